"""Big Ms that a solver's tolerance cannot open.

A search takes z = 1e-7 for 0, which in ``x ≤ 1e9·z`` lets x reach 100. It may then miss the optimum
and still prove a bound. A *ladder* says the same with new integers and small coefficients:

    x ≤ y₃,  y₃ ≤ 1000·y₂,  y₂ ≤ 1000·y₁,  y₁ ≤ 1000·z.

If z is nearly 0, then y₁ is below 1 and so nearly 0 too, and so on up the ladder.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mincone.conic import dust, intervals
from mincone.conic.program import Array, Block, Indices, Mask, Program
from mincone.conic.thresholds import MIP_TOLERANCE, SUM_ROUNDING

_STEEP = 0.1 / MIP_TOLERANCE  # Beyond this, a solver's tolerance opens a row by over a tenth.
_RUNG = 1e3  # times a solver's tolerance, this is still far from a whole number
GENTLE = 1e2  # A coefficient of this size opens its row by no more than a search's usual gap.


def switch_entries(program: Program) -> Mask:
    """The entries of A with which an integer can open a constraint on other columns.

    They stand where a larger value only helps: in an inequality, or in the head of a norm or on
    the diagonal of a matrix. The integer is a binary, or a count from 0 beside continuous columns.
    """
    A, row, height = program.A, program.entry_rows, len(program.b)
    box, whole = intervals.bounds(program), program.integer[A.indices]
    counts = whole & (box.lower == 0)[A.indices]
    binary = counts & (box.upper == 1)[A.indices]
    inequality, head = np.zeros((2, height), bool)
    inequality[program.rows("nonneg")] = True
    for block, rows in program.spans("soc", "psd"):
        head[rows[:, 0 if block.kind == "soc" else block.data.i == block.data.j]] = True

    def beside(others: Mask) -> Mask:
        return np.asarray((head | inequality & (np.bincount(row, others, height) > 0))[row])

    return np.asarray(binary & beside(~binary) | counts & (A.data > 0) & beside(~whole))


def closed(program: Program, entries: Mask) -> Program:
    """With each of these entries at the value of its integer that makes its row the tighter."""
    A, row, height = program.A, program.entry_rows, len(program.b)
    moved = np.bincount(row, np.minimum(A.data, 0) * entries, height)
    b = program.b + moved
    b[abs(b) <= SUM_ROUNDING * abs(moved)] = 0
    return replace(dust.without_entries(program, entries), b=b)


def steepness(program: Program, switches: Mask, sizes: Array) -> Array:
    """For each of these entries of A, its size over the rest of its constraint; else 0."""
    rest = closed(program, switches)
    terms = rest.magnitudes @ sizes + abs(rest.b)
    for _, rows in program.spans("soc", "psd"):
        terms[rows] = terms[rows].max(axis=1, keepdims=True)
    terms[terms == 0] = 1
    return np.asarray(abs(program.A.data) * switches / terms[program.entry_rows])


def with_ladders(program: Program, every: bool = False) -> tuple[Program, Indices | None]:
    """For a program whose rows, apart from their big Ms, have size 1.

    Only the steep ones become ladders, unless `every` one is asked for. The new columns and rows
    come last. This also gives each column's height on its ladder, which is 0 for the old ones, or
    None if no ladder is needed.
    """
    A, width = program.A, program.width
    big = switch_entries(program) & (abs(A.data) > (GENTLE if every else _STEEP))
    if not big.any():
        return program, None
    values = A.data[big]
    needed = np.ceil(np.log(abs(values) / GENTLE) / np.log(_RUNG)).astype(np.intp)
    # A ladder stands on z or on 1 − z, whichever opens its rows, and these share it.
    feet, ladder = np.unique(2 * A.indices[big] + (values < 0), return_inverse=True)
    heights = np.zeros(len(feet), np.intp)
    np.maximum.at(heights, ladder, needed)
    firsts, count = np.cumsum(heights) - heights, int(heights.sum())
    result = closed(program, big).widened(count)
    where = program.entry_rows[big], width + firsts[ladder] + needed - 1
    tops = sparse.csr_array((abs(values) / _RUNG**needed, where), result.A.shape)

    rungs = np.arange(count)
    below, factors, constants = width + rungs - 1, np.full(count, _RUNG), np.zeros(count)
    below[firsts], flipped = np.divmod(feet, 2)
    factors[firsts], constants[firsts] = _RUNG * (1 - 2 * flipped), _RUNG * flipped
    where = np.tile(rungs, 2), np.append(below, width + rungs)
    rows = sparse.csr_array((np.append(factors, -np.ones(count)), where), (count, result.width))
    result = replace(result, A=result.A + tops).with_more_rows(
        rows,
        constants,
        [Block("nonneg", count)],
        lower=np.append(program.lower, np.zeros(count)),
        integer=np.append(program.integer, np.ones(count, bool)),
    )
    return result, np.append(np.zeros(width, np.intp), rungs + 1 - np.repeat(firsts, heights))
