"""The reformulations for integers keep every point with whole integers, and its cost."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

from mincone.conic.transforms.big_ms import with_small_big_ms
from mincone.conic.transforms.fixing import fixed
from mincone.conic.transforms.perspective import in_perspective
from mincone.conic.transforms.splitting import split
from mincone.solving.fallback import on_one_solver
from tests.checking.test_soundness import job_of

FUNCTIONS = {
    "power": lambda x: cp.sum(x**1.6),
    "shifted square": lambda x: cp.sum((x - 0.7) ** 2),
    "squares": cp.sum_squares,
    "root": lambda x: -cp.sum(cp.sqrt(x + 0.5)),
    "pole": lambda x: cp.sum(cp.inv_pos(3 - x)),
    "exp": lambda x: cp.sum(cp.exp(x)),
    "log": lambda x: -cp.sum(cp.log(1 + x)),
}


def job_for(function, big=2.0):
    x, on = cp.Variable(2), cp.Variable(2)
    limits = [x >= 0, x <= 2, x <= big * on, on >= 0, on <= 1]
    job = job_of(
        cp.Problem(cp.Minimize(function(x) - 2.2 * x[0] + 0.4 * cp.sum(on)), limits),
        quadratic=False,
    )
    job.program.integer[np.flatnonzero(np.isclose(job.program.c, 0.4))] = True
    return job


def least(job, program):
    answer = on_one_solver(job.on(job.solver, program=program))
    assert answer.status == "optimal"
    return answer.verdict.cost


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_perspective_keeps_each_choice_and_raises_the_relaxation(name):
    job = job_for(FUNCTIONS[name])
    plain = job.program
    strong, costs = in_perspective(split(plain).program).program, []
    for choice in itertools.product((0, 1), repeat=2):
        x = np.zeros(strong.width)
        x[strong.integer] = choice
        costs.append(least(job, fixed(plain, x[: plain.width]).program))
        assert least(job, fixed(strong, x).program) == pytest.approx(costs[-1], abs=1e-4)
    # These terms are separate, so the hull of each is the hull of the model.
    assert least(job, strong.relaxed()) == pytest.approx(min(costs), abs=1e-4)


def test_a_big_m_shrinks_to_the_bound():
    job, tight = job_for(FUNCTIONS["power"], 1e7), job_for(FUNCTIONS["power"])
    small = with_small_big_ms(job.program).program
    assert abs(small.A.data).max() == pytest.approx(2, rel=1e-5)
    assert least(job, small.relaxed()) == pytest.approx(
        least(tight, tight.program.relaxed()), rel=1e-4
    )
