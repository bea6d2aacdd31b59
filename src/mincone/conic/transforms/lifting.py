"""A column for each long entry of a cone, so that its many cuts are short."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from mincone.conic.cones import Psd, Zero
from mincone.conic.program import Array, Indices, Program
from mincone.conic.transforms.back import Transformed

_LONG = 3  # entries


@dataclass(frozen=True, kw_only=True)
class Lifted(Transformed):
    rows: Indices

    def start(self, x: Array) -> Array:
        return np.append(x, self.source.A[self.rows] @ x + self.source.b[self.rows])


def lifted(source: Program) -> Transformed:
    long = (np.diff(source.A.indptr) > _LONG) & ~source.linear
    long[source.rows(Psd)] = False  # Their cuts have a term for each entry, and would only grow.
    if not (count := len(rows := np.flatnonzero(long))):
        return Transformed(source, source)
    program = source.widened(count)
    new = sparse.csr_array(
        (np.ones(count), (rows, source.width + np.arange(count))), program.A.shape
    )
    A = sparse.csr_array(sparse.diags_array(1.0 * ~long) @ program.A + new)
    A.eliminate_zeros()
    ties = (program.A - new)[rows], source.b[rows], [Zero(count)]
    return Lifted(
        source, replace(program, A=A, b=source.b * ~long).with_more_rows(*ties), rows=rows
    )
