"""Whether duals prove a point optimal: the dual residual and the duality gap.

For any feasible z, with the reduced costs ``r = c + Px − Aᵀy`` and the rows ``s = Ax + b``,

    f(z) ≥ f(x) − yᵀs + rᵀ(z − x).

So y must lie in the dual cone, r must vanish beside its own terms or push against a bound, and
what is left is the gap.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mincone.checking.inflation import deflated
from mincone.checking.primal import Point, objective_terms
from mincone.checking.report import Row
from mincone.checking.residuals import Residuals
from mincone.checking.tolerances import Tolerances
from mincone.conic import dust, membership
from mincone.conic.cones import NONLINEAR, Nonneg, Zero
from mincone.conic.program import Array, Indices, Mask, Program

_PARTS = 10  # What is excused outside the gap may cost one such part of the allowed error.


class Proof(NamedTuple):
    y: Array  # in the dual cone
    residual: Row  # the dual residual
    gap: Row
    prices: Array  # y with its noise, which may be all that shows what a violation is worth

    @property
    def ok(self) -> bool:
        return self.residual.ok and self.gap.ok


def system(
    program: Program, dual: membership.Dual, rising: Mask, falling: Mask
) -> tuple[Program, Indices]:
    """The conditions on (y, x) as a program, and the column of `program` behind each first row.

    A reduced cost may be positive where a column is `rising` from its lower bound, and negative
    where it is `falling` from its upper one. The rows are these, and then the dual cone.
    """
    order = np.concatenate([np.flatnonzero(~rising & ~falling), np.flatnonzero(rising ^ falling)])
    signs = np.where(falling, -1.0, 1.0)[order]
    reduced = -program.A.T if program.P is None else sparse.hstack([-program.A.T, program.P])
    reduced = sparse.csr_array(reduced)[order]
    reduced.data *= np.repeat(signs, np.diff(reduced.indptr))
    conic = dual.shape.spans(*NONLINEAR)
    if conic:
        members = dual.matrix[program.rows(*NONLINEAR)]
        members.resize(members.shape[0], reduced.shape[1])
        reduced = sparse.vstack([reduced, members], "csr")
    lower = np.full(reduced.shape[1], -np.inf)
    lower[program.rows(Nonneg)] = 0
    equations = int((~rising & ~falling).sum())
    blocks = [Zero(equations), Nonneg(len(order) - equations)]
    b = np.concatenate([signs * program.c[order], np.zeros(reduced.shape[0] - len(order))])
    return Program.of(reduced, b, blocks + [block for block, _ in conic], lower=lower), order


def allowed_error(point: Point, tolerances: Tolerances, y: Array | None = None) -> float:
    """How far the objective may be off."""
    program, x = point.residuals.program, point.x
    value = abs(point.value)
    terms = objective_terms(program, x).sum() + abs(program.offset)
    # A zero is only as sharp as the rows that give it. But dust with a price is a real number, and
    # must not vanish among them.
    zero = value <= tolerances.precision * terms
    if y is not None and zero and np.sum(abs(y) * point.residuals.allowance) <= dust.LARGEST:
        terms += abs(y) @ point.residuals.terms
    return float(
        max(tolerances.relative * value, tolerances.precision * terms, tolerances.absolute)
    )


def _products(point: Point, y: Array) -> Array:
    """yᵀs for each cone. They are summed by size, so that none can cancel another."""
    products = y * point.residuals.s
    spans = point.residuals.program.spans()
    return np.concatenate([np.zeros(0), *(products[rows].sum(axis=1) for _, rows in spans)])


def penalty(point: Point, y: Array) -> float:
    """What the point gains by its violations, at these prices."""
    return max(-float(y @ point.residuals.s), 0.0)


class _Columns:
    """The reduced costs of y at a point, and the gap that they leave."""

    def __init__(
        self, point: Point, dual: membership.Dual, y: Array, allowed: float, tol: float
    ) -> None:
        program, x, self.y = point.residuals.program, point.x, y
        self.r, costs = program.c - program.weighted_rows(y), abs(program.c)
        if program.P is not None:
            self.r += program.P @ x
            costs += program.square_magnitudes @ abs(x)
        above, below, size = x - program.lower, program.upper - x, abs(self.r)
        # A bound takes a reduced cost that is plainly there. Elsewhere it would magnify noise,
        # unless it is so near that none of the column's terms could matter.
        terms = costs + program.weighted_rows(abs(y), magnitudes=True)
        plain, near = size > tol * terms, allowed / _PARTS / len(x)
        with np.errstate(invalid="ignore"):
            self.rising = (above * terms <= near) | plain & (self.r > 0) & (above * size <= allowed)
            self.falling = (below * terms <= near) | plain & (self.r < 0) & (
                below * size <= allowed
            )
        self.to_bound = np.maximum(
            np.where(self.rising, above, 0), np.where(self.falling, below, 0)
        )
        held = np.where(self.r > 0, self.rising, self.falling)
        where, needs = (program.A.indices, program.entry_rows), size * ~held / tol
        self.sizes = dual.sizes(
            np.sign(y)
            * deflated(where, abs(program.A.data), abs(y), costs, needs, membership.lines(program))
        )
        self.terms = costs + program.weighted_rows(self.sizes, magnitudes=True)
        self.misses = size * ~held / np.where(self.terms > 0, self.terms, 1)
        reach = np.where(held, np.where(self.r > 0, above, below), abs(x))
        self.gap = float(abs(_products(point, y)).sum() + size @ reach)


def _reach(point: Point, faint: dust.Dust) -> Array:
    """Where each column would outweigh the curved cones that it stands in, or else all its rows."""
    found, program = point.residuals, point.residuals.program
    A, row = program.A, program.entry_rows
    reach, linear = abs(point.x), program.linear[row]
    np.maximum.at(reach, A.indices, found.terms[row] / abs(A.data) * (linear & ~faint.entries))
    if program.kinds:
        terms, steepest = np.zeros((2, program.width))
        np.maximum.at(terms, A.indices, found.terms[row] * ~linear)
        np.maximum.at(steepest, A.indices, abs(A.data) * ~linear)
        np.divide(terms, steepest, reach, where=steepest > 0)
    return reach


def _dust_in_reduced_costs(program: Program, faint: dust.Dust, y: Array) -> Array:
    terms = abs(program.A.data * y[program.entry_rows]) * faint.entries
    return np.bincount(program.A.indices, terms, program.width) + abs(program.c) * faint.costs


def worth_of_dust(point: Point, y: Array) -> float:
    """How far the dust could move the objective, at these prices."""
    program = point.residuals.program
    faint = dust.find(program)
    by_columns = _dust_in_reduced_costs(program, faint, y) @ np.maximum(_reach(point, faint), 1)
    return float(by_columns + abs(y * program.b) @ faint.constants)


def _negligible(point: Point, columns: _Columns, budget: float, tolerances: Tolerances) -> Array:
    """What each reduced cost may miss by, since it is worth nothing as far as its column reaches.

    This covers dust, and the last digits of a column whose terms are all tiny.
    """
    program = point.residuals.program
    faint = dust.find(program)
    reach, dusty = _reach(point, faint), _dust_in_reduced_costs(program, faint, columns.y)
    most = 2 * dusty + tolerances.faint * columns.terms * (reach > 0)
    reach = np.maximum(reach, dusty > 0)  # Dust is only dust in the model's own units.
    with np.errstate(all="ignore"):
        return np.asarray(np.fmin(most, budget / tolerances.growth / reach))


def _excused(
    point: Point, dual: membership.Dual, first: _Columns, allowed: float, tolerances: Tolerances
) -> Iterator[tuple[Array, Mask]]:
    """y, and then y with ever more of its noise at zero, each with the columns that still fail."""
    program, x, y = point.residuals.program, point.x, first.y
    conditions, order = system(program, dual, first.rising, first.falling)
    budget = allowed / max((first.misses > tolerances.relative).sum(), _PARTS)
    both, sizes, seeds = y, first.sizes, -program.b * y > budget  # These raise the bound.
    with np.errstate(all="ignore"):
        # A dual that moves adds to the gap by its row's slack, and by what it moves onto bounds.
        limit = budget / (abs(point.residuals.s) + program.magnitudes @ first.to_bound)
        if program.P is not None:  # The x in Px is part of the dual, and may move too.
            near = np.sqrt(budget / abs(program.P.diagonal()))
            both, sizes = np.append(y, x), np.append(sizes, abs(x))
            limit = np.append(
                limit, np.fmin(near, budget / (program.square_magnitudes @ first.to_bound))
            )
            seeds = np.append(seeds, abs(x) > limit[len(y) :])
    allowance = np.zeros(len(conditions.b))
    allowance[: len(order)] = _negligible(point, first, budget, tolerances)[order]
    found = Residuals(conditions, both, tolerances.relative, sizes, allowance)
    # Where the optimum is zero, even the seeds are noise.
    fine, coarse = tolerances.noise
    for share, seeded in ((0, True), (fine, True), (coarse, True), (coarse, False)):
        trial = found.only(found.needed(share, seeds & seeded)) if share else found
        left = trial.failing
        if left.any():
            left = trial.failing_with(trial.play(*trial.room(np.fmin(limit, np.inf))))
        if not left[len(order) :].any():
            failing = np.zeros(len(x), bool)
            failing[order] = left[: len(order)]
            yield trial.x[: len(y)], failing


def judge(point: Point, y: Array, tolerances: Tolerances) -> Proof:
    dual, tol = membership.Dual(point.residuals.program), tolerances.relative
    y = dual.pulled_in(y)
    allowed = allowed_error(point, tolerances, y)
    best = _Columns(point, dual, y, allowed, tol)
    failing = best.misses > tol
    if failing.any() or best.gap > allowed:
        for other, left in _excused(point, dual, best, allowed, tolerances):
            columns = _Columns(point, dual, other, allowed, tol)
            if (left.sum(), columns.gap) < (failing.sum(), best.gap):
                best, failing = columns, left
            if not failing.any() and best.gap <= allowed:
                break
    shown = best.misses * (failing if failing.any() else best.misses <= tol)  # not the excused
    worst, gap = int(np.argmax(shown)), best.gap
    residual = float(abs(best.r[worst]) * (shown[worst] > 0)), float(shown[worst])
    relative = tol * gap / allowed if allowed else np.inf if gap else 0.0
    return Proof(
        best.y,
        Row("dual residual", *residual, not failing.any()),
        Row("duality gap", gap, relative, gap <= allowed),
        y,
    )
