"""A Fisher market with Cobb-Douglas utilities. Equilibrium prices are the supplies' duals."""

import cvxpy as cp
import numpy as np

from mincone import cvx


def build(buyers=5, goods=6, geo_mean=cvx.geo_mean):
    """The Eisenberg-Gale program, its supply constraint, and the prices in closed form."""
    rng = np.random.default_rng(0)
    budgets, tastes = rng.integers(1, 10, buyers), rng.integers(1, 10, (buyers, goods))
    bundles = cp.Variable((buyers, goods))
    utilities = cp.hstack([geo_mean(bundles[i], tastes[i].tolist()) for i in range(buyers)])
    supply = cp.sum(bundles, axis=0) <= buyers
    problem = cp.Problem(cp.Maximize(geo_mean(utilities, budgets.tolist())), [supply])
    spending = budgets @ (tastes / tastes.sum(axis=1, keepdims=True))
    return problem, supply, spending / spending.sum()


if __name__ == "__main__":
    problem, supply, expected = build()
    problem.solve(solver="CLARABEL")
    prices = supply.dual_value / supply.dual_value.sum()
    print("prices:     ", prices.round(4))
    print("closed form:", expected.round(4))
    assert np.allclose(prices, expected, atol=1e-4)
