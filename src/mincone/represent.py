"""The entry point: weights, through a method, to a verified representation."""

from fractions import Fraction
from typing import Any

from mincone.bounds import lower_bound
from mincone.rationals import simplest_between
from mincone.representation import Representation
from mincone.search import greedy, pair
from mincone.weights import DEFAULT_TOL, coprime, normalise, read_weights, relative_error


def represent(
    weights: Any,
    method: str = "auto",
    effort: str = "default",
    tol: float | None = None,
    max_cones: int | None = None,
    time_limit: float | None = None,
) -> Representation:
    """Cones for ``∏ x_i^w_i ≥ t``."""
    given = read_weights(weights)
    integers = given.integers
    order = sorted((i for i, s in enumerate(integers) if s), key=lambda i: -integers[i])
    if tol or not given.exact:
        slack = Fraction(tol or DEFAULT_TOL)
        if len(order) == 2:
            small = Fraction(integers[order[1]], sum(integers))
            near = simplest_between(small * (1 - slack), small * (1 + slack))
            new = {order[1]: near.numerator, order[0]: near.denominator - near.numerator}
            integers = tuple(new.get(i, 0) for i in range(len(integers)))
        else:
            scale = (1 / slack + 2) / integers[order[-1]]
            integers = coprime([round(s * scale) for s in integers])
    positive = [integers[i] for i in order]
    if len(positive) == 1:
        cones = []
    elif pair.applies(positive):
        cones = pair.halving(positive)
    else:
        cones = greedy.greedy(positive, "common-one" if "common" in method else "power-two")
    names = [*order, *range(len(integers), len(integers) + len(cones))]
    return Representation(
        normalise(integers),
        tuple((names[i], names[j], names[k]) for i, j, k in cones),
        lower_bound(positive),
        float(relative_error(given.integers, integers)),
    )
