"""Wang's brute force: try every labelled configuration, smallest size first."""

from collections.abc import Iterator, Sequence

from mincone.bounds import lower_bound
from mincone.control import Clock
from mincone.errors import LimitError
from mincone.search import kernel
from mincone.search.found import Found
from mincone.verification import Cone, find_fault

MAX_SIZE = 8


def configurations(inputs: int, size: int) -> Iterator[tuple[Cone, ...]]:
    """Every configuration that meets the paper's eight conditions."""
    end = inputs + size

    def extend(cones: tuple[Cone, ...], highest: int) -> Iterator[tuple[Cone, ...]]:
        k = inputs + len(cones)
        if k == end:
            if len({node for cone in cones for node in cone[:2]} | {inputs}) == end:
                yield cones
            return
        # Auxiliaries are numbered in order of first use.
        pairs = [(i, j) for i in range(highest + 1) for j in range(i + 1, highest + 2)]
        for i, j in (*pairs, (highest + 1, highest + 2)):
            reached = max(highest, j)
            if k in (i, j) or reached >= end or reached <= k < end - 1:
                continue
            if not any(cone[:2] == (i, j) or set(cone) == {i, j, k} for cone in cones):
                yield from extend((*cones, (i, j, k)), reached)

    return extend((), inputs)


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
