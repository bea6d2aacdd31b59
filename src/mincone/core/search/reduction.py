"""The state of Wang's Heuristic, and the steps that need no choice.

The state is a weight for each live node and a target that must not exceed their mean. Ties go
to the first pair in node order, as in the kernel, so both give identical cones.
"""

import copy
import heapq
from collections.abc import Sequence

from mincone.core.rationals import ceil_log2
from mincone.core.verification import Cone


class Reduction:
    """A weighted mean on its way to cones."""

    def __init__(self, weights: Sequence[int]) -> None:
        self.weight: dict[int, int] = {}
        self.total = 0
        self.target = len(weights)
        self.cones: list[Cone] = []
        self.done = False
        self.nodes = len(weights) + 1
        self._holders: dict[int, list[int]] = {}  # weight -> heap of the nodes that have it
        self._twins: list[tuple[int, int]] = []  # (first holder, weight); may be outdated
        self._largest: list[tuple[int, int]] = []  # (−weight, node); may be outdated
        for node, weight in enumerate(weights):
            self._set(node, weight)

    def fork(self) -> "Reduction":
        other = copy.copy(self)
        other.weight, other.cones = dict(self.weight), list(self.cones)
        other._holders = {weight: list(nodes) for weight, nodes in self._holders.items()}
        other._twins, other._largest = list(self._twins), list(self._largest)
        return other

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
        self.nodes += 1
        return self.nodes - 1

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

    def lowest_bit(self) -> int:
        return min(s & -s for s in self.weight.values())

    def lowest(self) -> list[int]:
        """The nodes whose weights have the fewest trailing zeros."""
        bit = self.lowest_bit()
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
