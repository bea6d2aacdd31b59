"""The exact shares of circuits that use up their squares, with nothing to spare.

Such circuits all vanish at the same moments e^u, where a circuit takes
``weight·size·e^(weights·u − u_j)`` of the square j. Newton's method finds u to hundreds of bits,
which is enough to recognise the shares if they are rational.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import flint
import numpy as np

from mincone.core.rationals import simplest_between
from mincone.core.weights import normalise
from mincone.sonc.proof.balls import midpoint, precision, to_ball
from mincone.sonc.solving.circuits.support import Array, Column, Support

_BITS = 500
_MAX_SQUARES = 500
_MAX_STEPS = 100


def _simplest(ball: Any) -> Fraction:
    value = midpoint(ball)
    room = value / 2 ** (_BITS - 100)
    return simplest_between(value - room, value + room)


def balanced_shares(
    support: Support, columns: Sequence[Column], loads: Sequence[Fraction], logs: Array
) -> list[list[Fraction]] | None:
    """Each circuit's shares of its squares, when it carries this share of its inner term.

    `logs` is a guess at u. None if the squares do not balance. The result still needs a check.
    """
    outer = np.concatenate([column.outer for column in columns])
    squares, square = np.unique(outer, return_inverse=True)
    if len(squares) > _MAX_SQUARES:
        return None
    ends = np.cumsum([len(column.outer) for column in columns])
    spans = np.split(np.arange(len(outer)), ends[:-1])
    owner = np.repeat(np.arange(len(columns)), list(map(len, spans)))
    weights = [w for column in columns for w in normalise(support.exact(column)[1].weights)]
    design = np.zeros((len(columns), len(squares)))
    design[owner, square] = weights
    with precision(_BITS + 50):
        balls = np.array([to_ball(weight) for weight in weights])
        factors = [
            to_ball(w * loads[k] * support.sizes[columns[k].inner] / support.sizes[term])
            for w, k, term in zip(weights, owner.tolist(), outer.tolist(), strict=True)
        ]
        u, sizes = np.array([flint.arb(x) for x in logs[squares]]), [math.inf] * 5
        for _ in range(_MAX_STEPS):
            powers = np.add.reduceat(balls * u[square], [0, *ends[:-1]])[owner] - u[square]
            shares = np.array([f * p.exp() for f, p in zip(factors, powers, strict=True)])
            totals = np.zeros(len(squares), object)
            np.add.at(totals, square, shares)
            excess = np.array([float(total.log()) for total in totals])
            size = np.abs(excess).max()
            if size < 2.0**-_BITS:
                return [[_simplest(share) for share in shares[span]] for span in spans]
            if not size < sizes[-5] / 2:
                break
            sizes.append(size)
            claims = np.zeros(design.T.shape)
            claims[square, owner] = shares / totals[square]
            step = np.linalg.lstsq(np.eye(len(squares)) - claims @ design, excess, rcond=1e-13)[0]
            u = np.array([(x + d).mid() for x, d in zip(u, step.tolist(), strict=True)])
    return None
