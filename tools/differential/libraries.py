"""One writer for each modelling library."""

import math

import cvxpy as cp
import gurobipy as gp
import numpy as np
import pyomo.environ as pyo
import pyscipopt
from pyomo.gdp import Disjunction

import mincone.gurobi
import mincone.pyomo
import mincone.scip
from mincone import cvx
from tools.differential.writer import Result, UnwritableError, Writer

SECONDS = 20


def _finite(value):
    return value if value is not None and math.isfinite(value) else None


class Cvxpy(Writer):
    log, exp = staticmethod(cp.log), staticmethod(cp.exp)

    def __init__(self, *args):
        super().__init__(*args)
        self.constraints = []
        self.add = self.constraints.append

    def variable(self, low, high, integer):
        if integer and (low, high) == (0, 1):
            if self.rng.random() < 0.9:
                return cp.Variable(boolean=True)
            self.add(cp.FiniteSet(x := cp.Variable(integer=True), [0, 1]))
            return x
        if self.rng.random() < 0.5:
            ends = [-np.inf if low is None else low, np.inf if high is None else high]
            return cp.Variable(integer=integer, bounds=ends)
        x = cp.Variable(integer=integer, nonneg=low is not None and low >= 0)
        self.constraints += [] if low is None else [x >= low]
        self.constraints += [] if high is None else [x <= high]
        return x

    def number(self, value):
        kind = self.rng.integers(12)
        if kind == 0:
            return cp.Parameter(value=value)
        if kind == 1:
            return cp.Parameter(value=value, nonneg=value >= 0, nonpos=value < 0)
        if kind == 2:
            return cp.Parameter(value=float(np.cbrt(value))) ** 3
        if kind == 3:
            return math.copysign(1, value) * cp.Parameter(value=-(abs(value) ** (1 / 6))) ** 6
        return value

    def power(self, v, p):
        return (cp.power if self.native else cvx.power)(v, p)

    def square(self, v):
        return cp.square(v) if self.native else v * v

    def entropy(self, v):
        return -cp.entr(v) if self.native else super().entropy(v)

    def monomial(self, entries, exponents):
        if self.native and exponents == [2, -1]:
            return cp.quad_over_lin(*entries)
        return (
            cvx.monomial(entries, exponents)
            if self.native
            else super().monomial(entries, exponents)
        )

    def mean(self, entries, weights):
        return (
            cp.geo_mean(cp.hstack(entries), weights)
            if self.native
            else super().mean(entries, weights)
        )

    def dual_mean(self, a, b):
        self.add(cp.PowCone3D(a, b, t := cp.Variable(), 0.5))
        return -2 * t

    def norm(self, entries, p):
        return cp.pnorm(cp.hstack(entries), p) if self.native else super().norm(entries, p)

    def quadratic(self, variables, matrix):
        units = np.array([a.unit for a in variables])
        return cp.quad_form(cp.hstack([a.x for a in variables]), matrix / np.outer(units, units))

    def sine(self, v):
        return cp.nlp.sin(v) if hasattr(cp, "nlp") else -cp.square(v - 2.5)

    def extreme(self, name, a, b):
        if not self.native:
            return Writer.extreme(self, name, a, b)
        return (
            cp.abs(a - b) if name == "abs" else (cp.maximum if name == "max" else cp.minimum)(a, b)
        )

    def gate(self, name, a, b):
        if not self.native:
            return Writer.gate(self, name, a, b)
        return a * b if name == "and" else a + b - a * b

    def gated(self, b, v):
        return b * v if self.native else Writer.gated(self, b, v)

    def objective(self, cost, factor):
        self.problem = cp.Problem(
            (cp.Minimize if factor > 0 else cp.Maximize)(factor * cost), self.constraints
        )
        return factor

    def solve(self):
        value = self.problem.solve(method="mincone", solver=self.solver, time_limit=SECONDS)
        return Result(self.problem.status, _finite(value), cvx.report(self.problem).bound)

    def value(self, x):
        return float(x.value)


class Pyomo(Writer):
    log, exp, sine = map(staticmethod, (pyo.log, pyo.exp, pyo.sin))

    def __init__(self, *args):
        super().__init__(*args)
        self.model = pyo.ConcreteModel()
        self.calls = self.rng.random() < 0.2

    def _named(self, part):
        self.model.add_component(f"c{len(list(self.model.component_objects()))}", part)
        return part

    def add(self, relation):
        self._named(pyo.Constraint(expr=relation))

    def variable(self, low, high, integer):
        domain = pyo.Binary if (low, high) == (0, 1) else pyo.Integers
        return self._named(pyo.Var(domain=domain if integer else pyo.Reals, bounds=(low, high)))

    def number(self, value):
        kind = self.rng.integers(12)
        if kind == 0:
            (fixed := self._named(pyo.Var())).fix(value)
            return fixed
        if kind == 1:
            return self._named(pyo.Param(initialize=float(np.cbrt(value)), mutable=True)) ** 3
        return self._named(pyo.Param(initialize=value, mutable=True)) if kind == 2 else value

    def times(self, weight, term):
        found = super().times(weight, term)
        return self._named(pyo.Expression(expr=found)) if self.rng.random() < 0.1 else found

    def square(self, v):
        return v**2

    def mean(self, entries, weights):
        if not self.calls:
            return super().mean(entries, weights)
        mincone.pyomo.add_geo_mean(self.model, entries, t := self.variable(0, None, False), weights)
        return t

    def sos(self, members, width, most):
        if not self.native:
            return super().sos(members, width, most)
        self._named(
            pyo.SOSConstraint(rule=lambda _: (members, range(1, len(members) + 1)), sos=width)
        )

    def unless(self, b, x, limit, most):
        if not self.native:
            return super().unless(b, x, limit, most)
        self._named(Disjunction(expr=[[b == 1], [b == 0, x <= limit]]))

    def piecewise(self, x, places, heights):
        if not self.native:
            return super().piecewise(x, places, heights)
        y = self.variable(None, None, False)
        self._named(
            pyo.Piecewise(
                y, x, pw_pts=places, f_rule=heights, pw_constr_type="EQ", warning_tol=-1.0
            )
        )
        return y

    def extreme(self, name, a, b):
        if not self.native:
            return Writer.extreme(self, name, a, b)
        return {
            "max": (a + b + abs(a - b)) / 2,
            "min": (a + b - abs(a - b)) / 2,
            "abs": abs(a - b),
        }[name]

    gate, gated = Cvxpy.gate, Cvxpy.gated

    def objective(self, cost, factor):
        self.model.goal = pyo.Objective(
            expr=factor * cost, sense=pyo.minimize if factor > 0 else pyo.maximize
        )
        return factor

    def solve(self):
        options = {"solver": self.solver}
        result = pyo.SolverFactory("mincone").solve(self.model, timelimit=SECONDS, options=options)
        status = result.solver.termination_message.partition(";")[0]
        ends = [_finite(result.problem.upper_bound), _finite(result.problem.lower_bound)]
        return Result(status, *ends[:: int(self.model.goal.sense)])

    def value(self, x):
        return x.value


class _Direct(Writer):
    """A solver's own package. Functions are calls, or with `native` its own expressions."""

    smallest = 1e-12  # of a coefficient that the library keeps

    def __init__(self, *args):
        super().__init__(*args)
        self.expands, self.native = False, self.rng.random() < 0.3

    def _called(self, call, *arguments, **options):
        t = self.variable(None, None, False)
        call(self.model, arguments[0], t, *arguments[1:], **options)
        return t

    def power(self, v, p):
        return v**p if self.native else self._called(self.calls.add_power, v, p)

    def log(self, v):
        return self.functions.log(v) if self.native else self._called(self.calls.add_log, v)

    def exp(self, v):
        return self.functions.exp(v) if self.native else self._called(self.calls.add_exp, v)

    def sine(self, v):
        return self.functions.sin(v)

    def entropy(self, v):
        return v * self.functions.log(v)  # There is no call for it.

    def _copy(self, v, low=None):
        self.row(v - (found := self.variable(low, None, False)), 0, equal=True)
        return found

    def square(self, v):
        """These libraries multiply a square out, which only moderate coefficients survive."""
        return (
            self.plain_square(v)
            if self.rng.random() < 0.5
            else self._called(self.calls.add_power, v, 2)
        )

    def plain_square(self, v):
        moderate = all(1e-4 < abs(a) < 1e4 for a in self.coefficients(v))
        return (v := v if moderate else self._copy(v)) * v

    def distance(self, x, centre):
        return self.square(self._copy(x - centre))

    def quadratic(self, variables, matrix):
        (a, b), ((p, q), (_, r)) = (self._copy(each.v) for each in variables), matrix
        return p * a * a + 2 * q * a * b + r * b * b

    def monomial(self, entries, exponents):
        if self.native:
            return super().monomial(entries, exponents)
        return self._called(self.calls.add_monomial, entries, exponents)

    def mean(self, entries, weights):
        return (
            super().mean(entries, weights)
            if self.native
            else self._called(self.calls.add_geo_mean, entries, weights)
        )

    def dual_mean(self, a, b):
        return -self._called(self.calls.add_power_cone, [a, b], dual=True)

    def norm(self, entries, p):
        return (
            super().norm(entries, p)
            if self.native
            else self._called(self.calls.add_pnorm, entries, p)
        )

    def _kept(self, body, unit):
        """The nearest unit in which the library keeps all the coefficients."""
        sizes = [abs(a) for a in self.coefficients(body) if a] or [1.0]
        low, high = 10 * self.smallest / min(sizes), 1e15 / max(*sizes, 1e3)
        if low > high:
            raise UnwritableError
        return math.copysign(min(max(abs(unit), low), high), unit)

    def row(self, body, side, unit=1.0, equal=False):
        super().row(body, side, self._kept(body, unit), equal)

    def solve(self):
        self.answer = self.calls.solve(self.model, solver=self.solver, time_limit=SECONDS)
        return Result(self.answer.status, self.answer.objective, self.answer.bound)

    def value(self, x):
        return self.answer.value(x)


class Gurobi(_Direct):
    calls, functions = mincone.gurobi, gp.nlfunc

    def __init__(self, *args):
        super().__init__(*args)
        self.model = gp.Model()
        self.add = self.model.addConstr

    def coefficients(self, body):
        if isinstance(body, gp.QuadExpr):
            return [*map(body.getCoeff, range(body.size())), *self.coefficients(body.getLinExpr())]
        return list(map(body.getCoeff, range(body.size()))) if isinstance(body, gp.LinExpr) else []

    def variable(self, low, high, integer):
        kind = "B" if (low, high) == (0, 1) else "I"
        low, high = -math.inf if low is None else low, math.inf if high is None else high
        return self.model.addVar(low, high, vtype=kind if integer else "C")

    def sos(self, members, width, most):
        return (
            self.model.addSOS(width, members) if self.native else super().sos(members, width, most)
        )

    def unless(self, b, x, limit, most):
        return (
            self.add((b == 0) >> (x <= limit)) if self.native else super().unless(b, x, limit, most)
        )

    def semi(self, low, high):
        return self.model.addVar(low, high, vtype="S") if self.native else super().semi(low, high)

    def _general(self, function, integer=False):
        found = self.variable(*((0, 1) if integer else (None, None)), integer)
        self.add(found == function)
        return found

    def piecewise(self, x, places, heights):
        if not self.native or places[1] - places[0] < 1e-6:  # Gurobi refuses those.
            return super().piecewise(x, places, heights)
        self.model.addGenConstrPWL(x, y := self.variable(None, None, False), places, heights)
        return y

    def extreme(self, name, a, b):
        if not self.native:
            return Writer.extreme(self, name, a, b)
        if name == "abs":
            return self._general(gp.abs_(self._copy(a - b)))
        return self._general((gp.max_ if name == "max" else gp.min_)(self._copy(a), self._copy(b)))

    def gate(self, name, a, b):
        if not self.native:
            return Writer.gate(self, name, a, b)
        return self._general((gp.and_ if name == "and" else gp.or_)(a, b), True)

    gated = Cvxpy.gated

    def objective(self, cost, factor):
        factor = self._kept(cost, factor)
        self.model.setObjective(factor * cost, gp.GRB.MINIMIZE if factor > 0 else gp.GRB.MAXIMIZE)
        return factor


class Scip(_Direct):
    calls, functions = mincone.scip, pyscipopt
    least, smallest = 1e-7, 1e-8  # It takes smaller bounds and coefficients for 0.

    def __init__(self, *args):
        super().__init__(*args)
        self.model = pyscipopt.Model()
        self.add = self.model.addCons

    def coefficients(self, body):
        return (
            [a for term, a in body.terms.items() if len(term)]
            if isinstance(body, pyscipopt.Expr)
            else []
        )

    def variable(self, low, high, integer):
        kind = "B" if (low, high) == (0, 1) else "I"
        return self.model.addVar(vtype=kind if integer else "C", lb=low, ub=high)

    def sos(self, members, width, most):
        if not self.native:
            return super().sos(members, width, most)
        (self.model.addConsSOS1 if width == 1 else self.model.addConsSOS2)(members)

    def unless(self, b, x, limit, most):
        if not self.native:
            return super().unless(b, x, limit, most)
        self.model.addConsIndicator(x <= limit, b, activeone=False)

    def semi(self, low, high):
        if not self.native:
            return super().semi(low, high)
        x = self.variable(0, high, False)
        self.model.addConsDisjunction([x <= 0, x >= low])
        return x

    extreme, gated = Pyomo.extreme, Cvxpy.gated

    def gate(self, name, a, b):
        if not self.native:
            return Writer.gate(self, name, a, b)
        (self.model.addConsAnd if name == "and" else self.model.addConsOr)(
            [a, b], found := self.binary()
        )
        return found

    def objective(self, cost, factor):
        if not isinstance(cost, pyscipopt.Expr) or cost.degree() > 1:  # Its objectives are linear.
            self.row(cost - (top := self.variable(None, None, False)), 0)
            cost = top
        factor = self._kept(cost, factor)
        self.model.setObjective(factor * cost, "minimize" if factor > 0 else "maximize")
        return factor


WRITERS = {"cvxpy": Cvxpy, "pyomo": Pyomo, "gurobipy": Gurobi, "pyscipopt": Scip}
