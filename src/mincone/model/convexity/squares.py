"""Quadratic expressions as sums of squares."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from mincone.conic.dust import ROUNDING
from mincone.conic.thresholds import MIP_TOLERANCE
from mincone.model.convexity.algebra import Factor, Powers, Sum, Unproven, combined
from mincone.model.convexity.signs import Moved, Signs

MAX_COUPLED = 2_000  # variables that products tie together in one quadratic
_ROUNDING = 1e-11  # what may be left of a semidefinite matrix with a unit diagonal, once factored
_INDEFINITE = 1e-5  # of the largest eigenvalue: what data printed to five digits may be off by


class Indefinite(Unproven):
    """A quadratic that is not convex, however its terms are grouped."""


def pair(term: Any) -> tuple[Sum, Sum] | None:
    """The two linear expressions of which this term is the product."""
    if not isinstance(term, Powers) or term.degree != 2 or len(term.factors) > 2:
        return None
    first, last = term.factors[0], term.factors[-1]
    if first.base.terms or last.base.terms or first.exponent != last.exponent:
        return None
    kinds = ("whole", "absolute") if first is last else ("whole",)
    return (first.base, last.base) if first.kind in kinds and last.kind in kinds else None


def nearest_root(matrix: Any, signs: Signs, repair: bool = True) -> Any:
    """R with RᵀR the nearest semidefinite matrix, if that is as near as rounding explains.

    Rounding is judged on a unit diagonal, since a small variance has its own last digits.
    """
    sizes = np.sqrt(np.where(matrix.diagonal() == 0, abs(matrix).max(), abs(matrix.diagonal())))
    values, vectors = linalg.eigh(matrix / sizes / sizes[:, None])
    least, largest = float(values[0]), float(values[-1])
    if not repair or least < -_INDEFINITE * largest:
        raise (Indefinite if len(matrix) > 1 and matrix.diagonal().any() else Unproven)(
            "is part of a quadratic that could not be proven convex where it stands: "
            f"with a unit diagonal, its least eigenvalue is {least:.3g}"
        )
    root = (vectors * np.sqrt(values.clip(0)))[:, values > 0].T * sizes
    signs.trail.append(Moved(min(least, 0.0), float(linalg.norm(root.T @ root - matrix, 2))))
    return root


def _root(matrix: Any, signs: Signs, repair: bool) -> Any:
    """R with RᵀR equal to the matrix. Pivoted Cholesky keeps R triangular, and finds its rank."""
    if not matrix.any():
        return matrix[:0]
    if not (np.diag(matrix) > 0).all():  # A product without its squares is no covariance.
        return nearest_root(matrix, signs, repair=False)
    sizes = np.sqrt(np.diag(matrix))
    unit = matrix / sizes / sizes[:, None]
    upper, order, rank, _ = linalg.lapack.dpstrf(unit, tol=ROUNDING)
    root = np.triu(upper)[:rank, np.argsort(order)]
    if abs(root.T @ root - unit).max() <= _ROUNDING:
        return root * sizes
    return nearest_root(matrix, signs, repair)


def _blocks(Q: Any) -> Iterator[tuple[Any, Any]]:
    """Each group of variables that products tie together, with its matrix."""
    Q.eliminate_zeros()
    _, labels = connected_components(Q, directed=False)
    order, diagonal = np.argsort(labels, kind="stable"), Q.diagonal()
    for group in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        if len(group) > MAX_COUPLED:
            raise Unproven(f"couples more than the limit of {MAX_COUPLED:,} variables")
        yield group, diagonal[group, None] if len(group) == 1 else Q[group][:, group].toarray()


def _centre(Q: Any) -> Any:
    """Where the products are least, if place 0 of Q is the constant 1.

    Multiplied out around 0, ``(n − 1e8)²`` would be a small difference of huge terms.
    """
    slopes, centre = Q[[0]].toarray()[0, 1:], np.zeros(Q.shape[0] - 1)
    for group, block in _blocks(Q[1:, 1:]) if slopes.any() else ():
        if slopes[group].any() and (block.diagonal() > 0).all():
            sizes = np.sqrt(block.diagonal())
            unit, side = block / sizes / sizes[:, None], -slopes[group] / sizes
            centre[group] = np.linalg.lstsq(unit, side, rcond=_INDEFINITE)[0] / sizes
    return centre


def as_squares(expression: Sum, signs: Signs, complete: bool = False) -> Sum:
    """The expression with its quadratic terms as positive multiples of squares.

    If `complete`, the linear part goes into the squares too.
    """
    places: dict[int, tuple[int, Any]] = {}

    def entries(linear: Sum) -> list[tuple[int, float]]:
        found = [
            (places.setdefault(key, (len(places) + 1, variable))[0], signs.fixed(a))
            for key, (a, variable) in linear.linear.items()
        ]
        return [(0, signs.fixed(linear.constant)), *found]  # Place 0 is the constant 1.

    rest = Sum() if complete else expression.affine_part
    products = [(1.0, expression.affine_part, Sum(1.0))] if complete else []
    for key, (c, term) in expression.terms.items():
        if found := pair(term):
            products.append((signs.fixed(c), *found))
        else:
            rest.terms[key] = c, term
    sides: list[list[tuple[int, int, float]]] = [[], []]
    for at, (c, left, right) in enumerate(products):
        sides[0] += [(at, place, c * a) for place, a in entries(left)]
        sides[1] += [(at, place, a) for place, a in entries(right)]
    shape = len(products), len(places) + 1
    L, R = (
        sparse.csr_array((a, (rows, columns)), shape)
        for rows, columns, a in (zip(*side, strict=True) for side in sides)
    )
    Q = sparse.csr_array(L.T @ R + R.T @ L) / 2
    members = [Sum(1.0), *(Sum.of_variable(variable) for _, variable in places.values())]
    parts = [(1.0, rest)]
    if not complete:
        centre = np.append(1.0, _centre(Q))
        # Beside a step of 1, a tiny centre gains nothing, and would leave its square as dust.
        whole = np.array([False, *(signs.is_integer(variable) for _, variable in places.values())])
        centre[whole & (centre**2 < MIP_TOLERANCE)] = 0
        members[1:] = (
            combined([(1.0, x), (-c, members[0])]) if c else x
            for x, c in zip(members[1:], centre[1:].tolist(), strict=True)
        )
        left, right = L @ centre, R @ centre
        slopes = (left @ R + right @ L)[1:]
        slopes[abs(slopes) <= ROUNDING * (abs(Q) @ abs(centre))[1:]] = 0
        parts += zip([float(left @ right), *slopes.tolist()], members, strict=True)
        Q, members = Q[1:, 1:], members[1:]
    for group, block in _blocks(Q):
        for row in _root(block, signs, repair=not (complete and group[0] == 0)):
            top = float(abs(row).max())
            base = combined(zip((row / top).tolist(), (members[k] for k in group), strict=True))
            square = Sum(1.0) if base.is_constant else Sum.of_term(Powers([Factor(base, 2.0)]))
            parts.append((top**2, square))
    return combined(parts)
