"""Local search for low values: upper bounds on the minimum, and proofs of unboundedness."""

import math
import operator
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

import flint
import numpy as np
from scipy.optimize import minimize

from mincone.control import Clock
from mincone.solvers import highs
from mincone.sonc.proof.balls import precision, to_ball
from mincone.sonc.proof.circuits import log
from mincone.sonc.reading.polynomial import Exponent, is_square
from mincone.sonc.solving.circuits.support import Array, Overdue, Support, as_matrix, least_squares
from mincone.sonc.solving.settings import SETTINGS

Terms = Mapping[Exponent, Fraction]

_MAX_FACES = 20


def value_at(terms: Terms, point: Sequence[float]) -> float:
    """The value, rounded up, so it is a true upper bound on the minimum."""
    with precision(256):
        x = [flint.arb(coordinate) for coordinate in point]
        total = flint.arb(0)
        for exponent, c in terms.items():
            powers = (x[axis] ** e for axis, e in enumerate(exponent) if e)
            total += math.prod(powers, start=to_ball(c))
        nearest = float(total.upper())
        return nearest if flint.arb(nearest) >= total else math.nextafter(nearest, math.inf)


class _Landscape:
    """The polynomial on one orthant at a time, in the logarithms of the coordinates."""

    def __init__(self, terms: Terms, clock: Clock) -> None:
        self._clock, self.matrix = clock, as_matrix(list(terms), len(next(iter(terms))))
        self.logs = np.array([log(abs(c)) for c in terms.values()])
        self.signs = np.array([1.0 if c > 0 else -1.0 for c in terms.values()])
        self.flips = 1 - 2 * (self.matrix % 2)
        design = np.column_stack([np.ones(len(terms)), self.matrix])
        self.centre = -least_squares(design, self.logs)[1:]

    def _orthant(self, u: Array, orthant: Array) -> Array:
        """Flip coordinates while that lowers the value at u."""
        heights = self.logs + self.matrix @ u
        values = (
            self.signs * self.flips[:, orthant < 0].prod(axis=1) * np.exp(heights - heights.max())
        )
        for _ in range(4 * len(u)):
            changes = values @ (self.flips - 1)
            if changes[axis := np.argmin(changes)] >= 0 or self._clock.expired:
                break
            orthant[axis] *= -1
            values *= self.flips[:, axis]
        return orthant

    def _descend(self, u: Array, orthant: Array, relative: bool) -> Array:
        signs = self.signs * self.flips[:, orthant < 0].prod(axis=1)
        unit = (self.logs + self.matrix @ u).max()

        def objective(u: Array) -> tuple[float, Array]:
            if not self._clock.tick("local search"):
                raise Overdue
            heights = self.logs + self.matrix @ u
            top = heights.max()
            sizes = np.exp(heights - top)
            value = signs @ sizes
            if relative:  # The share of cancellation, which has no minimum at infinity.
                value /= sizes.sum()
                return value, ((signs - value) * sizes / sizes.sum()) @ self.matrix
            # The inverse hyperbolic sine keeps the minima and tames high degrees.
            excess = min(top - unit, 300)
            scaled = value * math.exp(excess)
            slope = math.exp(excess) / math.hypot(1, scaled)
            return math.asinh(scaled) + np.sign(value) * (top - unit - excess), slope * (
                signs * sizes
            ) @ self.matrix

        options = {"maxiter": 150, "ftol": 1e-15, "gtol": 1e-12}
        return np.asarray(
            minimize(
                objective,
                u,
                jac=True,
                method="L-BFGS-B",
                bounds=[(-300, 300)] * len(u),
                options=options,
            ).x
        )

    def minima(self, guess: Array | None, relative: bool) -> Iterator[tuple[float, ...]]:
        rng, length = np.random.default_rng(0), len(self.centre)
        for start in range(SETTINGS.starts):
            u = self.centre + rng.normal(0, 0.1, length) if guess is None or start % 2 else guess
            u = np.clip(u, -300, 300)
            orthant = self._orthant(u, rng.choice([-1.0, 1.0], length))
            # Most descents slide into the origin, so some first look for a negative value.
            if relative or start % 4 > 1:
                u = self._descend(u, orthant, relative=True)
                orthant = self._orthant(u, orthant)
            if not relative:
                u = self._descend(u, orthant, relative=False)
            yield tuple((self._orthant(u, orthant) * np.exp(u)).tolist())


def orthant_minima(
    terms: Terms, guess: Array | None, clock: Clock
) -> Iterator[tuple[Array, Array]]:
    """Local minima within orthants, each with the logarithms of the variables' natural sizes."""
    landscape = _Landscape(terms, clock)
    for point in landscape.minima(guess, relative=False):
        yield np.array(point), landscape.centre


def _leading_form(terms: Terms, support: Support, term: int) -> Terms:
    """The terms that grow fastest along a direction in which this one keeps up with the squares."""
    squares = support.matrix[: support.squares]
    found = highs.vertex(-support.matrix[term], squares, np.ones(len(squares)), (-1e3, 1e3), np.inf)
    if found is None:
        return {}
    direction = [Fraction(x).limit_denominator(10**7) for x in found]
    below = math.lcm(*(w.denominator for w in direction))
    whole = [int(w * below) for w in direction]
    heights = {e: sum(map(operator.mul, whole, e)) for e in terms}
    top = max(heights.values())
    return {e: c for e, c in terms.items() if heights[e] == top > 0}


def proves_unbounded(terms: Terms, support: Support, suspects: Sequence[int], clock: Clock) -> bool:
    """If a leading form is negative anywhere, the polynomial falls without end along a curve."""
    seen = set()
    for term in suspects:
        if clock.expired:
            raise Overdue
        form = _leading_form(terms, support, term)
        if not form or frozenset(form) in seen:
            continue
        seen.add(frozenset(form))
        # With no square in it, each of its vertices is negative in some orthant.
        if not any(is_square(e, c) for e, c in form.items()):
            return True
        if any(
            value_at(form, point) < 0
            for point in _Landscape(form, clock).minima(None, relative=True)
        ):
            return True
        if len(seen) == _MAX_FACES:
            break
    return False
