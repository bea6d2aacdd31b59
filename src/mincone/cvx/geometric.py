"""Geometric programs with integer variables.

CVXPY solves for each variable's logarithm, and so forgets that it was an integer. Here each integer
chooses among the values that it can take in a solution near enough to the continuous optimum.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import cvxpy as cp
import numpy as np

from mincone.checking.tolerances import PLAINLY, Tolerances
from mincone.control import Clock
from mincone.cvx import internals
from mincone.cvx.judging import Judge
from mincone.cvx.terms import integer_entries
from mincone.cvx.written import Written
from mincone.errors import LimitError, quote
from mincone.solvers import record

MAX_CHOICES = 100_000  # for all integers together
_MARGINS = (1.05, 1.5, 10.0, 1e4, None)  # how much worse than the continuous optimum to look
_LOOSE = 1e-3  # A solve's bound on an integer may be off by this share.


class _OverdueError(Exception):
    pass


def _relaxed(objective: Any, constraints: list[Any], clock: Clock) -> float | None:
    """The optimum, which may be infinite or 0. None if it is not proven."""
    problem = cp.Problem(objective, constraints)
    limit = {"time_limit": clock.remaining} if clock.limited else {}
    with warnings.catch_warnings(action="ignore"), suppress(cp.SolverError):
        problem.solve(method="mincone", gp=True, solver=cp.CLARABEL, **limit)
    if clock.expired:
        raise _OverdueError
    return problem.value if problem.status in (cp.OPTIMAL, cp.INFEASIBLE, cp.UNBOUNDED) else None


def _choices(entry: Any, box: Any, constraints: list[Any], clock: Clock) -> range | None:
    """None if there is no feasible value at all. An end that is not proven is that of the `box`."""
    if (low := _relaxed(cp.Minimize(entry), constraints, clock)) == np.inf:
        return None
    high = _relaxed(cp.Maximize(entry), constraints, clock)
    low, high = box[0] if low is None else low, box[1] if high is None else high
    if not high - low < MAX_CHOICES:
        raise LimitError(
            f"with gp=True, the integer {quote(entry)} has more than the limit of "
            f"{MAX_CHOICES:,} values to choose from: give it bounds"
        )
    return range(max(1, int(np.ceil((1 - _LOOSE) * low))), int((1 + _LOOSE) * high) + 1)


def _narrowed(
    objective: Any,
    constraints: list[Any],
    entries: list[Any],
    solve_one: Callable[[Any], None],
    clock: Clock,
) -> Iterator[tuple[Any, bool]]:
    """Ever wider problems, solved. Each comes with whether its answer holds for all choices."""
    goal = objective.expr
    best: Any = _relaxed(objective, constraints, clock)
    falling = isinstance(objective, cp.Minimize)
    for margin in _MARGINS if goal.variables() and 0 < (best or 0) < np.inf else [None]:
        level = margin and (best * margin if falling else best / margin)
        near = [goal <= level if falling else goal >= level] if level else []
        choices = [_choices(n, box, constraints + near, clock) for n, box in entries]
        if level and not all(choices):
            continue
        if sum(len(each or ()) for each in choices) > MAX_CHOICES:
            raise LimitError(f"with gp=True, the integers are limited to {MAX_CHOICES:,} values")
        sets = [
            cp.FiniteSet(n, list(each or [1]))
            for (n, _), each in zip(entries, choices, strict=True)
        ]
        solve_one(narrowed := cp.Problem(objective, constraints + sets))
        value, status = narrowed.value, narrowed.status
        inside = status == cp.OPTIMAL and level and (value <= level if falling else value >= level)
        yield (
            narrowed,
            (last := bool(inside or not level or status not in (cp.OPTIMAL, cp.INFEASIBLE))),
        )
        if last:
            return


def solve(problem: Any, solve_one: Callable[[Any], None], clock: Clock) -> None:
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
            entries += [(entry, (least, high[at]))] if integer else []
    values: dict[int, Any] = {}
    status, last = record.LIMIT, cp.Problem(objective)
    with suppress(_OverdueError):
        for step, final in _narrowed(objective, constraints, entries, solve_one, clock):
            if step.variables()[0].value is not None or not values:
                last, values = step, {id(v): v.value for v in step.variables()}
            status = step.status if final else record.LIMIT
    for variable in problem.variables():
        if (found := values.get(id(twins.get(id(variable), variable)))) is not None:
            found = np.where(integer_entries(variable), np.round(found), found)
        variable.save_value(found)
    if all(variable.value is not None for variable in problem.variables()):
        value, judge = problem.objective.value, Judge(PLAINLY * Tolerances.relative, dict)
        for row in Written(problem).missed(judge, gp=True):
            status = record.INACCURATE if status == record.OPTIMAL else status
            warnings.warn(f"Solution may be inaccurate: {row.name} is violated.", stacklevel=4)
    else:
        value = None if status == record.LIMIT else last.value
    solution, times = (
        internals.Solution(status, value, {}, {}, {}),
        (last.compilation_time, last._solve_time),
    )
    internals.adopt_result(problem, solution, value, last.solver_stats, times)
