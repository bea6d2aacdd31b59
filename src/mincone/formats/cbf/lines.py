"""The lines of a CBF file that carry something, read a piece at a time."""

import gzip
import io
import json
import os
import re
import sys
import zlib
from array import array
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import compress, count
from typing import Any

from mincone.errors import InputError, LimitError
from mincone.files import FilePath, display_name

MAX_BYTES = 2**30

_PIECE = 2**18
_COMMENT = re.compile(r"#.*")
_TOO_LARGE = f"is larger than the limit of {MAX_BYTES >> 20} MiB"


class _Limited(io.RawIOBase):
    """A stream that refuses to pass the limit on size."""

    def __init__(self, file: Any) -> None:
        self._file, self._left = file, MAX_BYTES

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        size = int(self._file.readinto(buffer))
        self._left -= size
        if self._left < 0:
            raise LimitError(f"the file, unpacked, {_TOO_LARGE}")
        return size


def _pieces(file: Any) -> Iterator[str]:
    """The decoded text. A byte that does not decode can do no harm in a comment."""
    stream = io.BufferedReader(_Limited(file))
    try:
        if stream.peek(2).startswith(b"\x1f\x8b"):
            stream = io.BufferedReader(_Limited(gzip.GzipFile(fileobj=stream)))
        text = io.TextIOWrapper(stream, json.detect_encoding(stream.peek(4)), "replace")
        piece = text.read(_PIECE).lstrip("\ufeff")
        while piece:
            if "\0" in piece:
                raise InputError("this is a binary file; save it as UTF-8 text")
            following = text.read(_PIECE)
            yield piece if following else piece.rstrip("\x1a") + "\n"
            piece = following
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"this is a damaged gzip file: {error}") from None
    except OSError as error:
        raise InputError(f"cannot read on: {error.strerror or error}") from None


def _batches(file: Any) -> Iterator[tuple[list[str], Sequence[int]]]:
    """Lines without comments, none of them blank, and their numbers."""
    first, rest = 1, ""
    for piece in _pieces(file):
        text, end, rest = (rest + piece).rpartition("\n")
        if len(rest) > _PIECE:  # Only a comment or blanks can make a line this long.
            data, mark, _ = rest.partition("#")
            rest = " ".join([*data.split(), ""] if data[-1:].isspace() else data.split()) + mark
            if len(rest) > _PIECE:
                raise LimitError(f"a line is longer than the limit of {_PIECE:,} characters")
        if not end:
            continue
        text = _COMMENT.sub("", text) if "#" in text else text
        if text.strip():
            lines = list(map(str.strip, text.split("\n")))
            if all(lines):
                yield lines, range(first, first + len(lines))
            else:
                yield list(filter(None, lines)), array("i", compress(count(first), lines))
        first += text.count("\n") + 1


class Lines:
    """`number` is that of the line last taken, for messages."""

    def __init__(self, file: Any) -> None:
        self.number = 1
        self._batches = _batches(file)
        self._lines: list[str] = []
        self._numbers: Sequence[int] = ()
        self._at = 0

    def take(self, most: int) -> tuple[list[str], Sequence[int]]:
        """Up to `most` lines, with their numbers; none only at the end of the file."""
        if self._at >= len(self._lines):
            self._lines, self._numbers = next(self._batches, ([], ()))
            self._at = 0
        part = slice(self._at, self._at + most)
        self._at += most
        if numbers := self._numbers[part]:
            self.number = numbers[-1]
        return self._lines[part], numbers


@contextmanager
def opened(path: FilePath) -> Iterator[Any]:
    """A binary file, or standard input for ``-``."""
    if os.fspath(path) == "-":
        if sys.stdin is None:
            raise InputError("standard input is closed")
        yield sys.stdin.buffer
        return
    try:
        with open(path, "rb") as file:
            if os.fstat(file.fileno()).st_size > MAX_BYTES:
                raise LimitError(f"{display_name(path)} {_TOO_LARGE}")
            yield file
    except OSError as error:
        raise InputError(f"cannot read {display_name(path)}: {error.strerror}") from None
