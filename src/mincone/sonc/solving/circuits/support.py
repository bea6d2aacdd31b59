"""A polynomial's squares and other terms as arrays, and the search for circuits among them."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mincone.conic.cones import Zero
from mincone.conic.program import Program
from mincone.control import Clock
from mincone.errors import MinconeError
from mincone.mediated.simplex import independent
from mincone.solvers import highs, record
from mincone.sonc.proof.circuits import Circuit, find_circuit, log
from mincone.sonc.reading.polynomial import Exponent, is_square

Array = NDArray[np.float64]


class DegenerateCircuit(MinconeError):
    """A circuit found in floating point is not one in exact arithmetic."""


class Overdue(Exception):
    """The time limit ended in a step that has no partial result. It never reaches a caller."""


def as_matrix(exponents: Sequence[Exponent], length: int) -> Array:
    flat = np.fromiter(chain.from_iterable(exponents), float, len(exponents) * length)
    return flat.reshape(len(exponents), length)


def least_squares(design: Array, right: Array) -> Array:
    """The shortest best fit. A large one goes by the normal equations, which is much faster."""
    if design.size * design.shape[1] > 1e8:
        design, right = design.T @ design, design.T @ right
    return np.asarray(np.linalg.lstsq(design, right, rcond=1e-10)[0])


class Column(NamedTuple):
    """A circuit by the positions of its terms in a `Support`."""

    inner: int
    outer: NDArray[np.intp]
    shares: Array  # the normalised weights

    @property
    def key(self) -> tuple[int, bytes]:
        return self.inner, self.outer.tobytes()

    @property
    def has_constant(self) -> bool:
        return bool(self.outer[0] == 0)


class Support:
    """The constant comes first, then the squares, then the terms that may be negative."""

    def __init__(
        self, terms: Mapping[Exponent, Fraction], origin: Exponent, clock: Clock | None = None
    ) -> None:
        self._clock = clock or Clock()
        squares: list[Exponent] = []
        others: list[Exponent] = []
        for e, c in terms.items():
            if e != origin:
                (squares if is_square(e, c) else others).append(e)
        self.exponents = [origin, *squares, *others]
        self.squares = 1 + len(squares)
        self.inner = range(self.squares, len(self.exponents))
        self.constant = terms.get(origin, Fraction(0))
        self.sizes = [abs(self.constant) or Fraction(1), *(abs(terms[e]) for e in squares + others)]
        self.logs = np.array([log(size) for size in self.sizes])
        self.matrix = as_matrix(self.exponents, len(origin))
        self._places = {exponent: at for at, exponent in enumerate(self.exponents)}
        self._rows = np.arange(1, len(origin) + 1, dtype=np.int32)
        # If the squares form a simplex, no term has a choice of circuits.
        self.is_simplex = self.squares <= len(origin) + 1 and independent([origin, *squares])
        self._lp = self._program()
        self._exact: dict[tuple[int, bytes], tuple[Column, Circuit]] = {}
        if self._clock.expired:
            raise Overdue

    @property
    def proof_seconds(self) -> float:
        """About how long a proof takes, so that a search with a time limit can leave room."""
        width = min(
            self.squares, 1 + np.count_nonzero(self.matrix[self.squares :]) / len(self.inner)
        )
        return float(len(self.inner) * width * (3e-4 + 3e-6 * self.matrix.shape[1]))

    def _program(self) -> Any:
        """Convex combinations of the squares. Only its costs and right-hand side ever change."""
        rows = np.vstack([np.ones(self.squares), self.matrix[: self.squares].T])
        program = Program.of(
            rows, -np.ones(len(rows)), [Zero(len(rows))], lower=np.zeros(self.squares)
        )
        return highs.load(program, record.Call({"presolve": "off"}))

    def set_costs(self, costs: Array) -> None:
        self._lp.changeColsCost(self.squares, np.arange(self.squares), costs)

    def cheapest(self, inner: int) -> Column | None:
        """The circuit around one term with the least mean cost, if the squares enclose it."""
        target = self.matrix[inner]
        self._lp.changeRowsBounds(len(target), self._rows, target, target)
        if highs.solve(self._lp) != record.OPTIMAL:
            self._lp.clearSolver()  # The warm start may be to blame.
            if highs.solve(self._lp) != record.OPTIMAL:
                return None
        shares = np.array(self._lp.getSolution().col_value)
        used = (shares > 1e-13).nonzero()[0]
        column = Column(inner, used, shares[used])
        # Exact weights are slow, so they wait for the certificate unless there is a doubt now.
        if (
            column.shares.min() > 1e-8
            and np.abs(column.shares @ self.matrix[used] - target).max() < 1e-11
        ):
            return column
        return self.exact(column)[0] if self._circuit(column) else None

    def _circuit(self, column: Column) -> Circuit | None:
        return find_circuit(
            self.exponents[column.inner], [self.exponents[at] for at in column.outer]
        )

    def exact(self, column: Column) -> tuple[Column, Circuit]:
        """The column with its weights worked out in rationals."""
        if column.key in self._exact:
            return self._exact[column.key]
        circuit = self._circuit(column)
        if circuit is None:
            raise DegenerateCircuit("a circuit is too nearly degenerate for floating point")
        total = sum(circuit.weights)
        outer = np.array([self._places[exponent] for exponent in circuit.outer])
        shares = np.array([w / total for w in circuit.weights])
        found = self._exact[column.key] = Column(column.inner, outer, shares), circuit
        return found

    def fit(self, logs: Array, trust: NDArray[Any]) -> Array:
        """The values at each exponent of the affine function nearest to `logs`.

        Dividing the terms by these is a change of the variables' units and the polynomial's.
        """
        design = np.column_stack([np.ones(len(logs)), self.matrix])
        return design @ least_squares(design * trust[:, None], logs * trust)
