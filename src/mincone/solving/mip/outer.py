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

from mincone.checking import dual
from mincone.conic.program import Array, Block, Program
from mincone.conic.thresholds import MIP_TOLERANCE
from mincone.conic.transforms import expansion
from mincone.conic.transforms.faces import flattened
from mincone.conic.transforms.fixing import fixed
from mincone.conic.transforms.splitting import split
from mincone.conic.transforms.switches import in_perspective
from mincone.control import Clock, deferred_interrupt
from mincone.solvers import clarabel, highs, record
from mincone.solvers.options import Options
from mincone.solvers.record import Call, Outcome
from mincone.solving import continuous
from mincone.solving.attempts import Plan, attempt
from mincone.solving.continuous import history
from mincone.solving.job import OVERTIME, Job, Memory
from mincone.solving.mip.master import Master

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
    def __init__(self, program: Program, call: Call, interrupted: Callable[[], bool]) -> None:
        options, self._call, self._interrupted = highs.flat(call.options), call, interrupted
        self._began, self._clock = time.perf_counter(), Clock(options.pop("time_limit", None))
        self._gap = float(options.pop("mip_rel_gap", GAP))
        self._absolute_gap = float(options.get("mip_abs_gap", MIP_TOLERANCE))
        self._program, self._memory = replace(program, offset=0.0), Memory()
        self.master = Master(in_perspective(self._program), options)
        self._seen: dict[bytes, Array | None] = {}  # integers, with duals not yet aggregated
        self.incumbent: Array | None = None
        self.cost, self.bound, self.rounds = np.inf, -np.inf, 0

    def _solve(self, program: Program) -> _Solved:
        """Its cuts go to the master."""
        clock = Clock(self._clock.remaining + OVERTIME)
        job = Job(program, Options(clarabel.CLARABEL, {}, clock), memory=self._memory)
        first = history.judge(job, attempt(job, Plan(program)))  # The units are good already.
        status, found, y = first.status, first.verdict, first.attempt.outcome.y
        if status == record.INTERRUPTED:
            return _Solved(status)
        if not (first.proven or (found and found.feasible and status == record.OPTIMAL)):
            answer = continuous.solve(job)
            status, found, y = answer.status, answer.verdict, y if answer.y is None else answer.y
        if y is not None:
            self.master.certify(y)
        if not (found and found.feasible):
            return _Solved(status, y)
        penalty = dual.penalty(found.point, found.proof.prices) if found.proof else 0.0
        return _Solved(status, y, found.point.x, found.cost + penalty)

    def follow(self, x: Array, aggregate: bool = False) -> str | None:
        """Find the best point with x's integers. None if those have been followed before.

        If they have, and the master still prefers them, `aggregate` adds their duals as one cut.
        """
        key = (np.round(x[self._program.integer]) + 0.0).tobytes()
        if key in self._seen:
            if aggregate and (y := self._seen[key]) is not None:
                self.master.aggregate(y)
                self._seen[key] = None
            return None
        status, y, point, cost = self._solve(flattened(fixed(self._program, x)))
        if cost < self.cost:
            self.incumbent, self.cost = point, cost
            if y is not None:  # The master is sure to come back to these.
                self.master.aggregate(y)
                y = None
        self._seen[key] = y
        return status

    @property
    def _allowed(self) -> float:
        return max(self._gap * abs(self.cost), self._absolute_gap) if self.cost < np.inf else 0.0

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
        status, _, x, _ = self._solve(self.master.program.relaxed())
        if status in (record.INFEASIBLE, record.UNBOUNDED):
            return status
        self.master.begin(x)
        start, integer = self._call.start, self._program.integer
        if start is not None and not np.isnan(start[integer[: len(start)]]).any():
            self.follow(np.nan_to_num(np.append(start, np.zeros(len(integer) - len(start)))))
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
            found = self.master.solve(self.incumbent, gap, self._clock.remaining, self._interrupted)
            self.bound, self.rounds = max(self.bound, found.bound), self.rounds + 1
            cuts, seen, before = self.master.cuts, len(self._seen), self.cost
            stopped = found.status in (record.LIMIT, record.ITERATIONS, record.INTERRUPTED)
            if self.cost - self.bound > self._allowed or self.incumbent is None:
                for k, x in enumerate(found.points[: 1 if stopped else _FOLLOWED + 1]):
                    if self.follow(x, aggregate=not k) == record.UNBOUNDED:
                        return record.UNBOUNDED
                if found.points:
                    self.master.separate(found.points[0])
                if self.incumbent is not None and self.cost < before:
                    self.master.refine(self.incumbent, min(_FINER * self._open(), _COARSEST))
            self._show()
            if self.incumbent is not None and self.cost - self.bound <= self._allowed:
                return record.OPTIMAL
            if found.status == record.INFEASIBLE:
                return record.INFEASIBLE if self.incumbent is None else record.INACCURATE
            if stopped:
                return record.INTERRUPTED if self._interrupted() else record.LIMIT
            if self.bound == -np.inf and (self.rounds > _BLIND_ROUNDS or not found.points):
                return record.INACCURATE if self.incumbent is not None else found.status
            if (cuts, seen) == (self.master.cuts, len(self._seen)):  # The same integers again.
                if gap <= self._gap:
                    self.incumbent = (
                        next(iter(found.points), None) if self.incumbent is None else self.incumbent
                    )
                    return record.OPTIMAL if found.status == record.OPTIMAL else record.INACCURATE
                loosest = gap * _CLOSING


def stays_whole(means: Block) -> bool:
    """For a mean of two entries, one tangent does the work of one for each of its cones."""
    return bool(means.size == 3 and means.data.shares.all())


def run(program: Program, call: Call) -> Outcome:
    """As a solver's `run`. The point may have further columns."""
    if not program.integer.any() or not program.kinds:
        return highs.run(program, call)
    whole = expansion.expand(program, keep=stays_whole).program
    with deferred_interrupt() as interrupted:
        search = _Search(split(whole), call, interrupted)
        if search.master.highs is None:
            return Outcome(record.FAILED)
        try:
            status = search.run()
        except KeyboardInterrupt:  # within a continuous solve
            status = record.INTERRUPTED
    stats = {"solve_time": search.seconds, "num_iters": search.rounds}
    return Outcome(status, search.incumbent, None, search.bound, stats)


# What the name HIGHS stands for in a model with integers.
SOLVER = replace(
    highs.HIGHS, run=run, cones=frozenset({"soc", "power", "exp", "psd"}), quadratic=False
)
