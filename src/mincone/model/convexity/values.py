"""The value of a `Sum` at points, and its range on a box."""

import math
from collections.abc import Callable
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from mincone.checking.enclosures import OPERATIONS, Ends, piecewise
from mincone.conic.thresholds import MIP_TOLERANCE
from mincone.model.convexity.algebra import Exp, Known, Largest, Log, Piecewise, Sum, now


def _height(term: Piecewise, x: Any, at_a_jump: Callable[[list[float]], float]) -> Any:
    places, slopes = term.places, np.nan_to_num(term.slopes, posinf=0, neginf=0)
    found = np.interp(x, places, term.heights)
    found += slopes[0] * np.minimum(x - places[0], 0) + slopes[-1] * np.maximum(x - places[-1], 0)
    for place in {a for a, b in pairwise(places) if a == b}:
        heights = [y for at, y in zip(places, term.heights, strict=True) if at == place]
        near = abs(x - place) <= MIP_TOLERANCE * max(abs(place), 1.0)
        found = np.where(near, at_a_jump(heights), found)
    return found


@np.errstate(all="ignore")
def value_of(
    expression: Sum,
    lookup: Callable[[Any], Any],
    outside: float = math.nan,
    at_a_jump: Callable[[list[float]], float] = max,
) -> Any:
    """`lookup` gives a number or an array for each variable or `Known` term.

    `outside` stands for a base that has left its domain. `at_a_jump` chooses among the heights
    there, for an argument that is as near to it as a solver gets.
    """
    found: dict[int, Any] = {}

    def of_term(term: Any) -> Any:
        if isinstance(term, Known):
            return lookup(term)
        if isinstance(term, Exp | Log):
            return (np.exp if isinstance(term, Exp) else np.log)(of_sum(term.argument))
        if isinstance(term, Largest):
            return reduce(np.maximum, map(of_sum, term.arguments))
        if isinstance(term, Piecewise):
            return _height(term, of_sum(term.argument), at_a_jump)
        total, zero = np.float64(1), False
        for base, p, kind in term.factors:
            x = abs(of_sum(base)) if kind == "absolute" else of_sum(base)
            total = total * (np.where(x < 0, outside, x) if kind == "nonneg" else x) ** p
            zero = zero | ((x == 0) & (p > 0))
        return np.where(zero, 0.0, total)  # as the cones take 0/0 and 0·log 0

    def of_sum(inner: Sum) -> Any:
        total = np.float64(now(inner.constant)) + sum(
            now(a) * lookup(v) for a, v in inner.linear.values()
        )
        for key, (c, term) in inner.terms.items():
            if key not in found:
                found[key] = of_term(term)
            total = total + now(c) * found[key]
        return total

    return of_sum(expression)


def range_of(expression: Sum, ends: Callable[[Any], Ends], number: Callable[[Any], float]) -> Ends:
    """Wherever it is defined. `ends` gives those of a variable, and `number` a coefficient."""
    times, found = OPERATIONS["prod"], dict[int, Ends]()

    def of_term(term: Any) -> Ends:
        if isinstance(term, Known):
            return 0.0 if term.sign > 0 else -math.inf, 0.0 if term.sign < 0 else math.inf
        if isinstance(term, Exp | Log):
            return OPERATIONS["exp" if isinstance(term, Exp) else "log"](of_sum(term.argument))
        if isinstance(term, Largest):
            return OPERATIONS["max"](*map(of_sum, term.arguments))
        if isinstance(term, Piecewise):
            return piecewise(of_sum(term.argument), term.places, term.heights)
        parts = []
        for base, p, kind in term.factors:
            low, high = OPERATIONS["abs"](of_sum(base)) if kind == "absolute" else of_sum(base)
            low = max(low, 0.0) if kind == "nonneg" else low
            parts.append(OPERATIONS["pow"]((low, max(low, high)), (p, p)))
        return times(*parts)

    def of_sum(inner: Sum) -> Ends:
        parts = [(inner.constant, (1.0, 1.0)), *((a, ends(v)) for a, v in inner.linear.values())]
        for key, (c, term) in inner.terms.items():
            if key not in found:
                found[key] = of_term(term)
            parts.append((c, found[key]))
        return OPERATIONS["sum"](*(times((number(a),) * 2, own) for a, own in parts))

    return of_sum(expression)
