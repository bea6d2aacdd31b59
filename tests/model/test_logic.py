"""Logic and the solvers' own expressions, in each library that has them."""

import itertools
import math

import cvxpy as cp
import gurobipy as gp
import numpy as np
import pyomo.environ as pyo
import pyomo.kernel as pmo
import pyscipopt
import pytest
from gurobipy import GRB, nlfunc
from pyomo.gdp import Disjunct, Disjunction
from pytest import approx

import mincone.cvx
import mincone.gurobi
import mincone.pyomo
import mincone.scip
from mincone import MinconeError
from tools.differential import logic

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
on_each = pytest.mark.parametrize("solver", ["HIGHS", "SCIP", "GUROBI"])
FREE = -GRB.INFINITY


def close(value):
    return approx(value, rel=3e-4, abs=1e-5)


def special_set(m):
    x = m.addVars(4, ub=10)
    m.addSOS(GRB.SOS_TYPE2, [x[2], x[0], x[1], x[3]], [3, 1, 2, 4])
    return sum((x[k] - v) ** 2 for k, v in enumerate((3, 1, 1, 4))), 10


def semicontinuous(m):
    return (m.addVar(4, 9, vtype="S") - 1.5) ** 2, 2.25


def semi_integer_below_zero(m):
    return (m.addVar(-9, -3.5, vtype="N") + 2.5) ** 2, 2.25


def absolute_value(m):
    x, y = m.addVar(-3, 2), m.addVar()
    m.addConstr(y == gp.abs_(x))
    return x * x - 5 * y, -6.25


def exponential(m):
    m.addGenConstrExp(x := m.addVar(-5, 5), y := m.addVar())
    return y - 3 * x, 3 - 3 * math.log(3)


def reciprocals(m):
    z, n = m.addVars(2), m.addVars(2, lb=1, vtype="I")
    m.addConstrs(z[k] * n[k] == 1 for k in range(2))
    m.addConstr(n.sum() <= 10)
    return 40 * z[0] + 90 * z[1], 25


def cube(m):
    m.addConstr((x := m.addVar(1, 3)) ** 3 <= 8)
    return -x, -2


def nonlinear_objective(m):
    x = m.addVar(1, 3)
    return nlfunc.exp(x) - 5 * x, 5 - 5 * math.log(5)


def largest_and_least(m):
    x, top, low = m.addVars(3, lb=-4, ub=4), m.addVar(FREE), m.addVar(FREE)
    m.addConstr(top == gp.max_(x.values(), constant=0.5))
    m.addConstr(low == gp.min_(x.values()))
    return sum(v * v for v in x.values()) - 4 * top + 2 * low, -5


def gates(m):
    a, b, c, both, either = (m.addVar(-2, 2) for _ in range(5))  # Gurobi makes them binary.
    m.addConstr(both == gp.and_(a, b))
    m.addConstr(either == gp.or_(b, c))
    return a + b + c - 5 * both + 2 * either, -1


def piecewise_with_a_jump(m):
    m.addGenConstrPWL(x := m.addVar(-5, 5), y := m.addVar(FREE), [0, 1, 1, 2], [0, 1, 3, 3])
    return 9 * (x - 1) ** 2 + (y - 2.1) ** 2, 0.81


def piecewise_beyond_its_ends(m):
    m.addGenConstrPWL(x := m.addVar(-5, 5), y := m.addVar(FREE), [0, 1, 2], [0, 1, 3])
    return x * x - 3 * y, -6


def norms(m):
    x, n = [m.addVar(FREE) for _ in range(2)], m.addVars(3)
    m.addConstr(3 * x[0] + 4 * x[1] == 10)
    for at, which in enumerate((1, 2, GRB.INFINITY)):
        m.addGenConstrNorm(n[at], x, which)
    return n[1] + 0 * n[0], 2


def a_chain_of_definitions(m):
    x, u, v, total = m.addVar(ub=9), m.addVar(), m.addVar(), m.addVar(FREE)
    m.addConstr(u == x + 1)
    m.addGenConstrLogA(u, v, 2)
    m.addConstr(total == x - 3 * math.log(2) * v)
    return total, 2 - 3 * math.log(3)


def a_power_and_a_polynomial(m):
    x, y, w = m.addVar(), m.addVar(), m.addVar(FREE)
    m.addGenConstrPow(x, y, 1.5)
    m.addGenConstrPoly(x, w, [1, -11, 0])
    return y + w, -20


def binaries_times_expressions(m):
    x, b, c = m.addVar(1, 4), m.addVar(vtype="B"), m.addVar(vtype="B")
    return x * x - 6 * b * x + 7 * b - 2 * b * c + c, -3


GUROBI = [
    special_set, semicontinuous, semi_integer_below_zero, absolute_value, exponential, reciprocals,
    cube, nonlinear_objective, largest_and_least, gates, piecewise_with_a_jump,
    piecewise_beyond_its_ends, norms, a_chain_of_definitions, a_power_and_a_polynomial,
    binaries_times_expressions,
]  # fmt: skip


@on_each
@pytest.mark.parametrize("build", GUROBI)
def test_gurobipy(build, solver):
    cost, best = build(m := gp.Model())
    m.setObjective(cost + 0 * m.addVar(vtype="B"))
    found = mincone.gurobi.solve(m, solver=solver)
    assert (found.status, found.objective) == ("optimal", close(best))


def unbounded_indicator():
    m = gp.Model()
    x, b = m.addVar(name="flow"), m.addVar(vtype="B")
    row = m.addConstr((b == 0) >> (x <= 2))
    return m, x, b, row


@pytest.mark.parametrize("solver", [None, "SCIP"])
@pytest.mark.parametrize(("price", "best", "dual"), [(7, 7, 0), (12, 9, -6)])
def test_an_indicator_without_a_bound(solver, price, best, dual):
    m, x, b, row = unbounded_indicator()
    m.setObjective((x - 5) ** 2 + price * b)
    found = mincone.gurobi.solve(m, solver=solver)
    assert (found.objective, found.dual(row)) == (close(best), approx(dual, abs=1e-2))
    with pytest.raises(MinconeError, match="the variable flow"):
        mincone.gurobi.solve(m, solver="HIGHS")


@pytest.mark.parametrize("solver", ["SCIP", "GUROBI"])
@pytest.mark.parametrize("curved", [False, True])
def test_only_the_logic_bounds_the_objective(solver, curved):
    m, x, b, _ = unbounded_indicator()
    m.setObjective(curved * (m.addVar() - 1) ** 2 + b - x)
    assert mincone.gurobi.solve(m, solver=solver).status == "unbounded"
    m.addConstr((b == 1) >> (x <= 5))
    found = mincone.gurobi.solve(m, solver=solver)
    assert (found.status, found.objective) == ("optimal", close(-4))


@pytest.mark.parametrize("place", [-1, 0, 700])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("beyond", [[], [(2, 5)]])
def test_a_jump_keeps_the_side_that_the_solver_chose(place, sign, beyond):
    m = gp.Model()
    x, y, z = m.addVar(place - 1, place + len(beyond)), m.addVar(FREE), m.addVar(FREE)
    points = [(-1, 1), (0, 2), (0, -3), *beyond]
    m.addGenConstrPWL(x, y, [place + a for a, _ in points], [sign * b for _, b in points])
    m.addConstr(x + 0.3 * z == place + 0.7)
    m.setObjective(sign * y + 0.5 * (z - 2.5) ** 2 + 2 * m.addVar(vtype="B"))
    found = mincone.gurobi.solve(m, solver="HIGHS")
    assert (found.status, found.objective) == ("optimal", close(-3 + 1 / 72))
    assert found.value(y) == close(-3 * sign)


@pytest.mark.parametrize("seed", [945, 1464, 1857])
def test_a_conditional_equation_with_a_side_that_always_holds(seed):
    assert logic.beside_gurobi(seed, "HIGHS")[0] == "right"


def test_a_piecewise_objective():
    m = gp.Model()
    x, y = m.addVar(ub=100, obj=5), m.addVar()
    m.setObjective(0.05 * y * y + 5 * x)
    m.setPWLObj(x, [0, 20, 50, 100], [0, 160, 280, 380])
    m.addConstr(x + y >= 90)
    assert mincone.gurobi.solve(m, solver="HIGHS").objective == close(340)


def test_convexity_makes_binaries_needless():
    m = gp.Model()
    x, y, z = m.addVar(FREE), m.addVar(), m.addVar(FREE)
    m.addConstr(y == gp.abs_(x))
    m.addGenConstrPWL(x, z, [0, 1, 2], [0, -3, -2])
    m.setObjective(y + z)
    assert mincone.gurobi.solve(m, solver="CLARABEL").objective == close(-2)


def test_an_operator_that_is_lacking_is_named_with_its_row():
    m = gp.Model()
    m.addConstr(nlfunc.sin(m.addVar(name="angle")) <= 0.5, name="wave")
    with pytest.raises(MinconeError, match=r"'wave'.*sin\(angle\)"):
        mincone.gurobi.solve(m)


def scip_logarithm(m):
    u, n = m.addVar(lb=None), m.addVar(vtype="I", ub=30)
    m.addCons(u <= 6 * pyscipopt.log(1 + n) - n)
    return -u, -5.750557


def scip_sets(m):
    x = [m.addVar(ub=5) for _ in range(4)]
    m.addConsSOS2(x, [4, 3, 1, 2])
    m.addConsSOS1([x[1], x[3]])
    return -x[0] - 2 * x[1] - 1.5 * x[2] - 3 * x[3], -22.5


def scip_indicator(m):
    x, y, b = m.addVar(ub=10), m.addVar(ub=10), m.addVar(vtype="B")
    m.addConsIndicator(x + 2 * y <= 3, b, activeone=False)
    m.addConsIndicator(x >= 9, b)
    return 0.5 * x - y + 5 * b, -1.5


def scip_gates(m):
    a, b, c, both, either = (m.addVar(vtype="B") for _ in range(5))
    m.addConsAnd([a, b], both)
    m.addConsOr([b, c], either)
    return a + b + c - 5 * both + 2 * either, -1


def scip_disjunction(m):
    x, t = m.addVar(ub=10), m.addVar()
    m.addConsDisjunction([x <= 1, (x - 7) ** 2 <= 4, x >= 9.5])
    m.addCons(t >= abs(x - 4))
    return t, 1


@on_each
@pytest.mark.parametrize(
    "build", [scip_logarithm, scip_sets, scip_indicator, scip_gates, scip_disjunction]
)
def test_pyscipopt(build, solver):
    cost, best = build(m := pyscipopt.Model())
    m.setObjective(cost)
    found = mincone.scip.solve(m, solver=solver)
    assert (found.status, found.objective) == ("optimal", close(best))


def test_an_indicator_without_a_binary_is_refused():
    m = pyscipopt.Model()
    m.addConsIndicator(m.addVar() >= 1)
    with pytest.raises(MinconeError, match="give it a binary"):
        mincone.scip.solve(m)


def solved(m, cost, solver="HIGHS"):
    m.goal = pyo.Objective(expr=cost)
    result = pyo.SolverFactory("mincone").solve(m, options={"solver": solver})
    assert result.solver.termination_message == "optimal"
    return pyo.value(m.goal)


@on_each
def test_pyomos_default_piecewise(solver):
    m = pyo.ConcreteModel()
    m.x, m.y, m.c = pyo.Var(bounds=(0, 100)), pyo.Var(bounds=(0, None)), pyo.Var()
    m.f = pyo.Piecewise(
        m.c, m.x, pw_pts=[0, 20, 50, 100], f_rule=[0, 160, 280, 380], pw_constr_type="EQ"
    )
    m.demand, m.dual = pyo.Constraint(expr=m.x + m.y >= 90), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert solved(m, m.c + 0.05 * m.y**2, solver) == close(340)
    assert m.dual[m.demand] == approx(2, rel=1e-2)


@on_each
def test_a_binary_times_a_count(solver):
    m = pyo.ConcreteModel()
    m.n, m.b = pyo.Var(within=pyo.Integers, bounds=(0, 40)), pyo.Var(within=pyo.Binary)
    m.cap = pyo.Constraint(expr=m.n * m.b <= 17)
    assert solved(m, 5 * m.b - 2 * m.n * m.b, solver) == close(-29)


@pytest.mark.parametrize(
    "function", [lambda x: x**2, lambda x: 4 / x, lambda x: -pyo.log(x), pyo.exp]
)
@pytest.mark.parametrize("price", [-30, -3, 3])
def test_a_binary_times_a_convex_function(function, price):
    m = pyo.ConcreteModel()
    m.x, m.b = pyo.Var(bounds=(0.5, 4)), pyo.Var(within=pyo.Binary)

    def cost(x, b):
        return (x - 3) ** 2 + b * (function(x) + price) + 2 * (1 - b) * x**1.5 / 9

    best = min(cost(x, b) for x in np.linspace(0.5, 4, 2000) for b in (0, 1))
    assert solved(m, cost(m.x, m.b)) == close(best)


def units():
    """Each is off, or runs at a cost that an equation defines."""
    m = pyo.ConcreteModel()
    m.p, m.cost = pyo.Var(range(3), bounds=(0, 10)), pyo.Var(range(3), bounds=(0, 200))
    m.on, m.off = Disjunct(range(3)), Disjunct(range(3))
    for k in range(3):
        m.on[k].least = pyo.Constraint(expr=pyo.log(m.p[k]) >= 0)
        m.on[k].paid = pyo.Constraint(expr=m.cost[k] == 4 + k + m.p[k] ** 2 / (1 + k))
        m.off[k].idle = pyo.Constraint(expr=m.p[k] == 0)
        m.off[k].free = pyo.Constraint(expr=m.cost[k] == 0)
    m.choice = Disjunction(range(3), rule=lambda m, k: [m.on[k], m.off[k]])
    m.demand = pyo.Constraint(expr=sum(m.p.values()) >= 9)
    return m


@on_each
def test_disjunctions_are_solved_and_left_unchanged(solver):
    m = units()
    before = [(each.name, each.active) for each in m.component_objects(descend_into=True)]
    assert solved(m, sum(m.cost.values()), solver) == close(11 + 81 / 5)
    assert [m.on[k].indicator_var.value for k in range(3)] == [False, True, True]
    assert [(each.name, each.active) for each in m.component_objects(descend_into=True)][
        :-1
    ] == before


def test_a_conflict_within_disjunctions():
    m = units()
    m.small = pyo.Constraint(expr=m.p[0] == 0.5)
    names = {each.name for each in mincone.pyomo.conflict(m).constraints}
    assert names == {"small", "choice[0]", "on[0].least", "off[0].idle"}


def test_nested_disjunctions():
    m = pyo.ConcreteModel()
    m.x, m.low, m.high = pyo.Var(bounds=(0, 20)), Disjunct(), Disjunct()
    m.low.cap = pyo.Constraint(expr=m.x <= 1)
    m.high.inner = Disjunction(expr=[[m.x == 5], [m.x >= 12]])
    m.outer = Disjunction(expr=[m.low, m.high])
    assert solved(m, (m.x - 8) ** 2) == close(9)


def statement(rng, y, depth):
    if not depth:
        return y[rng.integers(len(y))]
    a, b, c = (statement(rng, y, rng.integers(depth)) for _ in range(3))
    counted = [f(int(rng.integers(4)), a, b, c) for f in (pyo.atleast, pyo.atmost, pyo.exactly)]
    return [~a, a & b, pyo.lor(a, b, c), a.xor(b), a.implies(b), a.equivalent_to(b), *counted][
        rng.integers(9)
    ]


@pytest.mark.parametrize("seed", range(20))
def test_logical_constraints_beside_enumeration(seed):
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.y, m.b = pyo.BooleanVar(range(4)), pyo.Var(range(3), within=pyo.Binary)
    for k in range(3):
        m.y[k].associate_binary_var(m.b[k])
    m.rule, prices, best = (
        pyo.LogicalConstraint(expr=statement(rng, m.y, 3)),
        rng.normal(size=3),
        np.inf,
    )
    for values in itertools.product((False, True), repeat=4):
        m.y.set_values(dict(enumerate(values)))
        best = min(best, prices @ values[:3]) if pyo.value(m.rule.expr) else best
    m.goal = pyo.Objective(expr=prices @ list(m.b.values()))
    assert pyo.SolverFactory("mincone").solve(m).problem.upper_bound == close(best)
    assert best == np.inf or pyo.value(m.rule.expr)


def test_a_fixed_member_of_a_kernel_set():
    m = pmo.block()
    m.x = pmo.variable_list(pmo.variable(lb=0, ub=k + 1) for k in range(4))
    m.x[1].fix(0.5)
    m.set, m.goal = pmo.sos2(m.x), pmo.objective(-sum(m.x))
    pyo.SolverFactory("mincone").solve(m)
    assert m.goal() == close(-3.5)


def in_cvxpy(objective, *constraints, **options):
    problem = cp.Problem(objective, constraints)
    problem.solve(method="mincone", **options)
    assert problem.status == "optimal"
    return problem.value


@on_each
def test_cvxpy(solver):
    x, b = cp.Variable(3, bounds=[-3, 2]), cp.Variable(3, boolean=True)
    squares = cp.sum_squares(x)
    assert in_cvxpy(cp.Minimize(squares - 5 * cp.norm1(x)), solver=solver) == close(-18.75)
    assert in_cvxpy(cp.Minimize(squares - 4 * cp.max(x) + 2 * cp.min(x)), solver=solver) == close(
        -5
    )
    assert in_cvxpy(cp.Minimize(squares), cp.abs(x - 0.5) >= 1, solver=solver) == close(0.75)
    assert in_cvxpy(cp.Minimize(squares + b @ x * 4 + [1, 3, 5] @ b), solver=solver) == close(-4)
    assert in_cvxpy(cp.Maximize(3 * b[0] * b[1] - cp.sum(b)), solver=solver) == close(1)
    assert in_cvxpy(
        cp.Maximize(cp.maximum(cp.log(x[0] + 4), -cp.square(x[1])) - x[0] / 9)
    ) == close(math.log(6) - 2 / 9)


def test_cvxpy_names_the_variable_that_lacks_a_bound():
    x = cp.Variable(2, name="stock")
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x) - cp.abs(x[1])))
    with pytest.raises(cp.SolverError, match=r"stock\[1\]"):
        problem.solve(method="mincone", solver="HIGHS")
    assert problem.solve(method="mincone", solver="SCIP") == close(-0.25)


def test_a_solvers_own_options_still_reach_it(monkeypatch):
    monkeypatch.setattr(mincone.cvx.source, "would_go_to_scip", lambda *_: True)  # without Gurobi
    problem = cp.Problem(cp.Minimize(x := cp.Variable(integer=True)), [x >= 1.5])
    problem.solve(method="mincone", mip_rel_gap=0.01)
    assert problem.solver_stats.solver_name == "HIGHS"


def test_scip_keeps_the_optimum_beside_a_set_without_bounds():
    found = mincone.gurobi.solve(logic.Model(1207).m, solver="SCIP")
    assert (found.status, found.objective) == ("optimal", pytest.approx(32.261775, rel=1e-4))
