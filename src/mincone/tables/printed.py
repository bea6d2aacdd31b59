"""Vectors as NumPy, Python, R, Julia, MATLAB and Mathematica print them."""

import re

from mincone.core.weights import MAX_WEIGHTS
from mincone.errors import InputError
from mincone.tables.cells import is_elision, is_value, stands_for_value
from mincone.tables.model import SLACK, Choices, Grid, Row, Series, check_count
from mincone.tables.notation import ELIDED

_ASSIGNMENT = r"(?:Out\[\d+\][:=]|[^\W\d][\w.]* *(?:=|<-|:=|:))"
_VECTOR = re.compile(
    rf"\s*(?:#.*\n\s*)*(?:{_ASSIGNMENT}\s*)?(?:[A-Za-z][\w.]*(?:\{{\w+\}})?)?(?=[(\[{{])"
)
_OPTIONS = re.compile(r",\s*(?:dtype|shape|device|requires_grad|grad_fn)=.{0,200}\)$", re.DOTALL)
_WRAPPED = re.compile(r"\b(?:np|numpy)\.\w+\(([^()]*)\)|\bDecimal\('([^()']*)'\)")
_FRACTION = re.compile(r"\b(?:Fraction|Rational)\((\d+), *(\d+)\)")
_NAMED = re.compile(
    r"""\s*(?:'([^']*)'|"([^"]*)"|:?([^\W\d][\w. ]*?|\d+))\s*(?:=>|->|[:=])\s*([^\s,]+)\s*(?:,|$)"""
)
_R_LINE = re.compile(r"^ *\[(\d+)\] +", re.MULTILINE)
_BANNER = re.compile(
    r"^ *(?:\d+-element \w+\{.*:|\d+×\d+ \w+\{.*:|[^\W\d]\w* ="
    r"|1\.0+e[+-]\d+ +\*|>>>? .*|> .*|julia> .*) *$",
    re.MULTILINE,
)
_COLUMNS = re.compile(r"^ *Columns? \d+(?: (?:through|and) \d+)?:? *$", re.MULTILINE)
_CUT_SHORT = re.compile(r"reached .{0,30}max\.print|^# .{0,12}\d[\d,]* more rows?", re.MULTILINE)


def without_banners(text: str) -> str:
    """Blank the lines that a console prints above a vector. A common factor changes no weight."""
    head, tail = text[:2000], text[-2000:]
    if _CUT_SHORT.search(tail):
        raise InputError(ELIDED)
    cut = len(head) if len(text) <= 2000 else head.rfind("\n") + 1
    head = re.sub(r"\[,(\d+)\]", r" V\1 ", text[:cut])  # the headings of an R matrix
    return _BANNER.sub("", head) + text[cut:]


def _items(text: str, choices: Choices) -> list[str]:
    limit = MAX_WEIGHTS + SLACK
    spaced = (
        ";" in text
        or choices.decimal == ","
        or (re.search(r"\d,\d+\s+\d+,\d", text) and not re.search(r",\s", text))
    )
    text = re.sub(r"(?<=\d) +(?=%|/)|(?<=/) +", "", text).strip(" \t\n,;")
    items = re.split(r"\s*;\s*|,?\s+" if spaced else r"\s*,\s*|\s+", text, maxsplit=limit)
    check_count(len(items))
    if any(map(is_elision, items[:SLACK])):
        raise InputError(f"the list has '...': {ELIDED}")
    return [item.strip("'\"") for item in items]


def _list(cells: list[str], labels: list[str] | None = None) -> Series:
    return Series(cells, range(len(cells)), "a printed list", labels, "", "weight")


def _named(text: str) -> Series | None:
    """Such as ``a = 5, b = 3`` or ``'a': 5, 'b': 3``."""
    labels, cells, end = [], [], 0
    while end < len(text) and (match := _NAMED.match(text, end, end + 1000)):
        labels.append(match[1] or match[2] or match[3] or "")
        cells.append(match[4].strip("'\""))
        end = match.end()
        check_count(len(cells))
    if text[end:].strip() or len(cells) < 2 or not any(map(is_value, cells)):
        return None
    if len(set(labels)) < len(labels):
        raise InputError("a name appears twice in the list")
    return _list(cells, labels)


def _r_vector(text: str, choices: Choices) -> Series | None:
    """Each line starts with the position of its first entry, which shows that none is lost."""
    before, *parts = _R_LINE.split(text, MAX_WEIGHTS + 1)
    if before.strip() or not parts:
        return None
    cells: list[str] = []
    for position, line in zip(parts[::2], parts[1::2], strict=True):
        if position != str(len(cells) + 1):
            raise InputError(
                f"a line starts with [{position[:20]}] after {len(cells)} weights: {ELIDED}"
            )
        cells += _items(line, choices)
        check_count(len(cells))
    return _list(cells)


def _bracketed(text: str, choices: Choices) -> Series | Grid | None:
    start = _VECTOR.match(text)
    body = text[start.end() :] if start else ""
    body = (re.sub(r"(?<=\s)# .*", "", body) if "#" in body else body).rstrip().rstrip(";'")
    if len(body) < 2 or body[0] + body[-1] not in ("()", "[]", "{}"):
        return None
    check_count(body.count(",") // 3)
    body = _OPTIONS.sub(")", body) if "=" in body[-300:] else body
    body = _FRACTION.sub(r"\1/\2", _WRAPPED.sub(lambda match: match[1] or match[2] or "", body))
    for _ in range(4):
        inner = body[1:-1].strip()
        if body[:1] + body[-1:] not in ("()", "[]", "{}") or re.match(r"[^(\[{]*[)\]}]", inner):
            break
        body = inner
    if not re.search(r"[()\[\]{}]", body):
        if named := _named(body):
            return named
        parts = body.split(";", SLACK)
        wide = any(" " in part.strip() or part.count(",") > 1 for part in parts)
        if len(parts) > 1 and wide and all(re.search(r"\d(?:,? +|,)\d", part) for part in parts):
            return Grid([Row(at, _items(p, choices)) for at, p in enumerate(parts, 1)], "", "row")
        cells = _items(body, choices)
        return _list(cells) if any(map(stands_for_value, cells)) else None
    group = r"[(\[{]([^()\[\]{}]*)[)\]}]"
    between = re.sub(group, "", body).strip(" \t\n,;")
    if is_elision(between):
        raise InputError(f"the list has '...': {ELIDED}")
    if between:
        return None
    check_count(sum(map(body.count, "([{")))
    rows = [Row(at, _items(row, choices)) for at, row in enumerate(re.findall(group, body), 1)]
    return Grid(rows, "", "row")


def read_printed(text: str, choices: Choices) -> Series | Grid | None:
    """The entries, if the text is a printed vector or matrix."""
    if _R_LINE.match(text.lstrip("\n")):
        return _r_vector(text, choices)
    if _COLUMNS.match(text.lstrip("\n")):
        blocks = [block.strip() for block in _COLUMNS.split(text)]
        if not any("\n" in block for block in blocks):
            return _list(_items(" ".join(blocks), choices))
    if "\n" not in text.strip() and (named := _named(text)):
        return named
    return _bracketed(text, choices)
