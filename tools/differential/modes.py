"""CVXPY's geometric and quasiconvex programs, with closed forms."""

import cvxpy as cp
import numpy as np


def _units(rng, count):
    return 10 ** (rng.choice([0.1, 0.5, 1]) * rng.uniform(-9, 10, count))


def geometric(rng):
    """A lot size: min a·x + b/x, where x may be whole, beside min y subject to y·w^p ≥ 1."""
    (unit, other, price), whole = _units(rng, 3), bool(rng.random() < 0.3)
    centre, p = rng.uniform(1.5, 40) if whole else unit, rng.uniform(0.3, 2)
    x, y, w = cp.Variable(pos=True, integer=whole), cp.Variable(pos=True), cp.Variable(pos=True)
    rows = [y * (w / other) ** p >= 1, w <= 2 * other]
    best = min(
        v / centre + centre / v for v in ([centre // 1, centre // 1 + 1] if whole else [centre])
    )
    cost = price * (x / centre + centre / x + y)
    return cp.Problem(cp.Minimize(cost), rows), price * (best + 2**-p), {"gp": True}


def quasiconvex(rng):
    """A monotone function of a ratio, whose least value is at a corner."""
    (unit, other, price), (low, high) = _units(rng, 3), np.sort(rng.uniform(0.3, 3, 2))
    x, y = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    floor = [x >= low * unit, cp.sqrt(x / unit) >= low**0.5, cp.square(x / unit) >= low**2]
    cap = [y <= high * other, cp.log(y / other) <= np.log(high), cp.sqrt(y / other) <= high**0.5]
    outer = [
        lambda r: r,
        lambda r: 2 + cp.exp(r) + 1,
        cp.sqrt,
        lambda r: cp.log1p(r) - 3,
        lambda r: -cp.inv_pos(r),
        lambda r: cp.ceil(7 * r),
    ][rng.integers(6)]
    cost = price * outer((x / unit) / (y / other + 1))
    best = price * float(outer(cp.Constant(low / (high + 1))).value)
    rows = [floor[rng.integers(3)], cap[rng.integers(3)]]
    return cp.Problem(cp.Minimize(cost), rows), best, {"qcp": True}
