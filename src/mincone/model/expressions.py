"""Expressions as trees, for libraries and files that have none of their own.

A tree is a float, a `Leaf`, or a `Node` with one of the operations of `checking.enclosures`.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from mincone.checking.enclosures import UNDEFINED, Ends, enclosure
from mincone.model.written import Values


class Leaf(NamedTuple):
    variable: Any


class Node(NamedTuple):
    operation: str
    arguments: Sequence[Any]


def ends_of(tree: Any, values: Values) -> Ends:
    def parts(node: Any) -> tuple[str | None, Sequence[Any]]:
        if isinstance(node, Leaf):
            return None, values(node.variable) or UNDEFINED
        return node if isinstance(node, Node) else (None, (node, node))

    return enclosure(tree, parts)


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
