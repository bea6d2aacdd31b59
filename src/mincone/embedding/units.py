"""The unit of each entry of a function, from the hints at its size.

A function keeps its form when its entries are measured in suitable units. So scaling changes only
what is fed to the cones, and every variable inside them is near 1.
"""

import math
from collections.abc import Sequence

from mincone.conic.thresholds import ORDINARY_SIZES
from mincone.embedding.hints import GIVEN, INF, NONE, START, Hint
from mincone.model.functions import (
    LARGEST_EXPONENT,
    Exponential,
    Function,
    Logarithm,
    Norm,
    PowerCone,
    Product,
    Unit,
    bounded_exp,
    log_of,
)

_WIDEST_EXPONENT = 14.0  # Bounds on an exponent that are this close show where it lies.
_UNTRUSTED = 1e-3  # the weight of a guess that rests on nothing, beside `hints.ROWS`
_BELOW_A_BOUND = 1e3  # A logarithm's argument is taken to lie this far below its upper bound.


def _units(sizes: Sequence[float]) -> list[Unit]:
    if ORDINARY_SIZES[0] <= min(sizes) and max(sizes) <= ORDINARY_SIZES[1]:
        return [Unit(1.0)] * len(sizes)
    return [Unit(size) for size in sizes]


def _balanced(exponents: Sequence[float], hints: Sequence[Hint], result: Hint) -> list[float]:
    """Sizes of the factors and of their product. The least trusted give way to what fits."""
    logs = [math.log(hint.size()) for hint in hints]
    now = sum(a * u for a, u in zip(exponents, logs, strict=True))
    if result.trust:
        wanted, slack = math.log(result.size()), 1 / result.trust
    else:
        wanted, slack = min(max(now, log_of(result.least)), log_of(result.most or INF)), 1 / START
    gives = [
        a and math.copysign(1, a) / (h.trust or _UNTRUSTED)
        for a, h in zip(exponents, hints, strict=True)
    ]
    pull = (wanted - now) / (slack + sum(a * g for a, g in zip(exponents, gives, strict=True)))
    sizes = [
        hint.size()
        if hint.trust == GIVEN
        else min(max(bounded_exp(u + pull * give), hint.least), hint.most or INF)
        for u, give, hint in zip(logs, gives, hints, strict=True)
    ]
    return [
        *sizes,
        bounded_exp(sum(a * math.log(s) for a, s in zip(exponents, sizes, strict=True))),
    ]


def _of_product(function: Product, hints: Sequence[Hint]) -> list[Unit]:
    return _units(_balanced(function.exponents, hints[:-1], hints[-1]))


def _of_norm(function: Norm, hints: Sequence[Hint]) -> list[Unit]:
    *x, t = hints
    trust = max(hint.trust for hint in x)
    known = [hint.size() for hint in x if hint.trust or not trust]
    size = max(known) if function.p > 0 else min(known)
    if trust == GIVEN and any(hint.trust == NONE for hint in x):
        size = max(size, min(hint.size() for hint in x if not hint.trust))  # as in ‖(x, ε)‖
        trust = NONE
    if t.trust > trust:
        size = t.size()
    elif not trust:
        size = max(size, t.least)
    return _units([min(size, t.most or INF)] * len(hints))


def _of_power_cone(function: PowerCone, hints: Sequence[Hint]) -> list[Unit]:
    count = len(function.weights.integers)
    x, z = hints[:count], hints[count:]
    best = max(z, key=lambda hint: (hint.size(), hint.trust))
    tail = Hint(max(h.least for h in z), sum(h.most for h in z), best.size(), best.trust)
    *bases, mean = _units(_balanced(function.weights.shares, x, tail))
    return bases + [Unit(mean.size * function.gain)] * len(z)


def _of_logarithm(hints: Sequence[Hint]) -> list[Unit]:
    y, z, t = hints
    size, ratio = y.size(), math.log(z.size() / y.size())
    if y.lower == y.upper and t.trust > z.trust and abs(t.centre / size) < LARGEST_EXPONENT:
        ratio = min(max(t.centre / size, log_of(z.least / size)), log_of((z.most or INF) / size))
    elif not z.trust and math.isnan(z.guess) and z.top < INF:
        ratio = max(ratio, math.log((z.top or 1) / _BELOW_A_BOUND / size))
    return [Unit(size), Unit(size * bounded_exp(ratio)), Unit(size, ratio)]


def _of_exponential(hints: Sequence[Hint]) -> list[Unit]:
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
    centre = min(max(min(centre, log_of(t.most or INF)), x.lower), x.upper)
    centre = min(max(centre, -LARGEST_EXPONENT), LARGEST_EXPONENT)
    return [Unit(1.0), Unit(1.0, centre), Unit(math.exp(centre))]


def units_of(function: Function, hints: Sequence[Hint]) -> list[Unit]:
    if isinstance(function, Product):
        return _of_product(function, hints)
    if isinstance(function, Norm):
        return _of_norm(function, hints)
    if isinstance(function, PowerCone):
        return _of_power_cone(function, hints)
    return (_of_logarithm if isinstance(function, Logarithm) else _of_exponential)(hints)


def ratios(function: Logarithm | Exponential, hints: Sequence[Hint]) -> tuple[float, float]:
    """Bounds on the z/y of its exponential cone, where y is not 0."""
    y, second, third = hints
    if isinstance(function, Logarithm):
        least = max(y.least, y.step)
        return max(second.least, second.step) / (y.most or 1), second.most / least if least else INF
    if y.lower < y.upper:
        return 0.0, INF
    low, high = function.span(hints)
    return low, max(low, min(high, third.most))


def grows(function: Function, place: int) -> bool:
    """Whether a larger entry here is harder to afford, so that a limit on it may well be idle."""
    if place >= len(function.signed):
        return isinstance(function, PowerCone)
    return function.above and (not isinstance(function, Product) or function.exponents[place] > 0)
