"""One attempt: change the units, replace the cones that the solver lacks, solve, and map back."""

import time
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from mincone.conic.program import Array, Program
from mincone.conic.scaling import units as scaling
from mincone.conic.scaling.units import Scaling
from mincone.conic.thresholds import SOLVER_INFINITY
from mincone.conic.transforms import cuts, expansion, ladders, logarithms, presolve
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


def approximates(job: Job, symmetric: bool = False) -> bool:
    """Whether exponential cones become second-order ones."""
    program, solver = job.program, job.solver
    if "exp" not in program.kinds or symmetric:
        return "exp" in program.kinds
    y = program.rows("exp")[1::3]
    plain = not np.diff(program.A.indptr)[y].any() and (program.b[y] > 0).all()
    return "exp" not in solver.cones and not (solver.plain_exp and plain)


def _cache(job: Job, plan: Plan, program: Program) -> dict[str, Any]:
    """A solver's state serves only a program with the same pattern, in the same units."""
    matrices = [program.A] + [program.P] * (program.P is not None)
    places = [(each.indptr.tobytes(), each.indices.tobytes()) for each in matrices]
    pattern = [block[:3] for block in program.blocks], id(plan.units), places
    memory = job.memory
    if memory.pattern is None or memory.pattern[0] != pattern:
        memory.pattern, memory.cache = (pattern, plan.units), {}  # The units must outlive their id.
    return memory.cache


def _finite(values: Array | None) -> Array | None:
    return values if values is not None and np.isfinite(values).all() else None


def call_solver(job: Job, program: Program, call: Call) -> Outcome:
    """Without the fixed columns, unless a search over integers will take them out itself."""
    whole = program.integer.any() or "curved" in program.kinds
    smaller = None if whole else presolve.reduced(program)
    if smaller is None:
        return job.solver.run(program, call)
    if smaller.program.width:
        start = None if call.start is None else call.start[smaller.columns]
        found = job.solver.run(smaller.program, call._replace(start=start, cache=None, names=None))
    elif smaller.rows.any():  # Some constant lies outside its cone, and the solver has the ray.
        return job.solver.run(program, call)
    else:
        found = Outcome(record.OPTIMAL, np.zeros(0), np.zeros(0))
    x = None if found.x is None else smaller.point(found.x, found.status == record.UNBOUNDED)
    return found._replace(x=x, y=None if found.y is None else smaller.dual(found.y), bound=None)


def attempt(job: Job, plan: Plan, start: Array | None = None) -> Attempt:
    scaled = scaling.apply(plan.program, plan.units) if plan.units else None
    program, width = scaled.program if scaled else plan.program, job.program.width
    columns, described = plan.units.columns if plan.units else 1.0, None
    if "exp" in program.kinds and (plan.symmetric or "exp" not in job.solver.cones):
        rows = plan.units.rows if plan.units else np.ones(len(program.b))
        _, second, third = rows[program.rows("exp")].reshape(-1, 3).T
        exact = not approximates(job, plan.symmetric)
        described = logarithms.choose(program, third / second, job.tol, plan.widen, exact)
    if scaled:
        program = cuts.with_cuts(program)
        if (program.kinds or program.P is not None) and not program.integer.any():
            program = scaling.with_far_bounds_as_rows(program)
    expanded, error, rungs = None, 0.0, None
    if plan.ladders:
        program, rungs = ladders.with_ladders(program, every=plan.tighter)
    rule = described.rule if described else None
    if rule or "power" in program.kinds - job.solver.cones:
        expanded = expansion.expand(program, rule, job.memory.cones)
        program, error = expanded.program, max(expanded.error, described.error if described else 0)
    if (start := job.start if start is None else start) is not None:
        start = np.append(start / columns, np.full(program.width - width, np.nan))

    options = job.options.for_attempt(plan.unit, program, plan.tighter, plan.gap, rungs is not None)

    def shown(value: float) -> float:
        return job.shown(value * plan.unit + job.program.offset)

    call = Call(options, job.verbose, start, _cache(job, plan, program), job.names, shown, rungs)
    began = time.perf_counter()
    status, x, y, bound, stats = job.options.spend(call_solver(job, program, call))
    seconds = time.perf_counter() - began

    with np.errstate(all="ignore"):
        x = None if x is None else x[:width] * columns
        if y is not None:
            rows = (expanded.dual(y) if expanded else y)[: len(job.program.b)]
            y = scaled.dual(rows) if scaled else rows
    if bound is not None:
        bound = bound * plan.unit + job.program.offset if abs(bound) < SOLVER_INFINITY else None
    outcome = Outcome(status, _finite(x), _finite(y), bound, stats)
    return Attempt(plan, outcome, seconds, error, described)
