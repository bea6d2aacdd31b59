"""Taking fixed columns, and the cones that they leave constant, out of a solver's way.

A constant on the boundary of its cone leaves no interior, which an interior-point method needs.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mincone.checking import cones
from mincone.checking.tolerances import Tolerances
from mincone.conic.program import Array, Mask, Program


class Reduced(NamedTuple):
    program: Program
    values: Array  # of all the old columns; 0 for those that stay
    columns: Mask  # that stay
    rows: Mask

    def point(self, x: Array, ray: bool = False) -> Array:
        whole = self.values * (not ray)
        whole[self.columns] = x
        return whole

    def dual(self, y: Array) -> Array:
        whole = np.zeros(len(self.rows))
        whole[self.rows] = y
        return whole


def reduced(program: Program) -> Reduced | None:
    """For a program without power cones. None if no column is fixed."""
    columns = program.lower != program.upper
    if columns.all():
        return None
    values = np.where(columns, 0, program.lower)
    A, b = program.A[:, columns], program.b + program.A @ values
    step = Tolerances.precision * cones.sizes(program, abs(b))
    rows, blocks = (np.diff(A.indptr) > 0) | cones.outside(program, b, step), []
    for block, at in program.spans():
        rows[at] = kept = rows[at].any(axis=1, keepdims=True)
        blocks.append(block._replace(cones=int(kept.sum())))
    c, P = program.c, program.P
    if P is not None:
        c, P = c + P @ values, P[columns][:, columns]
    own = {name: getattr(program, name)[columns] for name in ("lower", "upper", "integer")}
    smaller = replace(program, c=c[columns], P=P, offset=program.objective(values), **own)
    return Reduced(smaller.with_rows(A[rows], b[rows], blocks), values, columns, rows)
