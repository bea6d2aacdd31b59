"""The four functions that make our atoms."""

from collections.abc import Sized
from typing import Any

import cvxpy as cp
import numpy as np

from mincone.conic.lowering.powers import Options
from mincone.core.exponents import read_norm_order, read_powers
from mincone.cvx.following import Following
from mincone.cvx.internals import as_expression
from mincone.cvx.scalars import Norm, Power, Product
from mincone.errors import InputError


def _argument(x: Any, complex_ok: bool = False) -> Any:
    try:
        if isinstance(x, list | tuple):
            # CVXPY reads nested lists by columns, and refuses lists of expressions.
            if any(isinstance(entry, cp.Expression) for entry in x):
                parts = [as_expression(entry) for entry in x]
                x = cp.hstack(parts) if all(part.size == 1 for part in parts) else cp.vstack(parts)
            else:
                x = np.array(x)
        x = as_expression(x)
    except (TypeError, ValueError) as error:
        raise InputError(f"x is not an expression or an array of numbers: {error}") from None
    if x.size == 0:
        raise InputError("x is empty")
    if x.is_complex() and not complex_ok:
        raise InputError("x must be real")
    return cp.abs(x) if x.is_complex() else x


def _entry_by_entry(x: Any, exponents: Any, axis: Any) -> tuple[Any, Any]:
    """A list of vectors with one exponent for each is multiplied entry by entry."""
    if not isinstance(x, list | tuple) or not any(isinstance(part, cp.Expression) for part in x):
        return x, axis
    shapes = {np.shape(part) if not isinstance(part, cp.Expression) else part.shape for part in x}
    vectors = shapes - {(), (1,)}
    if axis is not None or len(vectors) != 1 or len(shape := vectors.pop()) != 1:
        return x, axis
    if not isinstance(exponents, Sized) or len(exponents) != len(x):
        return x, axis
    parts = map(as_expression, x)
    return [part if part.shape == shape else cp.multiply(np.ones(shape), part) for part in parts], 0


def _follows(p: Any) -> bool:
    if not isinstance(p, cp.Expression):
        return False
    if p.variables():
        raise InputError("the exponent must be a number or a Parameter, and hold no variable")
    return True


def geo_mean(
    x: Any,
    weights: Any = None,
    axis: Any = None,
    *,
    keepdims: bool = False,
    effort: str = "default",
    tol: float | None = None,
) -> Any:
    """The concave ``∏ x_i^w_i``, on x ≥ 0, with the weights normalised to sum to 1.

    It takes ``represent(weights).size`` cones for each result. An entry with weight zero is
    unconstrained. Without `axis`, a matrix is read in column-major order.

    Parameters
    ----------
    x : cvxpy.Expression, array_like or list
        The entries. A list may hold expressions.
    weights : sequence of numbers, optional
        One for each entry of a mean. By default they are equal.
    axis : int or tuple of int, optional
        The axes to reduce. By default, all.
    keepdims : bool, optional
        Whether the reduced axes stay, with length 1.
    effort : str, optional
        As in `mincone.represent`.
    tol : float, optional
        As in `mincone.represent`.

    Returns
    -------
    cvxpy.Expression
        The atom.

    Raises
    ------
    InputError
        If a weight is negative, or the weights or the axis do not fit x.

    Examples
    --------
    >>> round(float(geo_mean([1, 8], [1, 2]).value), 9)
    4.0
    """
    x, axis = _entry_by_entry(x, weights, axis)
    return Product(_argument(x), weights, True, axis, keepdims, Options(effort, tol).checked())


def monomial(
    x: Any,
    exponents: Any,
    axis: Any = None,
    *,
    keepdims: bool = False,
    effort: str = "default",
    tol: float | None = None,
) -> Any:
    """``∏ x_i^a_i`` on x ≥ 0. It takes the cones of a mean with one or two more weights.

    It is concave if a ≥ 0 and Σa ≤ 1. It is convex if a ≤ 0, or if just one exponent is
    positive and Σa ≥ 1. Any other product is refused. x may be a list of expressions, each
    convex or concave as its own exponent needs, as in ``monomial([norm(x), y], [3, -2])``.

    Parameters
    ----------
    x : cvxpy.Expression, array_like or list
        The entries. A list may hold expressions.
    exponents : sequence of numbers
        One for each factor.
    axis : int or tuple of int, optional
        The axes to reduce. By default, all.
    keepdims : bool, optional
        Whether the reduced axes stay, with length 1.
    effort : str, optional
        As in `mincone.represent`.
    tol : float, optional
        As in `mincone.represent`.

    Returns
    -------
    cvxpy.Expression
        The atom.

    Raises
    ------
    InputError
        If the product is neither convex nor concave, or the exponents do not fit x.

    Examples
    --------
    >>> round(float(monomial([4, 2], [-0.5, -1]).value), 9)
    0.25
    """
    x, axis = _entry_by_entry(x, exponents, axis)
    return Product(_argument(x), exponents, False, axis, keepdims, Options(effort, tol).checked())


def power(x: Any, p: Any, *, effort: str = "default", tol: float | None = None) -> Any:
    """``x^p`` entry by entry: convex for p ≥ 1 or p ≤ 0, and concave for 0 ≤ p ≤ 1.

    p is a number, an array that broadcasts with x, or a Parameter. The domain is x ≥ 0, except
    for p = 0, 1 and even p.
    For p = a/b, an entry takes ⌈log₂ max(|a|, b, b − a)⌉ cones.

    Parameters
    ----------
    x : cvxpy.Expression, array_like or list
        The entries. A list may hold expressions.
    p : number, array_like or cvxpy.Parameter
        The exponents.
    effort : str, optional
        As in `mincone.represent`.
    tol : float, optional
        As in `mincone.represent`.

    Returns
    -------
    cvxpy.Expression
        The atom.

    Raises
    ------
    InputError
        If p does not fit x, or mixes convex powers with concave ones.

    Examples
    --------
    >>> power([4, 4], [1.5, 2.5]).value.tolist()
    [8.0, 32.0]
    """
    x = _argument(x)
    if _follows(p):
        return Following(power, x, p, effort=effort, tol=tol)
    powers, which = read_powers(p)
    try:
        shape = np.broadcast_shapes(x.shape, which.shape)
    except ValueError:
        raise InputError(f"p has shape {which.shape}, which does not fit {x.shape}") from None
    if not powers:
        raise InputError("there are no exponents")
    if shape != x.shape:
        x = cp.multiply(np.ones(shape), x)
    if all(each.degree == 1 for each in powers):
        return x
    return Power(x, powers, which, [each.even for each in powers], Options(effort, tol).checked())


def pnorm(
    x: Any,
    p: Any,
    axis: Any = None,
    *,
    keepdims: bool = False,
    effort: str = "default",
    tol: float | None = None,
) -> Any:
    """``(Σ |x_i|^p)^(1/p)``: convex for p ≥ 1, and concave on x ≥ 0 for 0 < p < 1 and p < 0.

    p may be a Parameter. Each entry takes as many cones as in `power`.

    Parameters
    ----------
    x : cvxpy.Expression, array_like or list
        The entries. A list may hold expressions.
    p : number or cvxpy.Parameter
        The order, which may be infinite.
    axis : int or tuple of int, optional
        The axes to reduce. By default, all.
    keepdims : bool, optional
        Whether the reduced axes stay, with length 1.
    effort : str, optional
        As in `mincone.represent`.
    tol : float, optional
        As in `mincone.represent`.

    Returns
    -------
    cvxpy.Expression
        The atom.

    Raises
    ------
    InputError
        If p is 0 or no number, or the axis does not fit x.

    Examples
    --------
    >>> pnorm([[3, 4, 5], [1, 6, 8]], 3, axis=1).value.round(9).tolist()
    [6.0, 9.0]
    """
    if _follows(p):
        keywords = {"axis": axis, "keepdims": keepdims, "effort": effort, "tol": tol}
        return Following(pnorm, _argument(x, complex_ok=True), p, **keywords)
    order = read_norm_order(p)
    x = _argument(x, complex_ok=order is None or order.degree >= 1)
    if order is None:
        return cp.max(cp.abs(x), axis=axis, keepdims=keepdims)
    return Norm(x, order, axis, keepdims, Options(effort, tol).checked())
