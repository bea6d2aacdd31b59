"""Local search with integer variables: rounding, and then steps of one."""

import itertools
from collections.abc import Callable

import numpy as np

from mincone.sonc.solving.circuits.support import Array, Overdue
from mincone.sonc.solving.local.descent import Terrain

_MAX_PAIRED = 30  # integers; with more, steps in two at once take too long


def rounded_descent(
    terrain: Terrain, x: Array, scale: Array, whole: list[int], completed: Callable[[Array], Array]
) -> Array:
    """A low point near x whose `whole` coordinates are so. `completed` rounds them."""
    units, limits = terrain.units(np.maximum(abs(x), scale)), (terrain.low, terrain.high)

    def merit(x: Array) -> tuple[float, float]:
        sums = np.nan_to_num(terrain.sums(terrain.terms(x, units)), nan=1e100)
        missed = np.where(terrain.equations, abs(sums[1:]), -sums[1:]).clip(min=0).sum()
        return round(missed, 9), sums[0]

    def settled(x: Array) -> Array:
        """With the other coordinates at their best."""
        if len(whole) == len(x):
            return x
        terrain.low, terrain.high = limits[0].copy(), limits[1].copy()
        terrain.low[whole] = terrain.high[whole] = x[whole]
        try:
            return completed(terrain.descend(x, scale))
        finally:
            terrain.low, terrain.high = limits

    steps = [sign * np.eye(1, len(x), axis)[0] for axis in whole for sign in (1, -1)]
    best = merit(x := settled(completed(x)))
    for _ in range(10 + 2 * len(whole)):
        if terrain.clock.expired:
            raise Overdue
        allowed = [s for s in steps if ((limits[0] <= x + s) & (x + s <= limits[1]))[whole].all()]
        paired = allowed * (len(terrain.equations) > 0 and len(whole) <= _MAX_PAIRED)
        for moves in allowed, map(sum, itertools.combinations(paired, 2)):
            near = min((completed(x + move) for move in moves), key=merit, default=x)
            if merit(near) < best:
                break
        else:
            break
        best = merit(x := settled(near))
    return x
