"""A cone program as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mincone.conic.lowering.powers import Lowering

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


class Block(NamedTuple):
    """`cones` cones of one kind, each on `size` consecutive rows.

    ======= ====================================== ======================
    kind    the rows of one cone                   data
    ======= ====================================== ======================
    zero    s = 0
    nonneg  s ≥ 0
    soc     (t, u) with t ≥ ‖u‖
    rotated (a, b, u) with a·b ≥ ‖u‖² and a, b ≥ 0
    power   (bases, last) with mean(bases) ≥ last  `sketch.Means`
    exp     (x, y, z) with x ≤ y·log(z/y)
    psd     the entries of a semidefinite matrix   `Entries`
    curved  (t, matrices) with t ≥ f(matrices)     `curves.Curve`
    ======= ====================================== ======================
    """

    kind: str
    cones: int
    size: int = 1
    data: Any = None


class Entries(NamedTuple):
    """Where each row of a semidefinite cone stands in its matrix.

    The matrix is ``B + Bᵀ``, where B has ``factor·row`` at (i, j).
    """

    i: Indices
    j: Indices
    factor: Array

    @property
    def order(self) -> int:
        return int(self.i.max()) + 1

    @property
    def weights(self) -> Array:
        """The entry of a symmetric matrix at (i, j) is this many times its row."""
        twice = (self.i == self.j) | (len(self.i) == self.order**2)
        return np.asarray(self.factor * (1 + twice))


@dataclass(frozen=True)
class Program:
    """Minimise ``½·xᵀPx + cᵀx + offset``, with ``A·x + b`` in the blocks' cones."""

    A: Any  # a CSR array
    b: Array  # finite
    blocks: tuple[Block, ...]
    c: Array
    lower: Array  # bounds on x, which may be infinite
    upper: Array
    integer: Mask
    offset: float = 0.0
    P: Any = None  # a symmetric CSR array, or None

    def __post_init__(self) -> None:
        # SciPy would otherwise sort the entries when it likes, under arrays that run beside them.
        self.A.sum_duplicates()
        if self.P is not None:
            self.P.sum_duplicates()

    @classmethod
    def of(cls, A: Any, b: Any, blocks: Sequence[Block], **fields: Any) -> "Program":
        """By default there is no objective, and x is free and continuous."""
        A = sparse.csr_array(A)
        A.eliminate_zeros()
        width = A.shape[1]
        defaults: dict[str, Any] = {
            "c": np.zeros(width),
            "lower": np.full(width, -np.inf),
            "upper": np.full(width, np.inf),
            "integer": np.zeros(width, bool),
        }
        given = {name: value for name, value in fields.items() if value is not None}
        return cls(A, np.asarray(b, float), tuple(k for k in blocks if k.cones), **defaults | given)

    @property
    def width(self) -> int:
        return len(self.c)

    @cached_property
    def entry_rows(self) -> Indices:
        """The row of each entry of ``A.data``."""
        return np.repeat(np.arange(len(self.b)), np.diff(self.A.indptr))

    @cached_property
    def magnitudes(self) -> Any:
        return abs(self.A)

    @cached_property
    def square_magnitudes(self) -> Any:
        return abs(self.P)

    @cached_property
    def linear(self) -> Mask:
        """Whether each row is an equation or an inequality."""
        kinds = np.array([block.kind in ("zero", "nonneg") for block in self.blocks], bool)
        return np.repeat(kinds, [block.cones * block.size for block in self.blocks])

    @cached_property
    def kinds(self) -> frozenset[str]:
        """Of its nonlinear cones."""
        return frozenset(block.kind for block in self.blocks) - {"zero", "nonneg"}

    @property
    def is_linear(self) -> bool:
        return not self.kinds and self.P is None

    @cached_property
    def _spans(self) -> list[tuple[Block, Indices]]:
        spans, start = [], 0
        for block in self.blocks:
            end = start + block.cones * block.size
            spans.append((block, np.arange(start, end).reshape(block.cones, block.size)))
            start = end
        return spans

    def spans(self, *kinds: str) -> list[tuple[Block, Indices]]:
        """Each block, or each of these kinds, with the numbers of its rows: one line a cone."""
        return [span for span in self._spans if not kinds or span[0].kind in kinds]

    def with_rows(self, A: Any, b: Any, blocks: Sequence[Block], **fields: Any) -> "Program":
        """The same columns and objective, under other constraints."""
        blocks = tuple(block for block in blocks if block.cones)
        return replace(self, A=A, b=b, blocks=blocks, **fields)

    def with_more_rows(self, A: Any, b: Any, blocks: Sequence[Block], **fields: Any) -> "Program":
        stacked = sparse.vstack([self.A, sparse.csr_array(A)], "csr")
        return self.with_rows(stacked, np.append(self.b, b), [*self.blocks, *blocks], **fields)

    def widened(self, count: int) -> "Program":
        """With further columns, which are free, continuous and unused."""
        A, P, width = self.A, self.P, self.width + count
        if P is not None:
            starts = np.append(P.indptr, np.full(count, P.nnz))
            P = sparse.csr_array((P.data, P.indices, starts), (width, width))
        return replace(
            self,
            A=sparse.csr_array((A.data, A.indices, A.indptr), (len(self.b), width)),
            P=P,
            c=np.append(self.c, np.zeros(count)),
            lower=np.append(self.lower, np.full(count, -np.inf)),
            upper=np.append(self.upper, np.full(count, np.inf)),
            integer=np.append(self.integer, np.zeros(count, bool)),
        )

    def relaxed(self) -> "Program":
        return replace(self, integer=np.zeros(self.width, bool))

    def feasibility_problem(self) -> "Program":
        """Without its objective."""
        return replace(self, c=np.zeros(self.width), P=None, offset=0.0)

    def rows(self, *kinds: str) -> Indices:
        """The numbers of all rows in cones of these kinds."""
        return joined([rows.ravel() for _, rows in self.spans(*kinds)])

    def weighted_rows(self, y: Any, magnitudes: bool = False) -> Array:
        """Aᵀy, or |A|ᵀy. SciPy would first build the transpose, which small programs feel."""
        data = abs(self.A.data) if magnitudes else self.A.data
        return np.bincount(self.A.indices, data * y[self.entry_rows], self.width).astype(float)

    def objective(self, x: Array) -> float:
        quadratic = 0.0 if self.P is None else x @ (self.P @ x) / 2
        return float(self.c @ x + quadratic + self.offset)


def joined(parts: Sequence[Any], dtype: Any = np.intp) -> Any:
    """The concatenation of any number of arrays."""
    return np.concatenate([np.empty(0, dtype), *parts])


def program_of(lowering: Lowering, extra: Sequence[tuple[Block, Indices]] = ()) -> Program:
    """A lowering's constraints, with one column for each symbol. That of the constant is empty.

    The blocks are its rotated cones, its Euclidean cones, the `extra` ones on the symbols given,
    and its linear rows.
    """
    cones = lowering.cones
    parts = [(Block("rotated", *cones.shape), cones)]
    parts += [*((Block("soc", *norm.shape), norm) for norm in lowering.norms), *extra]
    members = joined([symbols.ravel() for _, symbols in parts])
    rows, symbols, signs, count = lowering.row_entries()
    rows = np.concatenate([np.arange(len(members)), len(members) + rows])
    symbols = np.concatenate([members, symbols])
    values = np.concatenate([np.ones(len(members)), signs])
    height, constant = len(members) + count, symbols == lowering.one
    return Program.of(
        sparse.csr_array((values * ~constant, (rows, symbols)), (height, lowering.symbols)),
        np.bincount(rows[constant], values[constant], height),
        [*(block for block, _ in parts), Block("nonneg", count)],
    )


def with_bounds_as_rows(program: Program) -> Program:
    """The same program with free columns. The bounds follow its rows."""
    ends = np.concatenate([-program.lower, program.upper])
    given, free = np.flatnonzero(np.isfinite(ends)), np.full(program.width, np.inf)
    if not len(given):
        return program
    upper, columns = np.divmod(given, program.width)
    rows = sparse.csr_array(
        (1.0 - 2 * upper, columns, np.arange(len(given) + 1)), (len(given), program.width)
    )
    blocks = [Block("nonneg", len(given))]
    return program.with_more_rows(rows, ends[given], blocks, lower=-free, upper=free)


def with_identity(A: Any, count: int) -> Any:
    """The CSR array A, followed on the diagonal by an identity of order `count`."""
    (height, width), steps = A.shape, np.arange(count)
    parts = np.r_[A.data, np.ones(count)], np.r_[A.indices, width + steps]
    starts = np.r_[A.indptr, A.nnz + 1 + steps]
    return sparse.csr_array((*parts, starts), (height + count, width + count))


def upper_triangle(program: Program) -> Any:
    """Of P, by columns. Those are the arrays of its lower triangle by rows."""
    P, width = program.P, program.width
    if P is None:
        return sparse.csc_array((width, width))
    rows = np.repeat(np.arange(width), np.diff(P.indptr))
    kept = P.indices <= rows
    starts = np.concatenate([[0], np.cumsum(np.bincount(rows[kept], minlength=width))])
    return sparse.csc_array(
        (P.data[kept], P.indices[kept], starts.astype(P.indices.dtype)), P.shape
    )
