"""Writes the models of `families` in each library, solves them and marks the result."""

import logging
import math
import warnings

import numpy as np
import pyomo.environ as pyo

# isort: split
import gurobipy  # Pyomo needs a further package if this is imported before it.
import pyscipopt

import mincone.gurobi
import mincone.pyomo
import mincone.scip
from tests.embedding import idle_limits as limits
from tests.embedding.families import GROUPS

MAGNITUDES = 1e-6, 1e-4, 1e-2, 1.0, 1e3, 1e6, 1e9
SECONDS = 2
NO_OPTIMUM = "infeasible", "unbounded"


class Calls:
    """States each function by a call, on a new variable."""

    def __init__(self, scale=False):
        self.scale, self.added = scale, []
        self.ceiling, self.shared = math.inf, False  # a limit on each t, and whether it is a row

    def _call(self, name, x, size, *data):
        (t,) = self.vars(1, -math.inf, math.inf if self.shared else self.ceiling)
        if self.shared:
            self.require(t + self.vars(1)[0] <= self.ceiling)
        options = {"scale": float(size)} if self.scale else {}
        self.added.append(getattr(self.calls, name)(self.model, x, t, *data, **options))
        return t

    def geo_mean(self, x, weights, size):
        return self._call("add_geo_mean", x, size, weights)

    def power(self, x, p, size):
        return self._call("add_power", x, size, p)

    def pnorm(self, x, p, size):
        return self._call("add_pnorm", x, size, p)

    def monomial(self, x, exponents, size):
        return self._call("add_monomial", x, size, exponents)

    def log(self, x, size):
        return self._call("add_log", x, size)

    def exp(self, x, size):
        return self._call("add_exp", x, size)


class Gurobi(Calls):
    calls = mincone.gurobi

    def __init__(self, scale=False):
        super().__init__(scale)
        self.model = gurobipy.Model(env=gurobipy.Env(params={"OutputFlag": 0}))
        self.require = self.model.addConstr

    def vars(self, count, lower=0.0, upper=math.inf, integer=False):
        return [self.model.addVar(lower, upper, vtype="CI"[integer]) for _ in range(count)]

    def solve(self, objective):
        """The optimum, infinity for a claim that there is none, or None for any other status."""
        model = self.model
        model.Params.NonConvex, model.Params.MIPGap, model.Params.TimeLimit = 0, 1e-6, SECONDS
        model.setObjective(objective)
        model.optimize()
        return model.ObjVal if model.Status == 2 else math.inf if model.Status < 6 else None


class Scip(Calls):
    calls = mincone.scip

    def __init__(self, scale=False):
        super().__init__(scale)
        self.model = pyscipopt.Model()
        self.model.hideOutput()
        self.require = self.model.addCons

    def vars(self, count, lower=0.0, upper=math.inf, integer=False):
        lower, upper = max(lower, -1e20), min(upper, 1e20)
        return [self.model.addVar(lb=lower, ub=upper, vtype="CI"[integer]) for _ in range(count)]

    def solve(self, objective):
        self.model.setParams({"limits/gap": 1e-6, "limits/time": SECONDS, "timing/clocktype": 1})
        self.model.setObjective(objective)
        self.model.optimize()
        status = self.model.getStatus()
        if status in ("optimal", "gaplimit"):
            return self.model.getObjVal()
        return math.inf if status in ("infeasible", "unbounded", "inforunbd") else None


class Pyomo(Calls):
    calls = mincone.pyomo

    def __init__(self, scale=False):
        super().__init__(scale)
        self.model = pyo.ConcreteModel()
        self.model.x, self.model.c = pyo.VarList(), pyo.ConstraintList()
        self.require = self.model.c.add

    def vars(self, count, lower=0.0, upper=math.inf, integer=False):
        made = [self.model.x.add() for _ in range(count)]
        for variable in made:
            variable.bounds, variable.domain = (lower, upper), (pyo.Reals, pyo.Integers)[integer]
        return made

    def prepare(self):
        pass

    def solve(self, objective):
        self.model.cost = pyo.Objective(expr=objective)
        self.prepare()
        options = {"NonConvex": 0, "MIPGap": 1e-6, "TimeLimit": SECONDS}
        result = pyo.SolverFactory("gurobi_direct").solve(self.model, options=options)
        status = str(result.solver.termination_condition)
        if status == "optimal":
            return pyo.value(self.model.cost)
        return math.inf if status.startswith(("infeasible", "unbounded")) else None


class Transformed(Pyomo):
    """States each function as Pyomo's own expression, for `mincone.powers`."""

    def geo_mean(self, x, weights, size):
        return math.prod(each ** (w / sum(weights)) for each, w in zip(x, weights, strict=True))

    def power(self, x, p, size):
        return x**p

    def pnorm(self, x, p, size):
        return sum(abs(each) ** p for each in x) ** (1 / p)

    def monomial(self, x, exponents, size):
        return math.prod(each**a for each, a in zip(x, exponents, strict=True))

    def log(self, x, size):
        return pyo.log(x)

    def exp(self, x, size):
        return pyo.exp(x)

    def prepare(self):
        self.added.append(pyo.TransformationFactory("mincone.powers").apply_to(self.model))


class Whole:
    """Solves through mincone, so that the status alone must be right."""

    def solve(self, objective):
        self.added = []
        status, value = self.solve_whole(objective)
        return value if status == "optimal" else math.inf if status in NO_OPTIMUM else None

    def solve_whole(self, objective):
        self.model.setObjective(objective)
        answer = self.calls.solve(self.model, time_limit=SECONDS, mip_gap=1e-6)
        return answer.status, answer.objective


class WholeGurobi(Whole, Gurobi):
    pass


class WholeScip(Whole, Scip):
    def solve_whole(self, objective):
        unit = min(1.0, *(abs(a) for a in objective.terms.values() if a))
        status, value = super().solve_whole(objective / unit)  # SCIP stores 1e-9 as 0.
        return status, value and value * unit


class WholePyomo(Whole, Transformed):
    def solve_whole(self, objective):
        self.model.cost = pyo.Objective(expr=objective)
        solver = pyo.SolverFactory("mincone", options={"mip_gap": 1e-6})
        status = solver.solve(self.model, timelimit=SECONDS).solver.termination_condition
        return str(status), self.model.cost(exception=False)


CALLS = {"gurobipy": Gurobi, "PySCIPOpt": Scip, "Pyomo": Pyomo, "mincone.powers": Transformed}
WHOLE = {
    "mincone.gurobi.solve": WholeGurobi,
    "mincone.scip.solve": WholeScip,
    'SolverFactory("mincone")': WholePyomo,
}
WRITERS = CALLS | WHOLE


def mark(writer, family, size, seed=0, tol=1e-4):
    """``.`` right; ``!`` right, but the check fails; ``?`` a failure that shows; ``W`` wrong."""
    rng = np.random.default_rng([seed, MAGNITUDES.index(size)])
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        objective, optimum = family(writer, rng, size)
    try:
        found = writer.solve(objective)
    except Exception:  # Each solver has errors of its own.
        return "?"
    if found is None or math.isinf(found):
        return "?" if found is None or warned else "W"
    warned = warned and not isinstance(writer, Whole)  # about cones that a whole solve leaves out
    passes = not warned and all(each.check() for each in writer.added if hasattr(each, "check"))
    if abs(found - optimum) <= tol * abs(optimum):
        return "." if passes else "!"
    return "W" if passes else "?"


def marks(writer, group, magnitudes=MAGNITUDES, scale=False):
    logging.getLogger("pyomo").setLevel(logging.CRITICAL)
    tol = 1e-5 if group.startswith("log") else 1e-4
    return "".join(
        mark(WRITERS[writer](scale), family, size, tol=tol)
        for family in GROUPS[group]
        for size in magnitudes
    )


def idle_marks(writer, family, seeds):
    logging.getLogger("pyomo").setLevel(logging.CRITICAL)
    (model,) = (each for each in limits.FAMILIES if each.__name__ == family)
    return "".join(
        mark(WRITERS[writer](), limits.idle(model, kind, seed), 1.0)
        for kind in limits.LIMITS
        for seed in range(seeds)
    )
