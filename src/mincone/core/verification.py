"""Exact verification of anybody's cones.

Read the cones as a random walk: from node k go to i or j, each with probability ½. They
represent the mean when every node can reach an input, and the walk from the mean ends at each
input with that input's weight.
"""

import math
import operator
from array import array
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import chain
from typing import Any

from mincone.core.rationals import fraction_text
from mincone.core.weights import read_weights
from mincone.errors import InputError, LimitError, quote

Cone = tuple[int, int, int]

# Word operations allowed for fill-in. Only cycles tangled across thousands of cones come near.
_MAX_FILL = 4_000_000

CONE_BYTES = 12


def pack(cones: Iterable[Cone]) -> bytes:
    """Cones as the kernel and NumPy take them: three 32-bit integers each."""
    return array("i", chain.from_iterable(cones)).tobytes()


def unpack(packed: bytes) -> tuple[Cone, ...]:
    nodes = iter(memoryview(packed).cast("i"))
    return tuple(zip(nodes, nodes, nodes, strict=True))


class _Trapped(Exception):
    """The walk cannot get from this node to an input."""


def _reduce(row: dict[int, int]) -> None:
    if (divisor := math.gcd(*row.values())) > 1:
        for target in row:
            row[target] //= divisor


def _elimination_order(exits: dict[int, dict[int, int]], mean: int) -> list[int]:
    """The auxiliaries from the mean downwards, but with those that close a cycle last.

    The others then have no parents left but those few, so bypassing them fills in little.
    """
    finished: dict[int, None] = {}
    closing = set()
    for root in (mean, *exits):
        path = {} if root in finished else {root: iter(exits[root])}
        stack = list(path)
        while stack:
            child = next(path[stack[-1]], None)
            if child is None:
                finished[stack[-1]] = None
                del path[stack.pop()]
            elif child in path:
                closing.add(child)
            elif child > mean and child not in finished:
                path[child] = iter(exits[child])
                stack.append(child)
    del finished[mean]
    downwards = list(reversed(finished))
    return sorted(downwards, key=closing.__contains__)


def absorption(inputs: int, cones: Sequence[Cone]) -> dict[int, int]:
    """Integers proportional to the chance that the walk from the mean ends at each input.

    Auxiliary nodes are bypassed one by one. Each node keeps integer odds for its exits, so
    dropping a self-loop is the whole of the division.
    """
    mean = inputs
    exits: dict[int, dict[int, int]] = {k: {i: 1, j: 1} for i, j, k in cones}
    entries: dict[int, set[int]] = {k: set() for k in exits if k != mean}
    for k, row in exits.items():
        row.pop(k, None)
        for node in row:
            if node > mean:
                entries[node].add(k)
    fill = 0
    for node in _elimination_order(exits, mean):
        parents, row = entries.pop(node), exits.pop(node)
        if not row:
            raise _Trapped(node)
        _reduce(row)
        total = sum(row.values())
        if len(parents) > 8:
            fill += len(parents) * len(row) * (1 + total.bit_length() // 256) ** 2
            if fill > _MAX_FILL + 200 * len(cones):
                raise LimitError("the cones' cycles are too tangled to verify within the limit")
        for parent in parents:
            into = exits[parent]
            share = into.pop(node)
            common = math.gcd(share, total)
            if (factor := total // common) > 1:
                for target in into:
                    into[target] *= factor
            share //= common
            for target, odds in row.items():
                if target != parent:
                    into[target] = into.get(target, 0) + share * odds
                    if target > mean:
                        entries[target].add(parent)
            if factor >> 32:
                _reduce(into)
        for target in row:
            if target > mean:
                entries[target].discard(node)
    if not exits[mean]:
        raise _Trapped(mean)
    return exits[mean]


def read_cones(cones: Any) -> tuple[Cone, ...]:
    """Read a sequence of index triples."""
    if isinstance(cones, str | bytes) or not isinstance(cones, Iterable):
        raise InputError(f"cones must be a sequence of triples (i, j, k), not {quote(cones)}")
    result = []
    for position, cone in enumerate(cones):
        try:
            i, j, k = cone
            if bool in (type(i), type(j), type(k)):
                raise TypeError
            result.append((operator.index(i), operator.index(j), operator.index(k)))
        except (TypeError, ValueError):
            raise InputError(f"cone {position} is {quote(cone)}, not three integers") from None
    return tuple(result)


def _numbering_fault(inputs: int, cones: Sequence[Cone]) -> str | None:
    end = inputs + len(cones)
    defined = set()
    for position, (i, j, k) in enumerate(cones):
        if not (0 <= i < end and 0 <= j < end):
            return f"cone {position} has a factor outside x0..x{end - 1}"
        if not inputs <= k < end:
            return f"cone {position} must bound one of x{inputs}..x{end - 1}, not x{quote(k)}"
        if k in defined:
            return f"cone {position} bounds x{k}, which an earlier cone already does"
        defined.add(k)
    return None


def find_fault(integers: Sequence[int], cones: Sequence[Cone]) -> str | None:
    """Why the cones do not represent the mean with these weights, or None if they do."""
    inputs, total = len(integers), sum(integers)
    if not cones:
        return None if total == max(integers) else "there are no cones, but several weights"
    if fault := _numbering_fault(inputs, cones):
        return fault
    try:
        odds = absorption(inputs, cones)
    except _Trapped as trapped:
        return f"x{trapped.args[0]} depends on no input, so nothing bounds it"
    scale = sum(odds.values())
    for index, weight in enumerate(integers):
        if odds.get(index, 0) * total != weight * scale:
            found = fraction_text(Fraction(odds.get(index, 0), scale))
            wanted = fraction_text(Fraction(weight, total))
            return f"the cones give x{index} the weight {found:.60}, not {wanted:.60}"
    return None


def verify(weights: Any, cones: Any) -> bool:
    """Whether the cones ``x_i·x_j ≥ x_k²`` are equivalent to ``∏ x_i^w_i ≥ x_m``, exactly.

    Indices ``0..m-1`` are the inputs, ``m`` is the mean, and the rest are auxiliary. The cones
    may come in any order and form cycles. Weights are read as in `represent`, but never rounded.

    Parameters
    ----------
    weights : sequence of numbers
        Nonnegative, and normalised or not.
    cones : sequence of triples of int
        Each ``(i, j, k)`` stands for ``x_i·x_j ≥ x_k²``.

    Returns
    -------
    bool
        Whether the cones are right.

    Raises
    ------
    InputError
        If the weights or the cones cannot be read.
    LimitError
        If cycles tangle thousands of cones.

    Examples
    --------
    >>> verify([1, 2], [(0, 2, 3), (1, 3, 2)])
    True
    >>> verify([2, 1], [(0, 2, 3), (1, 3, 2)])
    False
    """
    return find_fault(read_weights(weights).integers, read_cones(cones)) is None
