"""Geometric programs with integer variables.

CVXPY solves for each variable's logarithm, and so forgets that it was an integer. Here each integer
chooses among the values that it can take in a solution near enough to the continuous optimum.
"""

import warnings
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from mincone.cvx import internals
from mincone.cvx.terms import integer_entries
from mincone.errors import LimitError, quote

MAX_CHOICES = 100_000  # for all integers together
_MARGINS = (1.05, 1.5, 10.0, 1e4, None)  # how much worse than the continuous optimum to look
_LOOSE = 1e-3  # A plain solve's bound on an integer may be off by this share.


def _relaxed(objective: Any, constraints: list[Any]) -> Any:
    problem = cp.Problem(objective, constraints)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        problem.solve(gp=True, solver=cp.CLARABEL)
    return problem


def _choices(entry: Any, constraints: list[Any]) -> range | None:
    """None if there is no feasible value at all."""
    ends = [_relaxed(sense(entry), constraints) for sense in (cp.Minimize, cp.Maximize)]
    if ends[0].status == cp.INFEASIBLE:
        return None
    low, high = ends[0].value, ends[1].value
    if not high - low < MAX_CHOICES:
        raise LimitError(
            f"with gp=True, the integer {quote(entry)} has more than the limit of "
            f"{MAX_CHOICES:,} values to choose from: give it bounds"
        )
    return range(max(1, int(np.ceil((1 - _LOOSE) * low))), int((1 + _LOOSE) * high) + 1)


def solve(problem: Any, solve_one: Callable[[Any], None]) -> None:
    """`solve_one` solves a geometric program whose integers are all in finite sets."""
    whole = [v for v in problem.variables() if integer_entries(v).any()]
    twins = {id(v): cp.Variable(v.shape, v.name(), pos=True) for v in whole}
    objective, *constraints = (
        part.tree_copy(twins) for part in (problem.objective, *problem.constraints)
    )
    entries = []
    for variable in whole:
        twin, (low, high) = twins[id(variable)], variable.bounds or (0, np.inf)
        high = 1 if variable.attributes["boolean"] is True else high
        low, high = (np.broadcast_to(getattr(end, "value", end), twin.shape) for end in (low, high))
        for at, integer in np.ndenumerate(integer_entries(variable)):
            entry, least = twin[at] if at else twin, max(float(low[at]), float(integer))
            constraints += [entry >= least] if least > 0 else []
            constraints += [entry <= high[at]] if high[at] < np.inf else []
            entries += [entry] if integer else []
    goal, best = objective.expr, _relaxed(objective, constraints).value
    falling = isinstance(problem.objective, cp.Minimize)
    for margin in _MARGINS if goal.variables() and 0 < best < np.inf else [None]:
        level = margin and (best * margin if falling else best / margin)
        near = [goal <= level if falling else goal >= level] if level else []
        choices = [_choices(entry, constraints + near) for entry in entries]
        if level and not all(choices):
            continue
        if sum(len(each or ()) for each in choices) > MAX_CHOICES:
            raise LimitError(f"with gp=True, the integers are limited to {MAX_CHOICES:,} values")
        sets = [
            cp.FiniteSet(n, list(each or [1])) for n, each in zip(entries, choices, strict=True)
        ]
        solve_one(narrowed := cp.Problem(objective, constraints + sets))
        value, status = narrowed.value, narrowed.status
        if status not in (cp.OPTIMAL, cp.INFEASIBLE) or not level:
            break
        if status == cp.OPTIMAL and (value <= level if falling else value >= level):
            break
    for variable in whole:
        found = twins[id(variable)].value
        if found is not None:
            found = np.where(integer_entries(variable), np.round(found), found)
        variable.save_value(found)
    if narrowed.status in cp.settings.SOLUTION_PRESENT:
        value = problem.objective.value
    times = narrowed.compilation_time, narrowed._solve_time
    internals.adopt_result(problem, narrowed.solution, value, narrowed.solver_stats, times)
