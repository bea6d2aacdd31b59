"""A `Sum` with other expressions in the place of some of its variables or terms."""

from collections.abc import Callable
from functools import reduce
from typing import Any

from mincone.model.convexity.algebra import (
    Exp,
    Factor,
    Largest,
    Log,
    Piecewise,
    Sum,
    arguments_of,
    combined,
)
from mincone.model.convexity.arithmetic import Arithmetic, product


class Rebuilder:
    """What has not changed stays the same object. Subclasses say what changes."""

    def __init__(self, arithmetic: Arithmetic) -> None:
        self.arithmetic, self._done = arithmetic, dict[int, tuple[Sum | None, Any]]()

    def variable(self, variable: Any) -> Sum | None:
        return None

    def term(self, term: Any, arguments: list[Sum]) -> Sum | None:
        """Its arguments are rebuilt already."""
        if all(new is old for new, old in zip(arguments, arguments_of(term), strict=True)):
            return None
        arithmetic = self.arithmetic
        if isinstance(term, Exp | Log):
            return (arithmetic.exp if isinstance(term, Exp) else arithmetic.log)(arguments[0])
        if isinstance(term, Largest):
            return arithmetic.largest(arguments)
        if isinstance(term, Piecewise):
            return arithmetic.piecewise(arguments[0], term.places, term.heights)
        return reduce(arithmetic.multiply, map(self.power, term.factors, arguments))

    def power(self, factor: Factor, base: Sum) -> Sum:
        arithmetic, (_, p, kind) = self.arithmetic, factor
        if kind == "nonneg" and not p % 1 and not arithmetic.signs.nonneg(base):
            return product(1.0, [factor._replace(base=base)])  # It keeps its domain.
        return arithmetic.power(arithmetic.absolute(base) if kind == "absolute" else base, p)

    def _term(self, term: Any) -> Sum | None:
        if id(term) not in self._done:
            new = self.term(term, list(map(self, arguments_of(term))))
            for _, each in new.terms.values() if new else ():
                each.source = term.source if each.source is None else each.source
            self._done[id(term)] = new, term
        return self._done[id(term)][0]

    def __call__(self, expression: Sum) -> Sum:
        kept, parts = Sum(expression.constant), []
        for own, old, change in (
            (kept.linear, expression.linear, self.variable),
            (kept.terms, expression.terms, self._term),
        ):
            for key, (a, item) in old.items():
                if (new := change(item)) is None:
                    own[key] = a, item
                else:
                    parts.append((a, new))
        return combined([(1.0, kept), *parts]) if parts else expression


class Substituted(Rebuilder):
    def __init__(self, arithmetic: Arithmetic, variable: Callable[[Any], Sum | None]) -> None:
        super().__init__(arithmetic)
        self._variable = variable

    def variable(self, variable: Any) -> Sum | None:
        return self._variable(variable)


def with_constants(arithmetic: Arithmetic, expression: Sum) -> Sum:
    """A variable with equal bounds is a constant. Outside all terms it stays, with its price."""

    def constant(variable: Any) -> Sum | None:
        low, high = arithmetic.signs.ends(variable)
        return Sum(low) if low == high else None

    terms = Sum(0.0, {}, expression.terms)
    new = Substituted(arithmetic, constant)(terms)
    return expression if new is terms else new.plus(expression.affine_part)
