"""A model's constraints as SCIP prints them, which is the only way to see a whole expression.

The numbers have 15 digits.
"""

import math
import re
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from mincone.errors import InputError, quote
from mincone.model.expressions import Leaf, Node

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf(?:inity)?"
_TOKEN = re.compile(rf"<~?x\d+>(?:\[\w\])?|{_NUMBER}|[a-z]+|[<>=]=|\[free\]|\S")
_LINE = re.compile(r"^  \[(\w+)\] <c\d+>: (.*);$", re.MULTILINE)


class Printed(NamedTuple):
    body: Any  # a tree
    lower: float
    upper: float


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
        return Node(token, self._listed()) if token.isalpha() and self._takes("(") else float(token)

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
        parts = [self._factor()]
        while self._takes("*") or re.match("<[~x]", self._tokens[-1]):
            parts.append(self._factor())
        return Node("prod", parts) if len(parts) > 1 else parts[0]

    def _sum(self) -> Any:
        parts = [self._product()]
        while self._tokens[-1] in ("+", "-"):
            parts.append(self._product())
        return Node("sum", parts) if len(parts) > 1 else parts[0]

    def constraint(self) -> Printed:
        body = self._sum()
        if isinstance(body, Node) and body.operation == "logicor":
            return Printed(Node("sum", body.arguments), 1.0, math.inf)
        if self._takes("[free]"):
            return Printed(body, -math.inf, math.inf)
        relation, side = self._takes("<=", ">=", "=="), self._sum()
        if self._takes("<="):
            return Printed(side, body, self._sum())
        if not relation or self._tokens[-1]:
            raise ValueError
        return Printed(
            body, -math.inf if relation == "<=" else side, math.inf if relation == ">=" else side
        )


class Listing:
    """The model's constraints, in the order of `getConss`."""

    def __init__(self, model: Any) -> None:
        self._variables, self._rows = model.getVars(), model.getConss(False)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "model.cip"
            model.writeProblem(str(path), genericnames=True, verbose=False)
            lines = _LINE.findall(path.read_text(errors="replace"))
        if [kind for kind, _ in lines] != [row.getConshdlrName() for row in self._rows]:
            raise InputError("mincone cannot read the model's constraints as SCIP prints them")
        self._texts = {row: text for row, (_, text) in zip(self._rows, lines, strict=True)}

    def __getitem__(self, row: Any) -> Printed:
        try:
            return _Parser(self._texts[row], self._variables).constraint()
        except (ValueError, IndexError, RecursionError):
            raise InputError(f"mincone cannot read the constraint {quote(row.name)}") from None
