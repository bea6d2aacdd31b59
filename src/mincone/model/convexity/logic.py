"""New variables that equal a piecewise-linear function exactly, by means of binaries."""

import math
from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from typing import Any

from mincone.model.convexity.algebra import (
    Definition,
    Extra,
    Factor,
    Largest,
    Piecewise,
    Powers,
    Sum,
    combined,
    now,
)
from mincone.model.convexity.arithmetic import Arithmetic
from mincone.model.convexity.rebuilding import Rebuilder
from mincone.model.convexity.values import value_of

ONE = Sum(1.0)
of = Sum.of_variable


def binary(definition: Definition | None = None) -> Extra:
    return Extra(definition or Definition(), 0.0, 1.0, True)


class Exact(Rebuilder):
    """It rebuilds an expression with such variables for its piecewise-linear parts.

    A *switch* is a binary variable.
    """

    def __init__(self, arithmetic: Arithmetic) -> None:
        super().__init__(arithmetic)
        self._signs, self._made = arithmetic.signs, dict[tuple[int, ...], tuple[Any, ...]]()

    def opposite(self, switch: Any) -> Any:
        if (id(switch),) not in self._made:
            other = binary()
            other.definition.equations.append(of(other).plus(of(switch)).plus(ONE, -1.0))
            self._made[id(switch),], self._made[id(other),] = (other, switch), (switch, other)
        return self._made[id(switch),][0]

    def switch(self, form: Sum) -> Any:
        """For a linear expression that is 0 or 1."""
        if len(form.linear) == 1:
            ((a, variable),) = form.linear.values()
            if (a, form.constant) in ((1, 0), (-1, 1)):
                return variable if a > 0 else self.opposite(variable)
        found = binary()
        found.definition.equations.append(form.plus(of(found), -1.0))
        return found

    def all_of(self, forms: Sequence[Sum]) -> Sum:
        """The product of linear expressions that are 0 or 1."""
        found = binary(both := Definition())
        both.rows += [form.plus(of(found), -1.0) for form in forms]
        both.rows.append(
            combined([(1.0, of(found)), (len(forms) - 1.0, ONE), *((-1.0, f) for f in forms)])
        )
        return of(found)

    def any_of(self, forms: Sequence[Sum]) -> Sum:
        return ONE.plus(self.all_of([ONE.plus(form, -1.0) for form in forms]), -1.0)

    def _split(self, switch: Any, form: Sum, *ends: tuple[float, float]) -> tuple[Extra, Extra]:
        """Two parts that add up to the form: the first while the switch is on, else the other."""
        both = Definition()
        on, off = (Extra(both, *each) for each in ends or [(-math.inf, math.inf)] * 2)
        both.equations.append(of(on).plus(of(off)).plus(form, -1.0))
        both.switched += [(switch, on, off), (self.opposite(switch), off, on)]
        return on, off

    def _gated(self, switch: Any, variable: Any) -> Sum:
        if variable is switch:
            return of(switch)
        if (key := (id(switch), id(variable))) not in self._made:
            if self._signs.is_binary(variable):
                both = self.all_of([of(switch), of(variable)])
                self._made[key] = self._made[key[::-1]] = both, switch, variable
            else:
                on, off = self._split(switch, of(variable))
                on.sign = off.sign = self._signs.of(of(variable))
                self._made[key] = of(on), switch, variable
                self._made[id(self.opposite(switch)), id(variable)] = of(off), variable
        found: Sum = self._made[key][0]
        return found

    def gated(self, switch: Any, form: Sum) -> Sum:
        """The switch times a linear expression."""
        parts = [(a, self._gated(switch, variable)) for a, variable in form.linear.values()]
        return combined([(form.constant, of(switch)), *parts])

    def _signed_parts(self, form: Sum) -> tuple[Sum, Sum]:
        """``max(form, 0)`` and ``min(form, 0)``."""
        if sign := self._signs.of(form):
            return (form, Sum()) if sign > 0 else (Sum(), form)
        on, off = self._split(binary(), form, (0.0, math.inf), (-math.inf, 0.0))
        return of(on), of(off)

    def largest(self, forms: Sequence[Sum]) -> Sum:
        if len(forms) == 1:
            return forms[0]
        if all(len(f.linear) == 1 and self.on_binaries(Factor(f, 1.0)) for f in forms):
            ((low, high), *others) = set(map(self._signs.range, forms))
            if not others and high - low == 1:
                return self.any_of([form.plus(ONE, -low) for form in forms]).plus(ONE, low)
        first, second = self.largest(forms[::2]), self.largest(forms[1::2])
        top = Extra(Definition(), sign=max(self._signs.of(first), self._signs.of(second)))
        excess = self._signed_parts(first.plus(second, -1.0))[0]
        top.definition.equations.append(second.plus(excess).plus(of(top), -1.0))
        return of(top)

    def _piecewise(self, term: Piecewise, form: Sum) -> Sum:
        """Each piece is filled before the next begins, which is the strongest of such forms."""
        (low, high), places, slopes = self._signs.range(form), term.places, term.slopes
        shared = Definition()
        shares = [Extra(shared, 0.0, 1.0, math.isinf(slope)) for slope in slopes]
        begun = [binary(shared) for _ in slopes[1:]]
        for switch, (before, after) in zip(begun, pairwise(shares), strict=True):
            shared.rows += [of(before).plus(of(switch), -1.0), of(switch).plus(of(after), -1.0)]
        x, y = (
            combined(
                [
                    (own[0], ONE),
                    *((b - a, of(s)) for (a, b), s in zip(pairwise(own), shares, strict=True)),
                ]
            )
            for own in (places, term.heights)
        )
        left, right = Extra(shared, upper=0.0), Extra(shared, lower=0.0)
        ends = [(left, 0, low < places[0], ONE.plus(of(shares[0]), -1.0))]
        ends.append((right, -1, high > places[-1], of(shares[-1])))
        ends = [each for each in ends if each[2] and math.isfinite(slopes[each[1]])]
        for beyond, at, _, reached in ends:
            shared.rows.append(reached.plus(of(switch := binary(shared)), -1.0))
            partner = (right if beyond is left else left) if len(ends) == 2 else None
            shared.switched.append((switch, beyond, partner))
            x, y = x.plus(of(beyond)), y.plus(of(beyond), slopes[at])
        shared.equations.append(x.plus(form, -1.0))
        height = Extra(shared)
        shared.equations.append(y.plus(of(height), -1.0))
        return of(height)

    def on_binaries(self, factor: Factor) -> tuple[float, list[tuple[float, Any]]] | None:
        """The factor as a constant plus multiples of switches."""
        base, parts = factor.base, list(factor.base.linear.values())
        if base.terms or not parts or not all(self._signs.is_binary(v) for _, v in parts):
            return None
        if factor[1:] == (1, "whole"):
            return now(base.constant), [(now(a), v) for a, v in parts]
        alone = Sum.of_term(Powers([factor]))
        off, on = (float(value_of(alone, lambda _, at=at: at)) for at in (0.0, 1.0))  # type: ignore[misc]
        return (
            (off, [(on - off, parts[0][1])])
            if len(parts) == 1 and math.isfinite(on - off)
            else None
        )

    def product(self, factors: list[Factor]) -> Sum | None:
        """If all but one linear factor are on binaries."""
        found = [self.on_binaries(factor) for factor in factors]
        others = [factor for factor, each in zip(factors, found, strict=True) if not each]
        if len(others) == len(factors) == 1 and factors[0][1:] == (2, "whole"):
            twice = [factors[0]._replace(exponent=1.0)] * 2
            return self.product(twice) if self.on_binaries(twice[0]) else None
        if len(others) > 1 or any(f.base.terms or f[1:] != (1, "whole") for f in others):
            return None
        total = others[0].base if others else ONE
        for constant, parts in filter(None, found):
            total = combined([(constant, total), *((a, self.gated(z, total)) for a, z in parts)])
        return total

    def term(self, term: Any, arguments: list[Sum]) -> Sum | None:
        linear = not any(each.terms for each in arguments)
        if linear and isinstance(term, Largest):
            return self.largest(arguments)
        if linear and isinstance(term, Piecewise):
            return self._piecewise(term, arguments[0])
        if not isinstance(term, Powers):
            return super().term(term, arguments)
        factors = [f._replace(base=base) for f, base in zip(term.factors, arguments, strict=True)]
        for at, (base, p, kind) in enumerate(factors):
            if kind == "absolute" and not base.terms and not self.on_binaries(factors[at]):
                on, off = self._signed_parts(base)
                factors[at] = Factor(on.plus(off, -1.0), p, "nonneg" if p % 1 else "whole")
        if (found := self.product(factors)) is not None:
            return found
        if all(new.base is old.base for new, old in zip(factors, term.factors, strict=True)):
            return None
        return reduce(self.arithmetic.multiply, (self.power(f, f.base) for f in factors))
