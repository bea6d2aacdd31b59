"""Cones ``t ≥ f(matrices)``, for entropies and traces of Hermitian matrices.

Each f is convex, and grows in proportion to its arguments. So for any definite matrices, the cone
lies above the plane ``t = Σ ⟨slope, matrix⟩`` of its slopes there.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy import linalg

from mincone.conic.cones.block import Block, Mask

Matrix = Any
_CLOSE = 1e-6  # Between eigenvalues this near, a divided difference is taken as the slope.
_RANK = 1e-12  # of a squared singular value; QICS drops the same directions


def derivative(
    values: Any,
    vectors: Matrix,
    weight: Matrix,
    f: Callable[[Any], Any],
    slope: Callable[[Any], Any],
) -> Matrix:
    """The gradient of ``tr(weight·f(X))``, from X's eigenvalues, by Daleckii and Krein."""
    gaps, middles = np.subtract.outer(values, values), np.add.outer(values, values) / 2
    close = np.abs(gaps) < _CLOSE * middles
    slopes = np.subtract.outer(f(values), f(values)) / np.where(close, 1, gaps)
    slopes = np.where(close, slope(middles), slopes)
    return vectors @ (slopes * (vectors.conj().T @ weight @ vectors)) @ vectors.conj().T


def _of(matrix: Matrix, f: Callable[[Any], Any]) -> Matrix:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * f(values)) @ vectors.conj().T


def _power_slope(matrix: Matrix, p: float, weight: Matrix) -> Matrix:
    return derivative(*np.linalg.eigh(matrix), weight, lambda x: x**p, lambda x: p * x ** (p - 1))


@dataclass(frozen=True, eq=False)
class Curve:
    """The function of a `Curved` cone, whose rows are t, and then each matrix by rows.

    A complex matrix has the real and the imaginary part of each entry side by side.

    =========== ========================================= ==========================
    name        f                                         data
    =========== ========================================= ==========================
    entropy     tr X·log(X/u), of a real number u and X
    relative    tr X·(log X − log Y)
    conditional S(tr₁ X) − S(X)                           the order of the first part
    key         S(Z(G(X))) − S(G(X))                      Kraus operators, by Z's blocks
    quasi       ±tr X^α·Y^(1−α), with − if 0 < α < 1      α
    sandwiched  ±tr (Y^p·X·Y^p)^α, with p = (1 − α)/2α    α
    =========== ========================================= ==========================
    """

    name: Literal["entropy", "relative", "conditional", "key", "quasi", "sandwiched"]
    order: int
    is_complex: bool
    data: Any = None

    @property
    def arguments(self) -> list[tuple[int, bool]]:
        """The order of each, and whether it is complex."""
        own = [(self.order, self.is_complex)] * (
            1 if self.name in ("entropy", "conditional", "key") else 2
        )
        return [(1, False)] * (self.name == "entropy") + own

    def split(self, rows: Any) -> list[Any]:
        """From an entry for each of the cone's rows: for each matrix, those of its parts."""
        ends = np.cumsum([1] + [n * n * (1 + both) for n, both in self.arguments])
        pieces = zip(self.arguments, ends, ends[1:], strict=False)
        return [np.moveaxis(rows[a:b].reshape(n, n, -1), 2, 0) for (n, _), a, b in pieces]

    def matrices(self, rows: Any) -> list[Matrix]:
        return [each[0] + 1j * each[1] if len(each) > 1 else each[0] for each in self.split(rows)]

    @cached_property
    def _channels(self) -> list[tuple[float, Any]]:
        """Of a key rate: the sign of each entropy, and its Kraus operators within their range."""
        found = []
        whole = self.data.reshape(len(self.data), -1, self.order)
        for sign, kraus in [(1.0, whole), *((-1.0, own) for own in self.data.swapaxes(0, 1))]:
            basis, sizes, _ = linalg.svd(np.hstack(list(kraus)), full_matrices=False)
            found.append((sign, basis[:, sizes**2 > _RANK].conj().T @ kraus))
        return found

    def slopes(self, matrices: list[Matrix]) -> list[Matrix]:
        """f's gradient in each matrix. It is not finite unless all are definite."""
        x, eye = matrices[0], np.eye(self.order)
        if self.name == "entropy":
            u, x = matrices
            return [-x.trace().real / u, _of(x / u, np.log) + eye]
        if self.name == "relative":
            logs = _of(x, np.log) - _of(matrices[1], np.log)
            return [logs + eye, derivative(*np.linalg.eigh(matrices[1]), -x, np.log, np.reciprocal)]
        if self.name == "conditional":
            marginal = x.reshape((self.data, self.order // self.data) * 2).trace(axis1=0, axis2=2)
            return [_of(x, np.log) - np.kron(np.eye(self.data), _of(marginal, np.log))]
        if self.name == "key":
            total = 0 * x
            for sign, kraus in self._channels:
                back = kraus.conj().swapaxes(1, 2)
                image = (kraus @ x @ back).sum(axis=0)
                total = total + sign * (back @ _of(image, np.log) @ kraus).sum(axis=0)
            return [total]
        y, alpha = matrices[1], self.data
        if self.name == "quasi":
            powers = _of(x, lambda v: v**alpha), _of(y, lambda v: v ** (1 - alpha))
            found = [_power_slope(x, alpha, powers[1]), _power_slope(y, 1 - alpha, powers[0])]
        else:
            p = (1 - alpha) / (2 * alpha)
            outer, root = _of(y, lambda v: v**p), _of(x, np.sqrt)
            left, sizes, right = np.linalg.svd(outer @ root)
            first, second = outer @ left, root @ right.conj().T
            first, second = (
                alpha * (m * sizes ** (2 * alpha - 2)) @ m.conj().T for m in (first, second)
            )
            found = [first, _power_slope(y, 2 * p, second)]
        return [-each for each in found] if 0 < alpha < 1 else found


@dataclass(frozen=True, eq=False)
class Curved(Block):
    """One such cone. It is judged by its tangent planes, and all its rows share one unit."""

    name = "a function of matrices"
    curve: Any = None  # a `Curve`

    @property
    def signed(self) -> Mask:
        return np.zeros(self.size, bool)
