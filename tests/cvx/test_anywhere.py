"""Routing, reformulating, and atoms as people write them."""

import cvxpy as cp
import numpy as np
import pytest

from mincone import cvx
from tests.cvx.test_units import roads


def test_enabled_sends_a_plain_solve_through_mincone():
    problem, optimum = roads()
    plain = cp.Problem.solve
    with cvx.enabled():
        with cvx.enabled():
            pass
        assert problem.solve("ECOS") == pytest.approx(optimum, rel=1e-6)
    assert cp.Problem.solve is plain
    cvx.enable()
    try:
        assert problem.solve(solver_path=["ECOS"]) == pytest.approx(optimum, rel=1e-6)
    finally:
        cvx.disable()
    assert cp.Problem.solve is plain


def test_a_bisection_is_routed_too():
    x = cp.Variable()
    problem = cp.Problem(cp.Minimize(cp.ceil(x)), [x >= 11.5, x <= 17])
    with cvx.enabled():
        assert problem.solve(qcp=True, solver="CLARABEL") == 12


def test_reformulate_keeps_dpp_and_leaves_no_power_cone():
    x, z, budget = cp.Variable(3), cp.Variable(), cp.Parameter(value=10)
    limits = [cp.sum(x) <= budget, cp.PowConeND(x, z, np.array([0.5, 0.3, 0.2]))]
    other = cvx.reformulate(cp.Problem(cp.Maximize(z), limits))
    assert other.is_dpp()
    for budget.value in (10, 20):
        other.solve(solver="ECOS", enforce_dpp=True)
        assert x.value == pytest.approx(np.array([0.5, 0.3, 0.2]) * budget.value, rel=1e-3)


@pytest.mark.filterwarnings("ignore:You are solving a parameterized problem that is not DPP")
@pytest.mark.parametrize("options", [{}, {"method": "mincone"}])
def test_a_parameter_as_exponent_is_followed(options):
    x, p = cp.Variable(2), cp.Parameter(value=0.3)
    problem = cp.Problem(cp.Maximize(cp.sum(cvx.power(x, p))), [cp.sum(x) <= 10])
    assert problem.solve(solver="ECOS", **options) == pytest.approx(2 * 5**0.3, abs=1e-6)
    p.value = 0.75
    assert problem.solve(solver="ECOS", **options) == pytest.approx(2 * 5**0.75, rel=1e-6)
    p.value = 2
    with pytest.raises(cp.DCPError if options else ValueError):
        problem.solve(solver="ECOS", **options)

    problem = cp.Problem(cp.Minimize(cvx.pnorm(x, p)), [cp.sum(x) == 10])
    for p.value in (1.5, 3):
        assert problem.solve(solver="ECOS", **options) == pytest.approx(5 * 2 ** (1 / p.value))


@pytest.mark.parametrize("options", [{}, {"method": "mincone"}])
def test_a_list_of_expressions_composes_entry_by_entry(options):
    x, y = cp.Variable(2), cp.Variable()
    cost = cvx.monomial([cp.norm(x), y], [3, -2]) + 2 * y
    problem = cp.Problem(cp.Minimize(cost), [3 * x[0] + 4 * x[1] == 25])
    assert problem.solve(solver="ECOS", **options) == pytest.approx(15, rel=1e-6)
    mean = cvx.geo_mean([cp.sqrt(y), 9 - y], [2, 1])
    best = cp.Problem(cp.Maximize(mean)).solve(solver="ECOS", **options)
    assert best == pytest.approx(4.5 ** (2 / 3), rel=1e-6)
