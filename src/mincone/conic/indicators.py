"""Indicator variables: integers whose being 0 switches other columns or a constraint off."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mincone.conic import dust, intervals
from mincone.conic.cones import Nonneg, Psd, Soc, Zero
from mincone.conic.program import Array, Indices, Mask, Program, per_program
from mincone.conic.thresholds import SUM_ROUNDING

_ROUNDS = 3  # through which an indicator is followed, as from t ≤ M·z to −t ≤ x ≤ t
NONE = -1


def counts(program: Program, box: intervals.Box, most: float = np.inf) -> Mask:
    """The integer columns that lie between 0 and `most`."""
    return np.asarray(program.integer & (box.lower >= 0) & (box.upper <= most))


def of_columns(
    program: Program, *, outer: bool = False, most: float = 1, one_sided: bool = False
) -> Indices:
    """For each column, one of the `counts` whose being 0 forces it to 0; else `NONE`.

    A count is its own indicator, unless an `outer` one is asked for and there is one. If
    `one_sided`, the column need only be forced to 0 or below.
    """
    box, signed = intervals.simple_bounds(program), program.rows(Zero, Nonneg)
    equations = program.rows(Zero)
    A = sparse.vstack([program.A[signed], -program.A[equations]], "csr")
    b = np.append(program.b[signed], -program.b[equations])
    row, column, rising = np.repeat(np.arange(len(b)), np.diff(A.indptr)), A.indices, A.data > 0
    # What keeps each column at or below 0, and at or above 0: an indicator, its bound, or nothing.
    always, never = program.width, NONE
    below = np.where(box.upper <= 0, always, never)
    above = np.where(box.lower >= 0, always, never)
    binary = np.flatnonzero(counts(program, box, most) & (box.lower == 0) & (box.upper > 0))
    below[binary] = binary
    if logic := program.logic:
        for side in below, above:
            fresh = side[logic.columns] == never
            side[logic.columns[fresh]] = logic.switches[fresh]
    if outer:  # as in x ≤ z, or Σx ≤ M·z
        ours = np.isin(column, binary)
        lone = (np.bincount(row, rising, len(b)) == 1) & (b <= 0)
        lone &= np.bincount(row, ~ours & (rising | (box.lower[column] < 0)), len(b)) == 0
        parent = np.zeros(len(b), np.intp)
        parent[row[rising]] = column[rising]
        held = lone[row] & ours & ~rising
        below[column[held]] = parent[row[held]]
    for _ in range(_ROUNDS):
        # If no other term of a row can be positive, this one cannot be negative.
        cause = np.where(rising, below[column], above[column])
        loose, chosen = cause == never, np.full(len(b), never)
        np.maximum.at(chosen, row, np.where(cause == always, never, cause))
        loose |= (cause != always) & (cause != chosen[row])
        held = (np.bincount(row, loose, len(b))[row] == loose) & ((b <= 0) & (chosen >= 0))[row]
        for side, mine in ((above, rising), (below, ~rising)):
            fresh = held & mine & (side[column] == never)
            side[column[fresh]] = chosen[row[fresh]]
    if one_sided:
        return np.where(below < always, below, never)
    both = (below == above) | (below == always) | (above == always)
    found = np.minimum(below, above)
    return np.where(both & (found < always), found, never)


@per_program
def opening_entries(program: Program) -> Mask:
    """The entries of A with which an integer can open a constraint on other columns.

    They stand where a larger value only helps: in an inequality, or in the head of a norm or on
    the diagonal of a matrix. The integer is a binary, or a count from 0 beside continuous columns.
    """
    A, row, height = program.A, program.entry_rows, len(program.b)
    box, integer = intervals.bounds(program), program.integer[A.indices]
    counted = (counts(program, box) & (box.lower == 0))[A.indices]
    binary = counted & (box.upper == 1)[A.indices]
    inequality, head = np.zeros((2, height), bool)
    inequality[program.rows(Nonneg)] = True
    for block, rows in program.spans(Soc, Psd):
        head[rows[:, block.heads]] = True

    def beside(others: Mask) -> Mask:
        return np.asarray((head | inequality & (np.bincount(row, others, height) > 0))[row])

    return np.asarray(binary & beside(~binary) | counted & (A.data > 0) & beside(~integer))


def closed(program: Program, entries: Mask) -> Program:
    """With each of these entries at the value of its integer that makes its row the tighter."""
    A, row, height = program.A, program.entry_rows, len(program.b)
    moved = np.bincount(row, np.minimum(A.data, 0) * entries, height)
    b = program.b + moved
    b[abs(b) <= SUM_ROUNDING * abs(moved)] = 0
    return replace(dust.without_entries(program, entries), b=b)


def steepness(program: Program, openers: Mask, sizes: Array) -> Array:
    """For each of these entries of A, its size over the rest of its constraint; else 0."""
    rest = closed(program, openers)
    terms = rest.magnitudes @ sizes + abs(rest.b)
    for _, rows in program.spans(Soc, Psd):
        terms[rows] = terms[rows].max(axis=1, keepdims=True)
    terms[terms == 0] = 1
    return np.asarray(abs(program.A.data) * openers / terms[program.entry_rows])
