"""Cones that only QICS has. They pass through CVXPY's compiler as plain rows."""

from typing import Any

import cvxpy as cp
import numpy as np

from mincone.conic.cones.curved import Curve
from mincone.cvx.internals import deferred
from mincone.cvx.matrices.affine import Affine
from mincone.cvx.matrices.blocks import Bound
from mincone.errors import LimitError

QICS = "QICS"
MAX_ENTRIES = 10_000  # of one cone, whose Hessian QICS holds several times, as a dense square


def above(name: Any, matrices: list[Affine], data: Any = None) -> Bound:
    """A number that a `Curve` keeps above its function of these matrices."""
    is_complex = not all(m.is_real for m in matrices) or np.iscomplexobj(data)
    curve, t = Curve(name, matrices[-1].order, is_complex, data), Affine.of(cp.Variable())
    if sum(n * n if both else n * (n + 1) // 2 for n, both in curve.arguments) > MAX_ENTRIES:
        raise LimitError(
            f"matrices of order {curve.order} are beyond the limit for QICS, which is "
            f"{MAX_ENTRIES:,} distinct entries in the arguments of one function"
        )
    parts = [t.reshaped(1, 1)]
    for matrix, (order, both) in zip(matrices, curve.arguments, strict=True):
        column = matrix.hermitian_part().reshaped(order * order, 1)
        parts.append(
            Affine.blocks([[column.real, column.imag][: 1 + both]]).reshaped(
                1, order * order * (1 + both)
            )
        )
    row = Affine.blocks([parts])
    carrier, waiting = cp.NonNeg(row.reshaped(row.size).expression), deferred.get()
    assert waiting is not None  # Only our own compiling names this solver.
    waiting.append((curve, carrier))
    return t, [carrier]


def entropy(x: Affine) -> Bound:
    value, rows = above("entropy", [Affine.identity(1), x])
    return -1 * value, rows
