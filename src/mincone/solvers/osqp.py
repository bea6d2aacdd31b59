"""OSQP, which CVXPY installs and picks for quadratic programs. They are often solved in a loop."""

from typing import Any

import numpy as np
from scipy import sparse

from mincone.conic.cones import Zero
from mincone.conic.program import Program, upper_triangle
from mincone.conic.transforms import bounds
from mincone.solvers import record
from mincone.solvers.record import Call, OptionNames, Outcome, Solver

_STATUSES = {
    "solved": record.OPTIMAL,
    "solved inaccurate": record.ITERATIONS,  # as it ends at either limit, if it is near
    "maximum iterations reached": record.ITERATIONS,
    "run time limit reached": record.LIMIT,
    "primal infeasible": record.INFEASIBLE,
    "primal infeasible inaccurate": record.INFEASIBLE,
    "dual infeasible": record.UNBOUNDED,
    "dual infeasible inaccurate": record.UNBOUNDED,
    "interrupted": record.INTERRUPTED,
}


def _loaded(program: Program, call: Call) -> Any:
    """The solver, which keeps its factors and its last iterate while the pattern stays."""
    import osqp

    A, P, cache = (
        program.A.tocsc(),
        upper_triangle(program),
        {} if call.cache is None else call.cache,
    )
    lower, upper = -program.b, np.full(len(program.b), np.inf)
    upper[program.rows(Zero)] = lower[program.rows(Zero)]
    settings = {"verbose": call.verbose} | call.options
    if "polish" in settings:  # its name before version 1
        settings["polishing"] = settings.pop("polish")
    solver, old_A, old_P = cache.get("osqp", (None, None, None))
    if (
        solver
        and np.array_equal(A.indices, old_A.indices)
        and cache["settings"].keys() == settings.keys()
    ):
        changed = {"Ax": (A.data, old_A.data), "Px": (P.data, old_P.data)}
        matrices = {name: new for name, (new, old) in changed.items() if (new != old).any()}
        solver.update(q=program.c, l=lower, u=upper, **matrices)
        if settings != cache["settings"]:
            solver.update_settings(
                **{k: v for k, v in settings.items() if cache["settings"].get(k) != v}
            )
    else:
        solver = osqp.OSQP()
        solver.setup(
            sparse.csc_matrix(P), program.c, sparse.csc_matrix(A), lower, upper, **settings
        )
    cache.update(osqp=(solver, A, P), settings=settings)
    return solver


def run(program: Program, call: Call) -> Outcome:
    import osqp

    try:
        found = _loaded(bounds.as_rows(program).program, call).solve(raise_error=False)
    except osqp.OSQPException:  # It could not factor the matrix.
        return Outcome(record.FAILED)
    status = _STATUSES.get(found.info.status, record.FAILED)
    if status != record.OPTIMAL and call.cache:  # Its iterate is no start for anything.
        call.cache.clear()
    x = found.dual_inf_cert if status == record.UNBOUNDED else found.x
    y = found.prim_inf_cert if status == record.INFEASIBLE else found.y
    stats = {
        "solve_time": found.info.run_time,
        "num_iters": found.info.iter,
        "solver_specific_stats": found,
    }
    return Outcome(status, np.array(x, float), -np.array(y, float)[: len(program.b)], None, stats)


OSQP = Solver(
    "OSQP",
    run,
    quadratic=True,
    first_order=True,
    names=OptionNames(
        time=("time_limit",), iterations=("max_iter",), tolerances=("eps_abs", "eps_rel")
    ),
    defaults={"eps_abs": 1e-5, "eps_rel": 1e-5, "max_iter": 10_000, "polishing": True},  # CVXPY's
    tighter={"eps_abs": 1e-8, "eps_rel": 1e-8},
)
