"""The convex constraints that keep a quasiconvex expression on one side of a level.

The level is a number here, so each function is inverted on its own range. Where a set is open, as
that of ``floor(x) ≤ 1`` is, its closure stands for it. So no point is ever lost.
"""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from mincone.cvx import internals
from mincone.cvx.terms import dense
from mincone.errors import InputError, quote

_NEVER = [cp.Constant(1) <= 0]


def _positive(t: Any, inverse: Callable[[Any], Any], below: float = -np.inf) -> Any:
    return np.where(t > 0, inverse(np.where(t > 0, t, 1)), below)


def _inverse(node: Any, t: Any, above: bool) -> Any:
    """The argument's level, for a monotone function of one argument. None for any other atom."""
    if isinstance(node, internals.Power | cp.abs):
        written = internals.as_written(node)
        p = float(getattr(written.exponents, "value", written.exponents)) if written else 1.0
        if p < 0:
            return _positive(t, lambda v: v ** (1 / p), np.inf)
        root = t if p == 1 and written else np.where(t < 0, -np.inf, abs(t) ** (1 / p))
        return root if node.is_incr(0) else -root
    inverses: dict[Any, Callable[[], Any]] = {
        internals.NegExpression: lambda: -t,
        cp.exp: lambda: _positive(t, np.log),
        cp.log: lambda: np.exp(t),
        cp.log1p: lambda: np.expm1(t),
        cp.logistic: lambda: _positive(t, lambda v: v + np.log(-np.expm1(-v))),
        cp.floor: lambda: np.ceil(t) if above else np.floor(t) + 1,
        cp.ceil: lambda: np.ceil(t) - 1 if above else np.floor(t),
    }
    if type(node) in inverses:
        return inverses[type(node)]()
    return t if type(node).__name__ in ("Sum", "cumsum") and node.args[0].size == 1 else None


def _sign(node: Any) -> float:
    return 1.0 if node.is_nonneg() else -1.0


def _through_constants(node: Any, varying: Any, t: Any, above: bool) -> list[Any] | None:
    constant = sum(dense(arg.value) for arg in node.args if arg is not varying)
    if isinstance(node, internals.AddExpression):
        return at_level(varying, t - constant, above)
    if not isinstance(node, cp.multiply | internals.DivExpression):
        return None
    if isinstance(node, internals.DivExpression) and varying is node.args[0]:
        constant = 1 / constant
    elif isinstance(node, internals.DivExpression):
        constant, varying = constant * _sign(varying), cp.power(_sign(varying) * varying, -1)
    sign = 1.0 if np.all(constant >= 0) else -1.0
    rising = above == (sign > 0)
    level = np.nan_to_num(
        sign * t / abs(constant), nan=-np.inf if rising else np.inf, posinf=np.inf, neginf=-np.inf
    )
    return at_level(varying, level, rising)


def _entries(node: Any, shape: tuple[int, ...], at: Any) -> Any:
    if node.shape != shape:
        node = cp.multiply(np.ones(shape), node)
    return cp.vec(node, order="F")[at]


def at_level(node: Any, t: Any, above: bool) -> list[Any]:
    """``node ≥ t`` if `above`, and else ``node ≤ t``. Entries of t may be infinite."""
    t, sign = np.asarray(t, float), 1 if above else -1
    if t.size > node.size:  # Each of its entries must meet all the levels that it is spread over.
        axes = tuple(a for a in range(t.ndim) if ((1,) * t.ndim + node.shape)[a - t.ndim] == 1)
        t = sign * (sign * t).max(axis=axes)
    t = t.reshape(node.shape) if t.size == node.size else np.broadcast_to(t, node.shape)
    if node.is_nonneg() and not isinstance(node, internals.Power):
        t = np.where((t < 0) | (t == 0) & above, -np.inf, t)
    elif node.is_nonpos():
        t = np.where((t > 0) | (t == 0) & (not above), np.inf, t)
    if (sign * t == np.inf).any():
        return _NEVER
    if not len(at := np.flatnonzero(np.isfinite(t.ravel("F")))):
        return []
    levels = t.ravel("F")[at]
    if node.is_concave() if above else node.is_convex():
        return [sign * _entries(node, node.shape, at) >= sign * levels]
    varying = [arg for arg in node.args if not arg.is_constant()]
    with np.errstate(all="ignore"):
        if (level := _inverse(node, t, above)) is not None:
            return at_level(node.args[0], level, above == node.is_incr(0))
        if (
            len(varying) == 1
            and (found := _through_constants(node, varying[0], t, above)) is not None
        ):
            return found
    if isinstance(node, cp.minimum | cp.min if above else cp.maximum | cp.max):
        spread = (
            t
            if getattr(node, "axis", None) is None or node.keepdims
            else np.expand_dims(t, node.axis)
        )
        return [each for arg in node.args for each in at_level(arg, spread, above)]
    if isinstance(node, internals.DivExpression | cp.multiply):
        x, y = (_entries(arg, node.shape, at) for arg in node.args)
        if isinstance(node, internals.DivExpression):
            return [sign * _sign(y) * (x - cp.multiply(levels, y)) >= 0]
        return [_sign(x) * x >= cp.multiply(abs(levels), cp.inv_pos(_sign(y) * y))]
    return _by_cvxpy(node, float(levels[0]), above)


def _by_cvxpy(node: Any, t: float, above: bool) -> list[Any]:
    table = internals.level_sets.SUPERLEVEL_SETS if above else internals.level_sets.SUBLEVEL_SETS
    if type(node) not in table or node.size > 1:
        raise InputError(f"mincone cannot find the level sets of {quote(node, 80)}")
    if isinstance(node, cp.length) and t >= node.args[0].size:
        return []
    t = min(t, 1.0) if isinstance(node, cp.dist_ratio) else t  # Its domain ends there.
    found = [each() if callable(each) else each for each in table[type(node)](node, cp.Constant(t))]
    return _NEVER if any(each is False for each in found) else [c for c in found if c is not True]


def convex(constraint: Any) -> list[Any]:
    """For a constraint that follows CVXPY's rules for quasiconvex problems."""
    if constraint.is_dcp():
        return [constraint]
    left, right = constraint.args
    if right.is_constant():
        return at_level(left, dense(right.value), False)
    return at_level(right, dense(left.value), True)
