"""The tables of minima: for each small sum, every tuple whose minimum size is small.

``python tools/make_atlas.py`` makes them again. The file is a mark, a CRC-32 of the rest, and
then for each sum from 0 the length of its section and that section, as ``native/atlas.hpp``
describes it. The checksum and the lengths take four bytes each, lowest first. A second file of
that form has the skeletons of eight cones for larger sums, as ``native/eights.hpp`` describes.
"""

import os
import zlib
from collections.abc import Mapping, Sequence
from functools import cache

from mincone.control import Clock
from mincone.core.bounds import lower_bound
from mincone.core.search import kernel
from mincone.core.verification import Cone
from mincone.errors import MinconeError
from mincone.files import read_bytes

PATH = os.path.join(os.path.dirname(__file__), "atlas.bin")
EIGHTS_PATH = os.path.join(os.path.dirname(__file__), "eights.bin")
SIZE = kernel.native.ATLAS_SIZE

# For each sum, the size up to which its table is complete. No larger sum has 7 cones or fewer.
COMPLETE = {
    **dict.fromkeys(range(2**SIZE + 1), SIZE),
    **dict.fromkeys(range(101), 8),
    **dict.fromkeys((10, 20, 25, 50, 100), 9),  # Whole percents; smaller divisors never need 9.
}

_LARGEST = kernel.native.MAX_EIGHT_SUM
_MARK = b"mincone atlas 2\n"


def _four_bytes(number: int) -> bytes:
    return number.to_bytes(4, "little")


def join(sections: Sequence[bytes]) -> bytes:
    body = b"".join(_four_bytes(len(section)) + section for section in sections)
    return _MARK + _four_bytes(zlib.crc32(body)) + body


def split(file: bytes) -> list[bytes]:
    at = len(_MARK) + 4
    if file[:at] != _MARK + _four_bytes(zlib.crc32(memoryview(file)[at:])):
        raise MinconeError("the atlas file is damaged; install mincone again")
    sections = []
    while at < len(file):
        start = at + 4
        at = start + int.from_bytes(file[at:start], "little")
        sections.append(file[start:at])
    return sections


@cache
def load() -> kernel.native.Atlas:
    """The kernel decodes each section when it first needs it."""
    return kernel.native.Atlas(split(read_bytes(PATH)), split(read_bytes(EIGHTS_PATH)))


def lookup(weights: Sequence[int]) -> list[Cone]:
    """Minimal cones, or none if the weights are outside the tables."""
    return load().cones(weights) if sum(weights) <= _LARGEST else []


def proven_lower_bound(weights: Sequence[int]) -> int:
    """The best lower bound that needs no search."""
    return load().lower_bound(weights) if sum(weights) <= _LARGEST else lower_bound(weights)


def build(complete: Mapping[int, int] = COMPLETE) -> list[bytes]:
    """The section of each sum, from 0. Those of other sums than these are empty."""
    sizes = [complete.get(total, 0) for total in range(max(complete) + 1)]
    return kernel.native.build_atlas(sizes, kernel.ticker(Clock(), "building the atlas"))


def build_eights() -> list[bytes]:
    return kernel.native.build_eights(kernel.ticker(Clock(), "building the atlas"))
