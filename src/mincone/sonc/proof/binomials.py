"""Sums of binomial squares, found in exact arithmetic.

Write each term that may be negative as 2·w·m_i·m_j, where m_i² and m_j² are squares of the
polynomial. That gives a symmetric matrix Q with −w off its diagonal. For any positive v,
``w·(v_j/v_i·m_i² + v_i/v_j·m_j²) ≥ 2·w·|m_i·m_j|``, and the squares suffice if Q·v ≥ 0. The best v
solves a linear system, so it is rational, and nothing is lost to rounding.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

import flint

from mincone.control import Clock
from mincone.sonc.proof.argument import Argument
from mincone.sonc.proof.balls import fraction, rational
from mincone.sonc.proof.circuits import Circuit, Piece
from mincone.sonc.reading.polynomial import Exponent, is_square

Terms = Mapping[Exponent, Fraction]
Edge = tuple[Exponent, Exponent, Exponent]  # a term, and two squares whose midpoint it is

_MAX_TERMS = 600
_MAX_BITS = 20_000  # of the coefficients of the squares that are linked
_MAX_CHOICES = 64


def _scales(
    terms: Terms, nodes: list[Exponent], edges: Sequence[Edge], origin: Exponent
) -> dict[Exponent, Fraction] | None:
    """A positive v for linked squares. The first node's row is left over: it pays or is checked."""
    places, size = {node: at for at, node in enumerate(nodes)}, len(nodes) - 1
    matrix, right = flint.fmpq_mat(size, size), flint.fmpq_mat(size, 1)
    for at, node in enumerate(nodes[1:]):
        matrix[at, at] = rational(terms[node])
    for inner, *ends in edges:
        (i, j), half = sorted(places[end] for end in ends), rational(abs(terms[inner]) / 2)
        if i:
            matrix[i - 1, j - 1] = matrix[j - 1, i - 1] = -half
        else:
            right[j - 1, 0] = half
    try:
        solved = [fraction(v) for v in matrix.solve(right).entries()]
    except ZeroDivisionError:
        return None
    return dict(zip(nodes, [Fraction(1), *solved], strict=True)) if min(solved) > 0 else None


def _with_edges(terms: Terms, origin: Exponent, edges: Sequence[Edge]) -> Argument | None:
    groups: dict[Exponent, list[Exponent]] = {}
    for _, a, b in edges:
        first, second = groups.setdefault(a, [a]), groups.setdefault(b, [b])
        if first is not second:
            first += second
            groups.update(dict.fromkeys(second, first))
    bound, pieces = terms.get(origin, Fraction(0)), []
    for group in {id(group): group for group in groups.values()}.values():
        nodes = sorted(group, key=lambda node: node != origin)
        if sum(math.prod(terms[n].as_integer_ratio()).bit_length() for n in nodes[1:]) > _MAX_BITS:
            return None
        own = [edge for edge in edges if groups[edge[1]] is group]
        if (v := _scales(terms, nodes, own, origin)) is None:
            return None
        taken = Fraction(0)
        for inner, a, b in own:
            size = abs(terms[inner])
            squares = size / 2 * v[b] / v[a], size / 2 * v[a] / v[b]
            pieces.append(Piece(Circuit(inner, (a, b), (1, 1)), squares, size))
            taken += squares[0] if a == nodes[0] else squares[1] if b == nodes[0] else 0
        if nodes[0] == origin:
            bound -= taken
        elif taken > terms[nodes[0]]:
            return None
    return Argument(bound, tuple(pieces))


def binomial_squares(terms: Terms, origin: Exponent, clock: Clock) -> Argument | None:
    """The largest bound that leaves a sum of binomial and monomial squares, with one binomial
    for each term. Where terms lie midway between several pairs, only some choices are tried."""
    if len(terms) > _MAX_TERMS:
        return None
    squares = {origin: 0} | {
        e: at + 1 for at, (e, c) in enumerate(terms.items()) if e != origin and is_square(e, c)
    }
    choices = []
    for inner in terms:
        if inner not in squares:
            ends = ((a, tuple([2 * e - k for e, k in zip(inner, a, strict=True)])) for a in squares)
            choices.append([(inner, a, b) for a, b in ends if squares.get(b, -1) > squares[a]])
            if not choices[-1] or clock.expired:
                return None
    best = None
    for edges in itertools.islice(
        itertools.product(*choices), max(1, min(_MAX_CHOICES, 1000 // len(squares)))
    ):
        found = _with_edges(terms, origin, edges) if clock.tick("binomial squares") else None
        if found and (best is None or found.beats(best)):
            best = found
    return best
