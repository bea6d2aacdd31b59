"""Honest statuses, and ``cvx.check``."""

import contextlib
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest

from mincone import cvx
from mincone.errors import InputError
from tests.cvx import families
from tests.cvx.test_units import penalty, roads


def test_an_unscaled_answer_is_not_called_optimal():
    problem, optimum = penalty()
    with pytest.warns(UserWarning, match=r"Solution may be inaccurate: .*a relative"):
        problem.solve(method="mincone", solver="ECOS", scale=False)
    assert problem.status == cp.OPTIMAL_INACCURATE
    assert problem.value != pytest.approx(optimum, rel=1e-3)
    assert all(constraint.dual_value is None for constraint in problem.constraints[1:])


def test_a_ray_that_proves_nothing_is_not_called_infeasible():
    problem, _ = roads()
    with pytest.warns(UserWarning, match="ray does not prove it"):
        problem.solve(method="mincone", solver="ECOS", scale=False)
    assert problem.status == cp.INFEASIBLE_INACCURATE


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("solver", ["ECOS", "CLARABEL", "GUROBI"])
@pytest.mark.parametrize("gain", [cp.sqrt, cp.log, lambda x: x**0.8])
def test_slow_endless_growth_is_never_optimal(gain, solver):
    x = cp.Variable()
    problem = cp.Problem(cp.Maximize(gain(x)), [x >= 2])
    with contextlib.suppress(cp.SolverError):
        problem.solve(method="mincone", solver=solver)
    assert problem.status in (None, cp.UNBOUNDED, cp.UNBOUNDED_INACCURATE, cp.OPTIMAL_INACCURATE)


def test_check_judges_each_constraint_by_its_own_terms():
    x = cp.Variable(2, value=[0.99e-8, 1e9 + 10])
    result = cvx.check(cp.Problem(cp.Minimize(0), [x[0] >= 1e-8, x[1] <= 1e9]))
    assert [row.ok for row in result.rows] == [False, True]
    assert not result.ok
    assert result.rows[0].violation == pytest.approx(1e-10)
    assert "NO" in repr(result)


@pytest.mark.filterwarnings("ignore")
def test_check_catches_a_plain_solve():
    x = cp.Variable(3)
    problem = cp.Problem(cp.Minimize(cp.sum(x**3)), [cp.sum(x) == 3e-4])
    problem.solve(solver="CLARABEL")
    assert problem.status == cp.OPTIMAL
    assert not cvx.check(problem).ok
    assert problem.solve(method="mincone", solver="CLARABEL") == pytest.approx(3e-12, rel=1e-6)
    assert cvx.check(problem).ok
    x.value = 1.01 * x.value
    assert not cvx.check(problem).ok


def test_check_names_what_it_lacks():
    problem = cp.Problem(cp.Minimize(cp.Variable(name="x") ** 2))
    with pytest.raises(InputError, match="solve the problem first"):
        cvx.check(problem)
    with pytest.raises(InputError, match="tol"):
        cvx.check(problem, tol=-1)


@pytest.mark.parametrize("solver", ["ECOS", "CLARABEL", "SCS"])
def test_the_point_lies_in_the_domain(solver):
    x = cp.Variable(4)
    problem = cp.Problem(cp.Minimize(cp.sum(x**1.5) + np.array([-3, 1, 2, 5]) @ x))
    assert problem.solve(method="mincone", solver=solver) == pytest.approx(-4, rel=1e-4)
    assert (x.value >= 0).all()


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_a_limit_on_iterations_covers_all_attempts():
    problem, _ = families.processors(np.random.default_rng(0), 1e6)
    problem.solve(method="mincone", solver="CLARABEL", max_iter=3)
    assert problem.status == cp.USER_LIMIT
    assert cvx.report(problem).solves == 1


def test_an_absolute_gap_is_in_the_users_units():
    problem, optimum = families.plants(np.random.default_rng(0), 1e-6)
    value = problem.solve(method="mincone", solver="GUROBI", MIPGapAbs=1e-11, MIPGap=0)
    assert value == pytest.approx(optimum, abs=1e-11)
    assert problem.solver_stats.extra_stats.Params.MIPGapAbs > 1e-6


def test_a_start_reaches_the_solver_in_its_units():
    x, n = cp.Variable(value=4e8), cp.Variable(integer=True, value=np.array(2.0))
    problem = cp.Problem(cp.Maximize(x**0.7 - 1e5 * n), [x <= 2e8 * n, n <= 2])
    problem.solve(method="mincone", solver="GUROBI")
    starts = {(v.Start, round(v.X, 3)) for v in problem.solver_stats.extra_stats.getVars()}
    given = [(start, found) for start, found in starts if start < 1e100]
    assert len(given) >= 2
    assert all(start == pytest.approx(found, abs=0.02) for start, found in given)


_INTERRUPTED = """
import os, signal, subprocess, sys
import cvxpy as cp, numpy as np
from mincone import cvx
from mincone.solving.mip import drivers

weights = np.random.default_rng(0).integers(100, size=(6, 50))  # a market split, which is hard
x = cp.Variable(50, boolean=True)
problem = cp.Problem(cp.Minimize(cp.norm1(weights @ x - weights.sum(axis=1) // 2)))
runs, run = [], drivers.call_solver

def interrupted_soon(job, steps, call):
    if steps.program.integer.any():
        runs.append(subprocess.Popen(f"sleep 1; kill -INT {os.getpid()}", shell=True))
    return run(job, steps, call)

drivers.call_solver = interrupted_soon
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    problem.solve(method="mincone", solver=sys.argv[1])
except KeyboardInterrupt:
    pass
print(problem.status != "optimal", len(runs))
"""


@pytest.mark.parametrize("solver", ["SCIP", "GUROBI", "HIGHS"])
def test_ctrl_c_starts_no_further_attempt(solver):
    command = [sys.executable, "-c", _INTERRUPTED, solver]
    assert subprocess.check_output(command, text=True, timeout=60).endswith("True 1\n")
