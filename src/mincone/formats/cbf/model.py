"""A CBF problem in memory, and writing it out."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mincone.control import Clock
from mincone.core.weights import Weights
from mincone.files import FilePath
from mincone.formats.unpacking import write_chunks

# Each data keyword's index columns: a scalar variable, a row, a PSD variable, a PSD constraint,
# or a position in the matrix just named. All but INT then have a value.
COORDINATES = {
    "INT": ("VAR",),
    "OBJFCOORD": ("PSDVAR", "entry", "entry"),
    "OBJACOORD": ("VAR",),
    "FCOORD": ("CON", "PSDVAR", "entry", "entry"),
    "ACOORD": ("CON", "VAR"),
    "BCOORD": ("CON",),
    "HCOORD": ("PSDCON", "VAR", "entry", "entry"),
    "DCOORD": ("PSDCON", "entry", "entry"),
}

LINEAR = ("F", "L+", "L-", "L=")
POWERS = ("POW", "POW*", "GMEANABS", "GMEANABS*")
EXPONENTIALS = ("EXP", "EXP*")

_CHUNK = 16_384


class Block(NamedTuple):
    """Consecutive variables or rows that lie in one cone."""

    kind: str  # Q, QR, or one of LINEAR, POWERS and EXPONENTIALS
    size: int
    table: int = -1  # for POW and POW*, which weights it has


class Coordinates(NamedTuple):
    indices: NDArray[np.int64]  # one row an entry
    values: NDArray[np.float64]


@dataclass
class Model:
    """Optimise over x in the VAR cones, with Ax + b in the CON cones."""

    version: int = 3
    sense: str = "MIN"
    offset: float | None = None
    weights: dict[str, list[Weights]] = field(default_factory=dict)  # by POW and POW*
    blocks: dict[str, list[Block]] = field(default_factory=dict)  # by VAR and CON
    matrices: dict[str, list[int]] = field(default_factory=dict)  # orders, by PSDVAR and PSDCON
    data: dict[str, Coordinates] = field(default_factory=dict)  # by keyword

    def count(self, keyword: str) -> int:
        if keyword in ("VAR", "CON"):
            return sum(block.size for block in self.blocks.get(keyword, ()))
        return len(self.matrices.get(keyword, ()))

    def areas(self, keyword: str) -> list[int]:
        """The entries in one triangle of each matrix under PSDVAR or PSDCON."""
        return [order * (order + 1) // 2 for order in self.matrices.get(keyword, ())]

    @property
    def extent(self) -> int:
        """Variables and rows, with the entries of matrices among them."""
        matrices = self.areas("PSDVAR") + self.areas("PSDCON")
        return self.count("VAR") + self.count("CON") + sum(matrices)

    @property
    def coefficients(self) -> int:
        return sum(len(entries.values) for entries in self.data.values())

    def entries(self, keyword: str) -> Coordinates:
        empty = Coordinates(np.empty((0, len(COORDINATES[keyword])), np.int64), np.empty(0))
        return self.data.get(keyword, empty)


def _coordinate_text(keyword: str, entries: Coordinates) -> Iterator[str]:
    yield f"\n{keyword}\n{len(entries.indices)}\n"
    prefix, clock = " ".join(["%d"] * entries.indices.shape[1]), Clock()
    for start in range(0, len(entries.indices), _CHUNK):
        clock.tick(f"writing {keyword}", start / len(entries.indices))
        indices, values = (array[start : start + _CHUNK] for array in entries)
        # Printing a double is slow and few are distinct, so each is printed once, into a template.
        distinct, which = np.unique(values, return_inverse=True)
        ends = ["" if keyword == "INT" else f" {value!r}" for value in distinct.tolist()]
        lines = np.array([f"{prefix}{end}\n" for end in ends], object)
        yield "".join(lines[which].tolist()) % tuple(indices.ravel().tolist())


def _text(model: Model) -> Iterator[str]:
    yield f"VER\n{model.version}\n\nOBJSENSE\n{model.sense}\n"
    order = ("PSDVAR", "VAR", "INT", "PSDCON", "CON", "OBJFCOORD", "OBJACOORD", "OBJBCOORD")
    for keyword in (*order, "FCOORD", "ACOORD", "BCOORD", "HCOORD", "DCOORD"):
        if orders := model.matrices.get(keyword):
            yield f"\n{keyword}\n{len(orders)}\n" + "".join(f"{n}\n" for n in orders)
        elif blocks := model.blocks.get(keyword):
            yield f"\n{keyword}\n{model.count(keyword)} {len(blocks)}\n"
            yield "".join([f"{kind} {size}\n" for kind, size, _ in blocks])
        elif keyword in model.data:
            yield from _coordinate_text(keyword, model.data[keyword])
        elif keyword == "OBJBCOORD" and model.offset is not None:
            yield f"\nOBJBCOORD\n{model.offset!r}\n"


def write(model: Model, path: FilePath) -> None:
    """Write a model that has no power cones, gzipped if the name ends in ``.gz``."""
    write_chunks(path, _text(model))
