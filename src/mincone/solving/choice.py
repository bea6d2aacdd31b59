"""Which solver takes which program."""

from collections.abc import Collection, Iterator
from typing import Any

from mincone import solvers
from mincone.conic.program import Program
from mincone.errors import InputError, LimitError, quote
from mincone.solvers import clarabel
from mincone.solvers.record import Solver
from mincone.solving.mip import outer

# These search one tree with their own cuts, which beats starting afresh in every round.
_COMMERCIAL = "GUROBI", "MOSEK", "CPLEX", "COPT", "XPRESS"
_CONTINUOUS = "CLARABEL", "MOSEK", "GUROBI", "ECOS", "SCS"


def find(solver: Any, integer: bool) -> Solver:
    """The record for a name, or for an instance of one of CVXPY's interfaces."""
    return (
        outer.SOLVER if integer and solver == outer.SOLVER.name else solvers.find(solver, integer)
    )


def for_integers(kinds: Collection[str]) -> list[str]:
    """The solvers to try in turn on these kinds of cones. A licence may refuse all but the last."""
    better = () if {"exp", "psd"} & set(kinds) else _COMMERCIAL
    return [*filter(solvers.is_installed, better), outer.SOLVER.name]


def candidates(program: Program, solver: str | None, vertex: bool = False) -> Iterator[str]:
    """The solver that was named, or else those to try in turn.

    With `vertex`, a linear program first goes to the simplex method.
    """
    too_large = clarabel.squares(program) > clarabel.MAX_SQUARES
    if solver is None:
        if program.integer.any():
            return iter(for_integers(program.kinds) if program.kinds else ["HIGHS"])
        names = ["HIGHS"] * (vertex and program.is_linear)
        names += [name for name in _CONTINUOUS if not (too_large and name == "CLARABEL")]
        return filter(solvers.is_installed, names)
    if not isinstance(solver, str) or not solvers.is_installed(solver.upper()):
        raise InputError(
            f"the solver {quote(solver)} is not one of {', '.join(solvers.installed())}"
        )
    if too_large and solver.upper() == "CLARABEL":
        raise LimitError(
            "these semidefinite blocks are beyond the limit for Clarabel, which is one of order "
            "104, since its memory grows with the fourth power of the order; use --solver SCS"
        )
    return iter([solver.upper()])


def lacks(solver: Solver, program: Program) -> str | None:
    """What keeps the solver from taking the program, once the cones are replaced that can be."""
    if program.integer.any() and not solver.integers:
        return "integers"
    if "psd" in program.kinds and "psd" not in solver.cones:
        return "semidefinite matrices"
    if program.P is not None and solver.name == "QICS":
        return "quadratic objectives"
    return "cones" if program.kinds and "soc" not in solver.cones else None
