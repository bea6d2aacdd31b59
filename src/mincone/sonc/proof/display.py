"""An argument as text for people. The certificate is the exact form."""

from decimal import Context
from fractions import Fraction

from mincone.sonc.proof import checker
from mincone.sonc.proof.argument import Argument
from mincone.sonc.reading.domain import Domain
from mincone.sonc.reading.polynomial import Polynomial, is_square, monomial_text, terms_text


def _short(value: Fraction) -> str:
    return f"{Context(9).divide(*value.as_integer_ratio()):g}"


def _plain(polynomial: Polynomial, argument: Argument) -> list[str]:
    lines = []
    for circuit, squares, size in argument.pieces:
        inner = circuit.inner, size if polynomial.terms[circuit.inner] > 0 else -size
        terms = [*zip(circuit.outer, squares, strict=True), inner]
        lines.append(terms_text(polynomial.variables, terms, _short))
    return lines


def summands(polynomial: Polynomial, domain: Domain, argument: Argument) -> list[str]:
    """The squares, the circuits, and then each multiplier with its facts."""
    if argument.squares:
        rest = Polynomial(
            polynomial.variables, checker.without_squares(polynomial.terms, list(argument.squares))
        )
        return [
            *(
                f"{_short(w)} * ({terms_text(rest.variables, q.items(), _short)})^2"
                for w, q in argument.squares
            ),
            *summands(rest, domain, argument._replace(squares=())),
        ]
    is_new = domain.constraints or argument.multipliers or any(argument.shift)
    circuits = [piece.circuit for piece in argument.pieces]
    if not is_new and all(
        c.inner in polynomial.terms and all(is_square(e, Fraction(1)) for e in c.outer)
        for c in circuits
    ):
        return _plain(polynomial, argument)
    shift = list(argument.shift) or [Fraction(0)] * len(polynomial.variables)
    claim = checker.Claim([], polynomial.terms, argument.bound, domain.relations)
    facts, signs, _ = checker.facts_of(claim, shift)
    moved = [
        f"{name} {'-' if step > 0 else '+'} {_short(abs(step))}" if step else name
        for name, step in zip(polynomial.variables, shift, strict=True)
    ]

    def factor(axis: int, power: int, odd: bool) -> str:
        bare = f"({moved[axis]})" if shift[axis] else moved[axis]
        is_plain = signs.get(axis) == 1 or (
            power % 2 == odd and (axis not in signs or not power % 2)
        )
        text = monomial_text([bare if is_plain else f"|{moved[axis]}|"], (power,))
        return "*".join(filter(None, (text, f"sign({moved[axis]})" * (odd and not is_plain))))

    def sum_text(terms: list[tuple[tuple[tuple[int, ...], int], Fraction]]) -> str:
        factors = (
            [factor(i, e, bool(mask >> i & 1)) for i, e in enumerate(point)]
            for (point, mask), _ in terms
        )
        names = ["*".join(filter(None, own)) for own in factors]
        parts = [
            terms_text([name], [((int(bool(name)),), c)], _short)
            for name, (_, c) in zip(names, terms, strict=True)
        ]
        return " + ".join(parts).replace("+ -", "- ")

    lines = [
        sum_text(
            [
                *(((e, 0), c) for e, c in zip(circuit.outer, squares, strict=True)),
                ((circuit.inner, 0), -size),
            ]
        )
        for circuit, squares, size in argument.pieces
    ]
    for own, terms, _, squares in argument.multipliers:
        factors = [f"({sum_text(list(facts[k].items()))})" if k else "(bound - f)" for k in own]
        parts = [f"({sum_text(list(terms.items()))})"] * bool(terms) + [
            f"{_short(w)} * ({sum_text(list(checker.signed(q, signs).items()))})^2"
            for w, q in squares
        ]
        lines += [" * ".join([part, *factors]) for part in parts]
    return lines
