"""A big M changes neither the optimum nor what the check sees."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

from mincone import cvx
from tests.cvx.families import outcome
from tests.solving import big_ms

each_solver = pytest.mark.parametrize("solver", ["HIGHS", "SCIP", "GUROBI"])


@each_solver
@pytest.mark.parametrize("family", big_ms.FAMILIES)
def test_the_optimum_is_that_of_a_small_m(family, solver):
    problem, best = big_ms.drawn(family, 2, 1e9), big_ms.optimum(family, 2)
    assert outcome(problem, best, 1e-3, method="mincone", solver=solver) == "right"
    assert cvx.check(problem).ok


@each_solver
@pytest.mark.parametrize("whole", [False, True])
def test_a_big_m_does_not_make_room_that_is_not_there(whole, solver):
    start = cp.Variable(3, integer=whole)
    limits = [start >= 0]
    for i, j in itertools.combinations(range(3), 2):
        z = cp.Variable(boolean=True)
        limits += [start[i] + 4 <= start[j] + 1e9 * (1 - z), start[j] + 4 <= start[i] + 1e9 * z]
    problem = cp.Problem(cp.Minimize(0), [*limits, cp.norm(start) <= 8])
    assert outcome(problem, cp.INFEASIBLE, method="mincone", solver=solver) == "right"


def test_a_big_m_on_the_diagonal_of_a_matrix():
    """The least bound on the eigenvalues of all matrices but one."""
    matrices = [each + each.T for each in np.random.default_rng(0).normal(size=(4, 3, 3))]
    top, spared = cp.Variable(), cp.Variable(4, boolean=True)
    limits = [(top + 1e9 * spared[k]) * np.eye(3) >> each for k, each in enumerate(matrices)]
    problem = cp.Problem(cp.Minimize(top), [*limits, cp.sum(spared) == 1])
    best = np.sort(np.linalg.eigvalsh(matrices)[:, -1])[-2]
    assert outcome(problem, best, 1e-3, method="mincone") == "right"


@each_solver
def test_a_large_capacity_that_binds_is_kept(solver):
    x, on = cp.Variable(2, nonneg=True), cp.Variable(2, boolean=True)
    limits = [x <= cp.multiply([3e9, 2e9], on), cp.sum(on) <= 1]
    problem = cp.Problem(cp.Maximize(x[0] + 2 * x[1] - cp.sum(on)), limits)
    assert outcome(problem, 4e9, 1e-3, method="mincone", solver=solver) == "right"


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize(
    "written",
    [
        lambda x, z: x <= 1 + 1e9 * (1 - z),
        lambda x, z: x + 1e9 * z <= 1 + 1e9,
        lambda x, z: np.array([1, 1e9]) @ cp.hstack([x, z]) - 1e9 <= 1,
        lambda x, z: x**2 <= 1 + 1e9 * (1 - z),
        lambda x, z: cp.abs(x + 1e9 * z - 1e9) <= 1,
        lambda x, z: cp.SOC(1 + 1e9 * (1 - z), cp.hstack([x, 0])),
    ],
)
def test_the_check_sees_a_violation_beside_a_big_m(written, whole):
    x, z = cp.Variable(integer=whole), cp.Variable(boolean=True)
    problem = cp.Problem(cp.Minimize(0), [written(x, z)])
    for value, switch, ok in ((1, 1, True), (2, 1, False), (2, 1 - 1e-8, False)):
        x.save_value(np.array(value, float))
        z.save_value(np.array(switch, float))
        assert cvx.check(problem).ok == ok
