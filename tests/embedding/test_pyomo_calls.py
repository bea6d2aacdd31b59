"""The calls on Pyomo's own containers, and in the places where people put them."""

import pickle

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction

import mincone.pyomo as calls
from mincone import MinconeError
from tests.embedding.drivers import near, solve


def basket(**options):
    m = pyo.ConcreteModel()
    m.w = pyo.Param([3, 1, 2], initialize={1: 5, 2: 3, 3: 2}, **options)
    m.x, m.t = pyo.Var([1, 2, 3], bounds=(0, float("inf")), dense=False), pyo.Var()
    m.utility = pyo.Objective(expr=m.t, sense=pyo.maximize)
    return m


def shares(m):
    m.budget = pyo.Constraint(expr=sum(m.x[i] for i in (1, 2, 3)) <= 10)
    solve(m)
    return pytest.approx([m.x[i].value for i in (1, 2, 3)], abs=0.03)


@pytest.mark.parametrize("mutable", [False, True])
def test_a_param_as_weights_of_a_sparse_var(mutable):
    m = basket(mutable=mutable)
    calls.add_geo_mean(m, m.x, m.t, m.w)
    assert shares(m) == [5, 3, 2]


def test_an_indexed_expression_and_a_param_with_a_default():
    m = basket()
    m.e = pyo.Expression([2, 3, 1], rule=lambda m, i: 2 * m.x[i])
    m.v = pyo.Param([1, 2, 3], initialize={2: 3}, default=1)
    calls.add_geo_mean(m, m.e, m.t, m.v)
    assert shares(m) == [2, 6, 2]


def test_slices(solve_each):
    m = pyo.ConcreteModel()
    m.x = pyo.Var("pq", [1, 2], bounds=lambda m, i, j: (0, (1, 8)[j - 1] * (1 + (i == "q"))))
    m.t = pyo.Var("pq")
    calls.add_geo_mean(m, m.x["p", :], m.t["p"], {2: 2, 1: 1})
    calls.add_geo_mean(m, m.x["q", :], m.t["q"], [2, 1])
    m.total = pyo.Objective(expr=-10 * m.t["p"] - m.t["q"])
    assert solve_each(m) == near(-44)


@pytest.mark.parametrize("solver", ["gurobi_direct", "gurobi_persistent_v2", "file"])
def test_a_changed_exponent_stops_the_next_solve(solver, tmp_path):
    m = pyo.ConcreteModel()
    m.p, m.x, m.t = pyo.Param(initialize=1.5, mutable=True), pyo.Var(bounds=(4, 9)), pyo.Var()
    calls.add_power(m, m.x, m.t, m.p)
    m.cost = pyo.Objective(expr=m.t)
    m = pickle.loads(pickle.dumps(m.clone()))
    assert solve(m) == near(8)
    m.p = 2
    with pytest.raises(MinconeError, match="p is now 2"):
        if solver == "file":
            m.write(str(tmp_path / "model.lp"))
        else:
            pyo.SolverFactory(solver).solve(m)


def test_mutable_coefficients_and_bounds_are_followed(solve_each):
    m = pyo.ConcreteModel()
    m.low, m.a = pyo.Param(initialize=4, mutable=True), pyo.Param(initialize=1, mutable=True)
    m.x, m.y, m.t = pyo.Var(bounds=(m.low, None)), pyo.Var(bounds=(m.low, None)), pyo.Var([0, 1])
    calls.add_power(m, [m.x, m.a * m.y], m.t, 1.5)
    m.cost = pyo.Objective(expr=m.t[0] + m.t[1] + m.x)
    assert solve_each(m) == near(20)
    m.low, m.a = -5, -1
    m.y.setub(-4)
    assert solve_each(m) == near(8)


def test_units(solve_each):
    from pyomo.util.check_units import assert_units_consistent

    m, u = pyo.ConcreteModel(), pyo.units
    m.x, m.t = pyo.Var([0, 1], bounds=(0, 4), units=u.m), pyo.Var(units=u.m)
    calls.add_geo_mean(m, [m.x[0] + 5 * u.m, m.x[1]], m.t)
    m.side = pyo.Objective(expr=-m.t)
    assert_units_consistent(m)
    assert solve_each(m) == near(-6)


def test_a_build_action(solve_each):
    m = pyo.AbstractModel()
    m.I = pyo.RangeSet(2)
    m.p = pyo.Param(initialize=1.5, mutable=True)
    m.x, m.t = pyo.Var(m.I, bounds=lambda m, i: ((i + 1) ** 2, None)), pyo.Var(m.I)
    m.cones = pyo.BuildAction(m.I, rule=lambda m, i: calls.add_power(m, m.x[i], m.t[i], m.p))
    m.cost = pyo.Objective(rule=lambda m: sum(m.t.values()))
    with pytest.raises(MinconeError, match="concrete"):
        calls.add_power(m, 1, 2, 3)
    assert solve_each(m.create_instance()) == near(35)


def test_a_block_rule(solve_each):
    def plant(b, i):
        b.x, b.t = pyo.Var(bounds=(i, None)), pyo.Var()
        calls.add_power(b, b.x, b.t, 1.5)

    m = pyo.ConcreteModel()
    m.plant = pyo.Block([4, 9], rule=plant)
    m.cost = pyo.Objective(expr=sum(m.plant[:].t))
    assert solve_each(m) == near(35)


@pytest.mark.parametrize("by_rule", [False, True])
@pytest.mark.parametrize("how", ["gdp.bigm", "gdp.hull"])
@pytest.mark.parametrize(("demand", "cost"), [(2, 8), (9, 27 + 10)])
def test_disjuncts(demand, cost, how, by_rule, solve_each):
    m, added = pyo.ConcreteModel(), []
    m.x, m.t = pyo.Var(bounds=(-3, 10)), pyo.Var(bounds=(0, 100))
    m.demand = pyo.Constraint(expr=m.x >= demand)

    def plant(d, large):
        added.append(calls.add_power(d, m.x, m.t - 10 * large, 1.5 if large else 3))

    m.plant = Disjunct([0, 1], rule=plant if by_rule else None)
    if not by_rule:
        for large in (0, 1):
            plant(m.plant[large], large)
    m.choice = Disjunction(expr=list(m.plant.values()))
    m.cost = pyo.Objective(expr=m.t)
    pyo.TransformationFactory(how).apply_to(m)
    assert solve_each(m) == near(cost)
    assert all(each.check() for each in added)
