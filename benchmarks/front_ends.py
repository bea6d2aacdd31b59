"""The gurobipy, PySCIPOpt and Pyomo front ends: answers in any units, and the time to read."""

import gc
import io
import time

import numpy as np
import pyomo.environ as pyo
from pyomo.repn.plugins.nl_writer import NLWriter

from benchmarks.harness import Options, Table
from mincone.model.solved import problem_of
from mincone.pyomo.parts import Parts
from tests.embedding import idle_limits as limits
from tests.embedding import writers
from tests.embedding.families import GROUPS

_MARKS = ["cases", "right", "failure shows", "wrong"]


def _counts(marks: str) -> list[int]:
    return [len(marks), marks.count(".") + marks.count("!"), marks.count("?"), marks.count("W")]


def _answers(options: Options) -> Table:
    sizes = (1e3,) if options.quick else writers.MAGNITUDES
    ways = [(name, False) for name in (*writers.WHOLE, "gurobipy", "PySCIPOpt", "mincone.powers")]
    ways.insert(4, ("gurobipy", True))
    rows = []
    for name, scale in ways:
        marks = "".join(writers.marks(name, group, sizes, scale) for group in GROUPS)
        way = name if name in writers.WHOLE else f"{name}{', with scale' * scale}, own solver"
        rows.append([way, *_counts(marks)])
    return Table(
        "Front ends in any units",
        "Thirteen small models with powers, logarithms and integers, each at seven magnitudes from "
        "1e-6 to 1e9, against closed forms or enumeration. An answer is right within 1e-4, or 1e-5 "
        "for log and exp. A failure shows if there is a warning, a status other than optimal, "
        "infeasible or unbounded, or a failed `check`. Anything else is wrong. The solvers have "
        f"their default tolerances, a gap of 1e-6 and {writers.SECONDS} s. In the rows marked "
        '"own solver", the user adds the cones and calls Gurobi or SCIP. A PySCIPOpt model '
        "stores a cost below 1e-9 as 0, so for `mincone.scip.solve` such an objective is first "
        "multiplied.",
        ["way to solve", *_MARKS],
        rows,
    )


def _idle_limits(options: Options) -> Table:
    seeds, rows = 1 if options.quick else 5, []
    for name in ("mincone.gurobi.solve", "gurobipy"):
        marks = "".join(writers.idle_marks(name, each.__name__, seeds) for each in limits.FAMILIES)
        rows.append([name if name in writers.WHOLE else f"{name}, own solver", *_counts(marks)])
    return Table(
        "Front ends under idle limits",
        "Eight families of seeded gurobipy models with solutions from 0.01 to 1,000, under eight "
        "kinds of upper limit of up to 1e9 that do not bind. Answers are marked as in the table "
        "above.",
        ["way to solve", *_MARKS],
        rows,
    )


def large_model(terms: int, nonlinear: float) -> pyo.ConcreteModel:
    """Rows of ten linear terms, and an objective of powers, squares and logarithms."""
    rng, model, count = np.random.default_rng(0), pyo.ConcreteModel(), int(terms * nonlinear)
    width = max(count, terms // 10)
    model.x, model.rows = pyo.Var(range(width), bounds=(0.1, 10)), pyo.ConstraintList()
    for _ in range((terms - count) // 10):
        pairs = zip(rng.uniform(1, 2, 10).tolist(), rng.integers(width, size=10), strict=True)
        model.rows.add(sum(a * model.x[at] for a, at in pairs) >= 20)
    forms = lambda x: x**1.5, lambda x: (x - 2) ** 2, lambda x: -pyo.log(x), lambda x: 3 / x
    model.cost = pyo.Objective(expr=sum(forms[at % 4](model.x[at]) for at in range(count)))
    return model


def _seconds(read, model) -> float:
    times = []
    for _ in range(3):
        gc.collect()
        start = time.process_time()
        read(model)
        times.append(time.process_time() - start)
    return min(times)


def _reading(options: Options) -> Table:
    rows = []
    for share in (0.01, 0.1, 1.0):
        for terms in (1000,) if options.quick else (10_000, 100_000):
            model = large_model(terms, share)
            ours = _seconds(lambda each: problem_of(Parts(each).as_model(), False), model)
            theirs = _seconds(lambda each: NLWriter().write(each, io.StringIO()), model)
            rows.append([f"{share:.0%}", terms, ours, theirs, ours / theirs])
    return Table(
        "Reading a Pyomo model",
        "Processor time from the model to the cone program, with the proof of convexity, beside "
        "Pyomo's NL writer on the same model. Each is the best of three runs.",
        ["nonlinear terms", "terms", "mincone, s", "NL writer, s", "ratio"],
        rows,
    )


def run(options: Options) -> list[Table]:
    return [_answers(options), _idle_limits(options), _reading(options)]
