"""The points of a lattice within a simplex, and the kernel's search among them."""

import math
from collections.abc import Sequence
from operator import mul

import flint

from mincone.control import Clock
from mincone.core.search.joint import joint
from mincone.errors import LimitError
from mincone.mediated.growing import Parents, needed
from mincone.mediated.maximal import Lattice, MaximalSet, lattice_points
from mincone.mediated.simplex import Point, barycentric

MAX_GRID = 30_000
_MAX_EXTRAS = 60  # Beyond them, annealing gains little on the greedy set.
_MAX_VERTICES = 60  # for a Hermite form


def coarsest(targets: Sequence[Point]) -> tuple[list[Lattice], int]:
    """The vertices, where the coarsest lattice through them and the targets is the integer one, and
    how many times finer that is than the vertices' own. With many, only a divisor of that."""
    scale, rank = (
        math.lcm(*{w.denominator for point in targets for w in point}),
        len(targets[0]) - 1,
    )
    if rank > _MAX_VERTICES:
        return [], scale
    rows = [[scale * (i == j) for j in range(rank)] for i in range(rank)]
    rows += [[int(w * scale) for w in point[1:]] for point in targets]
    basis = flint.fmpz_mat(flint.fmpz_mat(rows).hnf().tolist()[:rank])
    edges = (flint.fmpq_mat(basis).inv() * scale).tolist()
    return [(0,) * rank, *(tuple(map(int, row)) for row in edges)], scale**rank // int(basis.det())


class Grid:
    """The integer points of a simplex with integer vertices."""

    def __init__(self, vertices: Sequence[Lattice], limit: int = MAX_GRID) -> None:
        self.vertices, points = vertices, lattice_points(vertices, limit)
        axes = list(zip(*vertices, strict=True))
        self._steps = [1]
        for axis in axes:  # Mirror images lie within twice the width of each point.
            self._steps.append(self._steps[-1] * (2 * (max(axis) - min(axis)) + 1))
        self._least: int = sum(map(mul, map(min, axes), self._steps))
        self._at = {self._code(point): point for point in points}

    def __len__(self) -> int:
        return len(self._at)

    def _code(self, point: Sequence[int]) -> int:
        return int(sum(map(mul, point, self._steps))) - self._least

    def place(self, weights: Point) -> Lattice | None:
        below = math.lcm(*(weight.denominator for weight in weights))
        above = [weight.numerator * (below // weight.denominator) for weight in weights]
        point = [sum(map(mul, above, axis)) for axis in zip(*self.vertices, strict=True)]
        return None if any(x % below for x in point) else tuple(x // below for x in point)

    def _codes(self, points: Sequence[Point]) -> list[int]:
        return [self._code(place) for point in points if (place := self.place(point)) is not None]

    def _with_weights(self, parents: dict[int, int]) -> Parents:
        """From one parent of each point, all by their codes."""
        used = {
            code
            for point, parent in parents.items()
            for code in (point, parent, 2 * point - parent)
        }
        weights = {code: barycentric(self.vertices, self._at[code]) or () for code in used}
        return {weights[p]: (weights[a], weights[2 * p - a]) for p, a in parents.items()}

    def mediable(self) -> set[int]:
        """The points that some set of integer points holds."""
        maximal = MaximalSet([tuple(2 * x for x in vertex) for vertex in self.vertices])
        return {code for code, point in self._at.items() if maximal.has_even(point)}

    def any_set(self, target: Point, mediable: set[int]) -> Parents | None:
        """Each point takes a member as a parent if it can, and else parents that lie far apart."""
        members, parents = dict.fromkeys(map(self._code, self.vertices)), {}
        if (waiting := self._codes([target]))[0] not in mediable:
            return None
        for point in waiting:  # The list grows as it is read.
            if point not in members:
                members[point] = None
                options = [a for a in mediable if a != point and 2 * point - a in mediable]
                known, here = {*members, *waiting}, self._at[point]
                parents[point] = max(
                    ((a in known) + (2 * point - a in known), math.dist(self._at[a], here), a)
                    for a in options
                )[-1]
                waiting += [parents[point], 2 * point - parents[point]]
        return self._with_weights(parents)

    def search(
        self, targets: Sequence[Point], best: Parents, least: int, work: int, clock: Clock
    ) -> tuple[Parents, int]:
        """A smaller set on this grid, or else `best`, and a size that none on it is below."""
        count = len(targets)
        if self._steps[-1] >> 61 or len(best) - count > _MAX_EXTRAS or clock.expired:
            return best, least
        fixed = [*map(self._code, self.vertices), *self._codes(targets)]
        codes = list(dict.fromkeys([*fixed, *self._at]))
        places = {code: at for at, code in enumerate(codes)}
        start = [places[code] for code in self._codes(list(best)[count:])]
        sizes = range(least - count, len(best) - count)
        extras, fewest = joint(codes, (len(self.vertices), count), start, sizes, work, clock)
        if extras is not None:
            members = dict.fromkeys([*fixed, *(codes[at] for at in extras)])
            parents = {
                point: next(a for a in members if a != point and 2 * point - a in members)
                for point in list(members)[len(self.vertices) :]
            }
            best = needed(self._with_weights(parents), targets)
        return best, count + fewest


def grid_of(vertices: Sequence[Lattice], factor: int = 1) -> Grid | None:
    """So many times as fine. None if it has too many points."""
    try:
        return Grid([tuple(factor * x for x in v) for v in vertices]) if vertices else None
    except LimitError:
        return None
