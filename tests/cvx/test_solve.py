import copy
import pickle

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.transforms.partial_optimize import partial_optimize

from mincone import MinconeError, cvx
from mincone.cvx.internals import PowCone3DApprox
from tests.cvx.test_atoms import POINT, SIGNED, SOLVERS, at_point, norm
from tests.instances import partitions

on_each_solver = pytest.mark.parametrize("solver", SOLVERS)


def optimum(objective, constraints, solver="ECOS", **options):
    problem = cp.Problem(objective, constraints)
    problem.solve(method="mincone", solver=solver, **options)
    return problem.solution.opt_val


@pytest.mark.parametrize(
    ("solver", "integer"), [("ECOS", False), ("CLARABEL", False), ("SCIP", True), ("GUROBI", True)]
)
def test_power_cones(solver, integer):
    x, t = cp.Variable(2, integer=integer), cp.Variable()
    for cone in (
        cp.PowCone3D(x[0], x[1], t, 1 / 3),
        cp.PowConeND(x, t, np.array([1 / 3, 2 / 3])),
        t <= cp.geo_mean(x, [1, 2], approx=False),
    ):
        assert optimum(cp.Maximize(t), [cone, cp.sum(x) <= 3], solver) == pytest.approx(
            4 ** (1 / 3), rel=1e-5
        )
    q = cp.Variable(integer=integer)
    cone = cp.PowCone3D(t, 1, q, 1 / 1.852)
    assert optimum(cp.Minimize(t), [cone, q <= -3], solver) == pytest.approx(3**1.852, rel=1e-4)


@on_each_solver
@pytest.mark.parametrize("kind", [cp.PowCone3D, PowCone3DApprox or cp.PowCone3D])
def test_the_last_entry_has_either_sign_and_duals_come_back(kind, solver):
    z, mean = cp.Variable(), 2**0.3 * 3**0.7
    cone = kind(2, 3, z, 0.3)
    assert optimum(cp.Minimize(z), [cone], solver) == pytest.approx(-mean)
    assert optimum(cp.Maximize(z), [cone], solver) == pytest.approx(mean)
    assert cone.dual_value == pytest.approx([0.3 * mean / 2, 0.7 * mean / 3, -1], abs=1e-4)


@on_each_solver
def test_cones_on_columns(solver):
    x = cp.Variable((3, 1))
    cone = cp.PowCone3D(x, np.ones((3, 1)), np.array([[1], [2], [3]]), 0.5)
    assert optimum(cp.Minimize(cp.sum(x)), [cone], solver) == pytest.approx(14)
    assert cone.dual_value[2] == pytest.approx(np.array([[-2], [-4], [-6]]), abs=2e-3)


@on_each_solver
def test_a_tiny_weight_is_kept(solver):
    x = cp.Variable(2)
    mean = cp.geo_mean(x, [1e-4, 1])
    problem = cp.Problem(cp.Minimize(0), [mean >= 10, x >= 1, x <= 2])
    problem.solve(method="mincone", solver=solver)
    assert (problem.status, x.value) == ("infeasible", None)
    problem, best = cp.Problem(cp.Maximize(mean), [x == [5, 2]]), 2 * 2.5 ** (1 / 10_001)
    assert problem.solve(method="mincone", solver=solver) == pytest.approx(best, abs=1e-6)
    assert problem.solution.opt_val == pytest.approx(best, abs=2e-6)


@on_each_solver
@pytest.mark.parametrize(
    ("function", "point", "value"),
    [
        (lambda x: x**2047, 1.001, 1.001**2047),
        (lambda x: cp.power(x, 5000, approx=False), 1.001, 1.001**5000),
        (lambda x: x**1.0004, 100, 100**1.0004),
        (lambda x: x**1e-4, 1e6, 1e6**1e-4),
        (lambda x: cp.Parameter(value=1e3) ** 1e-4 + 0 * x, 1.0, 1e3**1e-4),
        (lambda x: x**4, SIGNED, SIGNED**4),
        (lambda x: cp.power(x, 2, approx=False), SIGNED, SIGNED**2),
        (lambda x: cp.pnorm(x, 2, axis=0, approx=False), SIGNED, norm(SIGNED, 2, axis=0)),
        (lambda x: cp.pnorm(x, 1.0006), SIGNED, norm(SIGNED, 1.0006)),
        (lambda x: cp.pnorm(x * (0.6 + 0.8j), 3), SIGNED, norm(SIGNED, 3)),
        (lambda x: cp.pnorm(x, -0.7, approx=False), POINT, norm(POINT, -0.7)),
        (cp.harmonic_mean, [1, 3], 1.5),
        (cp.inv_prod, [1, 2, 4], 1 / 8),
        (lambda x: cp.sqrt(cp.geo_mean(x, [0, 1, 2])), [-1, 8, 8], 8**0.5),
        (lambda x: cp.geo_mean(x, [0, 1], approx=False), [1, -3], -3),
        (lambda x: cp.inv_pos(x) + cp.Constant(-2) ** 3, 4, -7.75),
    ],
)
def test_the_written_exponents_are_used(function, point, value, solver):
    assert at_point(function, point, solver, method="mincone") == pytest.approx(
        value, rel=1e-4, abs=2e-5
    )


@pytest.mark.parametrize("approx", [True, False])
@pytest.mark.parametrize("p", [3, 6, 4 / 3])
def test_cvxpys_domain_is_kept(p, approx):
    assert at_point(lambda x: cp.power(x, p, approx=approx), -1.0, method="mincone") is None


@pytest.mark.parametrize("seed", range(12))
def test_random_models_agree_with_native_cones_and_meet_the_optimality_conditions(seed):
    rng = np.random.default_rng(seed)
    x, cost, axis = cp.Variable(6), rng.normal(size=6), seed % 2

    def affine(shape, centre):
        return cp.reshape(rng.normal(size=(np.prod(shape), 6)) @ x + centre, shape, order="F")

    alpha = rng.integers(1, 20, (2, 2)) / 20
    shares = rng.integers(1, 9, (3, 3))
    shares = shares / shares.sum(axis=axis, keepdims=True)
    cones = [
        cp.PowCone3D(affine((2, 2), 1), affine((2, 2), 1), affine((2, 2), 0), alpha),
        cp.PowConeND(affine((3, 3), 1), affine((3,), 0), shares, axis=axis),
    ]
    ball = cp.sum(cp.power(cp.abs(x), 2.5, approx=False)) + cp.pnorm(x, 1.7, approx=False) <= 0.9
    problem = cp.Problem(cp.Minimize(cost @ x), [*cones, ball])
    expected = problem.solve(solver="CLARABEL", max_step_fraction=0.9)
    problem.solve(method="mincone", solver=SOLVERS[seed // 6])
    assert problem.solution.opt_val == pytest.approx(expected, abs=1e-6)

    pairing = sum(
        cp.sum(cp.multiply(d, a)) for c in cones for d, a in zip(c.dual_value, c.args, strict=True)
    )
    assert pairing.value == pytest.approx(0, abs=1e-6)
    lagrangian = cp.Problem(
        cp.Minimize(cost @ x - pairing + ball.dual_value * ball.expr), [cp.abs(x) <= 1]
    )
    assert lagrangian.solve(method="mincone", solver="CLARABEL") == pytest.approx(
        expected, abs=1e-5
    )
    u, v, w = cones[0].dual_value
    assert np.all((u / alpha) ** alpha * (v / (1 - alpha)) ** (1 - alpha) >= abs(w) - 1e-7)
    bases, last = cones[1].dual_value
    assert np.all(((bases / shares) ** shares).prod(axis) >= abs(last) - 1e-7)


def test_parameters_do_not_compile_again(capsys, caplog):
    x, budget = cp.Variable(2), cp.Parameter(nonneg=True)
    limit = cp.sum(x) <= budget
    problem = cp.Problem(cp.Maximize(cp.geo_mean(x, [1, 2])), [limit])
    compiled = []
    for budget.value in (3, 6):
        problem.solve(method="mincone", solver="ECOS")
        compiled.append(problem._mincone.problem._cache.param_prog)
        assert problem.value == pytest.approx(4 ** (1 / 3) * budget.value / 3)
        assert limit.dual_value == pytest.approx(4 ** (1 / 3) / 3, rel=1e-4)
    assert compiled[0] is compiled[1] is not None
    assert (problem.status, problem.solver_stats.solver_name) == ("optimal", "ECOS")


def test_a_parameter_as_exponent_is_followed():
    z, alpha = cp.Variable(), cp.Parameter(pos=True, value=0.5)
    problem = cp.Problem(cp.Maximize(z), [cp.PowCone3D(16, 1, z, alpha)])
    for alpha.value in (0.5, 0.25):
        assert problem.solve(method="mincone", solver="ECOS") == pytest.approx(16**alpha.value)


def test_nested_models():
    x, y, s = cp.Variable(), cp.Variable(), cp.Variable(nonneg=True)
    inside = cp.transforms.indicator([cp.PowCone3D(8, 1, x, 1 / 3)])
    assert optimum(cp.Minimize(x + inside), [], ignore_dpp=True) == pytest.approx(-2)
    partial = partial_optimize(cp.Problem(cp.Minimize(y), [cp.PowCone3D(y, 1, x, 1 / 3)]), [y])
    assert optimum(cp.Minimize(partial), [x == 2]) == pytest.approx(8, rel=1e-5)
    scaled = cp.perspective(cp.power(x, 3, approx=False), s)
    assert optimum(cp.Minimize(scaled), [x == 4, s == 2]) == pytest.approx(16, rel=1e-5)


def test_options_pass_through_and_the_report_shows_rounding():
    x = cp.Variable(3)
    problem = cp.Problem(cp.Minimize(cp.sum(x**np.pi)), [x >= 1])
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(method="mincone", solver="CLARABEL", max_iter=2, tol=1e-3)
    assert problem.solver_stats.num_iters == 2
    [coarse], [fine] = cvx.report(problem).rows, cvx.report(problem, tol=1e-6).rows
    assert (coarse.cones, fine.cones) == (3 * 5, 3 * 9)
    assert 0 < fine.error <= 1e-6 < coarse.error <= 1e-3
    assert "rounding" in str(cvx.report(problem))


def test_a_plain_solve_is_untouched():
    x, t = cp.Variable(), cp.Variable()
    problem = cp.Problem(cp.Minimize(t), [x**1.0004 <= t, x == 100])
    assert problem.solve(method="mincone", solver="ECOS") == pytest.approx(100.1844, abs=1e-3)
    assert problem.solve(solver="ECOS") == pytest.approx(100)


def test_never_more_cones_than_cvxpy():
    cases = partitions(83, 2) + partitions(83, 4)[::40] + partitions(200, 3)[::40]
    cases += [np.random.default_rng(n).integers(1, 1000 // n, n) for n in range(5, 25)]
    for weights in cases:
        problem = cp.Problem(cp.Maximize(cp.geo_mean(cp.Variable(len(weights)), list(weights))))
        [row] = cvx.report(problem).rows
        assert row.cones <= row.cvxpy_cones
    assert row.cvxpy_cones == len(problem.get_problem_data("ECOS")[0]["dims"].soc)


def test_the_order_of_weights_does_not_matter():
    means = [cp.geo_mean(cp.Variable(3), w) for w in ([0.7, 0.6, 0.5], [0.5, 0.6, 0.7])]
    first, second = cvx.report(cp.Problem(cp.Maximize(sum(means)))).rows
    assert first.cones == second.cones < min(first.cvxpy_cones, second.cvxpy_cones)


@pytest.mark.parametrize(
    ("atom", "options"),
    [(cp.geo_mean, {}), (cp.geo_mean, {"method": "mincone"}), (cvx.geo_mean, {})],
)
def test_a_solved_problem_can_be_pickled(atom, options):
    x = cp.Variable(2)
    problem = cp.Problem(cp.Maximize(atom(x, [1, 2])), [cp.sum(x) <= 3])
    # What the default backend of CVXPY 1.10 leaves in a problem cannot be pickled.
    problem.solve(solver="ECOS", **options or {"canon_backend": "SCIPY"})
    twin = pickle.loads(pickle.dumps(problem))
    assert twin.solve(solver="ECOS", **options) == pytest.approx(4 ** (1 / 3))


def test_a_deep_copy_of_a_solved_problem_keeps_its_values_but_is_not_solved():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Maximize(cp.geo_mean(x, [1, 2])), [cp.sum(x) <= 3])
    problem.solve(method="mincone", solver="ECOS")
    twin = copy.deepcopy(copy.deepcopy(problem))
    assert twin.variables()[0].value == pytest.approx([1, 2], abs=1e-3)
    with pytest.raises(MinconeError, match="deep copy"):
        twin.solve(method="mincone", solver="ECOS")
