"""Running a method by name, with or without rounding, within the limits and through the cache."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, TypeVar

from mincone.control import Clock
from mincone.errors import InputError, LimitError, quote
from mincone.search import atlas, cache, rounding
from mincone.search.auto import EFFORTS, auto
from mincone.search.brute_force import brute_force
from mincone.search.exact import exact
from mincone.search.found import Found
from mincone.search.greedy import greedy
from mincone.search.rounding import Integers
from mincone.search.traversal import traversal
from mincone.weights import check_searchable

T = TypeVar("T")

METHODS = (
    "auto",
    "greedy-power-two",
    "greedy-common-one",
    "traversal-power-two",
    "traversal-common-one",
    "brute-force",
    "exact",
)


def _bytes_of(weights: Integers) -> int:
    return len(weights) * (40 + sum(weights).bit_length() // 7)


def _descending(weights: Integers) -> Integers:
    return tuple(sorted(weights, reverse=True))


@dataclass(frozen=True)
class Search:
    """One call's options. Its methods take two or more positive coprime weights, descending."""

    method: str
    effort: str
    clock: Clock
    # Stands in for the cache under a time limit, where results depend on the machine's speed.
    memo: dict[Hashable, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, choices in (("method", METHODS), ("effort", tuple(EFFORTS))):
            value = getattr(self, name)
            if not isinstance(value, str) or value not in choices:
                raise InputError(f"{name} is {quote(value)}, not one of {', '.join(choices)}")

    def _cached(self, key: Hashable, compute: Callable[[], T], weigh: Callable[[T], int]) -> T:
        key = self.method, self.effort, key
        if not self.clock.limited:
            return cache.remember(key, compute, weigh)
        if key not in self.memo:
            self.memo[key] = compute()
        return self.memo[key]

    def _run(self, weights: Integers) -> Found:
        check_searchable(weights)
        family, _, strategy = self.method.partition("-")
        if family in ("greedy", "traversal"):
            cones = (greedy if family == "greedy" else traversal)(weights, strategy, self.clock)
            return Found(cones, atlas.proven_lower_bound(weights))
        if self.method != "auto":
            prove = exact if self.method == "exact" else brute_force
            return prove(weights, replace(self, method="auto").cones(weights), self.clock)
        # A wider beam can miss what a narrow one finds, so high effort builds on the default.
        start = (
            replace(self, effort="default").cones(weights).cones if self.effort == "high" else ()
        )
        return auto(weights, EFFORTS[self.effort], self.clock, start)

    def cones(self, weights: Integers) -> Found:
        return self._cached(
            weights,
            lambda: self._run(weights),
            lambda found: _bytes_of(weights) + 160 * len(found.cones),
        )

    def _judge(self, as_given: bool) -> rounding.Judge:
        """Counts cones with a quick method that this one is never worse than."""
        greedy_method = self.method.replace("traversal", "greedy")
        method = greedy_method if greedy_method.startswith("greedy") else "auto"
        # A dozen searches at high effort would cost a dozen times more, for little gain.
        quick = replace(self, method=method, effort=self.effort.replace("high", "default"))
        plain = replace(self, method="greedy-power-two")

        def careful(weights: Integers) -> float:
            try:
                return len(quick.cones(_descending(weights)).cones)
            except LimitError:
                return math.inf

        return rounding.Judge(
            lambda weights: len(plain._run(_descending(weights)).cones),
            careful,
            as_given,
            EFFORTS[self.effort],
            self.clock,
        )

    def round(
        self, weights: Integers, as_given: bool, tol: Fraction, max_cones: int | None
    ) -> Integers:
        """The most accurate weights within `max_cones` if set, else the cheapest within `tol`."""

        def compute() -> Integers:
            if max_cones is None:
                return rounding.within_tolerance(weights, tol, self._judge(as_given))[0]
            return rounding.within_cones(weights, max_cones, self._judge(as_given))

        key = weights, as_given, tol, max_cones
        return self._cached(key, compute, lambda _: 2 * _bytes_of(weights))
