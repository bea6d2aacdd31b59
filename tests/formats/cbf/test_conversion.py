import gzip
import json
import math
import os
import subprocess
import sys

import numpy as np
import picos
import pytest

from mincone.conic.lowering.powers import Options
from mincone.control import Clock
from mincone.formats.cbf import conversion, reader, solving
from tests.formats.cbf import files
from tests.formats.cbf.files import EVERYTHING, SAMPLE

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture
def convert(cli, tmp_path):
    """Convert a text; the result is the report and the path."""

    def run(text, *options, name="out.cbf"):
        result = cli("convert", "-", "-o", tmp_path / name, "--json", *options, stdin=text.encode())
        assert result.code == 0, result.err
        return json.loads(result.out), tmp_path / name

    return run


def picos_optimum(path):
    """By another program's reader, with no scaling of ours."""
    problem = picos.import_cbf(str(path))[0]
    problem.solve(solver="ecos")
    return problem.value


@pytest.mark.parametrize("section", ["VAR", "CON"])
@pytest.mark.parametrize(("kind", "weights", "tail"), files.CONES)
def test_closed_forms(convert, section, kind, weights, tail):
    _, path = convert(files.power_file(kind, weights, tail, section))
    assert picos_optimum(path) == pytest.approx(files.power_optimum(kind, weights, tail), rel=1e-5)


def test_all_else_passes_through(convert):
    report, path = convert(EVERYTHING, name="out.cbf.gz")
    assert report == {"power_cones": 1, "cones": 2, "error": 0, "scaled": True, "exp": None}
    before = reader.parse(EVERYTHING.encode())
    after = reader.parse(gzip.decompress(path.read_bytes()))
    assert (after.matrices, after.offset, after.weights) == (before.matrices, 0.5, {})
    assert after.blocks["CON"][1:4] == before.blocks["CON"][1:]
    for keyword, (indices, values) in before.data.items():
        assert np.array_equal(after.data[keyword].indices[: len(values)], indices)
        assert np.array_equal(after.data[keyword].values[: len(values)], values)
    assert solving.solve(after, None, Clock()).objective == pytest.approx(files.EVERYTHING_OPTIMUM)


@pytest.mark.parametrize("size", [1e-6, 1e3, 1e9])
@pytest.mark.parametrize("family", [files.budget, files.impact, files.congestion])
def test_the_new_variables_are_near_1_and_the_old_keep_their_meaning(family, size):
    text, optimum = family(size)
    model = reader.parse(text.encode())
    found = solving.solve(conversion.convert(model, Options()).model, None, Clock())
    own, new = np.split(np.abs(found.x), [model.count("VAR")])
    assert own @ model.entries("OBJACOORD").values == pytest.approx(optimum, rel=1e-4)
    assert new.min() > 1 / 300 and new.max() < 300


def test_without_scaling_the_cones_have_plain_coefficients(convert):
    report, path = convert(files.budget(1e9)[0], "--no-scale")
    assert not report["scaled"]
    assert set(reader.read(path).entries("ACOORD").values[7:]) == {-1, 0.5, 1}


@pytest.mark.parametrize("size", [1e-2, 1, 1e3])
def test_exponential_cones_are_replaced_on_request(convert, size):
    text, optimum = files.utility(size)
    report, path = convert(text, "--exp")
    exp = report["exp"]
    assert (exp["cones"], report["cones"]) == (2, 2 * exp["cones_each"])
    assert 0 < exp["error"] <= 1e-6 and not exp["covers"]
    for (low, high), argument in zip(exp["ranges"], (size, 3 * size), strict=True):
        assert low < argument < high
    assert picos_optimum(path) == pytest.approx(optimum, abs=1e-4)


def test_tol_and_widen_set_the_number_of_cones(convert):
    text = files.utility(1)[0]
    usual, loose, wide = (
        convert(text, "--exp", *options)[0]["exp"]
        for options in ((), ("--tol", 1e-2), ("--widen", 1e8))
    )
    assert loose["cones_each"] < usual["cones_each"] < wide["cones_each"]
    assert usual["error"] < loose["error"] <= 1e-2
    assert wide["ranges"][0][0] == pytest.approx(usual["ranges"][0][0] / 1e8)


def test_the_range_covers_every_integer_candidate(convert):
    text, optimum = files.entropy()
    report, path = convert(text, "--exp")
    assert report["exp"]["covers"]
    assert solving.solve(reader.read(path), "scip", Clock()).objective == pytest.approx(optimum)


def test_exponential_cones_on_variables_beside_matrices(convert):
    text = "VER;3;OBJSENSE;MIN;VAR;3 1;EXP 3;CON;2 1;L= 2;OBJACOORD;1;0 1;ACOORD;2;0 1 1;1 2 1;"
    _, path = convert((text + "BCOORD;2;0 -2;1 -6").replace(";", "\n"), "--exp")
    assert picos_optimum(path) == pytest.approx(2 * math.exp(3), rel=1e-5)
    _, path = convert(EVERYTHING, "--exp")
    found = solving.solve(reader.read(path), None, Clock())
    assert found.objective == pytest.approx(files.EVERYTHING_OPTIMUM, rel=1e-5)


@pytest.mark.parametrize(
    ("options", "cause"),
    [("--widen 10", "needs --exp"), ("--exp --widen 0", "positive"), ("--exp --tol 0", "tol")],
)
def test_bad_options(cli, tmp_path, options, cause):
    result = cli("convert", "-", "-o", tmp_path / "a", *options.split(), stdin=EVERYTHING.encode())
    assert (result.code, list(tmp_path.iterdir())) == (2, [])
    assert cause in result.err


def test_a_file_too_large_to_scale_says_so(cli, tmp_path):
    text = SAMPLE.replace("3 1\nF 3", "6000000 1\nF 6000000")
    result = cli("convert", "-", "-o", tmp_path / "out.cbf", stdin=text.encode())
    assert result.code == 0 and "not scaled" in result.err


def test_a_library_file(convert, shared_data):
    relaxed = (shared_data / "cbf/example_D.cbf").read_text().replace("INT\n3\n0\n2\n4\n", "")
    assert picos_optimum(convert(relaxed)[1]) == pytest.approx(2.484949, rel=1e-5)


@pytest.mark.skipif(not os.path.exists("/dev/stdout"), reason="needs /dev/stdout")
def test_writing_to_standard_output_appends_to_the_file_behind_it(tmp_path):
    (tmp_path / "log").write_text("earlier\n")
    command = [sys.executable, "-m", "mincone", "convert", "-", "-o", "/dev/stdout"]
    with open(tmp_path / "log", "ab") as log:
        subprocess.run(command, input=files.SAMPLE.encode(), stdout=log, check=True)
    assert (tmp_path / "log").read_text().startswith("earlier\nVER\n")
