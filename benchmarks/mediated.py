"""Enumerating successive sequences, against a plain search from the definition."""

from collections.abc import Iterator
from functools import partial

from benchmarks.harness import Options, Table, Target, timed
from mincone import mediated


def plain_successive(p: int, q: int) -> list[tuple[int, ...]]:
    """Every chain of distinct integer midpoints of the right length that ends at q."""
    length = (p - 1).bit_length()

    def extend(last: int, chain: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
        for other in (0, p, q, *chain[:-1]):
            middle, odd = divmod(last + other, 2)
            if (
                odd
                or other == last
                or middle in chain
                or (middle == q) != (len(chain) + 1 == length)
            ):
                continue
            if middle == q:
                yield (*chain, q)
            else:
                yield from extend(middle, (*chain, middle))

    return list({*extend(p, ()), *extend(q, ())})


def run(options: Options) -> list[Table]:
    pairs = (
        [(499, 123)] if options.quick else [(3989, 1000), (4001, 1234), (4003, 77), (4013, 2001)]
    )
    rows, ratios = [], []
    for p, q in pairs:
        ours, found = timed(lambda p=p, q=q: list(mediated.successive_sequences(p, q)))
        plain, expected = timed(partial(plain_successive, p, q))
        assert sorted(found) == sorted(expected)
        ratios.append(plain / ours)
        rows.append([f"({p}, {q})", len(found), ours, plain, ratios[-1]])
    return [
        Table(
            "Successive sequences",
            "All successive minimum sequences. "
            "Both searches are plain Python and give the same sets.",
            ["(p, q)", "sequences", "mincone (s)", "plain search (s)", "ratio"],
            rows,
            [
                Target(
                    "Successive sequences against a plain search, worst pair",
                    min(ratios),
                    10,
                    True,
                    "×",
                )
            ],
        )
    ]
