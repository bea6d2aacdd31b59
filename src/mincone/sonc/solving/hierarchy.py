"""Raises the level and moves the origin, while a gap remains and the budget lasts."""

import itertools
import math
from contextlib import suppress
from fractions import Fraction

import numpy as np

from mincone.sonc.proof import checker
from mincone.sonc.proof.argument import Argument
from mincone.sonc.reading.domain import Domain
from mincone.sonc.reading.polynomial import Polynomial
from mincone.sonc.solving import squares
from mincone.sonc.solving.branching.lifting import expansion_size, missing
from mincone.sonc.solving.circuits.support import Overdue
from mincone.sonc.solving.circuits.unconstrained import Outcome, decompose
from mincone.sonc.solving.gram import search as gram
from mincone.sonc.solving.gram.steps import BySquares, gram_entries
from mincone.sonc.solving.job import Job
from mincone.sonc.solving.local.escape import proves_escape
from mincone.sonc.solving.multipliers.contradictions import contradictory_limits
from mincone.sonc.solving.multipliers.frame import Frame, frame_of
from mincone.sonc.solving.multipliers.steps import ByCircuits
from mincone.sonc.solving.settings import SETTINGS
from mincone.sonc.solving.standing import Standing
from mincone.sonc.solving.timing import Clocks

MAX_LEVEL = 10


def expansion(polynomial: Polynomial, domain: Domain, axes: list[int]) -> float:
    """The terms that moving the origin along these axes makes, before like ones are collected."""
    parts = [polynomial.terms, *(c.polynomial.terms for c in domain.constraints)]
    total = 0
    for point in (point for terms in parts for point in terms):
        total += math.prod(point[i] + 1 for i in axes)
        if total > 20 * SETTINGS.shifted_terms:
            return math.inf
    return total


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


class Hierarchy:
    """The order of the steps. After `run`, `standing` holds what they have found."""

    def __init__(
        self, job: Job, level: int | None, clocks: Clocks, any_bound: bool = False, gap: float = 0
    ) -> None:
        self.standing, self._level = Standing(job, clocks, any_bound, gap), level
        self._circuits, self._squares = ByCircuits(self.standing, level), BySquares(self.standing)
        self.converged = False

    @property
    def notes(self) -> list[str]:
        return self._circuits.notes

    def _moved(self) -> list[Frame]:
        """The problem with its origin at the best point, if that leaves it small."""
        standing = self.standing
        polynomial, domain, search = standing.polynomial, standing.domain, standing.search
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
        point = search.simple_point(valley=not standing.arguments and len(search.scale) <= 10)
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

    def run(self, start: Outcome | None = None) -> None:
        """`start` is the outcome of level 0 for a problem without constraints."""
        standing = self.standing
        with suppress(Overdue):
            frame = frame_of(standing.polynomial, standing.domain)
            if start is None and standing.clocks.first.expired:
                raise Overdue
            standing.measure(frame)
            if self._is_for_the_tree():
                standing.keep(contradictory_limits(frame, standing.domain), 0)
                standing.look(frame, SETTINGS.starts // 2, 0.7)
                return
            if start is None:
                self._circuits.first(frame)
            else:
                standing.keep(start.argument, 0)
                self._circuits.converged = start.converged
                self._search_everywhere(frame, start)
            self._climb(frame)
        self.converged = standing.closed or (
            self._circuits.converged and not standing.clocks.search.expired
        )

    def _is_for_the_tree(self) -> bool:
        """Integers in a box. A bound for all real points would take time, and say little."""
        standing = self.standing
        if not standing.domain.integers or standing.any_bound or self._level is not None:
            return False
        claim = standing.domain.claim(standing.polynomial)
        is_boxed = not any(missing(claim, checker.box_of(claim)))
        return (
            is_boxed and expansion_size(standing.polynomial, standing.domain) <= SETTINGS.box_terms
        )

    def _search_everywhere(self, frame: Frame, start: Outcome) -> None:
        """Without constraints, descents in logarithms find minima at any distance."""
        standing = self.standing
        if start.guess is not None:
            standing.centres[frame.shift] = start.guess.clip(-300, 300)
        standing.search.roam(start.guess, lambda: standing.enough)

    def _without_squares(self) -> None:
        """Bound what is left once squares are taken out."""
        standing = self.standing
        polynomial, domain, search = standing.polynomial, standing.domain, standing.search
        centre = None
        if domain.constraints and search.best.point is not None:
            centre = search.simplified(np.array(search.best.point), 1e-9, search.scale)
        for taken in squares.candidates(polynomial, centre, standing.clocks.search):
            rest = Polynomial(
                polynomial.variables, checker.without_squares(polynomial.terms, taken)
            )
            found = []
            if domain.constraints and any(map(any, rest.terms)):
                inner = Hierarchy(Job.plain(rest, domain), 0, standing.clocks, any_bound=True)
                inner.run()
                found = [argument for argument, _ in inner.standing.arguments]
            elif not any(map(any, rest.terms)):
                found = [Argument(rest.constant)]
            elif outcome := decompose(
                rest.terms, rest.origin, None, True, standing.clocks
            ).argument:
                found = [outcome]
            for argument in found[-1:]:
                standing.keep(argument._replace(squares=tuple(taken)), 0)
            if standing.done:
                break

    def _try_escape(self, frame: Frame) -> None:
        standing = self.standing
        is_real = not standing.domain.integers and standing.job.target is None
        if not standing.arguments and not standing.done and not standing.any_bound and is_real:
            problem = standing.polynomial, standing.domain, frame
            standing.unbounded = proves_escape(*problem, standing.search, standing.clocks.search)

    def _climb(self, frame: Frame) -> None:
        standing = self.standing
        pointless = standing.search.best.point is None and not standing.any_bound
        if not standing.closed and pointless:
            self._circuits.refute(frame, 0)
        if not standing.closed and standing.domain.constraints:
            self._try_escape(frame)
            before = standing.search.best
            standing.look(frame, SETTINGS.starts // 2, 0.7)
            if standing.search.best is not before:
                self._try_escape(frame)
        self._circuits.rest_of_first(frame)
        frames = [frame]
        if not standing.done and not standing.any_bound:
            frames += self._moved()
        for moved in frames[1:]:
            if not standing.domain.constraints or (
                self._circuits.attempt(moved, 0) and not standing.done
            ):
                self._circuits.alone(moved)
        origins = frames
        if standing.arguments:  # Higher levels build on the origin that has done best.
            shift = standing.arguments[-1][0].shift
            frames = [own for own in frames if own.shift == shift] or [frame]
        if not standing.done and not standing.any_bound:
            self._without_squares()
        top = SETTINGS.levels if self._level is None else self._level
        if top and pointless and standing.search.best.point is None and not standing.done:
            self._squares.refute(frame)
        small = (
            standing.domain.constraints or len(standing.polynomial.terms) <= SETTINGS.plain_terms
        )
        by_squares, by_circuits = not standing.any_bound, bool(small or self._level)
        for level in range(1, top + 1):
            if by_squares and not standing.done:
                by_squares = self._squares.attempt(frame, level)
                # Another origin gives the same bound, but may let it be rounded.
                for moved in origins[1:] if by_squares and self._squares.is_rough else ():
                    self._squares.attempt(moved, level)
            if (
                level == 1 and not standing.domain.constraints
            ):  # Leading forms have shown no escape.
                self._try_escape(frame)
            if not standing.done and standing.search.best.point is None and not standing.any_bound:
                self._circuits.refute(frame, level)
            if by_circuits and not standing.done:
                by_circuits = sum(self._circuits.attempt(own, level) for own in frames) > 0
        if not top and not standing.domain.constraints:
            self._try_escape(frame)
