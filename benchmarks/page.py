"""The benchmark page and its plots."""

import re
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.harness import Table
from mincone.files import atomic_writer, write_text

_INTRODUCTION = """# Benchmarks

This page is written by one command, in an environment with the `bench` extra:

    python -m benchmarks --data FOLDER

`FOLDER/sonc` holds the polynomials of Henning Seidler and Timo de Wolff, as published with
[SONCSOCP](https://github.com/wangjie212/SONCSOCP), and a `reference.csv` with the columns `file`,
`bound` and `tolerance`. Without `--data` those tables are left out. `--quick` runs small cases
and writes to `build/` instead. Naming suites ({suites}) reruns only those.

Peers ran in the same run, on one BLAS thread. Columns marked "printed" are quoted from Jie Wang's
paper, which used a 2.8 GHz i9-10900. Times are single runs unless a table says otherwise, on a
shared machine, so read them as ratios.

{machine}
"""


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


def write(folder: Path, tables: list[Table], suites: list[str], machine: str) -> None:
    (folder / "images").mkdir(parents=True, exist_ok=True)
    goals = [
        [
            t.name,
            _cell(t.value) + t.unit,
            "≥≤"[not t.at_least] + f" {_cell(t.goal)}{t.unit}",
            "met" if t.met else "**missed**",
        ]
        for table in tables
        for t in table.targets
    ]
    parts = [
        _INTRODUCTION.format(suites=", ".join(f"`{name}`" for name in suites), machine=machine)
    ]
    parts += ["## Goals\n", _markdown(["figure", "measured", "goal", ""], goals)]
    for table in tables:
        parts += [f"## {table.title}\n", f"{table.method}\n", _markdown(table.columns, table.rows)]
        if table.plot:
            name = f"images/{re.sub('[^a-z0-9]+', '-', table.title.lower())}.png"
            _plot(table, folder / name)
            parts.append(f"![{table.title}, on a logarithmic scale]({name})\n")
    write_text(folder / "benchmarks.md", "\n".join(parts))
