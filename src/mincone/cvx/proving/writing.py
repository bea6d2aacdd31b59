"""From what the rules have proven to expressions that CVXPY's own rules accept.

Each new variable of the proof becomes the atom that it bounds. Like ones share one vector atom.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from mincone.conic.logic import Logic
from mincone.conic.lowering.powers import Options
from mincone.cvx import internals, scalars
from mincone.model.convexity.algebra import Definition, Extra, Known, Sum
from mincone.model.convexity.logic import binary
from mincone.model.convexity.prover import Proven
from mincone.model.convexity.rules import Bound
from mincone.model.functions import Exponential, Function, Logarithm, Maximum, Norm, Product


def _nonneg(expression: Any) -> Any:
    """For a convex expression that is proven ≥ 0, which CVXPY may not see."""
    return expression if expression.is_affine() or expression.is_nonneg() else cp.pos(expression)


class Writer:
    def __init__(self, proofs: Sequence[Proven], options: Options, extras: "Extras") -> None:
        self._options = options
        self._places: dict[int, tuple[Any, int]] = {}  # of each bound: its atom, and its entry
        bounds = [bound for each in proofs for bound in each.rules.bounds]
        rows = [row for each in proofs for row in each.rules.rows]
        arguments = (argument for bound in bounds for argument in bound.arguments)
        self._extras = extras.declared([*(each.form for each in proofs), *rows, *arguments])
        self.constraints: list[Any] = []
        levels: dict[int, int] = {}
        groups: dict[tuple[Any, ...], list[Bound]] = defaultdict(list)
        for bound in bounds:
            inner = (levels.get(key, 0) for each in bound.arguments for key in each.linear)
            level = levels[id(bound)] = 1 + max(inner, default=0)
            plain = isinstance(bound.function, Logarithm | Exponential) and _is_one(bound)
            groups[level, bound.function, self._batch(bound), plain].append(bound)
        for (_, function, _, plain), alike in sorted(groups.items(), key=lambda pair: pair[0][0]):
            atom = self._atom(function, [bound.arguments for bound in alike], plain)
            self._places.update((id(bound), (atom, at)) for at, bound in enumerate(alike))
        if rows:
            self.constraints.append(self.vector(rows) >= 0)

    def _batch(self, bound: Bound) -> int:
        """Bounds of one function share an atom if this is the same."""
        return len(bound.arguments)

    def vector(self, forms: Sequence[Sum]) -> Any:
        """The linear forms as one expression. All must need the same side of each atom."""
        parts: dict[int, tuple[Any, list[tuple[float, int, int]]]] = {}
        for row, form in enumerate(forms):
            for key, (a, item) in form.linear.items():
                source, at = (
                    self._places.get(key) or self._extras.get(key) or (item.source, item.index)
                )
                parts.setdefault(id(source), (source, []))[1].append((a, row, at))
        constants = np.array([form.constant for form in forms], float)
        terms = [cp.Constant(constants)] * bool(constants.any() or not parts)
        for source, entries in parts.values():
            data, rows, columns = zip(*entries, strict=True)
            matrix = sparse.csr_array((data, (rows, columns)), (len(forms), source.size))
            terms.append(matrix @ (source if source.ndim == 1 else cp.vec(source, order="F")))
        return terms[0] if len(terms) == 1 else internals.AddExpression(terms)

    def _is_affine(self, form: Sum) -> bool:
        return not any(isinstance(item, Bound | Known) for _, item in form.linear.values())

    def _atom(self, function: Function | None, arguments: list[list[Sum]], plain: bool) -> Any:
        if function is None or isinstance(function, Norm | Maximum):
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

    def _of_rows(self, norm: Norm | Maximum | None, rows: list[list[Sum]]) -> Any:
        forms = [form for row in rows for form in row]
        if (
            isinstance(norm, Norm)
            and norm.above
            and not all(affine := list(map(self._is_affine, forms)))
        ):
            # The entries that are not affine are proven ≥ 0.
            signed, others = (
                [f if a == side else Sum() for f, a in zip(forms, affine, strict=True)]
                for side in (True, False)
            )
            entries = cp.abs(self.vector(signed)) + _nonneg(self.vector(others))
        else:
            entries = self.vector(forms)
        matrix = cp.reshape(entries, (len(rows[0]), entries.size // len(rows[0])), order="F")
        if norm is None:
            return cp.log_sum_exp(matrix, axis=0)
        if isinstance(norm, Maximum):
            return cp.max(matrix, axis=0)
        if norm.order is None:
            return cp.max(cp.abs(matrix), axis=0)
        if norm.p == 2:
            return cp.pnorm(matrix, 2, axis=0)
        return scalars.Norm(matrix, norm.order, 0, False, self._options)


def _is_one(bound: Bound) -> bool:
    return bound.arguments[0].is_constant and bound.arguments[0].constant == 1


class Extras:
    """The new variables of a whole proof, with their definitions."""

    def __init__(self, options: Options) -> None:
        self._options, self._places = options, dict[int, tuple[Any, int]]()
        self._kept: dict[
            int, Any
        ] = {}  # the definitions and variables, which must outlive their ids
        self._switched: list[tuple[Any, ...]] = []
        self.constraints: list[Any] = []

    def _own(self, switch: Any, definition: Definition) -> Extra:
        """CVXPY may replace one of the user's variables, so the logic stands on a copy."""
        if isinstance(switch, Extra):
            return switch
        definition.equations.append(
            Sum.of_variable(copy := binary()).plus(Sum.of_variable(switch), -1.0)
        )
        return copy

    def declared(self, forms: list[Sum]) -> Mapping[int, tuple[Any, int]]:
        """The place of each, once those of these forms have theirs."""
        new, equations, rows = [], list[Sum](), list[Sum]()
        waiting = [item for form in forms for _, item in form.linear.values()]
        for item in waiting:
            if not isinstance(item, Extra) or id(item) in self._kept:
                continue
            new.append(self._kept.setdefault(id(item), item))
            if id(own := item.definition) not in self._kept:
                self._kept[id(own)] = own
                switched = [(self._own(switch, own), *rest) for switch, *rest in own.switched]
                self._switched += switched
                equations += own.equations
                rows += own.rows
                waiting += [v for form in own.equations + own.rows for _, v in form.linear.values()]
                waiting += [v for each in switched for v in each]
        for integer in False, True:
            if alike := [each for each in new if each.integer == integer]:
                x = cp.Variable(len(alike), boolean=integer)
                self._places.update((id(each), (x, at)) for at, each in enumerate(alike))
                self.constraints.append(0 * cp.sum(x) <= 1)  # Each entry needs a column.
        for each in (each for each in new if not each.integer):
            ends = (1.0, each.lower), (-1.0, each.upper)
            rows += [
                Sum(-s * end).plus(Sum.of_variable(each), s) for s, end in ends if np.isfinite(end)
            ]
        writer = Writer([], self._options, self) if new else None
        self.constraints += [writer.vector(equations) == 0] if writer and equations else []
        self.constraints += [writer.vector(rows) >= 0] if writer and rows else []
        return self._places

    @property
    def has_binaries(self) -> bool:
        return any(getattr(each, "integer", False) for each in self._kept.values())

    def logic(self, firsts: Mapping[int, int]) -> Logic | None:
        """`firsts` has the first column of each of CVXPY's variables, by its id."""

        def column(item: Any) -> int:
            variable, at = (None, -1) if item is None else self._places[id(item)]
            return at if variable is None else firsts[variable.id] + at

        return Logic.of([list(map(column, each)) for each in self._switched])
