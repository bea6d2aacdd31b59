"""Expressions as trees, for libraries and files that have none of their own.

A tree is a float, a `Leaf`, or a `Node` with one of the operations of `checking.enclosures`.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import Any, NamedTuple

from mincone.checking.enclosures import OPERATIONS, UNDEFINED, Ends, enclosure
from mincone.model.convexity.algebra import Sum, Unproven, combined
from mincone.model.convexity.arithmetic import Arithmetic
from mincone.model.written import Values

_SHOWN = 6  # the depth of a tree in a message, and how many arguments of a node


class Leaf(NamedTuple):
    variable: Any


class Node(NamedTuple):
    operation: str
    arguments: Sequence[Any]


def linear(terms: Sequence[tuple[float, Any]], constant: float = 0.0) -> Node:
    return Node("sum", [constant, *(Node("prod", [a, Leaf(v)]) for a, v in terms)])


def difference(left: Any, right: Any) -> Node:
    return Node("sum", [left, Node("neg", [right])])


def through(argument: Any, places: Sequence[float], heights: Sequence[float]) -> Node:
    """The piecewise-linear function through these points."""
    numbers = (float(each) for point in zip(places, heights, strict=True) for each in point)
    return Node("piecewise", [argument, *numbers])


def ends_of(tree: Any, values: Values) -> Ends:
    def parts(node: Any) -> tuple[str | None, Sequence[Any]]:
        if isinstance(node, Leaf):
            return None, values(node.variable) or UNDEFINED
        return node if isinstance(node, Node) else (None, (node, node))

    return enclosure(tree, parts)


def leaves(tree: Any) -> Iterator[Any]:
    """Its variables, some perhaps more than once."""
    waiting, seen = [tree], set[int]()
    while waiting:
        if isinstance(node := waiting.pop(), Leaf):
            yield node.variable
        elif isinstance(node, Node) and id(node) not in seen:
            seen.add(id(node))
            waiting += node.arguments


def degree(tree: Any) -> float:
    """As a polynomial; infinite for any other function of a variable."""
    if not isinstance(tree, Node):
        return float(isinstance(tree, Leaf))
    (operation, arguments), degrees = tree, list(map(degree, tree.arguments))
    if operation in ("sum", "neg") or not any(degrees):
        return max(degrees, default=0.0)
    if operation == "prod":
        return sum(degrees)
    if operation == "pow" and isinstance(p := arguments[1], float) and p >= 0 and not p % 1:
        return p * degrees[0]
    return float("inf")


class Shown(NamedTuple):
    """A tree as a message shows it."""

    tree: Any
    label: Callable[[Any], str]

    def _text(self, tree: Any, depth: int, inner: bool = True) -> str:
        if not isinstance(tree, Node):
            return self.label(tree.variable) if isinstance(tree, Leaf) else f"{tree:g}"
        if not depth:
            return "..."
        operation, arguments = tree
        sign = {"sum": " + ", "prod": "*", "div": "/", "pow": "^"}.get(operation)
        texts = [
            self._text(each, depth - 1, bool(sign) or operation == "neg")
            for each in arguments[:_SHOWN]
        ]
        texts += ["..."] * (len(arguments) > _SHOWN)
        if not sign:
            return f"-{texts[0]}" if operation == "neg" else f"{operation}({', '.join(texts)})"
        return f"({sign.join(texts)})" if inner and len(texts) > 1 else sign.join(texts)

    def __str__(self) -> str:
        return self._text(self.tree, _SHOWN, False)


class Reader:
    """From trees to sums. Sums may be nested to any depth, and a shared node is read once."""

    def __init__(
        self,
        arithmetic: Arithmetic,
        label: Callable[[Any], str],
        own: Callable[[Any], Any] | None = None,
    ) -> None:
        """`own` gives the model's one object for a leaf's variable."""
        self._arithmetic, self._label, self._own = arithmetic, label, own
        self._seen: dict[int, tuple[Sum, Any]] = {}

    def read(self, tree: Any) -> Sum:
        total, parts, waiting, opened = Sum(), [], [(1.0, tree)], set[int]()
        while waiting:
            factor, node = waiting.pop()
            if isinstance(node, Leaf):
                key = id(variable := self._own(node.variable) if self._own else node.variable)
                if a := factor + total.linear.pop(key, (0.0,))[0]:
                    total.linear[key] = a, variable
            elif not isinstance(node, Node):
                total.constant += factor * node
            elif id(node) in opened:  # To open a shared sum each time could take for ever.
                parts.append((factor, self._once(node, self.read)))
            elif (inner := self._summands(node)) is None:
                parts.append((factor, self._once(node, self._operation)))
            else:
                opened.add(id(node))
                waiting += [(factor * a, each) for a, each in reversed(inner)]
        return combined([(1.0, total), *parts]) if parts else total

    @staticmethod
    def _summands(node: Node) -> list[tuple[float, Any]] | None:
        operation, arguments = node
        if operation in ("sum", "neg"):
            return [(1.0 if operation == "sum" else -1.0, each) for each in arguments]
        if len(arguments) != 2 or operation not in ("prod", "div"):
            return None
        left, right = arguments
        if operation == "div":
            return [(1 / right, left)] if isinstance(right, float) and right else None
        return (
            [(left, right)]
            if isinstance(left, float)
            else [(right, left)]
            if isinstance(right, float)
            else None
        )

    def _once(self, node: Node, read: Callable[[Node], Sum]) -> Sum:
        if id(node) not in self._seen:
            try:
                found = read(node)
            except Unproven as refusal:
                refusal.term = Shown(node, self._label) if refusal.term is None else refusal.term
                raise
            for _, term in found.terms.values():
                term.source = Shown(node, self._label) if term.source is None else term.source
            self._seen[id(node)] = found, node
        return self._seen[id(node)][0]

    def _operation(self, node: Node) -> Sum:
        arithmetic, (name, given) = self._arithmetic, node
        if name not in OPERATIONS:
            raise Unproven(f"has the operator {name}, which mincone lacks")
        if name == "piecewise":
            return arithmetic.piecewise(self.read(given[0]), given[1::2], given[2::2])
        arguments = list(map(self.read, given))
        if name == "prod":
            return reduce(arithmetic.multiply, arguments)
        if name in ("max", "min"):
            return (arithmetic.largest if name == "max" else arithmetic.least)(arguments)
        if name in ("div", "pow"):
            return (arithmetic.divide if name == "div" else arithmetic.raised)(*arguments)
        return arithmetic.function(name, *arguments)
