"""The tower of variables: one leaf for each one bit of the weights and their padding."""

from collections.abc import Sequence

from mincone.core.bounds import padding
from mincone.core.rationals import ceil_log2
from mincone.core.verification import Cone


def tower(weights: Sequence[int]) -> list[Cone]:
    """Exactly `common_one_bound` cones, in time linear in the bits."""
    mean = len(weights)
    padded = [*weights, padding(weights)]
    cones: list[Cone] = []
    carried: list[int] = []
    for level in range(ceil_log2(sum(weights))):
        nodes = carried + [node for node, s in enumerate(padded) if s >> level & 1]
        carried = []
        for i, j in zip(nodes[::2], nodes[1::2], strict=True):
            carried.append(mean + len(cones) + 1)
            cones.append((i, j, carried[-1]))
    cones[-1] = (*cones[-1][:2], mean)
    return cones
