"""Equal forms of an expression, which the rules may know where they do not know the given one.

Each gives None if it does not apply.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from mincone.model.convexity.algebra import (
    SAME_NUMBER,
    Exp,
    Factor,
    Known,
    Log,
    Piecewise,
    Powers,
    Sum,
    arguments_of,
    combined,
    is_zero,
    snapped,
)
from mincone.model.convexity.arithmetic import Arithmetic, product


class _Keys:
    """Keys that are equal for what is written alike. A part that many terms share is read once."""

    def __init__(self, arithmetic: Arithmetic) -> None:
        self._fixed = arithmetic.signs.fixed
        self._of_term: dict[int, tuple[Any, Hashable]] = {}  # The term keeps its id alive.
        self._short: dict[Hashable, Hashable] = {}

    def entries(self, expression: Sum) -> dict[Hashable, float]:
        """Its coefficients."""
        fixed, found = self._fixed, defaultdict[Hashable, float](float)
        found[None] = fixed(expression.constant)
        found.update((key, fixed(a)) for key, (a, _) in expression.linear.items())
        for c, term in expression.terms.values():
            found[self.of_term(term)] += fixed(c)
        return found

    def of_sum(self, expression: Sum) -> Hashable:
        return frozenset(self.entries(expression).items())

    def of_term(self, term: Any) -> Hashable:
        if isinstance(term, Known | Piecewise):
            return id(term)
        if id(term) not in self._of_term:
            shapes = [self.of_sum(each) for each in arguments_of(term)]
            marks = (
                [f[1:] for f in term.factors] if isinstance(term, Powers) else [()] * len(shapes)
            )
            counted = Counter(zip(shapes, marks, strict=True))  # A factor may come twice.
            long = type(term).__name__, frozenset(counted.items())
            self._of_term[id(term)] = term, self._short.setdefault(long, object())
        return self._of_term[id(term)][1]


def collected(arithmetic: Arithmetic, expression: Sum) -> Sum:
    """With terms that are written alike as one. It is the same object if there are none."""
    firsts: dict[Hashable, Any] = {}
    terms, keys = expression.terms.values(), _Keys(arithmetic)
    parts = [(c, Sum.of_term(firsts.setdefault(keys.of_term(term), term))) for c, term in terms]
    same = len(firsts) == len(parts)
    return expression if same else combined([(1.0, expression.affine_part), *parts])


def _in_terms_of(arithmetic: Arithmetic, expression: Sum, *others: Sum) -> list[float] | None:
    """The weights with which the others add up to the expression."""
    columns = list(map(_Keys(arithmetic).entries, (*others, expression)))
    keys = list(dict.fromkeys(key for column in columns for key in column))
    table = np.array([[column.get(key, 0.0) for column in columns] for key in keys])
    table /= np.maximum(abs(table).max(axis=1, keepdims=True), np.finfo(float).tiny)
    given, wanted = table[:, :-1], table[:, -1]
    weights = np.linalg.lstsq(given, wanted, rcond=None)[0]
    terms = abs(given * weights)
    weights[terms.max(axis=0) <= SAME_NUMBER * terms.max()] = 0
    fits = abs(given @ weights - wanted) <= SAME_NUMBER * (terms.sum(axis=1) + abs(wanted))
    return weights.tolist() if fits.all() else None


def _is_a_sum(expression: Sum) -> bool:
    return len(expression.linear) + len(expression.terms) + (not is_zero(expression.constant)) > 1


def _quotient(factors: list[Factor]) -> tuple[Sum, Factor] | None:
    """The numerator, and the only factor that divides by a sum."""
    below = [f for f in factors if f.exponent == -1 and f.kind != "absolute" and _is_a_sum(f.base)]
    if len(below) != 1 or len(factors) == 1:
        return None
    return product(1.0, [f for f in factors if f is not below[0]]), below[0]


def saturated(arithmetic: Arithmetic, expression: Sum) -> Sum | None:
    """``u/(c + u)`` as ``1 − c/(c + u)``, for any u, even if it has been divided term by term."""
    groups: dict[Hashable, list[tuple[int, Any, Sum, Factor]]] = defaultdict(list)
    keys = _Keys(arithmetic)
    for key, (c, term) in expression.terms.items():
        if isinstance(term, Powers) and (found := _quotient(term.factors)):
            groups[keys.of_sum(found[1].base)].append((key, c, *found))
    rest, parts = Sum(expression.constant, expression.linear, dict(expression.terms)), []
    for group in groups.values():
        above, below = combined((c, own) for _, c, own, _ in group), group[0][3]
        if weights := _in_terms_of(arithmetic, above, below.base, Sum(1.0)):
            sources = [rest.terms.pop(key)[1].source for key, *_ in group]
            parts += [
                (weights[0], Sum(1.0)),
                (weights[1], Sum.of_term(Powers([below], sources[0]))),
            ]
    return combined([(1.0, rest), *parts]) if parts else None


def _logarithms(expression: Sum) -> Iterator[tuple[int, Any, Sum, Log]]:
    """Each term that is a number times a linear expression times a logarithm."""
    for key, (c, term) in expression.terms.items():
        if isinstance(term, Log):
            yield key, c, Sum(1.0), term
        elif isinstance(term, Powers) and (found := _with_a_logarithm(term.factors)):
            yield key, c, *found


def _with_a_logarithm(factors: list[Factor]) -> tuple[Sum, Log] | None:
    if len(factors) != 2 or any(factor[1:] != (1, "whole") for factor in factors):
        return None
    y, log = sorted((factor.base for factor in factors), key=lambda base: len(base.terms))
    c, term = log.lone
    return (y.scaled(c), term) if isinstance(term, Log) and not y.terms else None


def _times_log(y: Sum, argument: Sum, source: Any = None) -> Sum:
    log = Sum.of_term(Log(argument, source))
    if y.is_constant:
        return log.scaled(y.constant)
    return Sum.of_term(Powers([Factor(y, 1.0), Factor(log, 1.0)], source))


def merged_logarithms(arithmetic: Arithmetic, expression: Sum) -> Sum | None:
    """``y·log u − y·log v`` as ``y·log(u/v)``, where u and v are proven not to be negative."""
    rest, parts = Sum(expression.constant, expression.linear, dict(expression.terms)), []
    waiting: dict[Hashable, list[tuple[int, Sum]]] = defaultdict(list)
    keys = _Keys(arithmetic)
    for key, c, y, log in _logarithms(expression):
        if log.argument.terms or not arithmetic.signs.nonneg(log.argument):
            continue
        y = y.scaled(c)
        if not (opposites := waiting[keys.of_sum(y.scaled(-1.0))]):
            waiting[keys.of_sum(y)].append((key, log.argument))
            continue
        shared = (each for each in opposites if each[1].linear.keys() & log.argument.linear.keys())
        opposites.remove(other := next(shared, opposites[-1]))
        del rest.terms[key], rest.terms[other[0]]
        parts.append((1.0, _times_log(y, arithmetic.divide(log.argument, other[1]), log.source)))
    return combined([(1.0, rest), *parts]) if parts else None


def _ratio(arithmetic: Arithmetic, argument: Sum) -> tuple[Sum, Sum] | None:
    """Two linear expressions ≥ 0 of which it is the quotient."""
    factors = (f for _, t in argument.terms.values() if isinstance(t, Powers) for f in t.factors)
    below = next((f.base for f in factors if f.exponent == -1 and not f.base.terms), None)
    if below is None or not (sign := arithmetic.signs.of(below)):
        return None
    below = below.scaled(sign)
    above = arithmetic.by_factors(argument, [Factor(below, 1.0, "nonneg")])
    return None if above.terms else (above, below)


def inverted_logarithm(arithmetic: Arithmetic, term: Any) -> Sum | None:
    """``log(1 + c/x)`` as ``−log(1 − c/(x + c))``."""
    ratio = _ratio(arithmetic, term.argument) if isinstance(term, Log) else None
    weights = ratio and _in_terms_of(arithmetic, ratio[1], ratio[0], Sum(1.0))
    if not ratio or not weights or weights[1] >= 0 or ratio[0].is_constant:
        return None
    inverse = product(weights[1], [Factor(ratio[0], -1.0, "nonneg")])
    return _times_log(Sum(-1.0), inverse.plus(Sum(weights[0])))


def relative_entropies(arithmetic: Arithmetic, term: Any) -> Sum | None:
    """``y·log(u/v)`` with ``y = p·u + q·v``, as p times a convex term plus q times a concave one.

    Such are the rates of communication theory, as in ``x·log(1 + a/(x + b))``.
    """
    for _, _, y, log in _logarithms(Sum.of_term(term)):
        if not (ratio := _ratio(arithmetic, log.argument)) or any(u.is_constant for u in ratio):
            return None
        weights = _in_terms_of(arithmetic, y, *ratio)
        if weights is None or (log.argument.lone[1] and not all(weights)):
            return None
        quotient = Sum.of_term(Powers([Factor(ratio[0], 1.0), Factor(ratio[1], -1.0)]))
        return combined((w, _times_log(u, quotient)) for w, u in zip(weights, ratio, strict=True))
    return None


def regrouped_factors(arithmetic: Arithmetic, term: Any) -> Sum | None:
    """``y^p·(log u)^p`` as ``(y·log u)^p``, and the same for an exponential."""
    factors = term.factors if isinstance(term, Powers) else []
    for curve in (f for f in factors if isinstance(f.base.lone[1], Log | Exp)):
        p = curve.exponent
        for line in (f for f in factors if not f.base.terms and f.exponent * p > 0):
            rest = [f for f in factors if f is not curve and f is not line]
            if left := snapped(line.exponent - p):
                rest.append(line._replace(exponent=left))
            if (rest or p != 1) and left * p >= 0 and "absolute" not in (line.kind, curve.kind):
                signs = map(arithmetic.signs.nonneg, (line.base, curve.base))
                pair = Sum.of_term(Powers([Factor(line.base, 1.0), Factor(curve.base, 1.0)]))
                return product(1.0, [Factor(pair, p, "nonneg"), *rest]) if all(signs) else None
    return None


def harmonic(arithmetic: Arithmetic, term: Any) -> Sum | None:
    """``x·y/(x + y)`` as ``1/(1/y + 1/x)``."""
    if not isinstance(term, Powers) or not (found := _quotient(term.factors)):
        return None
    above, (below, *_) = found
    if not arithmetic.signs.nonneg(above) or not arithmetic.signs.nonneg(below):
        return None
    parts = [Sum(below.constant), Sum(0.0, {}, below.terms)]
    parts += [Sum(0.0, {key: pair}) for key, pair in below.linear.items()]
    inverse = combined((1.0, arithmetic.divide(part, above)) for part in parts)
    return product(1.0, [Factor(inverse, -1.0, "nonneg")])


def as_lines(term: Piecewise, above: bool) -> list[Sum] | None:
    """The lines of which it is the largest if `above`, or else the least."""
    slopes, sign = term.slopes, 1.0 if above else -1.0
    bends = (sign * (b - a) / (abs(a) + abs(b) or 1) for a, b in pairwise(slopes))
    if not all(map(math.isfinite, slopes)) or min(bends, default=0) < -SAME_NUMBER:
        return None
    points = zip(term.places, term.heights, slopes, strict=False)
    return [Sum(y - slope * x).plus(term.argument, slope) for x, y, slope in points]


OF_SUMS = saturated, merged_logarithms
OF_TERMS = inverted_logarithm, relative_entropies, regrouped_factors, harmonic
