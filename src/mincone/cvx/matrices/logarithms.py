"""LMIs for traces of matrix logarithms, from a quadrature `Rule` of the upper kind.

Each function returns an affine expression, and the constraints that bound it. A node t contributes
``(z − 1) − t·(z − 1)²/(t·(z − 1) + 1)``: a linear term, and a square that vanishes at z = 1.
"""

import math
from fractions import Fraction
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import fft

from mincone.conic.lowering.quadrature import Rule
from mincone.cvx.matrices import lifting
from mincone.cvx.matrices.affine import Affine
from mincone.cvx.matrices.blocks import Bound, above, equal, inverse_trace, psd
from mincone.cvx.matrices.spectral import Array


def commuting(
    rule: Rule, a: Affine, b: Affine, root: Affine | None = None, spread: bool = False
) -> Bound:
    """At most ``tr(R* A log(B/A) R)``, where A or B is the identity, as is R by default.

    Each root is an LMI of order 2n, and each node one of order n + r if R has r columns.
    """
    b, rows = _held(b, spread) if spread else (b, [])
    parts = 2**rule.roots
    shares = [1 - Fraction(1, parts), Fraction(1, parts)]
    mean, blocks, step = lifting.lift(lifting.cones_for(shares, True, None), [a, b])
    if not rule.roots:
        blocks = [psd([[matrix]]) for matrix in (a, b) if matrix.varies]
    blocks += rows
    step = step or mean.plus(a, -1).hermitian_part()
    columns = (step if root is None else step.dot(root)).times(parts)
    terms = [columns.trace if root is None else parts * step.paired_with(_gram(root))]
    for node, weight in zip(rule.nodes[1:], rule.weights[1:], strict=True):
        # Without roots the costs span many decades, so the block and its cost share them.
        cost = weight * node / parts
        gain = 1.0 if rule.roots else cost**0.25
        square, more = inverse_trace(a.plus(step, node), gain * columns)
        terms.append(-cost / gain**2 * square)
        blocks += more
    return sum(terms[1:], terms[0]), blocks


def _gram(root: Affine) -> Affine:
    order = root.order
    return root.derived(_times_adjoint, (order, order))


def _times_adjoint(root: Array) -> Array:
    return root @ root.conj().T


def _held(matrix: Affine, spread: bool) -> tuple[Affine, list[Any]]:
    """A variable equal to the matrix, so that many blocks do not each repeat a long expression.

    With `spread`, each unknown enters every entry. Otherwise Clarabel's ordering eliminates these
    unknowns before the large blocks that share them, and so factorises all blocks as one.
    """
    variable = Affine.variable([matrix])
    if spread:
        variable = variable.within(fft.dct(np.eye(matrix.order), 4, norm="ortho"))
    return variable, equal(variable, matrix)


def divergence(
    rule: Rule, a: Affine, b: Affine, basis: Array | None, copies: int, spread: bool
) -> Bound:
    """At least ``D(V A V* ‖ I ⊗ B)``, for V = `basis` and I of order `copies`. No roots.

    A node's square is ``⟨Δ, (t·R + (1 − t)·L)⁻¹ Δ⟩`` for Δ = B − A, where L multiplies by A on the
    left and R by B on the right. That operator has order n², but the inverse of a sum is a parallel
    sum: the square is the least ``tr(Y* A⁻¹ Y)/(1 − t) + tr(Z B⁻¹ Z*)/t`` with Y + Z = Δ. So each
    node takes two LMIs of order 2n.
    """
    (a, blocks), (b, more) = _held(a, spread), _held(b, spread)
    blocks += more
    whole = b.padded(copies, 1) if copies > 1 else b
    if basis is None:
        gap, terms = whole.plus(a, -1), [a.trace - whole.trace]
    else:
        into = Affine.of(basis.conj().T)
        gap = into.dot(whole).plus(a.dot(into), -1)
        # Off A's support the squares are linear in B.
        inside, linear = whole.within(basis).trace, rule.weights[0]
        terms = [a.trace - (1 - linear) * inside - linear * whole.trace]
    for node, weight in zip(rule.nodes[1:], rule.weights[1:], strict=True):
        free = Affine.free(gap.order, gap.shape[1], gap.is_real)
        odds = math.sqrt(node / (1 - node))
        # The weight goes inside, since a solver would not notice the outer nodes' tiny costs.
        rest = gap.times(math.sqrt(weight)).plus(free, -min(1, 1 / odds)).adjoint()
        if copies > 1:
            rest = rest.transposed().reshaped(rest.size // b.order, b.order).transposed()
        for corner, columns in (a, free.times(min(1, odds))), (b, rest):
            square, more = inverse_trace(corner, columns)
            terms.append(square)
            blocks += more
    return sum(terms[1:], terms[0]), blocks


def entropy(x: Affine) -> Bound:
    """At most ``−tr X log X``, exactly: up to 2n − 4 LMIs of order n, and n exponential cones.

    It is the entropy of a vector that majorises the eigenvalues. The k largest of those sum to the
    least ``k·s + tr Z`` with ``Z ⪰ 0`` and ``Z ⪰ X − s·I`` (Ben-Tal and Nemirovski).
    """
    order = x.order
    values, terms = cp.Variable(order), cp.Variable(order)
    entries, ones = Affine.of(values), np.ones(order)
    blocks = [cp.ExpCone(terms, values, cp.Constant(ones)), cp.sum(values) == x.trace.expression]
    if order > 1:
        blocks.append(above(Affine.identity(order, values[0]), x))
    if order > 2:
        blocks.append(above(x, Affine.identity(order, values[-1])))
    for count in range(2, order - 1):
        excess = Affine.variable([x])
        total = entries.paired_with(Affine.of(ones * (np.arange(order) < count)))
        level = (total - excess.trace).times(1 / count).reshaped(1, 1).padded(order, 1)
        blocks += [psd([[excess]]), above(excess + level, x)]
    return Affine.of(cp.sum(terms)), blocks


def determinant(x: Affine) -> Bound:
    """At most ``log det X``, exactly: one LMI of order 2n, and n exponential cones."""
    order = x.order
    pivots, logs = cp.Variable(order), cp.Variable(order)
    diagonal = factor = Affine.of(cp.diag(pivots))
    if order > 1:
        entries = (cp.Variable(order * (order - 1) // 2) for _ in x.parts)
        factor += Affine.of(*(cp.vec_to_upper_tri(e, strict=True) for e in entries))
    block = psd([[diagonal, factor], [factor.adjoint(), x]])
    return Affine.of(cp.sum(logs)), [block, cp.ExpCone(logs, cp.Constant(np.ones(order)), pivots)]
