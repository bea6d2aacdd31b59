"""`cvx.conflict` and `mincone.pyomo.conflict`, against SciPy's solver and known answers."""

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import mincone.pyomo
from mincone import MinconeError, cvx
from mincone.control import reporting


def identities(items):
    return list(map(id, items))


@pytest.mark.parametrize("as_bounds", [False, True])
def test_a_cap_against_a_floor(as_bounds):
    w = cp.Variable(40, name="w", bounds=[0, 0.04 if as_bounds else 1])
    cap, floor = w <= (1 if as_bounds else 0.04), cp.sum(w[:3]) >= 0.13
    groups = [cp.sum(w[at : at + 9]) <= 0.35 for at in range(3, 39, 9)]
    found = cvx.conflict(cp.Problem(cp.Minimize(cp.norm(w)), [cp.sum(w) == 1, cap, floor, *groups]))
    assert identities(found.constraints) == identities([floor] if as_bounds else [cap, floor])
    first = [(0,), (1,), (2,)]
    assert [each.at for each in found.bounds] == first * as_bounds
    assert found.entries == [first, None][as_bounds:] and found.irreducible
    assert "0, 1, 2" in str(found) and w.value is None


def seeded(seed):
    """Rows A·x ≤ b in odd units and bounds on x, of which some are integers."""
    rng = np.random.default_rng(seed)
    A = rng.integers(-4, 5, (14, 6)) * (rng.random((14, 6)) < 0.5)
    A[~A.any(axis=1), 0] = 1
    return (
        A,
        rng.integers(-6, 6, 14) + 0.5,
        np.arange(6) < 3 * (seed % 2),
        10.0 ** rng.integers(-4, 5, 14),
    )


def is_feasible(A, b, integer, members):
    rows = [at for kind, at in members if kind == "row"]
    ends = [
        [value if (side, at) in members else value * np.inf for at in range(6)]
        for side, value in (("lower", -3), ("upper", 3))
    ]
    rows = LinearConstraint(A[rows], ub=b[rows])
    return milp(np.zeros(6), constraints=rows, bounds=Bounds(*ends), integrality=integer).success


def in_cvxpy(A, b, integer):
    flags = {"integer": (np.flatnonzero(integer),)} if integer.any() else {}
    x = cp.Variable(6, bounds=[-3, 3], **flags)
    found = cvx.conflict(cp.Problem(cp.Minimize(0), [A @ x <= b]), solver="HIGHS")
    rows = [("row", at) for (at,) in found.entries[0]]
    return found, rows + [(each.side, *each.at) for each in found.bounds]


def in_pyomo(A, b, integer):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(
        range(6), bounds=(-3, 3), domain=lambda _, j: (pyo.Reals, pyo.Integers)[int(integer[j])]
    )
    m.row = pyo.Constraint(
        range(14), rule=lambda m, i: sum(a * m.x[j] for j, a in enumerate(A[i]) if a) <= b[i]
    )
    found = mincone.pyomo.conflict(m)
    rows = [("row", each.index()) for each in found.constraints]
    return found, rows + [(each.side, each.variable.index()) for each in found.bounds]


@pytest.mark.parametrize("find", [in_cvxpy, in_pyomo])
@pytest.mark.parametrize("seed", range(8))
def test_the_set_is_infeasible_and_none_can_be_dropped(find, seed):
    A, b, integer, units = seeded(seed)
    every = {(kind, at) for kind in ("row", "lower", "upper") for at in range(14)}
    while is_feasible(A, b, integer, every):
        b -= 1
    found, members = find(A * units[:, None], b * units, integer)
    assert found.irreducible and not is_feasible(A, b, integer, members)
    for gone in members:
        assert is_feasible(A, b, integer, [each for each in members if each != gone])


def test_cones_and_integers():
    x, n, X = cp.Variable(2), cp.Variable(integer=True), cp.Variable((2, 2), symmetric=True)
    needed = [
        cp.norm(x - 0.5, 3) <= 0.4,
        X >> 0,
        X[0, 1] == 1,
        cp.trace(X) <= 2.1,
        x[0] + 1 == n * 2 - X[0, 0],
    ]
    idle = [cp.exp(x[1]) <= 9, n <= 7]
    found = cvx.conflict(cp.Problem(cp.Minimize(0), [*idle, *needed, X[0, 0] == 1]))
    assert found.irreducible and not set(identities(idle)) & set(identities(found.constraints))
    assert {id(needed[0]), id(needed[-1])} <= set(identities(found.constraints))


def test_a_call_and_a_bound_that_a_proof_needs():
    m = pyo.ConcreteModel()
    m.x, m.y, m.t = pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(0, 50)), pyo.Var(bounds=(3, None))
    mincone.pyomo.add_power(m, m.x, m.t, 0.5, name="root")
    m.idle = pyo.Constraint(expr=m.x * m.y >= 1)
    found = mincone.pyomo.conflict(m)
    assert found.constraints == [m.root] and found.irreducible
    assert "x <= 4" in str(found) and "t >= 3" in str(found) and len(found.bounds) == 2
    m.root.deactivate()
    m.small = pyo.Constraint(expr=m.x + m.y <= 1)
    found = mincone.pyomo.conflict(m)
    assert found.constraints == [m.idle, m.small] and "not proven convex" in str(found)


def test_a_search_that_stops_early_says_so():
    def interrupt(*_):
        raise KeyboardInterrupt

    x = cp.Variable(3)
    with reporting(interrupt):
        found = cvx.conflict(cp.Problem(cp.Minimize(0), [x >= 1, x <= 0, x <= 9]), time_limit=600)
    assert found.stopped and not found.irreducible and "stopped early" in str(found)
    assert len(found.constraints) == 3


def test_a_feasible_problem_has_no_conflict():
    with pytest.raises(MinconeError, match="can all hold"):
        cvx.conflict(cp.Problem(cp.Minimize(0), [cp.Variable() >= 1]))
