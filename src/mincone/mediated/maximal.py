"""Reznick's maximal mediated set of a simplex with even vertices."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import flint

from mincone.control import Clock
from mincone.errors import InputError, LimitError, quote
from mincone.mediated.simplex import point_text, read_simplex

Lattice = tuple[int, ...]

MAX_LATTICE_POINTS = 100_000


def lattice_points(vertices: Sequence[Lattice], limit: int = MAX_LATTICE_POINTS) -> list[Lattice]:
    """All integer points of a simplex, in any ambient dimension.

    With the edges from vertex 0 in Hermite form H, they are the barycentric coordinates λ that
    make H·λ integral. H is triangular, so the coordinates can be chosen one by one.
    """
    origin, rank = vertices[0], len(vertices) - 1
    edges = [
        [vertex[axis] - origin[axis] for vertex in vertices[1:]] for axis in range(len(origin))
    ]
    form = [list(map(int, row)) for row in flint.fmpz_mat(edges).hnf().tolist()[:rank]]
    whole = math.prod(form[k][k] for k in range(rank))
    partial: list[Lattice] = [()]  # λ times `whole`, from the last coordinate back
    for k in reversed(range(rank)):
        step = whole // form[k][k]
        longer: list[Lattice] = []
        for tail in partial:
            first = -sum(h * x for h, x in zip(form[k][k + 1 :], tail, strict=True)) % whole
            choices = range(first // form[k][k], whole - sum(tail) + 1, step)
            if choices[limit - len(longer) :]:
                raise LimitError(f"the simplex has too many lattice points; the limit is {limit:,}")
            longer += [(choice, *tail) for choice in choices]
        partial = longer
    return [
        tuple(
            x + sum(map(int.__mul__, row, shares)) // whole
            for x, row in zip(origin, edges, strict=True)
        )
        for shares in partial
    ]


class MaximalSet:
    """Decides membership from the even points alone, since only they are ever averaged."""

    def __init__(self, vertices: Sequence[Lattice]) -> None:
        self._radix = 8 * max(abs(x) for vertex in vertices for x in vertex) + 1
        self._vertices = set(map(self._code, vertices))
        halves = lattice_points([tuple(x // 2 for x in vertex) for vertex in vertices])
        self._even = {2 * self._code(point) for point in halves}
        # Drop points that are no midpoint, and look again at those that leaned on them.
        pending = list(self._even - self._vertices)
        leaning: dict[int, list[int]] = defaultdict(list)
        clock = Clock()
        while pending:
            clock.tick("finding the maximal mediated set")
            point = pending.pop()
            if point not in self._even:
                continue
            if (parent := self._parent(point)) is None:
                self._even.remove(point)
                pending += leaning.pop(point, [])
            else:
                leaning[parent].append(point)
                leaning[2 * point - parent].append(point)

    def _code(self, point: Lattice) -> int:
        """One integer a point, which adds as the point does."""
        return sum(x * self._radix**axis for axis, x in enumerate(point))

    def _parent(self, point: int) -> int | None:
        opposites = filter(self._even.__contains__, map((2 * point).__sub__, self._even))
        return next((other for other in opposites if other != point), None)

    def has_even(self, half: Lattice) -> bool:
        """Whether it holds twice this point."""
        return 2 * self._code(half) in self._even

    def __contains__(self, point: Lattice) -> bool:
        """For a point of the simplex."""
        code = self._code(point)
        return code in self._even or self._parent(code) is not None


def maximal_set(vertices: Any) -> tuple[Lattice, ...]:
    """The largest set of integer points in which each, but for the vertices, is the midpoint of
    two distinct even ones. It is sorted, and includes the vertices, which must be even.

    A nonnegative circuit polynomial with a negative or odd inner term is a sum of squares
    exactly when that term's exponent lies in this set.

    Parameters
    ----------
    vertices : sequence of points
        The corners of a simplex, with even coordinates.

    Returns
    -------
    tuple of tuples of int
        The points.

    Raises
    ------
    InputError
        If the vertices are not even, or are no simplex.
    LimitError
        If the simplex holds too many integer points.

    Examples
    --------
    >>> (2, 2) in maximal_set([(0, 0), (4, 2), (2, 4)])
    False
    """
    corners = []
    for vertex in read_simplex(vertices):
        if any(x % 2 for x in vertex):
            raise InputError(f"the vertex {quote(point_text(vertex))} is not even")
        corners.append(tuple(map(int, vertex)))
    points = lattice_points(corners)
    return tuple(sorted(filter(MaximalSet(corners).__contains__, points)))
