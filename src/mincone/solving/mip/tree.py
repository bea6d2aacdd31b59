"""Outer approximation within one search, by SCIP or by Gurobi.

The solver branches on a linear model, and hands over each point whose integers are whole. The cuts
of their subproblem then join that model.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from mincone.conic.program import Array
from mincone.conic.thresholds import MIP_TOLERANCE
from mincone.solvers import record
from mincone.solving.mip.heuristics import Heuristics
from mincone.solving.mip.pool import Rows
from mincone.solving.mip.subproblems import Subproblems

_INSIDE = 0.9  # of the gap, by which a node must beat the incumbent
_FRACTIONAL = 1e-4  # of a cone's terms: a smaller miss at a fractional point is not worth a cut
_REPAIRS, _NODES_A_REPAIR, _REWARD = 5, 100, 3  # at first; one more so often; and for a success
_A_ROOT_ROUND = 10  # nodes that are as much work as a round of cuts at the root
_SLACK = 0.1  # beyond which a cut is idle at a point
FIRST_CUTS = 1000
MANY_CONES = 200  # whose cuts slow a search down, unless it can drop the idle ones

Row = tuple[list[int], list[float], float]  # columns, coefficients and a constant; it is ≥ 0


def each_row(cuts: Rows) -> Iterator[Row]:
    columns, values = cuts.A.indices.tolist(), cuts.A.data.tolist()
    for (start, end), constant in zip(
        pairwise(cuts.A.indptr.tolist()), cuts.b.tolist(), strict=True
    ):
        yield columns[start:end], values[start:end], constant


class Tree:
    """What a solver's callbacks do, whichever solver that is."""

    def __init__(self, search: Subproblems, heuristics: Heuristics, serves: bool) -> None:
        self._serves = serves  # whether it is the driver that gives the heuristics their turns
        self.search, self._heuristics, self._taken = search, heuristics, 0
        self._repairs, self.waiting = _REPAIRS, list[Array]()
        self.floor = np.inf  # the least that a point may cost which was dropped without a proof
        self.unbounded, self.nodes, self._root_rounds = False, 0, 0

    @property
    def cutoff(self) -> float:
        return self.search.cost - _INSIDE * self.search.allowed

    @property
    def ended(self) -> bool:
        return bool(self.unbounded or self.search.stopped or self.search.closed)

    @property
    def failure(self) -> str:
        """The status if the solver breaks down."""
        return record.INACCURATE if self.search.cost < np.inf else record.FAILED

    def note(self, bound: float, nodes: int) -> None:
        self.nodes = nodes
        self.search.raise_bound(min(bound, self.cutoff, self.floor))

    def fresh(self) -> list[Rows]:
        """The cuts that the solver has not had yet."""
        cuts, self._taken = self.search.cuts[self._taken :], len(self.search.cuts)
        return cuts

    def are_first(self, cuts: Rows) -> list[bool]:
        """Which belong in the first linear model. With many cones, the idle ones do not."""
        search = self.search
        if search.pool.cones < MANY_CONES or search.relaxed is None:
            return [True] * len(cuts.b)
        return list(cuts.A @ search.lifted(search.relaxed) + cuts.b < _SLACK)

    def separate(self, x: Array) -> Rows:
        """For a fractional point. The solver may drop these."""
        return self.search.weighted(self.search.pool.against(x, _FRACTIONAL, kept=False))

    def enforce(self, x: Array) -> bool:
        """For a point with whole integers. Whether a cut that is still to be taken cuts it off."""
        search, known = self.search, self.search.known(x)
        self.unbounded |= search.solve(x).status == record.UNBOUNDED
        if known:
            search.aggregate(x)
        search.add(search.pool.against(x))
        return any(
            (A @ x + b < -10 * MIP_TOLERANCE * np.maximum(abs(b), 1)).any()
            for A, b in search.cuts[self._taken :]
        )

    def drop(self, x: Array) -> None:
        """For integers that no cut removes. What is proven of them must outlive their node."""
        found = self.search.solve(x)
        if found.status != record.INFEASIBLE:
            self.floor = min(self.floor, max(found.bound, float(self.search.strong.c @ x)))

    def meet(self, x: Array) -> None:
        """For a point of the solver's own heuristics, which need not lie in the cones."""
        if self.search.known(x) is None:
            self.waiting.append(x)

    def repair(self) -> None:
        """The most promising of those, as far as such points have earned it."""
        search, before = self.search, self.search.cost
        waiting, self.waiting = sorted(self.waiting, key=lambda x: search.strong.c @ x), []
        for x in waiting[:2]:
            earned = self._repairs + self.nodes // _NODES_A_REPAIR > 0 or search.cost == np.inf
            if earned and search.strong.c @ x < self.cutoff and not self.ended:
                cost = search.cost
                search.solve(x, "a repair", guess=True)
                self._repairs += _REWARD if search.cost < cost - search.allowed else -1
        if search.cost < before:
            self._heuristics.improve()
        self._root_rounds += self.nodes <= 1
        if self._serves:
            self._heuristics.serve(self.nodes + _A_ROOT_ROUND * self._root_rounds)
        search.refine()

    def status(self, finished: bool) -> str:
        if self.unbounded or self.search.closed:
            return record.UNBOUNDED if self.unbounded else record.OPTIMAL
        if not finished:
            return self.search.stopped or record.LIMIT
        return (
            record.INFEASIBLE if min(self.search.cost, self.floor) == np.inf else record.INACCURATE
        )
