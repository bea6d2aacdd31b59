"""Exponents of either sign, and which products of powers are convex or concave."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mincone.errors import InputError, LimitError, quote
from mincone.rationals import Float, read_number, read_scalar
from mincone.weights import Weights, normalise, read_entries, read_weights

# Larger exponents could not even be evaluated in floating point.
_MAX_EXPONENT = 10**300


@dataclass(frozen=True)
class Monomial:
    """The product of ``x_i^a_i`` over ``x ≥ 0``, which is convex, concave or both."""

    exponents: tuple[Fraction, ...]
    exact: bool  # False if a float stood for nothing simpler, and so may be rounded

    def __post_init__(self) -> None:
        if any(abs(a) > _MAX_EXPONENT for a in self.exponents):
            raise LimitError("an exponent is beyond the limit of 1e300")
        if self.convex or self.concave:
            return
        if min(self.exponents) >= 0:
            reason = f"the exponents are positive but sum to {float(self.degree):.12g}, above 1"
        else:
            reason = (
                "with a negative exponent, only one may be positive, and all must sum to 1 or more"
            )
        raise InputError(f"the product is neither convex nor concave: {reason}")

    @cached_property
    def degree(self) -> Fraction:
        return sum(self.exponents, Fraction(0))

    @cached_property
    def concave(self) -> bool:
        return min(self.exponents) >= 0 and self.degree <= 1

    @cached_property
    def convex(self) -> bool:
        positive = sum(a > 0 for a in self.exponents)
        return positive == 0 or (positive == 1 and self.degree >= 1)

    @property
    def even(self) -> bool:
        """Whether this is one even power, which negative arguments have too."""
        return len(self.exponents) == 1 and self.degree > 0 and self.degree % 2 == 0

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
    array = p if isinstance(p, np.ndarray) else np.array(p, dtype=object)
    if array.ndim == 0:
        return [read_power(array[()])], np.zeros((), np.intp)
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
    values, exact = zip(
        *(read_number(entry, f"exponent {index}") for index, entry in enumerate(entries)),
        strict=True,
    )
    floats = [n for n in (read_scalar(e, "an exponent") for e in entries) if isinstance(n, Float)]
    noise = max((number.noise for number in floats), default=0) * 4
    if min(values) >= 0 and 0 < abs(sum(values) - 1) <= noise:  # Such as w / w.sum().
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
