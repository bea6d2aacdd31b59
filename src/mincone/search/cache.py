"""Results of earlier searches, within a bound on memory."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from threading import Lock
from typing import Any, TypeVar

T = TypeVar("T")

MAX_BYTES = 64 * 2**20

_entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
_bytes = 0
_lock = Lock()


def remember(key: Hashable, compute: Callable[[], T], weigh: Callable[[T], int]) -> T:
    """`compute()`, or its earlier result. The least recently used results are dropped first."""
    global _bytes
    with _lock:
        if key in _entries:
            _entries.move_to_end(key)
            return _entries[key][0]
    value = compute()
    weight = weigh(value) + 500
    with _lock:
        if key not in _entries and weight <= MAX_BYTES:
            _entries[key] = value, weight
            _bytes += weight
            while _bytes > MAX_BYTES:
                _bytes -= _entries.popitem(last=False)[1][1]
    return value


def clear() -> None:
    global _bytes
    with _lock:
        _entries.clear()
        _bytes = 0
