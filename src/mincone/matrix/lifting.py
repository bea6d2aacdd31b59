"""From cones to LMIs: ``x·y ≥ t²`` becomes ``[[X, T], [T, Y]] ⪰ 0`` with T Hermitian.

This is exact for two weights, and for more when the arguments commute.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from mincone.errors import LimitError
from mincone.represent import represent
from mincone.representation import Representation
from mincone.weights import Weights

MAX_ENTRIES = 8_000_000
# An interior-point solver stores a dense matrix, as wide as an LMI has entries, for each LMI.
_MAX_CLARABEL_BYTES = 8 * 2**30


class Hermitian(NamedTuple):
    """A matrix as its real and imaginary parts, since CVXPY is past complex numbers by the time
    it asks an atom for its cones."""

    real: Any
    imag: Any = None

    @classmethod
    def of(cls, matrix: Any) -> "Hermitian":
        return cls(cp.real(matrix), cp.imag(matrix)) if matrix.is_complex() else cls(matrix)

    @classmethod
    def identity(cls, order: int, size: Any = 1.0) -> "Hermitian":
        return cls(size * cp.Constant(np.eye(order)))

    @classmethod
    def variable(cls, like: Sequence["Hermitian"]) -> "Hermitian":
        order = like[0].order
        real = cp.Variable((order, order), symmetric=True)
        if order == 1 or all(matrix.imag is None for matrix in like):
            return cls(real)
        upper = cp.vec_to_upper_tri(cp.Variable(order * (order - 1) // 2), strict=True)
        return cls(real, upper - upper.T)

    @property
    def order(self) -> int:
        return int(self.real.shape[0])

    @property
    def parts(self) -> list[Any]:
        return [part for part in self if part is not None]

    @property
    def trace(self) -> Any:
        # In CVXPY 1.9.0, `trace` takes 2 * X for a matrix product, and sums all of its entries.
        return cp.sum(cp.diag(self.real))

    def times(self, factor: float) -> "Hermitian":
        return self if factor == 1 else Hermitian(*(factor * part for part in self.parts))

    def hermitian_part(self) -> "Hermitian":
        """For use off the diagonal of a block, where ``>>`` does not symmetrise it."""
        imag = None if self.imag is None else (self.imag - self.imag.T) / 2
        return Hermitian((self.real + self.real.T) / 2, imag)

    def conjugate(self) -> "Hermitian":
        return self if self.imag is None else Hermitian(self.real, -self.imag)

    def padded(self, before: int, after: int) -> "Hermitian":
        """``I ⊗ self ⊗ I``, as a sparse map of the entries."""
        order, area = before * self.order * after, self.order**2
        labels = np.arange(1, area + 1).reshape(self.real.shape, order="F")
        big = sparse.kron(
            sparse.kron(sparse.eye_array(before), labels, "csr"), sparse.eye_array(after), "coo"
        )
        where = big.row + order * big.col.astype(np.int64), big.data.astype(np.int64) - 1
        spread = sparse.csc_array((np.ones(big.nnz), where), (order**2, area))
        parts = (spread @ cp.vec(part, order="F") for part in self.parts)
        return Hermitian(*(cp.reshape(part, (order, order), order="F") for part in parts))

    def paired_with(self, real: Any, imag: Any) -> Any:
        """``tr(C·self)`` for the Hermitian C with these parts."""
        total = cp.sum(cp.multiply(real, self.real))
        return total if self.imag is None else total + cp.sum(cp.multiply(imag, self.imag))


def psd(blocks: list[list[Hermitian]]) -> Any:
    matrix = cp.bmat([[block.real for block in row] for row in blocks])
    if any(block.imag is not None for row in blocks for block in row):
        zero = np.zeros(blocks[0][0].real.shape)
        imag = cp.bmat([[zero if b.imag is None else b.imag for b in row] for row in blocks])
        matrix = cp.bmat([[matrix, -imag], [imag, matrix]])
    return matrix >> 0


def cones_for(shares: Sequence[Fraction], exact: bool, tol: float | None) -> Representation:
    return represent(Weights.from_fractions(shares, exact), tol=tol)


def lift(
    found: Representation, inputs: Sequence[Hermitian], mean: Hermitian | None = None
) -> tuple[Hermitian, list[Any]]:
    """A matrix that the LMIs keep below the inputs' mean, and allow to reach it."""
    if not found.cones:
        return inputs[found.weights.index(Fraction(1))], []
    like = [*inputs] if mean is None else [*inputs, mean]
    nodes = [*inputs, mean or Hermitian.variable(like)]
    nodes += [Hermitian.variable(like) for _ in range(found.size - 1)]
    blocks = [psd([[nodes[i], nodes[k]], [nodes[k], nodes[j]]]) for i, j, k in found.cones]
    return nodes[len(inputs)], blocks


def mean_shares(t: Fraction) -> list[Fraction]:
    """The weights whose cones `two_sided_mean` needs for this t."""
    if t < 0:
        return [1 + t, -t]
    return [1 - t, t] if t <= 1 else [t - 1, 2 - t]


def schur(
    found: Representation, a: Hermitian, b: Hermitian, top: Hermitian, t: Fraction
) -> list[Any]:
    """``top ⪰ A #_t B`` for t in [−1, 0) or (1, 2].

    For t < 0 that mean is ``A·(A #_{−t} B)⁻¹·A``, and for t > 1 the arguments swap.
    """
    inner, blocks = lift(found, [a, b])
    pivot = (a if t < 0 else b).hermitian_part()
    return [*blocks, psd([[top, pivot], [pivot, inner]])]


def two_sided_mean(
    found: Representation, a: Hermitian, b: Hermitian, t: Fraction
) -> tuple[Hermitian, list[Any]]:
    """A matrix below ``A #_t B`` where that is concave, and above it where it is convex."""
    if 0 <= t <= 1:
        return lift(found, [a, b])
    top = Hermitian.variable([a, b])
    return top, schur(found, a, b, top, t)


def kronecker_factors(matrices: Sequence[Hermitian]) -> list[Hermitian]:
    """Each matrix in its own place of the tensor product. These commute."""
    orders = [matrix.order for matrix in matrices]
    return [
        m.padded(math.prod(orders[:at]), math.prod(orders[at + 1 :]))
        for at, m in enumerate(matrices)
    ]


def check_kronecker_size(
    matrices: Sequence[Any], blocks: int, is_complex: bool, solver: str | None = None
) -> None:
    order = math.prod(int(matrix.shape[0]) for matrix in matrices) * (4 if is_complex else 2)
    needs = f"the Kronecker model needs {blocks} LMIs of order {order:,}"
    if max(blocks, 1) * order**2 > MAX_ENTRIES:
        raise LimitError(f"{needs}, beyond the memory limit of {MAX_ENTRIES:,} entries in all")
    if solver == cp.CLARABEL and blocks * 2 * order**4 > _MAX_CLARABEL_BYTES:
        raise LimitError(f"{needs}, for which Clarabel takes over 8 GiB of memory; use SCS")
