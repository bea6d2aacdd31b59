"""Local descent under constraints, in the variables themselves, so that it can cross the axes."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import minimize

from mincone.control import Clock
from mincone.sonc.proof.circuits import log
from mincone.sonc.reading.domain import Domain
from mincone.sonc.reading.polynomial import Polynomial
from mincone.sonc.solving.circuits.support import Array, Overdue, as_matrix, least_squares

_HUGE = 1e150
_DENSE_WORK = 3e6  # of one step of sequential quadratic programming; beyond it, penalties


class _RanOff(Exception):
    """A descent has left its units far behind."""


def clipped(value: Fraction) -> float:
    return float(max(Fraction(-1e300), min(value, Fraction(1e300))))


def _inside(limit: Fraction, strict: bool) -> float:
    """The least float that meets a lower limit."""
    value = clipped(limit)
    if strict:
        return value + abs(value) * 1e-15 + 1e-300
    return value if value >= limit else math.nextafter(value, math.inf)


class Terrain:
    """The objective, without its constant, and then the general constraints, in floating point."""

    def __init__(self, polynomial: Polynomial, domain: Domain, clock: Clock) -> None:
        self.clock, length = clock, len(polynomial.variables)
        general = [c for c in domain.general if any(map(any, c.polynomial.terms))]
        parts = [
            {e: c for e, c in polynomial.terms.items() if any(e)}
            or {polynomial.origin: Fraction(1)}
        ]
        parts += [c.polynomial.terms for c in general]
        self.equations = np.array([c.relation == "=" for c in general], bool)
        self.matrix = as_matrix([e for terms in parts for e in terms], length)
        self.logs = np.array([log(abs(c)) for terms in parts for c in terms.values()])
        self.signs = np.array([1.0 if c > 0 else -1.0 for terms in parts for c in terms.values()])
        self.owner = np.repeat(np.arange(len(parts)), list(map(len, parts)))
        self.firsts = np.flatnonzero(np.diff(self.owner, prepend=-1))
        self.odd = (self.matrix % 2 == 1).astype(float)
        self._sparse = sparse.csr_array(self.matrix) if self.matrix.size > 50_000 else None
        self.low, self.high = np.full(length, -np.inf), np.full(length, np.inf)
        for (axis, side), limit in domain.limits.items():
            (self.low if side > 0 else self.high)[axis] = side * _inside(*limit)
        self.high = np.maximum(self.low, self.high)  # No float meets x = 1/10.
        # These variables are searched in logarithms.
        self.curved = ((self.matrix < 0) | (self.matrix % 1 != 0)).any(axis=0)
        self.is_large = length**2 * (length + len(general)) >= _DENSE_WORK

    def heights(self, x: Array) -> Array:
        """The logarithm of each term's size."""
        matrix = self.matrix if self._sparse is None else self._sparse
        return np.asarray(self.logs + matrix @ np.log(np.maximum(np.abs(x), 1e-300)))

    def units(self, x: Array) -> Array:
        """The logarithm of each polynomial's largest term."""
        return np.maximum.reduceat(self.heights(x), self.firsts)

    def terms(self, x: Array, units: Array) -> Array:
        sizes = np.exp(np.minimum(self.heights(x) - units[self.owner], 200))
        return np.asarray(self.signs * (1 - 2 * (self.odd @ (x < 0) % 2)) * sizes)

    def sums(self, terms: Array) -> Array:
        return np.add.reduceat(terms, self.firsts)

    def slopes(self, terms: Array) -> Array:
        """x_i times the derivative by x_i, for each polynomial."""
        if self._sparse is None:
            return np.add.reduceat(terms[:, None] * self.matrix, self.firsts)
        adder = sparse.csr_array((terms, np.arange(len(terms)), [*self.firsts, len(terms)]))
        return np.asarray((adder @ self._sparse).toarray())

    def descend(self, start: Array, scale: Array) -> Array:
        """A local minimum, nearly feasible. `scale` is the likely size of each variable."""
        curved, units = self.curved, self.units(scale)
        last: list[Any] = [None, None, None]

        def point(z: Array) -> Array:
            return scale * np.where(curved, np.exp(z.clip(-300, 300)), np.where(z == 0, 1e-30, z))

        def inward(x: Array) -> Array:
            z = (x / scale).clip(-_HUGE, _HUGE)
            return np.where(curved, np.log(np.maximum(z, 1e-100)), z)

        def at(z: Array) -> tuple[Array, Array]:
            if last[0] != (key := z.tobytes()):
                if self.clock.expired:
                    raise Overdue
                x = point(z)
                terms = self.terms(x, units)
                last[:] = key, self.sums(terms), self.slopes(terms) / np.where(curved, 1, x / scale)
            return last[1], last[2]

        def objective(z: Array) -> tuple[float, Array]:
            values, slopes = at(z)
            if values[0] < -1e12:
                raise _RanOff
            return math.asinh(values[0]), slopes[0] / math.hypot(1, values[0])

        low, high = inward(self.low), inward(self.high)
        bounds = np.column_stack(
            [np.where(low > -1e12, low, -np.inf), np.where(high < 1e12, high, np.inf)]
        )
        z, result = inward(start.clip(self.low, self.high)), None
        with warnings.catch_warnings(action="ignore"), suppress(_RanOff):
            dense = not self.is_large and self.equations.sum() <= len(z)
            result = self._by_quadratics(objective, at, z, bounds) if dense else None
            if result is None or result.get("status") in (2, 6, 7):  # The equations are degenerate.
                result = self._by_penalties(objective, at, z, bounds)
        z = np.nan_to_num(np.frombuffer(last[0]) if result is None else result.x)
        x = np.where(z <= low + 1e-12 * np.abs(low).clip(min=1), self.low, point(z))
        x = np.where(z >= high - 1e-12 * np.abs(high).clip(min=1), self.high, x)
        return np.asarray(x.clip(self.low, self.high).clip(-1e300, 1e300))

    def by_bfgs(self, start: Array, scale: Array, steps: int) -> Array:
        """Without constraints. Its steps are shorter, so it stays in a narrow valley."""
        units = self.units(scale)

        def objective(z: Array) -> tuple[float, Array]:
            if self.clock.expired:
                raise Overdue
            z = np.where(z == 0, 1e-30, z)
            terms = self.terms(scale * z, units)
            return terms.sum(), self.slopes(terms)[0] / z

        options = {"maxiter": steps, "gtol": 1e-8}
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            found = minimize(objective, start / scale, jac=True, method="BFGS", options=options)
        return np.asarray(np.nan_to_num(scale * found.x).clip(-1e100, 1e100))

    def _by_quadratics(
        self, objective: Callable[..., Any], at: Callable[..., Any], z: Array, bounds: Array
    ) -> Any:
        constraints = [
            {"type": kind, "fun": lambda z, k=k: at(z)[0][k], "jac": lambda z, k=k: at(z)[1][k]}
            for kind, chosen in (("eq", self.equations), ("ineq", ~self.equations))
            if len(k := np.flatnonzero(chosen) + 1)
        ]
        options = {"maxiter": 100 + 2 * len(z), "ftol": 1e-13}
        return minimize(
            objective,
            z,
            jac=True,
            method="SLSQP",
            bounds=bounds,
            constraints=constraints,
            options=options,
        )

    def _by_penalties(
        self, objective: Callable[..., Any], at: Callable[..., Any], z: Array, bounds: Array
    ) -> Any:
        """The augmented Lagrangian method."""
        prices = np.zeros(len(self.equations))

        def pull(z: Array, weight: float) -> Array:
            wanted = prices - weight * at(z)[0][1:]
            return np.where(self.equations, wanted, wanted.clip(min=0))

        def penalised(z: Array, weight: float) -> tuple[float, Array]:
            (value, slope), force = objective(z), pull(z, weight)
            return value + force @ force / (2 * weight), slope - force @ at(z)[1][1:]

        for weight in (1e1, 1e2, 1e3, 1e4, 1e5) if len(prices) else (1,):
            options = {"maxiter": 200, "ftol": 1e-14, "gtol": 1e-10}
            result = minimize(
                penalised, z, (weight,), "L-BFGS-B", True, bounds=bounds, options=options
            )
            z, prices = result.x, pull(result.x, weight)
        return result

    def restored(self, x: Array, margin: float) -> Array:
        """A point nearby that solves the equations, and meets the inequalities with this share of
        their terms to spare. Coordinates at a limit or at zero stay there."""
        held = np.zeros(len(self.equations), bool)
        for _ in range(8 if len(held) else 0):
            terms = self.terms(x, self.units(x))
            sizes = self.sums(np.abs(terms))[1:]
            wanted = 2 * margin * ~self.equations - self.sums(terms)[1:] / sizes
            if (
                not (np.where(self.equations, np.abs(wanted) > 1e-15, wanted > margin)).any()
                or self.clock.expired
            ):
                break
            held |= self.equations | (wanted > 0)
            free = (x != 0) & (x > self.low) & (x < self.high)
            slopes = (self.slopes(terms)[1:] / sizes[:, None])[held] * free
            step = least_squares(slopes, wanted[held]).clip(-0.9, 9) * free
            x = (x + x * step).clip(self.low, self.high)
        return x
