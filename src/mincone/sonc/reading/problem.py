"""An objective and its constraints, read together so that they share their variables."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from typing import Any

from mincone.control import Clock
from mincone.errors import InputError, LimitError, quote
from mincone.sonc.reading import relations
from mincone.sonc.reading.domain import MAX_CONSTRAINTS, Constraint, Domain
from mincone.sonc.reading.inputs import from_sympy, read_terms
from mincone.sonc.reading.parser import MAX_CHARACTERS, Source, parse_all
from mincone.sonc.reading.polynomial import (
    MAX_TERMS,
    Algebra,
    Polynomial,
    Square,
    Terms,
    finish,
    ordered,
)

_ASSUMPTIONS = (
    ("positive", 1, ">"),
    ("negative", -1, ">"),
    ("nonnegative", 1, ">="),
    ("nonpositive", -1, ">="),
)


def _function(node: Any) -> str:
    """The name of a SymPy node's function."""
    return getattr(getattr(node, "func", None), "__name__", "")


def _flattened(constraints: Any, depth: int = 0) -> Iterator[Any]:
    if _function(constraints) == "Contains" and constraints.args[1].is_Interval:
        constraints = constraints.args[1].as_relational(constraints.args[0])
    if _function(constraints) == "And":
        constraints = constraints.args
    if isinstance(constraints, str | bytes | Mapping) or not isinstance(constraints, Iterable):
        yield constraints
    elif depth > 5:
        raise InputError("constraints is a list of text or SymPy relations")
    else:
        # A set has no order of its own, and the result must not depend on hashing.
        unordered = isinstance(constraints, set | frozenset)
        for item in sorted(constraints, key=str) if unordered else constraints:
            yield from _flattened(item, depth + 1)


class _Reader:
    """Each side of a relation is kept as its terms, or as the position of its text in `sources`.

    A relation's last entry is the sign of its smaller side, so that ``|g| <= h`` makes two.
    """

    def __init__(self, clock: Clock) -> None:
        self.algebra = Algebra(signomial=True, clock=clock)
        self.symbols: dict[str, Any] = {}
        self.sources = [Source("0")]
        self.sides: list[tuple[Terms | int, str, Terms | int, int]] = []

    def add_text(self, text: str, start: int, label: str) -> None:
        try:
            found = relations.relations(_within_limit(text), start, self.algebra.tick)
        except InputError as error:
            raise type(error)(f"{label}: {error}" if label else str(error)) from None
        for larger, relation, smaller, sign in found:
            self.sides.append((len(self.sources), relation, len(self.sources) + 1, sign))
            self.sources += [Source(text, *larger, label), Source(text, *smaller, label)]

    def add(self, given: Any, label: str) -> None:
        if isinstance(given, str):
            self.add_text(given, 0, label)
        elif isinstance(given, Constraint):
            self.sides.append(
                (read_terms(given.polynomial, self.algebra, {})[0], given.relation, {}, 1)
            )
        elif (mark := getattr(given, "rel_op", None)) in ("<=", "<", ">=", ">", "=="):
            larger, smaller = (given.rhs, given.lhs) if "<" in mark else (given.lhs, given.rhs)
            if mark == "==" or not (larger == math.inf or smaller == -math.inf):
                signs = (1, -1) if mark != "==" and _function(smaller) == "Abs" else (1,)
                smaller = smaller.args[0] if -1 in signs else smaller
                a, b = (from_sympy(side, self.algebra, self.symbols) for side in (larger, smaller))
                relation = mark.replace("<", ">").replace("==", "=")
                self.sides += [(a, relation, b, sign) for sign in signs]
        elif getattr(given, "is_Boolean", False) and given.is_Atom and not given.is_Symbol:
            # SymPy decided it already, perhaps from its symbols' assumptions.
            if not given:
                self.sides.append(({}, ">", {}, 1))
        else:
            hint = "; for an equation write sympy.Eq(a, b), not a == b" * isinstance(given, bool)
            raise InputError(f"{label} is {quote(given)}, not a relation with <=, >= or ={hint}")
        if len(self.sides) > MAX_CONSTRAINTS:
            raise LimitError(f"there are more than the limit of {MAX_CONSTRAINTS:,} constraints")

    def assume(self) -> list[str]:
        """SymPy turns x > 0 into True for a positive symbol, so its assumptions must count."""
        notes = []
        for name, symbol in sorted(self.symbols.items()):
            for word, sign, relation in _ASSUMPTIONS:
                if getattr(symbol, f"is_{word}"):
                    self.sides.append(({((name, 1),): sign}, relation, {}, 1))
                    notes.append(f"{name} is taken as {word}, as its SymPy symbol says")
                    break
        return notes


def _within_limit(text: str) -> str:
    if len(text) > MAX_CHARACTERS:
        raise LimitError(f"the text is longer than the limit of {MAX_CHARACTERS:,} characters")
    return text


def _names(terms: Terms) -> set[str]:
    return {name for monomial in terms for name, _ in monomial}


def _require_defined(algebra: Algebra, variables: list[str], domain: Domain) -> None:
    wanting = []
    for axis, name in enumerate(variables):
        low = domain.interval(axis)[0]
        if name in algebra.positive and not domain.is_positive(axis):
            wanting.append(f"{name} > 0")
        elif name in algebra.nonneg and (low is None or low < 0):
            wanting.append(f"{name} >= 0")
    if wanting:
        needs = ", ".join(wanting[:10]) + ", ..." * (len(wanting) > 10)
        raise InputError(
            "a divisor must be positive, and a variable with a fractional exponent must not be "
            f"negative: add the constraint{'s' * (len(wanting) > 1)} {needs}"
        )


def _squares(algebra: Algebra, objective: Terms, variables: list[str]) -> tuple[Square, ...]:
    return tuple(
        (Fraction(weight), finish(base, variables).terms)
        for weight, base in algebra.squares(objective)
        if weight > 0 and _names(base) <= set(variables)
    )


def read_problem(
    polynomial: Any, constraints: Any = None, clock: Clock | None = None
) -> tuple[Polynomial, Domain]:
    """The objective and its domain. Text may hold a ``subject to`` section of its own."""
    listed = (
        [] if constraints is None else list(islice(_flattened(constraints), MAX_CONSTRAINTS + 1))
    )
    if len(listed) > MAX_CONSTRAINTS:
        raise LimitError(f"there are more than the limit of {MAX_CONSTRAINTS:,} constraints")
    if isinstance(polynomial, Polynomial) and not listed and polynomial.is_plain:
        return polynomial, Domain()
    reader = _Reader(clock or Clock())
    algebra, is_text = reader.algebra, isinstance(polynomial, str)
    objective: Terms = {}
    variables: list[str] = []
    if is_text:
        span, start = relations.sections(_within_limit(polynomial), bool(listed))
        reader.sources[0] = Source(polynomial, *span)
        if start is not None:
            reader.add_text(polynomial, start, "")
    else:
        objective, variables = read_terms(polynomial, algebra, reader.symbols)
    for number, given in enumerate(listed, 1):
        reader.add(given, f"constraint {number}")
    if letters := [x for x in [*variables, *reader.symbols] if re.fullmatch("[a-zA-Z]", x)]:
        reader.sources.append(Source("+".join(letters)))  # so that xy in a text is a product
    parsed, doubts = parse_all(reader.sources, algebra)
    objective = parsed[0] if is_text else objective
    signed = algebra.positive | algebra.nonneg
    notes = [*doubts, *(reader.assume() if listed or signed else [])]
    differences = []
    for larger, relation, smaller, factor in reader.sides:
        algebra.tick()
        total: Terms = {}
        for side, sign in ((larger, 1), (smaller, -factor)):
            algebra.add_into(total, parsed[side] if isinstance(side, int) else side, sign)
        differences.append((total, relation))
    if sum(len(terms) for terms, _ in differences) > MAX_TERMS:
        raise LimitError(f"the constraints have more than the limit of {MAX_TERMS:,} terms in all")
    names = _names(objective).union(signed, *(_names(g) for g, _ in differences))
    if not is_text and (new := ordered(names.difference(variables, reader.symbols))):
        notes.append(f"only the constraints have {', '.join(new)}")
    names.update(variables)
    has_order = not is_text and not hasattr(polynomial, "as_expr")
    variables = variables + ordered(names - set(variables)) if has_order else ordered(names)
    domain = Domain(tuple(Constraint(finish(g, variables), r) for g, r in differences))
    _require_defined(algebra, variables, domain)
    squares = _squares(algebra, objective, variables)
    return replace(finish(objective, variables, notes), squares=squares), domain
