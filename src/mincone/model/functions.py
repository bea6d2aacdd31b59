"""The nonlinear constraints that a model can state, each on a short list of entries."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from mincone.conic.lowering.powers import Lowering, Symbols, dual_scale
from mincone.conic.thresholds import LARGEST_LOG
from mincone.core.exponents import Monomial
from mincone.core.weights import Weights

INF = math.inf
LARGEST_EXPONENT = 600  # of a unit; it leaves room for a product with another one


class Unit(NamedTuple):
    """An entry is ``size·scaled + shift·(the first entry)``."""

    size: float
    shift: float = 0.0


class Interval(Protocol):
    """What is known of an entry: its bounds, and the least and the most that its size can be."""

    @property
    def lower(self) -> float: ...
    @property
    def upper(self) -> float: ...
    @property
    def least(self) -> float: ...
    @property
    def most(self) -> float: ...


def bounded_exp(value: float) -> float:
    return math.exp(min(max(value, -LARGEST_EXPONENT), LARGEST_EXPONENT))


def log_of(value: float) -> float:
    return math.log(value) if value > 0 else -INF


def _product(exponents: Sequence[float], values: Sequence[float]) -> float:
    logs = [a * log_of(abs(x)) for a, x in zip(exponents, values, strict=True) if a]
    if -INF in logs:  # also 0/0, which the cones allow at any t ≥ 0
        return 0.0
    return INF if sum(logs) > LARGEST_LOG else math.exp(sum(logs))


def _norm(values: Sequence[float], p: float) -> float:
    sizes = [abs(x) for x in values]
    unit = max(sizes) if p > 0 else min(sizes)
    if unit in (0, INF) or p == INF:
        return unit
    return unit * bounded_exp(math.log(sum((x / unit) ** p for x in sizes if x)) / p)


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

    def value(self, x: Sequence[float]) -> float:
        return x[0] if self.exponents == [1] else _product(self.exponents, x)

    def span(self, boxes: Sequence[Interval]) -> tuple[float, float]:
        """Bounds on the value."""
        if self.exponents == [1]:
            return boxes[0].lower, boxes[0].upper
        ends = [
            (box.least, box.most)[:: 1 if a > 0 else -1]
            for a, box in zip(self.exponents, boxes, strict=True)
        ]
        low, high = zip(*ends, strict=True)
        endless = any(a * log_of(x) == INF for a, x in zip(self.exponents, high, strict=True))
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

    def value(self, x: Sequence[float]) -> float:
        return _norm(x, self.p)

    def span(self, boxes: Sequence[Interval]) -> tuple[float, float]:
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
    def gain(self) -> float:
        return 1 / dual_scale(self.weights) if self.dual else 1.0

    def lower(self, lowering: Lowering, entries: Symbols) -> None:
        count = len(self.weights.integers)
        lowering.power_cone(self.weights, entries[:, :count], entries[:, count:])

    def value(self, x: Sequence[float]) -> float:
        return self.gain * _product(self.weights.shares, x)

    def span(self, boxes: Sequence[Interval]) -> tuple[float, float]:
        return self.value([box.least for box in boxes]), self.value([box.most for box in boxes])


@dataclass(frozen=True)
class Logarithm:
    """Entries (y, z, t), with ``t ≤ y·log(z/y)``."""

    above = False
    signed = (True, True)

    def value(self, x: Sequence[float]) -> float:
        y, z = x
        return y * (log_of(z) - log_of(y)) if y > 0 else 0.0

    def span(self, boxes: Sequence[Interval]) -> tuple[float, float]:
        y, z = boxes
        if y.most == INF:
            return -INF, z.most / math.e
        peak = min(max(z.most / math.e, y.least), y.most)
        low = min(self.value([end, z.least]) for end in (y.least, y.most))
        return low, self.value([peak, z.most])


@dataclass(frozen=True)
class Exponential:
    """Entries (y, x, t), with ``t ≥ y·exp(x/y)``. Mostly y is 1."""

    above = True
    signed = (False, False)

    def value(self, x: Sequence[float]) -> float:
        y, exponent = x
        if exponent > LARGEST_LOG * y:
            return INF
        return y * math.exp(exponent / y) if y > 0 else 0.0

    def span(self, boxes: Sequence[Interval]) -> tuple[float, float]:
        y, x = boxes[:2]
        if y.lower < y.upper:  # A convex function is greatest at a corner.
            corners = (self.value([end, x.upper]) for end in (y.least, y.most))
            return 0.0, max(corners) if y.most < INF else INF
        return self.value([1, x.lower]), self.value([1, x.upper])


@dataclass(frozen=True)
class Maximum:
    """Entries (x…, t), with t above each x. Linear rows say so, and it needs no cone."""

    above = True
    signed = ()

    def value(self, x: Sequence[float]) -> float:
        return max(x)

    def span(self, boxes: Sequence[Interval]) -> tuple[float, float]:
        return max(box.lower for box in boxes), max(box.upper for box in boxes)


Function = Product | Norm | PowerCone | Logarithm | Exponential | Maximum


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
        if isinstance(function, Product | Norm | PowerCone):
            function.lower(lowering, np.array(rows, np.intp))
