"""Proofs with nothing to spare, for a bound that is a simple number.

If f − bound vanishes at a point, so does each of its circuits, and that fixes a circuit's
coefficients up to one factor. Their ratios are rounded to simple fractions. The factors then solve
a linear system in rationals.
"""

from collections.abc import Sequence
from fractions import Fraction

import flint
import numpy as np
from scipy.optimize import nnls

from mincone.control import Clock
from mincone.core.rationals import simplest_between
from mincone.sonc.proof.balls import fraction, rational
from mincone.sonc.proof.circuits import Piece, log, log_margin
from mincone.sonc.reading.polynomial import Exponent
from mincone.sonc.solving.circuits.support import Support

_MAX_TERMS = 40
_ROOMS = (Fraction(1, 10**3), Fraction(3, 10**5), Fraction(1, 10**6))


def simple_near(value: Fraction, room: Fraction) -> Fraction:
    """The fraction with the least denominator within `room` of the value."""
    if abs(value) <= room:
        return Fraction(0)
    size = simplest_between(abs(value) - room, abs(value) + room)
    return size if value > 0 else -size


def _simplified(piece: Piece, room: Fraction) -> Piece:
    """A tight circuit near this one, of the same size, if its ratios are simple."""
    circuit, total = piece.circuit, sum(piece.circuit.weights)
    if total > 256:
        return piece
    parts = [piece.size * Fraction(weight, total) for weight in circuit.weights]
    ratios = [c / part for c, part in zip(piece.coefficients, parts, strict=True)]
    simple = [
        simple_near(r, r * room) if r > 1 else 1 / simple_near(1 / r, room / r) for r in ratios
    ]
    tight = Piece(
        circuit, tuple(r * part for r, part in zip(simple, parts, strict=True)), piece.size
    )
    return piece if log_margin(tight) else tight


def combination(columns: list[dict[int, Fraction]], right: list[Fraction]) -> list[Fraction] | None:
    """Nonnegative factors that make sparse columns sum to `right` exactly. Floats choose them."""
    matrix = np.zeros((len(right), len(columns)))
    for k, column in enumerate(columns):
        matrix[list(column), k] = [float(min(c, Fraction(10**100))) for c in column.values()]
    try:
        guess, residual = nnls(matrix, np.array(right, float))
    except RuntimeError:
        return None
    if residual > 1e-9:
        return None
    order = np.argsort(-guess, kind="stable").tolist()
    system = flint.fmpq_mat(len(right), len(columns) + 1)
    for k, column in enumerate([*(columns[at] for at in order), dict(enumerate(right))]):
        for at, c in column.items():
            system[at, k] = rational(c)
    reduced, rank = system.rref()
    factors = [Fraction(0)] * len(columns)
    for row in reduced.tolist()[:rank]:
        pivot = next(k for k, entry in enumerate(row) if entry)
        if pivot == len(columns) or row[-1] < 0:
            return None
        factors[order[pivot]] = fraction(row[-1])
    return factors


def _combined(pieces: list[Piece], held: dict[Exponent, Fraction]) -> list[Piece] | None:
    """Multiples of the pieces that take no more of each term than it holds, which may be < 0."""
    places = {point: at for at, point in enumerate(held)}
    columns: list[dict[int, Fraction]] = []
    for circuit, squares, size in pieces:
        taken = [*zip(circuit.outer, squares, strict=True), (circuit.inner, -size)]
        columns.append({places[e]: c / abs(held[e]) for e, c in taken})
    columns += [{at: Fraction(1)} for at, c in enumerate(held.values()) if c > 0]  # what is left
    right = [Fraction(1 if c > 0 else -1) for c in held.values()]
    if (factors := combination(columns, right)) is None:
        return None
    return [
        Piece(circuit, tuple(c * factor for c in squares), size * factor)
        for (circuit, squares, size), factor in zip(pieces, factors, strict=False)
        if factor
    ]


def tight_pieces(
    support: Support, bound: Fraction, pieces: Sequence[Piece], clock: Clock
) -> tuple[Fraction, list[Piece]] | None:
    """A simple bound just above this one, with its pieces."""
    if len(support.exponents) > _MAX_TERMS:
        return None
    room = max(support.constant - bound, min(max(support.sizes), Fraction(100))) / 10**6
    wanted = min(simple_near(bound + room, room), support.constant)
    wanted = support.constant if support.constant - bound < room and wanted else wanted
    if (
        wanted <= bound
        or (wanted != support.constant and wanted.denominator > 100)
        or log(room) > 600
    ):
        return None
    held = {
        e: c if at < support.squares else -c
        for at, (e, c) in enumerate(zip(support.exponents, support.sizes, strict=True))
    }
    origin = support.exponents[0]
    held[origin] = support.constant - wanted
    usable = [p for p in pieces if p.size > -held[p.circuit.inner] / 10**4]
    if not held[origin]:
        del held[origin]
        usable = [piece for piece in usable if origin not in piece.circuit.outer]
    if {piece.circuit.inner for piece in usable} != set(support.exponents[support.squares :]):
        return None
    for near in _ROOMS:
        if not clock.expired and (found := _combined([_simplified(p, near) for p in usable], held)):
            return wanted, found
    return None
