"""Good integers at once, found on the cones.

Each heuristic earns its turns by what it finds. They are counted in solves and not in seconds, so
that the same input gives the same output.
"""

from collections.abc import Iterator

from mincone.conic.program import Array
from mincone.solving.mip.heuristics import moves, rounding
from mincone.solving.mip.subproblems import Solved, Subproblems

_PATIENCE = 3  # solves without a better point


def _try(search: Subproblems, points: Iterator[Array], by: str, patience: int = _PATIENCE) -> bool:
    """Whether any was better."""
    before, left = search.cost, patience
    for x in points:
        if search.stopped or search.closed:
            break
        if search.known(x) is None:
            cost = search.cost
            search.solve(x, by)
            left = patience if search.cost < cost - search.allowed else left - 1
            if not left:
                break
    return search.cost < before


class Heuristics:
    def __init__(self, search: Subproblems) -> None:
        self._search = search
        self._moved_from: Solved | None = None
        self._rounding = rounding.Rounding(search.program)

    def round(self) -> None:
        if (x := self._search.relaxed) is not None:
            _try(self._search, self._rounding.points(x), "rounding")

    def dive(self) -> None:
        if (x := self._search.relaxed) is not None:
            _try(self._search, self._rounding.dive(self._search, x), "a dive")

    def improve(self) -> None:
        """Steps and swaps around an incumbent that has had none yet."""
        search = self._search
        while (best := search.best) is not self._moved_from and best and not search.stopped:
            self._moved_from = best
            _try(search, moves.points(search), "steps and swaps")
