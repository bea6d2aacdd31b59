"""Means, powers, norms and logarithms for a PySCIPOpt model, as cones that SCIP recognises."""

import math
from collections.abc import Callable, Hashable, Iterator
from functools import cache, cached_property
from typing import Any
from weakref import WeakKeyDictionary

import pyscipopt as _scip

from mincone.checking.enclosures import Ends
from mincone.embedding import Calls, Solution, solution
from mincone.embedding.backend import Affine, Quadratic
from mincone.embedding.quadratic import QuadraticBackend, Row
from mincone.embedding.records import Record
from mincone.errors import InputError, quote
from mincone.model.expressions import Leaf, Node, degree, ends_of
from mincone.model.linear import Variable
from mincone.model.parts import Part
from mincone.model.written import Condition, Values
from mincone.scip.printed import KINDS, LINEAR, Listing
from mincone.solving import Event

__all__ = [
    "add_exp",
    "add_geo_mean",
    "add_log",
    "add_monomial",
    "add_pnorm",
    "add_power",
    "add_power_cone",
    "solve",
]

_EAGER = 1000  # Up to this many variables, an unknown one is always looked for in the whole list.

_PLUGINS = {"constraints": "constraint handler", "pricers": "pricer", "benders": "decomposition"}
_memories: WeakKeyDictionary[Any, dict[str, Any]] = WeakKeyDictionary()


@cache
def _own_parameters() -> frozenset[str]:
    return frozenset(_scip.Model().getParams())


def _require_model(model: Any) -> None:
    if not isinstance(model, _scip.Model):
        raise InputError(f"model must be a pyscipopt.Model, not {type(model).__name__}")


class _Scip(QuadraticBackend):
    largest = 1e15

    def __init__(self, model: Any, name: str) -> None:
        _require_model(model)
        if model.getStage() != _scip.SCIP_STAGE.PROBLEM:
            raise InputError("the model has been solved; call model.freeTransform() first")
        super().__init__(model, name)

    def memory(self) -> dict[str, Any]:
        memory = _memories.setdefault(self.model, {})
        problem, count = self.model.getProbName(), self.model.getNVars(False)
        # readProblem puts another problem into the same object.
        if memory.get("problem") != problem or count < memory["variables"]:
            memory.clear()
        memory.update(problem=problem, variables=count)
        return memory

    def names(self) -> Iterator[str]:
        return (each.name for each in (*self.model.getVars(), *self.model.getConss()))

    def records(self) -> dict[str, Record]:
        records: dict[str, Record] = self.memory().setdefault("records", {})
        return records

    def variable_name(self, variable: Any) -> str:
        return str(variable.name)

    def _number(self, value: float) -> float:
        return math.copysign(math.inf, value) if self.model.isInfinity(abs(value)) else value

    def is_expression(self, value: Any) -> bool:
        return isinstance(value, _scip.Expr | _scip.scip.GenExpr)

    @cached_property
    def _known(self) -> dict[str, Any]:
        known: dict[str, Any] = self.memory().setdefault("known", {"pointers": set(), "last": -1})
        return known

    def _is_mine(self, variable: Any) -> bool:
        """SCIP takes a variable of another model without a word, and then misreads it.

        Only the whole list can tell. A long loop that adds variables reads it ever more rarely.
        """
        known, count = self._known, self.model.getNVars(False)
        if variable.ptr() in known["pointers"]:
            return True
        recent = _EAGER < count < 2 * len(known["pointers"])
        if recent and variable.getIndex() > known["last"]:
            return True
        variables = self.all_variables()
        known["pointers"] = {each.ptr() for each in variables}
        known["last"] = max((each.getIndex() for each in variables), default=-1)
        return variable.ptr() in known["pointers"]

    def quadratic(self, value: Any) -> Quadratic | None:
        if not isinstance(value, _scip.Expr) or value.degree() > 2:
            return None
        parts: list[list[Any]] = [[], [], []]
        for term, a in value.terms.items():
            variables = [term[at] for at in range(len(term))]
            if not all(map(self._is_mine, variables)):
                return None
            parts[len(term)].append((a, *variables))
        return Quadratic(parts[2], Affine(parts[1], float(sum(a for (a,) in parts[0]))))

    def affine(self, value: Any) -> Affine | None:
        found = self.quadratic(value)
        return found.affine if found and not found.products else None

    def key(self, variable: Any) -> Hashable:
        return int(variable.ptr())

    def column(self, variable: Any) -> Variable:
        lower, upper = map(self._number, (variable.getLbOriginal(), variable.getUbOriginal()))
        start = math.nan
        if self._start is not None:
            start = self._number(self.model.getSolVal(self._start, variable))
        return Variable(lower, upper, variable.vtype() in ("BINARY", "INTEGER"), start)

    @cached_property
    def _start(self) -> Any:
        """The best solution that the user has added, or that an earlier solve left."""
        unsolved = self.model.getStage() == _scip.SCIP_STAGE.PROBLEM
        return next(iter(self.model.getSols()), None) if unsolved else None

    def plain_variable(self, value: Any) -> tuple[Hashable, float] | None:
        if not isinstance(value, _scip.Variable):
            return None
        return ("variable", value.ptr()), value.getLbOriginal()

    def _row(self, row: Any, body: Quadratic) -> Row:
        sides = map(self._number, (self.model.getLhs(row), self.model.getRhs(row)))
        return Row(row, row.name, body, *sides)

    def linear_rows(self) -> Iterator[Row]:
        model = self.model
        for row in model.getConss(False):
            if row.getConshdlrName() in LINEAR:
                terms, constant = [], 0.0
                for a, variable in zip(model.getConsVals(row), model.getConsVars(row), strict=True):
                    if negated := variable.getStatus() == "NEGATED":
                        variable, constant = self._original(variable), constant + a
                    terms.append((-a if negated else a, variable))
                yield self._row(row, Quadratic([], Affine(terms, constant)))

    @cached_property
    def _numbered(self) -> tuple[Any, list[Any]]:
        """A solution in which each variable has its place as its value."""
        solution, variables = self.model.createOrigSol(), self.all_variables()
        for at, variable in enumerate(variables):
            self.model.setSolVal(solution, variable, at)
        return solution, variables

    def _original(self, negated: Any) -> Any:
        """The binary z for SCIP's variable 1 − z."""
        solution, variables = self._numbered
        return variables[round(1 - self.model.getSolVal(solution, negated))]

    @cached_property
    def _listing(self) -> Listing:
        return Listing(self.model)

    def _refuse_plugins(self) -> None:
        """They can hold constraints and variables of their own. Only their parameters show them."""
        for name in sorted(self.model.getParams().keys() - _own_parameters()):
            kind, plugin = (name.split("/") * 2)[:2]
            if kind in _PLUGINS:
                raise InputError(f"mincone cannot read the {_PLUGINS[kind]} {quote(plugin)}")

    def other_parts(self) -> list[Part]:
        self._refuse_plugins()
        rows = [row for row in self.model.getConss(False) if row.getConshdlrName() not in LINEAR]
        for row in rows:
            kind = row.getConshdlrName()
            # SCIP would crash while it prints an indicator that has no binary.
            bare = kind == "indicator" and self.model.getConsVars(row)[0].vtype() != "BINARY"
            if bare or kind not in KINDS:
                advice = "; give it a binary variable" * bare
                raise InputError(
                    f"mincone cannot read the {kind} constraint {quote(row.name)}{advice}"
                )
        return [self._listing[row] for row in rows if not self._is_quadratic(row)]

    def quadratic_rows(self) -> Iterator[Row]:
        model = self.model
        for row in filter(self._is_quadratic, model.getConss(False)):
            mixed, squares, linear = model.getTermsQuadratic(row)
            products = [(c, u, v) for u, v, c in mixed] + [(c, u, u) for u, c, _ in squares if c]
            terms = [(a, u) for u, _, a in squares if a] + [(a, u) for u, a in linear]
            constant, _ = ends_of(self._listing.row(row).body, lambda _: (0.0, 0.0))
            yield self._row(row, Quadratic(products, Affine(terms, constant)))

    def _is_quadratic(self, row: Any) -> bool:
        """In its variables, and multiplied out. SCIP calls ``(x + 1)²`` quadratic in x + 1."""

        def is_flat(tree: Any, within: str = "") -> bool:
            if not isinstance(tree, Node):
                return True
            plain = tree.operation in ("prod", "neg", "pow") or (tree.operation, within) == (
                "sum",
                "",
            )
            return plain and all(is_flat(each, tree.operation) for each in tree.arguments)

        if row.getConshdlrName() != "nonlinear":
            return False
        body = self._listing.row(row).body
        return degree(body) <= 2 and is_flat(body) and self.model.checkQuadraticNonlinear(row)

    def conditions(self, values: Values, skipped: Callable[[str], bool]) -> Iterator[Condition]:
        for row in self.model.getConss(False):
            if not skipped(row.name):
                yield from self._listing[row].conditions(values)
        for variable in self.all_variables():
            if ends := values(variable):
                bounds = variable.getLbOriginal(), variable.getUbOriginal()
                yield Condition(variable.name, ends, *map(self._number, bounds))

    def cost(self, values: Values) -> Ends:
        terms = [
            Node("prod", [a, *map(Leaf, term)])
            for term, a in self.model.getObjective().terms.items()
        ]
        low, high = ends_of(Node("sum", [self.model.getObjoffset(True), *terms]), values)
        return (low, high) if self.model.getObjectiveSense() == "minimize" else (-high, -low)

    def objective(self) -> tuple[Quadratic, float]:
        terms = [(each.getObj(), each) for each in self.all_variables() if each.getObj()]
        sense = 1.0 if self.model.getObjectiveSense() == "minimize" else -1.0
        return Quadratic([], Affine(terms, self.model.getObjoffset(True))), sense

    def row_key(self, row: Any) -> Hashable:
        return row if isinstance(row, _scip.Constraint) else None

    def all_variables(self) -> list[Any]:
        return list(self.model.getVars())

    def solution(self, variable: Any) -> float:
        if self._best is None:
            raise InputError("the model has no solution to check")
        return float(self.model.getSolVal(self._best, variable))

    @cached_property
    def _best(self) -> Any:
        return self.model.getBestSol() if self.model.getNSols() else None

    # SCIP cannot read back an LP file whose names have square brackets.
    def variable(self, index: int, lower: float, upper: float) -> Any:
        low, high = (end if math.isfinite(end) else None for end in (lower, upper))
        return self.model.addVar(f"{self.prefix}_aux({index})", lb=low, ub=high)

    def linear(
        self, index: int, terms: list[tuple[float, Any]], equality: bool, switched: bool = False
    ) -> Any:
        total = _scip.quicksum(c * value for c, value in terms)
        relation = total == 0 if equality else total >= 0
        return self.model.addCons(relation, name=f"{self.prefix}_link({index})")

    def cone(self, index: int, a: Any, b: Any, tail: list[Any]) -> Any:
        squares = _scip.quicksum(c * c for c in tail)
        return self.model.addCons(squares - a * b <= 0, name=f"{self.prefix}_cone({index})")


def solve(
    model: Any,
    *,
    solver: str | None = None,
    time_limit: float | None = None,
    mip_gap: float | None = None,
    verbose: bool = False,
    threads: int | None = None,
    on_incumbent: Callable[[Event], Any] | None = None,
) -> Solution:
    """Solve a convex model in units that suit the solver, and check the answer.

    The model is not changed, and its own parameters are not used.

    Parameters
    ----------
    model : pyscipopt.Model
        It may hold convex expressions, integers, logic, and what the `add_` calls added.
    solver : str, optional
        The name of an installed solver. By default, the first that takes the model.
    time_limit : float, optional
        In seconds. The status is then ``"user_limit"``, with the best point if there is one.
    mip_gap : float, optional
        The relative gap at which a search over integers ends.
    verbose : bool, optional
        Whether to show the attempts and the solver's log.
    threads : int, optional
        How many cores a search over integers may use.
    on_incumbent : callable, optional
        It is given each better point of a search as an `Event`, and stops it by returning True.

    Returns
    -------
    Solution
        The status, the objective and its bound, and the values of variables and duals.

    Raises
    ------
    InputError
        For a part that cannot be read or is not proven convex. The message names it.
    MinconeError
        If no solver solved the model.
    """
    _require_model(model)
    return solution.solve(
        _Scip.reading(model),
        solver,
        verbose,
        time_limit=time_limit,
        mip_gap=mip_gap,
        threads=threads,
        on_incumbent=on_incumbent,
    )


_calls = Calls(_Scip)
add_geo_mean = _calls.add_geo_mean
add_power = _calls.add_power
add_monomial = _calls.add_monomial
add_pnorm = _calls.add_pnorm
add_power_cone = _calls.add_power_cone
add_log = _calls.add_log
add_exp = _calls.add_exp
