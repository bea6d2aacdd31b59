"""Wang's maximum-entropy problem: the mixture of ten states with the most Tsallis entropy."""

import cvxpy as cp
import numpy as np

from mincone import matrix


def states(order):
    roots = np.random.default_rng(0).normal(size=(10, order, order))
    squares = roots @ roots.transpose(0, 2, 1)
    return squares / np.trace(squares, axis1=1, axis2=2)[:, None, None]


def mixture(order):
    shares = cp.Variable(10, nonneg=True)
    return shares, sum(share * state for share, state in zip(shares, states(order), strict=True))


def build(order=6, t="5/27"):
    shares, state = mixture(order)
    entropy = matrix.tsallis_entropy(state, t)
    return cp.Problem(cp.Maximize(entropy), [cp.sum(shares) == 1]), shares


if __name__ == "__main__":
    problem, shares = build()
    problem.solve(solver="CLARABEL")
    print("shares:", shares.value.round(4), "entropy:", round(problem.value, 6))
    print(matrix.check(problem))
    assert matrix.check(problem).ok
