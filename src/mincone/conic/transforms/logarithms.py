"""Exponential cones as rotated cones, by the rules of `quadrature`.

The rule never falls below the logarithm, so the new cones contain the old. A bound or a proof of
infeasibility for the new program therefore holds for the old one, whatever the range. A solution
needs only to be checked on the true functions.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mincone.conic import intervals
from mincone.conic.cones import Exp, Nonneg, Rotated
from mincone.conic.lowering import quadrature
from mincone.conic.program import Array, Program
from mincone.conic.thresholds import LOG_REACH, WIDE_LOG_REACH, WIDEST_LOG_REACH
from mincone.core.weights import DEFAULT_TOL


@dataclass(frozen=True)
class Logarithms:
    """What stands for exponential cones ``x ≤ y·log(z/y)`` on a solver that lacks them."""

    count: int  # of those cones
    rule: quadrature.Rule | None  # None if the solver has an exp of its own, which is exact
    low: float  # the least z/y that any of them is accurate for, in the model's units
    high: float
    error: float  # the most that a logarithm is overstated within its own range
    covers: bool  # whether the bounds keep every feasible z/y in those ranges

    @property
    def cones_each(self) -> int:
        return self.rule.cones if self.rule else 0


def ratio_bounds(program: Program) -> intervals.Box:
    """For each exponential cone, the bounds on z/y where neither is zero."""
    box = intervals.bounds(program)
    lower, upper = intervals.row_bounds(program, box)
    least = np.maximum(lower, intervals.steps(program, box))
    x, y, z = program.rows(Exp).reshape(-1, 3).T
    with np.errstate(all="ignore"):
        low, high = least[z] / upper[y], upper[z] / least[y]
        # Where z is only bounded below, as in t ≥ exp x, the cone matters only when it is tight.
        by_x = np.exp(
            np.array([lower[x], upper[x]]) / np.where(lower[y] == upper[y], lower[y], np.nan)
        )
    low, high = np.fmax(low, by_x[0]), np.fmin(high, by_x[1])
    low, high = (
        np.nan_to_num(low, nan=0.0, posinf=np.inf),
        np.nan_to_num(high, nan=np.inf, posinf=np.inf),
    )
    return intervals.Box(np.minimum(low, high), np.maximum(low, high))


def choose(
    program: Program, centres: Array, tol: float | None, widen: float = 1.0, exact: bool = False
) -> Logarithms:
    """The fewest cones for a scaled program, whose ratios z/y are expected near 1.

    In the model's units those are the `centres`. An `exact` solver reaches as far as its floats.
    """
    low, high = ratio_bounds(program)
    integer = bool(program.integer.any())
    reach = min((WIDE_LOG_REACH if integer else LOG_REACH) * widen, WIDEST_LOG_REACH)
    least, most = np.full(len(low), 1 / reach), np.full(len(low), reach)
    if integer:  # Every candidate is covered where the bounds allow it.
        least = np.where(low >= 1 / WIDEST_LOG_REACH, 0, least)
        most = np.where(high <= WIDEST_LOG_REACH, np.inf, most)
    start = float(np.clip(np.maximum(low, least).min(), 1 / WIDEST_LOG_REACH, 0.5))
    end = float(np.clip(np.minimum(high, most).max(), 2, WIDEST_LOG_REACH))
    rule, error = None, 0.0
    if exact:
        start, end = 1 / WIDEST_LOG_REACH, WIDEST_LOG_REACH
    else:
        rule = quadrature.fewest(DEFAULT_TOL if tol is None else tol, start, end, "upper")
        error = rule.error(start, end)
    ends = float(start * centres.min()), float(end * centres.max())
    return Logarithms(len(low), rule, *ends, error, bool(start <= low.min() and high.max() <= end))


def cones_for(rule: quadrature.Rule, count: int) -> Program:
    """`count` cones, on the columns x, y, z of each in turn, and then on new ones.

    The k-th root of z, in perspective, is held as ``y + d_k/2^k``. Every d_k is then near the
    logarithm itself, so that the solver's error in a cone is not multiplied by 2^k.
    """
    nodes = [(t, w) for t, w in zip(rule.nodes, rule.weights, strict=True) if t > 0]
    new = rule.roots + len(nodes)
    x, y, z, *fresh = np.eye(3 + new)
    d, cones, power = z - y, [], 2.0**rule.roots
    for k, deeper in enumerate(fresh[: rule.roots]):
        cones += [d - deeper, y, deeper / 2 ** (k / 2 + 1)]
        d = deeper
    total = (1 - sum(w for _, w in nodes)) * d  # the term of the node at 0
    for (t, w), term in zip(nodes, fresh[rule.roots :], strict=True):
        cones += [d - term, y - t * term / power, np.sqrt(t / power) * term]
        total = total + w * term
    rows = [total - x] + [y, z] * (rule.roots == 0)  # A root implies both signs.
    each = sparse.eye_array(count)
    matrix = sparse.block_array(
        [
            [sparse.kron(each, part[:, :3]), sparse.kron(each, part[:, 3:])]
            for part in (np.array(cones), np.array(rows))
        ]
    )
    blocks = Rotated(count * new, 3), Nonneg(count * len(rows))
    return Program.of(matrix, np.zeros(matrix.shape[0]), blocks)
