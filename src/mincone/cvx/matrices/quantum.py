"""Quantum entropies and traces of logarithms, in nats. On plain arrays each returns a number."""

import math
import numbers
from typing import Any

import cvxpy as cp
import numpy as np

from mincone.cvx.matrices.arguments import (
    is_fixed,
    number_or_expression,
    read_matrix,
    read_scales,
    require_order,
)
from mincone.cvx.matrices.entropies import ConditionalEntropy, Entropy, RelativeEntropy, TraceLog
from mincone.errors import InputError, LimitError, quote

DEFAULT_TOL = 1e-6
LEAST_TOL = 1e-9


def read_tolerance(tol: Any) -> float:
    if tol is None:
        return DEFAULT_TOL
    if not isinstance(tol, numbers.Real) or not 0 < float(tol) < 1:
        raise InputError(f"tol must be a number between 0 and 1, not {quote(tol)}")
    if float(tol) < LEAST_TOL:
        raise LimitError(f"tol is {quote(tol)}, but logarithms are limited to {LEAST_TOL:g}")
    return float(tol)


def entropy(rho: Any, *, scale: Any = None, tol: float | None = None) -> Any:
    """The von Neumann entropy ``−tr ρ log ρ``, which is concave on ρ ⪰ 0.

    On Clarabel and MOSEK it is exact, in about 2n LMIs of order n. On other solvers it takes
    about seven of order 2n, at the default `tol` of 1e-6.

    Parameters
    ----------
    rho : array_like or cvxpy.Expression
        Real symmetric or complex Hermitian; an expression must be affine.
    scale : float or sequence of float, optional
        The typical eigenvalue of the variable arguments. By default it is guessed.
    tol : float, optional
        The error of the logarithm for each unit of trace, which is 1e-6 by default.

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
    >>> round(entropy([[0.5, 0], [0, 0.5]]), 9)
    0.693147181
    """
    matrix = read_matrix(rho, "rho")
    [size] = read_scales(scale, [matrix], states=True)
    return number_or_expression(Entropy(matrix, size, read_tolerance(tol)), rho)


def relative_entropy(rho: Any, sigma: Any, *, scale: Any = None, tol: float | None = None) -> Any:
    """``tr ρ(log ρ − log σ)``, which is convex on ρ, σ ⪰ 0, and ∞ if ρ leaves σ's support.

    Its LMIs have order at most 2n. There are about seven if one argument is a constant or a
    parameter, or 25 smaller ones for a ρ of low rank, and about forty if both vary.

    Parameters
    ----------
    rho, sigma : array_like or cvxpy.Expression
        Real symmetric or complex Hermitian; an expression must be affine.
    scale : float or sequence of float, optional
        The typical eigenvalue of the variable arguments. By default it is guessed.
    tol : float, optional
        The error of the logarithm for each unit of trace, which is 1e-6 by default.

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
    >>> round(relative_entropy([[1, 0], [0, 0]], [[0.5, 0], [0, 0.5]]), 9)
    0.693147181
    """
    a, b = read_matrix(rho, "rho"), read_matrix(sigma, "sigma")
    require_order(b, a.shape[0], "sigma")
    scales = read_scales(scale, [a, b], states=True)
    for at, (known, other) in enumerate([(a, b), (b, a)]):
        if scale is None and is_fixed(known) and isinstance(other, cp.Variable):
            scales[1 - at] = scales[at]
    return number_or_expression(RelativeEntropy([a, b], scales, read_tolerance(tol)), rho, sigma)


def _whole_numbers(values: Any, name: str) -> list[int]:
    try:
        entries: list[Any] = [values] if isinstance(values, numbers.Number) else list(values)
    except TypeError:
        entries = []
    if not entries or not all(isinstance(entry, numbers.Integral) for entry in entries):
        raise InputError(f"{name} must be whole numbers, not {quote(values)}")
    return [int(entry) for entry in entries]


def conditional_entropy(
    rho: Any, dims: Any, system: Any = 0, *, scale: Any = None, tol: float | None = None
) -> Any:
    """The concave entropy of `system` given the rest, ``S(ρ) − S(tr_system ρ)``, on ρ ⪰ 0.

    It takes about twenty LMIs of order 2n, and as many smaller groups.

    Parameters
    ----------
    rho : array_like or cvxpy.Expression
        Real symmetric or complex Hermitian; an expression must be affine.
    dims : sequence of int
        The dimensions of the subsystems.
    system : int or sequence of int, optional
        The index of one of them, or several.
    scale : float or sequence of float, optional
        The typical eigenvalue of the variable arguments. By default it is guessed.
    tol : float, optional
        The error of the logarithm for each unit of trace, which is 1e-6 by default.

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
    >>> bell = [[0.5, 0, 0, 0.5], [0, 0, 0, 0], [0, 0, 0, 0], [0.5, 0, 0, 0.5]]
    >>> round(conditional_entropy(bell, (2, 2), 0), 9)
    -0.693147181
    """
    matrix = read_matrix(rho, "rho")
    sizes, traced = _whole_numbers(dims, "dims"), _whole_numbers(system, "system")
    if min(sizes) < 1 or math.prod(sizes) != matrix.shape[0]:
        raise InputError(
            f"dims is {quote(dims)}, but must be positive with product {matrix.shape[0]}"
        )
    if len(set(traced) & set(range(len(sizes)))) < len(traced):
        raise InputError(
            f"system is {quote(system)}, but must be distinct indices from 0 to {len(sizes) - 1}"
        )
    [size] = read_scales(scale, [matrix], states=True)
    axes = [at for at, d in enumerate(sizes) if d > 1]
    places = np.arange(matrix.shape[0]).reshape([sizes[at] for at in axes])
    order = places.transpose(np.argsort([at not in traced for at in axes], kind="stable")).ravel()
    if (np.diff(order) < 0).any():
        matrix = matrix[order][:, order]
    copies = math.prod(sizes[at] for at in traced)
    return number_or_expression(ConditionalEntropy(matrix, copies, size, read_tolerance(tol)), rho)


def trace_log(X: Any, C: Any = None, *, scale: Any = None, tol: float | None = None) -> Any:
    """The concave ``tr(C log X)`` on X ⪰ 0, for a constant or parameter C ⪰ 0.

    X may be singular where C has no weight. Without C it is ``log det X``, which is exact, in one
    LMI of order 2n, on solvers with exponential cones. Otherwise it takes about eight.

    Parameters
    ----------
    X : array_like or cvxpy.Expression
        Real symmetric or complex Hermitian; an expression must be affine.
    C : array_like or cvxpy.Parameter, optional
        The weight.
    scale : float or sequence of float, optional
        The typical eigenvalue of the variable arguments. By default it is guessed.
    tol : float, optional
        The error of the logarithm for each unit of trace, which is 1e-6 by default.

    Returns
    -------
    cvxpy.Expression or float
        A number if all matrices are arrays.

    Raises
    ------
    InputError
        If a constant is not Hermitian and semidefinite, or the shapes do not fit, or C holds a
        variable.

    Examples
    --------
    >>> round(trace_log([[1, 0], [0, 4]], [[1, 0], [0, 0.5]]), 9)
    0.693147181
    """
    x = read_matrix(X, "X")
    weight = read_matrix(np.eye(x.shape[0]) if C is None else C, "C")
    if weight.variables():
        raise InputError("C must be a constant or a parameter; relative_entropy lets both vary")
    require_order(weight, x.shape[0], "C")
    scales = [*read_scales(None, [weight]), *read_scales(scale, [x])]
    return number_or_expression(TraceLog([weight, x], scales, read_tolerance(tol), C is None), X, C)
