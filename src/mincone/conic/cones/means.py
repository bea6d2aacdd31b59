"""What the power cone shares with the rotated one: a mean of its heads bounds its tails."""

from typing import Any

import numpy as np

from mincone.conic.cones.block import Array, Mask
from mincone.conic.cones.ratios import LARGEST_LOG_SLOPE, ByRatio


class Mean(ByRatio):
    """With three entries it is ``a^α·b^(1−α) ≥ ±u``, and its ratio is a/b."""

    shares: Array  # the normalised weights, with a line for each cone or one for all
    kind: str  # as in `Lowering.mean`

    @property
    def heads(self) -> Mask:
        return np.arange(self.size) < self.shares.shape[1]

    def mean(self, bases: Array) -> Array:
        logs = np.where(self.shares > 0, self.shares * np.log(bases), 0)
        return np.asarray(np.exp(logs.sum(axis=-1)))

    def symmetry(self) -> tuple[Any, Any, Any]:
        heads, tails = np.flatnonzero(self.heads), np.flatnonzero(~self.heads)
        shares = np.hstack([np.ones(self.shares.shape), np.tile(self.shares, len(tails))])
        return (
            np.append(heads, np.repeat(tails, len(heads))),
            np.tile(heads, 1 + len(tails)),
            shares,
        )

    @np.errstate(all="ignore")
    def boundary(self, u: Array, place: int) -> Array:
        if place == self.size - 1:
            return self.mean(u[..., :-1])
        last, others = u[..., -1], np.where(np.arange(self.size) == place, 1, u)[..., :-1]
        if self.kind == "nonneg":
            last = np.where(last < 0, np.nan, last)
        size = abs(last) if self.kind == "absolute" else np.maximum(last, 0)
        return np.asarray((size / self.mean(others)) ** (1 / self.shares[:, place]))

    @property
    def curvature(self) -> Any:
        return self.shares.prod(axis=1)

    @property
    def reach(self) -> Any:
        return LARGEST_LOG_SLOPE / self.shares.max(axis=1)

    def tangents(self, logs: Array, signs: Any) -> Array:
        share = self.shares[:, 0]
        first, second = share * np.exp((share - 1) * logs), (1 - share) * np.exp(share * logs)
        return np.column_stack([first, second, -signs])

    def _sign(self, u: Array) -> Array:
        return np.where((self.kind == "absolute") & (u < 0), -1.0, 1.0)

    def ratios(self, s: Array) -> tuple[Array, Any]:
        signs, share = self._sign(s[:, 2]), self.shares[:, 0]
        (a, b), u = np.log(np.maximum(s[:, :2], 0)).T, np.log(signs * s[:, 2])
        # The boundary is reached by raising a, or b. The one that needs the smaller step is taken.
        by_a, by_b = (u - b) / share, (a - u) / (1 - share)
        steps = np.nan_to_num(
            [np.exp(by_a + b) - np.exp(a), np.exp(a - by_b) - np.exp(b)], nan=np.inf
        )
        logs = np.where(steps[0] <= steps[1], by_a, by_b)
        return np.where(np.isinf(a) & np.isinf(b), u - u, logs), signs

    def dual_ratios(self, y: Array) -> tuple[Array, Any]:
        (a, b, u), share = y.T, self.shares[:, 0]
        return np.log(b * share / (a * (1 - share))), self._sign(-u)

    def two_sided(self, negative: Mask) -> Mask:
        return np.asarray(negative[:, 2] & (self.kind == "absolute"))
