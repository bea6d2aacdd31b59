"""``problem.solve(method="mincone")``."""

import inspect
import time
import warnings
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from mincone import solving
from mincone.control import Clock
from mincone.cvx import geometric, internals, quasi
from mincone.cvx.compiling import Modes
from mincone.cvx.model import Model
from mincone.cvx.rewrite import Rewriter, overrides_of
from mincone.cvx.source import Source
from mincone.cvx.written import Written
from mincone.errors import InputError, quote
from mincone.model import equations, solved
from mincone.model.convexity.monotone import slope_of
from mincone.solvers import record
from mincone.solving import Answer, Settings

OTHER_MODES = ("nlp", "requires_grad")
_POSITIONAL = list(inspect.signature(cp.Problem._solve).parameters)[1:-1]

# True while a solve is under way, whose inner problems `enable` must leave alone.
busy = ContextVar("mincone_busy", default=False)


@dataclass
class Last:
    """What the last solve of a problem found, for `check` and `report`."""

    model: Model
    answer: Answer
    values: list[Any]  # that it gave the variables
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
        rewriter = Rewriter(problem, overrides, gp=gp)
        rewriter.prove()
        problem._mincone = rewriter
    return rewriter


def _write_back(problem: Any, model: Model, answer: Answer, began: float) -> None:
    found, status = answer.verdict, answer.status
    model.take_point(answer.x)
    solution = model.compiled.solution(status, answer.x, answer.y, dict(answer.stats))
    model.take_duals(solution)
    slopes = model.rewriter.proof.slopes if model.rewriter.proof else {}
    factor = slope_of(model.outers, found.cost) if found else 1.0
    pairs = zip(problem.constraints, model.problem.constraints, strict=False)
    for at, (original, copy) in enumerate(pairs):
        if copy is not original or factor != 1:
            duals = [variable.value for variable in copy.dual_variables]
            duals = (
                duals
                if factor == 1
                else [each if each is None else each * factor for each in duals]
            )
            if found and at in slopes and duals[0] is not None:  # A ray has no point to go by.
                with np.errstate(all="ignore"):
                    duals = [duals[0] / slopes[at]()]
            internals.set_duals(original, duals)
    if found:
        value = model.as_value(found.cost)
        solution.opt_val = model.as_value(found.value)
    elif status in (record.LIMIT, record.UNDECIDED):
        value = solution.opt_val = None
    else:
        cost = np.inf if status.startswith(record.INFEASIBLE) else -np.inf
        value = solution.opt_val = model.as_value(cost)
    stats = internals.SolverStats.from_dict(solution.attr, answer.solver)
    times = time.perf_counter() - began - answer.seconds, answer.seconds
    internals.adopt_result(problem, solution, value, stats, times)


def _as_cvxpy_would(failure: solving.UnsolvedError) -> BaseException:
    if isinstance(cause := failure.__cause__, record.RefusedError):
        return cp.SolverError(str(cause))
    if failure.lacking:
        return cp.SolverError(f"Solver '{failure.solver}' takes no {failure.lacking}.")
    return cause or cp.SolverError(
        f"Solver '{failure.solver}' failed. Try another solver, or solve with verbose=True for "
        "more information."
    )


def _solve(
    problem: Any,
    overrides: dict[str, Any],
    scale: bool,
    options: dict[str, Any],
    whole: Written | None = None,
) -> None:
    began = time.perf_counter()
    solver, verbose = options.pop("solver", None), options.pop("verbose", False)
    solver = solver.upper() if isinstance(solver, str) else solver
    modes = Modes(**{name: options.pop(name) for name in Modes._fields if name in options})
    warm_start, shown = options.pop("warm_start", True), options.pop("solver_verbose", verbose)
    rewriter, cite = _rewriter(problem, overrides, modes.gp), options.pop("bibtex", False)
    if not any(variable.size for variable in rewriter.problem.variables()):
        problem._solve(solver, verbose=verbose, gp=modes.gp)
        return
    source = Source(rewriter, modes, warm_start, verbose, whole)
    tol = rewriter.options.tol
    try:
        answer = solving.solve(
            source, Settings.of(options, solver=solver, scale=scale, tol=tol, verbose=shown)
        )
    except solving.UnsolvedError as failure:
        raise _as_cvxpy_would(failure) from None
    assert answer.problem
    model = answer.problem.origin
    if rewriter.proof and (doubt := solved.doubt(rewriter.proof.determined, answer)):
        model.take_point(None)
        raise cp.DCPError(
            f"For {quote(doubt.equation.owner, 80)}, {equations.BINDS.format(doubt.variable)}."
        )
    if source.count > 1:
        model.take_point(None)  # Another form has set the variables since.
    if verbose and cite:
        internals.cite(modes.gp, model.compiled.solver)
    _write_back(problem, model, answer, began)
    values = [
        np.copy(v.value) if isinstance(v.value, np.ndarray) else v.value
        for v in problem.variables()
    ]
    rewriter.last = Last(model, answer, values, problem.solution)
    if verbose:
        cp.settings.LOGGER.info("mincone: %s after %d solves", answer.status, answer.solves)
    for note in rewriter.proof.notes if rewriter.proof else ():
        warnings.warn(f"mincone: {note}.", stacklevel=4)
    if answer.status in cp.settings.INACCURATE:
        stopped = ("the solver stopped at a limit",) * (answer.status == record.LIMIT)
        reasons = "; ".join(stopped + answer.faults)
        warnings.warn(f"Solution may be inaccurate: {reasons}.", stacklevel=4)
    elif answer.status == record.UNDECIDED:
        warnings.warn("The problem is either infeasible or unbounded.", stacklevel=4)


def _is_convex(problem: Any, overrides: dict[str, Any], options: dict[str, Any]) -> bool:
    """For ``qcp=True``. One solve is faster and sharper than a bisection, and gives duals."""
    if options.get("gp"):
        raise InputError("at most one of gp and qcp can be True")
    try:
        proof = _rewriter(problem, overrides, False).proof
    except cp.DCPError:
        return False
    if proof and (proof.outers or proof.extras.has_binaries) and problem.is_dqcp():
        return False  # A bisection needs no integers, and can end at a limit that is not reached.
    for name in ("low", "high"):
        options.pop(name, None)
    return True


def _in_steps(
    overrides: dict[str, Any], scale: bool, options: dict[str, Any], whole: Written | None = None
) -> tuple[Callable[[Any], None], Clock]:
    """What solves each of several problems, under one time limit."""
    clock = Settings.of({"time_limit": options.pop("time_limit", None)}).clock

    def solve_one(step: Any) -> None:
        limit = {"time_limit": clock.remaining} if clock.limited else {}
        _solve(step, overrides, scale, options | limit | {"ignore_dpp": True}, whole)

    return solve_one, clock


def _in_its_mode(
    problem: Any, overrides: dict[str, Any], scale: bool, options: dict[str, Any]
) -> None:
    if options.pop("qcp", False) and not _is_convex(problem, overrides, options):
        own = {name: options.pop(name) for name in quasi.OPTIONS if name in options}
        options.pop("on_incumbent", None)  # The steps have no objective.
        solve_one, clock = _in_steps(overrides, scale, options, Written(problem))
        quasi.solve(problem, solve_one, own, clock)
    elif options.get("gp") and problem.is_mixed_integer() and problem.is_dgp():
        geometric.solve(problem, *_in_steps(overrides, scale, options))
    else:
        _solve(problem, overrides, scale, options)


def solve(
    problem: Any,
    *args: Any,
    effort: str | None = None,
    tol: float | None = None,
    scale: bool = True,
    **options: Any,
) -> Any:
    """Rewrite the powers, scale the model, solve it, and check the answer on the model as written.

    This is ``problem.solve(method="mincone")``.

    Parameters
    ----------
    problem : cvxpy.Problem
        The problem.
    *args
        As in ``cvxpy.Problem.solve``.
    effort : str, optional
        As in `mincone.represent`.
    tol : float, optional
        As in `mincone.represent`. It also bounds the error of approximated logarithms.
    scale : bool, optional
        If False, the solver gets the model in its own units.
    **options
        `time_limit`, in seconds, and `mip_gap`, a relative gap, mean the same on every solver.
        So do `threads`, and `on_incumbent`, a function that is given each better point of a
        search as an `Event`, and stops it by returning True.
        Other options are CVXPY's and the solver's.

    Returns
    -------
    float or None
        The objective at the point. Infinite if there is no optimum, and None if a limit left no
        point.

    Raises
    ------
    cvxpy.DCPError
        If the model is not proven convex. The message names the term.
    cvxpy.SolverError
        If the solver cannot take the model, or fails in every attempt.
    InputError
        If the data or an option is not valid.
    """
    options = by_name(args, options)
    for mode in OTHER_MODES:
        if options.pop(mode, False):
            raise InputError(
                f'method="mincone" solves convex models, so it does not take {mode}=True'
            )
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
        with internals.true_signs(problem):
            _in_its_mode(problem, overrides_of(effort, tol), bool(scale), options)
    finally:
        busy.reset(token)
    return problem.value


cp.Problem.register_solve("mincone", solve)
