"""The rules of convexity, with binaries for what is convex only piece by piece."""

from collections.abc import Callable
from functools import partial
from typing import Any

from mincone.model.convexity import squares
from mincone.model.convexity.algebra import (
    Definition,
    Extra,
    Known,
    Largest,
    Powers,
    Sum,
    Unproven,
    combined,
    snapped,
)
from mincone.model.convexity.arithmetic import Arithmetic, product
from mincone.model.convexity.logic import Exact
from mincone.model.convexity.rules import Rules, product_of
from mincone.model.functions import Product


class Perspective(Rules):
    """What it proves holds where a switch is on, and says nothing where that is off.

    Each variable x becomes z·x, and each constant c becomes z·c. All cones then hold at 0, and the
    relaxation is the convex hull of on and off.
    """

    def _above_log_sum_exp(self, t: Sum, exponents: list[Sum]) -> Sum:
        self.bounds.pop()  # Its value is not in proportion to z.
        self._plain.append(plain := Extra(Definition()))
        return super()._above_log_sum_exp(Sum.of_variable(plain), exponents)

    def under(self, exact: Exact, switch: Any, how: Callable[[Rules, Sum], Sum], body: Sum) -> Sum:
        self._plain: list[Extra] = []
        form = how(self, body)
        own, z = set(map(id, [*self.bounds, *self._plain])), Sum.of_variable(switch)

        def scaled(linear: Sum) -> Sum:
            kept = {key: pair for key, pair in linear.linear.items() if key in own}
            others = {key: pair for key, pair in linear.linear.items() if key not in own}
            if any(isinstance(variable, Known) for _, variable in others.values()):
                raise Unproven("has an atom that mincone cannot switch on and off")
            return exact.gated(switch, Sum(linear.constant, others)).plus(Sum(0.0, kept))

        for bound in self.bounds:
            bound.arguments, function = list(map(scaled, bound.arguments)), bound.function
            if isinstance(function, Product) and (rest := snapped(1 - sum(function.exponents))):
                exponents = *function.exponents, rest
                bound.function = product_of(exponents, function.above, function.whole_line)
                bound.arguments.append(z)
        self.rows = list(map(scaled, self.rows))
        self.slope = self.slope and self.slope._replace(
            base=self.slope.base and scaled(self.slope.base)
        )
        return scaled(form)


class Switching(Rules):
    """A term gets binaries only if the plain rules fail on it."""

    def __init__(self, arithmetic: Arithmetic, exact: Exact, whole_atoms: bool = False) -> None:
        super().__init__(arithmetic, whole_atoms)
        self._exact = exact

    def bound(self, expression: Sum, above: bool) -> Sum:
        ways = super().bound, self._beside_a_quadratic
        return self.first(*(partial(way, expression, above) for way in ways))

    def _beside_a_quadratic(self, expression: Sum, above: bool) -> Sum | None:
        """Without its products with binaries, what is left may be a sum of squares."""
        products = {
            key: (c, term)
            for key, (c, term) in expression.terms.items()
            if squares.pair(term)
            and len(term.factors) > 1
            and any(map(self._exact.on_binaries, term.factors))
        }
        if not products:
            return None
        old = Sum(0.0, {}, products)
        return super().bound(expression.plus(old, -1.0).plus(self._exact(old)), above)

    def _term(self, term: Any, above: bool) -> Sum:
        ways = super()._term, self._times_a_binary, self._exactly, self._of_bounds
        return self.first(*(partial(way, term, above) for way in ways))

    def _exactly(self, term: Any, above: bool) -> Sum | None:
        new = self._exact(old := Sum.of_term(term))
        return None if new is old else self.bound(new, above)

    def _of_bounds(self, term: Any, above: bool) -> Sum | None:
        """The largest of concave functions."""
        if not isinstance(term, Largest) or above:
            return None
        entries = [Sum.of_variable(Extra(Definition())) for _ in term.arguments]
        for entry, argument in zip(entries, term.arguments, strict=True):
            self.rows.append(self.bound(argument, False).plus(entry, -1.0))
        return self._exact.largest(entries)

    def _times_a_binary(self, term: Any, above: bool) -> Sum | None:
        """``z·f(x)``, for an f that is convex or concave as its place needs."""
        factors, exact = term.factors if isinstance(term, Powers) else [], self._exact
        own = [factor for factor in factors if exact.on_binaries(factor)]
        rest = product(1.0, [factor for factor in factors if all(factor is not f for f in own)])
        if not own or not rest.terms or (weight := exact.product(own)) is None:
            return None
        constant, parts = weight.constant, list(weight.linear.values())
        if len(parts) == 1:  # as a sum over both values of the binary
            ((a, z),) = parts
            constant, parts = 0.0, [(constant + a, z), (constant, exact.opposite(z))]
        self.keep_domain(rest)
        forms = [self._switched(z, rest.scaled(a), above) for a, z in parts if a]
        return combined((1.0, each) for each in (*forms, self.bound(rest.scaled(constant), above)))

    def _switched(self, switch: Any, expression: Sum, above: bool) -> Sum:
        inner = Perspective(self._arithmetic)
        form = inner.under(self._exact, switch, partial(Rules.bound, above=above), expression)
        self.bounds += inner.bounds
        self.rows += inner.rows
        return form
