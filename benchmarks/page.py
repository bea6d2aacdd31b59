"""The guide to the benchmarks, the page of further measurements, and their plots."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from benchmarks.harness import Table
from mincone.files import atomic_writer, write_text

_COLOURS = "#0072B2", "#E69F00", "#999999", "#009E73"

_GUIDE = """# Benchmarks

This page answers six questions, each beside the tool that you might use instead. Times are from a
shared machine, so read them as ratios. [Further measurements](measurements.md) has the other
tables, the machine and the commands.
"""

# Each question, its answer, and the titles of its tables.
_QUESTIONS = {
    "Is it right?": (
        "A solver can call a wrong answer optimal, above all with data in awkward units or with "
        "big Ms. mincone checks each answer, and flags what it cannot confirm.",
        ["Public models", "Big Ms"],
    ),
    "How fast with integers?": (
        "mincone solves more public models in ten seconds than SCIP or SHOT. SCIP can be faster "
        "on small models, and where the relaxation says little.",
        ["MINLPLib in ten seconds", "CBF files in ten seconds", "Models with logic"],
    ),
    "How fast without?": (
        "mincone gains on solvers without power cones, and with many weights. A solver's own "
        "power cones are faster on a well-scaled model, and checking slows a tiny model down.",
        ["CVXPY, end to end", "Repeated solves"],
    ),
    "How few cones?": (
        "The default search uses fewer than any heuristic of the paper.",
        ["Partitions of 83", "Several points in one set"],
    ),
    "What about polynomials?": (
        "mincone proves its bounds, and SCIP and sageopt do not. SCIP is often faster, and does "
        "better on [dense polynomials of high "
        "degree](measurements.md#polynomials-of-high-degree).",
        ["Public polynomial problems", "Squares, ranges, inequalities and cuts"],
    ),
    "What about quantum entropies?": (
        "mincone hands them to QICS, and takes longer than a QICS model that is built by hand.",
        ["Quantum entropies on QICS"],
    ),
}

_FURTHER = """# Further measurements

This page holds the tables that the [benchmarks](benchmarks.md) leave out. They are mainly for
people who change mincone.
"""

_METHOD = """## How these pages are made

One command writes both, in an environment with the `bench` extra:

    python -m benchmarks --data FOLDER

`FOLDER/sonc` holds the polynomials of Henning Seidler and Timo de Wolff, as published with
[SONCSOCP](https://github.com/wangjie212/SONCSOCP), and a `reference.csv` with the columns `file`,
`bound` and `tolerance`. The public models are in `FOLDER/real`: the folders `continuous`, `cbf` and
`integers`, each with a `reference.csv` of `file` and `optimum`, and `polynomials.json`.
Without `--data`, those tables are left out. `--quick` runs small cases and writes to `build/`.

Naming suites replaces only their tables. The suite `libraries` needs an environment of its own,
with the `bench-libraries` extra, since those packages ask for other versions of CVXPY.

Peers ran in the same run, on one BLAS thread. Columns marked "printed" are quoted from Jie Wang's
paper, which used a 2.8 GHz i9-10900. Times are single runs unless a table says otherwise. The
machine: {machine}.

{packages}"""


class Run(NamedTuple):
    suite: str
    tables: list[Table]
    packages: str


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    if isinstance(value, int):
        return f"{value:,}"
    return "–" if value is None else str(value)


def _markdown(columns: list[str], rows: list[list]) -> str:
    lines = [
        columns,
        ["---", *["---:"] * (len(columns) - 1)],
        *([_cell(c) for c in row] for row in rows),
    ]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _solved_over_time(table: Table) -> Figure:
    figure = Figure(figsize=(7.5, 3.6), layout="constrained")
    ax, end = figure.subplots(), max(max(own, default=1) for own in table.solved.values())
    for (name, seconds), colour in zip(table.solved.items(), _COLOURS, strict=False):
        counts = [*range(len(seconds) + 1), len(seconds)]
        ax.step([0, *sorted(seconds), end], counts, where="post", label=name, color=colour)
    ax.set(xlabel="seconds", ylabel="models solved", xlim=(0, end), ylim=(0, None))
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(loc="lower right", frameon=False)
    return figure


def _bars(table: Table) -> Figure:
    figure = Figure(
        figsize=(7.5, 1.1 + 0.16 * len(table.rows) * len(table.plot)), layout="constrained"
    )
    ax, places, height = figure.subplots(), np.arange(len(table.rows)), 0.8 / len(table.plot)
    for at, (name, colour) in enumerate(zip(table.plot, _COLOURS, strict=False)):
        cells = [row[table.columns.index(name)] for row in table.rows]
        values = [cell if isinstance(cell, int | float) else np.nan for cell in cells]
        bars = ax.barh(places + at * height, values, height, label=name, color=colour)
        ax.bar_label(bars, [_cell(cell) for cell in cells], fontsize=7, padding=2)
    ax.set_yticks(places + 0.4 - height / 2, [str(row[0]) for row in table.rows])
    ax.set_xscale("log")
    ax.margins(x=0.12)
    ax.invert_yaxis()
    ax.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=len(table.plot), frameon=False)
    return figure


def _body(table: Table, folder: Path) -> str:
    parts = [f"{table.method}\n", _markdown(table.columns, table.rows)]
    if table.plot or table.solved:
        name = f"images/{re.sub('[^a-z0-9]+', '-', table.title.lower())}.png"
        with atomic_writer(folder / name) as file:
            (_bars if table.plot else _solved_over_time)(table).savefig(file, format="png", dpi=110)
        what = "on a logarithmic scale" if table.plot else "the models solved over time"
        parts.append(f"![{table.title}, {what}]({name})\n")
    return "\n".join(parts)


def update(folder: Path, run: Run, machine: str) -> None:
    """Replace the run's tables on the two pages, and keep the rest. New ones go last."""
    (folder / "images").mkdir(parents=True, exist_ok=True)
    guide, further = folder / "benchmarks.md", folder / "measurements.md"
    old = "".join(path.read_text() for path in (guide, further) if path.exists())
    sections = (text.split("\n", 1) for text in re.split(r"(?m)^#+ ", old)[1:])
    bodies = {title: f"{text.strip()}\n" for title, text in sections if "\n| ---" in text}
    bodies |= {table.title: _body(table, folder) for table in run.tables}
    parts = [_GUIDE]
    for question, (answer, titles) in _QUESTIONS.items():
        parts.append(f"## {question}\n\n{answer}\n")
        parts += [f"### {title}\n\n{bodies.pop(title)}" for title in titles if title in bodies]
    write_text(guide, "\n".join(parts))
    used = {
        suite: packages
        for names, packages in re.findall(r"(?m)^- (`.*`): (.*)\.$", old)
        for suite in names.split(", ")
    } | {f"`{run.suite}`": run.packages}
    packages = "".join(
        f"- {', '.join(suite for suite in used if used[suite] == each)}: {each}.\n"
        for each in dict.fromkeys(used.values())
    )
    rest = (f"## {title}\n\n{body}" for title, body in bodies.items())
    method = _METHOD.format(machine=machine, packages=packages)
    write_text(further, "\n".join([_FURTHER, *rest, method]))
