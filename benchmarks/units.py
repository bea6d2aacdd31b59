"""Right answers at seven magnitudes, and what scaling and checking cost."""

import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any
from unittest import mock

import cvxpy as cp
import numpy as np

from benchmarks.harness import Options, Table, cold, timed
from mincone import cvx
from mincone.checking import verdict
from mincone.conic import dust
from mincone.conic.scaling import sizes
from mincone.conic.scaling import units as scaling
from mincone.cvx.internals import as_written, rebuild
from tests.cvx import families, random_models
from tests.cvx.families import instances, outcome

# In the wrong units, a plain search over integers may never end.
_LIMITS = {"SCIP": {"scip_params": {"limits/time": 3}}, "GUROBI": {"TimeLimit": 3}}


def _native(node: Any) -> Any:
    """The model with CVXPY's own power cones in place of its second-order ones."""
    node = rebuild(node, _native, _each_native) if node.args else node
    if not (written := as_written(node)):
        return node
    atom = {"geo_mean": cp.geo_mean, "power": cp.power, "pnorm": cp.pnorm}[written.kind]
    squared = written.kind != "geo_mean" and written.exponents == 2
    return node if squared else atom(node.args[0], written.exponents, approx=False)


def _each_native(nodes: list[Any]) -> list[Any]:
    return list(map(_native, nodes))


def _cells(counts: Counter) -> list[int]:
    return [counts["right"], counts["wrong"]]


def _row(name: str, group: Sequence, solver: str, seeds: range, tol: float) -> list[Any]:
    ours, plain, native, solves = Counter(), Counter(), Counter(), 0
    for family in group:
        for seed in seeds:
            for problem, answer in instances(family, seed):
                ours[outcome(problem, answer, tol, method="mincone", solver=solver)] += 1
                solves += cvx.report(problem).solves
                limit = _LIMITS.get(solver, {})
                plain[outcome(problem, answer, tol, solver=solver, **limit)] += 1
                if solver == "CLARABEL":
                    cones = rebuild(problem, _native, _each_native)
                    native[outcome(cones, answer, tol, solver=solver)] += 1
    count = ours.total()
    theirs = _cells(native) if native else [None, None]
    return [f"{name}, {solver}", count, *_cells(ours), *_cells(plain), *theirs, solves / count]


def _answers(quick: bool) -> Table:
    groups = [
        ("Continuous", families.CONTINUOUS, ["ECOS", "CLARABEL", "GUROBI"], 2, 1e-4),
        ("Integer", families.INTEGER, ["HIGHS", "SCIP", "GUROBI"], 1, 1e-4),
        ("No optimum", families.NO_OPTIMUM, ["ECOS", "CLARABEL", "GUROBI"], 1, 0),
        ("Logarithms", families.LOGARITHMIC, ["CLARABEL", "GUROBI", "SCIP"], 1, 1e-5),
        ("Integer logarithms", families.INTEGER_LOGARITHMIC, ["HIGHS", "SCIP", "GUROBI"], 1, 1e-5),
    ]
    return Table(
        "Right answers in any units",
        "Each family of models is solved with its data at seven magnitudes, from 1e-6 to 1e9, and "
        "compared with a closed form or, for integers, with enumeration. The families are in "
        "`tests/cvx/families.py`. An answer is right if it is optimal, and both the solver's value "
        "and the true objective are within a relative 1e-4, or 1e-5 for logarithms. It is wrong if "
        "the status is a false optimal, infeasible or unbounded. The rest end in an error or an "
        "inaccurate status. Plain CVXPY has 3 s on Gurobi and SCIP. It refuses logarithms there, "
        "and all these models on HiGHS. Native means Clarabel's own power and "
        "exponential cones.",
        [
            "models", "count", "mincone right", "mincone wrong", "plain right", "plain wrong",
            "native right", "native wrong", "solves a model",
        ],
        [
            _row(name, group[:1] if quick else group, solver, range(1 if quick else seeds), tol)
            for name, group, solvers, seeds, tol in groups
            for solver in (solvers[:1] if quick else solvers)
        ],
    )  # fmt: skip


def _changed(quick: bool) -> Table:
    rows = []
    kinds = [
        ("Powers and norms", random_models.SECOND_ORDER, "ECOS"),
        ("With logarithms", random_models.EXPONENTIAL, "CLARABEL"),
        ("With matrices", random_models.SEMIDEFINITE, "CLARABEL"),
    ]
    for name, terms, solver in kinds:
        ours, plain = Counter(), Counter()
        for seed in range(1000, 1003 if quick else 1100):
            reference, _ = random_models.model(seed, 0, terms)
            optimum = reference.solve(solver="CLARABEL")
            if reference.status == cp.OPTIMAL and abs(optimum) > 0.01:
                problem, unit = random_models.model(seed, 9, terms)
                ours[outcome(problem, optimum * unit, method="mincone", solver=solver)] += 1
                plain[outcome(problem, optimum * unit, solver=solver)] += 1
        rows.append([f"{name}, {solver}", ours.total(), *_cells(ours), *_cells(plain)])
    return Table(
        "Random changes of units",
        "Random convex models, in which each variable, constraint, atom and objective has its own "
        "unit between 1e-9 and 1e9. The reference is Clarabel's answer with every unit at 1. Of "
        "100 seeds, those are counted whose reference is optimal and not near zero.",
        ["models", "count", "mincone right", "mincone wrong", "plain right", "plain wrong"],
        rows,
    )


@contextmanager
def _stopwatch(*places: tuple[Any, str]) -> Iterator[list[float]]:
    """The time spent in each call of these functions."""
    spent: list[float] = []
    if not places:
        yield spent
        return
    function = getattr(*places[0])

    def watched(*args: Any, **options: Any) -> Any:
        start = time.perf_counter()
        result = function(*args, **options)
        spent.append(time.perf_counter() - start)
        return result

    with _stopwatch(*places[1:]) as spent, mock.patch.object(*places[0], watched):
        yield spent


def _overhead(quick: bool) -> Table:
    places = [(sizes, "estimate"), (scaling, "units"), (scaling, "apply")]
    places += [(dust, "removed"), (verdict, "judge")]
    rows = []
    for count in (100,) if quick else (8_334, 33_334, 133_334):
        rng, x = np.random.default_rng(0), cp.Variable(count)
        gain, cost = rng.uniform(0.01, 0.05, count), rng.uniform(1e-5, 3e-5, count)
        problem = cp.Problem(cp.Maximize(gain @ x - cost @ x**1.6), [cp.sum(x) <= 1e4 * count])
        cold()
        with _stopwatch(*places) as spent:
            seconds, _ = timed(lambda p=problem: p.solve(method="mincone", solver="CLARABEL"))
        report, share = cvx.report(problem), sum(spent) / (seconds - sum(spent))
        rows.append([report.rows[0].cones, problem.status, seconds, sum(spent), f"{share:.0%}"])
    return Table(
        "The cost of scaling and checking",
        "A trading model in dollars, with a power of 1.6 on each asset, solved by Clarabel. The "
        "last column is the time of scaling and checking, relative to all the rest.",
        ["cones", "status", "whole solve (s)", "scaling and checking (s)", "added"],
        rows,
    )


def run(options: Options) -> list[Table]:
    return [_answers(options.quick), _changed(options.quick), _overhead(options.quick)]
