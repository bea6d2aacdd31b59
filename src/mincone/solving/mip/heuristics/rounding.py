"""Rounding that knows what the integers are for, and diving.

A binary is on if its rows would miss by more without it, whatever fraction it has itself. The
clearest choices are made first, and the linear rows say what follows from them. So a cardinality
row keeps the largest.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mincone.checking.tolerances import Tolerances
from mincone.conic import intervals
from mincone.conic.cones import Nonneg
from mincone.conic.intervals import Box, Inequalities
from mincone.conic.program import Array, Indices, Program
from mincone.conic.thresholds import MIP_TOLERANCE
from mincone.conic.transforms.presolve import without_fixed_columns
from mincone.solvers import clarabel, record
from mincone.solvers.record import Call
from mincone.solving.mip.subproblems import Subproblems

_ROUNDS = 8  # of propagation after each choice
_WORK = 3e6  # entries that one rounding may visit, as long as it gets `_FEWEST` rounds
_FEWEST = 60
_DIVE_WORK, _DIVE_STEPS = 1e5, (3, 25)  # entries in all the relaxations of a dive, and their number
_MARGIN = 1.5  # of what the last rounding missed by
_INTEGRAL = 1e-4


class Rounding:
    def __init__(self, program: Program) -> None:
        self._program, self._rows = program, Inequalities(program)
        self._box, self._left = intervals.bounds(program), 0.0
        self._integers = np.flatnonzero(program.integer)

    def _propagated(self, box: Box) -> Box | None:
        """None if the rows cannot hold."""
        program, rows = self._program, self._rows
        for _ in range(_ROUNDS):
            self._left -= 1
            new = intervals.integral(program, *rows.narrowed(box, rows.limits(box)))
            if (new.lower > new.upper + 10 * MIP_TOLERANCE * (1 + abs(new.upper))).any():
                return None
            # Continuous bounds may creep for ever, so only a leap of theirs counts.
            leap = (new.upper - new.lower < (box.upper - box.lower) * 0.9 - MIP_TOLERANCE).any()
            box = Box(np.minimum(new.lower, new.upper), new.upper)
            if not leap:
                break
        return box

    def _fixed(self, box: Box, columns: Indices, values: Array) -> Box | None:
        lower, upper = box.lower.copy(), box.upper.copy()
        lower[columns] = upper[columns] = np.clip(values, lower[columns], upper[columns])
        return self._propagated(Box(lower, upper))

    def _fix(self, box: Box, order: Indices, wanted: Array, other: Array) -> Box | None:
        """As many at once as the rows allow. An integer that they do not gets its `other` value."""
        self._left, size = max(_WORK / max(len(self._rows.a), 1), _FEWEST), len(order)
        while len(order := order[box.lower[order] < box.upper[order]]):
            if self._left < 0:
                return None
            some = order[:size]
            new = self._fixed(box, some, wanted[some])
            if len(some) == 1 and not (new := new or self._fixed(box, some, other[some])):
                return None
            box, size = new or box, 2 * len(some) if new else max(len(some) // 4, 1)
        return box

    def _preference(self, x: Array) -> Array:
        """For each integer, by how much more the continuous columns must move if it goes down."""
        program, rows = self._program, self._rows
        continuous, largest = ~program.integer[rows.column], np.zeros(len(rows.constant))
        np.maximum.at(largest, rows.row, abs(rows.a) * continuous)
        slack = (np.bincount(rows.row, rows.a * x[rows.column], len(largest)) + rows.constant)[
            rows.row
        ]
        down, up = (
            np.maximum(-slack - rows.a * (f(x) - x)[rows.column], 0) for f in (np.floor, np.ceil)
        )
        units = np.where(largest > 0, largest, np.inf)[rows.row]
        return np.asarray(np.bincount(rows.column, (down - up) / units, program.width))

    def _choices(self, x: Array, by_rows: bool) -> tuple[Indices, Array, Array]:
        """The integers, the clearest first, with their values and their second choices."""
        near = np.round(x)
        x = np.where(self._program.integer & (abs(x - near) < _INTEGRAL), near, x)
        lean = self._preference(x) if by_rows else np.zeros(len(x))
        lean[abs(lean) < MIP_TOLERANCE] = 0
        wanted = np.where(lean > 0, np.ceil(x), np.where(lean < 0, np.floor(x), near))
        at = self._integers
        # A binary that is on excludes others, so of two that are as clear it goes first.
        order = np.lexsort(
            (abs(x - wanted)[at], wanted[at] < x[at], -abs(lean[at]), (x != near)[at])
        )
        return (
            at[order],
            wanted,
            wanted + np.where(wanted > x, -1, np.where(wanted < x, 1, 1 - 2 * (wanted > 0))),
        )

    def points(self, x: Array, box: Box | None = None) -> Iterator[Array]:
        for by_rows in True, False:
            if found := self._fix(box or self._box, *self._choices(x, by_rows)):
                yield np.where(self._program.integer, found.lower, x)

    def with_margins(self, search: Subproblems, x: Array) -> Iterator[Array]:
        """While rounding breaks rows, round a relaxation that keeps further away from those."""
        program, margins = self._program, np.zeros(len(self._program.b))
        soft = np.isin(np.arange(len(margins)), program.rows(Nonneg))
        soft &= np.bincount(program.entry_rows, program.integer[program.A.indices], len(soft)) == 0
        for _ in range(_DIVE_STEPS[0]):
            if search.cost < np.inf or (point := next(self.points(x), None)) is None:
                break
            yield point
            failed = search.known(point)
            if not failed or failed.x is not None or failed.y is None or search.stopped:
                break
            y, miss = failed.y * soft, -failed.y @ (program.A @ point + program.b)
            if miss <= 0 or y @ y <= 0:
                break
            margins = 2 * margins + _MARGIN * miss * y / (y @ y)
            tighter = replace(search.tight, b=search.tight.b - margins)
            if (moved := self._relaxation(search, tighter, self._box)) is None:
                break
            x = moved

    def _relaxation(self, search: Subproblems, program: Program, box: Box) -> Array | None:
        """Unchecked, since it only steers."""
        lower, upper = (
            np.where(program.integer, *ends)
            for ends in zip(box, (program.lower, program.upper), strict=True)
        )
        step = without_fixed_columns(
            replace(program.relaxed(), lower=lower, upper=upper), Tolerances.precision
        )
        if not step.program.width:
            return None
        status, x, *_ = clarabel.run(
            step.program, Call({"time_limit": search.limits.clock.remaining})
        )
        return (
            step.point(x)
            if x is not None and status in (record.OPTIMAL, record.INACCURATE)
            else None
        )

    def dive(self, search: Subproblems, x: Array) -> Iterator[Array]:
        """Fix the clearest of the fractional integers, solve the cones again, and so on."""
        box, size = self._box, self._program.A.nnz + len(self._program.b)
        for left in range(int(np.clip(_DIVE_WORK / size, *_DIVE_STEPS)), 1, -1):
            order, wanted, other = self._choices(x, False)
            order = order[abs(x - np.round(x))[order] >= _INTEGRAL]
            if len(order) < 2 or search.stopped:
                break
            new = self._fix(box, order[: -(-len(order) // left)], wanted, other)
            if new is None or (moved := self._relaxation(search, search.tight, new)) is None:
                break
            box, x = new, moved
        yield from self.points(x, box)
