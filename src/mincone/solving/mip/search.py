"""Solving a program with integers.

The point is checked. That no better one exists is the word of a search, which `checking.bounds`
challenges.
"""

from dataclasses import replace
from functools import partial

from mincone.checking import bounds
from mincone.checking.bounds import Claim
from mincone.checking.verdict import as_program
from mincone.conic.transforms import logic
from mincone.conic.transforms.moving import Moved
from mincone.solvers import record
from mincone.solvers.options import Options
from mincone.solving.attempts import attempt
from mincone.solving.job import Answer, Job, Memory
from mincone.solving.mip import drivers, large
from mincone.solving.mip.history import ANY_GAP, History
from mincone.solving.mip.remedies import choose

_CLAIMS = record.OPTIMAL, record.INFEASIBLE, record.UNDECIDED
_NODES = 1000  # for each round of a search that only challenges another


def _without_an_optimum(history: History) -> Answer | None:
    """What the relaxation proves, after a solver has said infeasible or unbounded."""
    job, relaxed = history.job, history.relaxation.status
    if relaxed == record.INFEASIBLE and not history.feasible:
        return Answer(record.INFEASIBLE, y=None if job.program.logic else history.relaxation.y)
    if relaxed != record.UNBOUNDED:
        return None
    parts = history.escape.parts
    while parts:
        whole = (part := parts.pop()) is job.program
        if whole and history.feasible:
            return Answer(record.UNBOUNDED)
        plain = replace(
            job, program=part.feasibility_problem(), reviewer=as_program, names=None, watch=None
        )
        if (found := solve(plain)).status != record.INFEASIBLE or whole:
            statuses = {record.OPTIMAL: record.UNBOUNDED, record.INACCURATE: record.UNDECIDED}
            status = statuses.get(found.status, found.status)
            return Answer(status, solves=found.solves, seconds=found.seconds)
    return None


def _optimal(history: History) -> Answer | None:
    if history.incumbent.unbounded:
        return Answer(record.UNBOUNDED)
    # Where no search closes the gap, the relaxation may, or may show a better point.
    if history.feasible and not history.job.options.exhausted:
        history.challenge()
    claim, best = history.closing(), history.incumbent.answer
    if not claim or not best:
        return None
    return Answer(record.OPTIMAL, best.verdict, best.y, bounds.standing(claim, best.verdict))


def _doubt(history: History, bound: float | None) -> str:
    assert history.point
    if bound is not None:
        return f"the solver's bound leaves a gap of {history.point.cost - bound:.2g}"
    if not history.bounded:
        return "the model may be unbounded, since nothing proves a bound on its relaxation"
    return "the solver gave no bound that can be believed"


def _unproven(history: History, stopped: bool) -> Answer:
    statuses = {each.outcome.status for each in history.attempts}
    best = history.point
    refused = statuses & {record.INFEASIBLE, record.UNDECIDED}
    if stopped or history.feasible or (best and not refused):
        standing = (bounds.standing(claim, history.feasible) for claim in history.claims(False))
        bound = max((each for each in standing if each is not None), default=None)
        faults = (best.faults or [_doubt(history, bound)] * (not stopped)) if best else []
        y = history.incumbent.answer.y if history.incumbent.answer else None
        return Answer(record.LIMIT if stopped else record.INACCURATE, best, y, bound, tuple(faults))
    if record.INFEASIBLE in statuses or (refused and history.bounded):
        claims = [s for each in history.trusted if (s := each.outcome.status) in _CLAIMS]
        if claims and claims[-1] != record.OPTIMAL:
            return Answer(record.INFEASIBLE)
        fault = "one search found no point, and a later one found a point that fails the check"
        fault = fault if claims else "the search found no point, but it could not see every term"
        return Answer(f"{record.INFEASIBLE}_inaccurate", faults=(fault,))
    if record.UNBOUNDED in statuses:
        fault = "the solver says unbounded, but no ray proves it"
        return Answer(f"{record.UNBOUNDED}_inaccurate", faults=(fault,))
    program = history.job.program
    if refused and (program.c.any() or program.P is not None):  # Without a cost, it must decide.
        plain = replace(history.job, program=program.feasibility_problem(), reviewer=as_program)
        if (found := solve(replace(plain, names=None, watch=None))).status == record.INFEASIBLE:
            return found
    return Answer(record.UNDECIDED if refused else record.FAILED)


def _a_first_plan(history: History) -> None:
    """A solver on its own may reach the time limit without any."""
    job, units = history.job, history.units
    if job.scale and (drivers.is_hard(job.program) or large.unlimited(job.program)):
        driver = partial(drivers.on_cuts, history.incumbent, history.pool, True)
        attempt(job.on(drivers.HIGHS), units.estimated, job.start, driver)
        history.incumbent.settle()


def _by_remedies(history: History) -> Answer | None:
    job, incumbent, answer = history.job, history.incumbent, None
    driver = partial(drivers.on_its_own, incumbent)
    if drivers.is_ours(job):
        driver = partial(drivers.on_cuts, incumbent, history.pool, False)
    elif job.program.kinds and job.program.P is None and job.options.clock.limited:
        _a_first_plan(history)
    while not answer and (plan := choose(history)):
        made = attempt(job, plan, incumbent.x, driver)
        status, x = made.outcome[:2]
        if plan.gap == ANY_GAP and status != record.OPTIMAL:  # No gap would have changed that.
            made = made._replace(plan=replace(plan, gap=None))
        history.made.append(made)
        incumbent.settle(made.error)
        if status in (record.INFEASIBLE, record.UNBOUNDED, record.UNDECIDED):
            answer = _without_an_optimum(history)
            if not answer:
                history.challenge()
        elif x is not None:
            incumbent.offer(x, made.error)
        if status == record.INTERRUPTED and not history.feasible:
            raise KeyboardInterrupt
        answer = answer or _optimal(history)
        if not answer and (status in (record.LIMIT, record.INTERRUPTED) or history.stopped):
            return _unproven(history, stopped=True)
    return answer


def _by_small_integers(history: History) -> Answer | None:
    """For a program whose relaxation has large ones."""
    job, program = history.job, history.job.program
    x = history.relaxation.x if job.scale and large.possible(program) else None
    if x is None or not large.among(program, x).any():
        return None
    points, forms = [x], large.forms(program, lambda: points[-1])
    history.challenge()
    while not (answer := _optimal(history)) and (form := next(forms, None)):
        known = job.start if history.incumbent.x is None else history.incumbent.x
        start = None if known is None else form.step.start(known)
        inner = replace(
            job, program=form.step.program, reviewer=as_program, start=start, watch=None
        )
        found = solve(
            replace(inner, memory=Memory(job.memory.cones)), moves=not isinstance(form.step, Moved)
        )
        history.inner.append(found if form.bounds else replace(found, bound=None))
        if found.status == record.INFEASIBLE and form.bounds and not history.feasible:
            return Answer(record.INFEASIBLE)
        if found.verdict and found.verdict.feasible:
            points.append(form.step.point(found.verdict.point.x))
            history.incumbent.offer(points[-1], only_if_feasible=True)
        if found.status == record.LIMIT or history.incumbent.progress.stopped:
            return _optimal(history) or _unproven(history, stopped=True)
    # A search on the large integers themselves is only good for a first point.
    return answer or (_unproven(history, stopped=False) if history.feasible else None)


def _after_a_second_search(history: History, answer: Answer) -> Answer:
    """A search on the cones themselves can go wrong twice. So ours looks for a better point, if
    that search has been refuted once, or has found no point where the relaxation has some.
    """
    job = history.job
    unproven = answer.status == record.INFEASIBLE and answer.y is None
    if (
        drivers.is_ours(job)
        or history.stopped
        or not job.program.kinds
        or not (unproven or history.refuted)
    ):
        return answer
    if len(logic.unbounded_columns(job.program)):
        return answer
    options = Options(drivers.HIGHS, {"mip_max_nodes": _NODES}, job.options.clock, history.gap)
    second = solve(replace(job.on(drivers.HIGHS), options=options, start=answer.x))
    found = second.verdict if second.verdict and second.verdict.feasible else None
    stands = answer.bound is not None and bounds.standing(Claim(answer.bound), found) is not None
    if not found or stands or (answer.verdict and answer.verdict.cost <= found.cost):
        return answer
    status = record.INACCURATE if second.status == record.LIMIT else second.status
    return replace(second, status=record.LIMIT if job.options.exhausted else status, solves=0)


def _answer(history: History, moves: bool) -> Answer:
    answer = None
    # No bound counts unless the relaxation has one, so that is settled before the time runs out.
    if history.job.may_never_end or not history.bounded or history.relaxed:
        answer = _without_an_optimum(history)
    ways = [_by_remedies, _by_small_integers][: 1 + moves]
    for way in reversed(ways) if history.units.ruled_out else ways:
        answer = answer or way(history)
    return _after_a_second_search(history, answer or _unproven(history, stopped=False))


def solve(job: Job, moves: bool = True) -> Answer:
    """Without `moves`, large integers go to the solver as they are."""
    history = History(job)
    progress = history.incumbent.progress
    with progress.beating():
        answer = _answer(history, moves)
    progress.finish(answer.bound)
    answer = replace(answer.after(*history.inner), progress=tuple(progress.trace))
    if not history.made:
        return replace(answer, stats=history.inner[-1].stats if history.inner else {})
    return replace(
        answer,
        solver=history.made[-1].outcome.stats.get("searched_by", ""),
        stats=history.made[-1].outcome.stats,
        logarithms=history.made[-1].logarithms,
        solves=answer.solves + len(history.made),
        seconds=answer.seconds + sum(each.seconds for each in history.made),
    )
