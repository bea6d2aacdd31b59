"""Bounds that reach the minimum, by squares and by splitting the domain."""

import copy
import json
import random
import signal
from fractions import Fraction
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import sympy
from pytest import approx

from mincone import MinconeError, sonc
from mincone.control import reporting
from mincone.sonc.proof import checker

SEXTIC = "x^6 - 2.08x^5 + 0.4875x^4 + 7.1x^3 - 3.95x^2 - x + 0.1"
GOLDSTEIN_PRICE = (
    "(1 + (x+y+1)^2*(19 - 14x + 3x^2 - 14y + 6x*y + 3y^2))"
    " * (30 + (2x-3y)^2*(18 - 32x + 12x^2 + 48y - 36x*y + 27y^2))"
)
SQUARE = "-2 <= x <= 2; -2 <= y <= 2"
MINIMA = {
    "sextic": (SEXTIC, "-2 <= x <= 11", -7.487312),
    "Goldstein and Price": (GOLDSTEIN_PRICE, SQUARE, 3),
    "opposite inequalities": (
        "x^2 + y^2",
        "x*y = 0.31; x^2 + y^3 >= 1.37; x^2 + y^3 <= 1.37",
        1.265465,
    ),
    "Himmelblau, free": ("x^4 + 2x^2y - 21x^2 + 2x*y^2 - 14x + y^4 - 13y^2 - 22y + 171", None, 1),
    "roots from 0": ("3x^0.5 + 2y^0.5 - x*y", "x + y = 4; x >= 0; y >= 0", 3.0307754),
    "divisors": (
        "x*y - 3x/y + 2/x^1.5",
        "0.2 <= x <= 3; 0.5 <= y <= 2; x^2 + y^2 >= 10",
        -6 + 2 / 3**1.5,
    ),
    "a fixed variable": (SEXTIC + " + y*x", "-2 <= x <= 11; y = 0", -7.487312),
}


def proven(result):
    assert result.status == "certified"
    proof = sonc.check(result.certificate)
    assert (proof.polynomial, proof.constraints) == (result.polynomial, result.constraints)
    assert result.bound <= proof.bound <= result.value
    return result.bound


@pytest.mark.parametrize("name", MINIMA)
def test_the_gap_closes(name):
    objective, constraints, minimum = MINIMA[name]
    result = sonc.lower_bound(objective, constraints=constraints, gap=1e-5)
    assert proven(result) == approx(minimum, rel=1e-4) and result.value == approx(minimum, rel=1e-4)


@pytest.mark.parametrize("size", [1e-6, 1e6])
def test_any_units(size):
    text = SEXTIC.replace("x", f"(x/{size})")
    result = sonc.lower_bound(
        f"{size}*({text})", constraints=f"{-2 * size} <= x <= {11 * size}", gap=1e-6
    )
    assert proven(result) == approx(-7.487312 * size, rel=1e-5)


def test_only_a_gap_or_a_time_limit_splits_and_the_result_repeats():
    box = "-2 <= x <= 11"
    solve = lambda **more: sonc.lower_bound(SEXTIC, constraints=box, level=0, **more)  # noqa: E731
    plain, split = solve(), solve(gap=1e-4)
    assert not plain.boxes and json.loads(plain.certificate)["version"] == 2
    assert split.boxes and split.certificate == solve(gap=1e-4).certificate
    assert solve(time_limit=600).gap < 1e-4 and solve(gap=1e-4, certify=False).status == "numeric"
    for bad in (0, -1, "1e-4", True, float("nan")):
        with pytest.raises(MinconeError, match="gap"):
            solve(gap=bad)


x, y, z = sympy.symbols("x y z")


@pytest.mark.parametrize(
    ("objective", "constraints", "minimum"),
    [
        ("(x + y + z)^2", None, 0),
        ("x^2 + y^2 + z^2 + 2x*y + 2x*z + 2y*z", "x^2 <= 1; y^2 <= 1; z^2 <= 1", 0),
        ("x^2 + y^2 + z^2 + 2x*y + 2x*z + 2y*z - 2x/3 - 2y/3 - 2z/3", None, Fraction(-1, 9)),
        ("0.5*((x^2 - y*z + 3z - 1)^2 + (x + y^3 - z^2)^4) + 7", None, 7),
        ("(x^2 - y)^2 + 10(y - 1)^2 + 10(z - 1)^2 + 19(y - 1)*(z - 1)", None, 0),
        ((x * y + y * z + x**3 - 2) ** 2 / 3 - 1, None, -1),
    ],
)
def test_squares_are_exact(objective, constraints, minimum):
    result = sonc.lower_bound(objective, constraints=constraints)
    proven(result)
    assert result.exact_bound == minimum and result.decomposition()[0].endswith(")^2")


def test_a_convex_quadratic_under_constraints_needs_no_split():
    result = sonc.lower_bound(
        "x^2 + y^2 + z^2 + 2x*y + 2x*z + 2y*z + z", constraints="x + y + z >= 2; z >= 1"
    )
    assert proven(result) == approx(5, rel=1e-5)


def test_a_root_needs_only_a_sign():
    result = sonc.lower_bound("x^0.6 - x", constraints="0 <= x <= 1")
    assert proven(result) == approx(0, abs=1e-5) and result.value == 0
    data = json.loads(result.certificate)
    data["constraints"] = [each for each in data["constraints"] if len(each["terms"]) > 1]
    with pytest.raises(checker.Invalid):
        checker.prove(data)


def test_an_empty_domain_that_only_splitting_shows():
    rules = f"-2 <= x <= 11; {SEXTIC} <= -7.5"
    assert sonc.lower_bound("x", constraints=rules, level=0).status != "infeasible"
    result = sonc.lower_bound("x", constraints=rules, level=0, gap=1e-4)
    assert result.status == "infeasible" and sonc.check(result.certificate).infeasible


def test_ctrl_c_leaves_a_proven_bound():
    seen = []

    def press(stage, _):
        seen.append("open boxes" in stage)
        if seen[-1] and sum(seen) == 60:
            signal.raise_signal(signal.SIGINT)

    with reporting(press):
        result = sonc.lower_bound(GOLDSTEIN_PRICE, constraints=SQUARE, gap=1e-9, level=0)
    assert -5e6 < proven(result) < 2.9 and result.boxes > 1


def random_problem(seed):
    """Terms of degree up to 5 in two variables, a constraint, and a box."""
    rng = random.Random(seed)
    powers = [e for e in product(range(6), repeat=2) if sum(e) <= 5]
    if seed % 3 == 2:
        powers = list(product((-1, 0, 0.5, 1, 2), repeat=2))
    f, g = (
        " + ".join(f"({rng.randint(-9, 9)})*x^({a})*y^({b})" for a, b in rng.sample(powers, k))
        for k in (9, 3)
    )
    ends = (
        [(0.25, 3)] * 2
        if seed % 3 == 2
        else [(rng.randint(-3, 0), rng.randint(1, 3)) for _ in "xy"]
    )
    limits = [f"{low} <= {name} <= {high}" for name, (low, high) in zip("xy", ends, strict=True)]
    grid = np.meshgrid(*(np.linspace(*each, 301) for each in ends))
    values, room = (sympy.lambdify((x, y), sympy.sympify(text))(*grid) for text in (f, g))
    cap = round(float(np.median(room))) + 1
    return f, [*limits, f"{g} <= {cap}"], values[room < cap - 1e-9].min()


@pytest.mark.parametrize("seed", range(12))
def test_random_problems_against_a_grid(seed):
    objective, constraints, lowest = random_problem(seed)
    result = sonc.lower_bound(objective, constraints=constraints, level=0, gap=1e-5)
    assert proven(result) <= lowest + 1e-9 * abs(lowest)
    assert result.gap <= 1e-4 * max(1, abs(lowest))


def mutated(rng, data):
    """With one fault in its tree: a node dropped, repeated or moved, or a box shrunk."""
    data = copy.deepcopy(data)
    tree = data["tree"]
    at, other = rng.randrange(len(tree)), rng.randrange(len(tree))
    node, kind = tree[at], rng.randrange(6)
    step = rng.choice(node["limits"]) if "limits" in node else node
    if kind == 0:
        del tree[at : at + rng.choice([1, 2, 3])]
    elif kind == 1:
        tree[at], tree[other] = tree[other], tree[at]
    elif kind == 2:
        tree[at : at + rng.choice([0, 1, 3])] = [tree[other]]
    elif "at" in step:
        step["at"] = str(
            Fraction(step["at"]) + Fraction(rng.choice([-1, 1]), 2 ** rng.randrange(12))
        )
        step.update({"side": -step["side"]} if kind == 3 and "side" in step else {})
    elif step.get("weights"):
        rng.choice(step["weights"])[1] *= rng.choice([-1, 0, 1000])
    return data


@pytest.mark.parametrize("name", ["sextic", "Himmelblau, free", "roots from 0"])
def test_no_mutation_proves_a_false_claim(name):
    objective, constraints, _ = MINIMA[name]
    result = sonc.lower_bound(objective, constraints=constraints, level=0, gap=1e-4)
    data, rng = json.loads(result.certificate), random.Random(0)
    assert result.boxes
    false = str(Fraction(result.value) + Fraction(1, 10**6))
    for _ in range(150):
        with pytest.raises(checker.Invalid):
            checker.prove(mutated(rng, data) | {"bound": false})
    for tree in (data["tree"][:-1], data["tree"] + data["tree"][-1:], []):
        with pytest.raises(checker.Invalid, match=r"cover|too many"):
            checker.prove(data | {"tree": tree})


def test_a_tree_has_a_limit_on_its_depth():
    data = json.loads((Path(__file__).parents[1] / "samples/certificate-v3.json").read_text())
    assert checker.prove(data).bound == approx(-7.487312, rel=1e-3)
    deep = [{"split": 0, "at": "0"}] * (checker.MAX_DEPTH + 2)
    with pytest.raises(checker.Invalid, match="too deep"):
        checker.prove(data | {"tree": deep})


@pytest.mark.parametrize("seed", range(20))
def test_a_power_stays_within_its_band(seed):
    rng = random.Random(seed)
    p = Fraction(rng.choice([-25, -10, -3, 1, 6, 9, 11, 37]), 10)
    low = Fraction(rng.choice([1, 7, 0 if p > 0 else 30]), 10)
    high = low + Fraction(rng.choice([0, 1, 1000, 10**6]), 10**4)
    middle, rise, spread = map(float, checker.band(low, high, p))
    t = np.linspace(-1, 1, 1001)
    true = (float(low) + (t + 1) / 2 * float(high - low)) ** float(p)
    assert abs(true - middle - rise * t).max() <= spread + 1e-12 * true.max()
