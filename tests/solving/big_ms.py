"""Small models with a big M. Any M from 1,000 up gives the same optimum."""

import itertools

import cvxpy as cp
import numpy as np


def jobs(rng, big, whole=False, power=1):
    """One machine, and the least weighted end time."""
    length, weight, start = (
        rng.integers(2, 10, 5),
        rng.integers(1, 7, 5),
        cp.Variable(5, integer=whole),
    )
    limits = [start >= rng.integers(0, 6, 5)]
    for i, j in itertools.combinations(range(5), 2):
        z = cp.Variable(boolean=True)
        limits += [start[i] + length[i] <= start[j] + big * (1 - z)]
        limits += [start[j] + length[j] + big <= start[i] + big * (1 + z)]
    end = start + length
    return cp.Problem(cp.Minimize(weight @ (end if power == 1 else end**power)), limits)


def jobs_in_whole_hours(rng, big):
    return jobs(rng, big, whole=True)


def urgent_jobs(rng, big):
    return jobs(rng, big, power=1.5)


def lots(rng, big, kind="boolean"):
    """When to set up a machine, and when to keep stock."""
    made, stock = cp.Variable(8, nonneg=True), cp.Variable(9, nonneg=True)
    on, demand = cp.Variable(8, **{kind: True}), rng.uniform(1, 9, 8)
    limits = [stock[0] == 0, cp.diff(stock) == made - demand, made <= big * on]
    return cp.Problem(cp.Minimize(rng.uniform(5, 20, 8) @ on + cp.sum(stock)), limits)


def batches(rng, big):
    return lots(rng, big, "integer")


def strip(rng, big):
    """The shortest strip that holds four rectangles."""
    sides, corner, length = (
        rng.uniform(1, 5, (4, 2)),
        cp.Variable((4, 2), nonneg=True),
        cp.Variable(),
    )
    far = corner + sides
    limits = [far[:, 0] <= length, far[:, 1] <= 6]
    for i, j in itertools.combinations(range(4), 2):
        apart, overlap = (
            cp.Variable(4, boolean=True),
            cp.hstack([far[i] - corner[j], far[j] - corner[i]]),
        )
        limits += [overlap <= big * (1 - apart), cp.sum(apart) == 1]
    return cp.Problem(cp.Minimize(length), limits)


def three_of_six(rng, big):
    """The least point in any three of six half-spaces."""
    x, dropped = cp.Variable(3), cp.Variable(6, boolean=True)
    limits = [rng.normal(size=(6, 3)) @ x >= rng.uniform(1, 3, 6) - big * dropped]
    return cp.Problem(cp.Minimize(cp.norm1(x)), [*limits, cp.sum(dropped) <= 3])


def trimmed_fit(rng, big):
    """A straight line, through all readings but two."""
    basis = np.c_[np.ones(7), rng.normal(size=7)]
    readings = basis @ [1, 2] + rng.normal(size=7) * rng.choice([0.3, 5], 7)
    line, excused, dropped = cp.Variable(2), cp.Variable(7), cp.Variable(7, boolean=True)
    limits = [cp.abs(excused) <= big * dropped, cp.sum(dropped) <= 2]
    return cp.Problem(cp.Minimize(cp.sum_squares(basis @ line + excused - readings)), limits)


def discs(rng, big):
    """The nearest point in one of five discs, each with a fee."""
    x, chosen, centres = cp.Variable(2), cp.Variable(5, boolean=True), 4 * rng.normal(size=(5, 2))
    cost = cp.sum_squares(x - 5 * rng.normal(size=2)) + rng.uniform(1, 2, 5) @ chosen
    limits = [cp.sum_squares(x - centres[i]) <= 1 + big * (1 - chosen[i]) for i in range(5)]
    return cp.Problem(cp.Minimize(cost), [*limits, cp.sum(chosen) == 1])


def cover(rng, big):
    """The least disc around some points, with a fine for each that it leaves out."""
    centre, radius, left = cp.Variable(2), cp.Variable(nonneg=True), cp.Variable(5, boolean=True)
    points = 3 * rng.normal(size=(5, 2))
    limits = [cp.SOC(radius + big * left[i], centre - points[i]) for i in range(5)]
    return cp.Problem(cp.Minimize(radius**2 + rng.uniform(1, 6, 5) @ left), limits)


FAMILIES = (
    jobs,
    jobs_in_whole_hours,
    urgent_jobs,
    lots,
    batches,
    strip,
    three_of_six,
    trimmed_fit,
    discs,
    cover,
)


def drawn(family, seed, big):
    return family(np.random.default_rng(seed), big)


def optimum(family, seed):
    """By plain Gurobi, with an M that its finest tolerance cannot open."""
    return drawn(family, seed, 1e3).solve(solver="GUROBI", MIPGap=1e-7, IntFeasTol=1e-9)
