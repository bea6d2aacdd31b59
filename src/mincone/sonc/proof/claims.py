"""A certificate's claim as a reader is shown it, and beside the reader's own problem."""

import re
from dataclasses import replace
from fractions import Fraction
from itertools import count
from typing import Any

from mincone.errors import InputError, quote
from mincone.sonc.proof.certificate import Proof, rounded_down
from mincone.sonc.reading.domain import Definition, definitions_of
from mincone.sonc.reading.parser import parse
from mincone.sonc.reading.polynomial import Polynomial
from mincone.sonc.reading.problem import Problem

# Other letters may look like these, or like an exponent.
_CLEAR = re.compile(r"[A-Za-z0-9_\[\]βδεζηθλμξπστφψω]+|α[0-9_]*")


def _reads_back(name: str, beside: list[str]) -> bool:
    if not _CLEAR.fullmatch(name):
        return False
    try:
        found = parse(" + ".join(f"2*{each}^2" for each in [name, *beside]))
    except InputError:
        return False
    return set(found.variables) == {name, *beside}


def unambiguous(proof: Proof) -> tuple[Proof, dict[str, str]]:
    """With new names for the variables that could be read as something else, such as xy beside x
    and y, and the old name for each new one."""
    old, kept = proof.polynomial.variables, set[str]()
    for name in sorted(old, key=len):
        twin = re.sub(r"[_\[\]]", "", name)
        if _reads_back(name, [each for each in kept if each in name or each in twin]):
            kept.add(name)
    fresh = (name for k in count(1) if (name := f"v{k}") not in old and f"v[{k}]" not in old)
    names = {name: name if name in kept else next(fresh) for name in old}

    def renamed(own: Any) -> Any:
        return replace(own, polynomial=Polynomial(tuple(names.values()), own.polynomial.terms))

    return replace(
        renamed(proof),
        constraints=tuple(map(renamed, proof.constraints)),
        integers=tuple(names[name] for name in proof.integers),
        definitions=tuple(replace(renamed(own), name=names[own.name]) for own in proof.definitions),
    ), {new: name for name, new in names.items() if new != name}


def text_of(proof: Proof, legend: dict[str, str]) -> str:
    conditions = [
        *map(str, proof.constraints),
        *(f"integer {', '.join(proof.integers)}",) * bool(proof.integers),
        *map(str, proof.definitions),
    ]
    listed = [f"in the variables {', '.join(proof.polynomial.variables) or '(none)'},"]
    listed += [f"  of which {new} is the certificate's {old!a}," for new, old in legend.items()]
    if proof.bound is None:
        lines = ["\n  ".join(["valid: no real point meets these constraints:", *conditions])]
        lines += [*listed[:-1], listed[-1].rstrip(",")]
    else:
        where = "\n  ".join(["valid: at every real point where", *conditions])
        lines = (
            [where, *listed, "it holds that"]
            if conditions
            else ["valid: at every real point,", *listed]
        )
        lines.append(str(proof.polynomial))
        lines.append(f"{'>' if proof.strict else '>='} {rounded_down(proof.bound)}")
    return "\n".join(lines)


class _Spelling:
    """Polynomials in a form that depends on neither the order of the variables, nor the names of
    the defined ones. Equal definitions get one number."""

    def __init__(self, definitions: tuple[Definition, ...], numbers: dict[Any, int]) -> None:
        self._names: dict[str, int] = {}
        for own in definitions:
            key = self.of(own.polynomial), own.absolute
            self._names[own.name] = numbers.setdefault(key, len(numbers))

    def of(self, polynomial: Polynomial, factor: Fraction | int = 1) -> frozenset[Any]:
        names = [self._names.get(name, name) for name in polynomial.variables]
        return frozenset(
            (frozenset((axis, e) for axis, e in zip(names, point, strict=True) if e), factor * c)
            for point, c in polynomial.terms.items()
        )

    def normal(self, polynomial: Polynomial, sign: int = 1) -> frozenset[Any]:
        """The same for all its positive multiples."""
        return self.of(polynomial, sign / Fraction(sum(map(abs, polynomial.terms.values())) or 1))


def difference(proof: Proof, problem: Problem) -> str | None:
    """Why the proof says nothing of the problem, or None if its claim holds for it.

    A proof may leave out constraints. One about a maximum is about the negated polynomial.
    """
    polynomial, domain, sense = problem
    numbers: dict[Any, int] = {}
    ours = _Spelling(proof.definitions, numbers)
    if len(numbers) < len(proof.definitions):
        return "it has two names for one sum"
    theirs = _Spelling(definitions_of(polynomial, domain), numbers)
    wanted = theirs.of(polynomial, -1 if sense == "max" else 1)
    if ours.of(proof.polynomial) != wanted:
        return "its polynomial is another one"
    given = {
        (theirs.normal(own.polynomial, sign), relation)
        for own in domain.constraints
        for sign in (1, -1)[: 1 + (own.relation == "=")]
        for relation in (own.relation, ">=")
    }
    for own in proof.constraints:
        if (ours.normal(own.polynomial), own.relation) not in given:
            return f"it assumes {quote(str(own), 200)}, which the problem does not state"
    integers = {polynomial.variables[axis] for axis in domain.integers}
    if more := [name for name in proof.integers if name not in integers]:
        return f"it takes {quote(more[0])} to be an integer, which the problem does not"
    is_low = proof.bound is not None and (proof.bound, proof.strict) < (Fraction(0), sense == ">")
    if is_low and sense in (">", ">="):
        return "its bound is too low for the inequality"
    return None
