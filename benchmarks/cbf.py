"""Converting and solving CBF files."""

import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import cvxpy as cp

from benchmarks import public_files
from benchmarks.harness import Options, Table, timed
from mincone.conic.lowering.powers import Options as ConeOptions
from mincone.control import Clock
from mincone.errors import MinconeError
from mincone.formats.cbf import conversion, reader, solving
from tests.formats.cbf import files

_POWERS = files.budget, files.impact, files.congestion
_SIZES = 1e-6, 1e-3, 1, 1e2, 1e4, 1e6, 1e9


def _text(cones: int) -> str:
    """Power cones under CON, with ten different exponents."""
    lines = ["VER", 3, "POWCONES", "10 20"]
    lines += [f"2\n{k + 40}\n{19 - k}" for k in range(10)]
    lines += [
        "OBJSENSE",
        "MIN",
        "VAR",
        f"{2 * cones} 1",
        f"F {2 * cones}",
        "CON",
        f"{3 * cones} {cones}",
    ]
    lines += [f"@{i % 10}:POW 3" for i in range(cones)]
    lines += ["OBJACOORD", cones, *(f"{2 * i} 1.0" for i in range(cones))]
    lines += [
        "ACOORD",
        2 * cones,
        *(f"{3 * i} {2 * i} 1.0\n{3 * i + 2} {2 * i + 1} 0.5" for i in range(cones)),
    ]
    lines += ["BCOORD", cones, *(f"{3 * i + 1} 1.0" for i in range(cones))]
    return "\n".join(map(str, lines))


def _command(*arguments: str | Path) -> None:
    subprocess.run([sys.executable, "-m", "mincone", *arguments], capture_output=True, check=True)


def _times(options: Options, folder: Path) -> Table:
    sizes = (100,) if options.quick else (10_000, 100_000)
    rows = []
    for cones in sizes:
        (folder / "in.cbf").write_text(_text(cones))
        line = "convert", folder / "in.cbf", "-o", folder / "out.cbf"
        times = [timed(partial(_command, *line, *flag), 3)[0] for flag in ((), ("--no-scale",))]
        rows.append([f"{cones:,}", *times])
    return Table(
        "CBF conversion",
        "The whole of `mincone convert`, on three-dimensional power cones with ten different"
        " exponents, six quadratic cones each. Times are the best of three, with the"
        " start of Python.",
        ["power cones", "scaled (s)", "--no-scale (s)"],
        rows,
    )


def _overruns(options: Options, folder: Path) -> Table:
    (folder / "hard.cbf").write_text(files.market_split())
    (folder / "large.cbf").write_text(_text(100 if options.quick else 300_000))
    cases = [
        ("50 binaries, on SCIP", "hard.cbf", "SCIP", 4),
        ("300,000 power cones, while reading", "large.cbf", "CLARABEL", 1),
        ("300,000 power cones, later", "large.cbf", "CLARABEL", 10),
    ]
    rows = []
    for name, file, solver, limit in cases[: 1 if options.quick else None]:
        line = "solve", folder / file, "--solver", solver, "--time-limit", str(limit)
        seconds, _ = timed(partial(_command, *line))
        rows.append([name, limit, seconds])
    return Table(
        "CBF time limit",
        "The whole of `mincone solve --time-limit`, with the start of Python, on files that it"
        " cannot finish in that time. Each is one run.",
        ["file", "limit (s)", "ended after (s)"],
        rows,
    )


def _plain(text: str, solver: str, scale: bool) -> tuple[str, float | None]:
    """The converted file, solved by CVXPY with no help from us."""
    converted = conversion.convert(reader.parse(text.encode()), ConeOptions(), scale=scale)
    problem = public_files.of_cbf(converted.model)
    try:
        with warnings.catch_warnings(action="ignore"):
            problem.solve(solver=solver)
    except cp.SolverError:
        return "error", None
    return problem.status, problem.value


def _solved(text: str, solver: str) -> tuple[str, float | None]:
    try:
        found = solving.solve(reader.parse(text.encode()), solver, Clock())
    except MinconeError:
        return "error", None
    return found.status, found.objective


def _score(answers: list[tuple[str, float | None]], optima: list[float]) -> str:
    right = wrong = 0
    for (status, value), optimum in zip(answers, optima, strict=True):
        near = status == "optimal" and abs(value - optimum) <= 1e-4 * abs(optimum)
        right += near
        wrong += not near and status in ("optimal", "infeasible", "unbounded")
    return f"{right}, {wrong}"


def _answers(options: Options, folder: Path) -> Table:
    sizes = _SIZES[::6] if options.quick else _SIZES
    texts, optima = zip(*(family(size) for family in _POWERS for size in sizes), strict=True)
    rows = []
    for solver in ("ECOS", "CLARABEL"):
        ways = [[_solved(text, solver) for text in texts]]
        ways += [[_plain(text, solver, scale) for text in texts] for scale in (True, False)]
        rows.append([solver, *(_score(answers, optima) for answers in ways)])
    return Table(
        "CBF files in real units",
        f"{len(texts)} files with known optima: three models, with quantities from 1e-6 to 1e9."
        " Each cell gives the answers that are right to 1e-4, and then those that are wrong with"
        " no warning. A converted file is solved by plain CVXPY, and keeps its own variables in"
        " their units.",
        ["solver", "mincone solve", "converted", "converted with --no-scale"],
        rows,
    )


def run(options: Options) -> list[Table]:
    with tempfile.TemporaryDirectory() as folder:
        return [table(options, Path(folder)) for table in (_answers, _times, _overruns)]
