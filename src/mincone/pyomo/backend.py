"""Reading and adding to models of `pyomo.environ` and `pyomo.kernel`."""

import math
import sys
from collections.abc import Hashable, Iterable, Iterator
from functools import cached_property
from typing import Any, NamedTuple
from weakref import finalize

from mincone.embedding.backend import Affine, Backend, Quadratic
from mincone.embedding.containers import Group
from mincone.embedding.records import Record
from mincone.errors import InputError, MinconeError, import_extra, quote
from mincone.model.linear import Variable
from mincone.model.model import Model
from mincone.pyomo import guards

pyo = import_extra("pyomo.environ", "pyomo")
pmo = import_extra("pyomo.kernel", "pyomo")
Disjunct = import_extra("pyomo.gdp", "pyomo").Disjunct
_expr = import_extra("pyomo.core.expr", "pyomo")
BlockData = import_extra("pyomo.core.base.block", "pyomo").BlockData
_Slice = import_extra("pyomo.core.base.indexed_component_slice", "pyomo").IndexedComponent_slice
_standard = import_extra("pyomo.repn", "pyomo").generate_standard_repn
_compare = import_extra("pyomo.core.expr.compare", "pyomo").compare_expressions

_memories: dict[int, dict[str, Any]] = {}


def ancestors(block: Any) -> Iterator[Any]:
    """The block, then each one that holds it."""
    while block is not None:
        yield block
        block = block.parent_block() if isinstance(block, BlockData) else block.parent


def is_ours(block: Any) -> bool:
    return bool(getattr(block, "_mincone", False))


def holder(component: Any) -> Any:
    """The block in which a constraint or an objective stands."""
    if not hasattr(component, "storage_key"):
        return component.parent_block()
    return next(each for each in ancestors(component.parent) if isinstance(each, pmo.block))


def is_idle(row: Any) -> bool:
    return is_ours(block := holder(row)) and row is getattr(block, "idle", None)


def outdated(rows: Iterable[Any]) -> list[str]:
    """For each of the rows whose guards fail, the reason."""
    reasons = []
    for row in filter(is_idle, rows):
        try:
            for side in row.expr.args:
                pyo.value(side)
        except MinconeError as reason:
            reasons.append(str(reason))
        except ValueError:  # A variable has no value.
            pass
    return reasons


class Kept(NamedTuple):
    """A record, on its block so that a clone of the model has it too."""

    record: Record
    variables: list[Any]
    rows: list[tuple[Any, Any]]  # each with the relation that it had

    @property
    def unchanged(self) -> bool:
        # A kernel constraint builds its relation anew each time that it is asked.
        ends = [tuple(x if math.isfinite(x) else None for x in each) for each in self.record.bounds]
        return (
            all(row.expr is old or _compare(row.expr, old) for row, old in self.rows)
            and not any(variable.fixed or variable.is_integer() for variable in self.variables)
            and [variable.bounds for variable in self.variables] == ends
        )


def components(
    block: Any, kind: Any, through: Any = pyo.Block, ours: bool = False
) -> Iterator[Any]:
    """The user's active constraints or objectives, and `ours`, in a block and those within it."""
    if isinstance(block, pmo.block):
        kinds = (
            (pmo.objective,) if kind is pyo.Objective else (pmo.constraint, pmo.linear_constraint)
        )
        parts = pmo.preorder_traversal(block, descend=lambda inner: ours or not is_ours(inner))
        yield from (part for part in parts if isinstance(part, kinds))
        return
    yield from block.component_data_objects(kind, active=True, descend_into=False)
    for inner in block.component_data_objects(through, active=True, descend_into=False):
        if ours or not is_ours(inner):
            yield from components(inner, kind, through, ours)


def sides(row: Any) -> tuple[Any, Any, Any]:
    """A constraint's body, and its lower and upper side or None."""
    return row.body, None if row.lb is None else row.lower, None if row.ub is None else row.upper


def degree(value: Any) -> int | None:
    """As a polynomial in the free variables; None for any other function."""
    return value.polynomial_degree() if hasattr(value, "polynomial_degree") else 0


def value_of(value: Any) -> float:
    """The value of a Param, a fixed variable or an expression of those."""
    try:
        return float(pyo.value(value))
    except (ValueError, TypeError, ArithmeticError):
        raise InputError(f"{quote(value)} has no real value") from None


def unit_of(value: Any) -> Any:
    """An expression's physical unit, or None."""
    if "pint" not in sys.modules or not hasattr(value, "is_expression_type"):
        return None
    try:
        unit = pyo.units.get_units(value)
    except Exception:  # Units that do not fit together are for Pyomo's own check to report.
        return None
    return None if unit is None or str(unit) == "dimensionless" else unit


def bare(value: Any) -> Any:
    """The expression without its physical unit."""
    unit = unit_of(value)
    return value if unit is None else value / unit


def coefficient_of(value: Any) -> Any:
    """An expression without free variables: as a float, unless it can change."""
    found = value_of(value)
    if not math.isfinite(found):
        raise InputError(f"{quote(value)} is not finite")
    return bare(value) if guards.is_mutable(value) else found


class Environ(Backend):
    def __init__(self, model: Any, name: str) -> None:
        super().__init__(model, name)
        self._guards: dict[tuple[int, float, float], Any] = {}
        self._factors: dict[int, Any] = {}
        self._in_rows: set[int] = set()
        self._host = model
        for block in ancestors(model):
            if getattr(block, "ctype", None) is Disjunct:
                # A big M would make the cones nonconvex, so they stand outside all disjuncts.
                self.conditional, self._host = True, block.parent_block()
        if self._host is None:
            raise InputError("attach the disjunct to its model before adding cones to it")

    def memory(self) -> dict[str, Any]:
        *_, root = ancestors(self.model)
        if id(root) not in _memories:
            _memories[id(root)] = {}
            finalize(root, _memories.pop, id(root), None)
        return _memories[id(root)]

    def _attach(self, parent: Any, block: Any) -> Any:
        counts, name = self.memory().setdefault("names", {}), self.name
        while hasattr(parent, name):
            count = counts[id(parent), self.name] = counts.get((id(parent), self.name), 1) + 1
            name = f"{self.name}_{count}"
        block._mincone = True
        setattr(parent, name, block)
        return block

    def _new_block(self, parent: Any) -> Any:
        block = self._attach(parent, pyo.Block(concrete=True))
        block.aux = pyo.Var(pyo.Any, dense=False)
        block.link = pyo.Constraint(pyo.Any)
        block.cone = pyo.Constraint(pyo.Any)
        for part in (block.aux, block.link, block.cone):
            part.construct()  # Pyomo defers this while it builds an abstract model's instance.
        return block

    @cached_property
    def block(self) -> Any:
        return self._new_block(self._host)

    @cached_property
    def _switched(self) -> Any:
        return self._new_block(self.model)

    def unpack(self, value: Any) -> Any:
        if isinstance(value, _Slice):
            pairs = list(value.wildcard_items())
            return Group([item for _, item in pairs], [key for key, _ in pairs], loose=True)
        if not (hasattr(value, "is_indexed") and value.is_indexed()):
            return value
        # A Var with dense=False has only the entries that were used so far.
        sparse = value.ctype is pyo.Var and not value.is_reference()
        keys = value.index_set() if sparse and value.index_set().isfinite() else value.keys()
        return {key: value[key] for key in keys}

    def is_expression(self, value: Any) -> bool:
        if isinstance(value, _Slice) or not hasattr(value, "is_numeric_type"):
            return False
        indexed = hasattr(value, "is_indexed") and value.is_indexed()
        return not indexed and hasattr(value, "polynomial_degree")

    def rely(self, value: Any, lower: float, upper: float) -> None:
        """Have later solves stop if this value is mutable and has left these bounds."""
        if (id(value), lower, upper) not in self._guards and guards.is_mutable(value):
            self._guards[id(value), lower, upper] = guards.guard(bare(value), lower, upper), value

    def number(self, value: Any, name: str) -> Any:
        if not value.is_fixed():
            raise InputError(f"{name} holds {quote(value)}, which is not a number or a Param")
        found = value_of(value)
        self.rely(value, found, found)
        return pyo.value(value)

    def affine(self, value: Any) -> Affine | None:
        if value.is_variable_type() and not value.fixed:
            return Affine([(1.0, value)])
        if not value.is_numeric_type() or value.polynomial_degree() not in (0, 1):
            return None
        try:
            form = _standard(value, quadratic=False)
            terms = zip(map(float, form.linear_coefs), form.linear_vars, strict=True)
            return Affine(list(terms), float(form.constant))
        except (ValueError, TypeError):  # A Param may get its value later.
            return Affine([(1.0, v) for v in _expr.identify_variables(value, include_fixed=False)])

    def key(self, variable: Any) -> Hashable:
        return id(variable)

    def column(self, variable: Any) -> Variable:
        try:
            lower, upper = variable.bounds
        except ValueError:  # A Param in a bound has no value yet.
            lower = upper = None
        return Variable(
            -math.inf if lower is None else float(lower),
            math.inf if upper is None else float(upper),
            variable.is_integer(),
            math.nan if variable.value is None else float(variable.value),
        )

    def plain_variable(self, value: Any) -> tuple[Hashable, float] | None:
        # Solvers see a fixed variable as a number.
        if not value.is_variable_type() or value.fixed or unit_of(value) is not None:
            return None
        lower = -math.inf if guards.is_mutable(value.lower) else self.column(value).lower
        return ("variable", id(value)), lower

    def lines(self, ours: bool = False) -> Iterator[tuple[Affine, float, float]]:
        *_, root = ancestors(self.model)
        for row in components(root, pyo.Constraint, ours=ours):
            if ours and is_idle(row):
                continue
            try:
                body, lower, upper = row.body, row.lb, row.ub
            except ValueError:
                continue
            if self.is_expression(body) and (affine := self.affine(body)):
                lower = -math.inf if lower is None else float(lower)
                yield affine, lower, math.inf if upper is None else float(upper)

    def linear_objective(self) -> Affine | None:
        *_, root = ancestors(self.model)
        goals = list(components(root, pyo.Objective, ours=True))
        if len(goals) != 1 or degree(goals[0].expr) not in (0, 1):
            return None
        return (
            self.affine(int(goals[0].sense) * goals[0].expr)
            if degree(goals[0].expr)
            else Affine(())
        )

    def cones(self) -> list[Quadratic]:
        *_, root = ancestors(self.model)
        rows = components(root, pyo.Constraint, ours=True)
        cones = [row for row in rows if degree(row.body) not in (0, 1)]
        if isinstance(root, pmo.block):
            kinds = pmo.sos, pmo.matrix_constraint, pmo.conic._ConicBase
            others = any(isinstance(part, kinds) for part in pmo.preorder_traversal(root))
        else:
            kinds = pyo.SOSConstraint, pyo.LogicalConstraint, Disjunct
            others = any(True for _ in root.component_data_objects(kinds, active=True))
        if others or not all(is_ours(holder(row)) and degree(row.body) == 2 for row in cones):
            raise InputError("the model has nonlinear parts of its own")
        return [self._quadratic(row) for row in cones]

    def _quadratic(self, row: Any) -> Quadratic:
        if row.lb is not None:
            raise InputError("this is not one of our cones")
        form = _standard(row.body - row.ub)
        pairs = zip(form.quadratic_coefs, form.quadratic_vars, strict=True)
        terms = list(zip(form.linear_coefs, form.linear_vars, strict=True))
        return Quadratic([(c, u, v) for c, (u, v) in pairs], Affine(terms, form.constant))

    def is_steady(self, value: Any) -> bool:
        variables = list(_expr.identify_variables(value))
        ends = (end for variable in variables for end in (variable.lower, variable.upper))
        if any(variable.fixed for variable in variables) or any(map(guards.is_mutable, ends)):
            return False
        return not list(_expr.identify_mutable_parameters(value))

    def outdated(self) -> list[str]:
        *_, root = ancestors(self.model)
        return outdated(components(root, pyo.Constraint, ours=True))

    def as_model(self) -> Model:
        from mincone.pyomo.parts import Parts

        *_, root = ancestors(self.model)
        return Parts(root).as_model()

    def keep(self, record: Record, variables: list[Any], rows: list[Any]) -> None:
        if not self.conditional and rows:
            written = [(row, row.expr) for row in rows]
            self.block._mincone_kept = Kept(record._replace(rows=[]), variables, written)

    def all_variables(self) -> list[Any]:
        *_, root = ancestors(self.model)
        through = True if isinstance(root, pmo.block) else (pyo.Block, Disjunct)
        return list(root.component_data_objects(pyo.Var, descend_into=through))

    def solution(self, variable: Any) -> float:
        if variable.value is None:
            raise InputError(f"{variable.name} has no value, so there is no solution to check")
        return float(variable.value)

    def switched_off(self) -> bool:
        for block in ancestors(self.model):
            if getattr(block, "ctype", None) is Disjunct or hasattr(block, "binary_indicator_var"):
                chosen = block.binary_indicator_var.value
                if chosen is not None and chosen < 0.5:
                    return True
            elif not block.active:
                return True
        return False

    def variable(self, index: int, lower: float, upper: float) -> Any:
        variable = self.block.aux[index]
        variable.bounds = tuple(end if math.isfinite(end) else None for end in (lower, upper))
        return variable

    def _relation(self, terms: list[tuple[float, Any]], equality: bool) -> Any:
        total = sum(c * bare(value) for c, value in terms)
        # Not a tuple of two sides: scip_direct reads (0, x − 2, 0) as 0 ≤ x ≤ 2.
        return total == 0 if equality else total >= 0

    def _put(self, rows: Any, index: int, relation: Any) -> Any:
        rows[index] = relation
        return rows[index]

    def linear(
        self, index: int, terms: list[tuple[float, Any]], equality: bool, switched: bool = False
    ) -> Any:
        relation = self._relation(terms, equality)
        self._in_rows.update(id(value) for _, value in terms)
        for variable in _expr.identify_variables(relation) if switched else ():
            # The copies that the cones stand on reach as far as these bounds do now.
            if variable.lb is not None:
                self.rely(variable.lower, variable.lb, math.inf)
            if variable.ub is not None:
                self.rely(variable.upper, -math.inf, variable.ub)
        return self._put((self._switched if switched else self.block).link, index, relation)

    def cone(self, index: int, a: Any, b: Any, tail: list[Any]) -> Any:
        if not isinstance(a, float) and not isinstance(b, float):
            self._factors |= {id(a): a, id(b): b}
        return self._put(self.block.cone, index, sum(c**2 for c in tail) <= a * b)

    def objective(self, expression: Any, sense: Any) -> None:
        self.block.objective = pyo.Objective(expr=expression, sense=sense)

    def imports_duals(self) -> bool:
        *_, root = ancestors(self.model)
        return any(suffix.import_enabled() for suffix in root.component_objects(pyo.Suffix))

    def _idle(self, relation: Any) -> None:
        self.block.idle = pyo.Constraint(expr=relation)
        self.block.idle.construct()

    def finish(self) -> None:
        """Add one row that always holds. It carries the guards, and names the cones' variables.

        Pyomo's MPS writer loses a variable that stands in no linear row.
        """
        signed = [each for key, each in self._factors.items() if key not in self._in_rows]
        if signed or self._guards:
            signed = signed or [self.variable(len(self.block.aux), 0.0, math.inf)]
            self._idle(sum(signed) >= -sum(guard for guard, _ in self._guards.values()))


class Kernel(Environ):
    @cached_property
    def block(self) -> Any:
        block = self._attach(self.model, pmo.block())
        block.aux = pmo.variable_list()
        block.link = pmo.constraint_list()
        block.cone = pmo.constraint_list()
        return block

    def variable(self, index: int, lower: float, upper: float) -> Any:
        low, high = (end if math.isfinite(end) else None for end in (lower, upper))
        self.block.aux.append(pmo.variable(lb=low, ub=high))
        return self.block.aux[index]

    def _put(self, rows: Any, index: int, relation: Any) -> Any:
        rows.append(pmo.constraint(relation))
        return rows[index]

    def objective(self, expression: Any, sense: Any) -> None:
        self.block.objective = pmo.objective(expression, sense)

    def imports_duals(self) -> bool:
        return any(pmo.import_suffix_generator(self.model))

    def _idle(self, relation: Any) -> None:
        self.block.idle = pmo.constraint(relation)


def backend_of(model: Any, name: str) -> Environ:
    if isinstance(model, pmo.block):
        return Kernel(model, name)
    if not isinstance(model, BlockData):
        raise InputError(f"model must be a Pyomo model or block, not {type(model).__name__}")
    # While an instance is being built, as in a BuildAction, it still has its abstract class.
    parts = model.component_objects(pyo.Var, descend_into=False)
    # A block's own `is_constructed` visits all that it holds, which would make a loop quadratic.
    if not pyo.Component.is_constructed(model.parent_component()) and not any(
        part.is_constructed() for part in parts
    ):
        raise InputError(
            f"model must be a concrete Pyomo model or block, not {type(model).__name__}"
        )
    return Environ(model, name)
