"""The best SONC bound of a polynomial on all of Rⁿ."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from mincone.conic.lowering.powers import Options
from mincone.control import Clock
from mincone.sonc.proof.argument import Argument
from mincone.sonc.proof.binomials import binomial_squares
from mincone.sonc.proof.circuits import Circuit, Piece, log_margin
from mincone.sonc.reading.polynomial import Exponent
from mincone.sonc.solving.circuits import decomposition, faces
from mincone.sonc.solving.circuits.generation import Optimiser
from mincone.sonc.solving.circuits.pool import Pool, cover
from mincone.sonc.solving.circuits.support import Array, Column, DegenerateCircuit, Overdue, Support
from mincone.sonc.solving.circuits.tight import tight_pieces
from mincone.sonc.solving.local.points import proves_unbounded
from mincone.sonc.solving.timing import Clocks

Terms = Mapping[Exponent, Fraction]


@dataclass(frozen=True)
class Outcome:
    estimate: Fraction | None = None  # the bound in floating point
    argument: Argument | None = None
    converged: bool = False
    unbounded: bool = False
    guess: Array | None = None  # log |x| of a likely minimiser


class _Start(NamedTuple):
    support: Support  # what is left after tight circuits are removed
    columns: list[Column]  # circuits that give it a bound
    removed: list[Piece]


def _anchors(support: Support, clock: Clock) -> dict[int, Column | None]:
    """For each term, the circuit with most weight on the constant."""
    support.set_costs(-1.0 * (np.arange(support.squares) == 0))
    found: dict[int, Column | None] = {}
    for term in support.inner:
        if not clock.tick("finding circuits", len(found) / len(support.inner)):
            raise Overdue
        found[term] = support.cheapest(term)
    return found


def _start(given: Terms, origin: Exponent, clock: Clock, diagnose: bool) -> _Start | Outcome:
    terms, suspects = dict(given), []
    removed: list[Piece] = []
    whole = support = Support(terms, origin, clock)
    while True:
        anchors = _anchors(support, clock)
        columns = [column for column in anchors.values() if column]
        outside = [term for term, column in anchors.items() if column is None]
        on_faces = [column for column in columns if not column.has_constant]
        if support is whole:
            suspects = outside or [column.inner for column in on_faces]
        if outside:
            break
        settled = faces.settle(support, on_faces, clock) if on_faces else ([], [])
        if settled is None:
            break
        covering, tight = settled
        if not tight:
            return _Start(support, columns + covering, removed)
        for circuit, squares, _ in tight:
            terms[circuit.inner] = Fraction(0)
            for exponent, square in zip(circuit.outer, squares, strict=True):
                terms[exponent] -= square
        removed += tight
        support = Support({e: c for e, c in terms.items() if c}, origin, clock)
    if diagnose and proves_unbounded(given, whole, suspects, clock):
        return Outcome(converged=True, unbounded=True)
    return Outcome(converged=not clock.expired)


def _optimise(start: _Start, cones: Options | None, certify: bool, clocks: Clocks) -> Outcome:
    support, columns, pieces = start
    if not columns:
        return Outcome(support.constant, Argument(support.constant, tuple(pieces)), True)
    clock = clocks.search_before(certify * support.proof_seconds)
    if cones is not None:
        columns += cover(support, support.inner, clock)
        columns = Optimiser(Pool(support, columns, clock), cones).needed_columns()
    search = Optimiser(Pool(support, columns, clock), cones)
    with suppress(Overdue):
        if cones is None:
            search.by_newton()
        search.by_cones()
        if certify:
            search.tighten()
    if (cost := search.estimate) is None:
        return Outcome()
    # A nearly tight circuit leaves its spare squares in one of many possible ways.
    converged = search.converged and not any(map(log_margin, pieces))
    estimate = support.constant - (decomposition.exp(cost) if cost > -2000 else 0)
    argument = None
    if certify and search.plan:
        with suppress(DegenerateCircuit, Overdue):
            bound, found = decomposition.realise(support, search.plan, clocks.proof)
            argument = Argument(bound, (*pieces, *found))
            if exact := tight_pieces(support, bound, found, clocks.search):
                argument = Argument(exact[0], (*pieces, *exact[1]))
    return Outcome(estimate, argument, converged, guess=search.guess)


def decompose(
    terms: Terms,
    origin: Exponent,
    cones: Options | None,
    certify: bool,
    clocks: Clocks,
    diagnose: bool = True,
) -> Outcome:
    """With `cones`, one SOCP over a fixed cover. Without, circuit generation.

    `diagnose` asks for a proof of unboundedness where there is no bound.
    """
    squares, outcome = None, Outcome()
    with suppress(Overdue):
        squares = binomial_squares(terms, origin, clocks.first)
        start = _start(terms, origin, clocks.first, diagnose and not squares)
        outcome = start if isinstance(start, Outcome) else _optimise(start, cones, certify, clocks)
    best = outcome.argument or (outcome.estimate is not None and Argument(outcome.estimate))
    if squares and not (best and best.beats(squares)):
        return Outcome(squares.bound, squares, outcome.converged, guess=outcome.guess)
    if squares and not outcome.argument:
        return Outcome(outcome.estimate, squares, guess=outcome.guess)
    return outcome


def decompose_absolute(terms: Terms, origin: Exponent, clocks: Clocks) -> Outcome:
    """The same for ``Σ c·|x|^a`` with rational exponents, which is even in a root of |x|."""
    degree = 2 * math.lcm(*{e.denominator for point in terms for e in point})
    names = {tuple(int(e * degree) for e in point): point for point in (origin, *terms)}
    if max((abs(e) for point in names for e in point), default=0) > 10**7:
        return Outcome()
    even = {scaled: terms[point] for scaled, point in names.items() if terms.get(point)}
    outcome = decompose(even, origin, None, True, clocks, diagnose=False)
    guess = None if outcome.guess is None else outcome.guess * degree
    if outcome.argument is None:
        return Outcome(converged=outcome.converged, guess=guess)
    pieces = tuple(
        Piece(Circuit(names[inner], tuple(names[e] for e in outer), weights), squares, size)
        for (inner, outer, weights), squares, size in outcome.argument.pieces
    )
    argument = outcome.argument._replace(pieces=pieces)
    return Outcome(argument.bound, argument, outcome.converged, guess=guess)
