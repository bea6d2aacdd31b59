"""How one time limit is divided among the steps."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from mincone.control import Clock
from mincone.sonc.solving.circuits.support import Overdue
from mincone.sonc.solving.settings import SETTINGS


class Clocks(NamedTuple):
    search: Clock  # the user's limit, for all that only improves a bound
    first: Clock  # a little later, for reading and the first circuits, without which there is none
    proof: Clock  # later again, for the proof and the local search

    def for_first_bound(self) -> "Clocks":
        return self._replace(search=self.first)

    def leaving(self, seconds: float) -> "Clocks":
        """With every clock ending this long before the last one, if not sooner."""
        if not self.search.limited:
            return self
        left = max(self.proof.remaining - seconds, 0)
        return Clocks(*(Clock(min(clock.remaining, left)) for clock in self))

    def search_before(self, seconds: float) -> Clock:
        """A clock for a search that leaves this long for the proof, or at most half the time."""
        left = self.search.remaining
        return Clock(max(left - seconds, left / 2)) if self.search.limited else self.search


def clocks_for(clock: Clock, grace: float = SETTINGS.grace) -> Clocks:
    if not clock.limited:
        return Clocks(clock, clock, clock)
    left = clock.remaining
    return Clocks(clock, Clock(left + 0.7 * grace), Clock(left + grace))


@contextmanager
def enforced(clock: Clock) -> Iterator[None]:
    """Raise `Overdue` in any step that outlasts the clock, since some never look at it.

    Where that is caught, the best result so far is kept. This takes the process's alarm, so it is
    for the command and not for the library.
    """
    main = threading.current_thread() is threading.main_thread()
    if not (clock.remaining < 1e6 and main and hasattr(signal, "setitimer")):
        yield
        return

    def interrupt(*_: object) -> None:
        if clock.expired:
            raise Overdue

    handler = signal.signal(signal.SIGALRM, interrupt)
    signal.setitimer(signal.ITIMER_REAL, clock.remaining + 0.1, 0.1)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, handler)
