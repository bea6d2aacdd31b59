"""The subproblem, which takes a solver's point with integers to a checked one.

The integers are rounded and held, and the rest is solved again. A big M can then no longer hide a
violation, and the duals are the prices with these integers.
"""

from dataclasses import replace

from mincone.checking import verdict
from mincone.checking.verdict import as_program
from mincone.conic.program import Array, Program
from mincone.conic.transforms.faces import flattened
from mincone.conic.transforms.fixing import fixed, stranded_dust
from mincone.control import Clock
from mincone.solvers import clarabel, highs, record
from mincone.solvers.record import Solver
from mincone.solving import continuous
from mincone.solving.job import OVERTIME, Answer, Job


def helper(job: Job, program: Program) -> Solver:
    """A solver for the continuous parts of a job. A linear program keeps its vertex."""
    if program.is_linear:
        return highs.HIGHS
    return (
        clarabel.CLARABEL
        if continuous.clarabel_fits(program) or job.solver.name == highs.HIGHS.name
        else job.solver
    )


def relaxation(job: Job, program: Program) -> Answer:
    """Of the job's program, or of another form of it."""
    program = program.relaxed()
    helped = job.on(helper(job, program), program=program, reviewer=as_program, scale=True)
    return continuous.solve(helped)


def solve(job: Job, x: Array, error: float = 0.0) -> Answer:
    """The best point with x's integers. It is `OPTIMAL` only among those, and may be x itself."""
    answer, dropped = _held(job, x, error, keep_dust=False), stranded_dust(job.program, x)
    if dropped.any() and (
        answer.x is None or not stranded_dust(job.program, answer.x)[dropped].all()
    ):
        return _held(job, x, error, keep_dust=True)  # What looked like dust at x is real.
    return answer


def with_integers_of(program: Program, x: Array, keep_dust: bool = False) -> Program:
    """Its first rows are the program's."""
    return flattened(fixed(program, x, keep_dust).program).program


def _held(job: Job, x: Array, error: float, keep_dust: bool) -> Answer:
    program = with_integers_of(job.program, x, keep_dust)
    clock = Clock(job.options.clock.remaining + OVERTIME)
    inner = job.on(helper(job, program), clock, program=program, scale=True)
    answer = continuous.solve(inner)
    if answer.status in (record.OPTIMAL, record.UNBOUNDED):
        return replace(answer, y=None if answer.y is None else answer.y[: len(job.program.b)])
    own = verdict.judge(program, x, None, job.tolerances(error), job.reviewer)
    other = answer.verdict
    best = (
        other if other and other.feasible and (not own.feasible or other.cost < own.cost) else own
    )
    return Answer(record.INACCURATE, replace(best, proof=None))
