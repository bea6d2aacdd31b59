import json
import math
from dataclasses import replace

import pytest

from mincone.conic.lowering.powers import Options
from mincone.control import Clock
from mincone.errors import MinconeError
from mincone.formats.cbf import reader, solving
from tests.formats.cbf import files
from tests.formats.cbf.files import EVERYTHING, SAMPLE, power_file


def solved(text, solver=None):
    return solving.solve(reader.parse(text.encode()), solver, Clock())


@pytest.mark.parametrize("section", ["VAR", "CON"])
@pytest.mark.parametrize(("kind", "weights", "tail"), files.CONES)
def test_closed_forms(section, kind, weights, tail):
    expected = files.power_optimum(kind, weights, tail)
    found = solved(power_file(kind, weights, tail, section))
    assert (found.status, len(found.x)) == ("optimal", len(weights) + tail)
    assert [found.objective, found.x[-1]] == pytest.approx([expected] * 2, rel=1e-5)
    integer = solved(power_file(kind, weights, tail, section, True), "scip")
    assert integer.objective == pytest.approx(math.ceil(expected - 1e-9))


def test_the_command_on_every_kind_of_cone(cli):
    result = cli("solve", "-", "--json", stdin=EVERYTHING.encode())
    found = json.loads(result.out)
    assert (result.code, found["status"], found["checked"]) == (0, "optimal", True)
    assert found["x"] == pytest.approx([8, math.e, math.exp(-2), 4], rel=1e-4)
    assert found["objective"] == pytest.approx(files.EVERYTHING_OPTIMUM)


@pytest.mark.parametrize("solver", ["ecos", "clarabel"])
@pytest.mark.parametrize("size", [1e-6, 1e9])
@pytest.mark.parametrize("family", [files.budget, files.impact, files.congestion, files.utility])
def test_any_units(family, size, solver):
    text, optimum = family(size)
    found = solved(text, solver)
    assert (found.status, found.checked) == ("optimal", True)
    assert found.objective == pytest.approx(optimum, rel=1e-5, abs=0)


@pytest.mark.parametrize("solver", ["scip", "gurobi"])
def test_integers_with_exponential_cones(solver):
    text, optimum = files.entropy(1e-9)
    found = solved(text, solver)
    assert found.objective == pytest.approx(optimum, rel=1e-6, abs=0)
    assert (found.exp["cones"], found.exp["covers"]) == (3, True) and found.exp["error"] <= 1e-6
    text, optimum = files.utility(1e3)
    found = solved(text.replace("INT\n0", "INT\n2\n0\n1"), solver)
    assert found.status == "optimal" and found.objective == pytest.approx(optimum, rel=1e-5)


def test_a_failed_check_is_said_and_gives_exit_code_1(cli):
    result = cli("solve", "-", "--no-scale", stdin=files.impact(1e12)[0].encode())
    assert result.code == 1
    assert "_inaccurate" in result.out and "check: FAILED" in result.out
    assert result.err.startswith("warning: ")


def test_weights_stay_exact_and_rounding_is_reported():
    # No float tells this pair from its neighbours.
    weights = [10**17 + 3, 10**17]
    model = reader.parse(power_file("POW", weights, 1, "VAR").encode())
    found = solving.solve(model, None, Clock(), Options("fast"))
    assert (found.status, found.error) == ("optimal", 0)
    assert 0 < solved(power_file("POW", [math.pi, 1], 1, "VAR")).error <= 1e-6


@pytest.mark.parametrize(
    ("text", "solver", "cause"),
    [
        (files.entropy()[0], "ecos", "has integers. Without --solver"),
        (EVERYTHING, "ecos", "has semidefinite matrices. Without --solver"),
    ],
    ids=["integers", "matrices"],
)
def test_a_refusal_names_what_the_solver_lacks(text, solver, cause):
    with pytest.raises(MinconeError, match=cause):
        solved(text, solver)


def test_no_solution():
    found = solved(SAMPLE.replace("0 -2", "0 2"))
    assert (found.status, found.objective, found.x) == ("infeasible", None, None)
    assert solved(files.written("MAX", [1], [], domain="L+")).status == "unbounded"


@pytest.mark.parametrize(
    ("text", "x", "objective"),
    [
        ("MIN;OBJBCOORD;2", [], 2),
        ("MAX;VAR;3 3;F 1;L- 1;L= 1;OBJACOORD;2;1 1;2 1;OBJBCOORD;2", [0, 0, 0], 2),
        ("MIN;VAR;3 2;Q 1;QR 2;OBJACOORD;3;0 1;1 1;2 1", [0, 0, 0], 0),
        ("MIN;VAR;2 1;F 2;CON;6 2;Q 3;QR 3;OBJACOORD;2;0 1;1 1;ACOORD;2;0 0 1;3 1 1;"
         "BCOORD;4;1 3;2 4;4 2;5 6", [5, 9], 14),
    ],
)  # fmt: skip
def test_small_and_degenerate_files(text, x, objective):
    found = solved(f"VER;3;OBJSENSE;{text}".replace(";", "\n"))
    assert [*found.x, found.objective] == pytest.approx([*x, objective], abs=1e-5)


def test_library_files(shared_data):
    integer = (shared_data / "cbf/example_D.cbf").read_text()
    assert solved(integer).objective == pytest.approx(2.022788, rel=1e-5)
    for text, optimum in (
        (integer.replace("INT\n3\n0\n2\n4\n", ""), 2.484949),
        ((shared_data / "cbf/HMCR-n20-m400.cbf").read_text(), 0.0345743),
    ):
        assert solved(text).objective == pytest.approx(optimum, rel=1e-5)


def test_a_small_gain_beside_a_large_one_is_not_lost(cli):
    items = range(3, 14)
    worth, weights = [10 * i + 7 for i in items] + [1e7], [3 * i + 1 for i in items] + [1]
    lines = ["VER;3;OBJSENSE;MAX;VAR;12 1;L+ 12;INT;12", *map(str, range(12)), "CON;13 1;L+ 13"]
    lines += ["OBJACOORD;12", *(f"{j} {c}" for j, c in enumerate(worth)), "ACOORD;24"]
    lines += [f"{j} {j} -1;12 {j} {-w}" for j, w in enumerate(weights)]
    lines += ["BCOORD;13;12 120", *(f"{j} 1" for j in range(12))]
    result = cli("solve", "-", "--json", stdin=";".join(lines).replace(";", "\n").encode())
    found = json.loads(result.out)
    assert found["bound"] >= 10_000_415 - 1e-3 and found["gap"] <= 1e-6
    assert found["objective"] >= (1 - found["gap"]) * 10_000_415 - 1e-3


def test_a_row_that_the_reader_loses_is_noticed(monkeypatch):
    text = (
        "VER\n3\nOBJSENSE\nMIN\nVAR\n1 1\nL+ 1\nCON\n1 1\nL+ 1\n"
        "OBJACOORD\n1\n0 1\nACOORD\n1\n0 0 1\nBCOORD\n1\n0 -2\n"
    )
    assert solved(text).objective == pytest.approx(2, rel=1e-4)
    read = solving.whole_program
    monkeypatch.setattr(solving, "whole_program", lambda *a: replace(p := read(*a), b=0 * p.b))
    assert solved(text).status == "optimal_inaccurate"
