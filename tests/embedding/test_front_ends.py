"""One suite of closed-form optima, run on every front end with its real solver."""

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest

import mincone.gurobi
import mincone.pyomo
import mincone.scip
from mincone import cvx
from mincone.core.exponents import read_monomial
from tests.embedding.drivers import INF, Gurobi, Pyomo, PyomoKernel, Scip, near


class Cvxpy:
    def __init__(self):
        self.calls, self.model = self, []

    def var(self, lb=-INF, ub=INF, integer=False):
        return cp.Variable(bounds=[lb, ub], integer=integer)

    def _bound(self, atom, t):
        t = cp.hstack(t) if isinstance(t, list) else t
        self.model.append(atom <= t if atom.is_convex() else atom >= t)

    def add_geo_mean(self, _, x, t, weights=None):
        self._bound(cvx.geo_mean(cp.bmat(x) if isinstance(x[0], list) else x, weights, -1), t)

    def add_power(self, _, x, t, p):
        self._bound(cvx.power(x, p), t)

    def add_monomial(self, _, x, t, exponents):
        self._bound(cvx.monomial(x, exponents), t)

    def add_pnorm(self, _, x, t, p):
        self._bound(cvx.pnorm(x, p), t)

    def add_power_cone(self, _, x, z, weights, dual=False):
        w = np.array(weights) / sum(weights)
        if isinstance(z, list):
            self._bound(cp.norm(cp.hstack(z)), z := cp.Variable())
        self.model.append(cp.PowConeND(cp.hstack(x) / (w if dual else 1), z, w))

    def minimum(self, objective, *constraints):
        problem = cp.Problem(cp.Minimize(objective), [*self.model, *constraints])
        problem.solve(method="mincone", solver="SCIP" if problem.is_mixed_integer() else "ECOS")
        return problem.solution.opt_val if problem.status == "optimal" else None


@pytest.fixture(params=[Gurobi, Scip, Pyomo, PyomoKernel, Cvxpy])
def f(request):
    return request.param()


@pytest.mark.parametrize("lb", [0, -INF])
@pytest.mark.parametrize(
    ("integer", "value"), [(False, 4 ** (1 / 3) * 4 / 3), (True, 9 ** (1 / 3))]
)
def test_geo_mean(f, lb, integer, value):
    x, y, t = f.var(lb, integer=integer), f.var(lb, integer=integer), f.var(lb)
    f.calls.add_geo_mean(f.model, [x, y], t, [1, 2])
    assert f.minimum(-t, x + y <= 4) == near(-value)


@pytest.mark.parametrize("weights", [[1, 1], [1, 2], [1, 0]])
def test_a_hypograph_reaches_below_zero(f, weights):
    t = f.var(-50)
    f.calls.add_geo_mean(f.model, [f.var(1, 2), f.var(1, 2)], t, weights)
    assert f.minimum(t) == near(-50)


def test_rows_expressions_and_constants(f):
    x, s, t = f.var(0, 3), f.var(), f.var()
    f.calls.add_geo_mean(f.model, [[2 * x + 2, 1, 1], [x, x, 3]], [s, t - 1])
    assert f.minimum(-s - t) == near(-6)


def test_one_variable_on_both_sides(f):
    x = f.var(0)
    f.calls.add_geo_mean(f.model, [x, f.var(0, 5)], x)
    assert f.minimum(-x) == near(-5)


@pytest.mark.parametrize(
    ("p", "x"),
    [(1.5, 4), (3, 2), (2, -3), (4, -2), (6, -1.5), (-1, 4), (-2.5, 0.5), (0.3, 5), (0.5, 9)],
)
def test_power(f, p, x):
    t, sign = f.var(), -1 if 0 < p < 1 else 1
    f.calls.add_power(f.model, f.var(x, x), t, p)
    assert f.minimum(sign * t) == near(sign * x**p)


@pytest.mark.parametrize("p", [3, 4 / 3])
def test_other_powers_need_nonnegative_arguments(f, p):
    x = f.var(-5)
    f.calls.add_power(f.model, x, f.var(0, 100), p)
    assert f.minimum(x) == near(0)


def test_a_vector_of_powers(f):
    t = [f.var(), f.var()]
    f.calls.add_power(f.model, [f.var(4), f.var(4)], t, [1.5, 2.5])
    assert f.minimum(t[0] + t[1]) == near(40)


@pytest.mark.parametrize("exponents", [[0.2, 0.5], [-1, -0.5], [2.5, -1]])
def test_monomial(f, exponents):
    t, sign = f.var(), 1 if read_monomial(exponents).convex else -1
    f.calls.add_monomial(f.model, [f.var(2, 2), f.var(3, 3)], t, exponents)
    assert f.minimum(sign * t) == near(sign * 2 ** exponents[0] * 3 ** exponents[1])


@pytest.mark.parametrize("p", [1, 1.5, 2, 3, 4, INF])
def test_pnorm_ball(f, p):
    x = [f.var(), f.var()]
    f.calls.add_pnorm(f.model, x, 1, p)
    dual = INF if p == 1 else 1 if p == INF else p / (p - 1)
    assert f.minimum(3 * x[0] - 2 * x[1]) == near(-np.linalg.norm([3, 2], dual))


@pytest.mark.parametrize("p", [0.4, -1.5])
def test_concave_pnorm(f, p):
    t = f.var()
    f.calls.add_pnorm(f.model, [f.var(0, 2), f.var(0, 3)], t, p)
    assert f.minimum(-t) == near(-((2**p + 3**p) ** (1 / p)))


@pytest.mark.parametrize("weights", [(3, 7), (1, 3)])
@pytest.mark.parametrize("dual", [False, True])
def test_the_last_entry_of_a_power_cone_may_be_negative(f, weights, dual):
    z, w = f.var(), np.array(weights) / sum(weights)
    f.calls.add_power_cone(f.model, [f.var(0, 2), 3], z, weights, dual=dual)
    assert f.minimum(z) == near(-np.prod(([2, 3] / w**dual) ** w))


def test_a_power_cone_with_a_negative_integer(f):
    h = f.var()
    f.calls.add_power_cone(f.model, [h, 1], f.var(ub=-3, integer=True), [250, 213])
    assert f.minimum(h) == near(3**1.852)


def test_a_power_cone_with_a_longer_tail(f):
    h = f.var()
    f.calls.add_power_cone(f.model, [h, 1], [f.var(ub=-3), 4], [1, 2])
    assert f.minimum(h) == near(125)


@pytest.mark.parametrize(("p", "sense", "value"), [(1, ">=", -3), (0, ">=", 1), (0, "<=", -1)])
def test_affine_powers_follow_the_sense(native, p, sense, value):
    t = native.var()
    native.calls.add_power(native.model, native.var(-3, -3), t, p, sense=sense)
    native.calls.add_power(native.model, 1, 2, 1, sense=">=")
    assert native.minimum(t if sense == ">=" else -t) == near(value)


def test_a_false_relation_of_numbers_is_infeasible(native):
    native.calls.add_power(native.model, 2, 1, 1, sense=">=")
    assert native.minimum(native.var(0, 1)) is None


def test_no_variable_is_wasted(native):
    x, t = [native.var(0) for _ in range(3)], native.var(0)
    first = native.calls.add_geo_mean(native.model, x, t, [5, 7, 8], name="utility")
    assert (len(first.variables), len(first.constraints), len(first.cones), first.error) == (
        4,
        0,
        5,
        0,
    )
    second = native.calls.add_power_cone(native.model, x[:2], native.var(), [1, 3], name="utility")
    assert (len(second.variables), len(second.constraints)) == (1, 0)
    if isinstance(native, Gurobi):
        native.model.update()
    names = [getattr(v, "VarName", None) or v.name for v in first.variables + second.variables]
    assert len(set(names)) == 5
    assert all(name.startswith("utility") for name in names)
    assert 0 < native.calls.add_power(native.model, x[0], t, np.pi).error <= 1e-6


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda c, m, x: c.add_geo_mean(m, [x, x * x], x), "linear"),
        (lambda c, m, x: c.add_geo_mean(m, [x, INF], x), "finite"),
        (lambda c, m, x: c.add_geo_mean(m, [x, x], x, [1, 2, 3]), "3 weights"),
        (lambda c, m, x: c.add_geo_mean(m, [[x, x], [x]], x), "differ"),
        (lambda c, m, x: c.add_geo_mean(m, [x, x], [x, x]), "shape"),
        (lambda c, m, x: c.add_geo_mean(None, [x, x], x), "model"),
        (lambda c, m, x: c.add_power(m, x, x, 2, sense="<="), "not a convex constraint"),
        (lambda c, m, x: c.add_power(m, x, x, 1), "sense"),
        (lambda c, m, x: c.add_monomial(m, [x, x], x, [1, 1]), "neither"),
    ],
)
def test_refusals(native, call, cause):
    with pytest.raises(mincone.MinconeError, match=cause):
        call(native.calls, native.model, native.var())


def test_each_librarys_containers():
    g, s, p = Gurobi(), Scip(), Pyomo()
    p.model.y = pyo.Var(range(2), bounds=(0, 4))
    for f, x, value in (
        (g, g.model.addMVar(2, ub=2) * 2, 4),
        (Gurobi(), None, 4),
        (s, s.model.addMatrixVar(2, ub=4), 4),
        (p, p.model.y, 4),
    ):
        t = f.var()
        f.calls.add_geo_mean(f.model, f.model.addVars(2, ub=4) if x is None else x, t, [1, 2])
        assert f.minimum(-t) == near(-value)


@pytest.mark.parametrize(
    ("make", "value"),
    [
        (lambda z: pmo.conic.primal_power.as_domain(2, 3, [z], 0.3), 2**0.3 * 3**0.7),
        (lambda z: pmo.conic.primal_power.as_domain(5, 5, [z, 3], 1 / 3), 4),
        (
            lambda z: pmo.conic.dual_power.as_domain(2, 3, [z], 0.3),
            (2 / 0.3) ** 0.3 * (3 / 0.7) ** 0.7,
        ),
        (lambda z: pmo.conic.primal_geomean.as_domain([1, 2, 4], z), 2),
        (lambda z: pmo.conic.dual_geomean.as_domain([1, 2, 4], z), 6),
    ],
)
def test_the_pyomo_transformation(make, value):
    f = PyomoKernel()
    z = f.var()
    f.model.cones = pmo.block_list([make(z)])
    pyo.TransformationFactory("mincone.power_cones").apply_to(f.model)
    assert not f.model.cones[0].q.active
    assert mincone.pyomo.replace_power_cones(f.model) == []
    assert f.minimum(z) == near(-value)
