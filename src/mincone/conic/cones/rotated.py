"""The rotated second-order cone."""

from typing import Any

import numpy as np

from mincone.conic.cones.block import Array, Block, Mask, norm
from mincone.conic.cones.means import Mean


class Rotated(Mean):
    """(a, b, u) with ``a·b ≥ ‖u‖²`` and a, b ≥ 0."""

    name, shares, kind = "the QR cones", np.full((1, 2), 0.5), "absolute"

    def holds(self, u: Array, step: Array) -> Mask:
        roots = np.sqrt(u[:, :2] + step[:, :2])
        return np.asarray(norm(np.maximum(abs(u) - step, 0)[:, 2:]) <= roots[:, 0] * roots[:, 1])

    def pulled_in(self, u: Array) -> Array:
        u = super().pulled_in(u)
        u[:, 2:] *= np.fmin(np.sqrt(u[:, 0] * u[:, 1]) / norm(u[:, 2:]), 1)[:, None]
        return u

    def least_sizes(self, terms: Array) -> Array:
        return np.sqrt(terms[:, :1] * terms[:, 1:2] / max(self.size - 2, 1)) * ~self.heads

    def dual(self) -> tuple[Block, Any]:
        return self, np.where(self.heads, 1.0, 0.5)
