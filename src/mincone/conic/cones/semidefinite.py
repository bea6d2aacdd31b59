"""The cone of semidefinite matrices."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mincone.conic.cones.block import Array, Block, Cuts, Indices, Mask
from mincone.conic.cones.ratios import LARGEST_LOG_SLOPE

_EIGENVALUE_ROUNDING = 1e-12  # of a matrix with a unit diagonal
_FAINT = 1e-6  # of the largest eigenvalue; smaller ones are noise, and give no cut
_PAIRED = 30  # Up to this order, the first cuts cover each pair of lines.


class Entries(NamedTuple):
    """Where each row of a semidefinite cone stands in its matrix.

    The matrix is ``B + Bᵀ``, where B has ``factor·row`` at (i, j).
    """

    i: Indices
    j: Indices
    factor: Array

    @property
    def order(self) -> int:
        return int(self.i.max()) + 1

    @property
    def weights(self) -> Array:
        """The entry of a symmetric matrix at (i, j) is this many times its row."""
        twice = (self.i == self.j) | (len(self.i) == self.order**2)
        return np.asarray(self.factor * (1 + twice))


def triangle(order: int, upper: bool) -> Entries:
    """One triangle by columns, with √2 off the diagonal, so that the dot product is the trace's."""
    j, i = np.divmod(np.arange(order * order), order)
    i, j = (part[i <= j if upper else i >= j] for part in (i, j))
    return Entries(i, j, np.where(i == j, 0.5, np.sqrt(0.5)))


def square(order: int) -> Entries:
    """The whole matrix, by rows."""
    i, j = np.divmod(np.arange(order * order), order)
    return Entries(i, j, np.full(order * order, 0.5))


@dataclass(frozen=True, eq=False)
class Psd(Block):
    """The entries of a semidefinite matrix M. Its cuts are ``vᵀMv ≥ 0``, for eigenvectors v."""

    name = "a semidefinite matrix"
    entries: Any = None  # `Entries`

    @property
    def order(self) -> int:
        return int(self.entries.order)

    @property
    def heads(self) -> Mask:
        return np.asarray(self.entries.i == self.entries.j)

    @property
    def signed(self) -> Mask:
        return np.zeros(self.size, bool)  # The diagonal is, but no bound is drawn from that.

    def matrices(self, u: Array) -> Array:
        half = np.zeros((len(u), self.order, self.order))
        half[:, self.entries.i, self.entries.j] = u * self.entries.factor
        return half + half.transpose(0, 2, 1)

    def _diagonal(self, u: Array) -> Array:
        order = np.argsort(self.entries.i[self.heads])
        return np.asarray((2 * u * self.entries.factor)[:, self.heads][:, order])

    def _correlations(self, u: Array) -> tuple[Array, Array]:
        """The matrices with a unit diagonal, and the factors that were taken out of them."""
        roots = np.sqrt(np.maximum(self._diagonal(u), 0))
        factors = roots[:, :, None] * roots[:, None, :]
        return np.divide(self.matrices(u), factors, 0 * factors, where=factors > 0), factors

    def holds(self, u: Array, step: Array) -> Mask:
        up = np.where(self.heads, u + step, u)
        empty = self._diagonal(up) <= 0
        emptied = empty[:, self.entries.i] | empty[:, self.entries.j]
        least = np.linalg.eigvalsh(np.nan_to_num(self._correlations(up)[0]))[:, 0]
        return np.asarray((least >= -_EIGENVALUE_ROUNDING) & ~(emptied & (abs(u) > step)).any(1))

    def pulled_in(self, u: Array) -> Array:
        correlations, factors = self._correlations(u)
        values, vectors = np.linalg.eigh(correlations)
        whole = factors * (vectors * np.maximum(values, 0)[:, None, :] @ vectors.transpose(0, 2, 1))
        return np.asarray(whole[:, self.entries.i, self.entries.j] / self.entries.weights)

    def least_sizes(self, terms: Array) -> Array:
        """An entry off the diagonal is as large as the mean of the two on it, even if it is 0."""
        (i, j, _), roots = self.entries, np.sqrt(self._diagonal(terms))
        return np.asarray(roots[:, i] * roots[:, j] / self.entries.weights)

    def support(self, used: Mask) -> Mask:
        lines = np.asarray(self.matrices(used.astype(float)).any(axis=2))
        return np.asarray(lines[:, self.entries.i] & lines[:, self.entries.j])

    def dual(self) -> tuple[Block, Any]:
        return self, 1 / (2 * self.entries.factor * self.entries.weights)

    def symmetry(self) -> tuple[Any, Any, Any]:
        return np.tile(np.arange(self.size), 2), np.append(self.entries.i, self.entries.j), 0.5

    def _along(self, which: Indices, vectors: Array) -> Cuts:
        i, j, factor = self.entries
        vectors = vectors * (abs(vectors) > np.exp(-LARGEST_LOG_SLOPE))
        return Cuts(which, 2 * factor * vectors[:, i] * vectors[:, j])

    def _where_positive(self, u: Array) -> Cuts:
        values, vectors = np.linalg.eigh(self.matrices(u))
        which, column = np.nonzero(values > _FAINT * abs(values).max(axis=1, keepdims=True))
        return self._along(which, vectors[which, :, column])

    def first_cuts(self, s: Array | None, negative: Mask, most: float) -> list[Cuts]:
        eye, (i, j) = np.eye(self.order), np.triu_indices(self.order * (self.order <= _PAIRED), 1)
        vectors = np.vstack([eye, eye[i] + eye[j], eye[i] - eye[j]])
        which = np.repeat(np.arange(self.cones), len(vectors))
        return [self._along(which, np.tile(vectors, (self.cones, 1)))]

    def cuts_at(self, s: Array) -> Cuts:
        return self._where_positive(-s)

    def cuts_of_dual(self, y: Array) -> Cuts:
        return self._where_positive(y / (self.entries.factor * self.entries.weights))
