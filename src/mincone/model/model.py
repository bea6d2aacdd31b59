"""A whole model, collected one constraint at a time, as a `Program`."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mincone.conic.logic import Logic, SpecialSet
from mincone.conic.lowering.powers import Options
from mincone.conic.program import Array, Program
from mincone.conic.transforms.tidying import tidied
from mincone.control import without_collector
from mincone.errors import InputError
from mincone.model import equations, restoring
from mincone.model.convexity.algebra import Definition, Extra, Sum, Unproven, variables_of
from mincone.model.convexity.logic import binary
from mincone.model.convexity.monotone import Outer
from mincone.model.convexity.prover import Proven, Prover, Statement, When, within
from mincone.model.convexity.rules import Bound, Rules, Slope
from mincone.model.convexity.signs import Signs
from mincone.model.functions import Function, Maximum, Product, Relation
from mincone.model.linear import LinearConstraint, Variable, sides, sketched

INF = math.inf
_NEW = {least: Variable(least) for least in (0.0, -INF)}
# A row without variables may miss by what an earlier solve left in its data.
CONSTANT_SLACK = 1e-8

Reading = Callable[[bool], Sum]  # It is told whether to leave products as they are written.


class Side(NamedTuple):
    """Where a line comes from."""

    owner: Any  # the user's constraint, or None
    sign: float = 1.0  # The line's limit moves by this much for each unit of the constraint's.
    slope: Slope | None = None  # whose base is a line
    nonlinear: bool = False


class Defined(NamedTuple):
    """A new column, which stands for a function of earlier ones."""

    column: int
    function: Function | None  # None for log Σ exp
    arguments: list[LinearConstraint]


def _is_square(bound: Bound) -> bool:
    function = bound.function
    return isinstance(function, Product) and function.exponents == [2] and function.whole_line


class Model:
    """Nothing is proven convex before `close`, since the linear constraints help with that.

    Variables are told apart by identity. `column` reads one, and `label` gives its name. `name`
    gives that of a constraint.
    A line that stands for an expression has minus its constant as its lower side.
    """

    def __init__(
        self,
        column: Callable[[Any], Variable],
        name: Callable[[Any], str],
        label: Callable[[Any], str],
        options: Options | None = None,
        keeps_squares: bool = True,
    ) -> None:
        self._column, self.name, self.label = column, name, label
        self.places: dict[int, int] = {}
        self.variables: list[Any] = []  # by column; a `Bound` or an `Extra` is not the user's
        self.columns: list[Variable] = []
        self.lines: list[LinearConstraint] = []
        self.sides: list[Side] = []
        self.constant_rows: list[Any] = []  # constraints that hold, and have no variable
        self.defined: list[Defined] = []
        self.relations: list[Relation] = []
        self.stated: dict[int, Any] = {}  # the owner of each relation that an `add_` call stated
        self.entries: list[LinearConstraint] = []
        self.cost, self.sense = LinearConstraint([], [], 0.0, INF), 1.0
        self.notes: list[str] = []  # what was changed in the model, for a warning
        self.options = options or Options()
        self.keeps_squares = keeps_squares  # whether the objective may be quadratic
        self.written: Any = None  # a `written.Written`
        self.determined: list[equations.Determined] = []
        self.unpriced: set[int] = set()  # the owners of equations that were substituted
        self.outers: list[Outer] = []  # The objective is these functions of the cost, in turn.
        self.signs = Signs(self._nonneg_forms, self._limit, self._is_integer)
        self.prover = Prover(self.signs, label)
        self._linear: list[Statement] = []
        self._others: list[Statement] = []
        self._objective = Statement(None, Sum(), -INF, INF)
        self._pinned: set[int] = set()  # variables with uses that no statement shows
        self._definitions: dict[int, Definition] = {}
        self._waiting: list[Definition] = []
        self._switched: list[tuple[int, int, int]] = []  # as in `Logic`
        self._sets: list[SpecialSet] = []
        self._squares: list[tuple[int, float]] = []

    def place(self, variable: Any) -> int:
        at = self.places.get(id(variable))
        if at is None:
            at = self.places[id(variable)] = len(self.variables)
            self.variables.append(variable)
            self.columns.append(self._new_column(variable))
        return at

    def _new_column(self, variable: Any) -> Variable:
        if isinstance(variable, Bound):
            return _NEW[variable.least]
        if not isinstance(variable, Extra):
            return self._column(variable)
        self.require(variable.definition)
        return Variable(variable.lower, variable.upper, variable.integer)

    def require(self, definition: Definition) -> None:
        if id(definition) not in self._definitions:
            self._definitions[id(definition)] = definition
            self._waiting.append(definition)

    @property
    def own(self) -> list[tuple[int, Any]]:
        """The user's variables, with their places."""
        return [
            (at, each)
            for at, each in enumerate(self.variables)
            if not isinstance(each, Bound | Extra)
        ]

    def _limit(self, variable: Any, upper: bool) -> float | None:
        end = self.columns[self.place(variable)][upper]
        return end if math.isfinite(end) else None

    def _is_integer(self, variable: Any) -> bool:
        return self.columns[self.place(variable)].integer

    def _nonneg_forms(self) -> Iterator[Sum]:
        for _, form, lower, upper, _, _ in self._linear:
            for sign, end in ((1.0, lower), (-1.0, upper)):
                if math.isfinite(end):
                    yield form.plus(Sum(end), -1.0).scaled(sign)

    def _line(self, form: Sum, lower: float = 0.0, upper: float = INF) -> LinearConstraint:
        columns, coefficients, places = [], [], self.places
        for key, (a, variable) in form.linear.items():
            columns.append(places[key] if key in places else self.place(variable))
            coefficients.append(a)
        return LinearConstraint(columns, coefficients, lower - form.constant, upper - form.constant)

    def _add(self, line: LinearConstraint, side: Side) -> None:
        self.lines.append(line)
        self.sides.append(side)

    def linear(
        self, owner: Any, form: Sum, lower: float, upper: float, when: When | None = None
    ) -> None:
        self._require_numbers(owner, lower, upper)
        if lower == INF or upper == -INF:
            form, lower, upper = Sum(), 1.0, INF
        (self._others if when else self._linear).append(Statement(owner, form, lower, upper, when))

    def _require_numbers(self, owner: Any, *ends: float) -> None:
        if any(map(math.isnan, ends)):
            raise InputError(f"a limit of {self.name(owner)} is not a number")

    def _relate(self, function: Function, lines: list[LinearConstraint]) -> None:
        first = len(self.entries)
        self.entries += lines
        self.relations.append(Relation(function, tuple(range(first, len(self.entries)))))

    def relation(self, function: Function, forms: Sequence[Sum], owner: Any) -> None:
        """What an `add_` call stated."""
        self.stated[len(self.relations)] = owner
        self._pinned.update(key for form in forms for key in form.linear)
        self._relate(function, list(map(self._line, forms)))

    def _read(self, owner: Any, read: Reading) -> Statement:
        self.signs.undo(0)
        with within(partial(self.name, owner)):
            return Statement(owner, read(False), -INF, INF, None, partial(read, True))

    def nonlinear(
        self, owner: Any, read: Reading, lower: float, upper: float, when: When | None = None
    ) -> None:
        """The linear constraints must all have come before."""
        self._require_numbers(owner, lower, upper)
        statement = self._read(owner, read)
        if lower == INF or upper == -INF:
            statement, lower, upper = Statement(owner, Sum(), -INF, INF), 1.0, INF
        self._others.append(statement._replace(lower=lower, upper=upper, when=when))

    def objective(self, owner: Any, read: Reading, sense: float) -> None:
        """`sense` is 1 to minimise, and −1 to maximise."""
        self._objective, self.sense = self._read(owner, read), sense

    def binary(self, variable: Any) -> Any:
        """Make sure that one of the user's variables is a switch. This comes before any proof."""
        column = self.columns[at := self.place(variable)]
        ends = {"lower": max(column.lower, 0.0), "upper": min(column.upper, 1.0)}
        self.columns[at] = column._replace(integer=True, **ends)
        return variable

    def choices(self, count: int) -> list[When]:
        """New switches, of which exactly one is on."""
        shared = Definition()
        switches = [binary(shared) for _ in range(count)]
        if count == 2:
            switches[1] = self.prover.exact.opposite(switches[0])
        else:
            shared.equations.append(Sum(-1.0, {id(each): (1.0, each) for each in switches}))
        self.require(shared)
        return [When(each, id(shared)) for each in switches]

    def switch(self, switch: Any, variable: Any) -> None:
        """The variable is 0 unless the switch is on."""
        self._pinned.add(id(variable))
        self.require(Definition(switched=[(switch, variable, None)]))

    def special_set(self, order: int, members: Sequence[Any]) -> None:
        """At most `order` neighbours among these variables are not 0."""
        if len(members) <= order:
            return
        windows = [each.switch for each in self.choices(len(members) - order + 1)]
        switches = []
        for at, member in enumerate(members):
            covering = windows[max(at - order + 1, 0) : at + 1]
            switches.append(self.prover.exact.switch(Sum(0.0, {id(w): (1.0, w) for w in covering})))
            self.switch(switches[-1], member)
        places = (np.array(list(map(self.place, each))) for each in (members, windows, switches))
        self._sets += [SpecialSet(*places)] * (order <= 2)

    def semicontinuous(self, variable: Any, lower: float, upper: float) -> None:
        """It is 0, or lies between these ends. Its column's bounds hold both."""
        if lower <= 0 <= upper:
            return
        x, switch = Sum.of_variable(variable), binary(own := Definition())
        sign, near = (1.0, lower) if lower > 0 else (-1.0, upper)
        switch.upper = float(lower <= upper and math.isfinite(near))
        own.rows += [x.plus(Sum.of_variable(switch), -near).scaled(sign)] if switch.upper else []
        self.switch(switch, variable)

    def _proven(self, resolved: equations.Resolved) -> list[tuple[Statement, list[Proven]]]:
        """The objective comes last."""
        found, prover = list[tuple[Statement, list[Proven]]](), self.prover
        for each in resolved.statements:
            if not each.body.terms and not each.when:
                found.append((each, []))
                continue
            with within(partial(self.name, each.owner)):
                found.append((each, list(prover.constraint(each))))
        for each in resolved.domains:
            with within(partial(self.name, each.owner)):
                found.append((each._replace(owner=None), [prover.domain(each)]))
        with within(partial(self.name, (goal := resolved.objective).owner)):
            return [*found, (goal, [prover.objective(goal, self.sense)])]

    def close(self) -> None:
        """Prove the model convex, or raise `Unproven`."""
        cost = self._objective.changed(lambda body: body.scaled(self.sense))
        refusals = []
        with within(lambda: "a defining equation"):
            ways = equations.resolutions(
                self.prover, self._linear + self._others, cost, self._pinned
            )
            resolved = next(ways, None)
        while resolved:
            try:
                *constraints, (goal, [objective]) = self._proven(resolved)
                break
            except Unproven as refusal:
                refusals.append(refusal)
            with suppress(Unproven, RecursionError):
                resolved = None
                resolved = next(ways, None)
        else:
            raise refusals[0]
        self.determined = resolved.determined
        self.unpriced = {id(each.owner) for each in resolved.domains}
        for statement, parts in constraints:
            self._state(statement, parts)
        self._minimise(goal.owner, objective)
        for statement in (*self._others, self._objective):  # Some may have cancelled out.
            list(map(self.place, variables_of(statement.body).values()))
        for each in self.determined:  # The side that is left may always hold, and need no switch.
            if each.equation.when:
                self.place(each.equation.when.switch)
        self._define_extras()

    def _state(self, statement: Statement, parts: list[Proven]) -> None:
        owner, form, lower, upper, *_ = statement
        slack = CONSTANT_SLACK * max(1.0, abs(form.constant))
        if parts:
            for form, rules, sign, is_equation, _ in parts:
                self._define(rules, rules.bounds)
                slope = rules.slope and rules.slope._replace(
                    base=self._line(rules.slope.base or Sum(1.0))
                )
                line = self._line(form, 0.0 if is_equation else -INF, 0.0)
                self._add(line, Side(owner, sign, slope, bool(rules.bounds)))
            self._note(owner, parts)
        elif (
            form.terms
            or statement.when
            or (not form.linear and lower - slack <= form.constant <= upper + slack)
        ):
            self.constant_rows.append(owner)
        else:
            self._add(self._line(form, lower, upper), Side(owner))

    def _note(self, owner: Any, parts: list[Proven]) -> None:
        moves = (moved for part in parts for moved in part.moved)
        self.notes += [f"the quadratic in {self.name(owner)} {moved}" for moved in moves]

    def _define(self, rules: Rules, bounds: Sequence[Bound]) -> None:
        for bound in bounds:
            at, arguments = self.place(bound), list(map(self._line, bound.arguments))
            self.defined.append(Defined(at, bound.function, arguments))
            if not isinstance(bound.function, Maximum | None):
                self._relate(
                    bound.function, [*arguments, LinearConstraint((at,), (1.0,), 0.0, INF)]
                )
        for row in rules.rows:
            self._add(self._line(row), Side(None))

    def _define_extras(self) -> None:
        while self._waiting:
            definition = self._waiting.pop()
            for forms, upper in (definition.equations, 0.0), (definition.rows, INF):
                for form in forms:
                    self._add(self._line(form, 0.0, upper), Side(None))
            for switch, variable, partner in definition.switched:
                other = -1 if partner is None else self.place(partner)
                self._switched.append((self.place(switch), self.place(variable), other))

    def _minimise(self, owner: Any, objective: Proven) -> None:
        form, rules = objective[:2]
        self._note(owner, [objective])
        inner = [*rules.rows, *(each for bound in rules.bounds for each in bound.arguments)]
        for each in (form, *inner):
            for _, variable in each.linear.values():
                self.place(variable)
        self._define_extras()  # All integers must be known below.
        # Squares stay a quadratic objective, except that a search cuts better on small cones.
        uses = {key for each in inner for key in each.linear}
        plain = self.keeps_squares and not any(column.integer for column in self.columns)
        cones, form = [], Sum(form.constant, dict(form.linear))
        for bound in rules.bounds:
            if not plain or id(bound) in uses or not _is_square(bound):
                cones.append(bound)
            elif id(bound) in form.linear:
                self._square(bound, form.linear.pop(id(bound))[0])
        self._define(rules, cones)
        self.cost, self.outers = self._line(form), rules.outers

    def _square(self, bound: Bound, weight: float) -> None:
        """The bound's column becomes the square's base, unless that is a lone variable."""
        base, at = self._line(bound.arguments[0]), self.place(bound)
        if len(base.columns) == 1 and not base.lower:
            self._squares.append((base.columns[0], weight * base.coefficients[0] ** 2))
            return
        self.columns[at] = Variable()
        self._squares.append((at, weight))
        self.defined.append(Defined(at, None, [base]))  # With one argument, log Σ exp is that.
        columns, coefficients = [*base.columns, at], [*base.coefficients, -1.0]
        self._add(LinearConstraint(columns, coefficients, base.lower, base.lower), Side(None))

    @cached_property
    @without_collector()
    def program(self) -> Program:
        """Its first columns are `columns`, and its first rows are those of `lines`."""
        program = sketched(
            self.lines, self.columns, self.relations, self.entries, [self.cost], self.options
        )
        logic = Logic.of(self._switched, self._sets)
        program = replace(program, offset=-self.cost.lower, logic=logic)
        if self._squares:
            at, weights = map(np.array, zip(*self._squares, strict=True))
            shape = program.width, program.width
            program = replace(program, P=sparse.csr_array((2 * weights, (at, at)), shape))
        squares = [] if program.P is None else program.P.data
        data = program.A.data, program.b, program.c, program.offset, squares
        if not all(np.isfinite(part).all() for part in data):
            raise InputError("the model has a coefficient that is not a finite number")
        return tidied(program).program

    def restored(self, x: Array) -> Array:
        """The point at which the defining equations hold as they were written."""
        if not self.determined:
            return x
        values, x = x.tolist(), x.copy()
        found = restoring.restored(self.determined, lambda v: values[self.places[id(v)]])
        x[[self.places[key] for key in found]] = list(found.values())
        return x

    def own_label(self, column: int) -> str | None:
        variable = self.variables[column] if column < len(self.variables) else None
        return None if isinstance(variable, Bound | Extra | None) else self.label(variable)

    def prices(self, y: Any) -> Any:
        """From the duals of the program's rows, the cost's slope in each line's binding side."""
        at, signs, _ = sides(self.lines)
        return np.bincount(at, signs * y[: len(at)], len(self.lines))
