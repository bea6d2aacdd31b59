"""Linear rows that hold a cone shut where an integer switches it off.

``t ≤ x^0.3`` at x = 0 lets t reach 0.02 within a tolerance of 1e-6, since the slope is infinite
there. But if x is a whole number, ``t ≤ x`` holds too, and that row has no such weakness.
"""

import numpy as np
from scipy import sparse

from mincone.conic import indicators, intervals
from mincone.conic.cones import Exp, Nonneg, Power
from mincone.conic.program import Program
from mincone.conic.thresholds import STEEPEST_CUT
from mincone.conic.transforms.back import Transformed


def with_cuts(program: Program) -> Transformed:
    """The points with integral values stay as they are."""
    if not program.integer.any() or not len(program.rows(Power, Exp)):
        return Transformed(program, program)
    A, box = program.A, intervals.bounds(program)
    lower, upper = intervals.row_bounds(program, box)
    step = intervals.steps(program, box)
    indicator = indicators.of_columns(program, most=np.inf, one_sided=True)
    # For a row that is a positive multiple of one switched column, that column's indicator.
    single = np.flatnonzero((np.diff(A.indptr) == 1) & (program.b == 0))
    single = single[A.data[A.indptr[single]] > 0]
    switched = np.full(len(step), -1)
    switched[single] = indicator[A.indices[A.indptr[single]]]
    switched[step > 0] = -1
    reach = np.where(step > 0, step, upper)  # the most that one unit of the integer gives the row
    found = []  # the row that can vanish, the row that it holds down, and the slope for each unit
    with np.errstate(all="ignore"):
        for block, rows in program.spans(Power, Exp):
            if isinstance(block, Exp):
                x, y, z = rows.T
                most = np.where(step[y] > 0, step[y] * np.log(upper[z] / step[y]), upper[z] / np.e)
                found.append((y, x, most))
                continue
            assert isinstance(block, Power)
            shares, bases = block.shares, rows[:, :-1]
            logs = np.where(shares > 0, shares * np.log(upper[bases]), 0)
            endless = ~np.isfinite(logs)
            logs[endless] = 0
            slope = np.exp(logs.sum(axis=1, keepdims=True) - logs + shares * np.log(reach[bases]))
            slope[(endless.sum(axis=1, keepdims=True) > endless) | (shares == 0)] = np.nan
            found.append((bases.ravel(), np.repeat(rows[:, -1], bases.shape[1]), slope.ravel()))
    base, held, slope = map(np.concatenate, zip(*found, strict=True))
    usable = (lower[base] <= 0) & (abs(slope) < STEEPEST_CUT) & ((step > 0) | (switched >= 0))[base]
    base, held, slope = base[usable], held[usable], slope[usable]
    if not len(base):
        return Transformed(program, program)
    counted = step[base] > 0
    where = np.arange(len(base)), np.maximum(switched[base], 0)
    by_switch = sparse.csr_array((slope * ~counted, where), (len(base), program.width))
    by_count = sparse.diags_array(slope * counted / np.where(counted, step[base], 1)) @ A[base]
    matrix = sparse.vstack([A, by_switch + by_count - A[held]], "csr")
    matrix.eliminate_zeros()
    blocks = *program.blocks, Nonneg(len(base))
    return Transformed(
        program, program.with_rows(matrix, np.r_[program.b, -program.b[held]], blocks)
    )
