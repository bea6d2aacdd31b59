"""Running a job in a child process, which can be stopped whatever a solver is doing.

Solvers hold the interpreter's lock, take over Ctrl-C, overrun their time limits, and abort when
memory runs out. None of that reaches the process that watches them.
"""

import ctypes
import io
import os
import pickle
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from threading import Thread
from typing import IO, Any

from mincone.control import Clock, reporting
from mincone.errors import MinconeError, quote

GRACE = 0.8  # seconds after the time limit, for a solver to hand over the best that it has

_START = "import sys; sys.path[:] = sys.argv[2:]; from mincone.cli.worker import serve; serve()"
_PR_SET_PDEATHSIG = 1


def _end_with(parent: int) -> None:
    """Leave no solver running if the command is killed."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if sys.platform != "win32":
        Thread(target=watch, daemon=True).start()


def serve() -> None:
    """The child. Its messages take standard output, and solvers print to standard error."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)

    def send(kind: str, content: Any) -> None:
        channel.write(pickle.dumps((kind, content)))
        channel.flush()

    try:
        job, arguments, deadline, parent = pickle.loads(bytes.fromhex(sys.argv[1]))
        _end_with(parent)
        with reporting(lambda *report: send("progress", report)):
            for result in job(*arguments, Clock(max(deadline - time.time(), 0))):
                send("result", result)
        sys.stdout.flush()
        send("done", None)
    except MinconeError as error:
        send("error", error)
    except MemoryError:
        send("error", MemoryError())
    except BaseException as error:  # A solver's panic is no Exception.
        send("error", MinconeError(f"{type(error).__name__}: {quote(error, 300)}"))


@contextmanager
def _without_ctrl_c() -> Iterator[None]:
    """A child started here never sees Ctrl-C, whatever handler a solver installs."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _listen(channel: IO[bytes], inbox: "SimpleQueue[tuple[str, Any]]") -> None:
    with channel, suppress(EOFError, pickle.UnpicklingError):
        while True:
            inbox.put(pickle.load(channel))
    inbox.put(("ended", None))


def _feed(pipe: IO[bytes]) -> None:
    with suppress(OSError), pipe:
        pipe.write(sys.stdin.buffer.read())


def _standard_input() -> int:
    """Its descriptor, or a pipe if a program that calls `main` has replaced it."""
    try:
        return subprocess.DEVNULL if sys.stdin is None else sys.stdin.fileno()
    except io.UnsupportedOperation:
        return subprocess.PIPE


def supervised(
    job: Callable[..., Iterator[Any]],
    arguments: tuple[Any, ...],
    clock: Clock,
    stdin: bool = False,
    patient: bool = False,
) -> Any:
    """The last thing that ``job(*arguments, clock)`` yields in time; None if there is none.

    Once it has yielded, it gets `GRACE` to finish. With `stdin`, it may read standard input. If
    `patient`, its first result is awaited however long that takes.
    """
    order = pickle.dumps((job, arguments, time.time() + clock.remaining, os.getpid())).hex()
    inbox: SimpleQueue[tuple[str, Any]] = SimpleQueue()
    last, child = None, None
    patience = Clock(clock.remaining + GRACE)
    try:
        with _without_ctrl_c():
            child = subprocess.Popen(
                [sys.executable, "-c", _START, order, *sys.path],
                stdin=_standard_input() if stdin else subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                close_fds=False,  # A descriptor may name the file, as in <(xzcat model.cbf.xz).
            )
            Thread(target=_listen, args=(child.stdout, inbox), daemon=True).start()
            if child.stdin:
                Thread(target=_feed, args=(child.stdin,), daemon=True).start()
        while (patient and last is None) or not (clock if last is None else patience).expired:
            try:
                kind, content = inbox.get(timeout=0.05)
            except Empty:
                continue
            if kind == "progress":
                clock.tick(*content)
            elif kind == "result":
                last = content
            elif kind == "error":
                raise content
            elif kind == "done":
                break
            else:
                raise MinconeError(
                    f"the solver's process ended with the code {child.wait()} and no answer; "
                    "the usual cause is a lack of memory"
                )
        return last
    finally:
        if child is not None:
            child.kill()
            child.wait()
