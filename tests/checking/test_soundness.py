"""The check passes true evidence, and nothing that is spoiled enough to matter."""

from dataclasses import replace

import numpy as np
import pytest

from mincone import solvers
from mincone.checking import rays, verdict
from mincone.checking.tolerances import Tolerances
from mincone.conic import membership
from mincone.conic.cones import Nonneg
from mincone.conic.lowering.powers import Options
from mincone.conic.program import Program
from mincone.conic.scaling import units as scaling
from mincone.cvx.compiling import Compiled, Modes
from mincone.cvx.rewrite import Rewriter
from mincone.solvers.options import Options as SolverOptions
from mincone.solving.attempts import attempt
from mincone.solving.continuous import history
from mincone.solving.fallback import on_one_solver
from mincone.solving.job import Job
from mincone.solving.units import Units
from tests.cvx import random_models
from tests.solving import spoiled

USUAL = Tolerances()


def job_of(problem, solver="CLARABEL", quadratic=True):
    modes = Modes(use_quad_obj=quadratic)
    program = Compiled(Rewriter(problem, {}).problem, solver, modes, Options()).read()
    return Job(program, options=SolverOptions(solvers.find(solver), {}))


def solved(seed):
    kinds = random_models.SECOND_ORDER, random_models.EXPONENTIAL, random_models.SEMIDEFINITE
    if seed % 4 == 3:
        problem = spoiled.drawn(np.random.default_rng(seed)).problem()
    else:
        problem, _ = random_models.model(seed, 0, kinds[seed % 4])
    answer = on_one_solver(job := job_of(problem))
    assert answer.status == "optimal"
    return job.program, answer.x, answer.y


@pytest.mark.parametrize("seed", range(8))
def test_a_spoiled_point_never_passes(seed):
    (program, x, y), rng = solved(seed), np.random.default_rng(seed)
    best = program.objective(x)
    for size in np.geomspace(1e-4, 10, 25):
        moved = x + size * rng.normal(size=len(x)) * (rng.random(len(x)) < 0.4) * (1 + abs(x))
        # The duals may be spoiled too, in the hope of hiding it.
        duals = y * (1 + size * rng.normal(size=len(y)) * rng.integers(2))
        found = verdict.judge(program, moved, duals, USUAL)
        assert not found.optimal or found.cost == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_a_spoiled_dual_never_passes(seed):
    (program, x, y), rng = solved(seed), np.random.default_rng(seed)
    for size in np.geomspace(1e-4, 10, 25):
        moved = y + size * rng.normal(size=len(y)) * (rng.random(len(y)) < 0.4)
        found = verdict.judge(program, x, moved, USUAL)
        if found.optimal:  # It may have been cleaned, and must then give the optimum again.
            bound = program.objective(x) - found.proof.y @ (program.A @ x + program.b)
            assert bound == pytest.approx(program.objective(x), rel=1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_no_change_of_units_alters_a_verdict(seed):
    (program, x, y), rng = solved(seed), np.random.default_rng(seed)
    units = scaling.units(program, 10 ** rng.uniform(-2, 2, program.width))
    scaled = scaling.apply(program, replace(units, objective=10 ** rng.uniform(-9, 9)))
    other = np.linalg.solve(scaled.row_map.toarray().T, y) / scaled.units.objective
    assert verdict.judge(scaled.program, x / units.columns, other, USUAL).optimal
    spoilt = verdict.judge(scaled.program, x / units.columns, 1.1 * other, USUAL)
    assert not spoilt.optimal or not program.objective(x)


@pytest.mark.parametrize("solver", ["CLARABEL", "HIGHS"])
@pytest.mark.parametrize("change", spoiled.CHANGES)
def test_a_solver_that_is_misled_by_wrong_units_proves_nothing_false(change, solver):
    proven = 0
    for seed in range(25):
        (problem, best), rng = spoiled.changed(change, seed), np.random.default_rng(seed)
        job = job_of(problem, solver)
        for spread in (0, 0, 3, 8):
            sizes = 10 ** (rng.uniform(-10, 10) + spread * rng.uniform(-1, 1, job.program.width))
            found = history.judge(job, attempt(job, Units.of_sizes(job.program, sizes)))
            assert found.ray is None
            assert not found.proven or found.verdict.cost == pytest.approx(best, rel=1e-3)
            proven += found.proven
    assert proven


def test_duals_that_cancel_each_other_hide_nothing():
    """Maximise x₀ + x₁ up to 1, with x₀ = x₁ as two inequalities. The point 0 is not optimal."""
    A = [[1.0, -1], [-1, 1], [-1, 0], [1, 0], [0, 1]]
    program = Program.of(A, [0, 0, 1, 0, 0], [Nonneg(5)], c=-np.ones(2))
    assert not verdict.judge(program, np.zeros(2), np.array([1e9, 1e9, 0, 0, 0]), USUAL).optimal
    assert verdict.judge(program, np.ones(2), np.array([1e9 + 1, 1e9, 2, 0, 0]), USUAL).optimal


def test_a_ray_must_cancel_in_every_column():
    """x₀ ≥ 1 and x₀ ≤ tiny·x₁ hold together, however small `tiny` is."""
    for tiny, infeasible in ((0.0, True), (1e-9, False)):
        program = Program.of([[1, 0], [-1, tiny]], [-1, 0], [Nonneg(2)])
        assert (rays.infeasibility(program, np.ones(2), USUAL) is not None) == infeasible


def test_a_row_that_a_ray_barely_touches_still_stops_it():
    for tiny, endless in ((0.0, True), (1e-9, False)):
        program = Program.of([[-tiny, -1], [0, 1]], [1, 0], [Nonneg(2)], c=np.array([-1.0, 0]))
        assert rays.is_unbounded(program, np.array([1.0, 0]), USUAL) == endless


@pytest.mark.parametrize("seed", range(12))
def test_any_vector_is_pulled_into_the_dual_cone(seed):
    (program, x, _), rng = solved(seed), np.random.default_rng(seed)
    s = program.A @ x + program.b
    for _ in range(20):
        y = membership.Dual(program).pulled_in(rng.normal(size=len(s)))
        for _, rows in program.spans():
            assert (y * s)[rows].sum(axis=1).min() >= -1e-4 * (1 + abs(s[rows]).max())
