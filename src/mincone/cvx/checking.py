"""``cvx.check``."""

from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from mincone.checking.report import Check, Row, read_tolerance
from mincone.checking.tolerances import Tolerances
from mincone.cvx import noise
from mincone.cvx.compiling import Modes
from mincone.cvx.judging import Judge
from mincone.cvx.model import Model
from mincone.cvx.rewrite import Rewriter, require_problem
from mincone.cvx.solve import last_solve
from mincone.cvx.terms import dense
from mincone.errors import InputError, quote


def _same(variables: list[Any], values: list[Any]) -> bool:
    return all(
        value is not None and np.array_equal(dense(variable.value), dense(value))
        for variable, value in zip(variables, values, strict=True)
    )


def _is_from(solution: Any, variables: list[Any]) -> bool:
    if solution is None or solution.opt_val is None or not np.isfinite(solution.opt_val):
        return False
    return _same(variables, [solution.primal_vars.get(v.id) for v in variables])


def _rows_without_noise(model: Model, tol: float) -> list[Row]:
    """A row that fails only by noise passes, if all rows hold at one point without that noise."""
    problem, judge = model.problem, Judge(tol, dict)
    rows = list(model.rows(judge))
    if model.gp or all(row.ok for row in rows):
        return rows
    objective = problem.objective.expr
    value, terms = judge.terms.value(objective), np.sum(judge.terms.size(objective))
    for values, play in noise.cleaned(problem, tol):
        with noise.holding(problem.variables(), values):
            judge = Judge(tol, play.copy)
            clean = {row.name: row for row in model.rows(judge)}
            moved = abs(judge.terms.value(objective) - value)
        if all(row.ok for row in clean.values()) and not moved > tol * terms:
            return [
                row if row.ok else replace(clean[row.name], violation=row.violation)
                for row in rows
                if row.name in clean
            ]
    return rows


def _objective_row(model: Model, tol: float, solution: Any) -> Row:
    objective, judge = model.problem.objective, Judge(tol, dict)
    error = abs(model.as_cost(judge.terms.value(objective.expr)) - model.as_cost(solution.opt_val))
    error = np.inf if np.isnan(error) else error
    scale = 1.0 if model.gp else float(np.sum(judge.terms.size(objective.expr)))
    miss = 0.0 if error == 0 else error / scale if scale > 0 else np.inf
    return Row("objective", error, miss, miss <= judge.tol or error <= model.allowance(objective))


def check(problem: Any, tol: float = 1e-5) -> Check:
    """Judge the variables' current values, each constraint relative to the size of its own terms.

    While the values are those of the last solve, the objective is also compared with the solver's,
    and after ``method="mincone"`` the duality gap is shown.

    Parameters
    ----------
    problem : cvxpy.Problem
        The problem.
    tol : float, optional
        The largest violation that passes, relative to the terms.

    Returns
    -------
    Check
        It has `ok`, and `rows` with `name`, `violation`, `miss` and `ok`. It prints as a table.

    Raises
    ------
    InputError
        If a variable or a Parameter has no value.

    Examples
    --------
    >>> x = cp.Variable(value=0.9e-6)
    >>> check(cp.Problem(cp.Minimize(x), [x >= 1e-6])).ok
    False
    """
    require_problem(problem)
    tol, variables = read_tolerance(tol), problem.variables()
    for leaf in (*variables, *problem.parameters()):
        if leaf.value is None:
            status = (
                f"the status is {problem.status}" if problem.status else "solve the problem first"
            )
            raise InputError(f"{quote(leaf.name())} has no value to check: {status}")
    last = last_solve(problem)
    found = last.answer.verdict if last and last.model.rewriter.is_current() else None
    if last and found and _same(variables, last.values):
        model = last.model
        rows = list(model.rows(model.judge(tol, found.point)))
        # A row that passed on an allowance of the user's own stays passed.
        usual = Tolerances.relative
        rows += [replace(r, ok=r.miss <= tol or (r.ok and r.miss > usual)) for r in found.rows]
    else:
        gp = not problem.is_dcp() and problem.is_dgp()
        model = Model(Rewriter(problem, {}, gp=gp), cp.CLARABEL, Modes(gp=gp, ignore_dpp=True))
        rows = _rows_without_noise(model, tol)
        if not last and _is_from(problem.solution, variables):
            rows.append(_objective_row(model, tol, problem.solution))
    return Check(tuple(map(model.describe, rows)))
