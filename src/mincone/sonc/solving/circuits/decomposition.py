"""From a solver's approximate shares to nonnegative circuit polynomials that add up exactly.

Each square is divided among its circuits in rationals. A circuit without the constant then
carries what it can of its inner term. Those with the constant carry the rest, and each takes
as much constant as it needs, which has a closed form. So a poor solution costs only tightness.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from mincone.control import Clock
from mincone.core.rationals import simplest_between
from mincone.sonc.proof.circuits import Circuit, Piece, log, log_margin
from mincone.sonc.solving.circuits.support import Array, Column, Overdue, Support
from mincone.sonc.solving.settings import SETTINGS

_MAX_LOG = 2000.0


class Plan(NamedTuple):
    """A decomposition in floating point."""

    columns: list[Column]
    portions: list[Array]  # of each square's coefficient; the constant's entry is unused
    loads: Array  # of each inner term
    cost: float  # the logarithm of the constant taken in all


def _margin(logs: Array) -> float:
    """Room for the rounding errors of sums of these logarithms."""
    return 8e-15 * (len(logs) + float(np.abs(logs).max()))


def _log_constant(shares: Array, logs: Array, log_size: float) -> float:
    """The least constant that makes a circuit nonnegative, given its other coefficients."""
    lacking = log_size - shares[1:] @ (logs - np.log(shares[1:]))
    return float(math.log(shares[0]) + (lacking + _margin(np.append(logs, log_size))) / shares[0])


def plan(
    support: Support, columns: Sequence[Column], portions: Sequence[Array], unit: float
) -> Plan | None:
    """None if some term is left uncovered. The constant's portions are in units of e^`unit`."""
    logs = np.append(unit, support.logs[1:])
    inner = np.array([column.inner for column in columns])
    anchored = np.array([column.has_constant for column in columns])
    # One entry for each square of each circuit.
    lengths = np.array([len(column.outer) for column in columns])
    owner, firsts = np.repeat(np.arange(len(columns)), lengths), np.cumsum(lengths) - lengths
    square = np.concatenate([column.outer for column in columns])
    shares = np.concatenate([column.shares for column in columns])
    parts, kept = np.concatenate(portions), np.ones(len(columns), bool)
    for _ in range(2):
        parts = np.maximum(parts * kept[owner], 1e-300)
        parts = np.maximum(parts / np.append(1, np.bincount(square, parts)[1:])[square], 1e-300)
        gains = shares * (logs[square] + np.log(parts / shares))
        sizes = np.add.reduceat(np.abs(gains), firsts) + np.abs(logs[inner])
        # The logarithm of how many times over each circuit could carry its term, a little low.
        reach = np.add.reduceat(gains, firsts) - logs[inner] - 1e-12 * (1 + sizes) * ~anchored
        capacity = np.exp(reach.clip(-600, 600)) * kept
        # The solver leaves a trace in every circuit, and each would lengthen the proof.
        kept = capacity >= SETTINGS.trace * np.bincount(inner, capacity)[inner].clip(max=1)
    free = np.bincount(inner, capacity * kept * ~anchored)[inner]
    tied = np.bincount(inner, capacity * kept * anchored)[inner]
    if ((free < 1) & (tied == 0)).any():
        return None
    rest = np.maximum(1 - free, 0) / np.where(tied > 0, tied, 1)
    loads = capacity * kept * np.where(anchored, rest, 1 / np.maximum(free, 1))
    paying = anchored & (loads > 0)
    first = firsts[paying]
    costs = unit + np.log(parts[first]) + (np.log(loads[paying]) - reach[paying]) / shares[first]
    cost = float(np.logaddexp.reduce(costs))
    if not cost < _MAX_LOG:
        return None
    used = np.flatnonzero(loads > 0).tolist()
    own = [parts[firsts[at] : firsts[at] + lengths[at]] for at in used]
    return Plan([columns[at] for at in used], own, loads[used], cost)


def exp(value: float) -> Fraction:
    """Also beyond the range of a float."""
    twos = 0 if abs(value) < 700 else round(value / math.log(2))
    return Fraction(math.exp(value - twos * math.log(2))) * Fraction(2) ** twos


def _divide(parts: Sequence[float]) -> list[Fraction]:
    """Positive fractions near these proportions, which sum to exactly 1."""
    total = math.fsum(parts)
    shares = [Fraction(max(part / total, 1e-200)) for part in parts]
    largest = parts.index(max(parts))
    shares[largest] += 1 - sum(shares)
    return shares


def exact_shares(
    columns: Sequence[Column], portions: Sequence[Array], loads: Array
) -> list[tuple[list[Fraction], Fraction]]:
    """Each circuit's shares of its squares and of its inner term. Each term's sum to 1."""
    claims: dict[int, list[float]] = {}
    for column, portion, load in zip(columns, portions, loads, strict=True):
        for term, part in zip(
            [*column.outer.tolist(), column.inner], [*portion.tolist(), float(load)], strict=True
        ):
            claims.setdefault(term, []).append(part)
    shares = {term: iter(_divide(parts)) for term, parts in claims.items()}
    return [([next(shares[t]) for t in c.outer.tolist()], next(shares[c.inner])) for c in columns]


def _with_constant(
    column: Column, circuit: Circuit, squares: list[Fraction], size: Fraction, floor: float
) -> Piece:
    needed = _log_constant(column.shares, np.array([log(square) for square in squares]), log(size))
    constant = exp(max(needed + _margin(np.array([needed])), floor))
    # The true need may be a simple number, as in Motzkin's polynomial. Then nothing is lost.
    if sum(circuit.weights) <= 256:
        simple = simplest_between(constant * (1 - Fraction(1, 10**10)), constant)
        tight = Piece(circuit, (simple, *squares), size)
        if simple.denominator < 1000 and log_margin(tight) >= 0:
            return tight
    return Piece(circuit, (constant, *squares), size)


def realise(
    support: Support, found: Plan, clock: Clock | None = None
) -> tuple[Fraction, list[Piece]]:
    """The bound and the pieces, in rationals."""
    bound = support.constant
    pieces: list[Piece] = []
    floor = max(found.cost, min(support.logs[0], 0) - 20) - 50  # Less would only add digits.
    shares = exact_shares(found.columns, found.portions, found.loads)
    for rough, (portions, load) in zip(found.columns, shares, strict=True):
        if clock and not clock.tick("rounding", len(pieces) / len(shares)):
            raise Overdue
        column, circuit = support.exact(rough)
        taken = dict(zip(rough.outer, portions, strict=True))
        squares = [support.sizes[term] * taken[term] for term in column.outer]
        size = support.sizes[column.inner] * load
        if column.has_constant:
            pieces.append(_with_constant(column, circuit, squares[1:], size, floor))
            bound -= pieces[-1].coefficients[0]
        else:
            pieces.append(Piece(circuit, tuple(squares), size))
    return bound, pieces
