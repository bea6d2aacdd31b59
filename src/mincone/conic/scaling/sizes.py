"""How large each variable is likely to be at the solution.

The sizes are those that make the terms of every row most alike, by least squares on their
logarithms, after Curtis and Reid. A change of units shifts the logarithms and nothing else, so a
model is scaled to the same program whatever its units were.
"""

from typing import Any

import numpy as np
from scipy import sparse

from mincone.conic import intervals
from mincone.conic.cones import Exp, Nonneg, Rotated, Soc
from mincone.conic.program import Array, Mask, Program

# The weights of the equations, beside 1 for an ordinary term.
_BOUND = 1e-3  # a bound on one variable, which is often idle
_MEMBER = 10.0  # a cone's row with one term, which has exactly that term's size
_KNOWN = 1e4  # a size that is given
_IDLE = _BOUND / 1000  # an inequality that is known not to bind
_PRIOR = _BOUND / 10  # a variable's own bound, as its size
_LEAST_WEIGHT = 10 * _BOUND  # of an outlier, which still says more than a bound
_RIDGE = 1e-9  # settles at 1 what nothing else settles

_OUTLIER = np.log(100)  # terms this far from the rest of their row are taken for noise
_LARGEST_LOG = 300.0  # of a size, whose square must still be a float
_DENSE = 250  # up to this many unknowns, the equations are solved directly

# Below this share of its size, an entry of a solution may be zero, and tells nothing.
_RESOLVED = 1e-4
_DOMINANT = 10.0  # A cost this many times the largest real one would set the objective's unit.
_SHIFTED = 0.1  # of the average term of the cost: the least size of each, with integers
_MOST_SHRINKING, _MOST_GROWTH = 1e-8, 1e12  # of a size in one step; a solver shows no more digits
# Conjugate gradients get about this many multiplications, within these numbers of steps.
_WORK, _STEPS = 2e7, (100, 2000)
_FIT_TOLERANCE = 1e-9  # The weights span ten digits, and the lightest must still count.


class _Fit:
    """Equations ``log + u[column] = (M·θ)[row]``, where u holds the logarithms of the sizes.

    The constants are one more column, of size 1. The objective's linear and quadratic parts are
    two more rows.
    """

    def __init__(self, program: Program, idle: Any) -> None:
        A, b, (height, width) = program.A, program.b, program.A.shape
        self.width = width
        constant = np.flatnonzero((b != 0) & np.isfinite(b))
        costly = np.flatnonzero(program.c)
        diagonal = np.zeros(width) if program.P is None else program.P.diagonal()
        squared = np.flatnonzero(diagonal)
        # n terms of one sign share a row's size. Two such groups nearly cancel, as in a fit.
        group = 2 * program.entry_rows + (A.data > 0)
        crowd = np.bincount(group, minlength=2 * height)
        share = np.sqrt(np.maximum(crowd.reshape(-1, 2).min(axis=1), 1))
        spread = np.zeros(height)  # and the n entries under a norm share its square
        for block, at in program.spans(Soc, Rotated):
            heads = int(block.heads.sum())
            spread[at[:, heads:]] = np.log(max(block.size - heads, 1)) / 2

        length = np.diff(A.indptr)
        alone = length + np.isin(np.arange(height), constant) == 1
        weight = np.where(alone, _MEMBER, 1.0)
        inequalities = program.rows(Nonneg)
        weight[inequalities[length[inequalities] == 1]] = _BOUND
        weight[inequalities[idle[inequalities]]] = _IDLE

        parts = [
            (program.entry_rows, A.indices, abs(A.data) * crowd[group]),
            (constant, np.full(len(constant), width), abs(b[constant]) * share[constant]),
            (np.full(len(costly), height), costly, abs(program.c[costly])),
            (np.full(len(squared), height + 1), squared, np.sqrt(abs(diagonal[squared]))),
        ]
        self.row, self.column, magnitude = (
            np.concatenate(each) for each in zip(*parts, strict=True)
        )
        self.log = np.log(magnitude) + np.append(spread, [0, 0])[self.row]
        self.weight = np.append(weight, [1, 1])[self.row]
        M = program.symmetries
        ends = M.nnz + np.arange(1, 3)
        stacked = np.append(M.data, [1, 0.5]), np.append(M.indices, [M.shape[1]] * 2)
        self.M = sparse.csr_array(
            (*stacked, np.append(M.indptr, ends)), (height + 2, M.shape[1] + 1)
        )
        self._last = np.zeros(width + self.M.shape[1])

    def solve(self, prior: Array, trust: Array, weight: Array) -> tuple[Array, Array]:
        """u, drawn to `prior` with the weights `trust`, and the miss of each equation."""
        M, width, height = self.M, self.width, self.M.shape[0]
        by_row = np.bincount(self.row, weight, height)
        by_column = np.bincount(self.column, weight, width + 1)[:width] + trust
        pull = weight * self.log
        right = np.concatenate(
            [
                trust * prior - np.bincount(self.column, pull, width + 1)[:width],
                M.T @ np.bincount(self.row, pull, height),
            ]
        )
        if len(right) <= _DENSE and height <= 4 * _DENSE:
            cells = np.bincount(self.row * (width + 1) + self.column, weight, height * (width + 1))
            ties = M.toarray()
            cross = -ties.T @ cells.reshape(height, width + 1)[:, :width]
            normal = np.block([[np.diag(by_column), cross.T], [cross, ties.T * by_row @ ties]])
            self._last = np.linalg.solve(normal + _RIDGE * np.eye(len(right)), right)
        else:
            free = self.column < width
            where = self.row[free], self.column[free]
            W = sparse.csr_array((weight[free], where), (height, width))
            self._iterate(W, by_row, by_column, right)
        u = np.append(self._last[:width], 0)
        return u[:-1], self.log + u[self.column] - (M @ self._last[width:])[self.row]

    def _iterate(self, W: Any, by_row: Any, by_column: Array, right: Array) -> None:
        """Conjugate gradients, since a factorisation may fill in."""
        M, Mt, Wt, width = self.M, self.M.T, W.T, self.width

        def times(z: Array) -> Array:
            u, v = z[:width], M @ z[width:]
            return np.concatenate([by_column * u - Wt @ v, Mt @ (by_row * v - W @ u)])

        shape = len(right), len(right)
        diagonal = np.concatenate([by_column, Mt.power(2) @ by_row]) + _RIDGE
        self._last, _ = sparse.linalg.cg(
            sparse.linalg.LinearOperator(shape, times, dtype=float),
            right,
            self._last,
            rtol=_FIT_TOLERANCE,
            maxiter=int(np.clip(_WORK / (W.nnz + len(right)), *_STEPS)),
            M=sparse.linalg.LinearOperator(shape, lambda z: z / diagonal, dtype=float),
        )


def _exponential_floors(program: Program) -> Array:
    """Lower bounds from ``z ≥ exp x``. No fit of terms can tell that x ≥ 50 makes z huge."""
    floors, A = np.full(program.width, -np.inf), program.A
    x, y, z = program.rows(Exp).reshape(-1, 3).T
    length = np.diff(A.indptr)
    plain = (length[y] == 0) & (program.b[y] > 0) & (length[z] == 1) & (program.b[z] == 0)
    if plain.any():
        least = intervals.row_bounds(program, intervals.bounds(program)).lower
        x, scale, at = x[plain], program.b[y[plain]], A.indptr[z[plain]]
        floor = scale * np.exp(np.minimum(least[x] / scale, _LARGEST_LOG)) / A.data[at]
        np.maximum.at(floors, A.indices[at], np.where(floor > 0, floor, -np.inf))
    return floors


def estimate(program: Program, known: Any = None, idle: Any = None) -> Array:
    """The size of each column. Those in `known` stay as given; NaN or 0 there means unknown.

    `idle` marks inequalities that are known not to bind, and so say nothing about sizes.
    """
    known = np.full(program.width, np.nan) if known is None else np.asarray(known, float)
    given = np.isfinite(known) & (known > 0)
    lower, upper = intervals.simple_bounds(program)
    lower = np.maximum(lower, _exponential_floors(program))
    with np.errstate(divide="ignore"):
        least = np.log(np.maximum(np.maximum(lower, -upper), program.integer))
        most = np.log(np.maximum(abs(lower), abs(upper)))
    most = np.where(most == -np.inf, np.inf, np.maximum(most, least))  # Zero has any size.
    binary = program.integer & (most == 0)
    least[given] = most[given] = np.log(known[given])
    hint = np.where(np.isfinite(most), most, least)
    prior = np.where(np.isfinite(hint), hint, 0.0)
    trust = np.where(given | binary | (least == most), _KNOWN, np.isfinite(hint) * _PRIOR)

    fit = _Fit(program, np.zeros(len(program.b), bool) if idle is None else idle)
    weight = fit.weight
    for _ in range(3):
        u, miss = fit.solve(prior, trust, weight)
        inside = np.clip(u, least, most)
        outside = (abs(inside - u) > 1) & (trust < _KNOWN)
        if not outside.any() and not (abs(miss[weight >= 1]) > _OUTLIER).any():
            break
        prior, trust = np.where(outside, inside, prior), np.where(outside, _KNOWN, trust)
        weight = fit.weight * np.maximum(1 / (1 + (miss / _OUTLIER) ** 4), _LEAST_WEIGHT)
    return np.exp(np.clip(inside, -_LARGEST_LOG, _LARGEST_LOG))


def _terms_of_the_cost(program: Program) -> Mask:
    """Columns that do nothing but add the value of one cone to the cost."""
    columns, width = program.A.indices, program.width
    in_cones = np.bincount(columns, ~program.linear[program.entry_rows], width)
    alone = (np.bincount(columns, minlength=width) == 1) & (in_cones == 1)
    return np.asarray(alone & (program.c > 0) & ~program.integer)


def refine(program: Program, sizes: Array, x: Array) -> Array:
    """Better sizes, from a point that a solver reached with these."""
    seen = abs(x) >= _RESOLVED * sizes
    finite = np.where(np.isfinite(program.b), program.b, 0)
    slack = program.A @ x + finite
    idle = (slack > 0.5 * finite) & (finite > 0)
    better = estimate(program, np.where(seen, abs(x), np.nan), idle)
    better = np.where(seen, better, np.minimum(better, sizes))
    # A column that stayed near zero keeps its old size. If its cost at that size is far above the
    # costs that were paid, it would set the objective's unit too high. So it is made smaller.
    cost = costs(program, better)
    paid = costs(program, np.where(seen, abs(x), 0)).max(initial=0)
    paid = paid or _RESOLVED * costs(program, sizes).max(initial=0)
    dominant = ~seen & ~program.integer & (cost > _DOMINANT * paid)
    if dominant.any():
        smaller = better * np.maximum(paid / np.where(dominant, cost, 1), _MOST_SHRINKING)
        better = estimate(program, np.select([seen, dominant], [abs(x), smaller], np.nan), idle)
        better = np.where(seen, better, np.minimum(better, sizes))
    if program.integer.any():  # Other integers may shift the cost from one term to another.
        terms = _terms_of_the_cost(program)
        share = _SHIFTED * (program.c[terms] @ abs(x[terms])) / max(terms.sum(), 1)
        better[terms] = np.maximum(better[terms], share / program.c[terms])
    return np.where(program.integer, np.maximum(better, 1), better)


def enlarge(program: Program, sizes: Array, factors: Array) -> Array:
    """New sizes, given that some columns must grow by these factors."""
    return estimate(
        program, np.where(factors > 1, sizes * np.minimum(factors, _MOST_GROWTH), np.nan)
    )


def costs(program: Program, sizes: Array) -> Array:
    """Each column's term in the objective, at these sizes."""
    squares = 0 if program.P is None else abs(program.P.diagonal()) * sizes**2 / 2
    return np.asarray(abs(program.c) * sizes + squares)
