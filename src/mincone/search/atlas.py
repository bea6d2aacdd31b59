"""The table of every tuple whose minimum size is at most 7.

``python tools/make_atlas.py`` makes it again.
"""

import os
from collections.abc import Sequence
from functools import cache

from mincone.bounds import lower_bound
from mincone.control import Clock
from mincone.errors import MinconeError
from mincone.files import read_bytes
from mincone.search import kernel, pair
from mincone.verification import Cone

PATH = os.path.join(os.path.dirname(__file__), "atlas.bin")
SIZE = kernel.native.ATLAS_SIZE


@cache
def load() -> kernel.native.Atlas:
    try:
        return kernel.native.Atlas(read_bytes(PATH))
    except ValueError as error:
        raise MinconeError(f"{error}; install mincone again") from None


def lookup(weights: Sequence[int]) -> list[Cone]:
    """Minimal cones, or none if more than `SIZE` are needed."""
    return load().cones(weights) if lower_bound(weights) <= SIZE else []


def proven_lower_bound(weights: Sequence[int]) -> int:
    """The best lower bound that needs no search."""
    closed_form = lower_bound(weights)
    if closed_form > SIZE or pair.applies(weights):
        return closed_form
    return len(load().cones(weights)) or SIZE + 1


def build() -> bytes:
    return kernel.native.build_atlas(kernel.ticker(Clock(), "building the atlas"))
