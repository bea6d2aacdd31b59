"""Linear rows that hold a cone shut where an integer switches it off.

``t ≤ x^0.3`` at x = 0 lets t reach 0.02 within a tolerance of 1e-6, since the slope is infinite
there. But if x is a whole number, ``t ≤ x`` holds too, and that row has no such weakness.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from mincone.conic import intervals
from mincone.conic.program import Block, Program
from mincone.conic.thresholds import STEEPEST_CUT
from mincone.conic.transforms.rotation import RowMap


def _switches(program: Program) -> Any:
    """For each column, the integer column whose being 0 forces it to 0 or below; else −1."""
    A, rows = program.A, program.rows("nonneg")
    pairs = A.indptr[rows[(np.diff(A.indptr)[rows] == 2) & (program.b[rows] <= 0)]]
    switch = np.full(program.width, -1)
    for on, off in ((pairs, pairs + 1), (pairs + 1, pairs)):
        found = program.integer[A.indices[on]] & (A.data[on] > 0) & (A.data[off] < 0)
        switch[A.indices[off[found]]] = A.indices[on[found]]
    return switch


def with_cuts(program: Program) -> Program:
    """The program with such rows after its own. Its integer points are the same."""
    if not program.integer.any() or not len(program.rows("power", "exp")):
        return program
    A, box = program.A, intervals.bounds(program)
    lower, upper = intervals.row_bounds(program, box)
    step, switch = intervals.steps(program, box), _switches(program)
    # For a row that is a positive multiple of one switched column, that column's switch.
    single = np.flatnonzero((np.diff(A.indptr) == 1) & (program.b == 0))
    single = single[A.data[A.indptr[single]] > 0]
    switched = np.full(len(step), -1)
    switched[single] = switch[A.indices[A.indptr[single]]]
    switched[(box.lower[switched] < 0) | (step > 0)] = -1
    reach = np.where(step > 0, step, upper)  # the most that one unit of the integer gives the row
    found = []  # the row that can vanish, the row that it holds down, and the slope for each unit
    with np.errstate(all="ignore"):
        for block, rows in program.spans("power", "exp"):
            if block.kind == "exp":
                x, y, z = rows.T
                most = np.where(step[y] > 0, step[y] * np.log(upper[z] / step[y]), upper[z] / np.e)
                found.append((y, x, most))
                continue
            shares, bases = block.data.shares, rows[:, :-1]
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
        return program
    counted = step[base] > 0
    where = np.arange(len(base)), np.maximum(switched[base], 0)
    by_switch = sparse.csr_array((slope * ~counted, where), (len(base), program.width))
    by_count = sparse.diags_array(slope * counted / np.where(counted, step[base], 1)) @ A[base]
    matrix = sparse.vstack([A, by_switch + by_count - A[held]], "csr")
    matrix.eliminate_zeros()
    blocks = *program.blocks, Block("nonneg", len(base))
    return replace(program, A=matrix, b=np.r_[program.b, -program.b[held]], blocks=blocks)


def with_tangents(program: Program) -> Program:
    """With rows that the cones imply, for a solver that builds its own linear relaxation of them.

    Without them that relaxation starts unbounded, and the solver may never recover. They also keep
    the signs: ``a·b ≥ −ε`` alone would let a reach −√ε.
    """
    mapped = RowMap(program)
    for block, rows in program.spans():
        mapped.add(block, (rows, 1.0))

    def add(*terms: tuple[Any, Any]) -> None:
        parts = [np.broadcast_arrays(rows, factors, terms[-1][0])[:2] for rows, factors in terms]
        columns = [(rows.reshape(-1, 1), factors.reshape(-1, 1)) for rows, factors in parts]
        mapped.add(Block("nonneg", terms[-1][0].size), *columns)

    for block, rows in program.spans("soc", "rotated"):
        if block.kind == "rotated":
            add((rows[:, :2], 1.0))
        for sign in (1.0, -1.0):
            if block.kind == "soc":
                add((rows[:, :1], 1.0), (rows[:, 1:], sign))
            else:
                add((rows[:, :1], 1.0), (rows[:, 1:2], 1.0), (rows[:, 2:], 2 * sign))
    return mapped.result()[0]
