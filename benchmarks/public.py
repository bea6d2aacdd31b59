"""Continuous models that others wrote, and what checking costs in a loop."""

from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np

from benchmarks import public_files
from benchmarks.harness import Options, Table, timed
from mincone import cvx
from tests.cvx.families import outcome
from tests.solving import spoiled

_SECONDS = 10


def _row(solver: str, files: dict[Path, float]) -> list[Any]:
    limit = {"time_limit_secs" if solver == "SCS" else "time_limit": _SECONDS}
    ours, plain, ratios, solves = Counter(), Counter(), [], 0
    for path, optimum in files.items():
        if solver in ("HIGHS", "OSQP") and ".cbf" in path.suffixes:
            continue
        answer, seconds = optimum if np.isfinite(optimum) else cp.INFEASIBLE, []
        for counts, method in ((plain, None), (ours, "mincone")):
            problem = public_files.problem(path)
            took, mark = timed(
                partial(outcome, problem, answer, solver=solver, method=method, **limit)
            )
            counts[mark] += 1
            seconds.append(took)
        ratios.append(seconds[1] / seconds[0])
        solves += cvx.report(problem).solves
    marks = [counts[mark] for counts in (ours, plain) for mark in ("right", "wrong")]
    return [solver, len(ratios), *marks, float(np.median(ratios)), solves / len(ratios)]


def _public(folder: Path, quick: bool) -> Table:
    files = dict(list(public_files.optima(folder).items())[:: 40 if quick else 1])
    return Table(
        "Public models",
        "Maros and Mészáros's quadratic programs, Netlib's linear programs, Chinneck's infeasible "
        "programs and cone programs from CBLIB. HiGHS and OSQP get those without cones. An answer "
        "is right if it is optimal within a relative 1e-4 of the reference, or rightly infeasible. "
        "It is wrong if it is a false optimal, infeasible or unbounded. The rest are flagged, or "
        f"reach the limit of {_SECONDS} s. Where another solver's evidence fails, mincone asks "
        "Clarabel, which accounts for most of its gain on OSQP. The time is the median of "
        "mincone's over the plain solve's, compiling included.",
        [
            "solver", "count", "mincone right", "mincone wrong", "plain right", "plain wrong",
            "time", "solves a model",
        ],
        [_row(solver, files) for solver in ("CLARABEL", "HIGHS", "SCS", "OSQP")],
    )  # fmt: skip


def _spoiled(quick: bool) -> Table:
    rows = []
    for change in spoiled.CHANGES:
        cells = []
        for method in ("mincone", None):
            counts = Counter(
                outcome(*spoiled.changed(change, seed), solver="CLARABEL", method=method)
                for seed in range(1000, 1005 if quick else 1500)
            )
            cells += [counts["right"], counts["wrong"]]
        rows.append([change.__name__.replace("_", " "), counts.total(), *cells])
    return Table(
        "Dust, margins and idle bounds",
        "Random linear and quadratic programs with known optima, on Clarabel. Their zeros become "
        "±1e-17; or margins of 1e-12 to 1e-3 stand beside totals of 1e3 to 1e8; or each variable "
        "gets an idle bound of 1e3 to 1e15; or each row and column gets its own unit. They are in "
        "`tests/solving/spoiled.py`.",
        ["change", "count", "mincone right", "mincone wrong", "plain right", "plain wrong"],
        rows,
    )


def _loop(solver: str, method: str | None, count: int) -> tuple[float, int]:
    """The seconds, and how many solves ended in an error."""
    rng, x, readings = np.random.default_rng(0), cp.Variable(10), cp.Parameter(30)
    misses = rng.normal(size=(30, 10)) @ x - readings
    problem = cp.Problem(cp.Minimize(cp.sum_squares(misses)), [x >= 0])

    def solve(times: int) -> int:
        failures = 0
        for readings.value in np.random.default_rng(1).normal(size=(times, 30)):
            try:
                problem.solve(solver=solver, method=method)
            except cp.SolverError:
                failures += 1
        return failures

    solve(1)
    return timed(partial(solve, count), repeat=5)


def _repeated(quick: bool) -> Table:
    rows = []
    for solver in ("CLARABEL", "OSQP", "HIGHS", "ECOS", "SCS"):
        ours, plain = (_loop(solver, method, 5 if quick else 200) for method in ("mincone", None))
        rows.append([solver, ours[0], plain[0], ours[0] / plain[0], ours[1], plain[1]])
    return Table(
        "Repeated solves",
        "Two hundred solves of a nonnegative least-squares fit, with 10 unknowns and 30 readings "
        "that are a Parameter; the best of five runs.",
        ["solver", "mincone (s)", "plain (s)", "ratio", "mincone errors", "plain errors"],
        rows,
    )


def run(options: Options) -> list[Table]:
    folder = options.data and options.data / "real" / "continuous"
    public = [_public(folder, options.quick)] if folder and folder.is_dir() else []
    return [*public, _spoiled(options.quick), _repeated(options.quick)]
