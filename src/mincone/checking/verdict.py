"""What a point and its duals are worth together."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mincone.checking import dual, primal
from mincone.checking.primal import Point
from mincone.checking.report import Row
from mincone.checking.tolerances import Tolerances
from mincone.conic import dust
from mincone.conic.program import Array, Program


class Review(NamedTuple):
    """A point as the model's own front end sees it, with the true functions."""

    missed: list[Row]  # the constraints that fail
    cost: float  # the true objective, in the program's sense
    terms: Callable[[], float] = float  # the size of what that is computed from
    allowance: float = 0.0  # the error that the model's own approximations account for
    faults: tuple[str, ...] = ()


Reviewer = Callable[[Point, float], Review]  # It is given the relative tolerance too.


def as_program(point: Point, tol: float) -> Review:
    """The review for a model that is the program itself."""
    missed = [] if point.feasible else point.missed()
    return Review(missed, point.value)


@dataclass(frozen=True)
class Verdict:
    point: Point
    review: Review
    objective: Row  # the true objective beside the program's
    allowed: float  # the error in the objective that the tolerances permit
    proof: dual.Proof | None = None

    @property
    def cost(self) -> float:
        return self.review.cost

    @property
    def value(self) -> float:
        """The program's own objective, which a solver's bound is measured against."""
        return self.point.value

    @property
    def feasible(self) -> bool:
        return not self.review.missed and bool(np.isfinite(self.cost))

    @property
    def sound(self) -> bool:
        """Whether the point is feasible, and has the value that the solver took it to have."""
        return self.feasible and self.objective.ok and not self.review.faults

    @property
    def optimal(self) -> bool:
        return self.sound and self.proof is not None and self.proof.ok

    @property
    def rows(self) -> list[Row]:
        """The conditions that depend on the solver's answer, beyond the point."""
        return [self.objective, *((self.proof.residual, self.proof.gap) if self.proof else ())]

    @property
    def miss(self) -> float:
        return max((row.miss for row in self.review.missed + self.rows if not row.ok), default=0.0)

    @property
    def faults(self) -> list[str]:
        found, missed = [], self.review.missed

        def fail(row: Row, what: str) -> None:
            if not row.ok:
                found.append(f"{what} by {row.violation:.2g}, a relative {row.miss:.2g}")

        if missed:
            worst = max(missed, key=lambda row: row.miss)
            more = f" (and {len(missed) - 1} more)" * (len(missed) > 1)
            fail(worst, f"{worst.name}{more} is violated")
        fail(self.objective, "the objective at this point differs from the solver's")
        if self.proof and not self.proof.residual.ok:
            fail(self.proof.residual, "the duals are withheld, since they miss their equations")
        elif self.proof:
            fail(self.proof.gap, "the duals are withheld, since they leave the gap open")
        return found + list(self.review.faults)


def _at(point: Point, y: Array | None, tolerances: Tolerances, reviewer: Reviewer) -> Verdict:
    review = reviewer(point, tolerances.relative)
    tolerances = replace(tolerances, absolute=tolerances.absolute + review.allowance)
    proof = None if y is None else dual.judge(point, y, tolerances)
    allowed = dual.allowed_error(point, tolerances, y)
    error = abs(review.cost - point.value)
    error, limit = error if np.isfinite(error) else np.inf, allowed
    if error > limit:  # A value cannot be sharper than the terms that cancel in it.
        limit = max(limit, tolerances.sharp * review.terms())
    miss = tolerances.relative * error / limit if limit else np.inf if error else 0.0
    return Verdict(point, review, Row("objective", error, miss, error <= limit), allowed, proof)


def judge(
    program: Program,
    x: Array,
    y: Array | None,
    tolerances: Tolerances,
    reviewer: Reviewer = as_program,
) -> Verdict:
    """Judge a point of a program without integers, and any duals.

    The point of the verdict may be x without its noise.
    """
    if not program.c.any() and (program.P is None or not program.P.nnz):
        y = np.zeros(len(program.b))  # Any feasible point is optimal.
    point = primal.judge(program, x, tolerances)
    verdict = _at(point, y, tolerances, reviewer)
    if verdict.optimal or (y is None and verdict.sound):
        return verdict
    if y is not None:  # An optimum of zero is no sharper than the dust in the data.
        blur = dual.worth_of_dust(point, y) / tolerances.relative
        if max(verdict.allowed, abs(verdict.value)) < blur <= dust.LARGEST:
            tolerances = replace(tolerances, absolute=blur)
            if (verdict := _at(point, y, tolerances, reviewer)).optimal:
                return verdict
    bare = primal.stripped(point, tolerances)
    if bare and bare.failing.sum() <= point.failing.sum():
        worse = bare.value - point.value
        # It is of use only where it costs no more than the gap that is open anyway.
        open_gap = verdict.proof.gap.violation if verdict.proof else verdict.objective.violation
        if worse <= 2 * open_gap + verdict.allowed:
            other = _at(bare, y, tolerances, reviewer)
            if other.optimal or (y is None and other.sound):
                return other
    return verdict
