"""Smaller bases, for Gram matrices that cannot be positive definite.

Every square must vanish where the inequality is tight, be that at a point, along a line or at
infinity. Then rounding has no room. The squares of a solution of greatest rank span a space that
holds all others, and lattice reduction finds the vectors in it that have small whole entries.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from flint import fmpz_mat

from mincone.control import Clock
from mincone.sonc.solving.circuits.support import Array, Overdue
from mincone.sonc.solving.gram.blocks import Shape
from mincone.sonc.solving.gram.ring import combined
from mincone.sonc.solving.gram.system import System

_SMALL = 1e-3  # No eigenvalue above this, at a mean of 1, is taken for 0.
_STEPS = 150
_WORK = 10**8  # multiplications in one step from each start, for all ranks together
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
            yield _spanned(system, vectors)


def _spanned(system: System, vectors: list[list[list[int]]]) -> Shape:
    blocks = [
        block._replace(basis=[combined(zip(v, block.basis, strict=True)) for v in own])
        for block, own in zip(system.shape.blocks, vectors, strict=True)
        if own
    ]
    return system.shape._replace(blocks=blocks)


def _factor(rows: Array, right: Array, start: Array, clock: Clock) -> Array | None:
    """An L near the start whose L·Lᵀ solves the equations, by Levenberg and Marquardt's method."""
    factor, damping = start, 1e-2

    def missed(factor: Array) -> Array:
        return np.asarray(rows.reshape(len(rows), -1) @ (factor @ factor.T).ravel() - right)

    residual = missed(factor)
    before = np.inf
    for step in range(_STEPS):
        if not step % 25:  # It has stalled at a local minimum if it has gained next to nothing.
            if np.linalg.norm(residual) > 0.99 * before:
                break
            before = float(np.linalg.norm(residual))
        if not clock.tick("sums of squares"):
            raise Overdue
        if abs(residual).max() < 1e-13:
            return factor
        slopes = 2 * (rows @ factor).reshape(len(rows), -1)
        curvature = slopes.T @ slopes + damping * np.eye(factor.size)
        try:
            tried = factor - np.linalg.solve(curvature, slopes.T @ residual).reshape(factor.shape)
        except np.linalg.LinAlgError:  # The damping is lost in rounding, so it must grow.
            tried = factor
        if np.linalg.norm(new := missed(tried)) < np.linalg.norm(residual):
            factor, residual, damping = tried, new, max(damping / 5, 1e-14)
        elif (damping := 4 * damping) > 1e3:
            break
    return None


def of_least_rank(system: System, values: Array, clock: Clock) -> Shape | None:
    """The span of as few squares as can be found, for a bound without constraints.

    Where they have fewer unknowns than there are equations, their span is an isolated solution, so
    it is likely to be rational even if the zeros that all squares share are not.
    """
    if len(system.shape.blocks) != 2 or len(system.columns) != system.inside + 1:
        return None
    dense = system.matrix.toarray()
    dense = dense[dense[:, -1] == 0]  # The bound is left free.
    rows = np.array([system.matrices(row / (2 - system.is_diagonal))[1] for row in dense])
    sizes, vectors = np.linalg.eigh(system.matrices(values)[1])
    order, rng = len(sizes), np.random.default_rng(0)
    root = vectors * np.sqrt(abs(sizes))
    ranks = [k for k in range(1, order) if k * order - k * (k - 1) // 2 < len(rows)]
    ranks = [k for k in ranks if len(rows) * (k * order) ** 2 <= 2 * _WORK]
    work = sum(len(rows) * (k * order) ** 2 for k in ranks) + 1
    for rank in ranks * min(max(_WORK // work, 1), 20):
        start = root @ rng.normal(0, rank**-0.5, (order, rank))
        if (factor := _factor(rows, -dense[:, 0], start, clock)) is not None:
            kernel = np.linalg.svd(factor)[0][:, rank:]
            for error in 1e-8, 1e-5:
                if len(found := _whole_vectors(kernel, error, False)) == rank:
                    return _spanned(system, [[[1]], found])
    return None
