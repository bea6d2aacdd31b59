"""The power cone."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from mincone.conic.cones.block import Array, Block, Indices, Mask
from mincone.conic.cones.means import Mean
from mincone.conic.lowering.means import Kind, Options
from mincone.core.weights import Weights

_DUAL_KIND: dict[str, Kind] = {"absolute": "absolute", "hypograph": "nonneg", "nonneg": "hypograph"}


class Exact(NamedTuple):
    """What finds the fewest rotated cones. Cone i has the weights ``weights[which[i]]``."""

    weights: Sequence[Weights]
    which: Indices
    options: Options
    nonneg: Mask  # the entries of each cone that may be taken as nonnegative


@dataclass(frozen=True, eq=False, kw_only=True)
class Power(Mean):
    """(bases, last) with ``mean(bases) ≥ |last|``, or of another `kind`."""

    name = "the power cones"
    shares: Array
    kind: Kind = "absolute"
    exact: Exact | None = field(default=None, repr=False)

    @classmethod
    def of(
        cls,
        weights: Sequence[Weights],
        which: Indices,
        options: Options,
        kind: Kind = "absolute",
        nonneg: Any = False,
    ) -> Self:
        """All the weights have one length."""
        shares = np.array([each.shares for each in weights])[which]
        shape = len(which), shares.shape[1] + 1
        exact = Exact(weights, which, options, np.broadcast_to(nonneg, shape))
        return cls(*shape, shares=shares, kind=kind, exact=exact)

    def only(self, which: Indices) -> Self:
        return replace(self, cones=len(which), shares=self.shares[which], exact=None)

    @property
    def signed(self) -> Mask:
        return np.column_stack([self.shares > 0, np.full(self.cones, self.kind == "nonneg")])

    @property
    def falling(self) -> Mask:
        return ~self.heads & (self.kind == "hypograph")

    def holds(self, u: Array, step: Array) -> Mask:
        last, up = u[:, -1], u + step
        size = (
            np.maximum(abs(last) - step[:, -1], 0)
            if self.kind == "absolute"
            else last - step[:, -1]
        )
        signed = (up[:, -1] >= 0) | (self.kind != "nonneg")
        return np.asarray((self.mean(up[:, :-1]) >= size) & signed)

    def pulled_in(self, u: Array) -> Array:
        u = super().pulled_in(u)
        most = self.mean(u[:, :-1])
        least: Any = {"absolute": -most, "nonneg": 0, "hypograph": -np.inf}[self.kind]
        u[:, -1] = np.clip(u[:, -1], least, most)
        return u

    def least_sizes(self, terms: Array) -> Array:
        return self.mean(terms[:, :-1])[:, None] * ~self.heads

    def dual(self) -> tuple[Block, Any]:
        factors = 1 / np.column_stack(
            [np.where(self.shares > 0, self.shares, 1), -np.ones(self.cones)]
        )
        return replace(self, kind=_DUAL_KIND[self.kind], exact=None), factors
