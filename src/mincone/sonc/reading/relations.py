"""Splits a problem's text into its objective and the sides of its relations.

Only positions are found here. The parser reads what lies between them.
"""

import re
from collections.abc import Callable, Iterator
from itertools import accumulate, pairwise
from typing import NamedTuple

from mincone.errors import InputError, LimitError, quote
from mincone.sonc.reading.domain import MAX_CONSTRAINTS

Span = tuple[int, int]

_SPELLINGS = {
    "<=": r"<=|=<|≤|⩽|≦|\\le(?:q|qslant)?(?![a-zA-Z])",
    ">=": r">=|=>|≥|⩾|≧|\\ge(?:q|qslant)?(?![a-zA-Z])",
    "!=": r"!=|~=|<>|≠|\\neq?(?![a-zA-Z])",
    "<": "<",
    ">": ">",
    "=": "==?",
    "in": r"∈|\\in(?![a-zA-Z])|\bin\b",
}
_MARK = re.compile(
    r"(?P<skip>#.*|\\[,;]|\.\.\.[ \t]*\n)|(?P<open>[(\[{])|(?P<close>[)\]}])"
    r"|(?P<line>\n)|(?P<comma>,)|(?P<stop>;|&&|∧|\band\b)|(?P<either>\|\||∨|\bor\b)"
    rf"|(?P<relation>{'|'.join(_SPELLINGS.values())})"
)
_SECTION = re.compile(r"(?:ubject[ \t]+to\b|uch[ \t]+that\b|\.[ ]?t\.)[ \t]*:?", re.IGNORECASE)
_SENSE = re.compile(r"(?:\s|#.*\n)*+(min|max)(imi[sz]e)?(?:\s*:|\s+(?![\s*^/=]))", re.IGNORECASE)
_COMMENT = re.compile(r"#.*")
_VARIABLE = re.compile(r"\\?[^\W\d]\w*(?:\{\w+\}|\(\d+\)|\[+\d+\]+)?")
_DECLARATION = re.compile(
    r"#.*|(?<![^;,\n])[ \t]*+(integers?|binary|binaries)[ \t]++"
    rf"({_VARIABLE.pattern}(?:[ \t]*+,[ \t]*+(?!(?:integers?|binary|binaries)[ \t]+\w)"
    rf"{_VARIABLE.pattern})*+)(?=[ \t\r]*+(?:[;\n#]|\Z|,\s*+(?:[-0-9]|integer|binar)))"
)
_INTERVAL = re.compile(r"\s*([\[(])([^,]+),([^,]+)([\])])\s*(?:#.*\s*)*")
_ABSOLUTE = re.compile(r"\s*+(?:\|([^|]++)\||[aA]bs *(\((?s:.*)\)))\s*+(?:#.*+\s*+)*+")
_INFINITE = re.compile(r"\s*([-+−]?)\s*(?:inf|infinity|oo|∞|\\infty)\s*", re.IGNORECASE)


class Relation(NamedTuple):
    """``larger >= smaller``, or the same with > or =."""

    larger: Span
    relation: str
    smaller: Span
    sign: int = 1  # by which the smaller side is multiplied


class _Clause(NamedTuple):
    sides: list[Span]
    marks: list[str]  # the relations between the sides
    ending: str  # "line", "comma" or "stop"


def _fault(text: str, at: int, message: str) -> InputError:
    line, column = text.count("\n", 0, at) + 1, at - text.rfind("\n", 0, at)
    return InputError(f"line {line}, column {column}: {message}")


def _content(text: str, span: Span) -> str:
    return _COMMENT.sub("", text[span[0] : span[1]]).strip()


def sections(text: str, constrained: bool) -> tuple[Span, int | None, str]:
    """Where the objective is, where the constraints start if the text has any, and "min" or "max"
    if it says which."""
    end, start = len(text), None
    for match in _SECTION.finditer(text):
        at = match.start() - 1
        is_word = at >= 0 and text[at] in "sS" and not text[max(at - 1, 0) : at].isalnum()
        if is_word and text.find("#", text.rfind("\n", 0, at) + 1, at) < 0:
            end, start = len(text[:at].rstrip().removesuffix(",")), match.end()
            break
    sense = _SENSE.match(text, 0, end)
    # Without constraints, min and max may be the names of variables.
    if sense is None or not (sense[2] or constrained or start):
        return (0, end), start, ""
    return (sense.end(), end), start, sense[1].lower()


def declarations(text: str, start: int) -> tuple[list[tuple[Span, bool]], str]:
    """The variables after ``integer`` or ``binary``, each with whether it is binary, and the text
    with blanks in place of those clauses."""
    found = []

    def blank(match: re.Match[str]) -> str:
        if not match[1]:
            return match[0]
        for name in _VARIABLE.finditer(text, start + match.start(2), start + match.end(2)):
            found.append((name.span(), match[1].startswith("b")))
        return ";".rjust(len(match[0]))

    return found, text[:start] + _DECLARATION.sub(blank, text[start:])


def has_inequality(text: str) -> bool:
    """The arrow of ``x -> x^2`` is none."""
    marks = (match["relation"] for match in _MARK.finditer(text.replace("->", "  ")))
    return any(mark and not re.fullmatch(_SPELLINGS["="], mark) for mark in marks)


def inequality(text: str, tick: Callable[[], None]) -> Relation:
    """The one inequality that the text is."""
    clauses = list(_clauses(text, 0, tick))
    if len(clauses) != 1 or len(clauses[0].marks) != 1 or clauses[0].marks[0][0] not in "<>":
        several = sum(len(clause.marks) for clause in clauses) > 1
        hint = "; prove each on its own, and put conditions after 'subject to'" * several
        raise InputError(f"expected one inequality, with <=, >=, < or >{hint}")
    [((left, right), [mark], _)] = clauses
    larger, smaller = (right, left) if "<" in mark else (left, right)
    return Relation(larger, mark.replace("<", ">"), smaller)


def _clauses(text: str, start: int, tick: Callable[[], None]) -> Iterator[_Clause]:
    """A line break ends a clause only after a whole relation."""
    depth, after_line, joined = 0, False, False
    sides: list[Span] = []
    marks: list[str] = []
    for match in _MARK.finditer(text, start):
        tick()
        kind = match.lastgroup
        depth += (kind == "open") - (kind == "close")
        if kind == "either" or (kind == "relation" and re.fullmatch(_SPELLINGS["!="], match[0])):
            raise _fault(text, match.start(), f"{quote(match[0])} cannot be part of a constraint")
        if depth > 0 or kind in ("skip", "open", "close"):
            continue
        side = start, match.start()
        if kind == "line" and not marks:
            if after_line and not joined:
                first = _content(text, side)[:1]
                if first and first in "+-−":
                    message = "this may continue the line before; end that with its operator or ;"
                    raise _fault(text, match.start(), message)
                joined = bool(first)
            continue
        if kind == "line" and _content(text, side)[-1:] in "+-−*/^·":
            continue
        sides.append(side)
        start = match.end()
        if kind == "relation":
            marks.append(next(k for k, v in _SPELLINGS.items() if re.fullmatch(v, match[0])))
            continue
        if marks or _content(text, side):
            yield _Clause(sides, marks, kind or "")
        sides, marks, after_line, joined = [], [], kind == "line", False
    if marks or _content(text, (start, len(text))):
        yield _Clause([*sides, (start, len(text))], marks, "stop")


def _inside_absolute(text: str, side: Span) -> Span | None:
    """Where g is, if the whole side is ``|g|`` or ``abs(g)``."""
    if not (match := _ABSOLUTE.fullmatch(text, *side)):
        return None
    if match[1]:
        return match.span(1)
    depths = accumulate((c == "(") - (c == ")") for c in _COMMENT.sub("", match[2])[:-1])
    return match.span(2) if min(depths) > 0 else None


def _pair(text: str, left: Span, mark: str, right: Span) -> list[Relation]:
    if mark == "in":
        match = _INTERVAL.fullmatch(text, *right)
        if match is None:
            raise _fault(text, right[0], "expected an interval such as [0, 1]")
        low, high = "<=" if match[1] == "[" else "<", "<=" if match[4] == "]" else "<"
        return _pair(text, match.span(2), low, left) + _pair(text, left, high, match.span(3))
    larger, smaller = (right, left) if "<" in mark else (left, right)
    for side, signs in ((larger, ("", "+")), (smaller, ("-", "−"))):
        if mark != "=" and (match := _INFINITE.fullmatch(text, *side)) and match[1] in signs:
            return []
    relation = mark.replace("<", ">")
    if mark != "=" and (inside := _inside_absolute(text, smaller)):
        return [Relation(larger, relation, inside, sign) for sign in (1, -1)]
    return [Relation(larger, relation, smaller)]


def relations(
    text: str, start: int, tick: Callable[[], None], optional: bool = False
) -> list[Relation]:
    """The relations in ``text[start:]``, with chains and lists of variables taken apart."""

    def is_variable(span: Span) -> bool:
        return bool(_VARIABLE.fullmatch(_content(text, span)))

    found: list[Relation] = []
    listed: list[Span] = []  # the x and y of "x, y, z >= 0"
    before: _Clause | None = None
    for clause in _clauses(text, start, tick):
        sides, marks, ending = clause
        if not marks:
            if ending != "comma" or not is_variable(sides[0]) or len(listed) > MAX_CONSTRAINTS:
                hint = "; write decimals with a point" * _content(text, sides[0])[:1].isdigit()
                raise _fault(text, sides[0][0], f"expected a relation such as <=, >= or ={hint}")
            listed.append(sides[0])
            continue
        directions = {mark[0] for mark in marks} - {"="}
        if len(directions) > 1 or ("in" in marks and len(marks) > 1):
            raise _fault(text, sides[1][0], "the relations of a chain must point the same way")
        if listed and (len(marks) > 1 or not is_variable(sides[0])):
            raise _fault(text, listed[0][0], "expected a relation such as <=, >= or =")
        if (
            before is not None
            and before.ending == "comma"
            and len(before.marks) == len(marks) == 1
            and before.marks[0][0] == marks[0][0] in "<>"
            and not is_variable(before.sides[0])
            and is_variable(before.sides[1])
            and is_variable(sides[0])
            and _content(text, before.sides[1]) != _content(text, sides[0])
        ):
            message = "a <= x, y <= b has two readings; write a chain for each variable, or use ;"
            raise _fault(text, before.sides[0][0], message)
        for first in [*listed, sides[0]]:
            for (left, right), mark in zip(pairwise([first, *sides[1:]]), marks, strict=True):
                found += _pair(text, left, mark, right)
        if len(found) > MAX_CONSTRAINTS:
            raise LimitError(f"there are more than the limit of {MAX_CONSTRAINTS:,} constraints")
        listed, before = [], clause
    if listed or (before is None and not optional):
        raise _fault(text, len(text), "expected a relation such as <=, >= or =")
    return found
