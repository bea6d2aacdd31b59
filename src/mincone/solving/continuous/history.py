"""The attempts at a continuous program so far, each with what its check found."""

from dataclasses import dataclass, replace

from mincone.checking import dual, primal, rays, tangents, verdict
from mincone.checking.tolerances import PLAINLY
from mincone.checking.verdict import Verdict
from mincone.conic import dust
from mincone.conic.cones import Curved, Exp
from mincone.conic.dust import ROUNDING
from mincone.conic.program import Array
from mincone.solvers import record
from mincone.solving.attempts import Attempt, Plan
from mincone.solving.job import Answer, Job
from mincone.solving.units import Units

_CLAIMS = record.INFEASIBLE, record.UNBOUNDED, record.UNDECIDED


@dataclass(frozen=True)
class Judged:
    attempt: Attempt
    verdict: Verdict | None = None  # of its point
    ray: Array | None = None  # if it passed its check

    @property
    def plan(self) -> Plan:
        return self.attempt.plan

    @property
    def status(self) -> str:
        return self.attempt.outcome.status

    @property
    def is_sound(self) -> bool:
        return bool(self.verdict and self.verdict.sound)

    @property
    def has_bound(self) -> bool:
        return bool(self.verdict and self.verdict.proof and self.verdict.proof.ok)

    @property
    def proven(self) -> bool:
        return self.ray is not None or bool(self.verdict and self.verdict.optimal)


def judge(job: Job, attempt: Attempt) -> Judged:
    status, x, y, _, stats = attempt.outcome
    program, tolerances = job.program, job.tolerances(attempt.error)
    if Curved in program.kinds:
        planar = y is not None and tangents.relaxed(program, y, stats["touching"])
        if not planar or status == record.UNBOUNDED:  # A relaxation's ray shows nothing.
            return Judged(attempt)
        program, y = planar
    if status == record.INFEASIBLE and y is not None:
        return Judged(attempt, ray=rays.infeasibility(program, y, tolerances))
    if status == record.UNBOUNDED and x is not None:
        return Judged(attempt, ray=x if rays.is_unbounded(program, x, tolerances) else None)
    if status in _CLAIMS or x is None:
        return Judged(attempt)
    if attempt.logarithms and y is not None:  # Each logarithm may be overstated, at its price.
        first, second, _ = job.program.rows(Exp).reshape(-1, 3).T
        slack = attempt.error * abs(y[first]) @ abs(job.program.A @ x + job.program.b)[second]
        tolerances = replace(tolerances, absolute=tolerances.absolute + 2 * float(slack))
    return Judged(attempt, verdict.judge(program, x, y, tolerances, job.reviewer))


class History:
    def __init__(self, job: Job) -> None:
        self.job, self.units = job, Units(job)
        self.judged: list[Judged] = []
        self.by_helper: Answer | None = None  # from a second solver, if one was asked
        self.cross_checked = 0  # how many attempts that answer has been compared with

    @property
    def last(self) -> Judged | None:
        return self.judged[-1] if self.judged else None

    @property
    def points(self) -> list[tuple[Judged, Verdict]]:
        return [(each, each.verdict) for each in self.judged if each.verdict]

    @property
    def nearest(self) -> tuple[Judged, Verdict] | None:
        """The point that comes nearest to passing."""
        return min(reversed(self.points), key=lambda pair: pair[1].miss, default=None)

    @property
    def best(self) -> tuple[Judged, Verdict] | None:
        """The cheapest feasible point, or else the `nearest`."""
        feasible = [pair for pair in self.points if pair[1].feasible]
        return min(feasible, key=lambda pair: self._penalised_cost(pair[1]), default=self.nearest)

    def penalty(self, found: Verdict) -> float:
        """What a point gains by its small violations, at the dearest prices that any point had."""
        others = [v for _, v in self.points] + [self.by_helper.verdict if self.by_helper else None]
        prices = (v.proof.prices for v in others if v and v.proof and v.feasible)
        return max((dual.penalty(found.point, y) for y in prices), default=0.0)

    def _penalised_cost(self, found: Verdict) -> float:
        return found.cost + self.penalty(found)

    def refutes(self, proven: Verdict) -> bool:
        """Whether another point is plainly better, or other duals price its violations high."""
        level, most = proven.cost - PLAINLY * proven.allowed, PLAINLY * proven.allowed
        if (other := self.by_helper) and other.status == record.INACCURATE and other.verdict:
            # Where a sharper solver stalls, its prices were still growing, so they get no margin.
            most = min(most, other.verdict.allowed)
        return self.penalty(proven) > most or any(
            found.feasible and self._penalised_cost(found) + PLAINLY * found.allowed < level
            for _, found in self.points
        )

    def is_exact(self, found: Verdict) -> bool:
        """Whether a point is feasible but for rounding."""
        exact = replace(self.job.tolerances(), relative=ROUNDING)
        return primal.judge(found.point.residuals.program, found.point.x, exact).feasible

    def has_exact_point(self) -> bool:
        return any(self.is_exact(found) for _, found in self.points)

    def add(self, attempt: Attempt) -> Judged:
        """Judge an attempt. If it fails, its point or its duals may pass with earlier ones."""
        new = judge(self.job, attempt)
        if (
            not new.proven
            and new.status in _CLAIMS
            and (clean := dust.without_plain_dust(self.job.program))
        ):
            # Read literally, dust may let a model escape its ray at a distance of 1e17.
            new = judge(replace(self.job, program=clean), attempt)
        for old in () if new.proven else self.judged:
            for point, duals in ((new, old), (old, new)):
                if not new.proven and point.is_sound and duals.has_bound:
                    outcome = duals.attempt.outcome._replace(x=point.attempt.outcome.x)
                    pair = judge(self.job, duals.attempt._replace(outcome=outcome))
                    new = replace(new, verdict=pair.verdict) if pair.proven else new
        self.judged.append(new)
        return new

    def has_tried(self, plan: Plan) -> bool:
        return any(plan.repeats(each.plan) for each in self.judged)

    def as_good_as(self, proven: Verdict, share: float) -> Verdict | None:
        """An earlier point that is as good as this one, to a `share` of the allowed error."""
        assert proven.proof
        for _, found in self.points:
            off = self.penalty(found) + max(found.cost - proven.cost, 0)
            if found.sound and off <= share * max(proven.allowed, found.allowed):
                return replace(found, proof=proven.proof)
        return None
