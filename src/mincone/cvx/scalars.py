"""Geometric means, monomials, powers and p-norms as CVXPY atoms."""

from typing import Any

import cvxpy as cp
import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.typing import NDArray
from scipy import sparse

from mincone.conic.lowering.powers import Lowering, Options, Symbols
from mincone.core.exponents import Monomial, read_mean, read_monomial, require_count
from mincone.cvx.emit import Emitted, positions
from mincone.cvx.internals import (
    Canonical,
    ConeAtom,
    Hstack,
    Vstack,
    deferred,
    in_perspective,
)
from mincone.errors import InputError, quote

Array = NDArray[np.float64]

# Solvers return points a little outside the domain. Those count as on its boundary.
_DOMAIN_SLACK = 1e-4


class ScalarAtom(ConeAtom):
    """A nonnegative function of one real array, lowered to second-order cones."""

    options: Options
    result_shape: tuple[int, ...]
    restricted: NDArray[np.bool_]  # the flattened entries that must be ≥ 0

    def lower_into(self, lowering: Lowering, entries: Symbols, results: Symbols) -> None:
        """Add the cones, given the symbols of the argument and the result, both flattened."""
        raise NotImplementedError

    def evaluate(self, x: Array) -> Array:
        """The flattened value at a flattened point of the domain."""
        raise NotImplementedError

    def lower(self) -> Lowering:
        """Over the argument's entries, followed by the result's."""
        entries = self.args[0].size
        results = np.arange(entries, entries + self.size)
        lowering = Lowering(entries + self.size, self.options, nonneg=results)
        self.lower_into(lowering, np.arange(entries), results)
        return lowering

    def cone_form(self, args: list[Any], solver: str | None = None) -> Canonical:
        result = cp.Variable(self.shape)
        waiting = deferred.get()
        if waiting is None or in_perspective.get():
            return result, Emitted(self.lower(), [args[0], result]).constraints
        # These only carry the two expressions through CVXPY's compiler. See `compiling`.
        carriers = [cp.NonNeg(args[0]), cp.NonNeg(result)]
        waiting.append((self, *carriers))
        return result, carriers

    def clipped(self, value: Any) -> Array:
        """The nearest point of the domain."""
        x = _flat(value)
        return np.where(self.restricted & (x < 0), 0.0, x)

    def numeric(self, values: list[Any]) -> Any:
        x = _flat(values[0])
        x = np.where(self.restricted & (x < 0) & (x >= -_DOMAIN_SLACK), 0.0, x)
        with np.errstate(all="ignore"):
            return self.evaluate(x).reshape(self.shape, order="F")[()]

    @property
    def outside_value(self) -> float:
        return np.inf if self.is_atom_convex() else -np.inf

    def conditions(self) -> list[Any]:
        if self.restricted.all():
            return [self.args[0] >= 0]
        entries = cp.vec(self.args[0], order="F")
        return [entries[np.flatnonzero(self.restricted)] >= 0] if self.restricted.any() else []

    def shape_from_args(self) -> tuple[int, ...]:
        return self.result_shape

    def sign_from_args(self) -> tuple[bool, bool]:
        return True, False

    def _jacobian(self, slopes: Array, entries: Symbols, results: Symbols) -> list[Any]:
        if not np.isfinite(slopes).all():
            return [None]
        where = entries.ravel(), np.broadcast_to(results, entries.shape).ravel()
        return [sparse.csc_array((slopes.ravel(), where), (self.args[0].size, self.size))]


class _AlongAxis(ScalarAtom):
    """One result for each fibre of the argument."""

    def __init__(self, x: Any, axis: Any, keepdims: bool, options: Options) -> None:
        try:
            axes = tuple(range(x.ndim)) if axis is None else normalize_axis_tuple(axis, x.ndim)
        except (TypeError, ValueError):
            raise InputError(f"axis {quote(axis)} does not fit the shape {x.shape}") from None
        sizes = enumerate(x.shape)
        self.result_shape = tuple(
            1 if a in axes else n for a, n in sizes if keepdims or a not in axes
        )
        moved = np.moveaxis(positions(x.shape), axes, range(len(axes)))
        self.fibres = moved.reshape((-1, int(np.prod(self.result_shape))), order="F").T
        self.options = options
        self.restricted = np.zeros(x.size, bool)

    def gradients(self, values: list[Any]) -> list[Any]:
        x = _flat(values[0])
        if (x[self.restricted] <= 0).any():
            return [None]
        slopes = self.slopes(x[self.fibres], self.evaluate(x)[:, None])
        return self._jacobian(slopes, self.fibres, np.arange(self.size)[:, None])

    def slopes(self, x: Array, value: Array) -> Array:
        raise NotImplementedError


class Product(_AlongAxis):
    """A monomial; with exponents that sum to 1, a geometric mean."""

    def __init__(
        self, x: Any, exponents: Any, mean: bool, axis: Any, keepdims: bool, options: Options
    ) -> None:
        super().__init__(x, axis, keepdims, options)
        length = self.fibres.shape[1]
        self.function = "geo_mean" if mean else "monomial"
        if mean:
            exponents = Monomial.of_mean(read_mean(exponents, length))
        self.product = exponents if isinstance(exponents, Monomial) else read_monomial(exponents)
        require_count(self.product.exponents, length, "exponents")
        self.used = np.array([a != 0 for a in self.product.exponents])
        self.powers = np.array([float(a) for a in self.product.exponents])
        self.restricted[self.fibres[:, self.used]] = True
        ConeAtom.__init__(self, x)

    def name(self) -> str:
        return f"{self.function}({quote(self.args[0], 30)}, {_listed(self.powers)})"

    def is_atom_convex(self) -> bool:
        return self.product.convex and not (self.product.concave and self.used.any())

    def is_atom_concave(self) -> bool:
        return self.product.concave

    def is_incr(self, idx: int) -> bool:
        return min(self.product.exponents) >= 0

    def is_decr(self, idx: int) -> bool:
        return max(self.product.exponents) <= 0

    def _composes(self, convex: bool) -> bool:
        """The rule of composition, for each part of a stacked argument with its own exponents."""
        stack = self.args[0]
        if not isinstance(stack, Hstack | Vstack):
            return False
        owner = _flat(stack.numeric([np.full(part.shape, k) for k, part in enumerate(stack.args)]))
        signs = np.broadcast_to(self.powers if convex else -self.powers, self.fibres.shape)
        rising, falling = (
            set(owner[self.fibres[side]].tolist()) for side in (signs > 0, signs < 0)
        )
        return all(
            (k not in rising or part.is_convex()) and (k not in falling or part.is_concave())
            for k, part in enumerate(stack.args)
        )

    def is_convex(self) -> bool:
        return super().is_convex() or (self.is_atom_convex() and self._composes(True))

    def is_concave(self) -> bool:
        return super().is_concave() or (self.is_atom_concave() and self._composes(False))

    def evaluate(self, x: Array) -> Array:
        bases, powers = x[self.fibres[:, self.used]], self.powers[self.used]
        value = np.exp(np.log(bases) @ powers)
        if self.product.convex:  # 0/0 in a ratio is 0 in its closure.
            value = np.where((bases[:, powers > 0] == 0).any(axis=1), 0.0, value)
        return np.where((bases < 0).any(axis=1), self.outside_value, value)

    def slopes(self, x: Array, value: Array) -> Array:
        return value * self.powers / np.where(self.used, x, 1.0)

    def lower_into(self, lowering: Lowering, entries: Symbols, results: Symbols) -> None:
        if self.used.any():
            lowering.monomial(self.product, entries[self.fibres], results, self.is_atom_convex())
        else:  # The constant 1 is convex and concave, so it is bounded on both sides.
            for above in (True, False):
                lowering.monomial(self.product, entries[self.fibres], results, above)


class Norm(_AlongAxis):
    def __init__(
        self, x: Any, order: Monomial, axis: Any, keepdims: bool, options: Options
    ) -> None:
        super().__init__(x, axis, keepdims, options)
        self.order, self.p = order, float(order.degree)
        self.restricted[:] = order.degree < 1
        ConeAtom.__init__(self, x)

    def name(self) -> str:
        return f"pnorm({quote(self.args[0], 30)}, {self.p:g})"

    def is_atom_convex(self) -> bool:
        return self.order.degree >= 1

    def is_atom_concave(self) -> bool:
        return self.order.degree < 1

    def is_incr(self, idx: int) -> bool:
        return self.is_atom_concave() or self.args[0].is_nonneg()

    def is_decr(self, idx: int) -> bool:
        return self.is_atom_convex() and self.args[0].is_nonpos()

    def evaluate(self, x: Array) -> Array:
        sizes = np.abs(x[self.fibres])
        # Dividing by the entry that dominates keeps the powers from overflowing.
        unit = sizes.max(axis=1) if self.p > 0 else sizes.min(axis=1)
        with np.errstate(all="ignore"):
            value = unit * ((sizes / unit[:, None]) ** self.p).sum(axis=1) ** (1 / self.p)
        outside = (self.restricted & (x < 0))[self.fibres].any(axis=1)
        return np.where(outside, -np.inf, np.where(unit == 0, 0.0, value))

    def slopes(self, x: Array, value: Array) -> Array:
        return np.sign(x) * (np.abs(x) / np.where(value == 0, 1.0, value)) ** (self.p - 1)

    def lower_into(self, lowering: Lowering, entries: Symbols, results: Symbols) -> None:
        lowering.pnorm(self.order, entries[self.fibres], results)


class Power(ScalarAtom):
    """Entry by entry, with exponents that are all convex or all concave."""

    def __init__(
        self, x: Any, powers: list[Monomial], which: Symbols, even: list[bool], options: Options
    ) -> None:
        self.powers, self.even, self.options = powers, even, options
        self.result_shape = x.shape
        self.which = np.broadcast_to(which, x.shape).ravel(order="F")
        self.exponents = np.array([float(power.degree) for power in powers])[self.which]
        self.convex = all(power.convex for power in powers)
        if not self.convex and not all(power.concave for power in powers):
            raise InputError(
                "the power is neither convex nor concave: exponents between 0 and 1 cannot be "
                "mixed with others; index the entries and take two powers"
            )
        free = [power.degree in (0, 1) or flag for power, flag in zip(powers, even, strict=True)]
        self.restricted = ~np.array(free)[self.which]
        super().__init__(x)

    def name(self) -> str:
        distinct = np.array([float(power.degree) for power in self.powers])
        return f"power({quote(self.args[0], 30)}, {_listed(distinct)})"

    def is_atom_convex(self) -> bool:
        return self.convex

    def is_atom_concave(self) -> bool:
        return all(power.concave for power in self.powers)

    def sign_from_args(self) -> tuple[bool, bool]:
        return self.args[0].is_nonneg() or all(power.degree != 1 for power in self.powers), False

    def is_incr(self, idx: int) -> bool:
        rising = self.args[0].is_nonneg() or not any(self.even)
        return rising and all(power.degree >= 0 for power in self.powers)

    def is_decr(self, idx: int) -> bool:
        falling = self.args[0].is_nonpos()
        pairs = zip(self.powers, self.even, strict=True)
        return all(power.degree <= 0 or (even and falling) for power, even in pairs)

    def evaluate(self, x: Array) -> Array:
        return np.where(self.restricted & (x < 0), self.outside_value, (x + 0.0) ** self.exponents)

    def gradients(self, values: list[Any]) -> list[Any]:
        x, p, entries = _flat(values[0]), self.exponents, np.arange(self.size)
        if (x[self.restricted] < 0).any():
            return [None]
        with np.errstate(all="ignore"):
            return self._jacobian(np.where(p == 0, 0.0, p * x ** (p - 1)), entries, entries)

    def lower_into(self, lowering: Lowering, entries: Symbols, results: Symbols) -> None:
        for above in (True, False):  # An affine entry is bounded on both sides.
            fits = np.array([power.convex if above else power.concave for power in self.powers])
            if len(at := np.flatnonzero(fits[self.which])):
                lowering.powers(
                    self.powers, self.which[at], entries[at], results[at], above, self.even
                )


def _flat(value: Any) -> Array:
    dense = value.toarray() if sparse.issparse(value) else value
    return np.ravel(np.asarray(dense, float), order="F")


def _listed(values: Array) -> str:
    shown = ", ".join(f"{value:.6g}" for value in values[:4]) + ", ..." * (len(values) > 4)
    return shown if len(values) == 1 else f"[{shown}]"
