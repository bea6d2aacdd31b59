"""Norms as cones of three entries, on which a linear cut is far stronger.

``a·b ≥ Σ uᵢ²`` becomes ``a ≥ Σ rᵢ`` with ``rᵢ·b ≥ uᵢ²``, and ``t ≥ ‖u‖`` is the case a = b = t.
A few cuts on each small cone do the work of exponentially many on the large one (Vielma, Dunning,
Huchette and Lubin).
"""

from dataclasses import replace

import numpy as np

from mincone.conic.cones import Rotated, Soc
from mincone.conic.program import Program, with_identity
from mincone.conic.transforms.back import Transformed
from mincone.conic.transforms.rotation import RowMap


def split(program: Program) -> Transformed:
    """Its second-order cones are all rotated, and of size 3. The new columns come last."""
    height, lengths = len(program.b), np.diff(program.A.indptr)
    wide = [(b, rows) for b, rows in program.spans(Soc, Rotated) if b.size > 3]
    count = sum(b.cones * (b.size - 1 - (isinstance(b, Rotated))) for b, _ in wide)
    # Each new column gets a row of its own first, so that the cones can be made of rows.
    longer = program.widened(count).with_rows(
        with_identity(program.A, count), np.append(program.b, np.zeros(count)), ()
    )
    mapped = RowMap(longer)
    for block, rows in program.spans():
        heads = 1 + (isinstance(block, Rotated))
        if not isinstance(block, Soc | Rotated) or (block.size, heads) == (3, 2):
            mapped.add(block, (rows, 1.0))
        elif block.size == 3:
            mapped.add_turned(Rotated, rows)
        elif block.size < 3:
            # The heads are nonnegative, and t ≥ |u| is t ± u ≥ 0.
            for factors in ([1.0, 1.0], [1.0, -1.0]) if heads < block.size else np.eye(heads):
                mapped.add_sums(rows, factors)
        else:
            tails, (a, b) = rows[:, heads:], rows[:, [0, heads - 1]].T
            a, b = np.where(lengths[a] >= lengths[b], [a, b], [b, a])  # A constant stays in b.
            parts = height + np.arange(tails.size).reshape(tails.shape)
            height += tails.size
            # The parts share a, and are measured in that share.
            share, members = 1 / tails.shape[1], np.broadcast_arrays(parts, b[:, None], tails)
            cones = np.stack(members, axis=-1).reshape(-1, 3)
            mapped.add(Rotated(len(cones), 3), (cones, [1.0, 1.0, share**-0.5]))
            mapped.add_sums(
                np.column_stack([a, parts]), np.r_[1.0, np.full(tails.shape[1], -share)]
            )
    return replace(mapped.result(), source=program)
