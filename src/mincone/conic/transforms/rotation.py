"""Between ``‖(a − b, 2u)‖ ≤ a + b`` and ``a·b ≥ ‖u‖²``, which are one cone.

Solvers take the first form. Only the second lets a and b have sizes of their own.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from mincone.conic.cones import Block, Nonneg, Psd, Rotated, Soc
from mincone.conic.cones.semidefinite import Entries
from mincone.conic.program import Indices, Program, joined
from mincone.conic.transforms.back import Transformed


class RowMap:
    """Builds a matrix whose rows are combinations of a program's rows, block by block."""

    def __init__(self, program: Program) -> None:
        self._program, self._height = program, 0
        self._blocks: list[Block] = []
        self._parts: list[list[Any]] = [[], [], []]

    def add(self, block: Block, *terms: tuple[Indices, Any]) -> None:
        """A block whose rows are the sum of the `terms`: old rows, and factors for them."""
        at = self._height + np.arange(block.cones * block.size).reshape(block.cones, block.size)
        self._height += at.size
        self._blocks += [block] * (block.cones > 0)
        for rows, factors in terms:
            for part, new in zip(self._parts, np.broadcast_arrays(at, rows, factors), strict=True):
                part.append(new.ravel())

    def add_sums(self, rows: Indices, factors: Any) -> None:
        """One inequality for each line of old `rows`: their sum, with these factors."""
        at = self._height + np.arange(len(rows))[:, None]
        self._height += len(rows)
        self._blocks += [Nonneg(len(rows))] * (len(rows) > 0)
        for part, new in zip(self._parts, np.broadcast_arrays(at, rows, factors), strict=True):
            part.append(new.ravel())

    def result(self) -> Transformed:
        at, rows, factors = self._parts
        program, where = self._program, (joined(at), joined(rows))
        matrix = sparse.csr_array((joined(factors, float), where), (self._height, len(program.b)))
        matrix.eliminate_zeros()
        A = matrix @ program.A
        A.eliminate_zeros()
        return Transformed(program, program.with_rows(A, matrix @ program.b, self._blocks), matrix)

    def add_turned(self, kind: type[Block], rows: Indices) -> None:
        """Second-order cones as rotated ones, or the other way round."""
        half, size = 0.5 if kind is Rotated else 1.0, rows.shape[1]
        own = np.r_[half, -half, np.full(size - 2, 0.5 if kind is Rotated else 2.0)]
        other = rows[:, np.r_[1, 0, 2:size]], np.r_[half, half, np.zeros(size - 2)]
        self.add(kind(*rows.shape), (rows, own), other)

    def add_matrices(self, block: Psd, rows: Indices, layout: Entries) -> None:
        """Semidefinite cones, with their entries laid out in another way."""
        order = layout.order
        places, factors = np.zeros((order, order), np.intp), np.zeros((order, order))
        places[block.entries.i, block.entries.j] = np.arange(block.size)
        factors[block.entries.i, block.entries.j] = block.entries.factor
        halves = (layout.i, layout.j), (layout.j, layout.i)
        terms = ((rows[:, places[at]], factors[at] / layout.weights) for at in halves)
        self.add(Psd(block.cones, len(layout.i), layout), *terms)


def rotated(program: Program) -> Transformed:
    """Turn each second-order cone whose terms then partly cancel."""
    if not any(isinstance(block, Soc) and block.size > 2 for block in program.blocks):
        return Transformed(program, program)
    terms = sparse.hstack([program.A, sparse.csr_array(program.b[:, None])], "csr")
    mapped = RowMap(program)
    for block, rows in program.spans():
        if isinstance(block, Soc) and block.size > 2:
            for place in (1, block.size - 1):  # Where people put a − b.
                head, other = terms[rows[:, 0]], terms[rows[:, place]]
                before, after = (
                    np.diff(first.indptr) + np.diff(second.indptr)
                    for first, second in ((head, other), (head + other, head - other))
                )
                order = np.r_[0, place, np.delete(np.arange(block.size), [0, place])]
                mapped.add_turned(Rotated, rows[after < before][:, order])
                rows = rows[after >= before]
        mapped.add(replace(block, cones=len(rows)), (rows, 1.0))
    return mapped.result()
