"""Exponents of either sign, and which products of powers are convex or concave."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mincone.core.rationals import Float, interpret, read_number, read_scalar
from mincone.core.weights import Weights, keep_precision, normalise, read_entries, read_weights
from mincone.errors import InputError, LimitError, quote

# Larger exponents could not even be evaluated in floating point.
_MAX_EXPONENT = 10**300


def _total(values: Sequence[Fraction]) -> Fraction:
    common = math.lcm(*{a.denominator for a in values})
    return Fraction(sum(a.numerator * (common // a.denominator) for a in values), common)


@dataclass(frozen=True)
class Monomial:
    """The product of ``x_i^a_i`` over ``x ≥ 0``, which is convex, concave or both."""

    exponents: tuple[Fraction, ...]
    exact: bool  # False if a float stood for nothing simpler, and so may be rounded

    def __post_init__(self) -> None:
        for a in self.exponents:
            if abs(a.numerator) > _MAX_EXPONENT and abs(a) > _MAX_EXPONENT:
                raise LimitError("an exponent is beyond the limit of 1e300")
        if len(self.exponents) == 1 or self.concave or self.convex:
            return
        if min(self.exponents) >= 0:
            reason = f"the exponents are positive but sum to {float(self.degree):.12g}, above 1"
        else:
            reason = (
                "with a negative exponent, only one may be positive, and all must sum to 1 or more"
            )
        raise InputError(f"the product is neither convex nor concave: {reason}")

    # Comparing Fractions is slow, and a model may have thousands of monomials. So these
    # properties look at numerators and denominators.
    @property
    def degree(self) -> Fraction:
        return self.exponents[0] if len(self.exponents) == 1 else self._sum

    @cached_property
    def _sum(self) -> Fraction:
        return _total(self.exponents)

    @cached_property
    def concave(self) -> bool:
        above, below = self.degree.as_integer_ratio()
        return above <= below and all(a.numerator >= 0 for a in self.exponents)

    @cached_property
    def convex(self) -> bool:
        above, below = self.degree.as_integer_ratio()
        positive = len([a for a in self.exponents if a.numerator > 0])
        return positive == 0 or (positive == 1 and above >= below)

    @property
    def even(self) -> bool:
        """Whether this is one even power, which negative arguments have too."""
        above, below = self.exponents[0].as_integer_ratio()
        return below == 1 and above > 0 and above % 2 == 0 and len(self.exponents) == 1

    def weights(self, shares: Sequence[Fraction]) -> Weights:
        """Shares derived from the exponents, to be rounded if those may be."""
        return Weights.from_fractions(shares, self.exact)

    @classmethod
    def of_mean(cls, weights: Weights) -> "Monomial":
        return cls(normalise(weights.integers), weights.exact)


def read_power(p: Any, name: str = "the exponent") -> Monomial:
    value, exact = read_number(p, name)
    return Monomial((value,), exact)


def read_powers(p: Any) -> tuple[list[Monomial], NDArray[np.intp]]:
    """The distinct exponents of a scalar or array, and which of them each entry has."""
    p = keep_precision(p)
    array = p if isinstance(p, np.ndarray) else np.array(p, dtype=object)
    if array.ndim == 0:
        return [read_power(array[()])], np.zeros((), np.intp)
    if type(array) is np.ndarray and array.dtype.kind in "iuf":
        _, first, labels = np.unique(array, return_index=True, return_inverse=True)
        order = np.argsort(first)
        distinct = zip(first[order].tolist(), array.ravel()[first[order]], strict=True)
        found = [read_power(entry, f"exponent {index}") for index, entry in distinct]
        return found, np.argsort(order)[labels].reshape(array.shape)
    # Fraction(0.1) == 0.1, yet the two are read differently.
    seen: dict[tuple[type, Any], int] = {}
    powers: list[Monomial] = []
    which = []
    for index, entry in enumerate(array.flat):
        key = type(entry), entry if np.isscalar(entry) else index
        if key not in seen:
            seen[key] = len(powers)
            powers.append(read_power(entry, f"exponent {index}"))
        which.append(seen[key])
    return powers, np.array(which, np.intp).reshape(array.shape)


def read_monomial(exponents: Any) -> Monomial:
    entries = read_entries(exponents, "exponents")
    numbers = [read_scalar(entry, f"exponent {index}") for index, entry in enumerate(entries)]
    values, exact = zip(*map(interpret, numbers), strict=True)
    floats = [number for number in numbers if isinstance(number, Float)]
    if floats and all(value.numerator >= 0 for value in values):
        noise = 4 * min(floats, key=lambda number: number.precision).noise
        if 0 < abs(_total(values) - 1) <= noise:  # Such as w / w.sum().
            return Monomial.of_mean(read_weights(entries))
    return Monomial(values, all(exact))


def read_mean(weights: Any, count: int) -> Weights:
    """The weights of a mean of `count` entries; equal by default."""
    result = read_weights([1] * count if weights is None else weights)
    require_count(result.integers, count, "weights")
    return result


def require_count(values: Sequence[Any], count: int, name: str) -> None:
    if len(values) != count:
        raise InputError(f"there are {len(values)} {name} for {count} entries")


def read_norm_order(p: Any) -> Monomial | None:
    """The p of a p-norm; None stands for infinity."""
    if (isinstance(p, str) and p.lower() == "inf") or (isinstance(p, float) and p == np.inf):
        return None
    if isinstance(p, list | tuple) or getattr(p, "shape", ()) != ():
        raise InputError(f"p must be one number, not {quote(p)}")
    order = read_power(p, "p")
    if order.degree == 0:
        raise InputError("p is 0, for which there is no p-norm")
    return order
