"""Linear cuts for each kind of cone.

A cut is a vector y of the dual cone, since then ``yᵀs ≥ 0`` holds wherever s lies in the cone. Each
is made from a ratio or an eigenvector, by a formula that can only give such a vector. So a cut is
valid however inaccurate the point or the dual that suggested it.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from mincone.checking import cones
from mincone.conic.program import Array, Block, Indices, Mask

_LARGEST_LOG_SLOPE = 14.0  # of a cut's coefficients, since HiGHS drops those below 1e-9
_SAME = 1e-3  # Ratios this near, in their logarithm, give cuts that differ by under 1e-6.
_FIRST_ERROR = 0.01  # between two neighbours among the first tangents
_FIRST_STEPS = 3  # to each side


class Cuts(NamedTuple):
    rows: Indices  # one line for each cut: the rows of its cone
    y: Array


class Family(ABC):
    """The cuts for one block of cones. It never gives the same cut twice."""

    def __init__(self, block: Block, rows: Indices) -> None:
        self.block, self.rows = block, rows

    @abstractmethod
    def first(self, s: Array | None) -> list[Cuts]:
        """The signs that the cones imply, and some tangents around the rows s."""

    @abstractmethod
    def at_point(self, s: Array, among: Mask) -> list[Cuts]:
        """Tangents next to the rows s, for the cones `among`."""

    @abstractmethod
    def of_dual(self, y: Array, among: Mask) -> list[Cuts]:
        """Cuts that are together as strong as y, which lies in the dual cone."""

    def around(self, s: Array, error: float, steps: int) -> list[Cuts]:
        """Tangents in so many `steps` to each side of the rows s, which leave this `error`."""
        return []

    def _signs(self, places: list[int]) -> list[Cuts]:
        eye = np.eye(self.block.size)
        return [Cuts(self.rows, np.broadcast_to(eye[k], self.rows.shape)) for k in places]


class _ByRatio(Family):
    """Cones of three entries, whose tangents follow from one ratio and a sign."""

    curvature: Array  # A tangent is off by half this, times the square of the ratio's logarithm.
    reach: Array  # of that logarithm

    def __init__(self, block: Block, rows: Indices) -> None:
        super().__init__(block, rows)
        self._made: set[tuple[int, int, int]] = set()

    @abstractmethod
    def _tangents(self, which: Indices, logs: Array, signs: Array) -> Array: ...

    @abstractmethod
    def _ratios(self, s: Array) -> tuple[Array, Array]:
        """The logarithms and the signs for a point."""

    def _cuts(self, logs: Array, signs: Array, among: Mask) -> list[Cuts]:
        which = np.flatnonzero(among & ~np.isnan(logs))
        logs, signs = np.clip(logs, -self.reach, self.reach)[which], signs[which]
        keys = zip(*(v.tolist() for v in (which, np.round(logs / _SAME), signs)), strict=True)
        fresh = np.zeros(len(which), bool)
        for k, key in enumerate(keys):
            fresh[k] = key not in self._made
            self._made.add(key)
        which = which[fresh]
        return [Cuts(self.rows[which], self._tangents(which, logs[fresh], signs[fresh]))]

    def at_point(self, s: Array, among: Mask) -> list[Cuts]:
        with np.errstate(all="ignore"):
            return self._cuts(*self._ratios(s[self.rows]), among)

    def around(self, s: Array, error: float, steps: int) -> list[Cuts]:
        with np.errstate(all="ignore"):
            centre, signs = self._ratios(s[self.rows])
        # Two tangents a step apart are off by curvature·step²/8 halfway between them.
        step, among = np.sqrt(8 * error / self.curvature), np.isfinite(centre)
        places = [k for k in range(-steps, steps + 1) if k]
        return [cut for k in places for cut in self._cuts(centre + k * step, signs, among)]

    def _spread(self, s: Array | None, signs: float, among: Mask) -> list[Cuts]:
        with np.errstate(all="ignore"):
            centre = np.zeros(len(self.rows)) if s is None else self._ratios(s[self.rows])[0]
        step = np.sqrt(8 * _FIRST_ERROR / self.curvature)
        # A cone at its tip shows no ratio, and the units are chosen for one near 1.
        centre = np.where(abs(centre) < self.reach / 2, centre, 0)
        spread = [centre + k * step for k in range(-_FIRST_STEPS, _FIRST_STEPS + 1)]
        far = [k * _FIRST_STEPS * step for k in (-2, -1, 0, 1, 2)]
        spread += [np.where(abs(at - centre) > (_FIRST_STEPS + 1) * step, at, np.nan) for at in far]
        every = np.full(len(centre), signs)
        return [cut for logs in spread for cut in self._cuts(logs, every, among)]


class Means(_ByRatio):
    """``a^α·b^(1−α) ≥ ±u``, by the ratio a/b. A rotated cone has α = ½."""

    def __init__(self, block: Block, rows: Indices, negative: Mask) -> None:
        """`negative` tells which rows of the program can be."""
        super().__init__(block, rows)
        power = block.kind == "power"
        self._share = block.data.shares[:, 0] if power else np.full(len(rows), 0.5)
        self._kind = block.data.kind if power else "absolute"
        self._both = negative[rows[:, 2]] & (self._kind == "absolute")
        self.curvature = self._share * (1 - self._share)
        self.reach = _LARGEST_LOG_SLOPE / np.maximum(self._share, 1 - self._share)

    def _tangents(self, which: Indices, logs: Array, signs: Array) -> Array:
        share = self._share[which]
        first, second = share * np.exp((share - 1) * logs), (1 - share) * np.exp(share * logs)
        return np.column_stack([first, second, -signs])

    def _sign(self, u: Array) -> Array:
        return np.where(self._both & (u < 0), -1.0, 1.0)

    def _ratios(self, s: Array) -> tuple[Array, Array]:
        (a, b, u), share = np.log(np.maximum(s, [0, 0, -np.inf]) * self._flips(s)).T, self._share
        # The boundary is reached by raising a, or b. The one that needs the smaller step is taken.
        by_a, by_b = (u - b) / share, (a - u) / (1 - share)
        steps = np.exp(by_a + b) - np.exp(a), np.exp(a - by_b) - np.exp(b)
        logs = np.where(
            np.nan_to_num(steps[0], nan=np.inf) <= np.nan_to_num(steps[1], nan=np.inf), by_a, by_b
        )
        return np.where(np.isinf(a) & np.isinf(b), u - u, logs), self._sign(s[:, 2])

    def _flips(self, s: Array) -> Array:
        return np.column_stack([np.ones((len(s), 2)), self._sign(s[:, 2])])

    def first(self, s: Array | None) -> list[Cuts]:
        cuts = self._signs([0, 1, 2] if self._kind == "nonneg" else [0, 1])
        return (
            cuts
            + self._spread(s, 1, np.ones(len(self.rows), bool))
            + self._spread(s, -1, self._both)
        )

    def of_dual(self, y: Array, among: Mask) -> list[Cuts]:
        a, b, u = y[self.rows].T
        with np.errstate(all="ignore"):
            logs = np.log(b * self._share / (a * (1 - self._share)))
        return self._cuts(logs, self._sign(-u), among)


class Exponentials(_ByRatio):
    """``x ≤ y·log(z/y)``, by the ratio z/y."""

    def __init__(self, block: Block, rows: Indices) -> None:
        super().__init__(block, rows)
        self.curvature, self.reach = (
            np.full(len(rows), 0.25),
            np.full(len(rows), 2 * _LARGEST_LOG_SLOPE),
        )

    def _tangents(self, which: Indices, logs: Array, signs: Array) -> Array:
        y = np.column_stack([-signs, logs - 1, np.exp(-logs)])
        return np.asarray(y * np.exp(logs / 2)[:, None])

    def _ratios(self, s: Array) -> tuple[Array, Array]:
        x, y, z = np.maximum(s, [-np.inf, 0, 0]).T
        by_z, by_x = x / y, np.log(z / y)  # if z is raised to the boundary, or x lowered
        raised = np.nan_to_num(y * np.exp(by_z) - z, nan=np.inf) < np.nan_to_num(
            x - y * by_x, nan=np.inf
        )
        tip = np.log(np.maximum(2 * z / x, 1))  # At y = 0, any steeper tangent cuts x off.
        return np.where(y > 0, np.where(raised, by_z, by_x), tip), np.ones(len(s))

    def first(self, s: Array | None) -> list[Cuts]:
        return self._signs([1, 2]) + self._spread(s, 1, np.ones(len(self.rows), bool))

    def of_dual(self, y: Array, among: Mask) -> list[Cuts]:
        with np.errstate(all="ignore"):
            logs = np.log(-y[self.rows[:, 0]] / y[self.rows[:, 2]])
        return self._cuts(logs, np.ones(len(logs)), among)


class Matrices(Family):
    """``vᵀMv ≥ 0``, for eigenvectors v."""

    _FAINT = 1e-6  # of the largest eigenvalue; smaller ones are noise
    _PAIRED = 30  # Up to this order, the first cuts cover each pair of lines.

    def _along(self, which: Indices, vectors: Array) -> list[Cuts]:
        i, j, factor = self.block.data
        vectors = vectors * (abs(vectors) > np.exp(-_LARGEST_LOG_SLOPE))
        return [Cuts(self.rows[which], 2 * factor * vectors[:, i] * vectors[:, j])]

    def _eigen(self, matrices: Array, among: Mask) -> list[Cuts]:
        """Along the directions in which these matrices are plainly positive."""
        values, vectors = np.linalg.eigh(matrices)
        plain = values > self._FAINT * abs(values).max(axis=1, keepdims=True)
        which, column = np.nonzero(plain & among[:, None])
        return self._along(which, vectors[which, :, column])

    def first(self, s: Array | None) -> list[Cuts]:
        order, count = self.block.data.order, len(self.rows)
        eye, (i, j) = np.eye(order), np.triu_indices(order * (order <= self._PAIRED), 1)
        vectors = np.vstack([eye, eye[i] + eye[j], eye[i] - eye[j]])
        return self._along(np.repeat(np.arange(count), len(vectors)), np.tile(vectors, (count, 1)))

    def at_point(self, s: Array, among: Mask) -> list[Cuts]:
        return self._eigen(-cones.matrices(self.block, s[self.rows]), among)

    def of_dual(self, y: Array, among: Mask) -> list[Cuts]:
        _, _, factor = entries = self.block.data
        return self._eigen(
            cones.matrices(self.block, y[self.rows] / (factor * entries.weights)), among
        )


def family(block: Block, rows: Indices, negative: Mask) -> Family:
    if block.kind == "psd":
        return Matrices(block, rows)
    return Exponentials(block, rows) if block.kind == "exp" else Means(block, rows, negative)
