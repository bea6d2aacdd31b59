"""The best bound that a given set of circuits can prove, as one conic program for Clarabel.

It is solved in moment form: minimise Σ c·y over the squares less Σ |c|·y over the other terms,
where each circuit keeps the y of its inner term below the mean of its squares' y. The
multipliers say how much of each square goes to each circuit.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mincone.conic.cones import Exp, Nonneg, Soc, Zero
from mincone.conic.lowering.powers import Lowering, Options
from mincone.control import Clock
from mincone.core.weights import Weights
from mincone.sonc.solving.circuits.support import Array, Column, Overdue, Support
from mincone.sonc.solving.interior import run_clarabel
from mincone.sonc.solving.settings import SETTINGS


class Solution(NamedTuple):
    status: str  # "solved", "infeasible" (then `moments` is a ray) or "stalled"
    value: float  # in the scaled units
    moments: Array  # one for each term, in the scaled units
    portions: list[Array]  # for each circuit, in proportion to what it takes of each square


class _Program:
    """Rows that lie in cones, over the moments and further variables."""

    rows: Any
    cones: list[Any]

    def portions(self, duals: Array) -> list[Array]:
        raise NotImplementedError


def matrix_of(parts: Sequence[tuple[Any, Any, Any]], shape: tuple[int, int]) -> Any:
    rows, columns, values = zip(*(np.broadcast_arrays(*part) for part in parts), strict=True)
    flat = [
        np.concatenate([array.ravel() for array in arrays]) for arrays in (values, rows, columns)
    ]
    return sparse.csc_array((flat[0].astype(float), (flat[1], flat[2])), shape)


class _Exponential(_Program):
    """One cone ``r ≥ y_inner·log(y_inner / y_square)`` for each pair of terms that meet in any
    circuit, and then just one row ``Σ weight·r ≤ 0`` for each circuit."""

    def __init__(self, terms: int, columns: Sequence[Column]) -> None:
        self._lengths = [len(column.outer) for column in columns]
        self._owner = np.repeat(np.arange(len(columns)), self._lengths)
        self._shares = np.concatenate([column.shares for column in columns])
        keys = np.concatenate([column.inner * terms + column.outer for column in columns])
        pairs, self._pair = np.unique(keys, return_inverse=True)
        first = len(columns) + 3 * np.arange(len(pairs))
        parts = [
            (self._owner, terms + self._pair, -self._shares),
            (first, terms + np.arange(len(pairs)), -1),
            (first + 1, pairs // terms, 1),
            (first + 2, pairs % terms, 1),
        ]
        self.rows = matrix_of(parts, (len(columns) + 3 * len(pairs), terms + len(pairs)))
        self.cones = [Nonneg(len(columns)), Exp(len(pairs), 3)]

    def portions(self, duals: Array) -> list[Array]:
        claims = np.maximum(duals[self._owner], 1e-300) * self._shares
        taken = duals[len(self._lengths) + 2 :: 3][self._pair]
        flat = taken * claims / np.bincount(self._pair, claims)[self._pair]
        return np.split(flat, np.cumsum(self._lengths)[:-1])


class _SecondOrder(_Program):
    """Each circuit as the cones of its weighted geometric mean."""

    def __init__(
        self, support: Support, columns: Sequence[Column], options: Options, clock: Clock
    ) -> None:
        terms = len(support.exponents)
        lowering = Lowering(terms, options, nonneg=range(terms), clock=clock)
        self._columns = columns
        for done, column in enumerate(columns):
            if not clock.tick("finding cones", done / len(columns)):
                raise Overdue
            exact, circuit = support.exact(column)
            lowering.mean(Weights(circuit.weights), exact.outer[None], np.array([column.inner]))
        self._ends = np.cumsum(lowering.sizes)
        self._nodes = nodes = lowering.cones - (lowering.cones > terms)  # No constant is used.
        first = 3 * np.arange(len(nodes))[:, None]
        parts = [
            (first, nodes[:, :2], 1),
            (first + 1, nodes, [1, -1, 0]),
            (first + 2, nodes[:, 2:], 2),
        ]
        self.rows = matrix_of(parts, (3 * len(nodes), lowering.symbols - 1))
        self.rows.eliminate_zeros()
        self.cones = [Soc(len(nodes), 3)]

    def portions(self, duals: Array) -> list[Array]:
        on_factors = duals.reshape(-1, 3)[:, :2] @ [[1, 1], [1, -1]]
        blocks = zip(
            self._columns,
            np.split(self._nodes[:, :2], self._ends),
            np.split(on_factors, self._ends),
            strict=False,
        )
        return [(nodes.ravel() == c.outer[:, None]) @ taken.ravel() for c, nodes, taken in blocks]


class Master:
    """`cones` selects second-order cones and how to find them; None selects exponential ones."""

    def __init__(
        self, support: Support, columns: Sequence[Column], cones: Options | None, clock: Clock
    ) -> None:
        self._terms, self._clock = len(support.exponents), clock
        self._program = (
            _Exponential(self._terms, columns)
            if cones is None
            else _SecondOrder(support, columns, cones, clock)
        )
        self._used = np.unique(np.concatenate([[c.inner, *c.outer] for c in columns]))

    def solve(
        self, costs: Array, normal: Array, step: float, stage: str, hasty: bool = False
    ) -> Solution:
        """Minimise ``costs·y`` where ``normal·y = 1``. Terms in no circuit keep y = 0.

        A `hasty` solve does not refine its linear solves, which halves its time.
        """
        kept = np.concatenate([self._used, np.arange(self._terms, self._program.rows.shape[1])])
        width = len(kept)
        objective, first = np.zeros((2, width))
        objective[: len(self._used)], first[: len(self._used)] = (
            costs[self._used],
            normal[self._used],
        )
        rows = sparse.vstack([sparse.csc_array(first[None]), -self._program.rows[:, kept]], "csc")
        right = np.zeros(rows.shape[0])
        right[0] = first.any()
        cones, tolerance = [Zero(1), *self._program.cones], SETTINGS.solver_tolerance
        options: dict[str, Any] = {"max_step_fraction": step}
        if hasty:
            options |= {
                "iterative_refinement_enable": False,
                "static_regularization_constant": 1e-11,
            }
        result = run_clarabel(
            objective, rows, right, cones, tolerance, self._clock, stage, **options
        )
        name, moments = str(result.status), np.zeros(self._terms)
        moments[self._used] = result.x[: len(self._used)]
        accurate = max(result.r_prim, result.r_dual) < SETTINGS.solver_residual and abs(
            result.obj_val - result.obj_val_dual
        ) < SETTINGS.solver_residual * max(1, abs(result.obj_val))
        status = (
            "infeasible"
            if "DualInfeasible" in name
            else "solved"
            if accurate and "Solved" in name
            else "stalled"
        )
        duals = np.nan_to_num(np.array(result.z[1:]))
        return Solution(
            status, result.obj_val_dual, np.nan_to_num(moments), self._program.portions(duals)
        )
