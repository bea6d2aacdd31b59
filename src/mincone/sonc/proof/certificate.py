"""Writing a decomposition down as a certificate, and reading one back through the checker."""

import json
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import ROUND_FLOOR, Context
from fractions import Fraction
from functools import partial
from typing import Any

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
from mincone.sonc.reading.domain import Constraint, Domain
from mincone.sonc.reading.polynomial import Exponent, Polynomial, is_square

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

    @property
    def infeasible(self) -> bool:
        return self.bound is None


class _Late(Exception):
    """The time limit ended before the certificate was checked."""


def rounded_down(value: Fraction) -> str:
    """Twelve digits that are never above the value."""
    decimal = Context(12, ROUND_FLOOR).divide(value.numerator, value.denominator)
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
            for facts, own, pieces in argument.multipliers
        ],
        "circuits": list(circuits(argument.pieces)),
    }


def number(value: Fraction | None) -> str | None:
    return None if value is None else fraction_text(value)


def _proof(polynomial: Polynomial, domain: Domain, argument: Argument, tick: Any) -> dict[str, Any]:
    """In the lowest version that can hold it."""
    outer = {point for piece in argument.pieces for point in piece.circuit.outer}
    is_new = domain.constraints or argument.multipliers or any(argument.shift) or argument.squares
    if not is_new and all(is_square(point, Fraction(1)) for point in outer):
        return {"version": 1, "circuits": [tick() or _entry(piece) for piece in argument.pieces]}
    fields = contradiction(argument, len(polynomial.variables), tick)
    if not argument.squares:
        with suppress(checker.Invalid):
            checker.check_defined(checker.Claim([], polynomial.terms, None, domain.relations), 2)
            return {"version": 2, **fields}
    squares = [[fraction_text(weight), _listed(base)] for weight, base in argument.squares]
    leaf = {"level": number(argument.bound), "squares": squares, **fields}
    return {"version": 3, "powers": [], "facts": [], "rows": [], "tree": [leaf]}


def _write(
    polynomial: Polynomial,
    domain: Domain,
    bound: Fraction | None,
    proof: Callable[[Any], dict[str, Any]],
    clock: Clock,
) -> str | None:
    def tick() -> None:
        if not clock.tick("certifying"):
            raise _Late

    try:
        tick()
        fields = proof(tick)
        data: dict[str, Any] = {
            "format": checker.FORMAT,
            "version": fields["version"],
            "variables": list(polynomial.variables),
            "polynomial": _listed(polynomial.terms),
            "bound": number(bound),
        }
        if fields["version"] > 1:
            data["constraints"] = [
                {"terms": _listed(g), "relation": r} for g, r in domain.relations
            ]
        checker.prove(data := data | fields, tick)
    except (ValueError, _Late):  # A ValueError is a refusal, or a number with too many digits.
        return None
    return json.dumps(data, separators=(",", ":"))


def write_argument(
    polynomial: Polynomial, domain: Domain, argument: Argument, clock: Clock
) -> str | None:
    """The certificate's text, or None unless the checker accepts it in time."""
    proof = partial(_proof, polynomial, domain, argument)
    return _write(polynomial, domain, argument.bound, proof, clock)


def write_tree(
    polynomial: Polynomial,
    domain: Domain,
    bound: Fraction | None,
    fields: dict[str, Any],
    clock: Clock,
) -> str | None:
    """The same, given the fields of version 3."""
    return _write(polynomial, domain, bound, lambda _: {"version": 3, **fields}, clock)


def write(polynomial: Polynomial, bound: Fraction, pieces: Sequence[Piece]) -> str | None:
    """The same for a bound on all of Rⁿ that needs only circuits."""
    return write_argument(polynomial, Domain(), Argument(bound, tuple(pieces)), Clock())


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
        The claim: `polynomial`, `bound`, `constraints` and `infeasible`.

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
        raise InputError(f"the format version is {version}; this release reads 1, 2 and 3")
    try:
        names, terms, bound, relations = checker.prove(data, partial(Clock().tick, "checking"))
    except checker.Invalid as fault:
        raise WrongCertificate(str(fault)) from None
    constraints = tuple(Constraint(Polynomial(tuple(names), g), r) for g, r in relations)
    return Proof(Polynomial(tuple(names), terms), bound, constraints)
