"""A search's result, and putting cones together."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from mincone.verification import Cone


class Found(NamedTuple):
    cones: Sequence[Cone]
    lower_bound: int


def rename(cones: Sequence[Cone], inputs: Iterable[int], mean: int, fresh: int) -> list[Cone]:
    """Give the inputs and the mean these numbers, and count the auxiliaries from `fresh`."""
    names = [*inputs, mean, *range(fresh, fresh + len(cones) - 1)]
    return [(names[i], names[j], names[k]) for i, j, k in cones]
