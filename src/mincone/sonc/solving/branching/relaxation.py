"""The linear program of one box: a bound, tighter limits, and where to split.

Any duals give a true bound, since what they leave unbalanced is bounded on the box. That is the
method of Neumaier and Shcherbina. The checker repeats it in exact arithmetic.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from mincone.control import Clock
from mincone.solvers import highs, record
from mincone.sonc.solving.branching.lifting import Key, Lifting, listed
from mincone.sonc.solving.branching.spins import best_squares
from mincone.sonc.solving.circuits.support import Array, Overdue
from mincone.sonc.solving.settings import SETTINGS

_ROUNDING = 1e-13  # of the terms that cancel in a row; floats are far nearer than this
_DIGITS = 1e11  # of the integers that stand for the weights
_GRID = 4096  # A square's coefficients are whole multiples of 1 over this.
_OPTIONS = {"output_flag": False, "presolve": "off", "simplex_scale_strategy": 0}


class Proof(NamedTuple):
    """Weights of rows, with which the box is ruled out."""

    rows: Any
    weights: Array
    squares: list[tuple[float, dict[tuple[int, ...], int]]]
    size: float  # of the largest row that has a weight
    target: float = 0.0  # the weight of the limit that is proven

    def fields(self, numbers: dict[int, int]) -> dict[str, Any]:
        """As a certificate has it. `numbers` gives each row a place in the table on first use."""
        scale = _DIGITS * self.size
        pairs = zip(self.rows.tolist(), (self.weights * scale).tolist(), strict=True)
        found: dict[str, Any] = {
            "weights": [[numbers.setdefault(k, len(numbers)), round(w)] for k, w in pairs],
            "squares": [[round(w * scale), listed(base)] for w, base in self.squares],
        }
        return found | ({"weight": round(self.target * scale)} if self.target else {})


class Limit(NamedTuple):
    axis: int
    side: int  # 1 for a lower limit
    value: float
    proof: Proof


def short(value: float, width: float, rounded: Any = round) -> float:
    """On a grid that is fine beside the width, so that the certificate's numbers stay short."""
    step = 2.0 ** (math.frexp(width)[1] - 14)
    return float(Fraction(rounded(value / step)) * Fraction(step))


class Solver:
    """One instance of HiGHS, for one box after another."""

    def __init__(self, lifting: Lifting, clock: Clock) -> None:
        steps = {"simplex_iteration_limit": 20 * len(lifting.rows) + 100}
        self.lifting, self.highs, self.clock = lifting, highs.instance(_OPTIONS | steps), clock
        self.moments = [
            (keys, lifting.moments(keys)) for keys in ([] if lifting.spins else lifting.bases())
        ]


class Relaxation:
    """Only the newest one of a `Solver` can be used."""

    def __init__(self, solver: Solver, low: Array, high: Array) -> None:
        self._solver, self._highs, self._lifting = solver, solver.highs, solver.lifting
        self.low, self.high = low, high
        lifting, (matrix, cancelling) = self._lifting, solver.lifting.on(low, high)
        self._rows = rows = np.repeat(np.arange(len(lifting.rows)), np.diff(matrix.indptr))
        self._units = np.zeros(len(lifting.rows))
        np.maximum.at(self._units, rows, abs(matrix.data) * (matrix.indices > 0))
        # A row that hardly varies on the box would only magnify its rounding.
        self._units = np.maximum(self._units, np.where(cancelling > 1e-200, 1e-9 * cancelling, 1))
        matrix.data /= self._units[rows]
        self._matrix, self._errors = matrix, _ROUNDING * cancelling / self._units
        self._cuts: list[tuple[Array, dict[tuple[int, ...], int]]] = []
        self._level = math.inf
        width, first = len(lifting.columns), slice(0, matrix.indptr[1])
        self._cost: Any = -np.bincount(matrix.indices[first], matrix.data[first], width)
        self.y = np.where(lifting.lower > 0, 1.0, 0.0)  # the last solution, by columns
        self._pressure: Any = np.zeros(width)
        self._load(matrix)

    def _load(self, matrix: Any) -> None:
        lifting, (height, width) = self._lifting, matrix.shape
        constants = np.bincount(self._rows, matrix.data * (matrix.indices == 0), height)
        # Rounding must not make a row infeasible, which its duals could then not prove.
        lower, upper = -constants - 2 * self._errors, -constants + 2 * self._errors
        lower[0], upper = -np.inf, np.where(lifting.equations, upper, np.inf)
        self._highs.passModel(
            width, height, matrix.nnz, 2, 1, 0.0, self._cost, lifting.lower, np.ones(width),
            lower, upper, matrix.indptr, matrix.indices, matrix.data * (matrix.indices > 0),
            np.zeros(width, np.int32),
        )  # fmt: skip

    def _run(self) -> tuple[Array, bool]:
        """The duals, and whether they are a ray."""
        if highs.solve(self._highs) == record.INFEASIBLE:
            _, exists, ray = self._highs.getDualRay()
            if exists and np.isfinite(ray).all() and ray.any():
                return np.asarray(ray / abs(ray).max()), True
        solution = self._highs.getSolution()
        if not solution.dual_valid:
            return np.zeros(len(self._units) + len(self._cuts)), False
        self.y = np.nan_to_num(solution.col_value)
        return np.nan_to_num(solution.row_dual), False

    def _floor(self, cost: Array, duals: Array, target: float = 0.0) -> tuple[float, Proof]:
        """What the cost is at least, wherever the rows hold. Row 0 is taken with the level."""
        lifting, matrix, height = self._lifting, self._matrix, len(self._units)
        own, more = duals[:height], duals[height:]
        own = np.where(np.where(lifting.equations, abs(own), own) > 1e-10, own, 0.0)
        left = cost - np.bincount(matrix.indices, matrix.data * own[self._rows], len(cost))
        squares = []
        for weight, (row, base) in zip(more.tolist(), self._cuts, strict=True):
            if weight > 1e-10:
                left -= weight * row
                squares.append((weight / _GRID**2, base))
        if own[0]:
            level = self._level / self._units[0]
            left[0] -= own[0] * (level + _ROUNDING * abs(level))
        used = np.flatnonzero(own)
        reach = 1 + abs(own[used]) @ self._errors[used] / _ROUNDING + len(squares)
        # Each weight is rounded to a whole number, after all are multiplied by `size`.
        spread = self._errors[used] / _ROUNDING * self._units[used]
        size = float(
            max(
                spread.max(initial=1), _GRID**2 * 200.0 * bool(squares), 1 / target if target else 0
            )
        )
        floor = (
            np.minimum(left * lifting.lower, left).sum()
            - _ROUNDING * reach
            - (len(used) + len(squares) + 2) / _DIGITS
        )
        return float(floor), Proof(used, own[used] / self._units[used], squares, size, target)

    def _cut(self) -> bool:
        """Add squares that the last solution makes negative."""
        before = len(self._cuts)
        for keys, moments in self._solver.moments:
            values, vectors = np.linalg.eigh(self.y[moments])
            chosen = np.flatnonzero(values < -SETTINGS.least_cut)[: SETTINGS.cuts]
            self._add_squares(keys, moments, vectors[:, chosen].T)
        return len(self._cuts) > before

    def _add_squares(self, keys: list[Key], moments: Any, vectors: Array) -> None:
        for vector in np.round(vectors * _GRID):
            row: Any = np.bincount(moments.ravel(), np.outer(vector, vector).ravel(), len(self.y))
            row, base = row / _GRID**2, zip(keys, vector.astype(int).tolist(), strict=True)
            at = np.flatnonzero(row[1:]).astype(np.int32) + 1
            self._highs.addRow(-row[0], np.inf, len(at), at, row[at])
            self._cuts.append((row, {key: c for key, c in base if c}))

    def _add_spin_squares(self) -> None:
        """All at once, where one at a time would take hundreds of rounds."""
        lifting = self._lifting
        keys = [(), *((i,) for i in lifting.spins if self.low[i] < self.high[i])]
        if len(keys) > 2:
            moments, facts = lifting.moments(keys), slice(1, lifting.of_facts)
            rows = self._matrix[facts], lifting.equations[facts]
            with suppress(Overdue, KeyboardInterrupt):  # The tree sees either for itself.
                found = best_squares(self._cost, *rows, lifting.lower, moments, self._solver.clock)
                self._add_squares(keys, moments, found)

    def _ruled_out(self, ray: Array) -> Proof | None:
        floor, proof = self._floor(np.zeros(len(self._cost)), ray)
        return proof if floor > 0 else None

    def bound(self, level: float) -> tuple[float, Proof]:
        """A bound on the objective, which is infinite if the box has no feasible point.

        Cuts are added while they bring it markedly nearer to `level`.
        """
        unit, best = self._units[0], None
        self._add_spin_squares()
        for _ in range(SETTINGS.cut_rounds + 1):
            duals, is_ray = self._run()
            if is_ray and (proof := self._ruled_out(duals)):
                return math.inf, proof
            duals = duals * (not is_ray)
            floor, proof = self._floor(self._cost, duals)
            value = (floor - self._errors[0]) * unit
            size = max(proof.size, self._errors[0] / _ROUNDING * unit)
            proof = Proof(
                np.append(0, proof.rows), np.append(1 / unit, proof.weights), proof.squares, size
            )
            gained = math.inf if best is None else value - best[0]
            if gained > 0:
                best = value, proof
                weights = abs(duals[: len(self._units)]) + 1e-3
                weights[0], weights[self._lifting.of_facts :] = 1, 0
                matrix = self._matrix
                self._pressure = np.bincount(
                    matrix.indices, abs(matrix.data) * weights[self._rows], len(self.y)
                )
            if value >= level or gained < SETTINGS.cut_gain * (level - value) or not self._cut():
                break
        assert best
        return best

    def point(self) -> Array:
        t = self.y[1 : len(self.low) + 1].clip(-1, 1)
        return np.asarray((self.low + self.high) / 2 + t * (self.high - self.low) / 2).clip(
            self.low, self.high
        )

    def blame(self) -> Any:
        """For each variable, how much the products that it stands in are off at the solution."""
        lifting, t = self._lifting, np.append(self.y[1 : self._lifting.count + 1], 1)
        off = (abs(self.y - t[lifting.factors].prod(axis=1)) + 1e-3) * self._pressure
        off[: lifting.length + 1] = 0
        powers = slice(lifting.length + 1, lifting.count + 1)
        off[powers] = self._pressure[powers]
        shares = np.bincount(
            lifting.factors.ravel(), np.repeat(off, lifting.factors.shape[1]), lifting.count + 1
        )
        return np.bincount(lifting.axis_of, shares[:-1], lifting.length)

    def limits(self, level: float) -> Iterator[Limit | Proof]:
        """Tighter limits for points below the level. A `Proof` says that there is no such point."""
        lifting, width = self._lifting, len(self._cost)
        if level < math.inf:
            self._level = level
            self._highs.changeRowBounds(0, self._cost[0] - level / self._units[0], np.inf)
        everything, seen = np.arange(width, dtype=np.int32), np.array([self.y, -self.y])
        for axis, side in (
            (i, side)
            for i in lifting.curved
            if i < lifting.length and i not in lifting.binary
            for side in (1, -1)
        ):
            low, high = self.low[axis], self.high[axis]
            if seen[int(side < 0), axis + 1] < -1 + SETTINGS.least_gain or not high > low:
                continue
            cost = side * (everything == axis + 1).astype(float)
            self._highs.changeColsCost(width, everything, cost)
            duals, is_ray = self._run()
            if is_ray:
                if proof := self._ruled_out(duals):
                    yield proof
                return
            seen = np.minimum(seen, [self.y, -self.y])
            floor, proof = self._floor(cost, duals, 2 / (high - low))
            value = side * (low + high) / 2 + floor * (high - low) / 2
            value -= _ROUNDING * max(abs(low), abs(high))
            value = side * short(value, (high - low) * max(1 - floor, 1e-3), math.floor)
            if floor > -1 + SETTINGS.least_gain and low < value < high:
                yield Limit(axis, side, value, proof)
