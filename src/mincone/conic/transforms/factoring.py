"""Dense sums of squares with fewer squares, and with a diagonal taken out.

A fit to 500 readings in 60 unknowns needs 61 squares. And ``Σ d·x²`` may be taken out of it as long
as the rest stays convex, so that the perspective form applies (Frangioni and Gentile).
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from mincone.conic import indicators
from mincone.conic.cones import Nonneg, Power, Rotated
from mincone.conic.program import Array, Indices, Mask, Program, joined
from mincone.conic.transforms.back import Transformed

_FEWEST, _WIDEST = 4, 500  # squares in a sum, and its columns
_STEPS = [0.5] * 6 + [0.95]  # shares of the way to a singular rest
_WORTHWHILE = 0.02  # of the diagonal, on average
_CONDITION = 1e-10  # the least eigenvalue, on a unit diagonal, that leaves digits to take out


class Square(NamedTuple):
    """``t·divisor ≥ tail²``, where t does nothing but add to one row or to the cost."""

    t: int  # its row, as are the next two
    divisor: int
    tail: int
    weight: float  # of ``tail²/divisor`` in that sum


def _sums(program: Program) -> Iterator[tuple[int, list[Square]]]:
    """Each with its row, which is −1 for the cost."""
    A, width, lengths = program.A, program.width, np.diff(program.A.indptr)
    inequality = np.isin(program.entry_rows, program.rows(Nonneg)) & (A.data < 0)
    row, weight = np.full(width, -1), program.c.copy()
    row[A.indices[inequality]], weight[A.indices[inequality]] = (
        program.entry_rows[inequality],
        -A.data[inequality],
    )
    uses = np.bincount(A.indices, minlength=width) + (program.c != 0)
    alone = (uses == 2) & (weight > 0) & ~program.integer & ~program.switched
    alone &= (program.lower <= 0) & (program.upper == np.inf)
    # Two rows are equal if they agree at a random point.
    marks = (A @ np.random.default_rng(0).uniform(1, 2, width) + program.b).tolist()
    found = defaultdict(list)
    for block, rows in program.spans(Rotated, Power):
        if block.size != 3 or getattr(block, "kind", "") != "absolute":
            continue
        halves = np.broadcast_to((block.shares == 0.5).all(axis=1), len(rows))  # type: ignore[attr-defined]
        for own in rows[halves].tolist():
            for t, divisor in own[:2], own[1::-1]:
                if (
                    lengths[t] == 1
                    and not program.b[t]
                    and alone[j := A.indices[A.indptr[t]]]
                    and (a := A.data[A.indptr[t]]) > 0
                ):
                    mark = marks[divisor] if lengths[divisor] else None
                    if mark is not None or program.b[divisor] > 0:
                        found[int(row[j]), mark].append(Square(t, divisor, own[2], weight[j] / a))
                        break
    return ((key[0], own) for key, own in found.items() if len(own) >= _FEWEST)


def _diagonal(gram: Array, wanted: Mask) -> Array:
    """As much as can be taken out at the `wanted` places."""
    sizes, found = np.diag(gram), np.zeros(len(gram))
    rest = gram / np.sqrt(np.outer(sizes, sizes))
    if not wanted.any() or linalg.eigvalsh(rest)[0] < _CONDITION:
        return found
    for share in _STEPS:
        inverse = linalg.inv(rest - np.diag(found))[np.ix_(wanted, wanted)]
        room = 1 / np.diag(inverse)
        found[wanted] += share * room / linalg.eigvalsh(inverse * np.sqrt(np.outer(room, room)))[-1]
    return np.asarray(found * sizes * (found[wanted].mean() >= _WORTHWHILE))


def _tails(program: Program, squares: list[Square], wanted: Mask) -> Any:
    """Other rows with the same sum of squares, or None. Their last column is the constant."""
    _, divisors, tails, weights = map(np.array, zip(*squares, strict=True))
    constant, U = not program.A[[divisors[0]]].nnz, program.A[tails]
    columns = np.unique(U.indices)
    if U.nnz <= 2 * len(squares) or len(columns) > _WIDEST:
        return None
    roots = np.sqrt(weights / (program.b[divisors] if constant else 1))[:, None]
    U = roots * np.column_stack([U[:, columns].toarray(), program.b[tails]])
    used = U.any(axis=0)
    U, columns = U[:, used], np.append(columns, program.width)[used]
    R = linalg.qr(U, mode="r")[0][: len(columns)]
    taken = _diagonal(R.T @ R, np.append(wanted, False)[columns] & constant)
    if taken.any():
        R = np.vstack(
            [linalg.cholesky(R.T @ R - np.diag(taken)), np.diag(np.sqrt(taken))[taken > 0]]
        )
    elif 2 * len(R) > len(U):
        return None
    placed = sparse.coo_array(R)
    return sparse.csr_array(
        (placed.data, (placed.row, columns[placed.col])), (len(R), program.width + 1)
    )


@dataclass(frozen=True, kw_only=True)
class Factored(Transformed):
    squares: Indices  # the rows of those that have gone, as in a `Square`

    def point(self, x: Array, ray: bool = False) -> Array:
        x, A = x[: self.source.width].copy(), self.source.A
        _, divisors, tails = (A @ x + self.source.b)[self.squares].T
        at = A.indptr[self.squares[:, 0]]
        x[A.indices[at]] = np.divide(tails**2, divisors * A.data[at], 0 * tails, where=divisors > 0)
        return x

    def log_units(self, logs: Array) -> Array:
        kept = np.delete(logs, self.squares.ravel())
        return np.append(kept, np.zeros(len(self.program.b) - len(kept)))


def factored(source: Program) -> Transformed:
    """For a program whose norms are split."""
    if not (np.diff(source.A.indptr)[~source.linear] > 2).any():
        return Transformed(source, source)
    program, gone, wanted = source, list[Square](), indicators.of_columns(source) >= 0
    for row, squares in _sums(source):
        if (tails := _tails(source, squares, wanted)) is None:
            continue
        count, first, divisor = tails.shape[0], program.width, squares[0].divisor
        old = source.A.indices[source.A.indptr[[each.t for each in squares]]]
        # The new squares are about as large together as the old ones were.
        unit = float(abs(source.c[old] if row < 0 else source.A[[row]][:, old].data).sum()) / count
        program, new = program.widened(count), first + np.arange(count)
        below = source.A[[divisor] * count]
        parts = [sparse.eye_array(count, program.width, k=first), below, tails[:, :-1] / unit**0.5]
        for part in parts[1:]:
            part.resize(count, program.width)
        constants = [np.zeros(count), np.full(count, source.b[divisor] if below.nnz else 1.0)]
        constants.append(tails[:, [-1]].toarray().ravel() / unit**0.5)
        order = np.arange(3 * count).reshape(3, -1).T.ravel()
        A, lower, upper = program.A, program.lower, program.upper
        if row < 0:
            program.c[new] = unit
        else:
            A = A - sparse.csr_array((np.full(count, unit), (np.full(count, row), new)), A.shape)
        lower[old], upper[old], lower[new] = 0, 0, 0
        cones = sparse.vstack(parts, "csr")[order], joined(constants, float)[order]
        program, gone = (
            replace(program, A=A).with_more_rows(*cones, [Rotated(count, 3)]),
            gone + squares,
        )
    if not gone:
        return Transformed(source, source)
    dropped = np.array([each[:3] for each in gone])
    kept = ~np.isin(np.arange(len(program.b)), dropped)
    blocks = [block.only(np.flatnonzero(kept[rows[:, 0]])) for block, rows in program.spans()]
    return Factored(
        source, program.with_rows(program.A[kept], program.b[kept], blocks), squares=dropped
    )
