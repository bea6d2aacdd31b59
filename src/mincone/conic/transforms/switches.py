"""What binary variables switch off: smaller big Ms, and the perspective form.

Both leave the points with whole integers as they are, and cut off fractional ones.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mincone.conic import intervals
from mincone.conic.program import Array, Block, Indices, Mask, Program
from mincone.conic.thresholds import ROUNDING_MARGIN

_ROUNDS = 3  # through which a switch is followed, as from t ≤ M·z to −t ≤ x ≤ t


def _binary(program: Program, box: intervals.Box) -> Mask:
    return np.asarray(program.integer & (box.lower == 0) & (box.upper == 1))


def with_small_big_ms(program: Program, cutoff: float = np.inf) -> Program:
    """In each inequality, the largest binary term shrinks to what the bounds can use.

    Points that cost more than `cutoff` may be lost. It is the same object if no term shrinks.
    """
    A, row, limited = program.A, program.entry_rows, program
    if cutoff < np.inf:  # The quadratic part of the cost is never negative.
        room = cutoff - program.offset
        limited = program.with_more_rows(-program.c[None], [room], [Block("nonneg", 1)])
    box = intervals.bounds(limited)
    if (box.lower > box.upper).any():
        return program
    with np.errstate(invalid="ignore"):
        least = A.data * np.where(A.data > 0, box.lower[A.indices], box.upper[A.indices])
    binary = program.integer & (box.lower >= 0) & (box.upper <= 1)  # The rows may fix it.
    weights, largest = abs(A.data) * binary[A.indices], np.full(len(program.b), -1)
    order = np.argsort(weights, kind="stable")
    largest[row[order]] = order
    rows = program.rows("nonneg")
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
        return program
    A, b = A.copy(), program.b.copy()
    b[row[at]] -= surplus * (A.data[at] < 0)
    A.data[at] -= surplus * np.sign(A.data[at])
    A.eliminate_zeros()
    # A row that has changed may be what kept a column binary.
    lower, upper = np.where(binary, box, [program.lower, program.upper])
    return replace(program, A=A, b=b, lower=lower, upper=upper)


def switches(program: Program, outer: bool = False) -> Indices:
    """For each column, a binary column whose being 0 forces it to 0; else −1.

    A binary is its own switch, unless an `outer` one is asked for and there is one.
    """
    box, signed = intervals.simple_bounds(program), program.rows("zero", "nonneg")
    equations = program.rows("zero")
    A = sparse.vstack([program.A[signed], -program.A[equations]], "csr")
    b = np.append(program.b[signed], -program.b[equations])
    row, column, rising = np.repeat(np.arange(len(b)), np.diff(A.indptr)), A.indices, A.data > 0
    # What keeps each column at or below 0, and at or above 0: a switch, its bound, or nothing.
    always, never = program.width, -1
    below = np.where(box.upper <= 0, always, never)
    above = np.where(box.lower >= 0, always, never)
    binary = np.flatnonzero(_binary(program, box))
    below[binary] = binary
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
    both = (below == above) | (below == always) | (above == always)
    found = np.minimum(below, above)
    return np.where(both & (found < always), found, never)


@np.errstate(all="ignore")
def _limits(block: Block, h: Array, free: Indices) -> Array:
    """Where the `free` entry of each cone meets its boundary, with the others at h; else NaN."""
    lines = np.arange(len(h))
    if block.kind == "exp":
        x, y, z = h.T
        return np.where(
            y > 0, np.choose(free, [y * np.log(z / y), np.nan * y, y * np.exp(x / y)]), np.nan
        )
    shares = block.data.shares if block.kind == "power" else np.full((len(h), 2), 0.5)
    kind = block.data.kind if block.kind == "power" else "absolute"
    is_base = free < block.size - 1
    logs = np.where(shares > 0, shares * np.log(h[:, :-1]), 0)
    logs[lines[is_base], free[is_base]] = 0
    mean, last = np.exp(logs.sum(axis=1)), h[:, -1]
    last = (
        abs(last)
        if kind == "absolute"
        else np.where((last < 0) & (kind == "nonneg"), np.nan, last.clip(0))
    )
    base = (last / mean) ** (1 / shares[lines, free * is_base])
    # Where the last entry has two limits, they must meet.
    return np.where(is_base, base, np.where((kind == "hypograph") | (mean == 0), mean, np.nan))


def _in_perspective(program: Program, outer: bool) -> Program:
    A, row, switch = program.A, program.entry_rows, switches(program, outer)[program.A.indices]
    height = len(program.b)
    high, low = np.full(height, -1), np.full(height, program.width)
    np.maximum.at(high, row, switch)
    np.minimum.at(low, row, switch)
    free = (low < high) | (low < 0)  # A row that is neither constant nor on one switch.
    moved, onto = np.zeros(height), np.zeros(height, np.intp)
    for block, rows in program.spans("rotated", "power", "exp"):
        own, at = np.where(free[rows], -1, high[rows]), free[rows].argmax(axis=1)
        z, constants = own.max(axis=1, keepdims=True), program.b[rows]
        limits = _limits(block, constants, at)
        fits = (free[rows].sum(axis=1) == 1) & (z[:, 0] >= 0) & ((own == z) | (own < 0)).all(axis=1)
        fits &= np.isfinite(limits)
        constants[np.arange(len(rows)), at] = limits
        moved[rows[fits]], onto[rows[fits]] = constants[fits], z[fits]
    if not moved.any():
        return program
    change = sparse.csr_array((moved, (np.arange(height), onto)), A.shape)
    return replace(program, A=A + change, b=program.b - moved)


def in_perspective(program: Program) -> Program:
    """``t ≥ f(x)`` becomes ``t − f(0)·(1 − z) ≥ z·f(x/z)`` if the binary z switches x off.

    That is the convex hull of on and off (Günlük and Linderoth). The rows keep their places. Norms
    must have been split.
    """
    return _in_perspective(_in_perspective(program, False), True)
