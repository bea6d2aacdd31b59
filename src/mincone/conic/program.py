"""A cone program as arrays."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, wraps
from typing import Any, TypeVar, overload

import numpy as np
from scipy import sparse

from mincone.conic.cones import Nonneg, Rotated, Soc, Zero
from mincone.conic.cones.block import Array, Block, Indices, Mask
from mincone.conic.logic import Logic
from mincone.conic.lowering.powers import Lowering

Kind = TypeVar("Kind", bound=Block)
Result = TypeVar("Result")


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
    logic: Logic | None = None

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

    @property
    def shape(self) -> list[tuple[type, int, int]]:
        return [block.shape for block in self.blocks]

    @cached_property
    def entry_rows(self) -> Indices:
        """The row of each entry of ``A.data``."""
        return np.repeat(np.arange(len(self.b)), np.diff(self.A.indptr))

    @cached_property
    def magnitudes(self) -> Any:
        return _magnitudes(self.A)

    @cached_property
    def square_magnitudes(self) -> Any:
        return _magnitudes(self.P)

    @cached_property
    def linear(self) -> Mask:
        """Whether each row is an equation or an inequality."""
        kinds = np.array([isinstance(block, Zero | Nonneg) for block in self.blocks], bool)
        return np.repeat(kinds, [block.cones * block.size for block in self.blocks])

    @cached_property
    def switched(self) -> Mask:
        """The columns that the logic can hold at 0."""
        return np.isin(np.arange(self.width), self.logic.columns if self.logic else [])

    @cached_property
    def kinds(self) -> frozenset[type[Block]]:
        """Of its nonlinear cones."""
        return frozenset(map(type, self.blocks)) - {Zero, Nonneg}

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

    @overload
    def spans(self, kind: type[Kind], /) -> list[tuple[Kind, Indices]]: ...
    @overload
    def spans(self, *kinds: type[Block]) -> list[tuple[Block, Indices]]: ...
    def spans(self, *kinds: type[Block]) -> list[tuple[Any, Indices]]:
        """Each block, or each of these kinds, with the numbers of its rows: one line a cone."""
        return [span for span in self._spans if not kinds or type(span[0]) in kinds]

    @cached_property
    def symmetries(self) -> Any:
        """M such that dividing the rows by ``exp(M·θ)`` keeps every cone, for any θ."""
        parts: list[list[Any]] = [[], [], []]
        count = 0
        for block, at in self.spans():
            own = count + np.arange(block.cones * len(block.free)).reshape(block.cones, -1)
            count += own.size
            entries, free, shares = block.symmetry()
            tied = np.broadcast_arrays(at[:, entries], own[:, np.atleast_1d(free)], shares)
            for target, part in zip(parts, tied, strict=True):
                target.append(part.ravel())
        rows, columns, values = parts
        where = joined(rows), joined(columns)
        return sparse.csr_array((joined(values, float), where), (len(self.b), count))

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
        return replace(self, integer=np.zeros(self.width, bool), logic=None)

    def feasibility_problem(self) -> "Program":
        """Without its objective."""
        return replace(self, c=np.zeros(self.width), P=None, offset=0.0)

    def rows(self, *kinds: type[Block]) -> Indices:
        """The numbers of all rows in cones of these kinds."""
        return joined([rows.ravel() for _, rows in self.spans(*kinds)])

    def marked(self, entries: Callable[[Block], Mask]) -> Mask:
        """For each row, whether it is one of these entries of its cone."""
        found = np.empty(len(self.b), bool)
        for block, rows in self._spans:
            found[rows] = entries(block)
        return found

    def weighted_rows(self, y: Any, magnitudes: bool = False) -> Array:
        """Aᵀy, or |A|ᵀy. SciPy would first build the transpose, which small programs feel."""
        data = abs(self.A.data) if magnitudes else self.A.data
        return np.bincount(self.A.indices, data * y[self.entry_rows], self.width).astype(float)

    def objective(self, x: Array) -> float:
        quadratic = 0.0 if self.P is None else x @ (self.P @ x) / 2
        return float(self.c @ x + quadratic + self.offset)


def _magnitudes(matrix: Any) -> Any:
    """SciPy's `abs` checks the format again, which small programs feel."""
    found = copy(matrix)
    found.data = abs(matrix.data)
    found.indices, found.indptr = matrix.indices.copy(), matrix.indptr.copy()
    return found


def per_program(find: Callable[[Program], Result]) -> Callable[[Program], Result]:
    """Keep what is found with the program, as `cached_property` does. Callers may not change it."""

    @wraps(find)
    def kept(program: Program) -> Result:
        key, known = f"{find.__module__}.{find.__name__}", vars(program)
        found: Result = known[key] if key in known else known.setdefault(key, find(program))
        return found

    return kept


def joined(parts: Sequence[Any], dtype: Any = np.intp) -> Any:
    """The concatenation of any number of arrays."""
    return np.concatenate([np.empty(0, dtype), *parts])


def program_of(lowering: Lowering, extra: Sequence[tuple[Block, Indices]] = ()) -> Program:
    """A lowering's constraints, with one column for each symbol. That of the constant is empty.

    The blocks are its rotated cones, its Euclidean cones, the `extra` ones on the symbols given,
    and its linear rows.
    """
    cones = lowering.cones
    parts: list[tuple[Block, Indices]] = [(Rotated(*cones.shape), cones)]
    parts += [*((Soc(*norm.shape), norm) for norm in lowering.norms), *extra]
    members = joined([symbols.ravel() for _, symbols in parts])
    rows, symbols, signs, count = lowering.row_entries()
    rows = np.concatenate([np.arange(len(members)), len(members) + rows])
    symbols = np.concatenate([members, symbols])
    values = np.concatenate([np.ones(len(members)), signs])
    height, constant = len(members) + count, symbols == lowering.one
    return Program.of(
        sparse.csr_array((values * ~constant, (rows, symbols)), (height, lowering.symbols)),
        np.bincount(rows[constant], values[constant], height),
        [*(block for block, _ in parts), Nonneg(count)],
    )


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
