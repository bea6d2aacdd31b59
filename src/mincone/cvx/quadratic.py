"""Quadratic forms, with rounding judged on a unit diagonal.

CVXPY judges it beside the largest entry, or beside 1. So it takes ``1e-10·I`` for zero, and drops
the small pivot of ``diag(1, 1e-10)``.
"""

from contextlib import suppress
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import linalg, sparse

from mincone.conic.dust import ROUNDING
from mincone.cvx import internals
from mincone.cvx.terms import dense
from mincone.errors import InputError

_INDEFINITE = 1e-5  # what a matrix that is declared semidefinite may be off by


def _on_a_unit_diagonal(matrix: Any) -> tuple[Any, Any]:
    """With the root of each line's size. A line of mere rounding keeps the size of the largest."""
    diagonal, largest = np.real(matrix.diagonal()), abs(matrix).max() or 1.0
    odd = diagonal * np.sign(diagonal[np.argmax(abs(diagonal))]) <= 0
    noise = odd & (abs(diagonal) <= ROUNDING * largest)
    roots = np.sqrt(np.where(noise, largest, abs(diagonal)))
    factors = sparse.diags_array(1 / roots)
    return factors @ matrix @ factors, roots


class Quadratic(cp.QuadForm):
    def __init__(self, x: Any, matrix: Any, signs: Any = None) -> None:
        """`signs` says whether it is convex, and whether concave. By default that is found out."""
        if signs is None and (matrix.parameters() or type(matrix).__name__.endswith("sd_wrap")):
            signs = matrix.is_psd(), matrix.is_nsd()
        elif signs is None:
            unit = _on_a_unit_diagonal(matrix.value)[0]
            unit = (unit + unit.conj().T) / 2
            signs = tuple(
                bool(np.real(each.diagonal()).min() > -0.5 and cp.Constant(each).is_psd())
                for each in (unit, -unit)
            )
        self.declared = signs
        super().__init__(x, matrix)

    def get_data(self) -> list[Any]:
        return [self.declared]

    def is_atom_convex(self) -> bool:
        return bool(
            self.declared[0] and (not self.args[1].parameters() or super().is_atom_convex())
        )

    def is_atom_concave(self) -> bool:
        return bool(
            self.declared[1] and (not self.args[1].parameters() or super().is_atom_concave())
        )


def _root(unit: Any) -> Any:
    """R with RᵀR equal to a semidefinite matrix that has a unit diagonal."""
    if sparse.issparse(unit) and unit.count_nonzero() == np.count_nonzero(unit.diagonal()):
        return sparse.diags_array(np.sqrt(unit.diagonal().clip(0)), format="csr")
    if sparse.issparse(unit):  # This keeps the factor sparse, unless it is singular.
        with suppress(ValueError):
            sign, root, order = internals.sparse_cholesky(unit)
            if sign > 0:
                return root[order, :].T
    upper, order, rank, _ = linalg.lapack.dpstrf(unit := dense(unit), tol=ROUNDING)
    root = np.triu(upper)[:rank, np.argsort(order)]
    if abs(root.T @ root - unit).max() > _INDEFINITE:
        raise InputError("a matrix of quad_form is declared semidefinite, but is indefinite")
    return root


def _as_cone(atom: Quadratic, args: list[Any], solver_context: Any = None) -> internals.Canonical:
    sign = 1.0 if atom.declared[0] else -1.0
    unit, roots = _on_a_unit_diagonal(sign * args[1].value)
    if not (root := _root((unit + unit.T) / 2)).shape[0]:
        return cp.Constant(0), []
    scale = float(roots.max())
    squares = cp.sum_squares(root @ sparse.diags_array(roots / scale) @ args[0])
    bound, constraints = internals.CANON_METHODS[type(squares)](
        squares, squares.args, solver_context
    )
    return sign * scale**2 * bound, constraints


internals.register_like(Quadratic, cp.QuadForm, _as_cone)
