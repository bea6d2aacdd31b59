"""The multipliers that each level allows.

Level 0 multiplies each constraint by a number. Level k tries two richer relaxations, since
neither is best on all problems. Their terms are products of up to k variables, or of up to k terms
of the problem, so their size does not depend on its degree.
"""

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction
from operator import add
from typing import NamedTuple

import numpy as np

from mincone.sonc.proof.checker import Signed
from mincone.sonc.solving.circuits.support import Array
from mincone.sonc.solving.multipliers.frame import Frame, Key
from mincone.sonc.solving.multipliers.moments import LN2
from mincone.sonc.solving.multipliers.relaxation import Ansatz
from mincone.sonc.solving.settings import SETTINGS


class Recipe(NamedTuple):
    ansatzes: list[Ansatz]
    modulator: Signed  # a positive factor of f − bound, whose first term is 1
    general_caps: bool = True  # whether circuits may use caps that are more than limits

    def size(self, frame: Frame) -> int:
        """The products of terms that it takes to write the relaxation down."""
        own = (len(a.keys) * math.prod(len(frame.facts[k]) for k in a.facts) for a in self.ansatzes)
        return len(self.modulator) * len(frame.objective) + sum(own)


def _products(frame: Frame) -> list[tuple[int, ...]]:
    """Each constraint, and the product of a variable's two limits where it says more."""
    found: list[tuple[int, ...]] = [
        (k,) for k in [*filter(frame.says_something, frame.general), *frame.limits]
    ]
    for sides in frame.boxes.values():
        if len(sides) == 2:
            (low, first), (high, second) = sides[1], sides[-1]
            if low and high and low != high and first != second:
                found.append((min(first, second), max(first, second)))
    return found


def _sums(keys: list[Key], count: int, room: float) -> list[Key]:
    """The products of up to `count` of these terms, among which is 1. Empty if they are many."""
    found = keys
    for _ in range(count - 1):
        if len(found) * len(keys) > room:
            return []
        found = list({(tuple(map(add, a, b)), s ^ t): 0 for a, s in found for b, t in keys})
    return found


def _unsigned(keys: list[Key]) -> list[Key]:
    return list({(point, 0): 0 for point, _ in keys})


def _modulator(keys: list[Key], centre: Array) -> Signed:
    """A sum of these terms, each about 1 at the centre."""
    return {
        key: Fraction(2) ** -round(float(np.array(key[0], float) @ centre) / LN2) for key in keys
    }


def _halves(frame: Frame, constant: list[Ansatz], unit: Signed) -> list[Recipe]:
    """With many caps, level 0 is large, since every circuit may use each one. So try first to use
    them only in circuits, which is exact for a geometric program, and only with multipliers, which
    is exact for a linear one."""
    general = set(frame.general)
    capped = {cap.fact for cap in frame.caps}
    # An equation is a cap in one direction only, unless it has just two terms.
    capped -= {k for k in frame.equations if len(frame.facts[k]) > 2}
    others = [ansatz for ansatz in constant if not capped.issuperset(ansatz.facts)]
    negative = {e for (e, mask), c in frame.objective.items() if mask or c < 0}
    for fact in general - capped:
        free = fact in frame.equations
        negative.update(e for (e, mask), c in frame.facts[fact].items() if mask or c > 0 or free)
    rays = sum(len(cap.sizes) for cap in frame.caps if cap.fact in general)
    if rays <= SETTINGS.rays:
        is_geometric = rays and not negative and len(frame.nonzero) == len(frame.shift)
        return [Recipe(others, unit)] if is_geometric else []
    halves = [Recipe(others, unit), Recipe(constant, unit, general_caps=False)]
    return halves if len(negative) <= 3 else halves[::-1]


def recipes(frame: Frame, level: int, centre: Array, room: float) -> Iterator[Recipe]:
    """The relaxations of one level, the cheap ones first."""
    one: Key = (frame.origin, 0)
    unit, products = {one: Fraction(1)}, _products(frame)
    constant = [Ansatz(facts, [one]) for facts in products]
    if not level:
        yield from _halves(frame, constant, unit)
        yield Recipe(constant, unit)
        return
    singles = [facts for facts in products if len(facts) == 1]
    secants = [ansatz for ansatz in constant if len(ansatz.facts) == 2]
    axes = [one] + [
        ((*frame.origin[:i], 1, *frame.origin[i + 1 :]), 0 if i in frame.signs else 1 << i)
        for i in range(len(frame.shift))
    ]
    inequalities = [k for (k,) in singles if k not in frame.equations]
    if singles and len(inequalities) ** 2 < room and (keys := _sums(axes, level, room)):
        pairs = itertools.combinations_with_replacement(sorted(inequalities), 2)
        lower = _unsigned(_sums(axes, level - 1, room)) if level > 1 else [one]
        yield Recipe(
            [*(Ansatz(facts, keys) for facts in singles), *(Ansatz(p, lower) for p in pairs)], unit
        )
    support = {one: 0} | frame.objective | {key: 0 for (k,) in singles for key in frame.facts[k]}
    if not (keys := _sums(list(support), level, room)):
        return
    plain = _unsigned(keys)
    if frame.objective:
        wide = [Ansatz(facts, keys if facts[0] in frame.equations else plain) for facts in singles]
        yield Recipe(wide + secants, _modulator(plain, centre))
