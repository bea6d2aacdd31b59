"""The search for a low feasible point. Each one is proven feasible before it counts."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from mincone.control import Clock
from mincone.sonc.proof.witness import Witness
from mincone.sonc.reading.domain import Domain
from mincone.sonc.reading.polynomial import Polynomial
from mincone.sonc.solving.circuits.support import Array, Overdue, as_matrix
from mincone.sonc.solving.circuits.tight import simple_near
from mincone.sonc.solving.local.descent import Terrain, clipped
from mincone.sonc.solving.local.integers import rounded_descent
from mincone.sonc.solving.local.points import orthant_minima, value_at
from mincone.sonc.solving.settings import SETTINGS


class Best(NamedTuple):
    point: tuple[float, ...] | None
    value: float  # rounded up; infinite without a point


class PointSearch:
    def __init__(self, polynomial: Polynomial, domain: Domain, clock: Clock) -> None:
        self.terrain = Terrain(polynomial, domain, clock)
        if clock.expired and self.terrain.matrix.size > 100_000:
            raise Overdue
        self._witness = Witness(polynomial, domain)
        self._polynomial = polynomial
        self._domain, self._rng = domain, np.random.default_rng(0)
        self.best, self.scale = Best(None, math.inf), np.ones(len(polynomial.variables))
        self.ends: list[Array] = []  # where the descents ended, feasible or not
        self._constant = clipped(polynomial.constant)
        self._whole = list(domain.integers)
        self._sums = [
            (
                as_matrix(list(g), len(self.scale)),
                np.array([clipped(c) for c in g.values()]),
                absolute,
            )
            for g, absolute in domain.definitions
        ]
        self._fixed = {}
        for axis in range(len(self.scale)):
            low, high = domain.interval(axis)
            if low is not None and low == high and abs(low) < 1e300:
                self._fixed[axis] = low
        self.offer(np.zeros(len(self.scale)).clip(self.terrain.low, self.terrain.high))

    def _completed(self, x: Array) -> Array:
        """With whole numbers for the integers, and the defined variables set by the others."""
        domain, x = self._domain, x.copy()
        x[self._whole] = x[self._whole].round() + 0.0
        with np.errstate(all="ignore"):
            for axis, (matrix, values, absolute) in enumerate(self._sums, -len(domain.definitions)):
                x[axis] = values @ (x**matrix).prod(axis=1)
                x[axis] = max(abs(x[axis]) if absolute else x[axis], self.terrain.low[axis])
        return x

    def offer_if_lower(self, x: Array) -> None:
        if self._is_promising(self._completed(x), 1e-11):
            self._settle(x, self.scale)

    def offer(self, x: Array) -> bool:
        """Whether the point is feasible. It is kept if it is also the lowest."""
        x = self._completed(x)
        late = self.terrain.clock.expired and self._witness.size > 1000
        if late or not np.isfinite(x).all():
            return False
        point = [self._fixed.get(axis, Fraction(v)) for axis, v in enumerate(x.tolist())]
        value = self._witness.value(point)
        if value is not None and (value < self.best.value or self.best.point is None):
            self.best = Best(tuple(map(float, point)), value)
        return value is not None

    def simplified(self, x: Array, room: float, scale: Array) -> list[Fraction]:
        """Simple fractions near the coordinates, and a variable's limit if it is at one."""
        simple = []
        for axis, (v, size) in enumerate(zip(x.tolist(), scale.tolist(), strict=True)):
            near = Fraction(room * max(abs(v), size))
            ends = [
                e
                for e in self._domain.interval(axis)
                if e is not None and abs(e - Fraction(v)) <= near
            ]
            whole = Fraction(round(v))
            simple.append(
                ends[0]
                if ends
                else whole
                if abs(whole - Fraction(v)) <= near < 0.5
                else simple_near(Fraction(v), near)
            )
        return simple

    def _is_promising(self, x: Array, room: float) -> bool:
        units = self.terrain.units(x)
        terms = self.terrain.terms(x, units)
        size = math.exp(min(units[0], 700))
        return bool(self._constant + (self.terrain.sums(terms)[0] + room) * size < self.best.value)

    def descend(self, start: Array, scale: Array) -> None:
        terrain = self.terrain
        if self._sums and np.isfinite(whole := self._completed(start)).all():
            start, scale = whole, np.maximum(abs(whole), 0.1 * scale)
            self.offer(start)
        x = terrain.descend(start, scale)
        # A descent that ends far from its units has not ended well.
        for _ in range(3):
            ratios = np.abs(x) / scale
            shrunk = terrain.units(x)[0] < terrain.units(scale)[0] - 7
            if not (ratios.max() > 30 or shrunk) or np.abs(x).max() > 1e40:
                break
            scale = np.maximum(np.abs(x), scale * (1e-4 if shrunk else 1))
            x = terrain.descend(x, scale)
        if self._whole:
            x = rounded_descent(terrain, x, scale, self._whole, self._completed)
        self.ends.append(x)
        before = self.best
        # The first descent may only polish a point. Later ones must find a better one.
        if (
            self._is_promising(x, -1e-9 if len(self.ends) == 1 else 1e-11)
            or self.best.point is None
        ):
            self._settle(x, scale)
        if self.best.point is None:  # The descent may have run off, so start from nearer.
            self._settle(start, scale)
        if self.best is not before:
            self.scale = scale

    def _settle(self, x: Array, scale: Array) -> None:
        """Offer a feasible point next to x, and simple ones, which may be the exact minimiser."""
        terrain = self.terrain
        clean = np.where(
            (np.abs(x) < 1e-9 * scale) & (terrain.low <= 0) & (terrain.high >= 0), 0, x
        )
        for base in (clean, x) if (clean != x).any() else (x,):
            if any(self.offer(terrain.restored(base, m)) for m in (1e-15, 1e-12, 1e-8)):
                break
        for room, denominator in ((1e-6, 200), (1e-4, 20), (1e-2, 2)):
            simple = self.simplified(x, room, scale)
            if all(v.denominator <= denominator for v in simple):
                self.offer(np.array(simple, float))
                break

    def simple_point(self, valley: bool) -> list[Fraction]:
        """Simple fractions at or next to the best point, as a new origin.

        With `valley`, the minimum may not be isolated, so whole coordinates are tried in turn.
        """
        terrain, x = self.terrain, np.array(self.best.point)
        units = terrain.units(np.maximum(np.abs(x), self.scale))
        height, limits = terrain.sums(terrain.terms(x, units))[0], (terrain.low, terrain.high)
        try:
            for axis in range(len(x) if valley else 0):
                before = terrain.low, terrain.high
                whole = np.where(np.arange(len(x)) == axis, x.round().clip(*limits), np.nan)
                terrain.low, terrain.high = np.fmax(before[0], whole), np.fmin(before[1], whole)
                end = terrain.descend(x, self.scale)
                if abs(terrain.sums(terrain.terms(end, units))[0] - height) < 1e-10:
                    x = end
                else:
                    terrain.low, terrain.high = before
        finally:
            terrain.low, terrain.high = limits
        for room in (1e-3, 1e-5):
            simple = self.simplified(x, room, self.scale)
            if (
                value := self._witness.value(simple)
            ) is not None and value <= self.best.value + 1e-15 * abs(value):
                self.offer(np.array(simple, float))
                return simple
        return self.simplified(x, 1e-7, self.scale)

    def _flipped(self, x: Array, free: Array) -> Array:
        """Flip the signs of these coordinates while that lowers the objective."""
        terrain = self.terrain
        own = terrain.owner == 0
        terms, odd = terrain.terms(x, terrain.units(x))[own], terrain.odd[own]
        for _ in range(2 * len(x)):
            gains = (terms @ odd) * free
            if gains[axis := gains.argmax()] <= 1e-12 or terrain.clock.expired:
                break
            x[axis] *= -1
            terms *= 1 - 2 * odd[:, axis]
        return x

    def starts(
        self, sizes: Array, signs: Array, shift: Array, count: int, blur: float
    ) -> Iterator[Array]:
        """Points at about these distances from `shift`, with these signs where they are not 0."""
        terrain, rng = self.terrain, self._rng
        for turn in range(count):
            wanted = np.where(signs != 0, signs, rng.choice([-1.0, 1.0], len(sizes)))
            step = wanted * sizes * np.exp(rng.normal(0, blur, len(sizes)))
            up, down = terrain.high - shift > 0.5 * sizes, shift - terrain.low > 0.5 * sizes
            step = np.where(up == down, step, np.where(up, np.abs(step), -np.abs(step)))
            x = (shift + step).clip(terrain.low, terrain.high)
            if blur and turn % 3 == 2:  # Anywhere in the box.
                boxed = np.isfinite(terrain.low) & np.isfinite(terrain.high)
                low, high = terrain.low[boxed], terrain.high[boxed]
                x[boxed] = low + (high - low) * rng.random(len(low))
            yield x if turn % 3 else self._flipped(x, up & down & (signs == 0) & (shift == 0))

    def roam(self, guess: Array | None, enough: Callable[[], float] = lambda: -math.inf) -> None:
        """Without constraints: descend within orthants, and then across the axes from the lowest
        ends. `guess` is the logarithms of likely coordinates."""
        terms, clock = self._polynomial.terms, self.terrain.clock
        varying = {e: c for e, c in terms.items() if any(e)}
        if not varying or self.best.value <= enough() or clock.expired:
            return
        ends: list[tuple[float, Array, Array, Array]] = []
        with suppress(Overdue):
            for x, centre in orthant_minima(varying, guess, clock):
                scale = np.maximum(np.abs(x), 0.1 * np.exp(centre.clip(-300, 300)))
                if self._is_promising(x, 1e-11) and self.offer(x):
                    self.scale = scale
                units = self.terrain.units(x)
                height = self.terrain.sums(self.terrain.terms(x, units))[0] * math.exp(
                    min(units[0], 700)
                )
                if all(abs(height - other) > 1e-9 * abs(height) for other, *_ in ends):
                    ends.append((height, x, scale, centre))
                if self.best.value <= enough():
                    break
            ends.sort(key=lambda end: end[0])
            for _, x, scale, _ in ends[: 1 if self.best.value <= enough() else 4]:
                self.descend(x, scale)
            # A descent in logarithms stays in its orthant, and the best one may not be among them.
            sizes = np.exp(ends[0][3].clip(-300, 300)) if ends else self.scale
            for turn in range(SETTINGS.crossing_starts * (not self.terrain.is_large)):
                if self.best.value <= enough() or not clock.tick("local search"):
                    break
                scale = sizes if turn % 2 else np.maximum(sizes, 1)
                start = self._rng.normal(0, (1, 3, 6)[turn % 3], len(scale)) * scale
                if self._is_promising(x := self.terrain.by_bfgs(start, scale, 150), 1e-9):
                    self.offer(x)
                    self.descend(x, np.maximum(abs(x), 0.1 * scale))
            if self.best.point and self.best.value > enough() and not self.terrain.is_large:
                self.offer(self.terrain.by_bfgs(np.array(self.best.point), self.scale, 1500))

    def explore(
        self,
        centre: Array,
        signs: Array,
        shift: Array,
        count: int,
        blur: float,
        enough: Callable[[], float],
    ) -> None:
        """Descend from points near e^centre, until a value is low enough."""
        sizes = np.exp(centre.clip(-300, 300))
        with suppress(Overdue):
            if self.terrain.is_large:  # Descents are slow then, and rougher than the solver.
                self._settle(next(self.starts(sizes, signs, shift, 1, 0)), sizes)
                count = min(count, 2)
            for start in self.starts(sizes, signs, shift, count, blur):
                if self.best.value <= enough() or not self.terrain.clock.tick("local search"):
                    break
                self.descend(start, np.maximum(np.abs(start), 0.1 * sizes))


def lowest_point(polynomial: Polynomial, guess: Array | None, bound: float, clock: Clock) -> Best:
    """The same without constraints, for a bound that is already known."""
    origin = (0.0,) * len(polynomial.variables)
    at_origin = Best(origin, value_at({polynomial.origin: polynomial.constant}, origin))
    # Setting the search up takes about this long, and cannot be stopped.
    if clock.remaining <= 3e-7 * len(origin) * len(polynomial.terms) or not origin:
        return at_origin
    try:
        search = PointSearch(polynomial, Domain(), clock)
        search.roam(guess, lambda: bound + 1e-7 * abs(bound) if math.isfinite(bound) else bound)
    except Overdue:
        return at_origin
    return search.best if search.best.point else at_origin
