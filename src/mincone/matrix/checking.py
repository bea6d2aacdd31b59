"""Comparing what the solver took each atom to be with what it is."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from mincone.cvx.reporting import aligned
from mincone.errors import InputError
from mincone.matrix.atoms import TraceAtom


@dataclass(frozen=True)
class Row:
    atom: str
    solver_value: float
    value: float  # by eigendecomposition, at the solution
    gap: float  # relative
    error: float  # the largest relative change of an exponent's weights by rounding


@dataclass(frozen=True, repr=False)
class Check:
    rows: tuple[Row, ...]
    gap: float  # the largest
    ok: bool

    def __repr__(self) -> str:
        table = [("atom", "in solver", "by eigenvalues", "gap", "rounding")]
        for row in self.rows:
            values = f"{row.solver_value:.9g}", f"{row.value:.9g}"
            table.append((row.atom, *values, f"{row.gap:.1e}", f"{row.error:.2g}"))
        advice = "Too large a gap: set scale= to the typical eigenvalue, or solve more accurately."
        return aligned(table) + "\n" + ("The values agree." if self.ok else advice)


def _atoms(node: Any) -> Iterator[TraceAtom]:
    if isinstance(node, TraceAtom) and node.variables():
        yield node
    for arg in node.args:
        yield from _atoms(arg)


def _binds(constraint: Any) -> bool:
    duals = [v.value for v in constraint.dual_variables]
    return any(dual is None or np.abs(dual).max() > 1e-6 for dual in duals)


def _row(atom: TraceAtom, binding: bool) -> Row:
    claimed, value = atom.solver_value, atom.value
    if claimed is None or value is None:
        raise InputError("the problem has no solution to check; solve it first")
    excess = claimed - value if atom.is_atom_concave() else value - claimed
    # In a slack constraint the solver has no reason to push the atom to its true value.
    gap = abs(excess) if binding else max(excess, 0.0)
    if math.isfinite(gap):
        gap /= max(abs(value), 1e-3 * atom.unit)
    return Row(atom.name(), claimed, value, gap, atom.error)


def check(problem: Any, tol: float = 1e-4) -> Check:
    """After a solve, compare each matrix atom's value in the solver with its eigendecomposition.

    Badly scaled or singular data can be several percent off with the status "optimal". The
    result prints as a table; its `gap` is the largest relative gap, and `ok` is ``gap ≤ tol``.
    """
    if not isinstance(problem, cp.Problem):
        raise InputError(f"expected a cvxpy.Problem, not {type(problem).__name__}")
    found: dict[int, tuple[TraceAtom, bool]] = {}
    for part in (problem.objective, *problem.constraints):
        for atom in _atoms(part):
            binding = part is problem.objective or _binds(part)
            if binding or id(atom) not in found:
                found[id(atom)] = atom, binding
    rows = tuple(_row(*entry) for entry in found.values())
    gap = max((row.gap for row in rows), default=0.0)
    return Check(rows, gap, gap <= tol)
