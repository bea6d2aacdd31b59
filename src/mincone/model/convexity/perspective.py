"""Perspectives ``s·f(x/s)``, which are convex where f is and s is positive.

With the divisions by s moved out of each base, they are products that the rules know.
"""

from mincone.model.convexity.algebra import Factor, Powers, Sum, combined, is_zero, snapped
from mincone.model.convexity.arithmetic import Arithmetic


def _depth(arithmetic: Arithmetic, expression: Sum, s: Sum) -> float:
    """The highest power of s by which any of its terms is divided."""
    return max(
        (
            -factor.exponent
            for _, term in expression.terms.values()
            if isinstance(term, Powers)
            for factor in term.factors
            if factor.exponent < 0 and arithmetic.is_multiple(factor.base, s)
        ),
        default=0.0,
    )


def cleared(arithmetic: Arithmetic, factors: list[Factor], s: Sum) -> Sum | None:
    """The product with no division by s inside a base, or None if it has none. s is ≥ 0."""
    changed, total = False, Sum(1.0)
    for factor in factors:
        parts = [(1.0, factor.base.affine_part)]
        for c, term in factor.base.terms.values():
            inner = cleared(arithmetic, term.factors, s) if isinstance(term, Powers) else None
            parts.append((c, Sum.of_term(term) if inner is None else inner))
            changed |= inner is not None
        base, outside = combined(parts), []
        if depth := _depth(arithmetic, base, s):
            base, changed = arithmetic.by_factors(base, [Factor(s, depth, "nonneg")]), True
            outside = [Factor(s, snapped(-depth * factor.exponent), "nonneg")]
        total = arithmetic.by_factors(total, [factor._replace(base=base), *outside])
    return total if changed else None


def numerators(arithmetic: Arithmetic, expression: Sum) -> list[tuple[Sum, Sum]]:
    """Each linear divisor s of several terms of degree 1, with those terms."""
    found: list[tuple[Sum, Sum]] = []
    by_variables: dict[frozenset[int], list[tuple[Sum, Sum]]] = {}
    for key, (c, term) in expression.terms.items():
        below = [f for f in term.factors if f.exponent < 0] if isinstance(term, Powers) else []
        if len(below) != 1 or below[0].exponent != -1 or term.degree != 1 or is_zero(c):
            continue
        alike = by_variables.setdefault(frozenset((s := below[0].base).linear), [])
        group = next((each for each in alike if arithmetic.is_multiple(s, each[0])), None)
        if group is None:
            alike.append(group := (s, Sum()))
            found.append(group)
        group[1].terms[key] = c, term
    return [(s, terms) for s, terms in found if len(terms.terms) > 1]
