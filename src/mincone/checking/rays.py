"""Whether a ray is a certificate that a program is infeasible, or that it is unbounded.

A ray may lose its noise, but its entries have no play: it is judged as it stands.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from mincone.checking import dual
from mincone.checking.inflation import deflated
from mincone.checking.residuals import Residuals
from mincone.checking.tolerances import Tolerances
from mincone.conic import dust, intervals, membership
from mincone.conic.cones import Zero
from mincone.conic.program import Array, Indices, Mask, Program

_BESIDE_THE_GAIN = 0.01  # the share of the gain that the residuals of a certificate may have


def _margin(gains: Array, tolerances: Tolerances) -> float:
    """The tolerance for a ray whose gain has these terms; 0 if it gains nothing.

    The residuals must be small beside the share that is left once the terms have cancelled.
    Otherwise the change in the data that they stand for could undo the gain.
    """
    share = gains.sum() / (abs(gains).sum() or 1)
    return min(tolerances.ray, _BESIDE_THE_GAIN * float(share)) if share > dust.ROUNDING else 0.0


def _parts(whole: Residuals, carried: Array, tolerances: Tolerances) -> Iterator[Mask]:
    """All entries, and then ever fewer: those that carry the gain, and what these need."""
    yield np.ones(len(carried), bool)
    for share in tolerances.ray_noise:
        yield whole.needed(share, carried > share * carried.sum())


def _holds(
    whole: Residuals, kept: Mask, carried: Array, tol: float, together: Sequence[Indices] = ()
) -> bool:
    """`carried` is each entry's part in the gain."""
    conditions, ray, sizes = whole.program, whole.x * kept, whole.sizes * kept
    A, row, carried = conditions.A, conditions.entry_rows, carried * kept
    given, s = np.zeros(len(conditions.b)), A @ ray
    np.maximum.at(given, row, abs(A.data) * (sizes * carried / carried.max())[A.indices])
    off = membership.outside(conditions, s, np.zeros(len(s))) & conditions.linear
    sizes = deflated((row, A.indices), abs(A.data), sizes, given, abs(s) * off / tol, together)
    return not Residuals(conditions, ray, tol, sizes).failing.any()


def _with_simple_bounds(program: Program) -> Program:
    """Rows on one column become its bounds too, unless they contradict each other."""
    lower, upper = intervals.simple_bounds(program)
    sound = lower <= upper
    lower, upper = np.where(sound, lower, program.lower), np.where(sound, upper, program.upper)
    return replace(program, lower=lower, upper=upper)


def infeasibility(program: Program, y: Array, tolerances: Tolerances) -> Array | None:
    """y, within the dual cone, if it proves that no point is feasible; else None.

    Then ``yᵀ(Ax + b) ≥ 0`` for every feasible x, while that sum is negative within the bounds.
    """
    cone, faint, program = (
        membership.Dual(program),
        dust.find(program),
        program.feasibility_problem(),
    )
    given = cone.pulled_in(y)
    # The best duals for the rows that are bounds follow from the rest, so those are left out.
    boxed = _with_simple_bounds(program)
    tighter = (boxed.lower > program.lower) | (boxed.upper < program.upper)
    simple = program.linear & (np.diff(program.A.indptr) == 1) & (program.magnitudes @ tighter > 0)
    y, ends = given * ~simple, np.array([boxed.lower, boxed.upper])
    conditions, _ = dual.system(program, cone, *np.isfinite(ends))
    whole = Residuals(conditions, y, tolerances.ray, cone.sizes(y))
    dusty = program.weighted_rows(1.0 * (simple & faint.constants), magnitudes=True) > 0
    # The check of a point forgives this much in a row with dust, so a ray must gain more.
    forgiven = np.bincount(program.entry_rows, faint.entries, len(y)) > 0
    forgiven = 2 * forgiven * dust.most_in_rows(program)

    def gains(y: Array) -> tuple[Array, Array]:
        """By row and by bound. A far bound is not needed where the column's terms cancel."""
        r, terms = -program.weighted_rows(y), program.weighted_rows(abs(y), magnitudes=True)
        end = np.where(r > 0, *ends)
        by_row, by_bound = -program.b * y, r * np.where(np.isfinite(end), end, 0)
        by_bound[(abs(r) <= dust.ROUNDING * terms) & (by_bound < 0)] = 0
        by_bound[dusty & (abs(end) < dust.ROUNDING) & (by_bound > 0)] = 0  # Dust proves nothing.
        by_row[faint.constants & (by_row > 0)] = 0
        return by_row - abs(y) * forgiven, by_bound

    by_row, by_bound = gains(y)
    terms = program.weighted_rows(abs(y), magnitudes=True)
    pushed = np.divide(by_bound, terms, np.zeros(program.width), where=by_bound > 0)
    carried = np.maximum(by_row, 0) + abs(y) * (program.magnitudes @ pushed)
    for kept in _parts(whole, carried, tolerances):
        by_row, by_bound = gains(y * kept)
        # A bound's gain is itself what is left of its column's terms.
        r, terms = (program.weighted_rows(*each) for each in ((y * kept,), (abs(y * kept), True)))
        spread = np.divide(terms, abs(r), np.zeros(len(r)), where=by_bound != 0) * abs(by_bound)
        tol = _margin(np.concatenate([by_row, by_bound, spread / 2, -spread / 2]), tolerances)
        if tol and _holds(whole, kept, carried, tol, membership.lines(program)):
            return given
    return None


def is_unbounded(program: Program, d: Array, tolerances: Tolerances) -> bool:
    """Whether any feasible point stays feasible along d, while the objective falls for ever."""
    A, blocks, boxed = program.A, list(program.blocks), _with_simple_bounds(program)
    if program.P is not None:
        A, blocks = sparse.vstack([A, program.P], "csr"), [*blocks, Zero(program.width)]
    d = np.clip(d, *(np.where(np.isfinite(end), 0, end) for end in (boxed.lower, boxed.upper)))
    whole = Residuals(Program.of(A, np.zeros(A.shape[0]), blocks), d, tolerances.ray)
    gains = -program.c * d
    gains[dust.find(program).costs & (gains > 0)] = 0
    carried = np.maximum(gains, 0)
    return any(
        (tol := _margin(gains * kept, tolerances)) and _holds(whole, kept, carried, tol)
        for kept in _parts(whole, carried, tolerances)
    )
