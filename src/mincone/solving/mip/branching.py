"""Branch and bound on the cones themselves, for many cones and few integers.

A linear model would need thousands of cuts there, and one of its nodes would take longer than
Clarabel takes for the cones. The bound of each node is proven by its duals.
"""

import heapq
from itertools import count

import numpy as np

from mincone.conic import intervals
from mincone.conic.intervals import Box
from mincone.conic.program import Array, Mask
from mincone.conic.thresholds import MIP_TOLERANCE
from mincone.solvers import record
from mincone.solving.mip.heuristics import Heuristics
from mincone.solving.mip.subproblems import Subproblems

_CONES_AN_INTEGER, _FEWEST_CONES = 5, 50
# From so many nodes on, twice as many must leave at most this much of the gap.
_TRIAL, _SHRINKING = 4, 0.9


def suits(search: Subproblems, integers: int) -> bool:
    fewest = max(_CONES_AN_INTEGER * integers, _FEWEST_CONES)
    cones = np.count_nonzero(~search.program.linear) / 3  # A matrix counts by its size.
    return bool(not search.program.logic and cones >= fewest)


class _Gains:
    """By how much a step down or up of each integer has raised the bound so far."""

    def __init__(self, width: int) -> None:
        self._sums, self._counts = np.zeros((2, 2, width))

    def note(self, up: int, column: int, gain: float) -> None:
        if np.isfinite(gain):
            self._sums[up, column] += max(gain, 0.0)
            self._counts[up, column] += 1

    def scores(self, x: Array) -> Array:
        usual = self._sums.sum() / max(self._counts.sum(), 1) or 1.0
        gains = np.where(self._counts, self._sums / np.maximum(self._counts, 1), usual)
        return np.asarray(np.maximum(gains * [x % 1, -x % 1], 1e-9 * usual).prod(axis=0))


def _halves(box: Box, column: int, value: float) -> list[Box]:
    lower, upper = box.lower.copy(), box.upper.copy()
    upper[column] = np.clip(np.floor(value), box.lower[column], box.upper[column] - 1)
    lower[column] = upper[column] + 1
    return [Box(box.lower, upper), Box(lower, box.upper)]


def run(search: Subproblems, heuristics: Heuristics, first: Mask) -> str | None:
    """A status, or None if it gives way. The `first` integers are split before the others."""
    program, order = search.program, count()
    if search.relaxed is None:
        return None
    gains, gap = _Gains(program.width), np.inf
    floor = np.inf  # the least bound of a node that was dropped
    nodes = [(search.bound, next(order), search.relaxed, intervals.bounds(program))]
    for done in count(1):
        search.raise_bound(min(floor, nodes[0][0] if nodes else np.inf, search.cost))
        if search.closed or search.stopped:
            return record.OPTIMAL if search.closed else search.stopped
        if not nodes:
            break
        if doubled := done.bit_count() == 1:
            before, gap = gap, search.cost - search.bound
            if done > _TRIAL and not gap < _SHRINKING * before:
                break
        bound, _, x, box = heapq.heappop(nodes)
        free = program.integer & (box.lower < box.upper)
        apart = free & (abs(x - np.round(x)) > 100 * MIP_TOLERANCE)
        if not (apart & first).any():
            search.solve(x)
        elif doubled:
            heuristics.round(x)
        if not free.any() or bound >= search.cost - search.allowed:
            floor = min(floor, bound)
            continue
        among = next(each for each in (apart & first, free & first, free) if each.any())
        column = int(np.where(among, gains.scores(x), -1).argmax())
        for up, half in enumerate(_halves(box, column, x[column])):
            found = search.within(half)
            if found.sure and found.status == record.INFEASIBLE:
                continue
            step = (-x[column] if up else x[column]) % 1
            gains.note(up, column, (found.bound - bound) / max(step, 0.01))
            guide = np.clip(x, *half) if found.x is None else found.x
            heapq.heappush(nodes, (max(found.bound, bound), next(order), guide, half))
    return None
