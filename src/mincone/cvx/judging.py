"""Judging the variables' values on a model, each constraint relative to its own terms."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import cvxpy as cp
import numpy as np

from mincone.checking import residuals
from mincone.conic.program import Array
from mincone.conic.residuals import Row
from mincone.cvx.internals import Equality, Inequality, NonPos
from mincone.cvx.terms import Terms, absent, dense
from mincone.errors import quote

# A constant sets its row's scale. Beside one, a variable near 0 counts at this share of its size.
_BESIDE_CONSTANT = 1e-3


def _relative(violation: Any, scale: Any) -> Any:
    with np.errstate(all="ignore"):
        return np.where(
            violation <= 0, 0, np.nan_to_num(violation / scale, nan=np.inf, posinf=np.inf)
        )


def _by_cone(constraint: Any, parts: list[Any]) -> Array:
    """One line for each cone of a vectorised constraint."""
    count, lines = constraint.num_cones(), []
    for part in parts:
        if part.size > count or (isinstance(constraint, cp.SOC | cp.PowConeND) and part.ndim == 2):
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
    roots = np.sqrt(np.maximum(diagonal, max(1e-30 * diagonal.max(), 1e-300)))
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
    if not isinstance(constraint, cp.SOC | cp.ExpCone | cp.PowCone3D | cp.PowConeND):
        return 0.0, 0.0  # CVXPY's quadrature cones are approximations with no residual to read.
    if isinstance(constraint, cp.SOC):
        values = [values[0].real, abs(values[1])]
    u, scale = _by_cone(constraint, values), _by_cone(constraint, scales)
    if isinstance(constraint, cp.SOC):
        violation = np.linalg.norm(u[:, 1:], axis=1) - u[:, 0]
        return violation, _relative(violation, scale[:, 0] + np.linalg.norm(scale[:, 1:], axis=1))
    if isinstance(constraint, cp.ExpCone):
        return residuals.exp_miss(u), residuals.exp_miss(u, scale)
    shares = _by_cone(constraint, [np.asarray(constraint.alpha.value)])
    shares = np.hstack([shares, 1 - shares]) if isinstance(constraint, cp.PowCone3D) else shares
    cone = shares, u[:, :-1], abs(u[:, -1])
    return residuals.power_miss(*cone), residuals.power_miss(*cone, scale)


def integer_entries(variable: Any) -> Any:
    whole = np.zeros(variable.shape or 1, bool)
    for marked in (variable.boolean_idx, variable.integer_idx):
        if len(marked):
            whole[tuple(marked)] = True
    return whole.reshape(variable.shape)


class Judge:
    """Judges constraints at the values that the variables have now.

    `typical` gives each variable's estimated size, by its id. It is asked for only if some entry
    misses on its own terms, as one that should be zero always does.
    """

    def __init__(self, tol: float, typical: Callable[[], dict[int, Any]]) -> None:
        self.tol, self.terms, self._typical = tol, Terms(self._floor), cache(typical)

    def _floor(self, denominator: Any) -> Any:
        size = self.size_at_typical(denominator)
        return 1e-6 * np.where(size > 0, size, 1)

    def _variable_size(self, variable: Any) -> Any:
        typical = abs(dense(self._typical().get(variable.id, 0.0))) * ~integer_entries(variable)
        return np.maximum(abs(dense(variable.value)), typical)

    def size_at_typical(self, expression: Any) -> Any:
        return dense(self.terms.size(expression, self._variable_size))

    def _scale(self, arg: Any, has_constant: Any) -> Any:
        own, full = dense(self.terms.size(arg)), self.size_at_typical(arg)
        return own + np.maximum(full - own, 0) * np.where(has_constant, _BESIDE_CONSTANT, 1)

    def row(self, name: str, constraint: Any, allowance: float = 0.0) -> Row:
        """`allowance` is an error that the model's own approximations account for."""
        args, terms = constraint.args, self.terms
        with np.errstate(all="ignore"):
            values = [dense(terms.value(arg)) * 1.0 for arg in args]
            violation, miss = _misses(constraint, values, [abs(value) for value in values])
            if np.max(miss, initial=0) > 1e-3 * self.tol:
                own = [np.broadcast_to(dense(terms.size(arg)), arg.shape) for arg in args]
                violation, miss = _misses(constraint, values, own)
            if np.max(miss, initial=0) > 1e-3 * self.tol:
                constants = [dense(terms.size(arg, absent)) > 0 for arg in args]
                if isinstance(constraint, Equality | Inequality):
                    constants = [constants[0] | constants[1]] * 2
                scales = list(map(self._scale, args, constants))
                violation, miss = _misses(constraint, values, scales)
        if not np.size(miss):
            return Row(name, 0.0, 0.0, True)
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
            if variable.attributes["boolean"] is True:
                nearest = np.clip(nearest, 0, 1)
            off = float(abs(values - nearest).max())
            yield Row(f"integrality of {name}", off, off, off <= max(self.tol, 1e-5))
