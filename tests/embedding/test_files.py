"""New names never collide, so a model survives each solver's files."""

import gurobipy
import pyomo.environ as pyo
import pytest

from tests.embedding.drivers import Gurobi, Pyomo, Scip, near

# min 4^1.5 + 9^1.5 + 2^3, from three calls under one name
TOTAL = 8 + 27 + 8


def read_by_gurobi(path):
    model = gurobipy.read(str(path))
    model.Params.OutputFlag, model.Params.NonConvex = 0, 0
    return model


@pytest.mark.parametrize("name", ["power", "cost of [a b]: 2", "1st"])
@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_gurobi_copies_and_files(tmp_path, suffix, name):
    f, path = Gurobi(), tmp_path / f"model.{suffix}"

    def add(model, x, p):
        t = model.addVar(obj=1, name=f"t{x}")
        f.calls.add_power(model, model.addVar(x, name=f"x{x}") + 0, t, p, name=name)
        model.update()

    add(f.model, 4, 1.5)
    model = f.model.copy()
    for x, p in ((9, 1.5), (2, 3)):
        add(model, x, p)
        model.write(str(path))
        model = read_by_gurobi(path)
    model.optimize()
    assert model.ObjVal == near(TOTAL)


@pytest.mark.parametrize("suffix", ["lp", "mps", "cip"])
def test_scip_files(tmp_path, suffix):
    f, path = Scip(), str(tmp_path / f"model.{suffix}")
    for x, p in ((4, 1.5), (9, 1.5), (2, 3)):
        t = f.model.addVar(f"t{x}", obj=1)
        f.calls.add_power(f.model, f.model.addVar(f"u{x}", lb=x) + 0, t, p)
        f.model.writeProblem(path, verbose=False)
        f = Scip()
        f.model.readProblem(path)
    f.model.optimize()
    assert f.model.getObjVal() == near(TOTAL)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_pyomo_clones_and_files(tmp_path, suffix):
    model, path = Pyomo().model, tmp_path / f"model.{suffix}"
    model.t = pyo.Var([4, 9, 2])
    for x, p in ((4, 1.5), (9, 1.5), (2, 3)):
        Pyomo.calls.add_power(model, x, model.t[x], p)
        model = model.clone()
    model.total = pyo.Objective(expr=sum(model.t.values()))
    model.write(str(path), io_options={"symbolic_solver_labels": True})
    read = read_by_gurobi(path)
    read.optimize()
    assert read.ObjVal == near(TOTAL)
