"""Numbers that are probably rounding errors, such as ``0.1 + 0.2 - 0.3`` or ``sin(π)``.

A number is dust if it is tiny, and vanishes beside the largest of its row and of its column. The
constants count as one more column, and the costs as one more row. A real number in an odd unit can
look the same, so dust never drops out of a check. It only may be wrong by its own size.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mincone.conic.program import Array, Mask, Program, per_program

ROUNDING = 1e-13  # what a few hundred operations in floats can leave of a zero
# Every solver overlooks this much. A larger number is real, even beside a big M or an idle bound.
LARGEST = 1e-8


_PLAIN, _TRIED = 1e-11, 20  # a cross-ratio that shows dust, and how many entries are tried


class Dust(NamedTuple):
    entries: Mask  # of A.data
    constants: Mask
    costs: Mask


def _largest(program: Program) -> tuple[Array, Array, float]:
    """Of each row, of each column, and of the constants and bounds."""
    magnitudes, columns = abs(program.A.data), abs(program.c)
    rows = np.zeros(len(program.b))
    np.maximum.at(rows, program.entry_rows, magnitudes)
    np.maximum.at(columns, program.A.indices, magnitudes)
    ends = abs(np.concatenate([program.b, program.lower, program.upper]))
    return rows, columns, float(ends.max(initial=0, where=ends < np.inf))


def _vanishes(values: Array, beside: Any) -> Mask:
    return np.asarray(abs(values) < np.minimum(ROUNDING * beside, LARGEST))


@per_program
def find(program: Program) -> Dust:
    rows, columns, constant = _largest(program)
    b, c = abs(program.b), abs(program.c)
    squares = 0.0 if program.P is None else abs(program.P.data).max(initial=0)
    beside = np.minimum(rows[program.entry_rows], columns[program.A.indices])
    # A row without coefficients has only its column to go by, and in a cone it is a unit.
    level = np.where(rows > 0, np.minimum(rows, constant), constant * program.linear)
    # A bound that is written as a row says nothing of its column's unit.
    ties = ((np.diff(program.A.indptr) > 1) | ~program.linear)[program.entry_rows]
    tied = c.copy()
    np.maximum.at(tied, program.A.indices, abs(program.A.data) * ties)
    return Dust(
        _vanishes(program.A.data, beside),
        (b > 0) & _vanishes(b, level),
        (c > 0) & _vanishes(c, np.minimum(tied, max(c.max(initial=0), squares))),
    )


def is_in_costs(program: Program) -> bool:
    faint = (program.c != 0) & (abs(program.c) < LARGEST)  # Most programs end here, at little cost.
    return bool(faint.any() and find(program).costs.any())


def most_in_rows(program: Program) -> Array:
    """What dust can amount to in each row. A faint coefficient on a huge entry is a real term."""
    ordinary = program.magnitudes @ np.ones(program.width)
    return np.where(ordinary > 0, np.minimum(ROUNDING * ordinary, LARGEST), LARGEST)


def in_empty_rows(program: Program) -> Mask:
    """The rows that are only a constant of dust, such as ``0·x = 1e-17``."""
    empty = np.diff(program.A.indptr) == 0
    if not program.b[empty & program.linear].any():
        return np.zeros(len(empty), bool)
    return np.asarray(empty & find(program).constants)


def without_entries(program: Program, entries: Mask) -> Program:
    A = program.A
    A = sparse.csr_array((A.data * ~entries, A.indices, A.indptr), A.shape, copy=True)
    A.eliminate_zeros()
    return replace(program, A=A)


@per_program
def without_plain_dust(program: Program) -> Program | None:
    """The program without its coefficients of dust, if they are no real numbers in odd units.

    Four entries on two rows and two columns have a cross-ratio that no units change. For some
    entry of dust it must be tiny.
    """
    A, faint = program.A, np.flatnonzero(find(program).entries)
    if not len(faint):
        return None
    clean = without_entries(program, find(program).entries)
    real = sparse.block_array(
        [[clean.magnitudes, abs(clean.b)[:, None]], [abs(clean.c)[None], None]], format="csr"
    )
    inverse, columns = (
        sparse.csr_array((1 / real.data, real.indices, real.indptr), real.shape),
        real.tocsc(),
    )
    tried = faint[np.argsort(abs(A.data[faint]))[:_TRIED]]
    through = (real[program.entry_rows[tried]] @ inverse.T).multiply(columns[:, A.indices[tried]].T)
    if not (abs(A.data[tried]) < _PLAIN * through.max(axis=1).toarray().ravel()).any():
        return None
    # Beside such dust, a constant as small is no tiny unit either.
    return replace(
        clean, b=program.b * ~(program.linear & (abs(program.b) < most_in_rows(program)))
    )


def removed(program: Program) -> Program:
    """The program with zeros for its dust. It is the same object if there is none.

    Linear rows that are nothing but dust go too. The imaginary part of tr(A·X) is one, for
    Hermitian A and X, and scaled up it would be a constraint that nobody wrote.
    """
    entries, constants, costs = find(program)
    A, (_, columns, constant) = program.A, _largest(program)
    real = ~_vanishes(A.data, columns[A.indices])
    faint = np.bincount(program.entry_rows, real, len(program.b)) == 0
    faint &= program.linear & _vanishes(program.b, max(constant, columns.max(initial=0)))
    entries, constants = entries | faint[program.entry_rows], constants | faint & (program.b != 0)
    ends = [_vanishes(end, min(constant, 1)) for end in (program.lower, program.upper)]
    bounds = program.lower[ends[0]].any() or program.upper[ends[1]].any()
    if not (entries.any() or constants.any() or costs.any() or bounds):
        return program
    lower, upper = np.where(ends[0], 0, program.lower), np.where(ends[1], 0, program.upper)
    b, c = program.b * ~constants, program.c * ~costs
    return replace(without_entries(program, entries), b=b, c=c, lower=lower, upper=upper)
