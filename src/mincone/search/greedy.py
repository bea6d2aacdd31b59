"""Wang's Heuristic in plain Python, with both greedy strategies.

The state is a weight for each live node and a target that must not exceed their mean. Ties go
to the first pair in node order, as in the kernel, so both give identical cones.
"""

import heapq
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

from mincone.rationals import ceil_log2, valuation
from mincone.verification import Cone

Pair = tuple[int, int, int]  # two nodes, and the weight to take from each


class Reduction:
    """A weighted mean on its way to cones."""

    def __init__(self, weights: Sequence[int]) -> None:
        self.weight: dict[int, int] = {}
        self.total = 0
        self.target = len(weights)
        self.cones: list[Cone] = []
        self.done = False
        self._nodes = len(weights) + 1
        self._holders: dict[int, list[int]] = {}  # weight -> heap of the nodes that have it
        self._twins: list[tuple[int, int]] = []  # (first holder, weight); may be outdated
        self._largest: list[tuple[int, int]] = []  # (−weight, node); may be outdated
        for node, weight in enumerate(weights):
            self._set(node, weight)

    def _set(self, node: int, weight: int) -> None:
        if old := self.weight.pop(node, 0):
            holders = self._holders[old]
            if holders[0] == node:
                heapq.heappop(holders)
            else:
                holders.remove(node)
                heapq.heapify(holders)
            self._note_twins(old)
        self.total += weight - old
        if weight:
            self.weight[node] = weight
            heapq.heappush(self._holders.setdefault(weight, []), node)
            heapq.heappush(self._largest, (-weight, node))
            self._note_twins(weight)

    def _note_twins(self, weight: int) -> None:
        holders = self._holders[weight]
        if len(holders) > 1:
            heapq.heappush(self._twins, (holders[0], weight))
        elif not holders:
            del self._holders[weight]

    def _new_node(self) -> int:
        self._nodes += 1
        return self._nodes - 1

    def combine(self, i: int, j: int, amount: int) -> None:
        """Take `amount` from two nodes and give twice that to their geometric mean."""
        if 2 * amount == self.total:
            self.cones.append((i, j, self.target))
            self.done = True
            return
        node = self._new_node()
        self.cones.append((i, j, node))
        self._set(i, self.weight[i] - amount)
        self._set(j, self.weight[j] - amount)
        self._set(node, 2 * amount)

    def _merge_twins(self) -> bool:
        while self._twins:
            node, weight = heapq.heappop(self._twins)
            holders = self._holders.get(weight, [])
            if len(holders) > 1 and holders[0] == node:
                self.combine(node, min(holders[1:3]), weight)
                return True
        return False

    def _peel_largest(self) -> bool:
        """Split off a node that holds half of the total or more, which halves the problem."""
        while self.weight.get(self._largest[0][1]) != -self._largest[0][0]:
            heapq.heappop(self._largest)
        node = self._largest[0][1]
        weight = self.weight[node]
        if 2 * weight < self.total:
            return False
        taken = min(weight, 1 << ceil_log2(self.total) - 1)
        if 2 * taken > self.total:
            self._set(self.target, 2 * taken - self.total)
        self._set(node, weight - taken)
        rest = self._new_node()
        self.cones.append((node, rest, self.target))
        self.target = rest
        return True

    def _pad(self) -> bool:
        """Bring the total towards a power of two, by giving weight to the target itself."""
        gap = (1 << ceil_log2(self.total)) - self.total
        if not gap:
            return False
        lowest = self.lowest()
        alone = len(lowest) == 1 and self.weight[lowest[0]] <= gap
        self._set(self.target, self.weight[lowest[0]] if alone else gap)
        if alone:
            self.combine(lowest[0], self.target, self.weight[lowest[0]])
        return True

    def lowest(self) -> list[int]:
        """The nodes whose weights have the fewest trailing zeros."""
        bit = min(s & -s for s in self.weight.values())
        return sorted(node for node, s in self.weight.items() if s & bit)

    def settle(self) -> bool:
        """Take every step that needs no choice. True if the target or the total changed."""
        changed = False
        while not self.done:
            if self._merge_twins():
                continue
            if not (self._peel_largest() or self._pad()):
                break
            changed = True
        return changed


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


def greedy(weights: Sequence[int], strategy: str) -> list[Cone]:
    state = Reduction(weights)
    pairs = STRATEGIES[strategy](state)
    while True:
        if state.settle():
            pairs = STRATEGIES[strategy](state)
        if state.done:
            return state.cones
        state.combine(*next(pairs))
