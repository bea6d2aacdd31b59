"""From a user's weights to coprime integers."""

import math
from collections.abc import Iterable, Mapping, Sequence, Set, Sized
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice
from typing import Any

from mincone.core.rationals import MAX_BITS, MAX_DIGITS, Float, read_scalar, simplest_between
from mincone.errors import InputError, LimitError, quote

MAX_WEIGHTS = 1_000_000
DEFAULT_TOL = 1e-6

_NARROW_FLOATS = ("float32", "float16", "float[pyarrow]", "halffloat")


@dataclass(frozen=True)
class Weights:
    """Weights in input order, as nonnegative coprime integers.

    `represent` takes an instance as it is, so a caller that derives weights from an inexact
    exponent can have them rounded like floats.
    """

    integers: tuple[int, ...]
    exact: bool = True  # False: the binary values of floats that stand for nothing simpler

    @property
    def shares(self) -> list[float]:
        """The normalised weights, as the nearest floats."""
        total = sum(self.integers)
        return [s / total for s in self.integers]

    @classmethod
    def from_fractions(cls, values: Sequence[Fraction | int], exact: bool = True) -> "Weights":
        """Clear the denominators of nonnegative values that are not all zero."""
        return _from_ratios([(value.numerator, value.denominator) for value in values], exact)


def _from_ratios(ratios: Sequence[tuple[int, int]], exact: bool) -> Weights:
    common = 1
    for denominator in {below for _, below in ratios}:
        common = math.lcm(common, denominator)
        _check_size(len(ratios), common.bit_length() // 2)
    return Weights(coprime([above * (common // below) for above, below in ratios]), exact)


def coprime(integers: Sequence[int]) -> tuple[int, ...]:
    divisor = math.gcd(*integers)
    return tuple(integers) if divisor == 1 else tuple(s // divisor for s in integers)


def normalise(integers: Sequence[int]) -> tuple[Fraction, ...]:
    total = sum(integers)
    shares = {s: Fraction(s, total) for s in set(integers)}
    return tuple(shares[s] for s in integers)


def error_ratio(original: Sequence[int], rounded: Sequence[int]) -> tuple[int, int]:
    """The largest relative change of a normalised weight, as a numerator and a denominator."""
    before, after = sum(original), sum(rounded)
    worst, scale = 0, 1
    for old, new in zip(original, rounded, strict=True):
        change = abs(new * before - old * after)
        if change * scale > worst * old:
            worst, scale = change, old
    return worst, scale * after


def relative_error(original: Sequence[int], rounded: Sequence[int]) -> Fraction:
    return Fraction(*error_ratio(original, rounded))


def _check_size(count: int, bits: int) -> None:
    if bits > MAX_BITS:
        raise LimitError(
            f"the weights' common denominator is beyond the limit of {MAX_DIGITS:,} digits"
        )
    if count * bits > 2**30:
        raise LimitError(
            f"{count:,} weights with a common denominator of {bits:,} bits are beyond the limit: "
            "weights × bits must be at most 2^30"
        )


def check_searchable(weights: Sequence[int]) -> None:
    distinct, bits = len(set(weights)), sum(weights).bit_length()
    if distinct * bits**2 > 2**33:
        raise LimitError(
            f"{distinct:,} distinct weights of {bits:,} bits are beyond the limit "
            "weights × bits² ≤ 2^33; set a larger tol to round them"
        )


def keep_precision(values: Any) -> Any:
    """A column of narrow floats as its NumPy array, since pandas hands them out as doubles."""
    if hasattr(values, "to_numpy"):
        kinds = values.dtypes if getattr(values, "ndim", 1) == 2 else [getattr(values, "dtype", "")]
        if all(str(kind).lower().startswith(_NARROW_FLOATS) for kind in kinds):
            return values.to_numpy()
    return values


def _too_many(name: str) -> LimitError:
    return LimitError(f"there are more than the limit of {MAX_WEIGHTS:,} {name}")


def read_entries(weights: Any, name: str = "weights") -> list[Any]:
    if type(weights) in (list, tuple) and 0 < len(weights) <= MAX_WEIGHTS:
        return list(weights)
    if isinstance(weights, str | bytes | Mapping | Set) or not isinstance(weights, Iterable):
        raise InputError(f"{name} must be a sequence of numbers, not {quote(weights)}")
    if getattr(weights, "ndim", 1) != 1:
        shape = getattr(weights, "shape", ())
        raise InputError(f"{name} must be one-dimensional, not of shape {quote(shape)}")
    with suppress(OverflowError):  # A range can be too long for len(). It is refused below.
        if isinstance(weights, Sized) and len(weights) > MAX_WEIGHTS:
            raise _too_many(name)
    weights = keep_precision(weights)
    if type(weights).__name__ == "ndarray" and weights.dtype.char in "bBhHiIlLqQd":
        weights = weights.tolist()
    entries = list(islice(weights, MAX_WEIGHTS + 1))
    if not entries:
        raise InputError(f"there are no {name}")
    if len(entries) > MAX_WEIGHTS:
        raise _too_many(name)
    return entries


def _value(number: int | Fraction | Float) -> int | Fraction | float:
    return number.double if isinstance(number, Float) else number


def _each(floats: Iterable[Float], short_only: bool) -> dict[Float, Fraction] | None:
    meant = {}
    for number in floats:
        value = number.short_decimal() if short_only else number.meaning()
        if value is None:
            return None
        meant[number] = value
    return meant


def _by_ratios(floats: Sequence[Float]) -> dict[Float, Fraction] | None:
    """Read the floats as small integers times one factor, which is what ``w / w.sum()`` is."""
    positive = [number for number in floats if number.double]
    coarsest = min(floats, key=lambda number: number.precision)
    unit = Fraction(min(number.double for number in positive))
    noise = coarsest.noise
    # With a third value to confirm it, a larger denominator is still no coincidence.
    height = coarsest.max_height if len(positive) < 3 else int(1 / noise) // 4
    denominator = 1
    meant = dict.fromkeys(floats, Fraction(0))
    for number in positive:
        scaled = number.value / unit * denominator
        whole = Fraction(round(scaled))
        if abs(whole - scaled) > scaled * noise:
            whole = simplest_between(scaled * (1 - noise), scaled * (1 + noise))
        meant[number] = whole / denominator
        denominator *= whole.denominator
        if whole.numerator * denominator > height:
            return None
    return meant


def _interpret(numbers: Sequence[int | Fraction | Float]) -> Weights:
    floats = list(dict.fromkeys(n for n in numbers if isinstance(n, Float)))
    if not floats:
        return Weights.from_fractions([n for n in numbers if not isinstance(n, Float)])
    meant = _each(floats, short_only=True)
    if meant is None and all(isinstance(n, Float) or n == 0 for n in numbers):
        meant = _by_ratios(floats)
    if meant is None:
        meant = _each(floats, short_only=False)
    if meant is not None:
        with suppress(LimitError):  # Such as 1/k for k up to 3,000: floats may be rounded instead.
            values = [meant[n] if isinstance(n, Float) else n for n in numbers]
            weights = Weights.from_fractions(values)
            check_searchable(weights.integers)
            return weights
    return _from_ratios([_value(number).as_integer_ratio() for number in numbers], exact=False)


def _read_numbers(entries: list[Any]) -> Weights:
    if set(map(type, entries)) == {int} and min(entries) >= 0 and 0 < max(entries) < 2**64:
        return Weights(coprime(entries))
    numbers: list[int | Fraction | Float] = []
    for index, entry in enumerate(entries):
        if type(entry) is int and 0 <= entry < 2**64:
            numbers.append(entry)
            continue
        number = read_scalar(entry, f"weight {index}")
        if _value(number) < 0:
            raise InputError(f"weight {index} is {quote(entry)}, which is negative")
        numbers.append(number)
    if not any(map(_value, numbers)):
        raise InputError("all weights are zero")
    return _interpret(numbers)


def read_weights(weights: Any) -> Weights:
    """Read a sequence of nonnegative numbers of any supported type, normalised or not."""
    if not isinstance(weights, Weights):
        weights = _read_numbers(read_entries(weights))
    _check_size(len(weights.integers), sum(weights.integers).bit_length())
    return weights
