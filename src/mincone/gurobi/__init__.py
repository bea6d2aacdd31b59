"""Means, powers, norms and logarithms for a gurobipy model, as cones that Gurobi recognises."""

import math
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import numpy as np

from mincone.checking.enclosures import OPERATIONS, UNDEFINED, Ends, around
from mincone.conic.thresholds import ORDINARY_SIZES
from mincone.embedding import Calls, Solution, solution
from mincone.embedding.backend import Affine, Quadratic
from mincone.embedding.quadratic import QuadraticBackend, Row
from mincone.embedding.records import Record
from mincone.errors import InputError, import_extra, quote
from mincone.gurobi import general
from mincone.gurobi.general import number, sides
from mincone.model.expressions import Leaf, Node, ends_of
from mincone.model.linear import Variable
from mincone.model.parts import Part
from mincone.model.written import Condition, Values
from mincone.solving import Event

_gp = import_extra("gurobipy", "gurobi")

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


# The first so many calls each update the model. After that, the calls between two updates are its
# number of variables divided by this.
_EAGER = 100
# The model's counts and kinds that are read, are refused by name, or say nothing of the model.
_KNOWN = {
    "NumVars", "NumIntVars", "NumBinVars", "NumConstrs", "NumNZs", "NumQConstrs", "NumQCNZs",
    "NumQNZs", "NumObj", "NumStart", "NumObjPasses", "IsMIP", "IsQP", "IsQCP", "IsMultiObj",
    "IsConvex", "IsNLP", "NumPWLObjVars", "NumGenConstrs", "NumNLConstrs", "NumSOS",
}  # fmt: skip
_READ = 0.1  # Reading one variable counts as this much of a call.


def _require_model(model: Any) -> None:
    if not isinstance(model, _gp.Model):
        raise InputError(f"model must be a gurobipy.Model, not {type(model).__name__}")


class _Gurobi(QuadraticBackend):
    """Pending changes can be read only after `update`, whose cost grows with the model.

    So a long loop on a large model updates ever more rarely, unless its variables' bounds and
    start values call for scaling. In between, the cones stand on copies and rely on no bound.
    """

    _current = True

    def __init__(self, model: Any, name: str) -> None:
        _require_model(model)
        super().__init__(model, name)
        self._current, self._pace = False, self.memory()
        self._pace["since"] = self._pace.get("since", 0) + 1
        self._lazy = not model.Params.UpdateMode  # Then a variable is of no use before an update.
        early = self._pace.get("calls", 0) < _EAGER
        if early or self._lazy or self._pace["since"] * _EAGER > model.NumVars:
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

    def names(self) -> Iterator[str]:
        self._update()
        model = self.model
        yield from model.getAttr("VarName", model.getVars())
        yield from model.getAttr("ConstrName", model.getConstrs())
        yield from (row.QCName for row in model.getQConstrs())

    def records(self) -> dict[str, Record]:
        if not hasattr(self.model, "_mincone_records"):
            self.model._mincone_records = {}
        records: dict[str, Record] = self.model._mincone_records
        return records

    def variable_name(self, variable: Any) -> str:
        return str(variable.VarName)

    def unpack(self, value: Any) -> Any:
        if isinstance(value, _gp.MVar | _gp.MConstr | _gp.MQConstr):
            return value.tolist()
        if isinstance(value, _gp.MLinExpr | _gp.MQuadExpr):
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

    def column(self, variable: Any) -> Variable:
        if not self._current:
            self._pace["since"] += _READ
            pending = variable.index >= self.model.NumVars
            if self._pace["since"] * _EAGER > self.model.NumVars or (
                pending and "far" in self._pace
            ):
                self._update()
            elif pending:
                return Variable()
        lower, upper, kind = number(variable.LB), number(variable.UB), variable.VType
        if kind == "B":
            lower, upper = max(lower, 0.0), min(upper, 1.0)
        elif kind in "SN":  # A semi-continuous variable may also be 0.
            lower, upper = min(lower, 0.0), max(upper, 0.0)
        start = number(variable.Start)
        least, most = ORDINARY_SIZES
        if any(0 < abs(x) < least or most < abs(x) < math.inf for x in (lower, upper, start)):
            self.memory()["far"] = True
        return Variable(lower, upper, kind in "BIN", start)

    def plain_variable(self, value: Any) -> tuple[Hashable, float] | None:
        if not isinstance(value, _gp.Var) or not self._current:
            return None
        return ("variable", value.index), value.LB

    def quadratic(self, value: Any) -> Quadratic | None:
        products = []
        if isinstance(value, _gp.QuadExpr):
            for i in range(value.size()):
                u, v = value.getVar1(i), value.getVar2(i)
                products.append((value.getCoeff(i), u, u if u.sameAs(v) else v))
            value = value.getLinExpr()
        affine = self.affine(value)
        return affine and Quadratic(products, affine)

    def _body(self, value: Any) -> Quadratic:
        if (body := self.quadratic(value)) is None:
            raise InputError(f"mincone cannot read {quote(value)}")
        return body

    def linear_rows(self) -> Iterator[Row]:
        self._update()
        model, rows = self.model, self.model.getConstrs()
        data = (model.getAttr(name, rows) for name in ("ConstrName", "Sense", "RHS"))
        for row, name, sense, side in zip(rows, *data, strict=True) if rows else ():
            yield Row(row, name, self._body(model.getRow(row)), *sides(sense, number(side)))

    def _unreadable(self) -> Iterator[str]:
        model = self.model
        if model.NumScenarios:
            yield "the model's scenarios"
        for name in sorted(set(dir(_gp.GRB.Attr)) - _KNOWN):  # as a later Gurobi may have
            if name.startswith(("Num", "Is")) and getattr(model, name, False):
                yield f"the part of the model that {name} counts"

    def other_parts(self) -> list[Part]:
        for part in self._unreadable():
            raise InputError(f"mincone cannot read {part}")
        return list(general.other_parts(self.model))

    def rest_of_objective(self) -> Node | None:
        return general.rest_of_objective(self.model)

    def quadratic_rows(self) -> Iterator[Row]:
        for at, row in enumerate(self.model.getQConstrs()):
            name, body = row.QCName or f"quadratic constraint {at}", self.model.getQCRow(row)
            yield Row(row, name, self._body(body), *sides(row.QCSense, row.QCRHS))

    def _plain_objective(self) -> Any:
        """The part that is linear or quadratic."""
        model = self.model
        if model.NumObj > 1:
            raise InputError("mincone cannot read several objectives")
        if not general.is_nonlinear(whole := model.getObjective()):
            return whole
        if model.NumQNZs:
            raise InputError("mincone cannot read a quadratic objective beside a nonlinear one")
        return _gp.LinExpr(model.getAttr("Obj", model.getVars()), model.getVars()) + model.ObjCon

    def objective(self) -> tuple[Quadratic, float]:
        return self._body(self._plain_objective()), self._sense

    @property
    def _sense(self) -> float:
        """A lone objective of `setObjectiveN` has a weight, whose sign counts."""
        if not (weight := self.model.ObjNWeight if self.model.IsMultiObj else 1.0):
            raise InputError("mincone cannot read an objective with the weight 0")
        return math.copysign(1.0, weight * self.model.ModelSense)

    def _ends(self, expression: Any, values: Values) -> Ends:
        terms = []
        if isinstance(expression, _gp.QuadExpr):
            for at in range(expression.size()):
                pair = Leaf(expression.getVar1(at)), Leaf(expression.getVar2(at))
                terms.append(Node("prod", [expression.getCoeff(at), *pair]))
            expression = expression.getLinExpr()
        for at in range(expression.size()):
            terms.append(Node("prod", [expression.getCoeff(at), Leaf(expression.getVar(at))]))
        return ends_of(Node("sum", [expression.getConstant(), *terms]), values)

    def conditions(self, values: Values, skipped: Callable[[str], bool]) -> Iterator[Condition]:
        model, variables = self.model, self.model.getVars()
        box = np.array([values(each) or UNDEFINED for each in variables]).reshape(-1, 2)
        for variable, ends in zip(variables, box.tolist(), strict=True):
            if not math.isnan(ends[0]) and variable.VType not in "SN":
                yield Condition(variable.VarName, ends, number(variable.LB), number(variable.UB))
        if rows := model.getConstrs():
            A = model.getA()
            centres, radii = A @ box.mean(axis=1), abs(A) @ np.diff(box).ravel() / 2
            for row, centre, radius in zip(rows, centres.tolist(), radii.tolist(), strict=True):
                if not skipped(name := row.ConstrName):
                    yield Condition(
                        name, around(centre, radius), *sides(row.Sense, number(row.RHS))
                    )
        for row in model.getQConstrs():
            if not skipped(row.QCName):
                ends = self._ends(model.getQCRow(row), values)
                yield Condition(row.QCName, ends, *sides(row.QCSense, row.QCRHS))

    def cost(self, values: Values) -> Ends:
        rest = ends_of(self.rest_of_objective() or 0.0, values)
        low, high = OPERATIONS["sum"](self._ends(self._plain_objective(), values), rest)
        return (low, high) if self._sense > 0 else (-high, -low)

    def row_key(self, row: Any) -> Hashable:
        return id(row)  # The model hands out one object for each row.

    def all_variables(self) -> list[Any]:
        return list(self.model.getVars())

    def solution(self, variable: Any) -> float:
        try:
            return float(variable.X)
        except (AttributeError, _gp.GurobiError):
            raise InputError("the model has no solution to check") from None

    def variable(self, index: int, lower: float, upper: float) -> Any:
        variable = self.model.addVar(lower, upper, name=f"{self.prefix}_aux[{index}]")
        if self._lazy:
            self.model.update()
        return variable

    def linear(
        self, index: int, terms: list[tuple[float, Any]], equality: bool, switched: bool = False
    ) -> Any:
        total = _gp.quicksum(c * value for c, value in terms)
        name = f"{self.prefix}_link[{index}]"
        return self.model.addLConstr(total, "=" if equality else ">", 0, name)

    def cone(self, index: int, a: Any, b: Any, tail: list[Any]) -> Any:
        squares = _gp.quicksum(c * c for c in tail)
        return self.model.addQConstr(squares <= a * b, name=f"{self.prefix}_cone[{index}]")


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
    model : gurobipy.Model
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
    model.update()
    return solution.solve(
        _Gurobi.reading(model),
        solver,
        verbose,
        time_limit=time_limit,
        mip_gap=mip_gap,
        threads=threads,
        on_incumbent=on_incumbent,
    )


_calls = Calls(_Gurobi)
add_geo_mean = _calls.add_geo_mean
add_power = _calls.add_power
add_monomial = _calls.add_monomial
add_pnorm = _calls.add_pnorm
add_power_cone = _calls.add_power_cone
add_log = _calls.add_log
add_exp = _calls.add_exp
