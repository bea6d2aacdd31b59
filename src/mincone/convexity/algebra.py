"""Expressions as sums of products of powers, logarithms and exponentials.

A coefficient is a float. One that may change later, as with Pyomo's mutable Params, is an
expression of its library instead, which gives its value when it is called.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from mincone.errors import InputError, quote

NOISE = 1e-12  # Numbers that differ by this share are one number, written in two ways.


class Unproven(InputError):
    """The reason why a term cannot be replaced."""

    term: Any = None  # the innermost part of the user's expression that is at fault


def now(coefficient: Any) -> float:
    if isinstance(coefficient, float):
        return coefficient
    try:
        return float(coefficient() if callable(coefficient) else coefficient)
    except (ValueError, TypeError, ArithmeticError):
        raise InputError(f"{quote(coefficient)} has no real value") from None


def is_zero(coefficient: Any) -> bool:
    """Whether it is 0 and will stay so."""
    return isinstance(coefficient, float) and coefficient == 0


def times(a: Any, b: Any) -> Any:
    return 0.0 if is_zero(a) or is_zero(b) else a * b


def snapped(exponent: float) -> float:
    whole = float(round(exponent))
    return whole if math.isclose(exponent, whole, rel_tol=NOISE, abs_tol=1e-15) else exponent


Parts = dict[int, tuple[Any, Any]]  # by identity: a coefficient, and what it multiplies


@dataclass(eq=False)
class Sum:
    """A constant, multiples of variables, and multiples of nonlinear terms."""

    constant: Any = 0.0
    linear: Parts = field(default_factory=dict)
    terms: Parts = field(default_factory=dict)

    @classmethod
    def of_variable(cls, variable: Any) -> "Sum":
        return cls(linear={id(variable): (1.0, variable)})

    @classmethod
    def of_term(cls, term: Any, coefficient: Any = 1.0) -> "Sum":
        return cls(terms={} if is_zero(coefficient) else {id(term): (coefficient, term)})

    @property
    def is_constant(self) -> bool:
        return not self.linear and not self.terms

    @property
    def affine_part(self) -> "Sum":
        return Sum(self.constant, self.linear)

    @property
    def lone(self) -> tuple[Any, Any]:
        """The coefficient and the term, if there is nothing else. Otherwise two None."""
        if len(self.terms) == 1 and not self.linear and is_zero(self.constant):
            return next(iter(self.terms.values()))
        return None, None

    def scaled(self, factor: Any) -> "Sum":
        return combined([(factor, self)])

    def plus(self, other: "Sum", factor: Any = 1.0) -> "Sum":
        return combined([(1.0, self), (factor, other)])


def combined(parts: Iterable[tuple[Any, Sum]]) -> Sum:
    total = Sum()
    for factor, part in parts:
        if not is_zero(part.constant):
            total.constant = total.constant + times(factor, part.constant)
        for into, items in ((total.linear, part.linear), (total.terms, part.terms)):
            for key, (coefficient, item) in items.items():
                coefficient = times(factor, coefficient)
                into[key] = into[key][0] + coefficient if key in into else coefficient, item
                if is_zero(into[key][0]):
                    del into[key]
    return total


class Factor(NamedTuple):
    """One power. Its kind says what a negative base means.

    A ``whole`` exponent takes it as it is, ``absolute`` takes its size, and for ``nonneg`` the
    base is never negative where the user's expression is defined.
    """

    base: Sum
    exponent: float
    kind: Literal["whole", "absolute", "nonneg"] = "whole"

    @property
    def odd(self) -> bool:
        return self.kind == "whole" and self.exponent % 2 == 1


@dataclass(eq=False)
class Powers:
    factors: list[Factor]
    source: Any = None  # the user's expression, for messages

    @property
    def degree(self) -> float:
        return snapped(math.fsum(factor.exponent for factor in self.factors))


@dataclass(eq=False)
class Log:
    argument: Sum
    source: Any = None


@dataclass(eq=False)
class Exp:
    argument: Sum
    source: Any = None


@dataclass(eq=False)
class Known:
    """A term that only its own library can read, and that the library knows the curvature of.

    In a linear form it stands for itself, as a variable does.
    """

    convex: bool  # or else concave
    sign: float  # 1, −1, or 0 if it is not known
    source: Any = None
