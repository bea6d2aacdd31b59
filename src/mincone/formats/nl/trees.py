"""An NL file's expressions as trees, and its logical constraints as logic."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import Any

from mincone.errors import InputError, quote
from mincone.formats.nl.tokens import Tokens
from mincone.model.expressions import Leaf, Node, difference, through
from mincone.model.parts import Between, Either, Indicator, Part

_LISTED = -1  # The number of arguments follows.
_PIECEWISE = 64
_BY_ARGUMENTS = {
    1: {
        13: "floor", 14: "ceil", 15: "abs", 16: "neg", 34: "not", 37: "tanh", 38: "tan", 39: "sqrt",
        40: "sinh", 41: "sin", 42: "log10", 43: "log", 44: "exp", 45: "cosh", 46: "cos",
        47: "atanh", 49: "atan", 50: "asinh", 51: "asin", 52: "acosh", 53: "acos", 77: "square",
    },
    2: {
        0: "sum", 1: "minus", 2: "prod", 3: "div", 4: "mod", 5: "pow", 6: "less", 20: "or",
        21: "and", 22: "<", 23: "<=", 24: "==", 28: ">=", 29: ">", 30: "!=", 48: "atan2",
        55: "integer division", 56: "precision", 57: "round", 58: "trunc", 62: "atleast",
        63: "atmost", 66: "exactly", 67: "not atleast", 68: "not atmost", 69: "not exactly",
        73: "iff", 76: "pow", 78: "pow",
    },
    3: {35: "if", 65: "symbolic if", 72: "implies"},
    _LISTED: {
        11: "min", 12: "max", 54: "sum", 59: "count", 60: "numberof", 61: "symbolic numberof",
        70: "and", 71: "or", 74: "alldiff", 75: "not alldiff",
    },
}  # fmt: skip
_OPERATORS = {code: (name, n) for n, own in _BY_ARGUMENTS.items() for code, name in own.items()}
_SIDES = {"<=": (-math.inf, 0.0), ">=": (0.0, math.inf), "==": (0.0, 0.0)}


def finite(value: float) -> float:
    if not math.isfinite(value):
        raise InputError(f"the number {value} is not finite")
    return value


def _piecewise(*arguments: Any) -> Node:
    """Slopes and the places between them in turn, and last the variable. It is 0 at 0."""
    slopes, places = arguments[:-1:2], arguments[1:-1:2]
    if not places or not all(isinstance(each, float) for each in arguments[:-1]):
        raise ValueError
    points = [min(places[0], 0.0) * 2 - 1, *places, max(places[-1], 0.0) * 2 + 1]
    rises = (slope * (b - a) for slope, (a, b) in zip(slopes, pairwise(points), strict=True))
    heights, at = [0.0, *accumulate(rises)], sum(place <= 0 for place in places)
    at_zero = heights[at] - slopes[at] * points[at]
    return through(arguments[-1], points, [height - at_zero for height in heights])


_COMPOSED: dict[str, Callable[..., Node]] = {
    "minus": difference,
    "square": lambda x: Node("pow", [x, 2.0]),
    "less": lambda a, b: Node("max", [difference(a, b), 0.0]),
    "piecewise": _piecewise,
}


def read(tokens: Tokens, leaves: dict[int, Any], functions: dict[int, str]) -> Any:
    """It takes any depth. `leaves` has the tree of each variable, the defined ones too."""
    waiting: list[tuple[str, int, list[Any]]] = []
    while True:
        node: Any
        if (letter := tokens.letter()) == "o":
            if (code := tokens.integer()) == _PIECEWISE:
                name, count = "piecewise", 2 * tokens.record("i")[0]
            elif code not in _OPERATORS:
                raise InputError(f"there is no operator with the number {quote(code)}")
            else:
                name, count = _OPERATORS[code]
                count = tokens.record("i")[0] if count == _LISTED else count
            if count < 1:
                raise ValueError
            waiting.append((name, count, []))
            continue
        if letter == "v":
            node = leaves[tokens.integer()]
        elif letter in "nls":
            node = finite(
                tokens.real() if letter == "n" else float(tokens.fields("ih"[letter == "s"])[0])
            )
        elif letter == "h":
            tokens.skip_text()
            node = Node("text", [0.0])
        elif letter == "f":
            which, count = tokens.fields("ii")
            node = Node(f"function {quote(functions[which])}", [0.0])
            if count > 0:
                waiting.append((node.operation, count, []))
                continue
        else:
            raise ValueError
        while waiting:
            name, count, arguments = waiting[-1]
            arguments.append(node)
            if len(arguments) < count:
                break
            waiting.pop()
            node = _COMPOSED[name](*arguments) if name in _COMPOSED else Node(name, arguments)
        else:
            return node


def _flat(tree: Any, operation: str) -> Iterator[Any]:
    waiting = [tree]
    while waiting:
        if isinstance(node := waiting.pop(), Node) and node.operation == operation:
            waiting += node.arguments[::-1]
        else:
            yield node


def _test(node: Any, is_binary: Callable[[Any], bool]) -> tuple[Any, bool] | None:
    """For ``b == 0`` and the like: the binary, and the value at which that is true."""
    if isinstance(node, Node) and node.operation == "not":
        return (found := _test(node.arguments[0], is_binary)) and (found[0], not found[1])
    if not isinstance(node, Node) or node.operation not in ("==", "!="):
        return None
    leaf, value = sorted(node.arguments, key=lambda each: isinstance(each, float))
    if not (isinstance(leaf, Leaf) and is_binary(leaf.variable) and value in (0.0, 1.0)):
        return None
    return leaf.variable, bool(value) == (node.operation == "==")


def logical(name: str, tree: Any, is_binary: Callable[[Any], bool]) -> Iterator[Part]:
    """Comparisons, joined by ``and`` or by ``or``, or implied by the value of a binary."""

    def row(node: Any) -> Between:
        operation = node.operation if isinstance(node, Node) else "constant"
        if operation not in _SIDES:
            raise InputError(
                f"in {quote(name)}, mincone lacks the logical operator {operation} in this place"
            )
        return Between(None, name, difference(*node.arguments), *_SIDES[operation])

    def implied(test: tuple[Any, bool], node: Any) -> Iterator[Part]:
        held = () if isinstance(node, float) and node else _flat(node, "and")
        return (Indicator(None, name, *test, row(each)) for each in held)

    for node in _flat(tree, "and"):
        choices: Sequence[Any] = list(_flat(node, "or"))
        if (
            isinstance(node, Node)
            and node.operation == "implies"
            and (test := _test(node.arguments[0], is_binary))
        ):
            yield from implied(test, node.arguments[1])
            yield from implied((test[0], not test[1]), node.arguments[2])
        elif len(choices) == 2 and (test := _test(choices[0], is_binary)):
            yield from implied((test[0], not test[1]), choices[1])
        else:
            yield Either(None, name, list(map(row, choices))) if choices[1:] else row(node)
