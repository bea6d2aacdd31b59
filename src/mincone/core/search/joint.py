"""A small mediated set for several points, among the points of a grid, as ``native/joint.hpp``."""

from collections.abc import Sequence

from mincone.control import Clock
from mincone.core.search import kernel


def joint(
    grid: Sequence[int],
    fixed: tuple[int, int],
    start: Sequence[int],
    sizes: range,
    work: int,
    clock: Clock,
) -> tuple[list[int] | None, int]:
    """The further points of a set with one of these sizes, and a size that none is below.

    The grid begins with so many `fixed` vertices and targets, which the sizes do not count.
    """
    tick = kernel.ticker(clock, "searching")
    return kernel.native.joint(grid, *fixed, start, (sizes.start, sizes.stop), work, tick)
