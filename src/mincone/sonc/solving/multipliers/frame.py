"""A problem as the checker sees it: the origin moved, and known signs taken out of the terms."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mincone.sonc.proof import checker
from mincone.sonc.proof.checker import Signed
from mincone.sonc.proof.circuits import log
from mincone.sonc.reading.domain import Domain
from mincone.sonc.reading.polynomial import Exponent, Polynomial
from mincone.sonc.solving.circuits.support import Array, as_matrix, least_squares

Key = tuple[Exponent, int]  # |x|^exponent, times the signs of the variables in the mask


class Cap(NamedTuple):
    """A fact that keeps a sum of positive terms below one term. Circuits can use it directly.

    It implies ``Σ size·|x|^direction ≤ 1``.
    """

    fact: int
    base: Exponent  # of the one term
    factor: Fraction  # the fact times this, over |x|^base, is 1 less that sum
    directions: list[Exponent]
    sizes: list[Fraction]


@dataclass(frozen=True)
class Frame:
    objective: Signed  # without its constant
    constant: Fraction
    shift: tuple[Fraction, ...]
    facts: list[Signed]  # numbered as in a certificate
    equations: frozenset[int]
    nonzero: set[int]  # the variables that may have negative exponents
    signs: dict[int, int]
    boxes: dict[int, dict[int, tuple[Fraction, int]]]  # by variable and side: the limit, its fact
    general: list[int]  # the facts that are more than a limit on one variable

    @property
    def origin(self) -> Exponent:
        return (0,) * len(self.shift)

    def says_something(self, fact: int) -> bool:
        terms = self.facts[fact].items()
        return any(mask or c < 0 or fact in self.equations for (_, mask), c in terms)

    @cached_property
    def limits(self) -> list[int]:
        """The facts of the tightest limits, but for mere signs."""
        facts = {fact for sides in self.boxes.values() for _, fact in sides.values()}
        return sorted(filter(self.says_something, facts))

    @cached_property
    def caps(self) -> list[Cap]:
        first = len(self.facts) - len(self.shift)
        reaches = [first + axis for axis in range(len(self.shift)) if axis not in self.signs]
        found = []
        for fact in [*self.general, *self.limits, *reaches]:
            for sign in (1, -1) if fact in self.equations else (1,):
                terms = self.facts[fact]
                tops = [key for key, c in terms.items() if key[1] or sign * c > 0]
                if len(tops) == 1 and len(terms) > 1:
                    base, size = tops[0][0], abs(terms[tops[0]])
                    rest = {key[0]: abs(c) / size for key, c in terms.items() if key != tops[0]}
                    steps = [tuple(a - b for a, b in zip(e, base, strict=True)) for e in rest]
                    found.append(Cap(fact, base, sign / size, steps, list(rest.values())))
        return found

    @cached_property
    def centre(self) -> Array:
        """A guess at log |x|: where the terms of each polynomial are nearest to one size."""
        rows, right = [np.zeros((1, len(self.shift)))], [np.zeros(1)]
        weighted = [(self.objective, 1.0), *((self.facts[k], 3.0) for k in self.general)]
        for terms, trust in weighted + [(self.facts[k], 0.3) for k in self.limits]:
            if len(terms) > 1:
                matrix = as_matrix([e for e, _ in terms], len(self.shift))
                logs = np.array([log(abs(c)) for c in terms.values()])
                rows.append(trust * (matrix - matrix.mean(axis=0)))
                right.append(trust * (logs.mean() - logs))
        return self.within_limits(least_squares(np.vstack(rows), np.concatenate(right)))

    def within_limits(self, logs: Array) -> Array:
        logs = logs.copy()
        for axis, sides in self.boxes.items():
            ends = [limit for limit, _ in sides.values()]
            if len(ends) == 2 and min(ends) < 0:
                logs[axis] = min(logs[axis], log(-min(ends)))
            if max(ends) > 0:
                logs[axis] = max(logs[axis], log(max(ends)))
        return logs


def frame_of(polynomial: Polynomial, domain: Domain, shift: Sequence[Fraction] = ()) -> Frame:
    steps = list(shift) or [Fraction(0)] * len(polynomial.variables)
    claim = checker.Claim([], polynomial.terms, Fraction(0), domain.relations)
    facts, signs, nonzero = checker.facts_of(claim, steps)
    objective = {key: -c for key, c in facts[0].items()}
    constant = objective.pop((polynomial.origin, 0), Fraction(0))
    boxes: dict[int, dict[int, tuple[Fraction, int]]] = {}
    general = []
    for fact, relation in enumerate(domain.relations, 1):
        limits = checker.limits([relation])
        if not limits:
            general.append(fact)
        for (axis, side), (limit, _) in limits.items():
            sides, moved = boxes.setdefault(axis, {}), (limit - side * steps[axis], fact)
            sides[side] = max(sides.get(side, moved), moved)
    equations = frozenset(k for k, (_, r) in enumerate(domain.relations, 1) if r == "=")
    return Frame(
        objective, constant, tuple(steps), facts, equations, nonzero, signs, boxes, general
    )


def folded(terms: Iterable[tuple[Key, Fraction]]) -> dict[Exponent, Fraction]:
    """The coefficients of |x|^a when every sign is the worst."""
    left: dict[Exponent, Fraction] = {}
    for (point, mask), value in terms:
        worst = -abs(value) if mask else value
        left[point] = left[point] + worst if point in left else worst
    return left
