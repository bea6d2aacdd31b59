"""The value of an expression, and the size of the terms that it is made of."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from mincone.checking.tolerances import Tolerances
from mincone.conic.thresholds import MIP_TOLERANCE, SUM_ROUNDING
from mincone.cvx.internals import AffAtom, Atom, Perspective, marked_entries
from mincone.cvx.scalars import ScalarAtom

_STEP = 1e-5  # of the arguments' sizes, for a difference quotient
_RATIOS = cp.quad_over_lin, cp.rel_entr, cp.kl_div


def dense(value: Any) -> Any:
    return value.toarray() if sparse.issparse(value) else np.asarray(value)


def integer_entries(variable: Any, binary: bool = False) -> Any:
    whole = np.zeros(variable.shape or 1, bool)
    for marked in (variable.boolean_idx, variable.integer_idx)[: 2 - binary]:
        if len(marked):
            whole[marked_entries(variable, marked)] = True
    return whole.reshape(variable.shape)


def _is_marked(variable: Any) -> bool:
    return bool(len(variable.boolean_idx) or len(variable.integer_idx))


def has_integers(part: Any) -> bool:
    """For an expression or a constraint."""
    return any(map(_is_marked, part.variables()))


def _rounded(variable: Any) -> Any:
    value = dense(variable.value)
    whole = integer_entries(variable) & (abs(value - np.round(value)) <= Tolerances.integrality)
    return np.where(whole, np.round(value), value)


def is_opaque(node: Any) -> bool:
    """Whether its value is not a function of its arguments' values alone."""
    return not isinstance(node, Atom) or isinstance(node, Perspective) or hasattr(node, "_parent")


def operands(node: Any) -> list[Any]:
    return list(getattr(node, "operands", node.args))


class Terms:
    """Evaluates expressions at the variables' current values, each node once.

    `size` is the value with every sign made positive, so nothing cancels. For a nonlinear atom it
    adds how much the value moves with its arguments: ``log x`` has size 1 even at x = 1.

    A ratio such as x²/y is 0 where x and y both are, though floats make it NaN or infinite. There
    the denominator counts as its `floor`.

    Integers are rounded. They are then exact, so their terms do cancel with the constants:
    ``M·(1 − z)`` has the size 0 at z = 1, but for what rounding would show at the tolerance `tol`.
    """

    floor: Any

    def __init__(
        self, floor: Callable[[Any], Any] | None = None, tol: float = Tolerances.relative
    ) -> None:
        self.floor, self._tol = floor, max(tol, Tolerances.precision)
        self._exact_parts: dict[int, tuple[Any, Any]] = {}
        self._values: dict[int, tuple[Any, Any]] = {}
        self._sizes: dict[tuple[int, Any], Any] = {}

    def apply(self, node: Any, values: list[Any]) -> Any:
        if isinstance(node, ScalarAtom):  # Leaving the domain is judged apart.
            values = [node.clipped(values[0]), *values[1:]]
        with np.errstate(all="ignore"):
            return node.numeric(values)

    def value(self, node: Any) -> Any:
        if id(node) not in self._values:
            if isinstance(node, cp.Variable) and _is_marked(node) and node.size:
                value = _rounded(node)
            elif is_opaque(node) or 0 in node.shape:
                value = node.value
            else:
                values = [self.value(arg) for arg in operands(node)]
                if self.floor and isinstance(node, _RATIOS) and np.any(values[1] <= 0):
                    values[1] = np.where(values[1] > 0, values[1], self.floor(node.args[1]))
                value = self.apply(node, values)
            self._values[id(node)] = node, value
        return self._values[id(node)][1]

    def size(
        self, node: Any, of_variable: Callable[[Any], Any] | None = None, exact: bool = True
    ) -> Any:
        """With `of_variable`, each variable counts at that size instead of at its value's.

        Without `exact`, the sum of the constants and the integers' terms is left out.
        """
        size = self._sum_of_sizes(node, of_variable)
        if not node.size or not has_integers(node):
            return size
        value, terms = self._exact_part(node)
        rest = np.maximum(dense(size) - terms, 0)
        # Solvers hold a row of integers alone to an absolute tolerance.
        blur = SUM_ROUNDING * terms + MIP_TOLERANCE * np.minimum(terms, 1) * (rest == 0)
        return rest + np.minimum(abs(value) * exact + blur / self._tol, terms)

    def _exact_part(self, node: Any) -> tuple[Any, Any]:
        """The sum of the terms that are constants or on integers, and the sum of their sizes."""
        if id(node) not in self._exact_parts:
            if node.is_constant() or isinstance(node, cp.Variable):
                value = 1.0 * self.value(node)
                value = value if node.is_constant() else dense(value) * integer_entries(node)
                size = abs(value)
            elif isinstance(node, AffAtom) and not isinstance(node, cp.real | cp.imag):
                values, sizes = map(list, zip(*map(self._exact_part, node.args), strict=True))
                if type(node).__name__ == "DivExpression":
                    below = dense(self.value(node.args[1]))
                    values[1] = sizes[1] = np.where(below == 0, np.inf, below)
                value, size = dense(node.numeric(values)), abs(dense(node.numeric(sizes)))
            else:
                value = size = np.zeros(node.shape)
            self._exact_parts[id(node)] = value, size
        return self._exact_parts[id(node)]

    def _sum_of_sizes(self, node: Any, of_variable: Callable[[Any], Any] | None) -> Any:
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
        if isinstance(node, AffAtom):
            sizes = [self._sum_of_sizes(arg, of_variable) for arg in operands(node)]
            if type(node).__name__ == "DivExpression":
                sizes[1] = abs(self.value(node.args[1]))
            return abs(node.numeric(sizes))
        moved = []
        for arg in operands(node):
            value = self.value(arg)
            if not arg.is_constant():
                value, size = dense(value), dense(self.size(arg, of_variable, exact=False))
                value = value + _STEP * size * np.where(value == 0, 1, np.sign(value))
            moved.append(value)
        value = dense(self.value(node))
        try:
            with np.errstate(invalid="ignore"):
                slope = abs(dense(self.apply(node, moved)) - value) / _STEP
        except (ValueError, np.linalg.LinAlgError):  # The step has left the domain.
            slope = 0
        return np.nan_to_num(abs(value), posinf=0) + np.nan_to_num(slope, posinf=0)
