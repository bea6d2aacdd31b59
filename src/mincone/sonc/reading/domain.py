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
class Definition:
    """A variable that stands for a sum, or for its absolute value."""

    name: str
    polynomial: Polynomial
    absolute: bool

    def __str__(self) -> str:
        return f"{self.name} = " + ("abs({})" if self.absolute else "{}").format(self.polynomial)


@dataclass(frozen=True)
class Domain:
    """The real points that meet every constraint."""

    constraints: tuple[Constraint, ...] = ()
    integers: tuple[int, ...] = ()  # the axes of the integer variables
    definitions: tuple[tuple[checker.Terms, bool], ...] = ()  # as in the checker's `Claim`
    # Axes that their limits do not allow to be used so: whether each divides, and is under a root.
    unproven: tuple[tuple[int, bool, bool], ...] = ()
    implied: int = 0  # The last so many constraints follow from the rest and the definitions.

    @property
    def is_plain(self) -> bool:
        """Whether constraints alone describe it."""
        return not (self.integers or self.definitions or self.unproven)

    def own_variables(self, polynomial: Polynomial) -> tuple[str, ...]:
        """Without those that stand for the definitions."""
        return polynomial.variables[: len(polynomial.variables) - len(self.definitions)]

    def claim(
        self, polynomial: Polynomial, bound: Fraction | None = None, strict: bool = False
    ) -> checker.Claim:
        stated = list(polynomial.variables), polynomial.terms, bound, self.relations, strict
        return checker.Claim(*stated, self.integers, self.definitions)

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


def problem_of(claim: checker.Claim, implied: int = 0) -> tuple[Polynomial, Domain]:
    names = tuple(claim.variables)
    constraints = tuple(Constraint(Polynomial(names, g), r) for g, r in claim.constraints)
    domain = Domain(constraints, claim.integers, claim.definitions, implied=implied)
    return Polynomial(names, claim.terms), domain


def definitions_of(polynomial: Polynomial, domain: Domain) -> tuple[Definition, ...]:
    names = polynomial.variables
    return tuple(
        Definition(names[axis], Polynomial(names, g), absolute)
        for axis, (g, absolute) in enumerate(domain.definitions, -len(domain.definitions))
    )


def written_out(polynomial: Polynomial, domain: Domain, axis: int) -> str:
    """A variable in the user's own terms, cut short if that is long."""
    names = list(polynomial.variables)
    for at, (g, absolute) in enumerate(domain.definitions, len(names) - len(domain.definitions)):
        text = terms_text(names, g.items(), exact_text)[:200]
        names[at] = f"abs({text})" if absolute else text if at == axis else f"({text})"
    return names[axis]
