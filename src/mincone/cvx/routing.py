"""Sending every ``solve()`` through mincone, for libraries that build the problem themselves."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any

import cvxpy as cp

from mincone.cvx.solve import OTHER_MODES, busy, by_name

_plain = cp.Problem.solve


@wraps(_plain)
def _routed(problem: Any, *args: Any, **options: Any) -> Any:
    if busy.get() or options.get("method") is not None:
        return _plain(problem, *args, **options)
    if not any(map(by_name(args, options).get, OTHER_MODES)):
        return _plain(problem, *args, **options | {"method": "mincone"})
    return _plain(problem, *args, **options)


class _Switch:
    """Routing is on while `enable` or any open block asks for it. Blocks may end in any order."""

    lock = threading.Lock()
    lasting, blocks = False, 0
    before = _plain  # what stood there when routing was turned on

    @classmethod
    def set(cls, on: bool) -> None:
        if on and cp.Problem.solve is not _routed:
            cls.before, cp.Problem.solve = cp.Problem.solve, _routed
        elif not on and cp.Problem.solve is _routed:
            cp.Problem.solve = cls.before


def enable() -> None:
    """From now on, every ``solve()`` in this process is ``solve(method="mincone")``.

    Calls with a `method` of their own, or with `nlp` or `requires_grad`, are left alone.
    """
    with _Switch.lock:
        _Switch.lasting = _Switch.lasting or not _Switch.blocks
        _Switch.set(True)


def disable() -> None:
    """Undo `enable`."""
    with _Switch.lock:
        _Switch.lasting = _Switch.lasting and bool(_Switch.blocks)
        _Switch.set(False)


@contextmanager
def enabled() -> Iterator[None]:
    """`enable` for the length of a ``with`` block, after which things are as they were.

    Returns
    -------
    context manager
        For the ``with`` statement.
    """
    with _Switch.lock:
        _Switch.blocks += 1
        _Switch.set(True)
    try:
        yield
    finally:
        with _Switch.lock:
            _Switch.blocks -= 1
            _Switch.set(_Switch.lasting or _Switch.blocks > 0)
