"""Clarabel, which is always installed, and which supplies evidence that other solvers lack."""

from collections.abc import Callable, Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from mincone.conic.cones import Block, Exp, Nonneg, Psd, Rotated, Soc, Zero
from mincone.conic.cones.semidefinite import triangle
from mincone.conic.program import Array, Program, upper_triangle
from mincone.conic.transforms import bounds
from mincone.conic.transforms.back import Chain, Transformed
from mincone.conic.transforms.rotation import RowMap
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
_MAX_ITER = 200  # its default
_BROKE_DOWN = "InsufficientProgress", "NumericalError"


def squares(program: Program) -> int:
    """What Clarabel's memory grows with, for the semidefinite cones."""
    orders = [(block.cones, block.order) for block, _ in program.spans(Psd)]
    return sum(count * (order * (order + 1) // 2) ** 2 for count, order in orders)


def _in_its_cones(program: Program) -> Transformed:
    if not program.kinds & {Rotated, Psd}:
        return Transformed(program, program)
    mapped = RowMap(program)
    for block, rows in program.spans():
        if isinstance(block, Rotated):
            mapped.add_turned(Soc, rows)
        elif isinstance(block, Psd):
            mapped.add_matrices(block, rows, triangle(block.order, upper=True))
        else:
            mapped.add(block, (rows, 1.0))
    return mapped.result()


def matrix_cone(order: int) -> Block:
    """One semidefinite matrix, as its upper triangle by columns, with √2 off the diagonal."""
    entries = triangle(order, upper=True)
    return Psd(1, len(entries.i), entries) if order > 1 else Nonneg(1)


def _cones(clarabel: Any, block: Block) -> list[Any]:
    if isinstance(block, Zero | Nonneg):
        kind = clarabel.ZeroConeT if isinstance(block, Zero) else clarabel.NonnegativeConeT
        return [kind(block.cones)]
    if isinstance(block, Psd):
        return [clarabel.PSDTriangleConeT(block.order)] * block.cones
    exp = isinstance(block, Exp)
    return [
        clarabel.ExponentialConeT() if exp else clarabel.SecondOrderConeT(block.size)
    ] * block.cones


def solve(
    data: tuple[Any, Array, Any, Array],
    blocks: Sequence[Block],
    options: Mapping[str, Any],
    stop: Callable[[], bool],
) -> Any:
    """Its own result for P, c, A and b, where ``b − A·x`` lies in the cones.

    A panic comes back as a numerical error, with zeros.
    """
    import clarabel

    settings = clarabel.DefaultSettings()
    for name, value in ({"verbose": False} | dict(options)).items():
        if name != "accept_unknown":  # CVXPY's name for what is always done here
            try:
                setattr(settings, name, value)
            except (TypeError, AttributeError) as error:
                raise TypeError(f"Clarabel: cannot set '{name}' to {value!r}: {error}") from None
    cones = [cone for block in blocks for cone in _cones(clarabel, block)]
    solver = clarabel.DefaultSolver(*data, cones, settings)
    solver.set_termination_callback(lambda _: stop())
    try:
        return solver.solve()
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # as when an eigenvalue solver fails
            raise
    unknown = dict.fromkeys(("obj_val", "obj_val_dual", "r_prim", "r_dual"), np.nan)
    x, z = np.zeros(len(data[1])), np.zeros(len(data[3]))
    return SimpleNamespace(status=_BROKE_DOWN[1], x=x, z=z, solve_time=0, iterations=0, **unknown)


def run(program: Program, call: Call) -> Outcome:
    steps = Chain(program)
    steps.then(bounds.as_rows)
    given = steps.then(_in_its_cones).program
    A, options = given.A.tocsc(), {"verbose": call.verbose} | call.options
    A.data = -A.data
    with deferred_interrupt() as pressed:
        found = solve((upper_triangle(given), given.c, A, given.b), given.blocks, options, pressed)
    name, x, y = str(found.status), np.array(found.x), np.array(found.z)
    status = record.INTERRUPTED if pressed() else _STATUSES.get(name, record.FAILED)
    # At a limit it reports "almost solved" if it can.
    if name.startswith("Almost") and found.solve_time >= options.get("time_limit", np.inf):
        status = record.LIMIT
    elif name.startswith("Almost") and found.iterations >= options.get("max_iter", _MAX_ITER):
        status = record.ITERATIONS
    if name in _BROKE_DOWN and not x.any():
        status = record.FAILED
    stats = {"solve_time": found.solve_time, "num_iters": found.iterations}
    return Outcome(status, x, steps.dual(y), None, stats)


CLARABEL = Solver(
    "CLARABEL",
    run,
    cones=frozenset({Soc, Exp, Psd}),
    quadratic=True,
    names=OptionNames(
        time=("time_limit",),
        threads=("max_threads",),
        iterations=("max_iter",),
        absolute_tolerances=("tol_gap_abs",),
        tolerances=("tol_feas", "tol_gap_rel"),
    ),
    tighter=dict.fromkeys(
        ("tol_gap_abs", "tol_gap_rel", "tol_feas", "tol_infeas_abs", "tol_infeas_rel"), 1e-12
    ),
)
