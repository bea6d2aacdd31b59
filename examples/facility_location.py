"""Place two facilities to minimise their customers' 1.7-norm distances."""

import cvxpy as cp
import numpy as np

import mincone.cvx  # noqa: F401  (adds method="mincone")


def build(customers=6, approx=True):
    homes = np.random.default_rng(0).uniform(size=(customers, 2))
    sites = cp.Variable((2, 2), bounds=[0, 1])
    second = cp.Variable(customers, boolean=True)  # who goes to the second site
    distance = cp.Variable(customers, nonneg=True)
    constraints = [second[0] == 0]
    for i, home in enumerate(homes):
        for site, elsewhere in ((sites[0], second[i]), (sites[1], 1 - second[i])):
            length = cp.pnorm(site - home, 1.7, approx=approx)
            constraints.append(length <= distance[i] + 2 * elsewhere)
    return cp.Problem(cp.Minimize(cp.sum(distance)), constraints), sites, second, homes


if __name__ == "__main__":
    problem, sites, second, homes = build()
    problem.solve(method="mincone", solver="HIGHS")
    print("sites:", sites.value.round(3).tolist(), "total distance:", round(problem.value, 4))
    walks = homes - sites.value[second.value.round().astype(int)]
    assert np.isclose(np.linalg.norm(walks, 1.7, axis=1).sum(), problem.value, rtol=1e-2)
