"""The searches over a program's integers so far, the incumbent, and their bounds."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from mincone.checking import bounds
from mincone.checking.bounds import Claim
from mincone.checking.tolerances import PLAINLY
from mincone.checking.verdict import Verdict
from mincone.conic.thresholds import MIP_TOLERANCE
from mincone.conic.transforms import logic
from mincone.solvers import record
from mincone.solving.attempts import Attempt, Plan
from mincone.solving.job import Answer, Job
from mincone.solving.mip.escapes import Escape, escape
from mincone.solving.mip.incumbent import Incumbent
from mincone.solving.mip.pool import Pool
from mincone.solving.mip.subproblem import relaxation
from mincone.solving.units import Units

ANY_GAP = 0.5  # of a search that is only after a point


class History:
    def __init__(self, job: Job) -> None:
        self.job, self._with_big_ms = job, logic.with_big_ms(job.program).program
        searched = logic.with_reach(job.program).program if job.solver.logic else self._with_big_ms
        self.units = Units(replace(job, program=searched))
        self.made: list[Attempt] = []
        self.incumbent, self.pool = Incumbent(job), Pool()
        self._safe: tuple[float, Plan | None] | None = None  # with the cost that it was made for
        self.inner: list[Answer] = []  # on other forms of the program, each with a bound that holds
        self.relaxed: Answer | None = None  # the relaxation, once it has been needed
        self._challenged = np.nan  # the incumbent's cost after the last challenge
        asked = job.options.asked_gap
        self.gap = job.solver.default_gap if asked is None else asked

    @cached_property
    def relaxation(self) -> Answer:
        self.relaxed = relaxation(self.job, self._with_big_ms)
        return self.relaxed

    @cached_property
    def escape(self) -> Escape:
        """For a relaxation that is unbounded."""
        return escape(self.job, self._with_big_ms, self.relaxation)

    @property
    def stopped(self) -> bool:
        return self.job.options.exhausted or self.incumbent.progress.stopped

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
        literal = self.units.as_written.program
        scaled = [each.plan.program is literal for each in self.attempts if each.plan.units]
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

    @property
    def trusted(self) -> list[Attempt]:
        """The attempts that no big M can have misled, and whose solver saw all that matters."""
        safe = (each for each in self.attempts if each.plan.ladders or not self.safe_plan)
        return [each for each in safe if not self._lost_coefficients(each)]

    def _lost_coefficients(self, made: Attempt) -> bool:
        best, relaxed = self.feasible, self.relaxed
        points = [x for x in (self.incumbent.x, relaxed.x if relaxed else None) if x is not None]
        allowed = (best.allowed + self.gap * abs(best.value)) / made.plan.unit if best else np.inf
        seen = list(map(made.steps.start, points))
        return bounds.loses_coefficients(made.steps.program, seen, max(allowed, MIP_TOLERANCE))

    def claim(self, made: Attempt) -> Claim | None:
        status, x, _, bound, _ = made.outcome
        if bound is None and status == record.OPTIMAL and x is not None:
            value = self.job.program.objective(x)  # All that is known is that it reached its gap.
            bound = value - max(self.gap * abs(value), self.job.options.absolute_gap)
        if bound is None or status in (record.INFEASIBLE, record.UNBOUNDED, record.UNDECIDED):
            return None
        slack = self.job.tolerances(made.error).relative / self.job.tolerances().relative
        return Claim(bound, MIP_TOLERANCE * made.plan.unit, slack)

    def challenge(self) -> None:
        """Try the points that would refute a false bound, or a false claim that there is none."""
        incumbent, relaxed = self.incumbent, self.relaxation.x
        if relaxed is not None and incumbent.cost != self._challenged:
            for x in bounds.challengers(self.job.program, relaxed, incumbent.x):
                incumbent.offer(x, only_if_feasible=True)
            self._challenged = incumbent.cost

    @property
    def bounded(self) -> bool:
        program = self._with_big_ms
        if bounds.is_bounded(program) or bounds.is_bounded(program, self.relaxation.verdict):
            return True
        return self.relaxation.status == record.UNBOUNDED and self.escape.bounded

    def claims(self, finished: bool) -> list[Claim]:
        """Those that count, of the searches that have `finished` or of all."""
        made = (m for m in self.trusted if not finished or m.outcome.status == record.OPTIMAL)
        usable = self.attempts and not self.dust_is_untried and self.bounded
        found = [claim for claim in map(self.claim, made) if claim] if usable else []
        others = [*self.inner, *filter(None, [self.relaxed])]
        return found + [Claim(each.bound) for each in others if each.bound is not None]

    @property
    def refuted(self) -> bool:
        """Whether a search has made a claim which the incumbent contradicts."""
        return bool(self.feasible) and any(
            made.outcome.status == record.INFEASIBLE
            or ((claim := self.claim(made)) and bounds.standing(claim, self.feasible) is None)
            for made in self.made
        )

    def closing(self) -> Claim | None:
        """The strongest bound that proves the incumbent optimal."""
        best, gaps = self.feasible, (self.gap, self.job.options.absolute_gap)
        found = (
            c for c in self.claims(True) if best and bounds.closes(self.job.program, c, best, *gaps)
        )
        return max(found, default=None)
