"""Writing a decomposition down as a certificate, and reading one back through the checker."""

import json
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

from mincone.control import Clock
from mincone.core.bounds import padding
from mincone.core.rationals import fraction_text
from mincone.core.search.greedy import greedy
from mincone.core.verification import Cone
from mincone.errors import InputError, quote
from mincone.files import parse_json
from mincone.sonc.proof import checker
from mincone.sonc.proof.argument import Argument
from mincone.sonc.proof.circuits import Piece
from mincone.sonc.reading.domain import Constraint, Definition, Domain, definitions_of, problem_of
from mincone.sonc.reading.polynomial import Exponent, Polynomial, Square, is_square

_BITS = 64  # kept of each node's value


class WrongCertificate(InputError):
    """A certificate whose proof does not hold."""


@dataclass(frozen=True)
class Proof:
    """What a certificate proves: ``polynomial ≥ bound`` at every real point that meets the
    constraints. The bound is None if it proves that no point does."""

    polynomial: Polynomial
    bound: Fraction | None
    constraints: tuple[Constraint, ...] = ()
    strict: bool = False  # whether the polynomial is even above the bound
    integers: tuple[str, ...] = ()  # the variables that the claim takes to be integers
    definitions: tuple[Definition, ...] = ()  # of the polynomial's last variables

    @property
    def infeasible(self) -> bool:
        return self.bound is None


class Source(NamedTuple):
    """The user's claim, and the steps of version 4 that lead to the problem that is solved."""

    claim: checker.Claim
    lemmas: tuple[dict[str, Any], ...] = ()
    scaled: bool = False


class _Late(Exception):
    """The time limit ended before the certificate was checked."""


def rounded_down(value: Fraction, turned: bool = False) -> str:
    """Twelve digits that are never above the value, or if `turned` never below it."""
    decimal = Context(12, ROUND_CEILING if turned else ROUND_FLOOR).divide(
        *value.as_integer_ratio()
    )
    return f"{decimal:g}"


def _ordered_cones(weights: Sequence[int]) -> list[Cone]:
    """Cones that each use only inputs, the mean and earlier results; the mean's comes last.

    With the padding as one more input, the greedy method makes no other cycle.
    """
    mean, gap = len(weights), padding(weights)
    padded = [*weights, gap] if gap else list(weights)
    factors = {k: (i, j) for i, j, k in greedy(padded, "power-two", Clock())}
    names = {node: node for node in range(len(padded))}
    cones: list[Cone] = []
    stack = [len(padded)]
    while stack:
        i, j = factors[stack[-1]]
        if i in names and j in names:
            names[stack.pop()] = k = mean + 1 + len(cones)
            cones.append((names[i], names[j], k if stack else mean))
        else:
            stack.append(j if i in names else i)
    return cones


def _floor(above: int, below: int) -> tuple[int, int]:
    """Mantissa and exponent of a binary number just below this fraction."""
    shift = above.bit_length() - below.bit_length() - _BITS
    return (above << max(-shift, 0)) // (below << max(shift, 0)), shift


def _text(mantissa: int, shift: int) -> str:
    return f"{mantissa}/{1 << -shift}" if shift < 0 else str(mantissa << shift)


def _entry(piece: Piece) -> dict[str, Any]:
    inner, outer, weights = piece.circuit
    total, cones = sum(weights), _ordered_cones(weights)
    inputs = zip(piece.coefficients, weights, strict=True)
    values = [_floor(c.numerator * total, c.denominator * w) for c, w in inputs]
    values.append(_floor(*piece.size.as_integer_ratio()))
    for i, j, _ in cones:
        (a, p), (b, q) = values[i], values[j]
        spare = max(0, (a * b).bit_length() - 2 * _BITS)
        spare -= (p + q + spare) % 2
        product = a * b >> spare if spare >= 0 else a * b << 1
        values.append((math.isqrt(product), (p + q + spare) // 2))
    top, shift = values.pop()
    if top * Fraction(2) ** shift < piece.size:  # Tight, so rounded node values cannot show it.
        cones = []
    return {
        "inner": list(inner),
        "outer": list(map(list, outer)),
        "weights": list(map(fraction_text, weights)),
        "coefficients": list(map(fraction_text, piece.coefficients)),
        "size": fraction_text(piece.size),
        "cones": list(map(list, cones)),
        "values": [_text(*value) for value in values[len(weights) + 1 :] if cones],
    }


def _point(exponent: Exponent) -> list[int | str]:
    return [e if type(e) is int else int(e) if e.denominator == 1 else str(e) for e in exponent]


def _listed(terms: checker.Terms) -> list[Any]:
    return [[_point(e), fraction_text(c)] for e, c in terms.items()]


def _squares(squares: Sequence[Square]) -> list[Any]:
    return [[fraction_text(weight), _listed(base)] for weight, base in squares]


def contradiction(
    argument: Argument, length: int, tick: Callable[[], Any] = bool
) -> dict[str, Any]:
    """The fields of a proof in version 2."""

    def circuits(pieces: Sequence[Piece]) -> Iterator[dict[str, Any]]:
        for (inner, outer, weights), squares, size in pieces:
            tick()
            yield {
                "inner": _point(inner),
                "outer": list(map(_point, outer)),
                "weights": list(map(fraction_text, weights)),
                "coefficients": list(map(fraction_text, squares)),
                "size": fraction_text(size),
            }

    def terms(signed: checker.Signed) -> Iterator[list[Any]]:
        for (point, mask), value in signed.items():
            axes = [i for i in range(mask.bit_length()) if mask >> i & 1]
            yield [_point(point), axes, fraction_text(value)]

    return {
        "shift": list(map(fraction_text, argument.shift)) or ["0"] * length,
        "goal": argument.goal,
        "multipliers": [
            {"facts": list(facts), "terms": list(terms(own)), "circuits": list(circuits(pieces))}
            | ({"squares": _squares(squares)} if squares else {})
            for facts, own, pieces, squares in argument.multipliers
        ],
        "circuits": list(circuits(argument.pieces)),
    }


def number(value: Fraction | None) -> str | None:
    return None if value is None else fraction_text(value)


def _proof(claim: checker.Claim, argument: Argument, oldest: int, tick: Any) -> dict[str, Any]:
    """In the lowest version from `oldest` that can hold it."""
    outer = {point for piece in argument.pieces for point in piece.circuit.outer}
    is_new = claim.constraints or argument.multipliers or any(argument.shift) or argument.squares
    if argument.goal is None or any(own.squares for own in argument.multipliers):
        oldest = 4
    if oldest == 1 and not is_new and all(is_square(point, Fraction(1)) for point in outer):
        return {"version": 1, "circuits": [tick() or _entry(piece) for piece in argument.pieces]}
    fields = contradiction(argument, len(claim.variables), tick)
    if oldest < 3 and not argument.squares:
        with suppress(checker.Invalid):
            checker.check_defined(claim, 2)
            return {"version": 2, **fields}
    leaf = {"level": number(argument.bound), "squares": _squares(argument.squares), **fields}
    return {"version": max(oldest, 3), "powers": [], "facts": [], "rows": [], "tree": [leaf]}


def _stated(source: Source, level: Fraction | None, version: int) -> dict[str, Any]:
    """All but the proof that the level is a bound. The bound is the best that follows from it."""
    claim, bound = source.claim, level
    if source.scaled:
        bound = claim.bound
    elif level is not None and level != claim.bound:
        bound = checker.rounded_up(claim.terms, claim.integers, level, False)[0]
    data: dict[str, Any] = {
        "format": checker.FORMAT,
        "version": version,
        "variables": list(claim.variables),
        "polynomial": _listed(claim.terms),
        "bound": number(bound),
    }
    if version > 1:
        data["constraints"] = [{"terms": _listed(g), "relation": r} for g, r in claim.constraints]
    if version > 3:
        data["strict"] = claim.strict and (source.scaled or level == claim.bound)
        data["integers"] = list(claim.integers)
        data["definitions"] = [["abs" if a else "sum", _listed(g)] for g, a in claim.definitions]
        data |= {"lemmas": list(source.lemmas), "scaled": source.scaled, "level": number(level)}
    return data


def _oldest(source: Source, level: Fraction | None) -> int:
    claim = source.claim
    steps = claim.integers, claim.definitions, source.lemmas, source.scaled
    is_tied = claim.strict and level == claim.bound
    return 4 if any(steps) or is_tied or checker.mirrored(claim)[1] else 1


def _write(
    source: Source, level: Fraction | None, proof: Callable[[Any], dict[str, Any]], clock: Clock
) -> str | None:
    def tick() -> None:
        if not clock.tick("certifying"):
            raise _Late

    try:
        tick()
        fields = proof(tick)
        checker.prove(data := _stated(source, level, fields["version"]) | fields, tick)
    except (ValueError, _Late):  # A ValueError is a refusal, or a number with too many digits.
        return None
    return json.dumps(data, separators=(",", ":"))


def write_argument(source: Source, argument: Argument, clock: Clock) -> str | None:
    """The certificate's text, or None unless the checker accepts it in time."""
    proof = partial(_proof, source.claim, argument, _oldest(source, argument.bound))
    return _write(source, argument.bound, proof, clock)


def write_tree(
    source: Source, level: Fraction | None, fields: dict[str, Any], clock: Clock
) -> str | None:
    """The same, given the fields of a tree."""
    version = max(_oldest(source, level), 3)
    return _write(source, level, lambda _: {"version": version, **fields}, clock)


def write(polynomial: Polynomial, bound: Fraction, pieces: Sequence[Piece]) -> str | None:
    """The same for a bound on all of Rⁿ that needs only circuits."""
    return write_argument(
        Source(Domain().claim(polynomial)), Argument(bound, tuple(pieces)), Clock()
    )


def check(certificate: str) -> Proof:
    """Verify the text of a certificate, without a solver.

    The result says what is proven: ``polynomial ≥ bound`` wherever the constraints hold.

    Parameters
    ----------
    certificate : str
        The JSON text, of any version.

    Returns
    -------
    Proof
        The claim: `polynomial`, `bound`, `constraints` and `infeasible`. Where they apply, also
        `strict`, `integers` and `definitions`.

    Raises
    ------
    MinconeError
        If the text is no certificate, or does not prove its claim.

    Examples
    --------
    >>> from mincone.sonc import lower_bound
    >>> proof = check(lower_bound("x^3 - 3x", constraints="x >= 0").certificate)
    >>> print(proof.polynomial, ">=", proof.bound, "if", *proof.constraints)
    x^3 - 3*x >= -2 if x >= 0
    """
    if not isinstance(certificate, str):
        raise InputError(f"expected a certificate's text, not {type(certificate).__name__}")
    data = parse_json(certificate)
    if not isinstance(data, dict) or data.get("format") != checker.FORMAT:
        raise InputError("this is not a SONC certificate")
    if data.get("version") not in checker.VERSIONS:
        version = quote(data.get("version"))
        raise InputError(f"the format version is {version}; this release reads 1 to 4")
    try:
        claim = checker.prove(data, partial(Clock().tick, "checking"))
    except checker.Invalid as fault:
        raise WrongCertificate(str(fault)) from None
    polynomial, domain = problem_of(claim)
    integers = tuple(claim.variables[axis] for axis in claim.integers)
    definitions = definitions_of(polynomial, domain)
    return Proof(polynomial, claim.bound, domain.constraints, claim.strict, integers, definitions)
