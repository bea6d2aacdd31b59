"""Whether a point is feasible: its primal residual."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mincone.checking.report import Row
from mincone.checking.residuals import Residuals
from mincone.checking.tolerances import Tolerances
from mincone.conic import dust, intervals
from mincone.conic.program import Array, Mask, Program

_SHARES = np.geomspace(1e-30, 1, 256).tolist()  # of an entry's play


@dataclass(frozen=True)
class Point:
    """A point as it was judged, which may be the given one without its noise."""

    residuals: Residuals
    failing: Mask  # of the rows
    play: Array | None = None  # how far each entry was allowed to be off, to excuse some row

    @property
    def x(self) -> Array:
        return self.residuals.x

    @cached_property
    def value(self) -> float:
        """Of the program's own objective."""
        return self.residuals.program.objective(self.x)

    @cached_property
    def feasible(self) -> bool:
        return not self.failing.any()

    def missed(self) -> list[Row]:
        """The worst failure in each block of cones."""
        found, rows = self.residuals, []
        misses = found.misses(self.failing)
        for block, at in found.program.spans():
            if misses[worst := at.flat[np.argmax(misses[at])]] > 0:
                miss, terms = float(misses[worst]), float(found.terms[worst])
                rows.append(Row(block.name, miss * terms, miss, False))
        return rows


def objective_terms(program: Program, x: Array) -> Array:
    """The size of each column's part in the objective."""
    squares = 0.0 if program.P is None else abs(x * (program.P @ x)) / 2
    return np.asarray(abs(program.c * x) + squares)


def _dust(program: Program, x: Array) -> Array:
    """How much of each row is dust."""
    entries, constants, _ = dust.find(program)
    terms = abs(program.A.data * x[program.A.indices]) * entries
    found = np.bincount(program.entry_rows, terms, len(program.b)) + abs(program.b) * constants
    return np.asarray(2 * np.minimum(found, dust.most_in_rows(program)))


def room(found: Residuals) -> tuple[Array, Array]:
    """How far each entry can move up, and down, before a row or the objective notices."""
    program, x = found.program, found.x
    slope = abs(program.c if program.P is None else program.c + program.P @ x)
    unnoticed = found.tol * objective_terms(program, x).sum()
    return found.room(np.divide(unnoticed, slope, np.full(len(x), np.inf), where=slope > 0))


def _with_play(found: Residuals, tolerances: Tolerances) -> Point:
    program, x, tol = found.program, found.x, tolerances.relative
    A, row = program.A, program.entry_rows
    ordinary = program.magnitudes @ np.ones(program.width)
    moves = np.divide(found.allowance, ordinary, np.zeros(len(ordinary)), where=ordinary > 0)[row]
    failing = found.failing
    if failing.any():
        play = found.play(*np.minimum(room(found), tol * abs(x).max()))
        most = np.where(program.linear, tolerances.visible * tol * found.terms, np.inf)
        failing = found.failing_with(play, most)
        used = np.minimum(play, most[row] / abs(A.data))
        moves = moves + used * (found.failing & ~failing)[row]
    by_column = np.zeros(len(x))
    np.maximum.at(by_column, A.indices, moves)
    return Point(found, failing, by_column)


def without_noise(program: Program, x: Array, tolerances: Tolerances) -> Iterator[Point]:
    """x itself, and then x with ever more of its small entries at zero.

    An entry stays if a row or the objective needs it.
    """
    found = Residuals(program, x, tolerances.relative, allowance=_dust(program, x))
    yield _with_play(found, tolerances)
    costs, large = objective_terms(program, x), abs(x) > tolerances.relative * abs(x).max()
    for share in tolerances.noise:
        seeds = large | (costs > share * costs.sum()) | _off_zero(program)
        yield _with_play(found.only(found.needed(share, seeds)), tolerances)


def _moved_into_cones(point: Point, tolerances: Tolerances) -> Point:
    """A cone has no size that limits its play, so the least move that mends it is really made."""
    found, program = point.residuals, point.residuals.program
    if not point.feasible or not (broken := found.failing & ~program.linear).any():
        return point
    up, down = np.minimum(room(found), tolerances.relative * abs(found.x).max())
    helping = found.play(up, -down) * broken[program.entry_rows]
    rise, fall = np.zeros((2, program.width))
    np.maximum.at(rise, program.A.indices, helping)
    np.minimum.at(fall, program.A.indices, helping)

    def moved(share: float) -> Residuals:
        x = found.x + share * (rise + fall)
        return Residuals(program, x, found.tol, allowance=found.allowance)

    at = bisect_left(_SHARES, True, key=lambda share: not moved(share).failing[broken].any())
    mended = _with_play(moved(_SHARES[min(at, len(_SHARES) - 1)]), tolerances)
    return mended if at < len(_SHARES) and mended.feasible else point


def judge(program: Program, x: Array, tolerances: Tolerances) -> Point:
    """Judge a point of a program without integers, once it is moved within its bounds."""
    found = Residuals(program, np.clip(x, program.lower, program.upper), tolerances.relative)
    if found.failing.any():  # Some rows are bounds too.
        x = np.clip(x, *intervals.simple_bounds(program))
        found = Residuals(program, np.clip(x, program.lower, program.upper), tolerances.relative)
    best = Point(found, found.failing)
    for point in () if best.feasible else without_noise(program, found.x, tolerances):
        best = min(best, point, key=lambda each: each.failing.sum())
        if best.feasible:
            break
    return _moved_into_cones(best, tolerances)


def _off_zero(program: Program) -> Mask:
    return (program.lower > 0) | (program.upper < 0)


def stripped(point: Point, tolerances: Tolerances) -> Point | None:
    """The point with zeros wherever feasibility allows, or None if it has them already.

    Where the optimum is zero, this is what the solver was approaching.
    """
    program, x = point.residuals.program, point.x
    found = Residuals(program, x, tolerances.relative, allowance=_dust(program, x))
    kept = found.needed(tolerances.sharp, _off_zero(program))
    return _with_play(found.only(kept), tolerances) if x[~kept].any() else None
