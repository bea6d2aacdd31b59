"""A `Lowering` as CVXPY constraints: all its rotated cones in one, all its rows in another."""

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import lsqr

from mincone.conic.cones import Nonneg, Soc
from mincone.conic.lowering.powers import Lowering, Symbols
from mincone.conic.program import program_of
from mincone.cvx.internals import in_perspective

# Sizes at a point count within these limits, and so do the logarithms of the cones' factors. A
# zero has no size, and a solver gains nothing from a factor beyond its precision.
_SIZES, _LOG_FACTORS = (1e-6, 1e12), (-10, 20)


def positions(shape: tuple[int, ...], offset: int = 0) -> Symbols:
    """The symbols of an expression's entries, in CVXPY's column-major order."""
    return offset + np.arange(int(np.prod(shape))).reshape(shape, order="F")


def _balance(lowering: Lowering, point: Sequence[Any]) -> NDArray[np.float64]:
    """For each cone (a, b, c), factors that bring all three near 1 at the point."""
    cones = lowering.cones
    sizes = np.nan_to_num(np.concatenate([np.ravel(part, "F") for part in point]), nan=1.0)
    known = np.log(np.append(np.clip(np.abs(sizes), *_SIZES), 1.0))
    # The new variables' logarithms follow from making every cone tight.
    where = np.repeat(np.arange(len(cones)), 3), cones.ravel()
    signs = np.tile([1.0, 1.0, -2.0], len(cones))
    tight = sparse.csc_array((signs, where), (len(cones), lowering.symbols))
    logs = np.append(known, lsqr(tight[:, len(known) :], -tight[:, : len(known)] @ known)[0])
    factors = np.clip(logs[cones[:, :2]], *_LOG_FACTORS)
    return np.exp(-np.column_stack([factors, factors.mean(axis=1)]))


class Emitted:
    """The constraints on `inputs`, whose flattened entries are the lowering's first symbols.

    Given a `point` for the inputs, each cone is scaled so that its entries are near 1 there.
    """

    def __init__(self, lowering: Lowering, inputs: Sequence[Any], point: Any = None) -> None:
        self._inputs = lowering.one
        parts = [cp.vec(part, order="F") for part in inputs]
        self._parts = [*parts, cp.Constant(np.ones(1))]
        if lowering.new_variables:
            self._parts.append(cp.Variable(lowering.new_variables, name="mincone_aux"))
        self.constraints: list[Any] = []
        program = program_of(lowering)
        constants = program.b.nonzero()[0]
        where = constants, np.full(len(constants), lowering.one)
        matrix = program.A + sparse.csr_array((program.b[constants], where), program.A.shape)
        for block, rows in program.spans():
            if isinstance(block, Nonneg):
                self.constraints.append(cp.NonNeg(self._apply(matrix[rows[:, 0]])))
            elif isinstance(block, Soc):
                self._add_cones(matrix[rows[:, 0]], matrix[rows[:, 1:].ravel()])
            else:  # a·b ≥ c² is ‖(a − b, 2c)‖ ≤ a + b.
                scale = np.ones(rows.shape) if point is None else _balance(lowering, point)
                a, b, c = (sparse.diags_array(scale[:, k]) @ matrix[rows[:, k]] for k in range(3))
                tail = sparse.vstack([a - b, 2 * c], "csr")[positions((block.cones, 2)).ravel()]
                self._add_cones(a + b, tail)

    def _apply(self, matrix: Any) -> Any:
        terms, start, matrix = [], 0, matrix.tocsc()
        for part in self._parts:
            block = matrix[:, start : start + part.size]
            start += part.size
            # An input stays in the model even if unused, so that its variables get values.
            if block.nnz or (start <= self._inputs and not self.constraints):
                terms.append(block @ part)
        return sum(terms[1:], terms[0])

    def _add_cones(self, head: Any, tail: Any) -> None:
        count = head.shape[0]
        if count > 1 and in_perspective.get():
            size = tail.shape[0] // count
            for k in range(count):
                self._add_cones(head[k : k + 1], tail[k * size : (k + 1) * size])
            return
        columns = cp.reshape(self._apply(tail), (tail.shape[0] // count, count), order="F")
        self.constraints.append(cp.SOC(self._apply(head), columns, axis=0))
