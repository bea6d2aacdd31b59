"""Cones on plain variables, which is how Gurobi and SCIP recognise them.

``(x + y)·z ≥ u²`` becomes ``w·z ≥ u²`` with ``w = x + y`` and w, z ≥ 0. An entry that is a moderate
multiple of one variable needs no copy, unless that variable is in the cone twice.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from mincone.conic.cones import Block, Exp, Nonneg, Rotated, Soc, Zero
from mincone.conic.program import Array, Indices, Program, joined

_WIDEST_FACTOR = 1e3  # A cone squares its factors, and a solver would drop or choke on more.


class Plain(NamedTuple):
    """The old columns come first, and so do the old linear rows. Those of the copies follow."""

    linear: Program
    cones: list[tuple[Block, Indices, Array]]  # each with its entries' columns and factors
    sources: Indices  # for each linear row, the old row whose dual is the same


def on_variables(program: Program) -> Plain:
    A, width = program.A, program.width
    single = (np.diff(A.indptr) == 1) & (program.b == 0)
    first = np.where(single, A.indptr[:-1], A.nnz)
    columns, factors = np.append(A.indices, -1)[first], np.append(A.data, 0)[first]
    plain = (factors >= 1 / _WIDEST_FACTOR) & (factors <= _WIDEST_FACTOR)
    signed, copied = np.zeros(len(single), bool), ~plain & ~program.linear
    for block, rows in program.spans(*program.kinds) if program.kinds else ():
        signed[rows] = block.signed
        rows = np.take_along_axis(rows, np.argsort(columns[rows], axis=1, kind="stable"), axis=1)
        copied[rows[:, 1:]] |= np.diff(columns[rows], axis=1) == 0
    count, own = int(copied.sum()), np.flatnonzero(program.linear)
    columns[copied], factors[copied] = width + np.arange(count), 1
    lower = np.append(program.lower, np.full(count, -np.inf))
    lower[columns[signed]] = np.maximum(lower[columns[signed]], 0)
    sources = joined([own, np.flatnonzero(copied)])
    ties = sparse.eye_array(len(sources), count, k=-len(own)) if count else (len(sources), 0)
    linear = program.widened(count).with_rows(
        sparse.hstack([A[sources], -sparse.csr_array(ties)], "csr"),
        program.b[sources],
        [*(block for block, _ in program.spans(Zero, Nonneg)), Zero(count)],
        lower=lower,
    )
    cones = [(block, columns[at], factors[at]) for block, at in program.spans(Soc, Rotated, Exp)]
    return Plain(linear, cones, sources)
