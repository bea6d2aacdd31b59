"""Access to the compiled kernel."""

from collections.abc import Callable, Sequence
from functools import partial

from mincone.control import Clock
from mincone.search import _kernel as native

__all__ = ["fits", "native", "ticker"]


def fits(weights: Sequence[int]) -> bool:
    """Whether the kernel's machine words can hold these weights."""
    return sum(weights) <= 1 << native.MAX_LEVELS


def ticker(clock: Clock, stage: str) -> Callable[[float | None], bool]:
    return partial(clock.tick, stage)
