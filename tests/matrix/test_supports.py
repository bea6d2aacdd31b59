"""Singular constants, in every function with a power."""

import cvxpy as cp
import numpy as np
import pytest

from mincone import cvx, matrix
from tests.matrix.helpers import (
    on_both_fields,
    optimum,
    pinned,
    ppt,
    solved,
    state,
    trace,
    variable,
)


@pytest.mark.parametrize("varies", [False, True])
def test_the_mean_with_a_pure_state(varies):
    a, v, top = np.diag([0.7, 0.3]), np.array([0.6, 0.8]), variable(2, float)
    [x], rows = pinned(a)
    rows += matrix.geo_mean_hypograph(x if varies else a, np.outer(v, v), top, 1 / 16)
    problem = solved(cp.trace(top), rows, True)
    assert problem.value == pytest.approx((v @ np.linalg.solve(a, v)) ** (-15 / 16), abs=1e-6)
    assert problem.value == pytest.approx(0.401396, abs=1e-6)
    assert matrix.check(problem).ok


@pytest.mark.parametrize("options", [{}, {"method": "mincone"}])
def test_tsallis_entanglement_of_a_pure_state_at_a_small_index(options):
    v, sigma = np.array([0.6, 0, 0, 0.8]), variable(4, float)
    atom = matrix.tsallis_relative_entropy(np.outer(v, v), sigma, 1 / 1024)
    problem = solved(atom, ppt(sigma), solver="SCS", **options)
    assert problem.status == "optimal"
    assert [problem.value, problem.solution.opt_val] == pytest.approx([0.653173] * 2, abs=2e-4)
    assert matrix.check(problem).ok


@on_both_fields
@pytest.mark.parametrize("rank", [1, 2])
def test_traces_with_a_singular_constant(rank, field):
    singular, a = state(3, field, 0, rank), state(3, field, 1)
    values = np.linalg.eigvalsh(singular)[-rank:]
    [x], rows = pinned(a)
    share = cp.Variable()
    tenth, rest = (values**0.1).sum(), (np.linalg.eigvalsh(a) ** 0.9).sum()
    assert optimum(matrix.trace_power(share * singular, 0.1), [share == 1]) == pytest.approx(
        tenth, rel=1e-5
    )
    atom = matrix.trace_kron_power([singular, x], [1, 9])
    assert optimum(atom, rows) == pytest.approx(tenth * rest, rel=1e-5)
    atom = matrix.lieb(x, share * singular, 0.1)
    assert optimum(atom, [*rows, share == 1]) == pytest.approx(
        matrix.lieb(a, singular, 0.1), rel=1e-5
    )


@on_both_fields
def test_a_kronecker_product_with_a_pure_state(field):
    pure, a, top = state(2, field, 0, 1), state(2, field, 1), variable(4, field)
    [x], rows = pinned(a)
    rows += matrix.kron_power_hypograph([x, pure], [15, 1], top)
    problem = solved(trace(top), rows, True)
    values, vectors = np.linalg.eigh(a)
    expected = np.kron((vectors * values ** (15 / 16)) @ vectors.conj().T, pure)
    assert top.value == pytest.approx(expected, abs=1e-5)
    assert matrix.check(problem).ok


def test_the_mean_of_different_pure_states_is_zero():
    top, share = variable(2, float), cp.Variable()
    rows = matrix.geo_mean_hypograph(share * state(2, float, 0, 1), state(2, float, 1, 1), top, 0.1)
    assert optimum(cp.trace(top), [*rows, share == 1], True) == pytest.approx(0, abs=1e-7)


def test_the_epigraph_with_a_pure_state():
    a, v, top = np.diag([0.7, 0.3]), np.array([0.6, 0.8]), variable(2, float)
    [x], rows = pinned(a)
    rows += matrix.geo_mean_epigraph(x, np.outer(v, v), top, 1.25)
    problem = solved(cp.trace(top), rows, False)
    assert problem.value == pytest.approx((v @ np.linalg.solve(a, v)) ** 0.25)
    assert matrix.check(problem).ok


@pytest.mark.parametrize("small", [1e-6, 1e-12])
def test_a_nearly_singular_constant(small):
    top, ([x], rows) = variable(2, float), pinned(np.eye(2))
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    rows += matrix.geo_mean_hypograph(x, turn @ np.diag([1, small]) @ turn.T, top, 1 / 16)
    assert optimum(cp.trace(top), rows, True) == pytest.approx(1 + small ** (1 / 16), abs=1e-5)


@pytest.mark.parametrize(("mean", "least"), [(4, 9.562387), (12, 33.151171)])
def test_a_thermal_state_keeps_its_small_eigenvalues(mean, least):
    levels, rho = np.arange(20), cp.Variable((20, 20), symmetric=True)
    sigma = np.diag(np.exp(-3.0 * levels) / np.exp(-3.0 * levels).sum())
    rows = [cp.trace(rho) == 1, levels @ cp.diag(rho) >= mean]
    problem = cp.Problem(cp.Minimize(matrix.relative_entropy(rho, sigma)), rows)
    assert problem.solve(method="mincone", solver="QICS") == pytest.approx(least, rel=1e-5)
    assert problem.status == "optimal" and cvx.report(problem).bound <= least + 1e-5


@on_both_fields
def test_a_graded_state_with_coherences_has_the_logarithm_of_its_determinant(field):
    core, sizes = state(6, field, 0), 1e-4 ** np.array([3, 0, 5, 1, 4, 2])
    true = np.linalg.slogdet(core)[1] + 2 * np.log(sizes).sum()
    found = matrix.relative_entropy(np.eye(6), core * np.outer(sizes, sizes))
    assert found == pytest.approx(-true, rel=1e-9)
