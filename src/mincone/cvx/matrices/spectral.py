"""Functions of Hermitian arrays, by eigendecomposition."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from mincone.conic.cones.curved import derivative

Array = NDArray[Any]

# Solvers return matrices a little outside the cone. Those count as on its boundary.
SOLVER_SLACK = 1e-4
_EPSILON = float(np.finfo(float).eps)
_GRADED = 1e-6  # of the largest diagonal entry; above this, a plain eigenvalue has ten digits


def _graded(matrix: Array) -> tuple[Array, Array] | None:
    """The spectrum of a semidefinite matrix whose lines differ widely in size, as a thermal state's
    do. Rounding is judged on a unit diagonal, so its small eigenvalues keep all their digits.
    """
    order, diagonal = len(matrix), matrix.diagonal().real
    used = diagonal > 0
    if matrix[~used].any() or not used.any() or diagonal[used].min() > _GRADED * diagonal.max():
        return None
    roots = np.sqrt(diagonal * used + ~used)
    values, vectors = np.linalg.eigh(matrix / roots / roots[:, None])
    if values[0] < -(noise := 2 * order * _EPSILON * values[-1]):
        return None
    root = (roots * used)[:, None] * vectors[:, values > noise] * np.sqrt(values[values > noise])
    # Pivoting sorts the lines by size, which lets the singular values be found to full precision.
    triangle, places = linalg.qr(root.conj().T, mode="r", pivoting=True)
    _, sizes, turn = linalg.svd(triangle, lapack_driver="gesvd")
    return np.append(sizes**2, np.zeros(order - len(sizes)))[::-1], (
        turn.conj().T[np.argsort(places), ::-1]
    )


def spectrum(matrix: Array) -> tuple[Array, Array]:
    """Ascending eigenvalues, of which those that are noise about zero are zero, and vectors."""
    matrix = (matrix + matrix.conj().T) / 2
    if found := _graded(matrix):
        return found
    values, vectors = np.linalg.eigh(matrix)
    largest = np.abs(values).max()
    # Rounding noise must go too: 1e-17 to the power 0.1 is 0.02.
    noise = 2 * len(values) * _EPSILON * largest
    values[(values <= noise) & (values >= -SOLVER_SLACK * max(largest, 1e-2))] = 0
    return values, vectors


def positive_part(matrix: Array) -> tuple[Array, Array]:
    """The positive eigenvalues, and their vectors."""
    values, vectors = spectrum(matrix)
    return values[values > 0], vectors[:, values > 0]


def power(matrix: Array, p: float) -> Array | None:
    """None outside the domain: positive semidefinite, or definite for p < 0."""
    if p in (0, 1):
        return matrix if p else np.eye(len(matrix))
    values, vectors = spectrum(matrix)
    if values[0] < 0 or (values[0] == 0 and p < 0):
        return None
    return (vectors * values**p) @ vectors.conj().T


def logarithm(matrix: Array) -> Array:
    """The logarithm on the support, and zero off it."""
    values, vectors = positive_part(matrix)
    return (vectors * np.log(values)) @ vectors.conj().T


def gradient(
    matrix: Array, weight: Array, f: Callable[[Array], Array], slope: Callable[[Array], Array]
) -> Array | None:
    """The gradient of ``tr(weight·f(X))``, by Daleckii and Krein. None unless X is definite."""
    values, vectors = spectrum(matrix)
    return derivative(values, vectors, weight, f, slope) if values[0] > 0 else None


def power_gradient(matrix: Array, p: float, weight: Array) -> Array | None:
    return gradient(matrix, weight, lambda x: x**p, lambda x: p * x ** (p - 1))


class Overlap(NamedTuple):
    """The terms of ``tr(K* f(A) K g(B)) = Σ weights·f(first)·g(second)``, with A on its support."""

    weights: Array
    first: Array  # a column of A's eigenvalues
    second: Array  # a row of B's


def overlap(a: Array, b: Array, k: Array | None = None, solved: bool = False) -> Overlap | None:
    """None unless A, B ⪰ 0. A zero of B stays only where A truly has weight on it.

    If the matrices were `solved` for, a weight within the solver's slack is noise too.
    """
    (first, left), (second, right) = spectrum(a), spectrum(b)
    if first[0] < 0 or second[0] < 0:
        return None
    first, left = first[first > 0], left[:, first > 0]
    weights = abs(left.conj().T @ (right if k is None else k @ right)) ** 2
    load = first @ weights
    noise = SOLVER_SLACK if solved else 4 * len(second) * _EPSILON
    kept = (second > 0) | (load > noise * load.sum())
    return Overlap(weights[:, kept], first[:, None], second[None, kept])


def divergence(a: Array, b: Array, t: float = 0, solved: bool = False) -> float:
    """``tr(A − A^(1−t) B^t)/t`` for t < 1, or its limit ``tr A(log A − log B)`` at t = 0."""
    # A zero of B adds its weight over t, which is only large for a small t.
    terms = overlap(a, b, solved=solved and t < 0.1)
    if terms is None or (t <= 0 and not terms.second.all()):
        return math.inf
    with np.errstate(divide="ignore"):
        logs = np.log(terms.second) - np.log(terms.first)
    return 0 - float((terms.weights * terms.first * (np.expm1(t * logs) / t if t else logs)).sum())


def mean(a: Array, b: Array, t: float) -> Array | None:
    """``A #_t B`` for A, B ⪰ 0 of like size, singular or not. None outside its domain.

    One congruence makes both diagonal. Their ranks say which of those entries are exactly zero.
    """
    if t in (0, 1):
        return b if t else a
    if min(spectrum(a)[0][0], spectrum(b)[0][0]) < 0:
        return None
    roots = [vectors * np.sqrt(values) for values, vectors in map(positive_part, (a, b))]
    if not roots[0].size + roots[1].size:
        return np.zeros(a.shape)
    left, sizes, right = np.linalg.svd(np.hstack(roots), full_matrices=False)
    rank = int((sizes > 1e-11 * sizes[0]).sum())
    halves = np.split(right[:rank], [roots[0].shape[1]], axis=1)
    turn = np.linalg.eigh(halves[0] @ halves[0].conj().T)[1]
    first, second = ((abs(turn.conj().T @ half) ** 2).sum(axis=1) for half in halves)
    for values, root in zip((first, second), roots, strict=True):
        values[np.argsort(values)[: max(rank - root.shape[1], 0)]] = 0
    kept = (first > 0) & (second > 0)
    if not 0 < t < 1 and not (second if t < 0 else first).all():
        return None
    basis = ((left[:, :rank] * sizes[:rank]) @ turn)[:, kept]
    return (basis * first[kept] ** (1 - t) * second[kept] ** t) @ basis.conj().T
