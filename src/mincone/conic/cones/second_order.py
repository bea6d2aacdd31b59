"""The second-order cone."""

import numpy as np

from mincone.conic.cones.block import Array, Block, Mask, norm


class Soc(Block):
    """(t, u) with ``t ≥ ‖u‖``."""

    name = "the Q cones"

    def holds(self, u: Array, step: Array) -> Mask:
        return np.asarray(norm(np.maximum(abs(u) - step, 0)[:, 1:]) <= u[:, 0] + step[:, 0])

    def pulled_in(self, u: Array) -> Array:
        return np.column_stack([np.maximum(u[:, 0], norm(u[:, 1:])), u[:, 1:]])

    def least_sizes(self, terms: Array) -> Array:
        head = np.maximum(terms[:, :1], norm(terms[:, 1:])[:, None])
        return head / np.where(self.heads, 1, np.sqrt(max(self.size - 1, 1)))
