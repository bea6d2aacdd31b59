"""From a Pyomo expression to a `Sum`. Each step keeps the value, wherever that is defined."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from mincone.errors import import_extra
from mincone.model.convexity.algebra import Sum, Unproven, combined
from mincone.model.convexity.arithmetic import Arithmetic
from mincone.model.convexity.signs import Signs
from mincone.pyomo.backend import coefficient_of, pyo

_expr = import_extra("pyomo.core.expr", "pyomo")
_NUMBERS = float, int


def summands(node: Any, factor: Any = 1) -> Iterator[Any]:
    """The parts of a sum, through named expressions and constant factors."""
    if not _varies(node) or not node.is_expression_type():
        yield factor * node
    elif node.is_named_expression_type():
        yield from summands(node.expr, factor)
    elif isinstance(node, _expr.SumExpression):
        for part in node.args:
            yield from summands(part, factor)
    elif isinstance(node, _expr.NegationExpression):
        yield from summands(node.args[0], -factor)
    elif isinstance(node, _expr.ProductExpression) and not _varies(node.args[0]):
        yield from summands(node.args[1], factor * node.args[0])
    elif isinstance(node, _expr.ProductExpression) and not _varies(node.args[1]):
        yield from summands(node.args[0], factor * node.args[1])
    else:
        yield factor * node


def _varies(node: Any) -> bool:
    return (
        type(node) not in _NUMBERS
        and hasattr(node, "is_potentially_variable")
        and node.is_potentially_variable()
    )


def signs_of(rows: Callable[[], Iterable[Sum]] = list) -> Signs:
    """For proofs that keep to mutable bounds as they are written."""

    def limit(variable: Any, upper: bool) -> Any:
        if (variable.ub if upper else variable.lb) is None:
            return None
        return coefficient_of(variable.upper if upper else variable.lower)

    return Signs(rows, limit)


class Reader(Arithmetic):
    """It keeps mutable Params and fixed variables in the coefficients."""

    def __init__(self, signs: Signs, factored: bool = False) -> None:
        super().__init__(signs, factored)
        self._seen: dict[int, tuple[Sum, Any]] = {}

    def number(self, node: Any) -> Any:
        return coefficient_of(node)

    def evaluate(self, function: str, value: Any) -> Any:
        try:
            return self.number(getattr(pyo, function)(value))
        except (ValueError, ArithmeticError):
            raise Unproven("has no real value") from None

    def read(self, node: Any) -> Sum:
        if type(node) in _NUMBERS or not _varies(node):
            return Sum(self.number(node), {}, {})
        if node.is_variable_type():
            return Sum(self.number(node)) if node.fixed else Sum.of_variable(node)
        if seen := self._seen.get(id(node)):
            return seen[0]
        try:
            found = self._operation(node)
        except Unproven as refusal:
            refusal.term = node if refusal.term is None else refusal.term
            raise
        if found.terms and not isinstance(node, _expr.SumExpression):
            for _, term in found.terms.values():
                term.source = node if term.source is None else term.source
        self._seen[id(node)] = found, node
        return found

    def _sum(self, nodes: Iterable[Any]) -> Sum:
        """Multiples of variables, which are most of any model, get no `Sum` of their own."""
        linear: dict[int, tuple[Any, Any]] = {}
        parts = [(1.0, Sum(0.0, linear))]
        for node in nodes:
            a, x = node.args if type(node) is _expr.MonomialTermExpression else (1.0, node)
            if not _varies(x) or not x.is_variable_type() or x.fixed:
                parts.append((1.0, self.read(node)))
                continue
            a, key = self.number(a), id(x)
            linear[key] = linear[key][0] + a if key in linear else a, x
        return combined(parts)

    def _operation(self, node: Any) -> Sum:
        if isinstance(node, _expr.SumExpression):
            return self._sum(node.args)
        if isinstance(node, _expr.ProductExpression):
            return self.multiply(*map(self.read, node.args))
        if isinstance(node, _expr.PowExpression):
            base, given = self.read(node.args[0]), node.args[1]
            if type(given) in _NUMBERS and not base.is_constant:
                return self.power(base, self.number(given))
            exponent = self.read(given)
            if exponent.is_constant and base.is_constant and node.is_fixed():
                return Sum(self.number(node))
            return self.raised(base, exponent)
        if isinstance(node, _expr.DivisionExpression):
            return self.divide(*map(self.read, node.args))
        if isinstance(node, _expr.NegationExpression):
            return self.read(node.args[0]).scaled(-1.0)
        if node.is_named_expression_type():
            return self.read(node.expr)
        if isinstance(node, _expr.Expr_ifExpression) and pyo.is_fixed(node.args[0]):
            self.signs.fixed(_expr.Expr_if(node.args[0], 1.0, 0.0))
            return self.read(node.args[1 if pyo.value(node.args[0]) else 2])
        name, known = node.getname(), ("abs", "sqrt", "exp", "log", "log10")
        if not isinstance(node, _expr.UnaryFunctionExpression) or name not in known:
            if node.is_fixed():
                return Sum(self.number(node))
            raise Unproven("is not made of powers, logarithms and exponentials")
        argument = self.read(node.args[0])
        if argument.is_constant and node.is_fixed():
            return Sum(self.number(node))
        return self.function(name, argument)
