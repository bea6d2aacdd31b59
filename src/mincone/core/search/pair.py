"""The optimal algorithm for two weights, and for three whose sum is a power of two."""

from collections.abc import Sequence

from mincone.core.bounds import padding
from mincone.core.search import kernel
from mincone.core.verification import Cone


def applies(weights: Sequence[int]) -> bool:
    return len(weights) == 2 or (len(weights) == 3 and not padding(weights))


def halving(weights: Sequence[int]) -> list[Cone]:
    return kernel.native.halving(weights) if kernel.fits(weights) else plain_halving(weights)


def plain_halving(weights: Sequence[int]) -> list[Cone]:
    """⌈log₂ sum⌉ cones, each with the previous one's result as a factor; the mean comes last.

    Two weights get the padding as a third, on the mean. Exactly two of three coprime weights
    with an even sum are odd: one cone makes all even, and the sum halves.
    """
    mean = len(weights)
    s = [*weights, padding(weights)][:3]
    nodes = [0, 1, 2]
    cones: list[Cone] = []
    steps = sum(s).bit_length() - 1
    for step in range(1, steps + 1):
        small, large = sorted((i for i in range(3) if s[i] & 1), key=s.__getitem__)
        node = mean if step == steps else mean + step
        cones.append((nodes[small], nodes[large], node))
        nodes[small] = node
        s[large] = (s[large] - s[small]) // 2
        s[3 - small - large] //= 2
    return cones
