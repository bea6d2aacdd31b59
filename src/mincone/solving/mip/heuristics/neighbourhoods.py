"""Short searches of the linear model, with most integers held at the incumbent's values.

The free ones are those on which the relaxation disagrees (RINS, or RENS before there is an
incumbent), or those that the rows tie closest to a few random columns. Their number follows what a
short search can finish.
"""

from functools import cached_property
from typing import Any

import numpy as np

from mincone.conic.program import Array, Indices
from mincone.solvers import record
from mincone.solving.mip.heuristics.meter import Meter
from mincone.solving.mip.master import Hooks, Master
from mincone.solving.mip.subproblems import Subproblems

_NODES, _GAP = 60, 1e-3  # of one search
_SHORT = 200  # work of a search, below which the next one frees more
_EASY = 1e6  # work times nonzeros, within which the main search needs no help
_SHARES, _BY_GAP = (0.05, 0.25), 10  # of its work, and as a multiple of the gap that is open
_LARGEST_SHARE = 0.5  # of its work, whatever they find
_OPTIONS = {"mip_detect_symmetry": False, "mip_pscost_minreliable": 0, "mip_pool_soft_limit": 1}
_REWARD, _WORTH = 2, 0.1  # failures that are paid for by closing this share of the gap
_FATIGUE = 0.5  # by which a turn's work counts more, for each failure in a row
_FREE, _STEP = 0.3, 1.25  # the share of the integers that is free at first, and its factor
_OF_THE_REST = 0.15  # of the time that is left, for one search
_RADIUS = 10  # around its relaxed value, for a count
_SPREAD = 6  # rows through which closeness is followed


class Neighbourhoods:
    def __init__(self, search: Subproblems, meter: Meter) -> None:
        self._meter = meter
        self._search, self._rng = search, np.random.default_rng(0)
        self._free, self._taken, self._turns, self._failures = _FREE, 0, 0, 0
        self._spent = self._total = 0.0  # in work
        self._bonus, self._at_stake = 0.0, np.inf  # for what they found, and the gap then
        self._compared: float | None = None  # the cost of the incumbent that last had its RINS

    @cached_property
    def _master(self) -> Master:
        return Master(self._search.linear, _OPTIONS, self._search.baton)

    @cached_property
    def _integers(self) -> Indices:
        linear = self._master.linear
        return np.flatnonzero(linear.integer & (linear.lower < linear.upper))

    @cached_property
    def _ties(self) -> Any:
        """A long row ties its columns only loosely."""
        ties = self._search.strong.A.copy()
        ties.data = 1.0 / np.diff(ties.indptr)[self._search.strong.entry_rows]
        return ties

    def _closeness(self, x: Array) -> Array:
        at, near = self._integers, np.zeros(len(x))
        used = at[x[at] != self._master.linear.lower[at]]
        seeds = 1 + self._rng.geometric(0.4) * self._rng.choice([0, 1, 1, 4])
        near[self._rng.choice(used if len(used) else at, seeds)] = 1
        degrees = np.maximum(self._ties.sum(axis=0), 1e-9)
        for _ in range(_SPREAD):
            near += self._ties.T @ (self._ties @ (near / degrees))
        return np.asarray((near / degrees)[at] * self._rng.lognormal(0, 0.3, len(at)))

    def _box(self, x: Array, relaxed: Array) -> tuple[Array, Array]:
        at, linear, wanted = self._integers, self._master.linear, self._closeness(x)
        count, apart = int(np.ceil(self._free * len(at))), abs(x[at] - relaxed[at]) > 0.01
        lower, upper, cost = linear.lower.copy(), linear.upper.copy(), self._search.cost
        if cost == np.inf or (self._compared != cost and self._turns % 2 == 0):
            wanted, self._compared = wanted + apart * 2 * wanted.max(), cost
            count = max(count, apart.sum()) if cost == np.inf or not self._turns else count
            steps = _RADIUS * (1 + self._turns)
            lower[at] = np.maximum(lower[at], np.floor(relaxed[at]) - steps)
            upper[at] = np.minimum(upper[at], np.ceil(relaxed[at]) + steps)
        held, self._turns = at[np.argsort(-wanted, kind="stable")[count:]], self._turns + 1
        lower[held] = upper[held] = x[held]
        return lower, upper

    def _turn(self, relaxed: Array, most: float) -> None:
        search, master, start = self._search, self._master, self._search.start
        began = self._meter.now()
        x = np.round(start) if start is not None else np.zeros(master.linear.width)
        if start is None:
            x[: len(relaxed)] = np.round(relaxed)
        for cuts in search.cuts[self._taken :]:
            master.add(cuts)
        self._taken, cost, before = len(search.cuts), search.cost, master.work
        master.limit(
            min(_GAP, search.open_gap / 20),
            min(_OF_THE_REST * search.limits.clock.remaining, self._meter.seconds(most)),
            mip_max_nodes=_NODES,
        )
        # The incumbent prunes as a start, since HiGHS ignores a bound on the objective here.
        found = master.within(*self._box(x, relaxed), start, Hooks(lambda _: bool(search.stopped)))
        for point in found.points[:2]:
            if search.strong.c @ point < search.cost - search.allowed and not search.stopped:
                search.solve(point, "a neighbourhood", guess=True)
        counted = master.work - before
        work = self._meter.of_turn(began, counted)
        self._total += work
        if search.cost < cost - search.allowed:
            left, self._failures = search.cost - search.bound + search.allowed, 0
            worth = min((cost - search.cost) / (_WORTH * left), 1) if left < np.inf else 1
            self._bonus, self._at_stake = self._bonus_left + _REWARD * worth * work, search.open_gap
        else:
            finished = (
                found.status in (record.OPTIMAL, record.INFEASIBLE)
                and max(work / 2, counted) < _SHORT
            )
            self._free = min(
                self._free * _STEP ** (1 if finished else -(max(work / 2 / _SHORT, 1) ** 0.8)), 1.0
            )
            paid = min(work, self._bonus_left)
            self._bonus, self._at_stake = self._bonus_left - paid, search.open_gap
            self._failures += 1
            self._spent += (work - paid) * (1 + _FATIGUE * self._failures)

    @property
    def _bonus_left(self) -> float:
        """It shrinks with the gap, which is all that further turns could win."""
        gap = self._search.open_gap
        return self._bonus * (gap / self._at_stake if gap < self._at_stake < np.inf else 1.0)

    def serve(self, work: float) -> None:
        """Take the turns that are due, after so much `Master.work` in the main search."""
        search, has_point = self._search, self._search.cost < np.inf
        share = np.clip(_BY_GAP * search.open_gap, *_SHARES) if has_point else 1.0
        easy = _EASY / max(search.strong.A.nnz, 1)
        if self._meter.is_timed:  # They start by half of the time, and soon without a point.
            easy = max(min(easy, self._meter.limit / 2) * has_point, _SHORT)
        earned = share * (work - easy) - _SHORT / 2  # A turn is paid for in advance.
        while (
            self._spent < earned + self._bonus_left
            and self._total < _LARGEST_SHARE * work + 2 * _SHORT
        ):
            if search.stopped or search.closed:
                break
            if search.relaxed is None or self._master.highs is None or not len(self._integers):
                break
            self._turn(search.relaxed, max(work, _SHORT) if search.cost < np.inf else np.inf)
