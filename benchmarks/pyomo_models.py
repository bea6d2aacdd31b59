"""Convex models with integers from MINLPLib, as they are written, through Pyomo."""

import gzip
import json
import logging
import operator
import shutil
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo

import mincone.pyomo  # noqa: F401
from benchmarks import public_files
from benchmarks.harness import Options, Table, timed

_SECONDS = 20
_OPERATORS = {
    "+": lambda *terms: sum(terms), "-": operator.neg, "*": operator.mul, "/": operator.truediv,
    "^": operator.pow, "<=": operator.le, ">=": operator.ge, "==": operator.eq,
    "log": pyo.log, "exp": pyo.exp, "sqrt": pyo.sqrt,
}  # fmt: skip
_TUNED_SCIP = {
    "display/verblevel": 0,
    "limits/time": _SECONDS,
    "heuristics/mpec/freq": -1,
    "separating/aggregation/freq": -1,
}
_WAYS: dict[str, tuple[str, dict[str, Any]]] = {
    "mincone, on HiGHS and Clarabel": (
        "mincone",
        {"timelimit": _SECONDS, "options": {"solver": "HIGHS"}},
    ),
    "mincone, with Gurobi where it fits": ("mincone", {"timelimit": _SECONDS}),
    "SCIP, tuned": ("scip_direct", {"options": _TUNED_SCIP}),
    "MindtPy, on HiGHS and Ipopt": (
        "mindtpy",
        {"time_limit": _SECONDS, "mip_solver": "appsi_highs", "nlp_solver": "ipopt"},
    ),
}


def _model(path: Path) -> Any:
    """In the file, an expression is a number, or a list of an operator and its arguments."""
    stored, model = json.loads(gzip.decompress(path.read_bytes())), pyo.ConcreteModel()
    model.x, model.rows = pyo.VarList(starting_index=0), pyo.ConstraintList()
    for *ends, domain in stored["variables"]:
        variable = model.x.add()
        variable.domain, variable.bounds = getattr(pyo, domain), tuple(ends)

    def expression(node: Any) -> Any:
        if not isinstance(node, list):
            return node
        name, *arguments = node
        return model.x[node[1]] if name == "x" else _OPERATORS[name](*map(expression, arguments))

    for row in stored["constraints"]:
        model.rows.add(expression(row))
    sense = getattr(pyo, stored["sense"])
    model.cost = pyo.Objective(expr=expression(stored["objective"]), sense=sense)
    return model


def _mark(model: Any, optimum: float, solver: str, arguments: dict[str, Any]) -> str:
    try:
        result = pyo.SolverFactory(solver).solve(model, **arguments)
        ending = str(result.solver.termination_condition)
        if abs(model.cost() - optimum) <= 1e-4 * (abs(optimum) or 1):
            return "right" if ending == "optimal" else "unproven"
    except Exception:  # Each solver has errors of its own.
        return "failed"
    return "wrong" if ending in ("optimal", "infeasible", "unbounded") else "failed"


def run(options: Options) -> list[Table]:
    folder = options.data and options.data / "real" / "pyomo"
    if not folder or not folder.is_dir():
        return []
    logging.getLogger("pyomo").setLevel(logging.CRITICAL)
    files, rows = list(public_files.optima(folder).items())[: 2 if options.quick else None], []
    for name, way in _WAYS.items():
        if way[0] == "mindtpy" and not shutil.which("ipopt"):
            continue
        trials = [timed(partial(_mark, _model(path), best, *way)) for path, best in files]
        seconds, marks = zip(*trials, strict=True)
        mean = float(np.expm1(np.log1p(seconds).mean()))
        counts = map(marks.count, ("right", "unproven", "wrong"))
        rows.append([name, len(marks), *counts, mean, max(seconds)])
    return [
        Table(
            "Public models with integers, in Pyomo",
            f"Convex models from MINLPLib, as they are written, with {_SECONDS} s each. An answer "
            "is right if it is optimal within a relative 1e-4 of the reference, and wrong if it is "
            "a false optimal, infeasible or unbounded. An unproven one has the right value, but is "
            "not called optimal. SCIP has its two slowest defaults off. The "
            "mean is geometric, shifted by 1 s, and includes reading the model.",
            ["solver", "count", "right", "unproven", "wrong", "mean (s)", "slowest (s)"],
            rows,
        )
    ]
