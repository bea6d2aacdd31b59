"""Random gurobipy models with logic and nonlinear rows, beside Gurobi's own global optimum.

Their parts share variables, so that no closed form is known. Some are not convex, and a refusal
that says so must be borne out by the two points that it prints.
"""

import re

import gurobipy as gp
import numpy as np
from gurobipy import GRB, nlfunc

import mincone.gurobi
from mincone.checking.enclosures import around
from mincone.errors import InputError
from mincone.gurobi.general import other_parts

SECONDS = 10
_GAP = 1e-3  # Gurobi holds nonlinear rows only to an absolute tolerance.
CONVEX = [
    lambda f, x: x * x,
    lambda f, x: (x + 0.5) ** 1.5,
    lambda f, x: 3 / (x + 0.5),
    lambda f, x: f.exp(x / 3),
    lambda f, x: -f.log(x + 0.5),
    lambda f, x: -f.sqrt(x + 0.1),
    lambda f, x: f.log(1 + 2 / (x + 0.5)),
    lambda f, x: -4 * x / (2 + x),
    lambda f, x: -x * f.log(1 + 8 / (x + 1.5)),
    lambda f, x: -((x + 0.1) ** 0.7) / (1 + (x + 0.1) ** 0.7),
]


class Model:
    def __init__(self, seed):
        self.rng = rng = np.random.default_rng([seed, 2])
        self.m = m = gp.Model()
        m.Params.OutputFlag, m.Params.TimeLimit, m.Params.Threads = 0, SECONDS, 1
        self.x = [
            m.addVar(0, rng.integers(3, 9), vtype=rng.choice(list("CCCI")), name=f"x{k}")
            for k in range(5)
        ]
        self.b = [m.addVar(vtype="B") for _ in range(3)]
        self.free = m.addVar(-GRB.INFINITY)
        self.cost = (self.free - 1) * (self.free - 1)
        for x in self.x:
            self.cost += rng.uniform(0, 1) * x * x * (rng.random() < 0.7) - rng.uniform(-1, 4) * x
        self.cost += self.form(self.b)
        self.rest = []
        for part in rng.choice(PARTS, rng.integers(1, 5)):
            part(self)
        for _ in range(rng.integers(3)):
            m.addConstr(self.form(self.x + self.b) <= rng.uniform(-2, 5))
        top = m.addVar(-GRB.INFINITY)
        m.addConstr(top >= sum(self.rest, 0.0))
        sense = int(rng.choice([GRB.MINIMIZE, GRB.MAXIMIZE]))
        m.setObjective(sense * (self.cost + top), sense)

    def some(self, count, among=None):
        among = among or self.x
        return [among[at] for at in self.rng.choice(len(among), count, replace=False)]

    def form(self, among):
        return gp.quicksum(round(self.rng.normal() * 1.5, 1) * v for v in self.some(3, among))

    def new(self, low=-GRB.INFINITY, **more):
        """A variable with a price of either sign, and perhaps a row."""
        y, use = self.m.addVar(low, **more), self.rng.integers(4)
        self.cost += self.rng.uniform(-2, 3) * y
        if use == 0:
            self.m.addConstr(y + self.form(self.x) <= self.rng.uniform(0, 6))
        return y

    def signed(self):
        y = self.m.addVar(-GRB.INFINITY)
        self.m.addConstr(y == self.form(self.x) + self.rng.uniform(-3, 3))
        return y

    def curve(self):
        return CONVEX[self.rng.integers(len(CONVEX))](nlfunc, *self.some(1))

    def special_set(self):
        members = self.some(self.rng.integers(2, 5), [*self.x, self.free, self.signed()])
        self.m.addSOS(
            int(self.rng.integers(1, 3)), members, self.rng.permutation(len(members)).tolist()
        )

    def indicator(self):
        body = self.form([*self.x, self.free] if self.rng.random() < 0.3 else self.x)
        sense, side = self.rng.choice(list("<>=")), float(self.rng.integers(-2, 5))
        self.m.addGenConstrIndicator(
            *self.some(1, self.b), bool(self.rng.integers(2)), body, sense, side
        )

    def semicontinuous(self):
        low = self.rng.choice([1.5, 3, -6])
        y = self.new(low, ub=low + 4, vtype=self.rng.choice(list("SN")))
        self.cost += (y - self.some(1)[0] + 1) ** 2

    def gate(self):
        add = (self.m.addGenConstrAnd, self.m.addGenConstrOr)[self.rng.integers(2)]
        add(both := self.new(0, vtype="B"), self.some(2, self.b))
        self.b.append(both)

    def extreme(self):
        add = (self.m.addGenConstrMax, self.m.addGenConstrMin)[self.rng.integers(2)]
        add(self.new(self.rng.choice([0, -GRB.INFINITY])), [*self.some(2), self.signed()], 2.0)

    def absolute(self):
        self.m.addGenConstrAbs(y := self.new(self.rng.choice([0, 1])), self.signed())
        self.cost += (y - 2) ** 2 * (self.rng.random() < 0.3)

    def norm(self):
        which = self.rng.choice([1, 2, GRB.INFINITY])
        y = self.m.addVar() if which == 2 else self.new(0)
        self.cost += y
        self.m.addGenConstrNorm(y, [self.signed(), self.signed()], which)

    def piecewise(self):
        places = np.sort(self.rng.choice(np.arange(-2.0, 7), 4, replace=False))
        places[2] = places[2 - (self.rng.random() < 0.2)]
        self.m.addGenConstrPWL(self.signed(), self.new(), places, self.rng.uniform(-3, 3, 4))

    def products(self):
        [b, c], [x] = self.some(2, self.b), self.some(1)
        term = (b * c, b * x, (1 - b) * (x - 2))[self.rng.integers(3)]
        if self.rng.random() < 0.5:
            self.cost += self.rng.uniform(-3, 3) * term
        else:
            self.m.addConstr(self.rng.choice([-1, 1]) * term + self.form(self.x) <= 2)

    def switched_curve(self):
        self.rest.append(self.some(1, self.b)[0] * (self.curve() - 1))

    def convex_row(self):
        self.m.addConstr(
            self.curve() + self.curve() + self.form(self.x) / 3 <= self.rng.uniform(0, 6)
        )

    def definition(self):
        y, total = (self.m.addVar(self.rng.choice([-GRB.INFINITY, -40])) for _ in range(2))
        self.m.addConstr(y == self.curve())
        self.m.addConstr(total == 2 * y + self.form(self.x) / 9)
        self.cost += self.rng.uniform(0, 2) * total

    def function(self):
        [x], y, kind = self.some(1), self.m.addVar(), self.rng.integers(4)
        if kind == 0:
            self.m.addGenConstrExpA(x, y, 1.5)
        elif kind == 1:
            self.m.addGenConstrPow(x, y, self.rng.choice([1.852, 3]))
        elif kind == 2:
            self.m.addGenConstrPoly(x, y, [0.1, 0.2, 1, 2])
        else:
            self.m.addConstr((u := self.m.addVar()) == 1 + x)
            self.m.addGenConstrLog(u, y)
        self.cost += (-2 if kind == 3 else 0.3) * y

    def monotone_row(self):
        (x, y), level = self.some(2), self.rng.uniform(0.3, 2)
        rows = (
            nlfunc.log(1 + x + y) <= level,
            nlfunc.log(1 + x) * nlfunc.sqrt(y + 1) >= level,
            x / (y + 1) >= level,
        )
        self.m.addConstr(rows[self.rng.integers(3)])


PARTS = [
    Model.special_set, Model.indicator, Model.semicontinuous, Model.gate, Model.extreme,
    Model.absolute, Model.norm, Model.piecewise, Model.products, Model.switched_curve,
    Model.convex_row, Model.definition, Model.function, Model.monotone_row,
]  # fmt: skip


def _holds(m):
    """Gurobi 14 may return a point that plainly misses a polynomial or a nonlinear row."""
    rows = (row for part in other_parts(m) for row in part.conditions(lambda v: around(v.X, 1e-4)))
    return all(
        lower - 1e-3 <= high and low <= upper + 1e-3 for _, (low, high), lower, upper in rows
    )


def beside_gurobi(seed, solver):
    m = Model(seed).m
    found = mincone.gurobi.solve(m, solver=solver, time_limit=SECONDS)
    m.Params.DualReductions, m.Params.MIPGap = 0, 1e-5
    m.optimize()
    status = {GRB.OPTIMAL: "optimal", GRB.INFEASIBLE: "infeasible"}.get(m.Status)
    best = m.ObjVal if m.SolCount else None
    note = f"{found.status} {found.objective}, bound {found.bound}, for {status} {best}"
    if status is None or (m.SolCount and not _holds(m)):
        return "unwritable", note
    error = _GAP * (1 + abs(best or 0))
    if best is not None and found.bound is not None and m.ModelSense * (found.bound - best) > error:
        return "wrong", note
    if found.status not in ("optimal", "infeasible", "unbounded"):
        return "flagged", note
    right = found.status == status and (best is None or abs(found.objective - best) <= error)
    return "right" if right else "wrong", note


def _expression(rng, f, x, depth):
    if not depth:
        return x[rng.integers(2)] + float(rng.choice([0.5, 1, 2.5]))
    a, b = (_expression(rng, f, x, rng.integers(depth)) for _ in range(2))
    p, kind = float(rng.choice([-1, 0.5, 0.7, 2, 3])), rng.integers(7)
    if kind < 4:
        return (a + b, a * b, a / b, a / (a + p * p))[kind]
    return a**p if kind == 4 else f.log(1 + a) if kind == 5 else f.exp(-a)


def of_few_atoms(rng, f, x, depth):
    """A polynomial in two or three functions, so that terms look alike, cancel and repeat."""
    seeds = rng.integers(2**30, size=rng.integers(2, 4))
    total = 0
    for _ in range(rng.integers(2, 4)):
        term = float(rng.choice([-1, 1, 1, 2]))
        for seed in rng.choice(seeds[: rng.integers(1, 4)], rng.integers(1, depth + 1)):
            term = term * _expression(np.random.default_rng(seed), f, x, 1)
        total = total + term
    return total


def beside_a_grid(seed, solver, expression=_expression):
    """One random expression on a square, as the objective or in a row."""

    def written(f, x):
        rng = np.random.default_rng([seed, 3])
        return float(rng.choice([-3, 3])) * expression(rng, f, x, 3)

    m, grid = gp.Model(), np.meshgrid(*[np.linspace(0, 3, 301)] * 2)
    x, values = [m.addVar(0, 3, name=f"x{k}") for k in range(2)], written(np, grid)
    level, is_row = float(np.median(values)) + 1e-3, seed % 3 == 0
    if is_row:
        m.addConstr(written(nlfunc, x) <= level)
        values = np.where(values <= level, (grid[0] - 1) ** 2 + (grid[1] - 2) ** 2, np.inf)
    m.setObjective((x[0] - 1) ** 2 + (x[1] - 2) ** 2 if is_row else written(nlfunc, x))
    try:
        found = mincone.gurobi.solve(m, solver=solver, time_limit=SECONDS)
    except InputError as refusal:
        texts = re.findall(r"at \((.*?)\)", str(refusal))
        points = [{int(k): float(v) for k, v in re.findall(r"x(\d) = ([^,]+)", t)} for t in texts]
        if not points:
            return "wrong" if "not convex" in str(refusal) else "refused", str(refusal)
        a, b = (np.array([point.get(k, 1.0) for k in range(2)]) for point in points)
        ends, middle = np.array([written(np, a), written(np, b)]), written(np, (a + b) / 2)
        true = ends.max() <= level < middle if is_row else middle > ends.mean()
        return "refused" if true else "wrong", str(refusal)
    note = f"{found.status} {found.objective} for {values.min()}"
    if found.status != "optimal":
        return "wrong" if found.status in ("infeasible", "unbounded") else "flagged", note
    error = 1e-4 * (1 + abs(values.min()))
    return "right" if found.objective <= values.min() + error else "wrong", note
