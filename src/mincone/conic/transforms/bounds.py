"""Bounds on columns, as rows that follow the program's own."""

import numpy as np
from scipy import sparse

from mincone.conic.cones import Nonneg
from mincone.conic.program import Program
from mincone.conic.transforms.back import Transformed

_FAR = 1e4  # A bound beyond this many times its column's size is probably idle.


def as_rows(program: Program, beyond: float = -np.inf) -> Transformed:
    """All bounds, or those `beyond` a distance from 0. The rows of those have a constant of 1."""
    ends = np.concatenate([-program.lower, program.upper])
    given = np.flatnonzero(np.isfinite(ends) & (ends > beyond))
    if not len(given):
        return Transformed(program, program)
    upper, columns = np.divmod(given, program.width)
    units = ends[given] if beyond > 0 else 1.0
    parts = (1.0 - 2 * upper) / units, columns, np.arange(len(given) + 1)
    rows, constants = sparse.csr_array(parts, (len(given), program.width)), ends[given] / units
    ends[given] = np.inf
    lower, top = np.split(ends, 2)
    freed = program.with_more_rows(rows, constants, [Nonneg(len(given))], lower=-lower, upper=top)
    return Transformed(program, freed)


def far_as_rows(program: Program) -> Transformed:
    """For a scaled program.

    An interior-point method starts in the middle of its bounds, and measures its errors by them.
    """
    return as_rows(program, _FAR)
