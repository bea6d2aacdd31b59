"""A problem as the searches see it, with the way back to the user's own."""

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from mincone.conic.lowering.powers import Options
from mincone.sonc.proof import checker
from mincone.sonc.proof.certificate import Source
from mincone.sonc.reading.domain import Domain
from mincone.sonc.reading.polynomial import Polynomial
from mincone.sonc.solving.settings import SETTINGS


class Effort(NamedTuple):
    level: int | None = None  # the highest level of multipliers; None rises within a budget
    gap: float | None = None  # With it, the domain is split until that is reached,
    proofs: int = SETTINGS.proofs  # or until the tree has so many proofs.
    certify: bool = True
    cones: Options | None = None  # With them, one SOCP over a fixed cover.


@dataclass(frozen=True)
class Job:
    """If the source's claim has a bound, the question is only whether that holds."""

    polynomial: Polynomial
    domain: Domain
    source: Source
    mirrored: tuple[int, ...] = ()  # the axes along which it is the mirror image of the user's

    @classmethod
    def plain(cls, polynomial: Polynomial, domain: Domain) -> "Job":
        return cls(polynomial, domain, Source(domain.claim(polynomial)))

    @property
    def target(self) -> Fraction | None:
        return self.source.claim.bound

    def rounded(self, bound: Fraction, above: bool = False) -> Fraction:
        """Raised to the next value that integers allow."""
        return checker.rounded_up(self.polynomial.terms, self.domain.integers, bound, above)[0]

    @property
    def step(self) -> Fraction:
        """Between the values that the polynomial can take, or 0."""
        return self.rounded(self.polynomial.constant, True) - self.polynomial.constant

    def suffices(self, bound: Fraction | None) -> bool:
        """Whether a bound is worth a certificate."""
        if bound is None or self.target is None:
            return True
        if self.source.claim.strict and bound == self.target:
            return False
        return (self.rounded(bound), False) >= (self.target, self.source.claim.strict)

    def point(self, point: tuple[float, ...] | None) -> tuple[float, ...] | None:
        """In the user's variables."""
        if point is None:
            return None
        own = point[: len(point) - len(self.domain.definitions)]
        return tuple(-x if axis in self.mirrored else x for axis, x in enumerate(own))
