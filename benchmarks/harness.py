"""What a suite is given, what it returns, and how it times things."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from mincone.core.search import cache

T = TypeVar("T")


@dataclass(frozen=True)
class Options:
    quick: bool  # small instances only: checks that the suite runs
    data: Path | None  # a folder of third-party instances, with sonc/ and cbf/ inside


@dataclass
class Table:
    title: str
    method: str  # what was run, on what, and which columns are quoted rather than measured
    columns: list[str]
    rows: list[list[str | int | float | None]]  # None: not run, or not applicable
    plot: list[str] = field(default_factory=list)  # columns of one unit, to draw as bars by row
    # Or else, for each tool, the seconds at which it solved each model that it did solve.
    solved: dict[str, list[float]] = field(default_factory=dict)


def timed(work: Callable[[], T], repeat: int = 1) -> tuple[float, T]:
    """The shortest wall time of `repeat` calls, and the last result."""
    best = float("inf")
    for _ in range(repeat):
        start = time.perf_counter()
        result = work()
        best = min(best, time.perf_counter() - start)
    return best, result


def cold() -> None:
    """Forget cached searches, so that a timing includes finding the cones."""
    cache.clear()
