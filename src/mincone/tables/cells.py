"""What one cell holds: a number in some notation, a spoilt or missing number, or text."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from mincone.core.rationals import is_number
from mincone.tables.model import Plain

CURRENCY = "$€£¥₹₩₽₺₪฿₫₴₦₱¢"

_SIMPLE = re.compile(
    r"(?![1-9][0-9]{0,2}\.[0-9]{3})[0-9]+(\.[0-9]+)?|[0-9]+\.[0-9]{4,}(e[+-][0-9]+)?"
)
_SIGNS = str.maketrans(
    "−–＋－．，％＄￥／٫٬٪’\xa0\u202f\u2009", "--+-.,%$¥/.'%'   ", "\u200b\u200e\u200f\ufeff"
)
_CODES = "USD|EUR|GBP|CHF|JPY|CNY|RMB|CAD|AUD|NZD|INR|SEK|NOK|DKK|PLN|BRL|MXN|ZAR|Rs|Rp|Fr|kr"
_NUMBER = re.compile(
    rf"(?P<sign>[+-]?)(?:(?P<before>[A-Z]{{0,2}}[{CURRENCY}]|(?:{_CODES})\.?|%) *)?(?P<late>-?)"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,'_ ]*[0-9])?\.?)(?P<power>[eE][+-]?[0-9]+)?"
    rf" *(?P<after>[%‰{CURRENCY}]|[^\W\d_]{{1,12}}(?:/[^\W\d_]{{1,5}})?\.?)?"
)


def _notation(decimal: str, group: str) -> re.Pattern[str]:
    # Groups of three with one separator throughout, or India's groups of two.
    whole = rf"[1-9]\d{{0,2}}([{group}'_ ])\d{{3}}(?:\2\d{{3}})*|[1-9]\d?(?:,\d\d)+,\d{{3}}|\d*"
    return re.compile(rf"({whole})(?:[{decimal}](\d*))?")


_POINT, _COMMA = _notation(".", ","), _notation(",", ".")
_MISSING = re.compile(
    r"[-–—?.…⋮]+|<?(n[/.]?a\.?|nan|null|none|missing|tbd|[+-]?inf(inity)?)>?|#[A-Z/0]+[!?]|#N/?[AV]|##+",
    re.IGNORECASE,
)
_SPOILT = re.compile(
    r"[\W_]*[Ol]?[.,]?\d.*|(about|approx|around|roughly|circa|ca)\W*\d.*|.*\s\d*\.\d+|=\w.*",
    re.IGNORECASE,
)
_DATE = re.compile(
    r"\d{1,4}([-/.])\d\d?\1\d{2,4}([T ].*)?|(19|20)\d\d([-_ ]?[^\W\d].*|[-–]\d\d(\d\d)?| \(.*)"
    r"|\d\d?:\d\d(:\d\d)?|[1-4][QH]\d\d(\d\d)?"
)
_REMARK = re.compile(
    r"\W*(sources?|notes?|quellen?|hinweis|anmerkung|stand|fuente|fonte|bron|nota|источник|出典|"
    r"来源|exported|generated|created|updated|date)\s*[:：].*|(©|copyright |as of |as at ).*"
    r"|(name: .*)?(length: .*)?dtype: \w+|[(\[]?\d+ rows?\b.*|shape: \(.*",
    re.IGNORECASE,
)
_ELISION = re.compile(r"\.\.+|[…⋮⋯]")


class Number(NamedTuple):
    """A number as `represent` reads it, under each notation. None if it does not fit that one."""

    point: str | None
    comma: str | None
    unit: str = ""  # a currency sign, a unit, or %


def _plain(notation: re.Pattern[str], digits: str) -> str | None:
    match = notation.fullmatch(digits)
    if match is None or (notation is _COMMA and "," in match[1]):
        return None
    return re.sub(r"\D", "", match[1]) + (f".{match[3]}" if match[3] else "")


def number(cell: str) -> Number | None:
    if _SIMPLE.fullmatch(cell):
        return Number(cell, None if "." in cell else cell)
    if isinstance(cell, Plain):
        return Number(cell, cell) if cell[-1].isdigit() else None
    return _number(cell)


@lru_cache(maxsize=4096)
def _number(cell: str) -> Number | None:
    if not cell.isascii():
        cell = "".join(str(unicodedata.decimal(c, c)) for c in cell.translate(_SIGNS)).strip()
    for mark in ("**", "`", "$"):  # Markdown and LaTeX
        if cell.startswith(mark) and cell.endswith(mark):
            cell = cell[len(mark) : -len(mark)]
    cell = cell.removesuffix(",-")  # a whole amount, in German
    if "/" in cell and is_number(ratio := cell.replace("//", "/")):
        return Number(ratio, ratio, "%" * ratio.endswith("%"))
    match = _NUMBER.fullmatch(cell)
    if match is None or (match["sign"] and match["late"]):
        return None
    unit = (match["before"] or "") + (match["after"] or "")
    if any(map(str.isnumeric, unit)):  # such as 1½ or 10²
        return None
    if unit[:1].isalpha() and _DATE.fullmatch(cell) and not match["digits"].endswith("0"):
        return None  # such as "2024 share"
    sign, tail = match["sign"] + match["late"], (match["power"] or "") + "%" * (unit == "%")
    point, comma = (_plain(notation, match["digits"]) for notation in (_POINT, _COMMA))
    if point is None and comma is None:
        return None
    if match["power"] and point and comma:  # No one groups the digits before an exponent.
        point, comma = (None, comma) if "," in match["digits"] else (point, None)
    return Number(point and sign + point + tail, comma and sign + comma + tail, unit)


def is_value(cell: str) -> bool:
    return cell.isdecimal() or number(cell) is not None


def is_bare(cell: str) -> bool:
    """Whether it is a number with no letters after it. "3M" and "10Y" are often labels."""
    found = number(cell)
    return found is not None and not (cell[-1].isalpha() and not re.fullmatch(_CODES, found.unit))


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def is_elision(cell: str) -> bool:
    return _ELISION.fullmatch(cell) is not None


def is_remark(line: str) -> bool:
    """Whether a line is plainly about the table, such as "Source: ..." or "(3 rows)"."""
    return len(line) > 5 and _REMARK.fullmatch(line[:500].strip()) is not None


def is_date(cell: str) -> bool:
    return _DATE.fullmatch(cell) is not None and not is_value(cell)


def stands_for_value(cell: str) -> bool:
    """Whether it is a number, or more likely a mistyped or missing one than a heading."""
    if is_value(cell) or is_missing(cell):
        return True
    return _SPOILT.fullmatch(cell[:200]) is not None and not is_date(cell)


def is_year(cell: str) -> bool:
    return len(cell) == 4 and cell.isdecimal() and 1950 <= int(cell) <= 2060


def counts_up(cells: Sequence[str], starts: Sequence[int] = (0, 1)) -> bool:
    """Whether the cells are consecutive whole numbers from one of these starts."""
    found = [re.fullmatch(r"\[?(\d{1,9})(?:\.0*|[):]|,?\])?", cell) for cell in cells]
    values = [int(match[1]) for match in found if match]
    return any(values == list(range(start, start + len(cells))) for start in starts)


def are_years(cells: Sequence[str]) -> bool:
    """Whether they are years in even steps of at most five, up or down."""
    if len(cells) < 2 or not all(map(is_year, cells)):
        return False
    steps = {int(cells[at]) - int(cells[at - 1]) for at in range(1, len(cells))}
    return len(steps) == 1 and 0 < abs(steps.pop()) <= 5
