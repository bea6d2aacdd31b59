"""One set of tokens for the notations of MATLAB, Julia, Mathematica, Maple, Fortran and LaTeX."""

import re
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
LETTER = rf"[^\W\d_{_RAISED}]"
# One character for one, so that positions hold.
_PLAIN = str.maketrans("−–·⋅×∗÷₀₁₂₃₄₅₆₇₈₉\ufeff\u200b", "--****/0123456789  ")
_DIGITS = str.maketrans(_RAISED + "⁻", "0123456789-")
_GREEK = (
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|omicron|pi|rho|sigma"
    "|tau|upsilon|phi|chi|psi|omega|ell"
)
_FONT = r"\\(?:math(?:rm|it|bf|sf|tt)|text(?:it|rm)?|boldsymbol|bm|operatorname)"
_LIST = r"[0-9]+(?: *, *[0-9]+)*"
_BRACED = r"_\{ *+\w++(?:[, ]++\w++)*+ *+\}"
_WORD = rf"{LETTER}+(?:_{LETTER}+)*(?:_?[0-9]+(?:_[0-9]+)*)?"

_SPACE = (
    r"\s+|#.*|(?<![^\n;])[%!](?!pi\b|[ei]\b).*|(?<=\s)[%!]+ +[A-Za-z]{2}.*|(?<![^\n])syms .*"
    # LaTeX's spacing, sizing and surroundings
    r"|\\(?:left|right|[bB]igg?[lr]?|q?quad|displaystyle|nonumber|notag)(?![A-Za-z])\.?"
    r"|\\(?:begin|end)\{(?:equation|align|aligned|multline|split|gather|dmath|math)\*?\}"
    r"|\\label\{[^{}]*\}|\\\\(?!\n)|\\[,;:! ()\]]|\\\[(?![A-Z]\w+\])|[&~]"
)
# A line that says that it goes on: in Fortran's free and fixed forms, MATLAB, Python and LaTeX.
_CONTINUATION = r"(?:&|\.\.\.|\\\\?)[ \t\r]*\n\s*&?|[ \t\r]*\n {5}[@&$]"
_GAP = r" *+(?:&? *+\n *+[@&$]|& *+\n)? *+"  # Fortran breaks lines anywhere.
_CALL = rf"{_GAP}\({_GAP}(?::, *)?[0-9]+(?:{_GAP},{_GAP}[0-9]+)*{_GAP}\)"
_SPECIAL = (
    rf"\\(?:var)?(?i:{_GREEK})(?![A-Za-z])|\\\[[A-Z]\w+\]|{_FONT}\{{\w+\}}|\{{\\?{LETTER}+\}}(?=_)"
)


class Token(NamedTuple):
    # number, name, whole (a name never to be split), call (such as x(1)), frac, sqrt, other,
    # end, or the mark itself
    kind: str
    text: str
    start: int
    end: int
    on_new_line: bool = False


@cache
def _pattern(markers: str) -> re.Pattern[str]:
    digits = r"[0-9]+(?:\\\n[0-9]+)*"  # Maple and Mathematica break long numbers.
    mantissa = rf"(?:{digits}(?:\.(?!\.\.)(?:{digits})?)?|\.{digits})(?:``?[0-9.]*)?"
    other = rf"|[{markers}][+-]?[0-9]+(?![0-9]|\.[0-9])" if markers else ""
    return re.compile(
        rf"(?P<continuation>{_CONTINUATION})|(?P<space>{_SPACE})"
        rf"|(?P<number>{mantissa}(?:(?:[eE]|\*\^)[+-]?[0-9]+{other})?(?:_(?:[dwsq]p|real64))?)"
        rf"|(?P<subscript>Subscript\[(?:\w+|\\\[\w+\]), *{_LIST}\])"
        rf"|(?P<name>(?P<stem>(?P<special>{_SPECIAL})|{_WORD})"
        rf"(?:(?P<power>\^(?:[0-9]|\{{[0-9]+\}}))(?=_))?"
        rf"(?P<index>\[{_LIST}\]|\[\[{_LIST}\]\]"
        rf"|{_CALL}|\{{[0-9]+\}}|{_BRACED}|_[0-9]+|_{LETTER}(?!{LETTER}))?)"
        rf"|(?P<raised>⁻?[{_RAISED}]+)"
        r"|(?P<frac>\\[dtc]?frac(?![A-Za-z])(?: *[0-9] *[0-9])?)|(?P<sqrt>\\sqrt(?![A-Za-z\[])|√)"
        r"|(?P<mark>\*\*|\.[*/^]|//|:=|->"
        r"|\\(?:cdot|times|ast|div)(?![A-Za-z])|\\[{}]|[-+*/^()\[\]{}=,$|])"
        r"|(?P<other>\\[A-Za-z]+|.)"
    )


_MARKS = {
    **dict.fromkeys(("**", ".^"), "^"),
    **dict.fromkeys((".*", r"\cdot", r"\times", r"\ast"), "*"),
    **dict.fromkeys(("./", "//", r"\div"), "/"),
    **dict.fromkeys(("[", "{", r"\{"), "("),
    **dict.fromkeys(("]", "}", r"\}"), ")"),
    ":=": "=",
}


def number_text(text: str) -> str:
    """A number token as a plain decimal."""
    if text.isdigit():
        return text
    return re.sub(r"\*\^|[dDfq]", "e", re.sub(r"\\\n|``?[0-9.]*|_\w+", "", text))


def _indexed(stem: str, index: str) -> str:
    """x[1] for one index in brackets, and x_1 or x_1_2 for a subscript or several indices."""
    parts = re.findall(r"[^\W_]+", index)
    return (
        f"{stem}[{parts[0]}]" if len(parts) == 1 and index[0] != "_" else "_".join([stem, *parts])
    )


def _stem(special: str) -> str:
    word = re.findall(r"\w+", special)[-1]
    return word.lower() if special.startswith("\\[") and word != "E" else word


def _name(match: re.Match[str], token: Token) -> list[Token]:
    stem, index = match["stem"], match["index"]
    if index is None and match["special"] is None and not match["power"]:
        return [token]
    if match["special"]:
        stem, token = _stem(stem), token._replace(kind="whole")
    if index and index[0] not in "[_":
        return [
            token._replace(kind="call", text=f"{stem}({','.join(re.findall('[0-9]+', index))})")
        ]
    found = [token._replace(text=_indexed(stem, index) if index else stem)]
    if match["power"]:  # LaTeX's x^2_1
        power = match["power"].strip("^{}")
        found += [Token("^", "^", token.start, token.end), Token("number", power, *token[2:4])]
    return found


def call_name(token: Token) -> tuple[str, str]:
    """For x(1), the names x and x[1]."""
    stem = token.text.partition("(")[0]
    return stem, _indexed(stem, token.text[len(stem) :])


def scan(text: str, offset: int, markers: str, tick: Callable[[], None]) -> list[Token]:
    """The tokens of a text that starts at `offset`. `markers` may start an exponent, as e does."""
    tokens: list[Token] = []
    broken = False
    plain = text if text.isascii() else text.translate(_PLAIN)
    for count, match in enumerate(_pattern(markers).finditer(plain)):
        if count % 2048 == 2047:
            tick()
        kind, found = match.lastgroup or "", match[0]
        if kind in ("space", "continuation"):
            broken = kind == "space" and (broken or "\n" in found)
            continue
        start, end = offset + match.start(), offset + match.end()
        token = Token(
            _MARKS.get(found, found) if kind == "mark" else kind, found, start, end, broken
        )
        broken = False
        if kind == "name":
            tokens += _name(match, token)
        elif kind == "subscript":
            stem, index = found[len("Subscript[") :].split(",", 1)
            tokens.append(token._replace(kind="whole", text=_indexed(_stem(stem), "_" + index)))
        elif kind == "raised":
            tokens += [
                Token("^", "^", start, start),
                Token("number", found.translate(_DIGITS), start, end),
            ]
        elif kind == "frac":  # In \frac12, each digit is an argument.
            tokens += [
                token,
                *(Token("number", digit, start, end) for digit in found if digit.isdigit()),
            ]
        else:
            tokens.append(token)
    return tokens


_SHAPES = {"name": "n", "whole": "n", "call": "n", "number": "9", "->": ">"}
_PLAIN_HEADING = re.compile(r"\s*+(?:#.*\n\s*+)*+(?:\w++(?:\([^()=]*+\))?\s*+:?=|\(%o\d+\))")
# f[x_] :=, f(x) &=, and then the arguments of a function: @(x), (x, y) ->, lambda x:
_HEADING = re.compile(r"(n(?:\([^()=]*\))?[=:])?(?:@\([^()]*\)|(?:n|\([n,]*\))>|l[n,]*:)?")


def heading_end(text: str) -> int:
    """Where the expression starts, after a heading such as ``f(x) =``."""
    match = _PLAIN_HEADING.match(text[:100_000].translate(_PLAIN))
    return match.end() if match else 0


def _shape(token: Token) -> str:
    if token.kind == "name" and token.text == "lambda":
        return "l"
    return token.text[0] if token.kind == "other" else _SHAPES.get(token.kind, token.kind[0])


def trim(tokens: list[Token], headed: bool, named: bool) -> list[Token]:
    """Without what surrounds an expression: a heading, dollar signs, punctuation, Poly(...).

    With `named`, the heading's name is gone already, and a second one is a fault.
    """
    first, last = 0, len(tokens)
    while first < last and tokens[first].text in ("$", ">"):
        first += 1
    closing = (";", ":", ".", "$") if first else (";", ":", ".")
    while first < last and tokens[last - 1].text in closing:
        last -= 1
    if headed:
        heading = _HEADING.match("".join(map(_shape, tokens[first : first + 2000])))
        first += heading.end() if heading and not (named and heading[1]) else 0
    tokens = tokens[first:last]
    if len(tokens) > 3 and [token.text for token in (*tokens[:2], tokens[-1])] == [
        "Poly",
        "(",
        ")",
    ]:
        end = next((at for at, token in enumerate(tokens) if token.kind == ","), -1)
        rest = "".join(token.text for token in tokens[end:][:2000])
        if re.fullmatch(r"[\w,\[\]]*(domain='(ZZ|QQ|RR)[\w,\[\]]*')?\)", rest):
            return tokens[2:end]
    return tokens
