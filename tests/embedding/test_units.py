"""Right answers far from 1, or a check that says otherwise."""

import math
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest

from mincone import MinconeError
from mincone.pyomo.powers import replace_powers
from tests.embedding.drivers import INF, Gurobi, Pyomo, Scip, near, solve

SIZES = 1e-6, 1e-2, 1e3, 1e9
each_solver = pytest.mark.parametrize("front", [Gurobi, Scip])


def splits(total, length):
    return np.array([n for n in product(range(total + 1), repeat=length) if sum(n) == total])


@each_solver
@pytest.mark.parametrize("size", SIZES)
def test_integer_means_against_enumeration(front, size):
    f, capacity = front(), np.array([2.0, 3.0, 7.0]) * size
    n, t = [f.var(0, 9, integer=True) for _ in range(3)], f.var()
    x = [c * k for c, k in zip(capacity.tolist(), n, strict=True)]
    added = f.calls.add_geo_mean(f.model, x, size * t, [1, 2, 4])
    best = np.prod((splits(9, 3) * capacity / size) ** (np.array([1, 2, 4]) / 7), axis=1).max()
    assert f.minimum(-t, sum(n) <= 9) == near(-best) and added.check(1e-4)


@each_solver
@pytest.mark.parametrize("size", SIZES)
def test_integer_logarithms_against_enumeration(front, size):
    f, w = front(), [1.0, 2.5, 4.0]
    n, t = [f.var(0, 9, integer=True) for _ in w], [f.var() for _ in w]
    added = f.calls.add_log(f.model, [size * k for k in n], t)
    best = (np.log((splits(6, 3) + 1) * size) @ w).max()
    found = f.minimum(-sum(a * b for a, b in zip(w, t, strict=True)), sum(n) <= 9)
    assert found == pytest.approx(-best, rel=1e-5)
    assert added.covers and added.error <= 1e-6 and added.check()


@pytest.mark.parametrize("x", [-14, 0.5, 20])
def test_exp(native, x):
    t = native.var()
    added = native.calls.add_exp(native.model, native.var(x, x + 3), math.exp(x) * t)
    assert native.minimum(t) == near(1) and added.covers


def test_a_logarithm_beyond_its_range_says_so():
    f = Gurobi()
    x, t = f.var(0), f.var()
    added = f.calls.add_log(f.model, x, t)
    assert f.minimum(-t, x == 1e-12) < -math.log(1e-12)
    assert not added.covers and not added.check()


@pytest.mark.parametrize("source", ["scale", "bounds", "start", "row"])
def test_each_source_of_sizes(source):
    f, size = Gurobi(), 1e6
    x, t = f.var(size, 9 * size) if source == "bounds" else f.var(0), f.var()
    if source == "start":
        x.Start = 2 * size
    if source == "row":
        f.model.addConstr(x + 2 * f.var(0, 0.5 * size) == 5 * size)
    added = f.calls.add_power(f.model, x, size**2.5 * t, 2.5, scale={"scale": size}.get(source))
    assert f.minimum(t, x >= 4 * size) == near(32) and added.check(1e-4)


@pytest.mark.parametrize(("bound", "budget"), [(3700, 1e30), (1e9, 1e30), (INF, 5000), (INF, 1e6)])
def test_an_idle_limit_does_no_harm(bound, budget):
    f = Gurobi()
    x, t = f.var(0, bound), f.var()
    f.model.addConstr(x + f.var(0) <= budget)
    f.calls.add_power(f.model, x, t, 3)
    assert f.minimum(t - 12 * x) == near(-16)


@each_solver
@pytest.mark.parametrize("bound", [5e4, 250000, 3.6e6, 8.2e8])
@pytest.mark.parametrize("floor", [0, 0.5])
def test_a_cube_under_an_idle_bound(front, bound, floor):
    f = front()
    x, t = f.var(floor, bound), f.var()
    f.calls.add_power(f.model, x, t, 3)
    assert f.minimum(t - 12 * x) == near(-16)


@pytest.mark.parametrize("kind", ["bound", "row", "switch", "result"])
@pytest.mark.parametrize("seed", range(4))
def test_seeded_idle_limits_on_convex_functions(kind, seed):
    rng = np.random.default_rng(seed)
    size, limit = 10 ** rng.uniform(-0.5, 2), 10 ** rng.uniform(7, 9)
    for call, data, best in [
        ("add_monomial", [3, -2], 3),
        ("add_monomial", [0, -1], 2 * math.sqrt(2) / size),
        ("add_pnorm", 3, 1),
    ]:
        f = Gurobi()
        x, y = (f.var(0, limit if kind == "bound" else INF) for _ in range(2))
        t, cap = f.var(), limit * f.var(0, 1, integer=True) if kind == "switch" else limit
        if kind != "bound":
            f.model.addConstr((t + f.var(0) if kind == "result" else x + y) <= cap)
        getattr(f.calls, call)(f.model, [x, y], t, data)
        assert f.minimum(t + 2 * y, x >= size) == pytest.approx(best * size, rel=1e-4)


def test_the_transformation_passes_over_an_idle_budget():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1], bounds=(0, None))
    m.budget = pyo.Constraint(expr=m.x[0] + 3 * m.x[1] <= 6.5e8)
    m.cost = pyo.Objective(expr=m.x[0] ** 3 - 0.12 * m.x[0])
    replace_powers(m)
    assert solve(m) == pytest.approx(-0.016, rel=1e-3)


def test_a_huge_variable_under_a_logarithm():
    f = Gurobi()
    x, t = [f.var(0), f.var(0)], [f.var(), f.var()]
    f.model.addConstr(sum(x) <= 3e9)
    f.calls.add_log(f.model, x, t)
    assert f.minimum(-t[0] - 2 * t[1]) == pytest.approx(-math.log(4e27), rel=1e-5)


def test_a_count_of_zero_gives_nothing():
    f = Scip()
    n, t = f.var(0, 5, integer=True), f.var()
    added = f.calls.add_power(f.model, n, t, 0.15)
    assert f.minimum(2 * n - t) == pytest.approx(0, abs=1e-6) and added.check()


@pytest.mark.parametrize("front", [Gurobi, Scip, Pyomo])
@pytest.mark.parametrize("scale", [1e-6, 1, 1e5])
def test_the_check_passes_no_wrong_answer(front, scale):
    f = front()
    x, t = f.var(0), f.var()
    added = f.calls.add_power(f.model, x, t, 1.5, scale=scale)
    with pytest.raises(MinconeError, match="no solution"):
        added.check()
    if front is Pyomo:
        f.model.cost = pyo.Objective(expr=1e3 * t - 1.5 * x)
        pyo.SolverFactory("gurobi_direct").solve(f.model)
        found = f.model.cost()
    else:
        f.model.setParam(*(("TimeLimit", 5) if front is Gurobi else ("limits/nodes", 20)))
        found = f.minimum(1e3 * t - 1.5 * x)
    assert found is None or found == pytest.approx(-5e-7, rel=1e-3) or not added.check()


def test_the_check_names_a_bound_that_was_loosened():
    f = Gurobi()
    x, t = f.var(0, 4), f.var(0)
    added = f.calls.add_geo_mean(f.model, [x, 1], t)
    assert f.minimum(-t) == near(-2) and added.check()
    t.LB = -9
    f.model.optimize()
    assert "still within" in repr(added.check())


def test_sizes_beyond_any_solver_give_a_warning():
    f = Scip()
    with pytest.warns(UserWarning, match="1e\\+27"):
        f.calls.add_power(f.model, f.var(0), f.var(), 3, scale=1e9)


def test_a_long_loop_relies_on_no_bound_that_it_has_not_read():
    f = Gurobi()
    x = f.model.addVars(5000)
    for i in range(120):
        x[i].LB = -1
        added = f.calls.add_geo_mean(f.model, [x[i], 1], f.var(0))
        assert added.constraints


@pytest.mark.parametrize("size", [1e-6, 1, 1e3, 1e9])
@pytest.mark.parametrize("p", [-1.5, 0.3, 2.5])
def test_the_transformation_scales_from_the_whole_model(size, p):
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1], bounds=(0, None))
    slope = -1 if 0 < p < 1 else 1
    m.cost = pyo.Objective(expr=sum(slope * (x**p / size ** (p - 1) - p * x) for x in m.x.values()))
    replaced = replace_powers(m)
    solve(m)
    assert m.cost() / size == near(2 * slope * (1 - p)) and replaced.check(1e-4)
    assert (replaced.objective_factor == 1) == (1e-3 < size < 1e7)


@pytest.mark.parametrize("budget", [3.3e6, 1e9])
def test_an_idle_budget_that_a_concave_function_shares(budget):
    f = Gurobi()
    x, t = f.var(0), f.var()
    f.model.addConstr(x + 3 * f.var(0) <= budget)
    f.calls.add_power(f.model, x, t, 0.5)
    assert f.minimum(x - 8 * t) == near(-16)
