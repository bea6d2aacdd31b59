"""Means, powers, norms and logarithms for a gurobipy model, as cones that Gurobi recognises."""

import math
from collections.abc import Hashable, Iterator
from functools import cached_property
from typing import Any

from mincone.conic.hints import Column
from mincone.errors import InputError, import_extra
from mincone.modelling import Backend, Calls, survey
from mincone.modelling.backend import Affine, Quadratic

_gp = import_extra("gurobipy", "gurobi")

__all__ = [
    "add_exp",
    "add_geo_mean",
    "add_log",
    "add_monomial",
    "add_pnorm",
    "add_power",
    "add_power_cone",
]


_EAGER = 100  # So many calls update the model, and later one for this many variables.


def _number(value: float) -> float:
    return value if abs(value) < 1e20 else math.copysign(math.inf, value)


class _Gurobi(Backend):
    """Pending changes can be read only after `update`, whose cost grows with the model.

    So a long loop on a large model updates ever more rarely, unless its variables' bounds and
    start values call for scaling. In between, the cones stand on copies and rely on no bound.
    """

    _current = True

    def __init__(self, model: Any, name: str) -> None:
        if not isinstance(model, _gp.Model):
            raise InputError(f"model must be a gurobipy.Model, not {type(model).__name__}")
        super().__init__(model, name)
        self._current, self._pace = False, self.memory()
        self._pace["since"] = self._pace.get("since", 0) + 1
        if self._pace.get("calls", 0) < _EAGER or self._pace["since"] * _EAGER > model.NumVars:
            self._update()

    def _update(self) -> None:
        if not self._current:
            self.model.update()
            self._current, self._pace["since"] = True, 0

    def is_steady(self, value: Any) -> bool:
        return self._current

    def memory(self) -> dict[str, Any]:
        if not hasattr(self.model, "_mincone"):
            self.model._mincone = {}
        memory: dict[str, Any] = self.model._mincone
        if self.model.NumVars < memory.get("variables", 0):  # The indices have moved.
            memory.clear()
        memory["variables"] = self.model.NumVars
        return memory

    def _names(self) -> Iterator[str]:
        self._update()
        model = self.model
        yield from model.getAttr("VarName", model.getVars())
        yield from model.getAttr("ConstrName", model.getConstrs())
        yield from (row.QCName for row in model.getQConstrs())

    @cached_property
    def _prefix(self) -> str:
        return survey.prefix(self, self._names)

    def unpack(self, value: Any) -> Any:
        if isinstance(value, _gp.MVar):
            return value.tolist() if value.shape else value.item()
        if isinstance(value, _gp.MLinExpr):
            return [value[i] for i in range(value.shape[0])] if value.shape else value.item()
        return value

    def is_expression(self, value: Any) -> bool:
        return isinstance(value, _gp.Var | _gp.LinExpr | _gp.QuadExpr)

    def affine(self, value: Any) -> Affine | None:
        if isinstance(value, _gp.Var):
            return Affine([(1.0, value)]) if value.index >= 0 else None
        if not isinstance(value, _gp.LinExpr):
            return None
        terms = [(value.getCoeff(i), value.getVar(i)) for i in range(value.size())]
        return Affine(terms, value.getConstant()) if all(v.index >= 0 for _, v in terms) else None

    def key(self, variable: Any) -> Hashable:
        return int(variable.index)

    def column(self, variable: Any) -> Column:
        if not self._current:
            self._pace["since"] += 0.1  # so that a call with many entries pays for an update
            pending = variable.index >= self.model.NumVars
            if self._pace["since"] * _EAGER > self.model.NumVars or (
                pending and "far" in self._pace
            ):
                self._update()
            elif pending:
                return Column()
        lower, upper, kind = _number(variable.LB), _number(variable.UB), variable.VType
        if kind == "B":
            lower, upper = max(lower, 0.0), min(upper, 1.0)
        elif kind in "SN":  # A semi-continuous variable may also be 0.
            lower, upper = min(lower, 0.0), max(upper, 0.0)
        start = _number(variable.Start)
        if any(0 < abs(x) < 0.3 or 100 < abs(x) < math.inf for x in (lower, upper, start)):
            self.memory()["far"] = True
        return Column(lower, upper, kind in "BIN", start)

    def plain_variable(self, value: Any) -> tuple[Hashable, float] | None:
        if not isinstance(value, _gp.Var) or not self._current:
            return None
        return ("variable", value.index), value.LB

    def lines(self, ours: bool = False) -> Iterator[tuple[Affine, float, float]]:
        self._update()
        model, rows = self.model, self.model.getConstrs()
        for row, name in zip(rows, model.getAttr("ConstrName", rows), strict=True):
            if (ours or not survey.is_ours(name)) and (affine := self.affine(model.getRow(row))):
                side, sense = _number(row.RHS), row.Sense
                yield (
                    affine,
                    -math.inf if sense == "<" else side,
                    math.inf if sense == ">" else side,
                )

    def linear_objective(self) -> Affine | None:
        model = self.model
        if model.NumPWLObjVars or model.NumObj > 1:
            return None
        return self.affine(model.ModelSense * model.getObjective())

    def cones(self) -> list[Quadratic]:
        model, rows = self.model, self.model.getQConstrs()
        others = model.NumSOS or model.NumGenConstrs
        plain = not others and set(model.getAttr("VType", model.getVars())) <= set("CBI")
        if not plain or not all(survey.is_ours(row.QCName) for row in rows):
            raise InputError("the model has nonlinear parts of its own")
        return [self._quadratic(row) for row in rows]

    def _quadratic(self, row: Any) -> Quadratic:
        body = self.model.getQCRow(row)
        terms = ((body.getCoeff(i), body.getVar1(i), body.getVar2(i)) for i in range(body.size()))
        products = [(c, u, u if u.sameAs(v) else v) for c, u, v in terms]
        return Quadratic(products, self.affine(body.getLinExpr() - row.QCRHS) or Affine(()))

    def all_variables(self) -> list[Any]:
        return list(self.model.getVars())

    def solution(self, variable: Any) -> float:
        try:
            return float(variable.X)
        except (AttributeError, _gp.GurobiError):
            raise InputError("the model has no solution to check") from None

    def variable(self, index: int, lower: float, upper: float) -> Any:
        return self.model.addVar(lower, upper, name=f"{self._prefix}_aux[{index}]")

    def linear(
        self, index: int, terms: list[tuple[float, Any]], equality: bool, switched: bool = False
    ) -> Any:
        total = _gp.quicksum(c * value for c, value in terms)
        name = f"{self._prefix}_link[{index}]"
        return self.model.addLConstr(total, "=" if equality else ">", 0, name)

    def cone(self, index: int, a: Any, b: Any, tail: list[Any]) -> Any:
        squares = _gp.quicksum(c * c for c in tail)
        return self.model.addQConstr(squares <= a * b, name=f"{self._prefix}_cone[{index}]")


_calls = Calls(_Gurobi)
add_geo_mean = _calls.add_geo_mean
add_power = _calls.add_power
add_monomial = _calls.add_monomial
add_pnorm = _calls.add_pnorm
add_power_cone = _calls.add_power_cone
add_log = _calls.add_log
add_exp = _calls.add_exp
