import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

from mincone import cvx
from mincone.conic.cones import Rotated
from mincone.conic.transforms import expansion


@pytest.fixture
def counts(monkeypatch):
    """Of the rotated cones in each expansion."""
    seen, make = [], expansion.Expansion.__init__

    def note(self, *given, **named):
        make(self, *given, **named)
        seen.append(sum(block.cones for block, _ in self.program.spans(Rotated)))

    monkeypatch.setattr(expansion.Expansion, "__init__", note)
    return seen


@pytest.mark.parametrize("solver", ["ECOS", "CLARABEL"])
@pytest.mark.parametrize("size", [1e-6, 1, 1e8])
def test_three_powers_of_one_variable_share_five_cones(size, solver, counts):
    x, powers = cp.Variable(4), np.array([8, 12, 13]) / 19
    limit = x <= size * (levels := np.array([1, 2, 30, 400]))
    problem = cp.Problem(cp.Maximize(sum(cp.sum(x**p) / size**p for p in powers)), [limit])
    value = problem.solve(method="mincone", solver=solver)
    assert (problem.status, value) == (
        "optimal",
        approx((levels[:, None] ** powers).sum(), rel=1e-5),
    )
    slopes = (powers * levels[:, None] ** (powers - 1)).sum(axis=1) / size
    assert limit.dual_value == approx(slopes, rel=2e-3) and set(counts) == {4 * 5}


@pytest.mark.parametrize("seed", range(8))
def test_power_cones_keep_their_own_duals(seed, counts):
    rng, x, t = np.random.default_rng(seed), cp.Variable(3), cp.Variable(4)
    shares = rng.multinomial(4, [1 / 3] * 3, 4) + 1
    cones = [
        cp.PowConeND(x[rng.permutation(3)] * 2.0 ** rng.integers(3), t[k], shares[k] / 7)
        for k in range(4)
    ]
    rows = [*cones, rng.uniform(1, 3, 3) @ x <= 10, t[3] <= 0.5]
    problem = cp.Problem(cp.Maximize(rng.choice([-2, 1, 3], 4) @ t), rows)
    expected = problem.solve(solver="CLARABEL"), [cone.dual_variables[0].value for cone in cones]
    assert problem.solve(method="mincone", solver="ECOS") == approx(expected[0], rel=1e-5)
    assert problem.status == "optimal" and cvx.check(problem) and max(counts) <= 10
    for cone, dual in zip(cones, expected[1], strict=True):
        assert np.ravel(cone.dual_variables[0].value) == approx(np.ravel(dual), abs=1e-2)


def test_infeasibility_is_still_proven_and_parameters_are_followed(counts):
    x, a = cp.Variable(), cp.Parameter(value=1.0)
    problem = cp.Problem(cp.Minimize(x), [x ** (8 / 19) + (a * x) ** (12 / 19) >= 2, x <= 1.5])
    assert problem.solve(method="mincone", solver="ECOS") == approx(1, rel=1e-5)
    a.value = 3.0
    problem.solve(method="mincone", solver="ECOS")
    assert x.value ** (8 / 19) + (3 * x.value) ** (12 / 19) == approx(2, rel=1e-5)
    a.value = 0.25
    problem.solve(method="mincone", solver="ECOS")
    assert problem.status == "infeasible" and counts[0] == 5 and 10 in counts
