"""Big Ms as small as the bounds allow. The points with integral values stay as they are."""

from dataclasses import replace

import numpy as np

from mincone.conic import indicators, intervals
from mincone.conic.cones import Nonneg
from mincone.conic.program import Program
from mincone.conic.thresholds import ROUNDING_MARGIN
from mincone.conic.transforms.back import Transformed


def with_small_big_ms(program: Program, cutoff: float = np.inf) -> Transformed:
    """In each inequality, the largest binary term shrinks to what the bounds can use.

    Points that cost more than `cutoff` may be lost.
    """
    A, row, limited = program.A, program.entry_rows, program
    if cutoff < np.inf:  # The quadratic part of the cost is never negative.
        room = cutoff - program.offset
        limited = program.with_more_rows(-program.c[None], [room], [Nonneg(1)])
    box = intervals.bounds(limited)
    if (box.lower > box.upper).any():
        return Transformed(program, program)
    least, binary = intervals.entry_bounds(program, box).lower, indicators.counts(program, box, 1)
    weights, largest = abs(A.data) * binary[A.indices], np.full(len(program.b), -1)
    order = np.argsort(weights, kind="stable")
    largest[row[order]] = order
    rows = program.rows(Nonneg)
    at = largest[rows[largest[rows] >= 0]]
    at = at[(weights[at] > 0) & (np.diff(A.indptr)[row[at]] > 1)]
    least[at] = 0
    lowest, terms = (
        np.bincount(row, each, len(program.b))[row[at]] for each in (least, abs(least))
    )
    # The row's least value, with the binary on the side where it is the looser.
    surplus = lowest + program.b[row[at]] + np.maximum(A.data[at], 0)
    surplus = np.minimum(surplus - ROUNDING_MARGIN * terms, weights[at])
    at, surplus = at[surplus > weights[at] / 2], surplus[surplus > weights[at] / 2]
    if not len(at):
        return Transformed(program, program)
    A, b = A.copy(), program.b.copy()
    b[row[at]] -= surplus * (A.data[at] < 0)
    A.data[at] -= surplus * np.sign(A.data[at])
    A.eliminate_zeros()
    # A row that has changed may be what kept a column binary.
    lower, upper = np.where(binary, box, [program.lower, program.upper])
    return Transformed(program, replace(program, A=A, b=b, lower=lower, upper=upper))
