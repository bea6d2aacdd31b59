"""Quotients, roots, absolute values and integer variables."""

import itertools
import math
import random

import numpy as np
import pytest
import sympy
from pytest import approx

from mincone import MinconeError, sonc
from tests.sonc.classics import RANGES, cut


@pytest.mark.parametrize(
    ("text", "constraints", "least", "most"),
    [
        ("x + 9/(x + 1)", "0 <= x <= 10", 5, 10 + 9 / 11),
        ("sqrt(x^2 + y^2) - x*y", "-2 <= x <= 2; -1 <= y <= 1", 0, 2 + 5**0.5),
        ("1/x", "-2 <= x <= -1", -1, -0.5),
        ("x/(x - 3)", "0 <= x <= 2", -2, 0),
        ("1/x + y", "x >= y; 1 <= y <= 2; x <= 4", 1.25, 2.5),
        ("sqrt(x*y)", "-4 <= x <= -1; -9 <= y <= -1", 1, 6),
        ("sqrt(x^2) + sqrt(2)", "-3 <= x <= 1", 2**0.5, 3 + 2**0.5),
        ("|x - 1| + 2abs(x + y)", "-1 <= x <= 2; 1 <= y <= 2", 2, 9),
        ("x + y", "|x| + |y - 1| <= 1", 0, 2),
        ("x", "1/(x + 1) + sqrt(x) = 1.5; 0.5 <= x <= 9", 1, 1),
        ("|1/x - 1|", "0.25 <= x <= 2", 0, 3),
        ("x*y + |x|", "-0.1 <= x <= 0.4; 1 <= y <= 2; integer x", 0, 0),
        ("1/(x + 0.5)", "0 <= x <= 3; integer x", 2 / 7, 2),
    ],
)
def test_closed_forms(text, constraints, least, most):
    for bound, optimum, sign in ((sonc.lower_bound, least, 1), (sonc.upper_bound, most, -1)):
        result = bound(text, constraints=constraints)
        assert result.status == "certified" and len(result.point) == len(result.variables) <= 2
        assert sign * result.bound <= sign * optimum + 1e-12 <= sign * result.value + 2e-12
        assert (result.bound, result.value) == approx((optimum, optimum), rel=1e-4, abs=1e-4)
        assert sonc.check(result.certificate).bound == sign * result.exact_bound


@pytest.mark.parametrize("name", ["doppler1", "turbine1", "sqrt_add"])
def test_published_ranges_beside_a_grid(name):
    text, constraints = RANGES[name]
    ends = {part.split()[2]: part.split()[::4] for part in constraints.split("; ")}
    grid = np.meshgrid(*(np.linspace(*map(float, own), 21) for own in ends.values()))
    values = sympy.lambdify(sympy.symbols(list(ends)), sympy.sympify(text))(*grid)
    found = [
        way(text, constraints=constraints).bound for way in (sonc.lower_bound, sonc.upper_bound)
    ]
    assert found == approx([values.min(), values.max()], rel=1e-4)


@pytest.mark.parametrize(
    ("text", "constraints"),
    [
        ("1/(x - y)", "0 <= x <= 1; 0 <= y <= 1"),
        ("1/(x^2 + y^2)", None),
        ("(x + 1)/(x + 1)", None),
        ("sqrt(x - 1)^2", "x >= 0"),
        ("|sqrt(x)|", None),
        ("1/|x|", None),
        ("x", "1/(x + 1) >= 1"),
    ],
)
def test_what_may_be_undefined_is_refused(text, constraints):
    with pytest.raises(MinconeError, match="add the constraint"):
        sonc.lower_bound(text, constraints=constraints)


def test_sympy_gives_integers_and_absolute_values():
    n, x = sympy.Symbol("n", integer=True), sympy.Symbol("x")
    result = sonc.lower_bound(n**2 - n)
    assert (result.exact_bound, result.value, result.integers) == (0, 0, ("n",))
    assert "integer" in result.notes[0]
    result = sonc.lower_bound(abs(x - n) + 1 / (1 + x**2), constraints=[n <= 1, x >= 2])
    assert result.bound == approx(1.2, rel=1e-4) and result.point == approx((1, 2))


def test_what_is_unbounded_only_between_integers():
    result = sonc.lower_bound("y^2*(x^2 - x)", constraints="integer x")
    assert result.status != "unbounded" and result.bound <= 0


def test_binary_sequences_of_low_autocorrelation():
    sums = (
        " + ".join(f"(2*x{i} - 1)(2*x{i + k} - 1)" for i in range(10 - k)) for k in range(1, 10)
    )
    names = ", ".join(f"x{i}" for i in range(10))
    result = sonc.lower_bound(" + ".join(f"({s})^2" for s in sums), constraints=f"binary {names}")
    assert (result.exact_bound, result.value) == (13, 13) and set(result.point) == {0, 1}


@pytest.mark.parametrize("seed", range(4))
def test_cuts_beside_enumeration(seed):
    edges, text, constraints = cut(seed, 12)
    sides = itertools.product((0, 1), repeat=12)
    best = max(sum(w for i, j, w in edges if x[i] != x[j]) for x in sides)
    result = sonc.lower_bound(text, constraints=constraints)
    assert result.exact_bound == result.value == -best == sonc.check(result.certificate).bound


def random_integer_problem(seed):
    """Its text, its constraints, and its minimum by enumeration."""
    rng, x = random.Random(seed), sympy.symbols("x y z")

    def polynomial(degree):
        terms = (math.prod(rng.choices([1, *x], k=degree)) for _ in range(4))
        return sum(sympy.Rational(rng.randint(-9, 9), rng.choice([1, 1, 3])) * t for t in terms)

    ends = [(low, low + rng.choice([1, 2, 5.5])) for low in rng.choices([-3, -1.5, 0, 2], k=3)]
    goal, row = polynomial(rng.randint(1, 4)) + x[0], polynomial(rng.randint(1, 2)) + x[1]
    relation = rng.choice([">=", ">", "=", ">="])
    holds = {">=": lambda v: v >= 0, ">": lambda v: v > 0, "=": lambda v: v == 0}[relation]
    grid = itertools.product(*(range(math.ceil(a), math.floor(b) + 1) for a, b in ends))
    f, g = (sympy.Poly(each, *x) for each in (goal, row))
    least = min((f(*point) for point in grid if holds(g(*point))), default=None)
    limits = [f"{a} <= {name} <= {b}" for name, (a, b) in zip(x, ends, strict=True)]
    return str(goal), [f"{row} {relation} 0", *limits, "integer x, y, z"], least


@pytest.mark.parametrize("seed", range(30))
def test_integers_beside_enumeration(seed):
    text, constraints, least = random_integer_problem(seed)
    result = sonc.lower_bound(text, constraints=constraints)
    assert sonc.check(result.certificate).bound == result.exact_bound == least
    assert least is None or result.value == approx(float(least))


def test_integer_and_real_variables_together():
    result = sonc.lower_bound("(n - 2.4)^2 + (x - n)^2 + x", constraints="integer n")
    assert (result.bound, *result.point) == approx((1.91, 2, 1.5), rel=1e-4)
