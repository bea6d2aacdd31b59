"""From what the rules have proven to expressions that CVXPY's own rules accept.

Each new variable of the proof becomes the atom that it bounds. Like ones share one vector atom.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from mincone.conic.lowering.powers import Options
from mincone.cvx import internals, scalars
from mincone.model.convexity.algebra import Sum
from mincone.model.convexity.rules import Bound, Rules
from mincone.model.functions import Exponential, Function, Logarithm, Norm, Product


class WholeAtoms(Rules):
    """CVXPY has an atom for ``log Σ exp``."""

    def log_sum_exp(self, exponents: list[Sum]) -> Sum:
        return self._new(None, exponents)


def _nonneg(expression: Any) -> Any:
    """For a convex expression that is proven ≥ 0, which CVXPY may not see."""
    return expression if expression.is_affine() or expression.is_nonneg() else cp.pos(expression)


class Writer:
    def __init__(self, rules: Rules, options: Options) -> None:
        self._options = options
        self._places: dict[int, tuple[Any, int]] = {}  # of each bound: its atom, and its entry
        self.constraints: list[Any] = []
        levels: dict[int, int] = {}
        groups: dict[tuple[Any, ...], list[Bound]] = defaultdict(list)
        for bound in rules.bounds:
            inner = (levels.get(key, 0) for each in bound.arguments for key in each.linear)
            level = levels[id(bound)] = 1 + max(inner, default=0)
            plain = isinstance(bound.function, Logarithm | Exponential) and _is_one(bound)
            groups[level, bound.function, len(bound.arguments), plain].append(bound)
        for (_, function, _, plain), bounds in sorted(groups.items(), key=lambda pair: pair[0][0]):
            atom = self._atom(function, [bound.arguments for bound in bounds], plain)
            self._places.update((id(bound), (atom, at)) for at, bound in enumerate(bounds))
        if rules.rows:
            self.constraints.append(self.vector(rules.rows) >= 0)

    def vector(self, forms: Sequence[Sum]) -> Any:
        """The linear forms as one expression. All must need the same side of each atom."""
        parts: dict[int, tuple[Any, list[tuple[float, int, int]]]] = {}
        for row, form in enumerate(forms):
            for key, (a, item) in form.linear.items():
                source, at = self._places.get(key) or (item.source, item.index)
                parts.setdefault(id(source), (source, []))[1].append((a, row, at))
        constants = np.array([form.constant for form in forms], float)
        terms = [cp.Constant(constants)] * bool(constants.any() or not parts)
        for source, entries in parts.values():
            data, rows, columns = zip(*entries, strict=True)
            matrix = sparse.csr_array((data, (rows, columns)), (len(forms), source.size))
            terms.append(matrix @ (source if source.ndim == 1 else cp.vec(source, order="F")))
        return terms[0] if len(terms) == 1 else internals.AddExpression(terms)

    def _is_affine(self, form: Sum) -> bool:
        return all(
            isinstance(getattr(v, "source", None), cp.Variable) for _, v in form.linear.values()
        )

    def _atom(self, function: Function | None, arguments: list[list[Sum]], plain: bool) -> Any:
        if function is None or isinstance(function, Norm):
            return self._of_rows(function, arguments)
        x = [self.vector(column) for column in zip(*arguments, strict=True)]
        if isinstance(function, Product):
            return self._product(function, x)
        if isinstance(function, Logarithm):
            return cp.log(x[1]) if plain else -cp.rel_entr(*x)
        if plain:
            return cp.exp(x[1])
        exponent, bound = cp.Variable(x[0].shape), cp.Variable(x[0].shape, nonneg=True)
        self.constraints += [x[1] <= exponent, cp.ExpCone(exponent, x[0], bound)]
        return bound

    def _product(self, function: Product, x: list[Any]) -> Any:
        powers = function.exponents
        x = [
            _nonneg(each) if function.above and a > 0 else each
            for each, a in zip(x, powers, strict=True)
        ]
        if function.whole_line:
            if powers == [2]:
                return cp.square(x[0])
            x = [cp.abs(each) if a > 0 else each for each, a in zip(x, powers, strict=True)]
        if len(x) == 1:
            return scalars.Power(
                x[0], [function.monomial], np.zeros((), np.intp), [False], self._options
            )
        return scalars.Product(cp.vstack(x), function.monomial, False, 0, False, self._options)

    def _of_rows(self, norm: Norm | None, rows: list[list[Sum]]) -> Any:
        forms = [form for row in rows for form in row]
        if norm and norm.above and not all(affine := list(map(self._is_affine, forms))):
            # The entries that are not affine are proven ≥ 0.
            signed, others = (
                [f if a == side else Sum() for f, a in zip(forms, affine, strict=True)]
                for side in (True, False)
            )
            entries = cp.abs(self.vector(signed)) + _nonneg(self.vector(others))
        else:
            entries = self.vector(forms)
        matrix = cp.reshape(entries, (len(rows[0]), len(rows)), order="F")
        if norm is None:
            return cp.log_sum_exp(matrix, axis=0)
        if norm.order is None:
            return cp.max(cp.abs(matrix), axis=0)
        if norm.p == 2:
            return cp.pnorm(matrix, 2, axis=0)
        return scalars.Norm(matrix, norm.order, 0, False, self._options)


def _is_one(bound: Bound) -> bool:
    return bound.arguments[0].is_constant and bound.arguments[0].constant == 1
