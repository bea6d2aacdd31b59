"""Families of ordinary models with integers. Each is written for CVXPY and for PySCIPOpt.

The form for PySCIPOpt states the nonlinear functions themselves, as a user of SCIP would.
"""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import pyscipopt as scip


class Pair(NamedTuple):
    problem: cp.Problem
    model: Any


def _model(**shapes: tuple[Any, str, float]) -> tuple[Any, list[Any]]:
    """Nonnegative variables, each with its shape, type and upper bound."""
    model = scip.Model()
    model.hideOutput()
    return model, [model.addMatrixVar(n, vtype=kind, ub=top) for n, kind, top in shapes.values()]


def _minimise(model: Any, linear: Any, terms: list[Any]) -> None:
    """SCIP's objective is linear, so each nonlinear term gets a variable."""
    costs = [model.addVar(lb=None) for _ in terms]
    for cost, term in zip(costs, terms, strict=True):
        model.addCons(term <= cost)
    model.setObjective(linear + scip.quicksum(costs))


def generators(rng: np.random.Generator, count: int = 80) -> Pair:
    """Which generators to run, each at 30% or more, with a fuel cost to the power 1.74."""
    top, start = rng.uniform(1, 6, count), rng.uniform(2, 4, count)
    fuel, start, load = rng.uniform(1, 3, count) / top**0.74, start * top**0.8, 0.4 * top.sum()
    on, p = cp.Variable(count, boolean=True), cp.Variable(count)
    limits = [cp.sum(p) >= load, p <= cp.multiply(top, on), p >= cp.multiply(0.3 * top, on)]
    problem = cp.Problem(cp.Minimize(start @ on + fuel @ p**1.74), limits)
    model, (on, p) = _model(on=(count, "B", 1), p=(count, "C", 6))
    model.addCons(p.sum() >= load)
    model.addMatrixCons(p <= top * on)
    model.addMatrixCons(p >= 0.3 * top * on)
    _minimise(model, (start * on).sum(), [fuel[i] * p[i] ** 1.74 for i in range(count)])
    return Pair(problem, model)


def warehouses(rng: np.random.Generator, sites: int = 10, towns: int = 30) -> Pair:
    """Which warehouses to open, where a route's cost grows as its share to the power 1.5."""
    rent = rng.uniform(0.5, 1.5, sites)
    route = 3 * np.linalg.norm(rng.random((sites, 1, 2)) - rng.random((1, towns, 2)), axis=2)
    on, share = cp.Variable((sites, 1), boolean=True), cp.Variable((sites, towns))
    cost = rent @ on[:, 0] + cp.sum(cp.multiply(route, share**1.5))
    problem = cp.Problem(
        cp.Minimize(cost), [cp.sum(share, axis=0) == 1, share <= on @ np.ones((1, towns))]
    )
    model, (on, share) = _model(on=(sites, "B", 1), share=((sites, towns), "C", 1))
    model.addMatrixCons(share.sum(axis=0) == 1)
    for at in np.ndindex(route.shape):
        model.addCons(share[at] <= on[at[0]])
    _minimise(
        model, (rent * on).sum(), [route[at] * share[at] ** 1.5 for at in np.ndindex(route.shape)]
    )
    return Pair(problem, model)


def spare_parts(rng: np.random.Generator, count: int = 60) -> Pair:
    """Whole spares under limits on money, weight and room. Each cuts a loss by a factor."""
    loss, rate, use = (
        rng.uniform(1, 9, count),
        rng.uniform(0.2, 0.9, count),
        rng.uniform(1, 9, (3, count)),
    )
    n, room = cp.Variable(count, integer=True, bounds=[0, 12]), 2.5 * use.sum(axis=1)
    problem = cp.Problem(cp.Minimize(loss @ cp.exp(-cp.multiply(rate, n))), [use @ n <= room])
    model, [n] = _model(n=(count, "I", 12))
    model.addMatrixCons(use @ n <= room)
    _minimise(model, 0, [loss[i] * scip.exp(-rate[i] * n[i]) for i in range(count)])
    return Pair(problem, model)


def fair_shares(rng: np.random.Generator, people: int = 5, goods: int = 25) -> Pair:
    """Indivisible goods, for the greatest weighted geometric mean of the people's utilities."""
    worth, claims = rng.uniform(1, 9, (people, goods)), rng.integers(5, 30, people)
    gets = cp.Variable((people, goods), boolean=True)
    mean = cp.geo_mean(cp.sum(cp.multiply(worth, gets), axis=1), claims.tolist())
    problem = cp.Problem(cp.Minimize(-mean), [cp.sum(gets, axis=0) == 1])
    model, (gets, u) = _model(gets=((people, goods), "B", 1), u=(people, "C", 9 * goods))
    model.addMatrixCons(gets.sum(axis=0) == 1)
    model.addMatrixCons(u <= (worth * gets).sum(axis=1))
    _minimise(model, 0, [-scip.quickprod(u[i] ** (c / claims.sum()) for i, c in enumerate(claims))])
    return Pair(problem, model)


def sparse_fit(rng: np.random.Generator, rows: int = 40, count: int = 14) -> Pair:
    """The four features, with positive weights, that fit best by errors to the power 1.3."""
    X = rng.normal(size=(rows, count))
    y = X[:, :6] @ rng.uniform(0.5, 2, 6) + rng.normal(size=rows)
    used, w = cp.Variable(count, boolean=True), cp.Variable(count, nonneg=True)
    problem = cp.Problem(
        cp.Minimize(cp.sum(cp.abs(X @ w - y) ** 1.3)), [w <= 4 * used, cp.sum(used) <= 4]
    )
    model, (used, w, miss) = _model(used=(count, "B", 1), w=(count, "C", 4), miss=(rows, "C", 1e3))
    model.addMatrixCons(w <= 4 * used)
    model.addCons(used.sum() <= 4)
    model.addMatrixCons(X @ w - y <= miss)
    model.addMatrixCons(y - X @ w <= miss)
    _minimise(model, 0, [miss[i] ** 1.3 for i in range(rows)])
    return Pair(problem, model)


FAMILIES = generators, warehouses, spare_parts, fair_shares, sparse_fit
