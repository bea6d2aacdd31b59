"""Wang's brute force: try every labelled configuration, smallest size first."""

from collections.abc import Iterator, Sequence

from mincone.control import Clock
from mincone.core.bounds import lower_bound
from mincone.core.search import kernel
from mincone.core.search.found import Found
from mincone.core.verification import Cone, find_fault
from mincone.errors import LimitError

MAX_SIZE = 8


def configurations(inputs: int, size: int) -> Iterator[tuple[Cone, ...]]:
    """Every configuration that meets the paper's eight conditions."""
    end = inputs + size

    def extend(
        cones: tuple[Cone, ...], highest: int, unused: set[int]
    ) -> Iterator[tuple[Cone, ...]]:
        k = inputs + len(cones)
        if k == end:
            yield cones
            return
        # No two cones share both factors, or all three nodes.
        taken = {cone[:2] for cone in cones}
        taken |= {(min(i, c), max(i, c)) for a, b, c in cones if k in (a, b) for i in [a + b - k]}
        # Auxiliaries are numbered in order of first use.
        pairs = [(i, j) for i in range(highest + 1) for j in range(i + 1, highest + 2)]
        for i, j in (*pairs, (highest + 1, highest + 2)):
            reached = max(highest, j)
            if k in (i, j) or reached >= end or reached <= k < end - 1 or (i, j) in taken:
                continue
            if len(left := unused - {i, j}) <= 2 * (end - k - 1):
                yield from extend((*cones, (i, j, k)), reached, left)

    return extend((), inputs, set(range(end)) - {inputs})


def plain_brute_force(weights: Sequence[int], size: int) -> list[Cone]:
    """The first configuration of this size that represents the weights, if any."""
    right = (c for c in configurations(len(weights), size) if find_fault(weights, c) is None)
    return list(next(right, ()))


def brute_force(weights: Sequence[int], fallback: Found, clock: Clock) -> Found:
    """A minimum. `fallback` shows that the search will end, and stands in if time runs out."""
    if len(fallback.cones) > MAX_SIZE and not clock.limited:
        raise LimitError(
            f"brute force is limited to {MAX_SIZE} cones, and these weights may need "
            f"{len(fallback.cones)}; use method exact, or set a time limit"
        )
    size = lower_bound(weights)
    while size <= MAX_SIZE:
        tick = kernel.ticker(clock, f"trying {size} cones")
        cones, complete = kernel.native.brute_force(weights, size, tick)
        if cones:
            return Found(cones, size)
        if not complete:
            break
        size += 1
    return Found(fallback.cones, max(size, fallback.lower_bound))
