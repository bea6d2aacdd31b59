"""Circuits, and exact decisions about circuit polynomials."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import flint

from mincone.core.weights import coprime, normalise
from mincone.mediated.maximal import MaximalSet
from mincone.sonc.proof.balls import midpoint, precision
from mincone.sonc.reading.inputs import read_polynomial
from mincone.sonc.reading.polynomial import Exponent, is_square


class Circuit(NamedTuple):
    """An exponent in the relative interior of a simplex of even ones."""

    inner: Exponent
    outer: tuple[Exponent, ...]
    weights: tuple[int, ...]  # its barycentric coordinates, as coprime integers


class Piece(NamedTuple):
    """``Σ coefficient·x^outer − size·|x^inner|``."""

    circuit: Circuit
    coefficients: tuple[Fraction, ...]
    size: Fraction


def _dependency(points: Sequence[Exponent]) -> list[int] | None:
    """The affine dependency among the points, if there is exactly one."""
    kernel, nullity = flint.fmpz_mat([[1, *point] for point in points]).transpose().nullspace()
    return [int(kernel[row, 0]) for row in range(len(points))] if nullity == 1 else None


def find_circuit(inner: Exponent, outer: Sequence[Exponent]) -> Circuit | None:
    """The circuit on those of the outer exponents that `inner` needs, if they enclose it."""
    relation = _dependency([*outer, inner])
    if relation is None or not relation[-1] or any(w * relation[-1] > 0 for w in relation[:-1]):
        return None
    used = [(point, abs(w)) for point, w in zip(outer, relation, strict=False) if w]
    return Circuit(inner, tuple(point for point, _ in used), coprime([w for _, w in used]))


def log(value: Fraction) -> float:
    """Also for values beyond the range of a float."""
    shift = value.numerator.bit_length() - value.denominator.bit_length()
    if abs(shift) < 1000:
        return math.log(value)
    return math.log(value / Fraction(2) ** shift) + shift * math.log(2)


def _product_is_one(powers: list[tuple[int, int]]) -> bool:
    """Whether ∏ base^exponent = 1, by splitting the bases until they are coprime."""
    settled: dict[int, int] = {}
    while powers:
        base, exponent = powers.pop()
        if base == 1 or not exponent:
            continue
        other = next((b for b in settled if math.gcd(b, base) > 1), None)
        if other is None:
            settled[base] = exponent
            continue
        common, its = math.gcd(other, base), settled.pop(other)
        powers += [(common, exponent + its), (base // common, exponent), (other // common, its)]
    return not settled


def log_margin(piece: Piece) -> Fraction:
    """log(circuit number / size), to a relative 1e-9. Its sign is exact, and so is a zero."""
    total = sum(piece.circuit.weights)
    powers = [(piece.size.numerator, -total), (piece.size.denominator, total)]
    for coefficient, weight in zip(piece.coefficients, piece.circuit.weights, strict=True):
        value = coefficient * total / weight
        powers += [(value.numerator, weight), (value.denominator, -weight)]
    bits = 128
    while True:
        with precision(bits):
            ball: Any = sum(flint.arb(base).log() * exponent for base, exponent in powers) / total
        if ball.rel_accuracy_bits() > 32:
            return midpoint(ball)
        if bits == 128 and _product_is_one(list(powers)):
            return Fraction(0)
        bits *= 2


@dataclass(frozen=True)
class CircuitPolynomial:
    """``Σ c_i·x^outer_i + d·x^inner``, with c > 0 and `inner` inside the even simplex `outer`."""

    outer: tuple[Exponent, ...]
    inner: Exponent
    weights: tuple[Fraction, ...]  # the barycentric coordinates of `inner`
    circuit_number: float  # ∏ (c_i / weight_i)^weight_i
    nonnegative: bool  # decided exactly: |d| ≤ circuit_number, or the inner term is a square
    _all_squares: bool

    @property
    def sum_of_squares(self) -> bool:
        """By Reznick's criterion: the inner exponent lies in the maximal mediated set."""
        return self._all_squares or (self.nonnegative and self.inner in MaximalSet(self.outer))


def as_circuit(polynomial: Any) -> CircuitPolynomial | None:
    """The polynomial as a circuit polynomial, or None if it is not one.

    Parameters
    ----------
    polynomial : str, sympy.Expr or tuple
        As in `lower_bound`.

    Returns
    -------
    CircuitPolynomial or None
        It has `outer`, `inner`, `weights`, `circuit_number`, `nonnegative` and `sum_of_squares`.

    Raises
    ------
    InputError
        If the polynomial cannot be read.

    Examples
    --------
    >>> motzkin = as_circuit("1 + x^4y^2 + x^2y^4 - 3x^2y^2")
    >>> round(motzkin.circuit_number, 9), motzkin.nonnegative, motzkin.sum_of_squares
    (3.0, True, False)
    """
    given = read_polynomial(polynomial)
    terms = given.terms
    relation = _dependency(list(terms)) if 3 <= len(terms) <= len(given.variables) + 2 else None
    if relation is None or 0 in relation:
        return None
    sides = ([e for e, w in zip(terms, relation, strict=True) if w * sign > 0] for sign in (1, -1))
    (inner, *others), outer = sorted(sides, key=len)
    circuit = find_circuit(inner, outer)
    if others or circuit is None or not all(is_square(e, terms[e]) for e in outer):
        return None
    piece = Piece(circuit, tuple(terms[e] for e in outer), abs(terms[inner]))
    margin, square = log_margin(piece), is_square(inner, terms[inner])
    logarithm = float(margin) + log(piece.size)
    number = math.inf if logarithm > 709 else math.exp(logarithm) if margin else float(piece.size)
    return CircuitPolynomial(
        circuit.outer, inner, normalise(circuit.weights), number, square or margin >= 0, square
    )
