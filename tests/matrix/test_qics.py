"""QICS's own cones, key rates and sandwiched traces, against closed forms and Clarabel."""

import warnings

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx
from scipy import linalg

from mincone import MinconeError, cvx, matrix, solvers
from mincone.conic.cones.curved import Curve
from mincone.cvx.matrices import choice
from tests.matrix import protocols
from tests.matrix.helpers import state, variable
from tests.matrix.protocols import binary_entropy, random_state

BB84 = (np.log(2) - binary_entropy(0.05)) / 2


def solved(problem, solver="QICS"):
    value = problem.solve(method="mincone", solver=solver)
    assert problem.status == "optimal" and matrix.check(problem).ok
    return value


KNOWN = {
    "key rate": (lambda: protocols.bb84(True), BB84),
    "key rate as written": (lambda: protocols.bb84(False), BB84),
    "distortion": (lambda: protocols.distortion(2), protocols.distortion_rate(2)),
    "entanglement": (lambda: protocols.entanglement(2), protocols.entanglement_entropy(2)),
    "damping": (lambda: protocols.damping(1e-4), 0.69260208),
}


@pytest.mark.parametrize("solver", ["QICS", "CLARABEL"])
@pytest.mark.parametrize("name", KNOWN)
def test_closed_forms_lie_between_the_value_and_the_bound(name, solver):
    make, true = KNOWN[name]
    value, report = solved(problem := make(), solver), cvx.report(problem)
    assert value == approx(true, abs=1e-5) and report.bound == approx(true, abs=5e-5)
    sense = 1 if isinstance(problem.objective, cp.Minimize) else -1
    assert sense * (report.bound - true) <= 1e-7 and "guarantee" in str(report)


STATE = random_state(np.random.default_rng(0), 3)
COST = np.diag([0.0, 1, 3]) + 0.3 * (STATE - STATE.conj())
BLOCKS = linalg.block_diag(np.ones((2, 2)), 1)
UNEVEN = [BLOCKS / [2, 2, 1], np.eye(3) - BLOCKS / [2, 2, 1]]
FUNCTIONS = {
    "entropy": lambda a, b: -matrix.entropy(a),
    "CVXPY's entropy": lambda a, b: -cp.von_neumann_entr(a),
    "first": lambda a, b: matrix.relative_entropy(a, STATE),
    "second": lambda a, b: matrix.relative_entropy(STATE, a),
    "blocks": lambda a, b: matrix.relative_entropy(cp.multiply(BLOCKS, a), cp.multiply(BLOCKS, b)),
    "log": lambda a, b: -matrix.trace_log(a, STATE),
    "determinant": lambda a, b: -matrix.trace_log(a),
    "power": lambda a, b: matrix.trace_power(a, 1.5),
    "fidelity": lambda a, b: -matrix.sandwiched_renyi(a, b, 0.5),
    "constant sigma": lambda a, b: matrix.sandwiched_renyi(a, STATE, 3),
    "uneven pinching": lambda a, b: matrix.key_rate(a, [STATE], UNEVEN) - matrix.entropy(a),
    "other cones": lambda a, b: (
        -matrix.entropy(a)
        + cp.exp(cp.real(a[0, 0]))
        + cp.real(a[1, 1]) ** 1.5
        + cp.norm(cp.real(b), "fro")
    ),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_qics_and_clarabel_agree_on_values_and_duals(name):
    found = []
    for solver in ("QICS", "CLARABEL"):
        a, b = (cp.Variable((3, 3), hermitian=True) for _ in range(2))
        rows = [cp.real(cp.trace(a)) == 1, cp.real(cp.trace(b)) == 1, a >> 0, b >> 0]
        linear = cp.real(cp.trace(COST @ (a - b / 2)))
        problem = cp.Problem(cp.Minimize(FUNCTIONS[name](a, b) + linear), rows)
        found.append((solved(problem, solver), rows[0].dual_value))
    assert found[0][0] == approx(found[1][0], abs=1e-4) and found[0][1] == approx(
        found[1][1], abs=1e-2
    )


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_a_key_rate_whose_optimum_is_a_pure_state():
    """Clarabel comes within about 1e-5 here, so its status depends on the processor."""
    a = cp.Variable((3, 3), hermitian=True)
    cost = matrix.key_rate(a, [STATE], UNEVEN) + cp.real(cp.trace(COST @ a))
    problem = cp.Problem(cp.Minimize(cost), [cp.real(cp.trace(a)) == 1, a >> 0])
    value = solved(problem)
    assert np.linalg.eigvalsh(a.value) == approx([0, 0, 1], abs=1e-3)
    assert problem.solve(method="mincone", solver="CLARABEL") == approx(value, abs=1e-3)


@pytest.mark.parametrize("alpha", [0.5, 0.8, 1.5, 2])
@pytest.mark.parametrize("sandwiched", [True, False])
def test_traces_of_two_variables_are_extreme_where_they_commute(alpha, sandwiched):
    """By data processing, the best states with given diagonals are diagonal."""
    p, q = np.array([0.7, 0.2, 0.1]), np.array([0.2, 0.3, 0.5])
    a, b = (cp.Variable((3, 3), symmetric=True) for _ in range(2))
    trace = matrix.sandwiched_renyi(a, b, alpha) if sandwiched else matrix.lieb(a, b, 1 - alpha)
    goal = (cp.Maximize if alpha < 1 else cp.Minimize)(trace)
    problem = cp.Problem(goal, [cp.diag(a) == p, cp.diag(b) == q])
    assert solved(problem) == approx(p**alpha @ q ** (1 - alpha), rel=1e-5)


def test_orders_that_cannot_be_solved():
    a, b = (cp.Variable((2, 2), symmetric=True) for _ in range(2))
    with pytest.raises(MinconeError, match="concave only"):
        matrix.sandwiched_renyi(a, b, 0.3)
    for alpha, solver, message in ((1.5, "CLARABEL", "only QICS"), (3, "QICS", "no solver")):
        with pytest.raises(MinconeError, match=message):
            solved(cp.Problem(cp.Minimize(matrix.sandwiched_renyi(a, b, alpha))), solver)


@pytest.mark.parametrize(
    ("kraus", "pinching", "message"),
    [
        ([np.eye(3)], [np.eye(3)], "2 columns"),
        (None, [np.diag([1, 0])], "sum to the identity"),
        (None, [np.eye(2) / 2] * 2, "not an orthogonal projector"),
        ([], [np.eye(2)], "nonempty list"),
    ],
)
def test_a_key_rate_refuses_what_is_no_protocol(kraus, pinching, message):
    with pytest.raises(MinconeError, match=message):
        matrix.key_rate(np.eye(2) / 2, kraus, pinching)


def value_of(curve, matrices):
    """By other formulas than the slopes'."""
    x, y = matrices[0], matrices[-1]
    if curve.name == "entropy":
        return matrix.relative_entropy(y, x.item().real * np.eye(4))
    if curve.name == "conditional":
        return -matrix.conditional_entropy(x, (2, 2), 0)
    if curve.name == "key":
        halves = [np.diag([1, 1, 0, 0]), np.diag([0, 0, 1, 1])]
        image = sum(k @ x @ k.conj().T for k in curve.data.reshape(-1, 4, 4))
        return matrix.relative_entropy(image, sum(p @ image @ p for p in halves))
    if curve.name == "relative":
        return matrix.relative_entropy(x, y)
    alpha, power = curve.data, linalg.fractional_matrix_power
    outer = power(y, 0.5 / alpha - 0.5)
    inner = (
        power(x, alpha) @ power(y, 1 - alpha)
        if curve.name == "quasi"
        else power(outer @ x @ outer, alpha)
    )
    return np.sign(alpha - 1) * inner.trace().real


@pytest.mark.parametrize(
    ("name", "data"),
    [
        *[("entropy", None), ("relative", None), ("conditional", 2)],
        ("key", np.random.default_rng(0).normal(size=(2, 2, 2, 4))),
        *[(name, alpha) for name in ("quasi", "sandwiched") for alpha in (0.6, 1.7)],
    ],
)
def test_a_tangent_plane_touches_and_stays_below(name, data):
    curve, rng = Curve(name, 4, True, data), np.random.default_rng(1)
    points = [
        [rng.uniform(0.2, 3) * random_state(rng, n) for n, _ in curve.arguments] for _ in range(20)
    ]
    slopes = curve.slopes(points[0])
    planes = [sum(np.vdot(s, m).real for s, m in zip(slopes, p, strict=True)) for p in points]
    values = [value_of(curve, point) for point in points]
    assert (
        planes[0] == approx(values[0], rel=1e-8)
        and (np.array(planes) <= np.array(values) + 1e-8).all()
    )


@pytest.mark.parametrize("size", [1e-6, 1e6])
def test_any_units(size):
    rho, energies = cp.Variable((3, 3), symmetric=True), np.array([0.0, 1, 3])
    free = cp.trace(np.diag(energies) @ rho) - matrix.entropy(rho)
    expected = size * (np.log(size) - np.log(np.exp(-energies).sum()))
    assert solved(cp.Problem(cp.Minimize(free), [cp.trace(rho) == size])) == approx(
        expected, rel=1e-5
    )


def test_parameters_limits_and_models_without_an_optimum():
    rho, least = cp.Variable((2, 2), symmetric=True), cp.Parameter(value=binary_entropy(0.1))
    problem = cp.Problem(cp.Maximize(rho[0, 0]), [cp.trace(rho) == 1, matrix.entropy(rho) >= least])
    assert solved(problem) == approx(0.9, abs=1e-5)
    with pytest.warns(UserWarning, match="limit"):
        problem.solve(method="mincone", solver="QICS", max_iter=2)
    least.value = 0.7
    problem.solve(method="mincone", solver="QICS")
    assert problem.status == "infeasible"
    with pytest.raises(cp.SolverError, match="integer"):
        cp.Problem(cp.Minimize(cp.Variable(integer=True))).solve(method="mincone", solver="QICS")


def test_the_default_goes_by_size(monkeypatch):
    small, large = protocols.damping(0.1), protocols.entanglement(4)
    assert choice.for_matrices(small) == ["CLARABEL", "QICS", "SCS"]
    assert choice.for_matrices(large)[0] == "QICS"
    monkeypatch.setattr(solvers, "is_installed", lambda name: name != "QICS")
    choice._suggest_qics.cache_clear()
    with warnings.catch_warnings(record=True, action="always") as said:
        assert [choice.for_matrices(protocols.key(16)) for _ in range(2)] == [["SCS"]] * 2
    assert ["QICS" in str(each.message) for each in said] == [True]


def test_a_flagged_answer_goes_to_qics():
    pure, sigma = state(2, complex, 0, rank=1), variable(2, complex)
    goal = cp.Maximize(matrix.sandwiched_renyi(pure, sigma, 0.5))
    renyi = cp.Problem(goal, [cp.real(cp.trace(sigma)) == 1])
    key = protocols.bb84(True, 1e-9)
    for problem, best in (renyi, 1.0), (key, np.log(2) / 2):
        assert problem.solve(method="mincone") == approx(best, rel=1e-4)
        assert problem.status == "optimal" and cvx.report(problem).bound == approx(best, rel=1e-4)
