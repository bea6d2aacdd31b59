"""HiGHS, which is always installed: linear and quadratic programs, and branching."""

import os
import sys
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from mincone.conic.cones import Nonneg, Zero
from mincone.conic.program import Array, Program
from mincone.control import deferred_interrupt
from mincone.solvers import record
from mincone.solvers.record import Call, OptionNames, Outcome, Solver

_STATUSES = {
    "kOptimal": record.OPTIMAL,
    "kModelEmpty": record.OPTIMAL,
    "kUnknown": record.INACCURATE,
    "kInfeasible": record.INFEASIBLE,
    "kUnbounded": record.UNBOUNDED,
    "kUnboundedOrInfeasible": record.UNDECIDED,
    "kInterrupt": record.INTERRUPTED,
    "kIterationLimit": record.ITERATIONS,
    # None of these has a limit by default. The limits on nodes and leaves end as kSolutionLimit.
    **dict.fromkeys(("kTimeLimit", "kSolutionLimit"), record.LIMIT),
    **dict.fromkeys(("kObjectiveBound", "kObjectiveTarget"), record.LIMIT),
}
_QP_STEPS = 20  # for each row and column; its active-set method can cycle, deaf to Ctrl-C
# Rules of its presolve, as bits. In HiGHS 1.16 the first can fix a binary at the wrong value.
DUAL_PROBING, FOURIER_MOTZKIN = 1 << 20, 1 << 22
FEASIBLE = 2  # its primal_solution_status
_COUNTS = "ipm", "crossover", "pdlp", "qp", "simplex"


def flat(options: Mapping[str, Any]) -> dict[str, Any]:
    """CVXPY takes them as keywords, or in a dictionary."""
    options = dict(options)
    return {**options.pop("highs_options", {}), **options}


def set_options(highs: Any, options: Mapping[str, Any]) -> None:
    for name, value in options.items():
        if highs.setOptionValue(name, value).name == "kError":
            raise ValueError(f"HiGHS does not take the option {name} = {value!r}")


def _model(highspy: Any, program: Program) -> Any:
    model, A = highspy.HighsModel(), program.A
    lp, upper = model.lp_, np.full(len(program.b), np.inf)
    upper[program.rows(Zero)] = -program.b[program.rows(Zero)]
    lp.num_row_, lp.num_col_ = A.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = program.c, program.lower, program.upper
    lp.row_lower_, lp.row_upper_ = -program.b, upper
    lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = A.indptr, A.indices, A.data
    if program.integer.any():
        kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
        lp.integrality_ = [kinds[whole] for whole in program.integer.tolist()]
    if program.P is not None and program.P.nnz:
        half, hessian = sparse.tril(program.P, format="csc"), model.hessian_
        hessian.dim_, hessian.format_ = program.width, highspy.HessianFormat.kTriangular
        hessian.start_, hessian.index_, hessian.value_ = half.indptr, half.indices, half.data
    return model


_threads: Any = None  # what this process's pool of threads was last started with


def _use_threads(count: Any) -> None:
    """HiGHS keeps one pool for the process. It fails on another count, and hangs after a fork."""
    global _threads
    if count != _threads and (highspy := sys.modules.get("highspy")):
        highspy.Highs.resetGlobalScheduler(True)
    _threads = count


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=lambda: _use_threads(None))


def instance(options: Mapping[str, Any]) -> Any:
    """An empty `highspy.Highs`, which is silent unless the options say otherwise."""
    import highspy

    if count := options.get("threads"):  # Otherwise any pool will do, and one may be in use.
        _use_threads(count)
    elif _threads is None:
        _use_threads(0)
    set_options(highs := highspy.Highs(), {"log_to_console": False} | dict(options))
    return highs


def load(program: Program, call: Call) -> Any:
    """A `highspy.Highs` that holds the program, or None if its numbers are beyond HiGHS's range."""
    import highspy

    model, options = _model(highspy, program), flat(call.options)
    file = options.pop("write_model_file", None)
    steps = min(_QP_STEPS * (program.width + len(program.b) + _QP_STEPS), 2**31 - 1)
    ours = {"qp_iteration_limit": steps, "presolve_rule_off": DUAL_PROBING}
    highs = instance({"log_to_console": bool(call.verbose)} | ours | options)
    if file and call.names:
        names = [name.replace("[", "(").replace("]", ")") for name in call.names()]
        model.lp_.col_names_ = names + [f"mincone({k})" for k in range(program.width - len(names))]
    if highs.passModel(model).name == "kError":
        return None
    if file:
        highs.writeModel(str(file))
    return highs


def afresh(old: Any) -> Any:
    """The same linear model, with no solution. HiGHS counts all its runs against a start's time."""
    new = instance({})
    new.passOptions(old.getOptions())
    new.passModel(old.getLp())
    return new


def set_start(highs: Any, start: Array) -> None:
    known = np.flatnonzero(~np.isnan(start))
    if len(known):
        highs.setSolution(len(known), known.astype(np.int32), start[known])


def solve(
    highs: Any,
    stop: Callable[[float], bool] | None = None,
    found: Callable[[Array], Any] | None = None,
    offer: Callable[[], Array | None] | None = None,
) -> str:
    """Run until the end or until `stop`, which is given the bound, and give the status."""

    def take(event: Any) -> None:
        if offer and (x := offer()) is not None:
            event.data_in.setSolution(x)

    hooks: list[tuple[Any, Callable[[Any], Any]]] = []
    if stop:
        hooks += [
            (highs.cbSimplexInterrupt, lambda e: e.interrupt(stop(-np.inf))),
            (highs.cbIpmInterrupt, lambda e: e.interrupt(stop(-np.inf))),
            (highs.cbMipInterrupt, lambda e: e.interrupt(stop(e.data_out.mip_dual_bound))),
        ]
    if found:
        hooks.append(
            (highs.cbMipImprovingSolution, lambda e: found(np.array(e.data_out.mip_solution)))
        )
    if offer:
        hooks.append((highs.cbMipUserSolution, take))
    for hook, call in hooks:
        hook.subscribe(call)
    try:
        highs.run()
    except ValueError:  # from its QP solver
        return record.FAILED
    finally:
        for hook, call in hooks:
            hook.unsubscribe(call)
    return _STATUSES.get(highs.getModelStatus().name, record.FAILED)


def run(program: Program, call: Call) -> Outcome:
    if (highs := load(program, call)) is None:
        return Outcome(record.FAILED)
    integer = bool(program.integer.any())
    if call.start is not None and (integer or not np.isnan(call.start).any()):
        set_start(highs, call.start)
    with deferred_interrupt() as pressed:
        status = solve(highs, lambda bound: pressed() or call.stops_at(bound), call.found)
    status = (
        record.INTERRUPTED
        if pressed()
        else record.LIMIT
        if status == record.INTERRUPTED
        else status
    )
    info, solution = highs.getInfo(), highs.getSolution()
    stats = {
        "solve_time": highs.getRunTime(),
        "num_iters": sum(max(getattr(info, f"{kind}_iteration_count"), 0) for kind in _COUNTS),
        "solver_specific_stats": info,
    }
    found = solution.value_valid and (not integer or info.primal_solution_status == FEASIBLE)
    x = np.array(solution.col_value) if found else None
    y = np.array(solution.row_dual) if solution.dual_valid and not integer else None
    if status in (record.INFEASIBLE, record.UNBOUNDED, record.UNDECIDED):
        x = y = None
        if not integer and program.P is None and status != record.UNDECIDED:
            _, found, ray = (
                highs.getDualRay() if status == record.INFEASIBLE else highs.getPrimalRay()
            )
            if found:
                x, y = (
                    (None, np.array(ray)) if status == record.INFEASIBLE else (np.array(ray), None)
                )
    return Outcome(status, x, y, info.mip_dual_bound if integer else None, stats)


def vertex(
    c: Array, A: Array, most: Array, box: tuple[float, float], seconds: float
) -> Array | None:
    """An unchecked x within the box that minimises ``c·x`` where ``A·x ≤ most``, if any."""
    lower, upper = (np.full(len(c), float(end)) for end in box)
    program = Program.of(-A, most, [Nonneg(len(most))], c=c, lower=lower, upper=upper)
    found = run(program, Call({"time_limit": seconds}))
    if found.status == record.INTERRUPTED:
        raise KeyboardInterrupt
    return found.x if found.status == record.OPTIMAL else None


HIGHS = Solver(
    "HIGHS",
    run,
    quadratic=True,
    integers=True,
    names=OptionNames(
        time=("time_limit",),
        other_limits=tuple(f"{kind}_iteration_limit" for kind in ("simplex", "ipm", "pdlp", "qp")),
        threads=("threads",),
        relative_gap=("mip_rel_gap",),
        absolute_gap=("mip_abs_gap",),
        objective_values=("objective_bound", "objective_target"),
        tolerances=(
            "kkt_tolerance", "primal_feasibility_tolerance", "dual_feasibility_tolerance",
            "primal_residual_tolerance", "dual_residual_tolerance", "optimality_tolerance",
            "ipm_optimality_tolerance", "pdlp_optimality_tolerance", "mip_feasibility_tolerance",
        ),
    ),
    tighter=dict.fromkeys(
        ("mip_feasibility_tolerance", "primal_feasibility_tolerance", "dual_feasibility_tolerance"),
        1e-9,
    ),
    literal={"presolve": "off"},
)  # fmt: skip
