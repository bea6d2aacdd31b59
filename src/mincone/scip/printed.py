"""A model's constraints as SCIP prints them, which is the only way to see a whole expression.

The numbers have 15 digits.
"""

import math
import re
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from mincone.conic.thresholds import SOLVER_INFINITY
from mincone.errors import InputError, quote
from mincone.model import parts
from mincone.model.expressions import Leaf, Node, difference
from mincone.model.parts import Between, Part

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf(?:inity)?"
_TOKEN = re.compile(rf"<~?x\d+>(?:\[\w\])?|{_NUMBER}|[a-z]+|[<>=]=|\[free\]|\S")
_LINE = re.compile(r"^  \[(\w+)\] <c\d+>: (.*);$", re.MULTILINE)
_RENAMED = {"and": "min", "or": "max"}
LINEAR = "linear", "knapsack", "setppc", "logicor", "varbound"
KINDS = "nonlinear", "SOS1", "SOS2", "indicator", "and", "or", "bounddisjunction", "disjunction"


def as_number(value: float) -> float:
    return value if abs(value) < SOLVER_INFINITY else math.copysign(math.inf, value)


def _function(name: str, arguments: list[Any]) -> Node:
    if name == "entropy":
        return Node("prod", [-1.0, arguments[0], Node("log", arguments)])
    return Node(_RENAMED.get(name, name), arguments)


class _Parser:
    def __init__(self, text: str, variables: Sequence[Any]) -> None:
        self._tokens, self._variables = ["", *reversed(_TOKEN.findall(text))], variables

    def _takes(self, *tokens: str) -> str:
        return self._tokens.pop() if self._tokens[-1] in tokens else ""

    def _listed(self) -> list[Any]:
        """What follows an opening bracket."""
        found = [self._sum()]
        while self._takes(","):
            found.append(self._sum())
        if not self._takes(")"):
            raise ValueError
        return found

    def _atom(self) -> Any:
        token = self._tokens.pop()
        if token.startswith("<"):
            leaf = Leaf(self._variables[int(token.partition(">")[0].lstrip("<~x"))])
            return Node("sum", [1.0, Node("neg", [leaf])]) if "~" in token else leaf
        if token == "(":
            return self._listed()[0]
        return (
            _function(token, self._listed())
            if token.isalpha() and self._takes("(")
            else float(token)
        )

    def _factor(self) -> Any:
        if sign := self._takes("+", "-"):
            inner = self._factor()
            return (
                inner
                if sign == "+"
                else -inner
                if isinstance(inner, float)
                else Node("neg", [inner])
            )
        base = self._atom()
        return Node("pow", [base, self._factor()]) if self._takes("^") else base

    def _product(self) -> Any:
        found = [self._factor()]
        while self._takes("*") or re.match("<[~x]", self._tokens[-1]):
            found.append(self._factor())
        return Node("prod", found) if len(found) > 1 else found[0]

    def _sum(self) -> Any:
        found = [self._product()]
        while self._tokens[-1] in ("+", "-"):
            found.append(self._product())
        return Node("sum", found) if len(found) > 1 else found[0]

    def _end(self) -> float:
        return as_number(self._sum())

    def row(self, handle: Any) -> Between:
        body, lower, upper = self._sum(), -math.inf, math.inf
        if isinstance(body, Node) and body.operation == "logicor":
            body, lower = Node("sum", body.arguments), 1.0
        elif not self._takes("[free]"):
            relation, side = self._takes("<=", ">=", "=="), self._sum()
            if self._takes("<="):
                body, lower, upper = side, as_number(body), self._end()
            elif not relation:
                raise ValueError
            elif isinstance(side, Node):  # and, or
                body, lower, upper = difference(body, side), 0.0, 0.0
            else:
                lower = lower if relation == "<=" else as_number(side)
                upper = upper if relation == ">=" else as_number(side)
        return Between(handle, handle.name, body, lower, upper)

    def _variable(self) -> Any:
        if not isinstance(leaf := self._atom(), Leaf):
            raise ValueError
        return leaf.variable

    def _members(self) -> Iterator[Any]:
        """They are printed in their order, each with its weight."""
        while self._tokens[-1]:
            yield self._variable()
            self._atom()
            self._takes(",")

    def _choices(self, handle: Any) -> Iterator[Between]:
        del self._tokens[-2:]
        while not self._takes(")"):
            if self._takes("["):  # a whole constraint, with its kind and its name
                if self._tokens[-1] not in (*LINEAR, "nonlinear"):
                    raise ValueError
                while self._tokens.pop() != ":":
                    pass
            yield self.row(handle)
            self._takes(",")

    def _indicator(self, handle: Any) -> Part:
        """SCIP keeps the row itself as a linear constraint with a slack."""
        binary, _, value = self._variable(), self._tokens.pop(), self._atom()
        del self._tokens[-2:]
        slack = Between(handle, handle.name, Leaf(self._variable()), 0.0, 0.0)
        self._tokens = [""]
        return parts.Vanishing(handle, handle.name, binary, bool(value), slack)

    def part(self, handle: Any) -> Part:
        found: Part
        if (kind := handle.getConshdlrName()) in ("SOS1", "SOS2"):
            found = parts.Sos(handle, handle.name or kind, int(kind[-1]), list(self._members()))
        elif kind.endswith("disjunction"):
            found = parts.Either(handle, handle.name or kind, list(self._choices(handle)))
        else:
            found = self._indicator(handle) if kind == "indicator" else self.row(handle)
        if self._tokens[-1]:
            raise ValueError
        return found


class Listing:
    """The model's constraints, in the order of `getConss`."""

    def __init__(self, model: Any, variables: Sequence[Any] | None = None) -> None:
        """`variables` stand in the trees for those of `getVars`."""
        self._variables, self._rows = variables or model.getVars(), model.getConss(False)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "model.cip"
            model.writeProblem(str(path), genericnames=True, verbose=False)
            lines = _LINE.findall(path.read_text(errors="replace"))
        if [kind for kind, _ in lines] != [row.getConshdlrName() for row in self._rows]:
            raise InputError("mincone cannot read the model's constraints as SCIP prints them")
        self._parts: dict[Any, Part] = {}
        self._texts = {row: text for row, (_, text) in zip(self._rows, lines, strict=True)}

    def __getitem__(self, row: Any) -> Part:
        if row not in self._parts:
            try:
                self._parts[row] = _Parser(self._texts[row], self._variables).part(row)
            except (ValueError, TypeError, IndexError, RecursionError):
                raise InputError(f"mincone cannot read the constraint {quote(row.name)}") from None
        return self._parts[row]

    def row(self, row: Any) -> Between:
        found = self[row]
        assert isinstance(found, Between)
        return found
