"""Linear equations and inequalities, as cones of one entry."""

import numpy as np

from mincone.conic.cones.block import Array, Block, Mask


class Zero(Block):
    """``s = 0``."""

    name = "the linear equations"

    @property
    def heads(self) -> Mask:
        return np.zeros(1, bool)

    @property
    def signed(self) -> Mask:
        return np.ones(1, bool)

    @property
    def free(self) -> np.ndarray:
        return np.arange(1)

    def holds(self, u: Array, step: Array) -> Mask:
        return np.asarray(abs(u[:, 0]) <= step[:, 0])


class Nonneg(Block):
    """``s ≥ 0``."""

    name = "the linear inequalities"

    def holds(self, u: Array, step: Array) -> Mask:
        return np.asarray(u[:, 0] + step[:, 0] >= 0)
