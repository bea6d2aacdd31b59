"""Models that CVXPY's compiler, or our rewriting, could take for other ones."""

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

from mincone import MinconeError, cvx


def solve(objective, *constraints, **options):
    problem = cp.Problem(objective, constraints)
    problem.solve(method="mincone", **options)
    return problem


@pytest.mark.parametrize("power", [cp.power, cvx.power])
def test_an_even_power_of_a_negative_parameter(power):
    a, y = cp.Parameter(value=-2.0), cp.Variable()
    assert solve(cp.Maximize(y), y <= power(a, 6), y <= 100).value == approx(64, rel=1e-4)


def test_an_odd_power_of_a_negative_parameter():
    a, y = cp.Parameter(value=-2.0), cp.Variable()
    for row in (y == a**3, y >= a**3):
        assert solve(cp.Minimize(y), row).value == approx(-8, rel=1e-4)
    exported = cvx.reformulate(cp.Problem(cp.Minimize(y), [y == a**3]))
    assert exported.solve(solver="CLARABEL", ignore_dpp=True) == approx(-8, rel=1e-4)


@pytest.mark.parametrize("function", [cp.sqrt, cp.log, lambda a: cvx.power(a, 0.5)])
def test_a_parameter_outside_a_domain_is_an_error(function):
    a, y = cp.Parameter(value=-2.0), cp.Variable()
    with pytest.raises(MinconeError, match="no real value"), np.errstate(all="ignore"):
        solve(cp.Minimize(y), y >= function(a), y >= -7)


def test_a_function_of_a_parameter_follows_it():
    a, x = cp.Parameter(), cp.Variable()
    problem = cp.Problem(cp.Minimize((x - 1) ** 2 + a**2))
    for a.value in (1.0, 2.0, -3.0):
        assert problem.solve(method="mincone") == approx(a.value**2, rel=1e-4)
        assert problem.status == "optimal"


def test_a_power_of_a_parameter_may_lose_its_sign():
    a, x = cp.Parameter(value=2.0), cp.Variable(bounds=[-1, 3])
    problem = cp.Problem(cp.Minimize(a**3 * (x - 4) ** 2))
    assert problem.solve(method="mincone") == approx(8, rel=1e-4)
    a.value = -2.0
    with pytest.raises(cp.DCPError):
        problem.solve(method="mincone")
