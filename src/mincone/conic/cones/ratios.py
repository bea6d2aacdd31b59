"""Cones whose tangents, if they have three entries, follow from one ratio and a sign."""

from typing import Any

import numpy as np

from mincone.conic.cones.block import Array, Block, Cuts, Mask

LARGEST_LOG_SLOPE = 14.0  # of a cut's coefficients, since HiGHS drops those below 1e-9
_SAME = 1e-3  # Ratios this near, in their logarithm, give cuts that differ by under 1e-6.
_FIRST_ERROR = 0.01  # between two neighbours among the first tangents
_FIRST_STEPS = 3  # to each side


class ByRatio(Block):
    @property
    def curvature(self) -> Any:
        """A tangent is off by half this, times the square of the ratio's logarithm."""
        raise NotImplementedError

    @property
    def reach(self) -> Any:
        """Of that logarithm."""
        raise NotImplementedError

    def tangents(self, logs: Array, signs: Any) -> Array:
        raise NotImplementedError

    def ratios(self, s: Array) -> tuple[Array, Any]:
        """The logarithms and the signs for a point. NaN where it shows none."""
        raise NotImplementedError

    def dual_ratios(self, y: Array) -> tuple[Array, Any]:
        raise NotImplementedError

    def two_sided(self, negative: Mask) -> Mask:
        """The cones that need tangents of both signs."""
        return np.zeros(self.cones, bool)

    def _cuts(self, logs: Array, signs: Any) -> Cuts:
        which, logs = np.flatnonzero(~np.isnan(logs)), np.clip(logs, -self.reach, self.reach)
        keys = 2 * np.round(logs / _SAME) + (signs > 0)
        return Cuts(which, self.tangents(logs, signs + np.zeros(self.cones))[which], keys[which])

    @np.errstate(all="ignore")
    def cuts_at(self, s: Array) -> Cuts:
        return self._cuts(*self.ratios(s))

    @np.errstate(all="ignore")
    def cuts_of_dual(self, y: Array) -> Cuts:
        return self._cuts(*self.dual_ratios(y))

    def _step(self, error: float) -> Any:
        """Two tangents a step apart are off by curvature·step²/8 halfway between them."""
        return np.sqrt(8 * error / self.curvature)

    @np.errstate(all="ignore")
    def cuts_around(self, s: Array, error: float, steps: int) -> list[Cuts]:
        centre, signs = self.ratios(s)
        centre, step = np.where(np.isfinite(centre), centre, np.nan), self._step(error)
        return [self._cuts(centre + k * step, signs) for k in range(-steps, steps + 1) if k]

    @np.errstate(all="ignore")
    def first_cuts(self, s: Array | None, negative: Mask, most: float) -> list[Cuts]:
        centre, step = np.zeros(self.cones), self._step(_FIRST_ERROR)
        if s is not None:  # A cone at its tip shows no ratio, and the units suit one near 1.
            centre = np.where(abs(logs := self.ratios(s)[0]) < self.reach / 2, logs, 0)
        spread = [centre + k * step for k in range(-_FIRST_STEPS, _FIRST_STEPS + 1)]
        far = [k * _FIRST_STEPS * step for k in (-2, -1, 0, 1, 2)]
        spread += [np.where(abs(at - centre) > (_FIRST_STEPS + 1) * step, at, np.nan) for at in far]
        if most < len(spread):  # Few must reach as far.
            count = max(int(most) // 2, 0)
            spread = [
                centre + k * step * _FIRST_STEPS / (count + 0.5) for k in range(-count, count + 1)
            ]
        which, places = np.nonzero(np.broadcast_to(self.signed, negative.shape))
        both = self.two_sided(negative)
        return [
            Cuts(which, np.eye(self.size)[places]),
            *(self._cuts(logs, 1.0) for logs in spread),
            *(self._cuts(np.where(both, logs, np.nan), -1.0) for logs in spread if both.any()),
        ]
