"""A point of a whole model, judged on the true functions."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from mincone.checking import primal
from mincone.checking.primal import Point
from mincone.checking.report import Row
from mincone.checking.tolerances import Tolerances
from mincone.checking.verdict import Review
from mincone.conic.program import Array
from mincone.model.convexity.rules import log_sum_exp
from mincone.model.functions import Logarithm, Maximum
from mincone.model.linear import LinearConstraint
from mincone.model.misses import clipped, misses
from mincone.model.model import Model


def value(line: LinearConstraint, x: Sequence[float]) -> float:
    """Of the expression that the line stands for."""
    return (
        sum(a * x[at] for at, a in zip(line.columns, line.coefficients, strict=True)) - line.lower
    )


def _size(line: LinearConstraint, sizes: Sequence[float], side: float) -> float:
    terms = zip(line.columns, line.coefficients, strict=True)
    return sum(abs(a) * sizes[at] for at, a in terms) + abs(side)


class Reviewer:
    """The cones can hide an error: a square root turns 1e-8 in its argument into 1e-4."""

    def __init__(self, model: Model) -> None:
        self._model = model

    def exact(self, x: Array) -> tuple[list[float], list[float]]:
        """The point with each new column at its function's value, and the size of each entry."""
        values, sizes = x.tolist(), abs(x).tolist()
        for column, function, arguments in self._model.defined:
            given = [value(line, values) for line in arguments]
            if function is None:
                found, least = log_sum_exp(given), float(len(given) > 1)
            elif isinstance(function, Maximum):
                at = max(range(len(given)), key=given.__getitem__)
                found, least = given[at], _size(arguments[at], sizes, arguments[at].lower)
            else:
                # An error in a logarithm is a relative one already.
                found = function.value(clipped(function, given))
                least = abs(given[0]) if isinstance(function, Logarithm) else 0.0
            values[column], sizes[column] = found, max(abs(found), least)
        return values, sizes

    def cost(self, values: Sequence[float]) -> float:
        with np.errstate(all="ignore"):
            program, x = self._model.program, np.array(values)
            used = program.c != 0
            used |= False if program.P is None else program.P.diagonal() != 0
            found = program.objective(np.where(used, x, 0))
        return math.inf if math.isnan(found) else found

    @cached_property
    def _nonlinear(self) -> list[tuple[LinearConstraint, object]]:
        pairs = zip(self._model.lines, self._model.sides, strict=True)
        return [(line, side.owner) for line, side in pairs if side.nonlinear]

    def _misses(
        self, values: list[float], sizes: list[float]
    ) -> Iterator[tuple[object, float, float]]:
        """For each nonlinear constraint: its owner, its violation, and the size of its terms."""
        model = self._model
        for line, owner in self._nonlinear:
            excess = value(line._replace(lower=line.upper), values)
            yield owner, math.inf if math.isnan(excess) else excess, _size(line, sizes, line.upper)
        for at, owner in model.stated.items():
            function, places = model.relations[at]
            lines = [model.entries[place] for place in places]
            given = [value(line, values) for line in lines]
            terms = [_size(line, sizes, line.lower) for line in lines]
            yield owner, *misses(function, given, terms, lambda *_: 0.0)[0]

    def _missed(self, x: Array, tol: float) -> list[Row]:
        return [
            Row(
                self._model.name(owner),
                excess,
                excess / size if 0 < size < math.inf else math.inf,
                False,
            )
            for owner, excess, size in self._misses(*self.exact(x))
            if excess > tol * size or excess == math.inf
        ]

    def __call__(self, point: Point, tol: float) -> Review:
        values, sizes = self.exact(point.x)
        missed = self._missed(point.x, tol) if point.feasible else point.missed()
        if missed and point.feasible:
            missed = self._beyond_noise(point, missed, tol)
        cost = self._model.cost
        return Review(missed, self.cost(values), lambda: _size(cost, sizes, 0.0))

    def _beyond_noise(self, point: Point, missed: list[Row], tol: float) -> list[Row]:
        """A constraint whose terms are all noise has no size of its own to be judged by."""
        for clean in primal.without_noise(point.residuals.program, point.x, Tolerances(tol)):
            if clean.feasible:
                still = {row.name for row in self._missed(clean.x, tol)}
                missed = [row for row in missed if row.name in still]
        return missed
