"""Bounds that a program's constraints imply for its columns and rows."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from mincone.conic.cones import Zero
from mincone.conic.program import Array, Indices, Program, per_program
from mincone.conic.thresholds import MIP_TOLERANCE, ROUNDING_MARGIN

_ROUNDS = 4


class Box(NamedTuple):
    lower: Array
    upper: Array


@per_program
def signed_rows(program: Program) -> Indices:
    """The rows that their cones keep at or above 0."""
    return np.flatnonzero(program.marked(lambda block: block.signed))


def integral(program: Program, lower: Array, upper: Array) -> Box:
    if not program.integer.any():
        return Box(lower, upper)
    # A bound that is just beyond a whole number still admits it.
    return Box(
        np.where(program.integer, np.ceil(lower - MIP_TOLERANCE), lower),
        np.where(program.integer, np.floor(upper + MIP_TOLERANCE), upper),
    )


@per_program
def simple_bounds(program: Program) -> Box:
    """The bounds on x, with those from rows on one column."""
    A, single = program.A, np.diff(program.A.indptr) == 1
    lower, upper = program.lower.copy(), program.upper.copy()
    for rows, sign in ((signed_rows(program), 1), (program.rows(Zero), -1)):
        at = A.indptr[rows := rows[single[rows]]]
        column, limit, rising = A.indices[at], -program.b[rows] / A.data[at], sign * A.data[at] > 0
        np.maximum.at(lower, column[rising], limit[rising])
        np.minimum.at(upper, column[~rising], limit[~rising])
    return integral(program, lower, upper)


class Inequalities:
    """The signed rows and both sides of each equation, with the limits that they put on columns."""

    def __init__(self, program: Program) -> None:
        signed, equations = signed_rows(program), program.rows(Zero)
        at = np.concatenate([signed, equations])
        signs = np.repeat([1.0, -1.0], [len(signed), len(equations)])
        picked, self.constant = program.A[at], signs * program.b[at]
        self.row = np.repeat(np.arange(len(at)), np.diff(picked.indptr))
        self.column, self.a = picked.indices, picked.data * signs[self.row]
        self.rising = self.a > 0

    def _sums(self, values: Array) -> Array:
        return np.bincount(self.row, values, len(self.constant)).astype(float)[self.row]

    @np.errstate(all="ignore")
    def limits(self, box: Box, apart: Indices | None = None) -> Array:
        """For each entry, the least its column can be if it is `rising`, or else the most.

        It is NaN or infinite where there is no limit. `apart` gives each entry another one of its
        row that counts as 0, or −1.
        """
        most = self.a * np.where(self.rising, box.upper[self.column], box.lower[self.column])
        endless = ~np.isfinite(most)
        most[endless] = 0
        others = self._sums(most) - most + self.constant[self.row]
        others += ROUNDING_MARGIN * self._sums(abs(most))
        open_ends = self._sums(endless) - endless
        if apart is not None:
            others -= np.append(most, 0)[apart]
            open_ends -= np.append(endless, 0)[apart]
        return np.where(open_ends == 0, -others / self.a, np.nan)

    def narrowed(self, box: Box, limits: Array) -> Box:
        lower, upper, usable = box.lower.copy(), box.upper.copy(), np.isfinite(limits)
        rising, falling = usable & self.rising, usable & ~self.rising
        np.maximum.at(lower, self.column[rising], limits[rising])
        np.minimum.at(upper, self.column[falling], limits[falling])
        return Box(lower, upper)


@per_program
def bounds(program: Program) -> Box:
    """Bounds on x, by propagating the linear rows."""
    rows, box = Inequalities(program), Box(program.lower, program.upper)
    for _ in range(_ROUNDS):
        box = integral(program, *rows.narrowed(box, rows.limits(box)))
    return box


@np.errstate(all="ignore")
def entry_bounds(program: Program, box: Box) -> Box:
    """Bounds on the term of each entry of A while x stays in the box."""
    A = program.A
    return Box(*np.sort([A.data * box.lower[A.indices], A.data * box.upper[A.indices]], axis=0))


def row_bounds(program: Program, box: Box) -> Box:
    """Bounds on each row while x stays in the box."""
    ends, height = entry_bounds(program, box), len(program.b)
    with np.errstate(all="ignore"):
        lower, upper = (np.bincount(program.entry_rows, end, height) + program.b for end in ends)
    lower[np.isnan(lower)], upper[np.isnan(upper)] = -np.inf, np.inf
    signed = signed_rows(program)
    lower[signed] = np.maximum(lower[signed], 0)
    return Box(lower, upper)


def steps(program: Program, box: Box) -> Array:
    """For a row that is a positive sum of nonnegative integers, its least value above 0; else 0."""
    A = sparse.csr_array(program.A)
    counted = (program.integer & (box.lower >= 0))[A.indices] & (A.data > 0)
    least = np.full(len(program.b), np.inf)
    np.minimum.at(least, program.entry_rows, np.where(counted, A.data, 0))
    return np.where(np.isfinite(least) & (program.b == 0), least, 0)
