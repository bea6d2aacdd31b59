"""Solving a program without integers: attempts in turn, until one is proven."""

from dataclasses import replace

from mincone.checking.tolerances import PLAINLY
from mincone.checking.verdict import Verdict, as_program
from mincone.conic import dust
from mincone.conic.cones import Curved, Psd
from mincone.conic.program import Array, Program
from mincone.conic.transforms.faces import flattened
from mincone.solvers import clarabel, highs, record
from mincone.solvers.record import Solver
from mincone.solving.attempts import Plan, attempt
from mincone.solving.continuous import remedies
from mincone.solving.continuous.history import History, Judged
from mincone.solving.job import Answer, Job

_HELPER_NONZEROS = 500_000  # Beyond this, Clarabel could take far longer than the user's solver.
_HOPELESS = 1e-2  # A point that misses by more is no approximation of an optimum.
_AS_GOOD = 1e-2  # of the allowed error; within this, the user's solver keeps its own point


def clarabel_fits(program: Program) -> bool:
    if Curved in program.kinds:
        return False
    return program.A.nnz <= _HELPER_NONZEROS and clarabel.squares(program) <= clarabel.MAX_SQUARES


def _helper(job: Job) -> Solver | None:
    """A second solver. The simplex method ends on a vertex, which has no noise to judge."""
    program, helper = job.program, clarabel.CLARABEL
    if job.solver.name == helper.name and program.is_linear:
        helper = highs.HIGHS
    fresh = helper.name not in (job.solver.name, *job.asked_by)
    return helper if fresh and clarabel_fits(program) else None


def _optimal(found: Verdict) -> Answer:
    assert found.proof
    bound = min(found.value - found.proof.gap.violation, found.cost)
    return Answer(record.OPTIMAL, found, found.proof.y, bound)


def _unbounded(history: History, ray: Array | None) -> Answer:
    """A ray shows only that the objective is endless if there is a feasible point at all."""
    if any(found.feasible for _, found in history.points):
        return Answer(record.UNBOUNDED, ray=ray)
    job = history.job
    search = solve(
        replace(job, program=job.program.feasibility_problem(), reviewer=as_program, names=None)
    )
    if search.status == record.OPTIMAL:
        search = Answer(record.UNBOUNDED, solves=search.solves, seconds=search.seconds, ray=ray)
    elif search.status not in (record.INFEASIBLE, record.LIMIT):
        fault = "a ray shows that there is no optimum, but no feasible point was found"
        search = replace(search, status=record.UNDECIDED, faults=(fault,))
    return replace(search, verdict=None, bound=None)


def _needs_cross_check(history: History) -> bool:
    """Whether Clarabel should look at a point that has passed.

    Violations are weighed by their duals. Where the true duals are huge, as in a fit with thousands
    of second differences, a first-order solver stops long before its own have grown.
    """
    job, found = history.job, history.points[-1][1]
    if not job.solver.first_order or job.options.asked_tolerance or Psd in job.program.kinds:
        return False
    return bool(_helper(job)) and not history.is_exact(found)


def _with_its_dust(history: History, proven: Verdict) -> Verdict:
    """The proof excuses a cost that looks like dust. If it is real, a better point shows that."""
    job, units = history.job, history.units
    if not (job.scale and dust.is_in_costs(job.program) and units.dust_may_be_real):
        return proven
    if job.options.exhausted or history.has_tried(plan := units.estimated_with_dust):
        return proven
    other = history.add(attempt(job, plan)).verdict
    better = other and other.optimal and other.cost < proven.cost - PLAINLY * proven.allowed
    return other if other and better else proven


def _proven(history: History, last: Judged) -> Answer | None:
    """The answer that an attempt proves, unless an earlier point refutes it."""
    if last.verdict:
        if (
            _needs_cross_check(history)
            and not history.cross_checked
            and (other := _ask_helper(history))
        ):
            return other
        return (
            None
            if history.refutes(last.verdict)
            else _optimal(_with_its_dust(history, last.verdict))
        )
    if last.status == record.UNBOUNDED:
        return _unbounded(history, last.ray)
    return None if history.has_exact_point() else Answer(record.INFEASIBLE, y=last.ray)


def _ask_helper(history: History) -> Answer | None:
    """What a second solver can prove. Without scaling it only supplies evidence for a claim."""
    job, history.cross_checked = history.job, len(history.judged)
    if not history.by_helper:
        helper, asked_by = _helper(job), (*job.asked_by, job.solver.name)
        assert helper
        history.by_helper = _by_remedies(job.on(helper, scale=True, asked_by=asked_by))
    other = replace(history.by_helper, solves=0, seconds=0.0, logarithms=None)
    if other.status == record.OPTIMAL and other.verdict and history.judged:
        if history.refutes(other.verdict):
            return None
        own = history.as_good_as(other.verdict, _AS_GOOD if job.scale else 1)
        return replace(other, verdict=own) if own else other if job.scale else None
    if other.status == record.INFEASIBLE and history.has_exact_point():
        return None
    return other if other.status in (record.INFEASIBLE, record.UNBOUNDED) else None


def _unproven(history: History, stopped: bool) -> tuple[Answer, Judged]:
    """The most that can be said, and the attempt that it rests on."""
    last, best = history.judged[-1], history.best
    claims = {each.status: each for each in history.judged}
    if best and (stopped or best[1].feasible):
        diverging = (
            record.UNBOUNDED in claims and min(v.miss for _, v in history.points) > _HOPELESS
        )
        if stopped or not diverging:
            last, found = best
            doubt = "the attempts disagree" if found.optimal else "no duals prove the point optimal"
            faults = found.faults or [doubt] * (not stopped)
            y = found.proof.y if found.optimal and found.proof and stopped else None
            status = record.LIMIT if stopped else record.INACCURATE
            return Answer(status, found, y, faults=tuple(faults)), last
    if stopped:
        return Answer(record.LIMIT), last
    if (
        (other := history.by_helper)
        and other.verdict
        and other.verdict.feasible
        and history.job.scale
    ):
        return Answer(record.INACCURATE, other.verdict, faults=tuple(other.verdict.faults)), last
    if best and best[1].miss <= _HOPELESS:
        return Answer(record.INACCURATE, best[1], faults=tuple(best[1].faults)), best[0]
    for claim in (record.UNBOUNDED, record.INFEASIBLE):
        if claim in claims:
            fault = f"the solver says {claim}, but its ray does not prove it"
            return Answer(f"{claim}_inaccurate", faults=(fault,)), claims[claim]
    if record.UNDECIDED in claims:
        return Answer(record.UNDECIDED), claims[record.UNDECIDED]
    if best and (record.OPTIMAL in claims or best[1].review.faults or not best[1].review.missed):
        return Answer(record.INACCURATE, best[1], faults=tuple(best[1].faults)), best[0]
    return Answer(record.FAILED), last


def _by_remedies(job: Job) -> Answer:
    history, answer, stopped = History(job), None, False
    while not answer and not stopped:
        fresh = history.cross_checked < len(history.judged) or history.by_helper is None
        name, plan = remedies.choose(history, fresh and bool(_helper(job)))
        if plan is None:
            break
        if job.verbose:
            print(f"mincone: {name}")
        if isinstance(plan, Plan):
            made = attempt(job, plan)
            if made.outcome.status == record.INTERRUPTED:
                raise KeyboardInterrupt
            last = history.add(made)
            stopped = last.status == record.LIMIT
            answer = _proven(history, last) if last.proven and not stopped else None
            if answer and answer.status == record.OPTIMAL:
                job.memory.plan = plan, plan.program is job.program
        else:
            answer = _ask_helper(history)
        stopped = stopped or (job.options.exhausted and bool(history.judged))
    if answer and not history.judged:
        return answer
    answer, source = (answer, history.judged[-1]) if answer else _unproven(history, stopped)
    return replace(
        answer,
        y=None if answer.y is None else answer.y[: len(job.program.b)],  # without tangents' duals
        stats=source.attempt.outcome.stats,
        logarithms=source.attempt.logarithms,
        solves=answer.solves + len(history.judged),
        seconds=answer.seconds + sum(each.attempt.seconds for each in history.judged),
    )


def solve(job: Job) -> Answer:
    answer = _by_remedies(job)
    if (
        answer.proven
        or answer.status == record.LIMIT
        or not (flat := flattened(job.program)).changed
    ):
        return answer
    # A flat cone may have no finite price, so the other program's duals are not passed on.
    other = replace(_by_remedies(replace(job, program=flat.program)), y=None)
    return other.after(answer) if other.proven else answer.after(other)
