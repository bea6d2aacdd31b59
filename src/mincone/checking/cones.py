"""The cones themselves: what lies in them, and how large their entries are.

A cone's heads are the entries that it keeps nonnegative and that may grow freely. Its tails are the
rest. Functions on a block take one line for each cone.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mincone.conic.program import Array, Block, Indices, Mask, Program, joined

NONLINEAR = "soc", "rotated", "power", "exp", "psd"
_DUAL_KIND = {"absolute": "absolute", "hypograph": "nonneg", "nonneg": "hypograph"}
_EIGENVALUE_ROUNDING = 1e-12  # of a matrix with a unit diagonal
_LOG_RANGE, _BISECTIONS = 46.0, 13  # A miss from 1e-20 to 1e20 is found to about 1%.


class Shares(NamedTuple):
    """What the check reads of a power block's data."""

    shares: Array
    kind: str


def heads(block: Block) -> Mask:
    if block.kind == "psd":
        return np.asarray(block.data.i == block.data.j)
    places = np.arange(block.size)
    if block.kind == "exp":
        return np.asarray(places == 2)
    count = {"zero": 0, "rotated": 2, "power": block.size - 1}.get(block.kind, 1)
    return np.asarray(places < count)


def lines(program: Program) -> list[Indices]:
    """The rows of the nonlinear cones: a table for each block, with a line for each cone."""
    return [rows for _, rows in program.spans(*NONLINEAR)]


def matrices(block: Block, u: Array) -> Array:
    order = block.data.order
    half = np.zeros((len(u), order, order))
    half[:, block.data.i, block.data.j] = u * block.data.factor
    return half + half.transpose(0, 2, 1)


def _diagonal(block: Block, u: Array) -> Array:
    on = block.data.i == block.data.j
    return np.asarray((2 * u * block.data.factor)[:, on][:, np.argsort(block.data.i[on])])


def _mean(shares: Array, bases: Array) -> Array:
    return np.asarray(np.exp(np.where(shares > 0, shares * np.log(bases), 0).sum(axis=1)))


def _norm(u: Array) -> Array:
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", u, u)))


def _correlations(block: Block, u: Array) -> tuple[Array, Array]:
    """The matrices with a unit diagonal, and the factors that were taken out of their entries."""
    roots = np.sqrt(np.maximum(_diagonal(block, u), 0))
    factors = roots[:, :, None] * roots[:, None, :]
    return np.divide(
        matrices(block, u), factors, np.zeros(factors.shape), where=factors > 0
    ), factors


@np.errstate(all="ignore")
def sizes(program: Program, terms: Array) -> Array:
    """Each row's terms, raised to the size that its cone gives it.

    An entry off the diagonal of a matrix is as large as the mean of the two on it, even if it is
    zero. These sizes follow every change of units that keeps the cone.
    """
    terms = terms.copy()
    for block, rows in program.spans(*NONLINEAR):
        u = terms[rows]
        if block.kind == "soc":
            head = np.maximum(u[:, 0], _norm(u[:, 1:]))
            floor = head[:, None] / np.where(heads(block), 1, np.sqrt(max(block.size - 1, 1)))
        elif block.kind == "rotated":
            floor = np.sqrt(u[:, :1] * u[:, 1:2] / max(block.size - 2, 1)) * ~heads(block)
        elif block.kind == "power":
            floor = _mean(block.data.shares, u[:, :-1])[:, None] * ~heads(block)
        elif block.kind == "exp":  # An error in a logarithm is a relative one already.
            floor = u[:, 1:2] * [1, 0, 0]
        else:
            (i, j, _), roots = block.data, np.sqrt(_diagonal(block, u))
            floor = roots[:, i] * roots[:, j] / block.data.weights
        terms[rows] = np.maximum(u, floor)
    return terms


@np.errstate(all="ignore")
def holds(block: Block, u: Array, step: Array) -> Mask:
    """Whether each line comes to lie in the cone, if its entries may move by `step`."""
    if block.kind == "zero":
        return np.asarray(abs(u[:, 0]) <= step[:, 0])
    up = u + step
    if block.kind == "nonneg":
        return np.asarray(up[:, 0] >= 0)
    if block.kind == "psd":
        up = np.where(heads(block), up, u)
        empty = _diagonal(block, up) <= 0
        emptied = empty[:, block.data.i] | empty[:, block.data.j]
        least = np.linalg.eigvalsh(np.nan_to_num(_correlations(block, up)[0]))[:, 0]
        return np.asarray((least >= -_EIGENVALUE_ROUNDING) & ~(emptied & (abs(u) > step)).any(1))
    if block.kind == "exp":
        (x, y, _), (dx, dy, _), z = u.T, step.T, up[:, 2]
        best = np.clip(z / np.e, y - dy, y + dy)
        value = np.where(best == 0, 0, best * np.log(z / best))
        return np.asarray((z >= 0) & (best >= 0) & (value >= x - dx))
    small = np.maximum(abs(u) - step, 0)
    if block.kind == "soc":
        return np.asarray(_norm(small[:, 1:]) <= up[:, 0])
    if block.kind == "rotated":
        return np.asarray(_norm(small[:, 2:]) <= np.sqrt(up[:, 0]) * np.sqrt(up[:, 1]))
    last = small[:, -1] if block.data.kind == "absolute" else (u - step)[:, -1]
    signed = (up[:, -1] >= 0) | (block.data.kind != "nonneg")
    return np.asarray((_mean(block.data.shares, up[:, :-1]) >= last) & signed)


def support(program: Program, used: Mask) -> Mask:
    """The rows that are `used`, and those that their cones need beside them.

    These are the heads, and of a matrix the principal part that holds the used entries.
    """
    found = used.copy()
    for block, rows in program.spans(*NONLINEAR):
        if block.kind == "psd":
            lines = np.asarray(matrices(block, used[rows].astype(float)).any(axis=2))
            found[rows] = lines[:, block.data.i] & lines[:, block.data.j]
        else:
            found[rows] |= heads(block) | (block.kind == "exp")
    return found


def outside(program: Program, s: Array, step: Array) -> Mask:
    """The rows of each cone that s misses, even if its entries may move by `step`."""
    found = np.empty(len(s), bool)
    for block, rows in program.spans():
        found[rows] = ~holds(block, s[rows], step[rows])[:, None]
    return found


@np.errstate(all="ignore")
def miss(block: Block, u: Array, scale: Any = 1.0) -> Array:
    """For each line, how far its entries must move to reach the cone, in units of `scale`.

    A mean's slope at 0 is infinite, so its value alone would not tell. So this bisects.
    """
    scale = np.broadcast_to(scale, u.shape)
    out = ~holds(block, u, np.zeros(u.shape))
    if block.kind in ("zero", "nonneg") or not out.any():
        return np.asarray(np.where(out, abs(u[:, 0]) / scale[:, 0], 0))
    low, high = np.full(len(u), -_LOG_RANGE), np.full(len(u), _LOG_RANGE)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        inside = holds(block, u, np.exp(middle)[:, None] * scale)
        low, high = np.where(inside, low, middle), np.where(inside, middle, high)
    return np.asarray(np.exp(high) * out)


def misses(program: Program, s: Array, scale: Array, among: Mask) -> Array:
    """The `miss` of each row's cone, for the rows `among`; 0 for the others."""
    found = np.zeros(len(s))
    for block, rows in program.spans():
        if (at := among[rows[:, 0]]).any():
            if block.kind == "power":
                block = block._replace(data=Shares(block.data.shares[at], block.data.kind))
            found[rows[at]] = miss(block, s[rows[at]], scale[rows[at]])[:, None]
    return found


@np.errstate(all="ignore")
def _pulled_in(block: Block, u: Array) -> Array:
    """A point of the cone near each line, found in a way that does not depend on the units."""
    if block.kind == "psd":
        correlations, factors = _correlations(block, u)
        values, vectors = np.linalg.eigh(correlations)
        whole = factors * (vectors * np.maximum(values, 0)[:, None, :] @ vectors.transpose(0, 2, 1))
        return np.asarray(whole[:, block.data.i, block.data.j] / block.data.weights)
    u = np.where(heads(block), np.maximum(u, 0), u)
    if block.kind == "soc":
        u[:, 0] = np.maximum(u[:, 0], _norm(u[:, 1:]))
    elif block.kind == "rotated":
        u[:, 2:] *= np.fmin(np.sqrt(u[:, 0] * u[:, 1]) / _norm(u[:, 2:]), 1)[:, None]
    elif block.kind == "power":
        most = _mean(block.data.shares, u[:, :-1])
        least: Any = {"absolute": -most, "nonneg": 0, "hypograph": -np.inf}[block.data.kind]
        u[:, -1] = np.clip(u[:, -1], least, most)
    elif block.kind == "exp":
        u[:, 1] = y = np.where(u[:, 2] > 0, np.maximum(u[:, 1], 0), 0)
        u[:, 0] = np.minimum(u[:, 0], np.where(y > 0, y * np.log(u[:, 2] / y), 0))
    return u


class Dual:
    """The dual of a program's cone: y is in it if ``forward(y)`` is in the cones of `shape`."""

    def __init__(self, program: Program) -> None:
        height, blocks = len(program.b), []
        factors, exp = np.ones(height), program.rows("exp").reshape(-1, 3)
        for block, rows in program.spans():
            if block.kind == "rotated":
                factors[rows[:, 2:]] = 0.5
            elif block.kind == "power":
                shares = block.data.shares
                factors[rows[:, :-1]] = 1 / np.where(shares > 0, shares, 1)
                factors[rows[:, -1]] = -1
                block = block._replace(data=Shares(shares, _DUAL_KIND[block.data.kind]))
            elif block.kind == "psd":
                factors[rows] = 1 / (2 * block.data.factor * block.data.weights)
            blocks.append(block)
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

    def pulled_in(self, y: Array) -> Array:
        """y, with each part that lies outside the dual cone moved onto it."""
        v, moved = self.forward(y), np.zeros(len(y), bool)
        for block, rows in self.shape.spans("nonneg", *NONLINEAR):
            if (out := ~holds(block, v[rows], np.zeros(rows.shape))).any():
                v[rows[out]], moved[rows[out]] = _pulled_in(block, v[rows])[out], True
        return np.where(moved, self.backward(v), y) if moved.any() else y

    def sizes(self, y: Array) -> Array:
        return abs(self.backward(sizes(self.shape, abs(self.forward(y)))))
