"""Outer approximation, after Coey, Lubin and Vielma.

HiGHS searches a linear relaxation for integers that might beat the incumbent. Clarabel solves the
cones with those integers held. Its duals, or its ray if they are infeasible, give cuts with which
the relaxation values these integers truly. That ends when the relaxation has nothing better.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mincone.checking import bounds, dual
from mincone.conic.cones import Exp, Power, Psd, Soc
from mincone.conic.program import Array, Program
from mincone.conic.thresholds import MIP_TOLERANCE
from mincone.conic.transforms import expansion
from mincone.conic.transforms.back import Chain
from mincone.conic.transforms.perspective import in_perspective
from mincone.conic.transforms.splitting import split
from mincone.control import Clock, deferred_interrupt
from mincone.solvers import clarabel, highs, record
from mincone.solvers.options import Options
from mincone.solvers.record import Call, Outcome
from mincone.solving import continuous
from mincone.solving.attempts import Plan, attempt
from mincone.solving.continuous import history
from mincone.solving.job import OVERTIME, Job, Memory
from mincone.solving.mip import subproblem
from mincone.solving.mip.incumbent import Incumbent
from mincone.solving.mip.master import Master
from mincone.solving.mip.pool import Pool

GAP = 5e-5  # relative, unless the user gives one
_LOOSEST = 0.02  # of the first searches, which only look for good integers
_CLOSING = 0.03  # A search runs to this share of the gap that is open.
_FINER, _COARSEST = 0.02, 1e-3  # the error of tangents around an incumbent: of the gap, and at most
_FOLLOWED = 10  # of the points that one search passed through
_BLIND_ROUNDS = 30  # without a bound, before the relaxation counts as unbounded
_INSIDE = 0.8  # of the gap, for the last search: the cuts' own errors must fit into the rest


class _Solved(NamedTuple):
    status: str
    y: Array | None = None  # duals, or a ray
    x: Array | None = None  # if it is feasible
    cost: float = np.inf


class _Search:
    """Its costs are in the units of the attempt, and without the objective's constant."""

    def __init__(
        self,
        job: Job,
        steps: Chain,
        call: Call,
        incumbent: Incumbent,
        pool: Pool,
        stop: Callable[[], bool],
    ) -> None:
        options, self._call, self._interrupted = highs.flat(call.options), call, stop
        self._steps, self._incumbent, self._pool = steps, incumbent, pool
        self._began, self._clock = time.perf_counter(), Clock(options.pop("time_limit", None))
        self._gap = float(options.pop("mip_rel_gap", GAP))
        self._absolute_gap = float(options.get("mip_abs_gap", MIP_TOLERANCE))
        self._program, self._memory = replace(steps.program, offset=0.0), Memory()
        self._offset = job.program.offset
        self._strong = in_perspective(self._program).program
        self.master = Master(self._strong, options)
        self._seen: dict[bytes, Array | None] = {}  # integers, with duals not yet aggregated
        self._improved: Array | None = None  # a new incumbent that has no tangents around it yet
        self.stuck: Array | None = None  # the master's last point, if no subproblem gave one
        self.bound, self.rounds = -np.inf, 0

    @property
    def cost(self) -> float:
        return self._steps.own_cost(self._incumbent.cost - self._offset)

    def _solve(self, program: Program) -> _Solved:
        """Its cuts go to the master."""
        clock = Clock(self._clock.remaining + OVERTIME)
        job = Job(program, options=Options(clarabel.CLARABEL, {}, clock), memory=self._memory)
        first = history.judge(job, attempt(job, Plan(program)))  # The units are good already.
        status, found, y = first.status, first.verdict, first.attempt.outcome.y
        if status == record.INTERRUPTED:
            return _Solved(status)
        if not (first.proven or (found and found.feasible and status == record.OPTIMAL)):
            answer = continuous.solve(job)
            status, found, y = answer.status, answer.verdict, y if answer.y is None else answer.y
        if found and found.feasible:
            reach = bounds.reach(self._strong, [found.point.x])
            self.master.reach = np.maximum(self.master.reach, reach)
        if y is not None:
            self.master.add(self._pool.of_dual(y := y[: len(self._program.b)]))
        if not (found and found.feasible):
            return _Solved(status, y)
        penalty = dual.penalty(found.point, found.proof.prices) if found.proof else 0.0
        return _Solved(status, y, found.point.x, found.cost + penalty)

    def solve_subproblem(self, x: Array, aggregate: bool = False) -> str | None:
        """Find the best point with x's integers. None if those were solved for before.

        If they have, and the master still prefers them, `aggregate` adds their duals as one cut.
        """
        key = (np.round(x[self._program.integer]) + 0.0).tobytes()
        if key in self._seen:
            if aggregate and (y := self._seen[key]) is not None:
                self.master.add(self._pool.aggregated(y), 1.0)
                self._seen[key] = None
            return None
        status, y, point, cost = self._solve(subproblem.with_integers_of(self._program, x))
        steps = self._steps
        if point is not None and self._incumbent.propose(
            steps.point(point), steps.cost(cost) + self._offset
        ):
            self._improved = point
            if y is not None:  # The master is sure to come back to these.
                self.master.add(self._pool.aggregated(y), 1.0)
                y = None
        self._seen[key] = y
        return status

    @property
    def _closed(self) -> bool:
        allowed = max(self._gap * abs(self.cost), self._absolute_gap)
        return self.cost < np.inf and self.cost - self.bound <= allowed

    def _open(self) -> float:
        """The gap, relative to the cost."""
        finite = np.isfinite([self.cost, self.bound]).all()
        gap = max(self.cost - self.bound, 0.0)
        return gap / max(abs(self.cost), MIP_TOLERANCE) if finite else np.inf

    def _show(self) -> None:
        cost, bound = (
            self._call.shown(v) if np.isfinite(v) else np.nan for v in (self.cost, self.bound)
        )
        gap = abs(cost - bound) / abs(cost) if cost else np.nan
        texts = [
            f"{v:{form}}".replace("nan", "-")
            for v, form in ((cost, ".8g"), (bound, ".8g"), (gap, ".1e"))
        ]
        self._clock.tick("best {}, bound {}, gap {}".format(*texts))
        if self._call.verbose:
            line = "{:>6} {:>8} {:>8} {:>16} {:>16} {:>9}".format
            if not self.rounds:
                print(line("round", "seconds", "cuts", "incumbent", "bound", "gap"))
            print(line(self.rounds, f"{self.seconds:.2f}", self.master.cuts, *texts), flush=True)

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    def _root(self) -> str | None:
        """Solve without integrality. This gives a status if that settles the matter."""
        self.master.add(self._pool.adopt(self._strong, self._steps.row_units))
        status, _, x, _ = self._solve(self._strong.relaxed())
        if status in (record.INFEASIBLE, record.UNBOUNDED):
            return status
        for cuts in self._pool.first(x):
            self.master.add(cuts)
        start, integer = self._call.start, self._program.integer
        if start is not None and not np.isnan(start[integer[: len(start)]]).any():
            self.solve_subproblem(
                np.nan_to_num(np.append(start, np.zeros(len(integer) - len(start))))
            )
        self._show()
        return None

    def run(self) -> str:
        if settled := self._root():
            return settled
        loosest = _LOOSEST
        while True:
            if self._interrupted() or self._clock.expired:
                return record.INTERRUPTED if self._interrupted() else record.LIMIT
            gap = min(loosest, _CLOSING * self._open())
            gap = gap if gap > 2 * self._gap else _INSIDE * self._gap
            start = None if self._incumbent.x is None else self._steps.start(self._incumbent.x)
            found = self.master.solve(start, gap, self._clock.remaining, self._interrupted)
            self.bound, self.rounds = max(self.bound, found.bound), self.rounds + 1
            cuts, seen = self.master.cuts, len(self._seen)
            stopped = found.status in (record.LIMIT, record.ITERATIONS, record.INTERRUPTED)
            if not self._closed:
                for k, x in enumerate(found.points[: 1 if stopped else _FOLLOWED + 1]):
                    if self.solve_subproblem(x, aggregate=not k) == record.UNBOUNDED:
                        return record.UNBOUNDED
                if found.points:
                    self.master.add(self._pool.against(found.points[0]))
                if self._improved is not None:
                    error = min(_FINER * self._open(), _COARSEST)
                    self.master.add(self._pool.around(self._improved, error))
                    self._improved = None
            self._show()
            if self._closed:
                return record.OPTIMAL
            if found.status == record.INFEASIBLE:
                return record.INFEASIBLE if self.cost == np.inf else record.INACCURATE
            if stopped:
                return record.INTERRUPTED if self._interrupted() else record.LIMIT
            if self.bound == -np.inf and (self.rounds > _BLIND_ROUNDS or not found.points):
                return record.INACCURATE if self.cost < np.inf else found.status
            if (cuts, seen) == (self.master.cuts, len(self._seen)):  # The same integers again.
                if gap <= self._gap:
                    self.stuck = next(iter(found.points), None) if self.cost == np.inf else None
                    return record.OPTIMAL if found.status == record.OPTIMAL else record.INACCURATE
                loosest = gap * _CLOSING


def stays_whole(means: Power) -> bool:
    """For a mean of two entries, one tangent does the work of one for each of its cones."""
    return bool(means.size == 3 and means.shares.all())


def run(incumbent: Incumbent, pool: Pool, job: Job, steps: Chain, call: Call) -> Outcome:
    """The driver of an attempt. Its points go to the incumbent."""
    steps.then(expansion.expand, keep=stays_whole)
    steps.then(split)
    with deferred_interrupt() as interrupted:
        search = _Search(job, steps, call, incumbent, pool, interrupted)
        if search.master.highs is None:
            return Outcome(record.FAILED)
        try:
            status = search.run()
        except KeyboardInterrupt:  # within a continuous solve
            status = record.INTERRUPTED
    stats = {"solve_time": search.seconds, "num_iters": search.rounds}
    return Outcome(status, search.stuck, None, search.bound, stats)


# What the name HIGHS stands for in a model with integers.
SOLVER = replace(highs.HIGHS, cones=frozenset({Soc, Power, Exp, Psd}), quadratic=False)
