"""Any expressions on a few small variables, convex or not, beside the value at every point.

Many are refused. The rest try the prover on what nobody would think to write: parts that repeat or
cancel, sides that are just reached, and equations that define a variable.
"""

import itertools
import math
import operator
import random
from functools import reduce

import cvxpy as cp
import numpy as np

import mincone.cvx  # noqa: F401
from mincone.conic.lowering.powers import Options
from mincone.control import Clock
from mincone.formats import solving
from mincone.formats.algebraic import Algebraic, Column
from mincone.model.expressions import Leaf, Node, difference, through
from mincone.model.linear import Variable
from mincone.model.parts import Between, Either, Indicator
from mincone.solving import Settings
from tools.differential.writer import UnwritableError

_RANGES = (0, 4), (1, 5), (-3, 3), (-4, -1), (-2, 0), (1, 2), (2, 2), (-1, 1)
_PAIRED = {"sum": operator.add, "prod": operator.mul, "div": operator.truediv, "pow": operator.pow}
_NAMES = {"max": "maximum", "min": "minimum"}
_KINDS = "sum sum prod prod scale div pow pow abs max min log exp sqrt piecewise neg"
_SECONDS, _LARGEST = 10, 1e4


def _applied(library, name, arguments):
    if name in _PAIRED:
        return reduce(_PAIRED[name], arguments)
    if name == "neg":
        return -arguments[0]
    if name != "piecewise":
        return getattr(library, _NAMES.get(name, name))(*arguments)
    x, places, heights = arguments[0], arguments[1::2], arguments[2::2]
    first, last = np.diff(heights) / np.diff(places)
    beyond = first * np.minimum(x - places[0], 0) + last * np.maximum(x - places[-1], 0)
    return np.interp(x, places, heights) + beyond


def _copy(tree):
    return Node(tree[0], list(map(_copy, tree[1]))) if isinstance(tree, Node) else tree


class Model:
    """In every other one, the first variable is continuous, and the points are only a grid."""

    def __init__(self, seed):
        self.rng, self.is_grid, self._used = random.Random(seed), bool(seed % 2), []
        ends = [*self.rng.choices(_RANGES, k=2), *[(0, 1)] * self.rng.randint(1, 2)]
        self.columns = [
            Column(name, Variable(float(low), float(high), name != "x" or not self.is_grid))
            for name, (low, high) in zip("xybc", ends, strict=False)
        ]
        axes = [np.arange(low, high + 1.0) for low, high in ends]
        axes[0] = np.linspace(*ends[0], 241) if self.is_grid else axes[0]
        self.at = dict(zip("xybc", np.array(list(itertools.product(*axes))).T, strict=False))
        self.feasible, self.defined = np.ones((2, len(self.at["x"])), bool)
        self.parts = [self._definition(name) for name in "zw"[: self.rng.choice([0, 1, 1, 2])]]
        self.parts += [self._constraint() for _ in range(self.rng.randint(0, 2))]
        goal = self._tree(3) if self.rng.random() < 0.7 else self._linear()
        self.goal = Node("sum", [goal, self._linear()]) if self.rng.random() < 0.6 else goal
        self.sense = self.rng.choice([1.0, 1.0, -1.0])
        costs = self.sense * self._values(self.goal)
        self.best = costs[self.feasible & self.defined].min(initial=math.inf)

    def _values(self, tree):
        if not isinstance(tree, Node):
            own = self.at[tree.variable.name] if isinstance(tree, Leaf) else tree
            return own + np.zeros(len(self.feasible))
        numbers = tree.operation == "piecewise"
        arguments = [a if numbers and k else self._values(a) for k, a in enumerate(tree.arguments)]
        found = _applied(np, tree.operation, arguments)
        self.defined &= np.isfinite(found)
        if (abs(found[self.defined]) > _LARGEST).any():
            raise UnwritableError
        return found

    def _factor(self):
        return self.rng.choice([-2.0, -1.0, 1.0, 1.0, 2.0, 0.5, 3.0])

    def _linear(self):
        leaves = list(map(Leaf, self.rng.sample(self.columns, self.rng.randint(1, 2))))
        if self.rng.random() < 0.4:
            return leaves[0]
        terms = [Node("prod", [self._factor(), leaf]) for leaf in leaves]
        return Node("sum", [*terms, self.rng.choice([0.0, 1.0, 5.0, -1.0, 9.0])])

    def _operation(self, depth):
        rng = self.rng
        kind, first = rng.choice(_KINDS.split()), self._tree(rng.randrange(depth))
        if kind == "piecewise":
            return through(
                first, sorted(rng.sample(range(-3, 5), 3)), rng.choices(range(-3, 4), k=3)
            )
        if kind == "scale":
            return Node("prod", [self._factor(), first])
        if kind == "pow":
            return Node(kind, [first, rng.choice([2.0, 2.0, 3.0, -1.0, -2.0, 0.5, 1.5, 4.0, -0.5])])
        paired = kind in _PAIRED or kind in _NAMES
        return Node(kind, [first, self._tree(rng.randrange(depth))] if paired else [first])

    def _tree(self, depth):
        if self._used and self.rng.random() < 0.3:
            tree = self.rng.choice(self._used)
            return tree if self.rng.random() < 0.5 else _copy(tree)
        self._used.append(self._operation(depth) if depth else self._linear())
        return self._used[-1]

    def _definition(self, name):
        tree = self._tree(self.rng.randint(1, 2))
        low, high = self.rng.choice([(-math.inf, math.inf), (0.0, math.inf), (-math.inf, 4.1)])
        self.at[name] = values = self._values(tree)
        self.feasible &= (low <= values) & (values <= high)
        self.columns.append(column := Column(name, Variable(low, high)))
        return Between(None, name, difference(tree, Leaf(column)), 0.0, 0.0)

    def _row(self):
        """With the points at which it holds."""
        values = self._values(tree := self._tree(2))
        reached = values[np.isfinite(values)].tolist() or [0.0]
        some = self.rng.choice(reached)
        off = some + self.rng.choice([-0.0137, 0.0137]) * (1 + abs(some))
        side = self.rng.choice([0.0, 0.0, some, min(reached), max(reached), *[off] * 5])
        low, high = self.rng.choice([(some, some), *[(-math.inf, side), (side, math.inf)] * 4])
        slack = 1e-12 * abs(values)
        return Between(None, "row", tree, low, high), (low <= values + slack) & (
            values - slack <= high
        )

    def _constraint(self):
        (row, holds), kind = self._row(), self.rng.random()
        if kind < 0.25:
            on = self.rng.random() < 0.5
            row, holds = (
                Indicator(None, "if", self.columns[2], on, row),
                holds | (self.at["b"] != on),
            )
        elif kind < 0.4:
            other, also = self._row()
            row, holds = Either(None, "or", [row, other]), holds | also
        self.feasible &= holds
        return row


def _as_a_file(model, solver):
    given = Algebraic(model.columns, model.parts, model.goal, model.sense)
    *_, found = solving.stages(given, Settings(solver, clock=Clock(_SECONDS)), Options())
    return found.status, found.objective, found.bound


def _in_cvxpy(model, solver):
    own = {id(each): cp.Variable(integer=each.known.integer) for each in model.columns}

    def written(tree):
        if not isinstance(tree, Node):
            return own[id(tree.variable)] if isinstance(tree, Leaf) else tree
        name, arguments = tree
        # CVXPY gives these powers a smaller domain.
        if name == "piecewise" or (name == "pow" and arguments[1] in (3, -1, -2)):
            raise UnwritableError
        return _applied(cp, name, list(map(written, arguments)))

    rows = []
    limited = [(Leaf(each), *each.known[:2]) for each in model.columns]
    for tree, low, high in limited + [(each.body, each.lower, each.upper) for each in model.parts]:
        body = written(tree)
        sides = [body >= low] * (low > -math.inf) + [body <= high] * (high < math.inf)
        rows += [body == low] if low == high else sides
    problem = cp.Problem(cp.Minimize(model.sense * written(model.goal)), rows)
    value = problem.solve(method="mincone", solver=solver, time_limit=_SECONDS)
    return problem.status, None if value is None else model.sense * value, None


def beside_every_point(seed, solver):
    model = Model(seed)
    plain = seed % 3 == 0 and all(isinstance(each, Between) for each in model.parts)
    status, value, bound = (_in_cvxpy if plain else _as_a_file)(model, solver)
    best, sense = model.best, model.sense
    note = f"{status} {value}, bound {bound}, for {sense * best}"
    error = 3e-4 * (1 + abs(best)) if best < math.inf else 0.0
    if bound is not None and sense * bound > best + error:
        return "wrong", note
    if status not in ("optimal", "infeasible", "unbounded"):
        return "flagged", note
    cost = (
        sense * value if status == "optimal" else math.inf * (1 if status == "infeasible" else -1)
    )
    if cost > best + error:
        return "wrong", note
    # A better answer may lie off the grid, or where a term has only a limit, as log 0 does.
    further = not model.defined.all() or (model.is_grid and status == "optimal")
    return "right" if further or cost >= best - error else "wrong", note
