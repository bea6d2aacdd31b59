"""Real CVXPY constraints on Hermitian matrices."""

from typing import Any

import cvxpy as cp
import numpy as np

from mincone.cvx.matrices.affine import Affine

Bound = tuple[Affine, list[Any]]  # a number, and the constraints that keep it on the right side

_FEW_COLUMNS = 6  # that are not worth dividing among several blocks


def _embedded(matrix: Affine) -> Affine:
    """The real matrix with the same eigenvalues, each twice if there is an imaginary part."""
    if matrix.is_real:
        return matrix
    return Affine.blocks([[matrix.real, -1 * matrix.imag], [matrix.imag, matrix.real]])


def psd(blocks: list[list[Affine]]) -> Any:
    matrix = Affine.blocks(blocks)
    if matrix.is_real:
        return cp.PSD(matrix.expression)
    # The plain embedding leaves half of its dual undetermined, and interior-point solvers then
    # stall just short of their tolerance. Free variables there pin that half to zero. They cancel
    # in the mean of the matrix and its rotation by i, so the constraint is the same.
    p, q = (Affine.hermitian(matrix.order) for _ in range(2))
    return cp.PSD((_embedded(matrix) + Affine.blocks([[p, q], [q, -1 * p]])).expression)


def above(upper: Affine, lower: Affine) -> Any:
    return psd([[upper - lower]])


def equal(left: Affine, right: Affine) -> list[Any]:
    """Equality of the Hermitian parts, with each equation once."""
    gap, order = (left - right).hermitian_part(), left.order
    rows = [part[np.triu_indices(order, at)] for at, part in enumerate(gap.parts) if at < order]
    return [row.expression == 0 for row in rows]


def inverse_trace(matrix: Affine, columns: Affine) -> Bound:
    """A number that the LMIs keep above ``tr(columns*·matrix⁻¹·columns)``.

    The form is real and a sum over the columns, so they need no embedding and may be divided.
    """
    flat = Affine.blocks([columns.parts] if matrix.is_real else [[columns.real], [columns.imag]])
    corner, (order, count) = _embedded(matrix), flat.shape
    pieces = -(-count // max(order, _FEW_COLUMNS))
    total, blocks = Affine.of(0.0), []
    for at in range(pieces):
        some = flat if pieces == 1 else flat[:, at::pieces]
        top = Affine.hermitian(some.shape[1])
        total += top.trace
        blocks.append(psd([[corner, some], [some.transposed(), top]]))
    return total, blocks
