"""How far a point is from meeting a relation, on the true function."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from mincone.model.functions import Function, Logarithm, PowerCone

Values = Callable[[Any], float]  # of each variable


class Miss(NamedTuple):
    violation: float
    terms: float  # what it is judged against

    @property
    def relative(self) -> float:
        return self.violation and (self.violation / self.terms if self.terms else math.inf)


def clipped(function: Function, values: Sequence[float]) -> list[float]:
    """The function's arguments, moved into its domain."""
    return [max(x, 0.0) if s else x for x, s in zip(values, function.signed, strict=False)]


def misses(
    function: Function,
    values: Sequence[float],
    terms: Sequence[float],
    room: Callable[[int, bool], float],
) -> list[Miss]:
    """For the relation, then for each sign that its domain requires.

    `terms` is the largest term of each entry. ``room(entry, up)`` is the size that the rest of the
    model gives an entry, for a move up or down.
    """
    count = len(function.signed)
    true = function.value(clipped(function, values))
    bound = math.hypot(*values[count:]) if isinstance(function, PowerCone) else values[count]
    violation = max(true - bound if function.above else bound - true, 0.0)
    own = max(*terms[count:], abs(true) if math.isfinite(true) else 0.0)
    if isinstance(function, Logarithm):  # An error in a logarithm is a relative one already.
        own = max(own, values[0])
    if violation and len(values) == count + 1:
        up = values[count] < 0 if isinstance(function, PowerCone) else function.above
        own = max(own, room(count, up))
    return [Miss(violation, own)] + [
        Miss(-values[at], max(terms[at], room(at, True)))
        for at, signed in enumerate(function.signed)
        if signed and values[at] < 0
    ]
