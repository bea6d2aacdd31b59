"""Weights from the command line, a file or standard input, as people save them."""

import csv
import os
import re
import sys
from itertools import pairwise
from typing import Any

from mincone.cli.options import refuse_unknown_options
from mincone.cli.output import warn
from mincone.errors import InputError, quote
from mincone.files import display_name, parse_json, read_text
from mincone.rationals import is_number

Row = tuple[int, list[str]]  # line number and cells

_COLUMN_NAMES = {"w", "weight", "weights"}
# What is more likely a mistyped or missing number than a heading.
_BROKEN_NUMBER = re.compile(
    r"\W*[\dOl]?[.,]?\d.*|\W*(n/?a|null|none)?\W*|#\S+|.*\s\d*\.\d+", re.IGNORECASE
)
# Comments, but not a spreadsheet's #DIV/0!, and Excel's line that names the separator.
_NOTE = re.compile(r"\s*(#(?![A-Z/0]+[!?]?\s*($|[,;\t]))|sep=.\s*$)")
_DECIMAL_COMMA = re.compile(r"[+-]?\d*,\d+([eE][+-]?\d+)?\s*%?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def collect_weights(arguments: list[str] | None) -> list[Any]:
    """The weights as written, ready for `represent`."""
    if not arguments:
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("give the weights as arguments, as a file, or on standard input")
        arguments = ["-"]
    refuse_unknown_options(arguments)
    first = arguments[0]
    if len(arguments) > 1 or is_number(first):
        return [argument.rstrip(",") for argument in arguments]
    if not os.path.exists(first) and re.fullmatch(r"[\[\s-]*[\d.][\d\s.,;/%eE+\]-]*", first):
        return parse_weights(first)
    text = read_text(first)
    try:
        return parse_weights(text)
    except InputError as error:
        raise type(error)(f"{display_name(first)}: {error}") from None


def parse_weights(text: str) -> list[Any]:
    """Read JSON, or one row or column of a table."""
    if text.lstrip().startswith("[") or re.search(r'^\s*(\{|\[\s*["\d])', text, re.MULTILINE):
        return _from_json(text)
    header, rows = _behead(_split(text))
    if not rows:
        raise InputError("there are no weights")
    if header and not header[0]:
        header, rows = header[1:], [(line, cells[1:]) for line, cells in rows]
    named = [at for at, name in enumerate(header) if name.lower() in _COLUMN_NAMES]
    if len(rows) == 1 and len(named) != 1:
        line, cells = rows[0]
        labelled = len(cells) > 1 and re.fullmatch(r"\D+", cells[0]) and not _numeric(cells[0])
        return [_number(line, cell) for cell in (cells[1:] if labelled else cells)]
    weights = _column(header, named, rows)
    lines = text.split("\n")
    gaps = [line - 1 for line, _ in rows[not header :] if not lines[line - 2].strip(' \t,;"')]
    if 0 < len(gaps) < len(rows) - (not header):  # Not a file that is merely double-spaced.
        warn(f"note: line {gaps[0]} is empty and was passed over; write 0 for no weight")
    return weights


def _behead(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """The header, if any, and the rows below it. Titles above it are dropped."""
    body = next((at for at, (_, cells) in enumerate(rows) if any(map(_numeric, cells))), len(rows))
    if body < len(rows) - 1 and not rows[body][1][0] and rows[body + 1][1][0]:
        body += 1  # pandas numbers its columns, above an unnamed index.
    # Text below a full-width line is no title's header, but a row whose number is missing.
    for at, ((line, cells), (following, _)) in enumerate(pairwise(rows[:body])):
        named = not _COLUMN_NAMES.isdisjoint(map(str.lower, rows[at + 1][1]))
        if following == line + 1 and len(cells) >= len(rows[-1][1]) and not named:
            body = at + 1
            break
    return rows[body - 1][1] if body else [], rows[body:]


def _from_json(text: str) -> list[Any]:
    data = parse_json(text, parse_float=str, parse_int=str, parse_constant=str)
    if isinstance(data, dict):
        named = [value for key, value in data.items() if key.lower() in _COLUMN_NAMES]
        data = named[0] if len(named) == 1 and isinstance(named[0], list) else [*data.values()]
    if len(data) == 1 and isinstance(data[0], list):
        return data[0]
    return [item[0] if isinstance(item, list) and len(item) == 1 else item for item in data]


def _numeric(cell: str) -> bool:
    return bool(cell) and (is_number(cell) or _BROKEN_NUMBER.fullmatch(cell) is not None)


def _split(text: str) -> list[Row]:
    numbered = enumerate(text.split("\n"), 1)
    lines = [(number, line) for number, line in numbered if line.strip() and not _NOTE.match(line)]
    bare = [re.sub(r'"[^"]*"', "", line.strip()) for _, line in lines]
    # The mark that most lines have; of equals, the one least likely inside a number.
    spread = {mark: sum(mark in line for line in bare) for mark in "\t;,|"}
    delimiter = max(spread, key=spread.__getitem__) if any(spread.values()) else None
    rows = []
    for number, line in lines:
        if line.count('"') % 2:
            raise InputError(f"line {number} has an unclosed quote; keep each cell on one line")
        if delimiter is None and '"' not in line:
            spaced = re.sub(r"\s+([%/])\s*?", r"\1", line).replace("/ ", "/").split()
            cells = spaced if _numeric(spaced[0]) or _numeric(spaced[-1]) else [line]
        else:
            try:
                [cells] = csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True)
            except csv.Error as error:
                raise InputError(f"line {number}: {error}") from None
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((number, cells))
    if len(rows) == 1:  # Its first cell may be a missing weight rather than a margin.
        return rows
    margin = min((next(at for at, c in enumerate(cells) if c) for _, cells in rows), default=0)
    return [(number, cells[margin:]) for number, cells in rows]


def _column(header: list[str], named: list[int], rows: list[Row]) -> list[str]:
    width = len(header) if len(named) == 1 else max(len(header), len(rows[0][1]))
    for line, cells in rows:
        if len(cells) > width or (len(cells) < width and len(named) != 1):
            raise InputError(
                f"line {line} has {len(cells)} cells, not {width}; give one row or one column, "
                "with decimal points and no thousands separators"
            )
        if cells and re.fullmatch(r"(grand )?total|sum", cells[0].rstrip(":"), re.IGNORECASE):
            raise InputError(f"line {line} looks like a total rather than a weight; remove it")
    columns = named or [at for at in range(width) if any(_numeric(row[at]) for _, row in rows[:9])]
    if len(columns) != 1:
        raise InputError(
            f"there are {len(rows)} rows of {len(columns)} numbers; give one row or one column, "
            'or head one column "weight". If the commas are decimal commas, write points instead'
        )
    [at] = columns
    return [_number(line, cells[at] if at < len(cells) else "") for line, cells in rows]


def _number(line: int, cell: str) -> str:
    if not cell:
        raise InputError(f"line {line} has an empty cell; write 0 for no weight")
    if _THOUSANDS.fullmatch(cell) or re.fullmatch(r"0\d\d(\.\d*)?", cell):
        raise InputError(
            f"line {line}: {quote(cell)} is ambiguous; "
            "write numbers with a decimal point and no thousands separators"
        )
    if _DECIMAL_COMMA.fullmatch(cell):
        return cell.replace(",", ".")
    if not is_number(cell):
        raise InputError(f"line {line}: {quote(cell)} is not a number")
    return cell
