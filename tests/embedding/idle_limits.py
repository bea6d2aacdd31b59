"""Seeded models with solutions from 0.01 to 1,000 under idle limits of up to 1e9.

Each family takes a writer, a generator, the solution's size, and a maker of limited variables. It
returns an objective to minimise and its optimum.
"""

import math

import numpy as np


def profit(f, rng, size, limited):
    """A convex cost against a price, so that only the objective shows the size."""
    p, x = float(rng.choice([1.2, 1.5, 2, 2.5, 3, 4])), limited()
    return f.power(x, p, size) - p * size ** (p - 1) * x, (1 - p) * size**p


def demand(f, rng, size, limited):
    """A convex cost, with a demand that is stated after the calls."""
    p, x, y = float(rng.choice([1.5, 1.75, 3])), limited(), limited()
    cost = f.power(x, p, size) + f.power(y, p, size)
    f.require(x + y >= 2 * size)
    return cost, 2 * size**p


def norm(f, rng, size, limited):
    p, x, y = float(rng.choice([1.5, 3, 5])), limited(), limited()
    length = f.pnorm([x, y], p, size)
    f.require(x + 2 * y >= 3 * size)
    return length, 3 * size / np.linalg.norm([1, 2], p / (p - 1))


def ratio(f, rng, size, limited):
    """x³/y² + 2y is at least 3x."""
    x, y = limited(), limited()
    cost = f.monomial([x, y], [3, -2], size) + 2 * y
    f.require(x >= size)
    return cost, 3 * size


def reciprocal(f, rng, size, limited):
    p, x = float(rng.choice([0.5, 1, 2])), limited()
    return size ** (p + 1) * f.power(x, -p, size) + p * x, (1 + p) * size


def root(f, rng, size, limited):
    p, x = float(rng.choice([0.3, 0.5, 0.75])), limited()
    return p * x - size ** (1 - p) * f.power(x, p, size), (p - 1) * size


def mean(f, rng, size, limited):
    x, y = limited(), limited()
    output = f.geo_mean([x, y], [1, 2], size)
    f.require(x + 2 * y <= 3 * size)
    return -output, -size


def growth(f, rng, size, limited):
    x = limited()
    return f.exp(x * (2 / size), 2) - 2 * math.e**2 / size * x, -(math.e**2)


FAMILIES = profit, demand, norm, ratio, reciprocal, root, mean, growth
LIMITS = (
    "bound",
    "bound and floor",
    "row",
    "shared row",
    "switch",
    "result",
    "shared result",
    "shared switch",
)


def idle(family, kind, seed):
    """The family under this kind of limit, as a model for `writers.mark`.

    Every other limit is a power of ten, as people write for "no limit".
    """

    def model(f, *_):
        rng = np.random.default_rng([seed, FAMILIES.index(family), LIMITS.index(kind)])
        size = 10 ** rng.uniform(-2, 3)
        limit = float(f"{10 ** rng.uniform(math.log10(5 * size), 9):.2g}")
        limit = 10.0 ** math.ceil(math.log10(limit)) if seed % 2 else limit

        def limited():
            lower = min(size / 10, 1.0) if kind == "bound and floor" else 0.0
            (x,) = f.vars(1, lower, limit if kind.startswith("bound") else math.inf)
            if kind == "row":
                f.require(2 * x <= 2 * limit)
            elif kind == "shared row":
                f.require(x + 3 * f.vars(1)[0] <= limit)
            elif kind == "switch":
                f.require(x <= limit * f.vars(1, upper=1, integer=True)[0])
            elif kind == "shared switch":
                flags = f.vars(2, upper=1, integer=True)
                f.require(sum(flags) == 1)
                f.require(x + f.vars(1)[0] <= limit * flags[0])
            return x

        if kind.endswith("result"):
            f.shared = kind == "shared result"
            f.ceiling = limit * max(size, 1 / size) ** (3 if family is profit else 2) + 9
        return family(f, rng, size, limited)

    return model
