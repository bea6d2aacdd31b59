"""``matrix.check``."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp

from mincone.checking.report import aligned
from mincone.cvx.matrices.judging import Row, rows_of
from mincone.cvx.solve import last_solve
from mincone.errors import InputError


@dataclass(frozen=True, repr=False)
class Check:
    rows: tuple[Row, ...]
    gap: float  # the largest
    ok: bool

    def __repr__(self) -> str:
        table = [("atom", "in solver", "by eigenvalues", "gap", "approximation")]
        for row in self.rows:
            values = f"{row.solver_value:.9g}", f"{row.value:.9g}"
            table.append((row.atom, *values, f"{row.gap:.1e}", f"{row.error:.2g}"))
        advice = 'Too large a gap: use method="mincone", or set scale= to the typical eigenvalue.'
        return aligned(table) + "\n" + ("The values agree." if self.ok else advice)


def check(problem: Any, tol: float = 1e-4) -> Check:
    """After a solve, compare each matrix function in the solver with its eigendecomposition.

    That covers the atoms and the lists of constraints. Badly scaled or singular data can be
    several percent off with the status "optimal".

    Parameters
    ----------
    problem : cvxpy.Problem
        The problem.
    tol : float, optional
        The largest relative gap that passes.

    Returns
    -------
    Check
        It has `ok`, the largest `gap`, and `rows`. It prints as a table.

    Raises
    ------
    InputError
        If the problem has no solution.
    """
    if not isinstance(problem, cp.Problem):
        raise InputError(f"expected a cvxpy.Problem, not {type(problem).__name__}")
    # That method solves a copy, which may have other atoms, or ours at other scales.
    last = last_solve(problem)
    solver = problem.solver_stats and problem.solver_stats.solver_name
    rows = rows_of(last.model.problem if last else problem, solver=solver)
    gap = max((row.gap for row in rows), default=0.0)
    return Check(rows, gap, gap <= tol)
