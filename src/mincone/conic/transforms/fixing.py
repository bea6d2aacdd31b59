"""Integers held at given values."""

from dataclasses import replace

import numpy as np

from mincone.conic import dust
from mincone.conic.program import Array, Mask, Program, joined
from mincone.conic.thresholds import MIP_TOLERANCE, SUM_ROUNDING
from mincone.conic.transforms.back import Transformed


def stranded_dust(program: Program, x: Array) -> Mask:
    """The entries of dust in linear rows whose other entries are all on integers.

    Once those are fixed, the dust would be a constraint that nobody wrote. It counts as real in a
    row where it amounts to more than rounding at x.
    """
    A, row, height = program.A, program.entry_rows, len(program.b)
    faint = dust.find(program).entries
    others = np.bincount(row, ~faint & ~program.integer[A.indices], height)
    amount = np.bincount(row, abs(A.data * x[A.indices]) * faint, height)
    stranded = program.linear & (others == 0) & (amount <= dust.most_in_rows(program))
    return np.asarray(faint & stranded[row])


def fixed(program: Program, x: Array, keep_dust: bool = False) -> Transformed:
    """The continuous program, on the same columns, in which the integers are x's, rounded.

    Whole numbers are exact, so their terms join the constants: M·(1 − b) is 0, not of size 2M.
    The logic becomes bounds.
    """
    source = program
    if not keep_dust and (faint := stranded_dust(program, x)).any():
        program = dust.without_entries(program, faint)
    A, integer, row = program.A, program.integer, program.entry_rows
    whole = np.where(integer, np.clip(np.round(x), np.ceil(program.lower), program.upper), 0) + 0.0
    off = program.logic.off(whole) if program.logic else joined([])
    whole[off] = 0
    b, theirs = program.b + A @ whole, integer[A.indices]
    terms = program.magnitudes @ abs(whole) + abs(program.b)
    step = np.full(len(b), np.inf)
    np.minimum.at(step, row, abs(A.data) * theirs)
    # Solvers hold a row of integers only to a share of its least step. A big M at 0 is no excuse.
    unit = np.where(step < np.inf, np.minimum(step, np.maximum(terms, 1)), 0)
    b[abs(b) <= np.maximum(SUM_ROUNDING * terms, MIP_TOLERANCE * unit)] = 0
    # What is left in a row of integers alone is real, and must not be mistaken for dust.
    alone = program.linear & (step > 0) & (step < np.inf)
    b[alone] = np.sign(b[alone]) * abs(b).max(initial=0)
    lower, upper = (np.where(integer, whole, end) for end in (program.lower, program.upper))
    lower[off] = upper[off] = 0
    held = dust.without_entries(program, theirs).relaxed()
    return Transformed(source, replace(held, b=b, lower=lower, upper=upper))
