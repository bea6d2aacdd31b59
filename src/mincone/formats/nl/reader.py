"""Reading an NL file. Memory follows what is there, never the counts that are claimed."""

import math
import os
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from mincone import files
from mincone.control import Clock, without_collector
from mincone.errors import InputError, quote
from mincone.files import FilePath, display_name
from mincone.formats.algebraic import Algebraic, Column, Linear
from mincone.formats.nl import trees
from mincone.formats.nl.tokens import Binary, Text, Tokens
from mincone.formats.nl.trees import finite
from mincone.formats.unpacking import unpacked
from mincone.model.expressions import Leaf, Node, linear
from mincone.model.linear import Variable
from mincone.model.parts import Between, Part, Sos, by_weight

_HEADER = 10  # lines
_RANGES = {"0": "dd", "1": "d", "2": "d", "3": "", "4": "d", "5": "ii"}


@dataclass
class Nl(Algebraic):
    options: list[str] = field(default_factory=list)  # of the first line, which an answer echoes
    rows: list[Part] = field(default_factory=list)  # the algebraic constraints, in their order


def _start(data: bytes) -> tuple[list[list[str]], Tokens]:
    """The words of the header's lines, and what follows."""
    if data[:1] == b"b":
        *lines, rest = data.split(b"\n", _HEADER)
        head = [line.decode(errors="replace") for line in lines]
    else:
        head = (every := files.decode(data, "this").split("\n"))[:_HEADER]
    words = [line.partition("#")[0].split() for line in head]
    if not words or not words[0] or words[0][0][:1] not in "gb" or not words[0][0][1:2].isdigit():
        raise InputError("this is no NL file, since it does not start with g or b and a digit")
    if len(words) < _HEADER or (data[:1] != b"b" and every[-1].partition("#")[0].strip()):
        raise InputError("the file is cut short, since its last line has no end")
    if data[:1] != b"b":
        return words, Text(every, _HEADER)
    return words, Binary(data, len(data) - len(rest), words[5][2:3] == ["2"])


class _Reader:
    def __init__(self, data: bytes, column_names: list[str], row_names: list[str]) -> None:
        words, self.tokens = _start(data)
        self.options = [words[0][0][1:], *words[0][1:]]
        if not all(
            word.isascii() and word.isdigit() and len(word) < 12
            for line in words[1:]
            for word in line
        ):
            raise InputError("the header holds something other than counts")
        self.head = head = [[*map(int, line), *[0] * 6] for line in words[1:]]
        self.width, self.height, self.goals, _, _, self.logical = head[0][:6]
        if max(*head[0], sum(head[8])) > len(data):
            raise InputError(
                "the file is cut short, since its header counts more than it could hold"
            )
        for names, count, ending in (
            (column_names, self.width, "col"),
            (row_names, self.height, "row"),
        ):
            if names and (len(names) < count or (ending == "col" and len(names) > count)):
                raise InputError(f"the .{ending} file beside it has {len(names)} names for {count}")
        self.row_names = row_names
        self.columns = [
            Column(name, Variable())
            for name in column_names or map("v{}".format, range(self.width))
        ]
        self.leaves: dict[int, Any] = dict(enumerate(map(Leaf, self.columns)))
        self.functions: dict[int, str] = {}
        self.suffixes: dict[str, dict[int, float]] = defaultdict(dict)
        self.found: dict[str, dict[int, Any]] = defaultdict(dict)  # by the letter of the segment

    def _pairs(self, count: int, code: str = "id") -> list[Any]:
        return [self.tokens.record(code) for _ in range(count)]

    def _terms(self, count: int) -> list[tuple[float, Any]]:
        return [(finite(a), self.leaves[at]) for at, a in self._pairs(count)]

    def _range(self) -> tuple[float, float]:
        ends = self.tokens.fields(_RANGES[kind := self.tokens.letter()])
        if kind == "5":
            raise InputError("mincone cannot read a complementarity constraint")
        if any(map(math.isnan, ends)):
            raise ValueError
        return ends[0] if kind in "024" else -math.inf, ends[-1] if kind in "014" else math.inf

    def _keep(self, letter: str, at: int, count: int, content: Any) -> None:
        if not 0 <= at < count or at in self.found[letter]:
            raise InputError(f"the segment {letter}{quote(at)} is one too many")
        self.found[letter][at] = content

    def _tree(self) -> Any:
        return trees.read(self.tokens, self.leaves, self.functions)

    def segment(self) -> None:
        tokens = self.tokens
        if (letter := tokens.letter()) in "CL":
            self._keep(
                letter,
                tokens.integer(),
                self.height if letter == "C" else self.logical,
                self._tree(),
            )
        elif letter == "O":
            at, maximise = tokens.fields("ii")
            self._keep(letter, at, self.goals, (self._tree(), -1.0 if maximise else 1.0))
        elif letter in "JG":
            at, count = tokens.fields("ii")
            terms = [(a, leaf.variable) for a, leaf in self._terms(count)]
            self._keep(letter, at, self.height if letter == "J" else self.goals, terms)
        elif letter in "rb":
            ranges = [self._range() for _ in range(self.height if letter == "r" else self.width)]
            self._keep(letter, 0, 1, ranges)
        elif letter == "V":
            at, count, _ = tokens.fields("iii")
            products = [Node("prod", each) for each in self._terms(count)]
            self._keep(letter, at - self.width, sum(self.head[8]), None)
            self.leaves[at] = Node("sum", [*products, self._tree()])
        elif letter == "S":
            kind, count, name = tokens.fields("iis")
            pairs = self._pairs(count, "id" if kind & 4 else "ii")
            self.suffixes[name].update(() if kind & 3 else pairs)  # Only the variables' matter.
        elif letter == "F":
            at, *_, name = tokens.fields("iiis")
            self.functions[at] = name
        elif letter in "xdk":
            pairs = self._pairs(tokens.integer(), "i" if letter == "k" else "id")
            self.suffixes[" start"].update(pairs if letter == "x" else ())
        else:
            raise InputError(f"no segment starts with {quote(letter)}")

    def _require_all(self) -> None:
        found, nonzeros = self.found, self.head[6]
        counts = {
            "C": self.height,
            "O": self.goals,
            "L": self.logical,
            "r": self.height > 0,
            "b": self.width > 0,
        }
        short = [letter for letter, count in counts.items() if len(found[letter]) < count]
        short += [
            k for k, n in zip("JG", nonzeros, strict=False) if sum(map(len, found[k].values())) != n
        ]
        if short:
            raise InputError(
                f"the file is cut short, since its {short[0]} segments do not fit its header"
            )

    def _describe_columns(self) -> None:
        """The nonlinear variables come first, in three groups that each end with their integers."""
        (in_rows, in_goals, in_both, *_), (binary, general, *within) = self.head[3], self.head[5]
        runs = [
            (self.width, binary + general),
            *zip((in_both, in_rows, in_goals), within, strict=False),
        ]
        if any(not 0 <= count <= end <= self.width for end, count in runs):
            raise InputError("the header counts more integers than variables")
        integers = {at for end, count in runs for at in range(end - count, end)}
        for at, (lower, upper) in enumerate(self.found["b"].get(0, ())):
            if self.width - binary - general <= at < self.width - general:
                lower, upper = max(lower, 0.0), min(upper, 1.0)
            start = self.suffixes[" start"].get(at, math.nan)
            self.columns[at].known = Variable(
                lower, upper, at in integers, start if math.isfinite(start) else math.nan
            )

    def _name(self, at: int) -> str:
        return self.row_names[at] if at < len(self.row_names) else f"c{at}"

    def _row(self, at: int) -> Part:
        tree, terms = self.found["C"][at], self.found["J"].get(at, [])
        lower, upper = self.found["r"][0][at]
        if isinstance(tree, float):
            return Linear(None, self._name(at), terms, lower - tree, upper - tree)
        return Between(None, self._name(at), _with(tree, terms), lower, upper)

    def _sets(self) -> list[Part]:
        numbered, weights = defaultdict(list), self.suffixes["ref"]
        for at, number in self.suffixes["sosno"].items():
            if not 0 <= at < self.width:
                raise InputError("the suffix sosno names a variable that is not there")
            numbered[number].append(at)
        return [
            Sos(
                None,
                f"SOS set {n:g}",
                1 if n > 0 else 2,
                [self.columns[at] for at in by_weight(own, [weights.get(at, 0) for at in own])],
            )
            for n, own in numbered.items()
            if n
        ]

    def model(self) -> Nl:
        self._require_all()
        self._describe_columns()
        rows = list(map(self._row, range(self.height)))
        parts = rows + self._sets()
        for at, tree in self.found["L"].items():
            parts += trees.logical(self._name(self.height + at), tree, _is_binary)
        tree, sense = self.found["O"].get(0, (0.0, 1.0))
        notes = [f"only the first of the file's {self.goals} objectives is used"] * (self.goals > 1)
        return Nl(
            self.columns,
            parts,
            _with(tree, self.found["G"].get(0, [])),
            sense,
            notes,
            self.options,
            rows,
        )


def _with(tree: Any, terms: list[tuple[float, Column]]) -> Node:
    return Node("sum", [tree, *linear([each for each in terms if each[0]]).arguments[1:]])


def _is_binary(column: Column) -> bool:
    return column.known.integer and column.known.lower >= 0 and column.known.upper <= 1


@without_collector()
def parse(data: bytes, column_names: list[str], row_names: list[str]) -> Nl:
    reader, clock, count = _Reader(data, column_names, row_names), Clock(), 0
    try:
        while not reader.tokens.ended:
            reader.segment()
            if not (count := count + 1) % 10_000:
                clock.tick(f"reading {reader.tokens.place}")
    except InputError as reason:
        raise InputError(f"at {reader.tokens.place}, {reason}") from None
    except IndexError:
        raise InputError("the file is cut short, in the middle of a segment") from None
    except (ValueError, KeyError, AttributeError, OverflowError):
        raise InputError(f"{reader.tokens.place} is not what the NL format has there") from None
    return reader.model()


def _names(path: FilePath, ending: str) -> list[str]:
    stub = os.fspath(path).removesuffix(".gz").rpartition(".")[0]
    for name in filter(os.path.isfile, (stub + ending, stub + ending + ".gz")):
        return [
            line for line in files.decode(unpacked(name), display_name(name)).split("\n") if line
        ]
    return []


def read(path: FilePath) -> Nl:
    """With the names of the ``.col`` and ``.row`` files beside it."""
    data, names = unpacked(path), (_names(path, ".col"), _names(path, ".row"))
    try:
        return parse(data, *names)
    except InputError as reason:
        raise InputError(f"{display_name(path)}: {reason}") from None
