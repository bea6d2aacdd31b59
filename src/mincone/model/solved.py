"""Solving a whole model, and reading the answer in the model's own terms."""

import operator
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mincone import solving
from mincone.conic.program import Array
from mincone.conic.transforms import expansion
from mincone.control import Clock
from mincone.errors import InputError, quote
from mincone.model.model import Model
from mincone.model.reviewing import Reviewer, value
from mincone.solvers import record
from mincone.solvers.options import Options


@dataclass(frozen=True)
class Solved:
    whole: Model
    answer: solving.Answer
    solver: str
    error: float  # the largest relative change of a weight by rounding

    @property
    def x(self) -> Array | None:
        """A point that a limit left is withheld unless it is feasible."""
        found = self.answer.verdict
        if found is None or (self.answer.status == record.LIMIT and not found.feasible):
            return None
        return found.point.x

    @property
    def objective(self) -> float | None:
        found = self.answer.verdict
        return None if found is None or self.x is None else self.whole.sense * found.cost + 0.0

    @property
    def bound(self) -> float | None:
        return None if self.answer.bound is None else self.whole.sense * self.answer.bound + 0.0

    @property
    def warnings(self) -> list[str]:
        faults = "; ".join(self.answer.faults)
        return self.whole.notes + [f"Solution may be inaccurate: {faults}."] * bool(faults)

    def _own(self, entries: Array) -> Iterator[tuple[Any, float]]:
        numbers = (entries + 0.0).tolist()
        return ((variable, numbers[at]) for at, variable in self.whole.own)

    def values(self) -> Iterator[tuple[Any, float]]:
        """Each of the user's variables with its value."""
        return iter(()) if self.x is None else self._own(self.x)

    def reduced_costs(self) -> Iterator[tuple[Any, float]]:
        program, x, y = self.whole.program, self.x, self.answer.y
        if x is None or y is None:
            return iter(())
        slope = program.c if program.P is None else program.c + program.P @ x
        return self._own(self.whole.sense * (slope - program.weighted_rows(y)))

    def duals(self) -> list[tuple[Any, float]]:
        """Each constraint, with the objective's change for each unit that its side is raised."""
        if self.x is None or self.answer.y is None:
            return []
        found: dict[int, tuple[Any, float]] = {}
        prices = self.whole.prices(self.answer.y).tolist()
        exact = Reviewer(self.whole).exact(self.x)[0]
        for side, price in zip(self.whole.sides, prices, strict=True):
            if side.owner is None:
                continue
            if side.rooted:
                degree, root = side.rooted
                slope = degree * max(value(root, exact), 0.0) ** (degree - 1)
                price = price / slope if slope else np.nan
            before = found.get(id(side.owner), (None, 0.0))[1]
            found[id(side.owner)] = side.owner, before + self.whole.sense * side.sign * price
        return [pair for pair in found.values() if np.isfinite(pair[1])]


def solve(
    whole: Model,
    solver: str | None,
    given: Mapping[str, Any],
    clock: Clock,
    verbose: bool = False,
    warm: bool = False,
) -> Solved:
    """`given` holds `mip_gap` and the solver's own options. `warm` passes on the start values."""
    if solver is None and (unknown := given.keys() - {"mip_gap"}):
        raise InputError(f"the option {quote(min(unknown))} is a solver's own, so name the solver")
    program, memory, start = whole.program, solving.Memory(), None
    if warm and program.integer.any():
        start = np.full(program.width, np.nan)
        start[: len(whole.columns)] = [column.start for column in whole.columns]
        start = start if np.isfinite(start).any() else None
    error = expansion.expand(program, None, memory.cones).error if "power" in program.kinds else 0.0
    turns = solving.Turns(program, solving.candidates(program, solver, vertex=True))
    for chosen in turns:
        if verbose:
            print(f"mincone: solving with {chosen.name}")
        job = solving.Job(
            program,
            Options(chosen, given, clock),
            verbose=verbose,
            start=start,
            memory=memory,
            reviewer=Reviewer(whole),
            shown=float if whole.sense > 0 else operator.neg,
        )
        if answer := turns.run(job):
            return Solved(whole, answer, chosen.name, error)
    raise turns.failure(" If no solver is named, each that may fit is tried." * bool(solver))
