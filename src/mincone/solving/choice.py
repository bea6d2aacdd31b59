"""Which solver takes which program."""

from collections.abc import Collection
from typing import Any

from mincone import solvers
from mincone.conic.program import Program
from mincone.solvers.record import Solver
from mincone.solving import outer

# These search one tree with their own cuts, which beats starting afresh in every round.
_COMMERCIAL = "GUROBI", "MOSEK", "CPLEX", "COPT", "XPRESS"


def find(solver: Any, integer: bool) -> Solver:
    """The record for a name, or for an instance of one of CVXPY's interfaces."""
    return (
        outer.SOLVER if integer and solver == outer.SOLVER.name else solvers.find(solver, integer)
    )


def for_integers(kinds: Collection[str]) -> list[str]:
    """The solvers to try in turn on these kinds of cones. A licence may refuse all but the last."""
    better = () if {"exp", "psd"} & set(kinds) else _COMMERCIAL
    return [*filter(solvers.is_installed, better), outer.SOLVER.name]


def lacks(solver: Solver, program: Program) -> str | None:
    """What keeps the solver from taking the program, once the cones are replaced that can be."""
    if program.integer.any() and not solver.integers:
        return "integers"
    if "psd" in program.kinds and "psd" not in solver.cones:
        return "semidefinite matrices"
    return "cones" if program.kinds and "soc" not in solver.cones else None
