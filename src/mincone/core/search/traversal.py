"""Wang's traversals: the Heuristic over every pair that a strategy allows.

What a state still needs depends only on its weights as a set, so states are memoised. A branch
is cut once it cannot beat the best so far, which starts as the greedy result.
"""

from collections.abc import Sequence
from itertools import combinations

from mincone.control import Clock
from mincone.core.rationals import ceil_log2
from mincone.core.search import kernel
from mincone.core.search.greedy import greedy, plain_greedy
from mincone.core.search.reduction import Reduction
from mincone.core.verification import Cone
from mincone.errors import LimitError

MAX_SIZE = 200
MAX_STATES = 2_000_000
MAX_PLAIN_STATES = 100_000


def plain_traversal(weights: Sequence[int], strategy: str, clock: Clock) -> tuple[list[Cone], bool]:
    """The best cones found, and whether the traversal was complete."""
    best = plain_greedy(weights, strategy)
    needs_at_least: dict[tuple[int, ...], int] = {}

    def visit(state: Reduction) -> bool:
        nonlocal best
        state.settle()
        spent = len(state.cones)
        if state.done:
            best = min(best, state.cones, key=len)
            return True
        bit = state.lowest_bit()
        entries = sorted((s, node) for node, s in state.weight.items())
        key = tuple(s // bit for s, _ in entries)
        floor = max(len(key) - 1, ceil_log2(state.total // bit), needs_at_least.get(key, 0))
        if spent + floor >= len(best):
            return True
        for (a, i), (b, j) in combinations(entries, 2):
            amount = a & b if strategy == "common-one" else a if a & b & bit else 0
            if not amount:
                continue
            if not clock.tick("traversal") or len(needs_at_least) > MAX_PLAIN_STATES:
                return False
            following = state.fork()
            following.combine(i, j, amount)
            if not visit(following):
                return False
        needs_at_least[key] = len(best) - spent
        return True

    complete = visit(Reduction(weights))
    return best, complete


def traversal(weights: Sequence[int], strategy: str, clock: Clock) -> list[Cone]:
    if len(greedy(weights, strategy, clock)) > MAX_SIZE:
        raise LimitError(f"a traversal is limited to {MAX_SIZE} cones; use method auto")
    if kernel.fits(weights):
        tick = kernel.ticker(clock, "traversal")
        cones, complete = kernel.native.traversal(weights, strategy, MAX_STATES, tick)
    else:
        cones, complete = plain_traversal(weights, strategy, clock)
    if not complete and not clock.limited:
        raise LimitError(
            "the traversal has more states than fit its memory limit; "
            "use method auto, or set a time limit to get the best found"
        )
    return cones
