"""The squares that bound a quadratic in binary variables best, from a semidefinite program."""

from typing import Any

import numpy as np
from scipy import sparse

from mincone.conic.cones import Nonneg, Zero
from mincone.control import Clock
from mincone.solvers import clarabel
from mincone.sonc.solving.circuits.support import Array
from mincone.sonc.solving.interior import run_clarabel

_TOLERANCE = 1e-5  # They only serve as cuts, so they need not be accurate.
_OPTIONS = {"chordal_decomposition_enable": False, "max_iter": 40}


def best_squares(
    cost: Array, rows: Any, equations: Any, lower: Array, moments: Any, clock: Clock
) -> Array:
    """Their unit vectors. Column 0 is 1, the rows are ≥ 0 or = 0, and the columns in `moments`
    make a semidefinite matrix. Each other column lies between its `lower` limit and 1."""
    order, width = len(moments), len(cost)
    i, j = np.tril_indices(order)
    weights = np.where(i == j, 1, np.sqrt(2))
    matrix = sparse.csr_array((weights, (np.arange(len(i)), moments[i, j])), (len(i), width))
    used = np.union1d(np.flatnonzero(cost), rows.indices[rows.data != 0])
    others = np.setdiff1d(used, moments)
    unit = sparse.eye_array(width, format="csr")
    own, one = unit[others], unit[np.zeros(len(others), int)]
    sides = [one - own, own - sparse.diags_array(lower[others]) @ one]
    stacked = sparse.vstack([rows[equations], rows[~equations], *sides, matrix], format="csc")
    kept = np.union1d(used, moments)[1:]
    cones = [
        Zero(int(equations.sum())),
        Nonneg(int((~equations).sum()) + 2 * len(others)),
        clarabel.matrix_cone(order),
    ]
    rows, right, stage = -stacked[:, kept], stacked[:, [0]].toarray().ravel(), "squares of binaries"
    found = run_clarabel(cost[kept], rows, right, cones, _TOLERANCE, clock, stage, **_OPTIONS)
    dual = np.zeros((order, order))
    dual[i, j] = np.nan_to_num(found.z[-len(i) :]) / weights
    values, vectors = np.linalg.eigh(dual)
    return np.asarray(vectors[:, values > 1e-4 * values[-1]].T)
