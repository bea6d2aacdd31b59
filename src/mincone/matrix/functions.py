"""The scalar functions of matrices. On plain arrays each returns a number."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from mincone.core.exponents import read_mean
from mincone.core.rationals import read_number
from mincone.core.weights import normalise
from mincone.cvx.matrices.affine import Affine
from mincone.cvx.matrices.arguments import (
    number_or_expression,
    read_array,
    read_matrices,
    read_matrix,
    read_scales,
    require_order,
)
from mincone.errors import InputError, LimitError, quote
from mincone.matrix.atoms import (
    KroneckerTrace,
    Lieb,
    TracePower,
    TsallisEntropy,
    TsallisRelativeEntropy,
)

_MAX_POWER = 1000


def _trace(matrix: Any, weight: Any = None) -> Any:
    """``tr(weight·matrix)`` for a Hermitian weight."""
    parts = Affine.of(matrix)
    return (parts.trace if weight is None else parts.paired_with(Affine.of(weight))).expression


def _trace_power(matrix: Any, p: Fraction, exact: bool, scale: float, tol: float | None) -> Any:
    if abs(p) > _MAX_POWER or abs(p * math.log10(scale)) > 300:
        raise LimitError(f"the power is limited to ±{_MAX_POWER}, and the scale's power to 1e±300")
    if p == 0:
        return 0 * _trace(matrix) + matrix.shape[0]
    return _trace(matrix) if p == 1 else TracePower(matrix, p, exact, scale, tol)


def trace_power(X: Any, p: Any, *, scale: Any = None, tol: float | None = None) -> Any:
    """``tr X^p`` on X ⪰ 0: concave for 0 ≤ p ≤ 1, and convex for any other p.

    For p = a/b it takes ⌈log₂ max(|a|, b, b − a)⌉ LMIs of order 2n.

    Parameters
    ----------
    X : array_like or cvxpy.Expression
        Real symmetric or complex Hermitian; an expression must be affine.
    p : number or str
        The exponent.
    scale : float or sequence of float, optional
        The typical eigenvalue of the variable arguments. By default it is guessed.
    tol : float, optional
        As in `mincone.represent`.

    Returns
    -------
    cvxpy.Expression or float
        A number if all matrices are arrays.

    Raises
    ------
    InputError
        If a constant is not Hermitian and semidefinite, or the shapes do not fit.

    Examples
    --------
    >>> round(trace_power([[4, 0], [0, 9]], 0.5), 9)
    5.0
    """
    power, exact = read_number(p, "p")
    matrix = read_matrix(X, "X", definite=power < 0)
    return number_or_expression(
        _trace_power(matrix, power, exact, read_scales(scale, [matrix])[0], tol), X
    )


def _lieb(A: Any, B: Any, t: Any, K: Any, scale: Any, tol: float | None, tsallis: bool) -> Any:
    """Lieb's function, or the Tsallis relative entropy that is made of it."""
    share, exact = read_number(t, "t")
    if not -1 <= share <= 2:
        raise InputError(
            f"t is {quote(t)}, but Lieb's function is concave only for t in [0, 1], "
            "and convex only for t in [-1, 0] or [1, 2]"
        )
    a, b = read_matrix(A, "A", definite=share > 1), read_matrix(B, "B", definite=share < 0)
    if K is None:
        require_order(b, a.shape[0], "B")
    k = np.eye(a.shape[0]) if K is None else read_array(K, "K")
    if k.shape != (a.shape[0], b.shape[0]):
        raise InputError(f"K must have shape {(a.shape[0], b.shape[0])}, not {k.shape}")
    scales = read_scales(scale, [a, b], states=tsallis)
    if share in (0, 1):
        mixed = _trace(b, k.conj().T @ k) if share else _trace(a, k @ k.conj().T)
    elif tsallis and share < 1:
        return TsallisRelativeEntropy([a, b], k, share, exact, scales, tol)
    else:
        mixed = Lieb([a, b], k, share, exact, scales, tol)
    return (_trace(a) - mixed) / float(share) if tsallis else mixed


def lieb(
    A: Any, B: Any, t: Any, K: Any = None, *, scale: Any = None, tol: float | None = None
) -> Any:
    """``tr(K* A^(1−t) K B^t)`` on A, B ⪰ 0, for a constant K that is the identity by default.

    It is concave for t in [0, 1] (Lieb), and convex for t in [−1, 0] or [1, 2] (Ando). For
    t = q/p it takes ⌈log₂ p⌉ LMIs, and one more where convex. Their order is 2nm, or just 2n
    when the other argument is a constant or a parameter.

    Parameters
    ----------
    A, B : array_like or cvxpy.Expression
        Real symmetric or complex Hermitian; an expression must be affine.
    t : number or str
        The exponent.
    K : array_like, optional
        It has as many rows as A, and as many columns as B.
    scale : float or sequence of float, optional
        The typical eigenvalue of the variable arguments. By default it is guessed.
    tol : float, optional
        As in `mincone.represent`.

    Returns
    -------
    cvxpy.Expression or float
        A number if all matrices are arrays.

    Raises
    ------
    InputError
        If a constant is not Hermitian and semidefinite, or the shapes do not fit, or t is out of
        range.

    Examples
    --------
    >>> round(lieb([[4, 0], [0, 1]], [[9]], 0.5, K=[[1], [1]]), 9)
    9.0
    """
    return number_or_expression(_lieb(A, B, t, K, scale, tol, tsallis=False), A, B)


def trace_kron_power(
    matrices: Any, weights: Any, *, scale: Any = None, tol: float | None = None
) -> Any:
    """The concave ``tr(A_1^w_1 ⊗ … ⊗ A_m^w_m)``, with the weights normalised to sum to 1.

    No Kronecker product is formed: a matrix of order n with weight q/p takes ⌈log₂ p⌉ LMIs of
    order 2n.

    Parameters
    ----------
    matrices : sequence
        Hermitian arrays, or affine expressions.
    weights : sequence of numbers
        One for each matrix.
    scale : float or sequence of float, optional
        The typical eigenvalue of the variable arguments. By default it is guessed.
    tol : float, optional
        As in `mincone.represent`.

    Returns
    -------
    cvxpy.Expression or float
        A number if all matrices are arrays.

    Raises
    ------
    InputError
        If a constant is not Hermitian and semidefinite, or the shapes do not fit.

    Examples
    --------
    >>> round(trace_kron_power([[[4, 0], [0, 1]], [[9]]], [1, 1]), 9)
    9.0
    """
    factors = read_matrices(matrices)
    given = read_mean(weights, len(factors))
    shares, scales = list(normalise(given.integers)), read_scales(scale, factors)
    if 1 in shares:
        only = factors[shares.index(Fraction(1))]
        others = math.prod(matrix.shape[0] for matrix in factors) // only.shape[0]
        return number_or_expression(others * _trace(only), *matrices)
    return number_or_expression(
        KroneckerTrace(factors, shares, given.exact, scales, tol), *matrices
    )


def _tsallis_index(t: Any) -> tuple[Fraction, bool]:
    index, exact = read_number(t, "t")
    if index == 0:
        raise InputError(
            "t is 0, which is only a limit; use entropy or relative_entropy, "
            "which are von_neumann_entr and quantum_rel_entr in CVXPY"
        )
    if not -1 <= index <= 2:
        raise InputError(f"t is {quote(t)}, outside the convex and concave ranges within [-1, 2]")
    return index, exact


def tsallis_entropy(A: Any, t: Any, *, scale: Any = None, tol: float | None = None) -> Any:
    """``tr(A^(1−t) − A) / t`` on A ⪰ 0: concave for t in [−1, 1], and convex for t in [1, 2].

    For t = q/p in (0, 1) it takes ⌈log₂ p⌉ LMIs of order 2n. The default scale suits a
    density matrix.

    Parameters
    ----------
    A : array_like or cvxpy.Expression
        Real symmetric or complex Hermitian; an expression must be affine.
    t : number or str
        The exponent.
    scale : float or sequence of float, optional
        The typical eigenvalue of the variable arguments. By default it is guessed.
    tol : float, optional
        As in `mincone.represent`.

    Returns
    -------
    cvxpy.Expression or float
        A number if all matrices are arrays.

    Raises
    ------
    InputError
        If a constant is not Hermitian and semidefinite, or the shapes do not fit, or t is 0 or out
        of range.

    Examples
    --------
    >>> round(tsallis_entropy([[0.5, 0], [0, 0.5]], 0.5), 9)
    0.828427125
    """
    index, exact = _tsallis_index(t)
    matrix = read_matrix(A, "A", definite=index > 1)
    [size] = read_scales(scale, [matrix], states=True)
    if index < 1:
        return number_or_expression(TsallisEntropy(matrix, 1 - index, exact, size, tol), A)
    return number_or_expression(
        (_trace_power(matrix, 1 - index, exact, size, tol) - _trace(matrix)) / float(index), A
    )


def tsallis_relative_entropy(
    A: Any, B: Any, t: Any, *, scale: Any = None, tol: float | None = None
) -> Any:
    """``tr(A − A^(1−t) B^t) / t`` on A, B ⪰ 0: convex for t in [−1, 1], concave for t in [1, 2].

    It takes the LMIs of `lieb`. The default scale suits density matrices.

    Parameters
    ----------
    A, B : array_like or cvxpy.Expression
        Real symmetric or complex Hermitian; an expression must be affine.
    t : number or str
        The exponent.
    scale : float or sequence of float, optional
        The typical eigenvalue of the variable arguments. By default it is guessed.
    tol : float, optional
        As in `mincone.represent`.

    Returns
    -------
    cvxpy.Expression or float
        A number if all matrices are arrays.

    Raises
    ------
    InputError
        If a constant is not Hermitian and semidefinite, or the shapes do not fit, or t is 0 or out
        of range.

    Examples
    --------
    >>> round(tsallis_relative_entropy([[1, 0], [0, 0]], [[0.25, 0], [0, 0.75]], 0.5), 9)
    1.0
    """
    _tsallis_index(t)
    return number_or_expression(_lieb(A, B, t, None, scale, tol, tsallis=True), A, B)
