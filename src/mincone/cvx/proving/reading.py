"""From a CVXPY expression to one `Sum` for each entry, in column-major order."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from mincone.cvx import internals, scalars
from mincone.cvx.terms import dense, integer_entries
from mincone.errors import printable
from mincone.model.convexity.algebra import Factor, Known, Sum, Unproven, combined
from mincone.model.convexity.arithmetic import Arithmetic, product
from mincone.model.convexity.prover import Statement
from mincone.model.convexity.signs import Signs

# These only pick and arrange the entries of their arguments.
ARRANGING = {
    "index", "special_index", "reshape", "transpose", "Promote", "broadcast_to", "Hstack",
    "Vstack", "Concatenate", "upper_tri", "diag_mat",
}  # fmt: skip


@dataclass(eq=False, slots=True)
class Entry:
    """One entry of a variable."""

    source: Any
    index: int

    def __str__(self) -> str:
        places = np.unravel_index(self.index, self.source.shape or (1,), order="F")
        return printable(self.source.name()) + f"[{', '.join(map(str, places))}]" * bool(
            self.source.shape
        )


@dataclass(eq=False, slots=True)
class Opaque(Known):
    """One entry of an expression that CVXPY's own rules know as convex or concave."""

    index: int = 0


def flat(value: Any, shape: tuple[int, ...]) -> Any:
    return np.broadcast_to(dense(value), shape).ravel("F")


def ends_of(variable: Any) -> tuple[Any, Any]:
    """The least and the greatest value of each entry, by the variable's attributes."""
    flags, shape = variable.attributes, variable.shape
    given = variable.bounds if flags["bounds"] is not None else (-np.inf, np.inf)
    lower, upper = (flat(getattr(end, "value", end), shape).astype(float) for end in given)
    if flags["nonneg"] or flags["pos"]:
        lower = np.maximum(lower, 0)
    if flags["nonpos"] or flags["neg"]:
        upper = np.minimum(upper, 0)
    return lower, upper


def _is_plain(condition: Any) -> bool:
    """Whether the signs of the attributes meet it."""
    return isinstance(condition, internals.Inequality) and condition.expr.is_nonpos()


def linear_map(node: Any) -> Iterator[Any]:
    """For each argument of an affine atom, its matrix; None for a constant. Then the constant."""
    args = [
        cp.Constant(arg.value)
        if arg.is_constant()
        else cp.Variable(arg.shape, value=np.zeros(arg.shape))
        for arg in node.args
    ]
    twin = node.copy(args)
    if not twin.is_affine():
        raise Unproven("is a product of a kind that mincone cannot read")
    slopes = twin.grad
    for arg in args:
        if arg.is_constant():
            yield None
        else:  # CVXPY gives the slope of a scalar in a scalar as a number.
            yield sparse.csr_array(
                slopes[arg].T if sparse.issparse(slopes[arg]) else [[slopes[arg]]]
            )
    yield flat(twin.value, node.shape)


class Reader(Arithmetic):
    """Parameters count with their present values. `used` lists those that were looked at."""

    def __init__(self, constraints: Sequence[Any]) -> None:
        super().__init__(Signs(self._nonneg_forms, self._limit, self._is_integer))
        self._constraints = constraints
        self._seen: dict[tuple[int, bool], tuple[list[Sum], Any]] = {}
        self._ends: dict[int, list[list[Any]]] = {}
        self.used: dict[int, Any] = {}
        self.domains: list[Any] = []  # They hold even for entries that drop out, as in 0·log x.

    def number(self, node: Any) -> Any:
        self.used.update((id(each), each) for each in node.parameters())
        return node.value

    def _column(self, variable: Any) -> list[list[Any]]:
        """Each entry's lower and upper bound, and whether it is an integer."""
        if id(variable) not in self._ends:
            for end in variable.attributes["bounds"] or ():
                if isinstance(end, cp.Expression):
                    self.number(end)
            lower, top = ends_of(variable)
            integer, binary = (integer_entries(variable, b).ravel("F") for b in (False, True))
            lower[binary], top[binary] = lower[binary].clip(0), top[binary].clip(None, 1)
            self._ends[id(variable)] = [lower.tolist(), top.tolist(), integer.tolist()]
        return self._ends[id(variable)]

    def _limit(self, entry: Any, upper: bool) -> Any:
        end = (
            self._column(entry.source)[upper][entry.index] if isinstance(entry, Entry) else math.inf
        )
        return end if math.isfinite(end) else None

    def _is_integer(self, entry: Any) -> bool:
        return isinstance(entry, Entry) and self._column(entry.source)[2][entry.index]

    def _nonneg_forms(self) -> Iterator[Sum]:
        for each in self._constraints:
            signs = internals.SIGNS.get(type(each), ())
            if signs and each.expr.is_affine() and each.expr.is_real():
                try:
                    forms = self.read(each.expr)
                except Unproven:  # It is then of no help in a proof.
                    continue
                yield from (form.scaled(sign) for form in forms for sign in signs)

    def read(self, node: Any) -> list[Sum]:
        if (key := (id(node), self.factored and not node.is_affine())) not in self._seen:
            try:
                found = self._entries(node)
            except Unproven as refusal:
                refusal.term = node if refusal.term is None else refusal.term
                raise
            if not isinstance(node, internals.AddExpression):
                for _, term in (pair for form in found for pair in form.terms.values()):
                    term.source = node if term.source is None else term.source
            self._seen[key] = found, node
        return self._seen[key][0]

    def as_written(self, node: Any) -> list[Sum]:
        """With its products left as they are."""
        self.factored = True
        try:
            return self.read(node)
        finally:
            self.factored = False

    def statements(self, node: Any, lower: float, upper: float) -> list[Statement]:
        def factored(at: int) -> Sum:
            return self.as_written(node)[at]

        return [
            Statement(node, body, lower, upper, None, partial(factored, at))
            for at, body in enumerate(self.read(node))
        ]

    def _piecewise(self, node: Any) -> list[Sum] | None:
        """For the atoms that take the largest or the least of some entries."""
        name = type(node).__name__
        if name == "Not":
            return [Sum(1.0).plus(each, -1.0) for each in self.read(node.args[0])]
        pick = self.least if name in ("minimum", "min", "And") else self.largest
        if name in ("maximum", "minimum", "And", "Or"):
            return list(map(pick, self._broadcast(node)))
        if name not in ("max", "min", "norm1", "norm_inf"):
            return None
        (arg,), entries = node.args, self.read(node.args[0])
        entries = list(map(self.absolute, entries)) if name.startswith("norm") else entries
        axes = np.arange(arg.ndim) if node.axis is None else np.atleast_1d(node.axis)
        places = np.arange(arg.size).reshape(arg.shape, order="F")
        lines = np.moveaxis(places, axes, range(len(axes))).reshape((-1, node.size), order="F")
        groups = ([entries[at] for at in line] for line in lines.T.tolist())
        return [
            combined((1.0, each) for each in own) if name == "norm1" else pick(own)
            for own in groups
        ]

    def _broadcast(self, node: Any) -> Iterator[tuple[Sum, ...]]:
        parts = []
        for arg in node.args:
            entries = self.read(arg)
            if arg.shape != node.shape:
                places = np.arange(arg.size).reshape(arg.shape, order="F")
                entries = [entries[at] for at in flat(places, node.shape).tolist()]
            parts.append(entries)
        return zip(*parts, strict=True)

    def _entries(self, node: Any) -> list[Sum]:
        if node.is_complex():
            raise Unproven("is complex")
        if node.is_constant():
            values = flat(self.number(node), node.shape).astype(float)
            if not np.isfinite(values).all():
                raise Unproven("is not finite")
            return list(map(Sum, values.tolist()))
        if isinstance(node, cp.Variable):
            return [Sum.of_variable(Entry(node, at)) for at in range(node.size)]
        if isinstance(node, internals.AffAtom):
            return self._affine(node)
        self.domains += [c for c in node._domain() if c.is_dcp() and not _is_plain(c)]
        if (found := self._nonlinear(node)) is not None:
            return found
        try:
            if (found := self._piecewise(node)) is not None:
                return found
        except Unproven:
            if not node.is_dcp():
                raise
        if not node.is_dcp():
            raise Unproven("is not made of powers, logarithms and exponentials")
        sign = 1.0 if node.is_nonneg() else -1.0 if node.is_nonpos() else 0.0
        return [Sum.of_term(Opaque(node.is_convex(), sign, node, at)) for at in range(node.size)]

    def _affine(self, node: Any) -> list[Sum]:
        if type(node).__name__ in ARRANGING:
            entries = [self.read(arg) for arg in node.args]
            every = entries[0] if len(entries) == 1 else [each for own in entries for each in own]
            starts = np.cumsum([0, *map(len, entries)])
            places = [
                np.arange(start, start + arg.size, dtype=float).reshape(arg.shape, order="F")
                for start, arg in zip(starts, node.args, strict=False)
            ]
            return [every[at] for at in np.ravel(node.numeric(places), "F").astype(int).tolist()]
        if isinstance(node, internals.AddExpression):
            return [combined((1.0, part) for part in parts) for parts in self._broadcast(node)]
        if isinstance(node, internals.NegExpression):
            return [each.scaled(-1.0) for each in self.read(node.args[0])]
        if isinstance(node, cp.multiply):
            return [self.multiply(*pair) for pair in self._broadcast(node)]
        if isinstance(node, internals.DivExpression):
            return [self.divide(*pair) for pair in self._broadcast(node)]
        if isinstance(node, internals.MulExpression) and not any(
            a.is_constant() for a in node.args
        ):
            return self._matrix_product(node)
        *matrices, constant = linear_map(node)
        parts = [[(1.0, Sum(value))] for value in constant.tolist()]
        for arg, matrix in zip(node.args, matrices, strict=True):
            if matrix is None:
                self.number(arg)
                continue
            for own, pairs in zip(parts, self._rows(matrix, self.read(arg)), strict=True):
                own += pairs
        return list(map(combined, parts))

    @staticmethod
    def _rows(matrix: Any, entries: list[Sum]) -> Iterator[list[tuple[float, Sum]]]:
        data, columns, ends = matrix.data.tolist(), matrix.indices.tolist(), matrix.indptr.tolist()
        for start, end in pairwise(ends):
            yield [(data[at], entries[columns[at]]) for at in range(start, end)]

    def _dot(self, left: Sequence[Sum], right: Sequence[Sum]) -> Sum:
        return combined((1.0, self.multiply(*pair)) for pair in zip(left, right, strict=True))

    def _matrix_product(self, node: Any) -> list[Sum]:
        if any(arg.ndim > 2 for arg in node.args):
            raise Unproven("is a product of a kind that mincone cannot read")
        if not all(arg.ndim for arg in node.args):
            return [self.multiply(*pair) for pair in self._broadcast(node)]
        (left, right), inner = map(self.read, node.args), node.args[1].shape[0]
        height = len(left) // inner
        columns = [right[at : at + inner] for at in range(0, len(right), inner)]
        return [self._dot(left[row::height], column) for column in columns for row in range(height)]

    def _on_the_half_line(self, base: Sum, p: float) -> Sum:
        """CVXPY's ``x**3`` and ``x**-1`` also say that x ≥ 0."""
        if base.is_constant and base.constant < 0:
            raise Unproven("has no real value")
        if p % 1 or self.signs.nonneg(base):
            return self.power(base, p)
        return product(1.0, [Factor(base, p, "nonneg")])

    def _nonlinear(self, node: Any) -> list[Sum] | None:
        """None for an atom that has no meaning to the rules."""
        if isinstance(node, scalars.Power):
            given = self.read(node.args[0]), node.exponents.tolist(), node.restricted.tolist()
            return [
                (self._on_the_half_line if restricted else self.power)(base, p)
                for base, p, restricted in zip(*given, strict=True)
            ]
        if isinstance(node, internals.Power):  # Only the exponents 0, 1 and 2 are left to CVXPY.
            return [self.power(each, float(node.p.value)) for each in self.read(node.args[0])]
        if isinstance(node, cp.log1p):
            return [self.log(each.plus(Sum(1.0))) for each in self.read(node.args[0])]
        for kind, function in ((cp.exp, self.exp), (cp.log, self.log), (cp.abs, self.absolute)):
            if type(node) is kind and node.args[0].is_real():
                return list(map(function, self.read(node.args[0])))
        if not node.is_scalar() or not all(arg.is_real() for arg in node.args):
            return None
        if isinstance(node, cp.QuadForm) and node.args[1].is_constant():
            x, matrix = self.read(node.args[0]), sparse.csr_array(self.number(node.args[1]))
            return [self._dot(x, list(map(combined, self._rows(matrix, x))))]
        if isinstance(node, cp.quad_over_lin) and node.args[1].is_constant():
            squares = combined((1.0, self.power(each, 2.0)) for each in self.read(node.args[0]))
            return [self.divide(squares, self.read(node.args[1])[0])]
        if isinstance(node, cp.Prod):
            total = Sum(1.0)
            for each in self.read(node.args[0]):
                total = self.multiply(total, each)
            return [total]
        return None
