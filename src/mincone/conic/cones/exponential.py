"""The exponential cone."""

from typing import Any

import numpy as np

from mincone.conic.cones.block import Array, Indices, Mask
from mincone.conic.cones.ratios import LARGEST_LOG_SLOPE, ByRatio


class Exp(ByRatio):
    """(x, y, z) with ``x ≤ y·log(z/y)``. Its ratio is z/y.

    Its dual, and a change of z's own unit, also shear x and y. `Dual` and `scaled` do that.
    """

    name = "the exponential cones"
    heads: Mask = np.array([False, False, True])
    signed: Mask = np.array([False, True, True])
    pressing: Mask = np.array([False, True, False])
    falling: Mask = np.array([True, False, False])
    free: Indices = np.array([1, 2])
    curvature, reach = 0.25, 2 * LARGEST_LOG_SLOPE

    def holds(self, u: Array, step: Array) -> Mask:
        (x, y, _), (dx, dy, _), z = u.T, step.T, u[:, 2] + step[:, 2]
        best = np.clip(z / np.e, y - dy, y + dy)
        value = np.where(best == 0, 0, best * np.log(z / best))
        return np.asarray((z >= 0) & (best >= 0) & (value >= x - dx))

    def pulled_in(self, u: Array) -> Array:
        u = super().pulled_in(u)
        u[:, 1] = y = np.where(u[:, 2] > 0, np.maximum(u[:, 1], 0), 0)
        u[:, 0] = np.minimum(u[:, 0], np.where(y > 0, y * np.log(u[:, 2] / y), 0))
        return u

    def least_sizes(self, terms: Array) -> Array:
        return terms[:, 1:2] * self.falling  # An error in a logarithm is a relative one already.

    def support(self, used: Mask) -> Mask:
        return np.ones(used.shape, bool)

    def symmetry(self) -> tuple[Any, Any, Any]:
        return np.arange(3), np.array([0, 0, 1]), 1.0

    @np.errstate(all="ignore")
    def boundary(self, u: Array, place: int) -> Array:
        x, y, z = np.moveaxis(u, -1, 0)
        value = y * np.exp(x / y) if place else y * np.log(z / y)
        return np.where((y > 0) & (place != 1), value, np.nan)

    def tangents(self, logs: Array, signs: Any) -> Array:
        y = np.column_stack([-np.ones(len(logs)), logs - 1, np.exp(-logs)])
        return np.asarray(y * np.exp(logs / 2)[:, None])

    def ratios(self, s: Array) -> tuple[Array, Any]:
        x, y, z = np.maximum(s, [-np.inf, 0, 0]).T
        by_z, by_x = x / y, np.log(z / y)  # if z is raised to the boundary, or x lowered
        steps = np.nan_to_num([y * np.exp(by_z) - z, x - y * by_x], nan=np.inf)
        tip = np.log(np.maximum(2 * z / x, 1))  # At y = 0, any steeper tangent cuts x off.
        return np.where(y > 0, np.where(steps[0] < steps[1], by_z, by_x), tip), 1.0

    def dual_ratios(self, y: Array) -> tuple[Array, Any]:
        return np.log(-y[:, 0] / y[:, 2]), 1.0
