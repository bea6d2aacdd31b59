"""Reading text as people save it, and writing files atomically."""

import codecs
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

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# From the stand-ins that "surrogateescape" leaves for undecodable bytes.
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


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


def encoding_of(data: bytes) -> str:
    """The Unicode encoding that the first bytes of a file show."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:64]
    if len(head) >= 2 and len(data) % 2 == 0:  # Unmarked UTF-16 shows as alternating zeros.
        if head[0] and not any(head[1::2]):
            return "utf-16-le"
        if head[1] and not any(head[::2]):
            return "utf-16-be"
    return "utf-8"


def decode(data: bytes, name: str = "the input") -> str:
    """Decode UTF-8, UTF-16, UTF-32 or Windows-1252, and end every line with a line feed.

    Bytes that are not UTF-8 are taken as Windows-1252. Other code pages then get wrong letters in
    their labels, but the right digits.
    """
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{name}, line {line}: not valid {encoding.upper()}; save the file as UTF-8 text"
            ) from None
        text = "\0" if b"\0" in data else data.decode(errors="surrogateescape").translate(_WINDOWS)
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
