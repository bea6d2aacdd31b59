"""Models with logic beside SCIP, and the time to read a large model."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pyscipopt as scip

import mincone.cvx
import mincone.scip
from benchmarks.contestants import GAP, TUNED
from benchmarks.harness import Options, Table, timed
from mincone.formats.nl import reader
from mincone.solving import choice

_SECONDS = 20


def unit_commitment(m: Any, rng: np.random.Generator) -> Any:
    """Indicators switch each unit's output."""
    units, hours, cost = 12, 8, 0
    top, fuel = rng.uniform(50, 200, units), rng.uniform(0.5, 2, units)
    on = [[m.addVar(vtype="B") for _ in range(hours)] for _ in range(units)]
    power = [[m.addVar(ub=most) for _ in range(hours)] for most in top]
    for i, t in np.ndindex(units, hours):
        m.addConsIndicator(power[i][t] <= 0, on[i][t], activeone=False)
        m.addConsIndicator(-power[i][t] <= -0.3 * top[i], on[i][t])
        m.addCons((burnt := m.addVar()) >= fuel[i] * power[i][t] ** 1.5)
        m.addCons((start := m.addVar()) >= on[i][t] - on[i][t - 1])
        cost += burnt + 2 * top[i] * on[i][t] + 3 * top[i] * start
    for t, share in enumerate(rng.uniform(0.3, 0.7, hours)):
        m.addCons(scip.quicksum(each[t] for each in power) >= share * top.sum())
    return cost


def single_sourcing(m: Any, rng: np.random.Generator) -> Any:
    """An SOS1 set for each customer, and congestion at each depot."""
    far, demand, cost = rng.uniform(1, 9, (25, 5)), rng.uniform(1, 5, 25), 0
    sent = [[m.addVar() for _ in row] for row in far]
    for row, prices, wanted in zip(sent, far, demand, strict=True):
        m.addConsSOS1(row)
        m.addCons(scip.quicksum(row) == wanted)
        cost += scip.quicksum(price * x for price, x in zip(prices, row, strict=True))
    for column in zip(*sent, strict=True):
        m.addCons((load := m.addVar()) == scip.quicksum(column))
        m.addCons((delay := m.addVar()) >= 0.05 * load**2.5)
        cost += delay
    return cost


def volume_discounts(m: Any, rng: np.random.Generator) -> Any:
    """An SOS2 set for each channel's price, and sales that saturate."""
    amounts, spent, cost = np.array([0, 10, 30, 60, 100.0]), 0, 0
    for _ in range(14):
        prices = np.append(0, np.cumsum(np.diff(amounts) * np.sort(rng.uniform(0.3, 2, 4))[::-1]))
        m.addConsSOS2(weights := [m.addVar() for _ in amounts])
        m.addCons(scip.quicksum(weights) == 1)
        m.addCons((bought := m.addVar()) == np.dot(amounts, weights))
        m.addCons((sales := m.addVar()) <= rng.uniform(20, 60) * scip.log(1 + 0.1 * bought))
        spent, cost = spent + np.dot(prices, weights), cost - sales
    m.addCons(spent <= 450)
    return cost


def _model(family: Callable[..., Any], seed: int) -> Any:
    (m := scip.Model()).hideOutput()
    m.setObjective(family(m, np.random.default_rng(seed)))
    return m


def _ours(m: Any) -> float | None:
    found = mincone.scip.solve(m, time_limit=_SECONDS)
    return found.objective if found.status == "optimal" else None


def _as_written(m: Any) -> float | None:
    m.setParams(TUNED | {"limits/time": _SECONDS})
    m.optimize()
    return m.getObjVal() if m.getStatus() in ("optimal", "gaplimit") else None


def _logic(quick: bool) -> Table:
    rows, seeds = [], range(1 if quick else 4)
    for family in (volume_discounts, single_sourcing, unit_commitment)[: 1 if quick else None]:
        runs = [
            [timed(partial(way, _model(family, seed))) for seed in seeds]
            for way in (_ours, _as_written)
        ]
        pairs = [(a, b) for (_, a), (_, b) in zip(*runs, strict=True) if None not in (a, b)]
        rows.append([family.__name__.replace("_", " ")])
        for own in runs:
            seconds, values = zip(*own, strict=True)
            rows[-1] += [len(values) - values.count(None), float(np.mean(seconds))]
        rows[-1].append(sum(abs(a - b) > 4 * GAP * abs(b) for a, b in pairs))
    return Table(
        "Models with logic",
        f"The PySCIPOpt models of `benchmarks/logic.py`, with {len(seeds)} seeds and {_SECONDS} s "
        "each. They have SOS2 sets, SOS1 sets and indicators, in that order. mincone has no solver "
        "named and no Gurobi. Tuned SCIP gets the same model as it is written.",
        ["model", "mincone solved", "mean (s)", "SCIP solved", "SCIP's mean (s)", "optima differ"],
        rows,
    )


def _nl(terms: int) -> list[Any]:
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(terms), bounds=(0, 9))
    m.cost = pyo.Objective(expr=sum((1 + k % 7) * x**1.5 for k, x in m.x.items()))
    m.total = pyo.Constraint(expr=sum(m.x.values()) >= terms)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "large.nl")
        works = partial(m.write, str(path)), partial(reader.read, path)
        written, read = (timed(work, 3)[0] for work in works)
    return [f"reading {terms:,} powers from an NL file", read, "Pyomo writes it", written]


def _vector(size: int) -> list[Any]:
    (x, y), c = (cp.Variable(size, nonneg=True) for _ in range(2)), np.linspace(1, 2, size)
    cost = cp.Minimize(c @ x + cp.sum(y))
    problems = cp.Problem(cost, [cp.multiply(x, y) >= 1]), cp.Problem(cost, [y >= cp.inv_pos(x)])
    ours = timed(partial(problems[0].solve, method="mincone", solver="CLARABEL"))[0]
    plain = timed(partial(problems[1].solve, solver="CLARABEL"))[0]
    return [f"solving {size:,} entries of `x·y ≥ 1`", ours, "CVXPY, on `y ≥ 1/x`", plain]


def run(options: Options) -> list[Table]:
    installed, choice._COMMERCIAL, size = choice._COMMERCIAL, (), 100 if options.quick else 10_000
    logic, choice._COMMERCIAL = _logic(options.quick), installed
    return [
        logic,
        Table(
            "Reading large models",
            "The reading of a file is the best of three runs, and leaves out the proof of "
            "convexity. The solve includes that proof.",
            ["work", "mincone (s)", "beside it", "its time (s)"],
            [_nl(size), _nl(10 * size), _vector(size)],
        ),
    ]
