"""Hypographs and epigraphs of matrix means, as lists of constraints."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any

import cvxpy as cp
import numpy as np

from mincone.core.exponents import read_mean
from mincone.core.rationals import read_number
from mincone.core.represent import represent
from mincone.cvx.matrices import lifting, spectral, supports
from mincone.cvx.matrices.affine import Affine
from mincone.cvx.matrices.arguments import read_matrices, read_matrix, read_scales, require_order
from mincone.cvx.matrices.blocks import above, psd
from mincone.cvx.matrices.spectral import Array
from mincone.errors import InputError, quote

_GRADED = 1e-3  # a constant whose eigenvalues spread by more than this is graded


class Constraints(list[Any]):
    """A list of CVXPY constraints, with the `error` of `Representation`."""

    def __init__(self, constraints: list[Any], error: float) -> None:
        super().__init__(constraints)
        self.error = error


@dataclass(frozen=True)
class Graph:
    """What a list of constraints means. Its last constraint carries this to `check`."""

    function: str
    matrices: list[Affine]  # scaled, and restricted to `basis`
    exponents: list[Fraction]
    top: Affine  # T, divided by `unit`
    unit: float
    error: float
    basis: Array | None = None

    def constraints(self, constraints: list[Any]) -> Constraints:
        constraints[-1].mincone_graph = self
        return Constraints(constraints, self.error)

    def bound(self, values: list[Array]) -> Array | None:
        """The matrix that `top` is compared with, or None outside the domain."""
        exponents = list(map(float, self.exponents))
        if self.function == "kron_power_hypograph":
            powers: list[Any] = list(map(spectral.power, values, exponents))
            return None if any(power is None for power in powers) else reduce(np.kron, powers)
        # The mean of singular matrices jumps as their ranges part. Twice the solver's own stray
        # from the cone bridges that, and does little to the argument with the larger power.
        at = int(exponents[1] > 0.5) if self.function == "geo_mean_hypograph" else exponents[1] < 0
        stray = -np.linalg.eigvalsh(values[at] + values[at].conj().T)[0]
        if 0 < stray <= spectral.SOLVER_SLACK * abs(values[at]).max():
            values[at] = values[at] + stray * np.eye(len(values[at]))
        mean = spectral.mean(values[0], values[1], exponents[1])
        if mean is None or self.basis is None:
            return mean
        return self.basis @ mean @ self.basis.conj().T


def _scaled(
    matrices: list[Any], top: Any, exponents: list[Fraction], scale: Any
) -> tuple[list[Affine], Affine, float]:
    """The arguments divided by their scales, and `top` by the factor this puts on the mean."""
    scales = read_scales(scale, matrices)
    unit = math.prod(s ** float(e) for s, e in zip(scales, exponents, strict=True))
    scaled = [Affine.of(m).times(1 / s) for m, s in zip(matrices, scales, strict=True)]
    return scaled, Affine.of(top).times(1 / unit), unit


def _spread(matrix: Affine, basis: Array | None) -> Affine:
    return matrix if basis is None else matrix.within(basis.conj().T)


def _shorted(matrix: Affine, own: Array | None, basis: Array | None) -> tuple[Affine, list[Any]]:
    """A matrix on `basis` that is below the given one. Only the largest such enters a mean."""
    if basis is None or supports.contains(basis, own):
        return matrix.within(basis), []
    if matrix.is_fixed:
        values, vectors = spectral.positive_part(matrix.value)
        half = basis.conj().T @ vectors / np.sqrt(values)
        root = np.linalg.pinv(half)
        return Affine.of(root.conj().T @ root), []
    inner = Affine.variable([matrix, Affine.of(basis)], basis.shape[1])
    return inner, [above(matrix.within(own), _spread(inner, basis).within(own))]


def _mean_graph(
    function: str, given: list[Any], t: Fraction, exact: bool, scale: Any, tol: float | None
) -> Constraints:
    matrices = [read_matrix(given[0], "A"), read_matrix(given[1], "B")]
    bound = read_matrix(given[2], "T", psd=False)
    require_order(matrices[1], matrices[0].shape[0], "B")
    require_order(bound, matrices[0].shape[0], "T")
    exponents, is_concave = [1 - t, t], function == "geo_mean_hypograph"
    inputs, top, unit = _scaled(matrices, bound, exponents, scale)
    found = lifting.cones_for(lifting.mean_shares(t), exact, tol)

    def compared(mean: Affine) -> Any:
        return above(mean, top) if is_concave else above(top, mean)

    if t in (0, 1):
        return Constraints([compared(inputs[int(t)])], 0.0)
    if all(matrix.is_fixed for matrix in inputs):
        value = spectral.mean(inputs[0].value, inputs[1].value, float(t))
        if value is None:
            return Constraints([compared(inputs[0]), cp.Constant(1) <= 0], 0.0)
        graph = Graph(function, inputs, exponents, top, unit, 0.0)
        return graph.constraints([compared(Affine.of(value))])
    spaces = [supports.support(matrix) for matrix in matrices]
    basis, blocks = supports.intersection(*spaces), []
    for at, matrix in enumerate(inputs):
        if exponents[at] > 1:
            blocks += supports.confined(matrix, spaces[at], basis)
    if basis is not None and not basis.size:
        blocks += [psd([[matrix]]) for matrix in inputs if not matrix.is_fixed]
        return Constraints([*blocks, compared(Affine.identity(top.order, 0))], 0.0)
    for at, matrix in enumerate(inputs):
        own = basis if exponents[at] > 1 else spaces[at]
        inputs[at], more = _shorted(matrix, own, basis)
        blocks += more
    graph = Graph(function, inputs, exponents, top, unit, found.error, basis)
    for at, matrix in enumerate(inputs):
        if is_concave and matrix.is_fixed:
            values, turn = np.linalg.eigh(matrix.value)
            if 0 < values[0] < _GRADED * values[-1] and found.cones:
                mean, more, _ = lifting.lift_graded(found, inputs[1 - at].within(turn), values, at)
                mean = _spread(mean, turn if basis is None else basis @ turn)
                return graph.constraints([*blocks, *more, compared(mean)])
    if not is_concave and basis is None:
        return graph.constraints(lifting.two_sided_mean(found, inputs[0], inputs[1], t, top).blocks)
    mean, more, _ = lifting.two_sided_mean(found, inputs[0], inputs[1], t)
    return graph.constraints([*blocks, *more, compared(_spread(mean, basis))])


def geo_mean_hypograph(
    A: Any, B: Any, T: Any, t: Any, *, scale: Any = None, tol: float | None = None
) -> Constraints:
    """``A #_t B ⪰ T`` for t in [0, 1], where ``A #_t B = A^½ (A^-½ B A^-½)^t A^½``, A, B ⪰ 0.

    For t = q/p it is ⌈log₂ p⌉ LMIs of order 2n and one of order n.

    Parameters
    ----------
    A, B, T : array_like or cvxpy.Expression
        Real symmetric or complex Hermitian; an expression must be affine.
    t : number or str
        The exponent.
    scale : float or sequence of float, optional
        The typical eigenvalue of the variable arguments. By default it is guessed.
    tol : float, optional
        As in `mincone.represent`.

    Returns
    -------
    list of cvxpy.Constraint
        The list also has the `error` of any rounding.

    Raises
    ------
    InputError
        If a constant is not Hermitian and semidefinite, or the shapes do not fit, or t is out of
        range.

    Examples
    --------
    >>> import cvxpy as cp
    >>> A, B, T = (cp.Variable((3, 3), symmetric=True) for _ in range(3))
    >>> [c.shape[0] for c in geo_mean_hypograph(A, B, T, "2/5")]
    [6, 6, 6, 3]
    """
    share, exact = read_number(t, "t")
    if not 0 <= share <= 1:
        raise InputError(f"t is {quote(t)}, but the mean is concave only for t in [0, 1]")
    return _mean_graph("geo_mean_hypograph", [A, B, T], share, exact, scale, tol)


def geo_mean_epigraph(
    A: Any, B: Any, T: Any, t: Any, *, scale: Any = None, tol: float | None = None
) -> Constraints:
    """``A #_t B ⪯ T`` for t in [−1, 0] or [1, 2], with A, B ⪰ 0.

    For t = q/p it is ⌈log₂ p⌉ + 1 LMIs of order 2n.

    Parameters
    ----------
    A, B, T : array_like or cvxpy.Expression
        Real symmetric or complex Hermitian; an expression must be affine.
    t : number or str
        The exponent.
    scale : float or sequence of float, optional
        The typical eigenvalue of the variable arguments. By default it is guessed.
    tol : float, optional
        As in `mincone.represent`.

    Returns
    -------
    list of cvxpy.Constraint
        The list also has the `error` of any rounding.

    Raises
    ------
    InputError
        If a constant is not Hermitian and semidefinite, or the shapes do not fit, or t is out of
        range.

    Examples
    --------
    >>> import cvxpy as cp
    >>> A, B, T = (cp.Variable((3, 3), symmetric=True) for _ in range(3))
    >>> len(geo_mean_epigraph(A, B, T, 1.5))
    2
    """
    share, exact = read_number(t, "t")
    if not (-1 <= share <= 0 or 1 <= share <= 2):
        raise InputError(f"t is {quote(t)}, but the mean is convex only for t in [-1, 0] or [1, 2]")
    return _mean_graph("geo_mean_epigraph", [A, B, T], share, exact, scale, tol)


def _with_constants(mean: Affine, inputs: list[Affine], weights: list[Fraction]) -> Affine:
    """The Kronecker product of the varying factors' mean and the other factors' powers."""
    fixed = [at for at, matrix in enumerate(inputs) if matrix.is_fixed]
    if not fixed:
        return mean
    powers: list[Any] = [spectral.power(inputs[at].value, float(weights[at])) for at in fixed]
    product = mean.kron(reduce(np.kron, powers))
    listed = [*fixed, *(at for at in range(len(inputs)) if at not in fixed)]
    listed = [at for at in listed if inputs[at].order > 1]
    places = np.arange(product.order).reshape([inputs[at].order for at in listed])
    order = places.transpose(np.argsort(listed)).ravel()
    return product[np.ix_(order, order)]


def kron_power_hypograph(
    matrices: Any, weights: Any, T: Any, *, scale: Any = None, tol: float | None = None
) -> Constraints:
    """``A_1^w_1 ⊗ … ⊗ A_m^w_m ⪰ T``, with the weights normalised to sum to 1.

    With N the product of the orders, it is ``represent(weights).size`` LMIs of order 2N and one
    of order N. Constants do not count towards 2N. For the trace alone, `trace_kron_power` is far
    smaller.

    Parameters
    ----------
    matrices : sequence
        Hermitian arrays, or affine expressions.
    weights : sequence of numbers
        One for each matrix.
    T : array_like or cvxpy.Expression
        Real symmetric or complex Hermitian; an expression must be affine.
    scale : float or sequence of float, optional
        The typical eigenvalue of the variable arguments. By default it is guessed.
    tol : float, optional
        As in `mincone.represent`.

    Returns
    -------
    list of cvxpy.Constraint
        The list also has the `error` of any rounding.

    Raises
    ------
    InputError
        If a constant is not Hermitian and semidefinite, or the shapes do not fit.

    Examples
    --------
    >>> import cvxpy as cp
    >>> A, T = cp.Variable((2, 2), symmetric=True), cp.Variable((8, 8), symmetric=True)
    >>> [c.shape[0] for c in kron_power_hypograph([A, A, A], [1, 2, 3], T)]
    [16, 16, 16, 8]
    """
    factors = read_matrices(matrices)
    found = represent(read_mean(weights, len(factors)), tol=tol)
    lifting.check_kronecker_size(factors, found.size, any(m.is_complex() for m in factors))
    bound = read_matrix(T, "T", psd=False)
    require_order(bound, math.prod(m.shape[0] for m in factors), "T")
    shares = list(found.weights)
    inputs, top, unit = _scaled(factors, bound, shares, scale)
    # A constant's power is known, singular or not, so the number 1 takes its place in the mean.
    varying = [Affine.identity(1) if matrix.is_fixed else matrix for matrix in inputs]
    mean, blocks, _ = lifting.lift(found, lifting.kronecker_factors(varying))
    graph = Graph("kron_power_hypograph", inputs, shares, top, unit, found.error)
    return graph.constraints([*blocks, above(_with_constants(mean, inputs, shares), top)])
