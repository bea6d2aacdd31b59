"""Parts of gurobipy, PySCIPOpt and Pyomo models that a reader could pass over."""

import gurobipy as gp
import pyomo.environ as pyo
import pyomo.kernel as pmo
import pyscipopt
import pytest
from pyomo.gdp import Disjunction
from pytest import approx

import mincone.gurobi
import mincone.pyomo
import mincone.scip
from mincone import MinconeError
from mincone.model.model import Model


def test_the_weight_of_a_lone_objective():
    model = gp.Model()
    x = model.addVar(1, 3)
    model.setObjectiveN(x, 0, weight=-1)
    assert mincone.gurobi.solve(model).value(x) == approx(3)


def test_a_quadratic_row_has_no_infinite_side():
    model = gp.Model()
    x = model.addVar(ub=1e13, obj=-1)
    model.addConstr(x * x <= 1e20)
    assert mincone.gurobi.solve(model).value(x) == approx(1e10, rel=1e-4)


def test_a_count_of_a_later_gurobi_is_refused(monkeypatch):
    model = gp.Model()
    model.addVar(vtype="B")
    monkeypatch.setattr(mincone.gurobi, "_KNOWN", mincone.gurobi._KNOWN - {"NumBinVars"})
    with pytest.raises(MinconeError, match="NumBinVars"):
        mincone.gurobi.solve(model)


def scip_reading(path, text):
    path.write_text(text)
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(path))
    return model


def test_a_constant_inside_a_quadratic_row(tmp_path):
    text = "Maximize\n obj: x\nSubject to\n c: x^2 + 3 <= 4\nEnd\n"
    assert mincone.scip.solve(scip_reading(tmp_path / "a.pip", text)).objective == approx(
        1, rel=1e-4
    )


def test_a_negated_binary(tmp_path):
    text = "* #variable= 2 #constraint= 1\nmin: +1 x1 +2 x2;\n+1 ~x1 +1 x2 >= 2;\n"
    assert mincone.scip.solve(scip_reading(tmp_path / "a.opb", text)).objective == approx(2)


def test_a_constraint_handler_of_the_users_own():
    model = pyscipopt.Model()
    model.addVar(ub=1, obj=-1)
    model.includeConshdlr(pyscipopt.Conshdlr(), "tours", "", needscons=False)
    with pytest.raises(MinconeError, match="constraint handler 'tours'"):
        mincone.scip.solve(model)


def pyomo_model(sense=pyo.maximize):
    m = pyo.ConcreteModel()
    m.x, m.n = pyo.Var(bounds=(0, 10)), pyo.Var(domain=pyo.Integers, bounds=(0, 10))
    m.cap = pyo.Constraint(expr=m.x + 2 * m.n <= 15.5)
    m.goal = pyo.Objective(expr=int(sense) * -(m.x + 3 * m.n) + 100, sense=sense)
    return m


def solve(model, **options):
    return pyo.SolverFactory("mincone").solve(model, **options)


def test_a_deactivated_block_is_no_empty_model():
    m = pyomo_model()
    m.deactivate()
    with pytest.raises(MinconeError, match="deactivated"):
        solve(m)


def test_a_limit_that_is_not_a_number():
    m = pyomo_model()
    m.limit = pyo.Param(initialize=float("nan"), mutable=True)
    m.odd = pyo.Constraint(expr=m.x <= m.limit)
    with pytest.raises(MinconeError, match="odd"):
        solve(m)


def test_sets_that_suffixes_state():
    m = pyomo_model()
    m.sosno, m.ref = (pyo.Suffix(direction=pyo.Suffix.EXPORT) for _ in range(2))
    m.sosno[m.x], m.sosno[m.n], m.ref[m.x], m.ref[m.n] = 1, 1, 1, 2
    m.x.bounds = m.n.bounds = 0, 3
    m.del_component(next(m.component_objects(pyo.Objective)))
    m.goal = pyo.Objective(expr=-m.x - 2 * m.n)
    solve(m)
    assert m.x.value == 0 < m.n.value


@pytest.mark.parametrize(
    ("sense", "reached", "beyond"), [(pyo.maximize, 110, 130), (pyo.minimize, 90, 70)]
)
def test_a_cutoff_is_a_value_of_the_users_objective(sense, reached, beyond):
    m = pyomo_model(sense)
    assert pyo.check_optimal_termination(solve(m, options={"solver": "GUROBI", "Cutoff": reached}))
    assert abs(m.goal() - 100) == approx(22.5)
    result = solve(m, options={"solver": "GUROBI", "Cutoff": beyond})
    assert str(result.solver.termination_condition) == "resourceInterrupt"


def test_suffixes_are_filled_as_gurobi_fills_them():
    found = []
    for name in "mincone", "gurobi_direct":
        m = pyomo_model()
        m.n.domain, m.held = pyo.Reals, pyo.Var(initialize=1)
        m.held.fix()
        m.idle = pyo.Constraint(expr=m.held <= 4)
        m.floor, m.band = pyo.Constraint(expr=m.n >= 2), pyo.Constraint(expr=(1, m.n, 9))
        m.dual, m.slack = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
        pyo.SolverFactory(name).solve(m)
        rows = m.cap, m.idle, m.floor, m.band
        found.append([suffix[row] for suffix in (m.dual, m.slack) for row in rows])
    assert found[0] == approx(found[1], abs=1e-5)


def test_options_as_text_and_a_log_file(tmp_path):
    solver, log = pyo.SolverFactory("mincone"), tmp_path / "log"
    solver.set_options("solver=SCIP")
    result = solver.solve(
        pyomo_model(), options_string="mip_gap=1e-3", save_results=False, logfile=log
    )
    assert "SCIP" in result.solver.name and "solving with SCIP" in log.read_text()


def test_as_the_solver_that_finds_big_ms():
    m = pyomo_model()
    m.either = Disjunction(expr=[[m.x <= 1, m.n <= 2], [m.x >= 8], [m.x + m.n >= 30]])
    pyo.TransformationFactory("gdp.mbigm").apply_to(
        m, solver=pyo.SolverFactory("mincone"), threads=1
    )
    solve(m)
    assert m.goal() == approx(118.5)


@pytest.mark.parametrize(
    ("cone", "best"), [(pmo.conic.primal_geomean, 4), (pmo.conic.dual_geomean, 8)]
)
def test_the_kernels_means(cone, best):
    m = pmo.block()
    m.z = pmo.variable()
    m.cone, m.goal = cone.as_domain([2, 8], m.z), pmo.objective(m.z)
    solve(m)
    assert m.z.value == approx(-best, rel=1e-4)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("lost", ["linear", "nonlinear", "relation"])
def test_a_part_that_a_reader_loses_is_noticed(lost, monkeypatch):
    monkeypatch.setattr(Model, lost, lambda *_: None)
    for calls, model in (mincone.gurobi, gp.Model()), (mincone.scip, pyscipopt.Model()):
        x, y, z = (model.addVar(ub=9, obj=-1) for _ in range(3))
        for row in x <= 1, y * y <= 1:
            (model.addConstr if calls is mincone.gurobi else model.addCons)(row)
        calls.add_power(model, 1.0, z, 0.5)
        assert calls.solve(model).status == "optimal_inaccurate"
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, 9))
    m.rows = pyo.Constraint(range(2), rule=lambda m, k: m.x[k] ** (k + 1) <= 1)
    m.goal = pyo.Objective(expr=-sum(m.x.values()))
    mincone.pyomo.add_power(m, 1.0, m.x[2], 0.5)
    assert str(solve(m).solver.termination_condition) == "other"
