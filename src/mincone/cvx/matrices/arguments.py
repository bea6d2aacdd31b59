"""Checking and scaling the arguments."""

import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from mincone.cvx.matrices.spectral import Array, spectrum
from mincone.errors import InputError, quote

# How far a constant may be from Hermitian, and from semidefinite, beside its largest entry. Both
# allow for a matrix that a solver has computed.
_ASYMMETRY, _INDEFINITE = 1e-9, 1e-8
_TRACELESS = 1e-3  # of the largest entry; a smaller trace shows no size


def is_fixed(matrix: Any) -> bool:
    """Whether an expression's value is known for good."""
    return not matrix.variables() and not matrix.parameters()


def number_or_expression(expression: Any, *given: Any) -> Any:
    """A number where the user gave only arrays."""
    symbolic = any(isinstance(each, cp.Expression) for each in given)
    return expression if symbolic else float(expression.value)


def read_array(value: Any, name: str) -> Array:
    if isinstance(value, cp.Expression):
        if not is_fixed(value):
            raise InputError(f"{name} must be a constant")
        value = value.value
    try:
        array = np.asarray(value.toarray() if sparse.issparse(value) else value)
        array = array.astype(complex if np.iscomplexobj(array) else float)
    except (TypeError, ValueError):
        raise InputError(f"{name} is not a matrix of numbers: {quote(value)}") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} has an entry that is not finite")
    return array if array.imag.any() else array.real


def read_matrix(value: Any, name: str, psd: bool = True, definite: bool = False) -> Any:
    """A square expression. A constant must be Hermitian, and perhaps more."""
    variable = isinstance(value, cp.Expression) and not is_fixed(value)
    matrix = value if variable else read_array(value, name)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(f"{name} must be a square matrix, not of shape {matrix.shape}")
    if variable:
        if not value.is_affine():
            raise InputError(f"{name} must be affine")
        return value
    size = np.abs(matrix).max()
    if np.abs(matrix - matrix.conj().T).max() > _ASYMMETRY * size:
        raise InputError(f"{name} is not symmetric or Hermitian")
    matrix = (matrix + matrix.conj().T) / 2
    least = np.linalg.eigvalsh(matrix)[0]
    if (psd and least < -_INDEFINITE * size) or (definite and spectrum(matrix)[0][0] <= 0):
        needed = "definite, as a negative power needs" if definite else "semidefinite"
        raise InputError(f"{name} is not positive {needed}: it has the eigenvalue {least:.3g}")
    return cp.Constant(matrix)


def read_matrices(values: Any) -> list[Any]:
    if not isinstance(values, Sequence | np.ndarray) or not len(values):
        raise InputError("matrices must be a nonempty list of matrices")
    return [read_matrix(value, f"matrix {at}") for at, value in enumerate(values)]


def require_order(matrix: Any, order: int, name: str) -> None:
    if matrix.shape != (order, order):
        raise InputError(f"{name} must have shape {(order, order)}, not {matrix.shape}")


def substituted(node: Any, value_of: Callable[[Any], Any]) -> Any:
    """The expression with a constant for each node that `value_of` gives a value."""
    if (value := value_of(node)) is not None:
        return cp.Constant(value)
    args = [substituted(arg, value_of) for arg in node.args]
    return node if all(a is b for a, b in zip(args, node.args, strict=True)) else node.copy(args)


def value_at(matrix: Any, value_of: Callable[[Any], Array]) -> Array:
    """The value of an expression, given a value for each variable."""
    values = {variable.id: value_of(variable) for variable in matrix.variables()}
    value = substituted(
        matrix, lambda n: values[n.id] if isinstance(n, cp.Variable) else None
    ).value
    return np.asarray(value.toarray() if sparse.issparse(value) else value)


def _typical(variable: Any, states: bool) -> Array:
    """The identity for a square variable, and entries that sum to 1 for the others."""
    if variable.ndim == 2 and variable.shape[0] == variable.shape[1]:
        return np.eye(variable.shape[0]) / (variable.shape[0] if states else 1)
    return np.full(variable.shape, 1 / variable.size)


def mean_eigenvalue(value: Array) -> float:
    """Zero where terms cancel, and leave a trace that says nothing."""
    trace = float(value.trace().real)
    return trace / len(value) if trace > _TRACELESS * abs(value).max() else 0.0


def _guessed_scale(matrix: Any, states: bool) -> float:
    """Exact for a constant, and a guess from the coefficients for an expression."""
    default = 1 / matrix.shape[0] if states else 1.0
    if any(parameter.value is None for parameter in matrix.parameters()):
        return default
    return mean_eigenvalue(value_at(matrix, lambda v: _typical(v, states))) or default


def read_scales(scale: Any, matrices: Sequence[Any], states: bool = False) -> list[float]:
    """Each argument's typical eigenvalue. With `states`, variables are likely density matrices."""
    given = list(scale) if isinstance(scale, Sequence | np.ndarray) else [scale] * len(matrices)
    if len(given) != len(matrices):
        raise InputError(f"scale has {len(given)} entries for {len(matrices)} matrices")
    for entry in given:
        usable = isinstance(entry, numbers.Real) and 0 < float(entry) < math.inf
        if entry is not None and not usable:
            raise InputError(f"scale must be positive and finite, not {quote(entry)}")
    return [
        _guessed_scale(matrix, states) if entry is None or is_fixed(matrix) else float(entry)
        for entry, matrix in zip(given, matrices, strict=True)
    ]
