import json
import math
import pickle
import random
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import linprog

import mincone
from mincone import sonc
from mincone.sonc.proof.witness import Witness
from mincone.sonc.reading.problem import read_problem
from mincone.sonc.solving import interior
from mincone.sonc.solving.multipliers import conditional
from mincone.sonc.solving.settings import Settings

pytestmark = pytest.mark.filterwarnings("error")


def at(polynomial, point):
    powers = zip(polynomial.terms.values(), polynomial.terms, strict=True)
    return sum(
        c * math.prod(Fraction(x) ** k for x, k in zip(point, e, strict=True)) for c, e in powers
    )


def assert_sound(result):
    proof = sonc.check(result.certificate)
    assert (proof.polynomial, proof.constraints) == (result.polynomial, result.constraints)
    assert result.bound <= proof.bound == result.exact_bound <= result.value
    for constraint in result.constraints:
        value = at(constraint.polynomial, result.point)
        if constraint.relation == "=":
            assert abs(value) <= 1e-12 * max(map(abs, constraint.polynomial.terms.values()))
        else:
            assert value > 0 if constraint.relation == ">" else value >= 0


@pytest.mark.parametrize(
    ("text", "constraints", "minimum"),
    [
        ("-x^2y", ["x^2 + y^2 <= 1"], -0.38490018),
        ("x^3 - 4x*y + y^2", ["-2 <= x <= 2", "-3 <= y <= 3"], -23),
        ("xyz", ["x^2 + y^2 + z^2 = 3"], -1),
        ("x*y - x^3", ["x^4 + y^4 <= 2"], -2.33518393),
        ("x^3 + y^3 - 6x*y", ["x, y >= 0"], -8),
        ("x^1.5 + 2/(x*y^0.5) + y - x^0.5*y^0.25", ["x, y > 0"], 2.87708619),
        # Far from 1.
        ("3a + 5b", "120/a + 200/b <= 20; a, b > 0", 128),
        ("2r^2 + 2r*h", "r^2*h = 2e15; r, h > 0", 6e10),
        ("1e-9x*y", "1e-12x^2 + 1e8y^2 <= 2", -1e-7),
        ("x^4 - x", "-1e6 <= x <= 1e6", -0.75 * 4 ** (-1 / 3)),
        ("x^3 - x", "1000 <= x <= 1001", 999_999_000),
        ("(x - 1000)^2 + (y - 2000)^2", "x + y <= 2999", 0.5),
        ("x^1000*y - y^3", "x^2 + y^2 <= 1", -1),
        # Terms that must cancel, and squares with nothing to spare.
        ("x + y", "x + 2y >= 1; 3x + y >= 0.7", 0.54),
        ("(x - y)^2 + z^2", "z + w = 1; w <= 0", 1),
        ("x + y", "x = 0.1; y = 1/3", 13 / 30),
        ("x^2 + y^2", "x + y = 1; 2x + 2y = 2", 0.5),
        ("x^2 + y^2", "(x - 3)^2 + (y - 4)^2 = 1", 16),
        ("x^3 + y", "-2 <= x <= -1; y >= x^2", -4),
        ("x*y", "x^2 + y^2 < 1", -0.5),
        ("-3x - 2y + 4x*y", "x^2 = x; y^2 = y", -3),
        ("5", "x >= 0", 5),
        # These need level 1.
        ("-x", "x^3 <= 8", -2),
        ("-a*b*c*d", "a^3 + b^2 = 1; d*a^2 = c; d^2 = b", -0.25),
    ],
)
def test_known_minima(text, constraints, minimum):
    result = sonc.lower_bound(text, constraints=constraints)
    assert (result.status, result.bound) == ("certified", pytest.approx(minimum, rel=1e-4))
    assert result.value == pytest.approx(minimum, rel=1e-7)
    assert_sound(result)


@pytest.mark.parametrize(
    ("text", "constraints"),
    [("x^2", "-1 <= x <= 1"), ("(x - y)^2", "x + y = 1"), ("1/x", "x > 0"), ("x*y", "x, y <= 0")],
)
def test_exactly_zero(text, constraints):
    assert sonc.lower_bound(text, constraints=constraints).exact_bound == 0


def test_the_level_is_a_ceiling():
    text, constraints = "-x*y", "x + y <= 10; x - y = 2; x >= 0"
    low, default = (sonc.lower_bound(text, constraints=constraints, level=k) for k in (0, None))
    assert (low.level, default.level) == (0, 1)
    assert low.bound < default.bound == pytest.approx(-24, rel=1e-5)
    again = sonc.lower_bound(text, constraints=constraints)
    assert again == default == pickle.loads(pickle.dumps(default))
    numeric = sonc.lower_bound(text, certify=False, constraints=constraints)
    assert (numeric.status, numeric.bound, numeric.certificate) == ("numeric", default.bound, None)
    for options in ({"level": -1}, {"level": 1.5}, {"level": 11}, {"method": "socp"}):
        with pytest.raises(mincone.MinconeError, match="level"):
            sonc.lower_bound(text, constraints=constraints, **options)


@pytest.mark.parametrize(
    "constraints",
    [
        "x >= 2; x <= 1",
        "x > 1; x < 1",
        "x > 0; x = 0",
        "1 <= 0",
        "x - x > 0",
        "x^2 + 1 = 0",
        "x + y = 1; x + y = 2",
        "x*y = 1; x = 0",
        "x + y < 1; x + y >= 1",
        "0.37x + 1.21e9y < 3; 111x + 3.63e11y = 900",
        "x < y; y <= 3z; 3z <= x",
        "x^2 + y^2 < 0",
        "x*y < 0; x, y >= 0",
        "x*y >= 2e6; x^2 + y^2 <= 1e6",
        "x^2 + y^2 <= 1; x + y >= 1.5",
        "1/x + 1/y <= 1; x + y <= 3.9; x, y > 0",
    ],
)
def test_infeasible(constraints):
    result = sonc.lower_bound("x^3 - y", constraints=constraints)
    assert (result.status, result.bound, result.point) == ("infeasible", math.inf, None)
    assert sonc.check(result.certificate).infeasible


@pytest.mark.parametrize(
    ("text", "constraints"),
    [
        ("x - y", "x + y = 1"),
        ("-y", "y = x^2 + 1"),
        ("z", "x^2 + y^2 = 3"),
        ("x - y", "x*y = 1; x > 0"),
        ("-1/x", "x > 0"),
        ("x^3", "x <= 0"),
    ],
)
def test_unbounded(text, constraints):
    result = sonc.lower_bound(text, constraints=constraints)
    assert (result.status, result.bound) == ("unbounded", -math.inf)


@pytest.mark.parametrize(
    ("text", "constraints"),
    [
        ("z", "(x + y + 1)^4 + 1e-30 <= 0"),
        ("-x", "(x - y)^4 + (x + y)^4 <= 1e60"),
        ("x", "x^2 >= 1; x^3 >= 0"),
    ],
)
def test_a_way_down_outside_the_constraints_is_no_proof(text, constraints):
    assert sonc.lower_bound(text, constraints=constraints, level=0).status != "unbounded"


@pytest.mark.parametrize(
    ("constraints", "point", "feasible"),
    [
        ("x^2 + y^2 = 3", (1, 2**0.5), True),
        ("x^2 + y^2 = 3", (1, 1.4142), False),
        ("x^2 + y^2 = 2; x*y >= 1 + 1e-40", (1, 1), False),
        ("(x - y)^2 + 1e-40 = 0", (1, 1), False),
        ("x + y = 1; x + y = 1 + 1e-40", (0.5, 0.5), False),
        ("x + y <= 0.3", (0.1, 0.2), False),
        ("x*y > 1", (1, 1), False),
        ("x^2 = 2; x >= 1.41421356237309505; y = 0", (2**0.5, 0), False),
    ],
)
def test_a_point_counts_only_if_it_is_proven_feasible(constraints, point, feasible):
    value = Witness(*read_problem("x + y", constraints)).value(list(map(Fraction, point)))
    assert value == (pytest.approx(sum(point)) if feasible else None)


@pytest.mark.parametrize("seed", range(5))
def test_linear_programs_against_highs(seed):
    rng = np.random.default_rng(seed)
    rows, units = rng.normal(size=(9, 4)).round(2), 10.0 ** rng.integers(-4, 5, 4)
    costs = (-rng.uniform(0, 1, 9) @ rows).round(3)

    def text(row):
        return " + ".join(
            f"{c}*{unit}*x{i}" for i, (c, unit) in enumerate(zip(row, units, strict=True))
        )

    result = sonc.lower_bound(text(costs), constraints=[f"{text(row)} <= 1" for row in rows])
    expected = linprog(costs, rows, np.ones(9), bounds=(None, None)).fun
    assert result.bound == pytest.approx(expected, rel=1e-5)
    assert_sound(result)


@pytest.mark.parametrize("equations", [0, 10])
def test_a_linear_program_with_many_caps(equations):
    rng = np.random.default_rng(0)
    rows, gains = rng.integers(1, 900, (30, 25)), rng.integers(1, 9, 25)

    def text(row):
        return " + ".join(f"{c}*x{i}" for i, c in enumerate(row))

    right = rows @ rng.integers(1, 100, 25)
    rules = [
        f"{text(row)} {'<=' if k >= equations else '='} {right[k]}" for k, row in enumerate(rows)
    ]
    costs = gains if equations else -gains
    result = sonc.lower_bound(text(costs), constraints=rules + [f"x{i} >= 0" for i in range(25)])
    expected = linprog(costs, rows, right, rows[:equations], right[:equations]).fun
    assert (result.bound, result.value) == pytest.approx((expected, expected), rel=1e-5)
    assert json.loads(result.certificate)["circuits"] == []


def test_a_geometric_program_with_many_caps():
    """By symmetry and convexity, the minimum is where all variables are equal."""
    names = [f"x{i % 30}" for i in range(32)]
    triples = zip(names, names[1:], names[2:], strict=False)
    rules = [f"500/{a} + 300{b}^-1.5*{c}^0.5 + 200/{c} <= 1; {a} >= 0.01" for a, b, c in triples]
    result = sonc.lower_bound(" + ".join(names[:30]), constraints=rules)
    assert (result.bound, result.value) == pytest.approx((30_000, 30_000), rel=1e-5)
    assert len(json.loads(result.certificate)["circuits"]) == 1


def random_text(rng, terms):
    monomials = (f"x^{rng.randint(0, 3)}*y^{rng.randint(0, 3)}" for _ in range(terms))
    return " + ".join(f"{rng.randint(-9, 9)}*{monomial}" for monomial in monomials)


@pytest.mark.parametrize("seed", range(10))
def test_random_problems_against_a_grid(seed):
    rng = random.Random(seed)
    box = f"{rng.randint(-2, 1)} <= x <= 2; -2 <= y <= {rng.randint(-1, 2)}"
    result = sonc.lower_bound(
        random_text(rng, 5), constraints=[box, f"{random_text(rng, 3)} <= 1"], level=0
    )
    grid = [(Fraction(i, 4), Fraction(j, 4)) for i in range(-8, 9) for j in range(-8, 9)]
    inside = [x for x in grid if all(at(c.polynomial, x) >= 0 for c in result.constraints)]
    if result.status == "infeasible":
        assert not inside
    else:
        assert result.bound <= min(at(result.polynomial, x) for x in inside)
        assert_sound(result)


def test_generated_pairs_and_a_solver_in_a_thread_give_the_same_bound(monkeypatch):
    rng = random.Random(3)
    text = " + ".join(f"{rng.uniform(-1, 2):.2f}x^{i}*y^{j}" for i in range(6) for j in range(6))
    box = "0.5 <= x <= 1.5; 0.5 <= y <= 1.5"
    monkeypatch.setattr("mincone.sonc.solving.hierarchy.Hierarchy._moved", lambda _: [])
    whole = sonc.lower_bound(text, constraints=box, level=0)
    monkeypatch.setattr(conditional, "SETTINGS", Settings(all_pairs=0, new_pairs=3))
    monkeypatch.setattr(interior, "_LARGE", 0)
    generated = sonc.lower_bound(text, constraints=box, level=0)
    assert generated.bound == pytest.approx(whole.bound, rel=1e-4)
    assert generated.certificate != whole.certificate
    assert json.loads(generated.certificate)["version"] == 2
