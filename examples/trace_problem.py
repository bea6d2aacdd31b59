"""Wang's trace problem: share one unit among three factors of a Kronecker product of powers."""

import cvxpy as cp
import numpy as np

from mincone import matrix


def factors(order):
    """The shares, and the three matrices that depend on them."""
    roots = np.random.default_rng(0).normal(size=(6, order, order))
    data = roots @ roots.transpose(0, 2, 1) / order + 0.1 * np.eye(order)
    shares = cp.Variable(3, nonneg=True)
    return shares, [shares[i] * data[2 * i] + data[2 * i + 1] for i in range(3)]


def build(order=3, weights=(37, 24, 22)):
    shares, matrices = factors(order)
    trace = matrix.trace_kron_power(matrices, weights)
    return cp.Problem(cp.Maximize(trace), [cp.sum(shares) == 1]), shares


if __name__ == "__main__":
    problem, shares = build()
    problem.solve(solver="CLARABEL")
    print("shares:", shares.value.round(4), "trace:", round(problem.value, 6))
    print(matrix.check(problem))
    assert matrix.check(problem).ok
