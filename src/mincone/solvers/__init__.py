"""One record for each solver, and the way from a `Program` to it and back."""

from dataclasses import replace
from functools import cache
from importlib.util import find_spec
from typing import Any

from mincone.solvers.clarabel import CLARABEL
from mincone.solvers.gurobi import GUROBI
from mincone.solvers.highs import HIGHS
from mincone.solvers.osqp import OSQP
from mincone.solvers.qics import QICS
from mincone.solvers.record import Solver
from mincone.solvers.scip import SCIP

_DIRECT = {solver.name: solver for solver in (CLARABEL, HIGHS, OSQP, GUROBI, SCIP, QICS)}
_PACKAGES = {
    "CLARABEL": "clarabel",
    "HIGHS": "highspy",
    "OSQP": "osqp",
    "GUROBI": "gurobipy",
    "SCIP": "pyscipopt",
    "QICS": "qics",
}


def find(solver: Any, integer: bool = False) -> Solver:
    """The record for a name, or for an instance of one of CVXPY's interfaces."""
    if isinstance(solver, str) and solver in _DIRECT:
        return _DIRECT[solver]
    from mincone.solvers import others  # CVXPY loads slowly.

    declared = others.described(solver, integer)
    known = next((each for each in others.RECORDS if each.name == solver), None)
    return replace(known, cones=known.cones & declared.cones) if known else declared


@cache
def is_installed(name: str) -> bool:
    if name in _PACKAGES:
        return find_spec(_PACKAGES[name]) is not None
    from mincone.solvers import internals

    ways = internals.SOLVER_MAP_CONIC.get(name), internals.SOLVER_MAP_QP.get(name)
    return any(way and way.is_installed() for way in ways)


def installed() -> list[str]:
    from mincone.solvers import internals

    return list(
        filter(is_installed, internals.SOLVER_MAP_CONIC | internals.SOLVER_MAP_QP | _DIRECT)
    )
