"""Each step of the presolve keeps the optimum, and its way back gives a point of the source."""

import numpy as np
import pytest
from pytest import approx

from mincone.checking import verdict
from mincone.checking.tolerances import Tolerances
from mincone.conic.cones import Nonneg, Rotated, Zero
from mincone.conic.program import Program
from mincone.conic.transforms.aggregation import aggregated
from mincone.conic.transforms.back import Chain
from mincone.conic.transforms.factoring import factored
from mincone.conic.transforms.lifting import lifted
from mincone.conic.transforms.splitting import split
from mincone.solvers import clarabel
from mincone.solvers.record import Call


def fit(rng, rows=30, n=5):
    """min t + c·x with ‖r‖² ≤ t·h, r = X·x − y, w = 2·x₀ + 1 ≤ 1.5, and h a constant or x₁ + 9."""
    width = n + rows + 2
    residuals = np.c_[rng.normal(size=(rows, n)), -np.eye(rows), np.zeros((rows, 2))]
    eye = np.eye(width)
    A = np.vstack(
        [residuals, 2 * eye[0] - eye[-2], eye[-1], eye[1] * rng.integers(2), eye[n:-2], eye[2]]
    )
    b = np.r_[rng.normal(size=rows), 1, 0, 9, np.zeros(rows), 3]
    upper = np.where(np.arange(width) == width - 2, 0.5, np.inf)
    c, integer = (
        np.r_[rng.normal(size=n), np.zeros(rows), 0.3, 1],
        np.isin(np.arange(width), [3, 4]),
    )
    ends = {"lower": np.where(integer, 0, -np.inf), "upper": np.where(integer, 1, upper)}
    return Program.of(
        A, b, [Zero(rows + 1), Rotated(1, rows + 2), Nonneg(1)], c=c, integer=integer, **ends
    )


@pytest.mark.parametrize("seed", range(10))
def test_a_fit_with_a_column_for_each_residual(seed):
    steps = Chain(source := fit(np.random.default_rng(seed)))
    for transform in aggregated, split, factored, lifted:
        assert steps.then(transform).changed
    assert len(steps.program.rows(Rotated)) <= 3 * 8
    ours, plain = (clarabel.run(each.relaxed(), Call({})).x for each in (steps.program, source))
    x = steps.point(ours)
    assert steps.cost(steps.program.c @ ours) == approx(source.c @ plain, rel=1e-5, abs=1e-6)
    assert source.c @ x == approx(source.c @ plain, rel=1e-5, abs=1e-6)
    assert verdict.judge(source.relaxed(), x, None, Tolerances()).feasible
