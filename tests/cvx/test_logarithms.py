"""Exponential cones on solvers that lack them."""

import cvxpy as cp
import numpy as np
import pytest

from mincone import cvx
from mincone.errors import LimitError

pytestmark = pytest.mark.filterwarnings("error:Solution may be inaccurate")


def solved(problem, solver, **options):
    value = problem.solve(method="mincone", solver=solver, **options)
    assert problem.status == cp.OPTIMAL
    return value


def test_a_diverse_team():
    n = cp.Variable(3, integer=True)
    limits = [n >= 0, cp.sum(n) == 20, cp.sum(cp.entr(n / 20)) >= 1]
    problem = cp.Problem(cp.Minimize(np.array([2, 5, 9]) @ n), limits)
    assert solved(problem, "SCIP") == pytest.approx(85)


def test_a_fair_division():
    x, u, v = cp.Variable(5, boolean=True), np.array([7, 2, 5, 9, 4]), np.array([3, 8, 6, 5, 1])
    problem = cp.Problem(cp.Maximize(cp.log(1 + u @ x) + cp.log(1 + v @ (1 - x))))
    assert solved(problem, "GUROBI") == pytest.approx(np.log(315), abs=1e-6)
    logarithms = cvx.report(problem).logarithms
    assert logarithms.covers
    assert logarithms.low <= 1 and logarithms.high >= 28 and logarithms.error <= 1e-6


def test_the_greatest_entropy_and_its_duals():
    p = cp.Variable(4)
    limits = [cp.sum(p) == 1, np.arange(1, 5) @ p == 3]
    problem = cp.Problem(cp.Maximize(cp.sum(cp.entr(p))), limits)
    assert solved(problem, "GUROBI") == pytest.approx(1.283907, abs=2e-6)
    assert limits[1].dual_value == pytest.approx(np.log(p.value[0] / p.value[1]), rel=1e-3)
    assert "exponential cones" in repr(cvx.report(problem))
    solved(problem, "CLARABEL")
    assert cvx.report(problem).logarithms is None


@pytest.mark.parametrize(
    "function",
    [
        lambda x: cp.sum(cp.logistic(3 - 2 * x)),
        lambda x: cp.sum(cp.kl_div(x, np.array([1.0, 7]))),
        lambda x: cp.sum(cp.xexp(cp.pos(x))) - 9 * x[0],
        lambda x: -cp.sum(cp.log1p(x)) + x[1] / 3,
    ],
)
def test_atoms_agree_with_true_exponential_cones(function):
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(function(x)), [cp.sum(x) == 3])
    expected = problem.solve(solver="CLARABEL")
    assert solved(problem, "GUROBI") == pytest.approx(expected, rel=1e-5)


def test_an_explicit_cone_has_its_dual():
    z = cp.Variable()
    cone = cp.ExpCone(cp.Constant(20.0), cp.Constant(2.0), z)
    assert solved(cp.Problem(cp.Minimize(z), [cone]), "GUROBI") == pytest.approx(2 * np.e**10, 1e-5)
    assert np.ravel(cone.dual_value) == pytest.approx([-(np.e**10), 9 * np.e**10, 1], rel=2e-3)


def test_a_looser_tolerance_takes_fewer_cones():
    x = cp.Variable()
    problem, cones = cp.Problem(cp.Maximize(cp.log(x) - x / 50)), []
    for tol in (1e-2, 1e-6):
        assert solved(problem, "GUROBI", tol=tol) == pytest.approx(np.log(50) - 1, abs=10 * tol)
        cones.append(cvx.report(problem).logarithms.cones)
    assert cones[0] < cones[1]


@pytest.mark.parametrize("solver", ["GUROBI", "SCIP"])
def test_a_geometric_program_with_integers(solver):
    n = cp.Variable(3, integer=True, pos=True)
    longest = cp.max(cp.multiply(np.array([30, 70, 120]), n**-0.8))
    problem = cp.Problem(cp.Minimize(longest), [n >= 1, cp.sum(n) <= 16])
    assert solved(problem, solver, gp=True) == pytest.approx(20.691274, abs=1e-5)
    assert list(n.value) == [2, 5, 9]


def test_a_geometric_program_on_second_order_cones():
    sides = cp.Variable(3, pos=True)
    area = 2 * (sides[0] * sides[1] + sides[1] * sides[2] + sides[0] * sides[2])
    problem = cp.Problem(cp.Maximize(cp.prod(sides)), [area <= 6e8])
    assert solved(problem, "GUROBI", gp=True) == pytest.approx(1e12, rel=1e-5)


def test_an_integer_with_too_many_values_is_refused():
    n = cp.Variable(integer=True, pos=True)
    with pytest.raises(LimitError, match="give it bounds"):
        cp.Problem(cp.Maximize(n), [n <= 1e9]).solve(method="mincone", gp=True)


def test_ecos_on_many_powers_beside_logarithms():
    """Risk parity under a coherent risk measure made of power cones."""
    rng, days, k = np.random.default_rng(0), 60, 0.3
    returns = 0.01 * (rng.standard_t(5, (days, 1)) + rng.standard_t(5, (days, 4)))
    w, level, scale = cp.Variable(4), cp.Variable(), cp.Variable(nonneg=True)
    omega, psi, theta, epsilon = (cp.Variable(days) for _ in range(4))
    each = scale * np.ones(days) / (2 * k)
    limits = [
        cp.PowCone3D(each * (1 + k), psi * (1 + k) / k, epsilon, 1 / (1 + k)),
        cp.PowCone3D(omega / (1 - k), theta / k, -each, 1 - k),
        epsilon + omega <= returns @ w + level,
        cp.sum(cp.log(w)) >= 4,
    ]
    risk = level + (3**-k - 3**k) / (2 * k) * scale + cp.sum(psi + theta)
    problem = cp.Problem(cp.Minimize(risk), limits)
    expected = problem.solve(solver="CLARABEL")
    assert solved(problem, "ECOS") == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("solver", ["SCIP", "GUROBI"])
def test_a_huge_exponential_is_not_infeasible(solver):
    n = cp.Variable(2, integer=True)
    problem = cp.Problem(cp.Minimize(cp.sum(cp.exp(n))), [cp.sum(n) >= 47.5])
    assert solved(problem, solver) == pytest.approx(2 * np.exp(24), rel=1e-5)
    problem = cp.Problem(cp.Minimize(cp.exp(n[0])), [n >= 49.5])
    assert solved(problem, solver) == pytest.approx(np.exp(50), rel=1e-5)


@pytest.mark.parametrize("solver", ["SCIP", "GUROBI"])
def test_integers_alone_can_make_a_model_infeasible(solver):
    n = cp.Variable(2, integer=True)
    problem = cp.Problem(cp.Maximize(cp.sum(cp.log(n))), [2e6 * cp.sum(n) == 7e6])
    problem.solve(method="mincone", solver=solver)
    assert problem.status == cp.INFEASIBLE


def test_scips_own_exponentials_are_reported_as_exact():
    x = cp.Variable(2, integer=True)
    problem = cp.Problem(cp.Maximize(cp.sum(cp.log(x))), [cp.sum(x) <= 5])
    problem.solve(method="mincone", solver="SCIP")
    found = cvx.report(problem).logarithms
    assert (found.count, found.cones, found.error) == (2, 0, 0)
