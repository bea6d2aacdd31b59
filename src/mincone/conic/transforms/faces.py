"""Cones that the bounds press flat, as linear rows.

With ``x ≤ 0``, the cone ``t ≤ x^0.3`` says only x = 0 and t ≤ 0. It has no interior and no finite
price, so a solver can neither reach it nor prove it. The linear rows have no such trouble.
"""

import numpy as np
from scipy import sparse

from mincone.conic import intervals
from mincone.conic.program import Block, Indices, Program, joined

_NESTING = 8  # One flat cone can press another flat.


def _once(program: Program) -> Program:
    lower, upper = intervals.row_bounds(program, intervals.simple_bounds(program))
    zero = (lower == 0) & (upper == 0)
    flat, b = np.zeros(len(zero), bool), program.b.copy()
    equal: list[Indices] = []
    above: list[Indices] = []
    below: list[Indices] = []
    for block, rows in program.spans("soc", "rotated", "power", "exp"):
        if block.kind == "exp":
            at = rows[zero[rows[:, 1]]]
            above.append(at[:, 1:])
            below.append(at[:, :1])
            inside = [-1.0, 1.0, 1.0]
        else:
            count = {"soc": 1, "rotated": 2}.get(block.kind, block.size - 1)
            used = (
                block.data.shares > 0
                if block.kind == "power"
                else np.ones((len(rows), count), bool)
            )
            pressed = (zero[rows[:, :count]] & used).any(axis=1)
            at, inside = rows[pressed], [1.0] * count + [0.0] * (block.size - count)
            above.append(at[:, :count][used[pressed]])
            one_sided = block.kind == "power" and block.data.kind == "hypograph"
            (below if one_sided else equal).append(at[:, count:])
        flat[at], b[at] = True, inside
    if not flat.any():
        return program
    parts = [joined([each.ravel() for each in part]) for part in (equal, above, below)]
    signs, at = np.repeat([1.0, 1.0, -1.0], list(map(len, parts))), joined(parts)
    kept = sparse.csr_array(sparse.diags_array(1.0 * ~flat) @ program.A)
    kept.eliminate_zeros()
    return program.with_rows(kept, b, program.blocks).with_more_rows(
        sparse.diags_array(signs) @ program.A[at],
        signs * program.b[at],
        [Block("zero", len(parts[0])), Block("nonneg", len(at) - len(parts[0]))],
    )


def flattened(program: Program) -> Program:
    """A program with the same points, which is the same object if no cone is flat.

    Each flat cone keeps its place with constants, and its linear rows go last.
    """
    for _ in range(_NESTING * bool(program.kinds)):
        before, program = program, _once(program)
        if program is before:
            break
    return program
