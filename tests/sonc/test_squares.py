import json

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize

from mincone import sonc
from mincone.control import Clock
from mincone.sonc.reading.parser import parse
from mincone.sonc.solving.gram import faces
from tests.sonc.classics import sum_of_squares


def proven(result):
    assert result.status == "certified" and sonc.check(result.certificate).bound
    return result.bound


def test_a_sum_of_squares_that_was_multiplied_out():
    text = "(x^2 + x*y - z - 1)^2 + (y^2 + x*z - 2)^2 + (z^2 - x - y)^2 + (x*y + y*z + x*z)^2"
    result = sonc.lower_bound(str(parse(text)))
    assert (proven(result), result.value) == approx((0.03132, 0.03132), rel=1e-3)
    assert json.loads(result.certificate)["version"] == 3 and ")^2" in result.decomposition()[0]
    assert result.certificate == sonc.lower_bound(str(parse(text))).certificate


@pytest.mark.parametrize("seed", [1, 3, 4, 7, 14, 15, 36])
def test_seeded_sums_beside_descents(seed):
    polynomial, rng = parse(text := sum_of_squares(seed)), np.random.default_rng(0)
    powers, values = np.array(list(polynomial.terms)), np.array([*polynomial.terms.values()], float)
    starts = rng.normal(size=(20, powers.shape[1]))
    least = min(minimize(lambda x: values @ (x**powers).prod(axis=1), x).fun for x in starts)
    result = sonc.lower_bound(text)
    assert result.status == "certified" and result.gap <= 1e-4 * max(1, result.value)
    assert result.bound - 1e-9 <= result.value <= least + 1e-4 * max(1, least)


@pytest.mark.parametrize(
    "text",
    [
        "(x^2 - 2y^2 + x)^2 + (x + y - 1)^2 + 3",  # It has irrational zeros at infinity.
        "(x*y - y*z + x - 1)^2 + (x^2 - x*z + y)^2 + 3",  # These have a line of them.
        "(x - 1000)^4 + (x - y)^2*(x - 1000)^2 + 3",
    ],
)
def test_matrices_that_cannot_be_definite(text):
    assert proven(sonc.lower_bound(str(parse(text)))) == approx(3, rel=1e-4)


def test_a_chain_of_forty_variables_is_split_into_cliques():
    links = (f"(x{i}^2 + x{i}*x{i + 1} - x{i + 1} - 1)^2 + (x{i}^2 - 1)^2" for i in range(39))
    assert proven(sonc.lower_bound(str(parse(" + ".join(links) + " + 2")))) == approx(2, rel=1e-4)


def test_squares_multiply_constraints():
    sextic = "x^6 - 2.08x^5 + 0.4875x^4 + 7.1x^3 - 3.95x^2 - x + 0.1"
    result = sonc.lower_bound(sextic, constraints="-2 <= x <= 11")
    assert proven(result) == approx(-7.487312, rel=1e-4) and not result.boxes
    assert any(line.count(")^2 * (") for line in result.decomposition())


@pytest.mark.parametrize("options", [{}, {"gap": 1e-6}, {"time_limit": 600}])
def test_a_domain_that_is_only_just_empty(options):
    result = sonc.lower_bound("-x^2", constraints="x > 0; x^2 <= 0; x <= 1", **options)
    assert result.status == "infeasible" and sonc.check(result.certificate).infeasible


def test_a_singular_step_towards_a_factor_is_damped():
    rows, right = 2.0**40 * np.ones((1, 2, 2)), np.array([2.0**42])
    found = faces._factor(rows, right, np.full((2, 1), 3.0), Clock())
    assert found is None or found.sum() == approx(2)  # Floats may be too coarse to reach it.
