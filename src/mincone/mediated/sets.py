"""Mediated sets, and their one-to-one correspondence with representations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from mincone.core.represent import represent
from mincone.core.representation import Representation
from mincone.core.weights import Weights
from mincone.errors import InputError, LimitError, quote
from mincone.mediated.simplex import (
    Point,
    point_text,
    read_point,
    read_points,
    read_simplex,
    require_dimension,
    to_matrix,
    to_points,
    weights_of,
)

MAX_POINTS = 2000


@dataclass(frozen=True, repr=False)
class MediatedSet:
    """Points that are each the midpoint of two distinct points or vertices.

    Get one from `mediated_set`, `from_representation` or `from_points`.
    """

    vertices: tuple[Point, ...]
    point: Point  # the point that is mediated, after any rounding
    points: tuple[Point, ...]  # `point` first; none if that is a vertex
    parents: tuple[tuple[Point, Point], ...]  # for each of `points`
    lower_bound: int  # no smaller set contains `point`
    error: float  # as in `Representation`

    @property
    def size(self) -> int:
        return len(self.points)

    @property
    def optimal(self) -> bool:
        """True when it is proven that no smaller set contains `point`."""
        return self.size == self.lower_bound

    def to_representation(self) -> Representation:
        """One cone a point: variable i stands for ``(vertices + points)[i]``."""
        index = {point: at for at, point in enumerate(self.vertices + self.points)}
        triples = zip(self.points, self.parents, strict=True)
        cones = tuple((index[a], index[b], index[point]) for point, (a, b) in triples)
        weights = weights_of(self.vertices, self.point)
        return Representation(weights, cones, self.lower_bound, self.error)

    def __repr__(self) -> str:
        return f"<MediatedSet of {self.size} points, lower_bound={self.lower_bound}>"

    def __str__(self) -> str:
        proof = "optimal" if self.optimal else f"at least {self.lower_bound} are needed"
        moved = f"; weights rounded by a relative {self.error:.3g}" * (self.error > 0)
        lines = [f"{self.size} points mediate {point_text(self.point)} ({proof}){moved}"]
        return "\n".join([*lines, *equations(self.points, self.parents)])


def equations(points: Sequence[Point], parents: Sequence[tuple[Point, Point]]) -> list[str]:
    return [
        f"  {point_text(point)} = ({point_text(a)} + {point_text(b)}) / 2"
        for point, (a, b) in zip(points, parents, strict=True)
    ]


def _check_size(count: int) -> None:
    if count > MAX_POINTS:
        raise LimitError(f"a mediated set is limited to {MAX_POINTS:,} points, not {count:,}")


def locate(found: Representation, vertices: Sequence[Point]) -> list[Point]:
    """The point that each variable stands for."""
    inputs = len(vertices)
    system = [[0] * found.size for _ in found.cones]
    exits = [[0] * inputs for _ in found.cones]
    for i, j, k in found.cones:
        system[k - inputs][k - inputs] += 2
        for factor in (i, j):
            if factor < inputs:
                exits[k - inputs][factor] += 1
            else:
                system[k - inputs][factor - inputs] -= 1
    return [*vertices, *to_points(to_matrix(system).solve(to_matrix(exits) * to_matrix(vertices)))]


def from_representation(representation: Representation, vertices: Any = None) -> MediatedSet:
    """The points that a representation's variables stand for.

    By default the vertices are the unit vectors times the weights' common denominator. Variables
    that land on one point are merged, so a wasteful representation gives a smaller set.

    Parameters
    ----------
    representation : Representation
        The cones.
    vertices : sequence of points, optional
        One for each weight.

    Returns
    -------
    MediatedSet
        The points, each with its two parents.

    Raises
    ------
    InputError
        If the vertices are no simplex, or are not as many as the weights.
    """
    if not isinstance(representation, Representation):
        raise InputError(f"expected a Representation, not {type(representation).__name__}")
    weights = representation.weights
    _check_size(max(representation.size, len(weights)))
    if vertices is None:
        total = math.lcm(*(w.denominator for w in weights))
        vertices = ([total * (i == j) for j in range(len(weights))] for i in range(len(weights)))
    corners = read_simplex(vertices)
    if len(corners) != len(weights):
        raise InputError(f"there are {len(corners)} vertices for {len(weights)} weights")
    if 1 in weights:
        return MediatedSet(corners, corners[weights.index(1)], (), (), 0, representation.error)
    places = locate(representation, corners)
    parents: dict[Point, tuple[Point, Point]] = {}
    for i, j, k in sorted(representation.cones, key=lambda cone: cone[2]):
        if places[i] != places[j]:
            parents.setdefault(places[k], (places[i], places[j]))
    point = places[len(corners)]
    parents = {point: parents[point], **parents}
    bound, error = representation.lower_bound, representation.error
    return MediatedSet(corners, point, tuple(parents), tuple(parents.values()), bound, error)


def mediated_set(
    vertices: Any,
    point: Any,
    method: str = "auto",
    effort: str = "default",
    tol: float | None = None,
    max_cones: int | None = None,
    time_limit: float | None = None,
) -> MediatedSet:
    """A smallest set found that contains the point, which lies in the simplex or on a face.

    It has as many points as `represent` needs cones for the barycentric coordinates, and takes
    the same options. Rounding moves the point.

    Parameters
    ----------
    vertices : sequence of points
        The corners of a simplex, with rational coordinates. On a line, they may be numbers.
    point : sequence of numbers, or number
        The point to mediate.
    method, effort : str, optional
        As in `mincone.represent`.
    tol : float, optional
        As in `mincone.represent`.
    max_cones : int, optional
        As in `mincone.represent`.
    time_limit : float, optional
        As in `mincone.represent`.

    Returns
    -------
    MediatedSet
        The points, each with its two parents.

    Raises
    ------
    InputError
        If the vertices are no simplex, or the point lies outside it.
    LimitError
        If the set would be beyond a limit on size.

    Examples
    --------
    >>> print(mediated_set([0, 3], 1))
    2 points mediate 1 (optimal)
      1 = (0 + 2) / 2
      2 = (3 + 1) / 2
    """
    corners = read_simplex(vertices)
    place, exact = read_point(point, "the point")
    weights = Weights.from_fractions(weights_of(corners, place), exact)
    return from_representation(
        represent(weights, method, effort, tol, max_cones, time_limit), corners
    )


def _find_parents(corners: Sequence[Point], points: Any) -> dict[Point, tuple[Point, Point] | None]:
    members = [
        point for point in dict.fromkeys(read_points(points, "point")) if point not in corners
    ]
    _check_size(len(members))
    require_dimension(members, len(corners[0]))
    # One integer a point makes the search for 2·point − a quick. The radix avoids carries.
    everything = [*corners, *members]
    scale = math.lcm(*{x.denominator for point in everything for x in point})
    radix = 8 * int(scale * max(abs(x) for point in everything for x in point)) + 1
    codes = {sum(int(x * scale) * radix**at for at, x in enumerate(p)): p for p in everything}
    return {
        point: next(
            ((codes[a], codes[2 * c - a]) for a in codes if a != c and 2 * c - a in codes), None
        )
        for c, point in list(codes.items())[len(corners) :]
    }


def is_mediated(vertices: Any, points: Any) -> bool:
    """Whether each point is the midpoint of two distinct points or vertices.

    Parameters
    ----------
    vertices : sequence of points
        The corners of a simplex, with rational coordinates. On a line, they may be numbers.
    points : sequence of points
        The set, with rational coordinates.

    Returns
    -------
    bool
        Whether the set is mediated.

    Raises
    ------
    InputError
        If the vertices are no simplex, or a point does not fit them.

    Examples
    --------
    >>> is_mediated([0, 11], [2, 4, 5, 8]), is_mediated([0, 11], [2, 4, 5])
    (True, False)
    """
    return None not in _find_parents(read_simplex(vertices), points).values()


def from_points(vertices: Any, points: Any, point: Any = None) -> MediatedSet:
    """Check a set of your own and find each point's parents, or say which point has none.

    Parameters
    ----------
    vertices : sequence of points
        The corners of a simplex, with rational coordinates. On a line, they may be numbers.
    points : sequence of points
        The set, with rational coordinates.
    point : sequence of numbers, or number, optional
        The one that is mediated. By default, the first.

    Returns
    -------
    MediatedSet
        The points, each with its two parents.

    Raises
    ------
    InputError
        If the set is not mediated, or its points do not fit the vertices.
    """
    corners = read_simplex(vertices)
    parents = {}
    for member, pair in _find_parents(corners, points).items():
        if pair is None:
            raise InputError(f"{quote(point_text(member))} is not the midpoint of two other points")
        parents[member] = pair
    place: tuple[Fraction, ...] | None = next(iter(parents), None)
    if point is not None:
        place = read_point(point, "the point")[0]
    if place is None or place not in parents:
        raise InputError("the point to mediate must be one of the points, and not a vertex")
    parents = {place: parents[place], **parents}
    bound = represent(weights_of(corners, place), "greedy-power-two").lower_bound
    return MediatedSet(corners, place, tuple(parents), tuple(parents.values()), bound, 0.0)
