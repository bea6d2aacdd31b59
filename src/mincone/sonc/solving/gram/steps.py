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
        self._now = standing
        self._reachable: Fraction | float = -math.inf  # the last bound, before rounding

    @property
    def is_rough(self) -> bool:
        """Whether rounding has lost much of what the last Gram matrices promised."""
        return not self._now.done and self._reachable > self._now.enough

    def _foresee(self, bound: Fraction, x: Array | None) -> None:
        self._reachable, terrain = bound, self._now.search.terrain
        if x is not None and np.isfinite(x).all():
            x = x.clip(terrain.low, terrain.high)
            self._now.search.descend(x, np.maximum(abs(x), 0.1 * self._now.search.scale))

    def attempt(self, frame: Frame, level: int) -> bool:
        """Squares on all monomials up to a degree, which rises with the level. False if those are
        too many."""
        claim = self._now.domain.claim(self._now.polynomial, frame.constant)
        ring = Ring(claim, self._now.domain.implied, frame.shift, frame.centre)
        if (shape := gram.shape_at(ring, level, gram_entries(bool(self._now.arguments)))) is None:
            return False
        wanted: Any = (
            -math.inf if self._now.bound is None else max(self._now.bound, self._now.enough)
        )
        aims, self._reachable = (wanted, self._now.tolerance * self._now.size), -math.inf
        for argument in gram.bounds(ring, shape, *aims, self._foresee, self._now.clocks.search):
            self._now.keep(argument, level)
        return True

    def refute(self, frame: Frame) -> None:
        claim = self._now.domain.claim(self._now.polynomial, Fraction(0))
        never = claim._replace(terms={frame.origin: Fraction(-1)})  # so that fact 0 is 1 > 0
        ring, clock = (
            Ring(never, self._now.domain.implied, frame.shift, frame.centre),
            self._now.clocks.search,
        )
        for shape in gram.refuting_shapes(ring, SETTINGS.gram_entries // 4, clock):
            if found := gram.refutation(ring, shape, clock):
                self._now.keep(found._replace(bound=None), 1)
                break
