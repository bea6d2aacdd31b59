"""Models that CVXPY's compiler, or our rewriting, could take for other ones."""

import warnings

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx
from scipy import sparse

from mincone import MinconeError, cvx
from mincone.cvx.compiling import Compiled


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
    # The default backend of CVXPY 1.10 takes any power for nonnegative.
    assert exported.solve(solver="CLARABEL", ignore_dpp=True, canon_backend="SCIPY") == approx(
        -8, rel=1e-4
    )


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
    assert problem.solve(method="mincone") == approx(-200, rel=1e-4)


@pytest.mark.parametrize("small", [1e-10, 1e-20])
@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_a_small_pivot_counts(small, form):
    x = cp.Variable(2)
    found = solve(cp.Minimize(cp.sum(x)), cp.quad_form(x, form(np.diag([1, small]))) <= 1)
    assert (found.status, found.value) == ("optimal", approx(-(small**-0.5), rel=1e-4))


def test_a_small_matrix_is_not_affine():
    x = cp.Variable(2, nonneg=True)
    with pytest.raises(cp.DCPError):
        solve(cp.Minimize(cp.sum(x)), cp.quad_form(x, 1e-10 * np.eye(2)) >= 1)
    assert solve(cp.Maximize(x[0]), x @ (1e-10 * np.eye(2)) @ x <= 1).value == approx(1e5, rel=1e-4)


def test_a_correlation_of_two_is_no_rounding():
    x, y = v = cp.Variable(2, bounds=[-100, 100])
    for cost in 1e6 * x**2 + y**2 + 4e3 * x * y, cp.quad_form(v, np.array([[1e6, 2e3], [2e3, 1]])):
        with pytest.raises(cp.DCPError):
            solve(cp.Minimize(cost))


def test_no_ray_rests_on_a_matrix_that_was_moved():
    x = cp.Variable(2)
    nearly = np.array([[1, 1 + 1e-7], [1 + 1e-7, 1]])  # On (t, −t) it falls below −1.
    with pytest.warns(UserWarning):
        assert (
            solve(cp.Minimize(0), cp.quad_form(x, nearly) <= -1).status == "infeasible_inaccurate"
        )


def test_a_quasiconvex_problem_keeps_its_domains():
    w, y = cp.Variable(), cp.Variable(nonneg=True)
    found = solve(cp.Minimize(w / (y + 1)), cp.sqrt(w) <= 2, w >= -5, y <= 2, qcp=True)
    assert (found.status, found.value) == ("optimal", approx(0, abs=1e-4))


def test_the_level_sets_of_a_floor():
    y = cp.Variable()
    found = solve(cp.Minimize(y), cp.floor(y) <= 1, y >= 1.5, qcp=True)
    assert (found.status, found.value) == ("optimal", approx(1.5, rel=1e-4))
    assert solve(cp.Maximize(cp.ceil(y)), y <= 2.5, qcp=True).value == 3


def test_the_level_sets_of_a_square_on_negative_numbers():
    x, y = cp.Variable(nonpos=True), cp.Variable(nonneg=True)
    found = solve(cp.Maximize(x / (y + 1)), x**2 >= 1, x >= -3, y <= 1, qcp=True)
    assert (found.status, found.value) == ("optimal", approx(-0.5, rel=1e-3))


def test_several_constants_beside_a_ratio():
    x, y = cp.Variable(bounds=[1, 4]), cp.Variable(nonneg=True)
    found = solve(cp.Minimize(3 + cp.exp(x / (y + 1)) + 4), y <= 1, qcp=True)
    assert found.value == approx(7 + np.exp(0.5), rel=1e-3)


def test_only_the_marked_entries_are_binary():
    x = cp.Variable(2, boolean=[(0,)])
    assert solve(cp.Minimize(cp.sum(x)), x >= -2.5, solver="HIGHS").value == approx(-2.5)
    assert solve(cp.Minimize(cp.sum(cp.abs(x - [1, -4]))), solver="HIGHS").value == approx(0)
    assert solve(cp.Minimize(cp.sum_squares(x - [2, 7])), solver="HIGHS").value == approx(
        1, rel=1e-3
    )


@pytest.mark.parametrize("solver", [None, "HIGHS", "SCIP"])
def test_a_finite_set_is_discrete(solver):
    x = cp.Variable(3)
    rows = cp.sum(x) >= 2, cp.FiniteSet(x, [0, 0.3, 1.1, 4])
    found = solve(cp.Minimize(cp.sum(x**1.5)), *rows, solver=solver)
    assert (found.status, found.value) == ("optimal", approx(2 * 1.1**1.5, rel=1e-4))


@pytest.mark.parametrize("solver", [None, "HIGHS"])
def test_a_geometric_program_with_integers(solver):
    n = cp.Variable(3, integer=True, pos=True)
    slowest = cp.Minimize(cp.max(cp.multiply(np.array([30, 70, 120]), n**-0.8)))
    found = solve(slowest, cp.sum(n) <= 16, gp=True, solver=solver)
    assert (
        found.value == approx(120 * 9**-0.8, rel=1e-5) and found.solver_stats.solver_name == "HIGHS"
    )
    assert solve(slowest, cp.sum(n) <= 16, gp=True, time_limit=0).status == "user_limit"


def test_a_diagonal_variable_with_a_sign():
    x = cp.Variable((3, 3), diag=True, nonneg=True)
    assert solve(cp.Minimize(cp.trace(x)), cp.diag(x) >= [1, -2, 3]).value == approx(4, rel=1e-4)


@pytest.mark.parametrize("how", [{}, {"gp": True}, {"qcp": True}])
def test_a_row_that_a_reader_loses_is_noticed(how, monkeypatch):
    x, y = cp.Variable(pos=True), cp.Variable(pos=True)
    rows = [x >= 1, y <= 2, x >= 3]
    read = Compiled.__init__

    def losing(self, problem, *more):
        kept = [row for row in problem.constraints if row is not rows[-1]]
        read(self, cp.Problem(problem.objective, kept), *more)

    monkeypatch.setattr(Compiled, "__init__", losing)
    with (
        pytest.raises((UserWarning, cp.SolverError), match=r"constraint 2|the check|bisection"),
        warnings.catch_warnings(action="error"),
    ):
        solve(cp.Minimize(x / y if how else x - y), *rows, **how)


def test_a_backtest_starts_from_the_plan_that_worked():
    rng, count = np.random.default_rng(0), 400
    w, before, gain = cp.Variable(count), cp.Parameter(count), cp.Parameter(count)
    costs = 1e-3 * cp.sum(cp.abs(w - before) ** 1.5) + 0.05 * cp.sum_squares(w)
    problem = cp.Problem(cp.Maximize(gain @ w - costs), [cp.sum(w) == 1, w >= 0])
    before.value, solves = np.full(count, 1 / count), []
    for _ in range(4):
        gain.value = rng.normal(size=count) * 1e-3
        problem.solve(method="mincone", solver="CLARABEL")
        assert problem.status == "optimal"
        before.value, solves = w.value, [*solves, cvx.report(problem).solves]
    assert min(solves[1:]) == 1


@pytest.mark.skipif(not hasattr(cp, "RSOC"), reason="it came with CVXPY 1.10")
@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("size", [1e-5, 1, 1e6])
def test_rotated_cones_are_solved_and_judged(axis, size):
    t, u, data = cp.Variable(2), cp.Variable(2), size * np.array([[3.0, 1], [4, 2], [0, 2]])
    cone = cp.RSOC(t, u, data.T if axis else data, axis)
    problem = solve(cp.Minimize(cp.sum(t + 2 * u)), cone)
    assert problem.value == approx(16 * size, rel=1e-4) and cvx.check(problem)
    assert cone.dual_variables[1].value == approx([2, 2], rel=1e-3)
    t.value = t.value * [1, 0.99]
    assert not cvx.check(problem)


@pytest.mark.skipif(not hasattr(cp, "RSOC"), reason="the form came with CVXPY 1.10")
def test_integer_entries_given_by_their_coordinates():
    x = cp.Variable((2, 3), integer=[(0, 1), (0, 2)])
    problem = solve(cp.Maximize(cp.sum(cp.sqrt(x))), x <= 2.5)
    assert x.value == approx(np.array([[2.5, 2, 2], [2.5] * 3]), rel=1e-4) and cvx.check(problem)
