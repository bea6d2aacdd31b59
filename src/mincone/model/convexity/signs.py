"""Proofs of signs, from the variables' bounds and the model's linear constraints."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from itertools import takewhile
from typing import Any, NamedTuple

from mincone.checking.enclosures import Ends
from mincone.conic.thresholds import MIP_TOLERANCE
from mincone.model.convexity.algebra import (
    SAME_NUMBER,
    Exp,
    Extra,
    Known,
    Largest,
    Log,
    Piecewise,
    Sum,
    is_zero,
    now,
)
from mincone.model.convexity.values import range_of

_DEPTH = 3  # how many constraints one proof may chain
_TRIES = 50  # and how many it may look at


class Fact(NamedTuple):
    """A mutable value that must stay within these bounds, for a proof to hold."""

    value: Any
    lower: float
    upper: float


class Moved(NamedTuple):
    """A matrix that rounding left indefinite, and that the nearest semidefinite one replaced."""

    least: float  # its least eigenvalue, on a unit diagonal
    distance: float

    def __str__(self) -> str:
        return (
            f"has the eigenvalue {self.least:.2g} on a unit diagonal, which is taken for rounding: "
            f"its matrix was moved by {self.distance:.2g}, to the nearest semidefinite one"
        )


Limit = Callable[[Any, bool], Any]  # a variable's upper bound if True, else its lower; or None


class Signs:
    def __init__(
        self,
        rows: Callable[[], Iterable[Sum]],
        limit: Limit,
        is_integer: Callable[[Any], bool] = lambda variable: False,
    ) -> None:
        """`rows` gives the linear expressions that the model keeps ≥ 0."""
        self._read_rows, self._own_limit, self._is_integer = rows, limit, is_integer
        self._tries = 0
        # What the proofs so far rest on. A Sum is a linear expression that was found to be ≥ 0.
        self.trail: list[Fact | Moved | Sum] = []

    def mark(self) -> int:
        return len(self.trail)

    def undo(self, mark: int) -> None:
        del self.trail[mark:]

    def noted(self, kind: type) -> list[Any]:
        return [each for each in self.trail if isinstance(each, kind)]

    def hold(self, value: Any, lower: float, upper: float) -> None:
        if not isinstance(value, float):
            self.trail.append(Fact(value, lower, upper))

    def fixed(self, value: Any) -> float:
        self.hold(value, found := now(value), found)
        return found

    def of_number(self, value: Any) -> float:
        """1 for a coefficient that is 0 or more, and otherwise −1."""
        if type(value) is float:
            return 1.0 if value >= 0 else -1.0
        positive = now(value) >= 0
        self.hold(value, *((0.0, math.inf) if positive else (-math.inf, 0.0)))
        return 1.0 if positive else -1.0

    def cancels(self, value: Any, size: float) -> bool:
        if abs(now(value)) > SAME_NUMBER * size:
            return False
        self.hold(value, -SAME_NUMBER * size, SAME_NUMBER * size)
        return True

    def without(self, expression: Sum, other: Sum, key: int) -> tuple[Any, Sum]:
        """The multiple of `other` that takes one variable out of the expression, and the rest."""
        ratio = expression.linear[key][0] / other.linear[key][0]
        rest = expression.plus(other, -ratio)
        rest.linear.pop(key, None)
        for at, (a, _) in expression.linear.items():
            shared = at in other.linear and at in rest.linear
            if shared and self.cancels(rest.linear[at][0], abs(now(a))):
                del rest.linear[at]
        return ratio, rest

    @cached_property
    def _rows(self) -> dict[int, list[Sum]]:
        found: dict[int, list[Sum]] = {}
        for row in sorted(self._read_rows(), key=lambda row: len(row.linear)):
            for key in row.linear:
                found.setdefault(key, []).append(row)
        return found

    def rows_on(self, variable: Any) -> list[Sum]:
        """The shortest come first."""
        return self._rows.get(id(variable), [])

    def _limit(self, variable: Any, upper: bool) -> Any:
        if not isinstance(variable, Extra):
            return self._own_limit(variable, upper)
        end = variable.upper if upper else variable.lower
        return end if math.isfinite(end) else 0.0 if variable.sign == 1 - 2 * upper else None

    def is_integer(self, variable: Any) -> bool:
        return variable.integer if isinstance(variable, Extra) else self._is_integer(variable)

    def ends(self, variable: Any) -> Ends:
        """By its bounds, and by the rows on it alone."""
        low, high = (self._limit(variable, upper) for upper in (False, True))
        low = -math.inf if low is None else self.fixed(low)
        high = math.inf if high is None else self.fixed(high)
        for row in takewhile(lambda row: len(row.linear) == 1, self.rows_on(variable)):
            if a := self.fixed(row.linear[id(variable)][0]):
                end = -self.fixed(row.constant) / a
                low, high = (max(low, end), high) if a > 0 else (low, min(high, end))
        return low, high

    def is_binary(self, variable: Any) -> bool:
        low, high = self.ends(variable) if self.is_integer(variable) else (-1, 2)
        return low > -1 + MIP_TOLERANCE and high < 2 - MIP_TOLERANCE

    def range(self, expression: Sum) -> Ends:
        return range_of(expression, self.ends, self.fixed)

    def _by_bounds(self, expression: Sum) -> bool:
        least, size = expression.constant, abs(now(expression.constant))
        for a, variable in expression.linear.values():
            bound = self._limit(variable, self.of_number(a) < 0)
            if bound is None:
                return False
            least = least + a * bound
            size += abs(now(a) * now(bound))
        self.hold(least, -SAME_NUMBER * size, math.inf)
        return now(least) >= -SAME_NUMBER * size

    def _helpful(self, expression: Sum) -> Iterator[tuple[int, Sum]]:
        """Rows that bound one of the variables on the side needed, unbounded variables first."""
        signs = {key: now(a) for key, (a, _) in expression.linear.items()}
        bounded = {
            key: self._limit(v, signs[key] <= 0) is not None
            for key, (_, v) in expression.linear.items()
        }
        for key in sorted(signs, key=bounded.__getitem__):
            for row in self._rows.get(key, ()):
                if now(row.linear[key][0]) * signs[key] > 0:
                    yield key, row

    def _linear(self, expression: Sum, depth: int) -> bool:
        mark = self.mark()
        if self._by_bounds(expression):
            return True
        self.undo(mark)
        for key, row in self._helpful(expression) if depth else ():
            self._tries -= 1
            if self._tries < 0:
                break
            ratio, rest = self.without(expression, row, key)
            self.of_number(ratio)
            if self._linear(rest, depth - 1):
                return True
            self.undo(mark)
        return False

    def _of_term(self, term: Any) -> float:
        if isinstance(term, Exp):
            return 1.0
        if isinstance(term, Known):
            return term.sign
        if isinstance(term, Largest):
            return max(map(self.of, term.arguments))
        if isinstance(term, Piecewise):
            return 0.0
        if isinstance(term, Log):
            return self.of(term.argument.plus(Sum(-1.0)))
        return math.prod((self.of(each.base) for each in term.factors if each.odd), start=1.0)

    def nonneg(self, expression: Sum, depth: int = _DEPTH) -> bool:
        mark = self.mark()
        if not expression.terms and not depth:
            if proven := self._by_bounds(expression):
                self.trail.append(expression)
            else:
                self.undo(mark)
            return proven
        if all(self.of_number(c) * self._of_term(t) > 0 for c, t in expression.terms.values()):
            if not expression.linear and is_zero(expression.constant):
                return True
            for steps in range(depth + 1):
                self._tries = _TRIES
                if self._linear(expression.affine_part, steps):
                    self.trail.append(expression.affine_part)
                    return True
        self.undo(mark)
        if expression.terms and depth:
            if self.range(expression)[0] >= -SAME_NUMBER * abs(now(expression.constant)):
                return True
            self.undo(mark)
        return False

    def of(self, expression: Sum) -> float:
        """1 or −1 if the expression provably keeps that sign, and otherwise 0."""
        for depth in (0, _DEPTH):
            for sign in (1.0, -1.0):
                if self.nonneg(expression if sign > 0 else expression.scaled(sign), depth):
                    return sign
        return 0.0
