"""How large an expression is likely to be, in a model that is still being built.

A size that is too large does more harm than one that is too small: the solver's absolute
tolerances then swamp the cones. So a bound, which may be idle, counts for less than a start value
or a linear constraint. Each rule here gains cases in the seeded models of the benchmarks.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mincone.conic import intervals
from mincone.conic.cones import Nonneg
from mincone.conic.program import Array, Program
from mincone.conic.scaling.sizes import estimate
from mincone.model.linear import LinearConstraint, Variable, linear_program

INF, NAN = math.inf, math.nan

# How firmly a guess is held.
NONE, ROWS, START, GIVEN = 0.0, 1.0, 1e2, 1e6

_ENDLESS = 1e15  # A bound this large stands for "no limit".
_NARROW = 1e3  # bounds within this ratio of each other show the size
_SOLVER_ZERO = 1e-7  # a start value below this is taken for the zero of an earlier solve
_CANCELLATION = 10.0  # Terms of both signs may cancel, but seldom by more than this factor.


class Hint(NamedTuple):
    """What is known of a linear expression."""

    lower: float = -INF
    upper: float = INF
    guess: float = NAN  # its size
    trust: float = NONE
    centre: float = NAN  # its value, where the sign is known too
    top: float = INF  # its largest size, unless that stands for "no limit"
    step: float = 0.0  # its least value above 0, if it is a positive sum of counts

    @property
    def least(self) -> float:
        return max(self.lower, -self.upper, 0.0)

    @property
    def most(self) -> float:
        return max(abs(self.lower), abs(self.upper))

    def size(self) -> float:
        """The size to scale by."""
        if self.trust == GIVEN and self.guess > 0:
            return self.guess
        if self.guess > 0:
            size = self.guess
        elif self.top <= _NARROW * self.least < INF:
            size = math.sqrt(self.least) * math.sqrt(self.top)
        else:
            size = min(1.0, self.top / 4)
        return min(max(size, self.least, self.step), self.most) or 1.0


def given(hint: Hint, value: float) -> Hint:
    return hint._replace(guess=abs(value), trust=GIVEN, centre=value)


def useful_start(column: Variable) -> bool:
    """Not for 0, nor for a small number that only keeps a function defined."""
    size = abs(column.start)
    if not _SOLVER_ZERO < size < INF or not column.lower <= column.start <= column.upper:
        return False
    most = max(abs(column.lower), abs(column.upper))
    return size > 1 or not (column.start == column.lower or _NARROW * size < most < INF)


def of_sum(terms: Iterable[tuple[float, Variable]], constant: float) -> Hint:
    """The hint for ``Σ coefficient·variable + constant``."""
    lower = upper = centre = constant
    size, trust, unknown = 0.0, GIVEN, False
    step = INF if constant == 0 else 0.0
    for a, column in terms:
        if a == 0:
            continue
        low, high = sorted((a * column.lower, a * column.upper))
        lower, upper = lower + low, upper + high
        step = min(step, abs(a) if column.integer and low >= 0 else 0.0)
        if low == high:
            centre, size = centre + low, size + abs(low)
            continue
        if useful_start(column):
            centre, size = centre + a * column.start, size + abs(a * column.start)
            trust = min(trust, START)
        elif column.guess > 0:
            term = abs(a) * column.guess
            centre += term if low >= 0 else -term if high <= 0 else NAN
            size, trust = size + term, min(trust, ROWS)
        else:
            unknown = True
    step = step if step < INF else 0.0
    if trust == GIVEN and not unknown:
        return Hint(lower, upper, abs(centre), GIVEN if centre else NONE, centre, abs(centre))
    top = max(abs(lower), abs(upper))
    top = top if top < _ENDLESS else INF
    if trust < GIVEN:
        guess = max(size, abs(constant)) / _CANCELLATION
        guess = abs(centre) if abs(centre) > guess else guess
        return Hint(lower, upper, guess, ROWS if unknown else trust, centre, top, step)
    # A small positive constant only keeps the function smooth, as in sqrt(x + 1e-6).
    guess = -constant if -1 < constant < 0 else NAN
    if abs(constant) > _CANCELLATION:
        guess = abs(constant) / _CANCELLATION
    return Hint(lower, upper, guess, NONE, NAN, top, step)


def _uninformative_rows(program: Program, costly: Any) -> Any:
    """Which rows say nothing of sizes: bounds, big-M rows, and caps on `costly` columns."""
    A, rows = program.A, program.entry_rows

    def by_row(values: Any) -> Any:
        return np.bincount(rows, values, len(program.b))

    binary = (program.integer & (program.lower >= 0) & (program.upper <= 1))[A.indices]
    lower, fixed = program.lower[A.indices], (program.lower == program.upper)[A.indices]
    ignored = by_row(~binary) <= 1
    # The room under a cap is a constant, a fixed column, or what a switch allows.
    constant = program.b + by_row(A.data * np.where(fixed, lower, 0))
    switched = by_row(np.maximum(A.data, 0) * (binary & ~fixed))
    free = ~binary & ~fixed
    ignored |= (constant == 0) & (switched > _NARROW) & (by_row(free & (A.data > 0)) == 0)
    capped = free & np.broadcast_to(costly, program.width)[A.indices] & ((A.data < 0) | (lower < 0))
    ignored |= (constant + switched > 0) & (by_row(capped) > 0)
    return ignored & np.isin(np.arange(len(program.b)), program.rows(Nonneg))


def telling_sizes(
    program: Program, known: Array | None = None, limited: Any = False, costly: Any = False
) -> Array:
    """`estimate` without big-M rows, and NaN where nothing shows a size.

    A bound that does not keep its column from 0 counts only for the `limited` columns. A row
    that only caps a `costly` column does not count.
    """
    A, width, ignored = program.A, program.width, _uninformative_rows(program, costly)
    box = intervals.simple_bounds(program)
    # A far bound still caps a size, below, but must not draw it upwards.
    far = np.where(limited, _ENDLESS, 1.0)
    wide = np.maximum(-box.lower, box.upper) > _NARROW * np.maximum(box.lower, -box.upper)
    fitted = replace(
        program,
        A=sparse.csr_array(sparse.diags_array(1.0 * ~ignored) @ A),
        b=program.b * ~ignored,
        lower=np.where((box.lower < -far) & ((box.upper >= 0) | wide), -INF, box.lower),
        upper=np.where((box.upper > far) & ((box.lower <= 0) | wide), INF, box.upper),
    )
    fitted.A.eliminate_zeros()
    sizes = estimate(fitted, known)

    # Only a constant, or a column of known size, anchors the columns that rows tie to it.
    cone = np.arange(len(program.b))
    for _, span in program.spans():
        cone[span] = span[:, :1]
    ties = np.ones(fitted.A.nnz), (width + cone[fitted.entry_rows], fitted.A.indices)
    _, part = connected_components(sparse.csr_array(ties, (width + len(cone),) * 2), directed=False)
    anchors = (program.lower == program.upper) & (program.lower != 0)
    anchors |= False if known is None else known > 0
    anchored = np.isin(part[:width], part[np.r_[anchors, np.zeros(len(cone), bool)]])
    anchored |= np.isin(part[:width], part[width + cone[fitted.b != 0]])
    return np.where(anchored, np.minimum(sizes, np.maximum(-box.lower, box.upper)), NAN)


def with_sizes(
    program: Program, columns: Sequence[Variable], known: Any = NAN, costly: Any = None
) -> list[Variable]:
    """The program's first columns, with the bounds and sizes that its rows imply.

    `costly` marks those whose limits may well be idle, if the whole model is known.
    """
    stated = np.full(program.width, NAN)
    limited, doubted = np.zeros((2, program.width), bool)
    stated[: len(columns)] = known
    if costly is not None:
        limited[: len(columns)], doubted[: len(columns)] = np.logical_not(costly), costly
    box, sizes = intervals.bounds(program), telling_sizes(program, stated, limited, doubted)
    return [
        column._replace(
            lower=lower, upper=upper, guess=guess, start=NAN if size > 0 else column.start
        )
        for column, lower, upper, guess, size in zip(
            columns, box.lower.tolist(), box.upper.tolist(), sizes.tolist(), stated, strict=False
        )
    ]


def surveyed(lines: Sequence[LinearConstraint], columns: Sequence[Variable]) -> list[Variable]:
    """The columns of a model whose objective is not known yet, so that any limit may be idle."""
    program = linear_program(lines, columns)
    if not program.A.nnz:
        return list(columns)
    found = with_sizes(program, columns)
    demands = [line for line in lines if not line.lower < 0 < line.upper]
    firm = [NAN] * len(found)
    if demands:
        firm = telling_sizes(linear_program(demands, columns), costly=True).tolist()
    return [
        column._replace(firm=size if size > 0 or column.guess > 1 else column.guess)
        for column, size in zip(found, firm, strict=True)
    ]
