"""What passes between the steps of reading a table, and the limits on its size."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mincone.core.weights import MAX_WEIGHTS
from mincone.errors import InputError, LimitError, quote

MAX_CELLS = 20_000_000
SLACK = 1000  # Titles, headings and footnotes that may surround the most weights allowed.
SAMPLE = 500  # Rows from which the kind of a column is judged. Every chosen cell is then read.


@dataclass(frozen=True)
class Choices:
    """What the user has settled. None leaves a question to the reader."""

    column: str | None = None  # a heading, or a position from 1
    row: str | None = None  # a label, or a position from 1 below the headings
    decimal: str | None = None  # "." or ","
    header: bool | None = None
    total: bool | None = None
    sheet: str | None = None  # a name, or a position from 1

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal is {quote(self.decimal)}, not point or comma")
        if self.column is not None and self.row is not None:
            raise InputError("give either --column or --row")


@dataclass(frozen=True)
class Reading:
    """Weights ready for `represent`, where they stood, and what was passed over or assumed."""

    weights: tuple[str | float, ...]  # Text is exact. A workbook stores floats.
    source: str  # such as "column 'Gewicht'"
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        count = len(self.weights)
        shown = ", ".join(quote(weight, 24).strip("'") for weight in self.weights[:4])
        return f"{count:,} weight{'s' * (count != 1)} from {self.source}: {shown}" + (
            ", ..." if count > 4 else ""
        )


class Plain(str):
    """A number that its format spells in one way only, whatever the locale."""


class Stored(Plain):
    """A number that a workbook holds as a float."""


class Summed(Stored):
    """The result of a workbook's SUM formula. It is "=SUM" if no result was saved."""


class Row(NamedTuple):
    line: int
    cells: list[str]
    apart: bool = False  # An empty line comes before it.

    def cell(self, at: int) -> str:
        return self.cells[at] if at < len(self.cells) else ""

    @property
    def width(self) -> int:
        width = len(self.cells)
        while width and not self.cells[width - 1]:
            width -= 1
        return width

    @property
    def text(self) -> str:
        return " ".join(filter(None, self.cells[:50]))


@dataclass(frozen=True)
class Grid:
    """Cells, before anything is known of their meaning."""

    rows: list[Row]
    separator: str = ""  # " " for any white space; "" where the format itself keeps cells apart
    place: str = "line"  # what the rows' numbers count
    comment: Row | None = None  # the comment just above the rows, which may hold the headings


@dataclass(frozen=True)
class Table:
    headings: list[str]  # empty if there are none
    rows: list[Row]
    separator: str = ""
    place: str = "line"

    def heading(self, at: int) -> str:
        return self.headings[at] if at < len(self.headings) else ""


@dataclass(frozen=True)
class Series:
    """The cells that hold the weights, still as written."""

    cells: list[str]
    lines: Sequence[int]
    source: str
    labels: list[str] | None = None
    separator: str = ""
    place: str = "line"
    nearby: Sequence[str] = ()  # numbers elsewhere in the table, which may show its notation

    def where(self, at: int) -> str:
        return f"{self.place} {self.lines[at]}"


def check_count(count: int, slack: int = 0) -> None:
    if count > MAX_WEIGHTS + slack:
        raise LimitError(f"there are more than the limit of {MAX_WEIGHTS:,} weights")


def check_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise LimitError(f"the table has more than the limit of {MAX_CELLS:,} cells")


def listed(names: Sequence[str]) -> str:
    return ", ".join(names[:6]) + (f" and {len(names) - 6:,} more" if len(names) > 6 else "")


def find(wanted: str, names: Sequence[str], what: str) -> int:
    """The position that a flag's value stands for: a name first, and otherwise a number."""
    for fold in (str, str.casefold):
        found = [at for at, name in enumerate(names) if name and fold(name) == fold(wanted.strip())]
        if len(found) > 1:
            raise InputError(f"several {what}s are named {quote(wanted)}; give --{what} a number")
        if found:
            return found[0]
    if wanted.isdecimal() and len(wanted) < 10 and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    known = listed([quote(name) for name in names if name])
    raise InputError(
        f"there is no {what} {quote(wanted)}; give --{what} a number from 1 to {len(names)}"
        + (f", or one of {known}" if known else "")
    )
