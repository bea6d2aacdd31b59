"""Solving a CBF model, and checking the answer."""

import operator
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mincone import solving
from mincone.conic.cones import Psd
from mincone.conic.lowering.powers import Options
from mincone.conic.transforms import expansion
from mincone.conic.transforms.logarithms import Logarithms
from mincone.conic.transforms.tidying import tidied
from mincone.control import Clock
from mincone.errors import LimitError
from mincone.formats.cbf.model import Model
from mincone.formats.cbf.program import NONLINEAR, cones_of, whole_program
from mincone.formats.cbf.written import last_word_of
from mincone.solvers import record

MAX_ENTRIES = 10_000_000  # variables and rows; and as many coefficients
MAX_ORDER = 1000

_GAP = 1e-6  # The solvers' own 1e-4 would show in the printed digits.
_SECONDS_A_COEFFICIENT = 1e-4  # ample for the check, which no solver's limit covers


@dataclass(frozen=True)
class Solution:
    status: str
    objective: float | None
    x: list[float] | None  # all scalar variables
    solver: str | None
    error: float = 0.0  # the largest relative change of a weight by rounding; 0 when exact
    checked: bool | None = None  # whether the answer passed its check; None if it had none
    warnings: tuple[str, ...] = ()
    exp: dict[str, Any] | None = None  # how exponential cones were approximated, if they were
    bound: float | None = None  # no feasible point has a better objective
    gap: float | None = None  # between the objective and the bound, relative to the objective


def _refuse_if_too_large(model: Model) -> None:
    order = max((k for orders in model.matrices.values() for k in orders), default=0)
    if order > MAX_ORDER:
        raise LimitError(f"solving is limited to matrices of order {MAX_ORDER:,}, not {order:,}")
    if max(model.extent, model.coefficients) > MAX_ENTRIES:
        raise LimitError(
            f"solving is limited to {MAX_ENTRIES:,} variables and rows in all, "
            "and as many coefficients"
        )


def _allowance(model: Model, clock: Clock) -> Clock:
    """The solver's share of the time that is left."""
    left = clock.remaining
    return Clock(left - min(left / 10, _SECONDS_A_COEFFICIENT * model.coefficients))


def _approximation(found: Logarithms | None) -> dict[str, Any] | None:
    if found is None:
        return None
    counts = {"cones": found.count, "cones_each": found.cones_each}
    return counts | {"error": found.error, "range": [found.low, found.high], "covers": found.covers}


def _solution(model: Model, answer: solving.Answer, error: float) -> Solution:
    sign = 1 if model.sense == "MIN" else -1
    found = Solution(
        answer.status,
        None,
        None,
        answer.solver,
        error,
        checked=False if answer.flagged else True if answer.status == record.OPTIMAL else None,
        warnings=tuple(answer.warnings),
        exp=_approximation(answer.logarithms),
        bound=None if answer.bound is None else sign * answer.bound + 0.0,
        gap=answer.gap if np.isfinite(answer.gap or 0) else None,
    )
    if answer.verdict is None:
        return found
    x = answer.verdict.point.x[: model.count("VAR")] + 0.0
    return replace(found, objective=sign * answer.verdict.cost + 0.0, x=x.tolist())


def stages(
    model: Model, solver: str | None, clock: Clock, options: Options, scale: bool = True
) -> Iterator[Solution]:
    """What to report if the time runs out now, and last the answer.

    Without a `solver`, it takes the first installed one that accepts the problem.
    """
    _refuse_if_too_large(model)
    clock.tick("building the model")
    program = tidied(whole_program(model, cones_of(model, NONLINEAR, options))).program
    shown = float if model.sense == "MIN" else operator.neg
    problem = solving.Problem(program, shown=shown, last_word=last_word_of(model))
    error = expansion.rounding_error(program, problem.memory.cones)
    settings = solving.Settings(solver, {}, _allowance(model, clock), scale=scale, tol=options.tol)
    try:
        for answer in solving.stages(solving.Given(problem, gap=_GAP), settings):
            yield _solution(model, answer, error)
            if not clock.tick(f"solving with {answer.solver}"):
                return
    except solving.UnsolvedError as failure:
        matrices = " It has semidefinite matrices." * (Psd in program.kinds)
        what = " It has integers." if program.integer.any() else matrices
        advice = f"{what} Without --solver, each solver that may fit is tried."
        raise failure.advising(advice * bool(solver)) from None


def solve(
    model: Model,
    solver: str | None,
    clock: Clock,
    options: Options | None = None,
    scale: bool = True,
) -> Solution:
    """The last of the `stages`. Only the solver's own option holds it to the time limit."""
    *_, answer = stages(model, solver, clock, options or Options(), scale)
    return answer
