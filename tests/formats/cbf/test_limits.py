"""The real command, under caps on time and memory."""

import gzip
import json
import os
import signal
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import pytest

from mincone.conic.lowering.powers import Options
from mincone.control import Clock
from mincone.errors import LimitError
from mincone.formats.cbf import conversion, reader, solving
from tests.formats.cbf import files
from tests.formats.cbf.files import SAMPLE

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit -v and /proc")

# The promise is 2 s. Each job here would run for ever, so a busy machine may take far longer.
PATIENCE = 60


def start(*arguments, gibibytes=3):
    """The command, with a cap on its address space and standard input left open."""
    capped = ["sh", "-c", f'ulimit -v {int(gibibytes * 2**20)}; exec "$@"', "sh"]
    return subprocess.Popen(
        [*capped, sys.executable, "-m", "mincone", *map(str, arguments)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ
        | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "2"},
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def finish(process):
    """Its exit code and output. The pipes close only once its solver has ended too."""
    try:
        process.wait(PATIENCE)
        out, err = process.communicate(timeout=PATIENCE)
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, signal.SIGKILL)
        raise
    return process.returncode, out, err


def wait_for_solver(process):
    """Until the child has used more processor time than loading CVXPY takes."""
    clock = Clock(PATIENCE)
    while not clock.expired:
        for stat in Path("/proc").glob("[0-9]*/stat"):
            try:
                fields = stat.read_text().rpartition(")")[2].split()
            except OSError:
                continue
            if int(fields[1]) == process.pid and int(fields[11]) > 2 * os.sysconf("SC_CLK_TCK"):
                return
        time.sleep(0.1)
    pytest.fail(f"no solver ran: {finish(process)}")


@pytest.fixture
def hard(tmp_path):
    (tmp_path / "hard.cbf").write_text(files.market_split())
    return tmp_path / "hard.cbf"


@pytest.mark.parametrize("solver", ["scip", "gurobi"])
def test_ctrl_c_ends_a_solve(hard, solver):
    process = start("solve", hard, "--solver", solver, gibibytes=64)
    wait_for_solver(process)
    os.killpg(process.pid, signal.SIGINT)  # as a terminal does
    code, out, err = finish(process)
    assert (code, out) == (130, "")
    assert "Traceback" not in err


def test_the_time_limit_covers_reading():
    code, out, _ = finish(start("solve", "-", "--time-limit", 0.1, "--json"))
    assert (code, json.loads(out)["status"]) == (0, "user_limit")


def test_the_time_limit_gives_the_best_so_far(hard):
    found = solving.solve(reader.read(hard), "scip", Clock(1))
    assert found.status == "user_limit"
    assert found.x is None or all(value in (0, 1) for value in found.x[:50])


def least_trace(order):
    """The least trace of X ⪰ 0 with X[1, 0] = 1.5, which is 3."""
    diagonal = "".join(f"0 {i} {i} 1;" for i in range(order))
    text = f"VER;3;OBJSENSE;MIN;PSDVAR;1;{order};CON;1 1;L= 1;OBJFCOORD;{order};{diagonal}"
    return (text + "FCOORD;1;0 0 1 0 1;BCOORD;1;0 -3").replace(";", "\n")


def test_a_semidefinite_block_of_order_200(tmp_path):
    (tmp_path / "in.cbf").write_text(least_trace(200))
    code, out, err = finish(start("solve", tmp_path / "in.cbf", "--json"))
    assert code == 0, err
    assert json.loads(out)["objective"] == pytest.approx(3, rel=1e-3)


@pytest.mark.parametrize(
    ("order", "solver", "cause"), [(105, "clarabel", "--solver SCS"), (1001, None, "order 1,000")]
)
def test_larger_blocks_are_refused(order, solver, cause):
    with pytest.raises(LimitError, match=cause):
        solving.solve(reader.parse(least_trace(order).encode()), solver, Clock())


def test_a_file_of_700_mib_needs_less_memory_than_that(tmp_path):
    mebibyte = gzip.compress((b"#" * (2**14 - 1) + b"\n") * 2**6)
    (tmp_path / "in.gz").write_bytes(mebibyte * 700 + gzip.compress(SAMPLE.encode()))
    code, out, err = finish(
        start("convert", tmp_path / "in.gz", "-o", tmp_path / "out", gibibytes=0.625)
    )
    assert code == 0, err
    assert out.startswith("1 power cones became 4")


def test_too_much_is_refused_before_it_is_read(tmp_path):
    with open(tmp_path / "in.cbf", "wb") as file:
        file.truncate(2**30 + 1)
    with pytest.raises(LimitError, match="limit of 1024 MiB"):
        reader.read(tmp_path / "in.cbf")
    (tmp_path / "in.cbf").write_text(SAMPLE.replace("ACOORD\n5", "ACOORD\n40000000"))
    code, _, err = finish(start("solve", tmp_path / "in.cbf"))
    assert code == 2 and "line 21: the file has more than the limit of 10,000,000" in err


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_reading_takes_a_few_words_a_coefficient():
    count = 200_000
    text = f"VER\n3\nOBJSENSE\nMIN\nVAR\n{count} 1\nF {count}\nCON\n9 1\nL+ 9\nACOORD\n{count}\n"
    data = (text + "".join(f"{j % 9} {j} 0.123456789\n" for j in range(count))).encode()
    assert peak_bytes(lambda: reader.parse(data)) < 40 * count + 5e6


def test_a_billion_rows_allocate_nothing():
    text = SAMPLE.replace("5 2\n", "1000000005 3\n").replace("@0:POW 3", "@0:POW 3\nL+ 1000000000")
    model = reader.parse(text.encode())
    assert conversion.convert(model, Options()).cones == 4
    assert peak_bytes(lambda: conversion.convert(model, Options())) < 5e6
    with pytest.raises(LimitError, match="limited"):
        solving.solve(model, None, Clock())
