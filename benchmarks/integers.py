"""Outer approximation beside SCIP."""

from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from itertools import product
from typing import Any
from unittest import mock

import numpy as np

from benchmarks import integer_models
from benchmarks.contestants import GAP, TUNED
from benchmarks.harness import Options, Table, timed
from mincone import solving
from mincone.conic.lowering.powers import Options as ConeOptions
from mincone.control import Clock
from mincone.cvx.compiling import Compiled, Modes
from mincone.cvx.rewrite import Rewriter
from mincone.solving.mip import drivers
from tests.cvx.families import outcome
from tests.solving import big_ms, enumerated

_SECONDS = 20

Way = Callable[[Any], float | None]  # the optimum, if it is proven in time


def _ours(solver: str, fewest: bool, whole: Any, pair: integer_models.Pair) -> float | None:
    """Without `fewest`, the cones are CVXPY's. `whole` says which means stay whole."""
    problem = Rewriter(pair.problem, {}).problem if fewest else pair.problem
    compiled = Compiled(problem, solver, Modes(), ConeOptions())
    settings = solving.Settings(solver, clock=Clock(_SECONDS), mip_gap=GAP)
    with ExitStack() as changes:
        if whole:
            changes.enter_context(mock.patch.object(drivers, "stays_whole", whole))
        answer = solving.solve(solving.Given(solving.Problem(compiled.read())), settings)
    return answer.verdict.cost if answer.status == "optimal" else None


def _as_written(pair: integer_models.Pair) -> float | None:
    pair.model.setParams(TUNED | {"limits/time": _SECONDS})
    pair.model.optimize()
    return pair.model.getObjVal() if pair.model.getStatus() in ("optimal", "gaplimit") else None


_WAYS: dict[str, Way] = {
    "mincone": partial(_ours, "HIGHS", True, None),
    "all as our cones": partial(_ours, "HIGHS", True, lambda block: False),
    "all as CVXPY's cones": partial(_ours, "HIGHS", False, None),
    "SCIP on our cones": partial(_ours, "SCIP", True, None),
    "SCIP as written": _as_written,
}


def _cell(seconds: float, value: float | None, best: float) -> float | str:
    return (
        "limit" if value is None else seconds if abs(value - best) <= 2e-4 * abs(best) else "wrong"
    )


def _mean(rows: list[list[Any]], limit: float) -> list[Any]:
    columns = list(zip(*rows, strict=True))[1:]
    seconds = ([limit if isinstance(c, str) else c for c in column if c] for column in columns)
    return ["shifted geometric mean", *(float(np.expm1(np.log1p(each).mean())) for each in seconds)]


def _families(quick: bool) -> Table:
    rows = []
    for family in integer_models.FAMILIES[: 1 if quick else None]:
        runs = [timed(partial(way, family(np.random.default_rng(0)))) for way in _WAYS.values()]
        best = float(np.median([value for _, value in runs if value is not None] or [np.nan]))
        rows.append([family.__name__.replace("_", " "), *(_cell(*run, best) for run in runs)])
    return Table(
        "Models with integers",
        f"Seconds to a gap of {GAP:g}, on the models of `benchmarks/integer_models.py`. The "
        "first three columns are outer approximation. mincone leaves a single power whole, and "
        "gives longer means the fewest cones. The next two turn every power into second-order "
        "cones, the fewest or CVXPY's own. SCIP runs without its MPEC heuristic and its "
        "aggregation cuts, which are slow here. The mean is shifted by 1 s, and counts a run that "
        f"reaches the limit as {_SECONDS} s.",
        ["model", *_WAYS],
        [*rows, _mean(rows, _SECONDS)],
    )


def _enumerated(quick: bool) -> Table:
    counts = {solver: Counter() for solver in ("HIGHS", "SCIP")}
    for seed in range(1000, 1003 if quick else 1520):
        problem, answer = enumerated.drawn(seed)
        for solver in counts if answer is not None else ():
            if solver == "HIGHS" or (seed % 3 != 2 and seed < 1100):
                marks = outcome(problem, answer, method="mincone", solver=solver, time_limit=5)
                counts[solver][marks] += 1
    return Table(
        "Integers against enumeration",
        "Random models with three integers, with powers, norms, logarithms and matrices, some of "
        "them infeasible. They are in `tests/solving/enumerated.py`. The reference solves each "
        "choice of the integers with plain Clarabel, and a model is left out if that fails. SCIP "
        "gets those of the first 100 that have no matrix.",
        ["solver", "count", "right", "wrong"],
        [[name, marks.total(), marks["right"], marks["wrong"]] for name, marks in counts.items()],
    )


def _big_ms(quick: bool) -> Table:
    seeds, sizes = range(100, 101 if quick else 106), (1e5, 1e6, 1e7, 1e8, 1e9, 1e12)
    optima = {each: big_ms.optimum(*each) for each in product(big_ms.FAMILIES, seeds)}
    own_limits = {
        "HIGHS": {"time_limit": 5},
        "GUROBI": {"TimeLimit": 5},
        "SCIP": {"scip_params": {"limits/time": 5}},
    }
    rows = []
    for solver, limit in own_limits.items():
        cells = []
        for method in ("mincone", None):
            marks = Counter(
                outcome(big_ms.drawn(*each, big), best, 2e-4, solver=solver, method=method, **limit)
                for (each, best), big in product(optima.items(), sizes[:: 4 if quick else 1])
            )
            cells += [marks["right"], marks["wrong"]]
        rows.append([solver, marks.total(), *cells])
    return Table(
        "Big Ms",
        "Ten families of small models, from scheduling to robust fits, with an M from 1e5 to 1e12 "
        "where 1,000 would do. They are in `tests/solving/big_ms.py`. An answer is right if it is "
        "optimal within a relative 2e-4 of the optimum at 1,000, and wrong if it is a false "
        "optimal, infeasible or unbounded. Each solve has 5 s. Plain CVXPY refuses the four "
        "nonlinear families on HiGHS.",
        ["solver", "count", "mincone right", "mincone wrong", "plain right", "plain wrong"],
        rows,
    )


def run(options: Options) -> list[Table]:
    return [_families(options.quick), _enumerated(options.quick), _big_ms(options.quick)]
