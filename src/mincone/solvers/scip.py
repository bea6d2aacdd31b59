"""SCIP, through PySCIPOpt. It gives no duals that could be checked."""

import atexit
from collections.abc import Mapping
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from mincone.conic.cones import Exp, Rotated, Soc, Zero
from mincone.conic.program import Array, Program
from mincone.conic.thresholds import SOLVER_INFINITY
from mincone.conic.transforms.plain import on_variables
from mincone.conic.transforms.tangents import with_tangents
from mincone.solvers import record
from mincone.solvers.record import Call, OptionNames, Outcome, Solver

_STATUSES = {
    "optimal": record.OPTIMAL,
    "gaplimit": record.OPTIMAL,
    "infeasible": record.INFEASIBLE,
    "unbounded": record.UNBOUNDED,
    "inforunbd": record.UNDECIDED,
    "userinterrupt": record.INTERRUPTED,
    "terminate": record.INTERRUPTED,
}  # Every other status that ends in "limit" is one of the user's.
# Substituting variables away can hide the cones from SCIP, which may then never finish. Nor may it,
# with its default gap of 0, which is finer than it holds the cones.
_WITH_CONES = {"presolving/donotaggr": True, "presolving/donotmultaggr": True, "limits/gap": 5e-6}
_LITERAL = {"misc/allowstrongdualreds": False, "misc/allowweakdualreds": False}
_WITH_LOGIC = {
    "misc/allowstrongdualreds": False,  # These reductions have cut off the optimum.
    "heuristics/farkasdiving/freq": -1,  # It fails on an SOS1 set of which a member is fixed.
    "constraints/SOS1/maxsosadjacency": 0,  # Merging sets that overlap can corrupt SCIP's memory.
}

_models: WeakValueDictionary[int, Any] = WeakValueDictionary()


@atexit.register
def _free_models() -> None:
    """SCIP calls its handlers when it is freed, and crashes if Python has torn them down."""
    for model in list(_models.values()):
        model.free()


def build(model: Any, program: Program) -> list[Any]:
    import pyscipopt as scip  # It loads slowly.

    plain, constants = on_variables(program), iter(program.b[program.rows(Exp)[1::3]].tolist())
    linear = plain.linear
    kinds = np.where(linear.integer, "I", "C")
    kinds[program.logic.switches if program.logic else []] = "B"
    columns = zip(
        kinds.tolist(), *(v.tolist() for v in (linear.lower, linear.upper, linear.c)), strict=True
    )
    x = [
        model.addVar(
            f"x_{j}",
            kind,
            max(low, -SOLVER_INFINITY),
            min(high, SOLVER_INFINITY),
            cost,
        )
        for j, (kind, low, high, cost) in enumerate(columns)
    ]
    terms = [scip.scip.Term(variable) for variable in x]
    starts, at, values = (
        part.tolist() for part in (linear.A.indptr, linear.A.indices, linear.A.data)
    )
    for block, rows in linear.spans():
        for i, side in zip(rows[:, 0].tolist(), (-linear.b[rows[:, 0]]).tolist(), strict=True):
            body = scip.Expr({terms[at[k]]: values[k] for k in range(starts[i], starts[i + 1])})
            model.addCons(scip.ExprCons(body, side, side if isinstance(block, Zero) else None))
    for block, places, factors in plain.cones:
        last = int(isinstance(block, Rotated))  # of the heads
        for own, weights in zip(places.tolist(), factors.tolist(), strict=True):
            u = [weight * x[j] for j, weight in zip(own, weights, strict=True)]
            if isinstance(block, Exp):
                y = next(constants)
                model.addCons(scip.exp(u[0] / y) <= u[2] / y)  # Its log is three times as slow.
            else:
                squares = scip.quicksum(each * each for each in u[last + 1 :])
                model.addCons(squares <= u[0] * u[last])
    if logic := program.logic:
        for z, j in zip(logic.switches.tolist(), logic.columns.tolist(), strict=True):
            for sign, end in (1.0, program.upper[j]), (-1.0, -program.lower[j]):
                if end > 0:
                    model.addConsIndicator(sign * x[j] <= 0, x[z], activeone=False)
        for each in logic.sets:
            members = [x[j] for j in each.members.tolist()]
            (model.addConsSOS1 if each.order == 1 else model.addConsSOS2)(members)
    return x


def _set_start(model: Any, x: list[Any], start: Array, integer: Any) -> None:
    if len(known := np.flatnonzero(~np.isnan(start) & integer)):
        partial = model.createPartialSol()
        for j in known.tolist():
            model.setSolVal(partial, x[j], start[j])
        model.addSol(partial)


def safe_for(program: Program) -> dict[str, Any]:
    return dict(_WITH_LOGIC) if program.logic else {}


def set_options(model: Any, options: Mapping[str, Any]) -> None:
    options = dict(options)
    options |= options.pop("scip_params", {})
    for name, value in options.items():
        try:
            model.setParam(name, value)
        except KeyError:
            raise KeyError(f"SCIP has no parameter {name!r}") from None


def instance(options: Mapping[str, Any], verbose: bool) -> Any:
    """An empty `pyscipopt.Model`."""
    import pyscipopt

    model = pyscipopt.Model()
    _models[id(model)] = model
    model.redirectOutput()
    model.hideOutput(not verbose)
    set_options(model, options)
    return model


def _watch(scip: Any, model: Any, x: list[Any], call: Call) -> None:
    def tell(model: Any, event: Any) -> None:
        if call.found and event.getType() == scip.SCIP_EVENTTYPE.BESTSOLFOUND:
            best = model.getBestSol()
            call.found(np.array([best[variable] for variable in x]))
        solving = model.getStage() == scip.SCIP_STAGE.SOLVING
        if call.stops_at(model.getDualbound() if solving else -np.inf):
            model.interruptSolve()

    model.attachEventHandlerCallback(
        tell, [scip.SCIP_EVENTTYPE.BESTSOLFOUND, scip.SCIP_EVENTTYPE.NODESOLVED]
    )


def run(program: Program, call: Call) -> Outcome:
    import pyscipopt as scip

    model = instance(safe_for(program) | dict(call.options), call.verbose)
    x = build(model, with_tangents(program).program)
    if call.found:
        _watch(scip, model, x[: program.width], call)
    if call.ranks is not None:
        for variable, rank in zip(x, call.ranks.tolist(), strict=False):
            model.chgVarBranchPriority(variable, -rank)
    if call.start is not None:
        _set_start(model, x, call.start, program.integer)
    try:
        model.optimize()
    except Exception:  # PySCIPOpt raises a bare Exception for numerical trouble.
        name = "unknown"
    else:
        name = model.getStatus()
    status = _STATUSES.get(name, record.LIMIT if name.endswith("limit") else record.INACCURATE)
    point, bound = None, None
    if model.getNSols() and status not in (record.UNBOUNDED, record.UNDECIDED):
        best = model.getBestSol()
        point = np.array([best[variable] for variable in x[: program.width]])
    if name != "unknown" and not model.isInfinity(abs(model.getDualbound())):
        bound = model.getDualbound()
    stats = {"solve_time": model.getSolvingTime(), "num_iters": 0}
    if name != "unknown" and model.getStage() >= scip.SCIP_STAGE.SOLVING:
        stats["num_iters"] = model.getNLPIterations()
    extra = stats | {"model": model, "scip_status": name, "status": status}
    if point is not None:
        extra |= {"primal": point, "value": float(program.c @ point)}
    return Outcome(status, point, None, bound, stats | {"solver_specific_stats": extra})


SCIP = Solver(
    "SCIP",
    run,
    cones=frozenset({Soc}),
    integers=True,
    logic=True,
    names=OptionNames(
        time=("limits/time",),
        relative_gap=("limits/gap",),
        absolute_gap=("limits/absgap",),
        objective_values=("limits/primal", "limits/dual"),
        tolerances=("numerics/feastol", "numerics/dualfeastol"),
    ),
    with_cones=_WITH_CONES,
    # These two take half of its time on our cones, and gain nothing.
    with_integer_cones=_WITH_CONES
    | {"heuristics/mpec/freq": -1, "separating/aggregation/freq": -1},
    tighter={"numerics/feastol": 1e-7} | _LITERAL,
    # These cuts add up a ladder's rows to its big M again, and then cut off the optimum.
    literal=_LITERAL | {"separating/gomory/freq": -1, "separating/aggregation/freq": -1},
    plain_exp=True,
    late_duals=True,
    branches_on_cones=True,
    default_gap=5e-6,
)
