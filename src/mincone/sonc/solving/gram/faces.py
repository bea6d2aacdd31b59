"""Smaller bases, for Gram matrices that cannot be positive definite.

Every square must vanish where the inequality is tight, be that at a point, along a line or at
infinity. Then rounding has no room. The squares of a solution of greatest rank span a space that
holds all others, and lattice reduction finds the vectors in it that have small whole entries.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from flint import fmpz_mat

from mincone.sonc.solving.circuits.support import Array
from mincone.sonc.solving.gram.blocks import Shape
from mincone.sonc.solving.gram.ring import combined
from mincone.sonc.solving.gram.system import System

_SMALL = 1e-3  # No eigenvalue above this, at a mean of 1, is taken for 0.
_NOISE = 1e-15
_JUMP = 6  # A vector that is this much longer than the last may only approximate the space.


def _whole_vectors(kernel: Array, error: float, careful: bool) -> list[list[int]]:
    """Short ones that are orthogonal to the kernel's columns, within the relative error."""
    order, nullity = kernel.shape
    if nullity in (0, order):
        return np.eye(order, dtype=int)[nullity:].tolist()
    fine = 1000  # so that rounding the kernel costs nothing
    lattice = np.c_[fine * np.eye(order), np.round(kernel * fine / error)].astype(np.int64)
    rows = np.array(fmpz_mat(lattice.tolist()).lll().tolist(), float) / fine
    lengths, off = (np.linalg.norm(part, axis=1) for part in (rows[:, :order], rows[:, order:]))
    ranked = np.argsort(np.hypot(lengths, off), kind="stable")[: order - nullity]
    kept = ranked[(off[ranked] <= 3 * lengths[ranked]) & (lengths[ranked] ** 2 * error < 0.1)]
    if careful and (jumps := np.flatnonzero(lengths[kept][1:] > _JUMP * lengths[kept][:-1])).size:
        kept = kept[: jumps[0] + 1]
    return np.round(rows[kept, :order]).astype(int).tolist()


def faces(system: System, values: Array, least_gap: float) -> Iterator[Shape]:
    """Likely ones first. The widest gaps among the small eigenvalues suggest the rank."""
    spectra = [np.linalg.eigh(matrix) for matrix in system.matrices(values)]
    sizes = np.sort(np.concatenate([abs(own) for own, _ in spectra])).clip(min=_NOISE)
    gaps = np.where(sizes[:-1] < _SMALL, sizes[1:] / sizes[:-1], 0)
    seen = []
    for at, loose, careful in itertools.product(
        np.argsort(-gaps, kind="stable")[:3], (1, 0), (0, 1)
    ):
        if gaps[at] < least_gap:
            return
        # An entry beside a diagonal of ε may be as large as √ε, though it seldom is.
        error = max(min(gaps[at] ** (-0.5 if loose else -0.75), 0.01 if loose else 1e-3), 1e-9)
        vectors = [
            _whole_vectors(basis[:, own <= sizes[at]], error, bool(careful))
            for own, basis in spectra
        ]
        if vectors not in seen:
            seen.append(vectors)
            blocks = [
                block._replace(basis=[combined(zip(v, block.basis, strict=True)) for v in own])
                for block, own in zip(system.shape.blocks, vectors, strict=True)
                if own
            ]
            yield system.shape._replace(blocks=blocks)
