"""The linear relaxation with the integers, which HiGHS solves as the cuts accumulate."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mincone.conic.program import Array, Program
from mincone.solvers import highs, record
from mincone.solvers.record import Call
from mincone.solving.mip.baton import Baton
from mincone.solving.mip.pool import Rows

_BOX = 1e6  # stands in for missing bounds, while too few cuts leave the relaxation unbounded
# Each search is short and starts from scratch, so what pays off only in a long one is off.
_OPTIONS = {
    "mip_allow_restart": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 2,
    "mip_pool_soft_limit": 50,
    "mip_heuristic_effort": 0.0,
    "mip_improving_solution_save": True,
    # Fourier-Motzkin elimination takes seconds on many cuts, and does not look at the clock.
    "presolve_rule_off": highs.DUAL_PROBING | highs.FOURIER_MOTZKIN,
}
_ASKING = 5  # nodes that are as much work
_MOMENT = 1e-3  # seconds, since HiGHS needs a positive time limit


class Found(NamedTuple):
    status: str
    bound: float
    points: list[Array]  # the best first


class Hooks(NamedTuple):
    stop: Callable[[float], bool]  # It is given the bound.
    found: Callable[[Array], Any] | None = None
    offer: Callable[[], Array | None] | None = None  # a better point from elsewhere


class Master:
    def __init__(self, linear: Program, options: dict[str, Any], baton: Baton) -> None:
        self._baton = baton
        self.linear, self.highs = linear, highs.load(linear, Call(_OPTIONS | options))
        self.cuts = self.nodes = self._running = self._asked = 0

    @property
    def work(self) -> int:
        """In nodes. HiGHS asks whether to stop at each round of cuts, and after each dive."""
        return self.nodes + self._running + _ASKING * self._asked

    def _count(self, event: Any) -> None:
        self._asked, self._running = self._asked + 1, max(event.data_out.mip_node_count, 0)

    def add(self, cuts: Rows) -> None:
        A, b = cuts
        self.highs.addRows(len(b), -b, np.full(len(b), np.inf), A.nnz, A.indptr, A.indices, A.data)
        self.cuts += len(b)

    def _set_bounds(self, lower: Array, upper: Array) -> None:
        self.highs.changeColsBounds(len(lower), np.arange(len(lower), dtype=np.int32), lower, upper)

    def _run(self, start: Array | None, hooks: Hooks) -> Found:
        self.highs = highs.afresh(self.highs)
        if start is not None:  # HiGHS finds the rest, at the cost that the cuts give it.
            highs.set_start(self.highs, np.where(self.linear.integer, np.round(start), np.nan))
        self.highs.cbMipInterrupt.subscribe(self._count)
        with self._baton.put_down():
            status = highs.solve(
                self.highs, *(hook and self._baton.holding(hook) for hook in hooks)
            )
        solution = self.highs.getSolution()
        points = [np.array(each.col_value) for each in self.highs.getSavedMipSolutions()][::-1]
        info = self.highs.getInfo()
        if solution.value_valid and info.primal_solution_status == highs.FEASIBLE:
            points.insert(0, np.array(solution.col_value))
        self.nodes, self._running = self.nodes + max(info.mip_node_count, 0), 0
        self._asked += 1
        return Found(status, info.mip_dual_bound, points)

    def within(self, lower: Array, upper: Array, start: Array | None, hooks: Hooks) -> Found:
        """Its bound holds only there."""
        self._set_bounds(lower, upper)
        found = self._run(start, hooks._replace(stop=lambda _: hooks.stop(-np.inf)))
        self._set_bounds(self.linear.lower, self.linear.upper)
        return found._replace(bound=-np.inf)

    def limit(self, gap: float, seconds: float, **more: Any) -> None:
        highs.set_options(
            self.highs, {"mip_rel_gap": gap, "time_limit": max(seconds, _MOMENT), **more}
        )

    def solve(self, start: Array | None, hooks: Hooks) -> Found:
        """With the integers of `start` as the best so far."""
        found, lower, upper = self._run(start, hooks), self.linear.lower, self.linear.upper
        if found.status in (record.UNBOUNDED, record.UNDECIDED):
            found = self.within(
                np.clip(-_BOX, lower, upper), np.clip(_BOX, lower, upper), start, hooks
            )
            return found._replace(status=found.status if found.points else record.UNDECIDED)
        claimed = found.status in (record.INFEASIBLE, record.FAILED)
        return found._replace(bound=-np.inf) if claimed else found
