"""Rounding as part of the search: nearby weights that need fewer cones."""

import heapq
import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from mincone.bounds import lower_bound
from mincone.control import Clock
from mincone.errors import InputError
from mincone.rationals import ceil_log2, simplest_between
from mincone.search import kernel
from mincone.search.auto import Effort
from mincone.weights import coprime, relative_error

Integers = tuple[int, ...]


class Judge(NamedTuple):
    """How to count the cones of positive coprime weights, in any order."""

    rough: Callable[[Integers], int]
    careful: Callable[[Integers], float]  # infinite for weights beyond the limits
    as_given: bool  # whether the unrounded weights are worth a search; floats' rarely are
    effort: Effort
    clock: Clock


def _best_pair(weights: Sequence[int], cones: int) -> Integers:
    """The most accurate two weights within `cones`. The smaller one's error is the larger."""
    limit = 1 << min(cones, sum(weights).bit_length())
    share = Fraction(weights[1], sum(weights)).limit_denominator(limit) or Fraction(1, limit)
    return share.denominator - share.numerator, share.numerator


def _pair_within(weights: Sequence[int], tol: Fraction) -> Integers:
    """Proven fewest: the size is ⌈log₂⌉ of the denominator, and this has the least."""
    share = Fraction(weights[1], sum(weights))
    low, high = share * (1 - tol), min(share * (1 + tol), Fraction(1, 2))
    least = simplest_between(low, high).denominator if low > 0 else math.ceil(1 / high)
    return _best_pair(weights, ceil_log2(least))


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


def _candidates(weights: Sequence[int], tol: Fraction, count: int) -> Iterator[Integers]:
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
    shares = [weight / whole for weight in reversed(weights)]
    limit = min(safe, count << 12)
    for total in kernel.native.fitting_totals(
        shares, float(min(tol, Fraction(2**60))), limit, count
    ):
        if filled := _fill(weights, tol, total):
            yield filled


def within_tolerance(weights: Integers, tol: Fraction, judge: Judge) -> tuple[Integers, float]:
    """The weights within a relative `tol` that needed the fewest cones, and that count."""
    if len(weights) == 2:
        best = _pair_within(weights, tol)
        return best, ceil_log2(sum(best))
    count = max(1, judge.effort.roundings * 32 // max(32, len(weights)))
    rough: dict[Integers, int] = {}
    for candidate in _candidates(weights, tol, count):
        if candidate not in rough:
            rough[candidate] = judge.rough(candidate)
        if not judge.clock.tick("rounding"):
            break
    finalists = min(count, judge.effort.finalists)
    # Greedy misjudges small totals, where cycles help, so the smallest go through as well.
    shortlist = {
        *heapq.nsmallest(finalists, rough, key=rough.__getitem__),
        *heapq.nsmallest(4 * finalists if len(weights) < 7 else 0, rough, key=sum),
    }
    sizes = {candidate: judge.careful(candidate) for candidate in sorted(shortlist)}
    if judge.as_given and lower_bound(weights) <= min(sizes.values()):
        sizes[weights] = judge.careful(weights)
    best = min(sizes, key=lambda c: (sizes[c], relative_error(weights, c)))
    return best, sizes[best]


def _huffman(weights: Integers) -> Integers:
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


def _log2(value: Fraction) -> float:
    """To within 0.09, and the same on every platform."""
    shift = value.numerator.bit_length() - value.denominator.bit_length() - 1
    rest = float(value / Fraction(2) ** shift)
    return shift + (rest - 1 if rest < 2 else rest / 2)


def _exp2(exponent: float) -> Fraction:
    """The inverse of `_log2`."""
    return Fraction(2) ** math.floor(exponent) * Fraction(1 + exponent % 1)


def within_cones(weights: Integers, cones: int, judge: Judge) -> Integers:
    """The most accurate weights found that need at most this many cones."""
    if cones < len(weights) - 1:
        raise InputError(
            f"no weights fit max_cones={cones}: "
            f"{len(weights)} positive weights need at least {len(weights) - 1}"
        )
    if len(weights) == 2:
        return _best_pair(weights, cones)
    if lower_bound(weights) <= cones and judge.careful(weights) <= cones:
        return weights
    best = _huffman(weights)
    # Bisect on the logarithm of the tolerance.
    fits = _log2(relative_error(weights, best))
    fails = min(fits, 0) - 2.0 * min(
        cones + 2, 16 * cones // len(weights), sum(weights).bit_length()
    )
    while fits - fails > 0.1 and judge.clock.tick("rounding"):
        middle = (fits + fails) / 2
        candidate, size = within_tolerance(weights, _exp2(middle), judge)
        if size <= cones:
            best, fits = candidate, _log2(relative_error(weights, candidate))
        else:
            fails = middle
    return best
