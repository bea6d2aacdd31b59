"""The last word on a point is that of the user's own model, and not of our reading of it.

This is after misreadings, not after the last digit, which the check of the program has judged. So
a constraint passes if it holds anywhere in a box around the point.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from mincone.checking import primal
from mincone.checking.report import Row
from mincone.checking.tolerances import PLAINLY, Tolerances
from mincone.checking.verdict import Verdict
from mincone.conic import dust
from mincone.conic.program import Array, Program

OBJECTIVE = "the objective as it was written"

# The conditions of the user's model that a point fails, at a relative and an absolute tolerance.
LastWord = Callable[[Verdict, float, float], list[Row]]


class Box(NamedTuple):
    x: Array  # of the program's columns
    radius: Array
    tol: float  # of a constant
    slack: float  # by which any row may miss, for the dust in the data


def _boxes(verdict: Verdict, tol: float, slack: float) -> Iterator[Box]:
    """A narrow one, and then one that also holds the point without its noise."""
    point, program = verdict.point, verdict.point.residuals.program
    radius = tol * abs(point.x) + (0 if point.play is None else point.play)
    yield Box(point.x, PLAINLY * radius, PLAINLY * tol, slack)
    for clean in primal.without_noise(program, point.x, Tolerances(tol)):
        if clean.feasible:
            radius = np.maximum(
                radius, abs(point.x - clean.x) + (0 if clean.play is None else clean.play)
            )
    yield Box(point.x, PLAINLY * radius, PLAINLY * tol, slack)


def in_a_box(missed: Callable[[Box, float, float], Iterable[Row]]) -> LastWord:
    """`missed` is given a box, and the least and the most that the cost may be there."""

    def last_word(verdict: Verdict, tol: float, slack: float) -> list[Row]:
        rows, error = [], PLAINLY * verdict.allowed
        for box in _boxes(verdict, tol, slack):
            if not (rows := list(missed(box, verdict.cost - error, verdict.cost + error))):
                break
        return rows

    return last_word


def judge(last_word: LastWord, program: Program, verdict: Verdict, tol: float) -> list[Row]:
    """The rows that fail by more than the program's dust can explain."""
    missed = last_word(verdict, tol, 0.0)
    if missed and dust.removed(program) is not program:
        return last_word(verdict, tol, 2 * float(dust.most_in_rows(program).max(initial=0)))
    return missed


def between(
    name: Callable[[], str], ends: tuple[float, float], lower: float, upper: float, box: Box
) -> Iterator[Row]:
    """A failing row, unless an expression within these `ends` can meet its sides."""
    for excess, side in ((lower - ends[1], lower), (ends[0] - upper, upper)):
        if np.isfinite(side) and not excess <= box.tol * abs(side) + box.slack:
            excess = np.inf if np.isnan(excess) else excess
            yield Row(name(), excess, min(excess / (abs(side) or excess), 1.0), False)
