"""The logarithm from square roots and a quadrature, after Fawzi, Saunderson and Parrilo.

With ``z = x^(1/2^k)``, ``log x = 2^k · ∫ (z − 1)/(t·(z − 1) + 1) dt`` over t in [0, 1]. Each of
the k square roots is one cone. So is each node of a quadrature, except a node at t = 0, whose
term is linear. Every term is operator concave, so the same rule serves matrices.

The kind of rule decides the side on which it errs:

``"gauss"``
    Too low for x > 1 and too high for x < 1, by the same amount at x and 1/x. Finite at 0.
``"upper"``
    Radau with a node at t = 0. Never below log x, so ``y ≤ log x`` is relaxed. Finite at 0. The
    extra node is free, which makes this kind the most accurate near 1.
``"lower"``
    Radau with a node at t = 1. Never above log x, so ``y ≤ log x`` is restricted. −∞ at 0.

Roots are not always to be had: between two matrices that do not commute, a root needs a block of
order 2n². `rootless` gives an upper rule with none, by spreading its nodes over the decades.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal, get_args

import numpy as np
import scipy  # It loads its parts on first use, and most models have no logarithm.
from numpy.typing import ArrayLike, NDArray

from mincone.conic.thresholds import LARGEST_LOG
from mincone.errors import InputError, LimitError, quote

Kind = Literal["gauss", "upper", "lower"]

MAX_CONES = 64
_TAIL = 40.0  # this far outside its range, in log x, a damped error is below rounding
# Most of an entropy's weight lies this near x = 1, in log x, where more digits cost about one node.
_CENTRE, _CENTRAL_DIGITS = 3.5, 4.0
_STEP = 0.4  # of a trapezoid rule, whose error exp(−2π²/step) is then below rounding


@dataclass(frozen=True)
class Rule:
    """``log x ≈ 2^roots · Σ weight·(z − 1)/(node·(z − 1) + 1)``, with ``z = x^(1/2^roots)``."""

    kind: Kind
    roots: int
    nodes: tuple[float, ...]  # ascending in [0, 1]; a Radau rule's end is exactly 0 or 1
    weights: tuple[float, ...]  # positive, with sum 1
    ripples: bool = False  # whether the error returns to 0 on its way out from x = 1

    @property
    def cones(self) -> int:
        return self.roots + sum(node > 0 for node in self.nodes)

    def log(self, x: ArrayLike) -> NDArray[np.float64]:
        """The approximation, for x in [0, ∞]."""
        with np.errstate(divide="ignore"):
            return self.at_exponent(np.log(np.asarray(x, dtype=float)))

    def at_exponent(self, y: ArrayLike) -> NDArray[np.float64]:
        """The approximation at ``x = exp(y)``, which should be y."""
        s = np.asarray(y, dtype=float)[..., None] / 2**self.roots
        # Above 1, divide through by z. Then nothing overflows, and no sum has mixed signs.
        t = np.where(s > 0, 1 - np.array(self.nodes), self.nodes)
        with np.errstate(divide="ignore", over="ignore"):
            terms = -np.sign(s) * np.expm1(-abs(s)) / (t * np.exp(-abs(s)) + (1 - t))
            return np.asarray(2**self.roots * (terms @ np.array(self.weights)))

    def error(self, low: float, high: float) -> float:
        """The largest ``|approximation − log x|`` on [low, high]."""
        _check_range(low, high)
        y = np.log([low, high])
        if self.ripples:
            y = np.r_[y, np.arange(y[0], y[1], 0.01)]
        return float(abs(self.at_exponent(y) - y).max())

    def damped_error(self, low: float, high: float) -> float:
        """The largest error for any x > 0, divided by ``max(1, low/x, x/high)``.

        This suits an entropy, in which a term's weight falls as its ratio x leaves the range.
        """
        _check_range(low, high)
        ends = np.log([low, high])
        y = np.r_[ends, np.arange(ends[0] - _TAIL, ends[1] + _TAIL, 0.05)]
        return float((abs(self.at_exponent(y) - y) / np.exp(_outside(y, low, high))).max())

    def covers(self, tol: float) -> tuple[float, float]:
        """The widest range of x about 1 on which the error is at most `tol`."""
        _check_tolerance(tol)

        def excess(y: float) -> float:
            return min(abs(float(self.at_exponent(y)) - y), 2 * tol) - tol

        def reach(end: float) -> float:
            if self.ripples:
                y = np.linspace(0, end, 70_000)
                end = y[np.argmax(np.r_[abs(self.at_exponent(y) - y)[:-1] > tol, True])]
            return math.exp(end if excess(end) <= 0 else scipy.optimize.brentq(excess, 0, end))

        return reach(-LARGEST_LOG), reach(LARGEST_LOG)


def _outside(y: NDArray[np.float64], low: float, high: float) -> NDArray[np.float64]:
    return np.asarray(abs(y - np.clip(y, math.log(low), math.log(high))))


def _check_range(low: float, high: float) -> None:
    if not 0 < low <= high < math.inf:
        raise InputError(
            f"a logarithm's range must be positive and finite, not [{quote(low)}, {quote(high)}]"
        )


def _check_tolerance(tol: Any) -> None:
    if not 0 < tol < math.inf:
        raise InputError(f"tol must be positive and finite, not {quote(tol)}")


@lru_cache(maxsize=4096)
def rule(roots: int, terms: int, kind: Kind = "gauss") -> Rule:
    """The rule with `roots` square roots and `terms` further cones.

    >>> rule(0, 1, "upper").nodes[0], rule(3, 4).cones
    (0.0, 7)
    """
    if kind not in get_args(Kind):
        raise InputError(f"kind must be one of {', '.join(get_args(Kind))}, not {quote(kind)}")
    if roots < 0 or terms < 1:
        raise InputError("a rule needs at least one term, and no negative number of roots")
    if kind == "gauss":
        nodes, weights = scipy.special.roots_sh_legendre(terms)
    else:
        # The free nodes of Radau's rule are Gauss's for the measure t·dt.
        free = terms - (kind == "lower")
        nodes, weights = scipy.special.roots_sh_jacobi(free, 2, 2) if free else np.empty((2, 0))
        nodes, weights = np.r_[0, nodes], np.r_[1 / (free + 1) ** 2, weights / nodes]
        if kind == "lower":
            nodes, weights = 1 - nodes[::-1], weights[::-1]
    return Rule(kind, roots, tuple(nodes.tolist()), tuple((weights / weights.sum()).tolist()))


def _beyond(tol: float, low: float, high: float) -> LimitError:
    return LimitError(
        f"no rule of {MAX_CONES} cones gives the logarithm to {tol:.3g} on [{low:.3g}, {high:.3g}]"
    )


@lru_cache(maxsize=4096)
def fewest(tol: float, low: float, high: float, kind: Kind = "gauss", damped: bool = False) -> Rule:
    """The rule with the fewest cones whose `error`, or `damped_error`, is at most `tol`.

    Of those it takes the one with the fewest roots, since each root doubles the solver's error.

    >>> found = fewest(1e-6, 0.1, 10)
    >>> found.cones, found.error(0.1, 10) <= 1e-6
    (6, True)
    """
    _check_tolerance(tol)
    for cones in range(1, MAX_CONES + 1):
        for roots in range(cones):
            found = rule(roots, cones - roots, kind)
            if found.error(low, high) > tol or (damped and found.damped_error(low, high) > tol):
                continue
            return found
    raise _beyond(tol, low, high)


def _touching(points: NDArray[np.float64]) -> Rule:
    """The upper rule without roots that touches log x at 1 and at each ``x = exp(point)``.

    ``(x − 1 − log x)/(x − 1)² = ∫ t/(t·(x − 1) + 1) dt``. Galerkin's method, on the integrands at
    the points, is exact there and too low elsewhere. Its Ritz values are the nodes.

    In floats they are those of a matrix that is off by a few roundings. Each term of the rule falls
    as its node rises, so the nodes are lowered by more than that. Weight that is taken from them
    goes to the node at 0, whose term is the largest. Both steps can only raise the rule.
    """
    odds = np.arange(-points.max() - _TAIL, _TAIL - points.min(), _STEP)
    t, rest = scipy.special.expit(odds), scipy.special.expit(-odds)
    root = t * np.sqrt(_STEP * rest)  # of the measure t·dt, by the trapezoid rule in the log odds
    basis = np.linalg.qr(root[:, None] / (np.outer(t, np.exp(points)) + rest[:, None]))[0]
    left, values, _ = np.linalg.svd(np.sqrt(t)[:, None] * basis, full_matrices=False)
    rounding = (len(points) + 8) * np.finfo(float).eps
    nodes = np.maximum(values[::-1] - rounding, 0) ** 2
    weights = ((root / np.sqrt(t)) @ left)[::-1] ** 2 * (1 - rounding)
    linear = max(1 - math.fsum(weights), 0.0)
    return Rule("upper", 0, (0.0, *nodes.tolist()), (linear, *weights.tolist()), ripples=True)


@lru_cache(maxsize=256)
def rootless(tol: float, low: float, high: float) -> Rule:
    """A short upper rule without roots whose `damped_error` on [low, high] is at most `tol`.

    >>> found = rootless(1e-6, 0.1, 1)
    >>> found.roots, found.damped_error(0.1, 1) <= 1e-6
    (0, True)
    """
    _check_tolerance(tol)
    _check_range(low, high)
    y = np.arange(math.log(min(low, 1)) - _TAIL, math.log(max(high, 1)) + _TAIL, 0.1)
    # Points h apart leave an error of about exp(−2π²/h), so their density follows the digits due.
    for digits in max(-math.log(tol), 1) + np.arange(0, 8, 0.25):
        density = np.maximum(digits - _outside(y, min(low, 1), max(high, 1)), 0) / (2 * math.pi**2)
        density += _CENTRAL_DIGITS * (abs(y) < _CENTRE) / (2 * math.pi**2)
        count = np.cumsum(0.1 * density)
        count -= np.interp(0, y, count)
        whole = np.arange(math.ceil(count[0]), count[-1])
        if not 1 < len(whole) <= MAX_CONES + 1:
            continue
        found = _touching(np.interp(whole[whole != 0], count, y))
        if found.nodes[-1] < 1 and found.damped_error(low, high) <= tol:
            return found
    raise _beyond(tol, low, high)
