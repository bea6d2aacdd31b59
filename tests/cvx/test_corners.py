"""Less common ways through the CVXPY front end, against closed forms."""

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

from mincone import cvx, matrix
from mincone.cvx import domains


def solved(problem, **options):
    value = problem.solve(method="mincone", **options)
    assert problem.status == "optimal"
    return value


@pytest.mark.parametrize("size", [1e-8, 1e8])
@pytest.mark.parametrize(("share", "ok"), [(1.0, True), (1.001, False)])
@pytest.mark.parametrize(
    "make",
    [
        lambda x, top: cp.SOC(cp.Constant(top), x),
        lambda x, top: cp.SOC(np.full(2, top), cp.vstack([x, x]), axis=1),
        lambda x, top: cp.NonNeg(1.4 * top - cp.sum(x)),
        lambda x, top: cp.Zero(1.4 * top - cp.sum(x)),
    ],
)
def test_each_kind_of_constraint_is_judged_by_its_own_terms(make, share, ok, size):
    x = cp.Variable(2, value=share * size * np.array([3.0, 4.0]))
    assert cvx.check(cp.Problem(cp.Minimize(0), [make(x, 5 * size)])).ok == ok


def test_a_point_just_outside_a_domain_is_moved_in():
    x = cp.Variable(2, value=np.array([0.5, 0.5 + 1e-9]))
    domains.move_inside([x], [cp.sum(x) <= 1])
    assert x.value.sum() <= 1 and x.value == approx([0.5, 0.5], abs=1e-8)


def test_a_rotated_cone_follows_its_parameter():
    x, y, area = cp.Variable(), cp.Variable(), cp.Parameter()
    problem = cp.Problem(cp.Minimize(x + 4 * y), [cp.SOC(x + y, cp.hstack([x - y, 2 * area]))])
    for area.value in (1.0, 3e4, 2e-3):
        assert solved(problem, solver="CLARABEL") == approx(4 * area.value, rel=1e-4)


def test_a_list_of_vectors_is_multiplied_entry_by_entry():
    x, y = cp.Variable(2), cp.Variable(2)
    goal = cp.Maximize(cp.sum(cvx.geo_mean([x, y], [1, 3])))
    assert solved(cp.Problem(goal, [x <= [1, 16], y <= [16, 1]])) == approx(10, rel=1e-4)


def test_a_convex_model_needs_no_bisection():
    x = cp.Variable()
    problem = cp.Problem(cp.Minimize(x**2), [row := x >= 3])
    assert solved(problem, qcp=True, low=0, high=100) == approx(9, rel=1e-4)
    assert row.dual_value == approx(6, rel=1e-3)


def test_a_bisection_takes_first_levels_and_a_time_limit():
    x = cp.Variable(nonneg=True)
    problem = cp.Problem(cp.Maximize(cp.sqrt(x) / (x + 4)))
    assert solved(problem, qcp=True, low=0.1, high=0.9) == approx(0.25, rel=1e-4)
    with pytest.warns(UserWarning):
        problem.solve(method="mincone", qcp=True, time_limit=1e-9)
    assert problem.status == "user_limit"


def test_a_matrix_power_finds_its_own_solver():
    X = cp.Variable((2, 2), symmetric=True)
    problem = cp.Problem(cp.Maximize(matrix.trace_power(X, 0.5)), [cp.trace(X) == 8])
    assert solved(problem) == approx(4, rel=1e-4)


@pytest.mark.parametrize("price", [1e-5, 1e4])
def test_logarithms_widen_their_range_without_scaling(price):
    x = cp.Variable(2)
    problem = cp.Problem(cp.Maximize(cp.sum(cp.log(x))), [x[0] + price * x[1] <= 2])
    assert solved(problem, solver="GUROBI", scale=False) == approx(-np.log(price), rel=1e-4)


def test_verbose_names_each_attempt(capsys):
    x = cp.Variable()
    solved(cp.Problem(cp.Minimize(x), [x >= 1]), solver="CLARABEL", verbose=True, warm_start=False)
    assert "mincone: as written" in capsys.readouterr().out


@pytest.mark.parametrize("solver", ["HIGHS", "SCIP"])
def test_integers_under_a_norm_of_one_entry(solver):
    n, t = cp.Variable(integer=True), cp.Variable()
    problem = cp.Problem(cp.Minimize(t + cp.exp(-n)), [cp.SOC(t, cp.hstack([n - 2.4]))])
    assert solved(problem, solver=solver) == approx(0.4 + np.exp(-2), rel=1e-4)


def test_free_integers_far_from_the_first_cuts():
    n = cp.Variable(2, integer=True)
    cost = cp.norm(cp.hstack([n[0] - n[1], 0.001 * (n[0] + n[1]), 1])) - 0.0006 * cp.sum(n)
    best = min(np.hypot(0.002 * k, 1) - 0.0012 * k for k in range(1000))
    assert solved(cp.Problem(cp.Minimize(cost)), solver="HIGHS") == approx(best, rel=1e-3)
