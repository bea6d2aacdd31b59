"""Replacing a scaled program's power and exponential cones with rotated ones."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mincone.conic.cones import Exp, Power
from mincone.conic.lowering.powers import Lowering
from mincone.conic.lowering.quadrature import Rule
from mincone.conic.program import Array, Indices, Program, joined, program_of, with_identity
from mincone.conic.transforms import logarithms
from mincone.conic.transforms.back import Transformed
from mincone.conic.transforms.sharing import Shared, shared_means


class _Piece(NamedTuple):
    """What replaces one block: a program on that block's rows, and then on new columns."""

    program: Program
    nonneg: bool  # whether the new columns may be taken as nonnegative
    error: float


@dataclass(frozen=True, kw_only=True)
class Expansion(Transformed):
    """The old columns come first, and the blocks that stay keep their order ahead of the new."""

    nonneg: NDArray[np.bool_]  # the new columns that may be given the bound 0
    error: float  # the largest relative change of a weight by rounding; 0 when exact
    # For means that share cones: their block, its rows, and the rows of those cones.
    shared: tuple[tuple[Shared, Power, Indices, slice], ...] = ()

    def dual(self, y: Array) -> Array:
        duals = super().dual(y)
        for group, block, rows, own in self.shared:
            part = duals[rows]
            group.spread(block, y[own], part)
            duals[rows] = part
        return duals


def _means(block: Power, apart: Indices) -> _Piece:
    """Of those of its cones that stand `apart`."""
    assert block.exact
    means, inputs = block.exact, block.cones * block.size
    symbols = np.arange(inputs).reshape(block.cones, block.size)
    lowering = Lowering(inputs, means.options, symbols[means.nonneg])
    bases, last = symbols[apart, :-1], symbols[apart, -1]
    lowering.means(means.weights, means.which[apart], bases, last, block.kind)
    whole = program_of(lowering)
    A = whole.A  # without the constant's empty column
    parts = A.data, A.indices - (A.indices > lowering.one), A.indptr
    matrix = sparse.csr_array(parts, (A.shape[0], A.shape[1] - 1))
    return _Piece(Program.of(matrix, whole.b, whole.blocks), True, lowering.error)


def rounding_error(program: Program, cache: dict[Any, Any]) -> float:
    """The largest relative change of a weight in the cones that `expand` would give."""
    return expand(program, None, cache).error if Power in program.kinds else 0.0


def expand(
    program: Program,
    rule: Rule | None = None,
    cache: dict[Any, Any] | None = None,
    keep: Callable[[Power], bool] | None = None,
) -> Expansion:
    """Replace every power block, and every exponential one if a rule is given.

    The new columns have size 1 where the program is scaled. A `cache` keeps the cones of each
    power block for other data on the same blocks. Power blocks that `keep` names stay whole.
    """
    cache = {} if cache is None else cache
    kept, shared, pieces = [], [], list[tuple[_Piece, Indices]]()
    for block, rows in program.spans():
        if isinstance(block, Power) and not (keep and keep(block)):
            groups = shared_means(program, block, rows)
            apart = np.delete(np.arange(block.cones), joined([g.members.ravel() for g in groups]))
            if (key := (id(block.exact), len(groups) and apart.tobytes())) not in cache:
                cache[key] = block.exact, _means(block, apart)
            pieces += [(cache[key][1], rows.ravel())] * bool(len(apart))
            for group in groups:
                shared.append((group, block, rows.ravel(), len(pieces)))
                pieces.append((_Piece(group.piece(block), True, group.error), rows.ravel()))
        elif isinstance(block, Exp) and rule:
            piece = _Piece(logarithms.cones_for(rule, block.cones), False, 0.0)
            pieces.append((piece, rows.ravel()))
        else:
            kept.append((block, rows.ravel()))

    # One matrix, on the old rows and then the new columns.
    old = len(program.b)
    staying = joined([rows for _, rows in kept])
    data, indices, lengths = [np.ones(len(staying))], [staying], [np.ones(len(staying), np.intp)]
    nonneg, end = [], old
    for piece, rows in pieces:
        A, new = piece.program.A, piece.program.width - len(rows)
        data.append(A.data)
        indices.append(np.concatenate([rows, end + np.arange(new)])[A.indices])
        lengths.append(np.diff(A.indptr))
        nonneg.append(np.full(new, piece.nonneg))
        end += new
    starts = np.concatenate([[0], np.cumsum(joined(lengths))])
    whole = sparse.csr_array((joined(data, float), joined(indices), starts), (len(starts) - 1, end))
    row_map, added = whole[:, :old], end - old

    expanded = program.widened(added).with_rows(
        whole @ with_identity(program.A, added),
        row_map @ program.b
        + joined([np.zeros(len(staying)), *(piece.program.b for piece, _ in pieces)], float),
        [block for block, _ in kept] + [k for piece, _ in pieces for k in piece.program.blocks],
    )
    error = max((piece.error for piece, _ in pieces), default=0.0)
    signs = joined([np.zeros(program.width, bool), *nonneg], bool)
    ends = np.cumsum([len(staying), *(len(piece.program.b) for piece, _ in pieces)])
    spans = tuple((a, b, rows, slice(*ends[at : at + 2])) for a, b, rows, at in shared)
    return Expansion(program, expanded, row_map, nonneg=signs, error=error, shared=spans)
