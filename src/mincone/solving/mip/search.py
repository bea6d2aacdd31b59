"""Solving a program with integers.

The point is checked. That no better one exists is the word of the solver's search, which is held
against every checked point: the cost must lie within the gap above its bound, and never below.
"""

from dataclasses import replace
from functools import partial

from mincone.checking.verdict import as_program
from mincone.solvers import record
from mincone.solving.attempts import attempt
from mincone.solving.job import Answer, Job
from mincone.solving.mip import outer
from mincone.solving.mip.history import ANY_GAP, History
from mincone.solving.mip.remedies import choose

_CLAIMS = record.OPTIMAL, record.INFEASIBLE, record.UNDECIDED


def _without_an_optimum(history: History) -> Answer | None:
    """What the relaxation proves, after a solver has said infeasible or unbounded."""
    job, relaxed = history.job, history.relaxation.status
    if relaxed == record.INFEASIBLE and not history.feasible:
        return Answer(record.INFEASIBLE, y=history.relaxation.y)
    if relaxed != record.UNBOUNDED:
        return None
    if history.feasible:
        return Answer(record.UNBOUNDED)
    found = solve(
        replace(job, program=job.program.feasibility_problem(), reviewer=as_program, names=None)
    )
    statuses = {record.OPTIMAL: record.UNBOUNDED, record.INACCURATE: record.UNDECIDED}
    status = statuses.get(found.status, found.status)
    return Answer(status, solves=found.solves, seconds=found.seconds)


def _unproven(history: History, stopped: bool) -> Answer:
    statuses = {each.outcome.status for each in history.attempts}
    best = history.point
    refused = statuses & {record.INFEASIBLE, record.UNDECIDED}
    if stopped or history.feasible or (best and not refused):
        sources = history.trusted or history.made
        bounds = [b for b in map(history.bound, sources) if b is not None]
        bound, faults = bounds[-1] if bounds else None, best.faults if best else []
        if best and not stopped and not faults:
            faults = [
                "the solver gave no bound that lies below the checked point"
                if bound is None
                else f"the solver's bound leaves a gap of {best.cost - bound:.2g}"
            ]
        y = history.incumbent.answer.y if history.incumbent.answer else None
        status = record.LIMIT if stopped else record.INACCURATE
        return Answer(status, best, y, bound, tuple(faults))
    if record.INFEASIBLE in statuses or (refused and history.relaxation.status == record.OPTIMAL):
        claims = [s for each in history.trusted if (s := each.outcome.status) in _CLAIMS]
        if claims and claims[-1] != record.OPTIMAL:
            return Answer(record.INFEASIBLE)
        fault = "one search found no point, and a later one found a point that fails the check"
        return Answer(f"{record.INFEASIBLE}_inaccurate", faults=(fault,))
    if record.UNBOUNDED in statuses:
        fault = "the solver says unbounded, but no ray proves it"
        return Answer(f"{record.UNBOUNDED}_inaccurate", faults=(fault,))
    return Answer(record.UNDECIDED if refused else record.FAILED)


def solve(job: Job) -> Answer:
    history, answer, stopped = History(job), None, False
    incumbent, ours = history.incumbent, job.solver is outer.SOLVER and job.program.kinds
    driver = partial(outer.run, incumbent, history.pool) if ours else None
    if job.may_never_end and (answer := _without_an_optimum(history)):
        return answer
    while not answer and not stopped and (plan := choose(history)):
        made = attempt(job, plan, incumbent.x, driver)
        status, x = made.outcome[:2]
        if plan.gap == ANY_GAP and status != record.OPTIMAL:  # No gap would have changed that.
            made = made._replace(plan=replace(plan, gap=None))
        history.made.append(made)
        incumbent.settle(made.error)
        if status in (record.INFEASIBLE, record.UNBOUNDED, record.UNDECIDED):
            answer = _without_an_optimum(history)
            if not answer and not history.feasible and history.relaxation.x is not None:
                incumbent.offer(history.relaxation.x, only_if_feasible=True)
        elif x is not None:
            incumbent.offer(x, made.error)
        if incumbent.unbounded:
            answer = Answer(record.UNBOUNDED)
        if not answer and incumbent.answer and not history.dust_is_untried:
            for each in filter(history.closes, history.trusted):
                answer = Answer(
                    record.OPTIMAL, history.point, incumbent.answer.y, history.bound(each)
                )
        if status == record.INTERRUPTED and not history.feasible:
            raise KeyboardInterrupt
        stopped = status in (record.LIMIT, record.INTERRUPTED) or job.options.exhausted
    answer, last = answer or _unproven(history, stopped), history.made[-1]
    return replace(
        answer,
        stats=last.outcome.stats,
        logarithms=last.logarithms,
        solves=answer.solves + len(history.made),
        seconds=answer.seconds + sum(each.seconds for each in history.made),
    )
