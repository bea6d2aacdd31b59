import itertools

import numpy as np
import pytest
from scipy import optimize

from mincone.conic.cones import Nonneg
from mincone.conic.program import Program
from mincone.conic.transforms import ladders


def _program(A, b):
    """Two free columns, and three binaries."""
    lower, upper = np.r_[-np.inf, -np.inf, 0, 0, 0], np.r_[np.inf, np.inf, 1, 1, 1]
    blocks = [Nonneg(len(b))]
    return Program.of(A, b, blocks, lower=lower, upper=upper, integer=np.arange(5) > 1)


@pytest.mark.parametrize("seed", range(10))
def test_the_rows_leave_the_same_room_for_every_choice(seed):
    rng = np.random.default_rng(seed)
    switches = rng.choice([-1, 0, 1], (4, 3)) * 10.0 ** rng.choice([0, 6, 9], (4, 3))
    program = _program(np.c_[rng.normal(size=(4, 2)), switches], rng.normal(size=4))
    found = ladders.with_ladders(program)
    result, rungs = found.program, found.ranks
    assert abs(result.A.data).max() <= 1000 and result.integer[5:].all()
    for choice in itertools.product((0, 1), repeat=3):
        x = np.r_[0, 0, choice, np.zeros(result.width - 5)]
        for at in np.argsort(rungs[5:], kind="stable"):  # Each rung goes as high as it can.
            x[5 + at] = (result.A @ x + result.b)[4 + at]
        room = program.A @ x[:5] + program.b
        assert (result.A @ x + result.b)[:4] == pytest.approx(room, rel=1e-9, abs=1e-4)


def test_a_switch_that_is_nearly_off_opens_nothing():
    result = ladders.with_ladders(_program([[-1, 0, 1e9, 0, 0]], [0])).program
    upper = np.where(np.arange(result.width) == 2, 1e-7, result.upper)
    most = optimize.milp(
        -np.eye(result.width)[0],
        constraints=(result.A.toarray(), -result.b, np.inf),
        bounds=(result.lower, upper),
        integrality=np.arange(result.width) > 4,
    )
    assert -most.fun == pytest.approx(0, abs=1e-3)


def test_ordinary_coefficients_stay():
    program = _program([[-1, 0, 500, 0, 0], [0, 0, 1e9, -1e9, 0]], [0, 0])
    assert not ladders.with_ladders(program).changed
