"""Moving a solver's point, which may lie just outside an atom's domain, back into it."""

import math
from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from mincone.cvx.internals import AffAtom, Inequality, as_written
from mincone.cvx.terms import Terms, dense, integer_entries, is_opaque

_FARTHEST = 1e-3  # of a variable's size; a point that needs more is wrong, and is judged so
_LEAST_UNIT = 1e-3  # of the largest entry; noise has no size of its own to move by
_LSQR = {"atol": 1e-14, "btol": 1e-14}  # The step must be right to the last bits.
# How far inside each step aims, beside the condition's terms. The first is one rounding.
_PUSHES = [4e-16 * 8**k for k in range(6)]


def atoms_of(*roots: Any) -> Iterator[Any]:
    """Each distinct nonlinear atom below these expressions or constraints, the inner ones first."""
    seen: set[int] = set()

    def walk(node: Any) -> Iterator[Any]:
        if id(node) not in seen and not is_opaque(node):
            seen.add(id(node))
            for arg in node.args:
                yield from walk(arg)
            if not isinstance(node, AffAtom):
                yield node

    for root in roots:
        for arg in [root] if isinstance(root, cp.Expression) else root.args:
            yield from walk(arg)


def _takes_the_line(atom: Any) -> bool:
    """CVXPY solves ``x**2.0`` as it does ``x**2``, though it gives the first a domain."""
    kind, p, *_ = as_written(atom) or ("", 0)
    if kind != "power" or isinstance(p, cp.Expression) or np.ndim(p):
        return False
    return bool(p >= 1 and math.frexp(p)[0] == 0.5)  # a power of two


def conditions_of(problem: Any) -> list[tuple[Any, Any]]:
    """Each atom that takes only part of the line, with the inequality that says so."""
    return [
        (atom, condition)
        for atom in atoms_of(problem.objective, *problem.constraints)
        if not atom.is_constant()
        and getattr(atom, "cone", "") != "psd"
        and not _takes_the_line(atom)
        for condition in atom._domain()
        if isinstance(condition, Inequality) and condition.variables()
    ]


def _clip_to_attributes(variable: Any) -> None:
    flags, value = variable.attributes, variable.value
    if stored := sparse.issparse(value):
        value = value.toarray()
    if flags["nonneg"] or flags["pos"]:
        value = np.maximum(value, 0)
    if flags["nonpos"] or flags["neg"]:
        value = np.minimum(value, 0)
    if flags["bounds"] is not None:
        value = np.clip(value, *(dense(getattr(end, "value", end)) for end in variable.bounds))
    if stored and (value != variable.value.toarray()).any():
        variable._value = type(variable.value)(sparse.coo_array(value))
    elif not stored and value is not variable.value:
        variable.save_value(value)


def _is_movable(variable: Any) -> bool:
    tied = ("complex", "imag", "symmetric", "hermitian", "PSD", "NSD", "diag", "sparsity")
    return not any(variable.attributes[name] for name in tied)


def _step(conditions: list[Any], held: dict[int, Any], push: float) -> bool:
    """One least-squares step onto the entries in `held`. False if there is no short one."""
    terms = Terms()
    involved = [each for each in conditions if id(each) in held]
    variables = list(
        {v.id: v for each in involved for v in each.variables() if _is_movable(v)}.values()
    )
    if not variables:
        return False
    largest = max(abs(v.value).max() for v in variables)
    units = [
        np.ravel(np.maximum(abs(v.value), _LEAST_UNIT * largest) * ~integer_entries(v), "F")
        for v in variables
    ]
    blocks, targets = [], []
    for each in involved:
        try:
            at, slopes = np.flatnonzero(held[id(each)]), each.expr.grad
        except TypeError:  # CVXPY adds to None, if a variable lacks a slope in one of its terms.
            continue
        if any(slope is None for slope in slopes.values()):
            continue
        parts = [
            sparse.csr_array(slopes[v].T if np.ndim(slopes[v]) == 2 else [[slopes[v]]])[at]
            if v in slopes
            else sparse.csr_array((len(at), v.size))
            for v in variables
        ]
        blocks.append(sparse.hstack(parts, "csr"))
        excess, size = (np.ravel(dense(f(each.expr)), "F")[at] for f in (terms.value, terms.size))
        targets.append(-np.maximum(excess, 0) - push * size * (excess > 0))
    if not blocks:
        return False
    unit = np.concatenate(units)
    matrix = sparse.vstack(blocks) @ sparse.diags_array(unit)
    norms = np.sqrt(matrix.power(2).sum(axis=1))
    norms[norms == 0] = 1
    target = np.concatenate(targets) / norms
    reach = abs(target).max()
    if not 0 < reach <= _FARTHEST:
        return False
    move = reach * lsqr(sparse.diags_array(1 / norms) @ matrix, target / reach, **_LSQR)[0]
    if abs(move).max() > _FARTHEST:
        return False
    ends = np.cumsum([v.size for v in variables])[:-1]
    for variable, part in zip(variables, np.split(move * unit, ends), strict=True):
        variable.save_value(variable.value + part.reshape(variable.shape, order="F"))
    return True


def move_inside(variables: list[Any], conditions: list[Any]) -> None:
    """Change the variables' values as little as will meet the conditions, as computed in floats."""
    for variable in variables:
        _clip_to_attributes(variable)
    held: dict[int, Any] = {}  # the entries that have been outside, which must not leave again
    for push in _PUSHES:
        terms, outside = Terms(), False
        for each in conditions:
            excess = np.ravel(dense(terms.value(each.expr)), "F") > 0
            if excess.any():
                held[id(each)], outside = held.get(id(each), False) | excess, True
        if not outside or not _step(conditions, held, push):
            return
