"""Functions of Parameters alone, which are numbers by the time of a solve.

CVXPY would give ``a**3`` the cones of a power, which hold only for a ≥ 0, and only on one side.
"""

from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from mincone.cvx.internals import AffAtom, Atom
from mincone.cvx.scalars import ScalarAtom
from mincone.cvx.terms import dense
from mincone.errors import InputError, quote


def is_function_of_parameters(node: Any) -> bool:
    nonlinear = isinstance(node, Atom) and not isinstance(node, AffAtom)
    return nonlinear and not node.variables() and bool(node.parameters()) and node.is_real()


def _value(node: Any) -> Any:
    if any(parameter.value is None for parameter in node.parameters()):
        return None
    with np.errstate(all="ignore"):
        value = dense(node.value)
    if np.isnan(value).any() or (isinstance(node, ScalarAtom) and np.isinf(value).any()):
        raise InputError(f"{quote(node, 80)} has no real value at its Parameters' values")
    return value.reshape(node.shape)


def signs(node: Any) -> dict[str, bool]:
    """Those that CVXPY claims and the value has now. It calls ``a**3`` nonnegative for any a."""
    value = _value(node)
    nonneg = node.is_nonneg() and (value is None or bool((value >= 0).all()))
    return {"nonneg": nonneg, "nonpos": not nonneg and node.is_nonpos()}


def evaluated(node: Any) -> Any:
    """A Parameter that has the function's value, while its `signs` stay. It keeps a problem DPP."""
    return cp.CallbackParam(partial(_value, node), node.shape, name=quote(node, 80), **signs(node))
