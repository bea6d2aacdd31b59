"""Heuristics, presolve and the drivers, beside enumeration and plans by hand."""

import itertools
import subprocess
import sys

import cvxpy as cp
import gurobipy as gp
import numpy as np
import pyomo.environ as pyo
import pyscipopt
import pytest
from pytest import approx

import mincone
import mincone.gurobi
import mincone.pyomo
import mincone.scip
from mincone import cvx, plot
from tools.differential.drivers import DRIVERS, force

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


@pytest.fixture(params=["HIGHS", "tree", "handover", "branching", "SCIP", "GUROBI"])
def solver(request, monkeypatch):
    force(request.param, monkeypatch.setattr)
    return None if request.param in DRIVERS else request.param


def sparse_fit(seed, columns=9, kept=3, rows=40):
    rng = np.random.default_rng(seed)
    X, y = rng.normal(size=(rows, columns)) + rng.normal(size=(rows, 1)), rng.normal(size=rows)
    b, used = cp.Variable(columns), cp.Variable(columns, boolean=True)
    problem = cp.Problem(
        cp.Minimize(cp.sum_squares(y - X @ b)), [cp.abs(b) <= 5 * used, cp.sum(used) <= kept]
    )
    return problem, lambda chosen: np.linalg.lstsq(X[:, chosen], y)[1][0], np.linalg.lstsq(X, y)[0]


@pytest.mark.parametrize("seed", range(4))
def test_the_best_subset(seed, solver):
    problem, cost, _ = sparse_fit(seed)
    problem.solve(method="mincone", solver=solver)
    best = min(map(cost, itertools.combinations(range(9), 3)))
    assert (problem.status, problem.value) == ("optimal", approx(best, rel=2e-4))


@pytest.mark.parametrize("seed", range(4))
def test_counts_with_logarithms_and_a_matrix(seed, solver):
    points, n = np.random.default_rng(seed).normal(size=(5, 2)), cp.Variable(5, integer=True)
    information = sum(n[k] * np.outer(v, v) for k, v in enumerate(points)) + 0.1 * np.eye(2)
    problem = cp.Problem(
        cp.Maximize(cp.log_det(information) + cp.sum(cp.log1p(n))), [n >= 0, cp.sum(n) <= 4]
    )
    problem.solve(method="mincone", solver=solver)
    assert problem.status == "optimal"
    found, best = problem.value, -np.inf
    for chosen in itertools.combinations_with_replacement(range(5), 4):
        n.value = np.bincount(chosen, minlength=5)
        best = max(best, problem.objective.value)
    assert found == approx(best, rel=2e-4)


@pytest.mark.parametrize("seed", range(4))
def test_two_drivers_on_two_threads(seed, monkeypatch):
    force("tree", monkeypatch.setattr)
    problem, cost, _ = sparse_fit(seed, 12, 4)
    problem.solve(method="mincone", threads=2)
    best = min(map(cost, itertools.combinations(range(12), 4)))
    assert (problem.status, problem.value) == ("optimal", approx(best, rel=2e-4))
    with pytest.raises(ZeroDivisionError):
        sparse_fit(seed, 12, 4)[0].solve(method="mincone", threads=2, on_incumbent=lambda _: 1 / 0)


@pytest.mark.parametrize("seed", range(3))
def test_few_sites_for_many_customers(seed, monkeypatch):
    """With the open sites held, each customer's squares have a closed form."""
    force("rounds", monkeypatch.setattr)
    rng = np.random.default_rng(seed)
    rent, far = rng.uniform(20, 60, 7), rng.uniform(1, 30, (7, 40))
    z, x = cp.Variable(7, boolean=True), cp.Variable((7, 40), nonneg=True)
    cost = rent @ z + cp.sum(cp.multiply(far, x**2))
    problem = cp.Problem(cp.Minimize(cost), [x <= z[:, None], cp.sum(x, axis=0) == 1])
    problem.solve(method="mincone")
    plans = np.array(list(itertools.product([0, 1], repeat=7)))[1:]
    best = (plans @ rent + (1 / (plans @ (1 / far))).sum(axis=1)).min()
    assert (problem.status, problem.value) == ("optimal", approx(best, rel=2e-4))
    assert cvx.report(problem).bound <= best * (1 + 1e-6)


_UNFINISHED = """
import cvxpy as cp, numpy as np, mincone.cvx
weights, x = np.random.default_rng(0).integers(100, size=(6, 50)), cp.Variable(50, boolean=True)
problem = cp.Problem(cp.Minimize(cp.norm1(weights @ x - weights.sum(axis=1) // 2)))
problem.solve(method="mincone", solver="SCIP", on_incumbent=lambda _: True)
"""


def test_python_ends_cleanly_after_an_unfinished_search():
    assert subprocess.run([sys.executable, "-c", _UNFINISHED], timeout=60).returncode == 0


_SPEAKING = """
import cvxpy as cp, mincone.cvx
n = cp.Variable(2, integer=True)
problem = cp.Problem(cp.Maximize(cp.log_det(cp.diag(n) + 0.5)), [n >= 0, n @ [2, 3] <= 14])
problem.solve(method="mincone", solver="SCIP", verbose=True)
"""


def test_scip_may_speak_from_within_the_tree():
    """Its messages pass through Python, which crashes unless it holds its lock."""
    done = subprocess.run([sys.executable, "-c", _SPEAKING], timeout=60, capture_output=True)
    assert done.returncode == 0 and b"SCIP Status" in done.stdout


def test_sets_that_overlap():
    """SCIP's presolve would merge them, and corrupt its memory."""
    sets = [[4, 5, 3, 0], [6, 1, 4, 2], [5, 1, 6], [4, 6, 3, 0]]
    wanted, m = np.linspace(1, 2, 7), pyscipopt.Model()
    x, miss = [m.addVar(lb=-3, ub=3) for _ in wanted], m.addVar()
    for members in sets:
        m.addConsSOS1([x[k] for k in members])
    m.addCons(miss >= sum((a - b) ** 2 for a, b in zip(x, wanted, strict=True)))
    m.setObjective(miss)
    best = min(
        wanted**2 @ (1 - on)
        for on in map(np.array, itertools.product([0, 1], repeat=7))
        if all(on[members].sum() <= 1 for members in sets)
    )
    found = mincone.scip.solve(m, solver="SCIP")
    assert (found.status, found.objective) == ("optimal", approx(best, rel=2e-4))


def test_no_integers_fit(solver):
    z = cp.Variable(3, integer=True)
    problem = cp.Problem(
        cp.Minimize(cp.sum(z)), [cp.log_sum_exp(cp.hstack([z - 0.5, 0.5 - z])) <= 1.85]
    )
    problem.solve(method="mincone", solver=solver)
    assert problem.status == "infeasible"


def test_the_first_plan_is_as_good_as_keeping_the_largest():
    problem, cost, whole = sparse_fit(0, 40, 6, 200)
    seen = []
    problem.solve(
        method="mincone", solver="HIGHS", on_incumbent=lambda e: seen.append(e) or len(seen) > 1
    )
    assert problem.value <= 1.02 * cost(np.argsort(abs(whole))[-6:])
    assert cvx.report(problem).bound <= problem.value


def test_steps_and_swaps_solve_a_small_lattice():
    rng = np.random.default_rng(3)
    A, z = rng.random((40, 22)), cp.Variable(22, integer=True)
    planted = rng.integers(-3, 4, 22)
    b = A @ planted + 0.05 * rng.normal(size=40)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(A @ z - b)))
    level = 1.001 * np.sum((A @ planted - b) ** 2)
    problem.solve(method="mincone", solver="HIGHS", on_incumbent=lambda e: e.objective <= level)
    assert problem.value <= level


def test_the_same_input_gives_the_same_output(solver):
    def point():
        (problem := sparse_fit(5, 16, 4)[0]).solve(
            method="mincone", solver=solver, threads=1, mip_gap=0.05
        )
        return [each.value.tolist() for each in problem.variables()]

    assert point() == point()


def test_each_better_point_is_shown(solver):
    (problem, *_), seen = sparse_fit(1), []

    def watch(event):
        assert event.value(problem.objective.expr) == approx(event.objective)
        seen.append(event.objective)

    problem.solve(method="mincone", solver=solver, on_incumbent=watch, threads=2)
    assert seen == sorted(seen, reverse=True) and seen[-1] == approx(problem.value)
    assert plot.progress(report := cvx.report(problem)).lines[0].get_ydata()[-1] == approx(seen[-1])
    assert "<td>gap</td>" in report._repr_html_()


def knapsack(library):
    rng = np.random.default_rng(0)
    worth, sizes = rng.uniform(1, 2, 40), rng.uniform(1, 2, (5, 40))
    if library == "pyomo":
        m = pyo.ConcreteModel()
        m.x, m.rows = pyo.Var(range(40), within=pyo.Binary), pyo.ConstraintList()
        m.goal = pyo.Objective(expr=worth @ list(m.x.values()), sense=pyo.maximize)
        for row in sizes:
            m.rows.add(row @ list(m.x.values()) <= 20)
        return m, m.goal.expr
    x = (m := gp.Model()).addMVar(40, vtype="B")
    m.addConstr(sizes @ x <= 20)
    m.setObjective(worth @ x, gp.GRB.MAXIMIZE)
    return m, worth @ x


@pytest.mark.parametrize("name", ["HIGHS", "SCIP", "GUROBI"])
def test_a_callback_stops_a_linear_search(name):
    m, goal = knapsack("gurobipy")
    seen = []
    found = mincone.gurobi.solve(
        m, solver=name, on_incumbent=lambda e: seen.append(e.value(goal)) or True
    )
    assert found.status == "user_limit" and found.objective >= seen[0] - 1e-9 and len(seen) == 1


def test_pyomos_variables_hold_the_point():
    (m, goal), seen = knapsack("pyomo"), []
    options = {
        "on_incumbent": lambda e: seen.append((e.objective, pyo.value(goal))),
        "mip_gap": 0.05,
    }
    result = pyo.SolverFactory("mincone").solve(m, options=options, load_solutions=False)
    assert seen[-1][0] == approx(seen[-1][1]) and m.x[0].value is None
    assert result.progress[-1].objective == approx(seen[-1][0])


def test_what_a_callback_raises_reaches_the_caller(solver):
    with pytest.raises(ZeroDivisionError):
        sparse_fit(1)[0].solve(method="mincone", solver=solver, on_incumbent=lambda _: 1 / 0)


def test_a_solver_that_is_passed_over_is_named(capsys):
    m = gp.Model()
    x, b = m.addVar(), m.addVar(vtype="B")
    m.addConstr((b == 0) >> (x <= 2))
    m.addConstr(x >= 3)
    m.setObjective(b)
    assert mincone.gurobi.solve(m, verbose=True).solver == "SCIP"
    assert "passing over HIGHS: it takes no logic" in capsys.readouterr().out
