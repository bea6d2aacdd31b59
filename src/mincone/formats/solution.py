"""The answer to a model file."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mincone.conic.transforms.logarithms import Logarithms
from mincone.solvers import record
from mincone.solving import Answer, Moment

GAP = 1e-6  # The solvers' own 1e-4 would show in the printed digits.


@dataclass(frozen=True)
class Solution:
    """The checked outcome of `mincone.solve_file`.

    Attributes
    ----------
    status : str
        ``"optimal"``, ``"infeasible"``, ``"unbounded"`` or ``"user_limit"``. One that ends in
        ``"_inaccurate"``, and ``"infeasible_or_unbounded"``, could not be proven.
    objective : float or None
        The objective's value at the point, or None if there is no point.
    bound : float or None
        No feasible point has a better objective. None if that is not known.
    gap : float or None
        Between those two, relative to the objective.
    values : dict or None
        Each variable's value, by its name in the file. Those of a CBF file are x0, x1 and so on.
    duals : dict or None
        By each row's name, the objective's change for each unit that its side is raised.
    solver : str
        The name of the solver that was used.
    warnings : tuple of str
        Why the status claims less than it might, and what was changed in the model.
    """

    status: str
    objective: float | None = None
    x: list[float] | None = None  # all scalar variables
    solver: str | None = None
    error: float = 0.0  # the largest relative change of a weight by rounding; 0 when exact
    checked: bool | None = None  # whether the answer passed its check; None if it had none
    warnings: tuple[str, ...] = ()
    exp: dict[str, Any] | None = None  # how exponential cones were approximated, if they were
    bound: float | None = None
    gap: float | None = None
    feasible: bool = False  # whether the point has passed the check of the constraints
    names: list[str] | None = None  # of the variables, unless they are only numbered
    duals: dict[str, float] | None = None
    progress: tuple[Moment, ...] = ()

    @property
    def values(self) -> dict[str, float] | None:
        if self.x is None:
            return None
        return dict(zip(self.names or map("x{}".format, range(len(self.x))), self.x, strict=True))


def _approximation(found: Logarithms | None) -> dict[str, Any] | None:
    if found is None:
        return None
    counts = {"cones": found.count, "cones_each": found.cones_each}
    return counts | {"error": found.error, "range": [found.low, found.high], "covers": found.covers}


def of_answer(answer: Answer, error: float) -> Solution:
    """Without its point."""
    found, shown = answer.verdict, answer.problem.shown if answer.problem else float
    return Solution(
        answer.status,
        objective=shown(found.cost) + 0.0 if found and np.isfinite(found.cost) else None,
        solver=answer.solver,
        error=error,
        checked=False if answer.flagged else True if answer.status == record.OPTIMAL else None,
        warnings=tuple(answer.warnings),
        exp=_approximation(answer.logarithms),
        bound=None if answer.bound is None else shown(answer.bound) + 0.0,
        gap=answer.gap if np.isfinite(answer.gap or 0) else None,
        feasible=bool(found and found.feasible),
        progress=answer.progress,
    )
