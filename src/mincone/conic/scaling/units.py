"""A program in units that suit a solver, and the way back for points and duals.

A solver's own equilibration gives a whole cone one factor. Here each cone gets all the factors that
keep it: two for ``a·b ≥ c²``, one for each base of a mean, one for each line of a matrix.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from mincone.conic import dust, indicators
from mincone.conic.cones import Exp, Nonneg, Soc, Zero
from mincone.conic.program import Array, Program
from mincone.conic.scaling.sizes import costs
from mincone.conic.thresholds import LARGEST_LOG, SMALLEST_COEFFICIENT
from mincone.conic.transforms.back import Transformed

# A branch-and-bound solver's tolerances are absolute, and loose beside an objective of size 1.
_INTEGER_OBJECTIVE = 1e3
_WIDEST_ROW = 1e6  # the ratio of terms in a row with integers that a solver still resolves
# A cone's row whose terms cancel is scaled by its value, unless that is mere noise beside them,
# and by no less than a share of them that a solver resolves.
_CANCELLED_TO_NOISE, _MOST_CANCELLATION = 1e-7, 1e-5
_AS_EXPECTED = 0.1  # Terms that reach this share of their estimate are real ones.


@dataclass(frozen=True)
class Scaling:
    """The units of the columns, of the rows and of the objective."""

    columns: Array
    rows: Array
    objective: float

    @classmethod
    def none(cls, program: Program) -> "Scaling":
        return cls(np.ones(program.width), np.ones(len(program.b)), 1.0)

    def distance(self, other: "Scaling") -> float:
        """The largest ratio between a unit here and the same unit there."""
        ours, theirs = (np.r_[s.columns, s.rows, s.objective] for s in (self, other))
        if ours.shape != theirs.shape:
            return np.inf
        return float(np.exp(min(abs(np.log(ours) - np.log(theirs)).max(), LARGEST_LOG)))


@dataclass(frozen=True, kw_only=True)
class Scaled(Transformed):
    units: Scaling

    def point(self, x: Array, ray: bool = False) -> Array:
        return x * self.units.columns

    def dual(self, y: Array) -> Array:
        return super().dual(y) * self.units.objective

    @property
    def unit(self) -> float:
        return self.units.objective

    def log_units(self, logs: Array) -> Array:
        return np.asarray(logs + np.log(self.units.rows))

    def start(self, x: Array) -> Array:
        return x / self.units.columns


def _extreme(program: Program, values: Array, ufunc: Any, start: Array) -> Array:
    filled = np.flatnonzero(np.diff(program.A.indptr))
    result = start.copy()
    result[filled] = ufunc(start[filled], ufunc.reduceat(values, program.A.indptr[filled]))
    return result


def _row_sizes(program: Program, sizes: Array, x: Array | None) -> Array:
    """Each row's largest term, or 0 if it has none."""
    A = program.A
    constant = np.where(np.isfinite(program.b), abs(program.b), 0)
    largest = _extreme(program, abs(A.data) * sizes[A.indices], np.maximum, constant)
    largest[dust.in_empty_rows(program)] = 0  # Scaled up, it would be a contradiction.
    linear = program.rows(Zero, Nonneg)
    if x is not None:  # Terms may cancel, as in 1/(capacity − flow).
        value = np.nan_to_num(abs(A @ x + program.b), posinf=0)
        cancels = abs(A) @ abs(x) + constant > _AS_EXPECTED * largest
        cancels &= value > _CANCELLED_TO_NOISE * largest
        cancels[linear] = False
        largest = np.where(cancels, np.maximum(value, _MOST_CANCELLATION * largest), largest)
    if program.integer.any():
        # One step of an integer must stay above the tolerance, however large its neighbours are.
        step = abs(A.data) * np.where(program.integer, 1, sizes)[A.indices]
        least = _extreme(program, step, np.minimum, np.where(largest > 0, largest, 1))
        whole = program.integer[A.indices]
        some, every = (
            _extreme(program, whole, f, np.full(len(least), s))
            for f, s in ((np.maximum, False), (np.minimum, True))
        )
        size = np.clip(least, largest / _WIDEST_ROW, largest)
        size = np.where(
            every, np.minimum(size, np.maximum(largest * SMALLEST_COEFFICIENT, 1)), size
        )
        largest[linear] = np.where(some, size, largest)[linear]
    return largest


def units(program: Program, sizes: Array, keep: Any = False, x: Array | None = None) -> Scaling:
    """Units in which the columns, and the largest term of each row, have size 1.

    Integer columns and those in `keep` stay as they are. `x` is a point near the solution.
    """
    wanted = _row_sizes(program, sizes, x)
    if program.integer.any() and Soc in program.kinds:  # A norm matters while it is switched on.
        on = _row_sizes(indicators.closed(program, indicators.opening_entries(program)), sizes, x)
        for _, at in program.spans(Soc):
            most = on[at].max(axis=1)
            wanted[at[:, 0]] = np.minimum(wanted[at[:, 0]], np.where(most > 0, most, np.inf))
    free = []
    for block, at in program.spans():
        own = wanted[at[:, block.free]]
        fallback = wanted[at].max(axis=1, keepdims=True)
        free.append(np.where(own > 0, own, np.where(fallback > 0, fallback, 1)).ravel())
    rows = np.exp(program.symmetries @ np.log(np.concatenate([np.ones(0), *free])))
    cost = costs(program, sizes)
    objective = float(cost.max(initial=0)) or 1.0
    if program.integer.any():
        if x is not None:  # A penalty that is not paid says nothing of the optimum.
            paid = costs(program, np.where(program.integer, abs(x), sizes))
            objective = max(float(paid.max()), objective * SMALLEST_COEFFICIENT)
        least = cost[cost > 0].min(initial=objective)
        objective = float(np.clip(least, objective / _WIDEST_ROW, objective / _INTEGER_OBJECTIVE))
    return Scaling(np.where(program.integer | keep, 1.0, sizes), rows, objective)


def dividing(program: Program, units: Array) -> Any:
    """The matrix that puts the rows into these units, and keeps every cone."""
    height = len(program.b)
    at, to, values = np.arange(height), np.arange(height), 1 / units
    for _, rows in program.spans(Exp):  # y·log(z/y) gains y·log s when z/y is divided by s.
        x, y, z = rows.T
        shear = np.log(units[y] / units[z]) / units[y]
        at, to, values = np.r_[at, x], np.r_[to, y], np.r_[values, shear]
    return sparse.csr_array((values, (at, to)), (height, height))


def apply(program: Program, scaling: Scaling) -> Scaled:
    """The same program in other units."""
    row_map, columns = dividing(program, scaling.rows), scaling.columns
    A = row_map @ program.A
    A.data *= columns[A.indices]
    P = program.P
    if P is not None:
        P, root = sparse.csr_array(P, copy=True), columns / np.sqrt(scaling.objective)
        # In this order it stays symmetric to the last bit, as CPLEX wants it.
        P.data = P.data * (np.repeat(root, np.diff(P.indptr)) * root[P.indices])
    scaled = replace(
        program,
        A=A,
        b=row_map @ program.b,
        c=program.c * columns / scaling.objective,
        P=P,
        offset=program.offset / scaling.objective,
        lower=program.lower / columns,
        upper=program.upper / columns,
    )
    return Scaled(program, scaled, row_map, units=scaling)
