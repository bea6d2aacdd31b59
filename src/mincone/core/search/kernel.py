"""Access to the compiled kernel."""

import os
from collections.abc import Callable, Sequence
from functools import partial

from mincone.control import Clock
from mincone.core.search import _kernel as native

__all__ = ["cores", "fits", "native", "pace", "ticker"]


def fits(weights: Sequence[int]) -> bool:
    """Whether the kernel's machine words can hold these weights."""
    return sum(weights) <= 1 << native.MAX_LEVELS


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def ticker(clock: Clock, stage: str) -> Callable[[float | None], bool]:
    return partial(clock.tick, stage)


def pace(jobs: int, clock: Clock, stage: str) -> tuple[int, bool, Callable[[float | None], bool]]:
    """A batch's last arguments: its threads, whether there is time left, and whom it reports to."""
    return cores() if jobs > 1 else 1, not (clock.limited and clock.expired), ticker(clock, stage)
