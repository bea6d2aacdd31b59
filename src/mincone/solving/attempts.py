"""One attempt: change the units, replace the cones that the solver lacks, solve, and map back."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from mincone.checking.tolerances import Tolerances
from mincone.conic.cones import Curved, Exp, Power
from mincone.conic.program import Array, Indices, Program
from mincone.conic.scaling import units as scaling
from mincone.conic.scaling.units import Scaling
from mincone.conic.thresholds import SOLVER_INFINITY
from mincone.conic.transforms import bounds, cuts, expansion, ladders, logarithms, logic, presolve
from mincone.conic.transforms.back import Chain
from mincone.conic.transforms.logarithms import Logarithms
from mincone.solvers import record
from mincone.solvers.record import Call, Outcome
from mincone.solving.job import Job

_SAME_UNITS = 3.0  # Units within this factor would give the same answer again.


@dataclass(frozen=True)
class Plan:
    """How one attempt hands the program over."""

    program: Program = field(repr=False)  # the job's, or that without its dust
    sizes: Array | None = None  # expected of the columns; None if it goes as it is
    units: Scaling | None = None  # that suit those sizes
    tighter: bool = False
    widen: float = 1.0  # the range of approximated logarithms
    symmetric: bool = False  # approximate exponential cones even if the solver has them
    gap: float | None = None  # a relative gap in the place of the user's
    ladders: bool = False  # in the place of any big Ms that are still steep

    @property
    def unit(self) -> float:
        """Of the objective."""
        return self.units.objective if self.units else 1.0

    def repeats(self, other: "Plan") -> bool:
        ours, theirs = ((p.tighter, p.widen, p.symmetric, p.gap, p.ladders) for p in (self, other))
        if ours != theirs or self.program is not other.program:
            return False
        if self.units is None or other.units is None:
            return self.units is other.units
        return self.units.distance(other.units) < _SAME_UNITS


class Attempt(NamedTuple):
    plan: Plan
    outcome: Outcome  # in the job's units, and with the offset in its bound
    seconds: float
    error: float  # by how much rounded weights or approximated logarithms are off, relatively
    logarithms: Logarithms | None
    steps: Chain  # to the program that the solver had


def approximates(job: Job, symmetric: bool = False) -> bool:
    """Whether exponential cones become second-order ones."""
    program, solver = job.program, job.solver
    if Exp not in program.kinds or symmetric:
        return Exp in program.kinds
    y = program.rows(Exp)[1::3]
    plain = not np.diff(program.A.indptr)[y].any() and (program.b[y] > 0).all()
    return Exp not in solver.cones and not (solver.plain_exp and plain)


def _cache(job: Job, plan: Plan, program: Program) -> dict[str, Any]:
    """A solver's state serves only a program with the same pattern, in the same units."""
    matrices = [program.A] + [program.P] * (program.P is not None)
    places = [(each.indptr.tobytes(), each.indices.tobytes()) for each in matrices]
    pattern = program.shape, id(plan.units), places
    memory = job.memory
    if memory.pattern is None or memory.pattern[0] != pattern:
        memory.pattern, memory.cache = (pattern, plan.units), {}  # The units must outlive their id.
    return memory.cache


def _finite(values: Array | None) -> Array | None:
    return values if values is not None and np.isfinite(values).all() else None


class Prepared(NamedTuple):
    """The program that a plan makes for the solver, and the way back."""

    steps: Chain
    error: float
    logarithms: Logarithms | None
    ranks: Indices | None  # as in `Call`


def prepare(job: Job, plan: Plan) -> Prepared:
    steps, described, error, ranks = Chain(plan.program), None, 0.0, None
    program = steps.then(scaling.apply, plan.units).program if plan.units else plan.program
    if Exp in program.kinds and (
        plan.symmetric or job.solver.plain_exp or Exp not in job.solver.cones
    ):
        rows = plan.units.rows if plan.units else np.ones(len(program.b))
        _, second, third = rows[program.rows(Exp)].reshape(-1, 3).T
        exact = not approximates(job, plan.symmetric)
        described = logarithms.choose(program, third / second, job.tol, plan.widen, exact)
    if plan.units:
        steps.then(cuts.with_cuts)
        if not program.is_linear and not program.integer.any():
            steps.then(bounds.far_as_rows)
    if plan.ladders:
        ranks = steps.then(ladders.with_ladders, every=plan.tighter).ranks
    if program.logic and job.solver.logic:
        steps.then(logic.with_sets)
    rule = described.rule if described else None
    if rule or Power in program.kinds - job.solver.cones:
        error = steps.then(expansion.expand, rule, job.memory.cones).error
    if not program.integer.any() and Curved not in program.kinds:  # A search has its own presolve.
        steps.then(presolve.without_fixed_columns, Tolerances.precision)
    return Prepared(steps, max(error, described.error if described else 0), described, ranks)


def call_solver(job: Job, steps: Chain, call: Call) -> Outcome:
    if not steps.program.width:
        return Outcome(record.OPTIMAL, np.zeros(0), np.zeros(0))
    return job.solver.run(steps.program, call)


Driver = Callable[[Job, Chain, Call], Outcome]  # It may add further steps.


def attempt(
    job: Job, plan: Plan, start: Array | None = None, driver: Driver | None = None
) -> Attempt:
    steps, error, described, ranks = prepare(job, plan)
    program, offset = steps.program, job.program.offset
    if (start := job.start if start is None else start) is not None:
        start = steps.start(start)

    def level(value: float) -> float:
        return steps.own_cost(job.cost_of(value) - offset if job.cost_of else value)

    literal = ranks is not None
    options = job.options.for_attempt(plan.unit, program, plan.tighter, plan.gap, literal, level)

    names = job.names if program.width >= job.program.width else None
    call = Call(options, job.verbose, start, _cache(job, plan, program), names, ranks)
    began = time.perf_counter()
    status, x, y, bound, stats = job.options.spend((driver or call_solver)(job, steps, call))
    seconds = time.perf_counter() - began
    with np.errstate(all="ignore"):
        x = None if x is None else steps.point(x, status == record.UNBOUNDED)
        y = None if y is None else steps.dual(y)
    if bound is not None:
        bound = steps.cost(bound) + offset if abs(bound) < SOLVER_INFINITY else None
    outcome = Outcome(status, _finite(x), _finite(y), bound, stats)
    return Attempt(plan, outcome, seconds, error, described, steps)
