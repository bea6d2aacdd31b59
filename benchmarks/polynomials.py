"""Polynomial bounds under constraints, beside SCIP and sageopt."""

import json
import math
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any, NamedTuple

from benchmarks import polynomial_peers as peers
from benchmarks.harness import Options, Table, timed
from benchmarks.polynomial_problems import Problem, random_problems
from mincone import sonc

_SECONDS, _GAP = 10, 1e-4


class Run(NamedTuple):
    seconds: float
    bound: float
    value: float = math.inf  # of a point that is proven feasible
    certificate: str | None = None


def _ours(problem: Problem, **options: Any) -> Run:
    seconds, found = timed(partial(sonc.lower_bound, problem[0], constraints=problem[1], **options))
    return Run(seconds, found.bound, found.value, found.certificate)


def _is_tight(bound: float, best: float) -> bool:
    return abs(bound - best) <= _GAP * max(1, abs(best))


def _sageopt(problem: Problem, best: float) -> Run:
    """It rises by a level while the bound is loose and time is left."""
    seconds, bound = 0.0, -math.inf
    for level in peers.LEVELS:
        if seconds < _SECONDS and not _is_tight(bound, best):
            took, found = peers.capped(
                partial(peers.sageopt_bound, problem, level), _SECONDS - seconds
            )
            seconds, bound = seconds + took, max(bound, -math.inf if found is None else found)
    return Run(seconds, bound)


def _table(
    title: str, source: str, problems: list[tuple[Problem, float]]
) -> tuple[Table, list[Run]]:
    split = [_ours(problem, gap=_GAP, time_limit=_SECONDS) for problem, _ in problems]
    best = [min(given, run.value) for (_, given), run in zip(problems, split, strict=True)]
    ways: dict[str, Callable[[Problem, float], Run]] = {
        "mincone, without splitting": lambda problem, _: _ours(problem),
        "SCIP": lambda problem, _: Run(
            *timed(partial(peers.scip_bound, problem, _GAP / 2, _SECONDS))
        ),
        "sageopt": _sageopt,
    }
    runs = {f"mincone, `gap={_GAP:g}`": split} | {
        name: [way(problem, value) for (problem, _), value in zip(problems, best, strict=True)]
        for name, way in ways.items()
    }
    rows = []
    for name, own in runs.items():
        pairs = list(zip(own, best, split, strict=True))
        rows.append(
            [
                name,
                len(own),
                sum(_is_tight(run.bound, value) for run, value, _ in pairs),
                sum(run.certificate is not None for run in own),
                sum(
                    run.bound > known.value + (not run.certificate) * _GAP * max(1, abs(value))
                    for run, value, known in pairs
                ),
                median(run.seconds for run in own),
                sum(run.seconds for run in own),
            ]
        )
    method = (
        f"{source} Each tool has {_SECONDS} s a problem. A bound is tight within {_GAP:g} of "
        "max(1, |best value|). It is refuted if it lies above a point that is proven feasible; for "
        "a tool without proofs, by more than that margin. sageopt solves its dual form with ECOS, "
        "at level 0 and then at level 1 in two ways."
    )
    columns = ["tool", "count", "tight", "with a proof", "refuted", "median (s)", "total (s)"]
    return Table(title, method, columns, rows), split


def _certificates(runs: list[Run]) -> Table:
    groups: dict[str, list[tuple[float, float, float]]] = {}
    for run in filter(lambda run: run.certificate, runs):
        took = timed(partial(sonc.check, run.certificate))[0]
        kind = "a tree" if json.loads(run.certificate).get("rows") else "one argument"
        groups.setdefault(kind, []).append((len(run.certificate) / 1000, took, took / run.seconds))
    rows = []
    for kind, own in groups.items():
        sizes, seconds, shares = zip(*own, strict=True)
        rows.append([kind, len(own), median(sizes), max(sizes), max(seconds), max(shares)])
    return Table(
        "Polynomial certificates",
        "Those of the public problems. The last column is the time to check over the time to find.",
        ["proof", "count", "median (kB)", "largest (kB)", "slowest check (s)", "largest ratio"],
        rows,
    )


def run(options: Options) -> list[Table]:
    sonc.lower_bound("x*y", constraints="x^2 + y^2 <= 1")  # Loads the solvers.
    peers.warm_up()
    count, tables = 2 if options.quick else None, []
    if options.data and (path := options.data / "real" / "polynomials.json").exists():
        given = [
            ((p["objective"], p["constraints"]), p["best"]) for p in json.loads(path.read_text())
        ]
        source = "Problems from GLOBALLib and POEMA, with the best values that are known."
        table, runs = _table("Public polynomial problems", source, given[:count])
        tables += [table, _certificates(runs)]
    source = "Fifty random terms of degree up to 12 in ten variables, on six kinds of domain."
    hard = [
        (problem, math.inf) for problem in random_problems(*(3, 8) if options.quick else (10, 50))
    ]
    return [*tables, _table("Polynomials of high degree", source, hard[:count])[0]]
