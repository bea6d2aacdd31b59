"""The best bound and the best point so far, which every search for a bound adds to."""

import itertools
import math
from fractions import Fraction

import numpy as np

from mincone.sonc.proof.argument import Argument
from mincone.sonc.solving.circuits.support import Array
from mincone.sonc.solving.job import Job
from mincone.sonc.solving.local.feasible import PointSearch
from mincone.sonc.solving.multipliers import conditional
from mincone.sonc.solving.multipliers.frame import Frame
from mincone.sonc.solving.settings import SETTINGS
from mincone.sonc.solving.timing import Clocks


class Standing:
    """`arguments` holds what was found, each with its level, the best one last."""

    def __init__(self, job: Job, clocks: Clocks, any_bound: bool = False, gap: float = 0) -> None:
        """With `any_bound` the first bound closes it, and no point is looked for. A wider `gap`
        than usual closes it sooner."""
        self.job, self.polynomial, self.domain = job, job.polynomial, job.domain
        self.any_bound, self.tolerance = any_bound, max(SETTINGS.closed, gap / 2)
        self.clocks = self._given_clocks = clocks
        self.search = PointSearch(job.polynomial, job.domain, clocks.first)
        self.arguments: list[tuple[Argument, int]] = []
        self.unbounded = False
        self.centres: dict[tuple[Fraction, ...], Array] = {}  # by the origin of a frame
        # A gap is judged against the bound, or else the objective's terms if they are below 1.
        self._size = self._least_size = 0.0
        self._measured: object = None

    def centre(self, frame: Frame) -> Array:
        """The logarithms of the likely minimiser."""
        return self.centres.get(frame.shift, frame.centre)

    def measure(self, frame: Frame) -> None:
        """A floor for `size`, since all terms may vanish at the best point."""
        centre = np.exp(frame.centre.clip(-300, 300))
        self._least_size = 0.03 * math.exp(min(self.search.terrain.units(centre)[0], 0))

    @property
    def bound(self) -> Fraction | None:
        return self.arguments[-1][0].bound if self.arguments else None

    @property
    def size(self) -> float:
        """What a gap is relative to: the best value, or else its terms, up to 1."""
        best = self.search.best
        if best is not self._measured and best.point is not None:
            here = math.exp(min(self.search.terrain.units(np.array(best.point))[0], 0))
            self._size, self._measured = max(here, self._least_size), best
        return max(self._size, abs(best.value) if math.isfinite(best.value) else 0.0)

    @property
    def enough(self) -> float:
        """A value that would close the gap."""
        if self.bound is None or abs(self.bound) > 1e300:
            return -math.inf
        return float(self.job.rounded(self.bound)) + self.tolerance * self.size

    @property
    def closed(self) -> bool:
        settled = bool(self.arguments) and (self.bound is None or self.any_bound)
        if (target := self.job.target) is not None:
            settled = bool(self.arguments) and self.job.suffices(self.bound)
            settled = settled or self.search.best.value < target
        return settled or self.unbounded or self.search.best.value <= self.enough

    @property
    def done(self) -> bool:
        return self.closed or self.clocks.search.expired

    def keep(self, argument: Argument | None, level: int) -> None:
        if argument and (not self.arguments or argument.beats(self.arguments[-1][0])):
            self.arguments.append((argument, level))
            # From now on, leave the time that it takes to write and check this argument.
            terms = sum(len(piece.coefficients) + 1 for piece in argument.pieces)
            terms += sum(len(multiplier.terms) for multiplier in argument.multipliers)
            squares = itertools.chain(argument.squares, *(m.squares for m in argument.multipliers))
            terms += sum(len(base) * (len(base) + 20) // 40 for _, base in squares)
            self.clocks = self._given_clocks.leaving(terms * (1e-4 + 5e-6 * len(self.search.scale)))
            self.search.terrain.clock = self.clocks.first

    def look(
        self, frame: Frame, count: int, blur: float, hint: conditional.Finding | None = None
    ) -> None:
        """Local search from `count` points, this far in logarithms from the likely one."""
        if self.any_bound:
            return
        centre = hint.centre if hint else self.centre(frame)
        signs = hint.signs if hint else np.zeros(len(centre))
        shift = np.array(frame.shift, float)
        self.search.explore(centre, signs, shift, count, blur, lambda: self.enough)

    def is_nearly_zero(self) -> bool:
        return self.bound is not None and -1e-4 * self._size < self.bound < 0
