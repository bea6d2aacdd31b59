"""The rules of convexity: from a `Sum` to a linear bound on it, and relations on new variables."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, NamedTuple

from mincone.core.exponents import Monomial, read_power
from mincone.core.rationals import read_number
from mincone.errors import InputError, LimitError
from mincone.model.convexity import perspective, rewrites, squares
from mincone.model.convexity.algebra import (
    SAME_NUMBER,
    Exp,
    Factor,
    Known,
    Largest,
    Log,
    Piecewise,
    Powers,
    Slotted,
    Sum,
    Unproven,
    combined,
    is_zero,
    now,
    snapped,
    terms_of,
)
from mincone.model.convexity.arithmetic import Arithmetic, product
from mincone.model.convexity.monotone import Outer, peeled
from mincone.model.functions import Exponential, Function, Logarithm, Maximum, Norm, Product

_REWRITES = 4  # within each other; one may undo another
_ROOTS = 4  # terms that are tried as the other side of a norm


@dataclass(eq=False, slots=True)
class Bound(Slotted):
    """A new variable on one side of a function of linear expressions.

    Without a function, it is ``log Σ exp`` of the arguments, and later bounds and a row say so.
    A `Maximum` too is said by rows.
    """

    function: Function | None
    arguments: list[Sum]
    most: float = math.inf  # a limit that a row puts on it

    @property
    def least(self) -> float:
        return -math.inf if isinstance(self.function, Logarithm | Maximum | None) else 0.0


class Slope(NamedTuple):
    """How fast a constraint as it was written moves with the row that stands for it.

    That is ``factor·base^power``, where the row binds.
    """

    factor: float = 1.0
    base: Any = None  # a linear expression
    power: float = 0.0


def log_sum_exp(values: Sequence[float]) -> float:
    top = max(values)
    return top + math.log(sum(math.exp(x - top) for x in values)) if math.isfinite(top) else top


@lru_cache(maxsize=4096)
def product_of(exponents: tuple[float, ...], above: bool, whole_line: bool) -> Product:
    values, exact = map(list, zip(*(read_number(a, "an exponent") for a in exponents), strict=True))
    if abs(sum(values) - 1) < SAME_NUMBER:  # as with a and 1 − a
        values[values.index(max(values))] += 1 - sum(values)
    try:
        monomial = Monomial(tuple(values), all(exact))
    except LimitError:
        raise
    except InputError as reason:
        raise Unproven(f"{_misplaced(above)}:{str(reason).partition(':')[2]}") from None
    if not (monomial.convex if above else monomial.concave):
        raise _misplaced(above)
    return Product(monomial, above, whole_line)


@lru_cache(maxsize=4096)
def _norm(p: float, length: int) -> Norm:
    return Norm(None if p == math.inf else read_power(p), length)


def _summands(base: Sum) -> list[Sum]:
    """Its terms and its constant."""
    parts = [Sum.of_term(term, c) for c, term in base.terms.values()]
    return parts + ([] if is_zero(base.constant) else [Sum(base.constant)])


def _misplaced(above: bool) -> Unproven:
    return Unproven(f"could not be proven {'convex' if above else 'concave'}, as its place needs")


class Rules:
    """Collects what the bounds on one constraint or objective need."""

    def __init__(self, arithmetic: Arithmetic, whole_atoms: bool = False) -> None:
        """With `whole_atoms`, the library has its own ``log Σ exp`` and its own maximum."""
        self._arithmetic, self._signs, self._whole_atoms = arithmetic, arithmetic.signs, whole_atoms
        self.bounds: list[Bound] = []  # each after those that it depends on
        self.rows: list[Sum] = []  # each is ≥ 0
        self.slope: Slope | None = None  # if the last inequality was convex only in another form
        self.outers: list[Outer] = []  # that were taken off the objective, the innermost first
        self._refused: dict[tuple[int, bool], tuple[Unproven, Any]] = {}
        self._depth = 0  # of rewritten forms within each other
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
        whole = [each for each in refusals if isinstance(each, squares.Indefinite)]
        raise [*whole, *refusals, _misplaced(True)][0]

    def _new(self, function: Function | None, arguments: list[Sum], most: float = math.inf) -> Sum:
        self.bounds.append(Bound(function, arguments, most))
        return Sum.of_variable(self.bounds[-1])

    def bound(self, expression: Sum, above: bool) -> Sum:
        """A linear expression that can take any value `above` the given one, or below it."""
        if not expression.terms:
            return expression

        ways = self._termwise, self._regrouped
        others = (partial(self._rewritten, how, expression, above) for how in rewrites.OF_SUMS)
        return self.first(*(partial(way, expression, above) for way in ways), *others)

    def _rewritten(self, how: Callable[..., Sum | None], given: Any, above: bool) -> Sum | None:
        new = how(self._arithmetic, given)
        return new and self._deeper(partial(self.bound, new, above))

    def _deeper(self, way: Callable[[], Sum | None]) -> Sum | None:
        if self._depth >= _REWRITES:
            return None
        self._depth += 1
        try:
            return way()
        finally:
            self._depth -= 1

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
        self.slope, ways = None, (self._roots, self._cleared, self._inverted, self._idle)
        others = (partial(way, expression) for way in ways)
        return self.first(partial(self.bound, expression, True), *others)

    def objective(self, expression: Sum) -> Sum:
        """A linear expression of which the given one is a rising function, where it is least."""

        def within(outer: Outer, inner: Sum, domain: Sum | None) -> Sum:
            self._keep_nonneg(domain)
            found = self.objective(inner)
            self.outers.append(outer)
            return found

        def unwrapped() -> Sum | None:
            return self._peeling(expression, within)

        return self.first(partial(self.bound, expression, True), unwrapped)

    def _peeling(self, expression: Sum, way: Callable[..., Sum | None]) -> Sum | None:
        merged = rewrites.merged_logarithms(self._arithmetic, expression) or expression
        ways = (partial(way, *each) for each in peeled(self._arithmetic, merged))
        return self._deeper(partial(self.first, *ways))

    def _keep_nonneg(self, domain: Sum | None) -> None:
        if domain is not None and not self._signs.nonneg(domain):
            self.rows.append(self.bound(domain, False))

    def _inverted(self, expression: Sum) -> Sum | None:
        """``f(u) ≤ c`` as ``u ≤ f⁻¹(c)``."""

        def within(outer: Outer, inner: Sum, domain: Sum | None) -> Sum | None:
            level = outer.inverse(0.0)
            if level == math.inf or (outer.vanishes and not outer.constant):
                return None
            self._keep_nonneg(domain)
            if level == -math.inf or (not level and abs(outer(level)) == math.inf):
                return Sum(1.0)
            found, slope = self.inequality(inner.plus(Sum(level), -1.0)), self.slope or Slope()
            self.slope = slope._replace(factor=slope.factor * outer.slope(level))
            return found

        return self._peeling(expression, within)

    def _cleared(self, expression: Sum) -> Sum | None:
        """``u/v ≤ c`` as ``u ≤ c·v``, where v is linear and stays away from 0."""
        terms = [term for _, term in expression.terms.values() if isinstance(term, Powers)]
        below = [f.base for t in terms for f in t.factors if f.exponent == -1 and not f.base.terms]
        if not below or len(below) != len(expression.terms):
            return None
        low, high = self._signs.range(below[0])
        if low <= 0 <= high:
            return None
        divisor = below[0].scaled(math.copysign(1.0, low))
        cleared = self._arithmetic.by_factors(expression, [Factor(divisor, 1.0, "nonneg")])
        found, self.slope = self.bound(cleared, True), Slope(1.0, divisor, -1.0)
        return found

    def _idle(self, expression: Sum) -> Sum | None:
        """An inequality that holds wherever it is defined."""
        if not self._signs.nonneg(expression.scaled(-1.0)):
            return None
        self.keep_domain(expression)
        return Sum(-1.0)

    def keep_domain(self, expression: Sum) -> None:
        for term in terms_of(expression):
            if isinstance(term, Log):
                self._keep_nonneg(term.argument)
            for factor in term.factors if isinstance(term, Powers) else ():
                self._keep_nonneg(factor.base if factor.kind == "nonneg" else None)

    def _roots(self, expression: Sum) -> Sum | None:
        """Take a root of both sides, as in ``1 ≤ x·y`` and ``x² + y² ≤ t²``."""
        negative = [
            (c, term)
            for c, term in expression.terms.values()
            if now(c) < 0 and isinstance(term, Powers) and term.degree > 1
        ]
        if len(negative) > 1:  # The others may be the products of a square that is multiplied out.
            negative = [(c, t) for c, t in negative if len(t.factors) == 1] or negative
        return self.first(*(partial(self._root, expression, *each) for each in negative[:_ROOTS]))

    def _root(self, expression: Sum, c: Any, term: Powers) -> Sum | None:
        right = Sum.of_term(term, -c)
        left = expression.plus(right)
        left.terms.pop(id(term), None)
        if not self._signs.nonneg(right):
            return None
        if not self._signs.nonneg(left):
            if not left.terms or not all(squares.pair(each) for _, each in left.terms.values()):
                return None
            left = squares.as_squares(left, self._signs, complete=True)
        left, right = (self._arithmetic.power(side, 1 / term.degree) for side in (left, right))
        found, root = self.bound(left, True), self.bound(right, False)
        self.slope = Slope(term.degree, root, term.degree - 1)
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
        if key in self._refused:  # Each way around it would otherwise try every way within it.
            raise self._refused[key][0]
        if key not in self._done:
            try:
                self._done[key] = self._term(term, key[1]), term
            except Unproven as refusal:
                refusal.term = term.source if refusal.term is None else refusal.term
                self._refused[key] = refusal, term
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
        if isinstance(term, Largest):
            return self._largest(term.arguments, above)
        if isinstance(term, Piecewise):
            if (lines := rewrites.as_lines(term, above)) is None:
                raise _misplaced(above)
            sign = 1.0 if above else -1.0
            return self._largest([line.scaled(sign) for line in lines], True).scaled(sign)
        ways: list[Any]
        if isinstance(term, Log):
            if not term.argument.terms:
                return self._log(term.argument, above)
            given, ways = term.argument, [self._log, self._log_of_product, self._log_sum_exp]
        else:
            if len(term.factors) == 1 and not term.factors[0].base.terms:
                return self._powers(term.factors, above)
            given = term.factors
            ways = [self._entropy, self._powers, self._shifted, self._of_norms, self._perspective]
        others = (partial(self._rewritten, how, term, above) for how in rewrites.OF_TERMS)
        return self.first(*(partial(way, given, above) for way in ways), *others)

    def _largest(self, arguments: list[Sum], above: bool) -> Sum:
        if not above:
            raise _misplaced(above)
        forms = [self.bound(each, True) for each in arguments]
        top = self._new(Maximum(), forms)
        self.rows += [] if self._whole_atoms else [top.plus(form, -1.0) for form in forms]
        return top

    def _log(self, argument: Sum, above: bool) -> Sum:
        if above:
            raise _misplaced(above)
        return self._new(Logarithm(), [Sum(1.0), self.bound(argument, False)])

    def _log_of_product(self, argument: Sum, above: bool) -> Sum | None:
        logs = self._arithmetic.expanded_log(argument)
        return logs and self.bound(logs, above)

    def _log_sum_exp(self, argument: Sum, above: bool) -> Sum | None:
        """Of a sum of exponentials, and of products whose logarithms are convex."""
        parts, arithmetic = list(argument.terms.values()), self._arithmetic
        parts += [] if is_zero(argument.constant) else [(argument.constant, Exp(Sum()))]
        if not above or argument.linear or len(parts) < 2 or any(now(c) <= 0 for c, _ in parts):
            return None
        exponents = []
        for c, term in parts:
            log = (
                term.argument
                if isinstance(term, Exp)
                else arithmetic.expanded_log(Sum.of_term(term))
            )
            if log is None:
                return None
            exponents.append(self.bound(log, True).plus(arithmetic.log(Sum(c))))
        return self._above_log_sum_exp(self._new(None, exponents), exponents)

    def _above_log_sum_exp(self, t: Sum, exponents: list[Sum]) -> Sum:
        if self._whole_atoms:
            return t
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
                return self._new(product_of((only.exponent,), above, either), [only.base])
        sign, factors = self._arithmetic.settled(1.0, factors)
        above = above == (sign > 0)
        exponents = tuple(factor.exponent for factor in factors)
        # Only the rising factor of a convex product may be an absolute value.
        whole = [
            f.kind == "absolute" and above and f.exponent > 0 and not f.base.terms for f in factors
        ]
        function = product_of(exponents, above, any(whole))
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
        function, arguments, rest = product_of(exponents, above, False), [], iter(others)
        for a, order in zip(exponents, orders, strict=True):
            rising = above and a > 0
            if order and rising != (order[0] > 1):
                raise _misplaced(rising)
            arguments.append(self._pnorm(*order) if order else self._argument(next(rest), rising))
        return (arguments[0] if exponents == (1,) else self._new(function, arguments)).scaled(sign)

    def _has_only_nonneg_parts(self, base: Sum) -> bool:
        """That their sum is ≥ 0 is not enough for a norm of their roots."""
        return not base.linear and all(map(self._signs.nonneg, _summands(base)))

    def _order(self, base: Sum) -> tuple[float, Sum] | None:
        """The p for which the base is a sum of p-th powers, and the base as such a sum."""
        terms = [term for _, term in base.terms.values()]
        if not terms or not all(isinstance(term, Powers) for term in terms):
            return None
        if all(squares.pair(term) for term in terms):
            crossed = any(len(term.factors) > 1 for term in terms)
            if crossed or not self._has_only_nonneg_parts(base):
                return 2.0, squares.as_squares(base, self._signs, complete=True)
        degrees = [term.degree for term in terms]
        if not self._has_only_nonneg_parts(base):
            return None
        if min(degrees) > 1 or max(degrees) < 0:
            return min(degrees), base
        return (max(degrees), base) if 0 < min(degrees) <= max(degrees) < 1 else None

    def _pnorm(self, p: float, base: Sum) -> Sum:
        entries = []
        for part in _summands(base):
            entry = self._arithmetic.power(part, 1 / p)
            c, term = entry.lone
            first = term.factors[0] if isinstance(term, Powers) and len(term.factors) == 1 else None
            if p > 1 and first and first[1:] == (1, "absolute") and not first.base.terms:
                entries.append(first.base.scaled(c))
            else:
                entries.append(self.bound(entry, p > 1))
        return self._new(_norm(p, len(entries)), entries) if entries else Sum()
