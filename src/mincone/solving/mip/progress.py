"""The incumbent and the bound as they move: for a terminal, for a callback, and for a picture."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from mincone.checking import last_word
from mincone.checking.verdict import Verdict
from mincone.solving.job import Event, Job, Moment

_SILENCE = 1.0  # seconds after which a line is printed even if nothing has moved
_MOMENTS = 1000  # after which the bound is recorded only that often
_LINE = "{:>8} {:>16} {:>16} {:>9}  {}".format


def _texts(now: Moment) -> list[str]:
    gap = None if not now.objective or now.bound is None else abs(1 - now.bound / now.objective)
    forms = (now.objective, ".8g"), (now.bound, ".8g"), (gap, ".1e")
    return ["-" if value is None else format(value, form) for value, form in forms]


class WatchError(Exception):
    """Its cause is what the user's callback has raised."""


class Progress:
    def __init__(self, job: Job) -> None:
        self._job, self._began, self._printed = job, time.perf_counter(), -np.inf
        self.cost, self.bound = np.inf, -np.inf
        self.trace: list[Moment] = []
        self._error: Exception | None = None
        self.stopped = False  # by the user's callback

    def _now(self) -> Moment:
        cost, bound = (
            float(self._job.shown(v)) if np.isfinite(v) else None
            for v in (self.cost, min(self.bound, self.cost))
        )
        return Moment(time.perf_counter() - self._began, cost, bound)

    def note(self, cost: float = np.inf, bound: float = -np.inf, by: str = "") -> None:
        """`by` says what found the point."""
        better, higher = cost < self.cost, bound > self.bound
        self.cost, self.bound = min(cost, self.cost), max(bound, self.bound)
        late = time.perf_counter() > self._printed + _SILENCE
        if not (better or late or (higher and len(self.trace) < _MOMENTS)):
            return
        self.trace.append(now := self._now())
        self._job.options.clock.tick("best {}, bound {}, gap {}".format(*_texts(now)))
        if better or late:
            self._print(now, by * better)

    def _print(self, now: Moment, by: str) -> None:
        first, self._printed = self._printed == -np.inf, time.perf_counter()
        if self._job.verbose:
            head = f"{_LINE('seconds', 'incumbent', 'bound', 'gap', 'found by')}\n" * first
            print(head + _LINE(f"{now.seconds:.2f}", *_texts(now), by), flush=True)

    @contextmanager
    def beating(self) -> Iterator[None]:
        """A solver may work for long without a word, so a thread repeats the last line."""
        ended = threading.Event()

        def beat() -> None:
            while not ended.wait(_SILENCE / 2):
                if time.perf_counter() > max(self._printed, self._began) + 1.2 * _SILENCE:
                    self._print(self._now(), "")

        if self._job.verbose:
            threading.Thread(target=beat, daemon=True).start()
        try:
            yield
        finally:
            ended.set()

    def announce(self, found: Verdict) -> None:
        """For each better point that has passed the check."""
        self.note(found.cost)
        job, (seconds, _, bound) = self._job, self._now()
        if not job.watch or self.stopped:
            return
        if job.last_word and last_word.judge(
            job.last_word, job.program, found, job.tolerances().relative
        ):
            return
        try:
            event = Event(
                seconds, float(job.shown(found.cost)), bound, job.values_at(found.point.x)
            )
            self.stopped = bool(job.watch(event))
        except Exception as error:  # It must not pass for a solver's failure.
            self.stopped, self._error = True, error

    def finish(self, bound: float | None) -> None:
        """With the bound that has stood the check."""
        if self._error:
            raise WatchError from self._error
        self.bound = -np.inf if bound is None else bound
        self.trace.append(self._now())
