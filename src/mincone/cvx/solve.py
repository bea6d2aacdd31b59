"""``problem.solve(method="mincone")``."""

import inspect
import time
import warnings
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from mincone.cvx import geometric, internals
from mincone.cvx.compiling import Modes
from mincone.cvx.model import Model
from mincone.cvx.rewrite import Rewriter, overrides_of
from mincone.errors import InputError, quote
from mincone.solvers.options import Settings
from mincone.solving.attempts import Attempts
from mincone.solving.verdicts import Verdict, Worth

OTHER_MODES = ("qcp", "nlp", "requires_grad")
_POSITIONAL = list(inspect.signature(cp.Problem._solve).parameters)[1:-1]

# True while a solve is under way, whose inner problems `enable` must leave alone.
busy = ContextVar("mincone_busy", default=False)


@dataclass
class Last:
    """What the last solve of a problem found, for `check` and `report`."""

    model: Model
    verdict: Verdict
    values: list[Any]  # that it gave the variables
    solves: int
    solution: Any  # which a later plain solve replaces


def last_rewriter(problem: Any) -> Rewriter | None:
    """The rewritten form stays with the problem, and so does its compilation."""
    return getattr(problem, "_mincone", None)


def last_solve(problem: Any) -> Last | None:
    last = getattr(last_rewriter(problem), "last", None)
    return last if last and last.solution is problem.solution else None


def by_name(args: tuple[Any, ...], options: dict[str, Any]) -> dict[str, Any]:
    """The arguments of ``solve``, all as keywords."""
    return dict(zip(_POSITIONAL, args, strict=False), **options)


def _rewriter(problem: Any, overrides: dict[str, Any], gp: bool) -> Rewriter:
    rewriter = last_rewriter(problem)
    if rewriter is not None and rewriter.copied:
        # The copy's variables get new ids but keep their old compiled forms, and CVXPY then aborts.
        raise InputError("CVXPY cannot solve a deep copy of a solved problem: pickle it instead")
    if rewriter is None or not rewriter.serves(overrides, gp):
        rewriter = problem._mincone = Rewriter(problem, overrides, gp=gp)
    return rewriter


def _attempts(
    model: Model, options: dict[str, Any], **how: bool
) -> tuple[Model, Verdict, int, float]:
    settings, solves, seconds = Settings(model.compiled.solver.name(), options), 0, 0.0
    results: list[tuple[Model, Verdict]] = []
    while True:
        attempts = Attempts(model, settings, **how)
        results.append((model, verdict := attempts.run()))
        solves, seconds = solves + attempts.count, seconds + attempts.seconds
        if attempts.too_relaxed and not attempts.stopped:
            how["literal"] = True
            continue
        done = verdict.worth <= Worth.CLAIMED or attempts.stopped or len(results) >= 3
        solved = verdict.status in cp.settings.SOLUTION_PRESENT
        if done or not solved or not how["scale"] or not (moved := model.rewriter.recentred()):
            best = min(reversed(results), key=lambda pair: (pair[1].worth, pair[1].miss))
            return *best, solves, seconds
        model = Model(moved, *model.key)


def _solve(problem: Any, overrides: dict[str, Any], scale: bool, options: dict[str, Any]) -> None:
    began = time.perf_counter()
    solver, verbose = options.pop("solver", None), options.pop("verbose", False)
    solver = solver.upper() if isinstance(solver, str) else solver
    modes = Modes(**{name: options.pop(name) for name in Modes._fields if name in options})
    how = {
        "scale": scale,
        "warm_start": options.pop("warm_start", True),
        "verbose": verbose,
        "solver_verbose": options.pop("solver_verbose", verbose),
    }
    rewriter, cite = _rewriter(problem, overrides, modes.gp), options.pop("bibtex", False)
    if not any(variable.size for variable in rewriter.problem.variables()):
        problem._solve(solver, verbose=verbose, gp=modes.gp)
        return
    if rewriter.model is None or rewriter.model.key != (solver, modes):
        rewriter.model = Model(rewriter, solver, modes)
    if verbose and cite:
        internals.cite(modes.gp, rewriter.model.compiled.solver)
    if verbose or how["solver_verbose"]:
        print(f"mincone: solving with {rewriter.model.compiled.solver.name()}")
    model, verdict, solves, seconds = _attempts(rewriter.model, options, **how)
    name = model.compiled.solver.name()
    if verdict.status in cp.settings.ERROR:
        raise cp.SolverError(
            f"Solver '{name}' failed. Try another solver, or solve with verbose=True for more "
            "information."
        )
    if model is not rewriter.model or not model.holds(verdict):
        model.take(verdict)
    for original, copy in zip(problem.constraints, model.problem.constraints, strict=True):
        if copy is not original:
            internals.set_duals(original, [variable.value for variable in copy.dual_variables])
    solved = verdict.status in cp.settings.SOLUTION_PRESENT
    solution = model.solution
    solution.status = verdict.status
    if verdict.value is None:
        solution.opt_val = None
    value = model.value(verdict) if solved else solution.opt_val
    stats = internals.SolverStats.from_dict(verdict.attr, name)
    times = time.perf_counter() - began - seconds, seconds
    internals.adopt_result(problem, solution, value, stats, times)
    values = [
        np.copy(v.value) if isinstance(v.value, np.ndarray) else v.value
        for v in problem.variables()
    ]
    rewriter.last = Last(model, verdict, values, solves, problem.solution)
    if verbose:
        cp.settings.LOGGER.info("mincone: %s after %d solves", verdict.status, solves)
    if verdict.status in cp.settings.INACCURATE:
        reasons = "; ".join(verdict.faults) or "the solver stopped before it reached its tolerance"
        warnings.warn(f"Solution may be inaccurate: {reasons}.", stacklevel=4)
    elif verdict.status == cp.settings.INFEASIBLE_OR_UNBOUNDED:
        warnings.warn("The problem is either infeasible or unbounded.", stacklevel=4)


def solve(
    problem: Any,
    *args: Any,
    effort: str | None = None,
    tol: float | None = None,
    scale: bool = True,
    **options: Any,
) -> Any:
    """Rewrite the powers, scale the model, solve it, and check the answer on the model as written.

    This is ``problem.solve(method="mincone")``. `effort` and `tol` are those of `represent`, and
    `tol` also bounds the error of logarithms on a solver without exponential cones. With
    ``scale=False`` the model is handed over as it is. Other options are CVXPY's and the solver's.
    """
    options = by_name(args, options)
    for mode in OTHER_MODES:
        if options.pop(mode, False):
            raise InputError(f'method="mincone" solves DCP models, so it does not take {mode}=True')
    if not isinstance(scale, bool | np.bool_):
        raise InputError(f"scale must be True or False, not {quote(scale)}")
    for parameter in problem.parameters():
        if parameter.value is None:
            raise cp.error.ParameterError(
                f"A Parameter (whose name is '{parameter.name()}') does not have a value "
                "associated with it; all Parameter objects must have values before solving."
            )
    token = busy.set(True)
    try:
        if options.get("gp") and problem.is_mixed_integer() and problem.is_dgp():
            geometric.solve(
                problem, lambda each: _solve(each, overrides_of(effort, tol), scale, dict(options))
            )
        else:
            _solve(problem, overrides_of(effort, tol), bool(scale), options)
    finally:
        busy.reset(token)
    return problem.value


cp.Problem.register_solve("mincone", solve)
