"""The rules of convexity: from a `Sum` to a linear bound on it, and relations on new variables."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

from mincone.core.exponents import Monomial, read_power
from mincone.core.rationals import read_number
from mincone.errors import InputError, LimitError
from mincone.model.convexity import perspective, squares
from mincone.model.convexity.algebra import (
    SAME_NUMBER,
    Exp,
    Factor,
    Known,
    Log,
    Powers,
    Slotted,
    Sum,
    Unproven,
    combined,
    is_zero,
    now,
    snapped,
)
from mincone.model.convexity.arithmetic import Arithmetic, product
from mincone.model.functions import Exponential, Function, Logarithm, Norm, Product


@dataclass(eq=False, slots=True)
class Bound(Slotted):
    """A new variable on one side of a function of linear expressions.

    Without a function, it is ``log Σ exp`` of the arguments, and later bounds and a row say so.
    """

    function: Function | None
    arguments: list[Sum]
    most: float = math.inf  # a limit that a row puts on it

    @property
    def least(self) -> float:
        return -math.inf if isinstance(self.function, Logarithm | None) else 0.0


def log_sum_exp(values: Sequence[float]) -> float:
    top = max(values)
    return top + math.log(sum(math.exp(x - top) for x in values)) if math.isfinite(top) else top


@lru_cache(maxsize=4096)
def _product(exponents: tuple[float, ...], above: bool, whole_line: bool) -> Product:
    values, exact = map(list, zip(*(read_number(a, "an exponent") for a in exponents), strict=True))
    if abs(sum(values) - 1) < SAME_NUMBER:  # as with a and 1 − a
        values[values.index(max(values))] += 1 - sum(values)
    try:
        monomial = Monomial(tuple(values), all(exact))
    except LimitError:
        raise
    except InputError as reason:
        raise Unproven(str(reason).removeprefix("the product ")) from None
    if not (monomial.convex if above else monomial.concave):
        raise _misplaced(above)
    return Product(monomial, above, whole_line)


@lru_cache(maxsize=4096)
def _norm(p: float, length: int) -> Norm:
    return Norm(None if p == math.inf else read_power(p), length)


def _misplaced(above: bool) -> Unproven:
    found, needed = ("concave", "convex") if above else ("convex", "concave")
    return Unproven(f"is {found}, but stands where only a {needed} term keeps the model convex")


class Rules:
    """Collects what the bounds on one constraint or objective need."""

    def __init__(self, arithmetic: Arithmetic) -> None:
        self._arithmetic, self._signs = arithmetic, arithmetic.signs
        self.bounds: list[Bound] = []  # each after those that it depends on
        self.rows: list[Sum] = []  # each is ≥ 0
        # If an inequality was convex only once a root was taken: its degree, and one side's root.
        self.rooted: tuple[float, Sum] | None = None
        self._done: dict[tuple[int, bool], tuple[Sum, Any]] = {}

    def first(self, *ways: Callable[[], Sum | None]) -> Sum:
        """The result of the first way that works.

        If none does, the first refusal is raised, or one that has looked at a whole quadratic.
        """
        refusals: list[Unproven] = []
        for way in ways:
            mark, sizes = self._signs.mark(), (len(self.bounds), len(self.rows), len(self._done))
            try:
                if (found := way()) is not None:
                    return found
            except Unproven as refusal:
                if refusal.term is None and refusals:
                    refusal.term = refusals[0].term
                refusals.append(refusal)
            self._signs.undo(mark)
            del self.bounds[sizes[0] :], self.rows[sizes[1] :]
            while len(self._done) > sizes[2]:
                self._done.popitem()
        raise next((each for each in refusals if isinstance(each, squares.Indefinite)), refusals[0])

    def _new(self, function: Function | None, arguments: list[Sum], most: float = math.inf) -> Sum:
        self.bounds.append(Bound(function, arguments, most))
        return Sum.of_variable(self.bounds[-1])

    def bound(self, expression: Sum, above: bool) -> Sum:
        """A linear expression that can take any value `above` the given one, or below it."""
        if not expression.terms:
            return expression

        ways = self._termwise, self._regrouped
        return self.first(*(partial(way, expression, above) for way in ways))

    def _regrouped(self, expression: Sum, above: bool) -> Sum | None:
        """With each quadratic, and each quadratic over a common divisor, as a sum of squares."""
        sign, arithmetic = 1.0 if above else -1.0, self._arithmetic
        convex = given = combined([(sign, expression)])  # a copy
        parts = []
        for s, terms in perspective.numerators(arithmetic, given):
            if not (side := self._signs.of(s)):
                continue
            divisor = Factor(s.scaled(side), 1.0, "nonneg")
            quadratic = arithmetic.by_factors(terms, [divisor])
            if all(squares.pair(term) for _, term in quadratic.terms.values()):
                summed = squares.as_squares(quadratic, self._signs, complete=True)
                parts.append(
                    (1.0, arithmetic.by_factors(summed, [divisor._replace(exponent=-1.0)]))
                )
                for key in terms.terms:
                    del given.terms[key]
        if any(squares.pair(term) for _, term in given.terms.values()):
            convex = squares.as_squares(given, self._signs)
        elif not parts:
            return None
        return self._termwise(combined([(1.0, convex), *parts]), True).scaled(sign)

    def inequality(self, expression: Sum) -> Sum:
        """A linear expression that can be ≤ 0 exactly where the given one is."""
        return self.first(partial(self.bound, expression, True), partial(self._roots, expression))

    def _roots(self, expression: Sum) -> Sum | None:
        """Take a root of both sides, as in ``1 ≤ x·y`` and ``x² + y² ≤ t²``."""
        negative = [(c, term) for c, term in expression.terms.values() if now(c) < 0]
        if len(negative) != 1 or not isinstance(term := negative[0][1], Powers):
            return None
        right = Sum.of_term(term, -negative[0][0])
        left = expression.plus(right)
        left.terms.pop(id(term), None)
        if term.degree <= 1 or not self._signs.nonneg(left) or not self._signs.nonneg(right):
            return None
        left, right = (self._arithmetic.power(side, 1 / term.degree) for side in (left, right))
        found, root = self.bound(left, True), self.bound(right, False)
        self.rooted = term.degree, root
        return found.plus(root, -1.0)

    def _termwise(self, expression: Sum, above: bool) -> Sum:
        parts = [(1.0, expression.affine_part)]
        for c, term in expression.terms.values():
            if value := now(c):
                parts.append((c, self._multiple(c, math.copysign(1, value), term, above)))
            else:  # A Param at 0 may later take the sign that suits the term.
                ways = [partial(self._multiple, c, sign, term, above) for sign in (1.0, -1.0)]
                parts.append((c, self.first(*ways)))
        return combined(parts)

    def _multiple(self, c: Any, sign: float, term: Any, above: bool) -> Sum:
        if type(c) is not float:
            self._signs.hold(c, *((0.0, math.inf) if sign > 0 else (-math.inf, 0.0)))
        key = id(term), above == (sign > 0)
        if key not in self._done:
            try:
                self._done[key] = self._term(term, key[1]), term
            except Unproven as refusal:
                refusal.term = term.source if refusal.term is None else refusal.term
                raise
        return self._done[key][0]

    def _term(self, term: Any, above: bool) -> Sum:
        if isinstance(term, Known):
            if above != term.convex:
                raise _misplaced(above)
            return Sum.of_variable(term)
        if isinstance(term, Exp):
            if not above:
                raise _misplaced(above)
            return self._new(Exponential(), [Sum(1.0), self.bound(term.argument, True)])
        if isinstance(term, Log):
            if not term.argument.terms:
                return self._log(term.argument, above)
            ways: Any = self._log, self._log_of_product, self._log_sum_exp
            return self.first(*(partial(way, term.argument, above) for way in ways))
        if len(term.factors) == 1 and not term.factors[0].base.terms:
            return self._powers(term.factors, above)
        ways = self._entropy, self._powers, self._shifted, self._of_norms, self._perspective
        return self.first(*(partial(way, term.factors, above) for way in ways))

    def _log(self, argument: Sum, above: bool) -> Sum:
        if above:
            raise _misplaced(above)
        return self._new(Logarithm(), [Sum(1.0), self.bound(argument, False)])

    def _log_of_product(self, argument: Sum, above: bool) -> Sum | None:
        logs = self._arithmetic.expanded_log(argument)
        return logs and self.bound(logs, above)

    def _log_sum_exp(self, argument: Sum, above: bool) -> Sum | None:
        parts = list(argument.terms.values())
        if not above or argument.linear or not all(isinstance(term, Exp) for _, term in parts):
            return None
        parts += [] if is_zero(argument.constant) else [(argument.constant, Exp(Sum()))]
        if any(now(c) <= 0 for c, _ in parts):
            return None
        exponents = [
            self.bound(term.argument, True).plus(self._arithmetic.log(Sum(c))) for c, term in parts
        ]
        return self.log_sum_exp(exponents)

    def log_sum_exp(self, exponents: list[Sum]) -> Sum:
        """A new variable above ``log Σ exp`` of linear expressions."""
        t = self._new(None, exponents)
        shares = [self._new(Exponential(), [Sum(1.0), u.plus(t, -1.0)], 1.0) for u in exponents]
        self.rows.append(combined([(1.0, Sum(1.0)), *((-1.0, share) for share in shares)]))
        return t

    def _entropy(self, factors: list[Factor], above: bool) -> Sum | None:
        """``y·log(z/y)`` and its negative, however the ratio is written, and ``y·exp(x/y)``."""
        if len(factors) != 2 or any(factor[1:] != (1, "whole") for factor in factors):
            return None
        y, log = sorted((factor.base for factor in factors), key=lambda base: len(base.terms))
        c, term = log.lone
        if y.terms or not isinstance(term, Log | Exp):
            return None
        if isinstance(term, Exp):
            return self._scaled_exp(y, c, term.argument, above)
        for turn in (1.0, -1.0):
            z = self._arithmetic.multiply(y, self._arithmetic.power(term.argument, turn))
            if z.terms:
                continue
            # The logarithm is defined only where y and z have one sign.
            sign = self._signs.of(z) or self._signs.of(y)
            if not sign:
                raise Unproven("depends on a sign that the bounds leave open")
            if above == (sign * turn * self._signs.of_number(c) > 0):
                raise _misplaced(above)
            return self._new(Logarithm(), [y.scaled(sign), z.scaled(sign)]).scaled(sign * turn * c)
        if above == (self._signs.of_number(c) > 0) or not self._signs.nonneg(y):
            return None
        z = self._arithmetic.by_factors(term.argument, [Factor(y, 1.0, "nonneg")])
        return self._new(Logarithm(), [y, self.bound(z, False)]).scaled(c)

    def _scaled_exp(self, y: Sum, c: Any, exponent: Sum, above: bool) -> Sum | None:
        sign = self._signs.of(y)
        if not sign or above != (sign * self._signs.of_number(c) > 0):
            return None
        y = y.scaled(sign)
        x = self._arithmetic.by_factors(exponent, [Factor(y, 1.0, "nonneg")])
        return self._new(Exponential(), [y, self.bound(x, True)]).scaled(sign * c)

    def _perspective(self, factors: list[Factor], above: bool) -> Sum | None:
        """``s·f(x/s)``, as `gdp.hull` writes it, with the divisions moved out of the bases."""
        if not any(factor.base.terms for factor in factors):
            return None
        for s in (f.base for f in factors if not f.base.terms and f.exponent > 0):
            if sign := self._signs.of(s):
                found = perspective.cleared(self._arithmetic, factors, s.scaled(sign))
                if found is not None:
                    return self.bound(found, above)
        return None

    def _powers(self, factors: list[Factor], above: bool) -> Sum:
        if len(factors) == 1 and not (only := factors[0]).base.terms and only.exponent != 1:
            # These are most of a large model, and need none of the steps below.
            either = only.kind != "nonneg" and above and only.exponent > 0 and not only.odd
            if either or only.kind == "nonneg" or self._signs.nonneg(only.base, 0):
                return self._new(_product((only.exponent,), above, either), [only.base])
        sign, factors = self._arithmetic.settled(1.0, factors)
        above = above == (sign > 0)
        exponents = tuple(factor.exponent for factor in factors)
        # Only the rising factor of a convex product may be an absolute value.
        whole = [
            f.kind == "absolute" and above and f.exponent > 0 and not f.base.terms for f in factors
        ]
        function = _product(exponents, above, any(whole))
        arguments = [
            factor.base if either else self._argument(factor, above and factor.exponent > 0)
            for factor, either in zip(factors, whole, strict=True)
        ]
        if exponents != (1,):
            return self._new(function, arguments).scaled(sign)
        if any(whole):
            return self._new(_norm(math.inf, 1), arguments).scaled(sign)
        if not (above and factors[0].base.terms):  # Such a base is proven ≥ 0.
            self.rows.append(arguments[0])  # its domain
        return arguments[0].scaled(sign)

    def _argument(self, factor: Factor, above: bool) -> Sum:
        """A bound on the base, which the cones will keep ≥ 0."""
        base = self._arithmetic.signed(factor)[0].base
        if above and base.terms and not self._signs.nonneg(base):
            raise Unproven("has a convex base that may be negative")
        return self.bound(base, above)

    def _shifted(self, factors: list[Factor], above: bool) -> Sum | None:
        """``(a·u + b)·u^p`` as two powers of u, as in ``x/(c − x)``."""
        for line, power in (factors, factors[::-1]) if len(factors) == 2 else ():
            if line[1:] != (1, "whole") or power.kind == "absolute" or power.exponent == 1:
                continue
            if found := self._arithmetic.split(line.base, power.base):
                raised = power._replace(exponent=snapped(power.exponent + 1))
                if power.kind == "nonneg" and not raised.exponent:
                    self.rows.append(power.base)  # its domain
                higher = product(found[0], [raised] if raised.exponent else [])
                return self.bound(higher.plus(product(found[1], [power])), above)
        return None

    def _of_norms(self, factors: list[Factor], above: bool) -> Sum | None:
        """The product, with each sum of p-th powers among its bases as a power of a p-norm."""
        orders = [self._order(factor.base) for factor in factors]
        if not any(orders):
            return None
        exponents = tuple(
            snapped(factor.exponent * (order[0] if order else 1))
            for factor, order in zip(factors, orders, strict=True)
        )
        sign, others = self._arithmetic.settled(
            1.0, [factor for factor, order in zip(factors, orders, strict=True) if not order]
        )
        above = above == (sign > 0)
        function, arguments, rest = _product(exponents, above, False), [], iter(others)
        for a, order in zip(exponents, orders, strict=True):
            rising = above and a > 0
            if order and rising != (order[0] > 1):
                raise _misplaced(rising)
            arguments.append(self._pnorm(*order) if order else self._argument(next(rest), rising))
        return (arguments[0] if exponents == (1,) else self._new(function, arguments)).scaled(sign)

    def _order(self, base: Sum) -> tuple[float, Sum] | None:
        """The p for which the base is a sum of p-th powers, and the base as such a sum."""
        terms = [term for _, term in base.terms.values()]
        if not terms or not all(isinstance(term, Powers) for term in terms):
            return None
        if all(squares.pair(term) for term in terms):
            crossed = any(len(term.factors) > 1 for term in terms)
            if crossed or base.linear or not self._signs.nonneg(base):
                return 2.0, squares.as_squares(base, self._signs, complete=True)
        degrees = [term.degree for term in terms]
        if base.linear or not self._signs.nonneg(base):
            return None
        if min(degrees) > 1 or max(degrees) < 0:
            return min(degrees), base
        return (max(degrees), base) if 0 < min(degrees) <= max(degrees) < 1 else None

    def _pnorm(self, p: float, base: Sum) -> Sum:
        parts = [Sum.of_term(term, c) for c, term in base.terms.values()]
        parts += [] if is_zero(base.constant) else [Sum(base.constant)]
        entries = []
        for part in parts:
            entry = self._arithmetic.power(part, 1 / p)
            c, term = entry.lone
            first = term.factors[0] if term and len(term.factors) == 1 else None
            if p > 1 and first and first[1:] == (1, "absolute") and not first.base.terms:
                entries.append(first.base.scaled(c))
            else:
                entries.append(self.bound(entry, p > 1))
        return self._new(_norm(p, len(entries)), entries) if entries else Sum()
