"""Which terms, multipliers and circuits a proof under constraints may use.

The proof is ``modulator·(f − bound) − Σ multiplier·facts`` = circuits + nonnegative terms. Each
term of that expression and each term of a multiplier is an entry, with a moment of its own.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mincone.control import Clock
from mincone.sonc.proof.checker import Signed, times
from mincone.sonc.proof.circuits import log
from mincone.sonc.solving.circuits.support import Array, Overdue, as_matrix
from mincone.sonc.solving.multipliers.frame import Frame, Key

Indices = NDArray[np.intp]


class Ansatz(NamedTuple):
    """The terms that the multiplier of a product of facts may have."""

    facts: tuple[int, ...]
    keys: Sequence[Key]


class Block(NamedTuple):
    """The entries of one multiplier or, with no facts, of the whole expression."""

    facts: tuple[int, ...]
    entries: range
    free: bool  # of sign, since one of its facts is an equation


class Star(NamedTuple):
    """An entry that may be negative, with all that might cover it."""

    inner: int
    outer: Indices
    rays: Indices  # positions among the directions of all caps


def _on_face(directions: Array) -> Indices:
    """Those that may be part of a positive combination that sums to zero, judging by signs."""
    kept = np.arange(len(directions))
    up, down = directions > 1e-11, directions < -1e-11
    while (one_way := up.any(axis=0) ^ down.any(axis=0)).any():
        stay = ~(up | down)[:, one_way].any(axis=1)
        kept, up, down = kept[stay], up[stay], down[stay]
    return kept


class Relaxation:
    """The first `rows` entries are the terms of the whole expression."""

    def __init__(
        self,
        frame: Frame,
        ansatzes: Sequence[Ansatz],
        modulator: Signed,
        clock: Clock,
        general_caps: bool = True,
    ) -> None:
        self.frame, self.modulator, self._clock = frame, modulator, clock
        self.objective = times(frame.objective, modulator)
        places = {key: at for at, key in enumerate(modulator | self.objective)}
        self.columns: list[list[tuple[int, Fraction]]] = []  # each multiplier entry's product
        keys: list[Key] = []
        spans, logs, signs = [], [], []
        for facts, basis in ansatzes:
            product = reduce(times, (frame.facts[k] for k in facts))
            terms = [(e, mask, c) for (e, mask), c in product.items() if c]
            free = not frame.equations.isdisjoint(facts)
            own = dict.fromkeys([*basis, *([] if free else [(e, 0) for e, _ in basis])])
            own = own if terms else {}
            for point, mask in own:
                self._tick()
                moved = (((tuple(map(add, point, e)), mask ^ m), c) for e, m, c in terms)
                self.columns.append([(places.setdefault(k, len(places)), c) for k, c in moved])
            logs += [log(abs(c)) for _, _, c in terms] * len(own)
            signs += [1.0 if c > 0 else -1.0 for _, _, c in terms] * len(own)
            spans.append((facts, len(keys), len(keys) + len(own), free))
            keys += own
        for point, _ in list(places):
            places.setdefault((point, 0), len(places))
        self.rows = rows = len(places)
        self.keys = [*places, *keys]
        self.blocks = [Block((), range(rows), False)]
        self.blocks += [Block(f, range(rows + a, rows + b), free) for f, a, b, free in spans]
        self.matrix = as_matrix([e for e, _ in self.keys], len(frame.shift))
        # The nonzero coefficients of the columns.
        self.row = np.array([row for column in self.columns for row, _ in column], np.intp)
        self.column = rows + np.repeat(np.arange(len(keys)), list(map(len, self.columns))).astype(
            int
        )
        self.logs, self.signs = np.array(logs), np.array(signs)
        self.costs = self._dense(self.objective, places)
        self.normal = self._dense(modulator, places)
        # For each entry, the one with the same exponent and no signs; −1 in a free block.
        self.absolute = np.full(len(self.keys), -1)
        for block in self.blocks:
            if not block.free:
                own_places = {self.keys[at]: at for at in block.entries}
                self.absolute[block.entries] = [own_places[e, 0] for e, _ in own_places]
        self.plain = self.absolute == np.arange(len(self.keys))
        caps = frame.caps
        barred = set() if general_caps else set(frame.general)
        counts = [len(cap.sizes) * (cap.fact not in barred) for cap in caps]
        self.rays = [(cap, k) for cap, n in zip(caps, counts, strict=True) for k in range(n)]
        self.ray_cap = np.repeat(np.arange(len(caps)), counts).astype(int)
        self.ray_matrix = as_matrix([cap.directions[k] for cap, k in self.rays], len(frame.shift))
        self.ray_logs = np.array([log(cap.sizes[k]) for cap, k in self.rays])
        self._inner, self._outer = self._sides()

    def _tick(self) -> None:
        if not self._clock.tick("choosing multipliers"):
            raise Overdue

    def _dense(self, terms: Signed, places: dict[Key, int]) -> tuple[Array, Array]:
        """The signs of the coefficients, and the logarithms of their sizes."""
        signs, logs = np.zeros(self.rows), np.full(self.rows, -np.inf)
        for key, c in terms.items():
            if c:
                signs[places[key]], logs[places[key]] = 1 if c > 0 else -1, log(abs(c))
        return signs, logs

    def _sides(self) -> tuple[Indices, Indices]:
        """The terms of the whole expression that may be negative, and positive."""
        negative, positive = np.zeros((2, len(self.keys)), bool)
        negative[self.absolute[~self.plain & (self.absolute >= 0)]] = True
        for flags, sign in ((negative, -1), (positive, 1)):
            flags[: self.rows] |= (self.costs[0] == sign) | (self.normal[0] > 0)
            flags[self.row[~self.plain[self.column] | (self.signs == -sign)]] = True
        own = np.flatnonzero(self.plain[: self.rows])
        return own[negative[own]], own[positive[own]]

    @property
    def pairs(self) -> int:
        """How many pairs `stars` must look at."""
        return len(self._inner) * (len(self._outer) + len(self.rays))

    def stars(self, limit: float) -> list[Star] | None:
        """None if they have more pairs than the limit."""

        def with_degree(matrix: Array) -> Array:
            return np.column_stack([matrix, matrix.sum(axis=1)])

        points, rays = with_degree(self.matrix), with_degree(self.ray_matrix)
        may_vanish = [i for i in range(len(self.frame.shift)) if i not in self.frame.nonzero]
        # A cap is multiplied by |x|^(inner − base), which must not divide by zero.
        bases = as_matrix([cap.base for cap in self.frame.caps], len(self.frame.shift))
        limited = np.flatnonzero(bases[:, may_vanish].any(axis=1))
        bases, usable = bases[limited][:, may_vanish], np.ones(len(self.frame.caps), bool)
        found = []
        for inner in self._inner.tolist():
            self._tick()
            outer = self._outer[self._outer != inner]
            if len(limited):
                usable[limited] = (self.matrix[inner, may_vanish] >= bases).all(axis=1)
            own = np.flatnonzero(usable[self.ray_cap])
            kept = _on_face(np.vstack([points[outer] - points[inner], rays[own]]))
            split = np.searchsorted(kept, len(outer))
            if split:
                found.append(Star(inner, outer[kept[:split]], own[kept[split:] - len(outer)]))
                if (limit := limit - len(kept)) < 0:
                    return None
        return found
