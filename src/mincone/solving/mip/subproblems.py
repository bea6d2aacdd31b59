"""What every driver and heuristic does with a choice of integers, after Coey, Lubin and Vielma.

Clarabel solves the cones with those integers held. Its duals, or its ray if they are infeasible,
give cuts with which a linear model values these integers truly.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mincone.checking import bounds, dual
from mincone.conic import indicators, intervals
from mincone.conic.cones import Nonneg, Zero
from mincone.conic.program import Array, Program
from mincone.conic.thresholds import LARGEST_COEFFICIENT, MIP_TOLERANCE, SMALLEST_COEFFICIENT
from mincone.conic.transforms.back import Chain
from mincone.conic.transforms.lifting import lifted
from mincone.conic.transforms.perspective import in_perspective
from mincone.control import Clock
from mincone.solvers import clarabel, record
from mincone.solvers.options import Options
from mincone.solving import continuous
from mincone.solving.attempts import Plan, attempt
from mincone.solving.continuous import history
from mincone.solving.job import OVERTIME, Job, Memory
from mincone.solving.mip.baton import Baton
from mincone.solving.mip.incumbent import Incumbent
from mincone.solving.mip.pool import VIOLATED, Pool, Rows
from mincone.solving.mip.subproblem import with_integers_of

_WEIGHT = 10.0  # of a cut, so that a solver's tolerance of 1e-6 does not show in the bound
_FINER, _COARSEST = 0.02, 1e-3  # the error of tangents around an incumbent: of the gap, and at most


class Solved(NamedTuple):
    status: str
    y: Array | None = None  # duals, or a ray
    x: Array | None = None  # if it is feasible
    cost: float = np.inf
    bound: float = -np.inf  # if it is proven
    sure: bool = True  # False if more attempts might have told more


class Limits(NamedTuple):
    clock: Clock
    gap: float
    absolute_gap: float
    interrupted: Callable[[], bool]


class Subproblems:
    """Its costs are in the units of the attempt, and without the objective's constant.

    `program` is what it solves. `strong` has the same first columns, and is what the cuts are on.
    """

    def __init__(
        self, job: Job, steps: Chain, limits: Limits, incumbent: Incumbent, pool: Pool
    ) -> None:
        self._steps, self._offset, self.limits = steps, job.program.offset, limits
        self._incumbent, self.pool, self._memory = incumbent, pool, Memory()
        self.program, self._keeps_logic = replace(steps.program, offset=0.0), job.solver.logic
        self.tight = in_perspective(self.program).program
        self._lifted = lifted(self.tight)
        self.strong, self._switches = self._lifted.program, indicators.of_columns(self.program)
        self._seen: dict[bytes, Solved] = {}
        self._aggregated: set[bytes] = set()
        self._unrefined = False  # whether the best point has no tangents around it yet
        self.reach = bounds.reach(self.strong, [])  # how large each column may get
        self.cuts: list[Rows] = []  # all so far. Each driver knows how many it has taken.
        self.best: Solved | None = None  # the incumbent, if it was found here
        self.relaxed: Array | None = None
        self.bound, self.count, self.baton = -np.inf, 0, Baton()

    @property
    def linear(self) -> Program:
        """`strong` without its cones, and without logic for which big Ms stand already."""
        program, box = self.strong, intervals.simple_bounds(self.strong)
        blocks, rows = (
            [block for block, _ in program.spans(Zero, Nonneg)],
            np.flatnonzero(program.linear),
        )
        logic = program.logic if self._keeps_logic else None
        found = program.with_rows(program.A[rows], program.b[rows], blocks, logic=logic)
        return (
            replace(found, lower=box.lower, upper=box.upper)
            if (box.lower <= box.upper).all()
            else found
        )

    @property
    def cost(self) -> float:
        return self._steps.own_cost(self._incumbent.cost - self._offset)

    @property
    def start(self) -> Array | None:
        """The incumbent, in the columns of `strong`. Some of the continuous ones may be NaN."""
        if (
            self.best is not None
            and self.best.x is not None
            and self.best.cost <= self.cost + self.allowed
        ):
            return self._lifted.start(self.best.x)
        x = self._incumbent.x
        return None if x is None else self._lifted.start(self._steps.start(x))

    @property
    def allowed(self) -> float:
        """The gap that may stay open."""
        size = abs(
            self.cost + self._steps.cost(0.0) / (self._steps.cost(1.0) - self._steps.cost(0.0))
        )
        return max(self.limits.gap * size, self.limits.absolute_gap) if self.cost < np.inf else 0.0

    @property
    def closed(self) -> bool:
        return self.cost < np.inf and self.cost - self.bound <= self.allowed

    @property
    def open_gap(self) -> float:
        """Relative to the cost."""
        finite = np.isfinite([self.cost, self.bound]).all()
        return (
            max(self.cost - self.bound, 0.0) / max(abs(self.cost), MIP_TOLERANCE)
            if finite
            else np.inf
        )

    @property
    def stopped(self) -> str | None:
        """Why nothing more may be done."""
        if self.limits.interrupted():
            return record.INTERRUPTED
        over = self.limits.clock.expired or self._incumbent.progress.stopped or self.baton.is_over
        return record.LIMIT if over else None

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        self._incumbent.progress.note(bound=self._steps.cost(self.bound) + self._offset)

    def weighted(self, cuts: Rows, weight: float = _WEIGHT) -> Rows:
        A, b = weight * cuts.A, weight * cuts.b
        # A solver would drop these, so the cut gives way by all that they could amount to.
        faint = abs(A.data) <= SMALLEST_COEFFICIENT
        if faint.any():
            row = np.repeat(np.arange(len(b)), np.diff(A.indptr))
            b = b + np.bincount(row, abs(A.data) * faint * self.reach[A.indices], len(b))
            A.data[faint] = 0
        A.eliminate_zeros()
        kept = (np.diff(A.indptr) > 0) | (b < -_WEIGHT * VIOLATED)
        if not max(abs(A.data).max(initial=0), abs(b).max(initial=0)) < LARGEST_COEFFICIENT:
            kept &= abs(A).sum(axis=1) + abs(b) < LARGEST_COEFFICIENT
        return Rows(A, b) if kept.all() else Rows(A[kept], b[kept])

    def add(self, cuts: Rows, weight: float = _WEIGHT) -> None:
        if len(cuts.b):
            self.cuts.append(self.weighted(cuts, weight))

    def lifted(self, x: Array) -> Array:
        """In the columns of `strong`."""
        return self._lifted.start(x)

    def _padded(self, y: Array) -> Array:
        return np.append(y, np.zeros(len(self.strong.b) - len(y)))

    def _solved(self, program: Program, guess: bool = False, learn: bool = True) -> Solved:
        """For a program with the rows of `program`, or those of `tight`."""
        clock, self.count = Clock(self.limits.clock.remaining + OVERTIME), self.count + 1
        job = Job(program, options=Options(clarabel.CLARABEL, {}, clock), memory=self._memory)
        first = history.judge(job, attempt(job, Plan(program)))  # The units are good already.
        status, found, y = first.status, first.verdict, first.attempt.outcome.y
        if status == record.INTERRUPTED:
            return Solved(status)
        sure = bool(first.proven or (found and found.feasible and status == record.OPTIMAL))
        # A guess is worth more attempts only if it may give the first point.
        hopeful = learn and self.cost == np.inf and not status.startswith(record.INFEASIBLE)
        if not sure and (hopeful or not guess):
            answer, sure = continuous.solve(job), True
            status, found, y = answer.status, answer.verdict, y if answer.y is None else answer.y
        if learn and found and found.feasible:
            self.reach = np.maximum(
                self.reach, bounds.reach(self.strong, [self._lifted.start(found.point.x)])
            )
        if learn and y is not None:
            self.add(self.pool.of_dual(self._padded(y := y[: len(self.program.b)])))
        if not (found and found.feasible):
            return Solved(status, y, sure=sure)
        penalty = dual.penalty(found.point, found.proof.prices) if found.proof else 0.0
        bound = (
            found.value - found.proof.gap.violation if found.proof and found.optimal else -np.inf
        )
        return Solved(status, y, found.point.x, found.cost + penalty, bound, sure)

    def root(self) -> str | None:
        """Solve without integrality. This gives a status if that settles the matter."""
        self.add(self.pool.adopt(self.strong, self._steps.row_units))
        found = self._solved(self.tight.relaxed())
        if found.status in (record.INFEASIBLE, record.UNBOUNDED):
            return found.status
        self.relaxed = found.x
        self.raise_bound(found.bound)
        return None

    def first_cuts(self, most: int) -> None:
        """About so many tangents around the relaxation."""
        for cuts in self.pool.first(
            None if self.relaxed is None else self._lifted.start(self.relaxed), most
        ):
            self.add(cuts)

    def _key(self, x: Array) -> bytes:
        return (np.round(x[: self.program.width][self.program.integer]) + 0.0).tobytes()

    def known(self, x: Array) -> Solved | None:
        return self._seen.get(self._key(x))

    def aggregate(self, x: Array) -> None:
        """For integers that were solved for, and that a linear model still prefers."""
        if (key := self._key(x)) not in self._aggregated and (y := self._seen[key].y) is not None:
            self._aggregated.add(key)
            self.add(self.pool.aggregated(self._padded(y)), 1.0)

    def _held(self, program: Program, x: Array) -> Program:
        """What its binaries switch off is at 0, which leaves a smaller model with an interior."""
        switches, lower, upper = self._switches, program.lower, program.upper
        off = (
            (switches >= 0) & (program.integer & (x < 0.5))[switches] & (lower <= 0) & (upper >= 0)
        )
        lower, upper = np.where(off, 0.0, lower), np.where(off, 0.0, upper)
        return with_integers_of(replace(program, lower=lower, upper=upper), x)

    def within(self, box: intervals.Box) -> Solved:
        """The relaxation with these bounds on the integers. It leaves no cuts."""
        tight = self.tight
        lower, upper = np.where(tight.integer, box, [tight.lower, tight.upper])
        held = tight.integer & (lower == upper)
        part = replace(tight, lower=lower, upper=upper, integer=held)
        return self._solved(self._held(part, np.where(held, lower, 0)), guess=True, learn=False)

    def solve(self, x: Array, by: str = "the search", guess: bool = False) -> Solved:
        """The best point with x's integers. A `guess` gets less effort."""
        known = self._seen.get(key := self._key(x))
        if known is None or not (known.sure or guess):
            held = self._held(self.program, np.nan_to_num(x[: self.program.width]))
            found = self._seen[key] = self._solved(held, guess)
            steps = self._steps
            if found.x is not None and self._incumbent.propose(
                steps.point(found.x), steps.cost(found.cost) + self._offset, by
            ):
                self.best, self._unrefined = found, True
                self.aggregate(x)  # A search is sure to come back to these.
        return self._seen[key]

    def refine(self) -> None:
        """Tangents around a new incumbent."""
        if self._unrefined and self.best and self.best.x is not None:
            error = min(_FINER * self.open_gap, _COARSEST)
            self.add(self.pool.around(self._lifted.start(self.best.x), error))
        self._unrefined = False
