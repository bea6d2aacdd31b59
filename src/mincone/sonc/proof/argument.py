"""The parts of a proof, before it is written down."""

from fractions import Fraction
from typing import NamedTuple

from mincone.sonc.proof.checker import Signed
from mincone.sonc.proof.circuits import Piece
from mincone.sonc.reading.polynomial import Square


class Multiplier(NamedTuple):
    """What a product of facts is multiplied by. The checker's `facts_of` numbers the facts."""

    facts: tuple[int, ...]
    terms: Signed
    pieces: tuple[Piece, ...] = ()  # that show it to be nonnegative
    squares: tuple[Square, ...] = ()  # that are added to the terms


class Argument(NamedTuple):
    """f − bound is the multipliers' products, plus the pieces, plus nonnegative terms."""

    bound: Fraction | None  # None: no point is feasible
    pieces: tuple[Piece, ...] = ()
    multipliers: tuple[Multiplier, ...] = ()
    shift: tuple[Fraction, ...] = ()  # the new origin; empty if it stays
    goal: int | None = 0  # the strict fact that is contradicted; None if a positive sum is zero
    squares: tuple[Square, ...] = ()  # that are taken out of f first

    def beats(self, other: "Argument") -> bool:
        return other.bound is not None and (self.bound is None or self.bound > other.bound)
