"""The benchmark page and its plots."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from benchmarks.harness import Table
from mincone.files import atomic_writer, write_text

_INTRODUCTION = """# Benchmarks

This page holds every measured figure, each beside the tool that you might use instead.

## What to choose by

- **Do you need to trust "optimal"?** See the [public models](#public-models), and
  [right answers in any units](#right-answers-in-any-units). Checking has a
  [cost](#repeated-solves), and a model that needs a second attempt takes about twice as long. For a
  tiny model that is already well scaled, a plain solve is faster.
- **Does your model have integers?** mincone needs no further solver, and is the only way here with
  matrices. It [solves more public models](#minlplib-in-ten-seconds) in ten seconds than SCIP or
  SHOT. SCIP can be faster on small models, and where the relaxation says little.
- **Does your solver have power cones?** If so, and the model is well scaled, its own cones can be
  [faster than ours](#cvxpy-end-to-end). mincone gains on solvers without them, with integers, and
  with many weights.
- **Do you need a quantum entropy?** mincone hands it to QICS, and [adds little
  time](#quantum-entropies-on-qics) to a model that is built by hand.
- **Do you need a bound on a polynomial?** mincone proves its bounds, and SCIP and sageopt do not.
  It [closes most public problems](#public-polynomial-problems), but SCIP does better on
  [dense ones of high degree](#polynomials-of-high-degree).
- **Do you need the fewest cones?** The default search uses fewer than any heuristic of the paper.

"""

_METHOD = """## How this page is made

One command writes it, in an environment with the `bench` extra:

    python -m benchmarks --data FOLDER

`FOLDER/sonc` holds the polynomials of Henning Seidler and Timo de Wolff, as published with
[SONCSOCP](https://github.com/wangjie212/SONCSOCP), and a `reference.csv` with the columns `file`,
`bound` and `tolerance`. The public models are in `FOLDER/real`: the folders `continuous`, `cbf`,
`integers` and `pyomo`, each with a `reference.csv` of `file` and `optimum`, and `polynomials.json`.
Without `--data`, those tables are left out. MindtPy runs if `ipopt` is on the path. `--quick` runs
small cases and writes to `build/`.

Naming suites replaces only their tables. The suite `libraries` needs an environment of its own,
with the `bench-libraries` extra, since those packages ask for other versions of CVXPY.

Peers ran in the same run, on one BLAS thread. Columns marked "printed" are quoted from Jie Wang's
paper, which used a 2.8 GHz i9-10900. Times are single runs unless a table says otherwise, on a
shared machine, so read them as ratios. The machine: {machine}.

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


def _plot(table: Table, path: Path) -> None:
    figure = Figure(
        figsize=(7.5, 1.1 + 0.16 * len(table.rows) * len(table.plot)), layout="constrained"
    )
    ax, places, height = figure.subplots(), np.arange(len(table.rows)), 0.8 / len(table.plot)
    for at, (name, colour) in enumerate(
        zip(table.plot, ("#0072B2", "#E69F00", "#999999"), strict=False)
    ):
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
    with atomic_writer(path) as file:
        figure.savefig(file, format="png", dpi=110)


def update(folder: Path, run: Run, machine: str) -> None:
    """Replace the run's tables on the page, and keep the rest. New ones go last."""
    (folder / "images").mkdir(parents=True, exist_ok=True)
    path = folder / "benchmarks.md"
    old = re.split(r"(?m)^## ", path.read_text()) if path.exists() else []
    sections = {text.partition("\n")[0]: f"## {text.rstrip()}\n" for text in old[2:-1]}
    new = {}
    for table in run.tables:
        parts = [f"## {table.title}\n", f"{table.method}\n", _markdown(table.columns, table.rows)]
        if table.plot:
            name = f"images/{re.sub('[^a-z0-9]+', '-', table.title.lower())}.png"
            _plot(table, folder / name)
            parts.append(f"![{table.title}, on a logarithmic scale]({name})\n")
        new[table.title] = "\n".join(parts)
    sections |= new
    used = {
        suite: packages
        for names, packages in re.findall(r"(?m)^- (`.*`): (.*)\.$", old[-1] if old else "")
        for suite in names.split(", ")
    } | {f"`{run.suite}`": run.packages}
    packages = "".join(
        f"- {', '.join(suite for suite in used if used[suite] == each)}: {each}.\n"
        for each in dict.fromkeys(used.values())
    )
    method = _METHOD.format(machine=machine, packages=packages)
    write_text(path, "\n".join([_INTRODUCTION.rstrip() + "\n", *sections.values(), method]))
