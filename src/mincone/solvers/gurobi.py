"""Gurobi, through gurobipy."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from mincone.conic.cones import Rotated, Soc, Zero
from mincone.conic.program import Array, Program
from mincone.conic.transforms.plain import Plain, on_variables
from mincone.errors import import_extra
from mincone.solvers import record
from mincone.solvers.record import Call, OptionNames, Outcome, RefusedError, Solver

_STATUSES = {
    2: record.OPTIMAL,
    3: record.INFEASIBLE,
    4: record.UNDECIDED,
    5: record.UNBOUNDED,
    7: record.ITERATIONS,
    11: record.INTERRUPTED,
    12: record.INACCURATE,  # numerical trouble
    13: record.INACCURATE,  # suboptimal
    # a cutoff, and limits on nodes, time, solutions, the objective, work and memory
    **dict.fromkeys((6, 8, 9, 10, 15, 16, 17), record.LIMIT),
}
_NAMES = OptionNames(
    time=("TimeLimit",),
    other_limits=("IterationLimit", "BarIterLimit", "PDHGIterLimit"),
    threads=("Threads",),
    relative_gap=("MIPGap",),
    absolute_gap=("MIPGapAbs",),
    objective_values=("Cutoff", "BestObjStop", "BestBdStop"),
    objective_differences=("PoolGapAbs",),
    tolerances=("FeasibilityTol", "OptimalityTol", "BarConvTol", "BarQCPConvTol", "IntFeasTol"),
    key=lambda name: name.lower().replace("_", ""),
)
NO_PARAMETERS = "env", "save_file", "reoptimize"  # CVXPY's own options
_TIGHTER = {
    "BarQCPConvTol": 1e-10, "BarConvTol": 1e-10, "FeasibilityTol": 1e-9, "OptimalityTol": 1e-9,
    "IntFeasTol": 1e-9, "NumericFocus": 2, "DualReductions": 0,
}  # fmt: skip


def empty(options: Mapping[str, Any]) -> Any:
    gp = import_extra("gurobipy", "gurobi")
    try:
        return gp.Model(env=options.get("env"))
    except gp.GurobiError as refusal:
        raise RefusedError(f"Solver 'GUROBI' failed: {refusal}") from None


def _ambient(options: Mapping[str, Any]) -> dict[str, Any]:
    """What an environment, ``gurobipy.setParam`` or a gurobi.env file has set."""
    names = [name for part in vars(_NAMES).values() if isinstance(part, tuple) for name in part]
    with empty(options) as model:
        known = [model.getParamInfo(n) for n in (*names, *_TIGHTER) if hasattr(model.Params, n)]
    return {name: value for name, _, value, _, _, default in known if value != default}


def build(gp: Any, model: Any, plain: Plain) -> tuple[Any, Any, list[Any]]:
    linear = plain.linear
    kinds = np.where(linear.integer, "I", "C")
    x = model.addMVar(linear.width, linear.lower, linear.upper, linear.c, kinds, name="x")
    if linear.P is not None:
        model.setMObjective(linear.P / 2, linear.c, 0.0, x, x, x)
    senses = np.full(len(linear.b), ">")
    senses[linear.rows(Zero)] = "="
    rows = model.addMConstr(linear.A, x, senses, -linear.b) if len(senses) else None
    variables, cones = np.array(x.tolist(), object), []
    for block, columns, factors in plain.cones:
        last = int(isinstance(block, Rotated))  # of the heads
        weights = factors[:, last:] ** 2
        weights[:, 0] = -factors[:, 0] * factors[:, last]
        for entries, own in zip(variables[columns].tolist(), weights.tolist(), strict=True):
            form = gp.QuadExpr()
            form.addTerms(own, entries[last:], [entries[0], *entries[last + 1 :]])
            cones.append(model.addQConstr(form, "<", 0.0))
    if logic := linear.logic:
        for z, column in zip(variables[logic.switches], variables[logic.columns], strict=True):
            model.addGenConstrIndicator(z, False, column, "=", 0.0)
        for each in logic.sets:
            model.addSOS(each.order, variables[each.members].tolist())
    return x, rows, cones


def _duals(program: Program, plain: Plain, x: Array, linear: Any, prices: Any) -> Array:
    """A cone's dual is its price times its gradient, or else that of the row of its copy."""
    y, s, start = np.zeros(len(program.b)), program.A @ x + program.b, 0
    for block, rows in program.spans(Soc, Rotated):
        gradient = -2 * s[rows]
        if isinstance(block, Soc):
            gradient[:, 0] *= -1
        else:
            gradient[:, :2] = s[rows[:, 1::-1]]
        y[rows] = -np.array(prices[start : start + block.cones])[:, None] * gradient
        start += block.cones
    y[plain.sources] = linear
    return y


def _tell(kinds: Any, x: Any, call: Call, model: Any, where: int) -> None:
    if where == kinds.MIPSOL and call.found:
        call.found(model.cbGetSolution(x))
    bound = {kinds.MIPSOL: kinds.MIPSOL_OBJBND, kinds.MIP: kinds.MIP_OBJBND}.get(where)
    if bound and call.stops_at(model.cbGet(bound)):
        model.terminate()


def run(program: Program, call: Call) -> Outcome:
    gp, model = import_extra("gurobipy", "gurobi"), empty(call.options)
    plain, integer = on_variables(program), bool(program.integer.any())
    model.setParam("OutputFlag", call.verbose)
    variables, rows, cones = build(gp, model, plain)
    if call.start is not None and integer:
        variables[: program.width].Start = np.where(
            np.isnan(call.start), gp.GRB.UNDEFINED, call.start
        )
    model.setParam("QCPDual", not integer)
    for name, value in call.options.items():
        if name not in NO_PARAMETERS:
            model.setParam(name, value)
    if "save_file" in call.options:
        model.write(call.options["save_file"])
    try:
        model.optimize(
            partial(_tell, gp.GRB.Callback, variables[: program.width], call)
            if call.found
            else None
        )
        linear = not (integer or cones or program.P is not None)
        if model.Status in (3, 4, 5) and linear:  # It keeps a ray only if asked beforehand.
            model.Params.InfUnbdInfo, model.Params.DualReductions = 1, 0
            model.optimize()
    except gp.GurobiError as refusal:
        if model.Status == gp.GRB.LOADED:
            raise RefusedError(f"Solver 'GUROBI' failed: {refusal}") from None
    status, x, y, bound = _STATUSES.get(model.Status, record.FAILED), None, None, None
    with suppress(gp.GurobiError, AttributeError):  # What it has not computed stays None.
        if status == record.INFEASIBLE:
            y = -np.array(rows.FarkasDual) if not cones else None
        elif status == record.UNBOUNDED:
            x = variables.UnbdRay[: program.width]
        elif integer:
            x = variables.X[: program.width] if model.SolCount else None
            bound = model.ObjBound
        else:
            x = variables.X[: program.width]
            prices = model.getAttr("QCPi", cones) if cones else []
            y = _duals(program, plain, x, [] if rows is None else rows.Pi, prices)
    stats = {
        "solve_time": model.Runtime,
        "num_iters": int(model.BarIterCount + model.IterCount),
        "solver_specific_stats": model,
    }
    return Outcome(status, x, y, bound, stats)


GUROBI = Solver(
    "GUROBI",
    run,
    cones=frozenset({Soc}),
    quadratic=True,
    integers=True,
    logic=True,
    names=_NAMES,
    # The defaults leave an error of 1e-5 after a chain of cones.
    with_cones={"BarQCPConvTol": 1e-9, "FeasibilityTol": 1e-8},
    tighter=_TIGHTER,
    literal={"DualReductions": 0},
    late_duals=True,
    ambient=_ambient,
)
