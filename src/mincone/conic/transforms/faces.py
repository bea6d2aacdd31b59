"""Cones that the bounds press flat, as linear rows.

With ``x ≤ 0``, the cone ``t ≤ x^0.3`` says only x = 0 and t ≤ 0. It has no interior and no finite
price, so a solver can neither reach it nor prove it. The linear rows have no such trouble.
"""

import numpy as np
from scipy import sparse

from mincone.conic import intervals
from mincone.conic.cones import Exp, Nonneg, Power, Rotated, Soc, Zero
from mincone.conic.program import Indices, Program, joined
from mincone.conic.transforms.back import Transformed

_NESTING = 8  # One flat cone can press another flat.


def _once(program: Program) -> Program:
    lower, upper = intervals.row_bounds(program, intervals.simple_bounds(program))
    zero = (lower == 0) & (upper == 0)
    flat, b = np.zeros(len(zero), bool), program.b.copy()
    equal: list[Indices] = []
    above: list[Indices] = []
    below: list[Indices] = []
    for block, rows in program.spans(Soc, Rotated, Power, Exp):
        pressed = (zero[rows] & block.pressing).any(axis=1, keepdims=True)
        kept = block.heads | block.pressing
        above.append(rows[pressed & kept & block.signed])
        below.append(rows[pressed & block.falling])
        equal.append(rows[pressed & ~kept & ~block.falling])
        flat[rows], b[rows] = pressed, np.where(pressed, 1.0 * kept + block.heads, b[rows])
    if not flat.any():
        return program
    parts = [joined(part) for part in (equal, above, below)]
    signs, at = np.repeat([1.0, 1.0, -1.0], list(map(len, parts))), joined(parts)
    kept = sparse.csr_array(sparse.diags_array(1.0 * ~flat) @ program.A)
    kept.eliminate_zeros()
    return program.with_rows(kept, b, program.blocks).with_more_rows(
        sparse.diags_array(signs) @ program.A[at],
        signs * program.b[at],
        [Zero(len(parts[0])), Nonneg(len(at) - len(parts[0]))],
    )


def flattened(program: Program) -> Transformed:
    """A program with the same points. Each flat cone keeps its place with constants."""
    flat = program
    for _ in range(_NESTING * bool(program.kinds)):
        before, flat = flat, _once(flat)
        if flat is before:
            break
    return Transformed(program, flat)
