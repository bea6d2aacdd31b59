"""Which format a file has, and its bytes, gzipped or not."""

import gzip
import io
import os
import zlib
from collections.abc import Iterable
from pathlib import Path

from mincone import files
from mincone.errors import InputError, LimitError
from mincone.files import FilePath, atomic_writer, display_name

MAX_BYTES = 2**30


def format_of(path: FilePath) -> str:
    """``nl``, ``mps`` or ``lp``, by its ending. Any other file is taken for ``cbf``."""
    ending = Path(os.fspath(path).lower().removesuffix(".gz")).suffix[1:]
    return {"nl": "nl", "lp": "lp", "mps": "mps", "qps": "mps"}.get(ending, "cbf")


def unpacked(path: FilePath) -> bytes:
    data = files.read_bytes(path, MAX_BYTES)
    try:
        if data.startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{display_name(path)} is a damaged gzip file: {error}") from None
    if len(data) > MAX_BYTES:
        raise LimitError(
            f"{display_name(path)}, unpacked, is larger than the limit of {MAX_BYTES >> 20} MiB"
        )
    return data


def write_chunks(path: FilePath, texts: Iterable[str]) -> None:
    """Atomically, and gzipped if the name ends in ``.gz``."""
    chunks = (text.encode() for text in texts)
    with atomic_writer(path) as file:
        if os.fspath(path).lower().endswith(".gz"):
            # No name and no date, so that the same input gives the same bytes.
            with gzip.GzipFile("", "wb", 4, file, mtime=0) as packed:
                packed.writelines(chunks)
        else:
            file.writelines(chunks)
