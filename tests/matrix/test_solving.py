"""Matrices under ``method="mincone"``, and `check`."""

import math

import cvxpy as cp
import numpy as np
import pytest
from scipy import special

from mincone import cvx, matrix
from tests.matrix.helpers import entropy_of, pinned, ppt, solved, state, trace, variable, weighted

A, B = state(3, float, 0), state(3, float, 1)
SPECTRUM = np.linalg.eigvalsh(A)

# Each function of x, and its optimum where the trace of x is u.
FUNCTIONS = {
    "entropy": (
        lambda x, u: matrix.entropy(x) - weighted(A, x),
        lambda u: u * (special.logsumexp(-SPECTRUM) - math.log(u)),
    ),
    "first": (lambda x, u: matrix.relative_entropy(x, 2 * u * A), lambda u: -u * math.log(2)),
    "second": (lambda x, u: matrix.relative_entropy(2 * u * A, x), lambda u: 2 * u * math.log(2)),
    "trace_log": (lambda x, u: matrix.trace_log(x, A), lambda u: math.log(u) - entropy_of(A)),
    "trace_power": (lambda x, u: matrix.trace_power(x, 0.3), lambda u: 3 * (u / 3) ** 0.3),
    "lieb": (lambda x, u: matrix.lieb(A, x, 0.3), lambda u: u**0.3),
}


@pytest.mark.parametrize(("unit", "solver"), [(1e-6, "CLARABEL"), (1e5, "SCS")])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_data_far_from_one(name, unit, solver):
    (function, expected), x = FUNCTIONS[name], variable(3, float)
    problem = solved(function(x, unit), [trace(x) == unit], solver=solver, method="mincone")
    assert problem.status == "optimal"
    assert problem.value == pytest.approx(expected(unit), rel=1e-4)
    assert matrix.check(problem).ok


@pytest.mark.parametrize("unit", [1e-6, 1e7])
def test_a_list_of_constraints_far_from_one(unit):
    top, ([x], rows) = variable(3, float), pinned(unit * A)
    rows += matrix.geo_mean_hypograph(x, np.eye(3), top, 0.25)
    problem = solved(cp.trace(top), rows, True, method="mincone")
    assert problem.status == "optimal"
    assert problem.value == pytest.approx(((unit * SPECTRUM) ** 0.75).sum(), rel=1e-5)
    assert matrix.check(problem).ok


@pytest.mark.parametrize("field", [float, complex])
def test_cvxpys_own_atoms_are_replaced(field):
    v, sigma = np.array([0.6, 0, 0, 0.8 * (1j if field is complex else 1)]), variable(4, field)
    atom = cp.quantum_rel_entr(cp.Constant(np.outer(v, v.conj())), sigma)
    problem = solved(atom, ppt(sigma), method="mincone")
    assert problem.status == "optimal"
    assert problem.value == pytest.approx(special.entr([0.36, 0.64]).sum(), abs=1e-6)
    assert [row.atom for row in matrix.check(problem).rows] == ["relative_entropy"]
    assert "relative_entropy" in str(cvx.report(problem))
    problem = solved(cp.von_neumann_entr(sigma), [trace(sigma) == 1], method="mincone")
    assert problem.value == pytest.approx(math.log(4))


def test_an_entropy_in_a_constraint_has_a_dual():
    x, temperature = variable(3, float), 0.25
    gibbs = special.softmax(-SPECTRUM / temperature)
    row = matrix.entropy(x) >= special.entr(gibbs).sum()
    problem = solved(weighted(A, x), [row, trace(x) == 1], False, method="mincone")
    assert problem.value == pytest.approx(gibbs @ SPECTRUM, abs=1e-6)
    assert row.dual_value == pytest.approx(temperature, rel=1e-3)


@pytest.mark.parametrize(
    "rows",
    [
        lambda x, top: matrix.geo_mean_hypograph(x, B, top, 0.3),
        lambda x, top: matrix.kron_power_hypograph([x, np.eye(1)], [1, 2], top),
    ],
)
def test_check_sees_a_list_that_is_violated(rows):
    top, ([x], fixed) = variable(3, float), pinned(A)
    problem = solved(cp.trace(top), fixed + rows(x, top), True)
    assert matrix.check(problem).ok
    top.value = 1.01 * top.value
    assert matrix.check(problem).gap == pytest.approx(0.01, rel=0.01)


@pytest.mark.parametrize(
    "entropy",
    [
        lambda x: matrix.tsallis_entropy(x, 1 / 1024),
        lambda x: 1024 * (matrix.trace_power(x, 1023 / 1024) - cp.trace(x)),
    ],
)
def test_check_judges_the_value_that_the_user_sees(entropy):
    [x], rows = pinned(A)
    problem = solved(entropy(x), rows)
    assert matrix.check(problem).ok
    x.value = 0.9 * A + 0.1 * np.eye(3) / 3  # The trace of the power moves by less than 1e-4.
    assert abs(problem.objective.value / problem.solution.opt_val - 1) > 0.02
    assert not matrix.check(problem).ok


@pytest.mark.parametrize("seed", range(4))
def test_complex_models_are_not_at_the_edge_of_the_solvers_tolerance(seed):
    bell = np.array([1, 0, 0, 1j]) / np.sqrt(2)
    pure, sigma = np.outer(bell, bell.conj()), variable(4, complex)
    rho = 0.9 * pure + 0.1 * (np.eye(4) - pure) / 3 + 1e-15 * state(4, complex, seed)
    assert (
        solved(matrix.tsallis_relative_entropy(rho, sigma, 1 / 4), ppt(sigma)).status == "optimal"
    )


@pytest.mark.parametrize("units", [(1e6, 1), (1e-5, 1e3)])
def test_arguments_in_different_units(units):
    values = units[0] * A[:2, :2], units[1] * B[:2, :2]
    variables, rows = pinned(*values)
    problem = solved(matrix.relative_entropy(*variables), rows, method="mincone")
    assert problem.status == "optimal"
    assert problem.solution.opt_val == pytest.approx(matrix.relative_entropy(*values), rel=1e-5)


@pytest.mark.parametrize("solver", ["CLARABEL", "SCS"])
def test_an_optimum_of_zero(solver):
    x = variable(3, float)
    atom = matrix.relative_entropy(A, x)
    problem = solved(atom, [trace(x) == 1], solver=solver, method="mincone")
    assert (problem.status, problem.value) == ("optimal", pytest.approx(0, abs=1e-6))


def test_check_sees_a_value_that_is_lost_in_the_solvers_noise():
    [x], rows = pinned(1e-5 * A)
    assert not matrix.check(solved(matrix.trace_power(x, 2.5), rows)).ok
    assert matrix.check(solved(matrix.trace_power(x, 2.5), rows, method="mincone")).ok
