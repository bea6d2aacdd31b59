"""A whole Pyomo model, read with the values that its Params and fixed variables have now."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from mincone.control import without_collector
from mincone.core.weights import Weights
from mincone.errors import InputError, import_extra, printable, quote
from mincone.model.convexity.algebra import Definition, Extra, Sum, Unproven
from mincone.model.convexity.prover import When
from mincone.model.convexity.signs import Signs
from mincone.model.functions import Function, PowerCone
from mincone.model.linear import Variable
from mincone.model.model import Model, Reading
from mincone.model.parts import add_all
from mincone.pyomo import backend, conic, logic
from mincone.pyomo.backend import is_idle, is_ours, pmo, pyo, value_of
from mincone.pyomo.reading import Reader
from mincone.pyomo.written import Written

_Active = import_extra("pyomo.core.base.component", "pyomo").ActiveComponent
_variables_in = import_extra("pyomo.core.expr", "pyomo").identify_variables

_READ = pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix, *logic.KINDS
_KERNEL = "IVariable", "IConstraint", "IObjective", "IExpression", "IParameter", "ISuffix", "ISOS"
_ADVICE = {
    "Arc": "apply network.expand_arcs first",
    "DerivativeVar": "apply a discretisation first",
    "Integral": "apply a discretisation first",
}


class _Nonlinear(Exception):
    pass


class _Now(Reader):
    def number(self, node: Any) -> float:
        found = float(node) if type(node) in (float, int) else value_of(node)
        if not math.isfinite(found):
            raise InputError(f"{quote(node)} is not finite")
        return found

    def _operation(self, node: Any) -> Sum:
        if node.is_named_expression_type() or node.getname() not in ("max", "min"):
            return super()._operation(node)
        return (self.largest if node.getname() == "max" else self.least)(
            list(map(self.read, node.args))
        )


class _Linear(_Now):
    """It gives up at the first nonlinear term, so it needs no proof of any sign."""

    def _refuse(self, *_: Any) -> Sum:
        raise _Nonlinear

    def power(self, base: Sum, p: float) -> Sum:
        return super().power(base, p) if base.is_constant or p in (0, 1) else self._refuse()

    def multiply(self, left: Sum, right: Sum) -> Sum:
        plain = left.is_constant or right.is_constant
        return super().multiply(left, right) if plain else self._refuse()

    def _operation(self, node: Any) -> Sum:
        found = super()._operation(node)
        return self._refuse() if found.terms else found


def _refuse_unreadable(model: Any) -> None:
    if isinstance(model, pmo.block):
        parts = list(pmo.preorder_traversal(model))
        others = [
            part
            for part in parts
            if part.ctype.__name__ not in _KERNEL and part.ctype is not pmo.block._ctype
        ]
    else:
        others = [
            part
            for part in model.component_objects(active=True, descend_into=True)
            if part.ctype.__name__ in ("DerivativeVar", "Integral")
            or (
                isinstance(part, _Active)
                and part.ctype not in _READ
                and any(each.active for each in part.values())
            )
        ]
    if others:
        kind = others[0].ctype.__name__
        advice = f"; {_ADVICE[kind]}" if kind in _ADVICE else ""
        raise InputError(f"mincone cannot read the {kind} {name_of(others[0])}{advice}")


def name_of(part: Any) -> str:
    return quote(part if isinstance(part, str) else part.name, 200)


def column_of(variable: Any) -> Variable:
    if logic.is_boolean(variable):
        return Variable(0.0, 1.0, True)
    integer = not variable.is_continuous()
    if integer and not variable.is_integer():
        raise InputError(f"the domain of {name_of(variable)} is neither an interval nor integers")
    try:
        lower, upper = variable.bounds
    except ValueError:
        lower = upper = math.nan
    if any(end is not None and math.isnan(end) for end in (lower, upper)):
        raise InputError(f"a bound of {name_of(variable)} has no real value")
    return Variable(
        -math.inf if lower is None else float(lower),
        math.inf if upper is None else float(upper),
        integer,
        math.nan if variable.value is None else float(variable.value),
    )


def active(model: Any, kind: Any) -> Iterator[Any]:
    """Its constraints or objectives, each once."""
    if isinstance(model, pmo.block):
        kind = (pmo.objective if kind is pyo.Objective else pmo.constraint)._ctype
        return iter(model.components(kind, active=True))
    return iter(model.component_data_objects(kind, active=True, descend_into=True))


def _within(part: Any, read: Callable[[], Any]) -> Any:
    try:
        return read()
    except Unproven:
        raise
    except (ValueError, ArithmeticError) as reason:
        raise InputError(f"in {name_of(part)}, {quote(reason, 200)}") from None


def _bounded(row: Any) -> tuple[Any, float, float]:
    if hasattr(row, "to_bounded_expression"):
        lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
    else:
        lower, body, upper = row.lb, row.body, row.ub
    return (
        body,
        -math.inf if lower is None else float(lower),
        math.inf if upper is None else float(upper),
    )


class Parts:
    """A model's constraints, sorted into linear ones, others, and what `add_` calls stated."""

    def __init__(self, model: Any) -> None:
        if not isinstance(model, pmo.block) and not isinstance(model, backend.BlockData):
            raise InputError(f"model must be a Pyomo model or block, not {type(model).__name__}")
        if not isinstance(model, pmo.block) and not model.is_constructed():
            raise InputError("model must be concrete: call create_instance() first")
        if not model.active:
            raise InputError(f"the block {name_of(model)} is deactivated, so it holds no model")
        scopes = logic.scopes(model)
        for scope in scopes:
            _refuse_unreadable(scope.block)
        self.logic = list(logic.parts_of(scopes))
        self._scopes = {
            id(row): scope for scope in scopes[1:] for row in active(scope.block, pyo.Constraint)
        }
        self.objectives = list(active(model, pyo.Objective))
        if len(self.objectives) > 1:
            names = " and ".join(map(name_of, self.objectives[:2]))
            raise InputError(f"only one objective may be active, but {names} are")
        self.linear: list[tuple[Any, Sum, float, float]] = []
        self.nonlinear: list[tuple[Any, Any, float, float]] = []
        self.calls: list[Any] = []  # blocks
        self._sort(model, [row for scope in scopes for row in active(scope.block, pyo.Constraint)])

    @without_collector()
    def _sort(self, model: Any, rows: list[Any]) -> None:
        if isinstance(model, pmo.block):
            blocks = (part for part in pmo.preorder_traversal(model) if isinstance(part, pmo.block))
        else:
            blocks = model.block_data_objects(active=True)
        if ours := list(filter(is_ours, blocks)):
            if reasons := backend.outdated(rows):
                raise InputError(reasons[0])
            rows = [row for row in rows if not is_idle(row)]
            self.calls = self._intact(ours, rows)
            skipped = {id(row) for block in self.calls for row, _ in block._mincone_kept.rows}
            rows = [row for row in rows if id(row) not in skipped]
        self.rows = [*rows, *self.calls, *{id(p.handle): p.handle for p in self.logic}.values()]
        self._means = [row for row in rows if isinstance(row, conic.MEANS)]  # These have no body.
        self._bodies = rows = [row for row in rows if not isinstance(row, conic.MEANS)]
        signs = Signs(list, lambda *_: None)
        for row in rows:
            body, lower, upper = _within(row, partial(_bounded, row))
            if lower == -math.inf and upper == math.inf:
                body = 0.0
            try:
                self.linear.append((row, _Linear(signs).read(body), lower, upper))
            except (_Nonlinear, InputError, RecursionError):
                self.nonlinear.append((row, body, lower, upper))

    def _intact(self, blocks: list[Any], rows: list[Any]) -> list[Any]:
        """The blocks that are as a call left them, and whose variables nothing else uses."""
        present = set(map(id, rows)) - self._scopes.keys()
        blocks = [
            block
            for block in blocks
            if (kept := getattr(block, "_mincone_kept", None))
            and all(id(row) in present for row, _ in kept.rows)
            and kept.unchanged
        ]
        owners = {id(v): id(block) for block in blocks for v in block._mincone_kept.variables}
        theirs = {id(row) for block in blocks for row, _ in block._mincone_kept.rows}
        shared = {
            owners.get(id(variable))
            for part in ((*rows, *self.objectives) if owners else ())
            if id(part) not in theirs
            for variable in _variables_in(
                part.expr if not isinstance(part, conic.MEANS) else sum(part.r, part.x)
            )
        }
        shared |= {owners.get(id(variable)) for part in self.logic for variable in part.variables}
        return [block for block in blocks if id(block) not in shared]

    def _when(self, row: Any) -> When | None:
        _, binary, group = self._scopes.get(id(row), (None, None, None))
        return None if binary is None else When(binary, None if group is None else id(group))

    def _stated(self) -> Iterator[tuple[Any, tuple[str, Function, list[Any]]]]:
        """Each relation that a call or one of Pyomo's means states, with its block or its row."""
        for block in self.calls:
            names, relations, values, *_ = block._mincone_kept.record
            for name, (function, places) in zip(names, relations, strict=True):
                yield block, (name, function, [values[at] for at in places])
        for row in self._means:
            weights, dual = Weights((1,) * len(row.r)), isinstance(row, pmo.conic.dual_geomean)
            yield row, (row.name, PowerCone(weights, dual), [*row.r, row.x])

    @without_collector()
    def as_model(
        self,
        keeps: Callable[[Any], bool] = lambda part: True,
        column: Callable[[Any], Variable] = column_of,
    ) -> Model:
        """With only those constraints, and that objective, for which `keeps` is true."""
        model = Model(column, name_of, lambda variable: printable(variable.name))

        def reading(part: Any, expression: Any) -> Reading:
            return lambda factored: _within(
                part, partial(_Now(model.signs, factored).read, expression)
            )

        for row, form, lower, upper in self.linear:
            if keeps(row):
                model.linear(row, form, lower, upper, self._when(row))
        reader = _Linear(model.signs)
        stated = [(part, call) for part, call in self._stated() if keeps(part)]
        for part, (name, function, entries) in stated:
            try:
                model.relation(
                    function, _within(part, partial(list, map(reader.read, entries))), name
                )
            except _Nonlinear:
                raise InputError(f"an entry of {name_of(part)} is no longer linear") from None
        others = [part for part in self.logic if keeps(part.handle)]
        add_all(model, others, _as_it_is_now)
        for row, body, lower, upper in self.nonlinear:
            if keeps(row):
                model.nonlinear(row, reading(row, body), lower, upper, self._when(row))
        for goal in filter(keeps, self.objectives):
            model.objective(goal, reading(goal, goal.expr), float(goal.sense))
        model.close()
        rows, goals = (list(filter(keeps, each)) for each in (self._bodies, self.objectives))
        bounded = [v for _, v in model.own if column is column_of and not logic.is_boolean(v)]
        switches = {key: scope.binary for key, scope in self._scopes.items()}
        model.written = Written(
            rows, goals, [call for _, call in stated], bounded, others, switches
        )
        return model


def _as_it_is_now(variable: Any) -> Any:
    """A fixed member of an SOS set keeps its place there."""
    return (
        Extra(Definition(), value_of(variable), value_of(variable)) if variable.fixed else variable
    )
