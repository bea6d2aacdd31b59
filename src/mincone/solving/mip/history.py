"""The searches over a program's integers so far, the incumbent, and which bounds hold."""

from functools import cached_property

import numpy as np

from mincone.checking.primal import objective_terms
from mincone.checking.verdict import Verdict, as_program
from mincone.conic import dust
from mincone.conic.thresholds import MIP_TOLERANCE
from mincone.solvers import record
from mincone.solving import continuous
from mincone.solving.attempts import Attempt, Plan
from mincone.solving.job import PLAINLY, Answer, Job
from mincone.solving.mip.incumbent import Incumbent
from mincone.solving.mip.pool import Pool
from mincone.solving.mip.subproblem import helper
from mincone.solving.units import Units

ANY_GAP = 0.5  # of a search that is only after a point


class History:
    def __init__(self, job: Job) -> None:
        self.job, self.units = job, Units(job)
        self.made: list[Attempt] = []
        self.incumbent, self.pool = Incumbent(job), Pool()
        self._safe: tuple[float, Plan | None] | None = None  # with the cost that it was made for
        asked = job.options.asked_gap
        self.gap = job.solver.default_gap if asked is None else asked

    @cached_property
    def relaxation(self) -> Answer:
        job, program = self.job, self.job.program.relaxed()
        helped = job.on(helper(job, program), program=program, reviewer=as_program, scale=True)
        return continuous.solve(helped)

    @property
    def attempts(self) -> list[Attempt]:
        """Those that were meant to close the gap."""
        return [each for each in self.made if each.plan.gap != ANY_GAP]

    @property
    def point(self) -> Verdict | None:
        return self.incumbent.point

    @property
    def feasible(self) -> Verdict | None:
        return self.incumbent.feasible

    @property
    def dust_is_untried(self) -> bool:
        """Whether a scaled search has left dust out, and none has had it yet."""
        scaled = [
            each.plan.program is self.job.program for each in self.attempts if each.plan.units
        ]
        return bool(scaled) and not any(scaled) and self.units.has_dust

    @property
    def safe_plan(self) -> Plan | None:
        """None if the model has no big M that could mislead a search."""
        best = self.feasible
        cost, margin, x = (
            (best.cost, PLAINLY * best.allowed, best.point.x) if best else (np.inf, 0.0, None)
        )
        if self._safe is None or cost + margin < self._safe[0]:
            self._safe = cost, self.units.without_big_ms(x, cost + margin)
        return self._safe[1]

    def has_tried(self, plan: Plan) -> bool:
        return any(plan.repeats(each.plan) for each in self.made)

    def bound(self, made: Attempt) -> float | None:
        """The attempt's lower bound, unless the incumbent refutes it."""
        status, x, _, bound, _ = made.outcome
        if bound is None and status == record.OPTIMAL and x is not None:
            value = self.job.program.objective(x)  # All that is known is that it reached its gap.
            bound = value - max(self.gap * abs(value), self.job.options.absolute_gap)
        if bound is None or status in (record.INFEASIBLE, record.UNBOUNDED, record.UNDECIDED):
            return None
        if (best := self.feasible) is None:
            return bound
        slack = PLAINLY * best.allowed + MIP_TOLERANCE * made.plan.unit
        return min(bound, best.cost) if bound <= best.cost + slack else None

    @property
    def trusted(self) -> list[Attempt]:
        """The attempts that no big M can have misled."""
        return [each for each in self.attempts if each.plan.ladders or not self.safe_plan]

    def closes(self, made: Attempt) -> bool:
        best, bound = self.feasible, self.bound(made)
        if not (best and best.sound) or bound is None or made.outcome.status != record.OPTIMAL:
            return False
        allowed = (
            best.allowed * self.job.tolerances(made.error).relative / self.job.tolerances().relative
        )
        allowed += self.gap * abs(best.value)
        resolution = MIP_TOLERANCE * made.plan.unit
        if best.value - bound <= allowed and resolution <= allowed:
            return True
        terms = objective_terms(self.job.program, best.point.x)
        if abs(best.value) > best.allowed + 2 * terms @ dust.find(self.job.program).costs:
            return False
        # An optimum of zero has no relative gap.
        floor = self.relaxation.bound
        if floor is not None and best.value - floor <= allowed:
            return True
        return best.value - bound <= max(resolution, self.job.tolerances().relative * terms.sum())
