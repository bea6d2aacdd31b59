"""How much the main search and the heuristics have done, in nodes.

Without a time limit that is counted, so that the same input gives the same output. With one it is
timed, since a node of one model can take a hundred times as long as one of another.
"""

import math
import time

from mincone.control import Clock

_NODES_A_SECOND = 1000


class Meter:
    def __init__(self, clock: Clock) -> None:
        self.is_timed, self._began = clock.limited, time.perf_counter()
        self.limit = clock.remaining * _NODES_A_SECOND
        self._aside = 0.0  # what heuristics have taken

    def now(self) -> float:
        return (time.perf_counter() - self._began) * _NODES_A_SECOND

    def seconds(self, work: float) -> float:
        """As a time limit, which work that is counted must not have."""
        return work / _NODES_A_SECOND if self.is_timed else math.inf

    def of_search(self, counted: float) -> float:
        return self.now() - self._aside if self.is_timed else counted

    def of_turn(self, began: float, counted: float) -> float:
        """For a heuristic that began at this value of `now`."""
        self._aside += (taken := self.now() - began)
        return taken if self.is_timed else counted
