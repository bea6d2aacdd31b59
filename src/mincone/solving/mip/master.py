"""The linear relaxation with the integers, which HiGHS solves as the cuts accumulate."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mincone.checking import cones
from mincone.conic import intervals
from mincone.conic.program import Array, Mask, Program, joined
from mincone.solvers import highs, record
from mincone.solvers.record import Call
from mincone.solving.mip.secants import secants
from mincone.solving.mip.tangents import Cuts, family

_WEIGHT = 10.0  # of a cut, so that HiGHS's tolerance of 1e-6 does not show in the bound
_VIOLATED = 1e-7  # of a cone's terms
_IDLE = 1e-8  # A cone whose dual carries less than this share of all is inactive.
_REFINING, _MOST_STEPS = 100, 8  # tangents to each side: for all cones together, and for one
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
_LEAST_SIZE = 0.1  # of a cone's terms in good units; HiGHS would ignore a cut against less
_MOMENT = 1e-3  # seconds, since HiGHS needs a positive time limit


class Found(NamedTuple):
    status: str
    bound: float
    points: list[Array]  # the best first


class Master:
    def __init__(self, program: Program, options: dict[str, Any]) -> None:
        self.program, box = program, intervals.simple_bounds(program)
        negative = intervals.row_bounds(program, intervals.bounds(program)).lower < 0
        self._families = [family(*span, negative) for span in program.spans(*cones.NONLINEAR)]
        rows, blocks = (
            np.flatnonzero(program.linear),
            [b for b, _ in program.spans("zero", "nonneg")],
        )
        self._linear = program.with_rows(program.A[rows], program.b[rows], blocks)
        if (box.lower <= box.upper).all():
            self._linear = replace(self._linear, lower=box.lower, upper=box.upper)
        self.highs = highs.load(self._linear, Call(_OPTIONS | options))
        self.cuts = 0

    def _add(self, groups: Iterable[list[Cuts]]) -> int:
        cuts = [each for group in groups for each in group if len(each.y)]
        if not cuts:
            return 0
        lengths = joined([np.full(*each.rows.shape) for each in cuts])
        values, rows = (
            joined([np.ravel(c[k]) for c in cuts], kind) for k, kind in ((1, float), (0, np.intp))
        )
        parts = _WEIGHT * values, rows, np.append(0, np.cumsum(lengths))
        Y = sparse.csr_array(parts, (len(lengths), len(self.program.b)))
        return self._add_rows(Y @ self.program.A, Y @ self.program.b)

    def _add_rows(self, A: Any, b: Array) -> int:
        A.eliminate_zeros()
        A, b = A[kept := (np.diff(A.indptr) > 0) | (b < -_WEIGHT * _VIOLATED)], b[kept]
        self.highs.addRows(len(b), -b, np.full(len(b), np.inf), A.nnz, A.indptr, A.indices, A.data)
        self.cuts += len(b)
        return len(b)

    def _rows(self, x: Array) -> tuple[Array, Array]:
        """Their values and their sizes."""
        A, b = self.program.A, self.program.b
        return A @ x + b, cones.sizes(self.program, self.program.magnitudes @ abs(x) + abs(b))

    def begin(self, x: Array | None) -> None:
        """The first cuts, around the continuous optimum if there is one."""
        s = None if x is None else self._rows(x)[0]
        self._add(each.first(s) for each in self._families)
        for A, b in (
            () if x is None else secants(self.program, self._linear.lower, self._linear.upper, x)
        ):
            self._add_rows(_WEIGHT * A, _WEIGHT * b)

    def refine(self, x: Array, error: float) -> None:
        """Tangents around a good point, with this relative error between two of them.

        Competing points have other integers, but much the same values in the cones.
        """
        count = sum(len(each.rows) for each in self._families)
        s, steps = self._rows(x)[0], min(_REFINING // count, _MOST_STEPS)
        self._add(each.around(s, error, steps) for each in self._families)

    def separate(self, x: Array) -> int:
        """Cut x off from each cone that it misses. This gives the number of new cuts."""
        s, sizes = self._rows(x)
        missed = cones.outside(self.program, s, _VIOLATED * np.maximum(sizes, _LEAST_SIZE))
        return self._add(each.at_point(s, missed[each.rows[:, 0]]) for each in self._families)

    def certify(self, y: Array) -> int:
        """Add the cuts of a dual solution, or of a ray that proves infeasibility."""
        y = cones.Dual(self.program).pulled_in(y[: len(self.program.b)])
        least = _IDLE * abs(y[~self.program.linear]).max()

        def active(rows: Any) -> Mask:
            return np.asarray(abs(y[rows]).max(axis=1) > least)

        return self._add(each.of_dual(y, active(each.rows)) for each in self._families)

    def aggregate(self, y: Array) -> None:
        """Add all the cones' parts of y as one cut, at their own size.

        The separate cuts each hold only to a tolerance, which large duals magnify. This one holds
        to a tolerance in the objective.
        """
        y = cones.Dual(self.program).pulled_in(y[: len(self.program.b)])
        rows = np.flatnonzero(~self.program.linear)
        self._add([[Cuts(rows[None], y[rows][None] / _WEIGHT)]])

    def _set_bounds(self, lower: Array, upper: Array) -> None:
        self.highs.changeColsBounds(len(lower), np.arange(len(lower), dtype=np.int32), lower, upper)

    def _run(self, start: Array | None, stop: Callable[[], bool]) -> Found:
        self.highs.clearSolver()
        if start is not None:  # HiGHS finds the rest, at the cost that the cuts give it.
            highs.set_start(self.highs, np.where(self.program.integer, np.round(start), np.nan))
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
