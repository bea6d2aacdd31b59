"""From cones to LMIs: ``x·y ≥ t²`` becomes ``[[X, T], [T, Y]] ⪰ 0`` with T Hermitian.

This is exact for two weights, and for more when the arguments commute.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from mincone.core.represent import represent
from mincone.core.representation import Representation
from mincone.core.weights import Weights
from mincone.cvx.matrices.affine import Affine
from mincone.cvx.matrices.blocks import psd
from mincone.cvx.matrices.spectral import Array
from mincone.errors import LimitError

MAX_ENTRIES = 8_000_000
# An interior-point solver stores a dense matrix, as wide as an LMI has entries, for each LMI.
_MAX_CLARABEL_BYTES = 8 * 2**30
# A mean that gives one argument at most this weight is held as its step from the other.
_NEAR = 0.06


class Lifted(NamedTuple):
    matrix: Affine
    blocks: list[Any]
    step: Affine | None = None  # the matrix minus the given one that it lies near, if it does


def cones_for(shares: Sequence[Fraction], exact: bool, tol: float | None) -> Representation:
    return represent(Weights.from_fractions(shares, exact), tol=tol)


def _shares_of(found: Representation, source: int) -> Array:
    """The weight that each node gives to one input."""
    system = np.eye(len(found.weights) + found.size)
    for i, j, k in found.cones:
        system[k, i] -= 0.5
        system[k, j] -= 0.5
    return np.linalg.solve(system, np.eye(len(system))[source])


def _cone(x: Affine, y: Affine, mean: Affine) -> Any:
    return psd([[x, mean], [mean, y]])


def _close_cone(steps: Sequence[Affine | None], y: Affine, size: float) -> Any:
    """`_cone` by a congruence, for matrices that are steps of about `size` from one anchor.

    The anchor cancels. The solver's error is then relative to the steps, which is what an entropy
    needs, since it divides them by their size.
    """

    def combined(*factors: float) -> Affine:
        terms = [s.times(f) for s, f in zip(steps, factors, strict=True) if s is not None and f]
        total = terms[0]
        for term in terms[1:]:
            total = total.plus(term)
        return total

    return _cone(combined(1 / size, 1 / size, -2 / size), y, combined(0, -(size**-0.5), size**-0.5))


def lift(
    found: Representation, inputs: Sequence[Affine | None], mean: Affine | None = None
) -> Lifted:
    """The one of `inputs` and `mean` that is None, with LMIs that keep the mean below its value."""
    nodes: list[Any] = [*inputs, mean, *[None] * (found.size - 1)]
    wanted = next(at for at, node in enumerate(nodes) if node is None)
    heavy = found.weights.index(max(found.weights))
    if not found.cones:
        return Lifted(nodes[heavy], [])
    like = [node for node in nodes if node is not None]
    distances = np.ones(len(nodes))
    steps: dict[int, Affine | None] = {}
    if len(inputs) == 2 and min(found.weights) <= _NEAR:
        distances, start = _shares_of(found, 1 - heavy), len(inputs) if wanted == heavy else heavy
        anchor, steps[start] = nodes[start].hermitian_part(), None
        distances[heavy] = distances[len(inputs)]
    for at, node in enumerate(nodes):
        if node is None and distances[at] <= _NEAR:
            step = steps[at] = Affine.variable(like).times(distances[at])
            nodes[at] = anchor.plus(step)
        elif node is None:
            nodes[at] = Affine.variable(like)
    blocks = []
    for i, j, k in found.cones:
        if steps.keys() >= {i, j, k}:
            far, near = (i, j) if distances[i] > distances[j] or j == heavy else (j, i)
            blocks.append(
                _close_cone([steps[far], steps[near], steps[k]], nodes[near], distances[k])
            )
        else:
            blocks.append(_cone(nodes[i], nodes[j], nodes[k]))
    return Lifted(nodes[wanted], blocks, steps.get(wanted))


def lift_graded(found: Representation, a: Affine, diagonal: Array, at: int) -> Lifted:
    """The mean of `a` and a positive diagonal matrix, which is input number `at`.

    A node that gives the diagonal the weight e has entries of about ``diagonal^e``. Each is held
    in those units, or the solver's error would swamp the small ones.
    """
    shares = _shares_of(found, at)
    held = [a, a, *(Affine.variable([a]) for _ in found.cones)]
    held[at] = Affine.identity(a.order)

    def regraded(matrix: Affine, left: float, right: float) -> Affine:
        factors = np.outer(diagonal ** (left / 2), diagonal ** (right / 2))
        return matrix.times(factors)

    blocks = []
    for i, j, k in found.cones:
        side = regraded(held[k], shares[k] - shares[i], shares[k] - shares[j])
        blocks.append(psd([[held[i], side], [side.adjoint(), held[j]]]))
    return Lifted(regraded(held[2], shares[2], shares[2]), blocks)


def mean_shares(t: Fraction) -> list[Fraction]:
    """The weights whose cones `two_sided_mean` needs for this t."""
    if t < 0:
        return [1 + t, -t]
    return [1 - t, t] if t <= 1 else [t - 1, 2 - t]


def two_sided_mean(
    found: Representation, a: Affine, b: Affine, t: Fraction, top: Affine | None = None
) -> Lifted:
    """A matrix below ``A #_t B`` where that is concave, and `top` above it where it is convex.

    For t < 0 that mean is ``A·(A #_{−t} B)⁻¹·A``, and for t > 1 the arguments swap.
    """
    inner = lift(found, [a, b])
    if 0 <= t <= 1:
        return inner
    pivot, size = (a if t < 0 else b).hermitian_part(), float(-t if t < 0 else t - 1)
    if top is None and size <= _NEAR and inner.step is not None:
        step = Affine.variable([a, b]).times(size)
        last = _close_cone([step, inner.step, None], inner.matrix, size)
        return Lifted(pivot.plus(step), [*inner.blocks, last], step)
    top = top or Affine.variable([a, b])
    return Lifted(top, [*inner.blocks, _cone(top, inner.matrix, pivot)])


def kronecker_factors(matrices: Sequence[Affine]) -> list[Affine]:
    """Each matrix in its own place of the tensor product. These commute."""
    orders = [matrix.order for matrix in matrices]
    return [
        m.padded(math.prod(orders[:at]), math.prod(orders[at + 1 :]))
        for at, m in enumerate(matrices)
    ]


def check_size(model: str, blocks: int, order: int, solver: str | None = None) -> None:
    needs = f"{model} needs {blocks} LMIs of order {order:,}"
    if max(blocks, 1) * order**2 > MAX_ENTRIES:
        raise LimitError(f"{needs}, beyond the memory limit of {MAX_ENTRIES:,} entries in all")
    if solver == cp.CLARABEL and blocks * 2 * order**4 > _MAX_CLARABEL_BYTES:
        raise LimitError(f"{needs}, for which Clarabel takes over 8 GiB of memory; use SCS")


def check_kronecker_size(
    matrices: Sequence[Any], blocks: int, is_complex: bool, solver: str | None = None
) -> None:
    order = math.prod(int(matrix.shape[0]) for matrix in matrices) * (4 if is_complex else 2)
    check_size("the Kronecker model", blocks, order, solver)
