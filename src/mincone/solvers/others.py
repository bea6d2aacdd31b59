"""The solvers that are reached through CVXPY's interfaces."""

import math
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from mincone.conic.cones import Exp, Psd, Soc
from mincone.solvers import interface, internals, record
from mincone.solvers.record import OptionNames, Outcome, Solver

_SOC, _ALL = frozenset({Soc}), frozenset({Soc, Exp, Psd})
_FIRST_ORDER = {"PDLP", "PROXQP", "QPALM", "COSMO", "MPAX", "CUOPT", "DIFFCP", "PDCS"}


def _solver(name: str, read: interface.Reader | None = None, **fields: Any) -> Solver:
    return Solver(name, partial(interface.run, name, read), **fields)


def _none_at_zero(name: str, value: float) -> float:
    return abs(value) or math.inf


def _read_ecos(raw: Any) -> Outcome:
    status = {-4: record.INTERRUPTED, 10: record.INACCURATE}.get(raw["info"]["exitFlag"], "")
    if "aximum number" in raw["info"].get("infostring", ""):
        status = record.ITERATIONS
    return Outcome(status, raw["x"], np.r_[raw["y"], raw["z"]])


def _read_scs(raw: Any) -> Outcome:
    text = raw["info"]["status"]  # At a limit it guesses a status, and names the limit after it.
    status = record.LIMIT if "time_limit" in text else record.ITERATIONS * ("max_iters" in text)
    return Outcome(
        record.INTERRUPTED if raw["info"]["status_val"] == -5 else status, raw["x"], raw["y"]
    )


def _read_cplex(raw: Any) -> Outcome:
    solution, bound = raw["model"].solution, None
    name = solution.status[solution.get_status()]
    with suppress(Exception):  # A continuous model has no such bound.
        bound = solution.MIP.get_best_objective() if name.startswith(("MIP", "opt")) else None
    if "abort" in name and ("user" in name or name.startswith("MIP_abort")):
        return Outcome(record.INTERRUPTED, bound=bound)
    if name == "optimal_tolerance":
        return Outcome(record.OPTIMAL, bound=bound)
    return Outcome(record.LIMIT * ("limit" in name), bound=bound)


def _read_copt(raw: Any) -> Outcome:
    model = raw["model"]
    status = {6: record.LIMIT, 8: record.LIMIT, 10: record.INTERRUPTED}.get(model.status, "")
    return Outcome(status, bound=model.bestbnd if model.ismip else None)


_ECOS = OptionNames(
    iterations=("max_iters",),
    absolute_tolerances=("abstol",),
    tolerances=("feastol", "reltol"),
)
_MOSEK_TOLERANCES = (f"MSK_DPAR_INTPNT_CO_TOL_{name}" for name in ("PFEAS", "DFEAS", "REL_GAP"))

RECORDS = (
    _solver(
        "ECOS",
        _read_ecos,
        cones=frozenset({Soc, Exp}),
        names=_ECOS,
        tighter=dict.fromkeys(("abstol", "reltol", "feastol"), 1e-10),
    ),
    _solver(
        "SCS",
        _read_scs,
        cones=_ALL,
        quadratic=True,
        first_order=True,
        names=OptionNames(
            time=("time_limit_secs",),
            iterations=("max_iters",),
            tolerances=("eps", "eps_abs", "eps_rel"),
            seconds=_none_at_zero,
        ),
        tighter={"eps_abs": 1e-8, "eps_rel": 1e-8},
    ),
    _solver(
        "MOSEK",
        cones=_ALL,
        integers=True,
        names=OptionNames(
            time=("MSK_DPAR_OPTIMIZER_MAX_TIME", "MSK_DPAR_MIO_MAX_TIME"),
            other_limits=(
                "MSK_IPAR_INTPNT_MAX_ITERATIONS", "MSK_IPAR_SIM_MAX_ITERATIONS",
                "MSK_IPAR_MIO_MAX_NUM_BRANCHES", "MSK_IPAR_MIO_MAX_NUM_RELAXS",
                "MSK_IPAR_MIO_MAX_NUM_SOLUTIONS",
            ),
            relative_gap=("MSK_DPAR_MIO_TOL_REL_GAP",),
            absolute_gap=("MSK_DPAR_MIO_TOL_ABS_GAP",),
            objective_values=("MSK_DPAR_UPPER_OBJ_CUT", "MSK_DPAR_LOWER_OBJ_CUT"),
            tolerances=("eps", *_MOSEK_TOLERANCES),
            nest="mosek_params",
            seconds=lambda name, value: math.inf if value < 0 else value,
        ),
    ),
    _solver(
        "CPLEX",
        _read_cplex,
        cones=_SOC,
        quadratic=True,
        integers=True,
        late_duals=True,
        names=OptionNames(
            time=("timelimit",),
            relative_gap=("mip.tolerances.mipgap",),
            absolute_gap=("mip.tolerances.absmipgap",),
            objective_values=("mip.tolerances.uppercutoff", "mip.tolerances.lowercutoff"),
            tolerances=("barrier.qcpconvergetol", "simplex.tolerances.feasibility"),
            nest="cplex_params",
        ),
        tighter={
            "barrier.qcpconvergetol": 1e-10,
            "mip.tolerances.integrality": 1e-9,
            "simplex.tolerances.feasibility": 1e-9,
        },
    ),
    _solver(
        "XPRESS",
        cones=_SOC,
        quadratic=True,
        integers=True,
        late_duals=True,
        names=OptionNames(
            time=("timelimit", "maxtime"),
            other_limits=("maxnode", "maxmipsol", "lpiterlimit", "bariterlimit", "soltimelimit"),
            relative_gap=("miprelstop",),
            absolute_gap=("mipabsstop",),
            objective_values=("mipabscutoff",),
            tolerances=("feastol", "optimalitytol"),
            seconds=_none_at_zero,
        ),
    ),
    _solver(
        "COPT",
        _read_copt,
        cones=_ALL,
        quadratic=True,
        integers=True,
        names=OptionNames(
            time=("TimeLimit",),
            other_limits=("BarIterLimit",),
            relative_gap=("RelGap",),
            absolute_gap=("AbsGap",),
            tolerances=("FeasTol", "DualTol"),
        ),
        tighter={"FeasTol": 1e-9, "DualTol": 1e-9, "IntTol": 1e-9},
    ),
)  # fmt: skip

# For a solver without a record, these are read wherever they are given. None is ever set.
_GUESSED = OptionNames(
    other_limits=("max_iter", "max_iters", "maxiters", "mi_max_iters", "maxiter", "maximumSeconds"),
    absolute_gap=("mi_abs_eps", "allowableGap"),
    tolerances=("eps", "eps_abs", "eps_rel", "feastol", "reltol"),
)
# Those that can be given a time limit and a gap.
_PLAIN: dict[str, dict[str, Any]] = {
    "SCIPY": {"time": ("time_limit",), "relative_gap": ("mip_rel_gap",), "nest": "scipy_options"},
    "CBC": {"time": ("maximumSeconds",), "relative_gap": ("allowableFractionGap",)},
    "ECOS_BB": {"relative_gap": ("mi_rel_eps",)},
    "GLOP": {"time": ("time_limit_sec",)},
    "PDLP": {"time": ("time_limit_sec",)},
    "QPALM": {"time": ("time_limit",)},
    "CUOPT": {"time": ("time_limit",)},
    "COSMO": {"time": ("time_limit",)},
}


def described(solver: Any, integer: bool) -> Solver:
    """A record made from what one of CVXPY's interfaces declares. `solver` may be its name."""
    name = solver if isinstance(solver, str) else solver.name()
    tables = internals.SOLVER_MAP_CONIC, internals.SOLVER_MAP_QP
    ways = [table[name] for table in tables if name in table] if solver is name else [solver]
    kinds = {kind.__name__ for way in ways for kind in interface.supported(way, integer)}
    matrices = kinds & {"PSD", "SvecPSD"}
    cones = {Soc: "SOC" in kinds or matrices, Exp: "ExpCone" in kinds, Psd: matrices}
    return Solver(
        name,
        partial(interface.run, solver, None),
        cones=frozenset(kind for kind, has in cones.items() if has),
        quadratic=any(way.supports_quad_obj() for way in ways),
        integers=any(way.MIP_CAPABLE for way in ways),
        names=OptionNames(**vars(_GUESSED) | _PLAIN.get(name, {})),
        first_order=name in _FIRST_ORDER,
    )
