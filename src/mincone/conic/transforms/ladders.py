"""Big Ms that a solver's tolerance cannot open.

A search takes z = 1e-7 for 0, which in ``x ≤ 1e9·z`` lets x reach 100. It may then miss the optimum
and still prove a bound. A *ladder* says the same with new integers and small coefficients:

    x ≤ y₃,  y₃ ≤ 1000·y₂,  y₂ ≤ 1000·y₁,  y₁ ≤ 1000·z.

If z is nearly 0, then y₁ is below 1 and so nearly 0 too, and so on up the ladder.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from mincone.conic import indicators
from mincone.conic.cones import Nonneg
from mincone.conic.program import Indices, Program
from mincone.conic.thresholds import MIP_TOLERANCE
from mincone.conic.transforms.back import Transformed

_STEEP = 0.1 / MIP_TOLERANCE  # Beyond this, a solver's tolerance opens a row by over a tenth.
_RUNG = 1e3  # times a solver's tolerance, this is still far from a whole number
GENTLE = 1e2  # A coefficient of this size opens its row by no more than a search's usual gap.


@dataclass(frozen=True)
class Laddered(Transformed):
    ranks: Indices | None = None  # each column's height on its ladder, and 0 for the old ones


def with_ladders(program: Program, every: bool = False) -> Laddered:
    """For a program whose rows, apart from their big Ms, have size 1.

    Only the steep ones become ladders, unless `every` one is asked for.
    """
    A, width = program.A, program.width
    big = indicators.opening_entries(program) & (abs(A.data) > (GENTLE if every else _STEEP))
    if not big.any():
        return Laddered(program, program)
    values = A.data[big]
    needed = np.ceil(np.log(abs(values) / GENTLE) / np.log(_RUNG)).astype(np.intp)
    # A ladder stands on z or on 1 − z, whichever opens its rows, and these share it.
    feet, ladder = np.unique(2 * A.indices[big] + (values < 0), return_inverse=True)
    heights = np.zeros(len(feet), np.intp)
    np.maximum.at(heights, ladder, needed)
    firsts, count = np.cumsum(heights) - heights, int(heights.sum())
    result = indicators.closed(program, big).widened(count)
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
        [Nonneg(count)],
        lower=np.append(program.lower, np.zeros(count)),
        integer=np.append(program.integer, np.ones(count, bool)),
    )
    ranks = np.append(np.zeros(width, np.intp), rungs + 1 - np.repeat(firsts, heights))
    return Laddered(program, result, ranks=ranks)
