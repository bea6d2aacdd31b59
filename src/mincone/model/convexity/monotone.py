"""A rising or falling function around a whole expression, which can be taken off."""

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any, Literal, NamedTuple

import numpy as np

from mincone.model.convexity.algebra import Exp, Log, Powers, Sum, Unproven, snapped
from mincone.model.convexity.arithmetic import Arithmetic, product


class Outer(NamedTuple):
    """The rising function ``u ↦ constant + factor·f(sign·u)``. A power takes arguments ≥ 0."""

    kind: Literal["exp", "log", "power"]
    constant: float
    factor: float
    sign: float
    degree: float = 1.0
    vanishes: bool = False  # whether it stands for a product that may be 0, where u is infinite

    @np.errstate(all="ignore")
    def __call__(self, u: float) -> float:
        v = np.float64(self.sign * u if self.kind == "exp" else max(self.sign * u, 0.0) + 0.0)
        inner = v**self.degree if self.kind == "power" else getattr(np, self.kind)(v)
        return float(self.constant + self.factor * inner)

    @np.errstate(all="ignore")
    def inverse(self, value: float) -> float:
        """Infinite beyond its range."""
        w = np.float64((value - self.constant) / self.factor) + 0.0  # 1/−0 has the wrong sign.
        if self.kind == "log":
            return float(self.sign * np.exp(w))
        if w < 0:
            return -math.copysign(math.inf, self.factor)
        return float(self.sign * (np.log(w) if self.kind == "exp" else w ** (1 / self.degree)))

    @np.errstate(all="ignore")
    def slope(self, u: float) -> float:
        v = np.float64(self.sign * u)
        inner = {"exp": np.exp(v), "log": 1 / v, "power": self.degree * abs(v) ** (self.degree - 1)}
        return float(self.sign * self.factor * inner[self.kind])


def _inner_forms(arithmetic: Arithmetic, term: Any) -> Iterator[tuple[Any, float, float, Sum]]:
    """A kind of function, a factor and a degree that make the term of some expression."""
    if isinstance(term, Exp | Log):
        yield "exp" if isinstance(term, Exp) else "log", 1.0, 1.0, term.argument
    if not isinstance(term, Powers):
        return
    try:
        sign, factors = arithmetic.settled(1.0, term.factors)
    except Unproven:
        return
    if term.degree not in (0, 1):
        if len(factors) == 1 and factors[0].kind == "nonneg":
            yield "power", sign, term.degree, factors[0].base
        else:
            roots = [f._replace(exponent=snapped(f.exponent / term.degree)) for f in factors]
            yield "power", sign, term.degree, product(1.0, roots)
    if len(factors) > 1 and (logs := arithmetic.expanded_log(Sum.of_term(Powers(factors)))):
        yield "exp", sign, 1.0, logs


def _may_vanish(arithmetic: Arithmetic, term: Any) -> bool:
    factors = term.factors if isinstance(term, Powers) else []
    ranges = (arithmetic.signs.range(each.base) for each in factors if each.exponent > 0)
    return not all(low > 0 or high < 0 for low, high in ranges)


def peeled(arithmetic: Arithmetic, expression: Sum) -> Iterator[tuple[Outer, Sum, Sum | None]]:
    """Each way to write it as a rising function of another, with what its domain keeps ≥ 0."""
    if expression.linear or len(expression.terms) != 1:
        return
    ((c, term),), fixed = expression.terms.values(), arithmetic.signs.fixed
    for kind, factor, degree, inner in _inner_forms(arithmetic, term):
        for _, each in inner.terms.values():
            each.source = term.source if each.source is None else each.source
        sign = math.copysign(1.0, fixed(c) * factor * degree)
        vanishes = (kind == "exp" or degree < 0) and _may_vanish(arithmetic, term)
        outer = Outer(kind, fixed(expression.constant), fixed(c) * factor, sign, degree, vanishes)
        yield outer, inner.scaled(sign), None if kind == "exp" else inner


def applied(outers: Sequence[Outer], u: float) -> float:
    return reduce(lambda inner, outer: outer(inner), outers, u)


def undone(outers: Sequence[Outer], value: float) -> float:
    return reduce(lambda inner, outer: outer.inverse(inner), reversed(outers), value)


def slope_of(outers: Sequence[Outer], u: float) -> float:
    return math.prod(outer.slope(applied(outers[:at], u)) for at, outer in enumerate(outers))
