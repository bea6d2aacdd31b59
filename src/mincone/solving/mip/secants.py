"""Cuts for a cone that is a function of one integer.

A convex function lies above the line through its values at k and k + 1, at every whole number.
Together these lines are its convex hull there, which no tangents reach.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from mincone.conic.program import Array, Block, Indices, Program
from mincone.conic.thresholds import STEEPEST_CUT

_REACH = 8  # lines to each side of the continuous optimum


def _limits(block: Block, which: Indices, free: int, s: Array) -> tuple[float, Array]:
    """A sign, and the least that the `free` entry times that sign can be, given the other two."""
    first, second, third = s
    if block.kind == "exp":
        if free == 0:
            return -1.0, -second * np.log(third / second)
        return 1.0, np.where((second > 0) & (free == 2), second * np.exp(first / second), np.nan)
    power = block.kind == "power"
    share = block.data.shares[which, :1] if power else 0.5
    if free == 2:
        return -1.0, np.where(
            (first >= 0) & (second >= 0), -(first**share) * second ** (1 - share), np.nan
        )
    other, share = (second, share) if free == 0 else (first, 1 - share)
    size = abs(third) if not power or block.data.kind == "absolute" else np.maximum(third, 0)
    return 1.0, np.where(other > 0, (size / other ** (1 - share)) ** (1 / share), np.nan)


def secants(program: Program, lower: Array, upper: Array, x: Array) -> Iterator[tuple[Any, Array]]:
    """Rows ``A·x + b ≥ 0``, near the point x, for integers within these bounds."""
    A, lengths = program.A, np.diff(program.A.indptr)
    starts = np.minimum(A.indptr[:-1], A.nnz - 1)
    column = np.where(lengths == 1, A.indices[starts], -1)
    slope = np.where(lengths == 1, A.data[starts], 0.0)
    plain = (lengths == 0) | ((lengths == 1) & program.integer[column])
    for block, rows in program.spans("rotated", "power", "exp"):
        for free in range(3) if block.size == 3 else ():
            given = np.delete(rows, free, axis=1)
            own, other = column[given].max(axis=1), column[given].min(axis=1)
            which = np.flatnonzero(
                plain[given].all(axis=1) & (own >= 0) & ((other < 0) | (other == own))
            )
            own, at = own[which], rows[which].T
            k = np.round(x[own])[:, None] + np.arange(-_REACH, _REACH + 1)
            with np.errstate(all="ignore"):
                sign, values = _limits(
                    block, which, free, slope[at, None] * k + program.b[at, None]
                )
                values = np.where((lower[own, None] <= k) & (k <= upper[own, None]), values, np.nan)
                steps = np.diff(values)
                cone, step = np.nonzero(np.maximum(abs(steps), abs(values[:, 1:])) < STEEPEST_CUT)
            steps, places = steps[cone, step], (np.arange(len(cone)), own[cone])
            lines = sparse.csr_array((steps, places), (len(cone), program.width))
            constants = values[cone, step] - steps * k[cone, step]
            yield sign * A[at[free, cone]] - lines, sign * program.b[at[free, cone]] - constants
