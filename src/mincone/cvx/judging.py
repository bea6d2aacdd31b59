"""Judging the variables' values on a model, each constraint relative to its own terms."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from mincone.checking.report import Row
from mincone.checking.tolerances import Tolerances
from mincone.conic import membership
from mincone.conic.cones import Block, Exp, Power
from mincone.conic.program import Array
from mincone.cvx.internals import RSOC, Equality, Inequality, NonPos
from mincone.cvx.terms import Terms, dense, has_integers, integer_entries
from mincone.errors import quote

_EMPTY_LINE = 1e-30  # of the largest diagonal term, for a line of a matrix that has no terms
_LEAST_DENOMINATOR = 1e-6  # of its terms, for one that the solver has left at zero


def _relative(violation: Any, scale: Any) -> Any:
    with np.errstate(all="ignore"):
        return np.where(violation <= 0, 0, np.fmin(violation / scale, np.inf))  # NaN is infinite.


def _by_cone(constraint: Any, parts: list[Any]) -> Array:
    """One line for each cone of a vectorised constraint."""
    count, lines = constraint.num_cones(), []
    for part in parts:
        if part.size > count or (
            isinstance(constraint, (cp.SOC, RSOC, cp.PowConeND)) and part.ndim == 2
        ):
            axis = constraint.axis if part.ndim == 2 else 0
            lines.append(np.moveaxis(np.atleast_1d(part), axis, -1).reshape(count, -1))
        else:
            lines.append(part.reshape((count, 1), order="F"))
    return np.hstack(lines).astype(float)


def _semidefinite(matrix: Any, scale: Any) -> tuple[Any, Any]:
    matrix = (matrix + np.swapaxes(matrix, -1, -2).conj()) / 2
    if not np.isfinite(matrix).all():
        return np.inf, np.inf
    diagonal = np.diagonal(scale, axis1=-2, axis2=-1)
    roots = np.sqrt(np.maximum(diagonal, max(_EMPTY_LINE * diagonal.max(), np.finfo(float).tiny)))
    balanced = matrix / roots[..., None] / roots[..., None, :]
    return -np.linalg.eigvalsh(matrix)[..., 0], -np.linalg.eigvalsh(balanced)[..., 0]


def _misses(constraint: Any, values: list[Any], scales: list[Any]) -> tuple[Any, Any]:
    """Each entry's violation, as it stands and relative to the scales of the arguments."""
    if isinstance(constraint, Equality | Inequality):
        difference = values[0] - values[1]
        violation = abs(difference) if isinstance(constraint, Equality) else difference
        violation = np.where(values[0] == values[1], 0, violation)
        return violation, _relative(violation, scales[0] + scales[1])
    if isinstance(constraint, cp.Zero | cp.NonNeg | NonPos):
        violation = abs(values[0]) if isinstance(constraint, cp.Zero) else values[0]
        violation = -violation if isinstance(constraint, cp.NonNeg) else violation
        return violation, _relative(violation, scales[0])
    if isinstance(constraint, cp.PSD):
        return _semidefinite(values[0], scales[0])
    if isinstance(constraint, cp.FiniteSet):
        violation = abs(np.ravel(values[0])[:, None] - np.ravel(values[1])).min(axis=1)
        return violation, _relative(violation, np.ravel(scales[0]))
    if isinstance(constraint, RSOC):  # 2·t·u ≥ ‖x‖²
        lines = _by_cone(constraint, values), _by_cone(constraint, scales)
        u, scale = (np.c_[2 * a[:, 0], a[:, 1], np.linalg.norm(a[:, 2:], axis=1)] for a in lines)
        block: Block = Power(*u.shape, shares=np.full((len(u), 2), 0.5))
        return membership.miss(block, u), membership.miss(block, u, scale)
    if isinstance(constraint, cp.RelEntrConeQuad):  # x·log(x/y) ≤ z
        values, scales = [-values[2], values[0], values[1]], [scales[2], scales[0], scales[1]]
    elif isinstance(constraint, cp.OpRelEntrConeQuad):
        return _semidefinite(values[2] - _operator_entropy(*values[:2]), sum(scales))
    elif isinstance(constraint, cp.SOC):
        values = [values[0].real, abs(values[1])]
    elif not isinstance(constraint, cp.ExpCone | cp.PowCone3D | cp.PowConeND):
        return np.inf, np.inf  # What cannot be looked at does not pass.
    u, scale = _by_cone(constraint, values), _by_cone(constraint, scales)
    if isinstance(constraint, cp.SOC):
        violation = np.linalg.norm(u[:, 1:], axis=1) - u[:, 0]
        return violation, _relative(violation, scale[:, 0] + np.linalg.norm(scale[:, 1:], axis=1))
    if isinstance(constraint, cp.ExpCone | cp.RelEntrConeQuad):
        block = Exp(*u.shape)
        scale[:, 0] = np.maximum(scale[:, 0], scale[:, 1])
    else:
        shares = _by_cone(constraint, [np.asarray(constraint.alpha.value)])
        shares = np.hstack([shares, 1 - shares]) if isinstance(constraint, cp.PowCone3D) else shares
        block = Power(*u.shape, shares=shares)
    return membership.miss(block, u), membership.miss(block, u, scale)


def _operator_entropy(X: Any, Y: Any) -> Any:
    """``−X^½·log(X^−½·Y·X^−½)·X^½``, on the support of X."""
    values, vectors = np.linalg.eigh(X)
    kept = values > Tolerances.precision * abs(values).max()
    roots, vectors = np.sqrt(values[kept]), vectors[:, kept]
    half = vectors * roots
    ratios, turn = np.linalg.eigh(half.conj().T @ np.linalg.pinv(Y, hermitian=True) @ half)
    outer = half @ turn
    return outer * np.log(ratios) @ outer.conj().T


class Judge:
    """Judges constraints at the values that the variables have now.

    `play` gives, by each variable's id, how far the check of the cone program lets its entries be
    off. It is asked for only if some entry misses on its own terms. `dust` gives the
    violation that this check has excused for a constant of dust.
    """

    def __init__(
        self, tol: float, play: Callable[[], dict[int, Any]], dust: Callable[[], float] = float
    ) -> None:
        self.tol, self._find_play, self._find_dust = tol, play, dust
        self.terms = Terms(self.floor, tol)

    @cached_property
    def _play(self) -> dict[int, Any]:
        return self._find_play()

    @cached_property
    def _dust(self) -> float:
        return self._find_dust()

    def floor(self, denominator: Any) -> Any:
        size = self.size_with_play(denominator)
        return _LEAST_DENOMINATOR * np.where(size > 0, size, 1)

    def _variable_size(self, variable: Any) -> Any:
        play = abs(dense(self._play.get(variable.id, 0.0))) * ~integer_entries(variable)
        return abs(dense(variable.value)) + 2 * play / max(self.tol, Tolerances.precision)

    def size_with_play(self, expression: Any) -> Any:
        return dense(self.terms.size(expression, self._variable_size))

    def row(self, name: str, constraint: Any, allowance: float = 0.0) -> Row:
        """`allowance` is an error that the model's own approximations account for."""
        if isinstance(constraint, Equality | Inequality) and has_integers(constraint):
            both = -constraint.expr  # A big M on one side may cancel one on the other.
            constraint = cp.Zero(both) if isinstance(constraint, Equality) else cp.NonNeg(both)
        args, terms = constraint.args, self.terms
        with np.errstate(all="ignore"):
            values = [dense(terms.value(arg)) * 1.0 for arg in args]
            violation, miss = _misses(constraint, values, [abs(value) for value in values])
            if not np.any(miss):
                return Row(name, 0.0, 0.0, True)
            for size, enough in (
                (terms.size, Tolerances(self.tol).sharp),
                (self.size_with_play, self.tol),
            ):
                if np.max(miss, initial=0) > enough:
                    scales = [np.broadcast_to(dense(size(arg)), arg.shape) for arg in args]
                    violation, miss = _misses(constraint, values, scales)
        if np.max(miss) > self.tol:
            miss = np.where(violation <= self._dust, 0, miss)
        at = int(np.argmax(miss))
        size = np.broadcast_to(violation, np.shape(miss)).flat[at]
        worst = max(float(np.ravel(miss)[at]), 0.0)
        return Row(
            name,
            max(float(size), 0.0),
            worst,
            worst <= self.tol or bool(np.max(violation) <= allowance),
        )

    def variable_rows(self, variable: Any) -> Iterator[Row]:
        name = quote(variable.name())
        if rows := [self.row(f"bounds of {name}", each) for each in variable.domain]:
            yield max(rows, key=lambda row: row.miss)
        if (whole := integer_entries(variable)).any():
            values = dense(variable.value)[whole]
            nearest = np.round(values)
            binary = integer_entries(variable, binary=True)[whole]
            nearest = np.where(binary, np.clip(nearest, 0, 1), nearest)
            off = float(abs(values - nearest).max())
            yield Row(
                f"integrality of {name}", off, off, off <= max(self.tol, Tolerances.integrality)
            )
