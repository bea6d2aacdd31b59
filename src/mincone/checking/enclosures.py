"""The least and the most that an expression can be on a box, straight from its operations.

It shares nothing with the readers of models. Both ends are NaN where it has no real value.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

Ends = tuple[float, float]
UNDEFINED = math.nan, math.nan


def around(value: float, radius: float) -> Ends:
    return value - radius, value + radius


def _sum(*parts: Ends) -> Ends:
    low, high = map(sum, zip((0.0, 0.0), *parts, strict=True))
    if math.isnan(low + high) and not any(math.isnan(part[0]) for part in parts):
        return -math.inf, math.inf
    return low, high


def _times(a: Ends, b: Ends) -> Ends:
    if math.isnan(a[0]) or math.isnan(b[0]):
        return UNDEFINED
    corners = [u * v if u and v else 0.0 for u in a for v in b]  # 0·log 0 is 0 in its closure.
    return min(corners), max(corners)


def _monotone(function: Callable[[Any], Any], least: float = -math.inf) -> Callable[[Ends], Ends]:
    def apply(a: Ends) -> Ends:
        if not a[1] >= least:
            return UNDEFINED
        with np.errstate(all="ignore"):
            low, high = sorted(function(np.maximum(a, least) + 0.0).tolist())
        return low, high

    return apply


def _size(a: Ends) -> Ends:
    return UNDEFINED if math.isnan(a[0]) else (max(a[0], -a[1], 0.0), max(-a[0], a[1]))


def _power(base: Ends, exponent: Ends) -> Ends:
    p = exponent[0]
    if p != exponent[1]:
        return OPERATIONS["exp"](_times(exponent, OPERATIONS["log"](base)))
    raised = _monotone(lambda u: u**p, 0.0)
    if p % 1:
        return raised(base)
    if not p % 2:
        return raised(_size(base))
    if p < 0 and base[0] < 0 < base[1]:
        return -math.inf, math.inf
    if p < 0 and base[0] < 0:
        return OPERATIONS["neg"](raised(_size(base)))
    return _monotone(lambda u: u**p)(base)


def _extreme(pick: Callable[[Any], float]) -> Callable[..., Ends]:
    def apply(*parts: Ends) -> Ends:
        lows, highs = zip(*parts, strict=True)
        return UNDEFINED if any(map(math.isnan, lows)) else (pick(lows), pick(highs))

    return apply


def piecewise(a: Ends, places: Sequence[float], heights: Sequence[float]) -> Ends:
    """The lines through these points. The first and the last go on, unless they are jumps."""
    found = [height for place, height in zip(places, heights, strict=True) if a[0] <= place <= a[1]]
    for at, (left, right) in enumerate(pairwise(places)):
        for x in a if right > left else ():
            if (left < x or not at) and (x < right or at == len(places) - 2):
                slope = (heights[at + 1] - heights[at]) / (right - left)
                found.append(heights[at] + (slope and slope * (x - left)))
    return (min(found), max(found)) if found else UNDEFINED


def _through(a: Ends, *numbers: Ends) -> Ends:
    """The numbers are a place and its height in turn."""
    return piecewise(a, [x for x, _ in numbers[::2]], [y for y, _ in numbers[1::2]])


OPERATIONS: dict[str, Callable[..., Ends]] = {
    "sum": _sum,
    "neg": lambda a: (-a[1], -a[0]),
    "prod": lambda *parts: reduce(_times, parts),
    "div": lambda a, b: _times(a, _power(b, (-1.0, -1.0))),
    "pow": _power,
    "abs": _size,
    "sqrt": _monotone(np.sqrt, 0.0),
    "exp": _monotone(np.exp),
    "log": _monotone(np.log, 0.0),
    "log10": _monotone(np.log10, 0.0),
    "max": _extreme(max),
    "min": _extreme(min),
    "piecewise": _through,
}

# For a node: the name of its operation and its arguments, or None and its ends.
Parts = Callable[[Any], tuple[str | None, Sequence[Any]]]


def enclosure(root: Any, parts: Parts) -> Ends:
    """It takes any depth, and visits a shared node once. An unknown operation has no value."""
    found: dict[int, Any] = {}
    waiting: dict[int, Any] = {}
    stack, nodes = [root], [root]  # The nodes must outlive their ids.
    while stack:
        node = stack[-1]
        if id(node) in waiting:
            name, args = waiting.pop(id(node))
            ends = [found[id(arg)] for arg in args]
            found[id(node)] = OPERATIONS[name](*ends) if name in OPERATIONS else UNDEFINED
        elif id(node) not in found:
            name, args = parts(node)
            if name is not None:
                waiting[id(node)] = name, args
                nodes += args
                stack += args
                continue
            found[id(node)] = args
        stack.pop()
    low, high = found[id(root)]
    return low, high
