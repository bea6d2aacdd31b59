"""Operations on a `Sum`. Each keeps the value, wherever that is defined."""

import math
from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import Any

from mincone.model.convexity.algebra import (
    Exp,
    Factor,
    Largest,
    Log,
    Piecewise,
    Powers,
    Sum,
    Unproven,
    combined,
    is_zero,
    now,
    snapped,
)
from mincone.model.convexity.signs import Signs

MAX_EXPANSION = 100_000  # terms from multiplying out one product of sums
_WORTH_EXPANDING = 1000  # terms, where both sums are nonlinear; more than that never cancel


def _raised(value: Any, p: float) -> Any:
    try:
        if isinstance(now(value) ** p, float):
            return value**p
    except ArithmeticError:
        pass
    raise Unproven("has no finite real value")


def _has_a_factor(linear: Sum) -> bool:
    """Whether it is a lone variable times a number other than 1."""
    if len(linear.linear) > 1 or not is_zero(linear.constant):
        return False
    ((c, _),) = linear.linear.values()
    return type(c) is not float or c != 1


def _parts(expression: Sum) -> list[tuple[Any, list[Factor]]]:
    """The expression as a sum of products. Its linear part stays together."""
    parts: list[tuple[Any, list[Factor]]] = [
        (c, term.factors if isinstance(term, Powers) else [Factor(Sum.of_term(term), 1.0)])
        for c, term in expression.terms.values()
    ]
    if len(expression.linear) == 1 and is_zero(expression.constant):
        ((c, variable),) = expression.linear.values()
        parts.append((c, [Factor(Sum.of_variable(variable), 1.0)]))
    elif expression.linear:
        parts.append((1.0, [Factor(expression.affine_part, 1.0)]))
    elif not is_zero(expression.constant):
        parts.append((expression.constant, []))
    return parts


def product(coefficient: Any, factors: list[Factor]) -> Sum:
    if not factors:
        return Sum(coefficient)
    if len(factors) == 1 and factors[0][1:] == (1, "whole"):
        return factors[0].base.scaled(coefficient)
    return Sum.of_term(Powers(factors), coefficient)


class Arithmetic:
    def __init__(self, signs: Signs, factored: bool = False) -> None:
        """If `factored`, a product of nonlinear sums stays as it is written."""
        self.signs, self.factored = signs, factored

    def evaluate(self, function: str, value: Any) -> Any:
        """``exp`` or ``log`` of a coefficient."""
        try:
            return getattr(math, function)(value)
        except (ValueError, ArithmeticError):
            raise Unproven("has no real value") from None

    def absolute(self, argument: Sum) -> Sum:
        if argument.is_constant:
            return Sum(abs(argument.constant))
        return product(1.0, [Factor(argument, 1.0, "absolute")])

    def exp(self, argument: Sum) -> Sum:
        if argument.is_constant:
            return Sum(self.evaluate("exp", argument.constant))
        return Sum.of_term(Exp(argument))

    def largest(self, arguments: Sequence[Sum]) -> Sum:
        constants = [self.signs.fixed(each.constant) for each in arguments if each.is_constant]
        kept = [each for each in arguments if not each.is_constant]
        kept += [Sum(max(constants))] if constants else []
        return kept[0] if len(kept) == 1 else Sum.of_term(Largest(kept))

    def least(self, arguments: Sequence[Sum]) -> Sum:
        return self.largest([each.scaled(-1.0) for each in arguments]).scaled(-1.0)

    def piecewise(self, argument: Sum, places: Sequence[float], heights: Sequence[float]) -> Sum:
        points = [point for point, _ in groupby(zip(places, heights, strict=True))]
        if len(points) < 2 or any(a[0] > b[0] for a, b in pairwise(points)):
            raise Unproven("needs two points or more, in rising order")
        term = Piecewise(argument, [x for x, _ in points], [y for _, y in points])
        return Sum.of_term(term)

    def function(self, name: str, argument: Sum) -> Sum:
        """One of ``abs``, ``sqrt``, ``exp``, ``log`` and ``log10``."""
        if name == "abs":
            return self.absolute(argument)
        if name == "sqrt":
            return self.power(argument, 0.5)
        if name == "exp":
            return self.exp(argument)
        return self.log(argument).scaled(1.0 if name == "log" else 1 / math.log(10))

    def raised(self, base: Sum, exponent: Sum) -> Sum:
        if not exponent.is_constant and not base.is_constant:
            low, high = self.signs.range(exponent)
            if low != high:
                raise Unproven("has variables in both its base and its exponent")
            return self.power(base, low)
        if exponent.is_constant:
            return self.power(base, self.signs.fixed(exponent.constant))
        return self.exp(exponent.scaled(self.evaluate("log", base.constant)))

    def divide(self, above: Sum, below: Sum) -> Sum:
        return self.multiply(above, self.power(below, -1.0))

    def settled(self, c: Any, factors: list[Factor]) -> tuple[Any, list[Factor]]:
        """The same product, with no odd power of a base that may be negative."""
        result = []
        for factor in factors:
            if factor.odd:
                factor, sign = self.signed(factor)
                c = sign * c
            result.append(factor if factor.kind == "nonneg" else factor._replace(kind="absolute"))
        return c, result

    def signed(self, factor: Factor) -> tuple[Factor, float]:
        """The factor on its base or on minus its base, whichever is ≥ 0, and which that is."""
        if factor.kind == "nonneg":
            return factor, 1.0
        sign = self.signs.of(factor.base)
        if not sign:
            raise Unproven("depends on a sign that the bounds and linear constraints leave open")
        return Factor(factor.base.scaled(sign), factor.exponent, "nonneg"), sign

    def _positive(self, expression: Sum) -> tuple[Any, list[Factor]] | None:
        """A lone product as a positive number times factors ≥ 0, if it can be proven so."""
        c, term = expression.lone
        mark = self.signs.mark()
        try:
            if isinstance(term, Powers):
                c, factors = self.settled(c, term.factors)
                if self.signs.of_number(c) > 0:
                    return c, factors
        except Unproven:
            pass
        self.signs.undo(mark)
        return None

    def log(self, argument: Sum) -> Sum:
        if argument.is_constant:
            return Sum(self.evaluate("log", argument.constant))
        c, term = argument.lone
        if isinstance(term, Exp):
            return term.argument.plus(Sum(self.evaluate("log", c)))
        return Sum.of_term(Log(argument))

    def expanded_log(self, argument: Sum) -> Sum | None:
        """The logarithm of a product, as a sum of logarithms."""
        if (found := self._positive(argument)) is None:
            return None
        logs = [(f.exponent, self.log(self.signed(f)[0].base)) for f in found[1]]
        return combined([(1.0, Sum(self.evaluate("log", found[0]))), *logs])

    def power(self, base: Sum, p: float) -> Sum:
        p = snapped(p)
        if p in (0, 1):
            return base if p else Sum(1.0)
        if base.is_constant:
            return Sum(_raised(base.constant, p))
        if p % 1 and not base.terms:
            return Sum.of_term(Powers([Factor(base, p, "nonneg")]))
        if not base.terms and not _has_a_factor(base):
            return Sum.of_term(Powers([Factor(base, p)]))
        c, term = base.lone
        if isinstance(term, Exp):
            return Sum.of_term(Exp(term.argument.scaled(p)), _raised(c, p))
        found = self._positive(base) if p % 1 else None
        if not p % 1 and len(parts := _parts(base)) == 1 and now(parts[0][0]):
            found = parts[0]
        if found is None:
            return product(1.0, [Factor(base, p, "nonneg" if p % 1 else "whole")])
        factors = [f._replace(exponent=snapped(f.exponent * p)) for f in found[1]]
        return product(_raised(found[0], p), factors)

    def multiply(self, left: Sum, right: Sum) -> Sum:
        if left.is_constant or right.is_constant:
            return right.scaled(left.constant) if left.is_constant else left.scaled(right.constant)
        ones, others = _parts(left), _parts(right)
        vast = left.terms and right.terms and len(ones) * len(others) > _WORTH_EXPANDING
        if self.factored or vast:
            ones, others = (
                own if len(own) == 1 else [(1.0, [Factor(side, 1.0)])]
                for own, side in ((ones, left), (others, right))
            )
        if len(ones) * len(others) > MAX_EXPANSION:
            raise Unproven(f"has more than the limit of {MAX_EXPANSION:,} terms once multiplied")
        return combined((1.0, self._joined(a * b, f, g)) for a, f in ones for b, g in others)

    def by_factors(self, expression: Sum, factors: list[Factor]) -> Sum:
        """Each part of the expression times the factors, which are not multiplied out."""
        return combined((1.0, self._joined(c, own, factors)) for c, own in _parts(expression))

    def _joined(self, c: Any, first: list[Factor], second: list[Factor]) -> Sum:
        factors = list(first)
        for factor in second:
            for at, other in enumerate(factors):
                mark = self.signs.mark()
                if merged := self._merged(other, factor):
                    c = c * merged[0]
                    factors[at : at + 1] = [merged[1]] if merged[1].exponent else []
                    break
                self.signs.undo(mark)
            else:
                factors.append(factor)
        if len(factors) == 1 and factors[0][1:] == (1, "nonneg"):
            base = factors[0].base
            if not base.terms and self.signs.nonneg(base):  # Then no domain is lost.
                return base.scaled(c)
        return product(c, factors)

    def split(self, one: Sum, other: Sum) -> tuple[Any, Any] | None:
        """(a, b) such that one linear expression is a times the other, plus b."""
        if one.terms or other.terms or one.linear.keys() != other.linear.keys():
            return None
        key = next((key for key, (a, _) in other.linear.items() if now(a)), None)
        if key is None:
            return None
        ratio, rest = self.signs.without(one, other, key)
        return None if rest.linear else (ratio, rest.constant)

    def is_multiple(self, one: Sum, other: Sum) -> bool:
        """Whether one linear expression is a number times the other."""
        found = self.split(one, other)
        return found is not None and self.signs.cancels(found[1], abs(now(one.constant)))

    def _merged(self, one: Factor, other: Factor) -> tuple[Any, Factor] | None:
        """Two factors as a number times one, if their bases are multiples of each other."""
        exponent = snapped(one.exponent + other.exponent)
        terms = one.base.lone[1], other.base.lone[1]
        if all(isinstance(term, Exp) for term in terms) and one[1:] == other[1:] == (1, "whole"):
            term = Exp(terms[0].argument.plus(terms[1].argument))
            return one.base.lone[0] * other.base.lone[0], Factor(Sum.of_term(term), 1.0)
        if one.kind == "whole" or other.kind == "nonneg":
            one, other = other, one
        found = (1.0, 0.0) if one.base is other.base else self.split(other.base, one.base)
        if not found or not now(found[0]):
            return None
        ratio, rest = found
        if not self.signs.cancels(rest, abs(now(other.base.constant))):
            return None
        if other.kind != "whole":
            if self.signs.of_number(ratio) < 0 and other.kind == "nonneg":
                return None
            ratio = abs(ratio)
        elif other.odd and one.kind == "absolute":
            if not (sign := self.signs.of(one.base)):
                return None
            one, ratio = Factor(one.base.scaled(sign), one.exponent, "nonneg"), sign * ratio
        if not exponent and one.kind == "nonneg" and not self.signs.nonneg(one.base):
            return None  # Its domain would be lost.
        return _raised(ratio, other.exponent), one._replace(exponent=exponent)
