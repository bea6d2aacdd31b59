"""A shape as linear equations: its blocks and free terms must sum to the zero polynomial."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag, qr, solve_triangular

from mincone.conic.cones import Zero
from mincone.control import Clock
from mincone.solvers import clarabel
from mincone.sonc.solving.circuits.support import Array, Overdue
from mincone.sonc.solving.gram.blocks import Shape
from mincone.sonc.solving.gram.ring import Monomial, Poly, Ring, combined, moved, product
from mincone.sonc.solving.interior import run_clarabel

_FLOOR = 1e-8  # No direction is stretched by more than the inverse of this.
_TOLERANCE = 1e-11
_OPTIONS = {
    "chordal_decomposition_enable": False,
    "direct_solve_method": "faer",
    "static_regularization_constant": 1e-7,  # With less, dense rows break its first step.
    "max_iter": 60,
}


class Solution(NamedTuple):
    """The entries of each block's upper triangle, column by column, and then the free terms."""

    values: Array
    objective: float


def pairs(order: int) -> list[tuple[int, int]]:
    return [(i, j) for j in range(order) for i in range(j + 1)]


def _independent(matrix: Array) -> Any:
    """As many of its columns as its rank, and those that are far from dependent."""
    triangle, order = qr(matrix, mode="r", pivoting=True)
    sizes = abs(np.diag(triangle))
    return order[: np.count_nonzero(sizes > 1e-10 * sizes.max(initial=0))]


class System:
    """With `bounding`, the first block is the number that multiplies −f, and a last free term
    stands for the bound."""

    def __init__(self, ring: Ring, shape: Shape, bounding: bool, clock: Clock) -> None:
        self.ring, self.shape, self.bounding, self._clock = ring, shape, bounding, clock
        self.columns: list[Poly] = []
        for block in shape.blocks:
            if not clock.tick("sums of squares"):
                raise Overdue
            left = [product(base, block.factor) for base in block.basis]
            self.columns += [
                ring.normal(combined([(2 - (i == j), product(block.basis[j], left[i]))]))
                for i, j in pairs(len(block.basis))
            ]
        self.is_diagonal = np.array(
            [i == j for block in shape.blocks for i, j in pairs(len(block.basis))]
            + [False] * (len(shape.free) + bounding),
            bool,
        )
        self.inside = len(self.columns)  # those of the blocks
        self.columns += [ring.normal(moved(ring.facts[k].poly, m)) for k, m in shape.free]
        self.columns += [ring.normal({ring.facts[0].by: 1})] * bounding
        self.rows: dict[Monomial, int] = {}
        cells = [
            (self.rows.setdefault(m, len(self.rows)), k, float(c))
            for k, column in enumerate(self.columns)
            for m, c in column.items()
        ]
        rows, columns, values = np.array(cells).reshape(-1, 3).T
        places, size = (rows.astype(int), columns.astype(int)), (len(self.rows), len(self.columns))
        self.matrix = sparse.csr_array((values, places), size)

    def without_idle(self) -> Shape:
        """Without the basis elements whose squares have a term that nothing can cancel."""
        ends, start = [], 0
        for block in self.shape.blocks:
            ends += [(start + i, start + j) for i, j in pairs(len(block.basis))]
            start += len(block.basis)
        first, second = (
            np.array(ends + [(start, start)] * (len(self.columns) - self.inside), int)
            .reshape(-1, 2)
            .T
        )
        kept, above, below = np.ones(start + 1, bool), self.matrix > 0, self.matrix < 0
        while True:
            live = kept[first] & kept[second]
            either = (above + below) @ (live & ~self.is_diagonal)
            lone = ~either & ~((above @ live) & (below @ live))
            if not (idle := live & ((above + below).T @ lone)).any():
                break
            kept[first[idle]] = False
        marks = iter(kept)
        blocks = [b._replace(basis=[p for p in b.basis if next(marks)]) for b in self.shape.blocks]
        return self.shape._replace(blocks=[block for block in blocks if block.basis])

    def matrices(self, values: Any) -> list[Any]:
        found, start = [], 0
        for block in self.shape.blocks:
            order = len(block.basis)
            matrix = np.zeros((order, order), values.dtype)
            rows, columns = np.array(pairs(order)).T
            matrix[rows, columns] = matrix[columns, rows] = values[start : start + block.entries]
            found.append(matrix)
            start += block.entries
        return found

    def _stretch(self, values: Array, floor: float) -> Any:
        """Maps unknowns to values. At these values they are the identity, so that small eigenvalues
        are seen as sharply as large ones, down to the floor."""
        parts = []
        for matrix in self.matrices(values):
            sizes, vectors = np.linalg.eigh(matrix)
            root, (i, j) = vectors * np.sqrt(abs(sizes) + floor), np.array(pairs(len(matrix))).T
            parts.append(root[i][:, i] * root[j][:, j] + root[i][:, j] * root[j][:, i] * (i != j))
        return block_diag(*parts, np.eye(len(self.columns) - self.inside))

    @cached_property
    def _equations(self) -> Any:
        """Without the rows that follow from others."""
        rows = self.matrix.toarray()
        rows /= np.maximum(abs(rows).max(axis=1, keepdims=True), 1e-300)
        return rows[np.sort(_independent(rows.T))]

    @cached_property
    def pivots(self) -> tuple[list[int], dict[Monomial, int]]:
        """Columns, and rows by number, that make a regular square matrix of full rank."""
        dense = self.matrix.toarray()
        dense /= abs(dense).max(axis=1, keepdims=True)
        if self.bounding:  # The bound is corrected last, so that it stays a short number.
            dense[:, [0, -1]] *= 1e-4
        columns, names = _independent(dense).tolist(), list(self.rows)
        return columns, {names[row]: at for at, row in enumerate(_independent(dense[:, columns].T))}

    def _maximise(self, rows: Array, one: Array, objective: Array) -> Solution | None:
        """Over the entries, and any further free columns. The rows are 0, and `one` is 1.

        This is Clarabel's dual program, which has fewer unknowns than the primal would.
        """
        scales = np.ones(len(objective))
        scales[: self.inside][~self.is_diagonal[: self.inside]] = math.sqrt(0.5)
        matrix = np.vstack([rows, one]) * scales
        cones = [clarabel.matrix_cone(len(block.basis)) for block in self.shape.blocks]
        cones += [Zero(len(objective) - self.inside)]
        count = len(matrix)
        right = -1.0 * (np.arange(count) == count - 1)
        found = run_clarabel(
            right,
            sparse.csc_array(matrix.T),
            -objective,
            cones,
            _TOLERANCE,
            self._clock,
            "sums of squares",
            **_OPTIONS,
        )
        if self._clock.expired:
            raise Overdue
        values = np.array(found.z) * scales
        if "Infeasible" in str(found.status) or not np.isfinite(values).all():
            return None
        return Solution(values, float(objective @ values))

    def _seen_from(self, around: Array | None, floor: float) -> tuple[Array, Any]:
        """The equations on the stretched unknowns, and the stretch."""
        if around is None:
            return self._equations, sparse.eye_array(len(self.columns))
        stretch = self._stretch(around, floor)
        return qr((self._equations @ stretch).T, mode="economic")[0].T, stretch

    def centre(self, around: Array | None = None) -> Solution | None:
        """With the largest least eigenvalue, which is the objective, at a mean eigenvalue of 1."""
        (rows, stretch), diagonal = self._seen_from(around, _FLOOR), 1.0 * self.is_diagonal
        trace = diagonal / diagonal.sum()
        found = self._maximise(np.c_[rows, rows @ diagonal], np.r_[trace, 1], np.r_[0 * trace, 1])
        if found is None:
            return None
        values = stretch @ (found.values[:-1] + found.objective * diagonal)
        return found._replace(values=values / (values @ trace)) if values @ trace > 0 else None

    def highest(self, around: Array | None = None) -> Solution | None:
        """With the highest bound, which is the objective."""
        (rows, stretch), at = self._seen_from(around, 0), np.arange(len(self.columns))
        found = self._maximise(rows, 1.0 * (at == 0), 1.0 * (at == at[-1]))
        if found is None or not (values := stretch @ found.values)[0] > 0:
            return None
        return Solution(values / values[0], values[-1] / values[0])

    def polished(self, values: Array) -> Array:
        """Solves the equations by a step that spares the directions of small eigenvalues."""
        stretch = self._stretch(values, 0)[:, self.bounding :]
        basis, triangle = qr((self._equations @ stretch).T, mode="economic")
        try:
            step = solve_triangular(triangle, self._equations @ values, trans="T")
        except (ValueError, np.linalg.LinAlgError):
            return values
        return values - stretch @ (basis @ step) if np.isfinite(step).all() else values
