"""The cuts on a job's cones. They know no solver, and outlive the attempt that found them."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mincone.conic import intervals, membership
from mincone.conic.cones import NONLINEAR, Block, Cuts
from mincone.conic.program import Array, Indices, Mask, Program, joined
from mincone.solving.mip.secants import secants

VIOLATED = 1e-7  # of a cone's terms
_IDLE = 1e-8  # A cone whose dual carries less than this share of all is inactive.
_REFINING, _MOST_STEPS = 100, 8  # tangents to each side: for all cones together, and for one
_LEAST_SIZE = 0.1  # of a cone's terms in good units; a solver would ignore a cut against less


class Rows(NamedTuple):
    """``A·x + b ≥ 0``."""

    A: Any
    b: Array


class Pool:
    """It cuts a program whose cones are small, and never gives the same tangent twice."""

    def __init__(self) -> None:
        self._learned: list[tuple[int, Cuts]] = []  # from the search, by the place of their block
        self._units: Callable[[], Array] = lambda: np.zeros(0)
        self._spans: list[tuple[Block, Indices]] = []

    def adopt(self, program: Program, units: Callable[[], Array]) -> Rows:
        """Go on with this form of the job's program, and give what was learned on earlier ones.

        `units` gives those of its rows. Any at all leave the cuts valid.
        """
        spans, learned, found = program.spans(*NONLINEAR), self._learned, []
        if learned and [b.shape for b, _ in spans] == [b.shape for b, _ in self._spans]:
            old, new = self._units(), units()
            for at, (which, y, _) in learned:
                (block, rows), before = spans[at], self._spans[at][1]
                y = y * new[rows[which]] / old[before[which]]
                found.append((at, _among(which, block.only(which).cuts_of_dual(y))))
        self.program, self._spans, self._units, self._learned = program, spans, units, []
        self._made: set[tuple[int, int, float]] = set()
        return self._rows(found, learned=True)

    @property
    def cones(self) -> int:
        return sum(block.cones for block, _ in self._spans)

    def _fresh(self, at: int, cuts: Cuts) -> Cuts:
        if cuts.keys is None:
            return cuts
        fresh = np.zeros(len(cuts.which), bool)
        for k, key in enumerate(zip(cuts.which.tolist(), cuts.keys.tolist(), strict=True)):
            fresh[k] = (at, *key) not in self._made
            self._made.add((at, *key))
        return Cuts(cuts.which[fresh], cuts.y[fresh])

    def _rows(self, found: Iterable[tuple[int, Cuts]], learned: bool = False) -> Rows:
        kept = [(at, own) for at, cuts in found if len((own := self._fresh(at, cuts)).which)]
        self._learned += kept * learned
        rows = [self._spans[at][1][cuts.which] for at, cuts in kept]
        starts = np.append(0, np.cumsum(joined([np.full(*each.shape) for each in rows])))
        values = joined([cuts.y.ravel() for _, cuts in kept], float)
        parts = values, joined([each.ravel() for each in rows]), starts
        return self._combined(sparse.csr_array(parts, (len(starts) - 1, len(self.program.b))))

    def _combined(self, Y: Any) -> Rows:
        return Rows(Y @ self.program.A, Y @ self.program.b)

    def _learn(
        self, values: Array, marked: Mask, way: Callable[[Block, Array], Cuts], kept: bool = True
    ) -> Rows:
        found = []
        for at, (block, rows) in enumerate(self._spans):
            if len(which := np.flatnonzero(marked[rows].any(axis=1))):
                found.append((at, _among(which, way(block.only(which), values[rows[which]]))))
        return self._rows(found if kept else [(at, c._replace(keys=None)) for at, c in found], kept)

    def first(self, x: Array | None, most: float = np.inf) -> list[Rows]:
        """Around the continuous optimum, if there is one. Many cones share the `most` tangents."""
        program = self.program
        negative = intervals.row_bounds(program, intervals.bounds(program)).lower < 0
        s = None if x is None else program.A @ x + program.b
        each = most / max(self.cones, 1)
        tangents = self._rows(
            (at, cuts)
            for at, (block, rows) in enumerate(self._spans)
            for cuts in block.first_cuts(None if s is None else s[rows], negative[rows], each)
        )
        return [tangents, *(Rows(*each) for each in (() if x is None else secants(program, x)))]

    def around(self, x: Array, error: float) -> Rows:
        """Tangents around a good point, with this relative error between two of them.

        Competing points have other integers, but much the same values in the cones.
        """
        s = self.program.A @ x + self.program.b
        steps = min(_REFINING // max(self.cones, 1), _MOST_STEPS)
        return self._rows(
            (at, cuts)
            for at, (block, rows) in enumerate(self._spans)
            for cuts in block.cuts_around(s[rows], error, steps)
        )

    def missed(self, x: Array, share: float = VIOLATED) -> tuple[Array, Mask]:
        """The rows at x, and those of each cone that it misses by this share of its terms."""
        program = self.program
        s = program.A @ x + program.b
        sizes = membership.sizes(program, program.magnitudes @ abs(x) + abs(program.b))
        missed = membership.outside(program, s, share * np.maximum(sizes, _LEAST_SIZE))
        return s, missed & ~program.linear

    def against(self, x: Array, share: float = VIOLATED, kept: bool = True) -> Rows:
        """Cut x off from each cone that it misses. Cuts that are not `kept` may come again."""
        return self._learn(*self.missed(x, share), lambda block, own: block.cuts_at(own), kept)

    def _on_cones(self, y: Array) -> Array:
        return membership.Dual(self.program).pulled_in(y) * ~self.program.linear

    def of_dual(self, y: Array) -> Rows:
        """The cuts of a dual solution, or of a ray that proves infeasibility."""
        y = self._on_cones(y)
        active = abs(y) > _IDLE * abs(y).max(initial=0)
        return self._learn(y, active, lambda block, own: block.cuts_of_dual(own))

    def aggregated(self, y: Array) -> Rows:
        """All the cones' parts of y as one cut, at their own size.

        The separate cuts each hold only to a tolerance, which large duals magnify. This one holds
        to a tolerance in the objective.
        """
        return self._combined(sparse.csr_array(self._on_cones(y)[None]))


def _among(which: Indices, cuts: Cuts) -> Cuts:
    """For cuts on `block.only(which)`, the same on the block."""
    return cuts._replace(which=which[cuts.which])
