"""Convex forms and defining equations, and that a refusal is true."""

import math
import re
from contextlib import suppress
from types import SimpleNamespace

import cvxpy as cp
import gurobipy as gp
import numpy as np
import pyomo.environ as pyo
import pytest
from gurobipy import nlfunc
from pytest import approx
from scipy.optimize import minimize_scalar

import mincone.gurobi
import mincone.pyomo
from mincone import MinconeError, cvx
from mincone.cvx.proving.reading import Reader
from mincone.formats.algebraic import Algebraic, Column
from mincone.model.expressions import Leaf, Node
from mincone.model.linear import Variable
from mincone.model.parts import Between
from tools.differential import logic
from tools.differential.trials import trial

NUMBERS = SimpleNamespace(log=np.log, exp=np.exp, sqrt=np.sqrt)


def in_cvxpy(write, count=2, high=None):
    x = [cp.Variable(name=f"x{k}", nonneg=True) for k in range(count)]
    cost, *rows = write(cp, *x)
    problem = cp.Problem(cp.Minimize(cost), rows + [each <= high for each in x if high])
    problem.solve(method="mincone", solver="CLARABEL")
    assert problem.status == "optimal"
    return problem.value, [each.value for each in x], [abs(row.dual_value or 0) for row in rows]


def in_pyomo(write, count=2, high=None):
    m = pyo.ConcreteModel()
    m.x, m.rows = pyo.Var(range(count), bounds=(0, high), initialize=0), pyo.ConstraintList()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    cost, *rows = write(pyo, *m.x.values())
    m.cost, rows = pyo.Objective(expr=cost), list(map(m.rows.add, rows))
    result = pyo.SolverFactory("mincone").solve(m)
    assert result.solver.termination_message == "optimal"
    assert result.problem.upper_bound == approx(m.cost(), rel=1e-4, abs=1e-6)
    return m.cost(), [each.value for each in m.x.values()], [abs(m.dual.get(r, 0)) for r in rows]


in_each = pytest.mark.parametrize("solve", [in_cvxpy, in_pyomo])
CURVES = [
    lambda f, x: f.log(1 + 1 / x) + x / 6,
    lambda f, x: f.log((x + 2) / x) + x / 6,
    lambda f, x: f.log(x + 2) - f.log(x) + x / 6,
    lambda f, x: f.log(2 + 1 / x + 3 / x**2) + x / 6,
    lambda f, x: x / 9 - x**0.7 / (3 + x**0.7),
    lambda f, x: x / 30 - (f.sqrt(x) + f.log(1 + x)) / (2 + f.sqrt(x) + f.log(1 + x)),
    lambda f, x: x / 9 - (1 - f.exp(-x)) / (2 - f.exp(-x)),
    lambda f, x: 0.3 * x - x * f.log(1 + 8 / (x + 1.5)),
    lambda f, x: 0.3 * x - x * f.log(x + 9.5) + x * f.log(x + 1.5),
    lambda f, x: (x + 8) * f.log(1 + 3 / (x + 1)) + x / 9,
    lambda f, x: 1 / (x * f.log(1 + 3 / x)) + x / 20,
    lambda f, x: x / 9 - f.sqrt(x * f.log(1 + 3 / x)),
    lambda f, x: f.log(1 + (x - 2) ** 2 + f.exp(-x)) * 3 + 1,
    lambda f, x: -5 / (2 + (x - 2) ** 2 + x),
    lambda f, x: 1 - f.exp(f.sqrt(x) - x / 3),
    lambda f, x: -x * x * f.exp(-x),
    lambda f, x: -(1 - f.exp(-x)) * (21 - x),
    lambda f, x: f.sqrt(x + 4 / x),
]


@in_each
@pytest.mark.parametrize("curve", CURVES)
def test_beside_a_search_on_the_line(solve, curve):
    best = minimize_scalar(lambda x: curve(NUMBERS, x), bounds=(1e-6, 20)).fun
    assert solve(lambda f, x: [curve(f, x)], 1, 20)[0] == approx(best, rel=1e-4)


# A model in which c is a constraint's side, and its optimum at c = 3.
WITH_A_SIDE = [
    (lambda f, x, y, c: [-x * f.log((9 * y + x) / (2 * y + x)), x + y <= c], -2.024051),
    (lambda f, x, y, c: [y - x, f.log(1 + x) <= c], 1 - math.exp(3)),
    (lambda f, x, y, c: [x + y, f.exp(x + f.sqrt(y) / 2) >= c], math.log(3) - 1 / 16),
    (lambda f, x, y, c: [y - x, f.sqrt(x + y * y) <= c], -9),
    (lambda f, x, y, c: [x + y, x / (y + 2) >= c], 6),
    (lambda f, x, y, c: [x + y, f.log(1 + x) * f.log(1 + y) >= c], 2 * math.expm1(3**0.5)),
    (lambda f, x, y, c: [-x * y / (x + y), x + 4 * y <= c], -1 / 3),
    (lambda f, x, y, c: [-x * y, x + 4 * y <= c], -9 / 16),
    (lambda f, x, y, c: [y, x * x - 8 * x + 16 + c <= y * y], 3**0.5),
    (lambda f, x, y, c: [y - 4 * x, y == x**2 + c], -1),
    (lambda f, x, y, c: [(x + y) ** 2, x * y == c], 12),
]


@in_each
@pytest.mark.parametrize(("write", "best"), WITH_A_SIDE)
def test_optima_and_prices(solve, write, best):
    (value, _, [price]), (moved, *_) = (solve(lambda *x: write(*x, c)) for c in (3, 3.03))  # noqa: B023
    assert value == approx(best, rel=1e-4)
    assert price == approx(abs(moved - value) / 0.03, rel=0.1)


@in_each
def test_an_idle_definition_holds_as_written(solve):
    _, (x, y, z), _ = solve(
        lambda f, x, y, z: [(x - 2) ** 2, y == f.exp(x), z == 2 * y + x, z <= 99], 3
    )
    assert (y, z) == approx((math.exp(x), 2 * y + x), rel=1e-9)


@in_each
def test_what_is_convex_only_once_substituted(solve):
    value, (x, y, z), _ = solve(lambda f, x, y, z: [x + y, z == x * y, z >= 4], 3)
    assert (value, z) == (approx(4, rel=1e-4), approx(x * y, rel=1e-6))
    value, (x, y, z), _ = solve(
        lambda f, x, y, z: [f.sqrt(z + y**2) + x / 9, z == x**2, x + y >= 2], 3
    )
    best = minimize_scalar(lambda x: math.hypot(x, 2 - x) + x / 9).fun
    assert (value, z) == (approx(best, rel=1e-4), approx(x**2, rel=1e-9))


@in_each
@pytest.mark.parametrize(
    "write",
    [
        lambda f, x, y: [(y - 9) ** 2 + (x - 1) ** 2, y == x**2],
        lambda f, x, y: [y + (x - 1) ** 2, y == f.exp(x) - x, y >= 9],
        lambda f, x, y: [(x - 0.1) ** 2 + (y - 0.2) ** 2, x**2 + y**2 == 1],
    ],
)
def test_an_equation_that_binds_on_its_other_side_is_refused(solve, write):
    with pytest.raises((MinconeError, cp.DCPError)):
        solve(write)


@in_each
def test_an_objective_of_one_variable_is_not_taken_for_its_bound(solve):
    with pytest.raises((MinconeError, cp.DCPError)):  # With y ≥ x² it would be unbounded.
        solve(lambda f, x, y: [-y, y == x**2, x <= 3])


def test_a_lone_defined_variable_is_maximised_with_binaries():
    assert in_pyomo(lambda f, x, y: [-y, y == abs(x - 1)], high=3)[0] == approx(-2, rel=1e-4)


@in_each
@pytest.mark.parametrize(
    "product", [lambda x, y: x * y, lambda x, y: x / (1 + y) ** 2 * x**0.5, lambda x, y: x * y**2]
)
def test_a_product_that_must_vanish_is_not_infeasible(solve, product):
    with suppress(MinconeError, cp.DCPError):
        assert solve(lambda f, x, y: [-x - y, product(x, y) <= 0], high=3)[0] == approx(-3, 1e-2)


@pytest.mark.parametrize("p", [2.0, 4.0, np.float64(2), np.int64(4)])
@pytest.mark.parametrize("qcp", [False, True])
def test_an_even_power_that_is_written_as_a_float_takes_the_whole_line(p, qcp):
    cost = (x := cp.Variable()) ** p
    problem = cp.Problem(cp.Minimize(cp.sqrt(cost) if qcp else cost), [x <= -2])
    assert problem.solve(method="mincone", qcp=qcp) == approx(2 ** (p / (1 + qcp)), rel=1e-3)
    assert problem.status == "optimal"


@in_each
@pytest.mark.parametrize(
    "row",
    [
        lambda f, x: 1 / (9 / (x + 1) - 1) >= 0.5,
        lambda f, x: (f.sqrt(x + 7) - 1) ** 2 >= 4,
        lambda f, x: (5 - f.sqrt(x + 2)) ** 2 <= 9,
    ],
)
def test_a_difference_is_no_norm_even_if_it_is_positive(solve, row):
    with suppress(MinconeError, cp.DCPError):
        assert solve(lambda f, x: [x, row(f, x)], 1, high=3)[0] == approx(2, 1e-3)


@in_each
@pytest.mark.parametrize("p", [-1, -3, -0.5])
def test_an_inverse_power_is_never_negative(solve, p):
    value, _, _ = solve(lambda f, x: [(x - 1) ** 2 + 1, x**p >= 0], 1)
    assert value == approx(1, rel=1e-4)


def test_a_cost_of_counts():
    m = pyo.ConcreteModel()
    m.n, m.cost = pyo.Var(range(3), within=pyo.Integers, bounds=(0, 800)), pyo.Var()
    m.defined = pyo.Constraint(expr=m.cost == 0.02 * m.n[0] ** 2 + 3 * m.n[0])
    m.total = pyo.Constraint(expr=sum(m.n.values()) == 1500)
    m.goal = pyo.Objective(expr=m.cost + 8 * m.n[1] + 11 * m.n[2])
    pyo.SolverFactory("mincone").solve(m, options={"solver": "HIGHS"})
    assert (m.goal(), m.defined.body()) == (approx(13_300, rel=1e-4), approx(0, abs=1e-9))


@in_each
def test_a_variable_with_equal_bounds_is_a_constant(solve):
    def write(f, x, y, u):
        return [x**2 + 2 * y**2 - 6 * x * u - 4 * y * u + 3 * u**2, u >= 1, u <= 1]

    assert solve(write, 3)[0] == approx(-8, rel=1e-4)


@pytest.mark.parametrize("count", [2, 25])
def test_a_product_of_reliabilities(count):
    m = pyo.ConcreteModel()
    m.n = pyo.Var(range(count), within=pyo.Integers, bounds=(1, 5))
    m.budget = pyo.Constraint(expr=2 * m.n[0] + m.n[1] <= 8)
    parts = [1 - q**n for q, n in zip([0.2, 0.4, *[0.5] * count], m.n.values(), strict=False)]
    m.goal = pyo.Objective(expr=pyo.prod(parts), sense=pyo.maximize)
    result, best = pyo.SolverFactory("mincone").solve(m), 0.935424 * (31 / 32) ** (count - 2)
    assert (m.goal(), result.problem.upper_bound) == approx((best, best), rel=1e-4)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_a_product_that_must_be_zero_does_not_make_a_model_infeasible():
    assert trial("trees", 5639)[0] in ("right", "flagged")  # It minimises b/(b − 1) for a binary.
    m = gp.Model()
    m.addConstr((a := m.addVar(1, 5, vtype="I")) + m.addVar() <= 0)
    m.setObjective(-nlfunc.log(1 + a) * nlfunc.exp(-a))  # This one cannot be 0.
    assert mincone.gurobi.solve(m, solver="HIGHS").status == "infeasible"


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_a_limit_that_is_not_reached_is_neither_optimal_nor_unbounded():
    x = cp.Variable(nonneg=True)
    for cost in (cp.log(x), -x / (1 + x) + 1, -cp.exp(-1 / x) + 1):
        problem = cp.Problem(cp.Minimize(cost))
        problem.solve(method="mincone", solver="CLARABEL")
        assert problem.status.endswith("inaccurate") or problem.value == approx(0, abs=1e-3)


@pytest.mark.parametrize(
    "write",
    [
        lambda x, y, c: cp.multiply(x, y) >= c,
        lambda x, y, c: x / (c + 9 - x) + cp.multiply(c, cp.multiply(y, cp.log(y))) <= 3,
        lambda x, y, c: cp.sqrt(x**2 + cp.multiply(c, y**2)) <= 1,
        lambda x, y, c: cp.log(1 + c / x) + y[::-1] ** 2 / (x + 1) <= 2,
    ],
)
def test_a_vector_form_is_proven_once(write, monkeypatch):
    def solved():
        x, y, c = cp.Variable(6), cp.Variable(6, nonneg=True), np.linspace(1, 2, 6)
        problem = cp.Problem(
            cp.Minimize(cp.sum_squares(x - 0.2) + cp.sum_squares(y - 3 / c)),
            [write(x, y, c), x >= 0, x <= 9],
        )
        return problem.solve(method="mincone", solver="CLARABEL")

    with monkeypatch.context() as patch:
        patch.setattr(Reader, "statements", None)
        once = solved()
    monkeypatch.setattr(cvx.proving.Proof, "_at_once", lambda *_: None)
    assert once == approx(solved(), rel=1e-4)


def test_what_holds_of_the_first_entry_is_not_assumed_of_the_rest():
    x, y = cp.Variable(2, bounds=[np.array([1, -3]), 5]), cp.Variable(2, bounds=[1, 2])
    for row in (cp.multiply([1, -1], cp.multiply(y, cp.log(y))) + x <= 1, 1 / x <= y):
        with pytest.raises(cp.DCPError):
            cp.Problem(cp.Minimize(cp.sum(x)), [row]).solve(method="mincone")


def drawn(rng, f, x, depth):
    if not depth:
        return x[rng.integers(2)] + float(rng.choice([0, 1, 2.5]))
    a, b = (drawn(rng, f, x, rng.integers(depth)) for _ in range(2))
    p = float(rng.choice([-1, 0.5, 0.7, 2, 3]))
    return [
        lambda: a + b,
        lambda: a * b,
        lambda: a / b,
        lambda: a**p,
        lambda: f.log(1 + a),
        lambda: f.exp(-a),
    ][rng.integers(6)]()


@pytest.mark.parametrize("seed", range(60))
def test_an_answer_is_the_optimum_and_a_refusal_is_true(seed):
    def cost(f, *x):
        rng = np.random.default_rng(seed)
        x = [each + 0.5 for each in x]
        return [float(rng.choice([-3, 3])) * drawn(rng, f, x, 3) + (x[0] - x[1]) * (seed % 2) / 3]

    try:
        value = in_pyomo(cost, high=3)[0]
    except MinconeError as refusal:
        points = [
            [float(v) for v in re.findall(r"= ([-\d.e]+)", p)]
            for p in re.findall(r"at \((.*?)\)", str(refusal))
        ]
        assert bool(points) == ("not convex" in str(refusal))
        if points and len(points[0]) == 2:
            order = slice(None, None, 1 if "at (x[0]" in str(refusal) else -1)
            a, b = np.array(points)[:, order]
            assert (
                cost(NUMBERS, *(a + b) / 2)[0] > (cost(NUMBERS, *a)[0] + cost(NUMBERS, *b)[0]) / 2
            )
    else:
        grid = cost(NUMBERS, *np.meshgrid(*[np.linspace(0, 3, 100)] * 2))[0]
        assert value <= grid.min() + 1e-4 * abs(grid).max()


def test_a_repeated_factor_does_not_cancel_a_lower_power():
    def write(f, x):
        square = f.log(1 + x) * f.log(1 + x)
        return [x, square * f.log(1 + x) - f.log(1 + x) * f.log(1 + x) >= 1]

    with pytest.raises(MinconeError, match="could not be proven"):  # It is not infeasible.
        in_pyomo(write, 1, high=20)


def test_the_rounding_of_terms_that_cancel_is_no_witness():
    assert logic.beside_a_grid(842, None, logic.of_few_atoms)[0] != "wrong"


def test_the_epsilon_of_a_hull_leaves_no_dust():
    x, b = (Leaf(Column(n, Variable(0.0, top, n == "b"))) for n, top in (("x", 9.0), ("b", 1.0)))
    share = Node("sum", [1e-6, b])
    inner = Node("sum", [Node("pow", [Node("div", [x, share]), 2.0]), Node("prod", [3.0, b])])
    row = Between(None, "hull", Node("prod", [inner, share]), -math.inf, 0.0)
    constants = abs(Algebraic([x.variable, b.variable], [row]).as_model().program.b)
    assert constants[constants > 0].min() > 1e-9


def test_a_refusal_says_what_may_help():
    x, y = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    with pytest.raises(cp.DCPError, match="qcp=True"):
        cp.Problem(cp.Minimize(cp.norm(cp.hstack([x, 1])) / y), [y <= 2]).solve(method="mincone")
    with pytest.raises(cp.DCPError, match=r"not convex: it holds at \("):
        cp.Problem(cp.Minimize(x), [x**2 + y**2 >= 1]).solve(method="mincone")


@in_each
@pytest.mark.parametrize("target", [3.0, 1.5e8])
def test_a_far_target_is_not_multiplied_out(solve, target):
    value, _, _ = solve(
        lambda f, x, y, z: [(z - target) ** 2 + (x - 1) ** 2 + x * y + (y - 2) ** 2 + z - target], 3
    )
    assert value == approx(0.75, abs=1e-3)
