"""Each solver's options, limits and interrupts, on the solvers themselves."""

import math
import subprocess
import sys
import threading
import warnings

import cvxpy as cp
import gurobipy
import numpy as np
import pytest

from mincone import MinconeError, cvx, solvers
from mincone.solvers.options import Options
from mincone.solvers.others import RECORDS
from mincone.solving import Settings

BRANCHING = "HIGHS", "GUROBI", "SCIP"
KNOWN = {each.name: each for each in RECORDS}


def solve(problem, solver, **options):
    """The status, and the report."""
    with warnings.catch_warnings(action="ignore"):
        problem.solve(method="mincone", solver=solver, **options)
    return problem.status, cvx.report(problem)


def knapsack(worth=1e4):
    i, x = np.arange(3, 14), cp.Variable(11, boolean=True)
    return cp.Problem(cp.Maximize(worth * (10 * i + 7) @ x), [(3 * i + 1) @ x <= 119]), 415 * worth


def market_split():
    """Any point is feasible, and no search ends."""
    weights, x = np.random.default_rng(0).integers(100, size=(6, 50)), cp.Variable(50, boolean=True)
    return cp.Problem(cp.Minimize(1 + cp.norm1(weights @ x - weights.sum(axis=1) // 2)))


def linear_program(count=60):
    rng, x = np.random.default_rng(0), cp.Variable(count, nonneg=True)
    return cp.Problem(cp.Maximize(rng.random(count) @ x), [rng.random((count, count)) @ x <= 1])


@pytest.mark.parametrize("worth", [1e4, 1e9])
@pytest.mark.parametrize("way", ["underscores", "env", "default", "highs", "scip"])
def test_an_absolute_gap_is_in_the_users_units_however_it_is_given(way, worth):
    (problem, best), gap = knapsack(worth), worth / 2
    try:
        if way == "default":
            gurobipy.setParam("MIPGapAbs", gap)
        solver, options = {
            "underscores": ("GUROBI", {"mip_gap_abs": gap}),
            "env": ("GUROBI", {"env": gurobipy.Env(params={"MIPGapAbs": gap, "OutputFlag": 0})}),
            "default": ("GUROBI", {}),
            "highs": ("HIGHS", {"mip_abs_gap": str(gap)}),
            "scip": ("SCIP", {"scip_params": {"limits/absgap": str(gap)}}),
        }[way]
        assert solve(problem, solver, **options)[0] == cp.OPTIMAL
    finally:
        gurobipy.resetParams()
    assert problem.value == pytest.approx(best, abs=gap)


@pytest.mark.parametrize("key", ["MSK_DPAR_MIO_TOL_ABS_GAP", "dparam.mio_tol_abs_gap"])
def test_moseks_options_are_found_in_their_dictionary(key):
    options = Options(KNOWN["MOSEK"], {"mosek_params": {key: "50"}}, mip_gap=0.01)
    assert options.for_attempt(unit=10) == {
        "mosek_params": {key: 5, "MSK_DPAR_MIO_TOL_REL_GAP": 0.01}
    }


@pytest.mark.parametrize(
    ("solver", "given", "seconds"),
    [
        ("MOSEK", {"mosek_params": {"MSK_DPAR_OPTIMIZER_MAX_TIME": -1}}, math.inf),
        ("XPRESS", {"maxtime": 0}, math.inf),
        ("XPRESS", {"maxtime": -60}, 60),
        ("SCS", {"time_limit_secs": 0}, math.inf),
        ("CPLEX", {"cplex_params": {"timelimit": 600}, "time_limit": 60}, 60),
    ],
)
def test_each_solvers_way_to_say_no_limit(solver, given, seconds):
    settings = Settings.of(given)
    assert Options(
        KNOWN[solver], settings.options, settings.clock
    ).clock.remaining == pytest.approx(min(seconds, 1e300), rel=0.5)


@pytest.mark.parametrize("solver", BRANCHING)
def test_a_limit_that_is_not_reached_changes_nothing(solver):
    x = cp.Variable(2, integer=True)
    problem = cp.Problem(cp.Maximize(cp.sum(x)), [x >= 0, x[0] - x[1] <= 1])
    name = {"HIGHS": "mip_max_nodes", "GUROBI": "NodeLimit", "SCIP": "limits/nodes"}[solver]
    assert solve(problem, solver, **{name: 10**9})[0] == cp.UNBOUNDED


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        *((solver, {"time_limit": 0.5}) for solver in BRANCHING),
        ("GUROBI", {"env": {"TimeLimit": 0.5, "OutputFlag": 0}}),
        ("HIGHS", {"mip_max_leaves": 3}),
        ("HIGHS", {"mip_max_improving_sols": 1}),
        ("SCIP", {"scip_params": {"limits/time": 0.5}}),
        ("SCIP", {"limits/nodes": 3}),
        ("SCIP", {"limits/solutions": 2}),
        ("SCIP", {"limits/primal": 500}),
    ],
    ids=str,
)
def test_a_search_at_a_limit_gives_its_best_point_and_its_gap(solver, options):
    options = {k: gurobipy.Env(params=v) if k == "env" else v for k, v in options.items()}
    status, report = solve(problem := market_split(), solver, **options)
    assert (status, report.solves) == (cp.USER_LIMIT, 1)
    if problem.value is not None and report.bound is not None:
        assert cvx.check(problem).ok and report.bound <= problem.value
        assert report.gap == pytest.approx(1 - report.bound / problem.value)


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("SCS", {"max_iters": 3}),
        ("OSQP", {"max_iter": 3}),
        ("ECOS", {"max_iters": 2}),
        ("CLARABEL", {"max_iter": 2}),
        ("HIGHS", {"simplex_iteration_limit": 1}),
        ("GUROBI", {"IterationLimit": 1}),
        ("CLARABEL", {"time_limit": 0}),
    ],
    ids=str,
)
def test_a_continuous_solve_at_a_limit(solver, options):
    status, report = solve(linear_program(150), solver, **options)
    assert (status, report.solves) == (cp.USER_LIMIT, 1)


def test_a_limit_before_any_point_leaves_no_values():
    x = cp.Variable(50, boolean=True, value=np.zeros(50))
    weights = np.random.default_rng(0).integers(100, size=(6, 50))
    problem = cp.Problem(cp.Minimize(0), [weights @ x == weights.sum(axis=1) // 2])
    for solver in BRANCHING:
        assert solve(problem, solver, time_limit=0.1)[0] == cp.USER_LIMIT
        assert problem.value is None and x.value is None


@pytest.mark.parametrize("solver", BRANCHING)
def test_mip_gap_means_the_same_on_each(solver):
    problem, best = knapsack()
    status, report = solve(problem, solver, mip_gap=0.2)
    assert (status, report.solves) == (cp.OPTIMAL, 1)
    assert problem.value <= best <= report.bound * (1 + 1e-9) and report.gap <= 0.2
    # The gap is that of the user's objective, with its constant.
    problem = cp.Problem(cp.Maximize(problem.objective.expr - 0.99 * best), problem.constraints)
    assert solve(problem, solver, mip_gap=0.2)[0] == cp.OPTIMAL
    assert problem.value == pytest.approx(0.01 * best)


def test_a_loose_tolerance_of_the_users_is_respected():
    status, report = solve(knapsack()[0], "SCIP", scip_params={"limits/gap": 0.5})
    assert (status, report.solves) == (cp.OPTIMAL, 1)
    options = {"highs_options": {"solver": "pdlp", "kkt_tolerance": 1e-2}}
    status, report = solve(linear_program(), "HIGHS", **options)
    assert (status, report.solves) == (cp.OPTIMAL, 1)


@pytest.mark.parametrize("bad", [{"time_limit": -1}, {"time_limit": "soon"}, {"mip_gap": -0.1}])
def test_bad_limits_are_refused(bad):
    with pytest.raises(MinconeError, match=next(iter(bad))):
        solve(knapsack()[0], "HIGHS", **bad)


def test_a_quadratic_term_that_comes_and_goes(capfd):
    x, w = cp.Variable(3), cp.Parameter(3, nonneg=True)
    problem = cp.Problem(cp.Minimize(w @ x**2 - np.array([1, 2, 3]) @ x), [x >= 0, x <= 5])
    for w.value, best in (([1, 1, 1], -3.5), ([1, 0, 1], -12.5), ([1, 1, 1], -3.5)):
        assert solve(problem, "OSQP")[1].solves == 1
        assert problem.value == pytest.approx(best, rel=1e-4)
    assert "ERROR" not in "".join(capfd.readouterr())


def test_highs_writes_a_model_file_with_the_users_names(tmp_path):
    x = cp.Variable(2, name="load", nonneg=True)
    problem = cp.Problem(cp.Maximize(cp.sum(x)), [x <= [1, 2]])
    solve(problem, "HIGHS", highs_options={"write_model_file": str(tmp_path / "a.lp")})
    assert "load(1)" in (tmp_path / "a.lp").read_text()


@pytest.mark.parametrize("solver", ["SCIP", "GUROBI"])
def test_a_cone_model_has_duals_on_a_solver_that_gives_none(solver):
    x = cp.Variable(2)
    ball = cp.norm(x) <= 2
    assert solve(cp.Problem(cp.Maximize(3 * x[0] + 4 * x[1]), [ball]), solver)[0] == cp.OPTIMAL
    assert ball.dual_value == pytest.approx(5, rel=1e-4)


def test_blocks_that_overlap_leave_routing_on_until_the_last_ends():
    plain, first, second = cp.Problem.solve, cvx.enabled(), cvx.enabled()
    first.__enter__()
    thread = threading.Thread(target=second.__enter__)
    thread.start()
    thread.join()
    first.__exit__(None, None, None)
    assert cp.Problem.solve is not plain
    second.__exit__(None, None, None)
    assert cp.Problem.solve is plain


def test_every_name_in_a_record_is_one_that_its_solver_knows():
    import clarabel
    import highspy
    import pyscipopt

    knows = {
        "CLARABEL": lambda name: hasattr(clarabel.DefaultSettings(), name),
        "HIGHS": lambda name: highspy.Highs().getOptionValue(name)[0].name == "kOk",
        "GUROBI": lambda name: hasattr(gurobipy.GRB.Param, name),
        "SCIP": pyscipopt.Model().getParams().__contains__,
    }
    for name, known in knows.items():
        solver = solvers.find(name)
        listed = [
            n for part in vars(solver.names).values() if isinstance(part, tuple) for n in part
        ]
        assert [
            n
            for n in (*listed, *solver.with_cones, *solver.with_integer_cones, *solver.tighter)
            if not known(n)
        ] == []


_INTERRUPTED = """
import os, signal, subprocess, sys
import cvxpy as cp, numpy as np
from mincone import cvx
from mincone.solving import attempts

rng, x = np.random.default_rng(0), cp.Variable(300)
problem = cp.Problem(cp.Minimize(cp.norm1(rng.normal(size=(600, 300)) @ x - 1)))
runs, run = [], attempts.call_solver

def interrupted_soon(*args):
    runs.append(subprocess.Popen(f"sleep 1; kill -INT {os.getpid()}", shell=True))
    return run(*args)

attempts.call_solver = interrupted_soon
signal.signal(signal.SIGINT, signal.default_int_handler)
limit = {"max_iter" + "s" * (sys.argv[1] == "SCS"): 10**9}
try:
    problem.solve(method="mincone", solver=sys.argv[1], eps_abs=1e-300, eps_rel=1e-300, **limit)
except KeyboardInterrupt:
    print("stopped", len(runs))
"""


@pytest.mark.parametrize("solver", ["OSQP", "SCS"])
def test_ctrl_c_stops_a_continuous_solve(solver):
    command = [sys.executable, "-c", _INTERRUPTED, solver]
    assert subprocess.check_output(command, text=True, timeout=60).endswith("stopped 1\n")
