"""Splitting off one weight at a time, each with the optimal two-weight algorithm."""

from collections.abc import Sequence

from mincone.core.search.found import rename
from mincone.core.search.pair import halving
from mincone.core.verification import Cone
from mincone.core.weights import coprime


def chain(weights: Sequence[int], order: Sequence[int]) -> list[Cone]:
    cones: list[Cone] = []
    target, total = len(weights), sum(weights)
    for position, index in enumerate(order[:-1], 2):
        total -= weights[index]
        part = halving(coprime([weights[index], total]))
        rest = order[-1] if position == len(order) else target + len(part)
        cones += rename(part, (index, rest), target, target + 1)
        target += len(part)
    return cones
