"""What the names in a problem mean, judged from all of its expressions together.

Where text has two sensible readings, it is refused, or one reading is kept and shown in a note.
"""

import re
from collections.abc import Callable, Iterator, Sequence

from mincone.errors import InputError, quote
from mincone.sonc.reading.tokens import LETTER, Token, call_name

Tick = Callable[[], None]

_NOT_VARIABLES = {"nan", "inf", "infinity", "pi", "π", "sin", "cos", "exp", "log", "sqrt", "abs"}
_FUNCTIONS = _NOT_VARIABLES | {
    *("ln", "lg", "log2", "log10", "tan", "cot", "sinh", "cosh", "tanh", "asin", "acos", "atan"),
    *("erf", "sign", "floor", "ceil", "factorial", "cbrt", "min", "max", "mod", "sum", "norm"),
}
_POWERS = {"sqrt": "sqrt", "dsqrt": "sqrt", "pow": "pow", "power": "pow", "abs": "abs"}
_CONSTANTS = {"I": "the imaginary unit", "im": "the imaginary unit", "E": "Euler's number"}
_PIECE = re.compile(rf"{LETTER}(?:_?[0-9]+|\[[0-9]+\])?")
_MARKED = re.compile(r"([0-9.]+)([A-Za-z])([+-]?)([0-9]+)(?:_\w+)?")
_NAMES = ("name", "whole", "call")


class Doubt(InputError):
    """A fault at a token, in the expression with the given number."""

    def __init__(self, message: str, source: int = 0, position: int = 0) -> None:
        super().__init__(message)
        self.source, self.position = source, position


def _pairs(expressions: Sequence[list[Token]], tick: Tick) -> Iterator[tuple[int, Token, Token]]:
    """Each token, with its expression's number and the token after it."""
    for source, tokens in enumerate(expressions):
        for at in range(len(tokens) - 1):
            if not at % 4096:
                tick()
            yield source, tokens[at], tokens[at + 1]


def false_markers(expressions: Sequence[list[Token]], notes: list[str], tick: Tick) -> str:
    """Of the letters in numbers like 1.0D0, 1.5f0 and 2d-3, those that start a variable.

    A number such as 2e1 stays one, unless it may as well be 2 times a variable e1.
    """
    marked: dict[str, list[tuple[int, Token, Token, re.Match[str]]]] = {}
    names, marks, implicit = set(), set(), False
    for source, token, following in _pairs(expressions, tick):
        if token.kind == "number":
            implicit = implicit or following.kind in _NAMES
            if not token.text.isdigit() and (match := _MARKED.fullmatch(token.text)):
                marked.setdefault(match[2], []).append((source, token, following, match))
        elif token.kind in _NAMES:
            names.add(token.text)
        else:
            marks.add(token.text)
    markers = ""
    for letter, found in marked.items():
        family = any(re.fullmatch(rf"{letter}[0-9]+", name) for name in names)
        rivals = [item for item in found if (letter in names if item[3][3] else family)]
        raised = [item for item in found if item[2].kind == "^" and not item[3][3]]
        if letter in "eE":
            for source, token, following, match in rivals + raised:
                tick()
                twin = letter + match[4]
                if not match[3] and twin in names and following.kind != "*" and "." not in match[1]:
                    raise Doubt(
                        f"{quote(token.text)} is ambiguous, since {twin} is a variable: write "
                        f"{match[1][:20]}*{twin} for the product, or the number without an e",
                        source,
                        token.start,
                    )
            is_number, doubtful = True, rivals + raised
        else:
            point = any("." in item[3][1] for item in found)
            zero = any(not item[3][4].strip("0") for item in found)
            code = not implicit and bool(marks & {"*", "**"})  # Programs write every *.
            if rivals:
                is_number = code and point and ("**" in marks or (zero and "^" not in marks))
            else:
                is_number = (code and (point or zero or "**" in marks)) or (point and zero)
            is_number = is_number and not raised
            markers += letter * (not is_number)
            plain = not rivals and (zero or "**" in marks) if is_number else rivals and not point
            doubtful = [] if plain else rivals or found
        for _, token, _, match in doubtful[:1]:
            product = f"{match[1]}*{letter}{f' {match[3]} ' if match[3] else ''}{match[4]}"
            readings = [f"the number {match[1]}*10^{match[3]}{match[4]}", product]
            taken, other = (
                quote(text, 60).strip("'") for text in readings[:: 1 if is_number else -1]
            )
            notes.append(f"{quote(token.text)} was read as {taken}, not as {other}")
    return markers


class _Resolver:
    def __init__(self, expressions: Sequence[list[Token]], notes: list[str], tick: Tick) -> None:
        self._notes = notes
        self._names: set[str] = set()
        self._free: set[str] = set()  # names that stand somewhere without ( right after them
        self._latex = self._powers = False
        calls = {}
        for _, token, following in _pairs(expressions, tick):
            if token.kind == "call":
                calls[token.text] = token
            elif token.kind in _NAMES:
                self._names.add(token.text)
                if following.kind != "(" or following.start > token.end:
                    self._free.add(token.text)
            self._powers |= token.kind == "^"
            self._latex |= token.text[:1] == "\\" or token.text + following.text == "^{"
        self._plain = set(self._names)
        for token in calls.values():
            tick()
            stem, name = call_name(token)
            self._names.add(stem if self._is_product(token) else name)
        self._known: dict[str, list[str]] = {}

    def _note(self, text: str) -> None:
        if text not in self._notes[:20] and len(self._notes) < 20:
            self._notes.append(text)

    def _is_product(self, token: Token) -> bool:
        """x(2) is x times 2 only where x is also a variable on its own."""
        stem, _ = call_name(token)
        return "," not in token.text and (stem in self._plain or set(stem) <= self._plain)

    def _pieces(self, name: str) -> list[str]:
        """Read ``xy`` as a product if x and y are variables. Where that is unclear, ask."""
        stem, _, index = name.rstrip("]").partition("[")
        for twin in (stem + index, f"{stem}_{index}") if index else ():
            if twin in self._names and (twin == stem + index or name not in self._plain):
                raise InputError(f"{quote(name)} and {quote(twin)} both appear; use one spelling")
            if twin in self._names:
                self._note(f"{quote(name)} and {quote(twin)} were read as different variables")
        if (twin := re.sub(r"_(?=[0-9]+$)", "", name)) != name and twin in self._names:
            self._note(f"{quote(name)} and {quote(twin)} were read as different variables")
        if name in _CONSTANTS:
            self._note(f"{name} was read as a variable, not as {_CONSTANTS[name]}")
        pieces = _PIECE.findall(name)
        known = sum(piece in self._names for piece in pieces)
        if len(pieces) < 2 or "".join(pieces) != name:
            return [name]
        if known == len(pieces) or (self._latex and known and len(pieces) == 2):
            if known < len(pieces):
                self._note(f"{quote(name)} was read as {'*'.join(pieces)}")
            return pieces
        if len(pieces) == 2 and known:
            raise InputError(
                f"{quote(name)} is ambiguous: write {'*'.join(pieces)}, or use another name"
            )
        if len(pieces) <= 6 and (2 * known > len(pieces) or (self._latex and len(pieces) <= 3)):
            self._note(f"{quote(name)} was read as one variable, not as {'*'.join(pieces)}")
        return [name]

    def _call(self, token: Token, following: Token) -> list[Token]:
        stem, name = call_name(token)
        numbers = [
            token._replace(kind="number", text=n)
            for n in re.findall("[0-9]+", token.text[len(stem) :])
        ]
        if stem == "Rational" and len(numbers) == 2:
            return [token._replace(kind="frac"), *numbers]
        if stem == "S" and following.kind == "/" and len(numbers) == 1:
            self._note("S(...) was read as the number inside it, as in SymPy")
            return numbers
        if stem.lower() in _POWERS:
            inside = [numbers[0], token._replace(kind=","), *numbers[1:]][: 2 * len(numbers) - 1]
            kinds = (_POWERS[stem.lower()], "(", ")")
            head, opening, closing = (token._replace(kind=kind) for kind in kinds)
            return [head, opening, *inside, closing]
        if stem.lower() in _FUNCTIONS:
            raise InputError(f"{quote(stem)} cannot be part of a polynomial")
        if not self._is_product(token):
            return self._name(token._replace(text=name), following)
        self._note(
            f"{stem}(...) was read as a product, not as an index, since {stem} also stands alone"
        )
        factor = numbers[0]._replace(kind="factor")
        return [*self._name(token._replace(text=stem), factor), factor]

    def _name(self, token: Token, following: Token) -> list[Token]:
        name = token.text
        if following.kind == "(":
            close = following.start == token.end
            if name.lower() in _POWERS and (name.lower() != "power" or close):
                return [token._replace(kind=_POWERS[name.lower()])]
            wordy = len(name) > 2 and name.isalpha() and token.kind != "whole"
            if name.lower() in _FUNCTIONS or (wordy and (close or name not in self._free)):
                raise InputError(f"{quote(name)} cannot be part of a polynomial")
            if close and following.text == "[":
                raise InputError(f"the index of {quote(name)} must be a whole number")
            if close and name not in self._free and name in "fghFGOpP":
                self._note(f"{name}(...) was read as a product with a variable {name}")
        if name.lower().partition("[")[0] in _NOT_VARIABLES:
            raise InputError(f"{quote(name)} cannot be part of a polynomial")
        if token.kind == "whole":
            return [token._replace(kind="name")]
        if name not in self._known:
            self._known[name] = self._pieces(name)
        pieces = self._known[name]
        if len(pieces) == 1 and token.kind == "name":
            return [token]
        return [token._replace(kind="name", text=piece) for piece in pieces[:1]] + [
            Token("name", piece, token.start, token.end) for piece in pieces[1:]
        ]

    def resolve(self, token: Token, following: Token) -> list[Token]:
        return (
            self._call(token, following) if token.kind == "call" else self._name(token, following)
        )

    def note_bare_powers(self) -> None:
        """Singular prints x^4*y^2 as x4y2, which is also a product of two variables."""
        found = [
            match
            for name in sorted(self._names)
            if (match := re.fullmatch(r"([a-z]+)([0-9]+)", name))
        ]
        if found and not self._powers and all(match[2] not in ("0", "1") for match in found):
            names = ", ".join(quote(match[0]) for match in found[:6])
            self._note(
                f"the variables are {names}{', ...' * (len(found) > 6)}: "
                "their digits were not read as exponents; "
                f"for a power, write {found[0][1][-20:]}^{found[0][2][:20]}"
            )


def resolve_names(
    expressions: Sequence[list[Token]], notes: list[str], tick: Tick
) -> list[list[Token]]:
    """The same expressions, in which every name token is one variable."""
    resolver = _Resolver(expressions, notes, tick)
    resolved: list[list[Token]] = [[] for _ in expressions]
    for source, token, following in _pairs(expressions, tick):
        try:
            resolved[source] += (
                resolver.resolve(token, following) if token.kind in _NAMES else [token]
            )
        except InputError as error:
            raise Doubt(str(error), source, token.start) from None
    resolver.note_bare_powers()
    return [[*tokens, original[-1]] for tokens, original in zip(resolved, expressions, strict=True)]
