"""Solving a CBF model that has no power cones, through CVXPY."""

import math
import warnings
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from mincone.cbf.model import Block, Model
from mincone.control import Clock
from mincone.errors import InputError, LimitError, MinconeError, quote

MAX_ENTRIES = 20_000_000

_CONTINUOUS = ("CLARABEL", "MOSEK", "GUROBI", "ECOS", "SCS")
_INTEGER = ("HIGHS", "GUROBI", "MOSEK", "CPLEX", "COPT", "XPRESS", "SCIP")
# Each solver's option for a time limit. CVXPY wants some of them inside a dictionary.
_TIME_OPTIONS = {
    **dict.fromkeys(("CLARABEL", "HIGHS"), "time_limit"),
    **dict.fromkeys(("GUROBI", "COPT"), "TimeLimit"),
    "SCS": "time_limit_secs",
    "SCIP": "limits/time",
    "MOSEK": "MSK_DPAR_OPTIMIZER_MAX_TIME",
    "CPLEX": "timelimit",
}
_NESTED = ("SCIP", "MOSEK", "CPLEX")
_SETTINGS: dict[str, dict[str, Any]] = {
    # The default tolerances leave an error of 1e-5 after a chain of cones.
    "GUROBI": {"FeasibilityTol": 1e-8, "MIPGap": 1e-6, "BarQCPConvTol": 1e-8},
    # Substituting variables away can hide the cones from SCIP, which may then never finish.
    "SCIP": {"presolving/donotaggr": True, "presolving/donotmultaggr": True},
}


@dataclass(frozen=True)
class Solution:
    status: str
    objective: float | None
    x: list[float] | None  # all scalar variables
    solver: str


def _in_cones(vector: Any, blocks: list[Block]) -> list[Any]:
    """One vectorised constraint for each kind and size of cone."""
    members: dict[tuple[str, int], list[range]] = defaultdict(list)
    position = 0
    for kind, size, _ in blocks:
        members[kind, 1 if kind[0] in "FL" else size].append(range(position, position + size))
        position += size
    constraints = []
    for (kind, size), ranges in members.items():
        at = np.fromiter((index for each in ranges for index in each), np.intp)
        u = cp.reshape(vector[at], (size, len(at) // size), order="F")
        if kind == "L=":
            constraints.append(u == 0)
        elif kind == "L-":
            constraints.append(u <= 0)
        elif kind == "L+" or (kind, size) in (("Q", 1), ("QR", 2)):
            constraints.append(u >= 0)
        elif kind == "Q":
            constraints.append(cp.SOC(u[0], u[1:], axis=0))
        elif kind == "QR":
            tail = cp.vstack([u[:1] - u[1:2], math.sqrt(2) * u[2:]])
            constraints.append(cp.SOC(u[0] + u[1], tail, axis=0))
        elif kind == "EXP":
            constraints.append(cp.ExpCone(u[2], u[1], u[0]))
        elif kind == "EXP*":
            constraints.append(cp.ExpCone(-u[1], -u[2], math.e * u[0]))
    return constraints


def _both_triangles(model: Model, keyword: str, owner: str, column: int) -> tuple[Any, Any, Any]:
    """Matrix entries, mirrored: their indices, places in the stacked matrices, and values."""
    indices, values = model.entries(keyword)
    mirrored = indices[:, -1] != indices[:, -2]
    swapped = indices[mirrored]
    swapped[:, -2:] = swapped[:, -2:][:, ::-1]
    indices = np.concatenate([indices, swapped])
    orders = np.array(model.matrices.get(owner, []), np.int64)
    which = indices[:, column]
    places = (
        (np.cumsum(orders**2) - orders**2)[which] + indices[:, -2] * orders[which] + indices[:, -1]
    )
    return indices, places, np.concatenate([values, values[mirrored]])


def _problem(model: Model) -> tuple[Any, Any]:
    n, m = model.count("VAR"), model.count("CON")
    areas = {key: sum(k * k for k in model.matrices.get(key, ())) for key in ("PSDVAR", "PSDCON")}
    if n + m + sum(areas.values()) > MAX_ENTRIES:
        raise LimitError(f"solving is limited to {MAX_ENTRIES:,} variables and rows in all")
    width = max(n, 1)
    integers = model.entries("INT").indices[:, 0]
    x = cp.Variable(width, integer=(integers,) if len(integers) else False)

    def linear(rows: Any, columns: Any, values: Any, height: int, of: Any) -> Any:
        return sparse.csr_array((values, (rows, columns)), (height, of.size)) @ of

    at, values = model.entries("OBJACOORD")
    objective = linear(0 * at[:, 0], at[:, 0], values, 1, x)[0] + (model.offset or 0)
    at, values = model.entries("ACOORD")
    rows = linear(at[:, 0], at[:, 1], values, max(m, 1), x)
    at, values = model.entries("BCOORD")
    rows += np.bincount(at[:, 0], values, max(m, 1))
    if areas["PSDVAR"]:
        matrices = [cp.Variable((k, k), PSD=True) for k in model.matrices["PSDVAR"]]
        stacked = cp.hstack([cp.vec(matrix, order="F") for matrix in matrices])
        at, places, values = _both_triangles(model, "OBJFCOORD", "PSDVAR", 0)
        objective += linear(0 * places, places, values, 1, stacked)[0]
        at, places, values = _both_triangles(model, "FCOORD", "PSDVAR", 1)
        rows += linear(at[:, 0], places, values, max(m, 1), stacked)
    constraints = _in_cones(x, model.blocks.get("VAR", []))
    constraints += _in_cones(rows, model.blocks.get("CON", []))
    if areas["PSDCON"]:
        at, places, values = _both_triangles(model, "HCOORD", "PSDCON", 0)
        stacked = linear(places, at[:, 1], values, areas["PSDCON"], x)
        at, places, values = _both_triangles(model, "DCOORD", "PSDCON", 0)
        stacked += np.bincount(places, values, areas["PSDCON"])
        start = 0
        for k in model.matrices["PSDCON"]:
            constraints.append(cp.reshape(stacked[start : start + k * k], (k, k), order="F") >> 0)
            start += k * k
    sense = cp.Minimize if model.sense == "MIN" else cp.Maximize
    # Some solvers refuse a problem with no constraint at all.
    return cp.Problem(sense(objective), constraints or [0 * x[0] <= 1]), x


def _candidates(problem: Any, solver: str | None, timed: bool) -> list[str]:
    installed = cp.installed_solvers()
    if solver is None:
        wanted = _INTEGER if problem.is_mixed_integer() else _CONTINUOUS
        return [
            name for name in wanted if name in installed and (name in _TIME_OPTIONS or not timed)
        ]
    if solver.upper() not in installed:
        raise InputError(f"the solver {quote(solver)} is not one of {', '.join(installed)}")
    if timed and solver.upper() not in _TIME_OPTIONS:
        raise InputError(f"a time limit works with {', '.join(_TIME_OPTIONS)}, not {solver}")
    return [solver.upper()]


def solve(model: Model, solver: str | None, clock: Clock) -> Solution:
    """Solve with the named solver, or with the first installed one that takes the problem."""
    problem, x = _problem(model)
    failures = []
    for name in _candidates(problem, solver, clock.limited):
        clock.tick(f"solving with {name}")
        options = dict(_SETTINGS.get(name, {}))
        if clock.limited:
            options[_TIME_OPTIONS[name]] = max(clock.remaining, 1e-3)
        if name in _NESTED:
            options = {f"{name.lower()}_params": options}
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # The status says when a result is inaccurate.
                problem.solve(solver=name, **options)
        except Exception as error:  # Each solver has its own, for licences among other things.
            if clock.expired:
                return Solution("user_limit", None, None, name)
            failures.append(f"{name}: {quote(error, 160)}")
            continue
        if x.value is None or not np.isfinite([*x.value, problem.value]).all():
            return Solution(problem.status, None, None, name)
        return Solution(problem.status, float(problem.value), x.value.tolist(), name)
    advice = ' Integers with cones need SCIP: pip install ".[scip]".' * (
        problem.is_mixed_integer() and "SCIP" not in cp.installed_solvers()
    )
    raise MinconeError("\n".join([f"no solver solved this problem.{advice}", *failures]))
