"""Logic as a solver takes it: as rows with proven big Ms, or with its own SOS sets."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from mincone.conic import intervals
from mincone.conic.cones import Nonneg
from mincone.conic.intervals import Box, Inequalities
from mincone.conic.logic import Logic
from mincone.conic.program import Array, Indices, Mask, Program, joined, per_program
from mincone.conic.thresholds import LARGEST_COEFFICIENT, ROUNDING_MARGIN
from mincone.conic.transforms.back import Transformed

_ROUNDS = 4  # after the last that gave some column its first bound


class Reach(NamedTuple):
    """For each switch of the logic, how far its column need go while that is on."""

    lower: Array
    upper: Array

    @property
    def open(self) -> Mask:
        return np.asarray(np.maximum(-self.lower, self.upper) >= LARGEST_COEFFICIENT)


def _apart(program: Program, logic: Logic, rows: Inequalities) -> Indices:
    """For each entry, that of its column's partner in the same row; or −1."""
    partner = np.full(program.width, -1)
    partner[logic.columns] = logic.partners
    keys = rows.row * program.width + rows.column
    wanted, order = keys - rows.column + partner[rows.column], np.argsort(keys)
    found = order[np.searchsorted(keys[order], wanted).clip(None, len(keys) - 1)]
    return np.where((partner[rows.column] >= 0) & (keys[found] == wanted), found, -1)


def _slacks(program: Program) -> Indices:
    """The entries of switched columns that do nothing but loosen one inequality."""
    A, inequality = program.A, np.zeros(len(program.b), bool)
    inequality[program.rows(Nonneg)] = True
    alone = (np.bincount(A.indices, minlength=program.width) == 1) & (program.c == 0)
    alone &= program.switched & ~program.integer & (program.lower == 0)
    alone &= True if program.P is None else np.diff(program.P.indptr) == 0
    alone &= np.bincount(program.logic.columns if program.logic else [], None, program.width) == 1
    return np.flatnonzero(alone[A.indices] & (A.data > 0) & inequality[program.entry_rows])


@per_program
def reach(program: Program) -> Reach:
    """By propagating the rows. A slack need be no larger than its row's worst violation."""
    logic, A, switched = program.logic, program.A, program.switched
    assert logic
    rows, slacks = Inequalities(program), _slacks(program)
    apart = _apart(program, logic, rows)
    box = on = intervals.integral(program, program.lower, program.upper)
    left, known = _ROUNDS, -1
    while left:
        # What holds while a column's partner is 0 holds while its switch is on.
        on = intervals.integral(program, *rows.narrowed(on, rows.limits(box, apart)))
        least = intervals.entry_bounds(program, box).lower
        worst, terms = (
            np.bincount(program.entry_rows, each, len(program.b)) for each in (least, abs(least))
        )
        needed = (ROUNDING_MARGIN * terms - worst - program.b)[program.entry_rows[slacks]]
        np.fmin.at(on.upper, A.indices[slacks], np.maximum(needed / A.data[slacks], 0))
        lower = np.where(switched, np.minimum(on.lower, 0), on.lower)
        upper = np.where(switched, np.maximum(on.upper, 0), on.upper)
        box = Box(np.maximum(lower, box.lower), np.minimum(upper, box.upper))
        count = int(np.isfinite(box).sum())
        left, known = _ROUNDS if count > known else left - 1, count
    return Reach(on.lower[logic.columns], on.upper[logic.columns])


def unbounded_columns(program: Program) -> Indices:
    """The switched columns for which no big M can be proven."""
    return program.logic.columns[reach(program).open] if program.logic else joined([])


def unbounded_behind(program: Program, label: Callable[[int], str | None], column: int) -> str:
    """The nearest column that lacks a bound and has a `label`, as a message names it."""
    box, pattern = intervals.bounds(program), program.magnitudes
    loose = np.flatnonzero(
        ~np.isfinite(box.upper - box.lower) | (np.arange(program.width) == column)
    )
    graph = sparse.block_array(
        [[None, pattern[:, loose].T], [pattern[:, loose], None]], format="csr"
    )
    order = breadth_first_order(
        graph, int(np.searchsorted(loose, column)), return_predecessors=False
    )
    name = next(filter(None, map(label, loose[order[order < len(loose)]].tolist())), None)
    return f"the variable {name}" if name else "one of its expressions"


def with_reach(program: Program) -> Transformed:
    """With the bounds that the switched columns need, from which a solver can find its own Ms."""
    if not (logic := program.logic):
        return Transformed(program, program)
    lower, upper, found = program.lower.copy(), program.upper.copy(), reach(program)
    np.maximum.at(lower, logic.columns, np.minimum(found.lower, 0))
    np.minimum.at(upper, logic.columns, np.maximum(found.upper, 0))
    return Transformed(program, replace(program, lower=lower, upper=upper))


def with_big_ms(program: Program) -> Transformed:
    """``L·z ≤ x ≤ U·z``, as far as L and U are proven. The logic stays too, for the check."""
    if not (logic := program.logic):
        return Transformed(program, program)
    (lower, upper), columns = reach(program), logic.columns
    # A bound that is only a margin away from 0 would be a coefficient of dust.
    noise = 10 * ROUNDING_MARGIN * np.nan_to_num(np.maximum(-lower, upper), posinf=0)
    ends = np.concatenate([upper, -lower])
    ends[(ends < 0) & (ends > -np.tile(noise, 2))] = 0
    ends = np.where(ends > 0, np.maximum(ends, np.tile(noise, 2)), ends)
    idle = (ends == 0) & (np.append(program.upper[columns], -program.lower[columns]) <= 0)
    at = np.flatnonzero((abs(ends) < LARGEST_COEFFICIENT) & ~idle)
    places = np.append(np.tile(logic.switches, 2)[at], np.tile(columns, 2)[at])
    values = np.append(ends[at], np.where(at < len(columns), -1.0, 1.0))
    A = sparse.csr_array(
        (values, (np.tile(np.arange(len(at)), 2), places)), (len(at), program.width)
    )
    A.eliminate_zeros()
    return Transformed(program, program.with_more_rows(A, np.zeros(len(at)), [Nonneg(len(at))]))


@dataclass(frozen=True)
class WithSets(Transformed):
    def point(self, x: Array, ray: bool = False) -> Array:
        x = x.copy()
        for each in self.program.logic.sets if self.program.logic else ():
            each.choose_window(x)
        return x


def with_sets(program: Program) -> WithSets:
    """The switches of SOS sets are left idle, for a solver that branches on the sets themselves."""
    if not (logic := program.logic) or not logic.sets:
        return WithSets(program, program)
    kept = ~np.isin(logic.switches, joined([each.switches for each in logic.sets]))
    rest = Logic(logic.switches[kept], logic.columns[kept], logic.partners[kept], logic.sets)
    return WithSets(program, replace(program, logic=rest))
