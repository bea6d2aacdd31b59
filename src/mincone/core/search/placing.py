"""Between the weights as they were given and the sorted weights that searches see."""

from collections.abc import Sequence

from mincone.core.search import kernel
from mincone.core.search.found import Integers, Packed, Placed, rename
from mincone.core.verification import pack, unpack


def descending(integers: Sequence[int]) -> Integers:
    """The positive weights. Searches see only these, so no size depends on their order."""
    return tuple(sorted(filter(None, integers), reverse=True))


def descending_order(integers: Sequence[int]) -> list[int]:
    """Where each of the `descending` weights stands."""
    order = sorted(range(len(integers)), key=integers.__getitem__, reverse=True)
    return order[: len(order) - integers.count(0)]


def undo_sorting(integers: Integers, replacements: Integers) -> Integers:
    """Put a replacement in the place of each of the `descending` weights."""
    if len(integers) == 2 == len(replacements):
        return replacements if integers[0] >= integers[1] else replacements[::-1]
    result = list(integers)
    for index, weight in zip(descending_order(integers), replacements, strict=True):
        result[index] = weight
    return tuple(result)


def place(integers: Integers, found: Packed) -> Placed:
    """Renumber the cones of the `descending` weights, and have the kernel verify them."""
    if (cones := kernel.native.place(integers, found.cones)) is not None:
        return integers, cones, found.lower_bound, True
    mean = len(integers)
    renamed = rename(unpack(found.cones), descending_order(integers), mean, mean + 1)
    return integers, pack(renamed), found.lower_bound, False
