"""Joint sets beside an integer program, and successive sequences beside a plain search."""

import random
from functools import partial
from statistics import median

from benchmarks.harness import Options, Table, timed
from mincone import mediated
from tests.mediated.plain import plain_successive
from tests.mediated.program import by_program, seeded_case

_SECONDS = 3


def _joint(quick: bool) -> Table:
    cases = [seeded_case(seed) for seed in range(1000, 1003 if quick else 1200)]
    mediated.joint_set([0, 19], [8, 12])
    theirs = [timed(partial(by_program, *case, _SECONDS)) for case in cases]
    sizes, rows = [size for _, (size, _) in theirs], []
    for name, lattice in (("`joint_set`", False), ("with `lattice=True`", True)):
        seconds, found = zip(
            *(timed(partial(mediated.joint_set, *c, lattice)) for c in cases), strict=True
        )
        worse = sum(
            size is not None and own.size > size for own, size in zip(found, sizes, strict=True)
        )
        totals = sum(own.size for own in found), sum(own.optimal for own in found)
        rows.append([name, *totals, worse, median(seconds)])
    proven, seconds = sum(final for _, (_, final) in theirs), median(took for took, _ in theirs)
    rows.append(["the integer program", None, proven, None, seconds])
    apart = sum(mediated.mediated_set(v, point).size for v, points in cases for point in points)
    rows.append(["one set for each point", apart, None, None, None])
    line = random.Random(0).sample(range(1, 10**6), count := 20 if quick else 1000)
    took, large = timed(partial(mediated.joint_set, [0, 10**6], line))
    separate = sum(len(mediated.sequence(10**6, point)) for point in line)
    return Table(
        "Several points in one set",
        f"{len(cases)} seeded cases of two to five points, on lines up to 60, and in triangles "
        "and tetrahedra up to a side of 12. Blanco and Martínez-Antón's program runs on HiGHS "
        f"for up to {_SECONDS} s. On a line of a million, {count:,} points take {took:.1f} s and "
        f"a set of {large.size:,}, against {separate:,} apart.",
        ["method", "points", "proven", "larger than the program's", "median (s)"],
        rows,
    )


def run(options: Options) -> list[Table]:
    pairs = (
        [(499, 123)] if options.quick else [(3989, 1000), (4001, 1234), (4003, 77), (4013, 2001)]
    )
    rows: list[list[str | int | float | None]] = []
    for p, q in pairs:
        ours, found = timed(lambda p=p, q=q: list(mediated.successive_sequences(p, q)))
        plain, expected = timed(partial(plain_successive, p, q))
        assert sorted(found) == sorted(expected)
        rows.append([f"({p}, {q})", len(found), ours, plain, plain / ours])
    return [
        _joint(options.quick),
        Table(
            "Successive sequences",
            "All successive minimum sequences. "
            "Both searches are plain Python and give the same sets.",
            ["(p, q)", "sequences", "mincone (s)", "plain search (s)", "ratio"],
            rows,
        ),
    ]
