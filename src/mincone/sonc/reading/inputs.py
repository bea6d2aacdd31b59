"""A polynomial from text, a SymPy expression, or exponents and coefficients."""

import re
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from mincone.core.rationals import Float, read_scalar
from mincone.core.weights import read_entries
from mincone.errors import InputError, LimitError, quote
from mincone.sonc.proof.checker import NAME
from mincone.sonc.reading.parser import parse
from mincone.sonc.reading.polynomial import (
    MAX_NESTING,
    Algebra,
    Monomial,
    Polynomial,
    Terms,
    finish,
    ordered,
)


def _coefficient(value: Any, name: str) -> Fraction:
    """A float is its binary value, unless it is plainly a short decimal or a small fraction."""
    number = read_scalar(value, name)
    if not isinstance(number, Float):
        return number
    if (decimal := number.short_decimal()) is not None:
        return decimal
    simple = number.simple_fraction()
    return simple if simple is not None and simple.denominator <= 1000 else number.value


def from_sympy(node: Any, algebra: Algebra, symbols: dict[str, Any], depth: int = 0) -> Terms:
    if depth > 2 * MAX_NESTING:
        raise LimitError(f"the expression is nested deeper than the limit of {2 * MAX_NESTING}")
    if node.is_Symbol:
        if not re.fullmatch(NAME, node.name):
            raise InputError(f"the symbol {quote(node.name)} needs a plain name, such as x1")
        if symbols.setdefault(node.name, node) != node:
            raise InputError(f"two different symbols are named {quote(node.name)}")
        return {((node.name, 1),): 1}
    if node.is_Rational:
        return {(): Fraction(int(node.p), int(node.q))}
    if node.is_Float:
        return {(): _coefficient(float(node), "a coefficient")}
    if node.is_Pow and (node.exp.is_Rational or node.exp.is_Float):
        base = from_sympy(node.base, algebra, symbols, depth + 1)
        return algebra.power(base, from_sympy(node.exp, algebra, symbols, depth + 1)[()])
    if type(node).__name__ == "Abs":
        return algebra.absolute(from_sympy(node.args[0], algebra, symbols, depth + 1))
    if not (node.is_Add or node.is_Mul):
        raise InputError(f"{quote(node)} is not a polynomial with rational coefficients")
    total: Terms = {} if node.is_Add else {(): 1}
    algebra.tick()
    for arg in node.args:
        terms = from_sympy(arg, algebra, symbols, depth + 1)
        if node.is_Add:
            algebra.add_into(total, terms)
        else:
            total = algebra.multiply(total, terms)
    return total


def _monomial(names: Sequence[str], powers: Sequence[Any], row: int, algebra: Algebra) -> Monomial:
    monomial: list[tuple[str, Any]] = []
    for name, e in zip(names, powers, strict=True):
        if type(e) is not int:
            e = _coefficient(e, f"an exponent of term {row}")
        if e and type(e) is int and e > 0:
            monomial.append((name, e))
        elif e:
            monomial += next(iter(algebra.power({((name, 1),): 1}, e)))
    return tuple(monomial)


def _from_arrays(exponents: Any, coefficients: Any, algebra: Algebra) -> tuple[Terms, list[str]]:
    listed = exponents.tolist() if hasattr(exponents, "tolist") else exponents
    rows, values = read_entries(listed, "exponents"), read_entries(coefficients, "coefficients")
    if len(rows) != len(values):
        raise InputError(f"there are {len(rows)} rows of exponents for {len(values)} coefficients")
    names: list[str] = []
    total: Terms = {}
    for at, (row, value) in enumerate(zip(rows, values, strict=True)):
        algebra.tick()
        powers = (
            read_entries(row, f"the exponents of term {at}") if hasattr(row, "__len__") else [row]
        )
        if not at:
            names = [f"x{i}" for i in range(len(powers))]
        if len(powers) != len(names):
            raise InputError(f"term {at} has {len(powers)} exponents, not {len(names)}")
        monomial = _monomial(names, powers, at, algebra)
        algebra.add_into(total, {monomial: _coefficient(value, f"coefficient {at}")})
    return total, names


def read_terms(given: Any, algebra: Algebra, symbols: dict[str, Any]) -> tuple[Terms, list[str]]:
    """The terms and the variables of anything but text. SymPy's symbols are added to `symbols`."""
    if isinstance(given, Polynomial):
        names, rows = list(given.variables), enumerate(given.terms.items())
        return {_monomial(names, e, at, algebra): c for at, (e, c) in rows}, names
    if hasattr(given, "as_expr"):
        total: Terms = {}
        algebra.add_into(total, from_sympy(given.as_expr(), algebra, symbols))
        return total, ordered({name for monomial in total for name, _ in monomial})
    if isinstance(given, tuple | list) and len(given) == 2:
        return _from_arrays(given[0], given[1], algebra)
    raise InputError(
        "a polynomial is text, a SymPy expression, or (exponents, coefficients), "
        f"not {type(given).__name__}"
    )


def read_polynomial(polynomial: Any) -> Polynomial:
    """A polynomial proper: every exponent is a whole number."""
    if isinstance(polynomial, Polynomial) and polynomial.is_plain:
        return polynomial
    if isinstance(polynomial, str):
        return parse(polynomial)
    return finish(*read_terms(polynomial, Algebra(), {}))
