"""What a transformation returns: a program, and the way back from its points and its duals."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from mincone.conic.program import Array, Program


@dataclass(frozen=True)
class Transformed:
    """By default the source's columns and rows keep their places, and any new ones follow."""

    source: Program
    program: Program
    row_map: Any = None  # Or else each of the first rows has this sum of the source's rows in it.

    @property
    def unit(self) -> float:
        """Of the objective."""
        return 1.0

    @property
    def changed(self) -> bool:
        return self.program is not self.source

    def point(self, x: Array, ray: bool = False) -> Array:
        return x[: self.source.width]

    def dual(self, y: Array) -> Array:
        if self.row_map is None:
            return y[: len(self.source.b)]
        return np.asarray(y[: self.row_map.shape[0]] @ self.row_map)[: len(self.source.b)]

    def cost(self, value: float) -> float:
        """Of the source, from the program's. Both are without their offsets."""
        return value * self.unit

    def log_units(self, logs: Array) -> Array:
        """The logarithms of the rows' units, from those of the source's rows.

        A new column in a cone has the unit that keeps that cone.
        """
        program, ours = self.program, np.zeros(len(self.program.b))
        if self.row_map is None:
            ours[: len(logs)] = logs
            return ours
        used = 1.0 * (self.row_map[:, : len(logs)] != 0)
        ours[: used.shape[0]] = used @ logs / np.maximum(used.sum(axis=1), 1)
        fresh = 1.0 * (program.A[:, self.source.width :] != 0)
        if not fresh.nnz:
            return ours
        tied = program.symmetries
        both = sparse.hstack([tied, -fresh], "csr")[at := np.flatnonzero(~program.linear)]
        return np.asarray(tied @ sparse.linalg.lsqr(both, ours[at])[0][: tied.shape[1]])

    def start(self, x: Array) -> Array:
        """The way there, for a point. New columns are NaN."""
        return np.append(x, np.full(self.program.width - self.source.width, np.nan))


Step = TypeVar("Step", bound=Transformed)


class Chain:
    """Transformations in turn, and the way back through all of them."""

    def __init__(self, source: Program) -> None:
        self.program, self._steps = source, list[Transformed]()

    def then(self, transform: Callable[..., Step], *arguments: Any, **options: Any) -> Step:
        step = transform(self.program, *arguments, **options)
        self.program = step.program
        self._steps.append(step)
        return step

    def point(self, x: Array, ray: bool = False) -> Array:
        for step in reversed(self._steps):
            x = step.point(x, ray)
        return x

    def dual(self, y: Array) -> Array:
        for step in reversed(self._steps):
            y = step.dual(y)
        return y

    def cost(self, value: float) -> float:
        for step in reversed(self._steps):
            value = step.cost(value)
        return value

    def own_cost(self, value: float) -> float:
        """The inverse of `cost`."""
        return (value - self.cost(0.0)) / math.prod(step.unit for step in self._steps)

    def row_units(self) -> Array:
        """How large one unit of each row is in the source."""
        logs = np.zeros(len(self._steps[0].source.b))
        for step in self._steps:
            logs = step.log_units(logs)
        return np.exp(logs)

    def start(self, x: Array) -> Array:
        for step in self._steps:
            x = step.start(x)
        return x
