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

from mincone.rationals import simplest_between
from mincone.sonc.circuits import Piece, log, log_margin
from mincone.sonc.support import Array, Column, Support

_MAX_LOG = 2000.0


class Plan(NamedTuple):
    """A decomposition in floating point."""

    columns: list[Column]
    portions: list[Array]  # of each square's coefficient; the constant's entry is unused
    loads: Array  # of each inner term
    cost: float  # the logarithm of the constant taken in all


def _margin(logs: Array) -> float:
    """Room for the rounding errors of sums of these logarithms."""
    return 4e-15 * (len(logs) + float(np.abs(logs).max()))


def _log_mean(column: Column, logs: Array, skip: int = 0) -> float:
    """log ∏ (c/λ)^λ, a little too low."""
    shares = column.shares[skip:]
    return float(shares @ (logs - np.log(shares))) - _margin(logs)


def _log_constant(column: Column, logs: Array, log_size: float) -> float:
    """The least constant that makes the circuit nonnegative, given its other coefficients."""
    lacking = log_size + _margin(np.array([log_size])) - _log_mean(column, logs, skip=1)
    return math.log(column.shares[0]) + lacking / column.shares[0]


def _normalised(columns: Sequence[Column], portions: Sequence[Array], count: int) -> list[Array]:
    totals = np.zeros(count)
    for column, portion in zip(columns, portions, strict=True):
        totals[column.outer] += portion
    totals[0] = 1
    return [portion / totals[c.outer] for c, portion in zip(columns, portions, strict=True)]


def plan(support: Support, columns: Sequence[Column], portions: Sequence[Array], unit: float) -> Plan | None:
    """None if some term is left uncovered. The constant's portions are in units of e^`unit`."""
    logs = support.logs.copy()
    logs[0] = unit
    columns, portions = list(columns), [np.maximum(portion, 1e-300) for portion in portions]
    inner = np.array([column.inner for column in columns])
    for prune in (True, False):
        portions = [np.maximum(p, 1e-300) for p in _normalised(columns, portions, len(logs))]
        means = np.array([_log_mean(c, logs[c.outer] + np.log(p)) for c, p in zip(columns, portions, strict=True)])
        capacity = np.exp(np.clip(means - logs[inner], -600, 600))
        if prune:  # The solver leaves a trace in every circuit, and each would lengthen the proof.
            kept = np.flatnonzero(capacity >= 1e-10 * np.bincount(inner, capacity)[inner].clip(max=1))
            columns, portions, inner = [columns[at] for at in kept], [portions[at] for at in kept], inner[kept]
    anchored = np.array([column.has_constant for column in columns])
    free = np.bincount(inner, capacity * ~anchored)[inner]
    tied = np.bincount(inner, capacity * anchored)[inner]
    if ((free < 1) & (tied == 0)).any():
        return None
    rest = np.maximum(1 - free, 0) / np.where(tied > 0, tied, 1)
    loads = capacity * np.where(anchored, rest, 1 / np.maximum(free, 1))
    kept = np.flatnonzero(loads > 0)
    costs = [
        _log_constant(c, logs[c.outer[1:]] + np.log(portions[at][1:]), logs[c.inner] + math.log(loads[at]))
        for at in kept
        if (c := columns[at]).has_constant
    ]
    cost = float(np.logaddexp.reduce(costs))
    if not cost < _MAX_LOG:
        return None
    return Plan([columns[at] for at in kept], [portions[at] for at in kept], loads[kept], cost)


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


def exact_shares(columns: Sequence[Column], portions: Sequence[Array], loads: Array) -> list[tuple[list[Fraction], Fraction]]:
    """Each circuit's shares of its squares and of its inner term. Each term's sum to 1."""
    claims: dict[int, list[float]] = {}
    for column, portion, load in zip(columns, portions, loads, strict=True):
        for term, part in zip([*column.outer.tolist(), column.inner], [*portion.tolist(), float(load)], strict=True):
            claims.setdefault(term, []).append(part)
    shares = {term: iter(_divide(parts)) for term, parts in claims.items()}
    return [([next(shares[t]) for t in c.outer.tolist()], next(shares[c.inner])) for c in columns]


def _with_constant(column: Column, squares: list[Fraction], size: Fraction, floor: float) -> Piece:
    needed = _log_constant(column, np.array([log(square) for square in squares]), log(size))
    constant = exp(max(needed + _margin(np.array([needed])), floor))
    # The true need may be a simple number, as in Motzkin's polynomial. Then nothing is lost.
    if sum(column.circuit.weights) <= 256:
        simple = simplest_between(constant * (1 - Fraction(1, 10**10)), constant)
        tight = Piece(column.circuit, (simple, *squares), size)
        if simple.denominator < 1000 and log_margin(tight) >= 0:
            return tight
    return Piece(column.circuit, (constant, *squares), size)


def realise(support: Support, found: Plan) -> tuple[Fraction, list[Piece]]:
    """The bound and the pieces, in rationals."""
    bound, pieces = support.constant, []
    floor = max(found.cost, min(support.logs[0], 0) - 20) - 50  # Less would only add digits.
    shares = exact_shares(found.columns, found.portions, found.loads)
    for column, (portions, load) in zip(found.columns, shares, strict=True):
        squares = [support.sizes[t] * p for t, p in zip(column.outer, portions, strict=True)]
        size = support.sizes[column.inner] * load
        if column.has_constant:
            pieces.append(_with_constant(column, squares[1:], size, floor))
            bound -= pieces[-1].coefficients[0]
        else:
            pieces.append(Piece(column.circuit, tuple(squares), size))
    return bound, pieces
