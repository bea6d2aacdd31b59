"""Clarabel on a program of ours, under a clock and Ctrl-C."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from scipy import sparse

from mincone.control import Clock, deferred_interrupt
from mincone.solvers import clarabel
from mincone.sonc.solving.circuits.support import Array, Overdue

_LARGE = 30_000  # nonzeros
_SETUP_SECONDS = 5e-6  # for each nonzero; setting up cannot be stopped


def run_clarabel(
    costs: Array,
    rows: Any,
    right: Array,
    cones: list[Any],
    tolerance: float,
    clock: Clock,
    stage: str,
    **options: Any,
) -> Any:
    """Minimise ``costs·x`` with ``right − rows·x`` in the cones, while there is time."""
    options |= dict.fromkeys(("tol_feas", "tol_gap_abs", "tol_gap_rel"), tolerance)
    options |= {"max_threads": 1}
    data, stop = (sparse.csc_array((len(costs), len(costs))), costs, rows, right), threading.Event()

    def solve(go_on: Callable[[], bool]) -> Any:
        return clarabel.solve(data, cones, options, lambda: not go_on())

    if rows.nnz < _LARGE:
        with deferred_interrupt() as pressed:  # Clarabel swallows exceptions from its callback.
            found = solve(lambda: not pressed() and clock.tick(stage))
        if pressed():
            raise KeyboardInterrupt
        return found
    # One iteration may take long. So it runs in a thread, which can be left to end by itself.
    if clock.remaining < _SETUP_SECONDS * rows.nnz:
        raise Overdue
    outcome: Future[Any] = Future()

    def work() -> None:
        try:
            outcome.set_result(solve(lambda: not stop.is_set() and not clock.expired))
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    try:
        while thread.is_alive() and clock.tick(stage):
            thread.join(0.05)
        thread.join(0.2)
    finally:
        stop.set()
    if not outcome.done():
        raise Overdue
    return outcome.result()
