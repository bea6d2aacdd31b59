"""A polynomial's squares and other terms as arrays, and the search for circuits among them."""

from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mincone.sonc.circuits import Circuit, find_circuit, log
from mincone.sonc.polynomial import Exponent, is_square

Array = NDArray[np.float64]


class Column(NamedTuple):
    """A circuit by the positions of its terms in a `Support`."""

    circuit: Circuit
    inner: int
    outer: NDArray[np.intp]
    shares: Array  # the normalised weights

    @property
    def has_constant(self) -> bool:
        return bool(self.outer[0] == 0)


class Support:
    """The constant comes first, then the squares, then the terms that may be negative."""

    def __init__(self, terms: Mapping[Exponent, Fraction], origin: Exponent) -> None:
        squares = [e for e, c in terms.items() if e != origin and is_square(e, c)]
        others = [e for e, c in terms.items() if e != origin and not is_square(e, c)]
        self.exponents = [origin, *squares, *others]
        self.squares = 1 + len(squares)
        self.inner = range(self.squares, len(self.exponents))
        self.constant = terms.get(origin, Fraction(0))
        self.sizes = [abs(self.constant) or Fraction(1), *(abs(terms[e]) for e in squares + others)]
        self.logs = np.array([log(size) for size in self.sizes])
        self.matrix = np.array(self.exponents, float).reshape(len(self.exponents), len(origin))
        self._places = {exponent: at for at, exponent in enumerate(self.exponents)}
        self._known: dict[tuple[int, bytes], Column | None] = {}
        self._lp = self._program()

    def _program(self) -> highspy.Highs:
        """Convex combinations of the squares. Only its costs and right-hand side ever change."""
        rows = sparse.csc_array(np.vstack([np.ones(self.squares), self.matrix[: self.squares].T]))
        lp = highspy.Highs()
        for option, value in (("output_flag", False), ("presolve", "off"), ("threads", 1)):
            lp.setOptionValue(option, value)
        height, nothing = rows.shape[0], np.zeros(self.squares)
        lp.addRows(height, np.ones(height), np.ones(height), 0, [0] * height, [], [])
        lp.addCols(self.squares, nothing, nothing, nothing + np.inf, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
        return lp

    def set_costs(self, costs: Array) -> None:
        self._lp.changeColsCost(self.squares, np.arange(self.squares), costs)

    def cheapest(self, inner: int) -> Column | None:
        """The circuit around one term with the least mean cost. None if the squares enclose none."""
        for row, value in enumerate(self.exponents[inner], 1):
            self._lp.changeRowBounds(row, value, value)
        self._lp.run()
        if self._lp.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        used = np.flatnonzero(np.array(self._lp.getSolution().col_value) > 1e-13)
        key = inner, used.tobytes()
        if key not in self._known:
            circuit = find_circuit(self.exponents[inner], [self.exponents[at] for at in used])
            self._known[key] = circuit and self._column(circuit)
        return self._known[key]

    def _column(self, circuit: Circuit) -> Column:
        total = sum(circuit.weights)
        outer = np.array([self._places[exponent] for exponent in circuit.outer])
        return Column(circuit, self._places[circuit.inner], outer, np.array([w / total for w in circuit.weights]))

    def fit(self, logs: Array, trust: Array) -> Array:
        """The values at each exponent of the affine function nearest to `logs`.

        Dividing the terms by these is a change of the variables' units and the polynomial's.
        """
        design = np.column_stack([np.ones(len(logs)), self.matrix])
        return design @ np.linalg.lstsq(design * trust[:, None], logs * trust, rcond=1e-10)[0]
