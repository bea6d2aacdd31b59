"""The searches: cones and time, beside the paper."""

import json
import random
import subprocess
import sys
from collections.abc import Sequence
from itertools import pairwise
from statistics import mean
from typing import NamedTuple

import numpy as np

import mincone
from benchmarks.harness import Options, Table, cold, timed
from mincone.core.search import kernel
from tests.instances import PAPER_TOTALS, partitions, random_tuples

# The paper's seconds for all partitions of 83, by method and number of weights.
_PAPER_SECONDS = {
    "greedy-power-two": {3: 0.001, 4: 0.01, 5: 0.11, 6: 0.40},
    "traversal-power-two": {3: 0.007, 4: 0.25, 5: 9.82, 6: 90.0},
}
# The mean of the paper's three trials of greedy-power-two on ten weights, by their digits.
_PAPER_RANDOM = {10: 90.7, 16: 144.0}

_SCRIPT = """
import json, sys, time
import mincone
cases, options, batch = json.load(sys.stdin)
mincone.represent([4, 2, 1])
start = time.perf_counter()
if batch:
    found = [(rep.size, rep.optimal) for rep in mincone.represent_many(cases, **options)]
else:
    found = [(rep.size, rep.optimal) for rep in (mincone.represent(w, **options) for w in cases)]
seconds = time.perf_counter() - start
peak = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024
print(json.dumps([seconds, *map(sum, zip(*found)), peak]))
"""


class _Run(NamedTuple):
    seconds: float | None = None
    cones: int | None = None
    proven: int | None = None  # tuples whose size is proven to be the minimum
    megabytes: float | None = None


def _measure(cases: Sequence, batch: bool = False, **options) -> _Run:
    """One run in a new process, so that no cache helps."""
    job = json.dumps([cases, options, batch])
    output = subprocess.check_output([sys.executable, "-c", _SCRIPT], input=job, text=True)
    return _Run(*json.loads(output))


def _partitions(parts: list[int]) -> Table:
    rows, best = [], "traversal-power-two"
    for m in parts:
        cases = partitions(83, m)
        ours = _measure(cases)
        counts = ours.cones, PAPER_TOTALS[best][m], ours.proven
        rows.append([f"m = {m}", len(cases), *counts, ours.seconds, _PAPER_SECONDS[best][m]])
    return Table(
        "Partitions of 83",
        "Totals over all partitions into m weights, by a loop over `represent` with the default "
        "method. The paper's figures are those of its best method, the power-two traversal, on "
        "another machine. Proven counts the tuples whose size is known to be the minimum.",
        ["case", "tuples", "cones", "paper, printed", "proven", "time (s)", "paper, printed (s)"],
        rows,
    )


def _speed(quick: bool) -> Table:
    rng, rows = np.random.default_rng(0), []
    m, greedy = 3 if quick else 6, {"method": "greedy-power-two"}
    many, long = partitions(83, m), random_tuples(1, 1000 if quick else 10**6, 1000)
    jobs = [
        (f"Greedy, {len(many):,} partitions of 83 into {m}", many, greedy),
        ("One tuple of {1:,} weights below 1,000", long, {}),
    ]
    for count, length in ((5000, 2), (100, 3), (200, 20)):
        cases = rng.uniform(0.01, 1, (4 if quick else count, length)).tolist()
        jobs.append(("{0:,} tuples of {1} floats", cases, {}))
    for name, cases, options in jobs:
        loop = _measure(cases, **options)
        batch = _measure(cases, True, **options) if len(cases) > 1 else _Run()
        label = name.format(len(cases), len(cases[0]))
        rows.append([label, loop.cones, loop.seconds, batch.seconds, loop.megabytes])
    return Table(
        "Many weights and many tuples",
        "Each run is a new process, and includes reading, rounding and verification. A loop calls "
        "`represent`, and a batch is one call of `represent_many`, on all cores. The floats are "
        "uniform in (0.01, 1) and rounded within 1e-6. For the greedy row the paper prints "
        f"{_PAPER_SECONDS['greedy-power-two'][m]} s, for its search alone on another machine.",
        ["work", "cones", "loop (s)", "batch (s)", "loop (MB)"],
        rows,
    )


def _mean_size(cases: Sequence, **options) -> tuple[float, float]:
    """The mean cones, and the milliseconds for each tuple."""
    cold()
    seconds, sizes = timed(lambda: [mincone.represent(w, **options).size for w in cases])
    return mean(sizes), 1e3 * seconds / len(cases)


def _efforts(quick: bool) -> Table:
    rows = []
    for length, digits in ((10, 10), (10, 16), (100, 3)):
        cases = random_tuples(1 if quick else 10, length, 10**digits)
        row = [f"{length} below 1e{digits}", _PAPER_RANDOM.get(digits)]
        row.append(_mean_size(cases, method="greedy-power-two")[0])
        for effort in ("fast", "default", "high"):
            row += _mean_size(cases, effort=effort)
        rows.append(row)
    return Table(
        "What effort buys",
        "Mean cones and time over ten seeded tuples of random integers. Greedy is the paper's "
        "power-two strategy, for which the paper drew its own three tuples.",
        [
            "weights",
            "paper, printed",
            "greedy",
            "fast",
            "fast (ms)",
            "default",
            "default (ms)",
            "high",
            "high (ms)",
        ],
        rows,
    )


def _rounding(quick: bool) -> Table:
    rows = []
    for length, tol in ((20, 1e-6), (20, 1e-3), (3, 1e-6), (2, 1e-6)):
        cases = np.random.default_rng(0).uniform(0.01, 1, (2 if quick else 50, length))
        nearest = [np.rint(w / w.min() / (2 * tol)).astype(int) for w in cases]
        plain = _mean_size(nearest, method="greedy-power-two")[0]
        rows.append([f"{length} floats, tol {tol:g}", _mean_size(cases, tol=tol)[0], plain])
    return Table(
        "Rounding",
        "Mean cones for 50 tuples uniform in (0.01, 1). Plain rounding takes the nearest integers "
        "at one scale, then greedy-power-two.",
        ["case", "mincone", "plain rounding"],
        rows,
    )


def _minima(quick: bool) -> Table:
    rng, eights = random.Random(0), []
    while len(eights) < (20 if quick else 1000):
        cuts = sorted(rng.sample(range(1, total := rng.randint(101, 256)), rng.randint(2, 4)))
        weights = [b - a for a, b in pairwise([0, *cuts, total])]
        if mincone.represent(weights, "greedy-power-two").lower_bound == 8:
            eights.append(weights)
    cold()
    seconds, found = timed(lambda: list(map(mincone.represent, eights)))
    rows: list[list[str | int | float | None]] = [
        [
            "a minimum of 8, by default",
            len(found),
            sum(r.optimal for r in found),
            1000 * seconds / len(found),
        ]
    ]
    hard = [
        [151, 77, 40, 23, 3],
        [101, 53, 31, 17, 7],
        [211, 97, 53, 13, 9],
        [97, 61, 43, 29, 17, 4],
    ]
    seconds, refuted = timed(lambda: [kernel.native.exact(w, 9, 1, lambda _: True) for w in hard])
    rows.append(
        [
            "refuting 9 cones, on one core",
            len(hard),
            sum(not c for c, _ in refuted),
            1000 * seconds / len(hard),
        ]
    )
    return Table(
        "Proven minima",
        "The first row has seeded tuples of three to five weights with sums from 101 to 256.",
        ["work", "tuples", "proven", "mean (ms)"],
        rows,
    )


def run(options: Options) -> list[Table]:
    quick = options.quick
    return [
        _partitions([3] if quick else [3, 4, 5, 6]),
        _speed(quick),
        _efforts(quick),
        _minima(quick),
        _rounding(quick),
    ]
