"""The shape of a proof: which products of facts get a sum of squares, and on which monomials."""

import itertools
from collections.abc import Iterable, Iterator
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np
from flint import fmpq

from mincone.sonc.proof.checker import AT_ZERO
from mincone.sonc.solving.gram.ring import Monomial, Poly, Ring, moved, product
from mincone.sonc.solving.settings import SETTINGS


class TooLarge(Exception):
    """The shape is beyond what was allowed."""


class Block(NamedTuple):
    """A sum of squares of combinations of the basis, times `factor`.

    That is the product of these facts and of y to the power `signs`, which is nonnegative.
    """

    facts: tuple[int, ...]
    signs: Monomial
    factor: Poly
    basis: list[Poly]

    @property
    def entries(self) -> int:
        return len(self.basis) * (len(self.basis) + 1) // 2


class Shape(NamedTuple):
    blocks: list[Block]
    free: list[tuple[int, Monomial]]  # an equation that is no rule, and a term of its multiplier

    @property
    def entries(self) -> int:
        return sum(block.entries for block in self.blocks) + len(self.free)


def _axes(monomials: Iterable[Monomial]) -> frozenset[int]:
    return frozenset(i for m in monomials for i, e in enumerate(m) if e)


def _monomials(ring: Ring, axes: Iterable[int], degree: int) -> list[Monomial]:
    """The standard ones up to this degree."""
    found = [ring.one] * (degree >= 0)
    for i in sorted(axes):
        for m in found:  # The list grows as it is read.
            higher = (*m[:i], m[i] + 1, *m[i + 1 :])
            if ring.degree(higher) <= degree and ring.is_standard(higher):
                found.append(higher)
            if len(found) > SETTINGS.monomials:
                raise TooLarge
    return found


def _in_half_polytope(monomials: list[Monomial], points: list[Monomial]) -> list[Monomial]:
    """Without those that some direction shows to be outside half of the Newton polytope."""
    length = len(points[0])
    tried = np.random.default_rng(0).integers(-3, 4, (length, 300))
    directions = np.c_[np.eye(length), -np.eye(length), np.ones(length), -np.ones(length), tried]
    reach = (np.array(points) @ directions).max(axis=0)
    inside = (2 * np.reshape(monomials, (len(monomials), length)) @ directions <= reach).all(axis=1)
    return list(itertools.compress(monomials, inside))


def _cliques(groups: list[frozenset[int]]) -> list[frozenset[int]]:
    """Of a chordal graph in which each group is joined, after Waki, Kim, Kojima and Muramatsu."""
    near: dict[int, frozenset[int]] = {}
    for group in set(groups):
        near |= {i: near.get(i, group) | group for i in group}
    found: list[frozenset[int]] = []
    while near:
        own = near.pop(axis := min(near, key=lambda i: (len(near[i]), i)))
        near |= {i: (near[i] | own) - {axis} for i in own - {axis}}
        found += [own] * (not any(own <= old for old in found))
    return found


class Shapes:
    """Those of one problem. Fact 0 is multiplied by a number only, unless `refuting`."""

    def __init__(self, ring: Ring, refuting: bool) -> None:
        self._ring, self._refuting = ring, refuting
        self._goal = ring.normal(ring.facts[0].poly)
        # Where the bound is unknown, so is the term that it stands with.
        self._points = [
            *self._goal,
            *ring.normal({ring.facts[0].by: fmpq(1)} if not refuting else {}),
        ]
        self._factors = list(self._nonnegative())
        equations = [ring.facts[k].poly for k in [*ring.rules, *ring.equations]]
        self._parts = [self._points, *(b.factor for b in self._factors), *equations]
        self._is_homogeneous = all(len(set(map(ring.degree, p))) <= 1 for p in self._parts)
        self._parities: list[int] = []
        for m in itertools.chain(*self._parts):
            self._parities += filter(None, [self._symmetry(m)])

    def _symmetry(self, monomial: Monomial) -> int:
        """Monomials differ in it if a change of signs that keeps the problem tells them apart."""
        odd = sum(e % 2 << i for i, e in enumerate(monomial))
        return reduce(lambda mask, old: min(mask, mask ^ old), self._parities, odd)

    def _nonnegative(self) -> Iterator[Block]:
        ring = self._ring
        # What is known of a name for a sum follows from the rest.
        named = range(ring.length - len(ring.claim.definitions), ring.length)
        stated = len(ring.facts) - ring.implied
        for i in range(ring.length):
            at_zero = ring.limits.get((i, 1), (None,))[0] == 0 and i not in named
            if ring.roots[i] > 1 or at_zero:
                y = tuple(int(k == i) for k in range(ring.length))
                yield Block((), y, ring.normal({y: fmpq(1)}), [])
        for k, fact in enumerate(ring.facts):
            needless = any(
                limit < ring.limits[i, side]
                or (side > 0 and limit[0] == AT_ZERO[0])
                or (i in named and k >= stated)
                for (i, side), limit in ring.limit_facts.get(k, {}).items()
            )
            if k and fact.relation != "=" and not needless:
                yield Block((k,), ring.one, ring.normal(fact.poly), [])

    def _top(self, monomials: Iterable[Monomial]) -> int:
        return max(map(self._ring.degree, monomials), default=0)

    def _products(self, degree: int) -> list[Block]:
        """Of ever more factors, while they are few."""
        ring = self._ring
        singles = self._factors + [Block((0,), ring.one, self._goal, [])] * self._refuting
        layer, found = [(-1, Block((), ring.one, {ring.one: fmpq(1)}, []))], list[Block]()
        tops = [self._top(own.factor) for own in singles]
        for count in range(SETTINGS.factors + 1):
            found += [block for _, block in layer]
            # Only fact 0 is repeated: its square is what shows a sum to be positive.
            wanted = [
                (block, at)
                for last, block in layer
                for room in [degree - self._top(block.factor)]
                for at in range(last + (block.facts[-1:] != (0,)), len(singles))
                if tops[at] <= room
            ]
            if count and len(found) + len(wanted) > SETTINGS.blocks:
                wanted = [
                    (block, at)
                    for block, at in wanted
                    if (
                        singles[at].facts == (0,) == tuple(set(block.facts))
                        and not any(block.signs)
                    )
                    or len(_axes([*block.factor, *singles[at].factor])) == 1
                ]
            layer = [(at, self._times(block, singles[at])) for block, at in wanted]
        return found

    def _times(self, a: Block, b: Block) -> Block:
        factor = self._ring.normal(product(a.factor, b.factor))
        return Block(a.facts + b.facts, tuple(map(add, a.signs, b.signs)), factor, [])

    def _bases(self, block: Block, axes: Iterable[int], degree: int) -> Iterable[list[Monomial]]:
        ring, room = self._ring, degree - self._top(block.factor)
        found = _monomials(ring, axes, room // 2)
        if self._is_homogeneous:
            found = [m for m in found if 2 * ring.degree(m) == room]
        if len(self._parts) == 1 and degree <= self._top(self._points) and not block.facts:
            found = _in_half_polytope(found, self._points or [ring.one])
        classes: dict[int, list[Monomial]] = {}
        for m in found:
            classes.setdefault(self._symmetry(m), []).append(m)
        return classes.values()

    def _on(self, cliques: list[frozenset[int]], degree: int, entries: int) -> Shape:
        ring = self._ring
        shape = Shape(
            [Block((0,), ring.one, self._goal, [{ring.one: fmpq(1)}])] * (not self._refuting), []
        )
        for block in self._products(degree):
            own = _axes(block.factor)
            homes = [clique for clique in cliques if own <= clique] or [frozenset()] * (
                0 in block.facts
            )
            for basis in {tuple(b): 0 for home in homes for b in self._bases(block, home, degree)}:
                shape.blocks.append(block._replace(basis=[{m: fmpq(1)} for m in basis]))
                if (entries := entries - shape.blocks[-1].entries) < 0:
                    raise TooLarge
        for k in ring.equations:
            poly = ring.facts[k].poly
            homes = [clique for clique in cliques if _axes(poly) <= clique]
            terms = {
                m: 0 for home in homes for m in _monomials(ring, home, degree - self._top(poly))
            }
            shape.free.extend((k, m) for m in terms if ring.normal(moved(poly, m)))
        if len(shape.free) > entries:
            raise TooLarge
        return shape

    def of_degree(self, degree: int, entries: int) -> Shape:
        """On all variables together if that takes at most so many entries, and else on cliques."""
        everything = frozenset(range(self._ring.length))
        try:
            return self._on([everything], degree, entries)
        except TooLarge:
            cliques = _cliques([*(_axes([m]) for m in self._points), *map(_axes, self._parts[1:])])
            if cliques == [everything]:
                raise
        return self._on(cliques, degree, entries)

    def degrees(self, levels: int) -> list[int]:
        """Of the proofs that are worth trying, lowest first."""
        step, own = self._ring.step, self._top(self._points)
        if self._refuting:  # Up to the fourth power of fact 0, and a variable or two beside it.
            return sorted({k * own + j * step for k in range(1, 5) for j in range(2 * levels)})
        least = -(-max(map(self._top, self._parts)) // (2 * step)) * 2 * step
        return [least + 2 * step * level for level in range(levels if self._parts[1:] else 1)]
