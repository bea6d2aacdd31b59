"""Which way an expression moves when a variable rises."""

import math
from collections.abc import Iterator
from typing import Any

from mincone.model.convexity.algebra import Piecewise, Powers, Sum, arguments_of
from mincone.model.convexity.signs import Signs

UP, DOWN, BOTH = 1, 2, 3  # as bits


def flipped(ways: int) -> int:
    return (0, DOWN, UP, BOTH)[ways]


def _way(sign: float) -> int:
    return UP if sign > 0 else DOWN if sign < 0 else BOTH


def _in_arguments(signs: Signs, term: Any) -> Iterator[int]:
    if isinstance(term, Piecewise):
        yield UP if min(term.slopes) >= 0 else DOWN if max(term.slopes) <= 0 else BOTH
    elif isinstance(term, Powers):
        own = [1.0 if f.kind == "nonneg" else signs.of(f.base) for f in term.factors]
        for at, factor in enumerate(term.factors):
            others = math.prod(own[k] for k, f in enumerate(term.factors) if f.odd and k != at)
            steady = factor.odd and (factor.exponent > 0 or own[at])
            yield _way(others * factor.exponent * (1.0 if steady else own[at]))
    else:
        yield from (UP for _ in arguments_of(term))


def directions(signs: Signs, expression: Sum) -> dict[int, int]:
    """By the identity of each variable."""
    known: dict[int, dict[int, int]] = {}

    def add(into: dict[int, int], inner: dict[int, int], outer: int) -> None:
        for key, ways in inner.items():
            own = ways * bool(outer & UP) | flipped(ways) * bool(outer & DOWN)
            into[key] = into.get(key, 0) | own

    def of_sum(inner: Sum) -> dict[int, int]:
        found = {key: _way(a) for key, (a, _) in inner.linear.items()}
        for key, (c, term) in inner.terms.items():
            if key not in known:
                known[key] = {}
                for argument, way in zip(
                    arguments_of(term), _in_arguments(signs, term), strict=True
                ):
                    add(known[key], of_sum(argument), way)
            add(found, known[key], _way(c))
        return found

    return of_sum(expression)
