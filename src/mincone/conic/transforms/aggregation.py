"""Columns that are only other names, or constants, substituted away.

Files often give each entry of a cone a column of its own. That hides which entries are integers,
and which are switched off by a binary.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from mincone.conic import intervals
from mincone.conic.cones import Zero
from mincone.conic.program import Array, Program
from mincone.conic.thresholds import SUM_ROUNDING
from mincone.conic.transforms.back import Transformed

_ROUNDS = 4
_PIVOT = 1e-3  # of the largest entry of its row; a smaller one would magnify errors


@dataclass(frozen=True, kw_only=True)
class Aggregated(Transformed):
    """The old point is ``matrix·x + shift``. The columns that have gone stay, at 0."""

    matrix: Any
    shift: Array

    def point(self, x: Array, ray: bool = False) -> Array:
        return np.asarray(self.matrix @ x + self.shift * (not ray))

    def cost(self, value: float) -> float:
        return value + self.program.offset - self.source.offset

    def start(self, x: Array) -> Array:
        return np.where(self.program.lower == self.program.upper, self.program.lower, x)


def _pivots(program: Program) -> Any:
    """Entries of equations, of which none has its column in the row of another."""
    A, row, height = program.A, program.entry_rows, len(program.b)
    column, lengths, equation = A.indices, np.diff(A.indptr), np.zeros(height, bool)
    equation[program.rows(Zero)] = True
    free = (program.lower == -np.inf) & (program.upper == np.inf) & (program.c == 0)
    uses, in_cones = (np.bincount(column, w, program.width) for w in (None, ~program.linear[row]))
    largest = np.zeros(height)
    np.maximum.at(largest, row, abs(A.data))
    fit = (lengths[row] == 2) | (free & (uses == 2) & (in_cones == 1))[column]
    with np.errstate(all="ignore"):
        value = -program.b[row] / A.data
    fit |= (lengths[row] == 1) & (program.lower[column] <= value) & (value <= program.upper[column])
    fit &= equation[row] & ~(program.integer | program.switched)[column]
    at = np.flatnonzero(fit & (abs(A.data) >= _PIVOT * largest[row]))
    at = at[np.argsort(uses[column[at]], kind="stable")]
    for keys in row, column:
        at = at[np.sort(np.unique(keys[at], return_index=True)[1])]
    rank, first = np.full(program.width, len(at)), np.full(height, len(at))
    rank[column[at]] = first[row[at]] = np.arange(len(at))
    # Of two that touch each other, the later one waits.
    clash = (rank[column] < len(at)) & (first[row] < len(at)) & (rank[column] != first[row])
    return np.delete(at, np.maximum(rank[column], first[row])[clash])


def _once(program: Program, at: Any) -> tuple[Program, Any, Array]:
    A, width = program.A, program.width
    rows, gone, pivots = program.entry_rows[at], A.indices[at], A.data[at]
    placed = sparse.csr_array((1 / pivots, (gone, np.arange(len(at)))), (width, len(at)))
    kept = sparse.diags_array(1.0 * ~np.isin(np.arange(width), gone))
    matrix = sparse.csr_array((sparse.eye_array(width) - placed @ A[rows]) @ kept)
    matrix.eliminate_zeros()
    shift, lower, upper = -(placed @ program.b[rows]), program.lower.copy(), program.upper.copy()
    single = gone[np.diff(matrix.indptr)[gone] == 1]
    other, a = matrix.indices[matrix.indptr[single]], matrix.data[matrix.indptr[single]]
    ends = np.sort([(end[single] - shift[single]) / a for end in (lower, upper)], axis=0)
    np.maximum.at(lower, other, ends[0])
    np.minimum.at(upper, other, ends[1])
    lower[gone] = upper[gone] = 0
    new, terms = sparse.csr_array(A @ matrix), sparse.csr_array(program.magnitudes @ abs(matrix))
    new = sparse.csr_array(new.multiply(abs(new) > SUM_ROUNDING * terms))  # What cancels is 0.
    new.eliminate_zeros()
    b = program.b + A @ shift
    b[abs(b) <= SUM_ROUNDING * (program.magnitudes @ abs(shift))] = 0
    lower, upper = intervals.integral(program, lower, upper)
    offset = program.offset + float(program.c @ shift)
    return (
        replace(program, A=new, b=b, c=program.c @ matrix, offset=offset, lower=lower, upper=upper),
        matrix,
        shift,
    )


def aggregated(source: Program) -> Transformed:
    """For a program with a linear cost. Its rows keep their places."""
    program, matrix, shift = (
        source,
        sparse.eye_array(source.width, format="csr"),
        np.zeros(source.width),
    )
    for _ in range(_ROUNDS * bool(len(source.rows(Zero)))):
        if not len(at := _pivots(program)):
            break
        new, inner, moved = _once(program, at)
        if (new.lower > new.upper).any():  # Rounding may have done that, so a solver must judge.
            break
        program, matrix, shift = new, matrix @ inner, shift + matrix @ moved
    if program is source:
        return Transformed(source, source)
    return Aggregated(source, program, matrix=matrix, shift=shift)
