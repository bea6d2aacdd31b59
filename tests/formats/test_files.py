"""NL, MPS and LP files: reading, solving, converting, and AMPL's protocol."""

import csv
import gzip
import json
import math
import os
import random
import struct
import sys

import gurobipy as gp
import pyomo.environ as pyo
import pyscipopt
import pytest
from pytest import approx

import mincone
from mincone import MinconeError
from mincone.formats import names
from mincone.formats.nl import reader
from mincone.formats.nl.answers import code_of
from mincone.formats.solution import Solution
from tests.model import test_logic
from tools.fuzz_nl import mutated

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def plant():
    """Its optimum is 17.25, at make = 4 and lots = 3."""
    m = pyo.ConcreteModel()
    m.make, m.lots = pyo.Var(bounds=(0, 9)), pyo.Var(within=pyo.NonNegativeIntegers)
    m.wear = pyo.Expression(expr=m.make**1.5)
    m.demand = pyo.Constraint(expr=m.make + m.lots >= 7)
    m.limit = pyo.Constraint(expr=m.wear + m.lots <= 50)
    m.cost = pyo.Objective(expr=m.wear + (m.lots - 1.5) ** 2 + 7)
    return m


@pytest.fixture
def nl(tmp_path):
    plant().write(str(path := tmp_path / "plant.nl"), io_options={"symbolic_solver_labels": True})
    return path


def test_an_nl_file_with_its_names_and_a_defined_variable(nl):
    found = mincone.solve_file(nl)
    assert (found.status, found.objective) == ("optimal", approx(17.25, rel=1e-4))
    assert found.values == approx({"make": 4, "lots": 3}, rel=1e-3)
    assert found.duals == approx({"demand": 3, "limit": 0}, abs=1e-2)


def test_the_command_writes_a_solution_file(nl, cli):
    (packed := nl.with_suffix(".nl.gz")).write_bytes(gzip.compress(nl.read_bytes()))
    result = cli(
        "solve", packed, "--json", "--mip-gap", 1e-5, "--threads", 1, "-o", nl.with_suffix(".sol")
    )
    assert json.loads(result.out)["values"]["lots"] == 3
    assert "\nlots 3.0\n" in nl.with_suffix(".sol").read_text()


def header(kind="g", columns=1, rows=0, logical=0, binary=0, nonzeros="0 0"):
    counts = (
        f"{columns} {rows} 1 0 0 {logical}",
        "0 1",
        "0 0",
        "0 0 0",
        "0 0 1 0",
        f"{binary} 0 0 0 0",
    )
    return "\n ".join([f"{kind}3 1 1 0", *counts, nonzeros, "0 0", "0 0 0 0 0"]) + "\n"


def solved(tmp_path, data, ending="nl"):
    (path := tmp_path / f"model.{ending}").write_bytes(
        data.encode() if isinstance(data, str) else data
    )
    return mincone.solve_file(path)


def binary_file():
    """min (x − 3)² + 2 on [0, 1]."""
    parts = [b"O", (0, 0), b"o", (0,), b"o", (5,), b"o", (1,), b"v", (0,), b"l", (3,), b"n", (2.0,)]
    packed = (
        p
        if isinstance(p, bytes)
        else b"".join(struct.pack("<" + "id"[isinstance(v, float)], v) for v in p)
        for p in [*parts, b"n", (2.0,), b"b0", (0.0, 1.0)]
    )
    return header("b").encode() + b"".join(packed)


def test_a_binary_file(tmp_path):
    assert solved(tmp_path, binary_file()).objective == approx(6, rel=1e-4)


def test_a_piecewise_term_is_0_at_0(tmp_path):
    text = header() + "O0 0\no64\n3\nn1\nn-2\nn-3\nn4\nn2\nv0\nb\n0 -9 9\n"
    assert solved(tmp_path, text).objective == approx(-12, rel=1e-4)


def test_an_implication(tmp_path):
    text = header(columns=2, logical=1, binary=1, nonzeros="0 2")
    text += "L0\no72\no24\nv1\nn0\no23\nv0\nn2\nn1\nO0 1\nn0\nb\n0 0 9\n0 0 1\nG0 2\n0 1\n1 -{}\n"
    assert [solved(tmp_path, text.format(p)).objective for p in (3, 8)] == approx([6, 2], rel=1e-4)


def test_a_sum_nested_as_deep_as_it_is_long(tmp_path):
    text = header() + "O0 0\n" + "o0\nv0\n" * 100_000 + "n1\nb\n0 2 3\n"
    assert solved(tmp_path, text).objective == approx(200_001)
    with pytest.raises(MinconeError, match="nested too deeply"):
        solved(tmp_path, header() + "O0 0\n" + "o44\n" * 100_000 + "v0\nb\n3\n")


def test_an_operator_that_is_lacking_is_named_with_its_row(tmp_path):
    with pytest.raises(MinconeError, match=r"'c0'.*operator cos"):
        solved(tmp_path, header(rows=1) + "C0\no46\nv0\nO0 0\nn0\nr\n1 0\nb\n3\n")


def test_a_file_that_is_cut_anywhere_is_refused(nl):
    for data in nl.read_bytes(), binary_file():
        for end in range(len(data) - 1):
            with pytest.raises(MinconeError):
                reader.parse(data[:end], [], [])


def test_a_damaged_file_never_crashes(nl):
    rng, refused = random.Random(0), 0
    for _ in range(1500):
        try:
            reader.parse(
                mutated(rng, rng.choice([nl.read_bytes(), binary_file()])), [], []
            ).as_model()
        except MinconeError:
            refused += 1
    assert refused > 500


LP = """Maximize
 gain: 3 flow + 1e-12 far - 4 on + [ - 2 flow ^2 + 2 flow * lot - 2 lot ^2 ] / 2
Subject To
 gate: on = 0 -> flow + lot = 0
 disc: [ flow ^2 + lot ^2 ] <= 100
Bounds
 far <= 1e12
 2 <= lot <= 5
Binaries
 on
Semi-Continuous
 lot
End
"""


def test_an_lp_file_keeps_small_coefficients_and_its_own_variables(tmp_path):
    found = solved(tmp_path, LP.replace("- 4 on", "- on"), "lp")
    assert found.objective == approx(2.25, rel=1e-4)
    assert list(found.values) == ["flow", "far", "on", "lot"]


@pytest.mark.parametrize(
    ("text", "ending", "cause"),
    [
        (LP[:-20], "lp", "cut short"),
        (LP, "mps", "no MPS file"),
        (LP, "nl", "no NL file"),
        (header(), "lp", "no LP file"),
        (LP.replace("<= 100", "<= <="), "lp", "line 5"),
        (
            LP.replace("End", "General Constraints\n g: lot = ABS ( flow )\nEnd"),
            "lp",
            "General Con",
        ),
        ("NAME\nROWS\n N c\nCOLUMNS\n x other 1\nRHS\nENDATA\n", "mps", "other"),
    ],
)
def test_a_bad_file_gets_one_line(tmp_path, text, ending, cause, capfd):
    with pytest.raises(MinconeError, match=cause) as refusal:
        solved(tmp_path, text, ending)
    assert "\n" not in str(refusal.value) and not capfd.readouterr().err


def test_a_conflict(tmp_path, cli):
    (path := tmp_path / "a.lp").write_text(
        "Minimize\n x\nSubject To\n big: x + y >= 3\n idle: x <= 9\n"
        " disc: [ x ^2 + y ^2 ] <= 1\nEnd\n"
    )
    assert cli("convert", path, "-o", path.with_suffix(".cbf")).code == 0
    assert "QR" in cli("solve", path.with_suffix(".cbf"), "--conflict").out
    shown = cli("solve", path, "--conflict").out
    assert "big" in shown and "disc" in shown and "idle" not in shown


def by_scip(path):
    (model := pyscipopt.Model()).hideOutput()
    model.readProblem(str(path))
    model.setParam("limits/gap", 1e-5)
    model.optimize()
    return model.getObjVal()


@pytest.mark.parametrize("ending", ["lp", "mps", "cbf", "lp.gz"])
def test_conversion_gives_cones_that_solvers_know_as_convex(nl, ending, cli):
    cli("convert", nl, "-o", path := nl.with_suffix(f".{ending}"))
    assert mincone.solve_file(path).objective == approx(17.25, rel=1e-4)
    if ending != "cbf":
        (model := gp.read(str(path))).Params.NonConvex = 0
        model.optimize()
        assert (model.ObjVal, by_scip(path)) == approx((17.25, 17.25), rel=1e-3)
        assert round(model.getVarByName("lots").X) == 3 and model.getConstrByName("demand")


@pytest.mark.parametrize("ending", ["lp", "mps", "cbf"])
@pytest.mark.parametrize(
    "build",
    [test_logic.special_set, test_logic.semicontinuous, test_logic.binaries_times_expressions],
)
def test_logic_survives_conversion(tmp_path, ending, build, cli):
    cost, best = build(model := gp.Model())
    model.setObjective(-cost, gp.GRB.MAXIMIZE)
    model.write(str(source := tmp_path / "given.mps"))
    cli("convert", source, "-o", path := tmp_path / f"new.{ending}")
    assert mincone.solve_file(path).objective == approx(-best, rel=1e-3)
    if ending != "cbf":
        (model := gp.read(str(path))).optimize()
        assert (model.ObjVal, by_scip(path)) == approx((-best, -best), rel=1e-3)


def test_what_the_target_cannot_hold(tmp_path, cli):
    (path := tmp_path / "a.nl").write_text(header() + "O0 0\no1\no44\nv0\nv0\nb\n0 -1 1\n")
    assert (
        "--exp" in cli("convert", path, "-o", target := tmp_path / "a.lp").err
        and not target.exists()
    )
    assert cli("convert", path, "-o", target, "--exp").code == 0
    assert by_scip(target) == approx(1, rel=1e-3)


@pytest.mark.parametrize("kind", ["lp", "mps"])
def test_a_name_never_becomes_syntax(nl, kind, cli):
    odd = [
        "End",
        "x: y >= 3",
        "e1",
        "x[1]",
        "x(1)",
        "\\ é",
        "*",
        "$a",
        "1",
        "free",
        "inf",
        "RHS",
        "S1",
        "'MARKER'",
    ]
    assert len(set(names.safe(odd, 20, kind, "x"))) == 20
    for first, second in zip(odd[::2], odd[1::2], strict=True):
        for ending in ".col", ".row":
            nl.with_suffix(ending).write_text(f"{first}\n{second}\n")
        cli("convert", nl, "-o", path := nl.with_suffix(f".{kind}"))
        assert mincone.solve_file(path).objective == approx(17.25, rel=1e-4)


@pytest.fixture
def asl(tmp_path, monkeypatch):
    (command := tmp_path / "mincone").write_text(
        f'#!/bin/sh\nexec "{sys.executable}" -m mincone "$@"\n'
    )
    command.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    return pyo.SolverFactory("asl:mincone", executable=str(command))


@pytest.mark.parametrize("sense", [1, -1])
def test_as_a_solver_for_pyomo(asl, sense):
    m = plant()
    m.cost.set_value(sense * m.cost.expr)
    m.cost.sense, m.dual = sense, pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert asl.solve(m, options={"time_limit": 60}).solver.termination_condition == "optimal"
    assert (m.cost(), m.dual[m.demand]) == approx((sense * 17.25, sense * 3), rel=1e-2)


@pytest.mark.parametrize(
    ("operator", "option", "code"), [(77, "solver=CLARABEL mipgap 0.1", 200), (46, "", 510)]
)
def test_result_codes(tmp_path, cli, operator, option, code):
    (tmp_path / "a.nl").write_text(
        header(rows=1) + f"C0\no{operator}\nv0\nO0 0\nn0\nr\n1 -1\nb\n3\n"
    )
    assert cli("--version").out == cli("-v").out
    cli(tmp_path / "a", "-AMPL", *option.split())
    assert (
        (tmp_path / "a.sol")
        .read_text()
        .endswith(f"\n\nOptions\n3\n1\n1\n0\n1\n0\n1\n0\nobjno 0 {code}\n")
    )


def test_public_files(shared_data):
    with open((folder := shared_data / "real/files") / "reference.csv") as table:
        for row in csv.DictReader(table):
            found = mincone.solve_file(
                folder / row["file"], "SCIP" if "mcf" in row["file"] else None
            )
            value = math.inf if found.status == "infeasible" else found.objective
            assert value == approx(float(row["optimum"]), rel=1e-4)


def test_what_is_not_proven_never_has_the_code_of_a_proof():
    statuses = "user_limit", "optimal_inaccurate", "infeasible_inaccurate"
    codes = [code_of(Solution(status, feasible=ok)) for status in statuses for ok in (True, False)]
    assert codes[:4] + codes[5:] == [400, 470, 100, 500, 500]


_TINY = {
    "lp": "\\ 1e-30 x\nMaximize\n x\nSubject To\n c: {} x <= 1e-17\n"
    "Bounds\n 1e-30 <= x <= 1000\nEnd\n",
    "mps": "NAME\nROWS\n N o\n L c\nCOLUMNS\n x o -1 c {}\nRHS\n r c 1e-17\n"
    "BOUNDS\n LO b x 1e-30\n UP b x 1000\nENDATA\n",
}


@pytest.mark.parametrize("kind", _TINY)
def test_a_coefficient_is_kept_or_refused(kind, tmp_path):
    (path := tmp_path / f"tiny.{kind}").write_text(_TINY[kind].format("1e-19"))
    assert mincone.solve_file(path).values["x"] == pytest.approx(100, rel=1e-4)
    for number in "1e-21", "0.001e-18", "0." + "0" * 24 + "1":
        path.write_text(_TINY[kind].format(number))
        with pytest.raises(MinconeError, match=r"line [56]: .* would drop"):
            mincone.solve_file(path)
