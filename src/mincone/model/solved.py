"""Solving a whole model, and reading the answer in the model's own terms."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from mincone import solving
from mincone.conic.program import Array
from mincone.conic.transforms import expansion
from mincone.conic.transforms.logic import unbounded_behind
from mincone.model import equations
from mincone.model.convexity.algebra import Unproven
from mincone.model.convexity.monotone import applied, slope_of, undone
from mincone.model.equations import Determined
from mincone.model.model import Model
from mincone.model.reviewing import Reviewer, value
from mincone.model.written import last_word_of
from mincone.solvers import record

# From each of the user's variables with its value, what gives the value of any expression.
Evaluator = Callable[[list[tuple[Any, float]]], Callable[[Any], Any]]


def _shown(model: Model, cost: float) -> float:
    return model.sense * applied(model.outers, cost) + 0.0


@dataclass(frozen=True)
class Solved:
    model: Model
    answer: solving.Answer
    error: float  # the largest relative change of a weight by rounding

    @cached_property
    def x(self) -> Array | None:
        """A point that a limit left is withheld unless it is feasible."""
        found = self.answer.verdict
        if found is None or (self.answer.status == record.LIMIT and not found.feasible):
            return None
        return self.model.restored(found.point.x)

    @property
    def _slope(self) -> float:
        """Of the user's objective in the cost."""
        assert self.answer.verdict
        return self.model.sense * slope_of(self.model.outers, self.answer.verdict.cost)

    @property
    def objective(self) -> float | None:
        found = self.answer.verdict
        return None if found is None or self.x is None else _shown(self.model, found.cost)

    @property
    def bound(self) -> float | None:
        return None if self.answer.bound is None else _shown(self.model, self.answer.bound)

    @property
    def warnings(self) -> list[str]:
        return self.model.notes + self.answer.warnings

    def _own(self, entries: Array) -> Iterator[tuple[Any, float]]:
        numbers = (entries + 0.0).tolist()
        return ((variable, numbers[at]) for at, variable in self.model.own)

    def values(self) -> Iterator[tuple[Any, float]]:
        """Each of the user's variables with its value."""
        return iter(()) if self.x is None else self._own(self.x)

    def reduced_costs(self) -> Iterator[tuple[Any, float]]:
        program, x, y = self.model.program, self.x, self.answer.y
        if x is None or y is None:
            return iter(())
        slope = program.c if program.P is None else program.c + program.P @ x
        return self._own(self._slope * (slope - program.weighted_rows(y)))

    def duals(self) -> list[tuple[Any, float]]:
        """Each constraint, with the objective's change for each unit that its side is raised."""
        if self.x is None or self.answer.y is None:
            return []
        found = {id(owner): (owner, 0.0) for owner in self.model.constant_rows}
        prices = self.model.prices(self.answer.y).tolist()
        factor = self._slope
        exact = Reviewer(self.model).exact(self.x)[0]
        for side, price in zip(self.model.sides, prices, strict=True):
            if side.owner is None:
                continue
            if side.slope:
                base = np.float64(max(value(side.slope.base, exact), 0.0))
                with np.errstate(all="ignore"):  # The base is 0 in a row that is switched off.
                    slope = float(side.slope.factor * base**side.slope.power)
                price = price / slope if slope else np.nan
            before = found.get(id(side.owner), (None, 0.0))[1]
            found[id(side.owner)] = side.owner, before + factor * side.sign * price
        return [
            pair
            for key, pair in found.items()
            if np.isfinite(pair[1]) and key not in self.model.unpriced
        ]


def doubt(determined: Sequence[Determined], answer: solving.Answer) -> Determined | None:
    """An equation whose relaxation may be why this answer fails the model as it was written."""
    found = answer.verdict
    missed = (
        answer.status == record.INACCURATE and found and found.point.feasible and not found.feasible
    )
    if not missed and not answer.status.startswith(record.UNBOUNDED):
        return None
    return next((each for each in determined if each.doubtful), None)


def problem_of(model: Model, warm: bool = False) -> solving.Problem:
    """`warm` passes on the start values."""
    program, start = model.program, None
    if warm and program.integer.any():
        start = np.full(program.width, np.nan)
        start[: len(model.columns)] = [column.start for column in model.columns]
        start = start if np.isfinite(start).any() else None
    return solving.Problem(
        program,
        Reviewer(model),
        start,
        shown=partial(_shown, model),
        cost_of=lambda value: undone(model.outers, model.sense * value),
        last_word=last_word_of(model, model.written) if model.written else None,
        altered=bool(model.notes),
        describe=partial(unbounded_behind, program, model.own_label),
        outer=partial(applied, model.outers) if model.outers else None,
        lacks_zeros=any(each.vanishes for each in model.outers),
    )


def stages(
    model: Model,
    settings: solving.Settings,
    warm: bool = False,
    gap: float | None = None,
    evaluator: Evaluator | None = None,
) -> Iterator[Solved]:
    """As `solving.stages`. `gap` is as in `solving.Given`."""
    problem = problem_of(model, warm)
    if evaluator:

        def values_at(x: Array) -> Callable[[Any], Any]:
            numbers = model.restored(x).tolist()
            return evaluator([(variable, numbers[at]) for at, variable in model.own])

        problem = replace(problem, values_at=values_at)
    error = expansion.rounding_error(problem.program, problem.memory.cones)
    for answer in solving.stages(solving.Given(problem, True, gap), settings):
        if unsure := doubt(model.determined, answer):
            reason = equations.BINDS.format(model.label(unsure.variable))
            raise Unproven(f"in {model.name(unsure.equation.owner)}, {reason}")
        yield Solved(model, answer, error)


def solve(
    model: Model, settings: solving.Settings, warm: bool = False, evaluator: Evaluator | None = None
) -> Solved:
    *_, found = stages(model, settings, warm, evaluator=evaluator)
    return found
