"""Small random models with integers and every kind of cone, and their optima by enumeration."""

import itertools
import warnings

import cvxpy as cp
import numpy as np

from tests.cvx import random_models as terms

KINDS = terms.SECOND_ORDER, terms.EXPONENTIAL, terms.SEMIDEFINITE


def _parts(rng, kind, whole, x):
    """The objective and the constraints, on three integers and three other variables."""
    same, switched = terms.Units(0, 0), rng.random() < 0.5

    def term():
        choices = [x + 0.2, whole + 0.5, (whole + x) / 2 + 0.2] + [x] * (
            kind is KINDS[0] and switched
        )
        function, v = kind[rng.integers(len(kind))], choices[rng.integers(len(choices))]
        # At 0, a ratio or a negative power has no finite value for a plain solve to give.
        return cp.sum(v**1.7) if v is x else function(rng, same, v)

    limits = [x >= 0, cp.sum(x) <= 6, cp.sum(x) + cp.sum(whole) >= rng.uniform(0, 4)]
    if switched:
        limits.append(x <= rng.choice([3.0, 1e3]) * whole)
    for _ in range(rng.integers(3)):
        limits.append(term() + rng.normal(size=3) @ whole <= rng.uniform(0, 8))
    cost = sum(term() for _ in range(rng.integers(1, 4))) + rng.normal(size=3) @ whole
    return cp.Minimize(cost + 0.3 * rng.normal(size=3) @ x), limits


def drawn(seed):
    """The problem, and its optimum or "infeasible". The answer is None if a plain solve fails."""
    kind, top = KINDS[seed % 3], 1 + seed // 3 % 2
    held, x = cp.Parameter(3, nonneg=True), cp.Variable(3)
    # An expression of parameters alone would be a constant, so the integers stay variables.
    stand_in, whole = cp.Variable(3), cp.Variable(3, integer=True, bounds=[0, top])
    cost, limits = _parts(np.random.default_rng(seed), kind, stand_in, x)
    plain, values = cp.Problem(cost, [*limits, stand_in == held]), []
    for held.value in map(np.array, itertools.product(range(top + 1), repeat=3)):
        with warnings.catch_warnings(action="ignore"):
            try:
                plain.solve(solver="CLARABEL")
            except cp.SolverError:
                return None, None
        if plain.status not in (cp.OPTIMAL, cp.INFEASIBLE):
            return None, None
        values.append(plain.solution.opt_val)
    problem = cp.Problem(*_parts(np.random.default_rng(seed), kind, whole, cp.Variable(3)))
    return problem, min(values) if min(values) < np.inf else cp.INFEASIBLE
