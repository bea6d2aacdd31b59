"""``problem.solve(method="mincone")``."""

import inspect
import time
import warnings
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from mincone import solving
from mincone.checking.tolerances import Tolerances
from mincone.control import Clock
from mincone.cvx import geometric, internals, quasi
from mincone.cvx.compiling import Modes
from mincone.cvx.matrices.choice import for_matrices
from mincone.cvx.model import Model
from mincone.cvx.rewrite import Rewriter, overrides_of
from mincone.errors import InputError, LimitError, MinconeError, quote
from mincone.solvers import record
from mincone.solvers.options import Options
from mincone.solving import Answer, Job, Memory

OTHER_MODES = ("nlp", "requires_grad")
_POSITIONAL = list(inspect.signature(cp.Problem._solve).parameters)[1:-1]
_RECENTRINGS = 2  # of matrix atoms, whose scales are part of the model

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


def _job(model: Model, options: Options, warm_start: bool, compiling: bool, **how: Any) -> Job:
    program, compiled = model.compiled.read(compiling), model.compiled
    if not warm_start:
        model.memory = Memory(model.memory.cones)
    return Job(
        program,
        options,
        tol=model.rewriter.options.tol,
        start=compiled.start(program.width) if warm_start else None,
        memory=model.memory,
        reviewer=model.review,
        absolute=Tolerances.relative * model.gp,  # An error in a logarithm is a relative one.
        names=compiled.names,
        shown=model.as_value,
        **how,
    )


def _rank(answer: Answer) -> tuple[bool, bool, float]:
    found = answer.verdict
    proven = answer.status in (record.OPTIMAL, record.INFEASIBLE, record.UNBOUNDED)
    return not proven, not (found and found.feasible), found.miss if found else np.inf


def _best(model: Model, options: Options, **how: Any) -> tuple[Model, Answer]:
    """Solve, and again with the matrix atoms centred on the point if that fails its check."""
    results = [(model, solving.solve(_job(model, options, **how)))]
    for _ in range(_RECENTRINGS * how["scale"]):
        model, answer = results[-1]
        if answer.status != record.INACCURATE:
            break
        model.take_point(answer.x)
        if not (moved := model.rewriter.recentred()):
            break
        model = Model(moved, *model.key)
        results.append((model, solving.solve(_job(model, options, **how))))
    model, answer = min(reversed(results), key=lambda pair: _rank(pair[1]))
    if len(results) > 1:
        model.take_point(None)  # Another model has set the variables since.
        answer = answer.after(*(other for _, other in results if other is not answer))
    return model, answer


def _write_back(problem: Any, model: Model, answer: Answer, name: str, began: float) -> None:
    found, status = answer.verdict, answer.status
    model.take_point(answer.x)
    solution = model.compiled.solution(status, answer.x, answer.y, dict(answer.stats))
    model.take_duals(solution)
    slopes = model.rewriter.proof.slopes if model.rewriter.proof else {}
    pairs = zip(problem.constraints, model.problem.constraints, strict=False)
    for at, (original, copy) in enumerate(pairs):
        if copy is not original:
            duals = [variable.value for variable in copy.dual_variables]
            if found and at in slopes and duals[0] is not None:  # A ray has no point to go by.
                with np.errstate(all="ignore"):
                    duals = [duals[0] / slopes[at]()]
            internals.set_duals(original, duals)
    for variable in problem.variables() if found and model.rewriter.proof else ():
        if variable.id not in solution.primal_vars:  # It has cancelled out.
            variable.save_value(variable.project(np.zeros(variable.shape)))
    if found:
        value = model.as_value(found.cost)
        solution.opt_val = model.as_value(found.value)
    elif status in (record.LIMIT, record.UNDECIDED):
        value = solution.opt_val = None
    else:
        cost = np.inf if status.startswith(record.INFEASIBLE) else -np.inf
        value = solution.opt_val = model.as_value(cost)
    stats = internals.SolverStats.from_dict(solution.attr, name)
    times = time.perf_counter() - began - answer.seconds, answer.seconds
    internals.adopt_result(problem, solution, value, stats, times)


def _candidates(
    rewriter: Rewriter, solver: Any, modes: Modes, options: dict[str, Any]
) -> list[Any]:
    """The solvers to try in turn. None stands for CVXPY's choice.

    An option that is not one of ours is meant for the solver that CVXPY would choose.
    """
    problem = rewriter.problem
    if solver is not None or options.keys() - {"time_limit", "mip_gap"}:
        return [solver]
    if not problem.is_mixed_integer():
        return for_matrices(problem)
    kinds = ["exp"] if modes.gp else internals.harder_cones(problem)
    return [name for name in solving.for_integers(kinds) if name not in rewriter.refused]


def _solve(problem: Any, overrides: dict[str, Any], scale: bool, options: dict[str, Any]) -> None:
    began = time.perf_counter()
    solver, verbose = options.pop("solver", None), options.pop("verbose", False)
    solver = solver.upper() if isinstance(solver, str) else solver
    modes = Modes(**{name: options.pop(name) for name in Modes._fields if name in options})
    how = {
        "scale": scale,
        "warm_start": options.pop("warm_start", True),
        "compiling": verbose,
        "verbose": options.pop("solver_verbose", verbose),
    }
    rewriter, cite = _rewriter(problem, overrides, modes.gp), options.pop("bibtex", False)
    if not any(variable.size for variable in rewriter.problem.variables()):
        problem._solve(solver, verbose=verbose, gp=modes.gp)
        return
    *preferred, last = _candidates(rewriter, solver, modes, options)
    for name in (*preferred, last):
        try:
            if rewriter.model is None or rewriter.model.key != (name, modes):
                rewriter.model = Model(rewriter, name, modes)
            chosen = rewriter.model.compiled.record
            if verbose and cite:
                internals.cite(modes.gp, rewriter.model.compiled.solver)
            if verbose or how["verbose"]:
                print(f"mincone: solving with {chosen.name}")
            model, answer = _best(rewriter.model, Options(chosen, options), **how)
            if answer.status != record.FAILED or name is last:
                break
        except (MinconeError, cp.DCPError, cp.error.DGPError, cp.error.DPPError) as error:
            if not isinstance(error, record.RefusedError) and (
                name is last or not isinstance(error, LimitError)
            ):
                raise
            if name is last:
                raise cp.SolverError(str(error)) from None
        except Exception:  # Each solver refuses a model beyond its licence in a way of its own.
            if name is last:
                raise
        rewriter.refused.add(name)
    if answer.status == record.FAILED:
        raise answer.stats.get("error") or cp.SolverError(
            f"Solver '{chosen.name}' failed. Try another solver, or solve with verbose=True for "
            "more information."
        )
    _write_back(problem, model, answer, chosen.name, began)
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
        _rewriter(problem, overrides, False)
    except cp.DCPError:
        return False
    for name in ("low", "high"):
        options.pop(name, None)
    return True


def _bisect(problem: Any, overrides: dict[str, Any], scale: bool, options: dict[str, Any]) -> None:
    own = {name: options.pop(name) for name in quasi.OPTIONS if name in options}
    clock = Clock(options.pop("time_limit", None))

    def solve_one(step: Any) -> None:
        limit = {"time_limit": clock.remaining} if clock.limited else {}
        _solve(step, overrides, scale, options | limit | {"ignore_dpp": True})

    quasi.solve(problem, solve_one, own, clock)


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
        if options.pop("qcp", False) and not _is_convex(
            problem, overrides_of(effort, tol), options
        ):
            _bisect(problem, overrides_of(effort, tol), bool(scale), options)
        elif options.get("gp") and problem.is_mixed_integer() and problem.is_dgp():
            geometric.solve(
                problem, lambda each: _solve(each, overrides_of(effort, tol), scale, dict(options))
            )
        else:
            _solve(problem, overrides_of(effort, tol), bool(scale), options)
    finally:
        busy.reset(token)
    return problem.value


cp.Problem.register_solve("mincone", solve)
