"""Powers of Hermitian arrays, by eigendecomposition."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# Solvers return matrices a little outside the cone. Those count as on its boundary.
_SOLVER_SLACK = 1e-4


def _spectrum(matrix: Array) -> tuple[Array, Array]:
    values, vectors = np.linalg.eigh((matrix + matrix.conj().T) / 2)
    largest = np.abs(values).max()
    # Rounding noise must go too: 1e-17 to the power 0.1 is 0.02.
    noise = len(values) * np.finfo(float).eps * largest
    values[(values <= noise) & (values >= -_SOLVER_SLACK * max(largest, 1e-2))] = 0
    return values, vectors


def power(matrix: Array, p: float) -> Array | None:
    """None outside the domain: positive semidefinite, or definite for p < 0."""
    if p in (0, 1):
        return matrix if p else np.eye(len(matrix))
    values, vectors = _spectrum(matrix)
    if values[0] < 0 or (values[0] == 0 and p < 0):
        return None
    return (vectors * values**p) @ vectors.conj().T


def power_gradient(matrix: Array, p: float, weight: Array) -> Array | None:
    """The gradient of ``tr(weight·X^p)``, by Daleckii and Krein. None unless X is definite."""
    values, vectors = _spectrum(matrix)
    if values[0] <= 0:
        return None
    gaps, middles = np.subtract.outer(values, values), np.add.outer(values, values) / 2
    close = np.abs(gaps) < 1e-6 * middles
    slopes = np.subtract.outer(values**p, values**p) / np.where(close, 1, gaps)
    slopes = np.where(close, p * middles ** (p - 1), slopes)
    return vectors @ (slopes * (vectors.conj().T @ weight @ vectors)) @ vectors.conj().T
