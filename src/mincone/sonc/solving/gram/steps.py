"""Bounds by sums of squares, level by level."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from mincone.sonc.solving.circuits.support import Array
from mincone.sonc.solving.gram import search as gram
from mincone.sonc.solving.gram.ring import Ring
from mincone.sonc.solving.multipliers.frame import Frame
from mincone.sonc.solving.settings import SETTINGS
from mincone.sonc.solving.standing import Standing


def gram_entries(has_bound: bool) -> int:
    return SETTINGS.gram_entries if has_bound else SETTINGS.most_gram_entries


class BySquares:
    def __init__(self, standing: Standing) -> None:
        self._standing = standing
        self._reachable: Fraction | float = -math.inf  # the last bound, before rounding

    @property
    def is_rough(self) -> bool:
        """Whether rounding has lost much of what the last Gram matrices promised."""
        return not self._standing.done and self._reachable > self._standing.enough

    def _foresee(self, bound: Fraction, x: Array | None) -> None:
        standing = self._standing
        self._reachable, terrain = bound, standing.search.terrain
        if x is not None and np.isfinite(x).all():
            x = x.clip(terrain.low, terrain.high)
            standing.search.descend(x, np.maximum(abs(x), 0.1 * standing.search.scale))

    def attempt(self, frame: Frame, level: int) -> bool:
        """Squares on all monomials up to a degree, which rises with the level. False if those are
        too many."""
        standing = self._standing
        claim = standing.domain.claim(standing.polynomial, frame.constant)
        ring = Ring(claim, standing.domain.implied, frame.shift, frame.centre)
        if (shape := gram.shape_at(ring, level, gram_entries(bool(standing.arguments)))) is None:
            return False
        wanted: Any = -math.inf if standing.bound is None else max(standing.bound, standing.enough)
        aims, self._reachable = (wanted, standing.tolerance * standing.size), -math.inf
        for argument in gram.bounds(ring, shape, *aims, self._foresee, standing.clocks.search):
            standing.keep(argument, level)
        return True

    def refute(self, frame: Frame) -> None:
        standing = self._standing
        claim = standing.domain.claim(standing.polynomial, Fraction(0))
        never = claim._replace(terms={frame.origin: Fraction(-1)})  # so that fact 0 is 1 > 0
        ring, clock = (
            Ring(never, standing.domain.implied, frame.shift, frame.centre),
            standing.clocks.search,
        )
        for shape in gram.refuting_shapes(ring, SETTINGS.gram_entries // 4, clock):
            if found := gram.refutation(ring, shape, clock):
                standing.keep(found._replace(bound=None), 1)
                break
