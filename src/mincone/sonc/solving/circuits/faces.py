"""Terms that lie on a face of the Newton polytope away from the origin.

No constant can help such a term, so these decide whether there is a bound at all. The squares
must cover them, and where they only just do, no solver can tell. Those circuits are settled in
exact arithmetic and taken out of the polynomial.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from mincone.control import Clock
from mincone.core.rationals import simplest_between
from mincone.sonc.proof.circuits import Piece, log_margin
from mincone.sonc.solving.circuits.balance import balanced_shares
from mincone.sonc.solving.circuits.decomposition import exact_shares
from mincone.sonc.solving.circuits.master import Master, Solution
from mincone.sonc.solving.circuits.pool import Pool
from mincone.sonc.solving.circuits.support import Column, Support
from mincone.sonc.solving.settings import SETTINGS

_NEAR = Fraction(1, 10**4)


def _coverage(pool: Pool, terms: Sequence[int]) -> Solution:
    """By what factor the terms could grow and still be covered, once that is clear."""
    on_face = np.isin(np.arange(len(pool.units)), terms)
    while True:
        master = Master(pool.support, pool.columns, None, pool.clock)
        for step in (0.99, 0.8):
            solution = master.solve(
                pool.sizes * ~on_face, pool.sizes * on_face, step, "covering faces"
            )
            if solution.status == "solved":
                break
        if solution.value > 1.01:
            return solution
        if not pool.add(pool.price(pool.logs(solution.moments), terms, pool.units[0] - 20)[0]):
            return solution


def _simplified(parts: list[Fraction]) -> list[Fraction]:
    return [simplest_between(part * (1 - _NEAR), part * (1 + _NEAR)) for part in parts]


def _pieces(
    support: Support, columns: list[Column], shares: list[list[Fraction]]
) -> list[Piece] | None:
    """Circuits with these shares of their squares and inner terms, if that is exactly right."""
    totals: dict[int, Fraction] = {}
    for column, parts in zip(columns, shares, strict=True):
        for term, part in zip([*column.outer, column.inner], parts, strict=True):
            totals[term] = totals.get(term, 0) + part
    pieces = []
    for column, parts in zip(columns, shares, strict=True):
        terms = zip([*column.outer, column.inner], parts, strict=True)
        *squares, size = (support.sizes[term] * part / totals[term] for term, part in terms)
        piece = Piece(support.exact(column)[1], tuple(squares), size)
        if (margin := log_margin(piece)) < 0:
            return None
        # What is not needed stays in the polynomial, where other terms may depend on it.
        spare = Fraction(math.floor(2**40 * (1 - 1e-7)), 2**40) * margin / (1 + margin)
        pieces.append(piece._replace(coefficients=tuple(c * (1 - spare) for c in squares)))
    return pieces


def _joined(active: list[Column], others: list[Column]) -> list[Column]:
    """With those others that share a square with them, directly or in turn."""
    joined, used = list(active), {term for column in active for term in column.outer}
    while touching := [column for column in others if used.intersection(column.outer)]:
        others = [column for column in others if used.isdisjoint(column.outer)]
        joined += touching
        used.update(term for column in touching for term in column.outer)
    return joined


def _candidates(
    pool: Pool, solution: Solution
) -> Iterator[tuple[list[Column], list[list[Fraction]]]]:
    """Circuits that may be tight, with their shares. The most exact guess comes first."""
    worth = pool.sizes * solution.moments
    columns, portions, loads = [], [], []
    strongest: dict[int, tuple[float, Column]] = {}
    for column, portion in zip(pool.columns, solution.portions, strict=True):
        capacity = float(np.prod((np.maximum(portion, 0) / column.shares) ** column.shares))
        if capacity > strongest.get(column.inner, (-1,))[0]:
            strongest[column.inner] = capacity, column
        if worth[column.inner] > 1e-4 * worth.max() and capacity > 1e-4 * pool.sizes[column.inner]:
            columns.append(column)
            portions.append(portion)
            loads.append(capacity)
    if not columns:
        return
    shares = [[*parts, load] for parts, load in exact_shares(columns, portions, np.array(loads))]
    simple = list(map(_simplified, shares))
    # Terms too small for the solver to see may still need a sliver of the same squares.
    seen = {column.inner for column in columns}
    joined = _joined(
        columns, [column for term, (_, column) in strongest.items() if term not in seen]
    )
    for chosen in (joined, columns) if len(joined) > len(columns) else (columns,):
        carried = [parts[-1] for parts in simple] + [Fraction(1)] * (len(chosen) - len(columns))
        if found := balanced_shares(pool.support, chosen, carried, pool.logs(solution.moments)):
            yield chosen, [[*parts, load] for parts, load in zip(found, carried, strict=True)]
    yield columns, simple
    yield columns, shares


def settle(
    support: Support, columns: list[Column], clock: Clock
) -> tuple[list[Column], list[Piece]] | None:
    """Either circuits that cover the face terms with room to spare, or tight pieces to remove.

    None if the terms cannot be covered. `columns` has one circuit for each of them.
    """
    pool = Pool(support, columns, clock)
    solution = _coverage(pool, [column.inner for column in columns])
    if solution.value > (1 + SETTINGS.tight if solution.status == "solved" else 1.01):
        return pool.columns, []
    if solution.value > 1 - 100 * SETTINGS.tight:
        for chosen, shares in _candidates(pool, solution):
            if pieces := _pieces(support, chosen, shares):
                return [], pieces
    return None
