"""Means, powers, monomials, p-norms and power cones as index arrays, for every front end.

A front end numbers its own expressions ``0..inputs-1``. `Lowering.one` is the constant 1, and
higher symbols are new variables, which may all be taken as nonnegative. Each method works on
many instances at once: its index arrays have one row for each.

Every method reaches rotated cones through `Lowering.means`, which only queues its request. The
queue is resolved in one batch when a result is read, so make all calls first and read last.
"""

import math
from collections.abc import Iterator, Sequence
from enum import IntEnum
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from mincone.conic.lowering.means import MAX_CONES, Kind, MeanLowering, Options, Rows, Symbols
from mincone.core.exponents import Monomial
from mincone.core.weights import Weights

__all__ = ["MAX_CONES", "Kind", "Lowering", "Options", "Rows", "Symbols", "dual_scale", "groups"]


class _Form(IntEnum):
    """How a bound t on ``x^(a/b)`` is written as a mean."""

    AFFINE_ABOVE = 0  # t ≥ x or t ≥ 1
    AFFINE_BELOW = 1
    ROOT = 2  # x^a·1^(b − a) ≥ t^b
    RECIPROCAL = 3  # x^|a|·t^b ≥ 1
    CONVEX = 4  # t^b·1^(a − b) ≥ x^a
    EVEN = 5  # the same, for x of either sign


def _power_form(power: Monomial, above: bool, even: bool) -> tuple[_Form, Weights]:
    a, b = power.degree.as_integer_ratio()
    if a in (0, b):
        return _Form.AFFINE_ABOVE if above else _Form.AFFINE_BELOW, Weights((a, b - a))
    if not above:
        return _Form.ROOT, Weights((a, b - a), power.exact)
    if a < 0:
        return _Form.RECIPROCAL, Weights((-a, b), power.exact)
    return _Form.EVEN if even else _Form.CONVEX, Weights((b, a - b), power.exact)


class Lowering(MeanLowering):
    """Adds the functions that reduce to means."""

    def power_cone(self, weights: Weights, bases: Symbols, tail: Symbols) -> None:
        """The mean of nonnegative bases is at least the 2-norm of each row of `tail`."""
        if tail.shape[1] == 0:
            self._require_nonneg(bases.ravel())
            return
        if 0 in weights.integers:
            self._require_nonneg(bases[:, [s == 0 for s in weights.integers]].ravel())
        last = tail[:, 0]
        if tail.shape[1] > 1:
            last = self._fresh(len(tail))
            self.norms.append(np.column_stack([last, tail]))
        self.mean(weights, bases, last, "absolute")

    def monomial(
        self, product: Monomial, x: Symbols, t: Symbols, above: bool, whole_line: bool = False
    ) -> None:
        """``t ≥ ∏ x^a`` if `above`, else ``t ≤ ∏ x^a``; the curvature must allow it.

        The domain is x ≥ 0 wherever a ≠ 0, unless `whole_line` is set for an even power.
        """
        a, degree, ones = product.exponents, product.degree, self._ones(t)
        if not any(a):
            self._above(*((t, ones) if above else (ones, t)))
        elif not above:
            self.mean(product.weights([*a, 1 - degree]), np.column_stack([x, ones]), t)
        elif max(a) <= 0:  # t·∏ x^|a| ≥ 1
            shares = [*(-e for e in a), Fraction(1)]
            self.mean(product.weights(shares), np.column_stack([x, t]), ones)
        else:  # t·∏ x^|a|·1^(degree − 1) ≥ x_top^a_top
            top = a.index(max(a))
            shares = [*(max(-e, Fraction(0)) for e in a), Fraction(1), degree - 1]
            bases = np.column_stack([x, t, ones])
            self.mean(
                product.weights(shares), bases, x[:, top], "absolute" if whole_line else "nonneg"
            )

    def power(self, power: Monomial, x: Symbols, t: Symbols, above: bool, even: bool) -> None:
        """One power of each entry. The first, and an `even` one, take negative entries too."""
        form, weights = _power_form(power, above, even)
        self._powers_in_form(form, [weights], np.zeros(len(t), np.intp), x, t)

    def powers(
        self,
        powers: Sequence[Monomial],
        which: Symbols,
        x: Symbols,
        t: Symbols,
        above: bool | Sequence[bool],
        even: bool | Sequence[bool] = False,
    ) -> None:
        """`power` with ``powers[which[i]]`` for entry i. A flag may vary with the power."""
        flags = (np.broadcast_to(flag, len(powers)).tolist() for flag in (above, even))
        plans = list(map(_power_form, powers, *flags))
        forms = np.array([form for form, _ in plans], np.intp)
        for form, at in groups(forms[which]):
            used, labels = np.unique(which[at], return_inverse=True)
            weights = [plans[index][1] for index in used.tolist()]
            self._powers_in_form(_Form(form), weights, labels, x[at], t[at])

    def _powers_in_form(
        self, form: _Form, weights: Sequence[Weights], which: Symbols, x: Symbols, t: Symbols
    ) -> None:
        ones = self._ones(t)
        if form in (_Form.AFFINE_ABOVE, _Form.AFFINE_BELOW):
            value = np.where(np.array([each.integers[0] for each in weights])[which], x, ones)
            self._above(*((t, value) if form == _Form.AFFINE_ABOVE else (value, t)))
        elif form == _Form.ROOT:
            self.means(weights, which, np.array([x, ones]).T, t)
        elif form == _Form.RECIPROCAL:
            self.means(weights, which, np.array([x, t]).T, ones)
        else:
            kind: Kind = "absolute" if form == _Form.EVEN else "nonneg"
            self.means(weights, which, np.array([t, ones]).T, x, kind)

    def pnorm(self, order: Monomial | None, x: Symbols, t: Symbols) -> None:
        """``t ≥ ‖x‖_p`` for p ≥ 1 or None (infinity), and ``t ≤ (Σ x^p)^(1/p)`` for p < 1."""
        length, entries = x.shape[1], x.ravel()
        if order is None:
            self._above(np.repeat(t, length), entries, absolute=True)
            return
        p = order.degree
        if p == 2:
            self.norms.append(np.column_stack([t, x]))
            return
        if p < 1:
            t = self._cover(t, absolute=False)
        # Each entry gets a part of t: its p-th power, divided by t^(p − 1).
        parts = self._cover(entries, absolute=True) if p == 1 else self._fresh(x.size)
        bounds = np.repeat(t, length)
        if p > 1:
            weights = order.weights([Fraction(1), p - 1])
            self.mean(weights, np.column_stack([parts, bounds]), entries, "absolute")
        elif p < 0:
            self.mean(order.weights([-p, Fraction(1)]), np.column_stack([entries, parts]), bounds)
        elif p < 1:
            self.mean(order.weights([p, 1 - p]), np.column_stack([entries, bounds]), parts)
        sign = -1 if 0 < p < 1 else 1
        self._row([sign] + [-sign] * length, t, parts.reshape(x.shape))


def dual_scale(weights: Weights) -> float:
    """``∏ w^w``. Scaling its tail by this turns a dual power cone into a primal one."""
    return math.exp(math.fsum(w * math.log(w) for w in weights.shares if w))


def groups(labels: NDArray[np.intp]) -> Iterator[tuple[int, Symbols]]:
    """Each distinct label with the positions that have it, so that like instances go together."""
    order = np.argsort(labels, kind="stable")
    for positions in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        if len(positions):
            yield int(labels[positions[0]]), positions
