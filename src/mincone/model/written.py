"""A model's own constraints and objective, for the last word on a point."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from mincone.checking import last_word
from mincone.checking.enclosures import Ends, around
from mincone.checking.last_word import Box, LastWord
from mincone.checking.report import Row
from mincone.model.convexity.monotone import applied
from mincone.model.functions import Function, PowerCone
from mincone.model.model import CONSTANT_SLACK, Model

Values = Callable[[Any], Ends | None]  # of each variable; None for one that the solve left out


class Condition(NamedTuple):
    owner: Any  # for `Model.name`
    ends: Ends  # of its expression
    lower: float
    upper: float


class Written(Protocol):
    """It asks the model's library afresh, and shares nothing with the reader."""

    def key(self, variable: Any) -> Hashable: ...
    def conditions(self, values: Values) -> Iterable[Condition]:
        """Constraints and bounds."""

    def cost(self, values: Values) -> Ends:
        """The objective, as one to minimise."""


class _Span(NamedTuple):
    lower: float
    upper: float

    @property
    def least(self) -> float:
        return max(self.lower, -self.upper, 0.0)

    @property
    def most(self) -> float:
        return max(-self.lower, self.upper)


def of_call(owner: Any, function: Function, entries: Sequence[Ends]) -> Iterator[Condition]:
    """What an `add_` call stated, on the true function."""
    spans = []
    for (low, high), signed in zip(entries, function.signed, strict=False):
        yield Condition(owner, (low, high), 0.0 if signed else -math.inf, math.inf)
        spans.append(_Span(max(low, 0.0), max(high, 0.0)) if signed else _Span(low, high))
    (least, most), rest = function.span(spans), entries[len(spans) :]
    if isinstance(function, PowerCone):
        rest = [(math.hypot(*(_Span(*each).least for each in rest)), math.inf)]
    if math.isinf(least if function.above else most):
        return  # The closure of a ratio at 0/0 is for the check of the cones to judge.
    yield Condition(owner, rest[0], *((least, math.inf) if function.above else (-math.inf, most)))


def last_word_of(model: Model, written: Written) -> LastWord:
    def missed(box: Box, least: float, most: float) -> Iterator[Row]:
        x = model.restored(box.x)
        moved = [model.places[id(each.variable)] for each in model.determined]
        radius = box.radius.copy()
        radius[moved] = np.maximum(radius[moved], box.tol * abs(x[moved]))
        least, most = (applied(model.outers, end) for end in (least, most))
        x, radius = x.tolist(), radius.tolist()
        known = {written.key(variable): around(x[at], radius[at]) for at, variable in model.own}

        def values(variable: Any) -> Ends | None:
            return known.get(written.key(variable))

        for owner, (low, high), lower, upper in written.conditions(values):
            if not (lower <= high and low <= upper):
                own = box._replace(slack=CONSTANT_SLACK) if low == high else box
                yield from last_word.between(
                    partial(model.name, owner), (low, high), lower, upper, own
                )
        yield from last_word.between(
            lambda: last_word.OBJECTIVE, written.cost(values), least, most, box
        )

    return last_word.in_a_box(missed)


def is_on(ends: Ends) -> bool:
    """For a binary."""
    return sum(ends) > 1


def of_binary(owner: Any, ends: Ends) -> Condition:
    return Condition(owner, ends, float(is_on(ends)), float(is_on(ends)))


def of_set(owner: Any, order: int, members: Sequence[Ends]) -> Condition:
    """An SOS set, by how far apart its first and its last entry lie that are not 0."""
    used = [at for at, (low, high) in enumerate(members) if not low <= 0 <= high] or [0]
    return Condition(owner, (used[-1] - used[0] + 1.0,) * 2, 0.0, order)


def of_either(owner: Any, choices: Iterable[Iterable[Condition]]) -> Iterable[Condition]:
    """The conditions of the choice that comes nearest to holding."""

    def miss(conditions: list[Condition]) -> float:
        misses = (max(lower - high, low - upper) for _, (low, high), lower, upper in conditions)
        return max((math.inf if math.isnan(each) else each for each in misses), default=-math.inf)

    return [each._replace(owner=owner) for each in min(map(list, choices), key=miss)]
