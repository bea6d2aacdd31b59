"""Small models whose data misleads an estimate of sizes, or a solver."""

import warnings

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

from mincone import cvx

pytestmark = pytest.mark.filterwarnings("error:Solution may be inaccurate")
D = 0.1 + 0.2 - 0.3
LINEAR = "CLARABEL", "ECOS", "HIGHS", "SCS", "OSQP", "GUROBI", "SCIP"


def quietly(problem, solver):
    with warnings.catch_warnings(action="ignore"):
        return problem.solve(method="mincone", solver=solver)


def staircase(step=D, total=10):
    x = cp.Variable(8)
    limits = [x >= 0, cp.diff(x) >= step, cp.sum(x) >= total]
    return cp.Problem(cp.Minimize(np.arange(1, 9) @ x), limits), 4.5 * total


def margin():
    return staircase(1e-4, 1e6)


def level():
    x = cp.Variable(3)
    return cp.Problem(cp.Maximize(cp.sum(x)), [x >= 0, x <= 100, cp.diff(x) == D]), 300


def ratios():
    a, b = cp.Variable(3, nonneg=True), cp.Variable(3, nonneg=True)
    limits = [a - 1.3 * b <= D, b - 1.3 * a <= D, cp.diff(a) <= D, a[0] + b[0] == 10]
    return cp.Problem(cp.Minimize(cp.sum(a + b)), limits), 10


def seasons():
    t, b = np.arange(24.0), cp.Variable(3)
    M, y = np.column_stack([t**0, t, np.sin(np.pi * t)]), 100 + 5 * t + 3 * (t == 7)
    return cp.Problem(cp.Minimize(cp.norm1(M @ b - y) + cp.abs(b[2]))), 3


def chain():
    x = cp.Variable(5)
    limits = [x >= 0, x <= 1e4, cp.diff(x[1:]) == 0, x[0] <= x[1]]
    return cp.Problem(cp.Minimize(x[0] ** 2 - cp.sum(x[1:])), limits), -40_000


@pytest.mark.parametrize("solver", LINEAR)
@pytest.mark.parametrize("build", [staircase, margin, level, ratios, seasons, chain])
def test_dust_and_margins(build, solver):
    problem, optimum = build()
    assert problem.solve(method="mincone", solver=solver) == pytest.approx(optimum, rel=1e-4)
    assert problem.status == cp.OPTIMAL and cvx.check(problem, tol=1e-4).ok


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("idle", [1e12, 1e15])
@pytest.mark.parametrize("demand", [1, 1e-3])
def test_an_idle_bound_turns_no_real_number_into_dust(demand, idle, integer):
    x, y, w = cp.Variable(nonneg=True), cp.Variable(nonneg=True), cp.Variable(integer=integer)
    for rows in ([0 * x >= demand], [0 * x == demand], [x + idle * y >= demand, x + y <= 0]):
        problem = cp.Problem(cp.Minimize(w), [*rows, w >= 1, w <= idle])
        assert quietly(problem, "HIGHS") == np.inf


@pytest.mark.parametrize("solver", ["CLARABEL", "HIGHS"])
@pytest.mark.parametrize("unit", [1e-14, 1e-24, 1e-30])
@pytest.mark.parametrize("worth", [1e-4, 1e4])
def test_what_looks_like_dust_but_has_a_price_is_a_real_number(worth, unit, solver):
    t, u, x = cp.Variable(2), cp.Variable(2), cp.Variable(2, integer=solver == "HIGHS")
    limits = [t == unit * u, u >= x**2, cp.sum(x) >= 2]
    problem = cp.Problem(cp.Minimize(worth / unit * cp.sum(t)), limits)
    assert problem.solve(method="mincone", solver=solver) == pytest.approx(2 * worth, rel=1e-3)


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("unit", [1, 1e12])
def test_a_row_that_is_only_a_constant_of_dust_holds(unit, integer):
    x, z = cp.Variable(2, nonneg=True), cp.Variable(integer=integer)
    limits = [cp.sum(x) <= 2 * unit, z <= 1, np.zeros(2) @ x == D]
    problem = cp.Problem(cp.Maximize(cp.sum(x**0.3) / unit**0.3 + z), limits)
    value = problem.solve(method="mincone", solver="HIGHS" if integer else "CLARABEL")
    assert value == pytest.approx(3, rel=1e-3)
    assert cvx.check(problem).ok and cvx.report(problem).solves <= 2


@pytest.mark.parametrize("solver", ["CLARABEL", "OSQP"])
def test_violations_too_small_to_see_are_weighed_by_their_duals(solver):
    t, x = np.linspace(0, 1, 4000), cp.Variable(4000)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - 1 - np.sin(t))), [cp.diff(x, 2) >= 0])
    value = quietly(problem, solver)
    assert problem.status == cp.OPTIMAL_INACCURATE or value == pytest.approx(1.263064, rel=1e-4)


@pytest.mark.parametrize("solver", ["CLARABEL", "ECOS", "SCS"])
@pytest.mark.parametrize("dust", [D, -D])
def test_dust_as_the_limit_of_a_norm_or_in_an_equation_of_constants(dust, solver):
    x = cp.Variable(2)
    for limits, optimum in (
        ([cp.abs(x) <= [dust, 5]], 1),
        ([cp.norm1(x) <= dust], 2),
        ([x <= 0, 0 * x[0] == dust], 2),
    ):
        problem = cp.Problem(cp.Minimize(cp.sum_squares(x - 1)), limits)
        assert problem.solve(method="mincone", solver=solver) == pytest.approx(optimum, rel=1e-3)
    problem = cp.Problem(cp.Minimize(cp.norm(x)), [0 * x[0] == np.sign(dust)])
    problem.solve(method="mincone", solver=solver)
    assert problem.status == cp.INFEASIBLE


def test_a_first_order_point_is_flagged_where_clarabel_stalls_on_its_violations():
    """The objective is so large that they seem to be worth little. The optimum is HiGHS's."""
    count = 10_002
    y = np.cos(np.linspace(0, np.pi, count)) + 0.1 * np.sin(np.arange(1, count + 1))
    x = cp.Variable(count)
    cost = cp.quad_form(x, sparse.eye_array(count), assume_PSD=True) / 2 - y @ x
    problem = cp.Problem(cp.Minimize(cost), [cp.diff(x, 2) >= 0])
    value = quietly(problem, "OSQP")
    assert problem.status == cp.OPTIMAL_INACCURATE or value == pytest.approx(-2476.464, rel=1e-3)


def test_the_simplex_method_settles_a_linear_program_on_which_clarabel_stalls():
    problem, optimum = staircase()
    value = problem.solve(method="mincone", solver="CLARABEL", max_step_fraction=1e-3)
    assert problem.status == cp.OPTIMAL and value == pytest.approx(optimum)


@pytest.mark.parametrize("solver", ["CLARABEL", "ECOS"])
def test_an_infimum_that_is_not_attained_is_not_unbounded(solver):
    x = cp.Variable()
    problem = cp.Problem(cp.Minimize(cp.inv_pos(x)), [x >= 1])
    assert 0 <= quietly(problem, solver) <= 1e-3


@pytest.mark.parametrize("solver", ["CLARABEL", "ECOS", "SCS"])
def test_a_ray_without_a_feasible_point_is_infeasible(solver):
    u, v, a, b = (cp.Variable(pos=True) for _ in range(4))
    problem = cp.Problem(cp.Minimize(u + v), [a <= 2, b <= 3, cp.sqrt(a * b) >= 4])
    problem.solve(method="mincone", gp=True, solver=solver)
    assert problem.status == cp.INFEASIBLE


@pytest.mark.parametrize("solver", LINEAR)
def test_a_free_direction_of_a_quadratic_is_unbounded(solver):
    k, w = np.arange(5), cp.Variable(5)
    factors = np.array([np.cos(k), np.cos(2 * k)]) / 100
    problem = cp.Problem(cp.Maximize(np.sqrt(k) @ w - cp.sum_squares(factors @ w)))
    assert problem.solve(method="mincone", solver=solver) == np.inf
    assert problem.status == cp.UNBOUNDED


@pytest.mark.parametrize(("bound", "ok"), [(-1000, False), (8, False), (8.1, True)])
def test_a_quadrature_cone_is_judged_by_its_function(bound, ok):
    x, y, z = (cp.Variable(value=value) for value in (5.0, 1.0, float(bound)))
    cone = cp.RelEntrConeQuad(x, y, z, 3, 3)
    assert cvx.check(cp.Problem(cp.Minimize(0), [cone])).ok == ok
    matrices = (cp.Variable((2, 2), value=np.diag([v, 1.0])) for v in (5.0, 1.0, bound))
    cone = cp.OpRelEntrConeQuad(*matrices, 3, 3)
    assert cvx.check(cp.Problem(cp.Minimize(0), [cone])).ok == ok


@pytest.mark.parametrize("solver", ["CLARABEL", "ECOS", "GUROBI"])
def test_a_cone_that_the_bounds_press_flat(solver):
    x = cp.Variable(2)
    problem = cp.Problem(cp.Maximize(cp.sum(x**0.3)), [x <= [0, 8]])
    assert problem.solve(method="mincone", solver=solver) == pytest.approx(8**0.3, rel=1e-5)


@pytest.mark.parametrize("solver", ["CLARABEL", "HIGHS", "ECOS"])
def test_infinite_sides(solver):
    x = cp.Variable(2)
    problem = cp.Problem(cp.Maximize(cp.sum(x)), [x <= [2, np.inf], x[1] <= x[0], x >= -np.inf])
    assert problem.solve(method="mincone", solver=solver) == pytest.approx(4)
    assert cp.Problem(cp.Maximize(x[0]), [x <= -np.inf]).solve(method="mincone") == -np.inf


def test_noise_in_a_plain_solve_is_not_a_violation():
    x = cp.Variable(3, value=[4.0, -1e-11, 3e-11])
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [x >= 0, x[1] == x[2], cp.sum(x) >= 4])
    assert cvx.check(problem).ok and x.value[1] == -1e-11
    x.value = [4.0, 1e-3, 3e-3]
    assert not cvx.check(problem).ok


def test_a_bound_as_a_row_does_not_make_a_small_cost_dust():
    x, y = cp.Variable(), cp.Variable()
    cost = 2e-5 * (cp.square(x / 5e-9 - 1) - x / 5e-9 + 0.1 * (y / 2e9) ** 1.5 - y / 2e9)
    problem = cp.Problem(cp.Minimize(cost), [x >= 0, y >= 0, y <= 2e9])
    assert problem.solve(method="mincone") == pytest.approx(2e-5 * (-1.25 - 0.9), rel=1e-4)
