import math
import pickle

import cvxpy as cp
import numpy as np
import pytest
from scipy import linalg, special

import mincone
from mincone import matrix
from tests.matrix.helpers import (
    entropy_of,
    gaussian,
    lmi_orders,
    on_both_fields,
    optimum,
    pinned,
    ppt,
    solved,
    state,
    trace,
    variable,
    weighted,
)

on_both_solvers = pytest.mark.parametrize("solver", ["CLARABEL", "SCS"])
CHECKED = {"method": "mincone"}


def close(value, solver="CLARABEL"):
    return pytest.approx(value, rel=1e-5, abs=1e-5 if solver == "CLARABEL" else 5e-4)


def divergence_of(a, b):
    return -entropy_of(a) - np.trace(a @ linalg.logm(b)).real


@on_both_fields
@pytest.mark.parametrize(
    ("solver", "order"), [("SCS", 3), *(("CLARABEL", n) for n in (1, 2, 3, 5))]
)
def test_the_gibbs_state_has_the_least_free_energy(solver, order, field):
    energy, x = 3 * state(order, field, 0), variable(order, field)
    problem = solved(matrix.entropy(x) - weighted(energy, x), [trace(x) == 1], solver=solver)
    expected = special.logsumexp(-np.linalg.eigvalsh(energy))
    assert [problem.solution.opt_val, problem.value] == close([expected] * 2, solver)
    assert x.value == pytest.approx(linalg.expm(-energy) / math.exp(expected), abs=1e-3)
    assert (matrix.check(problem).rows[0].error == 0) == (solver == "CLARABEL")


@on_both_fields
@on_both_solvers
@pytest.mark.parametrize("varying", [(0,), (1,), (0, 1)])
def test_relative_entropy(varying, solver, field):
    values = [2 * state(2, field, 0), state(2, field, 1) / 3]
    variables, rows = pinned(*values)
    args = [variables[at] if at in varying else values[at] for at in range(2)]
    problem = solved(matrix.relative_entropy(*args), rows, solver=solver)
    found = [problem.solution.opt_val, problem.value, matrix.relative_entropy(*values)]
    assert found == close([divergence_of(*values)] * 3, solver)


@pytest.mark.parametrize(
    ("d", "field", "solver"),
    [(2, float, "CLARABEL"), (2, complex, "CLARABEL"), (2, complex, "SCS"), (3, float, "CLARABEL")],
)
def test_a_pure_state_has_its_entropy_of_entanglement(d, field, solver):
    amplitudes = gaussian((d, d), field, 0)
    amplitudes /= np.linalg.norm(amplitudes)
    sigma = variable(d * d, field)
    atom = matrix.relative_entropy(np.outer(amplitudes, amplitudes.conj()), sigma)
    problem = solved(atom, ppt(sigma), solver=solver, **CHECKED)
    assert problem.status == "optimal"
    assert problem.value == close(entropy_of(amplitudes @ amplitudes.conj().T), solver)


def test_the_first_argument_is_kept_within_a_singular_second():
    sigma, x = state(3, complex, 0, rank=2), variable(3, complex)
    problem = solved(matrix.relative_entropy(x, sigma), [trace(x) == 1])
    assert problem.solution.opt_val == close(0)
    assert x.value == pytest.approx(sigma, abs=1e-3)
    outside = state(3, complex, 1)
    assert matrix.relative_entropy(outside, sigma) == math.inf
    assert solved(matrix.relative_entropy(x, sigma), [x == outside]).status == "infeasible"


def test_expressions_that_are_always_singular():
    into = np.linalg.qr(gaussian((4, 2), complex, 0))[0]
    values = state(2, complex, 1), state(2, complex, 2)
    variables, rows = pinned(*values)
    a, b = (into @ x @ into.conj().T for x in variables)
    assert optimum(matrix.entropy(a), rows) == close(entropy_of(values[0]))
    assert optimum(matrix.relative_entropy(a, b), rows) == close(divergence_of(*values))


@pytest.mark.parametrize(
    ("dims", "system", "field"),
    [((2, 2), 0, complex), ((2, 3), 1, float), ((2, 1, 2), [1, 2], float), ((2, 1), 0, float)],
)
def test_conditional_entropy(dims, system, field):
    rho = state(math.prod(dims), field, 0)
    rest = rho.reshape(dims * 2)
    for axis in sorted(np.atleast_1d(system), reverse=True):
        rest = np.trace(rest, axis1=axis, axis2=axis + rest.ndim // 2)
    expected = entropy_of(rho) - entropy_of(rest.reshape(math.isqrt(rest.size), -1))
    [x], rows = pinned(rho)
    assert optimum(matrix.conditional_entropy(x, dims, system), rows) == close(expected)
    assert matrix.conditional_entropy(rho, dims, system) == pytest.approx(expected)


@on_both_fields
@on_both_solvers
@pytest.mark.parametrize("rank", [1, 3, None])
def test_trace_log_is_greatest_at_its_weight(rank, solver, field):
    weight, x = rank and state(3, field, 0, rank), variable(3, field)
    expected = -entropy_of(weight) if rank else -3 * math.log(3)
    problem = solved(matrix.trace_log(x, weight), [trace(x) == 1], solver=solver)
    assert [problem.value, problem.solution.opt_val] == close([expected] * 2, solver)


@on_both_fields
@pytest.mark.parametrize("at", [0, 1])
def test_a_parameter_may_become_singular(at, field):
    given = cp.Parameter((2, 2), **{"hermitian" if field is complex else "symmetric": True})
    x = variable(2, field)
    atom = matrix.relative_entropy(*([x, given] if at else [given, x]))
    problem = cp.Problem(cp.Minimize(atom), [trace(x) == 2])
    assert problem.is_dpp()
    for rank in (2, 1):
        given.value = state(2, field, rank, rank)
        problem.solve(solver="CLARABEL", **CHECKED)
        assert problem.value == pytest.approx((2 if at else -1) * math.log(2), abs=1e-4)


def test_the_blocks_are_the_smallest_that_each_case_allows():
    x, y = variable(8, float), variable(8, float)
    assert set(lmi_orders(matrix.entropy(x), "CLARABEL")) == {8}
    assert lmi_orders(matrix.trace_log(x)) == [16]
    assert lmi_orders(matrix.relative_entropy(state(8, float, 0), x)) == [16] * 7
    assert max(lmi_orders(matrix.relative_entropy(state(8, float, 0, rank=1), x))) == 9
    assert max(lmi_orders(matrix.relative_entropy(x, y))) == 16


def test_the_solver_sees_a_relaxation_within_tol():
    tol, values = 1e-3, (state(3, float, 0), state(3, float, 1))
    (x, y), rows = pinned(*values)
    for first in (values[0], x):
        atom = matrix.relative_entropy(first, y, tol=tol)
        assert -1e-7 < divergence_of(*values) - optimum(atom, rows) < 3 * tol
        assert len(lmi_orders(atom)) < len(lmi_orders(matrix.relative_entropy(first, y)))


@pytest.mark.parametrize(
    "function",
    [
        matrix.entropy,
        lambda x: matrix.relative_entropy(x, state(4, float, 2)),
        lambda x: matrix.relative_entropy(state(4, float, 2), x),
        lambda x: matrix.conditional_entropy(x, (2, 2), 1),
        lambda x: matrix.trace_log(x, state(4, float, 2)),
    ],
)
def test_gradients_and_pickles(function):
    a, step, x = state(4, float, 0), 1e-6 * state(4, float, 1), variable(4, float)
    x.value = a
    atom, x = pickle.loads(pickle.dumps((function(x), x)))
    change = (function(a + step) - function(a - step)) / 2
    assert step.ravel() @ atom.grad[x].toarray() == pytest.approx([change], rel=1e-5)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda x: matrix.entropy([[1, 2], [2, 1]]), "not positive semidefinite"),
        (lambda x: matrix.entropy(x, tol=0), "tol must be"),
        (lambda x: matrix.entropy(x, tol=1e-12), "limited"),
        (lambda x: matrix.relative_entropy(x, np.eye(3)), "sigma must have shape"),
        (lambda x: matrix.conditional_entropy(x, (2, 3)), "product 4"),
        (lambda x: matrix.conditional_entropy(x, (2, 2), 2), "indices from 0 to 1"),
        (lambda x: matrix.conditional_entropy(x, (2, 2.5)), "whole numbers"),
        (lambda x: matrix.trace_log(x, x), "constant or a parameter"),
        (lambda x: solved(matrix.entropy(variable(150, float)), []), "use SCS"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(mincone.MinconeError, match=cause):
        call(variable(4, float))
