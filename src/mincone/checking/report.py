"""The result of a check, as users see it: one row for each condition."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

import numpy as np

from mincone.errors import InputError, quote


def aligned(table: Sequence[Sequence[str]], flush_left: bool = False) -> str:
    """Columns of text. The first is flush left, and by default the others are flush right."""
    first, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
    pad = str.ljust if flush_left else str.rjust
    lines = ("  ".join([name.ljust(first), *map(pad, cells, widths)]) for name, *cells in table)
    return "\n".join(map(str.rstrip, lines))


def as_html(table: Sequence[Sequence[str]]) -> str:
    """The first line holds the headings."""
    tags = ["th", *["td"] * (len(table) - 1)]
    lines = (
        "".join(f"<{t}>{escape(c)}</{t}>" for c in line)
        for t, line in zip(tags, table, strict=True)
    )
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"


@dataclass(frozen=True)
class Row:
    """One condition that a solution should meet."""

    name: str
    violation: float  # in the model's own units, for the entry with the largest miss
    miss: float  # the violation, relative to the size of that entry's own terms
    ok: bool


@dataclass(frozen=True, repr=False)
class Check:
    """The judgement of a solution. It is true if every row is `ok`, and it prints as a table."""

    rows: tuple[Row, ...]

    @property
    def ok(self) -> bool:
        return all(row.ok for row in self.rows)

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        cells = [
            (row.name, f"{row.violation:.2g}", f"{row.miss:.2g}", "yes" if row.ok else "NO")
            for row in self.rows
        ]
        return aligned([("condition", "violation", "relative", "ok"), *cells])


def read_tolerance(tol: object) -> float:
    if isinstance(tol, bool) or not isinstance(tol, int | float | np.floating) or not tol >= 0:
        raise InputError(f"tol must be a number that is 0 or more, not {quote(tol)}")
    return float(tol)
