"""Minimum mediated sets on the line from 0 to p that contain q."""

import math
from collections.abc import Iterator
from typing import Any

from mincone.core.rationals import ceil_log2, read_number
from mincone.core.search.pair import halving
from mincone.errors import InputError, quote

# A number as a mean of p, 0 and q: the sums of 2^height over its tree's leaves of each kind.
_Leaves = tuple[int, int, int]


def read_integer(value: Any, name: str) -> int:
    number, exact = read_number(value, name)
    if not exact or number.denominator != 1:
        raise InputError(f"{name} is {quote(value)}, not an integer")
    return number.numerator


def read_pair(p: Any, q: Any) -> tuple[int, int]:
    end, inner = read_integer(p, "p"), read_integer(q, "q")
    if not 0 < inner < end:
        raise InputError(
            f"q must lie strictly between 0 and p, but p is {quote(p)} and q is {quote(q)}"
        )
    return end, inner


def sequence(p: int, q: int) -> tuple[int, ...]:
    """A minimum (p, q)-mediated sequence, in construction order, so q comes last.

    It has ⌈log₂(p / gcd(p, q))⌉ numbers, and each is a midpoint of the one before and another.

    Parameters
    ----------
    p : int
        The end of the segment that starts at 0.
    q : int
        The number to mediate.

    Returns
    -------
    tuple of int
        The sequence.

    Raises
    ------
    InputError
        Unless p and q are whole numbers with 0 < q < p.

    Examples
    --------
    >>> sequence(57, 11)
    (34, 17, 37, 27, 22, 11)
    """
    p, q = read_pair(p, q)
    unit = math.gcd(p, q)
    values, numbers = {0: p, 1: 0, 2: q}, []
    for i, j, k in halving([q // unit, (p - q) // unit]):
        values[k] = (values[i] + values[j]) // 2
        numbers.append(values[k])
    return tuple(numbers)


def successive_sequences(p: int, q: int) -> Iterator[tuple[int, ...]]:
    """Every successive minimum (p, q)-mediated sequence, lazily and once each.

    `sequence(p, q)` comes first. Their count grows exponentially with the length.

    Parameters
    ----------
    p : int
        The end of the segment that starts at 0.
    q : int
        The number to mediate.

    Returns
    -------
    iterator of tuples of int
        Each sequence, in construction order.

    Raises
    ------
    InputError
        Unless p and q are whole numbers with 0 < q < p.

    Examples
    --------
    >>> sorted(successive_sequences(11, 2))
    [(1, 6, 3, 2), (1, 6, 4, 2)]
    """
    p, q = read_pair(p, q)
    unit = math.gcd(p, q)
    return (tuple(unit * x for x in numbers) for numbers in _search(p // unit, q // unit))


def _search(p: int, q: int) -> Iterator[list[int]]:
    """Depth first. By the theorem on leaf heights, the finished tree has exactly the leaves
    (q, p − q, 2^length − p). A step only adds leaves, so one that overshoots any is cut.

    Those sums also fix each number's position, so no set turns up in two orders.
    """
    length, guide = ceil_log2(p), sequence(p, q)
    most_p, most_0, most_q = q, p - q, (1 << length) - p
    # Each known number, with its leaves and the height of its tree.
    known: list[tuple[int, _Leaves, int]] = [
        (p, (1, 0, 0), 0),
        (0, (0, 1, 0), 0),
        (q, (0, 0, 1), 0),
    ]
    numbers: list[int] = []

    def steps() -> list[tuple[int, _Leaves, int]]:
        last, (a, b, c), height = known[-1]
        found = []
        for other, (x, y, z), level in known[:-1]:
            if (last ^ other) & 1:
                continue
            shift = height - level
            leaves = a + (x << shift), b + (y << shift), c + (z << shift)
            if leaves[0] <= most_p and leaves[1] <= most_0 and leaves[2] <= most_q:
                found.append(((last + other) >> 1, leaves, height + 1))
        # The stack is read from its end, and the construction's own step never dead-ends.
        found.sort(key=lambda step: step[0] == guide[height])
        return found

    # The first step joins the two of p, 0 and q that have the same parity.
    stack = [[(guide[0], (q & 1, (p - q) & 1, p & 1), 1)]]
    while stack:
        if not stack[-1]:
            stack.pop()
            continue
        del known[len(stack) + 2 :], numbers[len(stack) - 1 :]
        known.append(stack[-1].pop())
        numbers.append(known[-1][0])
        if len(numbers) == length:
            yield numbers
        else:
            stack.append(steps())
