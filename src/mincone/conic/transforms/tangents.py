"""Rows that second-order cones imply, for a solver that builds its own linear relaxation of them.

Without them that relaxation starts unbounded, and the solver may never recover. They also keep the
signs: ``a·b ≥ −ε`` alone would let a reach −√ε.
"""

from typing import Any

import numpy as np

from mincone.conic.cones import Nonneg, Rotated, Soc
from mincone.conic.program import Program
from mincone.conic.transforms.back import Transformed
from mincone.conic.transforms.rotation import RowMap


def with_tangents(program: Program) -> Transformed:
    mapped = RowMap(program)
    for block, rows in program.spans():
        mapped.add(block, (rows, 1.0))

    def add(*terms: tuple[Any, Any]) -> None:
        parts = [np.broadcast_arrays(rows, factors, terms[-1][0])[:2] for rows, factors in terms]
        columns = [(rows.reshape(-1, 1), factors.reshape(-1, 1)) for rows, factors in parts]
        mapped.add(Nonneg(terms[-1][0].size), *columns)

    for block, rows in program.spans(Soc, Rotated):
        if isinstance(block, Rotated):
            add((rows[:, :2], 1.0))
        for sign in (1.0, -1.0):
            if isinstance(block, Soc):
                add((rows[:, :1], 1.0), (rows[:, 1:], sign))
            else:
                add((rows[:, :1], 1.0), (rows[:, 1:2], 1.0), (rows[:, 2:], 2 * sign))
    return mapped.result()
