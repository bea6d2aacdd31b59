"""The searches: sizes beside the paper's, and speed."""

import json
import subprocess
import sys
from collections.abc import Callable, Sequence
from functools import partial
from statistics import mean

import numpy as np

import mincone
from benchmarks.harness import Options, Table, Target, cold, timed
from benchmarks.instances import (
    PAPER_CONFIGURATIONS,
    PAPER_TOTALS,
    paper_optima,
    partitions,
    random_tuples,
)
from mincone.control import Clock
from mincone.search import brute_force, greedy, kernel

_AUTO_GOALS = {3: 4214, 4: 34_300, 5: 180_000, 6: 665_000}
_PAPER_SECONDS = {
    "greedy-power-two": {3: 0.001, 4: 0.01, 5: 0.11, 6: 0.40},
    "greedy-common-one": {3: 0.025, 4: 0.35, 5: 2.36, 6: 10.3},
    "traversal-power-two": {3: 0.007, 4: 0.25, 5: 9.82, 6: 90.0},
    "traversal-common-one": {3: 0.311, 4: 1074},
}
# The mean of the paper's three trials, by the number of digits: power-two, then common-one.
_PAPER_RANDOM = {10: (90.7, 108.0), 12: (108.0, 125.0), 14: (127.7, 143.3), 16: (144.0, 175.3)}


def _sizes(cases: Sequence, **options: object) -> tuple[float, list[int]]:
    cold()
    return timed(lambda: [mincone.represent(weights, **options).size for weights in cases])


def _partitions(parts: list[int]) -> Table:
    rows, targets = [], []
    for m in parts:
        cases = partitions(83, m)
        seconds, sizes = _sizes(cases)
        rows.append([f"m = {m}, auto", sum(sizes), None, seconds, None])
        targets.append(
            Target(f"Cones over the partitions of 83, m = {m}", sum(sizes), _AUTO_GOALS[m], False)
        )
        slowest = 1e3 * seconds / len(cases)
        for method, totals in PAPER_TOTALS.items():
            if m in totals:
                seconds, sizes = _sizes(cases, method=method)
                rows.append(
                    [
                        f"m = {m}, {method}",
                        sum(sizes),
                        totals[m],
                        seconds,
                        _PAPER_SECONDS[method][m],
                    ]
                )
                if (m, method) == (6, "traversal-power-two"):
                    targets.append(Target("Power-two traversal, m = 6", seconds, 30, False, " s"))
    targets.append(Target(f"Time a tuple by default, m = {m}", slowest, 2, False, " ms"))
    return Table(
        "Partitions of 83",
        "Totals over all partitions into m parts. Our times are of `represent`, which also reads "
        "the weights and verifies the cones in Python; the paper's are of its search alone, on "
        "another machine, so it is faster for the greedy methods.",
        ["case", "cones", "paper, printed", "time (s)", "paper's time, printed (s)"],
        rows,
        targets,
        plot=["cones", "paper, printed"],
    )


def _kernel(parts: list[int]) -> Table:
    tick = kernel.ticker(Clock(), "")

    def seconds(search: Callable, cases: Sequence, *more: object) -> float:
        return timed(lambda: [len(search(w, "power-two", *more)) for w in cases], 5)[0]

    rows = []
    for m in parts:
        cases, native, plain = partitions(83, m), 0.0, 0.0
        for start in range(0, len(cases), 100):  # In turns, so that both meet the same noise.
            native += seconds(kernel.native.greedy, cases[start : start + 100], tick)
            plain += seconds(greedy.plain_greedy, cases[start : start + 100])
        each = 1e6 / len(cases)
        rows.append([f"m = {m}", each * native, each * plain, plain / native])
    return Table(
        "The kernel",
        "Greedy-power-two on the partitions of 83, for each tuple: the best of five runs. "
        "The paper's Julia takes about 7 µs.",
        ["case", "kernel (µs)", "plain Python (µs)", "ratio"],
        rows,
        [
            Target(
                "Kernel against plain Python, worst m", min(row[3] for row in rows), 20, True, "×"
            )
        ],
    )


def _random(quick: bool) -> Table:
    rows, targets = [], []
    for length, digits, count in [
        (10, 10, 40),
        (10, 12, 6),
        (10, 14, 6),
        (10, 16, 6),
        (100, 3, 20),
    ]:
        cases = random_tuples(1 if quick else count, length, 10**digits)
        base, common = (
            mean(_sizes(cases, method=f"greedy-{s}")[1]) for s in ("power-two", "common-one")
        )
        row = [
            f"{length} below 1e{digits}",
            base,
            common,
            "{} / {}".format(*_PAPER_RANDOM[digits]) if length == 10 else None,
        ]
        for effort, share, limit in (("default", 0.92, 20), ("high", 0.86, 1000)):
            seconds, sizes = _sizes(cases, effort=effort)
            row += [mean(sizes), 1e3 * seconds / len(cases)]
            if digits == 10:
                targets.append(
                    Target(
                        f"Ten weights, {effort} effort: share of greedy's cones",
                        mean(sizes) / base,
                        share,
                        False,
                    )
                )
                targets.append(
                    Target(f"Ten weights, {effort} effort: time", row[-1], limit, False, " ms")
                )
        rows.append(row)
    targets.append(
        Target("100 weights, high effort: share of greedy's cones", mean(sizes) / base, 0.97, False)
    )
    return Table(
        "Random weights",
        "Mean cones over seeded tuples: 40 for 1e10, 20 for 100 weights, and otherwise 6. "
        "The paper drew its own three tuples.",
        [
            "weights",
            "power-two",
            "common-one",
            "paper's two, printed",
            "default",
            "time (ms)",
            "high",
            "time (ms)",
        ],
        rows,
        targets,
    )


def _in_new_process(setup: str, work: str) -> list[float]:
    """Seconds for `work`, and the process's peak megabytes."""
    code = (
        f"import time\n{setup}\nstart = time.perf_counter()\n{work}\n"
        "seconds = time.perf_counter() - start\n"
        "peak = open('/proc/self/status').read().split('VmHWM:')[1].split()[0]\n"
        "print([seconds, int(peak) / 1024])"
    )
    return min(json.loads(subprocess.check_output([sys.executable, "-c", code])) for _ in range(3))


def _scaling(quick: bool) -> Table:
    draw = (
        "import mincone, random; random.seed(0); w = [random.randrange(1, 1000) for _ in range({})]"
    )
    sizes = (100, 1000) if quick else (10_000, 100_000)
    small, large = (_in_new_process(draw.format(n), "mincone.represent(w)") for n in sizes)
    start = _in_new_process("", "import mincone")
    table = _in_new_process("from mincone.search import atlas", "atlas.load()")
    return Table(
        "Scaling and start-up",
        "The best of three new processes. "
        "The weights are random below 1,000, at default effort, verified.",
        ["work", "time (s)", "peak memory (MB)"],
        [
            [f"{sizes[0]:,} weights", *small],
            [f"{sizes[1]:,} weights", *large],
            ["import mincone", *start],
            ["load the atlas", *table],
        ],
        [
            Target("10,000 weights", small[0], 1, False, " s"),
            Target("100,000 weights against 10,000", large[0] / small[0], 15, False, "×"),
            Target("100,000 weights: memory", large[1], 500, False, " MB"),
            Target("import mincone", start[0], 0.15, False, " s"),
            Target("Loading the atlas", 1e3 * table[0], 50, False, " ms"),
        ],
    )


def _proofs(quick: bool) -> Table:
    rng = np.random.default_rng(0)
    # Small sums prune least, so these are the slowest tuples outside the atlas.
    cases = [
        w
        for total in range(14, 26 if quick else 70)
        for m in (3, 4, 5)
        for w in partitions(total, m)[::37]
    ]
    cases = [w for w in cases if mincone.represent(w, effort="fast").size > 8]
    cases = (
        cases[:25] + [cases[at] for at in rng.integers(len(cases), size=0 if quick else 25)]
        if cases
        else [(40, 20, 11, 7, 5)]
    )
    tick = kernel.ticker(Clock(), "")
    worst = max(timed(partial(kernel.native.exact, w, 8, 2, tick))[0] for w in cases)
    rows = [[f"exact: do 8 cones suffice? Slowest of {len(cases)} hard tuples", None, None, worst]]
    for method in ("auto", "brute-force", "greedy-power-two"):
        seconds, sizes = _sizes([weights for weights, _ in paper_optima()], method=method)
        hits = sum(size == best for size, (_, best) in zip(sizes, paper_optima(), strict=True))
        rows.append(
            [
                f"{method}: the paper's optima reached",
                hits,
                77 if "greedy" in method else None if method == "auto" else 81,
                seconds,
            ]
        )
    for shape, printed in list(PAPER_CONFIGURATIONS.items())[: 3 if quick else None]:
        seconds, count = timed(lambda s=shape: sum(1 for _ in brute_force.configurations(*s)))
        rows.append([f"configurations for (m, n) = {shape}", count, printed, seconds])
    return Table(
        "Proofs of minimality",
        "The hard tuples have up to 5 weights, a sum below 70, "
        "and no 8 cones found at fast effort.",
        ["case", "count", "paper, printed", "time (s)"],
        rows,
        [Target("Settling 8 cones", worst, 60, False, " s")],
    )


def _rounding(quick: bool) -> Table:
    rows = []
    for length, tol in ((20, 1e-6), (20, 1e-3), (3, 1e-6), (2, 1e-6)):
        cases = np.random.default_rng(0).uniform(0.01, 1, (2 if quick else 50, length))
        seconds, sizes = _sizes(cases, tol=tol)
        nearest = [np.rint(w / w.min() / (2 * tol)).astype(int) for w in cases]
        plain = mean(_sizes(nearest, method="greedy-power-two")[1])
        rows.append(
            [f"{length} floats, tol {tol:g}", mean(sizes), plain, 1e3 * seconds / len(cases)]
        )
    return Table(
        "Rounding",
        "Mean cones for 50 tuples uniform in (0.01, 1). Plain rounding takes the nearest integers "
        "at one scale, then greedy-power-two.",
        ["case", "mincone", "plain rounding", "time (ms)"],
        rows,
        [Target("Cones for 20 floats at 1e-6", rows[0][1], 93, False)],
    )


def run(options: Options) -> list[Table]:
    quick = options.quick
    parts = [3] if quick else [3, 4, 5, 6]
    return [
        _partitions(parts),
        _kernel(parts),
        _random(quick),
        _scaling(quick),
        _proofs(quick),
        _rounding(quick),
    ]
