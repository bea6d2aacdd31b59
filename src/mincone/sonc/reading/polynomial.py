"""Sparse polynomials with rational coefficients, and arithmetic within limits."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from mincone.control import Clock
from mincone.core.rationals import fraction_text
from mincone.errors import InputError, LimitError, quote

Power = Any  # an int; on a positive variable, it may be negative or a Fraction that is not whole
Exponent = tuple[Power, ...]
Monomial = tuple[tuple[str, Power], ...]  # sorted by name
Terms = dict[Monomial, Fraction | int]
Square = tuple[Fraction, dict[Exponent, Fraction]]

MAX_VARIABLES = 500
MAX_TERMS = 20_000
MAX_DEGREE = 100_000
MAX_BITS = 3400  # 1,000 digits
MAX_NESTING = 50
MAX_PRODUCTS = 250_000
MAX_DENOMINATOR = 10**18  # of an exponent


class OutOfTime(LimitError):
    """The time limit ended before the input was read."""


def is_square(exponent: Exponent, coefficient: Fraction) -> bool:
    return coefficient > 0 and not any(e & 1 for e in filter(None, exponent))


@dataclass(frozen=True)
class Polynomial:
    variables: tuple[str, ...]
    terms: dict[Exponent, Fraction]  # no coefficient is zero
    notes: tuple[str, ...] = field(default=(), compare=False, repr=False)  # on doubtful readings
    # Weights and bases of squares that were summands before it was multiplied out.
    squares: tuple[Square, ...] = field(default=(), compare=False, repr=False)
    subtracted: tuple[Square, ...] = field(default=(), compare=False, repr=False)  # weights < 0

    @property
    def origin(self) -> Exponent:
        return (0,) * len(self.variables)

    @property
    def constant(self) -> Fraction:
        return self.terms.get(self.origin, Fraction(0))

    @property
    def is_plain(self) -> bool:
        """Whether no exponent is negative or a fraction."""
        return all(type(e) is int and e > 0 for point in self.terms for e in filter(None, point))

    def negated(self) -> "Polynomial":
        squares = tuple((-weight, base) for weight, base in self.subtracted)
        subtracted = tuple((-weight, base) for weight, base in self.squares)
        terms = {point: -c for point, c in self.terms.items()}
        return Polynomial(self.variables, terms, self.notes, squares, subtracted)

    def __str__(self) -> str:
        return terms_text(self.variables, self.terms.items(), exact_text)


def exact_text(value: Fraction) -> str:
    """A decimal if there is one of modest length, and otherwise a fraction."""
    places = next((n for n in range(25) if 10**n % value.denominator == 0), 0)
    if not places:
        return fraction_text(value)
    digits = fraction_text(abs(value) * 10**places).zfill(places + 1)
    return f"{'-' * (value < 0)}{digits[:-places]}.{digits[-places:]}"


def _power_text(power: Power) -> str:
    return str(power) if power.denominator == 1 else f"({power})"


def monomial_text(variables: Sequence[str], exponent: Exponent) -> str:
    powers = zip(variables, exponent, strict=True)
    return "*".join(name if e == 1 else f"{name}^{_power_text(e)}" for name, e in powers if e)


def terms_text(
    variables: Sequence[str],
    terms: Iterable[tuple[Exponent, Fraction]],
    show: Callable[[Fraction], str],
) -> str:
    parts = []
    for exponent, coefficient in terms:
        monomial = monomial_text(variables, exponent)
        number = "" if monomial and abs(coefficient) == 1 else show(abs(coefficient))
        parts += ["-" if coefficient < 0 else "+", "*".join(filter(None, (number, monomial)))]
    return (parts[0].strip("+") + " ".join(parts[1:])) if parts else "0"


def _check_coefficient(value: Fraction | int) -> Fraction | int:
    if value.numerator.bit_length() > MAX_BITS or value.denominator.bit_length() > MAX_BITS:
        raise LimitError("a coefficient is beyond the limit of 1,000 digits")
    return value


def _check_degree(degree: Power) -> Power:
    if not -MAX_DEGREE <= degree <= MAX_DEGREE:
        raise LimitError(f"an exponent is beyond the limit of {MAX_DEGREE:,}")
    if type(degree) is int:
        return degree
    if degree.denominator > MAX_DENOMINATOR:
        raise LimitError("an exponent's denominator is beyond the limit of 18 digits")
    return int(degree) if degree.denominator == 1 else degree


def _check_terms(terms: Terms) -> None:
    if len(terms) > MAX_TERMS:
        raise LimitError(f"the polynomial has more than the limit of {MAX_TERMS:,} terms")


def whole_root(value: int, degree: int) -> int | None:
    """The whole root of a positive number, if it has one."""
    if degree > value.bit_length():
        return 1 if value == 1 else None
    root = 1 << -(-value.bit_length() // degree)
    while (power := root**degree) > value:
        root = ((degree - 1) * root + value * root // power) // degree
    return root if power == value else None


class Algebra:
    """Expands the expressions of one problem, and counts the work that this takes.

    With `signomial`, exponents may be negative or rational. The variables on which that was used
    are noted in `positive` if they divide, and otherwise in `nonneg`, even if they cancel later, as
    in ``x/x``. A sum that divides, or stands under a root or in an absolute value, gets a new
    variable in `defined`. So does a product under a root, if a factor is among the `unsigned`.
    """

    def __init__(
        self, signomial: bool = False, clock: Clock | None = None, unsigned: Iterable[str] = ()
    ) -> None:
        self.defined: dict[tuple[frozenset[tuple[Monomial, Any]], bool], str] = {}
        self._unsigned = set(unsigned)
        self._products, self._signomial, self._clock = 0, signomial, clock or Clock()
        self._steps = 0
        self.positive: set[str] = set()
        self.nonneg: set[str] = set()
        self._squares: dict[int, tuple[Terms, list[tuple[Any, Terms]]]] = {}  # by identity

    def squares(self, terms: Terms) -> list[tuple[Any, Terms]]:
        """The multiples of squares that went into these terms as summands."""
        return self._squares[id(terms)][1] if id(terms) in self._squares else []

    def _inherit(self, terms: Terms, source: Terms, factor: Any) -> None:
        if id(source) in self._squares:
            own = self._squares.setdefault(id(terms), (terms, []))[1]
            own += [(factor * weight, base) for weight, base in self.squares(source)]

    def tick(self) -> None:
        if not self._clock.tick("reading"):
            raise OutOfTime("the time limit ended before the input was read")

    def add_into(self, total: Terms, terms: Terms, sign: int = 1) -> None:
        for monomial, value in terms.items():
            total[monomial] = _check_coefficient(total.get(monomial, 0) + sign * value)
        _check_terms(total)
        self._inherit(total, terms, sign)

    def multiply(self, left: Terms, right: Terms) -> Terms:
        self._products += len(left) * len(right) - 1
        if self._products > MAX_PRODUCTS:
            raise LimitError(f"expanding takes more than the limit of {MAX_PRODUCTS:,} products")
        product: Terms = {}
        for first, a in left.items():
            for second, b in right.items():
                self._steps += len(first) + len(second) + 1
                if self._steps > 2000:
                    self._steps = 0
                    self.tick()
                powers = dict(first)
                for name, e in second:
                    powers[name] = _check_degree(powers.get(name, 0) + e)
                    if not powers[name]:
                        del powers[name]
                if len(powers) > MAX_VARIABLES:
                    raise LimitError(f"there are more than the limit of {MAX_VARIABLES} variables")
                monomial = tuple(sorted(powers.items()))
                value = a if b == 1 else a * b
                product[monomial] = _check_coefficient(
                    product[monomial] + value if monomial in product else value
                )
            _check_terms(product)
        for number, other in ((left, right), (right, left)) if self._squares else ():
            if number.keys() == {()}:
                self._inherit(product, other, number[()])
        return product

    def _named(self, terms: Terms, absolute: bool = False) -> Terms:
        key = frozenset(item for item in terms.items() if item[1]), absolute
        name = self.defined.setdefault(key, f"#{len(self.defined) + 1}")
        if len(self.defined) > MAX_VARIABLES:
            raise LimitError(f"there are more than the limit of {MAX_VARIABLES} variables")
        return {((name, 1),): 1}

    def absolute(self, terms: Terms) -> Terms:
        if not any(monomial and value for monomial, value in terms.items()):
            return {(): abs(Fraction(terms.get((), 0)))}
        if not self._signomial:
            raise InputError("an absolute value is not a polynomial")
        whole = all(type(e) is int and e > 0 for monomial in terms for _, e in monomial)
        return self._named(terms if whole else self._named(terms), absolute=True)

    def _rooted(self, base: Terms, exponent: Fraction) -> Terms:
        if not self._signomial:
            raise InputError(f"the exponent {quote(exact_text(exponent))} is not a whole number")
        terms = [(monomial, Fraction(value)) for monomial, value in base.items() if value]
        if not terms:
            return {}
        (monomial, value), degree = terms[0], exponent.denominator
        if len(terms) == 1 and not monomial and value < 0:
            raise InputError("a negative number cannot have a fractional exponent")
        if len(terms) > 1 or value < 0:
            return self._rooted(self._named(base), exponent)
        above, below = (whole_root(part, degree) for part in value.as_integer_ratio())
        alone = len(monomial) == 1 and monomial[0][1] == value == 1
        if not alone and self._unsigned.intersection(name for name, _ in monomial):
            return self._rooted(self._named(base), exponent)
        if above is None or below is None:
            number = self._rooted(self._named({(): value}), exponent)
            return self.multiply(number, self._rooted({monomial: 1}, exponent))
        self.nonneg.update(name for name, _ in monomial)
        factor = (
            1 if value == 1 else self.power({(): Fraction(above, below)}, exponent.numerator)[()]
        )
        return {tuple((name, _check_degree(e * exponent)) for name, e in monomial): factor}

    def power(self, base: Terms, exponent: Power) -> Terms:
        exponent = _check_degree(exponent)
        if exponent < 0:
            base, exponent = self.reciprocal(base), -exponent
        if type(exponent) is not int:
            return self._rooted(base, exponent)
        if len(base) == 1 and exponent and 1 in base.values():
            return {tuple((name, _check_degree(e * exponent)) for name, e in next(iter(base))): 1}
        result: Terms = {(): 1}
        for bit in bin(exponent)[2:]:
            half, result = result, self.multiply(result, result)
            if bit == "1":
                result = self.multiply(result, base)
        if not exponent % 2 and len(half) > 1:
            self._squares[id(result)] = result, [(1, half)]
        return result

    def reciprocal(self, terms: Terms) -> Terms:
        present = [monomial for monomial, value in terms.items() if value]
        if any(present) and not self._signomial:
            raise InputError("dividing by a variable does not give a polynomial")
        if not present:
            raise InputError("division by zero")
        if len(present) > 1:
            return self.reciprocal(self._named(terms))
        self.positive.update(name for name, _ in present[0])
        return {tuple((name, -e) for name, e in present[0]): 1 / Fraction(terms[present[0]])}


def _natural(name: str) -> list[tuple[int, str]]:
    return [(len(part) * part.isdigit(), part) for part in re.split("([0-9]+)", name)]


def ordered(names: Iterable[str]) -> list[str]:
    """By name, with x2 before x10."""
    return sorted(names, key=_natural)


def finish(
    terms: Terms, variables: Sequence[str] | None = None, notes: Sequence[str] = ()
) -> Polynomial:
    """Fix the order of the variables: by default as `ordered` does."""
    if variables is None:
        variables = ordered({name for monomial in terms for name, _ in monomial})
    if len(variables) > MAX_VARIABLES:
        raise LimitError(f"there are more than the limit of {MAX_VARIABLES} variables")
    axes, dense = {name: axis for axis, name in enumerate(variables)}, {}
    for monomial, value in terms.items():
        if value:
            exponent = [0] * len(variables)
            for name, e in monomial:
                exponent[axes[name]] = _check_degree(e)
            dense[tuple(exponent)] = Fraction(value)
    return Polynomial(tuple(variables), dense, tuple(notes))
