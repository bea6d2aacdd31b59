"""The default method's budgets, and its form for weights that do not fit a machine word.

For all others it is ``native/methods.cpp``: the best of the atlas, the greedy methods, two beams
and the constructions behind the bounds.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mincone.control import Clock
from mincone.core.bounds import best_chain, common_one_bound, lower_bound, padding, power_two_bound
from mincone.core.search import atlas, kernel, pair
from mincone.core.search.chain import chain
from mincone.core.search.found import Found, Packed, rename
from mincone.core.search.greedy import common_one_fits, greedy, steps
from mincone.core.search.reduction import Reduction
from mincone.core.search.tower import tower
from mincone.core.verification import Cone


class Effort(NamedTuple):
    """Budgets of work, not of time, so that results repeat."""

    width: int  # states kept on each level of a beam
    beam_moves: int
    descent_moves: int
    roundings: int  # rounded tuples tried
    finalists: int  # of which this many get the full search

    @property
    def budget(self) -> tuple[int, int, int]:
        """As the kernel takes it."""
        return self.width, self.descent_moves, self.beam_moves


EFFORTS = {
    "fast": Effort(4, 20_000, 6_000, 8, 1),
    "default": Effort(64, 500_000, 45_000, 64, 4),
    "high": Effort(16_384, 12_000_000, 6_000_000, 512, 4),
}

# The kernel's descent needs two spare bits.
_WORD_LEVELS = kernel.native.MAX_LEVELS - 3


def _in_kernel(weights: list[int], effort: Effort, clock: Clock) -> Sequence[Cone]:
    plan = kernel.native.Plan(atlas.load(), "", [effort.budget])
    [placed] = kernel.native.represent([weights], plan, *kernel.pace(1, clock, "searching"))
    assert placed is not None
    return Packed(placed[1], placed[2]).unpacked().cones


def _with_kernel_tail(weights: Sequence[int], effort: Effort, clock: Clock) -> list[Cone]:
    """Greedy steps until the weights fit a word, then the full search on what is left."""
    state = Reduction(weights)
    for count, _ in enumerate(steps(state, "power-two")):
        if count % (len(state.weight) // 8 + 1):  # The test below scans every weight.
            continue
        bit = state.lowest_bit()
        if state.total // bit <= 1 << _WORD_LEVELS:
            nodes = sorted(state.weight, key=state.weight.__getitem__, reverse=True)
            tail = _in_kernel([state.weight[node] // bit for node in nodes], effort, clock)
            return state.cones + rename(tail, nodes, state.target, state.nodes)
    return state.cones


def _padded_first(weights: Sequence[int], clock: Clock) -> list[Cone]:
    """The paper's plain loop, which is what proves `power_two_bound`."""
    mean = len(weights)
    cones = greedy([*weights, padding(weights)], "power-two", clock)
    return rename(cones, range(mean + 1), mean, mean + 1)


def auto(weights: Sequence[int], effort: Effort, clock: Clock, start: Sequence[Cone] = ()) -> Found:
    """The best found. `start` is an earlier result to improve on."""
    lower = lower_bound(weights)
    if pair.applies(weights):
        return Found(pair.halving(weights), lower)
    best = start or greedy(weights, "power-two", clock)

    def attempts() -> Iterator[list[Cone]]:
        """Each reads `best` as it stands, to look only for something better."""
        yield _with_kernel_tail(weights, effort, clock)
        if padding(weights) and power_two_bound(weights) < len(best):
            yield _padded_first(weights, clock)
        if common_one_fits(weights):
            yield greedy(weights, "common-one", clock)
        if common_one_bound(weights) < len(best):
            yield tower(weights)
        if order := best_chain(weights, below=len(best)):
            yield chain(weights, order)

    if len(best) > lower and not clock.expired:
        for cones in attempts():
            if 0 < len(cones) < len(best):
                best = cones
            if len(best) == lower or clock.expired:
                break
    return Found(best, lower)
