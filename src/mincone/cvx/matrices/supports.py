"""The subspace that a singular matrix lives on.

An LMI with a singular corner has no interior. Solvers then stall, or stray by ε and gain ε^p. So
each matrix is restricted to its support first. A basis has orthonormal columns, and None is the
whole space.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import linalg
from scipy.sparse.csgraph import connected_components

from mincone.cvx.matrices import spectral
from mincone.cvx.matrices.affine import Affine
from mincone.cvx.matrices.arguments import is_fixed, value_at
from mincone.cvx.matrices.blocks import equal
from mincone.cvx.matrices.spectral import Array

_ANGLE = 1e-10  # directions this close are the same but for rounding
_RANK = 1e-14  # of the largest singular value; smaller ones are rounding
_HUGE = 1e30  # Variables of this size outweigh any constant term.


def span(columns: Array) -> Array | None:
    basis = linalg.orth(columns, rcond=_RANK)
    return None if basis.shape[1] == len(columns) else basis


def _sampler(matrix: Any) -> Callable[[float], Array]:
    """Random values of the Hermitian part, with variables of a given size."""
    rng = np.random.default_rng(0)

    def sample(size: float) -> Array:
        def draw(variable: Any) -> Array:
            real, imag = size * rng.normal(size=(2, *variable.shape))
            return real + 1j * imag if variable.is_complex() else real

        value = value_at(matrix, draw)
        value = value + value.conj().T
        return value / (abs(value).max() or 1)

    return sample


def diagonal_blocks(matrices: Sequence[Any]) -> list[Array]:
    """The indices of the finest blocks outside which all these expressions are always zero."""
    if any(matrix.parameters() for matrix in matrices):
        return [np.arange(matrices[0].shape[0])]
    used = sum(abs(_sampler(matrix)(size)) for matrix in matrices for size in (0, _HUGE))
    count, labels = connected_components(np.asarray(used) > 0, directed=False)
    return [np.flatnonzero(labels == label) for label in range(count)]


def within_block(basis: Array | None, block: Array) -> Array | None:
    """The part of a support that lies in one of the `diagonal_blocks`."""
    if basis is None or len(block) == len(basis):
        return basis
    vectors, sizes, _ = np.linalg.svd(basis[block], full_matrices=False)
    return None if (sizes > 0.5).sum() == len(block) else vectors[:, sizes > 0.5]


def support(matrix: Any) -> Array | None:
    """The smallest subspace that holds the range of every value of an affine expression."""
    if matrix.parameters():
        return None
    if is_fixed(matrix):
        vectors = spectral.positive_part(value_at(matrix, np.zeros))[1]
        return None if vectors.shape[1] == len(vectors) else vectors
    sample = _sampler(matrix)
    # Random values span it once another adds nothing. The sizes keep a large constant term from
    # hiding the others, or the reverse.
    columns, rank = sample(1), -1
    while (basis := span(columns)) is not None and basis.shape[1] > rank:
        columns, rank = np.hstack([columns, *map(sample, (1, 0, _HUGE))]), basis.shape[1]
    return basis if rank else None


def contains(outer: Array | None, inner: Array | None) -> bool:
    if outer is None or inner is None:
        return outer is None
    return bool(abs(inner - outer @ (outer.conj().T @ inner)).max(initial=0) <= _ANGLE)


def intersection(first: Array | None, second: Array | None) -> Array | None:
    if first is None or contains(first, second):
        return second
    if second is None or contains(second, first):
        return first
    _, sines, turn = np.linalg.svd(first - second @ (second.conj().T @ first), full_matrices=False)
    return first @ turn[sines <= _ANGLE].conj().T


def confined(matrix: Affine, own: Array | None, basis: Array | None) -> list[Any]:
    """Equations that keep a matrix, whose support is `own`, within the smaller `basis`."""
    if basis is None or contains(basis, own):
        return []
    own = np.eye(len(basis)) if own is None else own
    rest = own @ np.linalg.svd(own.conj().T @ basis)[0][:, basis.shape[1] :]
    corner = matrix.within(rest)
    rows = equal(corner, Affine.identity(corner.order, 0))
    if basis.size:
        side = Affine.of(rest.conj().T).dot(matrix.hermitian_part()).dot(Affine.of(basis))
        rows += [part.expression == 0 for part in side.parts]
    return rows
