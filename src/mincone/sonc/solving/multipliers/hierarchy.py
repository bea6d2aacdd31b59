"""Raises the level and moves the origin, while a gap remains and the budget lasts."""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np

from mincone.sonc.proof import checker
from mincone.sonc.proof.argument import Argument, Multiplier
from mincone.sonc.proof.circuits import log
from mincone.sonc.reading.domain import Domain
from mincone.sonc.reading.polynomial import Polynomial
from mincone.sonc.solving import squares
from mincone.sonc.solving.branching.lifting import expansion_size, missing
from mincone.sonc.solving.circuits.support import Array, Overdue
from mincone.sonc.solving.circuits.tight import simple_near
from mincone.sonc.solving.circuits.unconstrained import Outcome, decompose, decompose_absolute
from mincone.sonc.solving.gram import search as gram
from mincone.sonc.solving.gram.ring import Ring
from mincone.sonc.solving.job import Job
from mincone.sonc.solving.local.escape import proves_escape
from mincone.sonc.solving.local.feasible import PointSearch
from mincone.sonc.solving.multipliers import conditional
from mincone.sonc.solving.multipliers.contradictions import cancelling_facts, contradictory_limits
from mincone.sonc.solving.multipliers.frame import Frame, folded, frame_of
from mincone.sonc.solving.multipliers.levels import Recipe, recipes
from mincone.sonc.solving.multipliers.relaxation import Relaxation, Star
from mincone.sonc.solving.settings import SETTINGS
from mincone.sonc.solving.timing import Clocks

MAX_LEVEL = 10
MAX_CONES = 400_000  # of one relaxation


def expansion(polynomial: Polynomial, domain: Domain, axes: list[int]) -> float:
    """The terms that moving the origin along these axes makes, before like ones are collected."""
    parts = [polynomial.terms, *(c.polynomial.terms for c in domain.constraints)]
    total = 0
    for point in (point for terms in parts for point in terms):
        total += math.prod(point[i] + 1 for i in axes)
        if total > 20 * SETTINGS.shifted_terms:
            return math.inf
    return total


def gram_entries(has_bound: bool) -> int:
    return SETTINGS.gram_entries if has_bound else SETTINGS.most_gram_entries


def is_small(polynomial: Polynomial, level: int | None, has_bound: bool) -> bool:
    """Whether more than circuits is tried on a polynomial without constraints."""
    return _can_move(polynomial) or (
        level is None and gram.is_within_reach(polynomial, gram_entries(has_bound))
    )


def _can_move(polynomial: Polynomial) -> bool:
    axes = list(range(len(polynomial.variables)))
    quadratic = all(sum(point) <= 2 for point in polynomial.terms)
    if not axes or len(polynomial.terms) <= SETTINGS.plain_terms or polynomial.squares or quadratic:
        return bool(axes)
    if expansion(polynomial, Domain(), axes) == math.inf:
        return False
    below = {
        e for point in polynomial.terms for e in itertools.product(*(range(k + 1) for k in point))
    }
    return len(below) <= max(SETTINGS.shifted_terms, 2 * len(polynomial.terms))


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


class Hierarchy:
    """After `run`, `arguments` holds what was found, each with its level, the best one last."""

    def __init__(
        self, job: Job, level: int | None, clocks: Clocks, any_bound: bool = False, gap: float = 0
    ) -> None:
        """With `any_bound` it stops at the first bound, and looks for no point. A wider
        `gap` than usual ends it sooner."""
        self._tolerance = max(SETTINGS.closed, gap / 2)
        self._any_bound, self._job, polynomial, domain = any_bound, job, job.polynomial, job.domain
        self._polynomial, self._domain, self._level = polynomial, domain, level
        self._clocks = self._given_clocks = clocks
        self.search = PointSearch(polynomial, domain, clocks.first)
        self.arguments: list[tuple[Argument, int]] = []
        self.unbounded = self.converged = False
        self.notes: list[str] = []
        self._budget = SETTINGS.budget if level is None else math.inf
        self._centres: dict[tuple[Fraction, ...], Array] = {}
        self._postponed: list[Recipe] = []  # the rest of level 0
        # A gap is judged against the bound, or else the objective's terms if they are below 1.
        self._size = self._least_size = 0.0
        self._measured: object = None
        self._reachable: Fraction | float = -math.inf  # the last Gram bound, before rounding

    @property
    def _bound(self) -> Fraction | None:
        return self.arguments[-1][0].bound if self.arguments else None

    @property
    def _funds(self) -> float:
        return self._budget + SETTINGS.budget * (not self.arguments)

    @property
    def size(self) -> float:
        """What a gap is relative to: the best value, or else its terms, up to 1."""
        best = self.search.best
        if best is not self._measured and best.point is not None:
            here = math.exp(min(self.search.terrain.units(np.array(best.point))[0], 0))
            self._size, self._measured = max(here, self._least_size), best
        return max(self._size, abs(best.value) if math.isfinite(best.value) else 0.0)

    @property
    def _enough(self) -> float:
        """A value that would close the gap."""
        if self._bound is None or abs(self._bound) > 1e300:
            return -math.inf
        return float(self._job.rounded(self._bound)) + self._tolerance * self.size

    @property
    def closed(self) -> bool:
        settled = bool(self.arguments) and (self._bound is None or self._any_bound)
        if (target := self._job.target) is not None:
            settled = bool(self.arguments) and self._job.suffices(self._bound)
            settled = settled or self.search.best.value < target
        return settled or self.unbounded or self.search.best.value <= self._enough

    @property
    def _done(self) -> bool:
        return self.closed or self._clocks.search.expired

    def _keep(self, argument: Argument | None, level: int) -> None:
        if argument and (not self.arguments or argument.beats(self.arguments[-1][0])):
            self.arguments.append((argument, level))
            # From now on, leave the time that it takes to write and check this argument.
            terms = sum(len(piece.coefficients) + 1 for piece in argument.pieces)
            terms += sum(len(multiplier.terms) for multiplier in argument.multipliers)
            squares = itertools.chain(argument.squares, *(m.squares for m in argument.multipliers))
            terms += sum(len(base) * (len(base) + 20) // 40 for _, base in squares)
            self._clocks = self._given_clocks.leaving(
                terms * (1e-4 + 5e-6 * len(self.search.scale))
            )
            self.search.terrain.clock = self._clocks.first

    def _look(
        self, frame: Frame, count: int, blur: float, hint: conditional.Finding | None = None
    ) -> None:
        """Local search from `count` points, this far in logarithms from the likely one."""
        if self._any_bound:
            return
        centre = hint.centre if hint else self._centres.get(frame.shift, frame.centre)
        signs = hint.signs if hint else np.zeros(len(centre))
        shift = np.array(frame.shift, float)
        self.search.explore(centre, signs, shift, count, blur, lambda: self._enough)

    def _by_circuits(self, frame: Frame, multipliers: tuple[Multiplier, ...] = ()) -> Outcome:
        """With these multipliers and the variables' signs, and no other use of the constraints."""
        terms = frame.objective | {(frame.origin, 0): frame.constant}
        for facts, own, *_ in multipliers:
            for key, value in reduce(checker.times, (frame.facts[k] for k in facts), own).items():
                terms[key] = terms.get(key, 0) - value
        outcome = decompose_absolute(folded(terms.items()), frame.origin, self._clocks)
        if outcome.argument:
            self._keep(outcome.argument._replace(shift=frame.shift, multipliers=multipliers), 0)
        if outcome.guess is not None:
            self._centres.setdefault(frame.shift, frame.within_limits(outcome.guess))
        return outcome

    def _room(self) -> float:
        """The cones that the budget still allows."""
        return min(self._funds / SETTINGS.iterations, MAX_CONES)

    def _recipes(self, frame: Frame, level: int) -> Iterator[Recipe]:
        centre = self._centres.get(frame.shift, frame.centre)
        found = recipes(frame, level, centre, 2 * self._room())
        return itertools.takewhile(lambda _: not self._done, found)

    def _prepare(
        self, frame: Frame, recipe: Recipe, level: int, first: bool
    ) -> tuple[Relaxation, list[Star]] | None:
        """None if it is beyond the budget. A `first` one is held only to the limit on size."""
        clock = self._clocks.first if first else self._clocks.search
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
        if (prepared := self._prepare(frame, recipe, level, first)) is None:
            return False
        clocks = self._clocks.for_first_bound() if first else self._clocks
        aim, value = conditional.Aim(math.inf, None, None), self.search.best.value
        if not first:
            aim = conditional.Aim(
                self._funds,
                None if self._bound is None else self._bound - frame.constant,
                Fraction(value) - frame.constant if math.isfinite(value) else None,
            )
        centre = self._centres.get(frame.shift, frame.centre)
        found = conditional.prove(*prepared, centre, aim, clocks)
        self._budget -= 0 if first else found.work + SETTINGS.overhead
        self.converged = found.converged or found.unbounded or self.converged
        if found.multipliers and not found.argument and not level:
            self._by_circuits(frame, _simplified(found.multipliers, found.centre, frame))
        if found.argument and found.argument.bound is not None:
            self._keep(found.argument._replace(bound=found.argument.bound + frame.constant), level)
            if not level:
                self._centres[frame.shift] = found.centre
        if not self.closed and not found.empty and (first or found.argument):
            self._look(frame, 1 + first, 0.01, found)
        return True

    def _attempt(self, frame: Frame, level: int) -> bool:
        """Whether anything at this level was within the budget."""
        return sum(self._solve(frame, recipe, level) for recipe in self._recipes(frame, level)) > 0

    def _refute(self, frame: Frame, level: int) -> None:
        if not level:
            self._keep(cancelling_facts(frame, self._domain), 0)
        bare = replace(frame, objective={})
        for at, recipe in enumerate(self._recipes(bare, level)):
            if prepared := self._prepare(bare, recipe, level, not level and not at):
                size = conditional.size_of(prepared[1])
                self._budget -= size * SETTINGS.iterations + SETTINGS.overhead
                self._keep(conditional.refute(*prepared, bare.centre, self._clocks), level)

    def _refute_by_gram(self, frame: Frame) -> None:
        claim = self._domain.claim(self._polynomial, Fraction(0))
        never = claim._replace(terms={frame.origin: Fraction(-1)})  # so that fact 0 is 1 > 0
        ring, clock = (
            Ring(never, self._domain.implied, frame.shift, frame.centre),
            self._clocks.search,
        )
        for shape in gram.refuting_shapes(ring, SETTINGS.gram_entries // 4, clock):
            if found := gram.refutation(ring, shape, clock):
                self._keep(found._replace(bound=None), 1)
                break

    def _moved(self) -> list[Frame]:
        """The problem with its origin at the best point, if that leaves it small."""
        polynomial, domain, search = self._polynomial, self._domain, self.search
        if search.best.point is None or max(map(abs, search.best.point), default=0) > 1e100:
            return []
        parts = [polynomial.terms, *(c.polynomial.terms for c in domain.constraints)]
        fixed = {
            i
            for terms in parts
            for point in terms
            for i, e in enumerate(point)
            if type(e) is not int or e < 0
        }
        point = search.simple_point(valley=not self.arguments and len(search.scale) <= 10)
        shift = [Fraction(0) if i in fixed else x for i, x in enumerate(point)]
        axes = [i for i, x in enumerate(shift) if x]
        if not axes or expansion(polynomial, domain, axes) == math.inf:
            return []
        try:
            frame = frame_of(polynomial, domain, shift)
        except checker.Invalid:
            return []
        small = len(frame.objective) <= max(SETTINGS.shifted_terms, 2 * len(polynomial.terms))
        return [frame] * small

    def _first(self, frame: Frame) -> None:
        self._keep(contradictory_limits(frame, self._domain), 0)
        divides = any(e < 0 for point in self._polynomial.terms for e in filter(None, point))
        only_signs = not (frame.general or frame.limits or divides)
        if self.closed:
            return
        if only_signs or min(folded(frame.objective.items()).values(), default=0) >= 0:
            self.converged = self._by_circuits(frame).converged and only_signs
        if only_signs and self.arguments:
            self._look(frame, 1, 0.01)
        if (only_signs and self.arguments) or self.closed:
            return
        recipe, *self._postponed = recipes(frame, 0, frame.centre, math.inf)
        self._solve(frame, recipe, 0, first=True)
        if self._postponed:  # Half of a relaxation says little about where the minimum is.
            self._centres.pop(frame.shift, None)
        # Circuits alone settle faces with nothing to spare, and can prove exactly 0.
        nearly_zero = self._bound is not None and -1e-4 * self._size < self._bound < 0
        if not only_signs and (nearly_zero or not self.closed):
            self._by_circuits(frame)

    def run(self, start: Outcome | None = None) -> None:
        """`start` is the outcome of level 0 for a problem without constraints."""
        with suppress(Overdue):
            frame = frame_of(self._polynomial, self._domain)
            if start is None and self._clocks.first.expired:
                raise Overdue
            centre = np.exp(frame.centre.clip(-300, 300))
            self._least_size = 0.03 * math.exp(min(self.search.terrain.units(centre)[0], 0))
            if self._is_for_the_tree():
                self._keep(contradictory_limits(frame, self._domain), 0)
                self._look(frame, SETTINGS.starts // 2, 0.7)
                return
            if start is None:
                self._first(frame)
            else:
                self._keep(start.argument, 0)
                self.converged = start.converged
                self._search_everywhere(frame, start)
            self._climb(frame)
        self.converged = self.closed or (self.converged and not self._clocks.search.expired)

    def _is_for_the_tree(self) -> bool:
        """Integers in a box. A bound for all real points would take time, and say little."""
        if not self._domain.integers or self._any_bound or self._level is not None:
            return False
        claim = self._domain.claim(self._polynomial)
        is_boxed = not any(missing(claim, checker.box_of(claim)))
        return is_boxed and expansion_size(self._polynomial, self._domain) <= SETTINGS.box_terms

    def _search_everywhere(self, frame: Frame, start: Outcome) -> None:
        """Without constraints, descents in logarithms find minima at any distance."""
        if start.guess is not None:
            self._centres[frame.shift] = start.guess.clip(-300, 300)
        self.search.roam(start.guess, lambda: self._enough)

    def _without_squares(self) -> None:
        """Bound what is left once squares are taken out."""
        polynomial, domain, search = self._polynomial, self._domain, self.search
        centre = None
        if domain.constraints and search.best.point is not None:
            centre = search.simplified(np.array(search.best.point), 1e-9, search.scale)
        for taken in squares.candidates(polynomial, centre, self._clocks.search):
            rest = Polynomial(
                polynomial.variables, checker.without_squares(polynomial.terms, taken)
            )
            found = []
            if domain.constraints and any(map(any, rest.terms)):
                inner = Hierarchy(Job.plain(rest, domain), 0, self._clocks, any_bound=True)
                inner.run()
                found = [argument for argument, _ in inner.arguments]
            elif not any(map(any, rest.terms)):
                found = [Argument(rest.constant)]
            elif outcome := decompose(rest.terms, rest.origin, None, True, self._clocks).argument:
                found = [outcome]
            for argument in found[-1:]:
                self._keep(argument._replace(squares=tuple(taken)), 0)
            if self._done:
                break

    @property
    def _is_rough(self) -> bool:
        """Whether rounding has lost much of what the last Gram matrices promised."""
        return not self._done and self._reachable > self._enough

    def _foresee(self, bound: Fraction, x: Array | None) -> None:
        self._reachable, terrain = bound, self.search.terrain
        if x is not None and np.isfinite(x).all():
            x = x.clip(terrain.low, terrain.high)
            self.search.descend(x, np.maximum(abs(x), 0.1 * self.search.scale))

    def _by_gram(self, frame: Frame, level: int) -> bool:
        """Squares on all monomials up to a degree, which rises with the level. False if those are
        too many."""
        claim = self._domain.claim(self._polynomial, frame.constant)
        ring = Ring(claim, self._domain.implied, frame.shift, frame.centre)
        if (shape := gram.shape_at(ring, level, gram_entries(bool(self.arguments)))) is None:
            return False
        wanted: Any = -math.inf if self._bound is None else max(self._bound, self._enough)
        aims, self._reachable = (wanted, self._tolerance * self.size), -math.inf
        for argument in gram.bounds(ring, shape, *aims, self._foresee, self._clocks.search):
            self._keep(argument, level)
        return True

    def _try_escape(self, frame: Frame) -> None:
        is_real = not self._domain.integers and self._job.target is None
        if not self.arguments and not self._done and not self._any_bound and is_real:
            problem = self._polynomial, self._domain, frame
            self.unbounded = proves_escape(*problem, self.search, self._clocks.search)

    def _climb(self, frame: Frame) -> None:
        pointless = self.search.best.point is None and not self._any_bound
        if not self.closed and pointless:
            self._refute(frame, 0)
        if not self.closed and self._domain.constraints:
            self._try_escape(frame)
            before = self.search.best
            self._look(frame, SETTINGS.starts // 2, 0.7)
            if self.search.best is not before:
                self._try_escape(frame)
        for recipe in self._postponed:
            self.converged = False  # Only the last, whole relaxation can tell.
            if not self._done:
                self._solve(frame, recipe, 0, first=not self.arguments)
        frames = [frame]
        if not self._done and not self._any_bound:
            frames += self._moved()
        for moved in frames[1:]:
            if not self._domain.constraints or (self._attempt(moved, 0) and not self._done):
                self._by_circuits(moved)
        origins = frames
        if self.arguments:  # Higher levels build on the origin that has done best.
            frames = [own for own in frames if own.shift == self.arguments[-1][0].shift] or [frame]
        if not self._done and not self._any_bound:
            self._without_squares()
        top = SETTINGS.levels if self._level is None else self._level
        if top and pointless and self.search.best.point is None and not self._done:
            self._refute_by_gram(frame)
        small = self._domain.constraints or len(self._polynomial.terms) <= SETTINGS.plain_terms
        by_squares, by_circuits = not self._any_bound, bool(small or self._level)
        for level in range(1, top + 1):
            if by_squares and not self._done:
                by_squares = self._by_gram(frame, level)
                # Another origin gives the same bound, but may let it be rounded.
                for moved in origins[1:] if by_squares and self._is_rough else ():
                    self._by_gram(moved, level)
            if level == 1 and not self._domain.constraints:  # Leading forms have shown no escape.
                self._try_escape(frame)
            if not self._done and self.search.best.point is None and not self._any_bound:
                self._refute(frame, level)
            if by_circuits and not self._done:
                by_circuits = sum(self._attempt(own, level) for own in frames) > 0
        if not top and not self._domain.constraints:
            self._try_escape(frame)
