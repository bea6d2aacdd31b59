"""From a point of the relaxed model to one at which the defining equations hold."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mincone.model.convexity.algebra import Piecewise, Sum, variables_of
from mincone.model.convexity.prover import Statement
from mincone.model.convexity.values import value_of
from mincone.model.equations import Determined

_DOUBLINGS = 200


def _root(excess: Callable[[float], float], start: float, rising: bool) -> float:
    from scipy.optimize import brentq

    if not (first := excess(start)) or not math.isfinite(first):
        return start
    step = 1e-9 * (abs(start) or 1.0) * (-1 if (first > 0) == rising else 1)
    for _ in range(_DOUBLINGS):
        if math.isnan(value := excess(start + step)):
            step /= 4  # It has left the domain.
        elif value * first <= 0:
            return float(brentq(excess, start, start + step, xtol=1e-300, disp=False))
        else:
            start, step = start + step, 2 * step
    return start


def restored(determined: Sequence[Determined], lookup: Callable[[Any], float]) -> dict[int, float]:
    """The values, by identity, with which the equations hold as they were written."""
    found: dict[int, float] = {}

    def value(variable: Any) -> float:
        return found[id(variable)] if id(variable) in found else lookup(variable)

    def solved(variable: Any, equation: Statement, rising: bool, at_a_jump: Any) -> float:
        def excess(y: float) -> float:
            own = value_of(
                equation.body, lambda v: y if v is variable else value(v), 0.0, at_a_jump
            )
            return float(own - equation.upper)

        if id(variable) in variables_of(Sum(0.0, {}, equation.body.terms)):
            return _root(excess, value(variable), rising)
        return -excess(0.0) / equation.body.linear[id(variable)][0]

    for variable, equation, rising, _, ends in reversed(determined):
        body, before = equation.body, value(variable)
        if equation.when and value(equation.when.switch) < 0.5:
            continue
        if not body.terms and not body.linear.keys() & found.keys():
            continue  # It was in the program, and nothing in it has moved.
        jumps = any(isinstance(term, Piecewise) for _, term in body.terms.values())
        choices = np.array([solved(variable, equation, rising, f) for f in (max, min)[: 1 + jumps]])
        y = choices[abs(choices - before).argmin()]  # The solver has chosen the side.
        found[id(variable)] = float(np.clip(y, *ends)) if np.isfinite(y) else before
    return found
