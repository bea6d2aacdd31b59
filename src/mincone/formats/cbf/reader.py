"""Reading CBF. Memory follows the lines that are there, never the counts that are claimed."""

import io
import math
import re
import warnings
from array import array
from collections.abc import Sequence
from functools import cache
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mincone.control import Clock
from mincone.core.weights import read_weights
from mincone.errors import InputError, LimitError, quote
from mincone.files import FilePath, display_name
from mincone.formats.cbf.lines import MAX_BYTES as MAX_BYTES
from mincone.formats.cbf.lines import Lines, opened
from mincone.formats.cbf.model import COORDINATES, LINEAR, Block, Coordinates, Model

MAX_COUNT = 2**40
MAX_LISTED = 20_000_000  # cones, matrices or weights under one keyword

# The sizes that each cone may have. Mosek writes an empty linear domain as it stands.
_CONES = {
    **dict.fromkeys(LINEAR, (0, MAX_COUNT)),
    "Q": (1, MAX_COUNT),
    **dict.fromkeys(("QR", "GMEANABS", "GMEANABS*"), (2, MAX_COUNT)),
    **dict.fromkeys(("EXP", "EXP*"), (3, 3)),
}
_POWER_CONE = re.compile(r"@([0-9]{1,12}):(POW\*?)")
_REAL = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_KEYWORD = re.compile(r"[A-Z][A-Z*]+")


def _at_once(lines: list[str], width: int, has_value: bool) -> Coordinates | None:
    """The entries on these lines, unless something is amiss."""
    columns = [("at", np.int64, (width,)), ("value", float)]
    try:
        with warnings.catch_warnings(action="error"):  # Older NumPy only warns of an index 1.5.
            table = np.loadtxt(lines, columns[: 1 + has_value], comments=None, ndmin=1)
    except (ValueError, Warning):
        return None
    values = table["value"] if has_value else np.zeros(len(table))
    sound = table["at"].min() >= 0 and np.isfinite(values).all()
    return Coordinates(table["at"], values) if sound else None


def _first_repeat(table: NDArray[np.int64], symmetric: bool) -> int | None:
    """The first row that names the same position as an earlier one."""
    columns = list(table.T)
    if symmetric:  # Both triangles name the same entry.
        columns[-2:] = np.minimum(*columns[-2:]), np.maximum(*columns[-2:])
    shape = [int(column.max(initial=0)) + 1 for column in columns]
    if math.prod(shape) < 2**63:  # One number a position is far less to sort.
        keys: Any = np.ravel_multi_index(columns, shape)
        keys.sort()
        if (keys[1:] != keys[:-1]).all():
            return None
    order = np.lexsort(columns)
    same = np.logical_and.reduce([np.diff(column[order]) == 0 for column in columns])
    return int(order[1:][same].min()) if same.any() else None


class _Reader:
    def __init__(self, lines: Lines, most: int) -> None:
        self._lines = lines
        self._most, self._entries = most, 0
        self._model = Model()
        self._seen: set[str] = set()
        self._keyword = ""
        self._clock = Clock()

    def _next(self) -> list[str] | None:
        lines, _ = self._lines.take(1)
        return lines[0].split() if lines else None

    def _take(self, most: int) -> tuple[list[str], Sequence[int]]:
        lines, numbers = self._lines.take(most)
        if not lines:
            raise InputError(f"the file ends before {self._keyword} is complete")
        return lines, numbers

    def _fields(self, count: int, line: str | None = None) -> list[str]:
        fields = (line or self._take(1)[0][0]).split()
        if len(fields) != count:
            if len(fields) == 1 and _KEYWORD.fullmatch(fields[0]):
                raise InputError(f"{self._keyword} has fewer entries than its header says")
            raise InputError(f"{self._keyword} needs {count} fields here, not {len(fields)}")
        return fields

    def _integer(self, text: str, low: int = 0, high: int = MAX_COUNT, name: str = "count") -> int:
        if not (text.isascii() and text.removeprefix("+").isdigit() and len(text) < 20):
            raise InputError(f"{self._keyword}: the {name} {quote(text)} is not a whole number")
        if not low <= (value := int(text)) <= high:
            raise InputError(f"{self._keyword}: the {name} {value} must be from {low} to {high}")
        return value

    def _listed(self, count: int) -> range:
        if count > (most := min(self._most, MAX_LISTED)):
            raise LimitError(f"{self._keyword} lists more than the limit of {most:,} items")
        return range(count)

    def _real(self, text: str) -> float:
        if not _REAL.fullmatch(text) or not math.isfinite(value := float(text)):
            raise InputError(f"{self._keyword}: {quote(text)} is not a finite number")
        return value

    def _weight(self, text: str) -> float | str:
        value = self._real(text)
        if value <= 0:
            raise InputError(f"{self._keyword}: the weight {quote(text)} is not positive")
        # Writers print doubles, so 0.8305084745762712 stands for 49/59. Short text is exact.
        digits = text.lower().partition("e")[0].replace(".", "").strip("+0")
        return text if text.isdigit() or len(digits) <= 12 else value

    def _weight_table(self) -> None:
        cones, claimed = map(self._integer, self._fields(2))
        table = self._model.weights[self._keyword.removesuffix("CONES")] = []
        known = {}
        self._listed(claimed)
        for _ in self._listed(cones):
            count = self._integer(self._fields(1)[0], 1)
            weights = tuple(self._weight(self._fields(1)[0]) for _ in self._listed(count))
            if weights not in known:
                known[weights] = read_weights(weights)
            table.append(known[weights])
        self._check_total(sum(len(weights.integers) for weights in table), claimed)

    def _check_total(self, found: int, claimed: int) -> None:
        if found != claimed:
            raise InputError(f"{self._keyword} has {found} entries, but its header says {claimed}")

    def _block(self, name: str, size: str) -> Block:
        if name in _CONES:
            return Block(name, self._integer(size, *_CONES[name], name=f"size of {name}"))
        match = _POWER_CONE.fullmatch(name)
        if match is None:
            raise InputError(f"the cone {quote(name)} is not supported")
        kind, index = match[2], int(match[1])
        table = self._model.weights.get(kind, [])
        if index >= len(table):
            raise InputError(f"{name} is not defined by an earlier {kind}CONES")
        bases = len(table[index].integers)
        return Block(kind, self._integer(size, bases, name=f"size of {name}"), index)

    def _blocks(self) -> None:
        claimed, count = map(self._integer, self._fields(2))
        # Large files repeat a few lines.
        block = cache(lambda line: self._block(*self._fields(2, line)))
        blocks = (block(self._take(1)[0][0]) for _ in self._listed(count))
        self._model.blocks[self._keyword] = [each for each in blocks if each.size]
        self._check_total(self._model.count(self._keyword), claimed)

    def _one_by_one(self, lines: list[str], numbers: Sequence[int], width: int) -> Coordinates:
        """The slow way to read entries, which names the fault."""
        has_value, indices, values = self._keyword != "INT", [], []
        for line, self._lines.number in zip(lines, numbers, strict=True):
            fields = self._fields(width + has_value, line)
            indices.append([self._integer(text, name="index") for text in fields[:width]])
            values.append(self._real(fields[-1]) if has_value else 0.0)
        return Coordinates(np.array(indices, np.int64), np.array(values))

    def _coordinates(self) -> None:
        keyword, columns, model = self._keyword, COORDINATES[self._keyword], self._model
        count, width = self._integer(self._fields(1)[0]), len(columns)
        self._entries += count
        if self._entries > self._most:
            raise LimitError(f"the file has more than the limit of {self._most:,} coefficients")
        ends = {column: model.count(column) for column in columns}
        owner = next((column for column in columns if column.startswith("PSD")), "")
        orders = np.array(model.matrices.get(owner, []), np.int64)
        indices, values, places = array("q"), array("d"), []
        while len(values) < count:
            self._clock.tick(f"reading {keyword}", len(values) / count)
            lines, numbers = self._take(count - len(values))
            part = _at_once(lines, width, keyword != "INT") or self._one_by_one(
                lines, numbers, width
            )
            self._check_range(part.indices, numbers, ends, orders)
            self._check_repeats(part.indices, [numbers])
            indices.frombytes(part.indices.tobytes())
            values.frombytes(part.values.tobytes())
            places.append(numbers)
        table = np.frombuffer(indices, np.int64).reshape(-1, width)
        if len(places) > 1:
            self._check_repeats(table, places)
        model.data[keyword] = Coordinates(table, np.frombuffer(values))

    def _check_range(
        self, table: NDArray[np.int64], numbers: Sequence[int], ends: dict[str, Any], orders: Any
    ) -> None:
        for column, indices in zip(COORDINATES[self._keyword], table.T, strict=True):
            if len(beyond := np.flatnonzero(indices >= ends[column])):
                self._lines.number = numbers[beyond[0]]
                index = indices[beyond[0]]
                raise InputError(f"{self._keyword}: the {column} index {index} is out of range")
            if column.startswith("PSD"):
                ends = ends | {"entry": orders[indices]}

    def _check_repeats(self, table: NDArray[np.int64], places: list[Sequence[int]]) -> None:
        at = _first_repeat(table, "entry" in COORDINATES[self._keyword])
        if at is not None:
            self._lines.number = next(islice(chain.from_iterable(places), at, None))
            raise InputError(f"{self._keyword} gives this position twice")

    def _section(self) -> None:
        keyword, model = self._keyword, self._model
        if keyword == "VER":
            model.version = self._integer(self._fields(1)[0], 1, 4, "version")
        elif keyword == "OBJSENSE":
            [model.sense] = self._fields(1)
            if model.sense not in ("MIN", "MAX"):
                raise InputError(f"OBJSENSE is {quote(model.sense)}, not MIN or MAX")
        elif keyword in ("POWCONES", "POW*CONES"):
            self._weight_table()
        elif keyword in ("VAR", "CON"):
            self._blocks()
        elif keyword in ("PSDVAR", "PSDCON"):
            count = self._integer(self._fields(1)[0])
            orders = (
                self._integer(self._fields(1)[0], 1, name="order") for _ in self._listed(count)
            )
            model.matrices[keyword] = list(orders)
        elif keyword == "OBJBCOORD":
            model.offset = self._real(self._fields(1)[0])
        elif keyword in COORDINATES:
            self._coordinates()
        else:
            raise InputError(f"the keyword {quote(keyword)} is not supported")

    def read(self) -> Model:
        while fields := self._next():
            if not self._seen and fields != ["VER"]:
                raise InputError(f"a CBF file starts with VER, not {quote(' '.join(fields))}")
            if len(fields) > 1 or not fields[0][0].isalpha():
                raise InputError(
                    f"expected a keyword; {self._keyword} has more entries than it says"
                )
            [self._keyword] = fields
            if self._keyword in self._seen:
                raise InputError(f"{self._keyword} appears twice")
            self._seen.add(self._keyword)
            self._section()
        for keyword in ("VER", "OBJSENSE"):
            if keyword not in self._seen:
                raise InputError(f"the file has no {keyword}")
        return self._model


def _read(file: Any, name: str, most: int) -> Model:
    lines = Lines(file)
    try:
        return _Reader(lines, most).read()
    except InputError as error:
        raise type(error)(f"{name}, line {lines.number}: {error}") from None


def parse(data: bytes, name: str = "the input") -> Model:
    """Read the bytes of a CBF file, gzipped or not."""
    return _read(io.BytesIO(data), name, MAX_COUNT)


def read(path: FilePath, most: int = MAX_COUNT) -> Model:
    """Read a file, and refuse it as soon as it announces more than `most` coefficients."""
    with opened(path) as file:
        return _read(file, display_name(path), most)
