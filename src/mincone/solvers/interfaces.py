"""CVXPY's interfaces to Gurobi and SCIP, with a cheaper way to state many small cones."""

import copy
from types import SimpleNamespace
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from mincone.conic.program import Array, Indices, Program, joined


class RefusedError(cp.SolverError):
    """The solver would not start, which other units cannot change."""


def require_run(solver: Any, raw: Any) -> None:
    """CVXPY hides why Gurobi did not start, such as a licence for small models only."""
    if solver.name() == cp.GUROBI and raw["model"].Status == 1:
        import gurobipy as gp

        try:
            raw["model"].optimize()
        except gp.GurobiError as refusal:
            raise RefusedError(f"Solver 'GUROBI' failed: {refusal}") from None


def interrupted(solver: Any, raw: Any) -> bool:
    """These solvers take Ctrl-C for themselves, and only say so in their result."""
    if solver.name() == cp.GUROBI:
        return bool(raw["model"].Status == 11)
    if solver.name() == cp.SCIP:
        return bool(raw["model"].getStatus() == "userinterrupt")
    if solver.name() in (cp.ECOS, cp.SCS):
        return raw["info"].get("exitFlag") == -4 or raw["info"].get("status_val") == -5
    return False


def _direct_rows(program: Program) -> Indices:
    """Rows under a norm that are a multiple of one free column, each column at most once."""
    tails = joined([rows[:, 1:].ravel() for _, rows in program.spans("soc")])
    tails = tails[(np.diff(program.A.indptr)[tails] == 1) & (program.b[tails] == 0)]
    columns = program.A.indices[program.A.indptr[tails]]
    free = np.isinf(program.lower) & np.isinf(program.upper) & ~program.integer
    columns, first = np.unique(columns, return_index=True)
    return np.asarray(tails[first[free[columns]]])


def _gurobi_cones(direct: Indices) -> Any:
    """CVXPY gives each row of a cone a variable. A direct row has one already."""

    def add(model: Any, start: int, sizes: list[int], A: Any, b: Array) -> tuple[Any, Any]:
        import gurobipy as gp

        rows = np.arange(start, start + sum(sizes))
        heads, copied = np.cumsum([0, *sizes[:-1]]), ~np.isin(rows, direct)
        lower, weights = np.full(len(rows), -np.inf), np.ones(len(rows))
        lower[heads], weights[heads] = 0, -1
        entries = np.empty(len(rows), object)
        at = A.indptr[rows[~copied]]
        entries[~copied] = np.array(model.getVars(), object)[A.indices[at]]
        weights[~copied] = A.data[at] ** 2
        entries[copied] = model.addMVar(int(copied.sum()), lb=lower[copied]).tolist()
        # CVXPY reads one dual for each row, so a direct row keeps an empty equation.
        kept = sparse.diags_array(copied * 1.0, format="csr")
        ties = sparse.hstack([kept @ A[rows], kept[:, copied]], "csr")
        equations = model.addMConstr(ties, None, "=", b[rows]).tolist()
        cones = []
        for head, size in zip(heads, sizes, strict=True):
            form, own = gp.QuadExpr(), entries[head : head + size].tolist()
            form.addTerms(weights[head : head + size], own, own)
            cones.append(model.addQConstr(form, "<", 0.0))
        return cones, equations

    return add


def _scip_cone(solver: Any, program: Program) -> Any:
    """CVXPY reads the whole matrix for each cone. This shows it that cone's rows alone."""
    matrix = program.A

    def add(model: Any, variables: Any, rows: range, A: Any, b: Array) -> Any:
        span = slice(matrix.indptr[rows[0]], matrix.indptr[rows[-1] + 1])
        places = zip(program.entry_rows[span].tolist(), matrix.indices[span].tolist(), strict=True)
        own = SimpleNamespace(items=lambda: [(place, A[place]) for place in places])
        return solver.add_model_soc_constr(model, variables, rows, own, b)

    return add


def adapted(solver: Any, program: Program) -> tuple[Any, Indices]:
    """The interface for a program in the solver's order of rows, and the rows without duals."""
    twin, direct = copy.copy(solver), joined([])
    if solver.name() == cp.GUROBI and hasattr(solver, "add_model_soc_constrs"):
        direct = _direct_rows(program)
        twin.add_model_soc_constrs = _gurobi_cones(direct)
    elif solver.name() == cp.SCIP:
        twin.add_model_soc_constr = _scip_cone(solver, program)
    else:
        return solver, direct
    return twin, direct


def complete(program: Program, y: Array, direct: Indices) -> Array:
    """y with the duals of the direct rows, which follow from their columns' reduced costs."""
    at = program.A.indptr[direct]
    reduced = program.c - program.A.T @ y
    y[direct] += reduced[program.A.indices[at]] / program.A.data[at]
    return y
