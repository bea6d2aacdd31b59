"""Random models whose optima are known without a solver.

A model is a sum of *parts*, each with an optimum from a closed form or from enumeration. Convex
rows through that joint optimum then tie the parts together. Each adds a multiple of its gradient
to the cost, so that it binds, and the optimum stays where it is.
"""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tools.differential.writer import Numbers

NUMBERS = Numbers()


@dataclass
class Variable:
    x: Any  # the library's, or a number
    unit: float
    best: float  # of x
    integer: bool = False
    smooth: bool = False  # whether it is positive there, and may stand in any function

    @property
    def v(self):
        return self.x / self.unit

    def at(self, x):
        return Variable(x, self.unit, self.best)


def _power(p):
    sign = -1 if 0 < p < 1 else 1

    def term(w, a):
        raw = w.expands and abs(p * math.log10(a.unit)) < 60
        return sign * (w.power(a.x, p) / a.unit**p if raw else w.power(a.v, p))

    return term


CURVES = [
    *map(_power, (1.5, 1.852, 3, 5, -1, -0.5, 0.5, 0.3)),
    lambda w, a: w.square(a.v - 0.2),
    lambda w, a: -w.log(a.v),
    lambda w, a: -w.log(1 + 3 * a.v),
    lambda w, a: w.exp(a.v),
    lambda w, a: w.exp(-2 * a.v),
    lambda w, a: w.entropy(a.v),
]
SURFACES = [
    lambda w, a, b: 2 * a.v + b.v,
    lambda w, a, b: a.v - 3 * b.v,
    lambda w, a, b: -w.mean([a.v, b.v], [1, 2]),
    lambda w, a, b: w.monomial([a.v, b.v], [2, -1]),
    lambda w, a, b: w.monomial([a.v, b.v], [-1, -0.5]),
    lambda w, a, b: w.norm([a.v + 0.1, b.v], 2),
    lambda w, a, b: w.norm([a.v, b.v + 0.3], 3),
    lambda w, a, b: w.quadratic([a, b], [[2, 0.7], [0.7, 1]]),
    lambda w, a, b: w.square(a.v - 2 * b.v + 5),
    lambda w, a, b: w.exp(a.v - b.v) + w.square(b.v),
    lambda w, a, b: w.dual_mean(a.v, b.v),
]


def _slopes(term, variables):
    """In each variable's own unit, by a complex step."""
    found = []
    for moved in variables:
        point = [a.at(a.best + 1e-30j * a.unit * (a is moved)) for a in variables]
        found.append(float(np.imag(term(NUMBERS, *point))) * 1e30)
    return found


def _at_best(term, variables):
    return float(term(NUMBERS, *(a.at(a.best) for a in variables)))


class Model:
    """It is written as it is drawn. A seed gives the same draws in every library."""

    def __init__(self, writer, seed):
        self.w, self.rng = writer, np.random.default_rng([seed, 0])
        self.spread = self.rng.choice([0.1, 0.5, 1.0, 1.0])
        self.variables, self.costs, self.rows = [], [], []
        self.status, rng = "optimal", self.rng
        kinds = [self.continuous] * 4
        if rng.random() < 0.6:
            kinds += [self.count, self.large_count, self.offset, self.switch, self.knapsack]
        for at in rng.integers(len(kinds), size=rng.integers(2, 6)):
            kinds[at]()
        if rng.random() < 0.3:
            LOGIC[rng.integers(len(LOGIC))](self)
        if rng.random() < 0.04:
            self.not_convex()
        self.tie()
        if rng.random() < 0.1:
            (self.contradict, self.open_a_ray)[rng.integers(2)]()
        self.finish()

    def unit(self):
        return 10 ** (self.spread * self.rng.uniform(math.log10(self.w.least), 10))

    def variable(self, unit, best, low=None, high=None, integer=False, smooth=False):
        """`best`, `low` and `high` are in the library's units."""
        x = self.w.variable(low, high, integer)
        self.variables.append(found := Variable(x, unit, best, integer, smooth))
        return found

    def pay(self, term, *variables, weight=1.0):
        self.costs.append((weight, term, variables))

    def row(self, term, side, *variables, equal=False):
        """``term ≤ side``, in a unit of its own."""
        self.rows.append((term, side, variables))
        self.w.row(term(self.w, *variables), self.w.number(side), self.unit(), equal)

    def flat_at(self, term, *variables, weight=1.0):
        """A convex cost, tilted so that it is least at the optimum."""
        self.pay(term, *variables, weight=weight)
        self.tilt(term, variables, -weight)

    def tilt(self, term, variables, weight):
        for a, slope in zip(variables, _slopes(term, variables), strict=True):
            self.pay(lambda w, a: a.v, a, weight=weight * slope)

    def curve(self):
        return CURVES[self.rng.integers(len(CURVES))]

    def weight(self):
        return 10 ** self.rng.uniform(-1, 1)

    def continuous(self):
        rng, unit = self.rng, self.unit()
        best, kind = unit * rng.uniform(0.5, 2), rng.integers(4)
        high = [None, 3 * unit, 1e4 * unit, best][kind]
        a = self.variable(unit, best, 0, high, smooth=True)
        self.flat_at(self.curve(), a, weight=self.weight())
        if kind == 3:  # It presses on its bound.
            self.pay(lambda w, a: -a.v, a, weight=self.weight())

    def _integer(self, unit, centre, low, high):
        """An integer with a convex cost, which is least at the fractional `centre`."""
        term, weight = self.curve(), self.weight()
        [slope] = _slopes(term, [Variable(0, unit, centre)])

        def cost(w, a):
            return term(w, a) - slope * a.v

        near = [Variable(0, unit, z) for z in (math.floor(centre), math.ceil(centre))]
        best = min(near, key=lambda a: _at_best(cost, [a])).best
        self.pay(cost, self.variable(unit, best, low, high, True, True), weight=weight)

    def count(self):
        centre = self.rng.uniform(1.2, 30)
        self._integer(centre / self.rng.uniform(0.5, 2), centre, 1, self.rng.choice([None, 40]))

    def large_count(self):
        unit = 10 ** self.rng.uniform(2, 10)
        high = self.rng.choice([None, math.ceil(4 * unit)])
        self._integer(unit, unit * self.rng.uniform(0.5, 2), self.rng.integers(2), high)

    def offset(self):
        """What counts is the distance from a large number."""
        far = round(10 ** self.rng.uniform(0, 10)) * self.rng.choice([-1.0, 1.0])
        near = self.rng.choice([0.25, 0.375, -0.125])
        a = self.variable(1.0, far, integer=True)
        self.pay(lambda w, a: w.distance(a.x, far + near), a, weight=self.weight())

    def _bowl(self, unit, centre, best, low=0.0, high=3.0):
        """A variable that would like to be at `centre`. These are in its own unit."""
        a = self.variable(unit, best * unit, low * unit, high and high * unit)
        self.pay(lambda w, a: w.square(a.v - centre), a)
        return a

    def _binary(self, best, price):
        b = self.variable(1.0, float(best), 0, 1, True)
        self.pay(lambda w, b: b.v, b, weight=price)
        return b

    def switch(self):
        centre, price = self.rng.uniform(0.5, 2), self.rng.uniform(0.1, 4)
        on, big = centre**2 > price, self.rng.choice([3, 1e3, 1e6])
        a, b = self._bowl(self.unit(), centre, centre * on, high=None), self._binary(on, price)
        self.row(lambda w, a, b: a.v - big * b.v, 0.0, a, b)

    def knapsack(self):
        worth, size = self.rng.uniform(0.2, 1, (2, 4))
        fits = [c for c in itertools.product((0, 1), repeat=4) if size @ c <= 1.2]
        best = max(fits, key=lambda choice: worth @ choice)
        chosen = [self._binary(on, -price) for on, price in zip(best, worth.tolist(), strict=True)]
        sizes = size.tolist()
        self.row(
            lambda w, *all: sum(s * b.v for s, b in zip(sizes, all, strict=True)), 1.2, *chosen
        )

    def special_set(self):
        centres, width, unit = (
            self.rng.uniform(0.3, 2.5, 4),
            int(self.rng.integers(1, 3)),
            self.unit(),
        )
        first = max(range(5 - width), key=lambda at: (centres[at : at + width] ** 2).sum())
        members = [
            self._bowl(unit, c, c * (first <= at < first + width))
            for at, c in enumerate(centres.tolist())
        ]
        self.w.sos([a.x for a in members], width, 3 * unit)

    def indicator(self):
        centre, price, unit = self.rng.uniform(1.2, 2.5), self.rng.uniform(0.1, 2), self.unit()
        on = (centre - 1) ** 2 > price
        a, b = self._bowl(unit, centre, centre if on else 1.0), self._binary(on, price)
        self.w.unless(b.x, a.x, unit, 3 * unit)

    def semicontinuous(self):
        centre, unit = self.rng.uniform(0.1, 2.5), self.unit()
        best = min((0.0, max(centre, 1.0)), key=lambda v: abs(v - centre))
        self.variables.append(a := Variable(self.w.semi(unit, 3 * unit), unit, best * unit))
        self.pay(lambda w, a: w.square(a.v - centre), a)

    def piecewise(self):
        heights, centre, unit = self.rng.uniform(0, 2, 4), self.rng.uniform(0, 3), self.unit()
        tried = [np.clip(centre - (heights[k + 1] - heights[k]) / 2, k, k + 1) for k in range(3)]
        best = float(min(tried, key=lambda v: (v - centre) ** 2 + np.interp(v, range(4), heights)))
        a = self._bowl(unit, centre, best)
        self.pay(lambda w, a: w.piecewise(a.x, [k * unit for k in range(4)], heights.tolist()), a)

    def extreme(self):
        """The largest or the least of two, or a distance, which is paid for or earned."""
        (c, d), price = self.rng.uniform(0.8, 2.2, 2).tolist(), float(self.rng.uniform(-1, 1))
        name, unit = ("max", "min", "abs")[self.rng.integers(3)], self.unit()

        def term(w, a, b):
            return w.extreme(name, a.v, b.v)

        def cost(point):
            u, v = point
            return (u - c) ** 2 + (v - d) ** 2 + price * NUMBERS.extreme(name, u, v)

        slopes = [(1, -1), (-1, 1)] if name == "abs" else [(1, 0), (0, 1)]
        tied = (c + d) / 2 - price / 4 * (name != "abs")
        best = min(
            [(tied, tied), *((c - price * s / 2, d - price * t / 2) for s, t in slopes)], key=cost
        )
        self.pay(term, self._bowl(unit, c, best[0]), self._bowl(unit, d, best[1]), weight=price)

    def gate(self):
        prices, name = self.rng.uniform(-1, 1, 3).tolist(), ("and", "or")[self.rng.integers(2)]
        choices = itertools.product((0, 1), repeat=2)
        best = min(choices, key=lambda c: np.dot(prices, [*c, NUMBERS.gate(name, *c)]))
        inputs = map(self._binary, best, prices)
        self.pay(lambda w, a, b: w.gate(name, a.x, b.x), *inputs, weight=prices[2])

    def product(self):
        centre, price, gain = self.rng.uniform([0.5, 0.1, -1], [2, 1.5, 1]).tolist()
        on = price - gain * centre - gain**2 / 4 < 0
        a, b = self._bowl(self.unit(), centre, centre + on * gain / 2), self._binary(on, price)
        self.pay(lambda w, a, b: w.gated(b.x, a.v), a, b, weight=-gain)

    def defined(self):
        """A cost that an equation defines."""
        unit, term = self.unit(), self.curve()
        a = self.variable(unit, unit * self.rng.uniform(0.5, 2), 0, 3 * unit, smooth=True)
        self.pay(lambda w, a: w.defined(term(w, a)), a)
        self.tilt(term, [a], -1.0)

    def not_convex(self):
        """Its optimum is at an end. To refuse it is right."""
        unit, kind = self.unit(), self.rng.integers(3)
        a = self.variable(unit, 3 * unit, unit / 2, 3 * unit)
        terms = (
            lambda w, a: -w.plain_square(a.v - 1),
            lambda w, a: w.sine(a.v + 1.5),
            lambda w, a: -w.plain_square(a.v) * 1e-9,
        )
        self.pay(terms[kind], a)

    def tie(self):
        rng, smooth = self.rng, [a for a in self.variables if a.smooth]
        for _ in range(rng.integers(len(smooth) + 1) if len(smooth) > 1 else 0):
            term = SURFACES[kind := rng.integers(len(SURFACES))]
            pair = [smooth[at] for at in rng.choice(len(smooth), 2, replace=False)]
            role, value = rng.integers(4), _at_best(term, pair)
            if role == 0:
                self.flat_at(term, *pair, weight=self.weight())
            elif role == 1 or all(a.integer for a in pair):
                self.row(term, value + rng.uniform(0.01, 1), *pair)
            else:
                self.row(term, value, *pair, equal=kind < 2 and role == 2)
                self.tilt(term, pair, -self.weight())

    def contradict(self):
        unit, whole = self.unit(), self.rng.random() < 0.4
        self.status = "infeasible"
        if whole:  # No integer lies that near to a half.
            far = round(10 ** self.rng.uniform(0, 9)) + 0.5
            self.row(lambda w, a: w.distance(a.x, far), 0.2, self.variable(1.0, 0.0, integer=True))
        else:
            a, term = self.variable(unit, unit, 0), self.curve()
            [slope], value = _slopes(term, [a]), _at_best(term, [a])
            self.row(lambda w, a: term(w, a) - slope * a.v, value - slope - 0.05, a)

    def open_a_ray(self):
        unit, whole = self.unit(), bool(self.rng.random() < 0.3)
        self.status = "unbounded"
        self.pay(lambda w, a: -a.v, self.variable(max(unit, float(whole)), 0.0, 0, None, whole))

    def finish(self):
        values = [weight * _at_best(term, variables) for weight, term, variables in self.costs]
        self.size = sum(map(abs, values)) or 1.0
        constant = self.size * float(self.rng.choice([0, 0, 0.5]))
        self.optimum, self.constant = sum(values) + constant, constant
        w, sense = self.w, float(self.rng.choice([-1, 1]))
        terms = [w.times(weight, term(w, *variables)) for weight, term, variables in self.costs]
        self.factor = w.objective(sum(terms) + constant, sense * self.unit())

    def holds(self, value_of, cost):
        """Whether a point meets the rows, and has this cost."""

        def at(term, variables):
            return float(np.real(term(NUMBERS, *(a.at(value_of(a.x)) for a in variables))))

        whole = all(value_of(a.x) % 1 == 0 for a in self.variables if a.integer)
        rows = all(at(term, own) <= side + 1e-3 * (1 + abs(side)) for term, side, own in self.rows)
        true = sum(weight * at(term, own) for weight, term, own in self.costs) + self.constant
        return whole and rows and abs(true - cost) <= 1e-3 * self.size


LOGIC = [
    Model.special_set, Model.indicator, Model.semicontinuous, Model.piecewise, Model.extreme,
    Model.gate, Model.product, Model.defined,
]  # fmt: skip
