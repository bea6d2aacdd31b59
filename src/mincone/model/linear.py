"""Variables and linear constraints, and the `Program` that they make with relations."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mincone.conic.cones import Exp, Nonneg, Zero
from mincone.conic.lowering.powers import Options
from mincone.conic.lowering.sketch import Sketch
from mincone.conic.program import Array, Indices, Program
from mincone.model import functions
from mincone.model.functions import Exponential, Logarithm, PowerCone, Relation


class Variable(NamedTuple):
    """What is known of one of the user's variables."""

    lower: float = -math.inf
    upper: float = math.inf
    integer: bool = False
    start: float = math.nan
    guess: float = math.nan  # its size, by the linear constraints
    firm: float = math.nan  # the same, by those alone that keep it from 0


class LinearConstraint(NamedTuple):
    """``lower ≤ Σ coefficient·column ≤ upper``."""

    columns: Sequence[int]
    coefficients: Sequence[float]
    lower: float
    upper: float


def excesses(lines: Sequence[LinearConstraint], width: int) -> tuple[Any, Array]:
    """A and b, such that ``A·x + b`` is by how much each line exceeds its lower side."""
    columns, coefficients, lower, _ = zip(*lines, strict=True) if lines else [()] * 4
    parts = (
        np.fromiter(chain.from_iterable(coefficients), float),
        np.fromiter(chain.from_iterable(columns), np.intp),
        np.cumsum([0, *map(len, columns)]),
    )
    A = sparse.csr_array(parts, (len(lines), width))
    A.sum_duplicates()
    return A, 0.0 - np.array(lower, float)


def sides(lines: Sequence[LinearConstraint]) -> tuple[Indices, Array, int]:
    """For each row of `linear_program`, its line and its sign; and how many are equations."""
    lower, upper = np.array([line[2:] for line in lines], float).reshape(-1, 2).T
    equations = np.flatnonzero(lower == upper)
    others, upward = np.nonzero(np.isfinite([lower, upper]).T & (lower != upper)[:, None])
    signs = np.append(np.ones(len(equations)), 1.0 - 2 * upward)
    return np.append(equations, others), signs, len(equations)


def linear_program(lines: Sequence[LinearConstraint], columns: Sequence[Variable]) -> Program:
    """The lines as rows, with the equations first."""
    (A, b), (at, signs, equations) = excesses(lines, len(columns)), sides(lines)
    A = A[at]
    A.data *= np.repeat(signs, np.diff(A.indptr))
    return Program.of(
        A,
        np.where(signs > 0, b[at], np.array([line.upper for line in lines], float)[at]),
        [Zero(equations), Nonneg(len(at) - equations)],
        lower=np.array([column.lower for column in columns], float),
        upper=np.array([column.upper for column in columns], float),
        integer=np.array([column.integer for column in columns], bool),
    )


def sketched(
    lines: Sequence[LinearConstraint],
    columns: Sequence[Variable],
    relations: Sequence[Relation],
    entries: Sequence[LinearConstraint],
    costs: Sequence[LinearConstraint],
    options: Options,
) -> Program:
    """A whole model as one program, to estimate sizes from. Its first columns are those given.

    Each entry of a relation, and each part of the objective, is a line's excess over `lower`.
    """
    sketch = Sketch(len(entries), options)
    functions.lower(relations, sketch)
    logs = [
        functions.exp_entries(*each)
        for each in relations
        if isinstance(each.function, Logarithm | Exponential)
    ]
    cones = sketch.program([(Exp(len(logs), 3), np.array(logs, np.intp))] * bool(logs))
    columns = [*columns, *[Variable(0.0)] * (cones.width - sketch.one - 1)]
    linear = linear_program(lines, columns)
    (feed, constants), (cost, _) = (excesses(each, len(columns)) for each in (entries, costs))
    factors = np.ones(len(entries))
    for function, places in relations:
        if isinstance(function, PowerCone):  # A dual one is a primal one with a smaller tail.
            factors[list(places[len(function.signed) :])] = 1 / function.gain
    feed, constants = sparse.diags_array(factors) @ feed, factors * constants
    fed, own = cones.A[:, : sketch.one], cones.A[:, sketch.one + 1 :]
    before = sparse.csr_array((own.shape[0], len(columns) - own.shape[1]))
    A = sparse.csr_array(sparse.vstack([linear.A, fed @ feed + sparse.hstack([before, own])]))
    A.eliminate_zeros()
    return replace(
        linear,
        A=A,
        b=np.concatenate([linear.b, fed @ constants + cones.b]),
        blocks=linear.blocks + cones.blocks,
        c=np.ones(len(costs)) @ cost,
    )
