"""Robust regression in the 1.3-norm: an ordinary CVXPY model, with one argument changed."""

import cvxpy as cp
import numpy as np

from mincone import cvx


def build(points=200, features=5, approx=True):
    rng = np.random.default_rng(0)
    design, truth = rng.normal(size=(points, features)), np.arange(1.0, features + 1)
    observed = design @ truth + 0.1 * rng.standard_t(2, points)
    fitted = cp.Variable(features)
    loss = cp.pnorm(design @ fitted - observed, 1.3, approx=approx)
    return cp.Problem(cp.Minimize(loss)), fitted, truth


if __name__ == "__main__":
    problem, fitted, truth = build()
    problem.solve(method="mincone", solver="CLARABEL")
    print("coefficients:", fitted.value.round(3))
    print(cvx.report(problem))
    assert np.allclose(fitted.value, truth, atol=0.1)
