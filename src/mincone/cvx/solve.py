"""``problem.solve(method="mincone")``."""

import re
import warnings
from contextlib import suppress
from typing import Any

import cvxpy as cp

from mincone.cvx.internals import adopt_result, set_duals
from mincone.cvx.rewrite import Rewriter, overrides_of
from mincone.errors import InputError


def last_rewriter(problem: Any) -> Rewriter | None:
    """The rewritten form stays with the problem, and so does its compilation."""
    return getattr(problem, "_mincone", None)


def _stalled(rewriter: Rewriter, options: dict[str, Any]) -> bool:
    """Whether the solver stopped short, and not because the user set a limit."""
    return (
        rewriter.problem.status in (cp.USER_LIMIT, cp.OPTIMAL_INACCURATE)
        and bool(rewriter.atoms or rewriter.cones)
        and not rewriter.problem.is_mixed_integer()
        and not re.search("iter|time|limit|param", " ".join(options), re.IGNORECASE)
    )


def solve(
    problem: Any, *args: Any, effort: str | None = None, tol: float | None = None, **options: Any
) -> Any:
    for mode in ("gp", "qcp", "nlp", "requires_grad"):
        if options.get(mode):
            raise InputError(f'method="mincone" solves DCP models, so it does not take {mode}=True')
    rewriter, overrides = last_rewriter(problem), overrides_of(effort, tol)
    if rewriter is not None and rewriter.copied:
        # The copy's variables get new ids but keep their old compiled forms, and CVXPY then aborts.
        raise InputError("CVXPY cannot solve a deep copy of a solved problem: pickle it instead")
    if rewriter is None or rewriter.overrides != overrides or not rewriter.is_current():
        rewriter = problem._mincone = Rewriter(problem, overrides)
    with warnings.catch_warnings(record=True) as caught:
        rewriter.problem.solve(*args, **options)
    if _stalled(rewriter, options):
        # Cones whose factors differ by orders of magnitude stall solvers, ECOS above all.
        second = Rewriter(problem, overrides, balanced=True)
        with suppress(cp.SolverError):
            second.problem.solve(*args, **options)
            rewriter, caught = second, []
    for warning in caught:
        warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
    for original, copy in rewriter.copies:
        set_duals(original, [variable.value for variable in copy.dual_variables])
    for cone in rewriter.cones:
        set_duals(cone.original, cone.duals())
    duals = {
        constraint.id: constraint.dual_value
        for constraint in problem.constraints
        if constraint.dual_variables[0].value is not None
    }
    adopt_result(problem, rewriter.problem, duals)
    return problem.value


cp.Problem.register_solve("mincone", solve)
