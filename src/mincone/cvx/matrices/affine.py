"""Complex matrices that are affine in real CVXPY expressions.

CVXPY is past complex numbers by the time it asks an atom for its cones, and its compile time grows
with the nodes of each constraint. So the algebra is done here, on coefficients, and CVXPY is given
each result as one sparse product.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from mincone.cvx.matrices.spectral import Array

_BITS = 32  # a key holds its source's id above these bits, and the entry's index in them
_ONE = -1  # the key of the constant term


def joined(parts: Sequence[Any]) -> Array:
    real, *imag = (np.asarray(p.toarray() if sparse.issparse(p) else p) for p in parts)
    return real + 1j * imag[0] if imag else real


def _derived_part(source: "Affine", function: Callable[[Array], Array], part: str) -> Any:
    return getattr(function(source.value), part)


@dataclass(frozen=True, eq=False)
class Affine:
    """Each term adds a factor, times one entry of a source, to one place of the matrix."""

    shape: tuple[int, ...]
    places: Array  # in row-major order
    keys: Array
    factors: Array  # their type says whether the matrix is complex
    sources: dict[int, Any]  # real vectors, by id

    __array_ufunc__ = None  # so that a NumPy number leaves its product to `__rmul__`

    @classmethod
    def of(cls, real: Any, imag: Any = None) -> "Affine":
        """From an array or an expression, or from its two parts."""
        if imag is not None:
            return cls.of(real).plus(cls.of(imag), 1j)
        if isinstance(real, cp.Expression) and not (real.variables() or real.parameters()):
            real = joined([real.value])
        if not isinstance(real, cp.Expression):
            flat = np.ravel(real if np.any(np.imag(real)) else np.real(real))
            places = np.flatnonzero(flat)
            return cls(np.shape(real), places, np.full(len(places), _ONE), flat[places] * 1.0, {})
        if real.is_complex():
            return cls.of(cp.real(real), cp.imag(real))
        source = real if real.ndim == 1 else cp.reshape(real, (real.size,), order="F")
        places = np.arange(real.size)
        keys = (source.id << _BITS) + places.reshape(real.shape, order="F").ravel()
        return cls(real.shape, places, keys, np.ones(real.size), {source.id: source})

    @classmethod
    def identity(cls, order: int, size: Any = 1.0) -> "Affine":
        return cls.of(size).reshaped(1, 1).padded(order, 1)

    @classmethod
    def free(cls, rows: int, columns: int, is_real: bool = True) -> "Affine":
        """A matrix of new variables."""
        area = rows * columns
        flat = cls.of(cp.Variable(area * (1 if is_real else 2)))
        factors = flat.factors if is_real else np.repeat([1, 1j], area)
        return replace(flat, shape=(rows, columns), places=flat.places % area, factors=factors)

    @classmethod
    def hermitian(cls, order: int, is_real: bool = True) -> "Affine":
        """A Hermitian matrix of new variables."""
        i, j = np.triu_indices(order, 1)
        count, off = order, np.r_[i * order + j, j * order + i]
        places, entries, factors = (
            [np.arange(order) * (order + 1)],
            [np.arange(order)],
            [1.0] * order,
        )
        units: list[Any] = [1.0] if is_real or order == 1 else [1.0, 1j]
        for factor in units:
            places.append(off)
            entries.append(count + np.tile(np.arange(len(i)), 2))
            factors += [factor] * len(i) + [np.conj(factor)] * len(i)
            count += len(i)
        source = cp.Variable(count)
        keys = (source.id << _BITS) + np.concatenate(entries)
        return cls(
            (order,) * 2, np.concatenate(places), keys, np.array(factors), {source.id: source}
        )

    @classmethod
    def variable(cls, like: Sequence["Affine"], order: int | None = None) -> "Affine":
        """A Hermitian variable, which is real if all of `like` are."""
        return cls.hermitian(order or like[0].order, all(matrix.is_real for matrix in like))

    @classmethod
    def _sum(cls, shape: tuple[int, ...], parts: Sequence["Affine"]) -> "Affine":
        return cls(
            shape,
            np.concatenate([part.places for part in parts]),
            np.concatenate([part.keys for part in parts]),
            np.concatenate([part.factors for part in parts]),
            {key: source for part in parts for key, source in part.sources.items()},
        )

    @classmethod
    def blocks(cls, rows: Sequence[Sequence["Affine"]]) -> "Affine":
        width, top, parts = sum(block.shape[1] for block in rows[0]), 0, []
        for row in rows:
            left = 0
            for block in row:
                i, j = np.divmod(block.places, block.shape[1])
                parts.append(replace(block, places=(top + i) * width + left + j))
                left += block.shape[1]
            top += row[0].order
        return cls._sum((top, width), parts)

    @property
    def order(self) -> int:
        return self.shape[0]

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    @property
    def is_real(self) -> bool:
        return not np.iscomplexobj(self.factors)

    @property
    def varies(self) -> bool:
        return any(source.variables() for source in self.sources.values())

    @property
    def has_parameters(self) -> bool:
        return any(source.parameters() for source in self.sources.values())

    @property
    def is_fixed(self) -> bool:
        return not self.sources

    def _linear(self) -> tuple[Any, list[Any], Array]:
        """The entries, as a sparse map of the stacked sources and a constant."""
        ids, varying = sorted(self.sources), self.keys != _ONE
        starts = np.cumsum([0] + [self.sources[key].size for key in ids])
        owners, entries = np.divmod(self.keys[varying], 1 << _BITS)
        where = self.places[varying], starts[np.searchsorted(ids, owners)] + entries
        linear = sparse.csc_array((self.factors[varying], where), (self.size, starts[-1]))
        linear.eliminate_zeros()
        constant = np.zeros(self.size, self.factors.dtype)
        np.add.at(constant, self.places[~varying], self.factors[~varying])
        return linear, [self.sources[key] for key in ids], constant

    @property
    def value(self) -> Array:
        linear, sources, constant = self._linear()
        values = np.concatenate([np.zeros(0), *(joined([s.value]).ravel() for s in sources)])
        return np.asarray(linear @ values + constant).reshape(self.shape)

    @property
    def expression(self) -> Any:
        """The real part, for CVXPY."""
        is_matrix = len(self.shape) == 2
        linear, sources, constant = (self.transposed() if is_matrix else self).real._linear()
        if not sources:
            return cp.Constant(constant.reshape(self.shape, order="F"))
        flat = cp.Constant(linear) @ (cp.hstack(sources) if len(sources) > 1 else sources[0])
        flat = flat + constant if constant.any() else flat
        return flat if len(self.shape) == 1 else cp.reshape(flat, self.shape, order="F")

    @property
    def real(self) -> "Affine":
        return replace(self, factors=self.factors.real)

    @property
    def imag(self) -> "Affine":
        return replace(self, factors=self.factors.imag)

    @property
    def parts(self) -> list["Affine"]:
        return [self] if self.is_real else [self.real, self.imag]

    @property
    def trace(self) -> "Affine":
        """Its real part."""
        kept = self.places % (self.order + 1) == 0
        keys, factors = self.keys[kept], self.factors[kept].real
        return Affine((), np.zeros(len(keys), int), keys, factors, self.sources)

    def times(self, factor: Any) -> "Affine":
        """By a number, or entry by entry."""
        each = np.ravel(factor)[self.places] if np.ndim(factor) else factor
        return replace(self, factors=self.factors * each)

    def plus(self, other: "Affine", factor: complex = 1) -> "Affine":
        return self._sum(self.shape, [self, other.times(factor)])

    def __add__(self, other: "Affine") -> "Affine":
        return self.plus(other)

    def __sub__(self, other: "Affine") -> "Affine":
        return self.plus(other, -1)

    def __rmul__(self, factor: float) -> "Affine":
        return self.times(factor)

    def reshaped(self, *shape: int) -> "Affine":
        return replace(self, shape=shape)

    def conjugate(self) -> "Affine":
        return replace(self, factors=self.factors.conj())

    def transposed(self) -> "Affine":
        i, j = np.divmod(self.places, self.shape[1])
        return replace(self, shape=self.shape[::-1], places=j * self.order + i)

    def adjoint(self) -> "Affine":
        return self.conjugate().transposed()

    def hermitian_part(self) -> "Affine":
        """For use off the diagonal of a block, where CVXPY does not symmetrise it."""
        return (self + self.adjoint()).times(0.5)

    def _mapped(self, linear: Any, shape: tuple[int, ...]) -> "Affine":
        keys, columns = np.unique(self.keys, return_inverse=True)
        terms = sparse.csr_array((self.factors, (self.places, columns)), (self.size, len(keys)))
        new = sparse.coo_array(linear @ terms)
        return Affine(shape, new.row.astype(np.int64), keys[new.col], new.data, self.sources)

    def __getitem__(self, index: Any) -> "Affine":
        labels = np.arange(self.size).reshape(self.shape)[index]
        return self._mapped(sparse.eye_array(self.size, format="csr")[labels.ravel()], labels.shape)

    def dot(self, other: "Affine") -> "Affine":
        """The matrix product. One of the two has no variables."""
        shape = self.order, other.shape[1]
        if other.is_fixed:
            return self._mapped(
                sparse.kron(sparse.eye_array(shape[0]), other.value.T, "csr"), shape
            )
        if self.is_fixed:
            return other.transposed().dot(self.transposed()).transposed()
        products = [
            Affine.of(left.expression @ right.expression).times((1, 1j, -1)[i + j])
            for i, left in enumerate(self.parts)
            for j, right in enumerate(other.parts)
        ]
        return self._sum(shape, products)

    def within(self, basis: Array | None) -> "Affine":
        """``basis*·self·basis``; None stands for the identity."""
        if basis is None:
            return self
        inner = Affine.of(basis.conj().T).dot(self).dot(Affine.of(basis))
        return inner.real if inner.order == 1 else inner

    def padded(self, before: int, after: int) -> "Affine":
        """``I ⊗ self ⊗ I``."""
        order, copies = before * self.order * after, before * after
        i, j = np.divmod(self.places, self.order)
        corners = np.add.outer(np.arange(before) * self.order * after, np.arange(after))
        places = np.add.outer(corners.ravel() * (order + 1), (i * order + j) * after).ravel()
        keys, factors = np.tile(self.keys, copies), np.tile(self.factors, copies)
        return Affine((order, order), places, keys, factors, self.sources)

    def kron(self, left: Array) -> "Affine":
        """``left ⊗ self``."""
        order = len(left) * self.order
        labels = np.kron(np.ones(left.shape, int), np.arange(self.size).reshape(self.shape))
        tiled = self.reshaped(self.size)[labels].reshaped(order, order)
        return tiled.times(np.kron(left, np.ones(self.shape)))

    def paired_with(self, other: "Affine") -> "Affine":
        """``Re tr(other*·self)``, where `other` has no variables."""
        if other.is_fixed:
            product = self.times(other.value.conj()).real
            return replace(product, shape=(), places=0 * product.places)
        pairs = zip(other.parts, self.parts, strict=False)
        products = (cp.sum(cp.multiply(a.expression, b.expression)) for a, b in pairs)
        return self._sum((), list(map(Affine.of, products)))

    def derived(
        self, function: Callable[[Array], Array], shape: tuple[int, ...], is_complex: bool = False
    ) -> "Affine":
        """A function of a matrix without variables. It follows any parameters."""
        if self.is_fixed:
            return Affine.of(np.asarray(function(self.value)))
        parts = ("real", "imag")[: 1 + (is_complex or not self.is_real)]
        return Affine.of(
            *(cp.CallbackParam(partial(_derived_part, self, function, p), shape) for p in parts)
        )
