"""Checking and scaling the arguments."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from mincone.errors import InputError, quote
from mincone.matrix.spectral import Array


def is_fixed(matrix: Any) -> bool:
    """Whether an expression's value is known for good."""
    return not matrix.variables() and not matrix.parameters()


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
    if np.abs(matrix - matrix.conj().T).max() > 1e-9 * size:
        raise InputError(f"{name} is not symmetric or Hermitian")
    matrix = (matrix + matrix.conj().T) / 2
    spectrum = np.linalg.eigvalsh(matrix)
    least, noise = spectrum[0], len(matrix) * np.finfo(float).eps * spectrum[-1]
    if (psd and least < -1e-8 * size) or (definite and least <= noise):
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


def read_scales(scale: Any, matrices: Sequence[Any], default: float = 1.0) -> list[float]:
    """Each argument's typical eigenvalue: a constant's mean, and otherwise the user's word."""
    given = list(scale) if isinstance(scale, Sequence | np.ndarray) else [scale] * len(matrices)
    if len(given) != len(matrices):
        raise InputError(f"scale has {len(given)} entries for {len(matrices)} matrices")
    scales = []
    for entry, matrix in zip(given, matrices, strict=True):
        if entry is not None and not (
            isinstance(entry, numbers.Real) and 0 < float(entry) < math.inf
        ):
            raise InputError(f"scale must be positive and finite, not {quote(entry)}")
        mean = np.trace(matrix.value).real / matrix.shape[0] if is_fixed(matrix) else 0
        scales.append(float(mean or entry or default))
    return scales
