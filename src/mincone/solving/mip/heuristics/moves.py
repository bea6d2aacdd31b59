"""Steps of one integer, and swaps of two, around the incumbent.

They are judged without a solver: by the duals' slopes, by the squares that stand on integers alone,
and by the rows that do. For a least-squares fit in whole numbers that is exact.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from mincone.conic import intervals
from mincone.conic.cones import Power, Rotated
from mincone.conic.program import Array, Mask, Program
from mincone.conic.thresholds import MIP_TOLERANCE
from mincone.solving.mip.heuristics.meter import Meter
from mincone.solving.mip.subproblems import Subproblems

_MOST = 300  # integers that may move
_FIRST = 6  # moves that the walks may make at first, for each integer
_SHARE = 0.1  # of the main search's work, since a move takes about as long as a node
_PAIRS = 2e4  # that a move looks at, beyond which it counts for more
_TENURE = 7  # moves for which one is not taken back


def _on_integers(program: Program) -> Mask:
    others = np.bincount(program.entry_rows, ~program.integer[program.A.indices], len(program.b))
    return np.asarray((others == 0) & (np.diff(program.A.indptr) > 0))


def _curvature(program: Program, x: Array, y: Array) -> Any:
    """Q, such that those squares add ``dᵀQd`` to the cost of a move d."""
    weights, s, plain = np.zeros(len(y)), program.A @ x + program.b, _on_integers(program)
    for block, rows in program.spans(Rotated, Power):
        if block.size == 3:
            a, b, u = rows[np.broadcast_to(block.shares[:, 0] == 0.5, len(rows))].T  # type: ignore[attr-defined]
            weights[u] = plain[u] * (y[a] + y[b]) / np.maximum(s[a] + s[b], MIP_TOLERANCE)
    return program.A.T @ sparse.diags_array(weights) @ program.A


class _Walk:
    """A move is a column with a sign. The last one does nothing, so that a pair may be one step."""

    def __init__(self, program: Program, x: Array, y: Array) -> None:
        slopes, box = (
            program.c - program.weighted_rows(y * ~(own := _on_integers(program) & program.linear)),
            intervals.bounds(program),
        )
        at = np.flatnonzero(program.integer & (box.lower < box.upper))
        if len(at) > _MOST:
            gains = np.maximum(slopes * (x > box.lower), -slopes * (x < box.upper))[at]
            at = np.sort(at[np.lexsort((-gains, x[at] == box.lower[at]))[:_MOST]])
        self.x, self._columns = x.copy(), np.r_[at, at, at[:1]]
        self._signs = np.r_[np.ones(len(at)), -np.ones(len(at)), np.zeros(len(at[:1]))]
        moves = sparse.csc_array(
            (self._signs, (self._columns, np.arange(len(self._signs)))), (len(x), len(self._signs))
        )
        self._pairs = 2 * (moves.T @ _curvature(program, x, y) @ moves).toarray()
        self._single, self._box = slopes @ moves + np.diag(self._pairs) / 2, box
        equations = np.flatnonzero(own & ~program.marked(lambda block: block.heads))
        rows = np.flatnonzero(own & (np.diff(program.A.indptr) > 1))
        A, signs = (
            program.A[np.r_[rows, equations]],
            np.repeat([1.0, -1.0], [len(rows), len(equations)]),
        )
        self._effects = signs[:, None] * (A @ moves).toarray()
        self._slack = signs * (A @ x + program.b[np.r_[rows, equations]]) + MIP_TOLERANCE
        self.is_curved = bool(self._pairs.any())

    def ranked(self, allowed: Any = True) -> tuple[Any, Array]:
        """The moves that the bounds allow, and the cost of each pair of them that the rows do."""
        new = self.x[self._columns] + self._signs
        inside = (self._box.lower[self._columns] <= new) & (new <= self._box.upper[self._columns])
        at = np.flatnonzero(inside & allowed)
        costs = self._pairs[np.ix_(at, at)] + self._single[at] + self._single[at, None]
        columns = np.where(self._signs[at], self._columns[at], -1)
        costs[columns[:, None] <= columns] = np.inf
        effects = self._effects[:, at]
        harmed = effects + self._slack[:, None] < 0
        if harmed.any():  # Each row that one of the two breaks must be mended by the other.
            unmended = harmed.T.astype(np.float32) @ (effects <= 0).astype(np.float32)
            costs[(unmended + unmended.T) > 0] = np.inf
        return at, costs

    def holds(self, pair: Any) -> bool:
        return bool((self._slack + self._effects[:, pair].sum(axis=1) >= 0).all())

    def after(self, pair: Any) -> Array:
        x = self.x.copy()
        np.add.at(x, self._columns[pair], self._signs[pair])
        return x

    def best_pairs(self, allowed: Any = True) -> Iterator[tuple[Any, float]]:
        at, costs = self.ranked(allowed)
        for _ in range(_MOST * bool(len(at))):
            i, j = np.unravel_index(costs.argmin(), costs.shape)
            if (cost := costs[i, j]) == np.inf:
                break
            costs[i, j] = np.inf
            if self.holds(at[[i, j]]):
                yield at[[i, j]], float(cost)

    def far(self, steps: int, rng: np.random.Generator) -> Array:
        """The best point of a walk that takes no move back at once, and so leaves a hollow."""
        count = len(self._signs)
        free_from, best, total, least = np.zeros(count), self.x, 0.0, 0.0
        for step in range(steps):
            if not (found := next(self.best_pairs(free_from <= step), None)):
                continue
            pair, total = found[0], total + found[1]
            self.x, self._slack = self.after(pair), self._slack + self._effects[:, pair].sum(axis=1)
            self._single += self._pairs[pair].sum(axis=0)
            back = (pair[pair < count - 1] + count // 2) % (count - 1)
            free_from[back] = step + 2 + rng.integers(_TENURE, size=len(back))
            if total < least:
                best, least = self.x, total
        return best


class Walks:
    """Each long walk waits until the main search has earned one that is twice as long."""

    def __init__(self, search: Subproblems, meter: Meter) -> None:
        self._meter = meter
        self._search, self._rng = search, np.random.default_rng(0)
        self._earned = self._length = _FIRST * min(int(search.program.integer.sum()), _MOST)
        self._spent, self._is_curved = 0.0, True

    def earn(self, work: float) -> None:
        self._earned = max(self._earned, int(_SHARE * work))

    @property
    def is_due(self) -> bool:
        earned = self._earned - self._spent >= self._length
        return self._is_curved and earned and self._search.best is not None

    def points(self) -> Iterator[Array]:
        search = self._search
        best, program, due = search.best, search.program, self.is_due
        if due:
            self._spent, self._length = self._spent + self._length, 2 * self._length
        if best is None or best.x is None or best.y is None:
            return
        walk = _Walk(program, best.x, best.y)
        self._is_curved = walk.is_curved
        if due and walk.is_curved:
            steps = self._length / 2 / max(len(walk.ranked()[0]) ** 2 / _PAIRS, 1)
            began = self._meter.now()
            x = _Walk(program, best.x, best.y).far(int(steps), self._rng)
            self._meter.of_turn(began, steps)
            yield x
        for pair, cost in walk.best_pairs():
            if cost > -search.allowed or search.best is not best:
                break
            yield walk.after(pair)
