"""What the commands print: results on standard output, all else on standard error."""

import json
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from threading import Timer
from typing import Any, NoReturn

from mincone.control import reporting
from mincone.core.rationals import fraction_text
from mincone.errors import printable

CHECK_FAILED = 1
BAD_INPUT = 2


def say(text: str) -> None:
    print(printable(text))


def warn(text: str) -> None:
    print(printable(text), file=sys.stderr)


def _fraction(value: Any) -> str:
    if not isinstance(value, Fraction):
        raise TypeError(f"{type(value).__name__} has no JSON form")
    return fraction_text(value)


def say_json(data: Any) -> None:
    """Print strict JSON, so no NaN or infinity. Fractions become strings."""
    print(json.dumps(data, default=_fraction, allow_nan=False))


def reject(fault: Exception, as_json: bool) -> NoReturn:
    """Report a check that failed, and exit."""
    if as_json:
        say_json({"valid": False, "reason": str(fault)})
    else:
        say(f"invalid: {fault}")
    sys.exit(CHECK_FAILED)


def rounding_note(error: float) -> str:
    return (
        f"weights rounded by a relative {error:.3g} at most" if error else "no weight was rounded"
    )


@contextmanager
def progress(stage: str = "working") -> Iterator[None]:
    """On a terminal, show the `Clock.tick` reports of work that outlasts half a second."""
    if not sys.stderr.isatty():
        yield
        return
    from rich import progress as bars
    from rich.console import Console

    display = bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    task = display.add_task(stage, total=None)

    def report(stage: str, done: float | None) -> None:
        display.tasks[0].total = None if done is None else 1
        display.update(task, description=printable(stage), completed=done or 0)

    with ExitStack() as stack, reporting(report):

        def show() -> None:
            stack.enter_context(display)
            display.console.show_cursor()  # It would stay hidden if Ctrl-C ended the process.

        timer = Timer(0.5, show)
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()
