"""The user's own problem, evaluated by CVXPY's atoms, for the last word on a point."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from mincone.checking.last_word import OBJECTIVE
from mincone.checking.report import Row
from mincone.cvx import domains, internals
from mincone.cvx.judging import Judge
from mincone.cvx.matrices.replacing import replacement
from mincone.cvx.terms import Terms, dense, has_integers
from mincone.errors import quote

_HUGE = 1e150  # stands for infinity in a product, so that 0 times it is 0


class _AsWritten(Terms):
    def apply(self, node: Any, values: list[Any]) -> Any:
        """CVXPY rounds exponents, and has no value for 0/0 or 0·log 0, which cones take for 0."""
        with np.errstate(all="ignore"):
            if written := internals.as_written(node):
                return _power(node, written, dense(values[0]))
            if isinstance(node, cp.von_neumann_entr | cp.quantum_rel_entr):
                atom = replacement(node, list(node.args), None)  # Theirs fail on a singular state.
                return atom.numeric(values) if node.variables() else node.numeric(values)
            if isinstance(node, internals.DivExpression) and not node.args[1].is_constant():
                above, below = map(dense, values)
                floor = self.floor(node.args[1]) * (-1 if node.args[1].is_nonpos() else 1)
                return above / np.where(below == 0, floor, below)
            found = super().apply(node, values)
            if isinstance(node, internals.MulExpression) and np.isnan(dense(found)).any():
                return node.numeric([dense(each).clip(-_HUGE, _HUGE) for each in values])
            return found


def _power(node: Any, written: internals.Exponents, x: Any) -> Any:
    kind, p, axis, keepdims = written
    p = np.array(getattr(p, "value", p), float)
    if kind == "power":  # Leaving the domain is judged apart.
        return (np.maximum(x, 0) if p % 1 else x) ** p
    if kind == "pnorm":
        x = abs(x) if p >= 1 else np.maximum(x, 0)
        unit = (x.max() if p > 0 else x.min()) or 1.0
        return unit * ((x / unit) ** p).sum(axis, keepdims=keepdims) ** (1 / p)
    axes = tuple(range(x.ndim)) if axis is None else np.atleast_1d(axis)
    lines = np.moveaxis(x, axes, range(len(axes))).reshape((len(p), -1), order="F")[p > 0]
    if len(lines) > 1:
        lines = np.exp(p[p > 0] / p.sum() @ np.log(np.maximum(lines, 0)))
    return lines.reshape(node.shape, order="F")


class Written:
    """It holds the problem's parts, and not the problem, which holds it."""

    def __init__(self, problem: Any) -> None:
        self.objective, self.constraints = problem.objective, problem.constraints
        self._variables = problem.variables()

    @cached_property
    def domains(self) -> list[tuple[Any, Any]]:
        return domains.conditions_of(self)

    @cached_property
    def _attributes(self) -> list[Any]:
        """The variables with an attribute that their values have not been clipped to."""
        matrices = (v for v in self._variables if v.attributes["PSD"] or v.attributes["NSD"])
        return [*matrices, *filter(has_integers, self._variables)]

    def missed(
        self,
        judge: Judge,
        value: float | None = None,
        error: float = 0.0,
        allowance: Callable[[int], float] = lambda at: 0.0,
        gp: bool = False,
    ) -> Iterator[Row]:
        """At the variables' values. The objective should be within `error` of `value`."""
        judge.terms = terms = _AsWritten(judge.floor, judge.tol)
        rows = [
            judge.row(f"constraint {at}", each, allowance(at))
            for at, each in enumerate(self.constraints)
        ]
        rows += [
            row
            for v in (self._variables if gp else self._attributes)
            for row in judge.variable_rows(v)
        ]
        yield from (row for row in rows if not row.ok)
        for atom, condition in () if gp else self.domains:
            if not (row := judge.row("", condition)).ok:
                yield replace(row, name=f"domain of {quote(atom.name(), 50)}")
        goal = self.objective.expr
        off = 0.0 if value is None else float(abs(np.real(dense(terms.value(goal))).item() - value))
        if not off <= error:
            size = float(np.sum(judge.size_with_play(goal)))
            if not off <= judge.tol * size:
                yield Row(OBJECTIVE, off, min(off / size, 1.0) if size > 0 else 1.0, False)
