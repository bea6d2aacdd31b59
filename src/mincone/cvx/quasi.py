"""Quasiconvex problems, by bisection on the objective's level.

Each level is a convex problem that is scaled and checked like any
other. Only a proof of infeasibility raises the bound, and only a checked point lowers the value.
"""

import math
import warnings
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from mincone.checking.tolerances import Tolerances
from mincone.control import Clock
from mincone.cvx import domains, internals, levels
from mincone.cvx.terms import Terms, dense
from mincone.solvers import record

OPTIONS = "low", "high", "eps", "max_iters", "max_iters_interval_search"  # as CVXPY names them
_STEPS = 200
_GROWTH = 8.0  # of a step into the unknown
_ZERO = 1e-12  # of the first bracket; an optimum of zero has no relative gap
_ENDLESS = 1e15  # times the first value
_DETOURS = 0.25, 0.75, 0.05, 0.95  # of the bracket, if its middle is too near the optimum to tell
_EPS = 1e-6  # the relative width of the last bracket, as in CVXPY
_PROVABLE = 10 * Tolerances.relative  # Levels nearer the optimum may leave no interior.


def _is_integral(node: Any) -> bool:
    if isinstance(node, internals.NegExpression):
        return _is_integral(node.args[0])
    return isinstance(node, cp.ceil | cp.floor | cp.length)


class _Bisection:
    """It minimises `cost`."""

    def __init__(self, problem: Any, cost: Any, solve_one: Callable[[Any], None]) -> None:
        self.cost, self._solve_one, self._variables = cost, solve_one, problem.variables()
        # Inverting a function forgets its domain.
        inside = [each for _, each in domains.conditions_of(problem) if each.is_dqcp()]
        self._constraints = [
            c for each in problem.constraints + inside for c in levels.convex(each)
        ]
        # This gives every variable a value, even where a level asks nothing of it.
        self._nothing = cp.Minimize(
            sum(0 * cp.sum(cp.real(v) if v.is_complex() else v) for v in self._variables)
        )
        self.low, self.high = 0.0 if cost.is_nonneg() else -math.inf, math.inf
        self.best: tuple[Any, list[Any]] | None = None  # a step's problem, and its values
        self.last: Any = None

    def value(self) -> float:
        with np.errstate(all="ignore"):
            found = float(dense(Terms().value(self.cost)).item())
        return math.inf if math.isnan(found) else found

    def step(self, level: float | None) -> str:
        """Without a level it looks for any feasible point."""
        further = [] if level is None else levels.at_level(self.cost, level, False)
        self.last = problem = cp.Problem(self._nothing, self._constraints + further)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                self._solve_one(problem)
            except cp.SolverError:
                if level is None:
                    raise
                return record.FAILED
        if problem.status == record.INFEASIBLE and level is not None:
            self.low = max(self.low, math.floor(level) + 1 if _is_integral(self.cost) else level)
        elif problem.status == record.OPTIMAL:
            reached = self.value()
            if level is not None and reached <= level + _PROVABLE * self.size():
                reached = min(reached, math.floor(level) if _is_integral(self.cost) else level)
            if reached < self.high:
                self.high, self.best = reached, (problem, [v.value for v in self._variables])
        return str(problem.status)

    def size(self) -> float:
        """Of the cost's terms."""
        with np.errstate(all="ignore"):
            return float(np.nan_to_num(np.sum(Terms().size(self.cost)), posinf=0))

    def _middle(self, share: float, reach: float) -> float:
        """`reach` is the factor by which a step may change the size, while no size is known."""
        low, high = self.low, self.high
        if high == math.inf:
            return (
                0.0
                if self.cost.is_nonpos()
                else max(low, 0.0) + max(abs(low) if low > -math.inf else 0, 1.0) * reach
            )
        if low == -math.inf:
            return high - (abs(high) or 1.0) * reach
        if share == 0.5 and low < 0 < high:
            return 0.0
        small, large = sorted([abs(low), abs(high)])
        if share == 0.5 and large > _GROWTH * small:
            return math.copysign(math.sqrt(large * small) or large / _GROWTH, low + high)
        return low + share * (high - low)

    def closed(self, eps: float, floor: float) -> bool:
        gap, size = self.high - self.low, max(abs(self.high), abs(self.low))
        return gap < math.inf and gap <= max(eps * size, floor * (self.low <= 0 <= self.high))

    def run(self, eps: float, steps: int, clock: Clock) -> str:
        reach, first, floor, shares = 1.0, math.inf, 0.0, [0.5, *_DETOURS]
        for _ in range(steps):
            first = abs(self.high) if first == math.inf else first
            if self.high - self.low < math.inf:
                floor = floor or _ZERO * (self.high - self.low)
            if self.closed(eps, floor):
                return record.OPTIMAL
            if self.high < -_ENDLESS * max(first, 1.0):
                return f"{record.UNBOUNDED}_inaccurate"
            if not clock.tick(f"bisecting between {self.low:.6g} and {self.high:.6g}"):
                return record.LIMIT
            before = self.low, self.high
            status = self.step(self._middle(shares[0], reach))
            if status == record.INFEASIBLE and self.cost.is_nonpos() and self.best is None:
                return status
            reach *= _GROWTH
            shares = shares[1:] if (self.low, self.high) == before else [0.5, *_DETOURS]
            if not shares:
                break
        return record.OPTIMAL if self.closed(max(eps, _PROVABLE), floor) else record.INACCURATE


def solve(
    problem: Any, solve_one: Callable[[Any], None], given: dict[str, Any], clock: Clock
) -> None:
    """`given` holds any of `OPTIONS`. `low` and `high` only say which levels to try first."""
    if not problem.is_dqcp():
        raise cp.error.DQCPError("The problem is not DQCP.")
    sense = 1.0 if isinstance(problem.objective, cp.Minimize) else -1.0
    goal = problem.objective.expr
    search = _Bisection(problem, goal if sense > 0 else -goal, solve_one)
    status = search.step(None)
    if status not in (record.INFEASIBLE, record.LIMIT):
        for level in (sense * given[name] for name in ("low", "high") if given.get(name)):
            if search.low < level < min(search.high, 0 if search.cost.is_nonpos() else math.inf):
                search.step(level)
        status = search.run(given.get("eps", _EPS), given.get("max_iters", _STEPS), clock)
    if status == record.INACCURATE and search.best is None:
        raise cp.SolverError("The bisection found no point that passes the check.")
    found = search.best if status in (record.OPTIMAL, record.INACCURATE, record.LIMIT) else None
    source, values = found or (search.last, [None] * len(problem.variables()))
    for variable, value in zip(problem.variables(), values, strict=True):
        variable.save_value(np.zeros(variable.shape) if found and value is None else value)
    for constraint in problem.constraints:
        internals.set_duals(constraint, [None] * len(constraint.dual_variables))
    cost = search.value() if found else math.inf if status == record.INFEASIBLE else -math.inf
    value = None if status == record.LIMIT and not found else np.float64(sense * cost)
    solution = internals.Solution(status, value, {}, {}, {})
    times = source.compilation_time, source._solve_time
    internals.adopt_result(problem, solution, value, source.solver_stats, times)
    if status in cp.settings.INACCURATE:
        low, high = sorted([sense * search.low, sense * search.high])
        warnings.warn(
            f"Solution may be inaccurate: the bisection ended between {low:.6g} and {high:.6g}.",
            stacklevel=4,
        )
