"""Time limits and progress reports for long work."""

import gc
import math
import numbers
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from mincone.errors import InputError, quote

Reporter = Callable[[str, float | None], None]
_reporter: ContextVar[Reporter | None] = ContextVar("mincone_reporter", default=None)


@contextmanager
def reporting(reporter: Reporter) -> Iterator[None]:
    """Send the progress of all work inside the block to ``reporter(stage, share done)``."""
    token = _reporter.set(reporter)
    try:
        yield
    finally:
        _reporter.reset(token)


@contextmanager
def deferred_interrupt() -> Iterator[Callable[[], bool]]:
    """Note Ctrl-C instead of raising it, so that a solver can be asked to stop.

    It gives a function that tells whether Ctrl-C has come. Blocks may nest. A handler that the
    program has installed itself is left alone.
    """
    before = signal.getsignal(signal.SIGINT)
    if isinstance(before, _Flag):
        yield before.is_set
    elif (
        before is signal.default_int_handler
        and threading.current_thread() is threading.main_thread()
    ):
        signal.signal(signal.SIGINT, flag := _Flag())
        try:
            yield flag.is_set
        finally:
            signal.signal(signal.SIGINT, before)
    else:
        yield bool


@contextmanager
def without_collector() -> Iterator[None]:
    """While many lasting objects are made, Python's collector would visit all again and again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


class _Flag:
    """A signal handler that only remembers. A second Ctrl-C is raised."""

    pressed = False

    def __call__(self, *_: object) -> None:
        if self.pressed:
            raise KeyboardInterrupt
        self.pressed = True

    def is_set(self) -> bool:
        return self.pressed


class Clock:
    """One job's time limit. Long loops call `tick` and stop when it returns False."""

    def __init__(self, time_limit: float | None = None) -> None:
        if time_limit is not None and (
            isinstance(time_limit, bool)
            or not isinstance(time_limit, numbers.Real)
            or not time_limit >= 0
        ):
            raise InputError(f"time_limit must be 0 or more seconds, not {quote(time_limit)}")
        seconds = math.inf if time_limit is None else float(min(time_limit, 1e300))
        self.limited = seconds < 1e300
        self._deadline = time.monotonic() + seconds

    @property
    def remaining(self) -> float:
        """Seconds left: 0 when the time is up, infinite without a limit."""
        return max(0.0, self._deadline - time.monotonic())

    @property
    def expired(self) -> bool:
        return self.remaining == 0

    def tick(self, stage: str, done: float | None = None) -> bool:
        """Report progress, with `done` in [0, 1] if known. True while there is time left."""
        reporter = _reporter.get()
        if reporter is not None:
            reporter(stage, done)
        return not self.expired
