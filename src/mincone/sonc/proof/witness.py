"""Proofs about one point: that it is feasible, and what the objective is there at most."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import flint
import numpy as np
from scipy.linalg import qr

from mincone.sonc.proof.balls import precision, rational, to_ball
from mincone.sonc.reading.domain import Domain
from mincone.sonc.reading.polynomial import Exponent, Polynomial

# Each term's coefficient, and its variables with their exponents.
Sparse = list[tuple[Fraction, list[tuple[int, Any]]]]

_BITS = 256
MAX_RADIUS = 1e-9


def sparse_terms(terms: Mapping[Exponent, Fraction]) -> Sparse:
    return [(c, [(i, e) for i, e in enumerate(point) if e]) for point, c in terms.items()]


def _whole(terms: Mapping[Exponent, Fraction]) -> Sparse:
    """A positive multiple with whole coefficients, so that a tie at a simple point is exact."""
    scale = math.lcm(*(c.denominator for c in list(terms.values())[:100]))
    return sparse_terms({e: c * scale for e, c in terms.items()})


def _raised(x: Any, e: Any) -> Any:
    return x**e if type(e) is int else x if x.is_zero() else x ** to_ball(e)


def _values(terms: Sparse, x: Sequence[Any]) -> list[Any]:
    return [
        math.prod((_raised(x[i], e) for i, e in powers), start=to_ball(c)) for c, powers in terms
    ]


def total(terms: Sparse, x: Sequence[Any]) -> Any:
    return sum(_values(terms, x), flint.arb(0))


def rounded_up(ball: Any) -> float:
    nearest = float(ball.upper())
    return nearest if flint.arb(nearest) >= ball else math.nextafter(nearest, math.inf)


def _independent(equations: list[dict[Exponent, Fraction]]) -> list[dict[Exponent, Fraction]]:
    """Without those that are linear combinations of the others."""
    places = {e: at for at, e in enumerate({e: 0 for terms in equations for e in terms})}
    if len(equations) < 2 or len(places) * len(equations) > 10**5:
        return equations
    matrix = flint.fmpq_mat(len(places), len(equations))
    for k, terms in enumerate(equations):
        for e, c in terms.items():
            matrix[places[e], k] = rational(c)
    reduced, rank = matrix.rref()
    return [next(g for k, g in enumerate(equations) if reduced[row, k]) for row in range(rank)]


def _slopes(equations: list[Sparse], x: list[Any], axes: list[int]) -> list[list[Any]]:
    """x_i·∂g/∂x_i for each equation g and each of these axes."""
    places, rows = {axis: k for k, axis in enumerate(axes)}, []
    for terms in equations:
        rows.append([flint.arb(0)] * len(axes))
        for (_, powers), value in zip(terms, _values(terms, x), strict=True):
            for i, e in powers:
                if i in places:
                    rows[-1][places[i]] += value * to_ball(e)
    return rows


def _enclosure(equations: list[Sparse], x: list[Any], movable: list[int]) -> list[Any] | None:
    """A tiny box around x that holds a solution of the equations, by Krawczyk's test.

    The unknowns are relative changes of as many coordinates as there are equations.
    """
    count = len(equations)
    if len(movable) < count:
        return None
    values = [_values(terms, x) for terms in equations]
    sizes = [sum(map(abs, own), flint.arb(0)).mid() for own in values]
    rows = zip(_slopes(equations, x, movable), sizes, strict=True)
    rough = np.nan_to_num([[float(slope / size) for slope in row] for row, size in rows])
    triangle, order = qr(rough, mode="r", pivoting=True)
    if not abs(triangle[count - 1, count - 1]) > 1e-12:
        return None
    axes, inverse = [movable[k] for k in order[:count]], np.linalg.inv(rough[:, order[:count]])
    guide = flint.arb_mat(
        [[(c / s).mid() for c, s in zip(row, sizes, strict=True)] for row in inverse.tolist()]
    )
    step = guide * flint.arb_mat([[sum(own)] for own in values])
    radius = 2 * max(float(abs(entry).upper()) for entry in step.entries()) + 1e-30
    if not radius < MAX_RADIUS:
        return None
    change, box = flint.arb(0, radius), list(x)
    for axis in axes:
        box[axis] = x[axis] * (1 + change)
    slopes = flint.arb_mat(_slopes(equations, box, axes)) * (1 / (1 + change))
    identity = flint.arb_mat([[int(i == j) for j in range(count)] for i in range(count)])
    image = (identity - guide * slopes) * flint.arb_mat([[change]] * count) - step
    return box if all(abs(entry) < radius for entry in image.entries()) else None


class Witness:
    """Judges points for one problem."""

    def __init__(self, polynomial: Polynomial, domain: Domain) -> None:
        self._objective, self._integers = sparse_terms(polynomial.terms), domain.integers
        self._first = len(polynomial.variables) - len(domain.definitions)
        self._definitions = [(sparse_terms(g), absolute) for g, absolute in domain.definitions]

        def is_named(terms: Mapping[Exponent, Fraction]) -> bool:
            return any(any(point[self._first :]) for point in terms)

        stated = Domain(domain.constraints[: len(domain.constraints) - domain.implied])
        self._limits = {key: end for key, end in stated.limits.items() if key[0] < self._first}
        named = [c for c in stated.constraints if c.is_limit and is_named(c.polynomial.terms)]
        general = [(c.polynomial.terms, c.relation) for c in stated.general + named]
        self.size = len(polynomial.terms) + sum(len(g) for g, _ in general)
        self._inequalities = [(_whole(g), r == ">") for g, r in general if r != "="]
        equations = [g for g, r in general if r == "="]
        if any(map(is_named, equations)):  # Then the definitions are solved along with them.
            equations = [g for g, r in domain.relations if r == "="]
        self._equations = list(map(_whole, _independent(equations)))

    def _completed(self, x: list[Any]) -> list[Any]:
        """With the values that the defined variables have."""
        x = x[: self._first]
        for terms, absolute in self._definitions:
            x.append(abs(total(terms, x)) if absolute else total(terms, x))
        return x

    def _solved(self, x: list[Any], point: Sequence[Fraction], held: set[int]) -> list[Any] | None:
        if all(total(g, x).is_zero() for g in self._equations):
            return x
        # An equation that holds whatever the other coordinates do needs no unknown.
        for still in (held | {i for i, v in enumerate(point) if v.denominator == 1}, held):
            moving = [
                g
                for g in self._equations
                if not total(g, x).is_zero()
                or any(
                    any(i not in still for i, _ in powers) and all(point[i] for i, _ in powers)
                    for _, powers in g
                )
            ]
            if box := _enclosure(moving, x, [i for i in range(len(x)) if i not in still]):
                return box
        return None

    def value(self, point: Sequence[Fraction]) -> float | None:
        """A proven upper bound on the minimum, or None unless the point is proven feasible.

        Floats seldom solve an equation, so a solution within a relative 1e-9 of the point counts.
        """
        if any(point[i].denominator > 1 for i in self._integers):
            return None
        held = {i for i, v in enumerate(point) if not v}.union(self._integers)
        for (axis, side), (limit, strict) in self._limits.items():
            room = side * point[axis] - limit
            if room < 0 or (strict and not room):
                return None
            if room <= 2 * Fraction(MAX_RADIUS) * abs(point[axis]):
                held.add(axis)
        with precision(_BITS):
            x = self._solved(self._completed([to_ball(v) for v in point]), point, held)
            if x is None:
                return None
            x = self._completed(x)
            for terms, strict in self._inequalities:
                if not (total(terms, x) > 0 if strict else total(terms, x) >= 0):
                    return None
            value = total(self._objective, x)
            return rounded_up(value) if value.is_finite() else None
