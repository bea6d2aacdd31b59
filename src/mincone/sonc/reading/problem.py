"""An objective and its constraints, read together so that they share their variables."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from itertools import count, islice
from typing import Any, NamedTuple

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

    def __init__(self, algebra: Algebra) -> None:
        self.algebra = algebra
        self.declared: list[int] = []  # the sources that name an integer variable
        self.symbols: dict[str, Any] = {}
        self.sources = [Source("0")]
        self.sides: list[tuple[Terms | int, str, Terms | int, int]] = []

    def add_text(self, text: str, start: int, label: str) -> None:
        try:
            declared, rest = relations.declarations(_within_limit(text), start)
            found = relations.relations(rest, start, self.algebra.tick, bool(declared))
        except InputError as error:
            raise type(error)(f"{label}: {error}" if label else str(error)) from None
        for larger, relation, smaller, sign in found:
            self.sides.append((len(self.sources), relation, len(self.sources) + 1, sign))
            self.sources += [Source(text, *larger, label), Source(text, *smaller, label)]
        for span, binary in declared:
            self.declared.append(at := len(self.sources))
            self.sources.append(Source(text, *span, label))
            self.sides += [(at, ">=", {}, 1), ({(): 1}, ">=", at, 1)] * binary

    def add_inequality(self, given: Any) -> tuple[Terms | int, str, Terms | int]:
        """What is to be proven. Its sides are no constraint."""
        if isinstance(given, str):
            (_, end), start, _ = relations.sections(_within_limit(given), False)
            larger, relation, smaller, _ = relations.inequality(given[:end], self.algebra.tick)
            self.sources += [Source(given, *larger), Source(given, *smaller)]
            if start is not None:
                self.add_text(given, start, "")
            return 1, relation, 2
        if (mark := getattr(given, "rel_op", None)) not in ("<=", "<", ">=", ">"):
            decided = getattr(given, "is_Boolean", False) and given.is_Atom
            hint = "; SymPy decided it already, so pass it as text" * bool(decided)
            raise InputError(f"{quote(given)} is not an inequality with <=, >=, < or >{hint}")
        sides = (given.rhs, given.lhs) if "<" in mark else (given.lhs, given.rhs)
        a, b = (from_sympy(side, self.algebra, self.symbols) for side in sides)
        return a, mark.replace("<", ">"), b

    def integers(self, parsed: list[Terms]) -> set[str]:
        found = {name for name, symbol in self.symbols.items() if symbol.is_integer}
        for at in self.declared:
            names, source = _names(parsed[at]), self.sources[at]
            if parsed[at] != {((min(names, default=""), 1),): 1}:
                text = quote(source.text[source.start : source.end])
                raise source.fault(InputError(f"{text} is not one variable"), source.start)
            found |= names
        return found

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
            notes += [f"{name} is taken as an integer, as its SymPy symbol says"] * bool(
                symbol.is_integer
            )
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


def _unproven(
    algebra: Algebra, variables: list[str], domain: Domain
) -> Iterator[tuple[int, bool, bool]]:
    for axis, name in enumerate(variables):
        low, divides, rooted = (
            domain.interval(axis)[0],
            name in algebra.positive,
            name in algebra.nonneg,
        )
        if not domain.is_positive(axis) if divides else rooted and (low is None or low < 0):
            yield axis, divides, rooted


def _shown(variables: list[str], defined: int) -> tuple[str, ...]:
    """With names for the defined variables that are no one else's."""
    own = variables[: len(variables) - defined]
    fresh = (name for k in count(1) if (name := f"u{k}") not in own and f"u_{k}" not in own)
    return *own, *islice(fresh, defined)


def _squares(algebra: Algebra, objective: Terms, variables: list[str]) -> tuple[Square, ...]:
    return tuple(
        (Fraction(weight), finish(base, variables).terms)
        for weight, base in algebra.squares(objective)
        if _names(base) <= set(variables)
    )


class Problem(NamedTuple):
    polynomial: Polynomial  # of an inequality, its larger side less the smaller
    domain: Domain
    sense: str  # "min", "max", ">=" or ">"; empty if the input does not say


def _read(given: Any, listed: list[Any], algebra: Algebra, to_prove: bool) -> Problem:
    reader, sense = _Reader(algebra), ""
    is_text = isinstance(given, str)
    sides: tuple[Terms | int, Terms | int] = 0, {}
    variables: list[str] = []
    if to_prove:
        first, sense, second = reader.add_inequality(given)
        sides = first, second
    elif is_text:
        span, start, sense = relations.sections(_within_limit(given), bool(listed))
        reader.sources[0] = Source(given, *span)
        if start is not None:
            reader.add_text(given, start, "")
    else:
        objective, variables = read_terms(given, algebra, reader.symbols)
        sides = objective, {}
    for number, constraint in enumerate(listed, 1):
        reader.add(constraint, f"constraint {number}")
    if letters := [x for x in [*variables, *reader.symbols] if re.fullmatch("[a-zA-Z]", x)]:
        reader.sources.append(Source("+".join(letters)))  # so that xy in a text is a product
    parsed, doubts = parse_all(reader.sources, algebra)

    def less(larger: Terms | int, smaller: Terms | int, factor: int = 1) -> Terms:
        algebra.tick()
        total: Terms = {}
        for side, sign in ((larger, 1), (smaller, -factor)):
            algebra.add_into(total, parsed[side] if isinstance(side, int) else side, sign)
        return total

    objective = less(*sides)
    signed, integers = algebra.positive | algebra.nonneg, reader.integers(parsed)
    assumed = listed or signed or integers or to_prove
    notes = [*doubts, *(reader.assume() if assumed else [])]
    differences = [(less(a, b, factor), relation) for a, relation, b, factor in reader.sides]
    sums = [dict(sorted(terms)) for terms, _ in algebra.defined]
    if sum(len(terms) for terms, _ in differences) + sum(map(len, sums)) > MAX_TERMS:
        raise LimitError(f"the constraints have more than the limit of {MAX_TERMS:,} terms in all")
    defined = list(algebra.defined.values())
    names = _names(objective).union(signed, *map(_names, [*(g for g, _ in differences), *sums]))
    if idle := ordered(integers - names):
        notes.append(f"{', '.join(idle)}: declared, and used nowhere")
    names = (names | integers).difference(defined)
    if not is_text and (new := ordered(names.difference(variables, reader.symbols))):
        notes.append(f"only the constraints have {', '.join(new)}")
    variables = [name for name in variables if name not in defined]
    names.update(variables)
    has_order = not is_text and not hasattr(given, "as_expr")
    variables = variables + ordered(names - set(variables)) if has_order else ordered(names)
    variables += defined
    shown = _shown(variables, len(defined))

    def finished(terms: Terms) -> Polynomial:
        return Polynomial(shown, finish(terms, variables).terms)

    domain = Domain(
        tuple(Constraint(finished(g), relation) for g, relation in differences),
        tuple(axis for axis, name in enumerate(variables) if name in integers),
        tuple((finished(g).terms, key[1]) for g, key in zip(sums, algebra.defined, strict=True)),
    )
    domain = replace(domain, unproven=tuple(_unproven(algebra, variables, domain)))
    squares = _squares(algebra, objective, variables)
    added, subtracted = (tuple(own for own in squares if sign * own[0] > 0) for sign in (1, -1))
    polynomial = Polynomial(shown, finished(objective).terms, tuple(notes), added, subtracted)
    return Problem(polynomial, domain, sense)


def read(
    given: Any, constraints: Any = None, clock: Clock | None = None, to_prove: bool = False
) -> Problem:
    """An objective or an inequality, and its domain. Text may hold a ``subject to`` section."""
    listed = (
        [] if constraints is None else list(islice(_flattened(constraints), MAX_CONSTRAINTS + 1))
    )
    if len(listed) > MAX_CONSTRAINTS:
        raise LimitError(f"there are more than the limit of {MAX_CONSTRAINTS:,} constraints")
    if isinstance(given, Polynomial) and not listed and given.is_plain and not to_prove:
        return Problem(given, Domain(), "")
    found = _read(given, listed, algebra := Algebra(True, clock), to_prove)
    # The root of x·y is that of x times that of y only if neither is negative.
    names = (found.polynomial.variables[axis] for axis, *_ in found.domain.unproven)
    if unsigned := algebra.nonneg.intersection(names):
        return _read(given, listed, Algebra(True, clock, unsigned), to_prove)
    return found


def read_problem(
    polynomial: Any, constraints: Any = None, clock: Clock | None = None, maximum: bool = False
) -> tuple[Polynomial, Domain]:
    """The same for a minimum, or for a `maximum`."""
    objective, domain, sense = read(polynomial, constraints, clock)
    if sense == "max" and not maximum:
        raise InputError("this asks for a maximum; bound it with upper_bound, or negate it")
    if sense == "min" and maximum:
        raise InputError("this asks for a minimum; bound it with lower_bound")
    return objective, domain


def read_either(text: str) -> Problem:
    """An inequality if the text starts with one, and otherwise an objective."""
    (start, end), _, _ = relations.sections(_within_limit(text), False)
    return read(text, to_prove=relations.has_inequality(text[start:end]))
