"""Between fractions and FLINT's numbers: its rationals, and its balls at a chosen precision."""

from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from threading import Lock
from typing import Any

import flint

_precision_lock = Lock()  # FLINT's working precision is global.


@contextmanager
def precision(bits: int) -> Iterator[None]:
    with _precision_lock:
        before, flint.ctx.prec = flint.ctx.prec, bits
        try:
            yield
        finally:
            flint.ctx.prec = before


def rational(value: Fraction | float) -> Any:
    return flint.fmpq(*value.as_integer_ratio())


def fraction(value: Any) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def to_ball(value: Fraction) -> Any:
    return flint.arb(value.numerator) / value.denominator


def midpoint(ball: Any) -> Fraction:
    mantissa, exponent = ball.mid().man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)
