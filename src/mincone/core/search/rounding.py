"""Weights near the given ones that may need fewer cones. `judging` chooses among them."""

import heapq
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

from mincone.core.rationals import ceil_log2, simplest_between
from mincone.core.search import kernel
from mincone.core.search.found import Integers
from mincone.core.weights import coprime


def shares(weights: Sequence[int]) -> list[float]:
    whole = sum(weights)
    return [weight / whole for weight in weights]


def as_double(tol: Fraction) -> float:
    above, below = tol.as_integer_ratio()
    return 2.0**60 if above >> 60 >= below else above / below


def best_pair(weights: Sequence[int], cones: int) -> Integers:
    """The most accurate two weights within `cones`. The smaller one's error is the larger."""
    limit = 1 << min(cones, sum(weights).bit_length())
    share = Fraction(weights[1], sum(weights)).limit_denominator(limit) or Fraction(1, limit)
    return share.denominator - share.numerator, share.numerator


def plain_pair_within(weights: Sequence[int], tol: Fraction) -> Integers:
    """Proven fewest: the size is ⌈log₂⌉ of the denominator, and this has the least."""
    share = Fraction(weights[1], sum(weights))
    low, high = share * (1 - tol), min(share * (1 + tol), Fraction(1, 2))
    least = simplest_between(low, high).denominator if low > 0 else math.ceil(1 / high)
    return best_pair(weights, ceil_log2(least))


def pair_within(weights: Sequence[int], tol: Fraction) -> Integers:
    large, small = weights
    if large >> kernel.native.MAX_LEVELS:
        return plain_pair_within(weights, tol)
    return kernel.native.round_pair(large, small, as_double(tol)) or plain_pair_within(weights, tol)


def _roundest(low: int, high: int) -> int:
    """The integer in [low, high] with the most trailing zeros."""
    shift = ((low - 1) ^ high).bit_length() - 1
    return high >> shift << shift


def _fill(weights: Sequence[int], tol: Fraction, total: int) -> Integers | None:
    """Integers with this sum, each within `tol` of its share and as round as it can be."""
    divisor = sum(weights) * tol.denominator
    down, up = total * (tol.denominator - tol.numerator), total * (tol.denominator + tol.numerator)
    ranges = []
    for weight in reversed(weights):  # The narrowest ranges choose first.
        low, high = max(1, -(-weight * down // divisor)), weight * up // divisor
        if low > high:
            return None
        ranges.append((low, high))
    least, most = map(sum, zip(*ranges, strict=True))
    if not least <= total <= most:
        return None
    chosen = []
    for low, high in ranges:
        least, most = least - low, most - high
        chosen.append(_roundest(max(low, total - most), min(high, total - least)))
        total -= chosen[-1]
    return coprime(chosen[::-1])


def candidates(weights: Sequence[int], tol: Fraction, count: int) -> Iterator[Integers]:
    whole = sum(weights)
    # At this total every range holds three integers or more, so `_fill` succeeds.
    safe = math.ceil(2 * whole / (weights[-1] * min(tol, Fraction(1, 2))))
    # Totals with many trailing zeros make the padding cheap.
    for odd in range(1, 2 * count, 2):
        total = odd << ceil_log2(-(-safe // odd))
        while filled := _fill(weights, tol, total):
            coarsest, total = filled, sum(filled)
            if total % 2:
                break
            total //= 2
        yield coarsest
    # Small totals that happen to fit.
    limit = min(safe, count << 12)
    for total in kernel.native.fitting_totals(shares(weights[::-1]), as_double(tol), limit, count):
        if filled := _fill(weights, tol, total):
            yield filled


def huffman(weights: Integers) -> Integers:
    """Powers of two that need m − 1 cones, the fewest that m weights ever do."""
    heap = [(weight, node) for node, weight in enumerate(weights)]
    heapq.heapify(heap)
    merged: list[tuple[int, int]] = []
    while len(heap) > 1:
        (a, i), (b, j) = heapq.heappop(heap), heapq.heappop(heap)
        heapq.heappush(heap, (a + b, len(weights) + len(merged)))
        merged.append((i, j))
    depth = [0] * (2 * len(weights) - 1)
    for node, (i, j) in reversed(list(enumerate(merged, len(weights)))):
        depth[i] = depth[j] = depth[node] + 1
    deepest = max(depth)
    return tuple(1 << deepest - d for d in depth[: len(weights)])
