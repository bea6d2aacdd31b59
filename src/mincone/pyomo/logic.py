"""A Pyomo model's SOS sets, disjunctions and logical constraints."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from mincone.errors import InputError, import_extra, quote
from mincone.model.expressions import Leaf, Node, difference
from mincone.model.parts import Between, Indicator, Part, Sos, by_weight
from mincone.pyomo.backend import Disjunct, pmo, pyo, value_of

Disjunction = import_extra("pyomo.gdp", "pyomo").Disjunction
KINDS = pyo.SOSConstraint, pyo.LogicalConstraint, Disjunct, Disjunction
_COUNTS = {"atleast": (0, math.inf), "atmost": (-math.inf, 0), "exactly": (0, 0)}


def is_boolean(variable: Any) -> bool:
    return bool(variable.is_logical_type())


class Scope(NamedTuple):
    """A block, and what holds its constraints in force."""

    block: Any
    binary: Any = None  # None if they always hold
    group: Any = None  # the disjunction, if it lets only one of its disjuncts hold


def _of(block: Any, kind: Any) -> list[Any]:
    return list(block.component_data_objects(kind, active=True, descend_into=True))


def scopes(model: Any) -> list[Scope]:
    """The model, and each disjunct that may hold."""
    if isinstance(model, pmo.block):
        return [Scope(model)]
    found, blocks = [Scope(model)], [model]
    for block in blocks:
        blocks += _of(block, Disjunct)
    groups = {
        id(each): choice
        for block in blocks
        for choice in _of(block, Disjunction)
        for each in choice.disjuncts
        if choice.xor
    }
    for block in blocks[1:]:
        if not (binary := block.binary_indicator_var).fixed:
            found.append(Scope(block, binary, groups.get(id(block))))
        elif value_of(binary):
            found.append(Scope(block))
    return found


def _leaf(variable: Any) -> Any:
    binary = variable.get_associated_binary() if is_boolean(variable) else None
    for each in (variable, binary):
        if each is not None and each.fixed:
            return float(each.value)
    return Leaf(variable if binary is None else binary)


def _negated(tree: Any) -> Node:
    return difference(1.0, tree)


def _excess(node: Any) -> Node:
    """Of a count over its limit."""
    if not pyo.is_fixed(node.args[0]):
        raise InputError(f"mincone cannot read {quote(node)}, whose limit is a variable")
    return difference(Node("sum", list(map(_truth, node.args[1:]))), float(pyo.value(node.args[0])))


def _truth(node: Any) -> Any:
    """A tree that is 1 where the statement is true, and otherwise 0."""
    if not hasattr(node, "is_potentially_variable") or not node.is_potentially_variable():
        return float(bool(pyo.value(node)))
    if node.is_variable_type():
        return _leaf(node)
    if (name := node.getname()) in _COUNTS:
        excess, (lower, upper) = _excess(node), _COUNTS[name]
        margins = [excess] * (lower == 0) + [Node("neg", [excess])] * (upper == 0)
        return Node("max", [0.0, Node("min", [1.0, *(Node("sum", [1.0, m]) for m in margins)])])
    if name not in ("and", "or", "implies", "xor", "iff", "Logical Negation"):
        raise InputError(f"mincone cannot read {quote(node)} in a logical constraint")
    first, *rest = parts = list(map(_truth, node.args))
    if name in ("and", "or", "implies"):
        given = [_negated(first), *rest] if name == "implies" else parts
        return Node("min" if name == "and" else "max", given)
    if not rest:
        return _negated(first)
    unequal = difference(Node("max", parts), Node("min", parts))
    return unequal if name == "xor" else _negated(unequal)


def _rows(node: Any) -> Iterator[tuple[Any, float, float]]:
    """What a statement that must be true says, with no new variable for itself."""
    name = node.getname() if hasattr(node, "args") and node.is_expression_type() else ""
    if name == "and":
        yield from (row for each in node.args for row in _rows(each))
    elif name in _COUNTS:
        yield _excess(node), *_COUNTS[name]
    elif name in ("or", "xor"):
        yield Node("sum", list(map(_truth, node.args))), 1.0, 1.0 if name == "xor" else math.inf
    elif name in ("implies", "iff"):
        yield difference(*map(_truth, node.args)), 0.0 if name == "iff" else -math.inf, 0.0
    else:
        yield _truth(node), 1.0, math.inf


def _sets(model: Any) -> Iterator[Sos]:
    if isinstance(model, pmo.block):
        parts = list(pmo.preorder_traversal(model))
        sets = [(each, list(each.items())) for each in parts if isinstance(each, pmo.sos)]
        named = [(each.storage_key, each) for each in parts if isinstance(each, pmo.suffix)]
    else:
        sets = [(each, list(each.get_items())) for each in _of(model, pyo.SOSConstraint)]
        named = [
            (each.local_name, each) for each in model.component_objects(pyo.Suffix, active=True)
        ]
    for each, items in sets:
        weights = [value_of(weight) for _, weight in items]
        yield Sos(each, each.name, int(each.level), by_weight([v for v, _ in items], weights))
    # AMPL's solvers take these suffixes for sets: of type 1 for a positive number, else of type 2.
    numbered, weight = defaultdict(list), {}
    for name, suffix in named:
        if name == "sos" and len(suffix):
            raise InputError(f"mincone cannot read the SOS sets of the suffix {quote(suffix.name)}")
        for variable, number in suffix.items() if name in ("sosno", "ref") else ():
            if name == "ref":
                weight[id(variable)] = value_of(number)
            elif value_of(number):
                numbered[value_of(number), id(suffix)].append((suffix, variable))
    for (number, _), pairs in numbered.items():
        members = by_weight([v for _, v in pairs], [weight.get(id(v), 0.0) for _, v in pairs])
        yield Sos(pairs[0][0], f"SOS set {number:g}", 1 if number > 0 else 2, members)


def parts_of(found: list[Scope]) -> Iterator[Part]:
    """All their logic but the disjuncts' own constraints."""
    for block, binary, _ in found:
        for each in _sets(block):
            if binary is not None:
                raise InputError(
                    f"mincone cannot read the SOS set {quote(each.name)} in a disjunct"
                )
            yield each
        if isinstance(block, pmo.block):
            continue
        for row in _of(block, pyo.LogicalConstraint):
            for body, lower, upper in _rows(row.expr):
                held = Between(row, row.name, body, lower, upper)
                yield held if binary is None else Indicator(row, row.name, binary, True, held)
        for choice in _of(block, Disjunction):
            count = Node("sum", [_leaf(each.binary_indicator_var) for each in choice.disjuncts])
            held = Between(choice, choice.name, count, 1.0, 1.0 if choice.xor else math.inf)
            yield held if binary is None else Indicator(choice, choice.name, binary, True, held)


def load_booleans(model: Any, values: list[tuple[Any, float]]) -> None:
    """Pyomo's results hold only numbers."""
    known = {id(variable): value for variable, value in values}
    kinds = pyo.Block, Disjunct
    for each in (
        ()
        if isinstance(model, pmo.block)
        else model.component_data_objects(pyo.BooleanVar, descend_into=kinds)
    ):
        leaf = _leaf(each)
        if isinstance(leaf, Leaf) and id(leaf.variable) in known:
            each.set_value(known[id(leaf.variable)] > 0.5)
