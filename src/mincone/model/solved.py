"""Solving a whole model, and reading the answer in the model's own terms."""

import operator
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mincone import solving
from mincone.conic.program import Array
from mincone.conic.transforms import expansion
from mincone.model.model import Model
from mincone.model.reviewing import Reviewer, value
from mincone.model.written import last_word_of
from mincone.solvers import record


@dataclass(frozen=True)
class Solved:
    model: Model
    answer: solving.Answer
    error: float  # the largest relative change of a weight by rounding

    @property
    def x(self) -> Array | None:
        """A point that a limit left is withheld unless it is feasible."""
        found = self.answer.verdict
        if found is None or (self.answer.status == record.LIMIT and not found.feasible):
            return None
        return found.point.x

    @property
    def objective(self) -> float | None:
        found = self.answer.verdict
        return None if found is None or self.x is None else self.model.sense * found.cost + 0.0

    @property
    def bound(self) -> float | None:
        return None if self.answer.bound is None else self.model.sense * self.answer.bound + 0.0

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
        return self._own(self.model.sense * (slope - program.weighted_rows(y)))

    def duals(self) -> list[tuple[Any, float]]:
        """Each constraint, with the objective's change for each unit that its side is raised."""
        if self.x is None or self.answer.y is None:
            return []
        found = {id(owner): (owner, 0.0) for owner in self.model.constant_rows}
        prices = self.model.prices(self.answer.y).tolist()
        exact = Reviewer(self.model).exact(self.x)[0]
        for side, price in zip(self.model.sides, prices, strict=True):
            if side.owner is None:
                continue
            if side.rooted:
                degree, root = side.rooted
                slope = degree * max(value(root, exact), 0.0) ** (degree - 1)
                price = price / slope if slope else np.nan
            before = found.get(id(side.owner), (None, 0.0))[1]
            found[id(side.owner)] = side.owner, before + self.model.sense * side.sign * price
        return [pair for pair in found.values() if np.isfinite(pair[1])]


def solve(model: Model, settings: solving.Settings, warm: bool = False) -> Solved:
    """`warm` passes on the start values."""
    program, start = model.program, None
    if warm and program.integer.any():
        start = np.full(program.width, np.nan)
        start[: len(model.columns)] = [column.start for column in model.columns]
        start = start if np.isfinite(start).any() else None
    shown = float if model.sense > 0 else operator.neg
    problem = solving.Problem(
        program,
        Reviewer(model),
        start,
        shown=shown,
        cost_of=shown,
        last_word=last_word_of(model, model.written) if model.written else None,
        altered=bool(model.notes),
    )
    error = expansion.rounding_error(program, problem.memory.cones)
    return Solved(model, solving.solve(solving.Given(problem, vertex=True), settings), error)
