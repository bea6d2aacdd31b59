"""A mediated set for many points, grown greedily. Points are given by their weights."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import product

from mincone.control import Clock
from mincone.mediated.simplex import Point

Parents = dict[Point, tuple[Point, Point]]

_MAX_VOTES = 3_000_000
_BALLOTS = 10  # of the points with most votes, so many for each orphan are tried


def needed(parents: Mapping[Point, tuple[Point, Point]], targets: Iterable[Point]) -> Parents:
    """The targets and their ancestors, in that order."""
    found, waiting = Parents(), list(targets)
    for point in waiting:  # The list grows as it is read.
        if point in parents and point not in found:
            found[point] = parents[point]
            waiting += found[point]
    return found


class Growth:
    """Each point is one integer that adds as the point does, with a field of bits for each weight.

    New points are mirror images of members, so they keep the targets' denominator.
    """

    def __init__(self, targets: Sequence[Point], clock: Clock) -> None:
        self._targets, self._clock, self._length = targets, clock, len(targets[0])
        self._scale = math.lcm(*{weight.denominator for point in targets for weight in point})
        self._width = self._scale.bit_length() + 2
        # A field's top bit stays set while its weight is not negative.
        self._guards = sum(1 << self._width * (at + 1) - 1 for at in range(self._length))
        corners = (self._scale << self._width * at for at in range(self._length))
        self._members = dict.fromkeys([*corners, *map(self._code, targets)])
        self._parents: dict[int, int] = {}  # one of the two
        self._others: Parents = {}  # of points that were given
        codes = map(self._code, targets)
        self.orphans = [code for code in codes if not self._join(code, self._parent(code))]

    def _code(self, point: Point) -> int:
        return sum(int(weight * self._scale) << self._width * at for at, weight in enumerate(point))

    def _point(self, code: int) -> Point:
        fields = (code >> self._width * at & (1 << self._width) - 1 for at in range(self._length))
        return tuple(Fraction(field, self._scale) for field in fields)

    def _parent(self, code: int) -> int | None:
        opposites = filter(self._members.__contains__, map((2 * code).__sub__, self._members))
        return next((other for other in opposites if other != code), None)

    def _mirrors(self, code: int) -> Iterator[int]:
        """The points inside the simplex that would give this one parents, with one member."""
        guards, twice = self._guards, 2 * code + self._guards
        images = (twice - other for other in self._members if other != code)
        return (image - guards for image in images if image & guards == guards)

    def _join(self, code: int, parent: int | None) -> bool:
        if parent is not None:
            self._members[code], self._parents[code] = None, parent
        return parent is not None

    def _by_votes(self, orphans: list[int]) -> None:
        """First the points that serve several orphans at once."""
        if len(orphans) * len(self._members) > _MAX_VOTES:
            return
        votes, waiting = Counter[int](), dict.fromkeys(orphans)
        for orphan in orphans:
            votes.update(self._mirrors(orphan) if self._clock.tick("searching") else ())
        for code, count in votes.most_common(_BALLOTS * len(orphans)):
            if count < 2 or len(waiting) < 2 or self._clock.expired:
                break
            if code in self._members or (parent := self._parent(code)) is None:
                continue
            served = [each for each in waiting if 2 * each - code in self._members]
            if len(served) >= min(count, 3):
                self._join(code, parent)
                for each in served:
                    self._join(each, code)
                    del waiting[each]

    def _by_a_chain(self, orphan: int, work: int, longest: int) -> bool:
        """The fewest mirror images, each of the last, that end at a midpoint of two members."""
        before, layer = {orphan: orphan}, [orphan]
        for _ in range(longest):
            pairs, layer = ((code, image) for code in layer for image in self._mirrors(code)), []
            for code, image in pairs:
                if (work := work - len(self._members)) < 0 or self._clock.expired:
                    return False
                if image in before or image in self._members:
                    continue
                before[image] = code
                layer.append(image)
                if self._join(image, self._parent(image)):
                    while image != orphan:
                        self._join(before[image], image)
                        image = before[image]
                    return True
        return False

    def _adopt(self, target: Point, own: Parents) -> None:
        """As much of its own set as the members do not hold already."""
        waiting = [target]
        for point in waiting:
            on_grid = all(self._scale % weight.denominator == 0 for weight in point)
            is_member = on_grid and self._code(point) in self._members
            if point in own and point not in self._others and (point == target or not is_member):
                self._others[point] = own[point]
                self._members |= {self._code(point): None} if on_grid else {}
                waiting += own[point]

    def grown(self, alone: Callable[[Point], Parents], sizes: Sequence[int], work: int) -> Parents:
        """`alone` gives a target's own set, and `sizes` about how large each is."""
        codes = list(map(self._code, self._targets))
        self._by_votes(self.orphans)
        order = sorted(zip(sizes, codes, self._targets, strict=True))
        # A quick pass comes first, since each point that it adds makes the others easier.
        for share, (done, (size, code, target)) in product((10, 1), enumerate(order)):
            in_time = self._clock.tick("searching", done / len(order))
            if code in self._parents or (in_time and self._join(code, self._parent(code))):
                continue
            if not self._by_a_chain(code, work // share, size - 1) and share == 1:
                self._adopt(target, alone(target))
        found = {
            self._point(code): (self._point(parent), self._point(2 * code - parent))
            for code, parent in self._parents.items()
        }
        return needed(found | self._others, self._targets)
