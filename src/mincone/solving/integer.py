"""Solving a program with integers.

The point is checked. That no better one exists is the word of the solver's search, which is held
against every checked point: the cost must lie within the gap above its bound, and never below.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from mincone.checking.primal import objective_terms
from mincone.checking.verdict import Verdict, as_program
from mincone.conic import dust
from mincone.conic.thresholds import MIP_TOLERANCE
from mincone.solvers import record
from mincone.solving import continuous
from mincone.solving.attempts import Attempt, Plan, attempt
from mincone.solving.job import PLAINLY, WIDER_LOGARITHMS, Answer, Job
from mincone.solving.polishing import helper, polished
from mincone.solving.units import Units

MAX_ATTEMPTS = 5
_MISJUDGED = 100.0  # Units that are off by this factor may have misled a search.
_ANY_GAP = 0.5  # of a search that is only after a point
_CLAIMS = record.OPTIMAL, record.INFEASIBLE, record.UNDECIDED


class _Search:
    """The attempts so far, and the incumbent: the best checked point."""

    def __init__(self, job: Job) -> None:
        self.job, self.units = job, Units(job)
        self.made: list[Attempt] = []
        self.incumbent: Answer | None = None
        self._safe: tuple[float, Plan | None] | None = None  # with the cost that it was made for
        asked = job.options.asked_gap
        self.gap = job.solver.default_gap if asked is None else asked

    @cached_property
    def relaxation(self) -> Answer:
        job, program = self.job, self.job.program.relaxed()
        helped = job.on(helper(job, program), program=program, reviewer=as_program, scale=True)
        return continuous.solve(helped)

    @cached_property
    def rounded_relaxation(self) -> Answer | None:
        """A feasible point, if rounding gives one. It refutes a search that has found none."""
        found = None if (x := self.relaxation.x) is None else polished(self.job, x)
        return found if found and found.verdict and found.verdict.feasible else None

    @property
    def attempts(self) -> list[Attempt]:
        """Those that were meant to close the gap."""
        return [each for each in self.made if each.plan.gap != _ANY_GAP]

    @property
    def point(self) -> Verdict | None:
        return self.incumbent.verdict if self.incumbent else None

    @property
    def feasible(self) -> Verdict | None:
        return self.point if self.point and self.point.feasible else None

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

    def offer(self, answer: Answer) -> None:
        old, new = self.point, answer.verdict
        if new and (not old or (not new.feasible, new.cost) <= (not old.feasible, old.cost)):
            self.incumbent = answer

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


def as_written(search: _Search) -> Plan | None:
    """A linear model in ordinary units is what a search is tuned for."""
    return None if search.units.ruled_out else search.units.as_written


def a_first_point(search: _Search) -> Plan | None:
    """Any point's cost limits the variables, and so what a big M is needed for."""
    if search.feasible or search.attempts or not (plan := search.safe_plan):
        return None
    first = not search.made and not search.units.ruled_out
    return replace(search.units.as_written if first else plan, gap=_ANY_GAP)


def without_big_ms(search: _Search) -> Plan | None:
    """Within its tolerance, a solver can open a big M. It may then prove a false bound."""
    if not (plan := search.safe_plan):
        return None
    again = bool(search.feasible) and search.has_tried(plan)
    return replace(plan, tighter=again and search.job.options.can_tighten)


def narrower_gap(search: _Search) -> Plan | None:
    """A solver measures its gap without the objective's constant, which may cancel the rest."""
    best, offset = search.feasible, search.job.program.offset
    if not best or not search.attempts or not 0 < abs(best.cost) < abs(best.cost - offset):
        return None
    last, gap = search.attempts[-1].plan, search.gap * abs(best.cost / (best.cost - offset))
    return replace(last, gap=gap / 2) if last.gap is None or gap < last.gap else None


def tighter_on_a_big_m(search: _Search) -> Plan | None:
    """An integer that is off by the solver's tolerance can open a row by far more."""
    if not search.attempts or not search.job.options.can_tighten:
        return None
    last, integer = search.attempts[-1], search.job.program.integer
    x = last.outcome.x
    off = x is not None and (x != np.round(x))[integer].any()
    return replace(last.plan, tighter=True) if off and not last.plan.units else None


def estimated_units(search: _Search) -> Plan | None:
    """No fit of terms can tell how large an exponential is, so there the relaxation is asked."""
    if search.feasible and search.attempts:
        return None
    return (_relaxed_units(search) if "exp" in search.job.program.kinds else None) or (
        search.units.estimated
    )


def _relaxed_units(search: _Search) -> Plan | None:
    plan, x = search.units.estimated, search.relaxation.x
    if x is None or plan.sizes is None or (abs(x) / plan.sizes).max() < _MISJUDGED:
        return None
    return search.units.enlarged(plan, abs(x) / plan.sizes)


def units_with_dust(search: _Search) -> Plan | None:
    """What looked like dust may be a real number in an odd unit, and no dual would show it."""
    return search.units.estimated_with_dust if search.dust_is_untried else None


def units_of_the_relaxation(search: _Search) -> Plan | None:
    """A search cannot reach points that are far larger than it expects."""
    return None if search.point else _relaxed_units(search)


def units_of_the_incumbent(search: _Search) -> Plan | None:
    """A point shows how large the variables are, and the objective."""
    if not search.point or not search.attempts:
        return None
    last = search.attempts[-1].plan
    plan = search.units.from_point(last, search.point.point.x)
    widen = plan.widen * (WIDER_LOGARITHMS if search.attempts[-1].logarithms else 1)
    return replace(plan, tighter=search.job.options.can_tighten, widen=widen, gap=last.gap)


def as_written_after_all(search: _Search) -> Plan | None:
    """A model that solves without mincone must still solve."""
    return None if search.job.may_never_end else search.units.as_written


Remedy = Callable[[_Search], Plan | None]
REMEDIES: tuple[Remedy, ...] = (
    a_first_point,
    without_big_ms,
    as_written,
    narrower_gap,
    tighter_on_a_big_m,
    estimated_units,
    units_with_dust,
    units_of_the_relaxation,
    units_of_the_incumbent,
    as_written_after_all,
)
WITHOUT_SCALING: tuple[Remedy, ...] = (
    a_first_point,
    without_big_ms,
    as_written,
    narrower_gap,
    tighter_on_a_big_m,
)


def _next(search: _Search) -> Plan | None:
    remedies = REMEDIES if len(search.attempts) < MAX_ATTEMPTS - 1 else (as_written_after_all,)
    for remedy in remedies if search.job.scale else WITHOUT_SCALING:
        plan = remedy(search)
        if plan and not search.has_tried(plan):
            if search.job.verbose:
                print(f"mincone: {remedy.__name__.replace('_', ' ')}")
            return plan
    return None


def _without_an_optimum(search: _Search) -> Answer | None:
    """What the relaxation proves, after a solver has said infeasible or unbounded."""
    job, relaxed = search.job, search.relaxation.status
    if relaxed == record.INFEASIBLE and not search.feasible:
        return Answer(record.INFEASIBLE, y=search.relaxation.y)
    if relaxed != record.UNBOUNDED:
        return None
    if search.feasible:
        return Answer(record.UNBOUNDED)
    found = solve(replace(job, program=job.program.aimless(), reviewer=as_program, names=None))
    statuses = {record.OPTIMAL: record.UNBOUNDED, record.INACCURATE: record.UNDECIDED}
    status = statuses.get(found.status, found.status)
    return Answer(status, solves=found.solves, seconds=found.seconds)


def _unproven(search: _Search, stopped: bool) -> Answer:
    statuses = {each.outcome.status for each in search.attempts}
    best = search.point
    refused = statuses & {record.INFEASIBLE, record.UNDECIDED}
    if stopped or search.feasible or (best and not refused):
        sources = search.trusted or search.made
        bounds = [b for b in map(search.bound, sources) if b is not None]
        bound, faults = bounds[-1] if bounds else None, best.faults if best else []
        if best and not stopped and not faults:
            faults = [
                "the solver gave no bound that lies below the checked point"
                if bound is None
                else f"the solver's bound leaves a gap of {best.cost - bound:.2g}"
            ]
        y = search.incumbent.y if search.incumbent else None
        status = record.LIMIT if stopped else record.INACCURATE
        return Answer(status, best, y, bound, tuple(faults))
    if record.INFEASIBLE in statuses or (refused and search.relaxation.status == record.OPTIMAL):
        claims = [s for each in search.trusted if (s := each.outcome.status) in _CLAIMS]
        if claims and claims[-1] != record.OPTIMAL:
            return Answer(record.INFEASIBLE)
        fault = "one search found no point, and a later one found a point that fails the check"
        return Answer(f"{record.INFEASIBLE}_inaccurate", faults=(fault,))
    if record.UNBOUNDED in statuses:
        fault = "the solver says unbounded, but no ray proves it"
        return Answer(f"{record.UNBOUNDED}_inaccurate", faults=(fault,))
    return Answer(record.UNDECIDED if refused else record.FAILED)


def solve(job: Job) -> Answer:
    search, answer, stopped = _Search(job), None, False
    if job.may_never_end and (answer := _without_an_optimum(search)):
        return answer
    while not answer and not stopped and (plan := _next(search)):
        made = attempt(job, plan, search.feasible.point.x if search.feasible else None)
        status, x = made.outcome[:2]
        if plan.gap == _ANY_GAP and status != record.OPTIMAL:  # No gap would have changed that.
            made = made._replace(plan=replace(plan, gap=None))
        search.made.append(made)
        if status in (record.INFEASIBLE, record.UNBOUNDED, record.UNDECIDED):
            answer = _without_an_optimum(search)
            if not answer and not search.feasible and (rounded := search.rounded_relaxation):
                search.offer(rounded)
        elif x is not None:
            search.offer(found := polished(job, x, made.error))
            if found.status == record.UNBOUNDED:
                answer = Answer(record.UNBOUNDED)
        if not answer and search.incumbent and not search.dust_is_untried:
            for each in filter(search.closes, search.trusted):
                answer = Answer(
                    record.OPTIMAL, search.point, search.incumbent.y, search.bound(each)
                )
        if status == record.INTERRUPTED and not search.feasible:
            raise KeyboardInterrupt
        stopped = status in (record.LIMIT, record.INTERRUPTED) or job.options.exhausted
    answer, last = answer or _unproven(search, stopped), search.made[-1]
    return replace(
        answer,
        stats=last.outcome.stats,
        logarithms=last.logarithms,
        solves=answer.solves + len(search.made),
        seconds=answer.seconds + sum(each.seconds for each in search.made),
    )
