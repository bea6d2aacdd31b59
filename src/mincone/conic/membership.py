"""What lies in a program's cones and in their duals, and how large their entries are."""

from typing import Any

import numpy as np
from scipy import sparse

from mincone.conic.cones import NONLINEAR, Block, Exp, Nonneg, Zero
from mincone.conic.program import Array, Indices, Mask, Program, joined

_LOG_RANGE, _BISECTIONS = 46.0, 13  # A miss from 1e-20 to 1e20 is found to about 1%.


def lines(program: Program) -> list[Indices]:
    """The rows of the nonlinear cones: a table for each block, with a line for each cone."""
    return [rows for _, rows in program.spans(*NONLINEAR)]


@np.errstate(all="ignore")
def sizes(program: Program, terms: Array) -> Array:
    """Each row's terms, raised to the size that its cone gives it."""
    terms = terms.copy()
    for block, rows in program.spans(*NONLINEAR):
        terms[rows] = np.maximum(terms[rows], block.least_sizes(terms[rows]))
    return terms


def support(program: Program, used: Mask) -> Mask:
    """The rows that are `used`, and those that their cones need beside them."""
    found = used.copy()
    for block, rows in program.spans(*NONLINEAR):
        found[rows] = block.support(used[rows])
    return found


@np.errstate(all="ignore")
def outside(program: Program, s: Array, step: Array) -> Mask:
    """The rows of each cone that s misses, even if its entries may move by `step`."""
    found = np.empty(len(s), bool)
    for block, rows in program.spans():
        found[rows] = ~block.holds(s[rows], step[rows])[:, None]
    return found


@np.errstate(all="ignore")
def miss(block: Block, u: Array, scale: Any = 1.0) -> Array:
    """For each line, how far its entries must move to reach the cone, in units of `scale`.

    A mean's slope at 0 is infinite, so its value alone would not tell. So this bisects.
    """
    scale = np.broadcast_to(scale, u.shape)
    out = ~block.holds(u, np.zeros(u.shape))
    if isinstance(block, Zero | Nonneg) or not out.any():
        return np.asarray(np.where(out, abs(u[:, 0]) / scale[:, 0], 0))
    low, high = np.full(len(u), -_LOG_RANGE), np.full(len(u), _LOG_RANGE)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        inside = block.holds(u, np.exp(middle)[:, None] * scale)
        low, high = np.where(inside, low, middle), np.where(inside, middle, high)
    return np.asarray(np.exp(high) * out)


def misses(program: Program, s: Array, scale: Array, among: Mask) -> Array:
    """The `miss` of each row's cone, for the rows `among`; 0 for the others."""
    found = np.zeros(len(s))
    for block, rows in program.spans():
        if len(at := np.flatnonzero(among[rows[:, 0]])):
            found[rows[at]] = miss(block.only(at), s[rows[at]], scale[rows[at]])[:, None]
    return found


class Dual:
    """The dual of a program's cone: y is in it if ``forward(y)`` is in the cones of `shape`."""

    def __init__(self, program: Program) -> None:
        height, blocks = len(program.b), []
        factors, exp = np.ones(height), program.rows(Exp).reshape(-1, 3)
        for block, rows in program.spans():
            dual, factors[rows] = block.dual()
            blocks.append(dual)
        self.shape = program.with_rows(program.A, program.b, blocks)
        self._factors, self._first, self._second = factors, exp[:, 0], exp[:, 1]

    @property
    def matrix(self) -> Any:
        """The map `forward`, as a sparse array."""
        first, second, factors = self._first, self._second, self._factors.copy()
        factors[second], diagonal = 0, np.arange(len(factors))
        where = joined([diagonal, first, second]), joined([diagonal, second, first])
        values = np.concatenate([factors, np.full(2 * len(first), -1.0)])
        return sparse.csr_array((values, where), (len(factors), len(factors)))

    def forward(self, y: Array) -> Array:
        v = y * self._factors
        v[self._first], v[self._second] = y[self._first] - y[self._second], -y[self._first]
        return v

    def backward(self, v: Array) -> Array:
        y = v / self._factors
        y[self._first], y[self._second] = -v[self._second], -v[self._second] - v[self._first]
        return y

    @np.errstate(all="ignore")
    def pulled_in(self, y: Array) -> Array:
        """y, with each part that lies outside the dual cone moved onto it."""
        v, moved = self.forward(y), np.zeros(len(y), bool)
        for block, rows in self.shape.spans(Nonneg, *NONLINEAR):
            if (out := ~block.holds(v[rows], np.zeros(rows.shape))).any():
                v[rows[out]], moved[rows[out]] = block.pulled_in(v[rows])[out], True
        return np.where(moved, self.backward(v), y) if moved.any() else y

    def sizes(self, y: Array) -> Array:
        return abs(self.backward(sizes(self.shape, abs(self.forward(y)))))
