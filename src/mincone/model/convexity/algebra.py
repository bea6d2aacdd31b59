"""Expressions as sums of products of powers, logarithms and exponentials.

A coefficient is a float. One that may change later, as with Pyomo's mutable Params, is an
expression of its library instead, which gives its value when it is called.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Literal, NamedTuple

from mincone.errors import InputError, quote

SAME_NUMBER = 1e-12  # Numbers that differ by this share are one number, written in two ways.
EQUATION = "stands in an equation of which either side may bind; write the inequality that does"


class Unproven(InputError):
    """The reason why a term cannot be replaced."""

    term: Any = None  # the innermost part of the user's expression that is at fault
    witness = ""  # two points that show the whole expression not to be convex, if any were found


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
    return whole if math.isclose(exponent, whole, rel_tol=SAME_NUMBER, abs_tol=1e-15) else exponent


Parts = dict[int, tuple[Any, Any]]  # by identity: a coefficient, and what it multiplies


class Slotted:
    """Opens pickles from a release whose classes had no slots."""

    __slots__ = ()

    def __setstate__(self, state: Any) -> None:
        for name, value in (state[1] if isinstance(state, tuple) else state).items():
            setattr(self, name, value)


@dataclass(eq=False, slots=True)
class Sum(Slotted):
    """A constant, multiples of variables, and multiples of nonlinear terms."""

    constant: Any = 0.0
    linear: Parts = field(default_factory=dict)
    terms: Parts = field(default_factory=dict)

    @classmethod
    def of_variable(cls, variable: Any) -> "Sum":
        return cls(0.0, {id(variable): (1.0, variable)}, {})

    @classmethod
    def of_term(cls, term: Any, coefficient: Any = 1.0) -> "Sum":
        return cls(0.0, {}, {} if is_zero(coefficient) else {id(term): (coefficient, term)})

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
        """No `Sum` changes once it is shared, so this may be the same one."""
        return self if type(factor) is float and factor == 1 else combined([(factor, self)])

    def plus(self, other: "Sum", factor: Any = 1.0) -> "Sum":
        return combined([(1.0, self), (factor, other)])


def _add(into: Parts, factor: Any, items: Parts) -> None:
    """Reading a large model spends most of its time here, hence the plain tests for floats."""
    plain = type(factor) is float
    for key, (a, item) in items.items():
        a = factor * a if plain and type(a) is float else times(factor, a)
        if key in into:
            a = into[key][0] + a
        if isinstance(a, float) and not a:
            into.pop(key, None)
        else:
            into[key] = a, item


def combined(parts: Iterable[tuple[Any, Sum]]) -> Sum:
    constant = 0.0
    linear: Parts = {}
    terms: Parts = {}
    for factor, part in parts:
        if type(part.constant) is not float or part.constant:
            constant = constant + times(factor, part.constant)
        if part.linear:
            _add(linear, factor, part.linear)
        if part.terms:
            _add(terms, factor, part.terms)
    return Sum(constant, linear, terms)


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


@dataclass(eq=False, slots=True)
class Powers(Slotted):
    factors: list[Factor]
    source: Any = None  # the user's expression, for messages

    @property
    def degree(self) -> float:
        return snapped(math.fsum(factor.exponent for factor in self.factors))


@dataclass(eq=False, slots=True)
class Log(Slotted):
    argument: Sum
    source: Any = None


@dataclass(eq=False, slots=True)
class Exp(Slotted):
    argument: Sum
    source: Any = None


@dataclass(eq=False, slots=True)
class Largest:
    arguments: list[Sum]
    source: Any = None


@dataclass(eq=False, slots=True)
class Piecewise:
    """The lines through these points, of which the first and the last go on for ever.

    Where a place is repeated it jumps, and may have any of the heights that are given there.
    """

    argument: Sum
    places: list[float]
    heights: list[float]
    source: Any = None

    @property
    def slopes(self) -> list[float]:
        """Infinite at a jump."""
        steps = zip(pairwise(self.places), pairwise(self.heights), strict=True)
        return [
            (v - u) / (b - a) if b > a else math.copysign(math.inf, v - u)
            for (a, b), (u, v) in steps
        ]


@dataclass(eq=False, slots=True)
class Known:
    """A term that only its own library can read, and that the library knows the curvature of.

    In a linear form it stands for itself, as a variable does.
    """

    convex: bool  # or else concave
    sign: float  # 1, −1, or 0 if it is not known
    source: Any = None


@dataclass(eq=False, slots=True)
class Definition:
    """What gives some `Extra` variables their meaning."""

    equations: list[Sum] = field(default_factory=list)
    rows: list[Sum] = field(default_factory=list)  # each is ≥ 0
    # A switch, a variable that it holds at 0, and one that is 0 while it is on, or None.
    switched: list[tuple[Any, Any, Any]] = field(default_factory=list)


@dataclass(eq=False, slots=True)
class Extra:
    """A new variable. Its definition joins a model as soon as it is used there."""

    definition: Definition
    lower: float = -math.inf
    upper: float = math.inf
    integer: bool = False
    sign: float = 0.0  # that follows from the definition. As a bound, it would take others' prices.


def arguments_of(term: Any) -> list[Sum]:
    if isinstance(term, Powers):
        return [factor.base for factor in term.factors]
    if isinstance(term, Largest):
        return term.arguments
    return [] if isinstance(term, Known) else [term.argument]


def nested(expression: Sum) -> Iterator[Sum]:
    """The expression, and the arguments of its terms at any depth. A shared term comes once."""
    waiting, seen = [expression], set[int]()
    while waiting:
        yield (inner := waiting.pop())
        for key, (_, term) in inner.terms.items():
            if key not in seen:
                seen.add(key)
                waiting += arguments_of(term)


def variables_of(expression: Sum) -> dict[int, Any]:
    return {key: v for inner in nested(expression) for key, (_, v) in inner.linear.items()}


def terms_of(expression: Sum) -> Iterator[Any]:
    return (term for inner in nested(expression) for _, term in inner.terms.values())
