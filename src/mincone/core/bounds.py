"""Lower and upper bounds on the fewest cones, from the weights alone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mincone.core.rationals import ceil_log2, valuation
from mincone.core.weights import read_weights

# Up to this many weights the best ordering is found exactly, by a recursion over subsets.
_MAX_ORDERED = 14


@dataclass(frozen=True)
class Bounds:
    """Proven bounds on the minimum size, for m coprime positive weights with sum s."""

    lower: int  # the larger of `by_count` and `by_sum`
    upper: int  # the least of the three constructions below
    by_count: int  # m − 1 if every normalised weight is a power of ½, and otherwise m
    by_sum: int  # ⌈log₂ s⌉
    common_one: int  # the one bits of the weights and the padding, less one
    power_two: int  # half the sum of ⌈log₂ s⌉ − (trailing zeros), over weights and padding
    chain: int  # splitting off one weight at a time, in the best order found
    any_lift: int  # ⌈m/2⌉: a lower bound even for lifts that are not of the form x·y ≥ t²


def padding(weights: Sequence[int]) -> int:
    """What the sum lacks to be a power of two. It counts as a weight on the mean itself."""
    total = sum(weights)
    return (1 << ceil_log2(total)) - total


def count_bound(weights: Sequence[int]) -> int:
    # With m − 1 cones each node is used once, so they form a tree with dyadic leaves.
    tree = not padding(weights) and all(s.bit_count() == 1 for s in weights)
    return len(weights) - tree


def lower_bound(weights: Sequence[int]) -> int:
    """For positive coprime weights."""
    return max(count_bound(weights), ceil_log2(sum(weights)))


def common_one_bound(weights: Sequence[int]) -> int:
    return sum(s.bit_count() for s in weights) + padding(weights).bit_count() - 1


def power_two_bound(weights: Sequence[int]) -> int:
    levels = ceil_log2(sum(weights))
    return sum(levels - valuation(s) for s in (*weights, padding(weights)) if s) // 2


def _split_cost(weight: int, total: int) -> int:
    return ceil_log2(total // math.gcd(weight, total))


def chain_size(weights: Sequence[int], order: Sequence[int]) -> int:
    """The cones needed to split the weights off one at a time, in this order."""
    size, total = 0, sum(weights)
    for index in order:
        size += _split_cost(weights[index], total)
        total -= weights[index]
    return size


def best_chain(weights: Sequence[int], below: float = math.inf) -> Sequence[int] | None:
    """The order with the smallest `chain_size`, if that is less than `below`.

    Beyond `_MAX_ORDERED` weights, only the ascending and descending orders are tried.
    """
    count = len(weights)
    if count > _MAX_ORDERED:
        ascending = sorted(range(count), key=weights.__getitem__)
        size, order = min((chain_size(weights, o), o) for o in (ascending, ascending[::-1]))
        return order if size < below else None
    # Subset split off so far -> (cones spent, sum of the rest, order).
    layer: dict[int, tuple[int, int, tuple[int, ...]]] = {0: (0, sum(weights), ())}
    for left in reversed(range(count)):
        following: dict[int, tuple[int, int, tuple[int, ...]]] = {}
        for taken, (spent, total, prefix) in layer.items():
            for index, weight in enumerate(weights):
                subset = taken | 1 << index
                if subset == taken:
                    continue
                cost = spent + _split_cost(weight, total)
                if cost + max(left - 1, 0) < below and (
                    subset not in following or cost < following[subset][0]
                ):
                    following[subset] = (cost, total - weight, (*prefix, index))
        layer = following
    return next((state[2] for state in layer.values()), None)


def bounds(weights: Any) -> Bounds:
    """Proven lower and upper bounds on the fewest cones for these weights, with no search.

    Weights are read as in `represent`, but never rounded.

    Parameters
    ----------
    weights : sequence of numbers
        Nonnegative, and normalised or not.

    Returns
    -------
    Bounds
        It has `lower` and `upper`, and each bound that they are the best of.

    Raises
    ------
    InputError
        If a weight is negative or no number, or all are zero.

    Examples
    --------
    >>> found = bounds([4, 3, 2])
    >>> found.lower, found.upper
    (4, 4)
    """
    positive = sorted((s for s in read_weights(weights).integers if s), reverse=True)
    common_one, power_two = common_one_bound(positive), power_two_bound(positive)
    chain = chain_size(positive, best_chain(positive) or ())
    return Bounds(
        lower=lower_bound(positive),
        upper=min(common_one, power_two, chain),
        by_count=count_bound(positive),
        by_sum=ceil_log2(sum(positive)),
        common_one=common_one,
        power_two=power_two,
        chain=chain,
        any_lift=(len(positive) + 1) // 2 if len(positive) > 1 else 0,
    )
