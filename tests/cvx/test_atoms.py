from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest

import mincone
from mincone import cvx

SOLVERS = ["ECOS", "CLARABEL"]
POINT = np.array([[0.7, 1.9, 1.2], [2.5, 0.4, 1.1]])
SIGNED = POINT * [[1, -1, 1], [-1, -1, 1]]


def at_point(function, point, solver="CLARABEL", **options):
    """The function's value as the cones see it."""
    x = cp.Variable(np.shape(point))
    atom = function(x)
    t = cp.Variable(atom.shape)
    if atom.is_convex() and (atom <= t).is_dpp():
        problem = cp.Problem(cp.Minimize(cp.sum(t)), [atom <= t, x == point])
    else:
        problem = cp.Problem(cp.Maximize(cp.sum(t)), [atom >= t, x == point])
    problem.solve(solver=solver, **options)
    return t.value


def norm(x, p, **axes):
    return (np.abs(x) ** p).sum(**axes) ** (1 / p)


CASES = [
    (lambda x: cvx.geo_mean(x), POINT, lambda x: x.prod() ** (1 / 6)),
    (
        lambda x: cvx.geo_mean(x, [1, 0, 2], 1),
        POINT,
        lambda x: x[:, 0] ** (1 / 3) * x[:, 2] ** (2 / 3),
    ),
    (lambda x: cvx.geo_mean(x, [0, 3], 0, keepdims=True), POINT, lambda x: x[1:]),
    (lambda x: cvx.geo_mean([x[0, 0], 4]), POINT, lambda x: 2 * x[0, 0] ** 0.5),
    (
        lambda x: cvx.geo_mean(x, axis=(0, 2)),
        np.stack([POINT, 2 * POINT]),
        lambda x: x.prod((0, 2)) ** (1 / 6),
    ),
    *(
        (lambda x, p=p: cvx.power(x, p), POINT, lambda x, p=p: x ** float(Fraction(p)))
        for p in ("3/7", 1.5, 3, -2.5, np.pi)
    ),
    *((lambda x, p=p: cvx.power(x, p), SIGNED, lambda x, p=p: x**p) for p in (2, 4, 6, 10)),
    (lambda x: cvx.power(x, [0, 1, -1]), POINT, lambda x: x ** [0, 1, -1]),
    (lambda x: cvx.power(x, [[1], [2]]), SIGNED, lambda x: x ** [[1], [2]]),
    (
        lambda x: cvx.power(x[0, 0], [0.5, 0.3, 1]),
        POINT,
        lambda x: x[0, 0] ** np.array([0.5, 0.3, 1]),
    ),
    *(
        (lambda x, p=p: cvx.pnorm(x, p, 1), SIGNED, lambda x, p=p: norm(x, p, axis=1))
        for p in (1, 1.3, 2, 3, 4)
    ),
    *(
        (lambda x, p=p: cvx.pnorm(x, p, 0), POINT, lambda x, p=p: norm(x, p, axis=0))
        for p in (0.5, 0.3, -1, -2.5)
    ),
    (lambda x: cvx.pnorm(x, 7), SIGNED, lambda x: norm(x, 7)),
    *(
        (lambda x, a=a: cvx.monomial(x, a, 1), POINT, lambda x, a=a: (x**a).prod(1))
        for a in (
            [0.2, 0.3, 0.1],
            [0.5, 0, 0.5],
            [-1, -0.5, -2],
            [3, -1, -0.5],
            [2, -1, 0],
            [0, 0, 0],
        )
    ),
]


@pytest.mark.parametrize(("function", "point", "formula"), CASES)
def test_cones_value_and_gradient_match_the_formula(function, point, formula):
    for solver in SOLVERS:
        assert at_point(function, point, solver) == pytest.approx(
            formula(point), abs=1e-5 * np.max(formula(point))
        )
    x = cp.Variable(point.shape, value=point)
    assert function(x).value == pytest.approx(formula(point), rel=1e-12)
    steps = 1e-6 * np.eye(point.size).reshape((-1, *point.shape), order="F")
    slopes = [np.ravel(formula(point + h) - formula(point - h), "F") / 2e-6 for h in steps]
    assert function(x).grad[x].toarray() == pytest.approx(np.array(slopes), rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("function", "point", "value"),
    [
        (lambda x: cvx.power(x, 5000), 1.001, 1.001**5000),
        (lambda x: cvx.pnorm(x, 3, axis=1), np.array([[3, 4, 5], [1, 6, 8]]), [6, 9]),
        (lambda x: cvx.power(x, [1.5, 2.5]), [4, 4], [8, 32]),
        (
            lambda x: cvx.geo_mean(x, [1000, 1001, 1002]),
            [1, 2, 3],
            2 ** (1 / 3) * 3 ** (1002 / 3003),
        ),
    ],
)
def test_what_cvxpy_refuses(function, point, value, solver):
    assert at_point(function, point, solver) == pytest.approx(value, rel=2e-4)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    "weights",
    [np.ones(2000), np.arange(2000) % 97 + 1, np.random.default_rng(0).uniform(0.01, 1, 20)],
    ids=len,
)
def test_a_budget_is_shared_by_weight(weights, solver):
    x, w = cp.Variable(len(weights)), weights / weights.sum()
    problem = cp.Problem(cp.Maximize(cvx.geo_mean(x, weights)), [cp.sum(x) <= len(w)])
    problem.solve(solver=solver)
    assert problem.solution.opt_val == pytest.approx(np.prod((len(w) * w) ** w), rel=1e-5)
    assert x.value == pytest.approx(len(w) * w, abs=0.02)


def test_all_cones_are_one_constraint():
    atom = cvx.geo_mean(cp.Variable((4, 50)), [3, 5, 7, 11], axis=0)
    [cones] = atom.cone_form(atom.args)[1]
    assert cones.num_cones() == 50 * mincone.represent([3, 5, 7, 11]).size


def test_dcp_rules():
    x, positive = cp.Variable(2), cp.Variable(2, nonneg=True)
    assert cvx.geo_mean(cp.log(x)).is_concave()
    assert not cvx.geo_mean(cp.exp(x)).is_dcp()
    assert cvx.power(cp.exp(x) - 5, 3).is_convex()
    assert not cvx.power(cp.exp(x) - 5, 6).is_dcp()
    assert cvx.power(cp.exp(x), 6).is_convex()
    assert cvx.power(-cp.exp(x), 6).is_convex()
    assert cvx.power(cp.log(x), -1).is_convex()
    assert cvx.pnorm(cp.abs(x), 3).is_convex()
    assert not cvx.pnorm(cp.abs(x) - 1, 3).is_dcp()
    assert cvx.pnorm(cp.sqrt(x), -1).is_concave()
    assert cvx.monomial(cp.sqrt(x), [-1, -2]).is_convex()
    assert not cvx.monomial(cp.sqrt(x), [2, -1]).is_dcp()
    assert not cvx.power(x, [1, 2]).is_nonneg()
    assert cvx.power(positive, [1, 2]).is_nonneg()


@pytest.mark.parametrize(
    "function",
    [
        cvx.geo_mean,
        *(
            lambda x, f=f, p=p: f(x, p)
            for f, p in [(cvx.power, 3), (cvx.power, "4/3"), (cvx.power, -2), (cvx.pnorm, 0.5)]
        ),
    ],
)
def test_the_domain_is_enforced(function):
    assert at_point(function, [-1.0, 1.0]) is None
    x = cp.Variable(2, value=[-1.0, 1.0])
    assert np.isinf(np.sum(function(x).value))
    assert function(x).grad[x] is None
    assert not all(condition.value() for condition in function(x).domain)


def test_a_zero_weight_leaves_its_entry_free():
    assert at_point(lambda x: cvx.geo_mean(x, [1, 0, 1]), [1, -5, 4]) == pytest.approx(2, rel=1e-6)


def test_a_copy_judges_its_own_argument():
    x = cp.Variable(2)
    atom = cvx.geo_mean(x)
    assert atom.is_concave()
    assert not atom.copy([cp.exp(x)]).is_concave()


def test_different_exponents_are_not_merged():
    assert at_point(lambda x: cvx.power(x, 3) + cvx.power(x, 5), 2.0) == pytest.approx(40, rel=1e-6)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda x: cvx.monomial(x, [1, 1]), "sum to 2"),
        (lambda x: cvx.monomial(x, [0.5, -1]), "neither convex nor concave"),
        (lambda x: cvx.power(x, [0.5, 2]), "neither convex nor concave"),
        (lambda x: cvx.power(x, [1, 2, 3]), "shape"),
        (lambda x: cvx.power(x, cp.Variable()), "hold no variable"),
        (lambda x: cvx.geo_mean(x, [1, 2, 3]), "3 weights for 2"),
        (lambda x: cvx.geo_mean(x, axis=1), "axis"),
        (lambda x: cvx.geo_mean(1j * x), "real"),
        (lambda x: cvx.geo_mean(x, effort="none"), "effort"),
        (lambda x: cvx.pnorm(x, 0), "p is 0"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(mincone.MinconeError, match=cause):
        call(cp.Variable(2))
