"""Bounds and refutations by sums of squares, from the lowest degree up."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from mincone.control import Clock
from mincone.sonc.proof.argument import Argument
from mincone.sonc.reading.domain import Domain
from mincone.sonc.reading.polynomial import Polynomial
from mincone.sonc.solving.circuits.support import Overdue
from mincone.sonc.solving.gram.blocks import Shape, Shapes, TooLarge
from mincone.sonc.solving.gram.faces import faces
from mincone.sonc.solving.gram.ring import Ring, fraction, rational
from mincone.sonc.solving.gram.rounding import argument_of, positive_terms
from mincone.sonc.solving.gram.system import Solution, System
from mincone.sonc.solving.settings import SETTINGS

_ROOM = 1e-7  # A least eigenvalue beyond this, either way, is not the solver's error.
_CLEAR = 1e3  # A gap in the eigenvalues that needs no second look.


@dataclass
class _Search:
    ring: Ring
    bounding: bool
    clock: Clock
    solves: int = SETTINGS.faces

    def system(self, shape: Shape) -> System | None:
        """None if nothing is left that could show a sum to be positive."""

        def is_open(shape: Shape) -> bool:
            if self.bounding:
                return bool(shape.blocks) and shape.blocks[0].facts == (0,)
            return any(positive_terms(self.ring, block, block.basis) for block in shape.blocks)

        if not is_open(shape):
            return None
        system = System(self.ring, shape, self.bounding, self.clock)
        if (smaller := system.without_idle()).entries == shape.entries:
            return system
        return System(self.ring, smaller, self.bounding, self.clock) if is_open(smaller) else None

    def interiors(self, system: System | None) -> Iterator[tuple[System, Solution]]:
        """The system on those of its faces where it has a positive definite solution."""
        centre = None
        for _ in range(2):  # The second look is sharper, and slower.
            if system is None or self.solves <= 0:
                return
            self.solves -= 1
            centre, is_first = system.centre(centre), centre is None
            if centre is None or (is_first and centre.objective < -100 * _ROOM):
                return
            if centre.objective > (_ROOM if is_first else 0.01):
                yield system, centre
            for shape in faces(system, centre.values, _CLEAR if is_first else 10):
                if self.solves > 0:
                    yield from self.interiors(self.system(shape))


def shapes_of(
    ring: Ring, refuting: bool, levels: int, entries: int, clock: Clock
) -> Iterator[Shape]:
    shapes, before = Shapes(ring, refuting), None
    for degree in shapes.degrees(levels):
        if clock.expired:
            raise Overdue
        try:
            shape = shapes.of_degree(degree, entries)
        except TooLarge:
            return
        if shape != before:
            yield (before := shape)


def _mixed(system: System, best: Solution, centre: Solution, allowed: float) -> Argument | None:
    """The best matrices are singular, so a little of definite ones is mixed in."""
    inner = centre.values / centre.values[0]
    loss = abs(best.objective - inner[-1]) + 1e-300
    shares = np.minimum(max(allowed / 100 / loss, 1e-12) * 10.0 ** np.arange(13), 1)
    for share in np.unique(shares):
        values = (1 - share) * best.values + share * inner
        if found := argument_of(system, values) or argument_of(system, system.polished(values)):
            return found
    return None


def bound(
    ring: Ring, shape: Shape, wanted: Fraction | float, allowed: float, clock: Clock
) -> Argument | None:
    """The highest bound of this shape, unless that is not above `wanted`. Rounding tries to lose less
    than is `allowed`."""
    search = _Search(ring, True, clock)
    if (first := search.system(shape)) is None or (best := first.highest()) is None:
        return None
    gain = ring.facts[0].unit * fraction(rational(best.objective))
    if (ring.claim.bound or 0) + gain <= wanted:
        return None
    for system, centre in search.interiors(first):
        own = best if system is first else system.highest()
        if own and (found := _mixed(system, own, centre, allowed / ring.facts[0].unit)):
            return found
    return None


def refutation(ring: Ring, shape: Shape, clock: Clock) -> Argument | None:
    """A proof of the claim's own bound, which may be tight."""
    search = _Search(ring, False, clock)
    for system, centre in search.interiors(search.system(shape)):
        if found := argument_of(system, centre.values):
            return found
    return None


def is_within_reach(polynomial: Polynomial) -> bool:
    """Whether its squares are few enough, without constraints."""
    length, degree = len(polynomial.variables), max(map(sum, polynomial.terms), default=0)
    linked = max((sum(map(bool, point)) for point in polynomial.terms), default=0)
    if not length or math.comb(linked + degree // 2, linked) ** 2 > 8 * SETTINGS.most_gram_entries:
        return False
    zeros = [Fraction(0)] * length
    ring = Ring(Domain().claim(polynomial), 0, zeros, np.zeros(length))
    return any(shapes_of(ring, False, 1, SETTINGS.most_gram_entries, Clock()))
