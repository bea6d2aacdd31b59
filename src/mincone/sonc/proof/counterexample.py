"""Rational points at which a claim fails, verified exactly."""

import itertools
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import flint

from mincone.sonc.proof import checker
from mincone.sonc.proof.balls import fraction, precision, rational, to_ball
from mincone.sonc.reading.polynomial import whole_root

Point = list[Fraction]

_MAX_BITS = 1_000_000  # of a power that is worked out in fractions


def _ball(value: Any) -> Any:
    return to_ball(value) if isinstance(value, Fraction) else value


def _power(x: Any, e: Any) -> Any:
    """A fraction if it is one, and else a ball."""
    if type(e) is not int and not x >= 0:
        raise ArithmeticError
    if (
        isinstance(x, Fraction)
        and abs(e.numerator) * max(map(int.bit_length, x.as_integer_ratio())) < _MAX_BITS
    ):
        if type(e) is int or not x:
            return x**e.numerator
        above, below = (whole_root(part, e.denominator) for part in x.as_integer_ratio())
        if above and below:
            return Fraction(above, below) ** e.numerator
    return _ball(x) ** (e if type(e) is int else to_ball(e))


def _value(terms: checker.Terms, x: Sequence[Any]) -> Any:
    total: Any = Fraction(0)
    for point, term in terms.items():
        for factor in [_power(x[i], e) for i, e in enumerate(point) if e]:
            term = term * factor if type(term) is type(factor) else _ball(term) * _ball(factor)
        total = total + term if type(total) is type(term) else _ball(total) + _ball(term)
    return total


def _completed(claim: checker.Claim, point: Point) -> list[Any]:
    x: list[Any] = list(point)
    for g, absolute in claim.definitions:
        x.append(abs(_value(g, x)) if absolute else _value(g, x))
    return x


def refutes(claim: checker.Claim, point: Point) -> bool:
    """Whether the point meets the constraints, and not the claim of a bound of 0."""
    if any(point[i].denominator > 1 for i in claim.integers):
        return False
    wanted = [
        *claim.constraints,
        (checker.multiple(claim.terms, -1), ">=" if claim.strict else ">"),
    ]
    try:
        with precision(512):
            x = _completed(claim, point)
            values = [(_value(g, x), relation) for g, relation in wanted]
            return all(v > 0 if r == ">" else v >= 0 if r == ">=" else v == 0 for v, r in values)
    except ArithmeticError:
        return False


def _by_linear_equations(claim: checker.Claim, point: Point, axes: list[int]) -> Point | None:
    """With these coordinates solved for, as if the equations were linear in them."""
    equations = [g for g, relation in claim.constraints if relation == "="]

    def missed(at: Point) -> list[Any]:
        return [rational(_value(g, _completed(claim, at))) for g in equations]

    try:
        here = missed(point)
        steps = [missed([x + (i == axis) for i, x in enumerate(point)]) for axis in axes]
    except (ArithmeticError, AttributeError):  # A value is no fraction.
        return None
    rows = [[*(step[k] - value for step in steps), -value] for k, value in enumerate(here)]
    reduced, rank = flint.fmpq_mat(rows).rref()
    point = list(point)
    for row in reduced.tolist()[:rank]:
        if (pivot := next(k for k, entry in enumerate(row) if entry)) == len(axes):
            return None
        point[axes[pivot]] += fraction(row[-1])
    return point


def _on_a_quadric(claim: checker.Claim, g: checker.Terms, point: Point) -> Iterator[Point]:
    """A line through one rational point of it meets it in another."""
    sizes = [Fraction(k, 2) for k in range(-6, 7)]
    trials = itertools.product((0, 1), range(len(point)), sizes)
    bases = (
        [size if i == axis else Fraction(rest) for i in range(len(point))]
        for rest, axis, size in trials
    )
    for base in itertools.islice((b for b in bases if _value(g, b) == 0), 4):
        ahead, behind = (
            _value(g, [b + t * (x - b) for b, x in zip(base, point, strict=True)]) for t in (1, -1)
        )
        if ahead + behind:
            t = (behind - ahead) / (ahead + behind)
            yield [b + t * (x - b) for b, x in zip(base, point, strict=True)]


def _near(claim: checker.Claim, point: Point) -> Iterator[Point | None]:
    """The point, and ones beside it that may solve the equations."""
    yield point
    equations = [g for g, relation in claim.constraints if relation == "="]
    real = sorted(set(range(len(point))) - set(claim.integers), key=lambda i: -abs(point[i]))
    linear = [i for i in real if all(e[i] in (0, 1) for g in equations for e in g)]
    if equations and linear:
        for axes in [
            linear,
            *itertools.islice(map(list, itertools.combinations(linear, len(equations))), 10),
        ]:
            yield _by_linear_equations(claim, point, axes)
    powers = [e for g in equations for e in g]
    if len(equations) == 1 and all(
        set(e) <= {0, 1, 2} and sum(e) <= 2 and not any(e[len(point) :]) for e in powers
    ):
        yield from _on_a_quadric(claim, equations[0], point)


def counterexample(claim: checker.Claim, rough: Sequence[float]) -> tuple[Fraction, ...] | None:
    """A simple one near a point of a local search."""
    exact = [Fraction(x) for x in rough]
    roundings = [[x.limit_denominator(10**digits) for x in exact] for digits in (0, 1, 2, 3, 6, 10)]
    for point in (near for own in [*roundings, exact] for near in _near(claim, own)):
        if point is not None and refutes(claim, point):
            return tuple(point)
    return None
