"""Reading CBF. Memory follows the lines that are there, never the counts that are claimed."""

import gzip
import io
import math
import re
import zlib
from array import array
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from mincone.cbf.model import COORDINATES, Block, Coordinates, Model
from mincone.control import Clock
from mincone.errors import InputError, LimitError, quote
from mincone.files import FilePath, decode, display_name, read_bytes
from mincone.weights import read_weights

MAX_BYTES = 2**30
MAX_COUNT = 2**40

# The sizes that each cone may have.
_CONES = {
    **dict.fromkeys(("F", "L+", "L-", "L=", "Q"), (1, MAX_COUNT)),
    "QR": (2, MAX_COUNT),
    **dict.fromkeys(("EXP", "EXP*"), (3, 3)),
}
_POWER_CONE = re.compile(r"@([0-9]{1,12}):(POW\*?)")
_REAL = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_KEYWORD = re.compile(r"[A-Z][A-Z*]+")


class _Reader:
    def __init__(self, text: str) -> None:
        self.line = 0
        self._lines = enumerate(io.StringIO(text), 1)
        self._model = Model()
        self._seen: set[str] = set()
        self._keyword = ""
        self._clock = Clock()

    def _next(self) -> list[str] | None:
        for number, text in self._lines:
            self.line = number
            if fields := (text.partition("#")[0] if "#" in text else text).split():
                return fields
        return None

    def _fields(self, count: int) -> list[str]:
        fields = self._next()
        if fields is None:
            raise InputError(f"the file ends before {self._keyword} is complete")
        if len(fields) != count:
            if len(fields) == 1 and _KEYWORD.fullmatch(fields[0]):
                raise InputError(f"{self._keyword} has fewer entries than its header says")
            raise InputError(f"{self._keyword} needs {count} fields here, not {len(fields)}")
        return fields

    def _integer(self, text: str, low: int = 0, high: int = MAX_COUNT, name: str = "count") -> int:
        if not (text.isascii() and text.isdigit() and len(text) < 20):
            raise InputError(f"{self._keyword}: the {name} {quote(text)} is not a whole number")
        if not low <= (value := int(text)) <= high:
            raise InputError(f"{self._keyword}: the {name} {value} must be from {low} to {high}")
        return value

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
        for _ in range(cones):
            count = self._integer(self._fields(1)[0], 1)
            weights = tuple(self._weight(self._fields(1)[0]) for _ in range(count))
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
        block = cache(self._block)  # Large files repeat a few lines.
        self._model.blocks[self._keyword] = [block(*self._fields(2)) for _ in range(count)]
        self._check_total(self._model.count(self._keyword), claimed)

    def _coordinates(self) -> None:
        keyword, width = self._keyword, len(COORDINATES[self._keyword])
        has_value = keyword != "INT"
        # One match for a whole line is the quick way. The checks below it name the fault.
        plain = re.compile(" ".join(["[0-9]{1,18}"] * width + [_REAL.pattern] * has_value))
        indices, values, lines = array("q"), array("d"), array("q")
        count = self._integer(self._fields(1)[0])
        for done in range(count):
            fields = self._fields(width + has_value)
            if not (
                plain.fullmatch(" ".join(fields)) and math.isfinite(value := float(fields[-1]))
            ):
                for text in fields[:width]:
                    self._integer(text, name="index")
                value = self._real(fields[-1])
            indices.extend(map(int, fields[:width]))
            values.append(value)
            lines.append(self.line)
            if not done % 65536:
                self._clock.tick(f"reading {keyword}", done / count)
        table = np.array(indices, np.int64).reshape(-1, width)
        self._check_positions(table, lines)
        self._model.data[keyword] = Coordinates(table, np.array(values))

    def _check_positions(self, table: NDArray[np.int64], lines: Sequence[int]) -> None:
        orders = None
        for column, indices in zip(COORDINATES[self._keyword], table.T, strict=True):
            end = orders if orders is not None and column == "entry" else self._model.count(column)
            if len(beyond := np.flatnonzero(indices >= end)):
                self.line = lines[beyond[0]]
                index = indices[beyond[0]]
                raise InputError(f"{self._keyword}: the {column} index {index} is out of range")
            if column.startswith("PSD"):
                orders = np.array(self._model.matrices.get(column, []), np.int64)[indices]
        if orders is not None:  # Both triangles name the same entry.
            table = np.hstack([table[:, :-2], np.sort(table[:, -2:], axis=1)])
        order = np.lexsort(table.T)
        repeated = order[1:][(table[order[1:]] == table[order[:-1]]).all(axis=1)]
        if len(repeated):
            self.line = lines[repeated.min()]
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
            orders = (self._integer(self._fields(1)[0], 1, name="order") for _ in range(count))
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


def _inflate(data: bytes, name: str) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as packed:
            chunks = []
            while chunk := packed.read(2**20):
                chunks.append(chunk)
                if len(chunks) * 2**20 > MAX_BYTES:
                    raise LimitError(f"{name} unpacks to more than the limit of 1 GiB")
            return b"".join(chunks)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{name} is a damaged gzip file: {error}") from None


def parse(data: bytes, name: str = "the input") -> Model:
    """Read the bytes of a CBF file, gzipped or not."""
    if data.startswith(b"\x1f\x8b"):
        data = _inflate(data, name)
    # Comments may be in any code page, and carry nothing.
    if b"\0" not in data and not data.isascii():
        data = re.sub(rb"#[^\r\n]*", b"", data)
    reader = _Reader(decode(data, name))
    try:
        return reader.read()
    except InputError as error:
        raise type(error)(f"{name}, line {max(reader.line, 1)}: {error}") from None


def read(path: FilePath) -> Model:
    return parse(read_bytes(path, MAX_BYTES), display_name(path))
