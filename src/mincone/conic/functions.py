"""The constraints that the solver front ends state, each on a short list of entries.

Each keeps its form when its entries are measured in suitable units. So scaling changes only what
is fed to the cones, and every variable inside them is near 1.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mincone.conic.hints import GIVEN, INF, NONE, START, Hint
from mincone.conic.powers import Lowering, Symbols, dual_scale
from mincone.conic.thresholds import LARGEST_LOG, ORDINARY_SIZES
from mincone.exponents import Monomial
from mincone.weights import Weights

LARGEST_EXPONENT = 600  # of a unit; it leaves room for a product with another one
_WIDEST_EXPONENT = 14.0  # Bounds on an exponent that are this close show where it lies.
_UNTRUSTED = 1e-3  # the weight of a guess that rests on nothing, beside `hints.ROWS`
_BELOW_A_BOUND = 1e3  # A logarithm's argument is taken to lie this far below its upper bound.


class Unit(NamedTuple):
    """An entry is ``size·scaled + shift·(the first entry)``."""

    size: float
    shift: float = 0.0


def _exp(value: float) -> float:
    return math.exp(min(max(value, -LARGEST_EXPONENT), LARGEST_EXPONENT))


def _log(value: float) -> float:
    return math.log(value) if value > 0 else -INF


def _units(sizes: Sequence[float]) -> list[Unit]:
    if ORDINARY_SIZES[0] <= min(sizes) and max(sizes) <= ORDINARY_SIZES[1]:
        return [Unit(1.0)] * len(sizes)
    return [Unit(size) for size in sizes]


def _product(exponents: Sequence[float], values: Sequence[float]) -> float:
    logs = [a * _log(abs(x)) for a, x in zip(exponents, values, strict=True) if a]
    if -INF in logs:  # also 0/0, which the cones allow at any t ≥ 0
        return 0.0
    return INF if sum(logs) > LARGEST_LOG else math.exp(sum(logs))


def _balanced(exponents: Sequence[float], hints: Sequence[Hint], result: Hint) -> list[float]:
    """Sizes of the factors and of their product. The least trusted give way to what fits."""
    logs = [math.log(hint.size()) for hint in hints]
    now = sum(a * u for a, u in zip(exponents, logs, strict=True))
    if result.trust:
        wanted, slack = math.log(result.size()), 1 / result.trust
    else:
        wanted, slack = min(max(now, _log(result.least)), _log(result.most or INF)), 1 / START
    gives = [
        a and math.copysign(1, a) / (h.trust or _UNTRUSTED)
        for a, h in zip(exponents, hints, strict=True)
    ]
    pull = (wanted - now) / (slack + sum(a * g for a, g in zip(exponents, gives, strict=True)))
    sizes = [
        hint.size()
        if hint.trust == GIVEN
        else min(max(_exp(u + pull * give), hint.least), hint.most or INF)
        for u, give, hint in zip(logs, gives, hints, strict=True)
    ]
    return [*sizes, _exp(sum(a * math.log(s) for a, s in zip(exponents, sizes, strict=True)))]


def _norm(values: Sequence[float], p: float) -> float:
    sizes = [abs(x) for x in values]
    unit = max(sizes) if p > 0 else min(sizes)
    if unit in (0, INF) or p == INF:
        return unit
    return unit * _exp(math.log(sum((x / unit) ** p for x in sizes if x)) / p)


@dataclass(frozen=True, eq=False)
class Product:
    """Entries (x…, t), with t `above` or below ``∏ x^a``."""

    monomial: Monomial
    above: bool
    whole_line: bool = False  # whether the factor with a positive exponent stands as |x|
    weights: Weights | None = None  # given for a mean
    orthant: bool = False  # whether x ≥ 0 holds even for a lone x with the exponent 1

    @cached_property
    def exponents(self) -> list[float]:
        return [float(a) for a in self.monomial.exponents]

    @cached_property
    def signed(self) -> list[bool]:
        """Which arguments must be nonnegative."""
        if self.exponents == [1] and self.weights is None and not self.orthant:
            return [False]
        return [a < 0 or (a > 0 and not self.whole_line) for a in self.exponents]

    def lower(self, lowering: Lowering, entries: Symbols) -> None:
        x, t = entries[:, :-1], entries[:, -1]
        if self.weights is not None:
            lowering.mean(self.weights, x, t)
        elif x.shape[1] == 1 and not self.orthant:
            lowering.power(self.monomial, x[:, 0], t, self.above, self.whole_line)
        else:
            lowering.monomial(self.monomial, x, t, self.above, self.whole_line)

    def units(self, hints: Sequence[Hint]) -> list[Unit]:
        return _units(_balanced(self.exponents, hints[:-1], hints[-1]))

    def value(self, x: Sequence[float]) -> float:
        return x[0] if self.exponents == [1] else _product(self.exponents, x)

    def span(self, boxes: Sequence[Hint]) -> tuple[float, float]:
        """Bounds on the value."""
        if self.exponents == [1]:
            return boxes[0].lower, boxes[0].upper
        ends = [
            (box.least, box.most)[:: 1 if a > 0 else -1]
            for a, box in zip(self.exponents, boxes, strict=True)
        ]
        low, high = zip(*ends, strict=True)
        endless = any(a * _log(x) == INF for a, x in zip(self.exponents, high, strict=True))
        return _product(self.exponents, low), INF if endless else _product(self.exponents, high)


@dataclass(frozen=True, eq=False)
class Norm:
    """Entries (x…, t), with ``t ≥ ‖x‖_p`` for p ≥ 1, and t below it for p < 1."""

    order: Monomial | None
    length: int

    @property
    def p(self) -> float:
        return INF if self.order is None else float(self.order.degree)

    @property
    def above(self) -> bool:
        return self.p >= 1

    @property
    def signed(self) -> list[bool]:
        return [not self.above] * self.length

    def lower(self, lowering: Lowering, entries: Symbols) -> None:
        lowering.pnorm(self.order, entries[:, :-1], entries[:, -1])

    def units(self, hints: Sequence[Hint]) -> list[Unit]:
        *x, t = hints
        trust = max(hint.trust for hint in x)
        known = [hint.size() for hint in x if hint.trust or not trust]
        size = max(known) if self.p > 0 else min(known)
        if trust == GIVEN and any(hint.trust == NONE for hint in x):
            size = max(size, min(hint.size() for hint in x if not hint.trust))  # as in ‖(x, ε)‖
            trust = NONE
        if t.trust > trust:
            size = t.size()
        elif not trust:
            size = max(size, t.least)
        return _units([min(size, t.most or INF)] * len(hints))

    def value(self, x: Sequence[float]) -> float:
        return _norm(x, self.p)

    def span(self, boxes: Sequence[Hint]) -> tuple[float, float]:
        return self.value([box.least for box in boxes]), self.value([box.most for box in boxes])


@dataclass(frozen=True, eq=False)
class PowerCone:
    """Entries (x…, z…), with the mean of x, or of x/w in the `dual` cone, at least ‖z‖₂."""

    weights: Weights
    dual: bool
    above = False

    @property
    def signed(self) -> list[bool]:
        return [True] * len(self.weights.integers)

    @cached_property
    def _gain(self) -> float:
        return 1 / dual_scale(self.weights) if self.dual else 1.0

    def lower(self, lowering: Lowering, entries: Symbols) -> None:
        count = len(self.weights.integers)
        lowering.power_cone(self.weights, entries[:, :count], entries[:, count:])

    def units(self, hints: Sequence[Hint]) -> list[Unit]:
        count = len(self.weights.integers)
        x, z = hints[:count], hints[count:]
        best = max(z, key=lambda hint: (hint.size(), hint.trust))
        tail = Hint(max(h.least for h in z), sum(h.most for h in z), best.size(), best.trust)
        *bases, mean = _units(_balanced(self.weights.shares, x, tail))
        return bases + [Unit(mean.size * self._gain)] * len(z)

    def value(self, x: Sequence[float]) -> float:
        return self._gain * _product(self.weights.shares, x)

    def span(self, boxes: Sequence[Hint]) -> tuple[float, float]:
        return self.value([box.least for box in boxes]), self.value([box.most for box in boxes])


@dataclass(frozen=True)
class Logarithm:
    """Entries (y, z, t), with ``t ≤ y·log(z/y)``."""

    above = False
    signed = (True, True)

    def units(self, hints: Sequence[Hint]) -> list[Unit]:
        y, z, t = hints
        size, ratio = y.size(), math.log(z.size() / y.size())
        if y.lower == y.upper and t.trust > z.trust and abs(t.centre / size) < LARGEST_EXPONENT:
            ratio = min(max(t.centre / size, _log(z.least / size)), _log((z.most or INF) / size))
        elif not z.trust and math.isnan(z.guess) and z.top < INF:
            ratio = max(ratio, math.log((z.top or 1) / _BELOW_A_BOUND / size))
        return [Unit(size), Unit(size * _exp(ratio)), Unit(size, ratio)]

    def value(self, x: Sequence[float]) -> float:
        y, z = x
        return y * (_log(z) - _log(y)) if y > 0 else 0.0

    def span(self, boxes: Sequence[Hint]) -> tuple[float, float]:
        y, z = boxes
        if y.most == INF:
            return -INF, z.most / math.e
        peak = min(max(z.most / math.e, y.least), y.most)
        low = min(self.value([end, z.least]) for end in (y.least, y.most))
        return low, self.value([peak, z.most])

    def ratios(self, hints: Sequence[Hint]) -> tuple[float, float]:
        """Bounds on z/y where y is not 0."""
        y, z, _ = hints
        least = max(y.least, y.step)
        return max(z.least, z.step) / (y.most or 1), z.most / least if least else INF


@dataclass(frozen=True)
class Exponential:
    """Entries (y, x, t), with ``t ≥ y·exp(x/y)``. Mostly y is 1."""

    above = True
    signed = (False, False)

    def units(self, hints: Sequence[Hint]) -> list[Unit]:
        y, x, t = hints
        if y.lower < y.upper:
            return [Unit(y.size())] * 3
        if x.trust == GIVEN or (x.trust >= max(t.trust, START) and math.isfinite(x.centre)):
            centre = x.centre
        elif t.trust:
            centre = math.log(t.size())
        elif x.upper - x.lower <= _WIDEST_EXPONENT:
            centre = (x.lower + x.upper) / 2
        elif abs(x.centre) < 2 * _WIDEST_EXPONENT:
            centre = x.centre
        else:
            centre = math.log(t.size())
        centre = min(max(min(centre, _log(t.most or INF)), x.lower), x.upper)
        centre = min(max(centre, -LARGEST_EXPONENT), LARGEST_EXPONENT)
        return [Unit(1.0), Unit(1.0, centre), Unit(math.exp(centre))]

    def value(self, x: Sequence[float]) -> float:
        y, exponent = x
        if exponent > LARGEST_LOG * y:
            return INF
        return y * math.exp(exponent / y) if y > 0 else 0.0

    def span(self, boxes: Sequence[Hint]) -> tuple[float, float]:
        y, x = boxes[:2]
        if y.lower < y.upper:  # A convex function is greatest at a corner.
            corners = (self.value([end, x.upper]) for end in (y.least, y.most))
            return 0.0, max(corners) if y.most < INF else INF
        return self.value([1, x.lower]), self.value([1, x.upper])

    def ratios(self, hints: Sequence[Hint]) -> tuple[float, float]:
        if hints[0].lower < hints[0].upper:
            return 0.0, INF
        low, high = self.span(hints)
        return low, max(low, min(high, hints[2].most))


Function = Product | Norm | PowerCone | Logarithm | Exponential


def grows(function: Function, place: int) -> bool:
    """Whether a larger entry here is harder to afford, so that a limit on it may well be idle."""
    if place >= len(function.signed):
        return isinstance(function, PowerCone)
    return function.above and (not isinstance(function, Product) or function.exponents[place] > 0)


class Relation(NamedTuple):
    """One constraint: the function's arguments come first among its entries."""

    function: Function
    entries: tuple[int, ...]


def exp_entries(function: Function, entries: Sequence[int]) -> list[int]:
    """The entries in the order of an exponential cone, ``x ≤ y·log(z/y)``."""
    return [entries[i] for i in ((2, 0, 1) if isinstance(function, Logarithm) else (1, 0, 2))]


def lower(relations: Sequence[Relation], lowering: Lowering) -> None:
    """Queue the means of these relations, like ones together. Logarithms are passed over."""
    alike: dict[tuple[Function, int], list[tuple[int, ...]]] = {}
    for function, entries in relations:
        alike.setdefault((function, len(entries)), []).append(entries)
    for (function, _), rows in alike.items():
        if not isinstance(function, Logarithm | Exponential):
            function.lower(lowering, np.array(rows, np.intp))
