"""Whatever ``mincone.powers`` accepts keeps its value and its domain, on random expressions."""

import random
from operator import add, mul, sub, truediv

import pyomo.environ as pyo
import pytest

from mincone import MinconeError
from mincone.pyomo.powers import replace_powers

BOUNDS = [(0, None), (0.5, 4), (None, None), (None, 0)]
EXPONENTS = [-2, -1, -0.5, 1 / 3, 0.5, 1.5, 2, 2, 3, 4]


def expression(rng, m, depth):
    if not depth:
        x, y = rng.choices(list(m.x.values()), k=2)
        return rng.choice([x, x, x, -x, m.c * x, 2 * x + 1, x - y, 3 - x, 2.0])
    first = expression(rng, m, depth - 1)
    if (kind := rng.random()) < 0.4:
        return first ** rng.choice(EXPONENTS)
    if kind < 0.6:
        return rng.choice([abs, pyo.sqrt, pyo.log, pyo.exp])(first)
    return rng.choice([add, add, sub, mul, mul, truediv])(
        first, expression(rng, m, rng.randrange(depth))
    )


def value_at(body):
    """None where some part of the expression is not a real number."""
    if not hasattr(body, "is_expression_type") or not body.is_expression_type():
        return pyo.value(body)
    parts = [value_at(part) for part in body.args]
    try:
        value = None if None in parts else body._apply_operation(parts)
    except (ValueError, ArithmeticError):
        return None
    return None if isinstance(value, complex) else value


def trial(seed):
    """The true value and the cones' value at one point, or None if the term is not taken."""
    rng, m = random.Random(seed), pyo.ConcreteModel()
    m.x, m.t = pyo.Var(range(4), bounds=lambda _, i: BOUNDS[i]), pyo.Var()
    m.c = pyo.Param(initialize=rng.choice([-2, 0.5]), mutable=True)
    for x, (lower, upper) in zip(m.x.values(), BOUNDS, strict=True):
        x.value = rng.uniform(0.6, 2.5) * (-1 if upper == 0 or (lower is None and seed % 2) else 1)
    try:
        body = rng.choice([1, -1]) * expression(rng, m, rng.choice([1, 2, 2, 3]))
        m.above, true = pyo.Constraint(expr=body <= m.t), value_at(body)
    except (ValueError, ArithmeticError, TypeError):  # of numbers alone
        return None
    m.cost = pyo.Objective(expr=m.t)
    try:
        if abs(true or 0) > 1e3 or not replace_powers(m).rows:
            return None
    except MinconeError:
        return None
    m.point = pyo.Constraint(range(4), rule=lambda m, i: m.x[i] == m.x[i].value)
    solver = pyo.SolverFactory("gurobi_direct")
    result = solver.solve(m, options={"NonConvex": 0}, load_solutions=False)
    return true, result.problem.upper_bound if pyo.check_optimal_termination(result) else None


def test_random_expressions():
    found = {seed: pair for seed in range(300) if (pair := trial(seed))}
    assert len(found) > 40
    for seed, (true, solved) in found.items():
        assert solved == (true and pytest.approx(true, rel=1e-3, abs=1e-3)), seed
