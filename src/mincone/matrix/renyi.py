"""Sandwiched Rényi traces."""

import math
from typing import Any

import numpy as np

from mincone.conic.cones.curved import Curve
from mincone.core.rationals import read_number
from mincone.cvx.matrices import native, spectral, supports
from mincone.cvx.matrices.affine import Affine
from mincone.cvx.matrices.arguments import (
    is_fixed,
    number_or_expression,
    read_matrix,
    read_scales,
    require_order,
)
from mincone.cvx.matrices.base import MatrixAtom
from mincone.cvx.matrices.blocks import Bound, psd
from mincone.cvx.matrices.spectral import Array
from mincone.errors import InputError, quote
from mincone.matrix.functions import trace_power


class Sandwiched(MatrixAtom):
    is_native = True

    def __init__(self, matrices: list[Any], alpha: float, scales: list[float]) -> None:
        self.alpha, self.room = alpha, supports.support(matrices[1])
        super().__init__("sandwiched_renyi", matrices, scales)

    def evaluate(self, matrices: list[Array]) -> float:
        terms = spectral.overlap(matrices[0], matrices[1], solved=self.solved)
        if terms is None or (self.alpha > 1 and not terms.second.all()):
            return self.outside
        (first, left), (second, right) = map(spectral.positive_part, matrices)
        product = (right * second ** (0.5 / self.alpha - 0.5)).conj().T @ (left * np.sqrt(first))
        return float((np.linalg.svd(product, compute_uv=False) ** (2 * self.alpha)).sum())

    def slope(self, at: int, matrices: list[Array]) -> Array | None:
        if min(spectral.spectrum(each)[0][0] for each in matrices) <= 0:
            return None
        curve = Curve("sandwiched", len(matrices[0]), False, self.alpha)
        return np.sign(self.alpha - 1) * curve.slopes(matrices)[at]

    def lmis(self) -> list[tuple[float, int]]:
        return super().lmis() if self.alpha == 0.5 else [(math.inf, 1)]

    def bound(self, matrices: list[Affine], solver: str | None) -> Bound:
        alpha, (first, second) = self.alpha, self.scales
        a, b = matrices[0].times(1 / first), matrices[1].times(1 / second)
        factor = first**alpha * second ** (1 - alpha)
        if alpha == 0.5 and solver != native.QICS:  # the fidelity, as Watrous writes it
            side = Affine.free(a.order, a.order, a.is_real and b.is_real)
            return factor * side.trace, [psd([[a, side], [side.adjoint(), b]])]
        if alpha > 2 or solver != native.QICS:
            which = "no solver has" if alpha > 2 else 'only QICS has, with method="mincone",'
            raise InputError(
                f"{which} a cone for sandwiched_renyi of order {alpha:g} with a variable sigma"
            )
        rows = (
            supports.confined(a, None, self.room)
            if alpha > 1
            else [psd([[a]])] * (self.room is not None)
        )
        value, cone = native.above("sandwiched", [a.within(self.room), b.within(self.room)], alpha)
        return math.copysign(factor, alpha - 1) * value, rows + cone

    def name(self) -> str:
        return f"{self.function}({self.alpha:.6g})"

    def sign_from_args(self) -> tuple[bool, bool]:
        return True, False

    def is_atom_concave(self) -> bool:
        return self.alpha < 1


def sandwiched_renyi(
    rho: Any, sigma: Any, alpha: Any, *, scale: Any = None, tol: float | None = None
) -> Any:
    """The trace ``tr (σ^p·ρ·σ^p)^α`` with p = (1 − α)/2α, on ρ, σ ⪰ 0.

    It is concave for ½ ≤ α ≤ 1, and convex for α ≥ 1. The sandwiched Rényi divergence is its
    logarithm over α − 1.

    Parameters
    ----------
    rho, sigma : array_like or cvxpy.Expression
        Arrays, or affine expressions.
    alpha : number or str
        The order. With a constant σ, any positive order works on every solver. Otherwise ½ does,
        and orders up to 2 need QICS.
    scale : float or sequence of float, optional
        As in `trace_power`.
    tol : float, optional
        As in `trace_power`.

    Returns
    -------
    cvxpy.Expression or float
        A number if both matrices are arrays.

    Raises
    ------
    InputError
        If the function is neither convex nor concave at this order. An order that the solver has
        no cone for is refused by the solve.

    Examples
    --------
    >>> round(sandwiched_renyi(np.diag([0.36, 0.64]), np.diag([1, 0]), 0.5), 9)
    0.6
    """
    order, _ = read_number(alpha, "alpha")
    a, b = read_matrix(rho, "rho"), read_matrix(sigma, "sigma")
    require_order(b, a.shape[0], "sigma")
    if order <= 0 or (order < 0.5 and not is_fixed(b)):
        raise InputError(
            f"alpha is {quote(alpha)}, but the trace is concave only for orders in [1/2, 1], and "
            "convex only from 1 on"
        )
    scales = read_scales(scale, [a, b], states=True)
    if order == 1:
        return trace_power(rho, 1)
    if is_fixed(b) and not is_fixed(a):
        values, vectors = spectral.positive_part(b.value)
        if order > 1 and len(values) < b.shape[0]:
            raise InputError("a constant sigma must be definite for orders above 1")
        outer = vectors * values ** float((1 - order) / (2 * order)) if len(values) else 0 * b.value
        size = scales[0] * float((abs(outer) ** 2).sum()) / outer.shape[1]
        return trace_power(outer.conj().T @ a @ outer, alpha, scale=size or None, tol=tol)
    return number_or_expression(Sandwiched([a, b], float(order), scales), rho, sigma)
