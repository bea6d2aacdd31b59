"""A program with curved cones, as one with tangent planes and semidefinite matrices.

That one is a relaxation wherever its planes touch. So its duals prove a bound, and its rays prove
infeasibility, and the solver's choice of the touching points needs no trust.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mincone.conic.cones import Curved, Nonneg, Psd
from mincone.conic.cones.semidefinite import square
from mincone.conic.program import Array, Program
from mincone.conic.transforms.rotation import RowMap


def _real(parts: Any, sign: Any = -1) -> Any:
    """The real matrix with the same eigenvalues, from the one or two parts of a Hermitian one."""
    return (
        parts[0]
        if len(parts) == 1
        else np.block([[parts[0], sign * parts[1]], [parts[1], parts[0]]])
    )


def relaxed(program: Program, y: Array, touching: Sequence[Array]) -> tuple[Program, Array] | None:
    """The relaxation and its duals. Its first rows are the program's, the curved ones empty.

    `touching` has the rows of a point inside each curved cone. None if one is not inside.
    """
    mapped, duals = RowMap(program), [y.copy()]
    for block, rows in program.spans():
        curved = isinstance(block, Curved)
        mapped.add(
            Nonneg(block.size) if curved else block,
            (rows.T if curved else rows, 1.0 - curved),
        )
        duals[0][rows] *= not curved
    for (block, (rows,)), point in zip(program.spans(Curved), touching, strict=True):
        curve, price = block.curve, max(float(y[rows[0]]), 0.0)
        try:
            with np.errstate(all="ignore"):
                slopes = curve.slopes(curve.matrices(point))
        except np.linalg.LinAlgError:
            return None
        parts = (
            np.stack([s.real, s.imag][: 1 + both], 2)
            for s, (_, both) in zip(slopes, curve.arguments, strict=True)
        )
        plane = np.concatenate([[-1.0], *map(np.ravel, parts)])
        if not np.isfinite(plane).all():
            return None
        mapped.add_sums(rows[None], -plane)
        duals.append(np.array([price]))
        for at, dual in zip(curve.split(rows), curve.split(y[rows] + price * plane), strict=True):
            places, signs = _real(at, 1).ravel(), _real(np.ones(at.shape)).ravel()
            mapped.add(Psd(1, len(places), square(len(at) * at.shape[1])), (places, signs))
            duals.append(_real(dual).ravel() / len(at))
    return mapped.result().program, np.concatenate(duals)
