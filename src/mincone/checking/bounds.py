"""Whether the bound of a search over integers may be believed.

No dual proves such a bound, so it is challenged. It does not count if a checked point lies below
it, if the search has lost coefficients, or unless the relaxation is proven to have a bound too.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mincone.checking.primal import objective_terms
from mincone.checking.tolerances import PLAINLY, Tolerances
from mincone.checking.verdict import Verdict
from mincone.conic import dust, intervals
from mincone.conic.program import Array, Program
from mincone.conic.thresholds import MIP_TOLERANCE, SMALLEST_COEFFICIENT

_FAINTEST_COST = 1e-7  # A simplex method leaves a column where it is, if it would gain less.
_SHARES = 1 / 2, 1 / 16, 1 / 1024  # of the way from the incumbent to a better, fractional point


class Claim(NamedTuple):
    """That no point costs less than `bound`."""

    bound: float
    resolution: float = 0.0  # the least difference in cost that the search could see
    slack: float = 1.0  # by how much its approximated cones widen the allowed error


def reach(program: Program, points: Sequence[Array]) -> Array:
    """How large each column must be expected to get: far beyond these points, within its bounds."""
    seen = np.nan_to_num([np.ones(program.width), *points], nan=1.0)
    lower, upper = intervals.bounds(program)
    return np.asarray(
        np.minimum(np.maximum(-lower, upper), Tolerances.growth * abs(seen).max(axis=0))
    )


def loses_coefficients(searched: Program, points: Sequence[Array], allowed: float) -> bool:
    """Whether the numbers that a solver passes over could matter, in the program that it was given.

    They do if they can move a row by more than its tolerance, or the cost by more than `allowed`.
    """
    entries, costs = abs(searched.A.data), abs(searched.c)
    entries, costs = entries * (entries <= SMALLEST_COEFFICIENT), costs * (costs <= _FAINTEST_COST)
    if not entries.any() and not costs.any():
        return False
    sizes = reach(searched, points)
    by_row = np.bincount(searched.entry_rows, entries * sizes[searched.A.indices], 1)
    return bool(by_row.max() > MIP_TOLERANCE or costs @ sizes > allowed)


def is_bounded(program: Program, relaxation: Verdict | None = None) -> bool:
    """Whether the columns' bounds, or the relaxation's duals, prove that the cost has a floor."""
    if relaxation and relaxation.proof and relaxation.proof.residual.ok:
        return True
    ends = np.where(program.c > 0, *intervals.bounds(program))
    return bool(np.isfinite(ends[program.c != 0]).all())


def _may_hold(program: Program, x: Array) -> bool:
    """Whether the rows of integers alone do, which is quickly seen."""
    continuous = np.bincount(
        program.entry_rows, ~program.integer[program.A.indices], len(program.b)
    )
    s, terms = program.A @ x + program.b, program.magnitudes @ abs(x) + abs(program.b)
    misses = np.where(program.marked(lambda block: block.heads), -s, abs(s))
    return not (program.linear & (continuous == 0) & (misses > Tolerances.relative * terms)).any()


def challengers(program: Program, relaxed: Array, incumbent: Array | None) -> Iterator[Array]:
    """Points whose integers may cost less than a search has claimed.

    The first is the rounded optimum of a relaxation. By convexity the cost falls all the way from
    the incumbent to that optimum, so steps along that way follow.
    """
    integer, points = program.integer, [relaxed]
    if incumbent is not None:
        way = (relaxed - incumbent) * integer
        points += [incumbent + share * way for share in _SHARES if share * abs(way).max() >= 1]
    for x in points:
        if _may_hold(program, x := np.where(integer, np.round(x), x)):
            yield x


def standing(claim: Claim, best: Verdict | None) -> float | None:
    """The bound, unless this feasible point refutes it."""
    if best is None:
        return claim.bound
    slack = PLAINLY * best.allowed + claim.resolution
    return min(claim.bound, best.cost) if claim.bound <= best.cost + slack else None


def closes(program: Program, claim: Claim, best: Verdict, gap: float, absolute_gap: float) -> bool:
    """Whether the point is within the relative or the absolute gap of a bound that stands."""
    if not best.sound or (bound := standing(claim, best)) is None:
        return False
    allowed = claim.slack * best.allowed + max(gap * abs(best.value), absolute_gap)
    if best.value - bound <= allowed and claim.resolution <= allowed:
        return True
    terms = objective_terms(program, best.point.x)
    if abs(best.value) > best.allowed + 2 * terms @ dust.find(program).costs:
        return False
    # An optimum of zero has no relative gap.
    return bool(best.value - bound <= max(claim.resolution, Tolerances.relative * terms.sum()))
