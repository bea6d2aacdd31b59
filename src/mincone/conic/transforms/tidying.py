"""A program as it was read, made fit for any solver."""

from dataclasses import replace

import numpy as np

from mincone.conic.dust import ROUNDING
from mincone.conic.program import Program
from mincone.conic.transforms.back import Transformed
from mincone.conic.transforms.rotation import rotated


def held_on(program: Program) -> Program:
    """With each switch at 1 whose column cannot be 0."""
    assert program.logic
    lower, away = program.lower.copy(), (program.lower > 0) | (program.upper < 0)
    lower[program.logic.switches[away[program.logic.columns]]] = 1
    return replace(program, lower=lower)


def tidied(source: Program) -> Transformed:
    """Solvers need a column, and need not hear of one that nothing depends on.

    The linear rows that come before all cones keep their places.
    """
    program = source.widened(int(not source.width))
    crossed = program.lower > program.upper
    crossed &= np.isclose(program.lower, program.upper, rtol=ROUNDING, atol=0)
    program = replace(program, lower=np.where(crossed, program.upper, program.lower))
    used = (program.c != 0) | (np.bincount(program.A.indices, minlength=program.width) > 0)
    if program.P is not None:
        used |= np.diff(program.P.indptr) > 0
    if logic := program.logic:
        used[logic.switches] = used[logic.columns] = True
        program = held_on(program)
    low = np.where(program.integer, np.ceil(program.lower), program.lower)
    high = np.where(program.integer, np.floor(program.upper), program.upper)
    idle, value = ~used & (low <= high), np.clip(0, low, high)
    lower, upper = (np.where(idle, value, end) for end in (program.lower, program.upper))
    return replace(rotated(replace(program, lower=lower, upper=upper)), source=source)
