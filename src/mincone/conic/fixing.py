"""Integers held at given values."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mincone.conic.program import Array, Program
from mincone.conic.thresholds import MIP_TOLERANCE

_ROUNDING = 8 * float(np.finfo(float).eps)  # of a short sum, beside its terms


def fixed(program: Program, x: Array) -> Program:
    """The continuous program, on the same columns, in which the integers are x's, rounded.

    Whole numbers are exact, so their terms join the constants: M·(1 − b) is 0, not of size 2M.
    """
    A, integer, row = program.A, program.integer, program.entry_rows
    whole = np.where(integer, np.clip(np.round(x), np.ceil(program.lower), program.upper), 0) + 0.0
    b, theirs = program.b + A @ whole, integer[A.indices]
    terms = program.magnitudes @ abs(whole) + abs(program.b)
    step = np.full(len(b), np.inf)
    np.minimum.at(step, row, abs(A.data) * theirs)
    # Solvers hold a row of integers only to a share of its least step. A big M at 0 is no excuse.
    held = np.where(step < np.inf, np.minimum(step, np.maximum(terms, 1)), 0)
    b[abs(b) <= np.maximum(_ROUNDING * terms, MIP_TOLERANCE * held)] = 0
    # What is left in a row of integers alone is real, and must not be mistaken for dust.
    alone = program.linear & (step > 0) & (step < np.inf)
    b[alone] = np.sign(b[alone]) * abs(b).max(initial=0)
    rest = sparse.csr_array((A.data * ~theirs, A.indices, A.indptr), A.shape, copy=True)
    rest.eliminate_zeros()
    lower, upper = (np.where(integer, whole, end) for end in (program.lower, program.upper))
    return replace(program.relaxed(), A=rest, b=b, lower=lower, upper=upper)
