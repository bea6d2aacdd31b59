"""Running a method by name: in batches in the kernel where it can be, and otherwise in Python."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache as memoised
from typing import Any

from mincone.control import Clock
from mincone.core.search import atlas, cache, kernel
from mincone.core.search.auto import EFFORTS, auto
from mincone.core.search.brute_force import brute_force
from mincone.core.search.exact import exact
from mincone.core.search.found import Found, Integers, Packed, Placed
from mincone.core.search.greedy import greedy
from mincone.core.search.traversal import traversal
from mincone.core.weights import check_searchable
from mincone.errors import InputError, quote

METHODS = (
    "auto",
    "greedy-power-two",
    "greedy-common-one",
    "traversal-power-two",
    "traversal-common-one",
    "brute-force",
    "exact",
)


def _stages(effort: str) -> list[str]:
    # A wider beam can miss what a narrow one finds, so high effort builds on the default.
    return ["default", "high"] if effort == "high" else [effort]


@memoised
def plan(method: str, effort: str | None) -> kernel.native.Plan:
    """A greedy method or ``auto``, for the kernel. With no effort, ``auto`` only looks up."""
    strategy = method.partition("-")[2]
    stages = [] if strategy or effort is None else _stages(effort)
    return kernel.native.Plan(atlas.load(), strategy, [EFFORTS[each].budget for each in stages])


@dataclass(frozen=True)
class Search:
    """One call's options."""

    method: str
    effort: str
    clock: Clock

    def __post_init__(self) -> None:
        for name, choices in (("method", METHODS), ("effort", EFFORTS)):
            value = getattr(self, name)
            if not isinstance(value, str) or value not in choices:
                raise InputError(f"{name} is {quote(value)}, not one of {', '.join(choices)}")

    def _in_kernel(self, entries: list[Any], effort: str | None) -> list[Placed | None]:
        pace = kernel.pace(len(entries), self.clock, "searching")
        return kernel.native.represent(entries, plan(self.method, effort), *pace)

    def at_once(self, entries: list[Any]) -> list[Placed | None]:
        """The whole job, for those lists and tuples of ints whose cones cost less than caching.

        The weights may come in any order, with zeros and with a common factor.
        """
        if self.method == "auto" or self.method.startswith("greedy"):
            return self._in_kernel(entries, None)
        return [None] * len(entries)

    def _in_python(self, weights: Integers) -> Found:
        check_searchable(weights)
        family, _, strategy = self.method.partition("-")
        if family in ("greedy", "traversal"):
            cones = (greedy if family == "greedy" else traversal)(weights, strategy, self.clock)
            return Found(cones, atlas.proven_lower_bound(weights))
        if self.method != "auto":
            prove = exact if self.method == "exact" else brute_force
            return prove(weights, replace(self, method="auto").cones(weights), self.clock)
        found = Found((), 0)
        for stage in _stages(self.effort):
            found = auto(weights, EFFORTS[stage], self.clock, found.cones)
        return found

    def _run(self, tuples: list[Integers]) -> list[Packed]:
        placed = (
            self._in_kernel(tuples, self.effort) if self.method == "auto" else [None] * len(tuples)
        )
        return [
            Packed(done[1], done[2]) if done else self._in_python(weights).packed()
            for weights, done in zip(tuples, placed, strict=True)
        ]

    def repeats(self) -> bool:
        """Whether the results so far are those that a call with no time limit would get."""
        # A time limit also lifts the slow methods' limits on size.
        return not (self.clock.expired if self.method == "auto" else self.clock.limited)

    def many(self, tuples: Sequence[Integers]) -> list[Packed]:
        """For tuples of two or more positive coprime weights, descending."""
        return cache.remember(
            (self.method, self.effort),
            tuples,
            self._run,
            lambda weights, result: cache.bytes_of(weights) + len(result.cones),
            self.repeats,
        )

    def cones(self, weights: Integers) -> Found:
        return self.many([weights])[0].unpacked()
