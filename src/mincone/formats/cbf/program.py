"""A CBF model as a cone program.

An entry is a variable or a row. Entries are numbered together, the variables first.
"""

import math
from collections import defaultdict
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mincone.conic import cones as conic
from mincone.conic.cones import Exp, Nonneg, Psd, Rotated, Soc, Zero
from mincone.conic.cones.semidefinite import Entries
from mincone.conic.lowering.powers import Options, dual_scale
from mincone.conic.lowering.sketch import Sketch
from mincone.conic.program import Indices, Program, joined
from mincone.core.weights import Weights
from mincone.errors import LimitError
from mincone.formats.cbf.model import EXPONENTIALS, LINEAR, POWERS, Block, Model

MAX_POWER_ENTRIES = 20_000_000
NONLINEAR = ("Q", "QR", *POWERS, *EXPONENTIALS)


class Cones(NamedTuple):
    """Some of a model's cones, as a program whose first columns stand for their `entries`."""

    program: Program
    entries: Indices  # ascending
    number: int  # of cones in the file


def _starts(model: Model, kinds: Collection[str]) -> dict[Block, list[int]]:
    """The first entry of each block of these kinds."""
    starts: dict[Block, list[int]] = defaultdict(list)
    position = 0
    for section in ("VAR", "CON"):
        for block in model.blocks.get(section, ()):
            if block.kind in kinds:
                starts[block].append(position)
            position += block.size
    return starts


def _lines(starts: list[int], size: int) -> Indices:
    return np.add.outer(starts, np.arange(size))


def cones_of(model: Model, kinds: Collection[str], options: Options) -> Cones:
    """The cones of these `NONLINEAR` kinds."""
    starts = _starts(model, kinds)
    powers = sum(block.size * len(at) for block, at in starts.items() if block.kind in POWERS)
    if powers > MAX_POWER_ENTRIES:
        raise LimitError(
            f"the power cones have more than the limit of {MAX_POWER_ENTRIES:,} entries"
        )
    alike: dict[tuple[str, int, Weights | None], list[int]] = defaultdict(list)
    for (kind, size, table), firsts in starts.items():  # Some writers give each cone its own table.
        weights = model.weights[kind][table] if table >= 0 else None
        alike[kind, size, Weights((1,) * (size - 1)) if "GMEAN" in kind else weights] += firsts
    entries = np.sort(joined([_lines(at, size).ravel() for (_, size, _), at in alike.items()]))

    others: list[tuple[conic.Block, Indices]] = []
    sketch, factor = Sketch(len(entries), options), np.ones(len(entries))
    for (kind, size, weights), firsts in alike.items():
        at = np.searchsorted(entries, _lines(sorted(firsts), size))
        if weights is not None:
            bases, tail = np.split(at, [len(weights.integers)], axis=1)
            factor[tail] = dual_scale(weights) if kind.endswith("*") else 1
            sketch.power_cone(weights, bases, tail)
        elif kind == "EXP":  # u0 ≥ u1·exp(u2/u1)
            others.append((Exp(*at.shape), at[:, ::-1]))
        elif kind == "EXP*":  # e·u0 ≥ −u2·exp(u1/u2)
            factor[at] = math.e, -1, -1
            others.append((Exp(*at.shape), at[:, [1, 2, 0]]))
        elif size == len(kind):  # Q 1 and QR 2 have no norm.
            others.append((Nonneg(at.size), at))
        else:
            factor[at[:, 0]] = 2 if kind == "QR" else 1  # QR is 2·a·b ≥ ‖u‖².
            others.append(((Rotated if kind == "QR" else Soc)(*at.shape), at))
    whole = sketch.program(others)
    A = whole.A[:, np.delete(np.arange(whole.width), sketch.one)]  # No cone uses the constant.
    A.data *= np.append(factor, np.ones(sketch.new_variables))[A.indices]
    return Cones(Program.of(A, whole.b, whole.blocks), entries, sum(map(len, starts.values())))


def _in_matrices(model: Model, keyword: str, owner: str, column: int) -> tuple[Any, Any, Any]:
    """Matrix entries: their indices, their places among the lower triangles, and their values.

    A matrix variable's entry off the diagonal counts twice in an inner product.
    """
    indices, values = model.entries(keyword)
    areas = np.array(model.areas(owner), np.int64)
    j, i = np.sort(indices[:, -2:], axis=1).T
    places = (np.cumsum(areas) - areas)[indices[:, column]] + i * (i + 1) // 2 + j
    return indices, places, values * (1 + (i != j) * (owner == "PSDVAR"))


def _matrix_blocks(model: Model, first: int) -> tuple[list[Psd], Indices]:
    """The semidefinite cones, and their entries, which are numbered from `first`."""
    starts: dict[int, list[int]] = defaultdict(list)
    for owner in ("PSDVAR", "PSDCON"):
        for order, area in zip(model.matrices.get(owner, ()), model.areas(owner), strict=True):
            starts[order].append(first)
            first += area
    blocks, entries = [], []
    for order, firsts in starts.items():
        i, j = np.tril_indices(order)
        layout = Entries(i, j, np.where(i == j, 0.5, 1))
        blocks.append(Psd(len(firsts), len(i), layout))
        entries.append(_lines(firsts, len(i)).ravel())
    return blocks, joined(entries)


def _affine(model: Model, width: int) -> tuple[Any, Any]:
    """The variables, the rows, and the entries of PSDVAR and of PSDCON, as ``G·x + h``."""
    n, m = model.count("VAR"), model.count("CON")
    own, height = np.arange(n + sum(model.areas("PSDVAR"))), model.extent
    at, values = model.entries("ACOORD")
    parts = [(own + m * (own >= n), own, np.ones(len(own))), (n + at[:, 0], at[:, 1], values)]
    at, places, values = _in_matrices(model, "FCOORD", "PSDVAR", 1)
    parts.append((n + at[:, 0], n + places, values))
    at, places, values = _in_matrices(model, "HCOORD", "PSDCON", 0)
    parts.append((len(own) + m + places, at[:, 1], values))
    rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
    h = np.zeros(height)
    at, constants = model.entries("BCOORD")
    h[n + at[:, 0]] = constants
    _, places, constants = _in_matrices(model, "DCOORD", "PSDCON", 0)
    h[len(own) + m + places] = constants
    return sparse.csr_array((values, (rows, columns)), (height, width)), h


def whole_program(model: Model, *parts: Cones) -> Program:
    """The model as a minimisation. The `parts` hold its nonlinear cones, and give the first rows.

    The columns are the scalar variables, the lower triangles of the matrix variables, and then
    those that the parts add.
    """
    n, m = model.count("VAR"), model.count("CON")
    end = n + sum(model.areas("PSDVAR"))
    width = end + sum(part.program.width - len(part.entries) for part in parts)
    G, h = _affine(model, width)
    pieces = []
    blocks: list[conic.Block] = []
    for cones, entries, _ in parts:
        added = cones.width - len(entries)
        fresh = sparse.eye_array(added, width, k=end, format="csr")
        inputs = sparse.vstack([G[entries], fresh], "csr"), np.append(h[entries], np.zeros(added))
        pieces.append((cones.A @ inputs[0], cones.A @ inputs[1]))
        blocks += cones.blocks
        end += added

    listed = [block for section in ("VAR", "CON") for block in model.blocks.get(section, ())]
    codes = np.array([LINEAR.index(b.kind) if b.kind in LINEAR else 0 for b in listed], np.int8)
    code = np.repeat(codes, np.array([block.size for block in listed], np.intp))
    lower, upper = np.full(width, -np.inf), np.full(width, np.inf)
    says_something = (np.diff(G.indptr) > 0) | (h != 0)
    for kind, sign in (("L+", 1), ("L-", -1), ("L=", 1)):
        at = np.flatnonzero(code == LINEAR.index(kind))
        for bound in {"L+": [lower], "L-": [upper], "L=": [lower, upper]}[kind]:
            bound[at[at < n]] = 0
        at = at[(at >= n) & says_something[at]]
        pieces.append((sign * G[at], sign * h[at]))
        blocks.append((Zero if kind == "L=" else Nonneg)(len(at)))
    matrices, at = _matrix_blocks(model, n + m)
    pieces.append((G[at], h[at]))

    c, integer = np.zeros(width), np.zeros(width, bool)
    at, values = model.entries("OBJACOORD")
    c[at[:, 0]] = values
    _, places, values = _in_matrices(model, "OBJFCOORD", "PSDVAR", 0)
    c[n + places] = values
    integer[model.entries("INT").indices[:, 0]] = True
    sign = 1 if model.sense == "MIN" else -1
    return Program.of(
        sparse.vstack([A for A, _ in pieces], "csr"),
        np.concatenate([b for _, b in pieces]),
        [*blocks, *matrices],
        c=sign * c,
        offset=sign * (model.offset or 0.0),
        lower=lower,
        upper=upper,
        integer=integer,
    )
