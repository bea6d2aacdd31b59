"""Bounds by circuits with multipliers, level by level, within a budget of work."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import reduce

import numpy as np

from mincone.sonc.proof import checker
from mincone.sonc.proof.argument import Multiplier
from mincone.sonc.proof.circuits import log
from mincone.sonc.solving.circuits.support import Array
from mincone.sonc.solving.circuits.tight import simple_near
from mincone.sonc.solving.circuits.unconstrained import Outcome, decompose_absolute
from mincone.sonc.solving.multipliers import conditional
from mincone.sonc.solving.multipliers.contradictions import cancelling_facts, contradictory_limits
from mincone.sonc.solving.multipliers.frame import Frame, folded
from mincone.sonc.solving.multipliers.levels import Recipe, recipes
from mincone.sonc.solving.multipliers.relaxation import Relaxation, Star
from mincone.sonc.solving.settings import SETTINGS
from mincone.sonc.solving.standing import Standing

MAX_CONES = 400_000  # of one relaxation


def _simplified(
    multipliers: tuple[Multiplier, ...], centre: Array, frame: Frame
) -> tuple[Multiplier, ...]:
    """With simple coefficients, and without those that hardly count at the centre."""

    def height(terms: checker.Signed) -> float:
        heights = (log(abs(c)) + np.array(e, float) @ centre for (e, _), c in terms.items() if c)
        return max(heights, default=-math.inf)

    simple = []
    for facts, terms, *_ in multipliers:
        least = height(frame.objective) - sum(height(frame.facts[k]) for k in facts) - 12
        kept = {
            k: simple_near(c, abs(c) / 2000) for k, c in terms.items() if height({k: c}) > least
        }
        simple += [Multiplier(facts, kept)] * bool(kept)
    return tuple(simple)


class ByCircuits:
    def __init__(self, standing: Standing, level: int | None) -> None:
        """A `level` that the user has asked for lifts the budget."""
        self._standing, self._level = standing, level
        self._budget = SETTINGS.budget if level is None else math.inf
        self._postponed: list[Recipe] = []  # the rest of level 0
        self.converged, self.notes = False, list[str]()

    @property
    def _funds(self) -> float:
        return self._budget + SETTINGS.budget * (not self._standing.arguments)

    def alone(self, frame: Frame, multipliers: tuple[Multiplier, ...] = ()) -> Outcome:
        """With these multipliers and the variables' signs, and no other use of the constraints."""
        standing = self._standing
        terms = frame.objective | {(frame.origin, 0): frame.constant}
        for facts, own, *_ in multipliers:
            for key, value in reduce(checker.times, (frame.facts[k] for k in facts), own).items():
                terms[key] = terms.get(key, 0) - value
        outcome = decompose_absolute(folded(terms.items()), frame.origin, standing.clocks)
        if outcome.argument:
            standing.keep(outcome.argument._replace(shift=frame.shift, multipliers=multipliers), 0)
        if outcome.guess is not None:
            standing.centres.setdefault(frame.shift, frame.within_limits(outcome.guess))
        return outcome

    def _room(self) -> float:
        """The cones that the budget still allows."""
        return min(self._funds / SETTINGS.iterations, MAX_CONES)

    def _recipes(self, frame: Frame, level: int) -> Iterator[Recipe]:
        centre = self._standing.centre(frame)
        found = recipes(frame, level, centre, 2 * self._room())
        return itertools.takewhile(lambda _: not self._standing.done, found)

    def _prepare(
        self, frame: Frame, recipe: Recipe, level: int, first: bool
    ) -> tuple[Relaxation, list[Star]] | None:
        """None if it is beyond the budget. A `first` one is held only to the limit on size."""
        clock = self._standing.clocks.first if first else self._standing.clocks.search
        room = MAX_CONES if first else self._room()
        if (size := recipe.size(frame)) <= room:
            ansatzes, modulator, general_caps = recipe
            relaxation = Relaxation(frame, ansatzes, modulator, clock, general_caps)
            self._budget -= size
            if relaxation.pairs <= 30 * room or first:
                stars = relaxation.stars(math.inf if first else 2 * room)
                if stars is not None and conditional.likely_size(relaxation, stars) <= room:
                    return relaxation, stars
        if first or self._level is not None:
            note = f"part of level {level} is beyond the limit of {MAX_CONES:,} cones"
            self.notes += [note] * (note not in self.notes)
        return None

    def _solve(self, frame: Frame, recipe: Recipe, level: int, first: bool = False) -> bool:
        """Whether it was within the budget."""
        standing = self._standing
        if (prepared := self._prepare(frame, recipe, level, first)) is None:
            return False
        clocks = standing.clocks.for_first_bound() if first else standing.clocks
        aim, value = conditional.Aim(math.inf, None, None), standing.search.best.value
        if not first:
            aim = conditional.Aim(
                self._funds,
                None if standing.bound is None else standing.bound - frame.constant,
                Fraction(value) - frame.constant if math.isfinite(value) else None,
            )
        centre = standing.centre(frame)
        found = conditional.prove(*prepared, centre, aim, clocks)
        self._budget -= 0 if first else found.work + SETTINGS.overhead
        self.converged = found.converged or found.unbounded or self.converged
        if found.multipliers and not found.argument and not level:
            self.alone(frame, _simplified(found.multipliers, found.centre, frame))
        if found.argument and found.argument.bound is not None:
            standing.keep(
                found.argument._replace(bound=found.argument.bound + frame.constant), level
            )
            if not level:
                standing.centres[frame.shift] = found.centre
        if not standing.closed and not found.empty and (first or found.argument):
            standing.look(frame, 1 + first, 0.01, found)
        return True

    def attempt(self, frame: Frame, level: int) -> bool:
        """Whether anything at this level was within the budget."""
        return sum(self._solve(frame, recipe, level) for recipe in self._recipes(frame, level)) > 0

    def refute(self, frame: Frame, level: int) -> None:
        standing = self._standing
        if not level:
            standing.keep(cancelling_facts(frame, standing.domain), 0)
        bare = replace(frame, objective={})
        for at, recipe in enumerate(self._recipes(bare, level)):
            if prepared := self._prepare(bare, recipe, level, not level and not at):
                size = conditional.size_of(prepared[1])
                self._budget -= size * SETTINGS.iterations + SETTINGS.overhead
                standing.keep(conditional.refute(*prepared, bare.centre, standing.clocks), level)

    def first(self, frame: Frame) -> None:
        standing = self._standing
        standing.keep(contradictory_limits(frame, standing.domain), 0)
        divides = any(e < 0 for point in standing.polynomial.terms for e in filter(None, point))
        only_signs = not (frame.general or frame.limits or divides)
        if standing.closed:
            return
        if only_signs or min(folded(frame.objective.items()).values(), default=0) >= 0:
            self.converged = self.alone(frame).converged and only_signs
        if only_signs and standing.arguments:
            standing.look(frame, 1, 0.01)
        if (only_signs and standing.arguments) or standing.closed:
            return
        recipe, *self._postponed = recipes(frame, 0, frame.centre, math.inf)
        self._solve(frame, recipe, 0, first=True)
        if self._postponed:  # Half of a relaxation says little about where the minimum is.
            standing.centres.pop(frame.shift, None)
        # Circuits alone settle faces with nothing to spare, and can prove exactly 0.
        if not only_signs and (standing.is_nearly_zero() or not standing.closed):
            self.alone(frame)

    def rest_of_first(self, frame: Frame) -> None:
        for recipe in self._postponed:
            self.converged = False  # Only the last, whole relaxation can tell.
            if not self._standing.done:
                self._solve(frame, recipe, 0, first=not self._standing.arguments)
