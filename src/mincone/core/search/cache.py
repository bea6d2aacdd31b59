"""Results of earlier searches, within a bound on memory."""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from threading import Lock
from typing import Any, TypeVar

K = TypeVar("K", bound=Hashable)
T = TypeVar("T")

MAX_BYTES = 64 * 2**20

_entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
_bytes = 0
_lock = Lock()


def remember(
    topic: Hashable,
    keys: Sequence[K],
    compute: Callable[[list[K]], Sequence[T]],
    weigh: Callable[[K, T], int],
    keep: Callable[[], bool],
) -> list[T]:
    """The result for each key. One call of `compute` makes all that are not known.

    They are stored if `keep()` then holds. The least recently used results are dropped first.
    """
    global _bytes
    known: dict[K, T] = {}
    with _lock:
        for key in keys:
            if (entry := _entries.get((topic, key))) is not None:
                _entries.move_to_end((topic, key))
                known[key] = entry[0]
    if missing := list(dict.fromkeys(key for key in keys if key not in known)):
        known.update(zip(missing, compute(missing), strict=True))
    if missing and keep():
        with _lock:
            for key in missing:
                weight = weigh(key, known[key]) + 500
                if weight <= MAX_BYTES and (topic, key) not in _entries:
                    _entries[topic, key] = known[key], weight
                    _bytes += weight
                while _bytes > MAX_BYTES:
                    _bytes -= _entries.popitem(last=False)[1][1]
    return [known[key] for key in keys]


def bytes_of(weights: Sequence[int]) -> int:
    return len(weights) * (40 + sum(weights).bit_length() // 7)


def clear() -> None:
    global _bytes
    with _lock:
        _entries.clear()
        _bytes = 0
