"""Taking fixed columns, and the cones that they leave constant, out of a solver's way.

A constant on the boundary of its cone leaves no interior, which an interior-point method needs.
"""

from dataclasses import dataclass, replace

import numpy as np

from mincone.conic import membership
from mincone.conic.program import Array, Mask, Program
from mincone.conic.transforms.back import Transformed


@dataclass(frozen=True, kw_only=True)
class Reduced(Transformed):
    values: Array  # of all the old columns; 0 for those that stay
    columns: Mask  # that stay
    rows: Mask

    def point(self, x: Array, ray: bool = False) -> Array:
        every = self.values * (not ray)
        every[self.columns] = x
        return every

    def dual(self, y: Array) -> Array:
        every = np.zeros(len(self.rows))
        every[self.rows] = y
        return every

    def cost(self, value: float) -> float:
        return value + self.program.offset - self.source.offset

    def start(self, x: Array) -> Array:
        return x[self.columns]


def without_fixed_columns(program: Program, precision: float) -> Transformed:
    """A cone of constants goes too, if it holds to this relative `precision`."""
    columns = program.lower != program.upper
    if columns.all():
        return Transformed(program, program)
    values = np.where(columns, 0, program.lower)
    A, b = program.A[:, columns], program.b + program.A @ values
    step = precision * membership.sizes(program, abs(b))
    rows, blocks = (np.diff(A.indptr) > 0) | membership.outside(program, b, step), []
    for block, at in program.spans():
        rows[at] = kept = rows[at].any(axis=1, keepdims=True)
        blocks.append(block.only(np.flatnonzero(kept)))
    c, P = program.c, program.P
    if P is not None:
        c, P = c + P @ values, P[columns][:, columns]
    own = {name: getattr(program, name)[columns] for name in ("lower", "upper", "integer")}
    smaller = replace(program, c=c[columns], P=P, offset=program.objective(values), **own)
    if not columns.any() and rows.any():  # Some constant is outside, and a solver has the ray.
        return Transformed(program, program)
    smaller = smaller.with_rows(A[rows], b[rows], blocks)
    return Reduced(program, smaller, values=values, columns=columns, rows=rows)
