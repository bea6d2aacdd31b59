"""Hypographs and epigraphs of matrix means, as lists of constraints."""

import math
from fractions import Fraction
from typing import Any

from mincone.errors import InputError, quote
from mincone.exponents import read_mean
from mincone.matrix.arguments import read_matrices, read_matrix, read_scales, require_order
from mincone.matrix.lifting import (
    Hermitian,
    check_kronecker_size,
    cones_for,
    kronecker_factors,
    lift,
    mean_shares,
    psd,
    schur,
)
from mincone.rationals import read_number
from mincone.represent import represent
from mincone.representation import Representation


class Constraints(list[Any]):
    """A list of CVXPY constraints, with the `error` of `Representation`."""

    def __init__(self, constraints: list[Any], error: float) -> None:
        super().__init__(constraints)
        self.error = error


def _above(upper: Hermitian, lower: Hermitian) -> Any:
    imag = upper.imag
    if lower.imag is not None:
        imag = -lower.imag if imag is None else imag - lower.imag
    return psd([[Hermitian(upper.real - lower.real, imag)]])


def _scaled(
    matrices: list[Any], top: Any, exponents: list[Fraction], scale: Any
) -> list[Hermitian]:
    """The arguments divided by their scales, and `top` by the factor this puts on the mean."""
    scales = read_scales(scale, matrices)
    scales.append(math.prod(s ** float(e) for s, e in zip(scales, exponents, strict=True)))
    return [Hermitian.of(m).times(1 / s) for m, s in zip([*matrices, top], scales, strict=True)]


def _read_three(A: Any, B: Any, T: Any, t: Fraction, scale: Any) -> list[Hermitian]:
    a, b = read_matrix(A, "A"), read_matrix(B, "B")
    top = read_matrix(T, "T", psd=False)
    require_order(b, a.shape[0], "B")
    require_order(top, a.shape[0], "T")
    return _scaled([a, b], top, [1 - t, t], scale)


def _hypograph(found: Representation, inputs: list[Hermitian], below: Hermitian) -> Constraints:
    mean, blocks = lift(found, inputs)
    return Constraints([*blocks, _above(mean, below)], found.error)


def geo_mean_hypograph(
    A: Any, B: Any, T: Any, t: Any, *, scale: Any = None, tol: float | None = None
) -> Constraints:
    """``A #_t B ⪰ T`` for t in [0, 1], where ``A #_t B = A^½ (A^-½ B A^-½)^t A^½``, A, B ⪰ 0.

    For t = q/p it is ⌈log₂ p⌉ LMIs of order 2n and one of order n.

    >>> import cvxpy as cp
    >>> A, B, T = (cp.Variable((3, 3), symmetric=True) for _ in range(3))
    >>> [c.shape[0] for c in geo_mean_hypograph(A, B, T, "2/5")]
    [6, 6, 6, 3]
    """
    share, exact = read_number(t, "t")
    if not 0 <= share <= 1:
        raise InputError(f"t is {quote(t)}, but the mean is concave only for t in [0, 1]")
    *inputs, below = _read_three(A, B, T, share, scale)
    return _hypograph(cones_for(mean_shares(share), exact, tol), inputs, below)


def geo_mean_epigraph(
    A: Any, B: Any, T: Any, t: Any, *, scale: Any = None, tol: float | None = None
) -> Constraints:
    """``A #_t B ⪯ T`` for t in [−1, 0] or [1, 2], with A, B ⪰ 0.

    For t = q/p it is ⌈log₂ p⌉ + 1 LMIs of order 2n.

    >>> import cvxpy as cp
    >>> A, B, T = (cp.Variable((3, 3), symmetric=True) for _ in range(3))
    >>> len(geo_mean_epigraph(A, B, T, 1.5))
    2
    """
    share, exact = read_number(t, "t")
    if not (-1 <= share <= 0 or 1 <= share <= 2):
        raise InputError(f"t is {quote(t)}, but the mean is convex only for t in [-1, 0] or [1, 2]")
    a, b, top = _read_three(A, B, T, share, scale)
    if share in (0, 1):
        return Constraints([_above(top, b if share else a)], 0.0)
    found = cones_for(mean_shares(share), exact, tol)
    return Constraints(schur(found, a, b, top, share), found.error)


def kron_power_hypograph(
    matrices: Any, weights: Any, T: Any, *, scale: Any = None, tol: float | None = None
) -> Constraints:
    """``A_1^w_1 ⊗ … ⊗ A_m^w_m ⪰ T``, with the weights normalised to sum to 1.

    With N the product of the orders, it is ``represent(weights).size`` LMIs of order 2N and one
    of order N. For the trace alone, `trace_kron_power` is far smaller.

    >>> import cvxpy as cp
    >>> A, T = cp.Variable((2, 2), symmetric=True), cp.Variable((8, 8), symmetric=True)
    >>> [c.shape[0] for c in kron_power_hypograph([A, A, A], [1, 2, 3], T)]
    [16, 16, 16, 8]
    """
    factors = read_matrices(matrices)
    found = represent(read_mean(weights, len(factors)), tol=tol)
    check_kronecker_size(factors, found.size, any(m.is_complex() for m in factors))
    top = read_matrix(T, "T", psd=False)
    require_order(top, math.prod(m.shape[0] for m in factors), "T")
    *inputs, below = _scaled(factors, top, list(found.weights), scale)
    return _hypograph(found, kronecker_factors(inputs), below)
