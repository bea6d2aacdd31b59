"""`mincone.gurobi.solve` and `mincone.scip.solve`, and what `check` does with a whole model."""

from math import e, log

import gurobipy as gp
import numpy as np
import pyscipopt
import pytest
from pytest import approx

import mincone.gurobi
import mincone.scip
from mincone import MinconeError
from tests.embedding import writers
from tests.embedding.drivers import Gurobi, Scip


@pytest.fixture(params=[Gurobi, Scip])
def side(request):
    return request.param()


def add(side, relation):
    return (side.model.addConstr if isinstance(side, Gurobi) else side.model.addCons)(relation)


def solve(side, objective, *constraints, **options):
    for each in constraints:
        add(side, each)
    side.model.setObjective(objective)
    return side.calls.solve(side.model, **options)


@pytest.mark.parametrize("way", writers.WHOLE)
@pytest.mark.parametrize("group", writers.GROUPS)
def test_models_in_any_units(way, group, monkeypatch):
    monkeypatch.setattr(writers, "SECONDS", 60)
    assert set(writers.marks(way, group, (1e-6, 1e9))) == {"."}


def test_a_head_loss_in_real_units(side):
    x, t = side.var(2e5, 9e5), side.var()
    side.calls.add_power(side.model, x, t, 1.852)
    answer = solve(side, t)
    assert answer.status == "optimal" and answer.objective == approx(2e5**1.852, rel=1e-5)
    assert answer.bound <= answer.objective and answer.value(x) == approx(2e5, rel=1e-5)


def test_the_models_own_quadratics_and_their_duals(side):
    x, y, t, n = side.var(0), side.var(0), side.var(), side.var(0, 9, integer=True)
    ball, product = add(side, (t - 5) * (t - 5) + n * n <= 13), add(side, x * y >= 9)
    floor = add(side, n >= 1.5)
    answer = solve(side, x + 4 * y + t + 1)
    assert answer.objective == approx(15, rel=1e-5) and answer.value(n) == 2
    assert answer.value({"x": x, "rest": [y, x * y + 1]})["rest"] == approx([1.5, 10], rel=1e-3)
    assert answer.dual([ball, product, floor]) == approx([-1 / 6, 2 / 3, 0], abs=1e-3)


def test_a_solved_model_and_one_without_an_optimum(side):
    x, t = side.var(0, e), side.var()
    side.calls.add_log(side.model, x, t)
    assert side.minimum(-t) == approx(-1, rel=1e-4)
    assert side.calls.solve(side.model).objective == approx(-1, rel=1e-5)
    other = type(side)()
    answer = solve(other, y := other.var(0), y * y <= -1)
    assert (answer.status, answer.objective) == ("infeasible", None)
    with pytest.raises(MinconeError, match="infeasible"):
        answer.value(y)


def test_a_logarithm_is_exact_beyond_the_range_of_its_cones(side):
    x, t = side.var(0), side.var()
    assert side.calls.add_log(side.model, x, t).ranges[0].high < 1e6
    assert solve(side, -t, x <= 1e12).objective == approx(-log(1e12), rel=1e-5)


def test_a_call_whose_variable_is_used_elsewhere_is_read_as_it_stands(side):
    x, t = side.var(0, 16), side.var()
    added = side.calls.add_power(side.model, x, t, 0.25, scale=1)
    assert solve(side, -t).objective == approx(-2, rel=1e-5)
    assert solve(side, -t, sum(added.variables) <= 0).objective == approx(0, abs=1e-2)


def test_an_expression_that_was_changed_after_the_call(side):
    x, t = side.var(0, 3), side.var()
    total = x + 1
    side.calls.add_power(side.model, total, t, 0.5)
    total += 12  # in place
    assert solve(side, -t).objective == approx(-2, rel=1e-5)


def test_a_nonconvex_row_is_named(side):
    x, y = side.var(0), side.var(0)
    with pytest.raises(MinconeError, match=r"in '.+', \w+\*\w+ could not be proven"):
        solve(side, x, x * y <= 1)


def test_gurobi_arrays_a_quadratic_objective_and_later_changes():
    model = Gurobi().model
    spare, x = model.addVar(), model.addMVar((2, 2))
    rows = model.addConstr(x.sum(axis=0) <= np.array([1, 9]))
    model.setObjective(3 - ((x - 2) * (x - 2)).sum(), gp.GRB.MAXIMIZE)
    answer = mincone.gurobi.solve(model)
    model.remove(spare)
    model.update()
    assert answer.objective == approx(-1.5, rel=1e-5)
    assert answer.value(x) == approx(np.array([[0.5, 2], [0.5, 2]]), rel=1e-3)
    assert answer.dual(rows) == approx([3, 0], abs=1e-3)


UNREADABLE = {
    "'wave'.*sin": lambda m, x, y: m.addGenConstrSin(x, y, name="wave"),
    "norm0": lambda m, x, y: m.addGenConstrNorm(x, [y], 0),
    "scenarios": lambda m, x, y: m.setAttr("NumScenarios", 2),
    "several objectives": lambda m, x, y: [m.setObjectiveN(v, k) for k, v in enumerate([x, y])],
}


@pytest.mark.parametrize("name", UNREADABLE)
def test_what_gurobi_holds_that_cannot_be_read_is_named(name):
    model = Gurobi().model
    UNREADABLE[name](model, model.addVar(), model.addVar())
    with pytest.raises(MinconeError, match=name):
        mincone.gurobi.solve(model)


@pytest.mark.parametrize(
    "state",
    [
        lambda m, x, y: m.addCons(pyscipopt.sin(x) <= y, name="odd"),
        lambda m, x, y: m.addConsCardinality([x, y], 1, name="odd"),
        lambda m, x, y: m.addConsXor([m.addVar(vtype="B")], True, name="odd"),
    ],
)
def test_what_scip_holds_that_cannot_be_read_is_named(state):
    model = Scip().model
    state(model, model.addVar(), model.addVar())
    with pytest.raises(MinconeError, match="'odd'"):
        mincone.scip.solve(model)


def test_a_variable_of_another_scip_model_is_refused():
    one, other = Scip(), Scip()
    with pytest.raises(MinconeError, match="of this model"):
        mincone.scip.add_geo_mean(one.model, [one.var(0), other.var(0)], one.var())


def test_gurobi_without_lazy_updates():
    side = Gurobi()
    side.model.Params.UpdateMode = 0
    x, y, t = side.var(0), side.var(0), side.var()
    mincone.gurobi.add_geo_mean(side.model, [x, y], t, [1, 2])
    assert side.minimum(-t, x + 2 * y <= 3) == approx(-1, rel=1e-4)


@pytest.mark.parametrize("convex", [True, False])
def test_the_check_never_passes_an_objective_that_it_skipped(convex):
    side = Gurobi()
    side.model.Params.NonConvex = 2
    x, y, t, u = side.var(0), side.var(0), side.var(0), side.var(-2, 2)
    added = mincone.gurobi.add_geo_mean(side.model, [x, y], t)
    side.minimum(-1e-12 * t, x + y <= 23, u * u <= 1 if convex else u * u >= 1)
    check = added.check()
    assert ("not looked at" in str(check)) != convex
    assert bool(check) == (convex and approx(11.5, rel=1e-5) == t.X)


def test_a_dual_power_cone_is_not_read_as_a_primal_one(side):
    z = side.var()
    side.calls.add_power_cone(side.model, [2, 8], z, dual=True)
    assert solve(side, -z).objective == approx(-8, rel=1e-4)
