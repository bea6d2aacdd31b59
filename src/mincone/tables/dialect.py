"""From text to cells: comments, rules, quotes and the separator."""

import csv
import re
from collections import Counter
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from mincone.core.weights import MAX_WEIGHTS
from mincone.errors import InputError, quote
from mincone.tables import words
from mincone.tables.cells import CURRENCY, is_bare, is_date, is_missing, is_remark, is_value
from mincone.tables.model import (
    MAX_CELLS,
    SAMPLE,
    SLACK,
    Choices,
    Grid,
    Row,
    check_cells,
    check_count,
)

# Of equally good separators, the one least likely inside a number or a label comes first.
_SEPARATORS = "\t;|,& :="
_LINE = re.compile(r"\S[^\n]*")
_RULE = re.compile(
    r"(?=.*[-=_─━═]{2}|.*\|:?-:?\|)[-=_+|: \t─-╿]{3,}"
    r"|\\(begin|end|hline|\w+rule|centering|caption|label)\b.*"
)
_OPEN_QUOTE = re.compile(r'(?:^|[\t;,|]) *"(?:[^"]|"")*$')
_GLUE = re.compile(
    rf"(?<=\d) +(?=%|/ *\d|[{CURRENCY}](?! ?\d))|(?<=\d/) +|(?<=\d /) +|(?<=[{CURRENCY}]) +(?=\d)"
)
_TOKEN = re.compile(r'"(?:[^"]|"")*"|[^ \t]+')
_LEAD = re.compile(r"[^\W\d][\w ]{0,40}(?::|=|<-) *(?=[\d.][^:=]*$)")


class _Line(NamedTuple):
    number: int
    text: str
    apart: bool


def _lines(text: str) -> list[_Line]:
    """The lines that hold something. A quoted cell may span several."""
    lines: list[_Line] = []
    number, end, last = 1, 0, 0
    for match in _LINE.finditer(text):
        if match.start() < end:
            continue
        start = text.rfind("\n", 0, match.start()) + 1
        number += text.count("\n", end, start)
        end = match.end()
        line = text[start:end]
        first = number
        if (
            '"' in line
            and line.count('"') % 2
            and line[0] != "#"
            and _OPEN_QUOTE.search(line[-5000:])
        ):
            closing = re.compile(r'(?:[^"]|""){0,5000}"(?=[\t;,|\n]|$)(?:[^"\n]|"[^"]*")*').match(
                text, end
            )
            if closing is None:
                raise InputError(f"line {number} has an unclosed quote")
            end = closing.end()
            number += closing[0].count("\n")
            line = text[start:end].replace("\n", " ")
        if line[-1].isdigit() or not _RULE.fullmatch(line.strip()):
            lines.append(_Line(first, line, first > last + 1))
        last = number
    return lines


def _tokens(line: str) -> list[str]:
    if "#" in line:
        line = re.sub(r"(?<=[\d%])\s+#\s.*", "", line)
    if "%" in line or "/" in line or "$" in line or not line.isascii():
        line = _GLUE.sub("", line)
    if '"' in line:
        return [token.strip('"').strip() for token in _TOKEN.findall(line)]
    if line.isascii():
        return line.split()
    # A no-break space may group thousands.
    tokens = _TOKEN.findall(line)
    return [part for t in tokens for part in ([t.strip()] if is_value(t) else t.split())]


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return _tokens(line)
    if separator == "\n":
        return [line.strip().strip('"')]
    if separator == "&":
        line = re.sub(r"\\\\.*", "", line).replace("\\%", "%")
    if '"' in line:
        return [
            c.strip() for c in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        ]
    return [cell.strip() for cell in line.split(separator)]


def _is_debris(cell: str, separator: str) -> bool:
    """Whether the cell looks like what a wrong separator leaves."""
    if is_value(cell):
        return separator == "," and re.search(r"\d \d", cell) is not None
    if is_date(cell):
        return False
    if separator == " " and re.search(r"[,;|]\S|\d[,;:]$|^[:=]$", cell):
        return True
    if separator == "," and re.search(r"[\t;|]\W?\d|\d\W?[\t;|]", cell):
        return True
    return re.fullmatch(r"[\d\s.,;:|%'$€]*\d[\s.,;:|%€]*", cell[:100]) is not None


def _is_caption(line: str) -> bool:
    """Whether the line, such as "Plan for 2024", is no guide to the separator."""
    dated = re.fullmatch(r'"?[^\d\t;|,]+,? (19|20)\d\d\W*', line)
    return dated is not None or (
        is_remark(line) and re.search(r"[^\W\d].*[^\W\d]", line.partition(":")[2]) is not None
    )


def _score(lines: list[str], separator: str) -> float:
    """How many lines the separator splits cleanly into cells, of which one is a number."""
    score, above = 0.0, None
    for line in lines:
        cells = _split(line, separator)
        if (
            separator == " "
            and re.search(r"\S *\t|[^\W\d][,;|]\w", line)
            and not all(map(is_value, cells))
        ):
            above = None
            continue  # The spaces are inside its labels.
        if not any(map(is_value, cells)):
            above = cells if separator != " " or "," not in line else None
        elif len(cells) > 1 or separator == " ":
            if not score and above is not None and len(above) == len(cells) > 1:
                score += 0.4  # The headings agree.
            debris = separator == "," and re.search(r'\w" +\W?\d', line)
            score += 0.5 if debris or any(_is_debris(cell, separator) for cell in cells) else 1
    return score


def _one_number_a_line(lines: list[str], separator: str, choices: Choices) -> bool:
    """Whether lines such as 12,5 or 1 250 are one number each, rather than two columns."""
    first = next((at for at, line in enumerate(lines) if is_bare(line.strip())), len(lines))
    data = [line.strip() for line in lines[first:] if any(map(is_value, _split(line, separator)))]
    if not all(map(is_bare, data)) or not any(separator in line.rstrip("% ") for line in data):
        return False
    if any(any(map(is_value, _split(line, separator))) for line in lines[:first][-1:]):
        return False
    if len(data) == 1 or all(len(_split(line, separator)) == 1 for line in data):
        return False
    heading = _split(lines[first - 1], separator) if first else []
    widths = {len(_split(line, separator)) for line in data}
    if len(widths) > 1 or (separator == "," and choices.decimal == ","):
        return True
    if len(heading) in widths:  # Two headings, unless the second is a unit, as in "Mass, kg".
        return words.says_unit(heading[-1]) and ", " in lines[first - 1]
    if choices.column or choices.row:
        return len(heading) == 1 and not (choices.column or "").isdecimal()
    if heading or choices.decimal or all(line.startswith("0,") for line in data):
        return True
    if any(re.search(rf"[, ]0\d|[{CURRENCY}]", line) for line in data):
        return True
    raise InputError(
        f"{quote(data[0])} may be one number or two columns. For one number a line, with decimal "
        "commas or thousands separators, pass --decimal comma or --decimal point; or else --column"
    )


def _separator(lines: list[_Line], choices: Choices) -> str:
    some = lines if len(lines) <= SAMPLE else lines[: SAMPLE - 20] + lines[-20:]
    sample = [line.text[: 2000 if at < 20 else 200] for at, line in enumerate(some)]
    sample = [line for line in sample if not _is_caption(line)] or sample
    present = [mark for mark in _SEPARATORS if mark == " " or any(mark in line for line in sample)]
    scores = {mark: _score(sample, mark) for mark in present}
    best = max(scores, key=scores.__getitem__)
    if best in ", " and _one_number_a_line(sample, best, choices):
        return "\n"
    if best == "," and scores[" "] >= scores[","] and not choices.column:
        return _comma_or_space(sample, choices)
    return best


def _comma_or_space(lines: list[str], choices: Choices) -> str:
    """The comma in "A 0,5" is part of a number, and the one in "Fund 1,5" is not."""
    data = [line.strip() for line in lines if any(map(is_value, _split(line, ",")))]
    split = [re.fullmatch(r"(.*?\S)\s+\D?(\d+)(,[\d,.]+)\D*", line) for line in data]
    found = [match for match in split if match and is_value(match[2] + match[3])]
    if not found or len(found) < len(data) or any("," in match[1] for match in found):
        return ","
    if choices.decimal == "," or all(match[2] == "0" for match in found):
        return " "
    if len({match[1] for match in found}) == 1:
        return ","
    if choices.decimal == ".":
        return " " if all(re.fullmatch(r"(,\d{3})+(\.\d+)?", match[3]) for match in found) else ","
    raise InputError(
        f"the comma in {quote(data[0])} may be part of the number; if so, pass --decimal comma or "
        "--decimal point, and if it separates two columns, --column 2"
    )


def _spaced_list(line: str, choices: Choices) -> list[str] | None:
    """The numbers of a line such as "0,5, 0,3, 0,2", where only some commas separate."""
    items = re.split(r",\s+", line.strip().rstrip(","))
    inner = [item for item in items if "," in item]
    if len(items) < 2 or not inner or not all(map(is_bare, items)):
        return None
    thousands = all(re.fullmatch(r"\D?[1-9]\d{0,2}(,\d{3})+(\.\d+)?", item) for item in inner)
    if choices.decimal is not None:
        return items if choices.decimal == "," or thousands else None
    if len(inner) == len(items) and any(re.search(r"^0,|,0\d", item) for item in items):
        return items
    if len(inner) == len(items) or thousands or any(item.startswith("0,") for item in inner):
        raise InputError(
            f"{quote(inner[0])} may be one number or two; pass --decimal comma or --decimal point, "
            "or put a space after every comma that separates"
        )
    return None


def _join_words(cells: list[str]) -> list[str]:
    runs = groupby(cells, lambda cell: is_value(cell) or is_missing(cell))
    return [cell for value, run in runs for cell in (run if value else [" ".join(run)])]


def _align(lines: list[_Line], rows: list[Row]) -> list[Row]:
    """Put together again the labels and headings that white space has split."""
    if all(len(row.cells) == 1 for row in rows):
        return rows
    if len(rows) > SAMPLE and len({len(row.cells) for row in rows[50:-50]}) == 1:
        ends = _align(lines[:51] + lines[-50:], rows[:51] + rows[-50:])
        if ends[50] == rows[50]:  # The middle needs no work.
            return ends[:50] + rows[50:-50] + ends[51:]
    values = [sum(map(is_value, row.cells[:SLACK])) for row in rows]
    data = [at for at, count in enumerate(values) if count and not is_remark(lines[at].text)]
    data = [
        at for at in data if at > 2 or not (_is_caption(lines[at].text) and len(rows[at].cells) > 2)
    ]
    totals = [at for at in data[1:][-3:] if words.says_total(rows[at].cells[0])]
    data = [at for at in data if at not in totals]
    if len(data) > 1 and data[0] == 0 and len(rows[0].cells) < len(rows[data[1]].cells):
        del data[0]  # numbers as headings, or a title
    if len({len(rows[at].cells) for at in data}) > 1:
        wide = [re.split(r"\s{2,}|\t", line.text.strip()) for line in lines]
        aligned = len({values[at] for at in data}) > 1 and all(
            len(wide[at]) == len(wide[data[0]]) > 1 and any(map(is_value, wide[at])) for at in data
        )
        for at in data:
            rows[at] = rows[at]._replace(cells=wide[at] if aligned else _join_words(rows[at].cells))
    width = (
        Counter(len(rows[at].cells) for at in reversed(data)).most_common(1)[0][0] if data else 1
    )
    for at in totals:  # A total has no row number.
        cells = _join_words(rows[at].cells)
        rows[at] = rows[at]._replace(cells=[""] * (width - len(cells)) + cells)
    if data and len(rows[0].cells) == width - 1:
        # R and pandas leave the space above their row names empty, and align the rest.
        top, last = lines[0].text.rstrip(), lines[data[-1]].text.rstrip()
        if top[0] == " " and len(top) == len(last) and not top[: len(last.split()[0])].strip():
            rows[0] = rows[0]._replace(cells=["", *rows[0].cells])
    for at, row in enumerate(rows):
        if not values[at] and len(row.cells) not in (width, width - 1):
            cells = re.split(r"\s{2,}|\t", lines[at].text.strip())
            rows[at] = row._replace(cells=cells if len(cells) in (width, width - 1) else [row.text])
    return rows


def _uncomment(
    lines: list[_Line], choices: Choices, notes: list[str]
) -> tuple[list[_Line], list[_Line]]:
    """The lines of the table, and the comments. A label such as "#1 fund" starts no comment."""
    marked = [line for line in lines if line.text.lstrip().startswith(("#", "//"))]
    if not marked:
        return lines, []
    numbers = {line.number for line in marked}
    rest = [line for line in lines if line.number not in numbers]
    alone = not any(re.search(r"\d", line.text) for line in rest)
    separator = _separator(lines if alone else rest, replace(choices, column="1"))
    shapes = [_split(line.text[:2000], separator) for line in rest[-SAMPLE:]]
    shapes = [cells for cells in shapes if any(map(is_value, cells))]
    labelled = any(not is_bare(cells[0]) for cells in shapes)
    comments = []
    for line in marked:
        first, *cells = _split(line.text.strip()[:2000], separator)
        like_row = any(map(is_value, cells)) and (
            alone or separator == " " or any(len(cells) + 1 == len(shape) for shape in shapes)
        )
        heads = first == "#" and cells and separator != " " and not any(map(is_value, cells))
        heads = heads and line.number < min(row.number for row in rest[:1] or [line])
        if (is_missing(first) and set(first) != {"#"}) or heads:
            continue  # a spreadsheet's error, or the heading of a column of row numbers
        fits = alone or (labelled and like_row and (separator != " " or is_value(cells[-1])))
        if like_row and fits and re.match(r"#\w" if alone else r"#\d", first):
            continue
        if (
            (like_row and separator != " ")
            or is_value(line.text.strip("#/ "))
            or (like_row and is_value(cells[-1]) and len(cells) <= 2)
        ):
            notes.append(
                f"line {line.number} was passed over as a comment: {quote(line.text.strip())}; "
                "if it is a row, put its label in quotes"
            )
        comments.append(line)
    numbers = {line.number for line in comments}
    return [line for line in lines if line.number not in numbers], comments


def _check_size(text: str) -> None:
    """Refuse too many rows or cells by counting, before any is built."""
    if text.count("\n") > MAX_WEIGHTS:
        rows = 0
        for count, match in enumerate(_LINE.finditer(text)):
            rows += text[match.start()] != "#"
            check_count(max(rows, count // 3), SLACK)
    for match in re.finditer(rf"^[^\n]{{{MAX_WEIGHTS},}}", text, re.MULTILINE):
        counts = [text.count(mark, *match.span()) for mark in "\t;|,"]
        check_count(max(counts) or len(match[0].split(None, MAX_WEIGHTS + SLACK)), SLACK)


def split_text(text: str, choices: Choices, notes: list[str]) -> Grid:
    """The cells of a text table."""
    _check_size(text)
    if not text.isascii():
        text = re.sub("[│┃║┆]", "|", text)
    lines = _lines(text)
    if lines and re.fullmatch(r'"?sep=."?\s*', lines[0].text):  # Excel's hint
        del lines[0]
    try:
        lines, comments = _uncomment(lines, choices, notes)
        if len(lines) == 1:
            line = lines[0]._replace(text=lines[0].text.rstrip())
            if lead := _LEAD.match(line.text.lstrip()):
                line = line._replace(text=line.text.lstrip()[lead.end() :])
            if items := _spaced_list(line.text, choices):
                return Grid([Row(line.number, items)])
            if is_bare(line.text) and len(line.text.split()) > 1:  # One weight is no mean.
                line = line._replace(text=" ".join(line.text.split()))
            lines = [line]
        above = [line for line in comments if lines and line.number == lines[0].number - 1]
        hint = [
            line for line in above if re.search(r"\w,\w", line.text)
        ]  # as NumPy writes headings
        separator = _separator(hint + lines, choices)
        if separator != " ":
            check_cells(text.count(separator))
        elif len(text) > 2 * MAX_CELLS:
            check_cells(sum(len(line.text.split()) for line in lines))
        rows = [Row(line.number, _split(line.text, separator), line.apart) for line in lines]
        headings = [_split(line.text.strip()[1:], separator) for line in above]
    except csv.Error as error:
        raise InputError(f"a cell cannot be read: {error}") from None
    if separator == " ":
        rows = _align(lines, rows)
    single = separator == "\n" or all(len(row.cells) == 1 for row in rows)
    for line in lines[:1] + lines[-1:] if single else ():
        if line.text == '""':  # how pandas writes a missing value; gaps inside get their own note
            notes.append(f"line {line.number} is empty and was passed over; write 0 for no weight")
    comment = Row(above[0].number, headings[0]) if above else None
    return Grid(rows, "" if single else separator, "line", comment)
