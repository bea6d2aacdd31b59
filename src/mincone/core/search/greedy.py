"""Wang's Heuristic, with both greedy strategies."""

import heapq
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

from mincone.control import Clock
from mincone.core.rationals import valuation
from mincone.core.search import kernel
from mincone.core.search.reduction import Reduction
from mincone.core.verification import Cone
from mincone.errors import LimitError

Pair = tuple[int, int, int]  # two nodes, and the weight to take from each


def _power_two_pairs(state: Reduction) -> Iterator[Pair]:
    """Among the weights with fewest trailing zeros, the pair whose difference has most."""
    weight = state.weight
    while True:
        # Sorted by their bits from the lowest up, the best pair are neighbours. A step adds
        # only weights with more trailing zeros, so one sort serves a whole level.
        row = sorted(state.lowest(), key=lambda node: _reversed_bits(weight[node], state.total))
        before = dict(zip(row, [None, *row], strict=False))
        after = dict(zip(row, [*row[1:], None], strict=True))
        queue = [_rank(weight, i, j) for i, j in pairwise(row)]
        heapq.heapify(queue)
        while queue:
            _, i, j = heapq.heappop(queue)
            if i not in after or j not in after:
                continue
            first, second = (i, j) if after[i] == j else (j, i)
            left, right = before[first], after[second]
            del after[i], after[j]
            if left is not None:
                after[left] = right
            if right is not None:
                before[right] = left
            if left is not None and right is not None:
                heapq.heappush(queue, _rank(weight, left, right))
            yield i, j, min(weight[i], weight[j])


def _reversed_bits(weight: int, total: int) -> str:
    return format(weight, f"0{total.bit_length()}b")[::-1]


def _rank(weight: dict[int, int], i: int, j: int) -> tuple[int, int, int]:
    return -valuation(weight[i] - weight[j]), min(i, j), max(i, j)


def _common_one_pairs(state: Reduction) -> Iterator[Pair]:
    """The pair of weights with the most one bits in common."""
    weight = state.weight

    def best_partner(i: int) -> tuple[int, int, int]:
        s = weight[i]
        common, j = min((-(s & t).bit_count(), j) for j, t in weight.items() if j != i)
        return common, min(i, j), max(i, j)

    # A node's weight only loses bits, so a queued rank is never too pessimistic.
    queue: list[tuple[tuple[int, int, int], int]] = []
    known: set[int] = set()
    while True:
        for node in weight.keys() - known:
            known.add(node)
            heapq.heappush(queue, (best_partner(node), node))
        rank, node = heapq.heappop(queue)
        if node not in weight:
            continue
        common, i, j = rank
        shared = weight.get(i, 0) & weight.get(j, 0)
        if shared.bit_count() == -common:
            heapq.heappush(queue, (rank, node))
            yield i, j, shared
        else:
            heapq.heappush(queue, (best_partner(node), node))


STRATEGIES: dict[str, Callable[[Reduction], Iterator[Pair]]] = {
    "power-two": _power_two_pairs,
    "common-one": _common_one_pairs,
}


def steps(state: Reduction, strategy: str) -> Iterator[None]:
    """Reduce the state to the end, pausing before each choice."""
    pairs = STRATEGIES[strategy](state)
    while True:
        if state.settle():
            pairs = STRATEGIES[strategy](state)
        if state.done:
            return
        yield
        state.combine(*next(pairs))


def plain_greedy(weights: Sequence[int], strategy: str) -> list[Cone]:
    state = Reduction(weights)
    for _ in steps(state, strategy):
        pass
    return state.cones


def common_one_fits(weights: Sequence[int]) -> bool:
    """Each common-one step scans all weights, so its time is quadratic."""
    load = len(set(weights)) * sum(weights).bit_length()
    return load <= (1 << 16 if kernel.fits(weights) else 1 << 13)


def greedy(weights: Sequence[int], strategy: str, clock: Clock) -> list[Cone]:
    if strategy == "common-one" and not common_one_fits(weights):
        raise LimitError(
            "the common-one strategy is limited to distinct weights × bits of their sum ≤ 65,536, "
            "or 8,192 beyond 62 bits; use method auto"
        )
    if kernel.fits(weights):
        return kernel.native.greedy(weights, strategy, kernel.ticker(clock, "greedy"))
    return plain_greedy(weights, strategy)
