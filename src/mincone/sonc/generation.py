"""Circuit generation (Papp, arXiv 1912.04718): solve, add the circuits that are violated, repeat."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from mincone.control import Clock
from mincone.lowering import Options
from mincone.sonc.decomposition import Plan, plan
from mincone.sonc.master import Master, Solution
from mincone.sonc.support import Array, Column, Support

_GAP = 1e-8
_MAX_ROUNDS = 60
# The negative terms are enlarged by this much, so that the solver's errors leave them covered.
_INFLATIONS = (1e-8, 1e-7, 1e-6, 1e-5, 1e-4)


class Pool:
    """The circuits in use, and the units in which the terms are measured."""

    def __init__(self, support: Support, columns: Iterable[Column], clock: Clock) -> None:
        self.support, self.clock = support, clock
        self._columns = {column.circuit: column for column in columns}
        self.units = support.fit(support.logs, np.arange(len(support.logs)) > (-1 if support.constant else 0))

    @property
    def columns(self) -> list[Column]:
        return list(self._columns.values())

    @property
    def sizes(self) -> Array:
        """The terms' absolute coefficients in these units, with 0 for the constant."""
        return np.append(0, np.exp(np.clip(self.support.logs - self.units, -200, 200))[1:])

    def add(self, columns: Iterable[Column]) -> bool:
        before = len(self._columns)
        self._columns.update((column.circuit, column) for column in columns)
        return len(self._columns) > before

    def price(self, moments: Array, terms: Iterable[int], allowed: float) -> tuple[list[Column], float]:
        """The circuits that the moments violate, and the most that they can gain."""
        support, terms = self.support, list(terms)
        costs = np.log(np.maximum(moments[: support.squares], 1e-30 * moments.max(initial=1e-200)))
        support.set_costs(costs)
        worth = self.sizes * np.maximum(moments, 0)
        found, gap = [], 0.0
        for term in terms:
            gain = worth[term]
            if gain > allowed / len(terms) and self.clock.tick("pricing") and (column := support.cheapest(term)):
                gain *= max(0.0, -math.expm1(min(column.shares @ costs[column.outer] - math.log(moments[term]), 0)))
                if gain > allowed / len(terms):
                    found.append(column)
            gap += gain
        return found, gap

    def recentre(self, moments: Array) -> None:
        """Change the units so that the terms that matter have moments near 1."""
        worth = self.sizes * np.abs(moments)
        trust = np.sqrt(worth / worth.max(initial=1e-300)) + 1e-4
        trust[0] = 1
        logs = np.log(np.maximum(np.abs(moments), 1e-12))
        drift = self.support.fit(logs, trust)
        self.units = self.units - (drift - drift[0]) + math.log(max(worth.max(), 1e-300))


def cover(support: Support, terms: Sequence[int]) -> list[Column]:
    """One circuit for each term, chosen to spread the load over the squares."""
    units = support.fit(support.logs, np.ones(len(support.logs)))
    sizes = np.exp(np.clip(support.logs - units, -30, 30))
    load, columns = np.zeros(support.squares), []
    for term in terms:
        support.set_costs(load / sizes[: support.squares] / max(1.0, (load / sizes[: support.squares]).max()))
        if column := support.cheapest(term):
            load[column.outer] += sizes[term] * column.shares
            columns.append(column)
    return columns


class Optimiser:
    """Finds the least constant that the circuits need. All costs are logarithms of that."""

    def __init__(self, pool: Pool, cones: Options | None) -> None:
        self._pool, self._cones, self._support = pool, cones, pool.support
        self._master: Master | None = None
        self.cost: float | None = None  # by the last solve that succeeded
        self._moments: Array | None = None  # its moments' logarithms, in the user's units
        self.converged = False
        # Equal portions are a start, and all there is if time runs out at once.
        columns = pool.columns
        self.plan: Plan | None = plan(self._support, columns, [c.shares for c in columns], pool.units[0])

    @property
    def guess(self) -> Array | None:
        """The logarithms of the point whose monomials are nearest to the moments."""
        if self._moments is None:
            return None
        heights = self._support.logs + self._moments
        trust = np.exp((heights - heights[1:].max()).clip(max=0) / 2)
        design = self._support.matrix * trust[:, None]
        return np.asarray(np.linalg.lstsq(design, self._moments * trust, rcond=1e-10)[0])

    def _reference(self, cost: float) -> float:
        """The logarithm of the size that errors are measured against."""
        constant, taken = float(min(max(self._support.constant, -1e300), 1e300)), math.exp(min(cost, 700))
        size = max(abs(constant), taken)
        return math.log(max(abs(constant - taken), min(size, 1), 1e-4 * size, 1e-300))

    def _attempt(self, inflation: float, step: float) -> Solution:
        pool, squares = self._pool, self._support.squares
        self._master = self._master or Master(self._support, pool.columns, self._cones, pool.clock)
        costs = pool.sizes
        costs[squares:] *= -(1 + inflation)
        stage = f"solving with {len(pool.columns)} circuits"
        solution = self._master.solve(costs, np.arange(len(costs)) == 0, step, stage)
        found = plan(self._support, pool.columns, solution.portions, pool.units[0])
        if found and (self.plan is None or found.cost < self.plan.cost):
            self.plan = found
        if solution.status == "solved":
            # To first order, this undoes the inflation.
            taken = -solution.value + inflation * costs[squares:] @ solution.moments[squares:]
            self.cost = pool.units[0] + math.log(max(taken, 1e-300))
            self._moments = np.log(np.maximum(solution.moments, 1e-300)) - pool.units + pool.units[0]
        return solution

    def _well_scaled(self, solution: Solution) -> bool:
        assert self.cost is not None
        in_units = self._reference(self.cost) - self._pool.units[0]
        return bool(in_units > -3 and solution.moments.max() < 1e4)

    def _solve(self, inflation: float) -> Solution:
        """Try shorter steps after a stall, and better units where those are to blame."""
        pool = self._pool
        for step in (0.99, 0.8, 0.9, 0.8, 0.95, 0.7):
            solution = self._attempt(inflation, step)
            solved = solution.status == "solved"
            if solution.status == "infeasible" or pool.clock.expired or step == 0.7:
                break
            if solved and self._well_scaled(solution):
                break
            if solved and solution.moments.max() < 1e4:
                pool.units = pool.units - pool.units[0] + self._reference(self.cost or 0)
            elif solved or step != 0.99:
                pool.recentre(solution.moments)
        return solution

    def _is_tight(self, tolerance: float) -> bool:
        """Whether the plan is as good as the solver's value, or leaves the whole constant."""
        if self.plan is None:
            return False
        target = -math.inf if self.cost is None else self.cost
        allowed = math.log(tolerance) + self._reference(target)
        return bool(self.plan.cost <= np.logaddexp(target, allowed))

    def run(self, generate: bool) -> None:
        pool = self._pool
        for _ in range(_MAX_ROUNDS):
            if self.cost is None and self._is_tight(_GAP):
                self.converged = True
            if self.converged or pool.clock.expired:
                return
            solution = self._solve(_INFLATIONS[0])
            allowed = 1e-9
            if solution.status == "solved" and self.cost is not None:
                allowed = _GAP * math.exp(min(self._reference(self.cost) - pool.units[0], 200))
                # No bound can pass the constant term, which is the value at the origin.
                if self.cost <= math.log(allowed) + pool.units[0]:
                    self.converged = True
                    return
            if not generate:
                return
            found, gap = pool.price(solution.moments, self._support.inner, allowed)
            if pool.add(found):
                self._master = None
            elif solution.status == "infeasible":  # A bound exists, so it is merely far away.
                pool.recentre(solution.moments / solution.moments.max(initial=1e-300) * 1e8 + (np.arange(len(pool.units)) == 0))
            else:
                self.converged = solution.status == "solved" and gap <= 100 * allowed
                return

    def tighten(self) -> None:
        """Solve with more room, until the plan loses no more than that room costs."""
        for inflation in _INFLATIONS[1:]:
            if self._is_tight(3 * inflation) or self._pool.clock.expired:
                return
            cost, moments = self.cost, self._moments
            self._solve(inflation)
            if cost is not None:
                self.cost, self._moments = cost, moments
