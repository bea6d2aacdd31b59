"""Sums of squares, ranges, inequalities and cuts, beside SCIP."""

from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any

from benchmarks.harness import Options, Table, timed
from benchmarks.polynomial_peers import scip_bound
from mincone import sonc
from tests.sonc import classics

_SECONDS, _GAP = 10, 1e-4


def _bounded(text: str, constraints: Any = None) -> list[tuple[float, bool]]:
    """For each tool, its seconds and whether its bound is tight."""
    ours = partial(sonc.lower_bound, text, constraints=constraints, gap=_GAP, time_limit=_SECONDS)
    seconds, found = timed(ours)
    its, bound = timed(partial(scip_bound, (text, constraints), _GAP / 2, _SECONDS))
    room = _GAP * max(1, abs(found.value))
    is_tight = found.status == "certified" and found.gap <= room
    return [(seconds, is_tight), (its, abs(found.value - bound) <= room)]


def _range(text: str, constraints: str) -> list[tuple[float, bool]]:
    ends = zip(_bounded(text, constraints), _bounded(f"-({text})", constraints), strict=True)
    return [(low[0] + high[0], low[1] and high[1]) for low, high in ends]


def _inequality(text: str, constraints: str | None) -> list[tuple[float, bool]]:
    seconds, found = timed(partial(sonc.prove, text, constraints, _SECONDS))
    sides = text.split(">=") if ">=" in text else text.split("<=")[::-1]
    its, bound = timed(
        partial(scip_bound, ("({}) - ({})".format(*sides), constraints), _GAP / 2, _SECONDS)
    )
    return [(seconds, found.status == "proven"), (its, abs(bound) <= _GAP)]


def run(options: Options) -> list[Table]:
    sonc.lower_bound("x*y", constraints="x^2 + y^2 <= 1")  # Loads the solvers.
    kinds: dict[str, tuple[Callable[..., Any], list[Any]]] = {
        "sums of squares": (_bounded, [[classics.sum_of_squares(s)] for s in range(300, 350)]),
        "ranges": (_range, list(classics.RANGES.values())),
        "inequalities": (_inequality, list(classics.INEQUALITIES.values())),
        "cuts": (_bounded, [classics.cut(seed)[1:] for seed in range(100, 110)]),
    }
    rows = []
    for name, (way, cases) in kinds.items():
        runs = [way(*case) for case in cases[: 1 if options.quick else None]]
        rows.append([name, len(runs)])
        for own in zip(*runs, strict=True):
            rows[-1] += [sum(closed for _, closed in own), median(seconds for seconds, _ in own)]
    return [
        Table(
            "Squares, ranges, inequalities and cuts",
            "The problems of `tests/sonc/classics.py`: seeded sums of squares, multiplied out; "
            "both ends of FPBench's ranges with quotients and roots; classical inequalities; and "
            f"maximum cuts on 20 nodes. Each solve has {_SECONDS} s. A bound counts if it is "
            f"within {_GAP:g} of the best value. Ours need a proof, which for an inequality is "
            "exact. SCIP's have none.",
            ["problems", "count", "mincone", "median (s)", "SCIP", "median (s)"],
            rows,
        )
    ]
