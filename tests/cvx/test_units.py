"""Right answers in any units."""

import cvxpy as cp
import numpy as np
import pytest

from mincone import cvx
from tests.cvx import families, random_models
from tests.cvx.families import instances, outcome

pytestmark = pytest.mark.filterwarnings("error:Solution may be inaccurate")
EXTREMES = (1e-6, 1e9)


def penalty():
    e, t, b = cp.Variable(), cp.Variable(), cp.Variable()
    limits = [cp.PowCone3D(e, t, b, 1 / 3), t <= 0.05, b >= 0, b <= 1e5]
    return cp.Problem(cp.Minimize(3e-19 * e + 2e-7 * (1e5 - b)), limits), 0.0168573


def trading():
    x, gain = cp.Variable(3), np.array([0.004, -0.003, 0.002])
    cost = 0.01 / np.array([5e7, 2e8, 1e9]) ** 0.6
    return cp.Problem(cp.Maximize(gain @ x - cost @ cp.abs(x) ** 1.6)), 44_698.76


def roads():
    x, free = cp.Variable(3), np.array([10, 14, 18])
    steep = 0.03 * free / np.array([2200.0, 3600, 5000]) ** 4
    limits = [cp.sum(x) == 12_000, x >= 0]
    return cp.Problem(cp.Minimize(free @ x + steep @ x**5), limits), 182_214.58


def parabola():
    x = cp.Variable()
    return cp.Problem(cp.Maximize(3 * x - 2e-6 * x**2)), 1_125_000


@pytest.mark.parametrize("solver", ["ECOS", "CLARABEL", "GUROBI"])
@pytest.mark.parametrize("build", [penalty, trading, roads, parabola])
def test_models_that_solvers_get_wrong_as_written(build, solver):
    problem, optimum = build()
    assert outcome(problem, optimum, 1e-5, method="mincone", solver=solver) == "right"
    assert cvx.check(problem).ok


def _each(groups):
    return [
        pytest.param(family, solver, id=f"{family.__name__}-{solver}")
        for group, solvers in groups
        for family in group
        for solver in solvers
    ]


@pytest.mark.parametrize(
    ("family", "solver"),
    _each(
        [
            (families.CONTINUOUS + families.NO_OPTIMUM, ["ECOS", "CLARABEL", "GUROBI"]),
            (families.LOGARITHMIC, ["CLARABEL", "GUROBI"]),
            (families.INTEGER + families.INTEGER_LOGARITHMIC, ["GUROBI"]),
            ([families.crews, families.plants, families.blocks], ["SCIP"]),
            ([families.dispatch, families.portfolio, families.transport], ["OSQP", "HIGHS", "SCS"]),
        ]
    ),
)
def test_families_at_both_ends_of_the_range(family, solver):
    for problem, answer in instances(family, magnitudes=EXTREMES):
        assert outcome(problem, answer, method="mincone", solver=solver) == "right"


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    ("terms", "solver"),
    [("SECOND_ORDER", "ECOS"), ("EXPONENTIAL", "CLARABEL"), ("SEMIDEFINITE", "CLARABEL")],
)
def test_a_change_of_units_leaves_the_answer_the_same(terms, solver, seed):
    answers = []
    for spread in (0, 9):
        problem, unit = random_models.model(seed, spread, getattr(random_models, terms))
        answers.append(problem.solve(method="mincone", solver=solver) / unit)
        assert problem.status == cp.OPTIMAL
    assert answers[1] == pytest.approx(answers[0], rel=2e-5, abs=2e-5)


@pytest.mark.parametrize("solver", ["ECOS", "CLARABEL", "GUROBI"])
@pytest.mark.parametrize("budget", EXTREMES)
def test_duals_are_in_the_users_units(budget, solver):
    x, weights = cp.Variable(3), np.array([2, 3, 5])
    limit = 7 * cp.sum(x) <= budget
    value = cp.Problem(cp.Maximize(cp.geo_mean(x, list(weights))), [limit]).solve(
        method="mincone", solver=solver
    )
    assert x.value == pytest.approx(weights * budget / 70, rel=1e-3)
    assert limit.dual_value == pytest.approx(value / budget, rel=1e-4)


def test_new_parameter_values_are_scaled_afresh_without_compiling():
    x, budget = cp.Variable(2), cp.Parameter()
    problem = cp.Problem(cp.Maximize(cp.sum(x**0.3)), [cp.sum(x) <= budget])
    sources = set()
    for budget.value in (1e-6, 1e9, 1.1e9, 1.0):
        value = problem.solve(method="mincone", solver="ECOS")
        assert value == pytest.approx(2 * (budget.value / 2) ** 0.3, rel=1e-6)
        sources.add(problem._mincone.last.model.compiled.source)
    assert len(sources) == 1


def test_an_equation_of_rounding_errors_constrains_nothing():
    rng = np.random.default_rng(0)
    turn = np.linalg.qr(rng.normal(size=(3, 3)) + 1j * rng.normal(size=(3, 3)))[0]
    weight, cost = (turn @ np.diag(d) @ turn.conj().T for d in ([1.0, 2, 4], [3.0, 1, 5]))
    X = cp.Variable((3, 3), hermitian=True)
    limits = [X >> 0, cp.trace(weight @ X) == 1e6]
    problem = cp.Problem(cp.Minimize(cp.real(cp.trace(cost @ X))), limits)
    assert problem.solve(method="mincone", solver="CLARABEL") == pytest.approx(5e5, rel=1e-6)


def test_an_equation_in_a_tiny_unit_is_kept():
    n = cp.Variable(2)
    limits = [1.6e-19 * cp.sum(n) == 4.8e-19, n >= 1, n <= 1e3]
    problem = cp.Problem(cp.Maximize(cp.sum(cp.sqrt(n))), limits)
    assert problem.solve(method="mincone", solver="ECOS") == pytest.approx(6**0.5, rel=1e-6)


@pytest.mark.parametrize("solver", ["ECOS", "CLARABEL", "SCS"])
@pytest.mark.parametrize("size", EXTREMES)
def test_an_optimum_of_zero(size, solver):
    x, target = cp.Variable(3), size * np.array([1.0, 2, 3])
    problem = cp.Problem(cp.Minimize(cp.pnorm(x - target, 3)))
    problem.solve(method="mincone", solver=solver)
    assert problem.status == cp.OPTIMAL
    assert x.value == pytest.approx(target, rel=1e-4)


@pytest.mark.parametrize("solver", ["SCIP", "GUROBI"])
def test_a_closed_plant_costs_nothing_in_a_perspective(solver):
    made, used = cp.Variable(3), cp.Variable(3, boolean=True)
    cost = sum(k * cp.quad_over_lin(made[i], used[i]) for i, k in enumerate([1e-3, 2e-3, 9e-3]))
    limits = [cp.sum(made) == 3e4, made >= 0, made <= 3e4 * used]
    problem = cp.Problem(cp.Minimize(cost + 1e5 * cp.sum(used)), limits)
    assert problem.solve(method="mincone", solver=solver) == pytest.approx(8e5, rel=1e-5)
    assert problem.status == cp.OPTIMAL


def test_scip_finishes_where_its_first_relaxation_would_be_unbounded():
    n = cp.Variable(4, integer=True)
    gain, price = np.array([4e6, 2.5e6, 1.2e6, 0.8e6]), np.array([180e3, 140e3, 95e3, 60e3])
    problem = cp.Problem(cp.Maximize(gain @ n**0.6), [price @ n <= 3e6, n >= 1])
    every = np.indices((15, 15, 15, 15)).reshape(4, -1).T + 1
    best = (every[every @ price <= 3e6] ** 0.6 @ gain).max()
    assert problem.solve(method="mincone", solver="SCIP") == pytest.approx(best, rel=1e-6)


def test_constants_that_differ_by_rounding_are_equal():
    x, fixed = cp.Variable(), np.array([0.0, 0.1 + 0.2])
    limits = [fixed + np.array([1.0, 0]) * x == np.array([4e6, 0.3])]
    problem = cp.Problem(cp.Maximize(cp.sqrt(x)), limits)
    assert problem.solve(method="mincone", solver="CLARABEL") == pytest.approx(2e3)
    assert cvx.report(problem).solves == 1
