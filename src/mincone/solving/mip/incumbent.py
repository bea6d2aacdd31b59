"""The best point of a job with integers, whichever search or attempt has found it."""

import numpy as np

from mincone.checking.verdict import Verdict
from mincone.conic.program import Array
from mincone.solvers import record
from mincone.solving.job import Answer, Job
from mincone.solving.mip import subproblem
from mincone.solving.mip.progress import Progress


class Incumbent:
    def __init__(self, job: Job) -> None:
        self._job, self.progress = job, Progress(job)
        self.answer: Answer | None = None  # the best that was checked, even if it failed
        self.unbounded = False  # whether some integers leave the rest with no optimum
        self._proposed: tuple[Array, float] | None = None
        self._solved: set[bytes] = set()  # the integers whose best point is proven

    @property
    def point(self) -> Verdict | None:
        return self.answer.verdict if self.answer else None

    @property
    def feasible(self) -> Verdict | None:
        return self.point if self.point and self.point.feasible else None

    @property
    def x(self) -> Array | None:
        """For a search, which need not wait for the check of what it has proposed."""
        if self._proposed:
            return self._proposed[0]
        return self.feasible.point.x if self.feasible else None

    @property
    def cost(self) -> float:
        """Of `x`."""
        if self._proposed:
            return self._proposed[1]
        return self.feasible.cost if self.feasible else np.inf

    def propose(self, x: Array, cost: float, by: str) -> bool:
        """Whether a search's point is the best so far.

        Only the last such point gets checked, unless the user watches them all.
        """
        if better := cost < self.cost:
            self._proposed = x, cost
            self.progress.note(cost, by=by)
            if self._job.watch:
                self.settle()
        return better

    def settle(self, error: float = 0.0) -> None:
        proposed, self._proposed = self._proposed, None
        if proposed:
            self.offer(proposed[0], error)

    def offer(self, x: Array, error: float = 0.0, only_if_feasible: bool = False) -> None:
        """Check the best point with x's integers, and keep it if it is better."""
        key = (np.round(x[self._job.program.integer]) + 0.0).tobytes()
        if key in self._solved:
            return
        answer = subproblem.solve(self._job, x, error)
        self.unbounded |= answer.status == record.UNBOUNDED
        if answer.proven:
            self._solved.add(key)
        old, new = self.point, answer.verdict
        if not new or (only_if_feasible and not new.feasible):
            return
        if not old or (not new.feasible, new.cost) <= (not old.feasible, old.cost):
            self.answer = answer
            if new.feasible and not (old and old.feasible and old.cost == new.cost):
                self.progress.announce(new)
