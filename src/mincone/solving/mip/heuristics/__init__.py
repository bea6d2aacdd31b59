"""Good integers at once, found on the cones.

Each heuristic earns its turns by what it finds.
"""

from collections.abc import Iterator

import numpy as np

from mincone.conic.program import Array
from mincone.solving.mip.heuristics import moves, neighbourhoods, rounding
from mincone.solving.mip.heuristics.meter import Meter
from mincone.solving.mip.subproblems import Solved, Subproblems

_CREEPING = 0.02  # of the gap: steps that gain less would take too long
_PATIENCE = 3  # solves without a better point


def _try(search: Subproblems, points: Iterator[Array], by: str, patience: int = _PATIENCE) -> bool:
    """Whether any was better."""
    before, left = search.cost, patience
    for x in points:
        if search.stopped or search.closed:
            break
        if search.known(x) is None:
            cost = search.cost
            search.solve(x, by, guess=True)
            left = patience if search.cost < cost - search.allowed else left - 1
            if not left:
                break
    return search.cost < before


class Heuristics:
    def __init__(self, search: Subproblems) -> None:
        self._search, self._meter = search, Meter(search.limits.clock)
        self._moved_from: Solved | None = None
        self._rounding = rounding.Rounding(search.program)
        self._walks = moves.Walks(search, self._meter)
        self._near = neighbourhoods.Neighbourhoods(search, self._meter)

    def serve(self, work: float) -> None:
        """Beside a search that has done so much work, in nodes."""
        cost, work = self._search.cost, self._meter.of_search(work)
        self._near.serve(work)
        self._walks.earn(work)
        if self._walks.is_due:
            self._moved_from = None
        if self._search.cost < cost or self._walks.is_due:
            self.improve()

    def round(self, x: Array | None = None) -> None:
        """By default, the relaxation."""
        if (x := self._search.relaxed if x is None else x) is not None:
            _try(self._search, self._rounding.points(x), "rounding")
            _try(self._search, self._rounding.with_margins(self._search, x), "rounding")

    def dive(self) -> None:
        if (x := self._search.relaxed) is not None:
            _try(self._search, self._rounding.dive(self._search, x), "a dive")

    def improve(self) -> None:
        """Steps and swaps around an incumbent that has had none yet."""
        search = self._search
        while (best := search.best) is not self._moved_from and best and not search.stopped:
            self._moved_from, cost = best, search.cost
            _try(search, self._walks.points(), "steps and swaps")
            if search.bound > -np.inf and cost - search.cost < _CREEPING * (cost - search.bound):
                self._moved_from = search.best
