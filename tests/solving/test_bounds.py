"""Searches whose bounds would be false, and integers that are large."""

import multiprocessing

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

from mincone import cvx

on_each = pytest.mark.parametrize("solver", ["HIGHS", "SCIP", "GUROBI"])


def solved(objective, *constraints, solver="HIGHS", **options):
    problem = cp.Problem(objective, constraints)
    problem.solve(method="mincone", solver=solver, **options)
    return problem


def assert_optimum(problem, value):
    assert (problem.status, problem.value) == ("optimal", approx(value, rel=2e-4))


@on_each
def test_a_small_distance_from_a_large_number(solver):
    z = cp.Variable(integer=True)
    assert_optimum(solved(cp.Minimize((z - 1e8 - 0.3) ** 2), solver=solver), 0.09)
    assert z.value == 1e8


@on_each
def test_a_flat_optimum_far_away(solver):
    z = cp.Variable(integer=True)
    assert_optimum(solved(cp.Maximize(cp.sqrt(z) - 1e-5 * z), solver=solver), 25_000)


@on_each
@pytest.mark.parametrize("size", [3e4, 5e8, 1e10])
def test_a_lot_size(solver, size):
    z = cp.Variable(integer=True)
    cost = z / size + size * cp.inv_pos(z)
    assert_optimum(solved(cp.Minimize(cost), z >= 1, solver=solver), 2)


@on_each
def test_large_counts_in_an_equation_beside_a_binary(solver):
    z, b = cp.Variable(2, integer=True), cp.Variable(boolean=True)
    cost = cp.sum(cp.square(z / 1e9)) + 7 * (b - 0.3) ** 2
    problem = solved(cp.Minimize(cost), 7 * z[0] + 11 * z[1] == 17e9 + 1, solver=solver)
    assert_optimum(problem, 17**2 / 170 + 0.63)
    assert [7, 11] @ z.value == 17e9 + 1


@on_each
def test_a_large_count_that_cannot_be_even(solver):
    z = cp.Variable(integer=True)
    problem = solved(cp.Minimize(cp.square(z / 1e8)), 2 * z == 2e8 + 1, solver=solver)
    assert problem.status == "infeasible"


def test_a_coefficient_that_looks_like_dust_beside_a_binary():
    x, u, b, n = cp.Variable(nonneg=True), cp.Variable(), cp.Variable(boolean=True), 2.35e11
    v = u / 4080
    cost = b + 85 * (x**5 / n**5 - 5 * x / n + 5) + 0.65 * (-cp.entr(v) - v + 2)
    assert_optimum(solved(cp.Minimize(cost)), 85.65)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("solver", ["HIGHS", "SCIP"])
@pytest.mark.parametrize("case", range(3))
def test_growth_without_a_ray_is_never_optimal(solver, case):
    z, y, b = cp.Variable(integer=True), cp.Variable(), cp.Variable(boolean=True)
    goal, *rows = [(z, z**2 <= y), (z, z <= cp.log(y)), (cp.sqrt(y) + b,)][case]
    problem = solved(cp.Maximize(goal), *rows, solver=solver, time_limit=20)
    assert problem.status in ("unbounded", "unbounded_inaccurate", "optimal_inaccurate")
    assert cvx.report(problem).bound is None


@on_each
def test_an_integer_that_only_a_domain_makes_binary(solver):
    z = cp.Variable(integer=True, bounds=[0, 2])
    assert_optimum(solved(cp.Minimize((1 - z) ** 3 - 5 * z), solver=solver), -5)


@on_each
def test_a_cone_of_two_entries(solver):
    z, t = cp.Variable(1, integer=True), cp.Variable()
    assert_optimum(solved(cp.Minimize(t), cp.SOC(t, z - 1.3), solver=solver), 0.3)


def test_integers_that_miss_a_cone_narrowly():
    z = cp.Variable(2, integer=True)
    rows = z >= 0, cp.sum(z) >= 9, cp.sum(cp.exp(z)) <= 203.002
    assert solved(cp.Minimize(z[0] + 2 * z[1]), *rows).status == "infeasible"


def knapsack(seed=0, count=30, **options):
    rng, x = np.random.default_rng(seed), cp.Variable(count, boolean=True)
    worth, weight = rng.uniform(10, 20, (2, count))
    return solved(cp.Maximize(worth @ x), cp.norm(cp.multiply(weight, x)) <= 40, **options)


def test_a_gap_inside_the_users_absolute_one():
    best, rough = knapsack(), knapsack(mip_abs_gap=30)
    assert rough.status == "optimal" and best.value - 30 <= rough.value <= best.value + 0.1


def _status(seed):
    return knapsack(seed, 8).status


@pytest.mark.filterwarnings("ignore:.*fork")
def test_highs_runs_after_a_fork_and_with_other_threads():
    assert [knapsack(0, 8, threads=count).status for count in (2, 3, 2)] == ["optimal"] * 3
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(_status, [1, 2]).get(60) == ["optimal"] * 2
