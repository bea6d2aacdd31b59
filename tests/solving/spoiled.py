"""Random linear and quadratic programs with known optima, and ways to spoil their data."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import optimize


class Data(NamedTuple):
    """Minimise ``c·x + Σ q·x²`` for x ≥ 0 and ``A·x ≥ b``, whose first rows are equations."""

    A: np.ndarray
    b: np.ndarray
    c: np.ndarray
    q: np.ndarray
    equations: int
    x: np.ndarray  # the solution
    y: np.ndarray
    top: float = np.inf  # an upper bound on x

    @property
    def optimum(self):
        return self.c @ self.x + self.q @ self.x**2

    def problem(self, as_bounds=False):
        A, b, k = self.A, self.b, self.equations
        x = cp.Variable(len(self.c), bounds=[0, self.top] if as_bounds else None)
        limits = [A[k:] @ x >= b[k:]] + ([A[:k] @ x == b[:k]] if k else [])
        if not as_bounds:
            limits += [x >= 0] + [x <= self.top] * bool(np.all(self.top < np.inf))
        cost = self.c @ x + self.q @ x**2 if self.q.any() else self.c @ x
        return cp.Problem(cp.Minimize(cost), limits)


def drawn(rng):
    """Small whole numbers with many zeros, built around a solution and its duals."""
    while True:
        height, width, equations = rng.integers(4, 12), rng.integers(4, 12), rng.integers(3)

        def sparse(size, low, share):
            return rng.integers(low, 6, size) * (rng.random(size) < share) * 1.0

        A, x, y = sparse((height, width), -5, 0.4), sparse(width, 1, 0.5), sparse(height, 1, 0.5)
        slack = sparse(height, 1, 0.6) * (y == 0) * (np.arange(height) >= equations)
        q = sparse(width, 1, 0.5) * (rng.random() < 0.3)
        c = A.T @ y + sparse(width, 1, 0.7) * (x == 0) - 2 * q * x
        # A last row keeps every variable finite, so that dust cannot change the true answer.
        A, b = np.vstack([A, -np.ones(width)]), np.append(A @ x - slack, -x.sum() - 20)
        found = Data(A, b, c, q, equations, x, np.append(y, 0))
        # A row of nothing but dust would be a constraint in a tiny unit.
        if abs(found.optimum) >= 1 and A.any(axis=1).all():
            return found


def dusted(rng, values, share):
    faint = rng.choice([-1e-17, 1e-17], values.shape) * (rng.random(values.shape) < share)
    return np.where(values == 0, faint, values)


def dust(rng, data):
    share = rng.choice([0.1, 0.5, 1.0])
    return data._replace(**{name: dusted(rng, getattr(data, name), share) for name in "Abc"})


def dust_at_zero(rng, data):
    """Only rows without a constant keep a price, so the optimum is zero, with no relative error."""
    x = data.x * (rng.random(len(data.x)) < 0.3)
    free = (data.y == 0) & (np.arange(len(data.y)) >= data.equations)
    b = data.A @ x - free * rng.integers(0, 2, len(data.y))
    b[-1] = -x.sum() - 20
    y = data.y * (b == 0)
    c = data.A.T @ y + (x == 0) * rng.integers(0, 3, len(x))
    return dust(rng, data._replace(b=b, c=c, q=0 * data.q, x=x, y=y))


def margin(rng, data):
    """The totals grow, and each inequality without a constant gets a small one that relaxes it."""
    total, small = 10 ** rng.uniform(3, 8), 10 ** rng.uniform(-12, -3)
    b = total * data.b
    b[data.equations :] -= small * (b[data.equations :] == 0)
    return data._replace(b=b, q=data.q / total, x=total * data.x)


def idle_bound(rng, data):
    return data._replace(top=10 ** rng.uniform(3, 15))


def other_units(rng, data):
    spread = rng.choice([2, 4, 7])
    rows, columns = (10 ** rng.uniform(-spread, spread, count) for count in data.A.shape)
    cost = 10 ** rng.uniform(-spread, spread)
    return data._replace(
        A=data.A * columns / rows[:, None],
        b=data.b / rows,
        c=data.c * columns / cost,
        q=data.q * columns**2 / cost,
        x=data.x / columns,
    )


CHANGES = dust, margin, idle_bound, other_units


def changed(change, seed):
    """The problem and its optimum."""
    rng = np.random.default_rng(seed)
    data = change(rng, drawn(rng))
    return data.problem(as_bounds=seed % 2), data.optimum


def of_any_status(seed):
    """A linear program with dust, and no, some or only integers. It may well have no optimum.

    The value, perhaps infinite, is SciPy's for the data without dust.
    """
    rng = np.random.default_rng(seed)
    (height, width), share = rng.integers(3, 9, 2), rng.choice([0.1, 0.7])
    while True:
        A, b, c = (
            rng.integers(low, 6, size) * (rng.random(size) < 0.6) * 1.0
            for low, size in ((-5, (height, width)), (-5, height), (-2, width))
        )
        if A.any(axis=1).all() and b.any() and c.any():
            break
    whole = np.arange(width) < (0, width // 2, width)[seed % 3]
    how = {"bounds": [(0, 20 if each else None) for each in whole], "integrality": whole}
    best, anywhere = (optimize.linprog(cost, -A, -b, **how) for cost in (c, 0 * c))
    value = best.fun if best.success else -np.inf if anywhere.success else np.inf
    A, b, c = (dusted(rng, each, share) for each in (A, b, c))
    x = cp.hstack([cp.Variable(1, integer=bool(each)) for each in whole])
    limits = [A @ x >= b, x >= 0] + ([x[whole] <= 20] if whole.any() else [])
    return cp.Problem(cp.Minimize(c @ x), limits), value
