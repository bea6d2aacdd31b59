"""Constraints, and the set of points that meet them."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

from mincone.sonc.proof import checker
from mincone.sonc.reading.polynomial import Polynomial, exact_text, terms_text

MAX_CONSTRAINTS = 5_000


@dataclass(frozen=True)
class Constraint:
    """``polynomial >= 0``, ``polynomial > 0`` or ``polynomial = 0``."""

    polynomial: Polynomial
    relation: str

    @property
    def is_limit(self) -> bool:
        """Whether it is linear in a single variable."""
        return bool(checker.limits([(self.polynomial.terms, self.relation)]))

    def __str__(self) -> str:
        g = self.polynomial
        varying = [(e, c) for e, c in g.terms.items() if any(e)]
        sign = -1 if varying and varying[0][1] < 0 else 1
        left = terms_text(g.variables, [(e, sign * c) for e, c in varying], exact_text)
        right = terms_text((), [((), -sign * g.constant)] * bool(g.constant), exact_text)
        return f"{left} {self.relation.replace('>', '<') if sign < 0 else self.relation} {right}"


@dataclass(frozen=True)
class Domain:
    """The real points that meet every constraint."""

    constraints: tuple[Constraint, ...] = ()

    @property
    def relations(self) -> list[tuple[checker.Terms, str]]:
        return [(c.polynomial.terms, c.relation) for c in self.constraints]

    @cached_property
    def limits(self) -> dict[tuple[int, int], tuple[Fraction, bool]]:
        """At (i, side), the limit with ``side·x_i ≥ limit``, and whether it is strict."""
        return checker.limits(self.relations)

    @cached_property
    def general(self) -> list[Constraint]:
        """The constraints that are more than a limit on one variable.

        Two opposite inequalities stand here as the equation that they amount to.
        """
        found: dict[Any, Constraint] = {}
        for at, own in enumerate(c for c in self.constraints if not c.is_limit):
            terms = own.polynomial.terms
            if own.relation == ">" or not terms:
                found[at] = own
                continue
            first = terms[min(terms)]
            key = frozenset((e, c / first) for e, c in terms.items())
            old = found.setdefault(key, own)
            if own.relation == "=" or old.polynomial.terms[min(terms)] * first < 0:
                found[key] = Constraint(old.polynomial, "=")
        return list(found.values())

    def interval(self, axis: int) -> tuple[Fraction | None, Fraction | None]:
        low, high = self.limits.get((axis, 1)), self.limits.get((axis, -1))
        return low[0] if low else None, -high[0] if high else None

    def is_positive(self, axis: int) -> bool:
        return self.limits.get((axis, 1), checker.AT_ZERO) > checker.AT_ZERO
