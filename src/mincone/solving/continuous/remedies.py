"""What to try next on a continuous program.

After each attempt that fails its check, `REMEDIES` is read from the top. The first that offers a
plan which has not been tried is next.
"""

from collections.abc import Callable
from dataclasses import replace

from mincone.conic.cones import Exp, Psd, Soc
from mincone.solvers import clarabel, record
from mincone.solving.attempts import Plan, approximates
from mincone.solving.continuous.history import History
from mincone.solving.job import WIDER_LOGARITHMS

ASK_HELPER = "ask a second solver"
MAX_ATTEMPTS, MAX_FIRST_ORDER_ATTEMPTS = 8, 4  # First-order attempts are long, and rarely help.
_NEAR_MISS = 1e-3  # Tighter tolerances gain two or three digits.
_WIDENINGS = 4  # These take the range of a logarithm to its widest.
_RESERVED = 3  # of the attempts, for the remedies after `units_of_a_point`, which could take all

Next = Plan | str | None


def rule_out_an_endless_search(history: History) -> Next:
    """A solver that branches on cones may never end on a model without an optimum."""
    return ASK_HELPER if history.job.may_never_end and not history.judged else None


def as_last_time(history: History) -> Next:
    """A model that is solved again, with other numbers, mostly needs what it needed before."""
    job = history.job
    if history.judged or not job.memory.plan or job.may_never_end:
        return None
    plan, literal = job.memory.plan
    if (plan.program.shape, plan.program.width) != (job.program.shape, job.program.width):
        return None
    return replace(plan, program=job.program if literal else history.units.dustless)


def as_written(history: History) -> Next:
    """Most models solve as they are, and an estimate of sizes can only be misled by them."""
    return None if history.units.ruled_out else history.units.as_written


def missing_evidence(history: History) -> Next:
    """Clarabel finds duals or a ray sooner than a solver that has none, or only a few digits."""
    job, last = history.job, history.last
    if last is None or last.status == record.FAILED or job.solver.name == clarabel.CLARABEL.name:
        return None
    if job.solver.first_order:  # On large matrices it is the faster of the two.
        return None if Psd in job.program.kinds else ASK_HELPER
    _, x, y, *_ = last.attempt.outcome
    if last.verdict:
        late = job.solver.late_duals and bool(job.program.kinds)
        return ASK_HELPER if last.verdict.sound or (last.verdict.feasible and late) else None
    bare = last.status == record.UNDECIDED or (x if last.status == record.UNBOUNDED else y) is None
    return ASK_HELPER if bare else None


def wider_logarithms(history: History) -> Next:
    """With fixed units, a logarithm's argument may lie beyond the range of its approximation."""
    last = history.last
    if history.job.scale or not (last and last.verdict and approximates(history.job)):
        return None
    wider = replace(last.plan, widen=WIDER_LOGARITHMS * last.plan.widen)
    return wider if len(history.judged) <= _WIDENINGS else None


def tighter_after_a_near_miss(history: History) -> Next:
    """The solver stopped a digit or two short."""
    nearest = history.nearest
    return tighter(history) if nearest and nearest[1].miss < _NEAR_MISS else None


def tighter_as_written(history: History) -> Next:
    """Other units were no cure, and the gap was nearly closed without them.

    A row of mere noise misses by all its terms, which hides how near such a point is.
    """
    plan = history.units.as_written
    gaps = [v.proof.gap.miss for each, v in history.points if each.plan is plan and v.proof]
    near = gaps and gaps[0] < _NEAR_MISS and history.job.options.can_tighten
    return replace(plan, tighter=True) if near else None


def estimated_units(history: History) -> Next:
    """A solver measures its errors against 1. Dust is left out, since it misleads the estimate."""
    return history.units.estimated


def units_with_dust(history: History) -> Next:
    """What looked like dust may be a real number in an odd unit."""
    return history.units.estimated_with_dust


def symmetric_cones(history: History) -> Next:
    """Solvers are far less robust on exponential cones than on second-order ones."""
    solver, last = history.job.solver, history.last
    native = Exp in history.job.program.kinds and not approximates(history.job)
    stalled = last and last.status in (record.FAILED, record.INACCURATE)
    if not (last and stalled and native) or solver.first_order or Soc not in solver.cones:
        return None
    return replace(last.plan if last.plan.units else history.units.estimated, symmetric=True)


def units_of_a_point(history: History) -> Next:
    """A point that fails still shows how large the variables are."""
    if not history.nearest or len(history.judged) > MAX_ATTEMPTS - _RESERVED:
        return None
    sources = history.nearest, history.points[-1]
    plans = (history.units.from_point(each.plan, found.point.x) for each, found in sources)
    return next((plan for plan in plans if not history.has_tried(plan)), None)


def units_beyond_a_ray(history: History) -> Next:
    """A ray that fails shows which variables the solver took to be smaller than they can be."""
    last = history.last
    if not last or last.status != record.INFEASIBLE or last.attempt.outcome.y is None:
        return None
    return history.units.from_ray(last.plan, last.attempt.outcome.y)


def tighter(history: History) -> Next:
    """The units are as good as they will get, so ask for more digits."""
    nearest = history.nearest
    last = nearest[0] if nearest else history.last
    return replace(last.plan, tighter=True) if last and history.job.options.can_tighten else None


def as_written_after_all(history: History) -> Next:
    """A model that solves without mincone must still solve."""
    return None if history.job.may_never_end else history.units.as_written


def second_solver_after_all(history: History) -> Next:
    """A proof holds whoever found it."""
    return ASK_HELPER


Remedy = Callable[[History], Next]
REMEDIES: tuple[Remedy, ...] = (
    rule_out_an_endless_search,
    as_last_time,
    as_written,
    missing_evidence,
    tighter_after_a_near_miss,
    estimated_units,
    units_with_dust,
    tighter_as_written,
    symmetric_cones,
    units_beyond_a_ray,
    units_of_a_point,
    tighter,
    as_written_after_all,
    second_solver_after_all,
)
WITHOUT_SCALING: tuple[Remedy, ...] = (
    as_written,
    missing_evidence,
    wider_logarithms,
    second_solver_after_all,
)
_LAST_RESORTS: tuple[Remedy, ...] = as_written_after_all, second_solver_after_all


def choose(history: History, may_ask: bool) -> tuple[str, Next]:
    """The name of the next remedy, and its plan. The plan is None if nothing is left."""
    most = MAX_FIRST_ORDER_ATTEMPTS if history.job.solver.first_order else MAX_ATTEMPTS
    remedies = REMEDIES if len(history.judged) < most - 1 else _LAST_RESORTS
    for remedy in remedies if history.job.scale else WITHOUT_SCALING:
        plan = remedy(history)
        fresh = not history.has_tried(plan) if isinstance(plan, Plan) else may_ask
        if plan and fresh:
            return remedy.__name__.replace("_", " "), plan
    return "", None
