"""The solver's options across several attempts, each on the model in other units."""

import math
import numbers
from collections.abc import Callable, Iterator
from typing import Any

from mincone.control import Clock

# Options by their names in lower case, whichever solver has them.
_TIME = {
    "time_limit", "timelimit", "time_limit_secs", "time_limit_sec", "limits/time", "maxtime",
    "maximumseconds", "msk_dpar_optimizer_max_time", "msk_dpar_mio_max_time",
}  # fmt: skip
_ITERATIONS = {
    "max_iter",
    "max_iters",
    "maxiters",
    "bariterlimit",
    "msk_ipar_intpnt_max_iterations",
}
_ABSOLUTE_GAPS = {
    "mipgapabs", "mip_abs_gap", "mi_abs_eps", "limits/absgap", "mip.tolerances.absmipgap", "absgap",
    "mipabsstop", "allowablegap", "msk_dpar_mio_tol_abs_gap",
}  # fmt: skip
_ABSOLUTE_TOLERANCES = {"abstol", "abstol_inacc", "tol_gap_abs", "reduced_tol_gap_abs"}
_OBJECTIVE_VALUES = {
    "cutoff", "bestobjstop", "bestbdstop", "poolgapabs", "objective_bound", "objective_target",
    "limits/primal", "limits/dual", "mip.tolerances.uppercutoff", "mipabscutoff",
    "msk_dpar_upper_obj_cut", "msk_dpar_lower_obj_cut",
}  # fmt: skip
_RELATIVE_GAPS = {
    "mipgap", "mip_rel_gap", "mi_rel_eps", "limits/gap", "mip.tolerances.mipgap", "relgap",
    "miprelstop", "allowablefractiongap", "msk_dpar_mio_tol_rel_gap",
}  # fmt: skip
_TOLERANCES = {
    "eps", "eps_abs", "eps_rel", "feastol", "reltol", "tol_feas", "tol_gap_rel", "feasibilitytol",
    "optimalitytol", "barconvtol", "barqcpconvtol", "numerics/feastol", "barrier.qcpconvergetol",
    "primal_feasibility_tolerance", "dual_feasibility_tolerance",
}  # fmt: skip
_OTHER_LIMITS = ("limit", "max_nodes", "maxnode", "mi_max_iters", "stop", "target", "cutoff")

_FIRST_ORDER = {"SCS", "OSQP", "PDLP", "PROXQP", "QPALM", "COSMO", "MPAX", "CUOPT", "DIFFCP"}
# These work out the duals of cones from the finished point, often to only two or three digits.
# SCIP has none for cones, and leaves out those of rows that it has turned into bounds.
_LATE_DUALS = {"GUROBI", "CPLEX", "XPRESS", "SCIP"}

# What we set where the user has not: for any model with cones, and after a miss.
_WITH_CONES: dict[str, dict[str, Any]] = {
    # The defaults leave an error of 1e-5 after a chain of cones.
    "GUROBI": {"BarQCPConvTol": 1e-9, "FeasibilityTol": 1e-8},
    # Substituting variables away can hide the cones from SCIP, which may then never finish.
    # Nor may it, with its default gap of 0, which is finer than it holds the cones.
    "SCIP": {"presolving/donotaggr": True, "presolving/donotmultaggr": True, "limits/gap": 5e-6},
}
_TIGHTER: dict[str, dict[str, Any]] = {
    "CLARABEL": {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10},
    "ECOS": {"abstol": 1e-10, "reltol": 1e-10, "feastol": 1e-10},
    "SCS": {"eps_abs": 1e-7, "eps_rel": 1e-7},
    "OSQP": {"eps_abs": 1e-7, "eps_rel": 1e-7},
    "GUROBI": {
        "BarQCPConvTol": 1e-10, "BarConvTol": 1e-10, "FeasibilityTol": 1e-9, "IntFeasTol": 1e-9,
        "NumericFocus": 2, "DualReductions": 0,
    },
    "SCIP": {
        "numerics/feastol": 1e-7, "misc/allowstrongdualreds": False,
        "misc/allowweakdualreds": False,
    },
    "HIGHS": {"mip_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-9},
    "COPT": {"FeasTol": 1e-9, "DualTol": 1e-9, "IntTol": 1e-9},
    "CPLEX": {
        "barrier.qcpconvergetol": 1e-10, "mip.tolerances.integrality": 1e-9,
        "simplex.tolerances.feasibility": 1e-9,
    },
}  # fmt: skip
_NESTED = {"CPLEX": "cplex_params"}


def _entries(options: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in options.items():
        if isinstance(value, dict):
            yield from _entries(value)
        else:
            yield str(key).lower(), value


def _changed(options: dict[str, Any], change: Callable[[str, Any], Any]) -> dict[str, Any]:
    return {
        key: _changed(value, change) if isinstance(value, dict) else change(str(key).lower(), value)
        for key, value in options.items()
    }


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


class Settings:
    """The user's options for one call. Limits on time and iterations cover all its attempts."""

    def __init__(self, solver: str, options: dict[str, Any]) -> None:
        self._solver, self._options = solver, options
        self._given = dict(_entries(options))
        # To SCS and OSQP, a limit of 0 seconds means none.
        seconds = [
            value for value in self._numbers(_TIME) if value > 0 or solver not in _FIRST_ORDER
        ]
        self._clock = Clock(max(min(seconds), 0) if seconds else None)
        self._iterations = min(self._numbers(_ITERATIONS), default=math.inf)
        self._attempts = 0
        self._enough = 0  # the iterations of the first attempt that converged
        self.first_order = solver in _FIRST_ORDER
        self.absolute_gap = max(
            self._numbers(_ABSOLUTE_GAPS | {"abstol", "tol_gap_abs"}), default=0
        )
        self.relative_gap = max([1e-4, *self._numbers(_RELATIVE_GAPS)])
        # A solution is not held to more than the user asked of the solver.
        asked = [10 * value for value in self._numbers(_TOLERANCES)]
        self.tolerance = max([1e-4 if self.first_order else 1e-5, *asked])
        self.late_duals = solver in _LATE_DUALS

    def _numbers(self, names: set[str]) -> list[Any]:
        return [v for key, v in self._given.items() if key in names and _is_number(v)]

    def for_attempt(self, unit: float, cones: bool, tighter: bool) -> dict[str, Any]:
        """The options for a model whose objective has been divided by `unit`."""

        def change(key: str, value: Any) -> Any:
            if not _is_number(value):
                return value
            if key in _TIME and self._attempts and self._clock.limited:
                left = min(value, max(self._clock.remaining, 1e-3))
                return math.ceil(left) if key == "maxtime" else left
            if key in _ITERATIONS:
                return min(value, self._iterations)
            if key in _ABSOLUTE_TOLERANCES:  # People also set these to ask for more digits.
                return min(value, value / unit)
            return value / unit if key in _ABSOLUTE_GAPS | _OBJECTIVE_VALUES else value

        ours = dict(_WITH_CONES.get(self._solver, {}) if cones else {})
        if tighter and self.can_tighten:
            ours |= _TIGHTER[self._solver]
        if self._solver == "SCS" and self._enough:  # Better units should need fewer iterations.
            ours["max_iters"] = int(min(max(3 * self._enough, 5_000), 100_000))
        ours = {key: value for key, value in ours.items() if key.lower() not in self._given}
        options = _changed(self._options, change)
        if self._solver in _NESTED and ours:
            nest = _NESTED[self._solver]
            return options | {nest: ours | options.get(nest, {})}
        return options if "env" in options else ours | options  # An env holds options of its own.

    @property
    def seconds_left(self) -> float:
        return max(self._clock.remaining, 0.0) if self._clock.limited else math.inf

    @property
    def can_tighten(self) -> bool:
        return self._solver in _TIGHTER and not self._numbers(_TOLERANCES)

    def status(self, status: str, attr: dict[str, Any]) -> str:
        """The solver's status, where a gap of our own choosing counts as closed."""
        if self._solver != "SCIP" or self._numbers(_ABSOLUTE_GAPS | _RELATIVE_GAPS):
            return status
        model = attr.get("solver_specific_stats", {}).get("model")
        return "optimal" if model and model.getStatus() == "gaplimit" else status

    def spend(self, status: str, iterations: Any) -> bool:
        """Record an attempt. True if the user's limits ended it, or leave room for no other."""
        self._attempts += 1
        if _is_number(iterations):
            self._iterations -= iterations
            self._enough = self._enough or iterations * (status == "optimal")
        if self._clock.expired or self._iterations < 1:
            return True
        others = self._given.keys() - _ITERATIONS - _ABSOLUTE_GAPS - _RELATIVE_GAPS
        limited = any(word in key for key in others - _TIME for word in _OTHER_LIMITS)
        nearly_up = self._clock.limited and self._clock.remaining < 0.02
        return status != "optimal" and (limited or nearly_up)
