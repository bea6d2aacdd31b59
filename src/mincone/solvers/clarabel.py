"""Clarabel, which is always installed, and which supplies evidence that other solvers lack."""

from typing import Any

import numpy as np

from mincone.conic.program import Program, upper_triangle, with_bounds_as_rows
from mincone.conic.transforms.rotation import RowMap, triangle
from mincone.control import deferred_interrupt
from mincone.solvers import record
from mincone.solvers.record import Call, OptionNames, Outcome, Solver

# It keeps a dense square of each matrix's entries. This is one matrix of order 104.
MAX_SQUARES = 30_000_000

_STATUSES = {
    "Solved": record.OPTIMAL,
    "AlmostSolved": record.INACCURATE,
    "InsufficientProgress": record.INACCURATE,
    "NumericalError": record.INACCURATE,
    "PrimalInfeasible": record.INFEASIBLE,
    "AlmostPrimalInfeasible": record.INFEASIBLE,
    "DualInfeasible": record.UNBOUNDED,
    "AlmostDualInfeasible": record.UNBOUNDED,
    "MaxIterations": record.ITERATIONS,
    "MaxTime": record.LIMIT,
    "CallbackTerminated": record.INTERRUPTED,
}
_BROKE_DOWN = "InsufficientProgress", "NumericalError"


def squares(program: Program) -> int:
    """What Clarabel's memory grows with, for the semidefinite cones."""
    orders = [(block.cones, block.data.order) for block, _ in program.spans("psd")]
    return sum(count * (order * (order + 1) // 2) ** 2 for count, order in orders)


def _in_its_cones(program: Program) -> tuple[Program, Any]:
    if not program.kinds & {"rotated", "psd"}:
        return program, None
    mapped = RowMap(program)
    for block, rows in program.spans():
        if block.kind == "rotated":
            mapped.add_turned("soc", rows)
        elif block.kind == "psd":
            mapped.add_matrices(block, rows, triangle(block.data.order, upper=True))
        else:
            mapped.add(block, (rows, 1.0))
    return mapped.result()


def _cones(clarabel: Any, program: Program) -> list[Any]:
    cones = []
    for kind, count, size, data in program.blocks:
        if kind in ("zero", "nonneg"):
            cones.append(
                (clarabel.ZeroConeT if kind == "zero" else clarabel.NonnegativeConeT)(count)
            )
        elif kind == "soc":
            cones += [clarabel.SecondOrderConeT(size)] * count
        elif kind == "exp":
            cones += [clarabel.ExponentialConeT()] * count
        else:
            cones += [clarabel.PSDTriangleConeT(data.order)] * count
    return cones


def _settings(clarabel: Any, call: Call) -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose = call.verbose
    for name, value in call.options.items():
        if name != "accept_unknown":  # CVXPY's name for what is always done here
            try:
                setattr(settings, name, value)
            except (TypeError, AttributeError) as error:
                raise TypeError(f"Clarabel: cannot set '{name}' to {value!r}: {error}") from None
    return settings


def run(program: Program, call: Call) -> Outcome:
    import clarabel

    given, row_map = _in_its_cones(with_bounds_as_rows(program))
    A, P = given.A.tocsc(), upper_triangle(given)
    A.data = -A.data
    settings = _settings(clarabel, call)
    with deferred_interrupt() as pressed:
        try:
            solver = clarabel.DefaultSolver(
                P, given.c, A, given.b, _cones(clarabel, given), settings
            )
            solver.set_termination_callback(lambda _: pressed())
            found = solver.solve()
        except BaseException as error:
            if type(error).__name__ != "PanicException":  # as when an eigenvalue solver fails
                raise
            return Outcome(record.FAILED)
    name, x, y = str(found.status), np.array(found.x), np.array(found.z)
    status = record.INTERRUPTED if pressed() else _STATUSES.get(name, record.FAILED)
    # At a limit it reports "almost solved" if it can.
    if name.startswith("Almost") and found.solve_time >= settings.time_limit:
        status = record.LIMIT
    elif name.startswith("Almost") and found.iterations >= settings.max_iter:
        status = record.ITERATIONS
    if name in _BROKE_DOWN and not x.any():
        status = record.FAILED
    y = (y if row_map is None else y @ row_map)[: len(program.b)]
    stats = {"solve_time": found.solve_time, "num_iters": found.iterations}
    return Outcome(status, x, y, None, stats)


CLARABEL = Solver(
    "CLARABEL",
    run,
    cones=frozenset({"soc", "exp", "psd"}),
    quadratic=True,
    names=OptionNames(
        time=("time_limit",),
        iterations=("max_iter",),
        absolute_tolerances=("tol_gap_abs",),
        tolerances=("tol_feas", "tol_gap_rel"),
    ),
    tighter=dict.fromkeys(
        ("tol_gap_abs", "tol_gap_rel", "tol_feas", "tol_infeas_abs", "tol_infeas_rel"), 1e-12
    ),
)
