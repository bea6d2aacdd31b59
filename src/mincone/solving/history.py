"""The attempts at a continuous program so far, each with what its check found."""

from dataclasses import dataclass, replace

from mincone.checking import dual, rays, verdict
from mincone.checking.residuals import Residuals
from mincone.checking.verdict import Verdict
from mincone.conic.program import Array
from mincone.solvers import record
from mincone.solving.attempts import Attempt, Plan
from mincone.solving.job import Answer, Job
from mincone.solving.units import Units

_CLAIMS = record.INFEASIBLE, record.UNBOUNDED, record.UNDECIDED
_REFUTES = 10  # A point that is better by this many allowed errors refutes a proof.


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
    def proven(self) -> bool:
        return self.ray is not None or bool(self.verdict and self.verdict.optimal)


def judge(job: Job, attempt: Attempt) -> Judged:
    status, x, y, *_ = attempt.outcome
    tolerances = job.tolerances(attempt.error)
    if status == record.INFEASIBLE and y is not None:
        return Judged(attempt, ray=rays.infeasibility(job.program, y, tolerances))
    if status == record.UNBOUNDED and x is not None:
        return Judged(attempt, ray=x if rays.is_endless(job.program, x, tolerances) else None)
    if status in _CLAIMS or x is None:
        return Judged(attempt)
    if attempt.logarithms and y is not None:  # Each logarithm may be overstated, at its price.
        first, second, _ = job.program.rows("exp").reshape(-1, 3).T
        slack = attempt.error * abs(y[first]) @ abs(job.program.A @ x + job.program.b)[second]
        tolerances = replace(tolerances, absolute=tolerances.absolute + 2 * float(slack))
    return Judged(attempt, verdict.judge(job.program, x, y, tolerances, job.reviewer))


def _fair_cost(found: Verdict, y: Array | None) -> float:
    """The cost, with what the point gains by its small violations, at its own prices or at y."""
    if found.proof:
        return found.cost + found.proof.penalty
    return found.cost + (0.0 if y is None else dual.penalty(found.point, y))


class History:
    def __init__(self, job: Job) -> None:
        self.job, self.units = job, Units(job)
        self.judged: list[Judged] = []
        self.opinion: Answer | None = None  # Clarabel's
        self.opinion_used = False  # whether it has been held against an attempt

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
        return min(feasible, key=lambda pair: _fair_cost(pair[1], None), default=self.nearest)

    def beats(self, proven: Verdict) -> bool:
        """Whether a feasible point is plainly better than this one, whatever its proof says."""
        y = proven.proof.y if proven.proof else None
        level = proven.cost - _REFUTES * proven.allowed
        return any(
            found.feasible and _fair_cost(found, y) + _REFUTES * found.allowed < level
            for _, found in self.points
        )

    def has_exact_point(self) -> bool:
        """Whether a point is feasible to the last digits that solvers resolve."""
        program, tol = self.job.program, self.job.tolerances().precision
        return any(not Residuals(program, v.point.x, tol).failing.any() for _, v in self.points)

    def has_tried(self, plan: Plan) -> bool:
        return any(plan.repeats(each.plan) for each in self.judged)

    def fair_with(self, proven: Verdict, share: float) -> Verdict | None:
        """An earlier point that is as good as this one, to a `share` of the allowed error."""
        assert proven.proof
        for _, found in self.points:
            off = dual.penalty(found.point, proven.proof.y) + max(found.cost - proven.cost, 0)
            if found.sound and off <= share * max(proven.allowed, found.allowed):
                return replace(found, proof=proven.proof)
        return None
