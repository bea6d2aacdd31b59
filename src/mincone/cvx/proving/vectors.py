"""Proving an elementwise expression once, for all its entries.

Each affine part stands as one variable, and each array as one number that may vary, like a
parameter. The proof notes what it assumes of such numbers, which must then hold for every entry.
"""

import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from mincone.cvx import internals, scalars
from mincone.cvx.proving.reading import ARRANGING, Entry, Reader, flat, linear_map
from mincone.cvx.proving.writing import Writer
from mincone.model.convexity.algebra import Sum, Unproven
from mincone.model.convexity.rules import Bound
from mincone.model.convexity.signs import Fact


def _array(value: Any) -> Any:
    return value.values if isinstance(value, Numbers) else value


def _lifted(operation: Callable[..., Any], reflected: bool = False) -> Any:
    @np.errstate(all="ignore")
    def method(*operands: Any) -> "Numbers":
        return Numbers(operation(*map(_array, operands[:: -1 if reflected else 1])))

    return method


class Numbers:
    """A coefficient with a value for each entry. The rules see the first."""

    def __init__(self, values: Any) -> None:
        self.values = values

    def __call__(self) -> float:
        return float(self.values[0])

    __add__ = __radd__ = _lifted(operator.add)
    __mul__ = __rmul__ = _lifted(operator.mul)
    __sub__, __rsub__ = _lifted(operator.sub), _lifted(operator.sub, True)
    __truediv__, __rtruediv__ = _lifted(operator.truediv), _lifted(operator.truediv, True)
    __pow__, __neg__, __abs__ = _lifted(operator.pow), _lifted(operator.neg), _lifted(abs)


def _coefficient(values: Any) -> Any:
    if not np.isfinite(values).all():
        raise Unproven("is not finite")
    return float(values[0]) if (values == values[0]).all() else Numbers(values)


class Together(Reader):
    """It reads each node as one entry, which stands for all those of `shape`."""

    def __init__(self, single: Reader, constraints: Sequence[Any], shape: tuple[int, ...]) -> None:
        super().__init__(constraints)
        self._shape, self.used, self.domains = shape, single.used, single.domains

    def _nonneg_forms(self) -> Iterator[Sum]:
        return iter(())

    def _box(self, node: Any) -> Any:
        """The least and the most of each entry of an affine expression."""
        if node.is_constant():
            return np.array([flat(self.number(node), node.shape)] * 2, float)
        if isinstance(node, cp.Variable):
            box = np.array(self._column(node)[:2])
            for each in self._constraints:
                for side, arg in enumerate(each.args) if type(each) is internals.Inequality else ():
                    if (
                        arg is node
                        and each.shape == node.shape
                        and each.args[1 - side].is_constant()
                    ):
                        end = flat(self.number(each.args[1 - side]), node.shape)
                        box[1 - side] = (np.minimum, np.maximum)[side](box[1 - side], end)
            return box
        if type(node).__name__ in ARRANGING:
            boxes = [self._box(arg).reshape((2, *arg.shape), order="F") for arg in node.args]
            return np.array(
                [np.ravel(node.numeric([box[k] for box in boxes]), "F") for k in (0, 1)]
            )
        if not isinstance(node, internals.AffAtom):
            raise Unproven("is not affine")
        *matrices, constant = linear_map(node)
        box = np.array([constant] * 2, float)
        for arg, matrix in zip(node.args, matrices, strict=True):
            own = self._box(arg)
            if matrix is not None:
                box += (matrix.maximum(0) @ own.T + matrix.minimum(0) @ own[::-1].T).T
        return box

    def _limit(self, entry: Any, upper: bool) -> Any:
        if not isinstance(entry, Entry):
            return None
        ends = flat(
            self._box(entry.source)[int(upper)].reshape(entry.source.shape, order="F"), self._shape
        )
        return _coefficient(ends) if np.isfinite(ends).all() else None

    def _is_integer(self, entry: Any) -> bool:
        return False

    def evaluate(self, function: str, value: Any) -> Any:
        if not isinstance(value, Numbers):
            return super().evaluate(function, value)
        with np.errstate(all="ignore"):
            return _coefficient(getattr(np, function)(value.values))

    def _broadcast(self, node: Any) -> Iterator[tuple[Sum, ...]]:
        return zip(*map(self.read, node.args), strict=True)

    def _nonlinear(self, node: Any) -> list[Sum] | None:
        if not isinstance(node, scalars.Power):
            return super()._nonlinear(node) if isinstance(node, internals.Elementwise) else None
        if len(set(node.exponents.tolist())) > 1 or len(set(node.restricted.tolist())) > 1:
            return None
        power = self._on_the_half_line if node.restricted[0] else self.power
        return [power(self.read(node.args[0])[0], float(node.exponents[0]))]

    def _piecewise(self, node: Any) -> list[Sum] | None:
        return super()._piecewise(node) if isinstance(node, internals.Elementwise) else None

    def _entries(self, node: Any) -> list[Sum]:
        kinds = (
            internals.AddExpression,
            internals.NegExpression,
            internals.DivExpression,
            cp.multiply,
        )
        if node.is_complex():
            raise Unproven("is complex")
        if node.is_constant():
            return [Sum(_coefficient(flat(self.number(node), self._shape).astype(float)))]
        if type(node).__name__ in ("Promote", "broadcast_to"):
            return self.read(node.args[0])
        if isinstance(node, cp.Variable | internals.AffAtom) and not isinstance(node, kinds):
            if not node.is_affine():
                raise Unproven("is not elementwise")
            return [Sum.of_variable(Entry(node, 0))]
        return super()._entries(node)[:1]

    @property
    def holds(self) -> bool:
        """Whether what the proof has assumed is true of every entry."""
        facts = self.signs.noted(Fact)
        return all(((low <= _array(v)) & (_array(v) <= high)).all() for v, low, high in facts)


class AllEntries(Writer):
    """Each form stands for all entries. Several forms are interleaved."""

    def __init__(self, shape: tuple[int, ...], *given: Any) -> None:
        self.shape = shape
        super().__init__(*given)

    def _batch(self, bound: Bound) -> int:
        return id(bound)

    def _one(self, form: Sum) -> Any:
        size = int(np.prod(self.shape))
        terms = [cp.Constant(np.broadcast_to(_array(form.constant), size))]
        for key, (a, item) in form.linear.items():
            if key in self._places:
                x = self._places[key][0]
            else:
                x = (
                    item.source
                    if item.source.shape == self.shape
                    else cp.multiply(np.ones(self.shape), item.source)
                )
            terms.append(cp.multiply(_array(a), x if x.ndim == 1 else cp.vec(x, order="F")))
        if not all(
            np.isfinite(_array(a)).all() for a, _ in [(form.constant, 0), *form.linear.values()]
        ):
            raise Unproven("is not finite")
        return internals.AddExpression(terms)

    def vector(self, forms: Sequence[Sum]) -> Any:
        parts = list(map(self._one, forms))
        return parts[0] if len(parts) == 1 else cp.vec(cp.vstack(parts), order="F")
