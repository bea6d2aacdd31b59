"""CVXPY models: our cones against CVXPY's cones and against native power cones."""

import math
from collections.abc import Callable
from functools import partial

import cvxpy as cp
import numpy as np

from benchmarks.harness import Options, Table, cold, timed
from examples import facility_location, fisher_market, pnorm_regression
from mincone import cvx

_exact_mean = partial(cp.geo_mean, approx=False)


def _budget(geo_mean: Callable, count: int) -> cp.Problem:
    weights = np.random.default_rng(0).integers(1, max(3, 1900 // count), count)
    x = cp.Variable(count)
    return cp.Problem(cp.Maximize(geo_mean(x, weights.tolist())), [cp.sum(x) <= count])


def _end_to_end(
    build: Callable[[], cp.Problem], repeat: int, **options: object
) -> tuple[float | str, float]:
    def work() -> cp.Problem:
        cold()
        problem = build()
        problem.solve(**options)
        return problem

    try:
        seconds, problem = timed(work, repeat)
    except (cp.SolverError, ValueError):
        return "fails", math.nan
    return seconds if problem.status == "optimal" else "inaccurate", problem.solution.opt_val


def _solving(quick: bool) -> Table:
    small = 6 if quick else 60
    market = partial(fisher_market.build, *((3, 3) if quick else (20, 20)))
    fit = partial(pnorm_regression.build, 50 if quick else 3000, 20)
    place = partial(facility_location.build, 3 if quick else 7)
    cases = [
        (
            f"{small}-weight mean",
            "ECOS",
            *(partial(_budget, g, small) for g in (cvx.geo_mean, cp.geo_mean, _exact_mean)),
        ),
        (
            "Fisher market",
            "ECOS",
            *(lambda g=g: market(g)[0] for g in (cvx.geo_mean, cp.geo_mean, _exact_mean)),
        ),
        ("1.3-norm regression", "ECOS", *(lambda a=a: fit(a)[0] for a in (False, True, False))),
        ("Facility location", "SCIP", *(lambda a=a: place(a)[0] for a in (False, True, False))),
    ]
    if not quick:
        cases.append(
            (
                "2,000-weight mean",
                "ECOS",
                *(partial(_budget, g, 2000) for g in (cvx.geo_mean, cp.geo_mean, _exact_mean)),
            )
        )
    rows = []
    for name, solver, ours, theirs, native in cases:
        repeat = 1 if quick or solver == "SCIP" else 3
        first = _end_to_end(ours, repeat, method="mincone", solver=solver)
        second = _end_to_end(theirs, 1 if "mean" in name else repeat, solver=solver)
        third = _end_to_end(native, repeat, solver="CLARABEL")
        for seconds, value in (second, third):
            assert isinstance(seconds, str) or math.isclose(value, first[1], rel_tol=5e-3), name
        rows.append([f"{name} ({solver})", first[0], second[0], third[0]])
    return Table(
        "CVXPY, end to end",
        "Building, compiling and solving, with the search included. The first two columns use the "
        "solver named. Native power cones use Clarabel, which takes no integers. The market has 20 "
        "buyers and 20 goods, the regression 3,000 points, and the location problem 7 customers. "
        "A solve that raises an error, or ends with another status than optimal, says so.",
        ["model", "mincone (s)", "CVXPY's cones (s)", "native power cones (s)"],
        rows,
        plot=["mincone (s)", "CVXPY's cones (s)", "native power cones (s)"],
    )


def _compile(build: Callable[[], cp.Problem], repeat: int) -> tuple[float, int]:
    def work() -> int:
        cold()
        return len(build().get_problem_data("ECOS")[0]["dims"].soc)

    return timed(work, repeat)


def _compiling(quick: bool) -> Table:
    count, entries = (8, 100) if quick else (100, 100_000)
    x = cp.Variable(entries)
    cases = [
        (f"{count}-weight mean", lambda library: _budget(library.geo_mean, count)),
        (
            f"power 1.7 of {entries:,}",
            lambda library: cp.Problem(cp.Minimize(cp.sum(library.power(x, 1.7))), [x >= 1]),
        ),
        (
            f"1.7-norm of {entries:,}",
            lambda library: cp.Problem(cp.Minimize(library.pnorm(x, 1.7)), [x >= 1]),
        ),
    ]
    rows = []
    for name, build in cases:
        ours, theirs = (
            _compile(partial(build, cvx), 3),
            _compile(partial(build, cp), 1 if "mean" in name else 3),
        )
        rows.append([name, ours[0], theirs[0], ours[1], theirs[1]])
    return Table(
        "CVXPY, compiling",
        "From making the atom to the solver's data, with `mincone.cvx` atoms against CVXPY's.",
        ["atom", "mincone (s)", "CVXPY (s)", "cones", "CVXPY's cones"],
        rows,
    )


def run(options: Options) -> list[Table]:
    _budget(cvx.geo_mean, 3).solve(solver="ECOS")  # Loads what CVXPY loads on first use.
    return [_solving(options.quick), _compiling(options.quick)]
