"""``SolverFactory("mincone")``, against closed forms and Pyomo's conventions."""

import io
import logging
import pickle
from math import e, inf, log

import numpy as np
import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from pyomo.gdp import Disjunction
from pytest import approx

import mincone.pyomo
from mincone import MinconeError
from tests.embedding.test_pyomo_powers import CONVEX, REFUSED, model_of


def solve(model, **options):
    return pyo.SolverFactory("mincone").solve(model, **options)


def ending(model, **options):
    return str(solve(model, **options).solver.termination_condition)


def optimum(model, **options):
    result = solve(model, **options)
    assert pyo.check_optimal_termination(result), result.solver.termination_message
    (goal,) = model.component_data_objects(pyo.Objective, active=True)
    return approx(pyo.value(goal), rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("name", CONVEX)
def test_each_form_that_is_proven_convex(name):
    make, best = CONVEX[name]
    assert optimum(model_of(make)) == best


_BY_SIGNS = {"bounds": 1, "its place": 1, "could not": 2**0.5}  # Each is convex for either sign.


@pytest.mark.parametrize("reason", _BY_SIGNS)
def test_a_row_that_is_a_choice_between_two_signs(reason):
    def make(m):
        m.u.bounds = m.v.bounds = -9, 9
        near = m.v if reason == "could not" else m.u
        return [(near + 0.25) ** 2, REFUSED[reason](m), *[m.u >= 1] * (near is m.v)]

    assert optimum(model_of(make)) == (_BY_SIGNS[reason] - 0.25) ** 2


@pytest.mark.parametrize("reason", [each for each in REFUSED if each not in _BY_SIGNS])
def test_a_refusal_names_the_constraint(reason):
    with pytest.raises(MinconeError, match=rf"limit\[1\].*{reason}"):
        solve(model_of(lambda m: [m.x**3, REFUSED[reason](m)]))


@pytest.mark.parametrize("solver", [None, "HIGHS", "scip", "GUROBI"])
def test_integers_on_each_solver(solver):
    m = model_of(lambda m: [(m.x - 2.4) ** 2 + m.y**1.5, m.x + m.y >= 3.25])
    m.x.domain = pyo.Integers
    result = solve(m, options={"solver": solver, "mip_gap": 1e-7})
    assert (m.x.value, m.y.value) == (3, approx(0.25, rel=1e-4))
    assert result.problem.lower_bound == approx(0.485, rel=1e-4)
    assert result.problem.lower_bound <= result.problem.upper_bound == approx(m.cost())


def test_the_model_is_unchanged_but_for_its_values():
    m, texts = model_of(CONVEX["Cobb-Douglas"][0]), []
    for _ in range(2):
        for variable in m.component_data_objects(pyo.Var):
            variable.set_value(None)
            variable.stale = True
        m.pprint(out := io.StringIO())
        texts.append(out.getvalue())
        solve(m)
    assert texts[0] == texts[1] and m.z.value is None and m.z.stale and not m.x.stale


def test_a_maximum_has_its_bounds_the_other_way_round():
    m = model_of(lambda m: [pyo.log(m.x) + 7, m.x <= e])
    m.cost.sense = pyo.maximize
    problem = solve(m).problem
    assert approx(8) == problem.lower_bound <= problem.upper_bound == approx(8, rel=1e-5)


def test_solutions_are_loaded_on_request():
    m = model_of(CONVEX["cubic"][0])
    result = solve(m, load_solutions=False)
    assert m.x.value is None and len(result.solution) == 1
    m.solutions.load_from(result)
    assert m.x.value == approx(2, rel=1e-3)


DUALS = {
    "upper": lambda m, c: [-pyo.sqrt(m.x), m.x <= 4 + c],
    "lower": lambda m, c: [m.x**1.5, m.x >= 4 + c],
    "equation": lambda m, c: [(m.x - 1) ** 2 + 3 * m.y**2, m.x + m.y == 4 + c],
    "range": lambda m, c: [m.x**3, (2 + c, m.x, 9 + c)],
    "convex": lambda m, c: [-m.x - m.y, m.x**2 + pyo.exp(m.y) <= 9 + c],
    "concave": lambda m, c: [m.x, pyo.log(m.x) >= 1 + c],
    "rooted": lambda m, c: [m.x + 4 * m.y, m.x * m.y >= 9 + c],
    "linear": lambda m, c: [2 * m.x + 3 * m.y, m.x + m.y >= 1 + c],
}


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("name", DUALS)
def test_a_dual_is_the_slope_of_the_optimum(name, sense):
    def solved(shift):
        m = model_of(lambda m: DUALS[name](m, shift))
        m.cost.expr, m.cost.sense = sense * m.cost.expr, sense
        m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        solve(m)
        return m

    m, slope = solved(0), (solved(0.02).cost() - solved(-0.02).cost()) / 0.04
    assert m.dual[m.limit[1]] == approx(slope, rel=2e-3)


def test_reduced_costs():
    m = model_of(lambda m: DUALS["linear"](m, 0))
    m.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solve(m)
    assert (m.rc[m.x], m.rc[m.y]) == approx((0, 1))


def test_params_and_fixed_variables_count_with_their_present_values():
    m = model_of(lambda m: [m.x])
    m.p = pyo.Param(initialize=2, mutable=True)
    m.cost.expr = m.y * m.x**m.p - 12 * m.x
    m.y.fix(1)
    assert optimum(m) == -36
    m.p = 3
    assert optimum(m) == -16
    m.y.fix(4)
    assert optimum(m) == -8


def test_rows_without_variables():
    m = model_of(lambda m: [m.x, m.y <= 0.3])
    m.y.fix(0.1 + 0.2)
    assert optimum(m) == 0
    m.y.fix(0.31)
    assert ending(m) == "infeasible"


@pytest.mark.parametrize("integer", [False, True])
def test_models_without_an_optimum(integer):
    for make, status, bound in (
        (lambda m: [m.x, m.x**1.5 <= 1, m.x >= 2], "infeasible", inf),
        (lambda m: [m.y**2 - m.x], "unbounded", -inf),
    ):
        m = model_of(make)
        m.x.domain = pyo.Integers if integer else pyo.Reals
        result = solve(m)
        assert str(result.solver.termination_condition) == status and m.x.value is None
        assert result.problem.lower_bound == result.problem.upper_bound == bound
    m.x.bounds = 2, 1
    assert ending(m) == "infeasible"


def test_models_with_nothing_to_optimise():
    m = model_of(lambda m: [5, m.x**2 <= 4, m.x >= 1])
    assert optimum(m) == 5
    m.cost.deactivate()
    assert ending(m) == "optimal" and 1 - 1e-6 <= m.x.value <= 2 + 1e-6
    assert ending(pyo.ConcreteModel()) == "optimal"


def test_a_time_limit_leaves_a_point_and_a_bound(capsys):
    rng, m = np.random.default_rng(0), pyo.ConcreteModel()
    m.x = pyo.Var(range(60), domain=pyo.Binary, initialize=0)
    rows = rng.integers(0, 100, (7, 60)).tolist()
    misses = [sum(a * m.x[j] for j, a in enumerate(row)) - sum(row) // 2 for row in rows]
    m.cost = pyo.Objective(expr=1 + sum(each**2 for each in misses))
    result = solve(m, timelimit=0.5, tee=True, warmstart=True, options={"solver": "HIGHS"})
    assert str(result.solver.termination_condition) == "maxTimeLimit"
    assert result.problem.lower_bound < result.problem.upper_bound == approx(m.cost())
    assert "solving with HIGHS" in capsys.readouterr().out


def test_the_perspective_that_hull_writes():
    m = pyo.ConcreteModel()
    m.x, m.b = pyo.Var(bounds=(0, 10)), pyo.Var(domain=pyo.Binary)
    s = 1e-4 + (1 - 1e-4) * m.b
    m.ball = pyo.Constraint(expr=s * ((m.x / s - 3) ** 2 - 1) <= 8e-4 * (1 - m.b))
    m.cost = pyo.Objective(expr=m.x - 5 * m.b)
    assert optimum(m) == -3


SETS = {
    "ball": (lambda m: (m.x - 3) ** 2 + (m.y - 4) ** 2 <= 2, 5),
    "expanded": (lambda m: m.x**2 - 6 * m.x + m.y**2 - 8 * m.y + 23 <= 0, 5),
    "exp": (lambda m: pyo.exp(2 - m.x) <= m.y, 3),
    "log": (lambda m: pyo.log(1 + m.x) + pyo.log(1 + m.y) >= 2 * log(3), 4),
    "reciprocal": (lambda m: 9 / (1 + m.x) <= m.y, 5),
    "power": (lambda m: abs(m.x - 9) ** 1.5 <= 8, 5),
    "norm": (lambda m: pyo.sqrt((m.x - 3) ** 2 + (m.y - 4) ** 2) <= 2**0.5, 5),
}


@pytest.mark.parametrize("way", ["gdp.bigm", "gdp.hull", None])
@pytest.mark.parametrize("name", SETS)
def test_disjunctions(name, way):
    inside, best = SETS[name]
    m = model_of(lambda m: [m.x + m.y])
    m.x.bounds = m.y.bounds = 0, 10
    m.either = Disjunction(expr=[[inside(m)], [m.x + m.y >= 8]])
    if way:
        pyo.TransformationFactory(way).apply_to(m)
    assert optimum(m, options={"solver": "HIGHS"}) == best


def test_what_cannot_be_read_is_named():
    m = model_of(lambda m: [m.x])
    m.pick = pyo.LogicalConstraint(expr=pyo.all_different(m.x, m.y))
    with pytest.raises(MinconeError, match="all_different"):
        solve(m)
    m.pick.deactivate()
    m.other = pyo.Objective(expr=m.y)
    with pytest.raises(MinconeError, match="'cost' and 'other'"):
        solve(m)
    m.other.deactivate()
    m.p = pyo.Param(mutable=True)
    m.limit.add(m.p * m.x <= 1)
    with pytest.raises(MinconeError, match=r"limit\[1\].*p has no real value"):
        solve(m)


def test_bad_arguments():
    m = model_of(lambda m: [m.x**3])
    for options, message in (
        ({"options": {"solver": "nobody"}}, "not one of"),
        ({"options": {"max_iter": 3}}, "name the solver"),
        ({"options": {"solver": "OSQP"}}, "takes no cones"),
        ({"timelimit": -1}, "time"),
        ({"timelimt": 1}, "does not take"),
    ):
        with pytest.raises(MinconeError, match=message):
            solve(m, **options)
    with pytest.raises(MinconeError, match="concrete"):
        solve(pyo.AbstractModel())


def test_a_covariance_that_rounding_left_indefinite(caplog):
    v, u = np.array([1 / 3, 2 / 3, 6 / 7]), np.array([1 / 7, -1 / 3, 1 / 9])
    S = np.round(np.outer(v, v) + np.outer(u, u), 5)
    m = model_of(lambda m: [(w := np.array([m.x, m.y, m.z])) @ S @ w, m.x + m.y + m.z == 1])
    with caplog.at_level(logging.WARNING, "pyomo"):
        solve(m)
    assert m.cost() == approx(0.13152, abs=1e-4) and "nearest semidefinite" in caplog.text


@pytest.mark.parametrize("copy", [lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
def test_a_call_is_read_as_it_was_stated_and_not_by_its_cones(copy):
    m = model_of(lambda m: [-m.u, m.x <= m.y])
    added = mincone.pyomo.add_log(m, m.x, m.u, scale=1)
    m.y.fix(1e12)
    assert added.ranges[0].high < 1e6
    assert optimum(copy(m)) == -log(1e12) == optimum(m) and added.check()


def test_a_call_that_was_changed_since_is_read_as_it_stands():
    m = model_of(lambda m: [-m.u, m.x <= 16, m.u <= 5])
    added = mincone.pyomo.add_power(m, m.x, m.u, 0.25)
    assert optimum(m) == -2
    added.cones[-1].deactivate()
    assert optimum(m) == -5


def test_a_transformed_model():
    m = model_of(CONVEX["bandwidth"][0])
    pyo.TransformationFactory("mincone.powers").apply_to(m)
    assert optimum(m) == -2 * log(4)


def test_a_kernel_model_with_its_conic_constraints():
    m = pmo.block()
    m.r = pmo.variable_list(pmo.variable(lb=0) for _ in range(2))
    m.t, m.s = pmo.variable(), pmo.variable()
    m.cone = pmo.conic.primal_power(m.r[0], m.r[1], [m.t], 0.25)
    m.log = pmo.conic.primal_exponential.as_domain(r=m.t, x1=1, x2=m.s)
    m.budget, m.goal = pmo.constraint(sum(m.r) <= 4), pmo.objective(m.s, pmo.maximize)
    m.dual = pmo.suffix(direction=pmo.suffix.IMPORT)
    assert ending(m) == "optimal"
    assert (m.s.value, m.dual[m.budget]) == approx((0.75 * log(3), 0.25), rel=1e-3)


def test_rounding_the_relaxation_refutes_a_false_infeasible():
    """The presolve of Gurobi 14.0 finds no point here. Only n = 1 fits."""
    m = pyo.ConcreteModel()
    m.n = pyo.Var(domain=pyo.Integers, bounds=(1, 9))
    m.x, m.y = pyo.Var(bounds=(0.05, 20)), pyo.Var(bounds=(0.05, 20))
    m.cost = pyo.Objective(
        expr=1.8 * m.y / (30 - m.y) - 1.7 * pyo.sqrt(m.y * m.n) - m.x - 1.4 * m.y
    )
    m.budget = pyo.Constraint(expr=m.n + m.x + m.y <= 4)
    m.idle = pyo.Constraint(expr=-1.6 * (m.y**0.5 + m.n**0.5) ** 2 <= 0.5)
    m.cone = pyo.Constraint(expr=m.y * m.y + 2.9 * m.n * m.n <= m.x * m.x)
    result = pyo.SolverFactory("mincone").solve(m, options={"solver": "GUROBI"})
    assert pyo.check_optimal_termination(result)
    assert m.y.value == pytest.approx((9 - 2.9) / 6, rel=1e-3)
