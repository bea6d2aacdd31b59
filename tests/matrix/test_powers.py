from fractions import Fraction
from functools import reduce

import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import fractional_matrix_power

import mincone
from mincone import matrix
from tests.instances import PAPER_EXPONENTS
from tests.matrix.helpers import lmi_orders, on_both_fields, optimum, pinned, variable, weighted

CONCAVE = ["1/2", "1/3", "5/27", "3/4", "1/64", "341/745"]
CONVEX = ["-1", "-2/5", "7/6", "3/2", "2"]


def power(a, p):
    return fractional_matrix_power(a, float(Fraction(p)))


def definite(order, field, seed):
    rng = np.random.default_rng(seed)
    g = rng.normal(size=(order, order)) + (
        1j * rng.normal(size=(order, order)) if field is complex else 0
    )
    return g @ g.conj().T / (2 * order) + 0.4 * np.eye(order)


def blocks(t):
    return (Fraction(t).denominator - 1).bit_length()


@on_both_fields
@pytest.mark.parametrize("t", [*CONCAVE, *CONVEX, "0", "1"])
def test_means_under_a_random_weighting(t, field):
    a, b, weight = (definite(3, field, seed) for seed in range(3))
    root = power(a, 0.5)
    inverse = np.linalg.inv(root)
    expected = np.trace(weight @ root @ power(inverse @ b @ inverse, t) @ root).real
    (x, y), fixed = pinned(a, b)
    top, order = variable(3, field), 3 * (1 + (field is complex))
    if t not in CONVEX:
        cones = matrix.geo_mean_hypograph(x, y, top, t)
        assert [c.shape[0] for c in cones] == [2 * order] * blocks(t) + [order]
        assert optimum(weighted(weight, top), cones + fixed, True) == pytest.approx(expected)
    if t not in CONCAVE:
        cones = matrix.geo_mean_epigraph(x, b, top, t)
        assert len(cones) == blocks(t) + 1
        assert optimum(weighted(weight, top), cones + fixed, False) == pytest.approx(expected)


def test_the_hypograph_holds_indefinite_matrices():
    below = np.diag([1.0, -5.0])
    assert (
        optimum(cp.Constant(0), matrix.geo_mean_hypograph(2 * np.eye(2), np.eye(2), below, "1/3"))
        == 0
    )


@pytest.mark.parametrize(
    ("weights", "field"),
    [([4, 3, 2], float), ([1, 0, 1], complex), ([1, 1, 1], complex), ([0, 1, 0], float)],
)
def test_kronecker_hypograph(weights, field):
    factors = [
        definite(order, field, seed) for seed, order in enumerate((2, 1 + (field is float), 2))
    ]
    product = reduce(
        np.kron, (power(a, w / sum(weights)) for a, w in zip(factors, weights, strict=True))
    )
    weight, top = definite(len(product), field, 9), variable(len(product), field)
    (first,), fixed = pinned(factors[0])
    cones = matrix.kron_power_hypograph([first, *factors[1:]], weights, top)
    assert len(cones) == mincone.represent(weights).size + 1
    assert optimum(weighted(weight, top), cones + fixed, True) == pytest.approx(
        np.trace(weight @ product).real
    )


@on_both_fields
@pytest.mark.parametrize("p", [*CONCAVE, *CONVEX, "0", "1", "3", "-5/2"])
def test_trace_power(p, field):
    a = definite(3, field, 0)
    (x,), fixed = pinned(a)
    atom, expected = matrix.trace_power(x, p), np.trace(power(a, p)).real
    assert atom.is_affine() == (p in ("0", "1"))
    assert [optimum(atom, fixed), atom.value, matrix.trace_power(a, p)] == pytest.approx(
        [expected] * 3, rel=1e-5
    )
    assert type(matrix.trace_power(a, p)) is float


@on_both_fields
@pytest.mark.parametrize("constant", [None, 0, 1])
@pytest.mark.parametrize("t", ["1/3", "3/4", "-2/5", "3/2", "0", "1"])
def test_lieb(t, constant, field):
    values, k = [definite(3, field, 0), definite(2, field, 1)], definite(3, field, 2)[:, :2]
    expected = np.trace(
        k.conj().T @ power(values[0], 1 - Fraction(t)) @ k @ power(values[1], t)
    ).real
    args, fixed = pinned(*values)
    if constant is not None:
        args[constant] = values[constant]
    atom = matrix.lieb(*args, t, k)
    assert [optimum(atom, fixed), atom.value, matrix.lieb(*values, t, k)] == pytest.approx(
        [expected] * 3, rel=1e-5
    )
    if t not in ("0", "1"):
        order = {None: 12, 0: 4, 1: 6}[constant] * (1 + (field is complex))
        assert lmi_orders(atom) == [order] * (blocks(t) + (t in CONVEX))


@on_both_fields
@pytest.mark.parametrize("weights", [[37, 24, 22], [1, 0, 2], [0, 1, 0], [0.3, 2**0.5, 1]])
def test_trace_kron_power(weights, field):
    factors = [definite(order, field, order) for order in (2, 3, 4)]
    expected = np.trace(
        reduce(np.kron, (power(a, w / sum(weights)) for a, w in zip(factors, weights, strict=True)))
    ).real
    args, fixed = pinned(*factors[:2])
    atom = matrix.trace_kron_power([*args, factors[2]], weights)
    assert [optimum(atom, fixed), atom.value] == pytest.approx([expected] * 2, rel=1e-5)
    assert atom.is_affine() or max(lmi_orders(atom)) <= 12


@on_both_fields
@pytest.mark.parametrize("t", ["5/27", "1", "-1/2", "3/2"])
def test_tsallis(t, field):
    a, b = (m / np.trace(m).real for m in (definite(2, field, 0), definite(2, field, 1)))
    (x, y), fixed = pinned(a, b)
    index = float(Fraction(t))
    entropy = np.trace(power(a, 1 - index) - a).real / index
    relative = np.trace(a - power(a, 1 - index) @ power(b, index)).real / index
    assert optimum(matrix.tsallis_entropy(x, t), fixed) == pytest.approx(entropy, abs=1e-6)
    assert optimum(matrix.tsallis_relative_entropy(x, y, t), fixed) == pytest.approx(
        relative, abs=1e-6
    )
    assert matrix.tsallis_relative_entropy(a, b, t) == pytest.approx(relative, abs=1e-12)
    assert matrix.tsallis_relative_entropy(x, y, t).is_convex() == (index <= 1)


def test_the_papers_exponents_take_these_lmis():
    counts = [
        len(lmi_orders(matrix.tsallis_entropy(variable(2, float), t))) for t in PAPER_EXPONENTS
    ]
    assert counts == [5, 6, 6, 7, 8, 8, 9, 10]


@on_both_fields
@pytest.mark.parametrize("options", [{}, {"ignore_dpp": True}, {"method": "mincone"}])
def test_parameters(field, options):
    state = cp.Parameter((3, 3), **{"hermitian" if field is complex else "symmetric": True})
    x = variable(3, field)
    problem = cp.Problem(cp.Maximize(matrix.lieb(state, x, "1/3")), [weighted(np.eye(3), x) == 1])
    assert problem.is_dpp()
    for seed in range(2):
        state.value = definite(3, field, seed)
        problem.solve(solver="CLARABEL", **options)
        assert problem.solution.opt_val == pytest.approx(np.trace(state.value).real ** (2 / 3))
        assert matrix.check(problem).ok


AFFINE_FORMS = {
    "multiple": lambda x, c: 2 * x,
    "parameter": lambda x, c: cp.Parameter(value=0.5) * x,
    "entrywise": lambda x, c: cp.multiply(c, x),
    "congruence": lambda x, c: c @ x @ c,
    "product": lambda x, c: np.eye(2) @ x,
    "mixture": lambda x, c: cp.real(x[0, 0]) * c if x.is_complex() else x[0, 0] * c,
    "corner": lambda x, c: 3 * x[:1, :1],
}


@on_both_fields
@pytest.mark.parametrize("form", AFFINE_FORMS)
def test_affine_arguments_of_every_form(form, field):
    value = definite(2, field, 0)
    [x], fixed = pinned(value)
    x.value = value
    argument = AFFINE_FORMS[form](x, definite(2, field, 1))
    a = argument.value
    b = definite(len(a), field, 2)
    for expression, expected in [
        (matrix.trace_power(argument, 1), a),
        (matrix.trace_power(argument, 0.5), power(a, 0.5)),
        (matrix.lieb(argument, b, 0), a),
        (matrix.trace_kron_power([argument, b], [1, 0]), len(b) * a),
        (matrix.tsallis_entropy(argument, 0.5), 2 * (power(a, 0.5) - a)),
        (
            matrix.tsallis_relative_entropy(argument, b, 0.5),
            2 * (a - power(a, 0.5) @ power(b, 0.5)),
        ),
    ]:
        x.value = value
        assert expression.value == pytest.approx(expected.trace().real, abs=1e-9)
        assert optimum(expression, fixed) == pytest.approx(expected.trace().real, abs=1e-6)


def test_in_constraints_with_different_exponents():
    x = variable(2, float)
    slack = matrix.trace_power(x, "1/5") >= 0.1
    problem = cp.Problem(cp.Minimize(cp.trace(x)), [matrix.trace_power(x, "1/3") >= 4, slack])
    assert problem.solve(solver="CLARABEL") == pytest.approx(16, rel=1e-5)
    assert matrix.check(problem).gap < 1e-6
    assert not (matrix.trace_power(x, "1/3") <= 4).is_dcp()


def test_gradient():
    a, b, step = (definite(3, float, seed) for seed in range(3))
    x = variable(3, float)
    x.value = a
    slope = (matrix.lieb(b, a + 1e-6 * step, 0.3) - matrix.lieb(b, a - 1e-6 * step, 0.3)) / 2e-6
    assert step.ravel() @ matrix.lieb(b, x, 0.3).grad[x].toarray() == pytest.approx([slope])


def test_scaling_mends_a_gap_that_check_reports():
    a = definite(3, float, 0)
    gaps = []
    for scale in (1, 1e6, None):
        w = cp.Variable()
        problem = cp.Problem(
            cp.Maximize(matrix.trace_power(w * 1e6 * a, "1/10", scale=scale)), [w <= 1]
        )
        problem.solve(solver="SCS", max_iters=500)
        gaps.append(matrix.check(problem))
    assert [gap.ok for gap in gaps] == [False, True, True]
    assert "scale=" in str(gaps[0])


def test_constants_are_scaled():
    top, a = variable(3, float), definite(3, float, 0)
    cones = matrix.geo_mean_hypograph(1e-1 * np.eye(3), 1e9 * a, top, "1/10")
    assert optimum(cp.trace(top), cones, True) == pytest.approx(np.trace(power(a, 0.1)))


def test_rounding_noise_is_not_raised_to_a_power():
    v = np.array([1.0, 2.0, 3.0]) / 14**0.5
    assert matrix.trace_power(np.outer(v, v), 0.05) == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda x: matrix.trace_power(cp.Variable((2, 3)), 0.5), "square"),
        (lambda x: matrix.trace_power(cp.abs(x), 0.5), "affine"),
        (lambda x: matrix.lieb([[1, 2], [0, 1]], x, 0.5), "A is not symmetric"),
        (lambda x: matrix.lieb(x, [[1, 2], [2, 1]], 0.5), "B is not positive semidefinite"),
        (lambda x: matrix.lieb(x, [[1, 0], [0, 0]], -0.5), "definite"),
        (lambda x: matrix.lieb(x, [[1, 0], [0, np.nan]], 0.5), "finite"),
        (lambda x: matrix.lieb(x, np.eye(3), 0.5), "B must have shape"),
        (lambda x: matrix.lieb(x, x, 0.5, np.eye(3)), "K must have shape"),
        (lambda x: matrix.lieb(x, x, 2.5), "concave only"),
        (lambda x: matrix.geo_mean_hypograph(x, x, x, 1.5), "concave only"),
        (lambda x: matrix.geo_mean_epigraph(x, x, x, 0.5), "convex only"),
        (lambda x: matrix.tsallis_entropy(x, 0), "von_neumann"),
        (lambda x: matrix.trace_power(x, 0.5, scale=0), "scale"),
        (lambda x: matrix.kron_power_hypograph([x] * 20, [1] * 20, x), "memory"),
        (lambda x: matrix.lieb(variable(60, float), variable(60, float), 0.3), "memory"),
        (
            lambda x: optimum(matrix.lieb(variable(12, float), variable(12, float), 0.3), []),
            "use SCS",
        ),
        (
            lambda x: matrix.check(cp.Problem(cp.Maximize(matrix.trace_power(x, 0.5)))),
            "solve it first",
        ),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(mincone.MinconeError, match=cause):
        call(variable(2, float))
