"""Two drivers on two threads, which share the incumbent, the bound and the cuts."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from threading import Lock, get_ident
from typing import Any

from mincone.solvers import record

_ANSWERS = record.OPTIMAL, record.INFEASIBLE, record.UNBOUNDED


class Baton:
    """A driver holds it, except while its solver works. It starts in the hands of the caller."""

    def __init__(self) -> None:
        self._lock, self._holder = Lock(), 0
        self._take()
        self.is_over = False  # Once one driver has the answer, or has failed, the other stops.

    def _take(self) -> None:
        self._lock.acquire()
        self._holder = get_ident()

    def _give(self) -> None:
        self._holder = 0
        self._lock.release()

    @contextmanager
    def put_down(self) -> Iterator[None]:
        self._give()
        try:
            yield
        finally:
            self._take()

    def holding(self, callback: Callable[..., Any]) -> Callable[..., Any]:
        def held(*given: Any) -> Any:
            if self._holder == get_ident():  # One callback can make a solver call another.
                return callback(*given)
            self._take()
            try:
                return callback(*given)
            finally:
                self._give()

        return held

    def race(self, here: Callable[[], str | None], there: Callable[[], str]) -> tuple[str, bool]:
        """The status, and whether it came from `there`."""

        def run(driver: Callable[[], str | None]) -> str | None:
            status = None
            try:
                return (status := driver())
            finally:
                self.is_over |= status is None or status in _ANSWERS

        with ThreadPoolExecutor(1) as pool:
            other = pool.submit(copy_context().run, self.holding(run), there)
            try:
                status = run(here)
            finally:
                with self.put_down():
                    other.exception()
        self.is_over = False
        theirs = str(other.result())
        return (status, False) if status and status in _ANSWERS else (theirs, True)
