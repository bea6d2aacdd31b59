"""Between ``‖(a − b, 2u)‖ ≤ a + b`` and ``a·b ≥ ‖u‖²``, which are one cone.

Solvers take the first form. Only the second lets a and b have sizes of their own.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from mincone.conic.program import Block, Entries, Indices, Program, joined


def triangle(order: int, upper: bool) -> Entries:
    """One triangle by columns, with √2 off the diagonal, so that the dot product is the trace's."""
    j, i = np.divmod(np.arange(order * order), order)
    i, j = (part[i <= j if upper else i >= j] for part in (i, j))
    return Entries(i, j, np.where(i == j, 0.5, np.sqrt(0.5)))


def square(order: int) -> Entries:
    """The whole matrix, by rows."""
    i, j = np.divmod(np.arange(order * order), order)
    return Entries(i, j, np.full(order * order, 0.5))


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
        self._blocks += [Block("nonneg", len(rows))] * (len(rows) > 0)
        for part, new in zip(self._parts, np.broadcast_arrays(at, rows, factors), strict=True):
            part.append(new.ravel())

    def result(self) -> tuple[Program, Any]:
        at, rows, factors = self._parts
        program, where = self._program, (joined(at), joined(rows))
        matrix = sparse.csr_array((joined(factors, float), where), (self._height, len(program.b)))
        matrix.eliminate_zeros()
        A = matrix @ program.A
        A.eliminate_zeros()
        return replace(program, A=A, b=matrix @ program.b, blocks=tuple(self._blocks)), matrix

    def add_turned(self, kind: str, rows: Indices) -> None:
        """Second-order cones as rotated ones, or the other way round."""
        half, size = 0.5 if kind == "rotated" else 1.0, rows.shape[1]
        own = np.r_[half, -half, np.full(size - 2, 0.5 if kind == "rotated" else 2.0)]
        other = rows[:, np.r_[1, 0, 2:size]], np.r_[half, half, np.zeros(size - 2)]
        self.add(Block(kind, *rows.shape), (rows, own), other)

    def add_matrices(self, block: Block, rows: Indices, layout: Entries) -> None:
        """Semidefinite cones, with their entries laid out in another way."""
        order = layout.order
        places, factors = np.zeros((order, order), np.intp), np.zeros((order, order))
        places[block.data.i, block.data.j] = np.arange(block.size)
        factors[block.data.i, block.data.j] = block.data.factor
        halves = (layout.i, layout.j), (layout.j, layout.i)
        terms = ((rows[:, places[at]], factors[at] / layout.weights) for at in halves)
        self.add(Block("psd", block.cones, len(layout.i), layout), *terms)


def rotated(program: Program) -> tuple[Program, Any]:
    """Turn each second-order cone whose terms then partly cancel. Also gives any map of rows."""
    if not any(block.kind == "soc" and block.size > 2 for block in program.blocks):
        return program, None
    terms = sparse.hstack([program.A, sparse.csr_array(program.b[:, None])], "csr")
    mapped = RowMap(program)
    for block, rows in program.spans():
        if block.kind == "soc" and block.size > 2:
            for place in (1, block.size - 1):  # Where people put a − b.
                head, other = terms[rows[:, 0]], terms[rows[:, place]]
                before, after = (
                    np.diff(first.indptr) + np.diff(second.indptr)
                    for first, second in ((head, other), (head + other, head - other))
                )
                order = np.r_[0, place, np.delete(np.arange(block.size), [0, place])]
                mapped.add_turned("rotated", rows[after < before][:, order])
                rows = rows[after >= before]
        mapped.add(block._replace(cones=len(rows)), (rows, 1.0))
    return mapped.result()
