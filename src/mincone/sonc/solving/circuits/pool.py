"""The circuits in use, and finding more."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from mincone.control import Clock
from mincone.sonc.solving.circuits.support import Array, Column, Support


class Pool:
    """The circuits in use, and the units in which the terms are measured."""

    def __init__(self, support: Support, columns: Iterable[Column], clock: Clock) -> None:
        self.support, self.clock = support, clock
        self._columns = {column.key: column for column in columns}
        self.units = support.fit(
            support.logs, np.arange(len(support.logs)) > (-1 if support.constant else 0)
        )

    @property
    def columns(self) -> list[Column]:
        return [self._columns[key] for key in sorted(self._columns)]

    @property
    def sizes(self) -> Array:
        """The terms' absolute coefficients in these units, with 0 for the constant."""
        return np.append(0, np.exp(np.clip(self.support.logs - self.units, -200, 200))[1:])

    def add(self, columns: Iterable[Column]) -> bool:
        before = len(self._columns)
        self._columns.update((column.key, column) for column in columns)
        return len(self._columns) > before

    def logs(self, moments: Array) -> Array:
        """A solver's moments as logarithms, in the user's units."""
        floor = 1e-30 * moments.max(initial=1e-200)
        return np.log(np.maximum(moments, floor)) - self.units + self.units[0]

    def price(
        self, logs: Array, terms: Iterable[int], allowed: float
    ) -> tuple[list[Column], float]:
        """The circuits that these moments violate, and the most that they can gain in all.

        Moments and gains are logarithms. Gains that sum to less than `allowed` are passed over.
        """
        support, terms = self.support, list(terms)
        if support.is_simplex:
            return [], -math.inf
        support.set_costs(logs[: support.squares])
        worth = np.exp(np.minimum(support.logs + logs - allowed, 500)) * len(terms)
        found, gap = [], 1e-300
        for term in terms:
            gain = worth[term]
            if gain > 1 and self.clock.tick("pricing") and (column := support.cheapest(term)):
                gain *= -math.expm1(min(column.shares @ logs[column.outer] - logs[term], 0))
                if gain > 1:
                    found.append(column)
            gap += gain
        return found, allowed + math.log(gap / len(terms))

    def recentre(self, moments: Array) -> None:
        """Change the units so that the terms that matter have moments near 1."""
        worth = self.sizes * np.abs(moments)
        trust = np.sqrt(worth / worth.max(initial=1e-300)) + 1e-4
        trust[0] = 1
        logs = np.log(np.maximum(np.abs(moments), 1e-12))
        drift = self.support.fit(logs, trust)
        self.units = self.units - (drift - drift[0]) + math.log(max(worth.max(), 1e-300))


def cover(support: Support, terms: Sequence[int], clock: Clock | None = None) -> list[Column]:
    """One circuit for each term, chosen to spread the load over the squares."""
    units = support.fit(support.logs, np.ones(len(support.logs)))
    sizes = np.exp(np.clip(support.logs - units, -30, 30))
    load = np.zeros(support.squares)
    columns: list[Column] = []
    for term in terms:
        if clock and not clock.tick("covering", len(columns) / len(terms)):
            break
        support.set_costs(
            load / sizes[: support.squares] / max(1.0, (load / sizes[: support.squares]).max())
        )
        if column := support.cheapest(term):
            load[column.outer] += sizes[term] * column.shares
            columns.append(column)
    return columns
