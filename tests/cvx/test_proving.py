"""Convex models that CVXPY's own rules refuse, and quasiconvex ones."""

import random
import warnings
from math import e, inf, log
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

from mincone import cvx
from mincone.conic.lowering.powers import Options
from mincone.cvx.proving import Proof
from mincone.cvx.rewrite import Rewriter
from mincone.model.convexity.monotone import applied


def problem_of(make):
    """`make` gives an objective and constraints, from x, y, z ≥ 0, free u, v, and vectors a, w."""
    m = SimpleNamespace(**{name: cp.Variable(name=name, nonneg=name in "xyz") for name in "xyzuv"})
    m.a, m.w = cp.Variable(3, name="a", pos=True), cp.Variable(2, name="w")
    objective, *constraints = make(m)
    return cp.Problem(cp.Minimize(objective), constraints)


S = np.array([[2.0, 1], [1, 2]])
CONVEX = {
    "box": (
        lambda m: [3 / (m.x * m.y) + 5 / (m.x * m.z) + 2 / m.x, m.x + m.y + m.z <= 1],
        66.924098,
    ),
    "Cobb-Douglas": (lambda m: [-(m.x**0.25) * m.y**0.75, m.x + m.y <= 4], -2.279507),
    "root of a product": (lambda m: [-cp.sqrt(m.x * m.y), m.x + m.y <= 4], -2),
    "entropy": (lambda m: [m.u * cp.log(m.u)], -1 / e),
    "over linear": (lambda m: [m.u**2 / m.y + m.y, m.u == 3], 6),
    "dot": (lambda m: [m.w @ m.w, cp.sum(m.w) == 4], 8),
    "risk": (lambda m: [cp.sqrt(cp.quad_form(m.w, S)), cp.sum(m.w) == 4], 24**0.5),
    "risk by products": (lambda m: [cp.sqrt((m.w - 1) @ S @ (m.w - 1)), cp.sum(m.w) == 6], 24**0.5),
    "root of squares": (lambda m: [cp.sqrt(cp.sum_squares(m.w) + 16) - 0.6 * m.w[0]], 3.2),
    "spread quadratic": (lambda m: [m.u**2 - m.u * m.v + m.v**2 - 3 * m.u], -3),
    "queue": (lambda m: [m.x / (4 - m.x) - m.x, m.x <= 3.5], -1),
    "saturation": (lambda m: [m.x - 9 * m.x / (1 + m.x)], -4),
    "delay": (lambda m: [2 * m.x * (1 + 0.15 * (m.x / 10) ** 4), m.x >= 20], 136),
    "sign from rows": (lambda m: [4 / (m.u - m.y) + m.u, m.y <= m.u, m.y >= 3], 7),
    "hyperbola": (lambda m: [m.x + 4 * m.y, m.x * m.y >= 9], 12),
    "cone": (lambda m: [m.x, m.u**2 + 9 <= m.x**2, m.u >= 4], 5),
    "3-norm": (lambda m: [cp.sum(cp.abs(m.w) ** 3) ** (1 / 3), cp.sum(m.w) == 2], 2 ** (1 / 3)),
    "substitutes": (lambda m: [-((m.x**0.5 + 2 * m.y**0.5) ** 2), m.x + m.y <= 5], -25),
    "norm over linear": (lambda m: [cp.norm1(m.w) ** 3 / m.x**2 + 2 * m.x, m.w >= 1.5], 9),
    "softplus": (lambda m: [cp.log(1 + cp.exp(m.u)) - m.u / 2], log(2)),
    "divergence": (lambda m: [m.x * cp.log(m.x / m.y), m.y <= 3], -3 / e),
    "bandwidth": (lambda m: [-m.x * cp.log1p(m.y / m.x), m.x <= 2, m.y <= 6], -2 * log(4)),
    "scaled exp": (lambda m: [m.x * cp.exp(m.u / m.x), m.u >= 2], 2 * e),
    "inside an atom": (lambda m: [cp.maximum(1 / (m.x * m.y), m.x, m.y) + cp.huber(m.u)], 1),
    "domain of a cube": (lambda m: [m.u**3 / m.y + m.u, m.y <= 1], 0),
    "vector entropy": (lambda m: [m.a @ cp.log(m.a), cp.sum(m.a) == 1], -log(3)),
    "vector quotient": (lambda m: [cp.sum(np.array([1, 4, 9]) / m.a), cp.sum(m.a) <= 6], 6),
    "vector queue": (lambda m: [cp.sum(m.a / (4 - m.a)), cp.sum(m.a) == 6, m.a <= 4], 3),
    "vector product": (lambda m: [cp.sum(m.a) + m.x, cp.multiply(m.a, m.x) >= [1, 1, 2]], 4),
    "prod": (lambda m: [1 / cp.prod(m.a) + cp.sum(m.a)], 4),
    "cumulative": (lambda m: [cp.sum(1 / cp.cumsum(m.a)), cp.sum(m.a) <= 3], 1),
}


@pytest.mark.parametrize("name", CONVEX)
def test_optima(name):
    make, optimum = CONVEX[name]
    problem = problem_of(make)
    assert not problem.is_dcp()
    assert problem.solve(method="mincone") == approx(optimum, rel=1e-5, abs=1e-6)
    assert problem.status == "optimal" and cvx.check(problem)


REFUSED = {
    r"constraint 0, x \* y could not be proven convex": lambda m: [m.x, m.x * m.y <= 1],
    r"the objective, 1.0 / u depends on a sign": lambda m: [1 / m.u],
    r"constraint 1, x \* y stands in an equation": lambda m: [
        m.x,
        m.x <= 1,
        m.x * m.y == 1,
        m.y <= m.x + 5,
        m.x <= m.y + 5,
    ],
    r"log\(x\) could not be proven convex.*is not convex: it is": lambda m: [
        cp.maximum(cp.log(m.x), 1) + m.y
    ],
    r"least eigenvalue is -0.5": lambda m: [m.u**2 + 3 * m.u * m.v + m.v**2],
    r"least eigenvalue is -1\b": lambda m: [cp.quad_form(m.w, np.array([[1, 2], [2, 1]]))],
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_refusal_names_the_term_and_the_reason(message):
    with pytest.raises(cp.DCPError, match=message):
        problem_of(REFUSED[message]).solve(method="mincone")


def test_a_covariance_that_rounding_left_indefinite():
    v, u = np.array([1 / 3, 2 / 3, 6 / 7]), np.array([1 / 7, -1 / 3, 1 / 9])
    matrix = np.round(np.outer(v, v) + np.outer(u, u), 5)
    for shape, best in ((lambda risk: risk, 0.13152), (cp.sqrt, 0.13152**0.5)):
        w = cp.Variable(3, nonneg=True)
        problem = cp.Problem(cp.Minimize(shape(cp.quad_form(w, matrix))), [cp.sum(w) == 1])
        with pytest.warns(UserWarning, match=r"moved by \d(\.\d)?e-06"):
            assert problem.solve(method="mincone") == approx(best, abs=1e-4)


def test_the_dual_of_a_product_is_that_of_the_constraint_as_written():
    problem = problem_of(CONVEX["hyperbola"][0])
    problem.solve(method="mincone")
    assert problem.constraints[0].dual_value == approx(2 / 3, rel=1e-3)


def test_a_proof_follows_the_parameters_that_it_rests_on():
    floor, x = cp.Parameter(value=1.0), cp.Variable()
    problem = cp.Problem(cp.Minimize(4 / x + x), [x >= floor])
    assert problem.solve(method="mincone") == approx(4, rel=1e-5)
    floor.value = 4
    assert problem.solve(method="mincone") == approx(5, rel=1e-5)
    floor.value = -1
    with pytest.raises(cp.DCPError, match="sign"):
        problem.solve(method="mincone")


def test_integers_and_matrices():
    n = cp.Variable((2, 2), integer=True, bounds=[1, 9])
    problem = cp.Problem(cp.Minimize(cp.sum(np.array([[5, 10], [17, 1]]) / n + n)))
    assert problem.solve(method="mincone", solver="HIGHS") == approx(4.5 + 19 / 3 + 8.25 + 2)
    assert n.value.tolist() == [[2, 3], [4, 1]]


EXPONENTS = [-2, -1, -0.5, 1 / 3, 0.5, 1.5, 2, 2, 3, 4]
FUNCTIONS = [(cp.abs, abs), (cp.sqrt, np.sqrt), (cp.log, np.log), (cp.exp, np.exp)]


def expression(rng, x, depth):
    """In CVXPY, and as a function that is NaN outside the domain that CVXPY documents."""
    if not depth:
        i, j = rng.choices(range(4), k=2)
        forms = [lambda v: v[i]] * 4 + [lambda v: 2 * v[i] + 1, lambda v: v[i] - v[j] + 0.25]
        form = rng.choice([*forms, lambda v: 5 - v[i], lambda v: -v[i]])
        return form(x), form
    first, f = expression(rng, x, depth - 1)
    if (kind := rng.random()) < 0.3:
        p = rng.choice(EXPONENTS)
        return first**p, lambda v: np.where((f(v) >= 0) | (p in (2, 4)), f(v) ** p, np.nan)
    if kind < 0.5:
        atom, function = rng.choice(FUNCTIONS)
        return atom(first), lambda v: function(f(v))
    second, g = expression(rng, x, rng.randrange(depth))
    join = rng.choice([lambda a, b: a + b] + [lambda a, b: a * b, lambda a, b: a / b] * 2)
    return join(first, second), lambda v: join(f(v), g(v))


def accepted(seed):
    rng, ends = random.Random(seed), np.array([[0, 0.5, -inf, -inf], [inf, 4, inf, 0]])
    x = cp.Variable(4, bounds=list(ends))
    body, true = expression(rng, x, rng.choice([1, 2, 2, 3]))
    sign = rng.choice([1, -1])
    problem = Rewriter(cp.Problem(cp.Minimize(sign * body)), {}).problem
    try:
        proof = None if problem.is_dcp() else Proof(problem, Options())
    except cp.DCPError:
        return None
    points = np.random.default_rng(seed).uniform(*ends.clip(-4, 4), (400, 4)).T
    if not proof or proof.extras.has_binaries:
        return None
    return x, proof, lambda v: sign * true(v), points


def faults_of(seed):
    """None if the expression is not the prover's. Otherwise what is wrong with it."""
    if not (found := accepted(seed)):
        return None
    x, proof, true, points = found
    proven = proof.problem
    values, middles = true(points), true((points[:, :200] + points[:, 200:]) / 2)
    chords = (values[:200] + values[200:]) / 2
    bent = np.isfinite(chords) & ~(middles <= chords + 1e-9 * (1 + abs(chords)))
    faults = ["not convex"] * bool(bent.any() and not proof.outers) + ["not DCP"] * (
        not proven.is_dcp()
    )
    if len(proven.variables()) > 1:  # The perspective of exp has variables of its own.
        return faults
    for point, value in zip(points.T[:8], values, strict=False):
        x.save_value(point)
        conditions = [*proven.objective.expr.domain, *proven.constraints]
        inside = all(np.all(each.violation() <= 1e-12) for each in conditions)
        if inside == np.isnan(value) and not np.isinf(proven.objective.value):
            faults.append("another domain")
        elif (
            inside
            and abs(value) < 1e9
            and applied(proof.outers, proven.objective.value) != approx(value, 1e-7, 1e-9)
        ):
            faults.append("another value")
    return faults


def test_whatever_is_accepted_is_convex_and_keeps_its_value_and_domain():
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        found = {seed: faults for seed in range(250) if (faults := faults_of(seed)) is not None}
    assert len(found) > 5 and not {seed: faults for seed, faults in found.items() if faults}


QUASICONVEX = {
    "ratio": (lambda m, k: [-cp.sqrt(m.x) / (m.x + 4 * k)], lambda k: -0.25 / k**0.5),
    "power": (
        lambda m, k: [(m.x**1.75 + 0.75 * k**1.75) / m.a[0], m.a[0] <= m.x],
        lambda k: 1.75 * k**0.75,
    ),
    "product": (lambda m, k: [-m.x * m.y, m.x + m.y <= 6 * k], lambda k: -9 * k**2),
    "fraction": (
        lambda m, k: [(m.u - 3 * k) / m.a[0], m.u >= m.a[0], m.a[0] >= k],
        lambda k: -2,
    ),
}


@pytest.mark.parametrize("size", [1e-6, 1, 1e6])
@pytest.mark.parametrize("name", QUASICONVEX)
def test_bisection_in_any_units(name, size):
    make, optimum = QUASICONVEX[name]
    problem = problem_of(lambda m: make(m, size))
    assert problem.solve(method="mincone", qcp=True) == approx(optimum(size), rel=1e-3)
    assert problem.status == "optimal" and cvx.check(problem, 1e-3)


def test_bisection_at_its_edges():
    def solved(make, **options):
        problem = problem_of(make)
        problem.solve(method="mincone", qcp=True, **options)
        return problem.status, problem.value

    assert solved(lambda m: [cp.ceil(m.u), m.u >= 11.5]) == ("optimal", 12)
    assert solved(lambda m: [m.x / (1 + m.y), m.y <= 1]) == ("optimal", approx(0, abs=1e-6))
    assert solved(lambda m: [m.x / (1 + m.y), m.y <= -1]) == ("infeasible", inf)
    assert solved(lambda m: [m.u, m.u / (1 + m.y) >= 2], low=0, high=9)[1] == approx(2, rel=1e-4)
    with pytest.warns(UserWarning, match="bisection"):
        assert solved(lambda m: [-m.x * m.y])[0].startswith("unbounded")
    with pytest.raises(cp.error.DQCPError):
        solved(lambda m: [m.u * m.v])


def test_an_inequality_whose_root_was_taken_can_be_infeasible():
    x, y = cp.Variable(pos=True), cp.Variable(pos=True)
    limits = [x + y <= 1, y <= 4, x * y >= 1]
    problem = cp.Problem(cp.Minimize(x), limits)
    problem.solve(method="mincone", solver="CLARABEL")
    assert problem.status == cp.INFEASIBLE
    assert [each.id for each in cvx.conflict(problem).constraints] == [limits[0].id, limits[2].id]
