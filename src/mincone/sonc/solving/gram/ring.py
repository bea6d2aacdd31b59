"""A problem's polynomials with whole exponents and well scaled, and reduced by its equations.

The ring's variable y stands for the root (x − shift)^(1/q) that makes all exponents of x whole,
divided by a power of two.
"""

import heapq
import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from operator import add, mul, sub
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from mincone.sonc.proof import checker
from mincone.sonc.proof.balls import fraction, rational
from mincone.sonc.solving.circuits.support import Array

Monomial = tuple[int, ...]
Poly = dict[Monomial, Any]  # with flint's rationals


def combined(parts: Iterable[tuple[Any, Poly]]) -> Poly:
    total: Poly = {}
    for weight, poly in parts:
        for m, c in poly.items():
            total[m] = total[m] + weight * c if m in total else weight * c
    return {m: c for m, c in total.items() if c}


def moved(poly: Poly, by: Monomial) -> Poly:
    return {tuple(map(add, m, by)): c for m, c in poly.items()}


def product(left: Poly, right: Poly) -> Poly:
    return combined((c, moved(right, m)) for m, c in left.items())


def divides(a: Monomial, b: Monomial) -> bool:
    return all(map(int.__le__, a, b))


class Fact(NamedTuple):
    """`poly` is the checker's fact, times y to the power `by`, over `unit`."""

    poly: Poly
    by: Monomial
    unit: Fraction
    relation: str


class Ring:
    def __init__(
        self, claim: checker.Claim, implied: int, shift: Sequence[Fraction], logs: Array
    ) -> None:
        """`implied` is as in `Domain`. `logs` are those of likely distances from the shift."""
        self.implied = implied
        self.claim, self.shift, self.length = claim, tuple(shift), len(claim.variables)
        self.one: Monomial = (0,) * self.length
        first = checker.difference({self.one: claim.bound or Fraction(0)}, claim.terms)
        given = [(first, ">=" if claim.strict else ">"), *claim.constraints]
        given = [(checker.shifted(g, list(shift)), relation) for g, relation in given]
        self.limits = checker.limits(given[1:])
        self.limit_facts = {
            k: own for k, g in enumerate(given) if k and (own := checker.limits([g]))
        }
        points = [self.one, *(point for g, _ in given for point in g)]
        self.roots = [
            math.lcm(*{e.denominator for e in axis}) for axis in zip(*points, strict=True)
        ]
        self._scales = [self._scale(axis, logs[axis]) for axis in range(self.length)]
        self.facts = [self._fact(g, relation) for g, relation in given]
        self.weights = self._weights()
        self.rules: dict[int, Monomial] = {}  # the leading monomial of each equation that rewrites
        self._normal: dict[Monomial, Poly] = {}
        equations = [k for k, fact in enumerate(self.facts) if fact.relation == "=" and fact.poly]
        # Leading monomials that share no variable make a Gröbner basis.
        for k in sorted(equations, key=lambda k: sum(self._leading(k))):
            lead = self._leading(k)
            if any(lead) and not any(any(map(mul, lead, old)) for old in self.rules.values()):
                self.rules[k] = lead
        self.equations = [k for k in equations if k not in self.rules]

    def _scale(self, axis: int, log: float) -> Fraction:
        ends = [self.limits[axis, side][0] for side in (1, -1) if (axis, side) in self.limits]
        if len(ends) == 2 and 1e-300 < (reach := max(map(abs, ends))) < 1e300:
            log = math.log(reach / 2)
        bits = round(log / self.roots[axis] / math.log(2))
        # Near 1 it stays 1, so that simple coefficients stay simple.
        return Fraction(2) ** (bits if abs(bits) > 1 else 0)

    def _size(self, monomial: Monomial) -> Fraction:
        return math.prod(
            (s**e for s, e in zip(self._scales, monomial, strict=True) if e), start=Fraction(1)
        )

    def _fact(self, terms: checker.Terms, relation: str) -> Fact:
        whole = {tuple(map(int, map(mul, point, self.roots))): c for point, c in terms.items()}
        whole = {m: c * self._size(m) for m, c in whole.items()}
        by = tuple(-min(axis) for axis in zip(self.one, *whole, strict=True))
        top = max(map(abs, whole.values()), default=Fraction(1))
        unit = Fraction(2) ** (top.numerator.bit_length() - top.denominator.bit_length())
        return Fact(
            moved({m: rational(c / unit) for m, c in whole.items()}, by), by, unit, relation
        )

    def _weights(self) -> list[int]:
        """Each y's share of a monomial's degree. A defined variable has that of its sum."""
        degrees = [Fraction(1)] * (self.length - len(self.claim.definitions))
        for g, _ in self.claim.definitions:
            top = max(sum(map(mul, degrees, point)) for point in g)
            degrees.append(Fraction(top if top > 0 else any(map(any, g))))
        shares = [degree / q for degree, q in zip(degrees, self.roots, strict=True)]
        self.step = math.lcm(*(share.denominator for share in shares))  # the degree of one x
        return [int(share * self.step) for share in shares]

    def degree(self, monomial: Monomial) -> int:
        return int(sum(map(mul, self.weights, monomial)))

    def _rank(self, monomial: Monomial) -> tuple[int, ...]:
        """Lowest for the leading one."""
        return -self.degree(monomial), *(-e for e in reversed(monomial))

    def _leading(self, fact: int) -> Monomial:
        return min(self.facts[fact].poly, key=self._rank)

    def is_standard(self, monomial: Monomial) -> bool:
        return not any(divides(lead, monomial) for lead in self.rules.values())

    def divided(self, poly: Poly) -> tuple[dict[int, Poly], Poly]:
        """The multiple of each rule that the polynomial holds, and the rest."""
        rest, quotients = dict(poly), dict[int, Poly]()
        waiting = sorted((self._rank(m), m) for m in rest)
        while waiting:
            m = heapq.heappop(waiting)[1]
            k = next((k for k, lead in self.rules.items() if divides(lead, m)), None)
            if k is not None and rest[m]:
                rule, by = self.facts[k].poly, tuple(map(sub, m, self.rules[k]))
                share = quotients.setdefault(k, {})[by] = rest[m] / rule[self.rules[k]]
                for n, c in moved(rule, by).items():
                    if n not in rest:
                        heapq.heappush(waiting, (self._rank(n), n))
                    rest[n] = rest.get(n, 0) - share * c
        return quotients, {m: c for m, c in rest.items() if c}

    def normal(self, poly: Poly) -> Poly:
        """The same wherever the equations hold, in standard monomials."""
        if not self.rules:
            return poly
        for m in poly.keys() - self._normal.keys():
            self._normal[m] = self.divided({m: fmpq(1)})[1]
        return combined((c, self._normal[m]) for m, c in poly.items())

    def in_x(
        self, poly: Poly, by: Monomial, square: bool = False
    ) -> tuple[Fraction, checker.Terms]:
        """A factor and terms whose product is y^by times the polynomial, or times its `square`."""

        def point(m: Monomial) -> tuple[Any, ...]:
            parts = zip(m, by, self.roots, strict=True)
            exact = (
                Fraction(2 * e + (2 - square) * b, 2 * q) if b or q > 1 else e for e, b, q in parts
            )
            return tuple(e if e % 1 else int(e) for e in exact)

        return 1 / self._size(by), {point(m): fraction(c) / self._size(m) for m, c in poly.items()}

    def point(self, values: dict[Monomial, float]) -> Array:
        """The x at which monomials have these values. A y that is not among them is taken as 0."""
        units = map(tuple, np.eye(self.length, dtype=int).tolist())
        y = np.array([values.get(m, 0.0) for m in units]) * np.array(self._scales, float)
        return np.asarray(y ** np.array(self.roots) + np.array(self.shift, float))
