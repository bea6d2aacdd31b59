"""Outer approximation in rounds.

HiGHS searches a linear model for integers that might beat the incumbent. Each of them adds its
cuts, and the search starts again. That ends when the linear model has nothing better.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from mincone.conic.program import Array
from mincone.solvers import record
from mincone.solving.mip.heuristics import Heuristics
from mincone.solving.mip.master import Found, Hooks, Master
from mincone.solving.mip.subproblems import Subproblems

_LOOSEST = 0.02  # of the first searches, which only look for good integers
_CLOSING = 0.03  # A search runs to this share of the gap that is open.
_FOLLOWED = 10  # of the points that one search passed through
_BLIND_ROUNDS = 30  # without a bound, before the relaxation counts as unbounded
_INSIDE = 0.8  # of the gap, for the last search: the cuts' own errors must fit into the rest
_FIRST_CUTS = 3000
_LONG = 50  # times that HiGHS has asked whether to stop; from then on, no point waits for the end
_NEAR_NODES = 200  # of a search with most integers fixed


class Rounds:
    def __init__(
        self, search: Subproblems, heuristics: Heuristics, options: dict[str, Any]
    ) -> None:
        self._search, self._heuristics, self._taken = search, heuristics, 0
        self.master, self._nodes = (
            Master(search.linear, options),
            options.get("mip_max_nodes", 2**31 - 1),
        )
        self.stuck: Array | None = None  # the master's last point, if no subproblem gave one
        self.count = self._asked = 0
        self._waiting: list[Array] = []
        self._near_failures = 0

    def _update(self) -> None:
        for cuts in self._search.cuts[self._taken :]:
            self.master.add(cuts)
        self._taken = len(self._search.cuts)

    def _stop(self, bound: float) -> bool:
        search, self._asked = self._search, self._asked + 1
        if self._waiting and self._asked > _LONG and not search.stopped:
            search.solve(self._waiting[-1])
            self._waiting.clear()
        search.raise_bound(bound if abs(bound) < np.inf else -np.inf)
        return bool(search.stopped or search.closed)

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

    def _near(self) -> None:
        """With the integers fixed on which the incumbent and the relaxation agree (RINS)."""
        search, start, linear = self._search, self._search.start, self._search.linear
        if start is None or search.relaxed is None or self._near_failures >= 2:
            return
        apart = np.full(linear.width, np.inf)
        apart[: len(search.relaxed)] = abs(start[: len(search.relaxed)] - search.relaxed)
        apart[~linear.integer] = np.inf
        fixed, cost = apart <= max(np.median(apart[linear.integer]), 0.01), search.cost
        self._update()
        self.master.limit(_LOOSEST / 10, search.limits.clock.remaining, mip_max_nodes=_NEAR_NODES)
        ends = (np.where(fixed, np.round(start), end) for end in (linear.lower, linear.upper))
        self._follow(self.master.within(next(ends), next(ends), start, Hooks(self._stop, bool)), 2)
        self._near_failures += search.cost >= cost - search.allowed

    def run(
        self, gives_way: Callable[["Rounds"], bool] | None = None, nodes: int | None = None
    ) -> str | None:
        """None if it `gives_way` to another driver, or if one search needs more `nodes`."""
        search, master, loosest = self._search, self.master, _LOOSEST
        if master.highs is None:
            return record.FAILED
        search.first_cuts(_FIRST_CUTS)
        while not (search.closed or search.stopped):
            if gives_way and gives_way(self):
                return None
            gap = min(loosest, _CLOSING * search.open_gap)
            gap = gap if gap > 2 * search.limits.gap else _INSIDE * search.limits.gap
            self._update()
            master.limit(gap, search.limits.clock.remaining, mip_max_nodes=nodes or self._nodes)
            self._asked, before = 0, (self._taken, search.count)
            found = master.solve(search.start, Hooks(self._stop, self._waiting.append))
            self.count, long = self.count + 1, self._asked > _LONG
            self._waiting.clear()
            search.raise_bound(found.bound)
            stopped = found.status in (record.LIMIT, record.ITERATIONS, record.INTERRUPTED)
            if not search.closed and self._follow(found, 1 if stopped else _FOLLOWED + 1):
                return record.UNBOUNDED
            if search.closed:
                break
            if found.status == record.INFEASIBLE:
                return record.INFEASIBLE if search.cost == np.inf else record.INACCURATE
            if stopped:
                return search.stopped or (None if nodes else record.LIMIT)
            if search.bound == -np.inf and (self.count > _BLIND_ROUNDS or not found.points):
                return record.INACCURATE if search.cost < np.inf else found.status
            if before == (len(search.cuts), search.count):  # The same integers again.
                if gap <= search.limits.gap:
                    self.stuck = next(iter(found.points), None) if search.cost == np.inf else None
                    return record.OPTIMAL if found.status == record.OPTIMAL else record.INACCURATE
                loosest = gap * _CLOSING
            if long and not gives_way:
                self._heuristics.improve()
                self._near()
        return record.OPTIMAL if search.closed else search.stopped
