"""Small models with known optima, at any magnitude.

Each takes a writer, a random generator and a magnitude. It returns an objective to minimise and
its optimum. The last argument of each function is what a user would give as ``scale``.
"""

from itertools import product

import numpy as np
from scipy.optimize import brentq


def dot(weights, terms):
    return sum(float(w) * term for w, term in zip(weights, terms, strict=True))


def production(f, rng, size):
    """Cobb-Douglas output from a budget."""
    shares, wages, x = rng.integers(1, 9, 3), rng.uniform(2, 20, 3), f.vars(3)
    f.require(dot(wages, x) <= 50 * size)
    w = shares / shares.sum()
    return -f.geo_mean(x, shares.tolist(), size), -np.prod((50 * size * w / wages) ** w)


def dispatch(f, rng, size):
    """Generators whose cost is a cube of their load."""
    cost, x = rng.uniform(1, 4, 4) / size**2, f.vars(4, upper=3 * size)
    f.require(sum(x) == 4 * size)
    best = 4 * size * cost**-0.5 / (cost**-0.5).sum()
    return dot(cost, [f.power(each, 3, size) for each in x]), cost @ best**3


def lots(f, rng, size):
    """Order quantities, against the cost of holding stock."""
    fixed, x = rng.uniform(1, 9, 3) * size, f.vars(3, lower=size / 100, upper=50 * size)
    held = rng.uniform(1, 3, 3) / size
    total = dot(fixed, [f.power(each, -1, size) for each in x]) + dot(held, x)
    return total, 2 * np.sqrt(fixed * held).sum()


def campaigns(f, rng, size):
    """Diminishing returns, under bounds that only stand for "no limit"."""
    reach, x = rng.uniform(1, 9, 4), f.vars(4, upper=max(1e9, 1e3 * size))
    f.require(sum(x) <= 4 * size)
    best = 4 * size * reach ** (1 / 0.6) / (reach ** (1 / 0.6)).sum()
    return -dot(reach, [f.power(each, 0.4, size) for each in x]), -reach @ best**0.4


def effort(f, rng, size):
    """The least 3-norm that meets one requirement."""
    a, x = rng.uniform(1, 5, 4) * [1, -1, 1, -1], f.vars(4, lower=-np.inf)
    f.require(dot(a, x) == 10 * size)
    return f.pnorm(x, 3, size), 10 * size / np.linalg.norm(a, 1.5)


def losses(f, rng, size):
    """A limit on losses that grow with the power 1.75, where only the objective shows the size."""
    gain, loss, x = rng.uniform(1, 3, 3), rng.uniform(1, 3, 3) / size**0.75, f.vars(3)
    best = (gain / (1.75 * loss)) ** (1 / 0.75)
    total = dot(loss, [f.power(each, 1.75, size) for each in x]) - dot(gain, x)
    return total, loss @ best**1.75 - gain @ best


def fair_shares(f, rng, size):
    """Proportional fairness on one link."""
    w, x = rng.uniform(1, 3, 3), f.vars(3)
    f.require(sum(x) <= 30 * size)
    return -dot(w, [f.log(each, 10 * size) for each in x]), -w @ np.log(30 * size * w / w.sum())


def search(f, rng, size):
    """The chance of missing a target, which falls exponentially with the effort spent."""
    chance, rate, x = rng.uniform(0.2, 0.4, 3), rng.uniform(1, 2, 3) / size, f.vars(3)
    f.require(sum(x) <= 4 * size)

    def spent(level):
        return np.maximum(np.log(chance * rate * size) - level, 0) / rate

    best = spent(brentq(lambda level: spent(level).sum() / size - 4, -50, 5))
    terms = [f.exp(-float(r) * each, -2) for r, each in zip(rate, x, strict=True)]
    return dot(chance, terms), chance @ np.exp(-rate * best)


def _counts(total, length):
    return np.array([n for n in product(range(total + 1), repeat=length) if sum(n) == total])


def machines(f, rng, size):
    """Whole machines of three kinds, each with its own capacity."""
    capacity, n = rng.uniform(1, 5, 3) * size, f.vars(3, integer=True)
    f.require(sum(n) <= 11)
    mean = f.geo_mean([float(c) * k for c, k in zip(capacity, n, strict=True)], [2, 3, 4], 9 * size)
    return -mean, -np.prod((_counts(11, 3) * capacity) ** (np.array([2, 3, 4]) / 9), axis=1).max()


def plants(f, rng, size):
    """Which plants to open, each with a fixed cost and a cost of the power 1.5."""
    fixed, cost = rng.uniform(1, 4, 4) * size, rng.uniform(1, 3, 4) / size**0.5
    x, is_open = f.vars(4), f.vars(4, upper=1, integer=True)
    f.require(sum(x) == 4 * size)
    for load, flag in zip(x, is_open, strict=True):
        f.require(load <= 4 * size * flag)
    choices = np.array(list(product((0, 1), repeat=4))[1:])
    best = choices @ fixed + (4 * size) ** 1.5 / np.sqrt(choices @ cost**-2)
    return dot(fixed, is_open) + dot(cost, [f.power(each, 1.5, size) for each in x]), best.min()


def servers(f, rng, size):
    """Whole servers, where each job's time falls with the power −0.8 of its capacity."""
    work, n = rng.uniform(1, 9, 3) * size**0.8, f.vars(3, lower=1, integer=True)
    f.require(sum(n) <= 12)
    times = [f.power(size * k, -0.8, 4 * size) for k in n]
    return dot(work, times), (((_counts(9, 3) + 1) * size) ** -0.8 @ work).min()


def division(f, rng, size):
    """Indivisible goods between two people, by the sum of their logarithmic utilities."""
    (u, v), x = rng.uniform(1, 9, (2, 5)) * size, f.vars(5, upper=1, integer=True)
    mine, yours = size + dot(u, x), size + dot(v, [1 - each for each in x])
    choices = np.array(list(product((0, 1), repeat=5)))
    best = np.log(size + choices @ u) + np.log(size + (1 - choices) @ v)
    return -f.log(mine, 10 * size) - f.log(yours, 10 * size), -best.max()


def spares(f, rng, size):
    """Whole spare parts, against an expected loss that falls exponentially."""
    loss, rate = rng.uniform(1, 9, 3) * size, rng.uniform(0.3, 1, 3)
    n = f.vars(3, integer=True)
    f.require(sum(n) <= 8)
    terms = [
        f.exp(float(np.log(c)) - float(r) * k, np.log(size))
        for c, r, k in zip(loss, rate, n, strict=True)
    ]
    return sum(terms), (np.exp(-rate * _counts(8, 3)) @ loss).min()


GROUPS = {
    "powers": (production, dispatch, lots, campaigns, effort, losses),
    "powers, integer": (machines, plants, servers),
    "log and exp": (fair_shares, search),
    "log and exp, integer": (division, spares),
}
