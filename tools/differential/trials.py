"""Solving one seeded model, and marking the answer."""

import logging
import traceback
import warnings
from functools import partial

import cvxpy as cp
import numpy as np

from mincone.errors import InputError, MinconeError
from tools.differential import files, logic, modes, trees
from tools.differential.libraries import SECONDS, WRITERS
from tools.differential.models import Model
from tools.differential.writer import UnwritableError

MARKS = "right", "flagged", "refused", "unwritable", "wrong", "crash"
_OTHERS = {
    "logic": logic.beside_gurobi,
    "forms": logic.beside_a_grid,
    "atoms": partial(logic.beside_a_grid, expression=logic.of_few_atoms),
    "trees": trees.beside_every_point,
    "files": files.from_a_file,
}
FAMILIES = *WRITERS, *_OTHERS
_GAP = 3e-4  # Searches end at 1e-4.
# Faults of ours, which the fallback reports as a solver's failure.
_SLIPS = LookupError, TypeError, AttributeError, AssertionError, ArithmeticError


def _in_a_mode(seed, solver):
    rng = np.random.default_rng(seed)
    problem, best, mode = (modes.geometric, modes.quasiconvex)[rng.integers(2)](rng)
    value = problem.solve(method="mincone", solver=solver, time_limit=SECONDS, **mode)
    if problem.status not in ("optimal", "infeasible", "unbounded"):
        return "flagged", problem.status
    return "right" if abs(value - best) <= _GAP * abs(best) else "wrong", f"{value} for {best}"


def _marked(library, seed, solver):
    if library in _OTHERS:
        return _OTHERS[library](seed, solver)
    if library == "cvxpy" and seed % 20 == 19:
        return _in_a_mode(seed, solver)
    writer = WRITERS[library](seed, solver)
    model = Model(writer, seed)
    status, value, bound = writer.solve()
    value, bound = (each and each / model.factor for each in (value, bound))
    best, note = (
        model.optimum,
        f"{status} {value}, bound {bound}, for {model.status} {model.optimum}",
    )
    error = _GAP * abs(best) + 3e-5 * model.size
    true = {"optimal": best + error, "infeasible": np.inf, "unbounded": -np.inf}[model.status]
    if bound is not None and bound > true:
        return "wrong", note
    if status not in ("optimal", "infeasible", "unbounded"):
        return "flagged", note
    if status != model.status:
        return "wrong", note
    right = status != "optimal" or (abs(value - best) <= error and model.holds(writer.value, value))
    return "right" if right else "wrong", note


def trial(library, seed, solver=None):
    """One of the `MARKS`, and a note. "Wrong" is a false claim; "flagged" claims nothing."""
    logging.getLogger("pyomo").setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            return _marked(library, seed, solver)
    except UnwritableError:
        return "unwritable", ""
    except (InputError, cp.DCPError) as refusal:
        return "refused", str(refusal)
    except (MinconeError, cp.SolverError) as failure:
        if isinstance(failure.__cause__, _SLIPS):
            return "crash", "".join(traceback.format_exception(failure.__cause__, limit=-3))
        return "refused" if "logic without bounds" in str(failure) else "flagged", str(failure)
    except Exception:
        return "crash", traceback.format_exc(-3)
