"""Each library behind one small interface, with its real solver."""

import gurobipy
import pyomo.environ as pyo
import pyomo.kernel as pmo
import pyscipopt
import pytest

import mincone.gurobi
import mincone.pyomo
import mincone.scip

INF = float("inf")


class Gurobi:
    calls = mincone.gurobi

    def __init__(self):
        self.model = gurobipy.Model()
        for name, value in {
            "OutputFlag": 0,
            "NonConvex": 0,
            "FeasibilityTol": 1e-8,
            "MIPGap": 1e-7,
        }.items():
            self.model.setParam(name, value)

    def var(self, lb=-INF, ub=INF, integer=False):
        return self.model.addVar(lb, ub, vtype="I" if integer else "C")

    def minimum(self, objective, *constraints):
        for constraint in constraints:
            self.model.addConstr(constraint)
        self.model.setObjective(objective)
        self.model.optimize()
        return self.model.ObjVal if self.model.SolCount else None


class Scip:
    calls = mincone.scip

    def __init__(self):
        self.model = pyscipopt.Model()
        self.model.hideOutput()
        self.model.setParams({"numerics/feastol": 1e-7, "limits/gap": 1e-6})

    def var(self, lb=-INF, ub=INF, integer=False):
        return self.model.addVar(lb=max(lb, -1e20), ub=min(ub, 1e20), vtype="I" if integer else "C")

    def minimum(self, objective, *constraints):
        for constraint in constraints:
            self.model.addCons(constraint)
        self.model.setObjective(objective)
        self.model.optimize()
        return self.model.getObjVal() if self.model.getNSols() else None


# Gurobi must accept each model as convex.
PYOMO_OPTIONS = {
    "gurobi_direct": {"NonConvex": 0, "FeasibilityTol": 1e-8, "MIPGap": 1e-7},
    "scip_direct": {"numerics/feastol": 1e-8, "limits/gap": 1e-6, "limits/absgap": 1e-7},
}


def minimum_of(model, interface):
    solver = pyo.SolverFactory(interface)
    result = solver.solve(model, options=PYOMO_OPTIONS[interface], load_solutions=False)
    return result.problem.upper_bound if pyo.check_optimal_termination(result) else None


class Pyomo:
    calls, interface = mincone.pyomo, "gurobi_direct"

    def __init__(self):
        self.model = pyo.ConcreteModel()
        self.model.x, self.model.c = pyo.VarList(), pyo.ConstraintList()

    def var(self, lb=-INF, ub=INF, integer=False):
        variable = self.model.x.add()
        variable.bounds, variable.domain = (lb, ub), pyo.Integers if integer else pyo.Reals
        return variable

    def minimum(self, objective, *constraints):
        for constraint in constraints:
            self.model.c.add(constraint)
        self.model.objective = pyo.Objective(expr=objective)
        return minimum_of(self.model, self.interface)


class PyomoOnScip(Pyomo):
    interface = "scip_direct"


class PyomoKernel:
    calls = mincone.pyomo

    def __init__(self):
        self.model = pmo.block()
        self.model.x = pmo.variable_list()

    def var(self, lb=-INF, ub=INF, integer=False):
        kind = pmo.IntegerSet if integer else pmo.RealSet
        self.model.x.append(pmo.variable(domain_type=kind, lb=lb, ub=ub))
        return self.model.x[-1]

    def minimum(self, objective, *constraints):
        self.model.c = pmo.constraint_list(pmo.constraint(c) for c in constraints)
        self.model.objective = pmo.objective(objective)
        return minimum_of(self.model, "gurobi_direct")


def near(value):
    return pytest.approx(value, rel=2e-4, abs=2e-4)


def solve(model, interface="gurobi_direct", **options):
    """The optimum of a Pyomo model. The solution is loaded."""
    options = PYOMO_OPTIONS[interface] | options
    result = pyo.SolverFactory(interface).solve(model, options=options)
    assert pyo.check_optimal_termination(result)
    return pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))
