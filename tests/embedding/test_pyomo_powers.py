"""The transformation ``mincone.powers``, against closed forms, on Gurobi as a convex solver."""

import pickle
import subprocess
import sys
from math import e, log, pi

import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from pyomo.environ import exp, sqrt
from pyomo.environ import log as ln
from pyomo.gdp import Disjunction

import mincone.pyomo  # noqa: F401
from mincone import MinconeError
from tests.embedding.drivers import near, solve


def transform(model, **options):
    return pyo.TransformationFactory("mincone.powers").apply_to(model, **options)


def model_of(make):
    """`make` gives an objective to minimise and constraints, from x, y, z ≥ 0 and free u, v."""
    m = pyo.ConcreteModel()
    for name in "xyzuv":
        setattr(m, name, pyo.Var(bounds=(0 if name in "xyz" else None, None)))
    objective, *constraints = make(m)
    m.cost, m.limit = pyo.Objective(expr=objective), pyo.ConstraintList()
    for constraint in constraints:
        m.limit.add(constraint)
    return m


CONVEX = {
    "cubic": (lambda m: [m.x**3 - 12 * m.x], -16),
    "sign from a row": (lambda m: [m.u**3 - 12 * m.u, m.u >= 0], -16),
    "sign from an equation": (lambda m: [m.u**3 - 12 * m.u, m.u == m.x + m.y], -16),
    "negative cubic": (lambda m: [12 * m.u - m.u**3, m.u <= 0], -16),
    "repeated factor": (lambda m: [m.x * m.x * m.x - 12 * m.x], -16),
    "reciprocals": (lambda m: [3 * m.x + 5 * m.y, 120 / m.x + 200 / m.y <= 20], 128),
    "even power": (lambda m: [(m.u - 1) ** 4 + 32 * m.u], -16),
    "own domain": (lambda m: [m.u**1.5 + m.u + 1], 1),
    "root": (lambda m: [m.u - 4 * sqrt(m.u + 1)], -5),
    "irrational": (lambda m: [m.x**pi - pi * m.x], 1 - pi),
    "absolute": (lambda m: [abs(m.u) ** 1.5 + 3 * m.u + abs(m.v - 2)], -4),
    "signed square": (lambda m: [m.x * abs(m.x) - 4 * m.x], -4),
    "Cobb-Douglas": (lambda m: [-(m.x**0.3) * m.y**0.7, m.x + m.y <= 10], -(3**0.3) * 7**0.7),
    "shares": (lambda m: [-(m.x ** (1 / e)) * m.y ** (1 - 1 / e), m.x <= 2, m.y <= 2], -2),
    "root of a product": (lambda m: [-sqrt(m.x * m.y), m.x + 4 * m.y <= 8], -2),
    "inverse volume": (lambda m: [1 / (m.x * m.y * m.z) + m.x + m.y + m.z], 4),
    "over linear": (lambda m: [(m.u**2 + m.v**2) / m.x + m.x, 3 * m.u + 4 * m.v == 25], 10),
    "delay": (lambda m: [2 * m.x * (1 + 0.15 * (m.x / 10) ** 4), m.x >= 20], 136),
    "queue": (lambda m: [m.x / (4 - m.x) - m.x, m.x <= 3.5], -1),
    "service": (lambda m: [4 / (m.x - m.y) + m.x, m.y <= m.x, m.y >= 3], 7),
    "saturation": (lambda m: [m.x - 9 * m.x / (1 + m.x)], -4),
    "norm": (lambda m: [sqrt(m.u**2 + m.v**2), 3 * m.u + 4 * m.v == 25], 5),
    "norm with a constant": (lambda m: [sqrt(m.u**2 + 16) - 0.6 * m.u], 3.2),
    "expanded norm": (lambda m: [sqrt(m.u**2 - 2 * m.u + 10)], 3),
    "risk": (lambda m: [sqrt(m.u**2 + m.u * m.v + m.v**2), m.u + m.v == 2], 3**0.5),
    "3-norm": (lambda m: [(abs(m.u) ** 3 + m.x**3) ** (1 / 3), m.x - m.u == 2], 2 ** (1 / 3)),
    "weighted norm": (lambda m: [(m.u**4 + 16 * m.v**4) ** 0.25, m.u + 2 * m.v == 2], 2**0.25),
    "cube of a norm": (lambda m: [(m.u**2 + 9) ** 1.5 / m.x**2 + 2 * m.x], 9),
    "substitutes": (lambda m: [-((m.x**0.5 + 2 * m.y**0.5) ** 2), m.x + m.y <= 5], -25),
    "harmonic": (lambda m: [-1 / (1 / m.x + 4 / m.y), m.x + m.y <= 9], -1),
    "nested concave": (lambda m: [-sqrt(5 + sqrt(m.x)), m.x <= 16], -3),
    "nested convex": (lambda m: [(1 + m.u**2) ** 3 + 1 / sqrt(m.x), m.x <= 4, m.u >= 1], 8.5),
    "quadratic beside": (lambda m: [m.u**2 - m.u * m.v + m.v**2 - 3 * m.u + m.x**3], -3),
    "hyperbola": (lambda m: [m.x + 4 * m.y, m.x * m.y >= 9], 12),
    "increasing returns": (lambda m: [m.x + m.y, m.x**0.9 * m.y**0.9 >= 3**1.8], 6),
    "cone": (lambda m: [m.x, m.u**2 + 9 <= m.x**2, m.u >= 4], 5),
    "range": (lambda m: [-m.x, (0, m.x**1.5, 8)], -4),
    "log": (lambda m: [m.x - 3 * ln(m.x)], 3 - 3 * log(3)),
    "log10": (lambda m: [-pyo.log10(m.u), m.u <= 1000], -3),
    "exp": (lambda m: [exp(m.u) - 2 * m.u], 2 - 2 * log(2)),
    "decay": (lambda m: [m.u, 0.5**m.u <= 0.125], 3),
    "exp of convex": (lambda m: [exp(m.u**2) * exp(m.v), m.u >= 1, m.v >= 1], e**2),
    "entropy": (lambda m: [m.u * ln(m.u) + (1 - m.u) * ln(1 - m.u)], -log(2)),
    "divergence": (lambda m: [m.x * ln(m.x / m.y), m.y <= 3], -3 / e),
    "bandwidth": (lambda m: [-m.x * ln(1 + m.y / m.x), m.x <= 2, m.y <= 6], -2 * log(4)),
    "log of a product": (lambda m: [-ln(m.x * m.y**2), m.x + m.y <= 6], -log(32)),
    "softplus": (lambda m: [ln(1 + exp(m.u)) - m.u / 2], log(2)),
}


@pytest.mark.parametrize("name", CONVEX)
def test_optima(name, solve_each):
    make, optimum = CONVEX[name]
    m = model_of(make)
    replaced = transform(m)
    assert solve_each(m) == near(optimum)
    assert replaced.check(1e-4) and not replaced.left


REFUSED = {
    "sign": lambda m: m.u**3 <= 1,
    "leave open": lambda m: 1 / m.u <= 1,
    "bounds": lambda m: m.u**-2 <= 1,
    "proven convex": lambda m: sqrt(m.x) <= m.y,
    "proven concave": lambda m: m.x**1.5 + m.y**3 >= 1,
    "exponents": lambda m: m.x * m.y <= 1,
    "depends": lambda m: sqrt(m.x * m.u) >= 1,
    "equation": lambda m: m.u**2 + m.v**2 == 1,
    "not made of": lambda m: pyo.sin(m.x) <= 0,
    "base and its exponent": lambda m: m.x**m.y <= 2,
    "may be negative": lambda m: (m.u**4 - 1) ** 1.5 <= 1,
    "its place": lambda m: (1, m.u**2, 4),
    "needs": lambda m: sqrt(m.u**2 + m.v**2) >= 1,
    "proven": lambda m: sqrt(m.u**2 - 1) <= 1,
    "could not": lambda m: m.u**2 + 1 <= m.v**2,
}


@pytest.mark.parametrize("reason", REFUSED)
def test_a_refusal_names_the_constraint_and_leaves_the_model(reason):
    m = model_of(lambda m: [m.x**3, REFUSED[reason](m)])
    with pytest.raises(MinconeError, match=rf"limit\[1\].*{reason}"):
        transform(m)
    assert m.cost.expr.polynomial_degree() == 3 and not list(m.component_objects(pyo.Block))


def test_other_terms_stay_and_are_listed():
    m = model_of(lambda m: [m.x**3 - 12 * m.x + 2 * m.y * m.z, m.y * m.z == 3, m.y <= 2, m.z <= 2])
    replaced = transform(m, strict=False)
    assert [left.component.name for left in replaced.left] == ["cost", "limit[1]"]
    pyo.SolverFactory("gurobi_direct").solve(m)
    assert pyo.value(m.cost) == pytest.approx(-10, rel=1e-3)


def test_duals_of_untouched_constraints():
    m = model_of(lambda m: [-4 * sqrt(m.x) + m.u, m.x <= 4, m.u >= m.v, m.v**2 <= 9])
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert not transform(m).rows
    solve(m, QCPDual=1)
    assert [m.dual[row] for row in m.limit.values()] == pytest.approx([-1, -1, -1 / 6], rel=1e-3)


def test_params_are_followed_while_the_proof_holds():
    m = pyo.ConcreteModel()
    m.c, m.low, m.p = (pyo.Param(initialize=value, mutable=True) for value in (1, 0, 3))
    m.x = pyo.Var(bounds=(m.low, None))
    m.gain = pyo.Objective(expr=12 * m.x - m.c * m.x**m.p, sense=pyo.maximize)
    transform(m)
    m = pickle.loads(pickle.dumps(m.clone()))
    assert solve(m) == near(16)
    m.c, m.low = 4, 0.5
    assert solve(m) == near(8)
    for param, value in ((m.c, -1), (m.low, -1), (m.p, 2)):
        before, param.value = param.value, value
        with pytest.raises(MinconeError, match=f"{param.name}.* is now"):
            solve(m)
        param.value = before


def test_the_check_names_a_param_that_broke_the_proof():
    m = pyo.ConcreteModel()
    m.c, m.x = pyo.Param(initialize=1, mutable=True), pyo.Var(bounds=(0, 9))
    m.cost = pyo.Objective(expr=m.c * m.x**3 - 12 * m.x)
    replaced = transform(m)
    pyo.SolverFactory("scip_direct").solve(m)
    assert m.cost() == near(-16)
    m.c = -1
    assert "c is now -1" in repr(replaced.check())


@pytest.mark.parametrize("loosen", [lambda m: m.x.setlb(-1), lambda m: m.limit.deactivate()])
def test_the_check_tells_when_a_proof_no_longer_holds(loosen, solve_each):
    m = model_of(lambda m: [m.x**3 - 12 * m.x + m.u**3 - 3 * m.u, m.u >= 0])
    replaced = transform(m)
    solve_each(m)
    assert replaced.check()
    loosen(m)
    assert "still" in repr(replaced.check()) and not replaced.check()


def test_blocks_named_expressions_fixed_variables_and_a_second_pass(solve_each):
    m = pyo.ConcreteModel()
    m.b = pyo.Block([1, 2])
    for i, b in m.b.items():
        b.x, b.t, b.k = pyo.Var(bounds=(4, 9)), pyo.Var(bounds=(0, None)), pyo.Var()
        b.k.fix(i)
        b.e = pyo.Expression(expr=b.k * b.x**1.5)
        b.c = pyo.Constraint(expr=b.t >= b.e + b.e)
    m.cost = pyo.Objective(expr=sum(m.b[:].t))
    assert len(transform(m).cones) == 4 and not transform(m).cones
    assert solve_each(m) == near(48) and pyo.value(m.b[2].e) == near(16)
    m.b[2].deactivate()
    m.cost.expr = m.b[1].t
    assert solve_each(m) == near(16)


def test_units(solve_each):
    from pyomo.util.check_units import assert_units_consistent

    m, u = pyo.ConcreteModel(), pyo.units
    m.x, m.area = pyo.Var(bounds=(0, None), units=u.m), pyo.Param(initialize=9, units=u.m**2)
    m.t = pyo.Var(units=u.m)
    m.c, m.cost = pyo.Constraint(expr=m.area / m.x + m.x <= m.t), pyo.Objective(expr=m.t)
    transform(m)
    assert_units_consistent(m)
    assert solve_each(m) == near(6)


def test_a_kernel_model():
    m = pmo.block()
    m.x = pmo.variable(lb=0)
    m.c, m.cost = pmo.constraint_list([pmo.constraint(m.x**1.5 <= 1)]), pmo.objective(1 / m.x)
    replaced = transform(m)
    pyo.SolverFactory("gurobi_direct").solve(m)
    assert m.cost() == near(1) and replaced.check()


@pytest.mark.parametrize("how", ["gdp.bigm", "gdp.hull"])
@pytest.mark.parametrize(("price", "cost"), [(1, -2), (9, 0)])
def test_a_disjunct_imposes_its_domain_only_when_chosen(price, cost, how, solve_each):
    m = pyo.ConcreteModel()
    m.x, m.t = pyo.Var(bounds=(-1, 10)), pyo.Var(bounds=(-50, 50))
    running = [m.t >= m.x + price - 1 - 2 * sqrt(m.x) - 1]
    m.choice = Disjunction(expr=[running, [m.x == -1, m.t == 0]])
    m.cost = pyo.Objective(expr=m.t)
    replaced = transform(m)
    pyo.TransformationFactory(how).apply_to(m)
    assert solve_each(m) == near(cost) and replaced.check()


def test_an_entropy_of_counts(solve_each):
    m = pyo.ConcreteModel()
    m.n = pyo.Var(range(3), domain=pyo.NonNegativeIntegers)
    m.total = pyo.Constraint(expr=sum(m.n.values()) == 20)
    m.mix = pyo.Constraint(expr=-sum(n / 20 * ln(n / 20) for n in m.n.values()) >= 1)
    m.cost = pyo.Objective(expr=2 * m.n[0] + 5 * m.n[1] + 9 * m.n[2])
    replaced = transform(m)
    assert solve_each(m) == near(85) and replaced.covers and replaced.check()


def test_a_copy_with_stated_sizes(solve_each):
    m = model_of(lambda m: [m.x**1.5 / 1e3 - 1.5 * m.x])
    copy = pyo.TransformationFactory("mincone.powers").create_using(m, scale=1e6)
    assert solve_each(copy) == near(-5e5) and m.x.value is None
    transform(m, scale=[(m.x, 1e6)])
    assert solve_each(m) == near(-5e5)
    with pytest.raises(MinconeError, match="scale"):
        transform(m, scale=[(m.x, 0)])


@pytest.mark.parametrize("size", [1e-2, 1, 1e6])
def test_an_infeasible_model_stays_so(size):
    m = model_of(lambda m: [m.x, m.x**0.3 * m.y**0.7 >= 0.6 * size, m.x + m.y <= size])
    transform(m)
    result = pyo.SolverFactory("gurobi_direct").solve(m, load_solutions=False)
    assert str(result.solver.termination_condition).startswith("infeasible")


@pytest.mark.parametrize(
    ("cost", "low", "optimum"),
    [(lambda n: n + 40 / n, 3, 38 / 3), (lambda n: n / 7 - ln(n), 1, 1 - log(7))],
)
def test_rows_with_constants_on_a_count(cost, low, optimum, solve_each):
    m = pyo.ConcreteModel()
    m.n = pyo.Var(domain=pyo.Integers, bounds=(low, 20))
    m.cost = pyo.Objective(expr=cost(m.n))
    transform(m)
    assert solve_each(m) == near(optimum)


def test_a_script_ends_silently():
    script = """if True:
    import pyomo.environ as pyo, mincone.pyomo
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, 5))
    m.cost = pyo.Objective(expr=m.x[0] ** 1.7 - m.x[0] ** 0.2 * m.x[1] ** 0.3 * m.x[2] ** 0.4)
    pyo.TransformationFactory("mincone.powers").apply_to(m)
    """
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
