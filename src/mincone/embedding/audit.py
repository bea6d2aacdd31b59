"""What the check of a solved model shares between its calls: the linear rows, and the objective.

Solvers allow an absolute error of about 1e-6, which is all of a budget of 1e-6. They also stop once
no variable gains more than about 1e-6 for each unit, which is too early if the objective is tiny.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from mincone.checking import primal
from mincone.checking.primal import Point
from mincone.checking.report import Row
from mincone.checking.residuals import Residuals
from mincone.checking.tolerances import Tolerances
from mincone.conic.program import Program
from mincone.conic.transforms import bounds
from mincone.conic.transforms.fixing import fixed
from mincone.embedding import reading
from mincone.embedding.backend import Backend
from mincone.errors import InputError
from mincone.model.misses import Miss, Values
from mincone.model.reviewing import Reviewer
from mincone.solvers import clarabel, record
from mincone.solvers.options import Options
from mincone.solving.continuous.search import clarabel_fits
from mincone.solving.job import Job
from mincone.solving.mip import subproblem

_SEARCH_GAP = 1e-4  # within which a search over integers leaves the other variables too
_LEAST_FOR_INTEGERS = 1e-4  # A search drops a branch that would gain less than about 1e-6.


def _skipped(why: str) -> Row:
    return Row(f"the objective was not looked at{why}", math.inf, math.inf, False)


class Audit:
    """One solution of one model. The model's memory holds it, so it may not hold the model."""

    def __init__(self, backend: Backend, tol: float) -> None:
        self.tol, self._tolerances, self._values = tol, Tolerances(tol), backend.solutions()
        self._solved = reading.read(backend, self._values)
        outdated = [Row(reason, math.inf, 1.0, False) for reason in backend.outdated()]
        self.rows = [self._linear_row(), *outdated, *self._objective_rows(backend)]

    @classmethod
    def of(cls, backend: Backend, tol: float, own: Sequence[Any] = ()) -> "Audit":
        """The model is read again unless the `own` variables are as they were at the last check."""
        memory = backend.memory()
        last: Audit | None = memory.get("audit")
        now = {backend.key(variable): backend.solution(variable) for variable in own}
        if not (last and last.tol == tol and now and now.items() <= last._values.items()):
            last = memory["audit"] = cls(backend, tol)
        return last

    def _held(self, program: Program) -> Program:
        """With the integers as they are, and the bounds as rows that can be missed."""
        return fixed(bounds.as_rows(program).program, self._solved.x).program

    @cached_property
    def _x(self) -> Any:
        own, _, x, _ = self._solved
        return np.where(own.integer, np.round(x), x)

    def _points(self, program: Program) -> list[Point]:
        if not program.width:
            return []
        return list(primal.without_noise(self._held(program), self._x, self._tolerances))

    @cached_property
    def _clean(self) -> Any:
        own, whole, x, _ = self._solved
        points = self._points(whole or own)
        return min(points[1:], key=lambda point: point.failing.sum()).x if points else x

    @cached_property
    def _room(self) -> Any:
        found = Residuals(self._held(self._solved.own), self._x, self.tol)
        return np.nan_to_num(primal.room(found), posinf=0) if len(self._x) else np.zeros((2, 0))

    def without_noise(self, backend: Backend, variable: Any) -> float:
        at = self._solved.places.get(backend.key(variable))
        return backend.solution(variable) if at is None else float(self._clean[at])

    def room(self, backend: Backend, terms: Iterable[tuple[float, Any]], up: bool) -> float:
        """The size of a linear expression, by how far it can move before the model notices."""
        places = ((a, self._solved.places.get(backend.key(variable))) for a, variable in terms)
        moves = (abs(a) * self._room[int((a > 0) != up), at] for a, at in places if at is not None)
        return float(sum(moves)) / max(self.tol, Tolerances.precision)

    def row(self, name: str, find: Callable[[Values], Iterable[Miss]], backend: Backend) -> Row:
        """The worst of the misses that `find` gives: at the solution, or at that without noise."""
        miss, violation = max((each.relative, each.violation) for each in find(backend.solution))
        if miss > self.tol:
            clean = find(partial(self.without_noise, backend))
            miss = min(miss, max(each.relative for each in clean))
        return Row(name, violation, miss, miss <= self.tol)

    def _linear_row(self) -> Row:
        name, points = "the model's linear constraints", self._points(self._solved.own)
        if not points or not len(points[0].failing):
            return Row(name, 0.0, 0.0, True)
        best = min(points, key=lambda point: point.failing.sum())
        among = best.failing if best.failing.any() else ~best.residuals.failing  # not the excused
        misses = best.residuals.misses(among)
        worst = int(np.argmax(misses))
        violation = float(misses[worst] * best.residuals.terms[worst])
        return Row(name, violation, float(misses[worst]), best.feasible)

    def _objective_rows(self, backend: Backend) -> list[Row]:
        """Compare the point with the best that has the same integers."""
        try:
            model = backend.as_model()
            whole, x = model.program, np.zeros(model.program.width)
            for at, variable in model.own:
                x[at] = self._values.get(backend.key(variable), math.nan)
        except InputError as reason:
            return [_skipped(f": {reason}")]
        if not whole.c.any() and whole.P is None:
            return []
        x = np.where(whole.lower == whole.upper, whole.lower, x)
        if np.isnan(x).any():
            return [_skipped(", since a variable has no value")]
        if not clarabel_fits(whole):
            return [_skipped(", since the model is too large to solve again")]
        name, reviewer = "the objective matches that of a scaled solve", Reviewer(model)
        best = subproblem.solve(Job(whole, reviewer, options=Options(clarabel.CLARABEL, {})), x)
        if best.status == record.UNBOUNDED:
            return [Row(name, math.inf, math.inf, False)]
        if best.status != record.OPTIMAL or best.verdict is None:
            return [_skipped(", since no solve proved an optimum")]
        point, integer = best.verdict.point, bool(whole.integer.any())
        terms = float(primal.objective_terms(whole, point.x).max())
        if integer and 0 < terms < _LEAST_FOR_INTEGERS:
            return [Row("the objective is large enough to rank integer choices", terms, 1.0, False)]
        worse = reviewer.cost(reviewer.exact(x)[0]) - best.verdict.cost
        size = max(terms, abs(best.verdict.cost))
        if not terms and best.verdict.proof:
            # A zero is as sharp as the rows that give it, or else as a solver's unit of 1.
            size += float(
                abs(best.verdict.proof.y) @ point.residuals.terms or abs(whole.c).max() or 1
            )
        miss = abs(worse) / size
        return [
            Row(name, abs(worse), miss, miss <= self.tol + _SEARCH_GAP * (integer and worse > 0))
        ]
