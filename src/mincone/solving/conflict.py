"""Which constraints cannot hold together: a deletion filter, after Chinneck and Dravnieks.

A member is dropped whenever the rest is still proven infeasible. The ray of each proof shows which
members it hardly uses, so most go at once.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from mincone.checking.report import aligned
from mincone.control import Clock
from mincone.errors import InputError, MinconeError
from mincone.solvers import record

UNPROVEN = "unproven"  # the status of a set that cannot be read as convex
_FAINT = 1e-6  # of the ray's largest entry; an interior-point method leaves none at exactly 0


class Trial(NamedTuple):
    status: str
    weights: Mapping[Any, float] = {}  # of the members, in the ray; missing where it is not known


Members = list[Hashable]
Grouping = Callable[[Members], Sequence[Members]]  # what a stage tries to drop, group by group


class Filter:
    """`kept` is proven infeasible at all times."""

    def __init__(self, members: Members, test: Callable[[Members], Trial], clock: Clock) -> None:
        self.kept, self._test, self._clock = members, test, clock
        self.doubts: dict[Hashable, str] = {}  # the status without each member that may be idle
        self.stopped = False
        status, self._weights = test(members)
        if status in (record.OPTIMAL, record.UNBOUNDED):
            raise InputError("there is no conflict, since the constraints can all hold")
        if status != record.INFEASIBLE:
            raise MinconeError(f"no conflict is known, since the model's own status is {status}")

    def _drop(self, groups: Sequence[Members]) -> str:
        gone = {member for group in groups for member in group}
        rest = [member for member in self.kept if member not in gone]
        if not self._clock.tick(f"{len(self.kept):,} constraints and bounds are left"):
            self.stopped = True
            return record.LIMIT
        status, weights = self._test(rest)
        if status == record.INFEASIBLE:
            self.kept, self._weights = rest, weights
        self.stopped = status == record.LIMIT
        return status

    def _weight(self, group: Members) -> float:
        return max(self._weights.get(member, float("inf")) for member in group)

    def _without_the_faint(self, groups: list[Members]) -> list[Members]:
        """The groups that are left, the least used first."""
        level = _FAINT * max(self._weights.values(), default=0.0)
        groups = sorted(groups, key=self._weight)
        count = sum(self._weight(group) <= level for group in groups)
        return (
            groups[count:] if count and self._drop(groups[:count]) == record.INFEASIBLE else groups
        )

    def _stage(self, groups: Sequence[Members]) -> None:
        left = self._without_the_faint(list(groups))
        size = 1 if self._weights else max(len(left) // 2, 1)
        while left and not self.stopped:
            status = self._drop(left[:size])
            if status == record.INFEASIBLE:
                left, size = self._without_the_faint(left[size:]), 2 * size
            elif min(size, len(left)) > 1:
                size = min(size, len(left)) // 2
            else:
                group, size = left.pop(0), 1
                for member in group:
                    self.doubts.pop(member, None)
                    if status != record.OPTIMAL:
                        self.doubts[member] = status

    def run(self, stages: Sequence[Grouping]) -> None:
        try:
            for grouping in stages:
                if not self.stopped:
                    self._stage(grouping(self.kept))
            count = -1  # A doubt may clear once other members are gone.
            while not self.stopped and count != len(self.kept):
                count = len(self.kept)
                self._stage([[member] for member in self.kept if member in self.doubts])
        except KeyboardInterrupt:
            self.stopped = True

    @property
    def notes(self) -> list[str]:
        """Why the set may not be the smallest."""
        statuses = {self.doubts[member] for member in self.kept if member in self.doubts}
        found = ["The search stopped early, so some of these may not be needed."] * self.stopped
        if UNPROVEN in statuses:
            found.append(
                "Some of these stay because the others are not proven convex without them."
            )
        if statuses - {UNPROVEN, record.LIMIT}:
            found.append("Some of these stay because the solve without them proved nothing.")
        return found


class Limit(NamedTuple):
    """One bound of one variable."""

    variable: Any
    at: tuple[int, ...]  # the entry of a CVXPY variable; otherwise empty
    side: str  # "lower" or "upper"
    value: float


@dataclass(frozen=True, repr=False, eq=False)
class Conflict:
    """Constraints and bounds that are proven not to hold together. It prints as a table.

    Attributes
    ----------
    constraints : list
        The user's own constraints, in the model's order.
    bounds : list
        Each has its `variable`, the entry `at`, its `side` and its `value`.
    entries : list
        For each of the constraints, the indices of the entries that take part; None for all.
    irreducible : bool
        Whether it is proven that none can be dropped.
    stopped : bool
        Whether the time limit or Ctrl-C ended the search.
    """

    constraints: list[Any]
    bounds: list[Limit]
    entries: list[list[tuple[int, ...]] | None]
    irreducible: bool
    stopped: bool
    _table: Sequence[Sequence[str]] = ()
    _notes: Sequence[str] = ()

    def __repr__(self) -> str:
        table: list[Sequence[str]] = [("in conflict", "entries", "as written"), *self._table]
        if not any(entries for _, entries, _ in table[1:]):
            table = [line[::2] for line in table]
        return "\n".join([aligned(table, flush_left=True), *self._notes])
