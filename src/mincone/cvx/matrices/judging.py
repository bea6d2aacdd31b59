"""Comparing what the solver took each matrix function to be with what it is."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from mincone.cvx.matrices.arguments import mean_eigenvalue, substituted
from mincone.cvx.matrices.base import MatrixAtom
from mincone.errors import InputError

# Below these shares of a function's typical size, a gap is measured in absolute terms. An entropy
# is often exactly zero, and is a sum of terms that are not.
_FLOOR, _ENTROPY_FLOOR = 1e-3, 0.1
_SOLVER_ZERO = 1e-7  # of an argument's scale
_BINDING = 1e-6  # A smaller dual is what an interior-point solver leaves on a slack constraint.


@dataclass(frozen=True)
class Row:
    atom: str
    solver_value: float  # for a list of constraints, the trace of T
    value: float  # by eigendecomposition, at the solution
    gap: float  # relative
    error: float  # the rounding of an exponent's weights, or the approximation of a logarithm


def _unsolved() -> InputError:
    return InputError("the problem has no solution to check; solve it first")


def _atoms(node: Any) -> Iterator[MatrixAtom]:
    if isinstance(node, MatrixAtom) and node.variables():
        yield node
    for arg in node.args:
        if isinstance(arg, cp.Expression):
            yield from _atoms(arg)


def _binds(constraint: Any) -> bool:
    """Whether a constraint's multiplier is large enough to push its atoms to their values."""
    duals = [v.value for v in constraint.dual_variables]
    if any(dual is None for dual in duals):
        return False
    return any(np.abs(dual).max() > _BINDING for dual in duals)


def _visible_size(part: Any, atom: MatrixAtom, claimed: float, value: float) -> float:
    """The change in the atom that would change the objective or constraint by its whole size.

    Where terms cancel, as in a difference of traces, that is far less than the atom's value.
    """

    def sides(number: float) -> list[Any]:
        return [substituted(s, lambda n: number if n is atom else None).value for s in part.args]

    with np.errstate(all="ignore"):
        true, seen = sides(value), sides(claimed)
        if any(side is None for side in true):
            return math.inf
        change = max(np.max(abs(a - b)) for a, b in zip(true, seen, strict=True))
        size = abs(claimed - value) * max(np.max(abs(side)) for side in true) / change
    return float(size) if size >= 0 else math.inf


def _atom_row(part: Any, atom: MatrixAtom, binding: bool, solver: str | None, allow: bool) -> Row:
    claimed, value, arrays = atom.solver_value, atom.value, atom.arrays
    if claimed is None or value is None or arrays is None:
        raise _unsolved()
    excess = claimed - value if atom.is_atom_concave() else value - claimed
    # In a slack constraint the solver has no reason to push the atom to its true value.
    gap = abs(excess) if binding else max(excess, 0.0)
    if allow:
        gap = max(gap - getattr(atom, "allowance", 0.0), 0.0)
    if 0 < gap < math.inf:
        floor, visible = _FLOOR * atom.unit, _visible_size(part, atom, claimed, value)
        if atom.is_entropy:
            floor = max(_ENTROPY_FLOOR * abs(arrays[0].trace().real), _FLOOR * floor)
        elif (
            not allow
            and visible
            and min(map(mean_eigenvalue, arrays)) > _SOLVER_ZERO * max(atom.scales)
        ):
            floor = min(floor, visible)  # The arguments are not zero, so the scale is what is off.
        gap /= max(min(abs(value), visible), floor)
    return Row(atom.name(), claimed, float(value), float(gap), atom.error_at_values(solver))


def _graph_row(graph: Any) -> Row:
    """For a list of constraints, which each carry what they stand for."""
    if any(s.value is None for m in (*graph.matrices, graph.top) for s in m.sources.values()):
        raise _unsolved()
    top, bound = graph.top.value, graph.bound([matrix.value for matrix in graph.matrices])
    sign = -1 if graph.function == "geo_mean_epigraph" else 1
    value, gap = -sign * math.inf, math.inf
    if bound is not None:
        excess = sign * (top - bound)
        largest = max(float(np.linalg.eigvalsh(excess + excess.conj().T)[-1]) / 2, 0.0)
        value, gap = bound.trace().real, largest / max(float(np.linalg.norm(bound, 2)), _FLOOR)
    name = f"{graph.function}({', '.join(f'{float(p):.6g}' for p in graph.exponents)})"
    return Row(
        name, graph.unit * float(top.trace().real), graph.unit * float(value), gap, graph.error
    )


def rows_of(problem: Any, allow: bool = False, solver: str | None = None) -> tuple[Row, ...]:
    """One row for each atom and each list.

    With `allow`, as during a solve, gaps leave out the chosen tolerance and no duals are read.
    """
    rows: dict[int, Row] = {}
    for part in (problem.objective, *problem.constraints):
        if graph := getattr(part, "mincone_graph", None):
            rows[id(graph)] = _graph_row(graph)
        for atom in _atoms(part):
            binding = part is problem.objective or (not allow and _binds(part))
            row = _atom_row(part, atom, binding, solver, allow)
            if id(atom) not in rows or row.gap > rows[id(atom)].gap:
                rows[id(atom)] = row
    return tuple(rows.values())


def misses(problem: Any, tol: float) -> tuple[str, ...]:
    return tuple(
        f"{row.atom} is {row.solver_value:.7g} in the solver, but {row.value:.7g} by its "
        f"eigenvalues: a gap of {row.gap:.1e}"
        for row in rows_of(problem, allow=True)
        if not row.gap <= tol
    )
