"""Weights from the command line, a file or standard input."""

import os
import re
import sys

from mincone.cli.options import refuse_unknown_options
from mincone.cli.output import warn
from mincone.core.rationals import is_number
from mincone.errors import InputError, quote
from mincone.tables import Choices, Reading, parse_weights, read_weight_file
from mincone.tables.model import check_count

_MARKS = {"point": ".", "dot": ".", "period": ".", "comma": ","}
_INLINE = re.compile(r"[\[({\s$€£-]*[\d.][\d\s.,;:/%$€£eE+\[\])}-]*|(c|array)\(.*\)", re.DOTALL)
_MAX_NOTES = 20


def table_choices(
    column: str | None,
    row: str | None,
    decimal: str | None,
    header: bool | None,
    total: bool | None,
    sheet: str | None,
) -> Choices:
    mark = None if decimal is None else _MARKS.get(decimal.lower(), decimal)
    return Choices(column, row, mark, header, total, sheet)


def _report(reading: Reading) -> list[str | float]:
    warn(f"read {reading}")
    for note in reading.notes[:_MAX_NOTES]:
        warn(f"note: {note}")
    if len(reading.notes) > _MAX_NOTES:
        warn(f"note: there are {len(reading.notes) - _MAX_NOTES:,} more notes")
    return list(reading.weights)


def collect_weights(
    arguments: list[str] | None, choices: Choices | None = None
) -> list[str | float]:
    """The weights, ready for `represent`. What a file gave is said on standard error."""
    choices = choices or Choices()
    if not arguments:
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("give the weights as arguments, as a file, or on standard input")
        arguments = ["-"]
    check_count(len(arguments))
    refuse_unknown_options(arguments)
    first, text = arguments[0], " ".join(arguments)
    typed = [argument.rstrip(",") for argument in arguments]
    several = len(arguments) > 1
    if (several or is_number(first)) and all(map(is_number, typed)) and choices == Choices():
        return list(typed)
    if (several or not os.path.exists(first)) and _INLINE.fullmatch(text):
        reading = parse_weights(text, choices)
        plain = list(reading.weights) == re.split(r"[\s,;]+", text.strip("[] "))
        return list(reading.weights) if plain else _report(reading)
    if not several:
        return _report(read_weight_file(first, choices))
    if os.path.isfile(first) and not is_number(first):
        raise InputError(
            f"give one file or several numbers, but {quote(arguments[1])} follows a file"
        )
    return list(typed)
