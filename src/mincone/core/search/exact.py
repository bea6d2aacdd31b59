"""Closing the gap between a result and its lower bound, by exhaustive search."""

from collections.abc import Sequence

from mincone.control import Clock
from mincone.core.search import kernel
from mincone.core.search.found import Found
from mincone.errors import LimitError

# Each cone more takes about 30 times as long. Beyond this, a proof would take years.
MAX_UNTIMED_SIZE = 13


def exact(weights: Sequence[int], found: Found, clock: Clock) -> Found:
    """Settle each open size, smallest first, while there is time."""
    if not clock.limited and len(found.cones) > max(found.lower_bound, MAX_UNTIMED_SIZE):
        raise LimitError(
            f"the best found has {len(found.cones)} cones, and proofs are limited to "
            f"{MAX_UNTIMED_SIZE}; use method auto, or set a time limit"
        )
    size = found.lower_bound
    while size < len(found.cones) and size <= kernel.native.MAX_NODES and not clock.expired:
        stage = f"{len(found.cones)} cones found, trying {size}"
        cones, complete = kernel.native.exact(
            weights, size, kernel.cores(), kernel.ticker(clock, stage)
        )
        if cones:
            return Found(cones, size)
        size += complete
    return Found(found.cones, size)
