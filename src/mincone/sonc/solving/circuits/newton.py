"""The master problem by Newton's method, in one unknown for each square.

At the optimum each square's worth c·y equals the demand on it from the circuits, and a term
uses only its circuits with the least mean of y. A soft minimum makes that smooth, and it is
sharpened step by step. Everything is in logarithms, so no scaling is needed, and each iteration
is one small dense solve. Nothing here is trusted: `plan` checks the portions that come out.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mincone.control import Clock
from mincone.sonc.solving.circuits.support import Array, Column, Support
from mincone.sonc.solving.settings import SETTINGS

MAX_ENTRIES = 20_000_000


class _State(NamedTuple):
    logs: Array  # log y of each square; 0 for the constant
    least: Array  # for each term, the least log mean of its circuits
    above: Array  # for each circuit, its excess over that, kept apart so as not to be rounded away
    unit: float  # the logarithm that `worth` and `demand` are divided by
    worth: Array  # |c|·y for each term
    split: Array  # how each term is divided among its circuits
    demand: Array
    residual: Array


class Newton:
    """For one set of circuits, sorted by their inner terms, with at least one for each."""

    def __init__(
        self, support: Support, columns: Sequence[Column], logs: Array, clock: Clock
    ) -> None:
        self._clock = clock
        self._support, self._columns = support, columns
        self._term = np.array([column.inner for column in columns]) - support.squares
        self._firsts = np.flatnonzero(np.diff(self._term, prepend=-1))
        self._counts = np.bincount(self._term)
        self._shares = np.zeros((len(columns), support.squares))
        for row, column in zip(self._shares, columns, strict=True):
            row[column.outer] = column.shares
        self._softness, self._floor = 1.0, 0.0
        self._state = self._at(logs, np.zeros(len(self._firsts)), self._shares @ logs)

    def _at(self, logs: Array, least: Array, above: Array) -> _State:
        lowest = np.minimum.reduceat(above, self._firsts)
        least, above = least + lowest, above - lowest[self._term]
        odds = np.exp(-above / self._softness)
        totals = np.add.reduceat(odds, self._firsts)
        sizes = self._support.logs[self._support.squares :] + SETTINGS.newton_inflation
        heights = sizes + least - self._softness * np.log(totals / self._counts)
        unit = max(float(heights.max()), self._floor)
        worth, split = np.exp(heights - unit), odds / totals[self._term]
        # The floor is a barrier: it keeps y positive for squares that nothing needs.
        demand = (worth[self._term] * split) @ self._shares
        demand[1:] += math.exp(max(self._floor - unit, -600))
        residual = (self._support.logs[: len(logs)] + logs - unit)[1:] - np.log(demand[1:])
        return _State(logs, least, above, unit, worth, split, demand, residual)

    def _direction(self) -> Array:
        state, shares = self._state, self._shares[:, 1:]
        means = np.add.reduceat(shares * state.split[:, None], self._firsts)
        active = state.split > 1e-18
        term = self._term[active]
        spread = shares[active] - means[term]
        stiffness = state.worth[term] * state.split[active] / self._softness
        coupling = (spread.T * stiffness) @ spread - (means.T * state.worth) @ means
        jacobian = np.eye(len(coupling)) + coupling / state.demand[1:, None]
        return np.append(0, np.linalg.solve(jacobian, -state.residual))

    def solve(self, softness: float, floor: float, tolerance: float) -> bool:
        """Whether the residual fell below the tolerance. `floor` is a logarithm."""
        self._softness, self._floor = softness, floor
        state = self._state = self._at(*self._state[:3])
        for _ in range(SETTINGS.newton_steps):
            if np.abs(state.residual).max() < tolerance:
                return True
            if not self._clock.tick("generating circuits"):
                return False
            try:
                step = self._direction()
            except np.linalg.LinAlgError:
                return False
            step /= max(1.0, np.abs(step).max() / max(10.0, 100 * np.abs(state.residual).max()))
            change, merit = self._shares @ step, state.residual @ state.residual
            for _ in range(30):
                trial = self._at(state.logs + step, state.least, state.above + change)
                if trial.residual @ trial.residual < merit:
                    break
                step, change = step / 3, change / 3
            else:
                return False
            state = self._state = trial
        return False

    @property
    def logs(self) -> Array:
        """log y of every term."""
        return np.concatenate([self._state.logs, self._state.least])

    @property
    def cost(self) -> float:
        """The logarithm of the constant that the circuits take."""
        return self._state.unit + math.log(max(self._state.demand[0], 1e-300))

    @property
    def blur(self) -> float:
        """The logarithm of what the softness and the floor add to the cost, at most."""
        state = self._state
        hard = np.exp(self._support.logs[self._support.squares :] + state.least - state.unit)
        soft = max(float((state.worth - hard * (1 + SETTINGS.newton_inflation)).sum()), 1e-300)
        return float(
            np.logaddexp(state.unit + math.log(soft), self._floor + math.log(len(state.logs)))
        )

    def portions(self) -> tuple[list[Array], float]:
        """What each circuit takes of each square, and the unit of the constant's portions."""
        loads = self._state.worth[self._term] * self._state.split
        return [
            load * c.shares for load, c in zip(loads, self._columns, strict=True)
        ], self._state.unit
