"""A search's result, and putting cones together."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from mincone.core.verification import CONE_BYTES, Cone, pack, unpack

Integers = tuple[int, ...]
# Coprime weights in the order given, their packed cones, a lower bound, and whether the kernel
# has verified the cones. A plain tuple, since the kernel makes very many.
Placed = tuple[Integers, bytes, int, bool]


class Found(NamedTuple):
    cones: Sequence[Cone]
    lower_bound: int

    def packed(self) -> "Packed":
        return Packed(pack(self.cones), self.lower_bound)


class Packed(NamedTuple):
    """The same in a fraction of the memory, for batches and for the cache."""

    cones: bytes
    lower_bound: int

    @property
    def size(self) -> int:
        return len(self.cones) // CONE_BYTES

    def unpacked(self) -> Found:
        return Found(unpack(self.cones), self.lower_bound)


def rename(cones: Sequence[Cone], inputs: Iterable[int], mean: int, fresh: int) -> list[Cone]:
    """Give the inputs and the mean these numbers, and count the auxiliaries from `fresh`."""
    names = [*inputs, mean, *range(fresh, fresh + len(cones) - 1)]
    return [(names[i], names[j], names[k]) for i, j, k in cones]
