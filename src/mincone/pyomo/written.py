"""A Pyomo model's own expressions, evaluated on a box."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from mincone.checking.enclosures import OPERATIONS, Ends, enclosure
from mincone.model import written
from mincone.model.functions import Function
from mincone.model.parts import Part
from mincone.model.written import Condition, Values
from mincone.pyomo.backend import pyo

_NAMES = {"mon": "prod"}


def _ends(variable: Any) -> Ends:
    lower, upper = variable.bounds
    return -math.inf if lower is None else lower, math.inf if upper is None else upper


def _parts(values: Values, node: Any) -> tuple[str | None, Sequence[Any]]:
    if type(node) in (float, int):
        return None, (node, node)
    if not hasattr(node, "is_potentially_variable") or not node.is_potentially_variable():
        return None, [float(pyo.value(node))] * 2
    if node.is_variable_type():
        return None, [float(node.value)] * 2 if node.fixed else values(node) or _ends(node)
    if node.is_named_expression_type():
        return "sum", [node.expr]
    name = _NAMES.get(node.getname(), node.getname())
    if name not in OPERATIONS and node.is_fixed():
        return None, [float(pyo.value(node))] * 2
    if name == "Expr_if" and pyo.is_fixed(node.args[0]):
        return "sum", [node.args[1 if pyo.value(node.args[0]) else 2]]
    return name, node.args


class Written:
    """`calls` has what the `add_` calls stated: a name, a function and its entries each."""

    def __init__(
        self,
        rows: Sequence[Any],
        objectives: Sequence[Any],
        calls: Sequence[tuple[Any, Function, Sequence[Any]]],
        variables: Sequence[Any],
        logic: Sequence[Part],
        switches: Mapping[int, Any],
    ) -> None:
        """`switches` has the binary, if any, that holds a row in force, by the row's identity."""
        self._logic, self._switches = logic, switches
        self._rows, self._objectives, self._calls = rows, objectives, calls
        self._variables = variables

    def key(self, variable: Any) -> Hashable:
        return id(variable)

    def rows(self, values: Values) -> Iterator[Condition]:
        parts = partial(_parts, values)
        for row in self._rows:
            lower, upper, switch = row.lb, row.ub, self._switches.get(id(row))
            if switch is not None and not written.is_on(enclosure(switch, parts)):
                continue
            if lower is not None or upper is not None:
                sides = -math.inf if lower is None else lower, math.inf if upper is None else upper
                yield Condition(row, enclosure(row.body, parts), *sides)

    def conditions(self, values: Values) -> Iterator[Condition]:
        parts = partial(_parts, values)
        yield from self.rows(values)
        for name, function, entries in self._calls:
            yield from written.of_call(name, function, [enclosure(each, parts) for each in entries])
        for part in self._logic:
            yield from part.conditions(partial(enclosure, parts=parts))
        for variable in self._variables:
            yield Condition(variable, enclosure(variable, parts), *_ends(variable))

    def cost(self, values: Values) -> Ends:
        for goal in self._objectives:
            low, high = enclosure(goal.expr, partial(_parts, values))
            return (low, high) if int(goal.sense) > 0 else (-high, -low)
        return 0.0, 0.0
