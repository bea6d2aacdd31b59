import itertools
import json
import os
import random
import signal
import subprocess
import sys
from types import SimpleNamespace

import pytest

from mincone import control, sonc


def test_commands(cli, tmp_path):
    (source := tmp_path / "f.txt").write_bytes("x^4 − x\r\n".encode("utf-16"))
    proof = tmp_path / "proof.json"
    result = cli("sonc", source, "--certificate", proof, "--decomposition")
    assert "certified lower bound: -0.472470393711\n" in result.out
    assert "0.472470394 + x^4 - x" in result.out
    assert cli("check", proof).out.endswith("x^4 - x\n>= -0.472470393711\n")
    proof.write_text(json.dumps(json.loads(proof.read_text()) | {"bound": "0"}))
    assert cli("check", proof).code == 1
    assert cli("check", source).code == 2
    result = cli("sonc", "-x^3", "--json", "--certificate", tmp_path / "none.json")
    assert (result.code, json.loads(result.out)["bound"], json.loads(result.out)["status"]) == (
        1,
        None,
        "unbounded",
    )
    assert not (tmp_path / "none.json").exists()


def test_constraints_on_the_command_line(cli, tmp_path):
    proof = tmp_path / "proof.json"
    given = "--subject-to", "x^2 + y^2 <= 1", "--subject-to", "-1/2 <= y"
    result = cli("sonc", "x*y - x", *given, "--certificate", proof, "--json", "--decomposition")
    data = json.loads(result.out)
    assert data["bound"] == pytest.approx(-0.75 * 3**0.5, rel=1e-6)
    assert data["point"] == pytest.approx([3**0.5 / 2, -0.5])
    assert data["constraints"] == ["x^2 + y^2 <= 1", "y >= -0.5"]
    assert any(line.endswith("* (1 - x^2 - y^2)") for line in data["decomposition"])
    assert "where\n  x^2 + y^2 <= 1\n  y >= -0.5\n" in cli("check", proof).out
    assert json.loads(cli("check", proof, "--json").out)["constraints"] == data["constraints"]


def test_a_file_with_a_section(cli, tmp_path):
    text = "# a box\r\nminimize x^3 - 4x*y + y^2\r\nsubject to\r\n -2 ≤ x ≤ 2\r\n -3 ≤ y ≤ 3\r\n"
    (source := tmp_path / "f.txt").write_bytes(text.encode("utf-16"))
    assert "best value found: -23 at x = -2, y = -3" in cli("sonc", source, "--level", 0).out
    assert "cannot read" in cli("sonc", "absent.txt", "--subject-to", "x >= 0").err


def test_an_empty_domain(cli, tmp_path):
    proof = tmp_path / "proof.json"
    result = cli("sonc", "x", "--subject-to", "x^2 + 1 = 0", "--certificate", proof, "--json")
    data = json.loads(result.out)
    assert [result.code, data["status"], data["bound"], data["point"]] == [
        0,
        "infeasible",
        None,
        None,
    ]
    assert cli("check", proof).out.startswith(
        "valid: no real point meets these constraints:\n  x^2 = -1\n"
    )


@pytest.mark.parametrize("flags", [(), ("--json",)])
def test_the_variables_and_notes_are_shown(cli, flags):
    result = cli("sonc", "x4y2+x2y4-3x2y2+1", *flags)
    variables, note = result.err.splitlines()[:2]
    assert variables == "variables: x2, x4, y2, y4"
    assert note.startswith("note: ")


def large_text(variables, terms, constrained=False):
    rng = random.Random(0)
    parts = [f"x{i}^40" for i in range(variables)]
    for term in range(terms):
        powers = [rng.randint(1, 4) * (1 + (term % 3 == 0)) for _ in range(4)]
        factors = zip(rng.sample(range(variables), 4), powers, strict=True)
        parts.append(f"{rng.uniform(0.1, 2):.3f}*" + "*".join(f"x{i}^{e}" for i, e in factors))
    ball = " + ".join(f"x{i}^2" for i in range(variables))
    return " + ".join(parts) + f"\nsubject to {ball} <= 4, x0 + x1 = 1" * constrained


CAPPED = """
import resource, sys, time
from mincone import control
import mincone.sonc.bound
from mincone.cli import main
resource.setrlimit(resource.RLIMIT_AS, (3 << 30, 3 << 30))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
control.time = type("Time", (), {"monotonic": staticmethod(time.thread_time)})
start = time.thread_time()
try:
    main(sys.argv[1:])
finally:
    print(time.thread_time() - start, file=sys.stderr)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs resource limits")
@pytest.mark.parametrize("size", [(500, 19_000), (30, 500, True)], ids=str)
def test_the_time_limit_covers_the_whole_command(size, tmp_path):
    """The clock is the processor's, so that a busy machine changes nothing."""
    (source := tmp_path / "f.txt").write_text(large_text(*size))
    command = [sys.executable, "-c", CAPPED, "sonc", source, "--time-limit", "0.3", "--json"]
    threads = {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(command, capture_output=True, check=True, env=os.environ | threads)
    data = json.loads(done.stdout)
    assert float(done.stderr.split()[-1]) < 2.3
    assert data["status"] in ("certified", "numeric", "no-bound")
    assert None in (data["bound"], data["value"]) or data["bound"] <= data["value"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs an alarm")
@pytest.mark.parametrize(
    ("step", "status"),
    [
        ("reading.problem.finish", "no-bound"),
        ("proof.certificate.write_argument", "numeric"),
        ("solving.hierarchy.Hierarchy._climb", "numeric"),
    ],
)
def test_the_command_interrupts_a_step_that_never_ends(step, status, cli, monkeypatch):
    now = [0.0]

    def endless(*_):
        now[0] = 100.0
        while True:
            signal.raise_signal(signal.SIGALRM)

    monkeypatch.setattr(control, "time", SimpleNamespace(monotonic=lambda: now[0]))
    monkeypatch.setattr(f"mincone.sonc.{step}", endless)
    before = signal.getsignal(signal.SIGALRM)
    result = cli("sonc", "x*y subject to x^2 + y^2 <= 1", "--time-limit", 50, "--json")
    assert (result.code, json.loads(result.out)["status"]) == (0, status)
    assert signal.getsignal(signal.SIGALRM) == before


@pytest.mark.parametrize("constraints", [None, "x^2 + y^2 <= 1, x + y >= 0.5"])
def test_time_may_end_at_any_moment(constraints, monkeypatch):
    """Each look at the clock takes one tick, and the limit falls on ever later ones."""
    text, statuses = "x^4 + y^4 - 3x*y + x^3 + y", set()
    for tick in (1, 0.1, 0.03, 0.01, 3e-3, 1e-3, 3e-4):
        now = itertools.count(0, tick)
        monkeypatch.setattr(control, "time", SimpleNamespace(monotonic=now.__next__))
        result = sonc.lower_bound(text, time_limit=0.1, constraints=constraints)
        statuses.add(result.status)
        assert result.bound <= result.value and str(result)
        assert next(now) < 1.7 + 40 * tick
    assert {"no-bound", "certified"} <= statuses
