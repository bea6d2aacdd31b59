"""A gurobipy model's nonlinear rows, general constraints and logic, as trees."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from mincone.conic.thresholds import SOLVER_INFINITY
from mincone.errors import InputError, import_extra, quote
from mincone.model import parts
from mincone.model.expressions import Leaf, Node, difference, linear, through
from mincone.model.parts import Between, Part

GRB = import_extra("gurobipy", "gurobi").GRB


def number(value: float) -> float:
    return value if abs(value) < SOLVER_INFINITY else math.copysign(math.inf, value)


def sides(sense: str, side: float) -> tuple[float, float]:
    return -math.inf if sense == "<" else side, math.inf if sense == ">" else side


def _names(prefix: str) -> dict[int, str]:
    return {getattr(GRB, n): n.removeprefix(prefix) for n in dir(GRB) if n.startswith(prefix)}


def _log(x: Any, base: float) -> Node:
    return Node("div", [Node("log", [x]), Node("log", [base])])


def _signed_power(x: Any, p: Any) -> Node:
    up, down = (Node("pow", [Node("max", [each, 0.0]), p]) for each in (x, Node("neg", [x])))
    return difference(up, down)


_OPCODES, _KINDS = _names("OPCODE_"), _names("GENCONSTR_")
_RENAMED = {"PLUS": "sum", "MULTIPLY": "prod", "DIVIDE": "div", "UMINUS": "neg"}
_COMPOSED: dict[str, Callable[..., Node]] = {
    "MINUS": difference,
    "SQUARE": lambda x: Node("pow", [x, 2.0]),
    "LOG2": lambda x: _log(x, 2.0),
    "LOGISTIC": lambda x: Node("div", [1.0, Node("sum", [1.0, Node("exp", [Node("neg", [x])])])]),
    "SIGNPOW": _signed_power,
    "EXPA": lambda x, a: Node("pow", [a, x]),
    "LOGA": _log,
    "POLY": lambda x, p: Node(
        "sum", [Node("prod", [a, Node("pow", [x, float(k)])]) for k, a in enumerate(p[::-1]) if a]
    ),
}
# The general constraints y = f(x, …), by the name of the method that reads each.
_FUNCTIONS = {
    name.upper(): name
    for name in ("Exp", "ExpA", "Log", "LogA", "Pow", "Poly", "Logistic", "Sin", "Cos", "Tan")
}


def _node(name: str, arguments: Sequence[Any]) -> Node:
    if name in _COMPOSED:
        return _COMPOSED[name](*arguments)
    return Node(_RENAMED.get(name, name.lower()), arguments)


def _tree(opcodes: Sequence[int], data: Sequence[Any], parents: Sequence[int]) -> Any:
    """Each node comes after its parent."""
    children: list[list[Any]] = [[] for _ in range(len(opcodes) + 1)]
    for at in reversed(range(len(opcodes))):
        name = _OPCODES.get(opcodes[at], f"number {opcodes[at]}")
        if name in ("CONSTANT", "VARIABLE"):
            node: Any = float(data[at]) if name == "CONSTANT" else Leaf(data[at])
        else:
            node = _node(name, children[at][::-1])
        children[parents[at]].append(node)
    return children[-1][0]


def _norm(members: list[Leaf], which: float) -> Node:
    sizes = [Node("abs", [each]) for each in members]
    if which == 2:
        return Node("sqrt", [Node("sum", [Node("pow", [each, 2.0]) for each in members])])
    if not which:
        return Node("norm0", members)
    return Node("sum", sizes) if which == 1 else Node("max", [0.0, *sizes])


def _function(model: Any, row: Any, kind: str) -> tuple[Any, Any]:
    """A variable, and the tree that it equals."""
    if kind in _FUNCTIONS:
        x, y, *more = getattr(model, f"getGenConstr{_FUNCTIONS[kind]}")(row)
        return y, _node(kind, [Leaf(x), *more])
    if kind == "NL":
        y, *arrays = model.getGenConstrNLAdv(row)
        return y, _tree(*arrays)
    if kind == "PWL":
        x, y, places, heights = model.getGenConstrPWL(row)
        return y, through(Leaf(x), places, heights)
    if kind == "ABS":
        y, x = model.getGenConstrAbs(row)
        return y, Node("abs", [Leaf(x)])
    if kind not in ("MAX", "MIN", "AND", "OR", "NORM"):
        raise InputError(f"mincone cannot read the general constraint {quote(row.GenConstrName)}")
    y, variables, *more = getattr(model, f"getGenConstr{kind.capitalize()}")(row)
    members = list(map(Leaf, variables))
    if kind == "NORM":
        return y, _norm(members, more[0])
    constants = [c for c in more if math.isfinite(number(c))] + [float(kind == "AND")] * (
        not members and not more
    )
    return y, Node("max" if kind in ("MAX", "OR") else "min", [*members, *constants])


def _general(model: Any, row: Any) -> Part:
    kind, name = _KINDS.get(row.GenConstrType, ""), row.GenConstrName
    if kind != "INDICATOR":
        y, tree = _function(model, row, kind)
        return Between(row, name, difference(Leaf(y), tree), 0.0, 0.0, kind in ("AND", "OR"))
    binary, value, body, sense, side = model.getGenConstrIndicator(row)
    terms = [(body.getCoeff(at), body.getVar(at)) for at in range(body.size())]
    held = Between(row, name, linear(terms, body.getConstant()), *sides(sense, number(side)))
    return parts.Indicator(row, name, binary, bool(value), held)


def other_parts(model: Any) -> Iterator[Part]:
    yield from (_general(model, row) for row in model.getGenConstrs())
    for row in model.getNLConstrs() if hasattr(model, "getNLConstrs") else ():
        body = _tree(*model.getNLConstrLHSAdv(row))
        yield Between(row, row.NLCName, body, *sides(row.NLCSense, number(row.NLCRHS)))
    for at, row in enumerate(model.getSOSs()):
        order, members, weights = model.getSOS(row)
        yield parts.Sos(row, f"SOS set {at}", order, parts.by_weight(members, weights))
    variables = model.getVars()
    for x, kind in zip(variables, model.getAttr("VType", variables), strict=True):
        if kind in "SN":
            yield parts.Semicontinuous(x, x.VarName, x, number(x.LB), number(x.UB))


def is_nonlinear(objective: Any) -> bool:
    return type(objective).__name__ == "NLExpr"


def rest_of_objective(model: Any) -> Node | None:
    """Its piecewise-linear and its nonlinear parts."""
    found = [_tree(*model.getNLObjAdv())] if is_nonlinear(model.getObjective()) else []
    for x in model.getVars() if model.NumPWLObjVars else ():
        if points := model.getPWLObj(x):
            found.append(through(Leaf(x), *zip(*points, strict=True)))
    return Node("sum", found) if found else None
