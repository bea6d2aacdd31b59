"""From several means of the same bases to one mediated set for them all.

Each point of the set gets a new column, which its cone keeps below the mean with that point's
weights. Each mean's last entry lies below the column of its own point. For example, bounds by
x^(8/19), x^(12/19) and x^(13/19) take 5 cones together, and 15 apart.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mincone.conic.cones import Nonneg, Power, Rotated
from mincone.conic.program import Array, Indices, Program
from mincone.control import Clock
from mincone.core.represent import represent_many
from mincone.mediated.joint import smallest
from mincone.mediated.simplex import Point

# A search takes milliseconds, so a model gets only so many, each of a limited size.
_MAX_SEARCHES, _MAX_MEANS, _MAX_BASES = 100, 200, 30


class Shared(NamedTuple):
    """Groups of means that have one mediated set. Its nodes are the bases, and then its points."""

    members: Indices  # for each group, the block's cones
    order: Indices  # for each group and member, which of its entries each base is
    exponents: Indices  # of 2: each of those entries is this multiple of the first member's
    weights: Array  # for each member and base
    places: Indices  # for each member, its point
    parents: Indices  # for each point, two nodes
    error: float

    @property
    def _factors(self) -> Array:
        """Each member's mean, over that of the first member's bases."""
        return np.asarray(2.0 ** (self.exponents * self.weights).sum(axis=2))

    def _entries(self, block: Power) -> Indices:
        return np.asarray(self.members[..., None] * block.size + self.order)

    def piece(self, block: Power) -> Program:
        """On the block's rows, and then on one new column for each group and point."""
        groups, points, inputs = len(self.members), len(self.parents), block.cones * block.size
        fresh = inputs + np.arange(groups * points).reshape(groups, points)
        nodes = np.hstack([self._entries(block)[:, 0], fresh])
        cones = np.dstack([nodes[:, self.parents], fresh]).ravel()
        unit = sparse.eye_array(inputs + fresh.size, format="csr")
        last = unit[((self.members + 1) * block.size - 1).ravel()]
        mean = sparse.diags_array(self._factors.ravel()) @ unit[fresh[:, self.places].ravel()]
        below = {"hypograph": [], "absolute": [mean + last], "nonneg": [last]}[block.kind]
        A = sparse.vstack([unit[cones], mean - last, *below], format="csr")
        blocks = [Rotated(fresh.size, 3), Nonneg(A.shape[0] - len(cones))]
        return Program.of(A, np.zeros(A.shape[0]), blocks)

    def spread(self, block: Power, own: Array, duals: Array) -> None:
        """Give each member its part of the duals on the bases, which the first one has in `duals`.

        A cone passes the dual on its point on to its parents, in the ratios of its `own` duals.
        """
        (groups, count), (points, bases) = self.members.shape, (len(self.parents), block.size - 1)
        cones = own[: 3 * groups * points].reshape(groups, points, 3)
        rows = own[3 * groups * points :].reshape(-1, groups, count)
        demand = rows[: 1 + (block.kind == "absolute")].sum(axis=0).clip(min=0) * self._factors
        flow = np.zeros((groups, bases + points, points))
        ratios = cones[..., :2].clip(min=0) / np.maximum(abs(cones[..., 2:]), 1e-300)
        flow[:, self.parents, np.arange(points)[:, None]] = np.nan_to_num(ratios).clip(max=1e100)
        sources = np.eye(points)[:, self.places] * demand[:, None, :]
        with np.errstate(all="ignore"):
            through = np.linalg.pinv(np.eye(points) - flow[:, bases:], 1e-18) @ sources
            parts = np.nan_to_num(flow[:, :bases] @ through).clip(min=0).transpose(0, 2, 1) + 1e-300
        entries = self._entries(block)
        shares = parts / parts.sum(axis=1, keepdims=True)
        duals[entries] = duals[entries[:, :1]] * shares * 2.0**-self.exponents


@lru_cache(maxsize=1024)
def _parents(targets: tuple[Point, ...], effort: str) -> Indices:
    found = smallest(targets, effort, Clock())[0]
    bases = len(targets[0])
    nodes = {point: at for at, point in enumerate(found, bases)}
    return np.array([[nodes.get(p) or p.index(1) for p in pair] for pair in found.values()])


def _labels(rows: sparse.csr_array) -> tuple[Indices, Indices]:
    """For each row, the first that it equals but for a power of two, and its own such power."""
    sizes = np.frexp(abs(rows).max(axis=1).toarray().ravel())[1]
    rows = sparse.csr_array(sparse.diags_array(2.0**-sizes) @ rows)
    rows.sort_indices()
    marks = rows @ np.random.default_rng(0).random(rows.shape[1])
    _, firsts, labels = np.unique(marks, return_index=True, return_inverse=True)
    same = np.diff((rows != rows[firsts[labels]]).indptr) == 0
    return np.where(same, firsts[labels], np.arange(len(marks))), sizes


def _groups(program: Program, rows: Indices) -> tuple[Sequence[list[int]], Indices, Indices]:
    """The cones that have the same bases, each cone's order of those, and their powers of two."""
    at, bases = rows[:, :-1].ravel(), rows[:, :-1].shape
    whole = sparse.hstack([program.A[at], sparse.csr_array(program.b[at, None])], format="csr")
    labels, sizes = (each.reshape(bases) for each in _labels(whole))
    order = np.argsort(labels, axis=1, kind="stable")
    keys = np.take_along_axis(labels, order, axis=1)
    # Only a cone whose every base stood before can be a second member.
    later = np.flatnonzero(keys[:, -1] < np.arange(bases[0]) * bases[1])
    found = defaultdict(list)
    for cone in np.union1d(later, keys[later, -1] // bases[1]).tolist():
        found[keys[cone].tobytes()].append(cone)
    groups = [own for own in found.values() if 1 < len(own) <= _MAX_MEANS]
    return groups, order, np.take_along_axis(sizes, order, axis=1)


def _may_repeat(program: Program, rows: Indices) -> bool:
    """Whether two cones have bases with the same columns. Most models end here, and quickly."""
    A, bases = program.A, rows[:, :-1]
    sums = np.r_[0, np.cumsum((A.indices + np.int64(1)) ** 2)]
    marks = (sums[A.indptr[bases + 1]] - sums[A.indptr[bases]]).sum(axis=1)
    return len(np.unique(marks)) < len(marks)


def shared_means(program: Program, block: Power, rows: Indices) -> list[Shared]:
    """The groups among the block's cones that take fewer rotated cones together."""
    assert block.exact
    is_suited = block.cones > 1 and block.size <= _MAX_BASES + 1
    if not (is_suited and block.exact.options.method == "auto" and _may_repeat(program, rows)):
        return []
    groups, order, sizes = _groups(program, rows)
    which, options = block.exact.which, block.exact.options
    used = sorted({int(which[cone]) for own in groups for cone in own})
    found = represent_many([block.exact.weights[k] for k in used], **options._asdict())
    alone = dict(zip(used, found, strict=True))
    alike: dict[tuple[tuple[int, ...], ...], list[list[int]]] = defaultdict(list)
    for own in groups:
        if len(own := [cone for cone in own if all(alone[which[cone]].weights)]) > 1:
            alike[tuple((int(which[cone]), *order[cone].tolist()) for cone in own)].append(own)
    shared, searched = [], set[tuple[Point, ...]]()
    for key, listed in alike.items():
        points = [tuple(alone[k].weights[at] for at in places) for k, *places in key]
        targets = tuple(sorted(set(points)))
        if len(searched := searched | {targets}) > _MAX_SEARCHES:
            break
        parents = _parents(targets, "default" if options.effort == "high" else "fast")
        if len(parents) < sum(alone[k].size for k, *_ in key):
            members, error = np.array(listed), max(alone[k].error for k, *_ in key)
            exponents = sizes[members] - sizes[members[:, :1]]
            places = np.array(list(map(targets.index, points)))
            weights = np.array(points, float)
            shared.append(
                Shared(members, order[members], exponents, weights, places, parents, error)
            )
    return shared
