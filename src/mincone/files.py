"""Reading text as people save it, and writing files atomically."""

import json
import os
import re
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO

from mincone.errors import InputError, LimitError, quote

FilePath = str | os.PathLike[str]

MAX_FILE_BYTES = 256 * 2**20
_MAX_LINKS = 40  # as Linux follows


def display_name(path: FilePath) -> str:
    """The name of a file in a message."""
    return "standard input" if os.fspath(path) == "-" else quote(os.fspath(path), 200)


def read_bytes(path: FilePath, limit: int = MAX_FILE_BYTES) -> bytes:
    """The contents of a file, or of standard input for ``-``."""
    try:
        if os.fspath(path) == "-":
            data = sys.stdin.buffer.read(limit + 1)
        else:
            with open(path, "rb") as file:
                data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {display_name(path)}: {error.strerror}") from None
    if len(data) > limit:
        raise LimitError(f"{display_name(path)} is larger than the limit of {limit >> 20} MiB")
    return data


def decode(data: bytes, name: str = "the input") -> str:
    """Decode UTF-8, UTF-16, UTF-32 or Windows-1252, and end every line with a line feed.

    Other code pages get wrong letters in their labels, but the right digits.
    """
    from bs4.dammit import UnicodeDammit  # It loads slowly, and most commands read no file.

    encodings = [json.detect_encoding(data), "windows-1252", "latin-1"]
    text = UnicodeDammit(data, user_encodings=encodings).unicode_markup or ""
    if "\0" in text:
        raise InputError(f"{name} is a binary file; save it as UTF-8 text")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def unfence(text: str) -> str:
    """Drop a Markdown code fence around the whole text. Lines keep their numbers."""
    opening = re.match(r"(\s*)(```+|~~~+)[\w+ -]*(?=\n)", text)
    if opening is None or not (body := text.rstrip()).endswith("\n" + opening[2]):
        return text
    return opening[1] + body[opening.end() : -len(opening[2])]


def read_text(path: FilePath, limit: int = MAX_FILE_BYTES) -> str:
    """The decoded text of a file, or of standard input for ``-``."""
    return unfence(decode(read_bytes(path, limit), display_name(path)))


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in pairs:
        if key in result:
            raise InputError(f"the key {quote(key)} appears twice")
        result[key] = value
    return result


def parse_json(text: str, **options: Any) -> Any:
    """`json.loads` with our own errors. A repeated key is ambiguous, so it is refused."""
    try:
        return json.loads(text.lstrip("\ufeff"), object_pairs_hook=_unique_keys, **options)
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"not valid JSON at {where}: {error.msg}") from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None
    except InputError:
        raise
    except ValueError:
        raise LimitError("the JSON holds a number with too many digits") from None


def _descriptor(path: FilePath) -> int | None:
    """The open descriptor that a name such as /dev/stdout stands for, perhaps through links."""
    name = os.path.abspath(path)
    for _ in range(_MAX_LINKS):
        if found := re.fullmatch(rf"/(?:dev|proc/(?:self|{os.getpid()}))/fd/(\d+)", name):
            return int(found[1])
        if not os.path.islink(name):
            break
        name = os.path.normpath(os.path.join(os.path.dirname(name), os.readlink(name)))
    return None


@contextmanager
def atomic_writer(path: FilePath) -> Iterator[BinaryIO]:
    """A binary file that replaces `path` only when the block ends without an error."""
    try:
        if (descriptor := _descriptor(path)) is not None:
            # Opening it afresh would empty the file behind it, which may be a log.
            with open(os.dup(descriptor), "wb") as file:
                yield file
            return
        existing = os.stat(path).st_mode if os.path.exists(path) else None
        if existing is not None and not stat.S_ISREG(existing):
            # A device or pipe must be written to, not replaced.
            with open(path, "wb") as file:
                yield file
            return
        target = os.path.realpath(path)
        temporary = os.path.join(os.path.dirname(target), f".mincone-{os.urandom(8).hex()}.tmp")
        try:
            with open(temporary, "xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if existing is not None:
                os.chmod(temporary, stat.S_IMODE(existing))
            os.replace(temporary, target)
        finally:
            with suppress(OSError):
                os.unlink(temporary)
    except OSError as error:
        name = quote(os.fspath(path), 200)
        raise InputError(f"cannot write {name}: {error.strerror or error}") from None


def write_text(path: FilePath, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_writer(path) as file:
        file.write(text.encode())
