"""Whether a vector meets a program's rows, each judged beside its own terms.

This is Oettli and Prager's componentwise backward error, which no change of units alters. Its weak
spot is an entry that should be zero, where a solver leaves noise: a row of such entries has no
terms to be judged by. Two remedies keep the test sound, since each shows a nearby vector that
passes. Entries that nothing needs are set to zero. And an entry has play: it may move as far as no
other row notices.

The primal residual, the dual residual and the certificates of infeasibility and unboundedness are
all judged here, each as the point of a program of its own.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from mincone.conic import membership
from mincone.conic.program import Array, Mask, Program

_NESTING = 24  # steps from one cone into another, before all the rest count as needed
_UNLIMITED = 1e150  # stands for infinite play, and can still be squared


class Residuals:
    """The rows of `program` at x.

    `sizes` stands for ``|x|`` in the terms. `allowance` is what each row may miss by in any case.
    """

    def __init__(
        self, program: Program, x: Array, tol: float, sizes: Any = None, allowance: Any = 0.0
    ) -> None:
        self.program, self.x, self.tol, self.allowance = program, x, tol, allowance
        self.sizes = abs(x) if sizes is None else sizes
        self.s = program.A @ x + program.b
        self.terms = membership.sizes(program, program.magnitudes @ self.sizes + abs(program.b))
        self.failing = membership.outside(program, self.s, tol * self.terms + allowance)

    def only(self, kept: Mask) -> "Residuals":
        """The same with every other entry at zero."""
        return Residuals(self.program, self.x * kept, self.tol, self.sizes * kept, self.allowance)

    def misses(self, among: Mask) -> Array:
        return membership.misses(self.program, self.s, self.terms, among)

    @cached_property
    def _heads(self) -> Mask:
        return self.program.marked(lambda block: block.heads)

    def needed(self, share: float, seeds: Mask) -> Mask:
        """The `seeds`, and the entries that cannot be zero while they and the constants stay.

        A row that is in use needs each entry whose term exceeds this `share` of the row's terms.
        """
        program, A = self.program, self.program.A
        row, width, linear = program.entry_rows, program.width, program.linear
        terms, one_sided = A.data * self.x[A.indices], self._heads & linear
        allowance = np.broadcast_to(self.allowance, len(self.s))
        spare = one_sided * self.s / np.maximum(np.diff(A.indptr), 1)  # Slack covers small terms.
        large = abs(terms) > np.maximum(np.maximum(share * self.terms, allowance), spare)[row]
        needs = large & ((terms > 0) | ~one_sided[row])
        uses = linear[row] & (np.where(one_sided[row], -terms, abs(terms)) > allowance[row])
        # The nodes are the columns, the rows, and last a source that leads to what is given.
        source = width + len(self.s)
        tails = np.concatenate([A.indices[uses], width + row[needs]])
        ends = np.concatenate([width + row[uses], A.indices[needs]])
        ends = ends[np.argsort(tails, kind="stable")]
        starts = np.concatenate([[0], np.cumsum(np.bincount(tails, minlength=source))])
        demands = np.where(one_sided, -program.b, abs(program.b)) > allowance
        reached = np.concatenate([seeds, demands & linear, [False]])
        for depth in range(_NESTING + 1):
            targets = np.concatenate([ends, np.flatnonzero(reached[:-1])])
            parts = np.ones(len(targets)), targets, np.append(starts, len(targets))
            graph = sparse.csr_array(parts, (source + 1, source + 1))
            reached[breadth_first_order(graph, source, return_predecessors=False)] = True
            if linear.all():
                break
            s = A @ (self.x * reached[:width]) + program.b
            broken = membership.outside(program, s, share * self.terms + allowance)
            broken = (broken | (depth == _NESTING - 1)) & ~linear & ~reached[width:-1]
            if not broken.any():
                break
            # First the rows whose terms may cancel, then the heads, and only then the rest.
            steps = (broken & (s != 0), broken & membership.support(program, s != 0), broken)
            reached[width:-1] |= next(filter(np.any, steps)) if depth < _NESTING - 1 else broken
        return np.asarray(reached[:width])

    @np.errstate(all="ignore")
    def room(self, limit: Any) -> tuple[Array, Array]:
        """How far each entry can move up, and down, before a row or a bound stops it."""
        program, A, s, heads = self.program, self.program.A, self.s, self._heads
        row, slack = program.entry_rows, self.tol * self.terms
        fall = slack + np.where(program.linear, s, np.where(heads, 0, np.maximum(s, 0)))
        rise = np.where(heads, np.inf, slack + np.where(program.linear, -s, np.maximum(-s, 0)))
        # Entries that may move together share the room of a row that holds.
        moving = program.weighted_rows(1.0 * self.failing, magnitudes=True) > 0
        sharers = np.maximum(np.bincount(row, moving[A.indices], len(s)) * ~self.failing, 1)
        rise, fall = ((np.maximum(each, 0) / sharers)[row] for each in (rise, fall))
        up, down = (
            np.minimum(limit, to) for to in (program.upper - self.x, self.x - program.lower)
        )
        np.fmin.at(up, A.indices, np.where(A.data > 0, rise, fall) / abs(A.data))
        np.fmin.at(down, A.indices, np.where(A.data > 0, fall, rise) / abs(A.data))
        return np.maximum(up, 0), np.maximum(down, 0)

    def play(self, up: Array, down: Array) -> Array:
        """For each entry of A, how much of its column's `room` would help its row."""
        program, A = self.program, self.program.A
        # A tail is helped by a move towards zero, unless it may fall freely.
        rising = self._heads | (self.s < 0) & ~program.marked(lambda block: block.falling)
        return np.where((A.data > 0) == rising[program.entry_rows], up[A.indices], down[A.indices])

    def failing_with(self, play: Array, most: Any = np.inf) -> Mask:
        """The rows that fail even with this `play`, of which each row may use the `most`."""
        program = self.program
        with np.errstate(all="ignore"):
            moves = np.nan_to_num(abs(program.A.data) * play, posinf=_UNLIMITED)
        gain = np.minimum(np.bincount(program.entry_rows, moves, len(self.s)), most)
        step = self.tol * self.terms + self.allowance + gain
        return self.failing & membership.outside(program, self.s, step)
