"""Polynomials as people write them and as algebra systems print them, in one grammar."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from mincone.core.rationals import read_number
from mincone.errors import InputError, LimitError, quote
from mincone.files import unfence
from mincone.sonc.reading.names import Doubt, false_markers, resolve_names
from mincone.sonc.reading.plain import plain_terms
from mincone.sonc.reading.polynomial import MAX_NESTING, Algebra, Polynomial, Terms, finish
from mincone.sonc.reading.tokens import Token, heading_end, number_text, scan, trim

MAX_CHARACTERS = 20_000_000

_MARKERS = "dDf"  # Fortran's and Julia's, beside e
_STARTS = ("name", "(", "frac", "sqrt", "pow", "abs", "factor")  # may follow a factor without a *


class Source(NamedTuple):
    """One expression, ``text[start:end]``. Errors give its label, and their place in `text`."""

    text: str
    start: int = 0
    end: int | None = None
    label: str = ""

    def fault(self, error: InputError, position: int) -> InputError:
        line = self.text.count("\n", 0, position) + 1
        column = position - self.text.rfind("\n", 0, position)
        kind = InputError if isinstance(error, Doubt) else type(error)
        return kind(f"{self.label}{': ' * bool(self.label)}line {line}, column {column}: {error}")


class _Parser:
    def __init__(self, tokens: list[Token], algebra: Algebra, notes: list[str]) -> None:
        self.position = tokens[0].start
        self._tokens = tokens[::-1]  # the next one is last
        self._last = tokens[0]
        self._algebra, self._notes = algebra, notes
        self._bars = 0  # that are open; within them, one that follows a factor closes

    def _take(self, *kinds: str) -> Token | None:
        if self._tokens[-1].kind not in kinds:
            return None
        if not len(self._tokens) % 1024:
            self._algebra.tick()
        self._last = self._tokens.pop()
        self.position = self._last.start
        return self._last

    def _expected(self, what: str) -> InputError:
        token = self._tokens[-1]
        self.position = token.start
        if token.kind in ("other", ",", "=", "$"):
            hint = "; write decimals with a point" * (token.text == ",")
            return InputError(f"unexpected {quote(token.text)}{hint}")
        return InputError(f"expected {what}, not {quote(token.text) if token.text else 'the end'}")

    def _require(self, kind: str, what: str) -> None:
        if not self._take(kind):
            raise self._expected(what)

    def _sum(self, depth: int) -> Terms:
        total: Terms = {}
        while True:
            self._algebra.add_into(total, self._product(depth))
            if self._tokens[-1].kind not in ("+", "-"):
                return total

    def _product(self, depth: int) -> Terms:
        product, divided = self._factor(depth), False
        while True:
            following = self._tokens[-1]
            if mark := self._take("/", "*"):
                factor, divided = self._factor(depth), mark.text == "/"
                if mark.kind == "/":
                    factor = self._algebra.reciprocal(factor)
            elif following.kind in _STARTS or (following.kind == "|" and not self._bars):
                self._check_juxtaposition(following, divided)
                factor, divided = self._factor(depth), False
            else:
                return product
            product = self._algebra.multiply(product, factor)

    def _check_juxtaposition(self, following: Token, divided: bool) -> None:
        if following.on_new_line:
            raise self._expected("+, - or * to continue on a new line")
        if divided and following.start <= self._last.end and self._last.kind != ")":
            note = "a/bc was read as (a/b)*c; write a/(b*c) to divide by both"
            self._notes += [note] * (note not in self._notes)

    def _negative(self) -> bool:
        negative = False
        while sign := self._take("+", "-"):
            negative ^= sign.kind == "-"
        return negative

    def _factor(self, depth: int) -> Terms:
        negative, first = self._negative(), self._tokens[-1]
        base = self._atom(depth)
        if first.kind == "number" and self._tokens[-1].kind == "frac":
            ahead = [token.kind for token in self._tokens[-7:-1] if token.kind not in "()"]
            if ahead[-2:] == ["number", "number"]:
                raise InputError(
                    "a number before a fraction is ambiguous; write + or \\cdot between"
                )
        if self._take("^"):
            base = self._algebra.power(base, self._exponent(depth))
        return {monomial: -value for monomial, value in base.items()} if negative else base

    def _atom(self, depth: int) -> Terms:
        if depth > MAX_NESTING:
            raise LimitError(f"parentheses are nested deeper than the limit of {MAX_NESTING}")
        if token := self._take("name"):
            return {((token.text, 1),): 1}
        if token := self._take("number", "factor"):
            if len(token.text) < 19 and token.text.isdigit():
                return {(): int(token.text)}
            return {(): read_number(number_text(token.text), "the number")[0]}
        if self._take("("):
            terms = self._sum(depth + 1)
            self._require(")", "an operator or )")
            return terms
        if self._take("frac"):
            above, below = self._argument(depth), self._argument(depth)
            return self._algebra.multiply(above, self._algebra.reciprocal(below))
        if self._take("sqrt"):
            return self._algebra.power(self._argument(depth), Fraction(1, 2))
        if self._take("abs"):
            return self._algebra.absolute(self._argument(depth))
        if self._take("|"):
            self._bars += 1
            terms = self._sum(depth + 1)
            self._require("|", "an operator or |")
            self._bars -= 1
            return self._algebra.absolute(terms)
        if not self._take("pow"):
            raise self._expected("a number, a variable or (")
        self._require("(", "(")
        base = self._sum(depth + 1)
        self._require(",", "a comma and the exponent")
        exponent = self._constant(self._sum(depth + 1))
        self._require(")", "an operator or )")
        return self._algebra.power(base, exponent)

    def _argument(self, depth: int) -> Terms:
        return self._atom(depth + (self._tokens[-1].kind != "("))

    def _constant(self, terms: Terms) -> Fraction | int:
        if any(monomial and value for monomial, value in terms.items()):
            raise InputError("an exponent must be a number, with no variable in it")
        return terms.get((), 0)

    def _exponent(self, depth: int) -> Fraction | int:
        negative = self._negative()
        if self._tokens[-1].kind not in ("number", "(", "frac"):
            raise self._expected("a number as the exponent")
        value = self._constant(self._atom(depth))
        return -value if negative else value

    def read(self) -> Terms:
        terms = self._sum(0)
        self._require("end", "an operator")
        return terms


def _tokens(source: Source, headed: bool, markers: str, algebra: Algebra) -> list[Token]:
    algebra.tick()
    text = source.text[source.start : source.end]
    skipped = heading_end(text) if headed else 0
    tokens = trim(
        scan(text[skipped:], source.start + skipped, markers, algebra.tick), headed, skipped > 0
    )
    end = source.start + len(text.rstrip())
    return [*tokens, Token("end", "", end, end)]


def parse_all(sources: Sequence[Source], algebra: Algebra) -> tuple[list[Terms], tuple[str, ...]]:
    """The terms of each expression, and notes on doubtful readings.

    What a name means is decided over all expressions together. Only the first may have a heading.
    """
    if sum((len(s.text) if s.end is None else s.end) - s.start for s in sources) > MAX_CHARACTERS:
        raise LimitError(f"the text is longer than the limit of {MAX_CHARACTERS:,} characters")
    # Without any ^, names such as x2 get a note.
    if any(s.text.find("^", s.start, s.end) >= 0 for s in sources):
        plain = [plain_terms(s.text[s.start : s.end], algebra) for s in sources]
        if all(plain):
            return list(filter(None, plain)), ()
    notes: list[str] = []
    expressions = [_tokens(source, not at, _MARKERS, algebra) for at, source in enumerate(sources)]
    try:
        refused = false_markers(expressions, notes, algebra.tick)
        if refused:
            markers = "".join(letter for letter in _MARKERS if letter not in refused)
            expressions = [_tokens(s, not at, markers, algebra) for at, s in enumerate(sources)]
        expressions = resolve_names(expressions, notes, algebra.tick)
    except Doubt as doubt:
        raise sources[doubt.source].fault(doubt, doubt.position) from None
    found = []
    for source, tokens in zip(sources, expressions, strict=True):
        algebra.tick()
        parser = _Parser(tokens, algebra, notes)
        try:
            found.append(parser.read())
        except InputError as error:
            raise source.fault(error, parser.position) from None
    return found, tuple(notes)


def parse(text: str) -> Polynomial:
    r"""Read a polynomial. Decimals are exact, and an error gives its line and column.

    >>> print(parse(r"x(1).^4 - \frac{1}{2} x(1) x(2)"))
    x[1]^4 - 0.5*x[1]*x[2]
    """
    [terms], notes = parse_all([Source(unfence(text))], Algebra())
    return finish(terms, notes=notes)
