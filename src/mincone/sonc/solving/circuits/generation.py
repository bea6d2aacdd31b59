"""Circuit generation (Papp, arXiv 1912.04718): solve, add violated circuits, repeat."""

import math
from fractions import Fraction

import numpy as np

from mincone.conic.lowering.powers import Options
from mincone.sonc.solving.circuits.decomposition import Plan, plan
from mincone.sonc.solving.circuits.master import Master, Solution
from mincone.sonc.solving.circuits.newton import MAX_ENTRIES, Newton
from mincone.sonc.solving.circuits.pool import Pool
from mincone.sonc.solving.circuits.support import Array, Column, least_squares
from mincone.sonc.solving.settings import SETTINGS


class Optimiser:
    """Finds the least constant that the circuits need. All costs are logarithms of that."""

    def __init__(self, pool: Pool, cones: Options | None) -> None:
        self._pool, self._cones, self._support = pool, cones, pool.support
        self._master: Master | None = None
        self.cost: float | None = None  # by the last solve that succeeded
        self.moments: Array | None = None  # its moments' logarithms, in the user's units
        self.converged = False
        self._hasty = cones is not None  # whether the next solve may be a quick one
        # Equal portions are a start, and all there is if time runs out at once.
        columns = pool.columns
        self.plan: Plan | None = None
        self._offer(columns, [column.shares for column in columns], pool.units[0])

    @property
    def guess(self) -> Array | None:
        """The logarithms of the point whose monomials are nearest to the moments."""
        if self.moments is None:
            return None
        heights = self._support.logs + self.moments
        trust = np.exp((heights - heights[1:].max()).clip(max=0) / 2)
        design = self._support.matrix * trust[:, None]
        return least_squares(design, self.moments * trust)

    def _reference(self, cost: float) -> float:
        """The logarithm of the size that errors are measured against."""
        sign = -1 if self._support.constant < 0 else 1
        constant = sign * float(min(abs(self._support.constant), Fraction(10**300)))
        taken = math.exp(min(cost, 700))
        size = max(abs(constant), taken)
        return math.log(max(abs(constant - taken), min(size, 1.0), 1e-4 * size, 1e-300))

    def _offer(self, columns: list[Column], portions: list[Array], unit: float) -> None:
        found = plan(self._support, columns, portions, unit)
        if found and (self.plan is None or found.cost < self.plan.cost):
            self.plan = found

    def by_newton(self) -> None:
        """Generate circuits while the soft minimum sharpens. If this stops short of `converged`,
        its circuits are still a good start for `by_cones`."""
        pool, support = self._pool, self._support
        logs = (pool.units[0] - pool.units)[: support.squares]
        newton, softness, gain = None, SETTINGS.softness, math.inf
        floor = pool.units[0] - 5
        for _ in range(SETTINGS.rounds):
            if not pool.clock.tick("generating circuits") or self._leaves_constant():
                break
            if newton is None:
                columns = pool.columns
                if len(columns) * support.squares > MAX_ENTRIES:
                    break
                newton = Newton(support, columns, logs, pool.clock)
            if not newton.solve(softness, floor, 1e-3 * softness):
                break
            logs, blur = newton.logs[: support.squares], newton.blur
            allowed = math.log(SETTINGS.gap) + self._reference(newton.cost)
            if min(blur, newton.cost) < allowed or pool.clock.limited:
                newton.solve(softness, floor, SETTINGS.newton_residual)
                self._offer(columns, *newton.portions())
                self.moments = newton.logs
                if self._leaves_constant():
                    break
            found: list[Column] = []
            if self._cones is not None:  # The cover is fixed.
                gain = -math.inf
            elif gain > blur - 1 or blur < allowed:
                found, gain = pool.price(newton.logs, support.inner, max(allowed, blur - 3))
            if blur < allowed and gain < allowed + 1:
                self.converged = bool(
                    self.plan and self.plan.cost < np.logaddexp(newton.cost, allowed + 2)
                )
                self.cost = self.plan.cost if self.plan and self.converged else None
                return
            if blur > allowed and gain < blur + 1:
                softness /= 5
            floor = max(min(newton.cost, blur), allowed - 3) - math.log(20 * support.squares)
            if pool.add(found):
                newton = None
        self.converged = self._leaves_constant()

    def _leaves_constant(self) -> bool:
        """No bound can pass the constant term, which is the value at the origin."""
        return bool(
            self.plan and self.plan.cost < math.log(SETTINGS.gap) + self._reference(-math.inf)
        )

    def _attempt(self, inflation: float, step: float) -> Solution:
        pool, squares = self._pool, self._support.squares
        self._master = self._master or Master(self._support, pool.columns, self._cones, pool.clock)
        costs = pool.sizes
        costs[squares:] *= -(1 + inflation)
        stage = f"solving with {len(pool.columns)} circuits"
        solution = self._master.solve(costs, np.arange(len(costs)) == 0, step, stage, self._hasty)
        self._hasty = False
        self._offer(pool.columns, solution.portions, pool.units[0])
        if solution.status == "solved":
            # To first order, this undoes the inflation.
            taken = -solution.value + inflation * costs[squares:] @ solution.moments[squares:]
            self.cost = pool.units[0] + math.log(max(float(taken), 1e-300))
            self.moments = pool.logs(solution.moments)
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
            if self._leaves_constant() or (solved and self._well_scaled(solution)):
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

    def by_cones(self) -> None:
        """Solve with Clarabel: once for second-order cones, and otherwise generating circuits."""
        pool = self._pool
        for _ in range(SETTINGS.rounds):
            self.converged = self.converged or self._leaves_constant()
            if self.converged or pool.clock.expired:
                return
            solution = self._solve(SETTINGS.inflations[0])
            solved, allowed = solution.status == "solved", pool.units[0] - 20
            if solved and self.cost is not None:
                allowed = math.log(SETTINGS.gap) + self._reference(self.cost)
                self.converged = self.cost <= allowed or self._support.is_simplex
            self.converged = self.converged or self._leaves_constant()
            if self.converged or self._cones is not None:
                return
            found, gap = pool.price(pool.logs(solution.moments), self._support.inner, allowed)
            if pool.add(found):
                self._master = None
            elif solution.status == "infeasible":  # A bound exists, so it is merely far away.
                ray = solution.moments / solution.moments.max(initial=1e-300)
                pool.recentre(np.append(1, 1e8 * ray[1:]))
            else:
                self.converged = solved and gap <= allowed + 3
                return

    @property
    def estimate(self) -> float | None:
        """The plan's cost, which is safe, unless the solver's is clearly less."""
        if self.plan and (self.cost is None or self._is_tight(10 * SETTINGS.gap)):
            return self.plan.cost
        return self.cost

    def needed_columns(self) -> list[Column]:
        """Those of a fixed cover that its optimum needs, by Newton's method. Most terms need only
        one of their circuits, and each one left out saves the SOCP dozens of cones."""
        pool = self._pool
        self.by_newton()
        if not self.converged or self.plan is None:
            return pool.columns
        loads = list(zip(self.plan.columns, self.plan.loads.tolist(), strict=True))
        most: dict[int, float] = {}
        for column, load in loads:
            most[column.inner] = max(load, most.get(column.inner, 0))
        enough = np.logaddexp(
            self.plan.cost, math.log(SETTINGS.gap) + self._reference(self.plan.cost)
        )
        for share in (1, 1e-2, 1e-5):
            kept = [column for column, load in loads if load >= share * most[column.inner]]
            trial = Optimiser(Pool(self._support, kept, pool.clock), self._cones)
            trial.by_newton()
            if trial.plan and trial.plan.cost <= enough:
                return kept
        return pool.columns

    def tighten(self) -> None:
        """Solve with more room, until the plan loses no more than that room costs."""
        for inflation in SETTINGS.inflations[1:]:
            if self._leaves_constant() or self._is_tight(3 * inflation) or self._pool.clock.expired:
                return
            cost, moments = self.cost, self.moments
            self._solve(inflation)
            if cost is not None:
                self.cost, self.moments = cost, moments
