"""Exact points, simplices and barycentric coordinates."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import islice
from numbers import Number
from typing import Any

import flint

from mincone.core.rationals import fraction_text, read_number
from mincone.core.weights import read_entries
from mincone.errors import InputError, LimitError, quote

Point = tuple[Fraction, ...]

MAX_DIMENSION = 1000


def to_matrix(rows: Sequence[Sequence[Fraction | int]]) -> Any:
    return flint.fmpq_mat([[flint.fmpq(x.numerator, x.denominator) for x in row] for row in rows])


def to_points(matrix: Any) -> list[Point]:
    return [tuple(Fraction(int(x.p), int(x.q)) for x in row) for row in matrix.tolist()]


def point_text(point: Sequence[Fraction | int]) -> str:
    text = ", ".join(map(fraction_text, point))
    return text if len(point) == 1 else f"({text})"


def read_point(point: Any, name: str) -> tuple[Point, bool]:
    """A point, and whether it is exact. A bare number is a point on a line."""
    entries = read_entries(
        [point] if isinstance(point, Number | str) else point, f"{name}'s coordinates"
    )
    if len(entries) > MAX_DIMENSION:
        raise LimitError(f"{name} has more than the limit of {MAX_DIMENSION} coordinates")
    numbers = [read_number(entry, f"coordinate {at} of {name}") for at, entry in enumerate(entries)]
    return tuple(value for value, _ in numbers), all(exact for _, exact in numbers)


def read_points(points: Any, name: str, limit: int | None = None) -> list[Point]:
    if isinstance(points, str) or not isinstance(points, Iterable):
        raise InputError(f"expected a sequence of points, not {quote(points)}")
    if limit and len(points := list(islice(points, limit + 1))) > limit:
        raise LimitError(f"there are more than the limit of {limit:,} points")
    return [read_point(point, f"{name} {at}")[0] for at, point in enumerate(points)]


def require_dimension(points: Iterable[Point], dimension: int) -> None:
    for point in points:
        if len(point) != dimension:
            shown = quote(point_text(point))
            raise InputError(f"{shown} has {len(point)} coordinates, not {dimension}")


def _homogeneous(points: Sequence[Sequence[Fraction | int]]) -> Any:
    return to_matrix([(1, *point) for point in points]).transpose()


def independent(points: Sequence[Sequence[Fraction | int]]) -> bool:
    return len(points) <= len(points[0]) + 1 and _homogeneous(points).rank() == len(points)


def read_simplex(vertices: Any) -> tuple[Point, ...]:
    points = read_points(vertices, "vertex")
    if not points:
        raise InputError("there are no vertices")
    require_dimension(points, len(points[0]))
    if not independent(points):
        raise InputError(f"the {len(points)} vertices are affinely dependent, so form no simplex")
    return tuple(points)


def barycentric(
    vertices: Sequence[Sequence[Fraction | int]], point: Sequence[Fraction | int]
) -> Point | None:
    """The point's coordinates, of either sign. None if the vertices are affinely dependent, or
    the point is off their affine hull."""
    count = len(vertices)
    reduced, rank = _homogeneous([*vertices, point]).rref()
    if rank != count or reduced[count - 1, count - 1] != 1:
        return None
    column = (reduced[row, count] for row in range(count))
    return tuple(Fraction(int(x.p), int(x.q)) for x in column)


def weights_of(vertices: Sequence[Point], point: Point) -> Point:
    """The barycentric coordinates of a point that must lie in the simplex."""
    require_dimension([point], len(vertices[0]))
    weights, shown = barycentric(vertices, point), quote(point_text(point))
    if weights is None:
        raise InputError(f"the point {shown} is outside the simplex: it is off its affine hull")
    if min(weights) < 0:
        raise InputError(
            f"the point {shown} is outside the simplex: "
            f"its weight on vertex {weights.index(min(weights))} is negative"
        )
    return weights
