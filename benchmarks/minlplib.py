"""Public models with integers under a time limit, beside SCIP and SHOT."""

import importlib
import sys
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import contestants, public_files
from benchmarks.contestants import Contestant, Run
from benchmarks.harness import Options, Table

_SECONDS, _MOMENTS = 10, (1, 3)
_RIGHT, _NEAR = 2e-4, 0.01


def gap(run: Run, optimum: float, until: float = np.inf) -> float:
    """Of the last plan by then, relative to the larger of the two. Without a plan it is 1."""
    values = [value for seconds, value in run.plans if seconds <= until]
    if not values:
        return 1.0
    return min(abs(values[-1] - optimum) / max(abs(values[-1]), abs(optimum), 1e-9), 1.0)


def _row(runs: list[Run], optima: list[float]) -> list[Any]:
    gaps = np.array(list(map(gap, runs, optima)))
    claimed, seconds = np.array([bool(run.claim) for run in runs]), [run.seconds for run in runs]
    solved = claimed & (gaps <= _RIGHT)
    marks = solved, claimed & ~solved, gaps <= _NEAR, [bool(run.plans) for run in runs]
    mean = np.expm1(np.log1p(np.where(solved, np.minimum(seconds, _SECONDS), _SECONDS)).mean())
    early = [np.mean(list(map(partial(gap, until=at), runs, optima))) for at in _MOMENTS]
    means = [f"{each:.1%}" for each in (*early, gaps.mean())]
    return [*(int(sum(each)) for each in marks), float(mean), *means]


def _table(title: str, method: str, files: dict[Path, float], ways: dict[str, Contestant]) -> Table:
    runs: dict[str, list[Run]] = {name: [] for name in ways}
    for path, optimum in files.items():
        for name, way in ways.items():
            runs[name].append(contestants.run(way, path, _SECONDS))
        lasts = (f"{own[-1].seconds:5.1f} s {gap(own[-1], optimum):7.2%}" for own in runs.values())
        print(f"{path.name:32}", *lasts, sep=" | ", file=sys.stderr)
    optima = list(files.values())
    counts = "solved", "wrong", "within 1%", "with a plan", "mean (s)"
    gaps = (f"gap at {at} s" for at in (*_MOMENTS, _SECONDS))
    rows = [[name, *_row(own, optima)] for name, own in runs.items()]
    solved = {
        name: [
            run.seconds
            for run, best in zip(own, optima, strict=True)
            if run.claim and gap(run, best) <= _RIGHT
        ]
        for name, own in runs.items()
    }
    return Table(
        title, method, ["solver", *counts, *gaps], rows, solved=solved if len(ways) > 1 else {}
    )


def preload(folder: Path) -> None:
    """What is imported on first use would be timed in each process."""
    importlib.import_module("mincone.solving.mip.scip_tree")
    for ending in "nl", "cbf":
        smallest = min(folder.glob(f"*.{ending}.gz"), key=lambda path: path.stat().st_size)
        contestants.ours(smallest, 1)


def run(options: Options) -> list[Table]:
    folder = options.data and options.data / "real" / "integers"
    if not folder or not folder.is_dir():
        return []
    preload(folder)
    optima = public_files.optima(folder).items()
    nl, cbf = (
        dict(
            [each for each in optima if ending in each[0].suffixes][: 1 if options.quick else None]
        )
        for ending in (".nl", ".cbf")
    )
    ways: dict[str, Contestant] = {
        "mincone": contestants.ours,
        "mincone, threads=2": partial(contestants.ours, threads=2),
        "SCIP, tuned": contestants.scip,
    } | ({"SHOT": contestants.shot} if find_spec("SHOTpy") else {})
    return [
        _table(
            "MINLPLib in ten seconds",
            f"{len(nl)} convex models from MINLPLib, as NL files, on one core and with reading "
            "included. mincone has no solver named and no Gurobi. SCIP runs without its MPEC "
            "heuristic and its aggregation cuts, which are slow here. SHOT is told that the "
            "model is convex. A model is solved if it is called optimal at a gap of "
            f"{contestants.GAP:g}, within {_RIGHT:g} of the optimum. Any other claim is wrong. "
            f"The mean time is geometric, shifted by 1 s, and counts {_SECONDS} s for the "
            "unsolved. A gap is the mean relative distance from the best plan by then to the "
            "optimum, or 100% without a plan.",
            nl,
            ways,
        ),
        _table(
            "CBF files in ten seconds",
            f"The same on {len(cbf)} cone programs with integers, from Coey, Lubin and Vielma's "
            "supplement to Pajarito. Neither SHOT nor PySCIPOpt's SCIP reads this format.",
            cbf,
            {"mincone": contestants.ours},
        ),
    ]
