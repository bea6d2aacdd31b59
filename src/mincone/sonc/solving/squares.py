"""Squares that can be taken out of a polynomial exactly. Circuits cannot see (x + y + z)²."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mincone.control import Clock
from mincone.sonc.proof import checker
from mincone.sonc.reading.polynomial import Exponent, Polynomial, Square

MAX_COUPLED = 60  # variables; the exact factors of more have numbers too long for a certificate

Matrix = list[list[Fraction]]


def _factored(
    matrix: Matrix, order: int, clock: Clock
) -> list[tuple[Fraction, list[Fraction]]] | None:
    """LDLᵀ of the first `order` lines, as weights and rows. None unless they are semidefinite."""
    rest, found = [list(row) for row in matrix], []
    for k in range(order):
        pivot, row = rest[k][k], rest[k]
        if pivot < 0 or (not pivot and any(row[k:order])) or clock.expired:
            return None
        if pivot:
            found.append(
                (pivot, [entry / pivot if j >= k else Fraction(0) for j, entry in enumerate(row)])
            )
            for i in range(k + 1, order):
                if ratio := row[i] / pivot:
                    rest[i] = [a - ratio * b for a, b in zip(rest[i], row, strict=True)]
    return found


def _of_the_quadratic(
    polynomial: Polynomial, centre: Sequence[Fraction] | None, clock: Clock
) -> list[Square]:
    """For each semidefinite block with products in it. The squares vanish at `centre`, or else
    take in the linear terms."""
    length, terms = len(polynomial.variables), polynomial.terms

    def exponent(*axes: int) -> Exponent:
        return tuple(axes.count(i) for i in range(length))

    pairs = [
        axes
        for e in terms
        if len(axes := [i for i, k in enumerate(e) if k]) == 2 and e == exponent(*axes)
    ]
    if not pairs:
        return []
    graph = sparse.csr_array((np.ones(len(pairs)), np.array(pairs).T), (length, length))
    labels, squares = connected_components(graph, directed=False)[1], []
    for label in np.flatnonzero(((sizes := np.bincount(labels)) > 1) & (sizes <= MAX_COUPLED)):
        axes = np.flatnonzero(labels == label).tolist()
        keys = [[exponent(i, j) for j in axes] + [exponent(i)] for i in axes]
        matrix = [
            [Fraction(terms.get(e, 0), 1 if j == i else 2) for j, e in enumerate(line)]
            for i, line in enumerate(keys)
        ]
        for weight, row in _factored(matrix, len(axes), clock) or ():
            if centre is not None:
                row[-1] = -sum(
                    (a * centre[i] for a, i in zip(row, axes, strict=False)), Fraction(0)
                )
            base = zip([*map(exponent, axes), exponent()], row, strict=True)
            squares.append((weight, {e: c for e, c in base if c}))
    return squares


def candidates(
    polynomial: Polynomial, centre: Sequence[Fraction] | None, clock: Clock
) -> Iterator[list[Square]]:
    """Sums of squares to try in turn. `centre` is the best point, where constraints may hold it."""
    if polynomial.squares:
        yield list(polynomial.squares)
        # Squares of linear forms may be needed to outweigh products beside them.
        high = [(w, base) for w, base in polynomial.squares if any(sum(e) > 1 for e in base)]
        rest = Polynomial(polynomial.variables, checker.without_squares(polynomial.terms, high))
        if high and (others := _of_the_quadratic(rest, None, clock)):
            yield high + others
    if completed := _of_the_quadratic(polynomial, None, clock):
        yield completed
        if (
            centre is not None
            and (centred := _of_the_quadratic(polynomial, centre, clock)) != completed
        ):
            yield centred
