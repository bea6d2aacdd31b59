"""What every kind of cone provides. A method takes one line of entries for each cone."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


class Cuts(NamedTuple):
    """Vectors y of the dual cone, so that ``yᵀs ≥ 0`` wherever s lies in the cone.

    Each comes from a formula that can only give such a vector. So it is valid, however inaccurate
    the point or the dual that suggested it.
    """

    which: Indices  # the cone of each
    y: Array
    keys: Array | None = None  # Two cuts on one cone that have the same key are as good as equal.


@dataclass(frozen=True, eq=False)
class Block:
    """`cones` cones of one kind, each on `size` consecutive rows."""

    cones: int
    size: int = 1
    name: ClassVar[str]  # in a message

    @property
    def shape(self) -> tuple[type, int, int]:
        return type(self), self.cones, self.size

    def only(self, which: Indices) -> Self:
        return replace(self, cones=len(which))

    @property
    def heads(self) -> Mask:
        """The entries that it keeps nonnegative and that may grow freely. The rest are tails."""
        return np.arange(self.size) == 0

    @property
    def signed(self) -> Mask:
        """The entries that it keeps at or above 0. This may have a line for each cone."""
        return self.heads

    @property
    def pressing(self) -> Mask:
        """The entries that leave the cone no interior if they are 0."""
        return self.signed & self.heads

    @property
    def falling(self) -> Mask:
        """The tails that may fall freely."""
        return np.zeros(self.size, bool)

    def holds(self, u: Array, step: Array) -> Mask:
        """Whether each line comes to lie in the cone, if its entries may move by `step`."""
        raise NotImplementedError

    def pulled_in(self, u: Array) -> Array:
        """A point of the cone near each line, found in a way that does not depend on the units."""
        return np.where(self.heads, np.maximum(u, 0), u)

    def least_sizes(self, terms: Array) -> Array:
        """What the cone makes of the sizes of its entries' terms, in any units that keep it."""
        return terms

    def support(self, used: Mask) -> Mask:
        """The entries that are `used`, and those that the cone needs beside them."""
        return used | self.heads

    def dual(self) -> tuple["Block", Any]:
        """A cone and factors, such that y is in the dual cone if their product is in that cone."""
        return self, 1.0

    @property
    def free(self) -> Indices:
        """The entries that may have any unit. `symmetry` gives the others theirs."""
        return np.flatnonzero(self.heads)

    def symmetry(self) -> tuple[Any, Any, Any]:
        """Entries, places in `free`, and the share of each such unit in that of each such entry."""
        return np.arange(self.size), 0, 1.0

    def boundary(self, u: Array, place: int) -> Array:
        """Where this entry meets the boundary, while the others stay; NaN if it does not.

        That is the least that a head can be, and the most that a tail can.
        """
        raise NotImplementedError

    def first_cuts(self, s: Array | None, negative: Mask, most: float) -> list[Cuts]:
        """Tangents around s, at `most` about so many a cone, and the signs that the cones imply.

        Only some entries can be `negative`.
        """
        raise NotImplementedError

    def cuts_at(self, s: Array) -> Cuts:
        """Tangents next to s, which cut it off if it is outside."""
        raise NotImplementedError

    def cuts_of_dual(self, y: Array) -> Cuts:
        """Cuts that are together as strong as y, which lies in the dual cone."""
        raise NotImplementedError

    def cuts_around(self, s: Array, error: float, steps: int) -> list[Cuts]:
        """Tangents in so many `steps` to each side of s, which leave this relative `error`."""
        return []


def norm(u: Array) -> Array:
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", u, u)))
