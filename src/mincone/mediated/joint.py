"""One mediated set for several points of a simplex."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import islice
from typing import Any

from mincone.control import Clock
from mincone.core.represent import represent, represent_many
from mincone.core.representation import Representation
from mincone.core.weights import Weights
from mincone.errors import InputError, MinconeError, quote
from mincone.mediated.grids import Grid, coarsest, grid_of
from mincone.mediated.growing import Growth, Parents, needed
from mincone.mediated.maximal import MAX_LATTICE_POINTS, Lattice
from mincone.mediated.sets import equations, locate
from mincone.mediated.simplex import (
    Point,
    point_text,
    read_points,
    read_simplex,
    to_matrix,
    to_points,
    weights_of,
)

MAX_TARGETS = 2_000
# Steps of the kernel on one grid. The greedy search gets a share of that for each point.
_WORK = {"fast": 300_000, "default": 40_000_000, "high": 800_000_000}


@dataclass(frozen=True, repr=False)
class JointSet:
    """A mediated set that contains several given points. Get one from `joint_set`."""

    vertices: tuple[Point, ...]
    targets: tuple[Point, ...]  # the given points, without repeats and vertices
    points: tuple[Point, ...]  # the targets first
    parents: tuple[tuple[Point, Point], ...]  # for each of `points`
    lower_bound: int  # no smaller set contains the targets
    lattice: bool  # whether the set, and the bound, keep to integer points

    @property
    def size(self) -> int:
        return len(self.points)

    @property
    def optimal(self) -> bool:
        """True when it is proven that no smaller set contains the targets."""
        return self.size == self.lower_bound

    def __repr__(self) -> str:
        return f"<JointSet of {self.size} points, lower_bound={self.lower_bound}>"

    def __str__(self) -> str:
        proof = "optimal" if self.optimal else f"at least {self.lower_bound} are needed"
        shown = ", ".join(map(point_text, self.targets[:10])) + ", ..." * (len(self.targets) > 10)
        heading = f"{self.size}{' integer' * self.lattice} points mediate {shown or 'nothing'}"
        return "\n".join([f"{heading} ({proof})", *equations(self.points, self.parents)])


def _alone(found: Representation) -> Parents:
    count = len(found.weights)
    places = locate(found, [tuple(Fraction(i == j) for j in range(count)) for i in range(count)])
    return {places[k]: (places[i], places[j]) for i, j, k in found.cones if places[i] != places[j]}


def _on_the_lattice(
    vertices: list[Lattice], alone: Callable[[Point], Parents]
) -> Callable[[Point], Parents]:
    """A target's own set if that has integer points, and else one within the maximal set."""

    @cache
    def maximal() -> tuple[Grid, set[int]]:
        grid = Grid(vertices, MAX_LATTICE_POINTS)
        return grid, grid.mediable()

    def whole(target: Point) -> Parents:
        own = alone(target)
        if not any(
            x % 1 for point in to_points(to_matrix(list(own)) * to_matrix(vertices)) for x in point
        ):
            return own
        grid, mediable = maximal()
        if (found := grid.any_set(target, mediable)) is None:
            shown = quote(point_text(grid.place(target) or ()))
            raise InputError(
                f"it is proven that no mediated set of integer points contains {shown}"
            )
        return found

    return whole


def _verified(parents: Parents, targets: Sequence[Point]) -> Parents:
    """Any set of such midpoints that is closed lies within the simplex, and is mediated."""
    for point, (a, b) in parents.items():
        is_midpoint = a != b and all(x + y == 2 * z for x, y, z in zip(a, b, point, strict=True))
        if not (
            is_midpoint
            and all(p in parents or (max(p) == sum(p) == 1 and min(p) == 0) for p in (a, b))
        ):
            raise MinconeError("the search gave a set that is not mediated; please report this")
    if list(islice(parents, len(targets))) != list(targets):
        raise MinconeError("the search gave a set without one of the points; please report this")
    return parents


def smallest(
    targets: Sequence[Point],
    effort: str,
    clock: Clock,
    integers: Sequence[Lattice] = (),
    lattice: bool = False,
) -> tuple[Parents, int]:
    """A small set for distinct weights, none of them a vertex's, and a lower bound on its size.

    `integers` are the vertices, if they and the targets are integer points.
    """
    exact = [Weights.from_fractions(target, True) for target in targets]
    limit = clock.remaining if clock.limited else None
    own = dict(zip(targets, represent_many(exact, effort=effort, time_limit=limit), strict=True))
    alone: Callable[[Point], Parents] = cache(lambda target: _alone(own[target]))
    alone = _on_the_lattice(list(integers), alone) if lattice else alone
    sizes, work = [each.size for each in own.values()], _WORK[effort]
    growth = Growth(targets, clock)
    has_orphans = bool(growth.orphans)
    best = growth.grown(alone, sizes, 3 * work // max(len(targets), 250))
    if not lattice and len(best) > sum(sizes):
        best = needed({p: pair for target in targets for p, pair in alone(target).items()}, targets)
    # The set's equations have a determinant of at most 2^size, and that index divides it.
    corners, index = coarsest(targets)
    bounds = [len(targets), (index - 1).bit_length(), *(each.lower_bound for each in own.values())]
    lower = max(*bounds, len(targets) + has_orphans)
    grids = [(integers, 1)] if lattice else [(corners, 1), (integers, 1), (corners, 2)]
    seen = set()
    for vertices, factor in grids:
        if len(best) > lower and not clock.expired and (grid := grid_of(vertices, factor)):
            if len(grid) not in seen:
                best, least = grid.search(targets, best, lower, work // factor**4, clock)
                # One further point would be a mirror image, and so on the grid. Two need not be.
                lower = least if lattice else max(lower, min(least, len(targets) + 2))
            seen.add(len(grid))
    return _verified(best, targets), lower


def joint_set(
    vertices: Any,
    points: Any,
    lattice: bool = False,
    effort: str = "default",
    time_limit: float | None = None,
) -> JointSet:
    """A smallest mediated set found that contains all the points, which lie in one simplex.

    It is verified in exact arithmetic. No point is rounded.

    Parameters
    ----------
    vertices : sequence of points
        The corners of a simplex, with rational coordinates. On a line, they may be numbers.
    points : sequence of points
        The points to mediate, within the simplex or on its faces.
    lattice : bool, optional
        Keep to integer points. `lower_bound` and `optimal` are then about such sets.
    effort : str, optional
        ``fast``, ``default`` or ``high``: a budget of work, so that results repeat.
    time_limit : float, optional
        Seconds after which the best set so far is returned.

    Returns
    -------
    JointSet
        The points, each with its two parents, and a proven lower bound on their number.

    Raises
    ------
    InputError
        If the vertices are no simplex, or a point lies outside it. With `lattice`, also if it is
        proven that no set of integer points exists.
    LimitError
        If the points, or the integer points that must be looked at, are beyond a limit.

    Examples
    --------
    >>> found = joint_set([0, 19], [8, 12, 13])
    >>> found.size, found.optimal
    (5, True)
    """
    clock, corners = Clock(time_limit), read_simplex(vertices)
    represent([1], effort=effort)  # It refuses a bad effort.
    given = read_points(points, "point", MAX_TARGETS)
    if not given:
        raise InputError("there are no points")
    places = tuple(point for point in dict.fromkeys(given) if point not in corners)
    weights = [weights_of(corners, point) for point in places]
    broken = next((p for p in corners + places if any(x % 1 for x in p)), None)
    if lattice and broken is not None:
        raise InputError(f"lattice needs integer points, and {quote(point_text(broken))} is none")
    if not places:
        return JointSet(corners, (), (), (), 0, bool(lattice))
    # A set for points of a face stays within that face.
    face = [at for at, own in enumerate(zip(*weights, strict=True)) if any(own)]
    used, targets = [corners[at] for at in face], [tuple(w[at] for at in face) for w in weights]
    integers = [tuple(map(int, vertex)) for vertex in used] if broken is None else []
    parents, lower = smallest(targets, effort, clock, integers, bool(lattice))
    members = list({point: 0 for own in parents.items() for point in (own[0], *own[1])})
    at = dict(zip(members, to_points(to_matrix(members) * to_matrix(used)), strict=True))
    pairs = tuple((at[a], at[b]) for a, b in parents.values())
    return JointSet(
        corners, places, tuple(map(at.__getitem__, parents)), pairs, lower, bool(lattice)
    )
