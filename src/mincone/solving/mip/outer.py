"""Outer approximation in rounds.

HiGHS searches a linear model for integers that might beat the incumbent. Each of them adds its
cuts, and the search starts again. That ends when the linear model has nothing better.
"""

from typing import Any

import numpy as np

from mincone.conic.program import Array
from mincone.solvers import record
from mincone.solving.mip import tree
from mincone.solving.mip.heuristics import Heuristics
from mincone.solving.mip.master import Found, Hooks, Master
from mincone.solving.mip.subproblems import Subproblems

_LOOSEST = 0.02  # the gap at which a search that is misled ends, at most
_CLOSING = 0.03  # and as a share of the gap that is open
_FOLLOWED = 10  # of the points that one search passed through
_BLIND_ROUNDS = 30  # without a bound, before the relaxation counts as unbounded
_INSIDE = 0.3  # of the gap, for a search: the cuts' own errors must fit into the rest
_LONG = 250  # work of a search, from which on no point waits for its end
_PATIENCE = 1000  # work that a misled search may do beyond that of all before it


class Rounds:
    """After the work of their `trial`, they give way to one tree."""

    def __init__(
        self, search: Subproblems, heuristics: Heuristics, options: dict[str, Any], trial: float
    ) -> None:
        self._trial = trial
        self._search, self._heuristics, self._taken = search, heuristics, 0
        self.master = Master(search.linear, options, search.baton)
        self.stuck: Array | None = None  # the master's last point, if no subproblem gave one
        self.count = self._began = 0
        self._last: Array | None = None  # the best point of the search that is running
        self._gap, self._gave_up, self._offered = 0.0, False, np.inf

    @property
    def _gives_way(self) -> bool:
        """Without a bound they go on, since a tree cannot start from an unbounded model."""
        return self.master.work >= self._trial and self._search.bound > -np.inf

    def _meet(self, x: Array) -> None:
        self._last = x

    def _offer(self) -> Array | None:
        search, x = self._search, self._last
        if search.cost >= self._offered or (x is not None and search.strong.c @ x <= search.cost):
            return None
        self._offered, start = search.cost, search.start
        return None if start is None or np.isnan(start).any() else start

    def _stop(self, bound: float) -> bool:
        """A search is misled if the cuts value its best point too low, and then proves little.

        It gives up near that value, or once it has done as much as all before it.
        """
        search, x, work = self._search, self._last, self.master.work - self._began
        search.raise_bound(bound if abs(bound) < np.inf else -np.inf)
        self._gave_up |= self._gives_way
        value = np.inf if x is None else float(search.strong.c @ x)
        near = x is not None and value - bound < self._gap * abs(value)
        if x is not None and (near or work > _LONG) and not search.stopped:
            search.solve(x)
        self._heuristics.serve(self.master.work)
        if (
            x is not None
            and search.known(x)
            and value < search.cost - (1 - _INSIDE) * search.allowed
        ):
            self._gave_up |= near or (self._gap > 0 and work > _PATIENCE + self._began)
        return bool(search.stopped or search.closed or self._gave_up)

    def _follow(self, found: Found, most: int) -> bool:
        """Whether a point shows the model to be unbounded."""
        search = self._search
        for at, x in enumerate(found.points[:most]):
            if not at and search.known(x):
                search.aggregate(x)
            if search.solve(x).status == record.UNBOUNDED:
                return True
        if found.points:
            search.add(search.pool.against(found.points[0]))
        search.refine()
        return False

    def _round(self, loosest: float) -> Found:
        search, master = self._search, self.master
        gap = min(loosest, _CLOSING * search.open_gap)
        self._gap = gap if gap > 2 * search.limits.gap else 0.0
        for cuts in search.cuts[self._taken :]:
            master.add(cuts)
        self._taken, self._began, self._offered = len(search.cuts), master.work, np.inf
        self._last, self._gave_up, self.count = None, False, self.count + 1
        master.limit(_INSIDE * search.limits.gap, search.limits.clock.remaining)
        found = master.solve(search.start, Hooks(self._stop, self._meet, self._offer))
        search.raise_bound(found.bound)
        return found

    def run(self) -> str | None:
        """None if they give way."""
        search, loosest = self._search, _LOOSEST
        if self.master.highs is None:
            return record.FAILED
        search.first_cuts(tree.FIRST_CUTS)
        while not (search.closed or search.stopped):
            before, found = (len(search.cuts), search.count), self._round(loosest)
            stopped = found.status in (record.LIMIT, record.ITERATIONS, record.INTERRUPTED)
            stopped &= not self._gave_up or bool(search.stopped)
            if not search.closed and self._follow(found, 1 if stopped else _FOLLOWED + 1):
                return record.UNBOUNDED
            if search.closed:
                break
            if found.status == record.INFEASIBLE:
                return record.INFEASIBLE if search.cost == np.inf else record.INACCURATE
            if stopped:
                return search.stopped or record.LIMIT
            if search.bound == -np.inf and (self.count > _BLIND_ROUNDS or not found.points):
                return record.INACCURATE if search.cost < np.inf else found.status
            if before == (len(search.cuts), search.count):  # The same integers again.
                if not self._gave_up:
                    self.stuck = next(iter(found.points), None) if search.cost == np.inf else None
                    return record.OPTIMAL if found.status == record.OPTIMAL else record.INACCURATE
                loosest = 0.0
            if self._gives_way:
                return None
            if self.master.work - self._began > _LONG:
                self._heuristics.improve()
        return record.OPTIMAL if search.closed else search.stopped
