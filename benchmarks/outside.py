"""The time that one model spends outside the solver. Run as a script, it works with any release."""

import json
import sys
import time
import warnings

import cvxpy as cp
import numpy as np

from mincone import cvx


def exponents(count: int) -> cp.Problem:
    rng, x = np.random.default_rng(0), cp.Variable(count)
    cost = cp.sum(cvx.power(x, rng.uniform(1.1, 3, count)))
    return cp.Problem(cp.Minimize(cost), [cp.sum(x) == count])


def market(buyers: int) -> cp.Problem:
    rng, x = np.random.default_rng(0), cp.Variable((buyers, 20))
    tastes = rng.dirichlet(np.full(20, 2.0), buyers)
    utilities = cp.hstack([cvx.geo_mean(x[i], tastes[i]) for i in range(buyers)])
    welfare = cvx.geo_mean(utilities, rng.uniform(1, 2, buyers))
    return cp.Problem(cp.Maximize(welfare), [cp.sum(x, axis=0) <= 1])


def measure(name: str, size: int) -> dict[str, object]:
    exponents(2).solve(method="mincone", solver="CLARABEL")  # Loads what is loaded on first use.
    start = time.perf_counter()
    problem = {"exponents": exponents, "market": market}[name](size)
    problem.solve(method="mincone", solver="CLARABEL")
    seconds, inside = time.perf_counter() - start, problem._solve_time
    cones = sum(row.cones for row in cvx.report(problem).rows)
    return {"outside": seconds - inside, "inside": inside, "status": problem.status, "cones": cones}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps(measure(sys.argv[1], int(sys.argv[2]))))
