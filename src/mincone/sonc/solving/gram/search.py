"""Bounds and refutations by sums of squares, from the lowest degree up."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from mincone.control import Clock
from mincone.sonc.proof.argument import Argument
from mincone.sonc.reading.domain import Domain
from mincone.sonc.reading.polynomial import Polynomial
from mincone.sonc.solving.circuits.support import Array, Overdue
from mincone.sonc.solving.gram.blocks import Shape, Shapes, TooLarge
from mincone.sonc.solving.gram.faces import faces, of_least_rank
from mincone.sonc.solving.gram.ring import Ring
from mincone.sonc.solving.gram.rounding import argument_of, positive_terms
from mincone.sonc.solving.gram.system import Solution, System
from mincone.sonc.solving.settings import SETTINGS

_ROOM = 1e-7  # A least eigenvalue beyond this, either way, is not the solver's error.
_CLEAR = 1e3  # A gap in the eigenvalues that needs no second look.
_SHARPENINGS = 2


@dataclass
class _Search:
    ring: Ring
    bounding: bool
    clock: Clock
    solves: float = SETTINGS.faces

    def system(self, shape: Shape | None) -> System | None:
        """None if nothing is left that could show a sum to be positive."""

        def is_open(shape: Shape) -> bool:
            if self.bounding:
                return bool(shape.blocks) and shape.blocks[0].facts == (0,)
            return any(positive_terms(self.ring, block, block.basis) for block in shape.blocks)

        if shape is None or not is_open(shape):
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
            widest = max(block.entries for block in system.shape.blocks)
            self.solves -= max((widest / SETTINGS.gram_entries) ** 3, 1)
            centre, is_first = system.centre(centre and centre.values), centre is None
            if centre is None or (is_first and centre.objective < -100 * _ROOM):
                return
            if centre.objective > (_ROOM if is_first else 0.01):
                yield system, centre
            for shape in faces(system, centre.values, _CLEAR if is_first else 10):
                if self.solves > 0:
                    yield from self.interiors(self.system(shape))


def shape_at(ring: Ring, level: int, entries: int) -> Shape | None:
    """For a bound. None if it has too many entries, or if no level could add to the last."""
    shapes = Shapes(ring, False)
    try:
        return next(
            (shapes.of_degree(d, entries) for d in shapes.degrees(level)[level - 1 :]), None
        )
    except TooLarge:
        return None


def refuting_shapes(ring: Ring, entries: int, clock: Clock) -> Iterator[Shape]:
    shapes, before = Shapes(ring, True), None
    for degree in shapes.degrees(SETTINGS.levels):
        if clock.expired:
            raise Overdue
        try:
            shape = shapes.of_degree(degree, entries)
        except TooLarge:
            return
        if shape != before:
            yield (before := shape)


def _mixed(system: System, best: Solution, inner: Array, allowed: float) -> Iterator[Argument]:
    """The best matrices are singular, so a little of definite ones is mixed in.

    Where that loses more than is allowed, the mixture is the start of a sharper solve.
    """
    for turn in range(_SHARPENINGS + 1):
        loss = abs(best.objective - inner[-1]) + 1e-300
        shares = max(allowed / 100 / loss, 1e-12) * 10.0 ** np.arange(13)
        for share in np.unique(shares.clip(0, 1)):
            values = (1 - share) * best.values + share * inner
            if not (found := argument_of(system, values)):
                found = argument_of(system, values := system.polished(values))
            if found:
                yield found
                break
        if not found or share * loss <= allowed or (turn and share == 1) or turn == _SHARPENINGS:
            return
        if (sharper := system.highest(values)) is None:
            return
        best, inner = sharper, values


def _minimiser(system: System, values: Array) -> Array | None:
    """Where the squares vanish. Their matrix has the monomials at that point in its kernel."""
    ring = system.ring
    for block, matrix in zip(system.shape.blocks, system.matrices(values), strict=True):
        places = {next(iter(base)): at for at, base in enumerate(block.basis)}
        if not block.facts and not any(block.signs) and ring.one in places:
            sizes, vectors = np.linalg.eigh(matrix)
            kernel = vectors @ (vectors[places[ring.one]] / (abs(sizes) + 1e-12))
            return ring.point(
                {m: kernel[at] / kernel[places[ring.one]] for m, at in places.items()}
            )
    return None


def bounds(
    ring: Ring,
    shape: Shape,
    wanted: Fraction | float,
    allowed: float,
    foresee: Callable[[Fraction, Array | None], None],
    clock: Clock,
) -> Iterator[Argument]:
    """Ever nearer to the highest bound of this shape, unless that is not above `wanted`.

    Rounding tries to lose less than is `allowed`. `foresee` is told the unrounded bound, and a
    likely minimiser.
    """
    search, unit = _Search(ring, True, clock), ring.facts[0].unit
    if (first := search.system(shape)) is None or (best := first.highest()) is None:
        return
    if (highest := (ring.claim.bound or 0) + unit * Fraction(best.objective)) <= wanted:
        return
    foresee(highest, _minimiser(first, best.values))

    def on_a_face(start: System | None) -> Iterator[Argument]:
        for system, centre in _Search(ring, True, clock).interiors(start):
            if own := best if system is first else system.highest():
                inner = centre.values / centre.values[0]
                found = _mixed(
                    system, own, inner, float(min(Fraction(allowed) / unit, Fraction(1)))
                )
                if argument := next(found, None):
                    yield argument
                    yield from found
                    return

    last = None
    for last in on_a_face(first):
        yield last
    if last is None or (last.bound or 0) < highest - Fraction(allowed):
        yield from on_a_face(search.system(of_least_rank(first, best.values, clock)))


def refutation(ring: Ring, shape: Shape, clock: Clock) -> Argument | None:
    """A proof of the claim's own bound, which may be tight."""
    search = _Search(ring, False, clock)
    for system, centre in search.interiors(search.system(shape)):
        if found := argument_of(system, centre.values):
            return found
    return None


def is_within_reach(polynomial: Polynomial, entries: int) -> bool:
    """Whether its Gram matrices have at most so many entries, without constraints."""
    length = len(polynomial.variables)
    # A basis that holds half of a term's degree mostly holds all that is lower too.
    sizes = (math.comb(sum(map(bool, e)) + sum(e) // 2, sum(e) // 2) for e in polynomial.terms)
    if not length or any(size**2 > 4 * entries for size in sizes):
        return False
    ring = Ring(Domain().claim(polynomial), 0, [Fraction(0)] * length, np.zeros(length))
    return shape_at(ring, 1, entries) is not None
