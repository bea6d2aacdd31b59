"""Cuts for a cone that is a function of one integer.

A convex function lies above the line through its values at k and k + 1, at every whole number.
Together these lines are its convex hull there, which no tangents reach.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from mincone.conic import intervals
from mincone.conic.cones import Exp, Power, Rotated
from mincone.conic.program import Array, Program
from mincone.conic.thresholds import STEEPEST_CUT

_REACH = 8  # lines to each side of the continuous optimum


def secants(program: Program, x: Array) -> Iterator[tuple[Any, Array]]:
    """Rows ``A·x + b ≥ 0``, near the point x."""
    A, lengths = program.A, np.diff(program.A.indptr)
    if not A.nnz:
        return
    lower, upper = intervals.simple_bounds(program)
    starts = np.minimum(A.indptr[:-1], A.nnz - 1)
    column = np.where(lengths == 1, A.indices[starts], -1)
    slope = np.where(lengths == 1, A.data[starts], 0.0)
    plain = (lengths == 0) | ((lengths == 1) & program.integer[column])
    for block, rows in program.spans(Rotated, Power, Exp):
        for free in range(3) if block.size == 3 else ():
            given = np.delete(rows, free, axis=1)
            own, other = column[given].max(axis=1), column[given].min(axis=1)
            which = np.flatnonzero(
                plain[given].all(axis=1) & (own >= 0) & ((other < 0) | (other == own))
            )
            own, at = own[which], rows[which].T
            k = np.round(x[own])[:, None] + np.arange(-_REACH, _REACH + 1)
            sign, entries = 2.0 * block.heads[free] - 1, slope[at, None] * k + program.b[at, None]
            values = sign * block.only(which).boundary(entries.T, free).T
            with np.errstate(all="ignore"):
                values = np.where((lower[own, None] <= k) & (k <= upper[own, None]), values, np.nan)
                steps = np.diff(values)
                cone, step = np.nonzero(np.maximum(abs(steps), abs(values[:, 1:])) < STEEPEST_CUT)
            steps, places = steps[cone, step], (np.arange(len(cone)), own[cone])
            lines = sparse.csr_array((steps, places), (len(cone), program.width))
            constants = values[cone, step] - steps * k[cone, step]
            yield sign * A[at[free, cone]] - lines, sign * program.b[at[free, cone]] - constants
