"""The linear relaxation with the integers, which HiGHS solves as the cuts accumulate."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mincone.checking import bounds
from mincone.conic import intervals
from mincone.conic.cones import Nonneg, Zero
from mincone.conic.program import Array, Program
from mincone.conic.thresholds import SMALLEST_COEFFICIENT
from mincone.solvers import highs, record
from mincone.solvers.record import Call
from mincone.solving.mip.pool import VIOLATED, Rows

_WEIGHT = 10.0  # of a cut, so that HiGHS's tolerance of 1e-6 does not show in the bound
_BOX = 1e6  # stands in for missing bounds, while too few cuts leave the relaxation unbounded
# Each search is short and starts from scratch, so what pays off only in a long one is off.
_OPTIONS = {
    "mip_allow_restart": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 4,
    "mip_pool_soft_limit": 50,
    "mip_heuristic_effort": 0.0,
    "mip_improving_solution_save": True,
}
_MOMENT = 1e-3  # seconds, since HiGHS needs a positive time limit


class Found(NamedTuple):
    status: str
    bound: float
    points: list[Array]  # the best first


class Master:
    def __init__(self, program: Program, options: dict[str, Any]) -> None:
        box, rows = intervals.simple_bounds(program), np.flatnonzero(program.linear)
        blocks = [block for block, _ in program.spans(Zero, Nonneg)]
        self._linear = program.with_rows(program.A[rows], program.b[rows], blocks)
        if (box.lower <= box.upper).all():
            self._linear = replace(self._linear, lower=box.lower, upper=box.upper)
        self.highs = highs.load(self._linear, Call(_OPTIONS | options))
        self.cuts, self.reach = 0, bounds.reach(program, [])  # how large each column may get

    def add(self, cuts: Rows, weight: float = _WEIGHT) -> None:
        A, b = weight * cuts.A, weight * cuts.b
        # HiGHS would drop these, so the cut gives way by all that they could amount to.
        faint = abs(A.data) <= SMALLEST_COEFFICIENT
        if faint.any():
            row = np.repeat(np.arange(len(b)), np.diff(A.indptr))
            b = b + np.bincount(row, abs(A.data) * faint * self.reach[A.indices], len(b))
            A.data[faint] = 0
        A.eliminate_zeros()
        A, b = A[kept := (np.diff(A.indptr) > 0) | (b < -_WEIGHT * VIOLATED)], b[kept]
        self.highs.addRows(len(b), -b, np.full(len(b), np.inf), A.nnz, A.indptr, A.indices, A.data)
        self.cuts += len(b)

    def _set_bounds(self, lower: Array, upper: Array) -> None:
        self.highs.changeColsBounds(len(lower), np.arange(len(lower), dtype=np.int32), lower, upper)

    def _run(self, start: Array | None, stop: Callable[[], bool]) -> Found:
        self.highs.clearSolver()
        if start is not None:  # HiGHS finds the rest, at the cost that the cuts give it.
            highs.set_start(self.highs, np.where(self._linear.integer, np.round(start), np.nan))
        status, solution = highs.solve(self.highs, stop), self.highs.getSolution()
        points = [np.array(each.col_value) for each in self.highs.getSavedMipSolutions()][::-1]
        if solution.value_valid and self.highs.getInfo().primal_solution_status == highs.FEASIBLE:
            points.insert(0, np.array(solution.col_value))
        return Found(status, self.highs.getInfo().mip_dual_bound, points)

    def solve(
        self, start: Array | None, gap: float, seconds: float, stop: Callable[[], bool]
    ) -> Found:
        """Search to a relative `gap`, with the integers of `start` as the best so far."""
        highs.set_options(self.highs, {"mip_rel_gap": gap, "time_limit": max(seconds, _MOMENT)})
        found = self._run(start, stop)
        if found.status in (record.UNBOUNDED, record.UNDECIDED):
            lower, upper = self._linear.lower, self._linear.upper
            self._set_bounds(np.clip(-_BOX, lower, upper), np.clip(_BOX, lower, upper))
            found = self._run(start, stop)
            self._set_bounds(lower, upper)
            return Found(found.status if found.points else record.UNDECIDED, -np.inf, found.points)
        claimed = found.status in (record.INFEASIBLE, record.FAILED)
        return found._replace(bound=-np.inf) if claimed else found
