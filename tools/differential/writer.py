"""What a model is written with: plain numbers, and what all libraries share."""

from typing import NamedTuple

import numpy as np


class UnwritableError(Exception):
    """The library itself would not hold these numbers."""


class Result(NamedTuple):
    status: str
    objective: float | None = None
    bound: float | None = None


class Formulas:
    """Each function as a person writes it out."""

    expands = False  # whether (x/u)^p is written as x^p/u^p

    def power(self, v, p):
        return v**p

    def square(self, v):
        return v * v

    def plain_square(self, v):
        return v * v

    def distance(self, x, centre):
        """Its square."""
        return self.square(x - centre)

    def entropy(self, v):
        return v * self.log(v)

    def monomial(self, entries, exponents):
        return self.power(entries[0], exponents[0]) * self.power(entries[1], exponents[1])

    def mean(self, entries, weights):
        return self.monomial(entries, [each / sum(weights) for each in weights])

    def dual_mean(self, a, b):
        return -2 * self.mean([a, b], [1, 1])

    def norm(self, entries, p):
        return self.power(sum(self.power(v, p) for v in entries), 1 / p)

    def quadratic(self, variables, matrix):
        (a, b), ((p, q), (_, r)) = (each.v for each in variables), matrix
        return p * a * a + 2 * q * a * b + r * b * b


class Numbers(Formulas):
    log, exp, sine = map(staticmethod, (np.log, np.exp, np.sin))

    def power(self, v, p):
        return np.power(v + 0.0, p)

    def entropy(self, v):
        return v * np.log(v) if v else 0.0

    def piecewise(self, x, places, heights):
        return np.interp(x, places, heights)

    def extreme(self, name, a, b):
        return {"max": max(a, b), "min": min(a, b), "abs": abs(a - b)}[name]

    def gate(self, name, a, b):
        return min(a, b) if name == "and" else max(a, b)

    def gated(self, b, v):
        return b * v

    def defined(self, value):
        return value


class Writer(Formulas):
    """Logic is written with binaries, unless the library has its own and `native` is set."""

    least = 1e-9  # of a unit

    def __init__(self, seed, solver=None):
        self.rng, self.solver = np.random.default_rng([seed, 1]), solver
        self.native, self.expands = (self.rng.random(2) < [0.5, 0.3]).tolist()
        self.options = {}

    def number(self, value):
        """Perhaps as a parameter."""
        return value

    def times(self, weight, term):
        return self.number(weight) * term

    def row(self, body, side, unit=1.0, equal=False):
        body, side = unit * body, unit * side
        self.add(body == side if equal else body <= side)

    def binary(self):
        return self.variable(0, 1, True)

    def sos(self, members, width, most):
        chosen = [self.binary() for _ in range(len(members) - width + 1)]
        self.row(sum(chosen), 1, equal=True)
        for at, x in enumerate(members):
            self.row(x / most - sum(chosen[max(at - width + 1, 0) : at + 1]), 0)

    def unless(self, b, x, limit, most):
        """``x ≤ limit`` unless b is 1."""
        self.row(x / most - b, limit / most)

    def semi(self, low, high):
        x, b = self.variable(0, high, False), self.binary()
        self.row(x / high - b, 0)
        self.row(b - x / low, 0)
        return x

    def piecewise(self, x, places, heights):
        shares = [self.variable(0, 1, False) for _ in places]
        self.row(sum(shares), 1, equal=True)
        self.row(sum(k * s for k, s in enumerate(shares)) - x / places[1], 0, equal=True)
        self.sos(shares, 2, 1.0)
        return sum(height * share for height, share in zip(heights, shares, strict=True))

    def extreme(self, name, a, b):
        """Of two expressions between 0 and 3."""
        if name != "max":
            top = Writer.extreme(self, "max", a, b)
            return a + b - top if name == "min" else 2 * top - a - b
        top, first = self.variable(0, 3, False), self.binary()
        for v, slack in (a, 1 - first), (b, first):
            self.row(v - top, 0)
            self.row(top - v - 3 * slack, 0)
        return top

    def gate(self, name, a, b):
        both = Writer.gated(self, a, 3 * b) / 3
        return both if name == "and" else a + b - both

    def gated(self, b, v):
        """b times an expression between 0 and 3."""
        found = self.variable(0, 3, False)
        for body in found - 3 * b, found - v, v - found - 3 * (1 - b):
            self.row(body, 0)
        return found

    def defined(self, value):
        found = self.variable(None, None, False)
        self.row(value - found, 0, equal=self.native)
        return found
