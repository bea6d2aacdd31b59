"""Options that several commands share."""

import os
import re
from typing import Annotated

import typer

from mincone.errors import InputError, quote
from mincone.files import read_text

Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Method = Annotated[
    str,
    typer.Option(
        help="auto, exact, greedy-power-two, greedy-common-one, traversal-power-two, "
        "traversal-common-one or brute-force."
    ),
]
Effort = Annotated[str, typer.Option(help="How hard to search: fast, default or high.")]
Tol = Annotated[float | None, typer.Option(help="Let each weight change by this relative amount.")]
MaxCones = Annotated[
    int | None, typer.Option(help="Find the most accurate weights within this many cones.")
]
TimeLimit = Annotated[
    float | None, typer.Option(help="Stop after this many seconds with the best so far.")
]
ModelFile = Annotated[
    str,
    typer.Argument(
        help="A .nl, .mps, .lp or .cbf file, gzipped or not; or - for CBF on standard input."
    ),
]
WeightArguments = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[WEIGHTS]...",
        help="Numbers such as 3, 0.25, 3/7 or 25%; or a CSV, text, JSON or .xlsx file; "
        "or - for standard input.",
        show_default=False,
    ),
]
Column = Annotated[
    str | None, typer.Option(help="The file's column of weights: a heading, or a number from 1.")
]
Row = Annotated[
    str | None, typer.Option(help="The file's row of weights: a label, or a number from 1.")
]
DecimalMark = Annotated[str | None, typer.Option(help="The file's decimal mark: point or comma.")]
Header = Annotated[
    bool | None,
    typer.Option("--header/--no-header", help="Whether the table's first row holds headings."),
]
Total = Annotated[
    bool | None, typer.Option("--total/--no-total", help="Whether the last entry is a total.")
]
Sheet = Annotated[
    str | None, typer.Option(help="The workbook's sheet: a name, or a number from 1.")
]


def refuse_unknown_options(arguments: list[str]) -> None:
    """For commands that take negative numbers, and so receive mistyped options too."""
    for argument in arguments:
        if argument.startswith("--"):
            raise InputError(f"there is no option {quote(argument)}; see --help")


SubjectTo = Annotated[
    list[str] | None, typer.Option(help='A constraint such as "0 <= x <= 2". May be repeated.')
]

GRACE = 1.0  # seconds past a proof's limit; starting and ending the process take the rest of two


def formula(argument: str, constrained: bool) -> str:
    """The text itself, or that of a file. A path that does not exist is reported as such, unless
    it looks like a formula."""
    if argument != "-" and not os.path.exists(argument):
        marked = re.search(r"[\^*+²<>=≤≥|]|(?:sqrt|abs)\(", argument)
        if marked or (constrained and not re.search(r"\.[a-zA-Z]\w*$", argument)):
            return argument
    return read_text(argument)
