"""The relative entropy that gives a quantum key its rate."""

import math
from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import linalg

from mincone.cvx.matrices import native, spectral, supports
from mincone.cvx.matrices.affine import Affine
from mincone.cvx.matrices.arguments import (
    number_or_expression,
    read_array,
    read_matrix,
    read_scales,
    require_order,
)
from mincone.cvx.matrices.blocks import Bound, psd
from mincone.cvx.matrices.entropies import RelativeEntropy
from mincone.cvx.matrices.quantum import read_tolerance
from mincone.cvx.matrices.spectral import Array
from mincone.errors import InputError

_PROJECTOR = 1e-8  # by how much projectors may miss their equations


class KeyRate(RelativeEntropy):
    """Its arguments are G(ρ), Z(G(ρ)) and ρ. QICS needs only the last."""

    def __init__(self, matrices: list[Any], kraus: Array, scales: list[float], tol: float) -> None:
        self.kraus, self.space_of_state = kraus, supports.support(matrices[2])
        super().__init__(matrices, scales, tol, "key_rate")

    def evaluate(self, matrices: list[Array]) -> float:
        logs = [spectral.divergence(m, np.eye(len(m))) for m in matrices]
        return math.inf if math.inf in logs else logs[0] - logs[1]

    def slope(self, at: int, matrices: list[Array]) -> Array | None:
        return super().slope(at, matrices[:2]) if at < 2 else np.zeros(matrices[2].shape)

    def bound(self, matrices: list[Affine], solver: str | None) -> Bound:
        rho = matrices[2].times(1 / self.scales[2])
        if solver == native.QICS:
            basis = self.space_of_state
            kraus = self.kraus if basis is None else self.kraus @ basis
            size = float(np.linalg.norm(kraus)) / kraus.shape[-1] ** 0.5 or 1.0
            value, rows = native.above("key", [rho.within(basis)], kraus / size)
            return self.scales[2] * size**2 * value, rows
        value, rows = super().bound(matrices[:2], solver)
        return value, [*rows, psd([[rho]])]


def _operators(values: Any, name: str) -> list[Array]:
    if not isinstance(values, Sequence | np.ndarray) or not len(values):
        raise InputError(f"{name} must be a nonempty list of matrices")
    found = [read_array(value, f"{name}[{at}]") for at, value in enumerate(values)]
    if found[0].ndim != 2 or any(each.shape != found[0].shape for each in found):
        raise InputError(f"{name} must be a list of matrices of one shape")
    return found


def _ranges(pinching: Any, order: int) -> list[Array]:
    """An orthonormal basis for each projector."""
    projectors = _operators(pinching, "pinching")
    require_order(projectors[0], order, "each projector of the pinching")
    for at, each in enumerate(projectors):
        if max(abs(each @ each - each).max(), abs(each - each.conj().T).max()) > _PROJECTOR:
            raise InputError(f"pinching[{at}] is not an orthogonal projector")
    if abs(sum(projectors) - np.eye(order)).max() > _PROJECTOR:
        raise InputError("the projectors of the pinching do not sum to the identity")
    return [
        linalg.orth(each, 0.5)
        if (each - np.diag(each.diagonal())).any()
        else np.eye(order)[:, each.diagonal().real > 0.5]
        for each in projectors
        if abs(each).max() > _PROJECTOR
    ]


def key_rate(
    rho: Any, kraus: Any, pinching: Any, *, scale: Any = None, tol: float | None = None
) -> Any:
    """``D(G(ρ) ‖ Z(G(ρ)))`` in nats, which is convex on ρ ⪰ 0.

    Its least value is what an eavesdropper does not know of a key. The safe figure is the `bound`
    of `cvx.report`, not the problem's value.

    Parameters
    ----------
    rho : array_like or cvxpy.Expression
        The state: an array, or an affine expression.
    kraus : sequence of array_like, or None
        The matrices K of ``G(ρ) = Σ K·ρ·K*``. None stands for G(ρ) = ρ.
    pinching : sequence of array_like
        The projectors P of ``Z(Y) = Σ P·Y·P``, which sum to the identity.
    scale : float or sequence of float, optional
        As in `relative_entropy`.
    tol : float, optional
        As in `relative_entropy`.

    Returns
    -------
    cvxpy.Expression or float
        A number if `rho` is an array.

    Raises
    ------
    InputError
        If the shapes do not fit, or the pinching is not made of such projectors.

    Examples
    --------
    >>> round(key_rate([[0.5, 0.5], [0.5, 0.5]], None, [np.diag([1, 0]), np.diag([0, 1])]), 9)
    0.693147181
    """
    state = read_matrix(rho, "rho")
    operators = [np.eye(state.shape[0])] if kraus is None else _operators(kraus, "kraus")
    if operators[0].shape[1] != state.shape[0]:
        raise InputError(f"each Kraus operator must have {state.shape[0]} columns, as rho has")
    ranges = _ranges(pinching, len(operators[0]))
    blocks = [np.array([basis.conj().T @ k for k in operators]) for basis in ranges]
    blocks = [
        own for own in blocks if abs(own).max() > 1e-12 * abs(np.array(operators)).max()
    ] or blocks[:1]
    # In these bases Z keeps the diagonal blocks. QICS needs those to be of one order.
    height = max(own.shape[1] for own in blocks)
    stacked = np.stack(
        [np.pad(own, [(0, 0), (0, height - own.shape[1]), (0, 0)]) for own in blocks], 1
    )
    stacked = stacked if stacked.imag.any() else stacked.real
    images = [k @ state @ k.conj().T for k in stacked.reshape(len(stacked), -1, state.shape[0])]
    image = sum(images[1:], images[0])
    pinched = cp.multiply(np.kron(np.eye(len(blocks)), np.ones((height, height))), image)
    [size] = read_scales(scale, [state], states=True)
    mean = size * float((abs(stacked) ** 2).sum()) / image.shape[0] or size
    atom = KeyRate([image, pinched, state], stacked, [mean, mean, size], read_tolerance(tol))
    return number_or_expression(atom, rho)
