"""From floating-point Gram matrices to an exact argument.

The entries are rounded, and a few are then corrected so that the identity holds exactly, as Peyrl
and Parrilo do. A matrix is split into a rounded Cholesky product and a rest whose diagonal
dominates. Both are sums of squares with short numbers.
"""

import math
from fractions import Fraction
from operator import add, sub
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from mincone.sonc.proof import checker
from mincone.sonc.proof.argument import Argument, Multiplier
from mincone.sonc.proof.balls import fraction
from mincone.sonc.solving.circuits.support import Array
from mincone.sonc.solving.gram.blocks import Block
from mincone.sonc.solving.gram.ring import Monomial, Poly, Ring, combined, moved, product
from mincone.sonc.solving.gram.system import System, pairs

Squares = list[tuple[Any, Poly]]


def _on_grid(values: Array, error: float) -> Any:
    grid = 2 ** max(math.ceil(-math.log2(error)), 0)
    return np.array([fmpq(round(v * grid), grid) for v in values.ravel().tolist()]).reshape(
        values.shape
    )


def _solved(system: System, values: Array, error: float) -> Any:
    """Rational values nearby that solve the equations, or None."""
    exact = _on_grid(values, error)
    if not (missed := combined(zip(exact, system.columns, strict=True))):
        return exact
    columns, rows = system.pivots
    matrix, right = fmpq_mat(len(rows), len(columns)), fmpq_mat(len(rows), 1)
    for into, k, poly in [
        (right, 0, missed),
        *((matrix, k, system.columns[c]) for k, c in enumerate(columns)),
    ]:
        for m in poly.keys() & rows.keys():
            into[rows[m], k] = poly[m]
    try:
        exact[columns] -= np.array(matrix.solve(right).entries())
    except (ValueError, ZeroDivisionError):
        return None
    return None if combined(zip(exact, system.columns, strict=True)) else exact


def _squares(matrix: Any, basis: list[Poly]) -> Squares | None:
    """None unless the matrix is clearly positive definite."""
    order, rough = len(basis), matrix.astype(float)
    if not (least := np.linalg.eigvalsh(rough)[0]) > 1e-15 * abs(rough).max():
        return None
    found: Squares = []
    if (2 * np.diag(rough) < 1.01 * abs(rough).sum(axis=1)).any():
        try:
            factor = np.linalg.cholesky(rough - least / 2 * np.eye(order))
        except np.linalg.LinAlgError:
            return None
        rounded = _on_grid(factor, least / (4 * order * abs(factor).sum(axis=1).max()))
        exact = fmpq_mat(rounded.tolist())
        matrix = matrix - np.array((exact * exact.transpose()).tolist())
        found += [(fmpq(1), combined(zip(column, basis, strict=True))) for column in rounded.T]
    for i, j in pairs(order):
        if i == j:
            found.append((2 * matrix[i, i] - abs(matrix[i]).sum(), basis[i]))
        elif entry := matrix[i, j]:
            found.append(
                (abs(entry), combined([(1, basis[i]), (1 if entry > 0 else -1, basis[j])]))
            )
    return None if min(w for w, _ in found) < 0 else [(w, q) for w, q in found if w and q]


def positive_terms(ring: Ring, block: Block, bases: list[Poly]) -> list[int]:
    """The places of those whose squares, times the block's factor, cannot be 0."""

    def is_positive(m: Monomial) -> bool:
        powers = (i for i, e in enumerate(map(add, m, block.signs)) if e)
        return all(ring.limits.get((i, 1), checker.AT_ZERO) > checker.AT_ZERO for i in powers)

    if any(ring.facts[k].relation != ">" for k in block.facts):
        return []
    return [at for at, base in enumerate(bases) if len(base) == 1 and is_positive(*base)]


def _multiplier(
    ring: Ring, facts: tuple[int, ...], by: Monomial, scale: Fraction, poly: Poly, squares: Squares
) -> Multiplier:
    """That of the facts themselves, where their polys have scale·y^by·(poly + squares)."""
    for k in facts:
        by, scale = tuple(map(add, by, ring.facts[k].by)), scale / ring.facts[k].unit
    lone = ((w, product(base, base)) for w, base in squares if len(base) == 1)
    factor, terms = ring.in_x(combined([(1, poly), *lone]), by)
    signs = {i: side for (i, side), (limit, _) in sorted(ring.limits.items()) if limit >= 0}
    listed = tuple(
        (fraction(w) * scale * factor, ring.in_x(base, by, square=True)[1])
        for w, base in squares
        if len(base) > 1
    )
    return Multiplier(
        facts, checker.signed(checker.multiple(terms, scale * factor), signs), (), listed
    )


def _rewritten(system: System, exact: Any, matrices: list[Any]) -> dict[int, Poly]:
    """Each equation's multiplier. The rules get theirs from what they have rewritten."""
    ring, shape = system.ring, system.shape
    found: dict[int, Poly] = {}
    for (k, m), value in zip(shape.free, exact[system.inside :], strict=False):
        found.setdefault(k, {})[m] = value
    if not ring.rules:
        return found
    parts = [product(poly, ring.facts[k].poly) for k, poly in found.items()]
    parts += [{ring.facts[0].by: exact[-1]}] * system.bounding
    for block, matrix in zip(shape.blocks, matrices, strict=True):
        rows = (combined(zip(row, block.basis, strict=True)) for row in matrix)
        total = combined((1, product(a, b)) for a, b in zip(block.basis, rows, strict=True))
        for k in block.facts:
            total = product(ring.facts[k].poly, total)
        parts.append(moved(total, block.signs))
    quotients = ring.divided(combined((1, part) for part in parts))[0]
    return found | {k: combined([(-1, poly)]) for k, poly in quotients.items()}


def argument_of(system: System, values: Array) -> Argument | None:
    """None if rounding leaves a matrix that is not positive definite."""
    ring, blocks = system.ring, system.shape.blocks
    least = min(np.linalg.eigvalsh(matrix)[0] for matrix in system.matrices(values))
    widest = max(len(block.basis) for block in blocks)
    if not least > abs(system.matrix @ values).max(initial=0) / 100:
        return None
    if (exact := _solved(system, values, least / (200 * widest))) is None:
        return None
    matrices, sums = system.matrices(exact), []
    for block, matrix in zip(blocks, matrices, strict=True):
        if (squares := _squares(matrix, block.basis)) is None:
            return None
        sums.append(squares)
    # Dividing by a positive term of fact 0's multiplier makes that fact the goal.
    goal, below, scale = None, ring.one, Fraction(1)
    for block, squares in zip(blocks, sums, strict=True):
        if block.facts == (0,) and (found := positive_terms(ring, block, [q for _, q in squares])):
            weight, base = squares.pop(found[0])
            [(m, c)] = moved(product(base, base), block.signs).items()
            below = tuple(map(add, m, ring.facts[0].by))
            goal, scale = 0, ring.facts[0].unit / fraction(weight * c)
            break
    parts: list[tuple[tuple[int, ...], Monomial, Poly, Squares]]
    parts = [(b.facts, b.signs, {}, own) for b, own in zip(blocks, sums, strict=True) if own]
    parts += [((k,), ring.one, poly, []) for k, poly in _rewritten(system, exact, matrices).items()]
    multipliers = [
        _multiplier(ring, facts, tuple(map(sub, signs, below)), scale, poly, squares)
        for facts, signs, poly, squares in parts
    ]
    bound = (ring.claim.bound or 0) + (
        fraction(exact[-1]) * scale if system.bounding else Fraction(0)
    )
    taken: tuple[Any, ...] = ()
    has_objective = any(map(any, ring.claim.terms))
    if (
        goal == 0
        and has_objective
        and not any(ring.shift)
        and not any(0 in own.facts for own in multipliers)
    ):
        # Then they can be taken out of f, which an earlier version of certificates allows.
        taken = tuple(square for own in multipliers if not own.facts for square in own.squares)
        multipliers = [own for own in multipliers if own.facts]
    return Argument(bound, (), tuple(multipliers), ring.shift, goal, taken)
