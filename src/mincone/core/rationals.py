"""One number at a time: reading it exactly, and finding the fraction a float stands for."""

import math
import numbers
import re
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from mincone.errors import InputError, LimitError, quote

MAX_BITS = 32_768
MAX_DIGITS = int(MAX_BITS * math.log10(2))

_DECIMAL = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_NUMBER = re.compile(rf"([+-]?{_DECIMAL})\s*(?:/\s*({_DECIMAL})\s*)?(%?)")
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)", re.IGNORECASE)


class Float(NamedTuple):
    """A binary floating-point number, which may stand for a simpler one."""

    double: float
    precision: int  # bits in the significand
    shown: str | None = None  # how it prints, if it is narrower than a double

    @property
    def value(self) -> Fraction:
        return Fraction(*self.double.as_integer_ratio())

    @property
    def text(self) -> str:
        """The shortest decimal that reads back as it."""
        return self.shown or repr(self.double)

    @property
    def _good_bits(self) -> int:
        return self.precision - (3 if self.precision > 24 else 1)

    @property
    def noise(self) -> Fraction:
        """The relative error that a few arithmetic operations leave behind."""
        return Fraction(1, 1 << self._good_bits)

    @property
    def max_height(self) -> int:
        """A fraction p/q this close is taken as meant if p·q is at most this.

        About one random double in a thousand is that close to one.
        """
        return 1 << max(self.precision - 13, 7 * self.precision // 12)

    def short_decimal(self) -> Fraction | None:
        text = self.text
        if len(text.partition("e")[0].replace(".", "").strip("-0")) > self.precision * 12 // 53:
            return None
        return Fraction(Decimal(text))

    def simple_fraction(self) -> Fraction | None:
        above, below = abs(self.double).as_integer_ratio()
        if below == 1 and above <= 1 << self.precision:
            return self.value
        # A fraction so close and so simple is a convergent, off by a relative rest / (q·above).
        height, allowed, bits = self.max_height, above, self._good_bits
        p, q, previous_p, previous_q = 1, 0, 0, 1
        while True:
            whole, rest = divmod(above, below)
            p, q, previous_p, previous_q = whole * p + previous_p, whole * q + previous_q, p, q
            if p * q > height or q > height:
                return None
            if rest << bits <= q * allowed:
                return Fraction(p if self.double > 0 else -p, q)
            above, below = below, rest

    def meaning(self) -> Fraction | None:
        """The short decimal or simple fraction that this float stands for, if any."""
        decimal = self.short_decimal()
        return self.simple_fraction() if decimal is None else decimal


def simplest_between(low: Fraction, high: Fraction) -> Fraction:
    """The fraction with the smallest denominator in [low, high], for 0 ≤ low ≤ high."""
    a, b, c, d = low.numerator, low.denominator, high.numerator, high.denominator
    p, q, previous_p, previous_q = 1, 0, 0, 1
    while True:
        whole, rest = divmod(a, b)
        last = whole + (rest > 0)
        if last * d <= c:
            return Fraction(last * p + previous_p, last * q + previous_q)
        p, q, previous_p, previous_q = whole * p + previous_p, whole * q + previous_q, p, q
        a, b, c, d = d, c - whole * d, b, rest


def _too_large(name: str, value: object) -> LimitError:
    return LimitError(f"{name} is {quote(value)}, beyond the limit of {MAX_DIGITS:,} digits")


def _from_decimal(value: Decimal, name: str, shown: object) -> Fraction:
    if not value.is_finite():
        raise InputError(f"{name} is {quote(shown)}, which is not finite")
    _, digits, exponent = value.as_tuple()
    if value and max(len(digits), abs(int(exponent)), value.adjusted()) > MAX_DIGITS + 1:
        raise _too_large(name, shown)
    return Fraction(value) if value else Fraction(0)


def _from_text(text: str, name: str) -> Fraction:
    if len(text) > 2 * MAX_DIGITS + 100:
        raise _too_large(name, text)
    plain = text.strip().replace("−", "-")
    if len(plain) < 100 and plain.isascii() and plain.isdigit():
        return Fraction(int(plain))
    match = _NUMBER.fullmatch(plain)
    if match is None:
        if _NOT_FINITE.fullmatch(plain):
            raise InputError(f"{name} is {quote(text)}, which is not finite")
        raise InputError(f"{name} is {quote(text)}, not a number such as 3, 0.25, 3/7 or 25%")
    try:
        above, below = (_from_decimal(Decimal(p or 1), name, text) for p in match.group(1, 2))
    except ArithmeticError:  # An exponent too long even for Decimal.
        raise _too_large(name, text) from None
    if below == 0:
        raise InputError(f"{name} is {quote(text)}, which divides by zero")
    return above / below / (100 if match[3] else 1)


def is_number(text: str) -> bool:
    """Whether the text is spelled as a number, finite or not."""
    plain = text.strip().replace("−", "-")
    return bool(_NUMBER.fullmatch(plain) or _NOT_FINITE.fullmatch(plain))


def read_scalar(value: Any, name: str) -> Fraction | Float:
    """Read one number of any supported type. Floats are left for the caller to interpret."""
    if isinstance(value, float) and math.isfinite(value):
        return Float(float(value), 53)
    if getattr(value, "ndim", None) == 0 and hasattr(value, "flat"):
        value = value[()]
    if isinstance(value, numbers.Rational) and not isinstance(value, bool):
        exact = Fraction(int(value.numerator), int(value.denominator))
    elif isinstance(value, str):
        exact = _from_text(value, name)
    elif isinstance(value, Decimal):
        exact = _from_decimal(value, name, value)
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        precision = {2: 11, 4: 24}.get(getattr(value, "itemsize", 8), 53)
        double = float(value)
        if not math.isfinite(double):
            raise InputError(f"{name} is {quote(value)}, which is not finite")
        if double == 0 and value != 0:
            raise LimitError(f"{name} is {quote(value)}, too small for a double")
        return Float(double, precision, None if precision == 53 else str(value))
    else:
        raise InputError(f"{name} is {quote(value)} ({type(value).__name__}), not a real number")
    if max(exact.numerator.bit_length(), exact.denominator.bit_length()) > MAX_BITS:
        raise _too_large(name, value)
    return exact


def interpret(number: Fraction | Float) -> tuple[Fraction, bool]:
    """The number that is meant, and whether it is exact.

    A float that stands for no short decimal or simple fraction gives its binary value and False.
    """
    if not isinstance(number, Float):
        return number, True
    meant = number.meaning()
    return (number.value, False) if meant is None else (meant, True)


def read_number(value: Any, name: str) -> tuple[Fraction, bool]:
    """Read one number of either sign, and `interpret` it."""
    return interpret(read_scalar(value, name))


def fraction_text(value: Fraction | int) -> str:
    """``3/7`` or ``3``. Unlike `str`, this works beyond 4,300 digits."""
    above = str(Decimal(value.numerator))
    return above if value.denominator == 1 else f"{above}/{Decimal(value.denominator)}"


def ceil_log2(n: int) -> int:
    return (n - 1).bit_length()


def valuation(n: int) -> int:
    """The number of trailing zero bits of a nonzero integer."""
    return (n & -n).bit_length() - 1
