"""Integers with any cones, and what every search over integers is held to."""

import itertools
import subprocess
import sys
import warnings

import cvxpy as cp
import numpy as np
import pytest
from scipy import optimize

from mincone import cvx
from tests.cvx import families, random_models
from tests.cvx.families import instances, outcome
from tests.solving import enumerated

pytestmark = pytest.mark.filterwarnings("error:Solution may be inaccurate")
each_solver = pytest.mark.parametrize("solver", ["HIGHS", "SCIP", "GUROBI"])


def solved(problem, solver="HIGHS", **options):
    value = problem.solve(method="mincone", solver=solver, **options)
    assert problem.status == cp.OPTIMAL
    return value


@pytest.mark.parametrize("seed", range(24))
def test_every_cone_against_enumeration(seed):
    problem, answer = enumerated.drawn(seed)
    assert answer is None or outcome(problem, answer, method="mincone", solver="HIGHS") == "right"


@pytest.mark.parametrize("family", families.INTEGER + families.INTEGER_LOGARITHMIC)
def test_families_at_both_ends_of_the_range(family):
    for problem, answer in instances(family, magnitudes=(1e-6, 1e9)):
        assert outcome(problem, answer, method="mincone", solver="HIGHS") == "right"
        assert cvx.report(problem).logarithms is None


@each_solver
@pytest.mark.parametrize(("big", "scale"), [(1e3, True), (1e7, True), (1e7, False)])
def test_a_big_m_hides_no_overlap(big, scale, solver):
    length, weight = np.array([4, 7, 3, 9, 5]), np.array([2, 5, 1, 4, 6])
    start, limits = cp.Variable(5, nonneg=True), []
    for i, j in itertools.combinations(range(5), 2):
        z = cp.Variable(boolean=True)
        limits += [start[i] + length[i] <= start[j] + big * (1 - z)]
        limits += [start[j] + length[j] <= start[i] + big * z]
    problem = cp.Problem(cp.Minimize(weight @ (start + length)), limits)
    assert solved(problem, solver, scale=scale) == pytest.approx(250)


@pytest.mark.parametrize("solver", ["HIGHS", None])
def test_integers_without_bounds(solver):
    n = cp.Variable(integer=True)
    problem = cp.Problem(cp.Minimize(n + 8 * cp.inv_pos(n - 2)), [n <= 20])
    assert solved(problem, solver) == pytest.approx(23 / 3)
    n = cp.Variable(2, integer=True)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(n - [1000.3, -7.6]) + cp.exp(n[1] + 7)))
    assert solved(problem, solver) == pytest.approx(0.25 + np.exp(-1))


def test_logarithms_go_to_outer_approximation_unasked():
    n = cp.Variable(integer=True, bounds=[1, 20])
    problem = cp.Problem(cp.Minimize(n / 7 - cp.log(n)))
    assert solved(problem, None) == pytest.approx(1 - np.log(7))
    assert problem.solver_stats.solver_name == "HIGHS"


def test_a_model_beyond_a_licence_goes_to_outer_approximation():
    n, target = cp.Variable(1500, integer=True), np.linspace(0, 50, 1500)
    x = cp.Variable(1500)
    problem = cp.Problem(cp.Minimize(cp.sum(n) + cp.norm(x[:2] - 1)), [n >= target, x == 0])
    assert solved(problem, None) == pytest.approx(np.ceil(target).sum() + 2**0.5, rel=1e-3)


def test_the_design_of_an_experiment():
    runs, vectors = cp.Variable(4, integer=True), np.array([[0, 1], [1, 1], [3, 1], [4, 1]])
    information = sum(runs[i] * np.outer(v, v) for i, v in enumerate(vectors))
    problem = cp.Problem(cp.Maximize(cp.log_det(information)), [runs >= 0, cp.sum(runs) == 5])
    assert solved(problem, None) == pytest.approx(np.log(96), rel=1e-5)


@pytest.mark.parametrize("solver", ["GUROBI", "HIGHS"])
def test_no_optimum_is_cut_off(solver):
    chosen = np.array(list(itertools.product((0, 1), repeat=4)))[1:]
    for seed in range(15):
        rng = np.random.default_rng(seed)
        fixed, slope = rng.uniform(1, 3, 4), rng.uniform(2, 9, 4)
        x, on = cp.Variable(4), cp.Variable(4, boolean=True)
        limits = [cp.sum(x) == 1, x >= 0, x <= on]
        problem = cp.Problem(cp.Minimize(fixed @ on + slope @ x**1.5), limits)
        best = (chosen @ fixed + 1 / np.sqrt(chosen @ slope**-2)).min()
        assert solved(problem, solver) == pytest.approx(best, rel=1e-3)


@each_solver
def test_duals_are_the_prices_with_the_integers_held(solver):
    top, p, on = np.array([6000, 2500, 1200]), cp.Variable(3), cp.Variable(3, boolean=True)
    cost = np.array([0.001, 0.004, 0.02]) @ p**2 + np.array([22, 41, 75]) @ p
    demand = cp.sum(p) >= 7300
    limits = [demand, p <= cp.multiply(top, on), p >= cp.multiply(top / 4, on)]
    problem = cp.Problem(cp.Minimize(cost + np.array([9000, 4000, 800]) @ on), limits)
    value, report = solved(problem, solver), cvx.report(problem)
    assert demand.dual_value == pytest.approx(51.4, rel=1e-4)
    assert report.bound <= value and report.gap <= 1e-3


def _no_optimum():
    n, x = cp.Variable(2, integer=True), cp.Variable()
    yield cp.Minimize(x), [cp.norm(n - 0.5) <= 0.6, cp.exp(-x) <= 2], cp.INFEASIBLE
    yield cp.Minimize(x), [cp.norm(n) <= 1, cp.sum(n) >= 2], cp.INFEASIBLE
    yield cp.Maximize(cp.sum(n)), [cp.norm(n[0] - 0.3) <= cp.sqrt(x)], cp.UNBOUNDED
    yield cp.Maximize(x), [cp.sum_squares(n - 0.5) <= 0.4], cp.INFEASIBLE
    yield cp.Maximize(x), [cp.sum_squares(n - 0.5) <= 0.6], cp.UNBOUNDED


@each_solver
@pytest.mark.parametrize("case", range(5))
def test_models_without_an_optimum(case, solver):
    objective, limits, status = list(_no_optimum())[case]
    (problem := cp.Problem(objective, limits)).solve(method="mincone", solver=solver)
    assert problem.status == status


@each_solver
def test_integers_that_leave_no_interior(solver):
    n, x = cp.Variable(integer=True), cp.Variable(2)
    problem = cp.Problem(cp.Minimize(x[0] + 3 * n), [cp.norm(x - [1, 2]) <= n])
    assert solved(problem, solver) == pytest.approx(1, abs=1e-4)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - n) + cp.abs(n - 3)))
    assert solved(problem, solver) == pytest.approx(0, abs=1e-6)


_HARD = """
import os, signal, subprocess, warnings
import cvxpy as cp, numpy as np
from mincone import cvx

weights = np.random.default_rng(0).integers(100, size=(6, 50))
x = cp.Variable(50, boolean=True, value=np.arange(50) % 2)
problem = cp.Problem(cp.Minimize(cp.norm(weights @ x - weights.sum(axis=1) // 2)))
warnings.simplefilter("ignore")
"""


def test_a_time_limit_gives_at_least_the_start_and_shows_its_progress(capsys):
    exec(_HARD.replace('warnings.simplefilter("ignore")', ""), model := {})
    problem, start = model["problem"], model["problem"].objective.value
    with pytest.warns(UserWarning, match="limit"):
        problem.solve(method="mincone", solver="HIGHS", time_limit=1, solver_verbose=True)
    assert problem.status == cp.USER_LIMIT and problem.value <= start * (1 + 1e-6)
    assert cvx.check(problem).ok and "incumbent" in capsys.readouterr().out


def test_ctrl_c_gives_the_best_point():
    script = (
        _HARD
        + """
signal.signal(signal.SIGINT, signal.default_int_handler)
subprocess.Popen(f"sleep 3; kill -INT {os.getpid()}", shell=True)
problem.solve(method="mincone", solver="HIGHS")
print(problem.status, cvx.check(problem).ok, cvx.report(problem).bound <= problem.value)
"""
    )
    found = subprocess.check_output([sys.executable, "-c", script], text=True, timeout=60)
    assert found == "user_limit True True\n"


@pytest.mark.parametrize("seed", [*range(6), 47, 121, 163, 193])
def test_a_change_of_units_leaves_the_answer_the_same(seed):
    values = []
    for spread in (0, 9):
        problem, unit = random_models.model(seed, spread, enumerated.KINDS[seed % 3], integer=True)
        values.append(solved(problem) / unit)
    assert values[1] == pytest.approx(values[0], rel=1e-3, abs=1e-6)


@each_solver
@pytest.mark.parametrize("dust", [0, 1e-17])
@pytest.mark.parametrize("seed", [7, 9, 11, 13, 17, 21])
def test_a_linear_model_with_a_unit_for_each_row_and_column(seed, dust, solver):
    """Its typical number may be ordinary, and its real numbers may be smaller than its dust."""
    rng = np.random.default_rng(seed)
    A = rng.uniform(0.5, 2, (4, 6)) * (rng.random((4, 6)) < 0.6)
    A[0], b, c = rng.uniform(0.5, 2, 6), rng.uniform(4, 9, 4), rng.uniform(1, 3, 6)
    best = -optimize.linprog(-c, A, b, integrality=np.arange(6) < 2).fun
    columns, rows = np.r_[1, 1, 10.0 ** rng.integers(-9, 10, 4)], 10.0 ** rng.integers(-9, 10, 4)
    A = np.where(A == 0, dust * np.minimum(columns, 1), A * columns) * rows[:, None]
    x = cp.hstack([cp.Variable(2, integer=True), cp.Variable(4)])
    problem = cp.Problem(cp.Maximize((c * columns) @ x), [A @ x <= b * rows, x >= 0])
    assert solved(problem, solver) == pytest.approx(best, rel=1e-3)


@each_solver
@pytest.mark.parametrize("big", [1e14, 1e15, 1e18])
def test_a_big_m_beyond_any_solver_gives_the_right_answer_or_a_flag(big, solver):
    x, y, w = cp.Variable(4, nonneg=True), cp.Variable(4, boolean=True), cp.Variable()
    for limits, optimum in (
        ([x <= big * y, x[:2] >= 2, cp.sum(x) >= 9, cp.sum(y) <= 3], 20),
        ([x <= big * y, x[0] >= 1], 7),
        ([big * y[0] >= 1], 6),
    ):
        problem = cp.Problem(cp.Minimize(cp.sum(x + 5 * y) + w), [*limits, w >= 1, w <= big])
        with warnings.catch_warnings(action="ignore"):
            value = problem.solve(method="mincone", solver=solver)
        assert problem.status in cp.settings.INACCURATE or value == pytest.approx(optimum, rel=1e-3)


@each_solver
@pytest.mark.parametrize("least", [100, 200, 500])
def test_points_far_larger_than_any_number_of_the_model(least, solver):
    whole, (x, y, t) = cp.Variable(integer=True), (cp.Variable() for _ in range(3))
    limits = [x - y >= 1, x <= least / (least - 1) * y, t >= x**5, whole >= x - 0.5]
    value = solved(cp.Problem(cp.Minimize(t + whole), limits), solver)
    assert value == pytest.approx(least**5, rel=1e-3)


@each_solver
def test_a_switch_that_is_divided_by_its_big_m_still_switches(solver):
    x, z = cp.Variable(nonneg=True), cp.Variable(boolean=True)
    problem = cp.Problem(cp.Maximize(x - 2e6 * z + 1), [1e-14 * x <= z, x <= 1e6])
    with warnings.catch_warnings(action="ignore"):
        value = problem.solve(method="mincone", solver=solver)
    assert problem.status in cp.settings.INACCURATE or value == pytest.approx(1)
