"""Integers counted from another origin, so that large ones become small."""

from dataclasses import dataclass, replace

import numpy as np

from mincone.conic.program import Array, Program
from mincone.conic.thresholds import SUM_ROUNDING
from mincone.conic.transforms.back import Transformed


@dataclass(frozen=True, kw_only=True)
class Moved(Transformed):
    origin: Array

    def point(self, x: Array, ray: bool = False) -> Array:
        return x if ray else x + self.origin

    def cost(self, value: float) -> float:
        return value + self.program.offset - self.source.offset

    def start(self, x: Array) -> Array:
        return x - self.origin


def moved(program: Program, origin: Array) -> Moved:
    """The origin is integral in every integer column."""
    b = program.b + program.A @ origin
    b[abs(b) <= SUM_ROUNDING * (program.magnitudes @ abs(origin))] = 0
    c = program.c if program.P is None else program.c + program.P @ origin
    lower, upper = program.lower - origin, program.upper - origin
    result = replace(program, b=b, c=c, offset=program.objective(origin), lower=lower, upper=upper)
    return Moved(program, result, origin=np.asarray(origin))
