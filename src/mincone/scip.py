"""Means, powers, norms and logarithms for a PySCIPOpt model, as cones that SCIP recognises."""

import math
from collections.abc import Hashable, Iterator
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

from mincone.conic.hints import Column
from mincone.errors import InputError, import_extra
from mincone.modelling import Backend, Calls, survey
from mincone.modelling.backend import Affine, Quadratic

_scip = import_extra("pyscipopt", "scip")

__all__ = [
    "add_exp",
    "add_geo_mean",
    "add_log",
    "add_monomial",
    "add_pnorm",
    "add_power",
    "add_power_cone",
]

_memories: WeakKeyDictionary[Any, dict[str, Any]] = WeakKeyDictionary()


class _Scip(Backend):
    largest = 1e15

    def __init__(self, model: Any, name: str) -> None:
        if not isinstance(model, _scip.Model):
            raise InputError(f"model must be a pyscipopt.Model, not {type(model).__name__}")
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

    def _names(self) -> Iterator[str]:
        return (each.name for each in (*self.model.getVars(), *self.model.getConss()))

    @cached_property
    def _prefix(self) -> str:
        return survey.prefix(self, self._names)

    def _number(self, value: float) -> float:
        return math.copysign(math.inf, value) if self.model.isInfinity(abs(value)) else value

    def is_expression(self, value: Any) -> bool:
        return isinstance(value, _scip.Expr | _scip.scip.GenExpr)

    def affine(self, value: Any) -> Affine | None:
        if not isinstance(value, _scip.Expr) or value.degree() > 1:
            return None
        terms = value.terms.items()
        constant = sum(a for term, a in terms if not len(term))
        return Affine([(a, term[0]) for term, a in terms if len(term)], float(constant))

    def key(self, variable: Any) -> Hashable:
        return int(variable.ptr())

    def column(self, variable: Any) -> Column:
        lower, upper = map(self._number, (variable.getLbOriginal(), variable.getUbOriginal()))
        start = math.nan
        if self._start is not None:
            start = self._number(self.model.getSolVal(self._start, variable))
        return Column(lower, upper, variable.vtype() in ("BINARY", "INTEGER"), start)

    @cached_property
    def _start(self) -> Any:
        """The best solution that the user has added, or that an earlier solve left."""
        unsolved = self.model.getStage() == _scip.SCIP_STAGE.PROBLEM
        return next(iter(self.model.getSols()), None) if unsolved else None

    def plain_variable(self, value: Any) -> tuple[Hashable, float] | None:
        if not isinstance(value, _scip.Variable):
            return None
        return ("variable", value.ptr()), value.getLbOriginal()

    def lines(self, ours: bool = False) -> Iterator[tuple[Affine, float, float]]:
        model = self.model
        for row in model.getConss(False):
            if row.getConshdlrName() == "linear" and (ours or not survey.is_ours(row.name)):
                terms = list(zip(model.getConsVals(row), model.getConsVars(row), strict=True))
                yield (
                    Affine(terms),
                    self._number(model.getLhs(row)),
                    self._number(model.getRhs(row)),
                )

    def linear_objective(self) -> Affine | None:
        sign = 1.0 if self.model.getObjectiveSense() == "minimize" else -1.0
        return self.affine(sign * self.model.getObjective())

    def cones(self) -> list[Quadratic]:
        rows = [row for row in self.model.getConss(False) if row.getConshdlrName() != "linear"]
        if not all(survey.is_ours(row.name) for row in rows):
            raise InputError("the model has nonlinear parts of its own")
        return [self._quadratic(row) for row in rows]

    def _quadratic(self, row: Any) -> Quadratic:
        mixed, squares, linear = self.model.getTermsQuadratic(row)
        products = [(c, u, v) for u, v, c in mixed] + [(c, u, u) for u, c, _ in squares if c]
        terms = [(a, u) for u, _, a in squares if a] + [(a, u) for u, a in linear]
        return Quadratic(products, Affine(terms, -self.model.getRhs(row)))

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
        return self.model.addVar(f"{self._prefix}_aux({index})", lb=low, ub=high)

    def linear(
        self, index: int, terms: list[tuple[float, Any]], equality: bool, switched: bool = False
    ) -> Any:
        total = _scip.quicksum(c * value for c, value in terms)
        relation = total == 0 if equality else total >= 0
        return self.model.addCons(relation, name=f"{self._prefix}_link({index})")

    def cone(self, index: int, a: Any, b: Any, tail: list[Any]) -> Any:
        squares = _scip.quicksum(c * c for c in tail)
        return self.model.addCons(squares - a * b <= 0, name=f"{self._prefix}_cone({index})")


_calls = Calls(_Scip)
add_geo_mean = _calls.add_geo_mean
add_power = _calls.add_power
add_monomial = _calls.add_monomial
add_pnorm = _calls.add_pnorm
add_power_cone = _calls.add_power_cone
add_log = _calls.add_log
add_exp = _calls.add_exp
