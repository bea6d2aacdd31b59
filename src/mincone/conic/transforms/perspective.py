"""The perspective form, which cuts off points at which an indicator is fractional."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mincone.conic import indicators, intervals
from mincone.conic.cones import Block, Exp, Power, Rotated
from mincone.conic.program import Array, Indices, Program
from mincone.conic.transforms.back import Transformed


def _limits(block: Block, constants: Array, free: Indices) -> Array:
    """Where the `free` entry of each cone meets its boundary; NaN unless that is one value."""
    found = np.full(len(free), np.nan)
    for place in np.unique(free).tolist():
        limit = block.boundary(constants, place)
        one_sided = block.heads[place] | block.falling[place] | (limit == 0)
        found = np.where((free == place) & one_sided, limit, found)
    return found


def _in_perspective(program: Program, outer: bool) -> Program:
    A, row = program.A, program.entry_rows
    indicator = indicators.of_columns(program, outer=outer)[A.indices]
    height = len(program.b)
    high, low = np.full(height, -1), np.full(height, program.width)
    np.maximum.at(high, row, indicator)
    np.minimum.at(low, row, indicator)
    free = (low < high) | (low < 0)  # A row that is neither constant nor on one indicator.
    moved, onto = np.zeros(height), np.zeros(height, np.intp)
    for block, rows in program.spans(Rotated, Power, Exp):
        own, at = np.where(free[rows], -1, high[rows]), free[rows].argmax(axis=1)
        z, constants = own.max(axis=1, keepdims=True), program.b[rows]
        limits = _limits(block, constants, at)
        fits = (free[rows].sum(axis=1) == 1) & (z[:, 0] >= 0) & ((own == z) | (own < 0)).all(axis=1)
        fits &= np.isfinite(limits)
        constants[np.arange(len(rows)), at] = limits
        moved[rows[fits]], onto[rows[fits]] = constants[fits], z[fits]
    if not moved.any():
        return program
    change = sparse.csr_array((moved, (np.arange(height), onto)), A.shape)
    # A row that has changed may be what kept its indicator binary.
    box, used = (
        intervals.simple_bounds(program),
        np.isin(np.arange(program.width), onto[moved != 0]),
    )
    lower, upper = np.where(used, box, [program.lower, program.upper])
    return replace(program, A=A + change, b=program.b - moved, lower=lower, upper=upper)


def in_perspective(program: Program) -> Transformed:
    """``t ≥ f(x)`` becomes ``t − f(0)·(1 − z) ≥ z·f(x/z)`` if the binary z switches x off.

    That is the convex hull of on and off (Günlük and Linderoth). The rows keep their places. Norms
    must have been split.
    """
    return Transformed(program, _in_perspective(_in_perspective(program, False), True))
