"""The value of an expression, and the size of the terms that it is made of."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from mincone.cvx.internals import AffAtom, Atom
from mincone.cvx.scalars import ScalarAtom

_STEP = 1e-5  # of the arguments' sizes, for a difference quotient
_RATIOS = cp.quad_over_lin, cp.rel_entr, cp.kl_div


def dense(value: Any) -> Any:
    return value.toarray() if sparse.issparse(value) else np.asarray(value)


def is_opaque(node: Any) -> bool:
    """Whether its value is not a function of its arguments' values alone."""
    return (
        not isinstance(node, Atom) or isinstance(node, cp.perspective) or hasattr(node, "_parent")
    )


def operands(node: Any) -> list[Any]:
    return list(getattr(node, "operands", node.args))


def _apply(node: Any, values: list[Any]) -> Any:
    if isinstance(node, ScalarAtom):  # Leaving the domain is judged apart.
        values = [node.clipped(values[0]), *values[1:]]
    with np.errstate(all="ignore"):
        return node.numeric(values)


class Terms:
    """Evaluates expressions at the variables' current values, each node once.

    `size` is the value with every sign made positive, so nothing cancels. For a nonlinear atom it
    adds how much the value moves with its arguments: ``log x`` has size 1 even at x = 1.

    A ratio such as x²/y is 0 where x and y both are, though floats make it NaN or infinite. There
    the denominator counts as its `floor`.
    """

    def __init__(self, floor: Callable[[Any], Any] | None = None) -> None:
        self._floor = floor
        self._values: dict[int, tuple[Any, Any]] = {}
        self._sizes: dict[tuple[int, Any], Any] = {}

    def value(self, node: Any) -> Any:
        if id(node) not in self._values:
            if is_opaque(node) or 0 in node.shape:
                value = node.value
            else:
                values = [self.value(arg) for arg in operands(node)]
                if self._floor and isinstance(node, _RATIOS) and np.any(values[1] <= 0):
                    values[1] = np.where(values[1] > 0, values[1], self._floor(node.args[1]))
                value = _apply(node, values)
            self._values[id(node)] = node, value
        return self._values[id(node)][1]

    def size(self, node: Any, of_variable: Callable[[Any], Any] | None = None) -> Any:
        """With `of_variable`, each variable counts at that size instead of at its value's."""
        key = id(node), of_variable
        if key not in self._sizes:
            self._sizes[key] = self._size(node, of_variable)
        return self._sizes[key]

    def _size(self, node: Any, of_variable: Callable[[Any], Any] | None) -> Any:
        if isinstance(node, cp.Variable) and of_variable:
            return of_variable(node)
        if is_opaque(node) or 0 in node.shape or node.is_constant():
            return abs(1.0 * self.value(node))
        if isinstance(node, cp.real | cp.imag):
            return self.size(node.args[0], of_variable)
        sizes = [self.size(arg, of_variable) for arg in operands(node)]
        if isinstance(node, AffAtom):
            if type(node).__name__ == "DivExpression":
                sizes[1] = abs(self.value(node.args[1]))
            return abs(node.numeric(sizes))
        moved = []
        for arg, size in zip(operands(node), sizes, strict=True):
            value = self.value(arg)
            if not arg.is_constant():
                value = dense(value)
                value = value + _STEP * dense(size) * np.where(value == 0, 1, np.sign(value))
            moved.append(value)
        value = dense(self.value(node))
        try:
            with np.errstate(invalid="ignore"):
                slope = abs(dense(_apply(node, moved)) - value) / _STEP
        except (ValueError, np.linalg.LinAlgError):  # The step has left the domain.
            slope = 0
        return np.nan_to_num(abs(value), posinf=0) + np.nan_to_num(slope, posinf=0)
