"""A whole model, collected one constraint at a time, as a `Program`."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mincone.conic.lowering.powers import Options
from mincone.conic.program import Program
from mincone.conic.transforms.tidying import tidied
from mincone.control import without_collector
from mincone.errors import InputError, quote
from mincone.model.convexity.algebra import EQUATION, Sum, Unproven
from mincone.model.convexity.arithmetic import Arithmetic
from mincone.model.convexity.rules import Bound, Rules
from mincone.model.convexity.signs import Moved, Signs
from mincone.model.functions import Function, Product, Relation
from mincone.model.linear import LinearConstraint, Variable, sides, sketched

INF = math.inf
_NEW = {least: Variable(least) for least in (0.0, -INF)}
# A row without variables may miss by what an earlier solve left in its data.
CONSTANT_SLACK = 1e-8


class Side(NamedTuple):
    """Where a line comes from."""

    owner: Any  # the user's constraint, or None
    sign: float = 1.0  # The line's limit moves by this much for each unit of the constraint's.
    rooted: tuple[float, LinearConstraint] | None = None  # as in `Rules`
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
    """The linear constraints come first, since they help to prove the others convex.

    Variables are told apart by identity. `column` reads one, and `name` gives a constraint's name.
    A line that stands for an expression has minus its constant as its lower side.
    """

    def __init__(self, column: Callable[[Any], Variable], name: Callable[[Any], str]) -> None:
        self._column, self.name = column, name
        self.places: dict[int, int] = {}
        self.variables: list[Any] = []  # for each column; a `Bound` is none of the user's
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
        self.written: Any = None  # a `written.Written`
        self.signs = Signs(self._nonneg_forms, self._limit)
        self._linear: list[tuple[Sum, float, float]] = []
        self._squares: list[tuple[int, float]] = []

    def place(self, variable: Any) -> int:
        at = self.places.get(id(variable))
        if at is None:
            at = self.places[id(variable)] = len(self.variables)
            self.variables.append(variable)
            new = isinstance(variable, Bound)
            self.columns.append(_NEW[variable.least] if new else self._column(variable))
        return at

    @property
    def own(self) -> list[tuple[int, Any]]:
        """The user's variables, with their places."""
        return [(at, each) for at, each in enumerate(self.variables) if not isinstance(each, Bound)]

    def _limit(self, variable: Any, upper: bool) -> float | None:
        end = self.columns[self.place(variable)][upper]
        return end if math.isfinite(end) else None

    def _nonneg_forms(self) -> Iterator[Sum]:
        for form, lower, upper in self._linear:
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

    def linear(self, owner: Any, form: Sum, lower: float, upper: float) -> None:
        if lower == INF or upper == -INF:
            form, lower, upper = Sum(), 1.0, INF
        slack = CONSTANT_SLACK * max(1.0, abs(form.constant))
        self._require_numbers(owner, lower, upper)
        if not form.linear and lower - slack <= form.constant <= upper + slack:
            self.constant_rows.append(owner)
        else:
            self._linear.append((form, lower, upper))
            self._add(self._line(form, lower, upper), Side(owner))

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
        self._relate(function, list(map(self._line, forms)))

    def _proven(self, owner: Any, arithmetic: Arithmetic, prove: Callable[[Rules], Any]) -> Any:
        self.signs.undo(0)
        try:
            found = prove(rules := Rules(arithmetic))
        except RecursionError:
            raise InputError(
                f"in {self.name(owner)}, the expression is nested too deeply"
            ) from None
        except Unproven as refusal:
            term = "the expression" if refusal.term is None else quote(refusal.term, 80)
            raise Unproven(f"in {self.name(owner)}, {term} {refusal}") from None
        moves = self.signs.noted(Moved)
        self.notes += [f"the quadratic in {self.name(owner)} {moved}" for moved in moves]
        return rules, found

    def _define(self, rules: Rules, bounds: Sequence[Bound]) -> None:
        for bound in bounds:
            at, arguments = self.place(bound), list(map(self._line, bound.arguments))
            self.defined.append(Defined(at, bound.function, arguments))
            if bound.function is not None:
                self._relate(
                    bound.function, [*arguments, LinearConstraint((at,), (1.0,), 0.0, INF)]
                )
        for row in rules.rows:
            self._add(self._line(row), Side(None))

    def nonlinear(
        self, owner: Any, arithmetic: Arithmetic, read: Callable[[], Sum], low: float, high: float
    ) -> None:
        """`read` gives the body, by means of `arithmetic`, which has this model's `signs`."""

        self._require_numbers(owner, low, high)

        def prove(rules: Rules) -> list[tuple[float, Sum, Any]]:
            body = read()
            found: list[tuple[float, Sum, Any]] = []
            if not body.terms or low == INF or high == -INF:
                self.linear(owner, body.affine_part, low, high)
                return []
            if low == high:
                refusal = Unproven(EQUATION)
                refusal.term = next(iter(body.terms.values()))[1].source
                raise refusal
            for sign, end in ((1.0, high), (-1.0, low)):
                if not math.isfinite(end):
                    continue
                excess, rules.rooted = body.plus(Sum(end), -1.0).scaled(sign), None
                # The lower side of a range may hold wherever the upper one leaves it defined.
                if not (found and self.signs.nonneg(excess.scaled(-1.0), 0)):
                    found.append((sign, rules.inequality(excess), rules.rooted))
            return found

        rules, forms = self._proven(owner, arithmetic, prove)
        self._define(rules, rules.bounds)
        for sign, form, rooted in forms:
            rooted = rooted and (rooted[0], self._line(rooted[1]))
            self._add(self._line(form, -INF, 0.0), Side(owner, sign, rooted, True))

    def objective(
        self, owner: Any, arithmetic: Arithmetic, read: Callable[[], Sum], sense: float
    ) -> None:
        """This comes last. `sense` is 1 to minimise, and −1 to maximise."""
        rules, form = self._proven(
            owner, arithmetic, lambda rules: rules.bound(read().scaled(sense), True)
        )
        inner = [*rules.rows, *(each for bound in rules.bounds for each in bound.arguments)]
        for each in (form, *inner):
            for _, variable in each.linear.values():
                self.place(variable)  # All integers must be known below.
        # Squares stay a quadratic objective, except that a search cuts better on small cones.
        uses = {key for each in inner for key in each.linear}
        whole = any(column.integer for column in self.columns)
        cones, form = [], Sum(form.constant, dict(form.linear))
        for bound in rules.bounds:
            if whole or id(bound) in uses or not _is_square(bound):
                cones.append(bound)
            elif id(bound) in form.linear:
                self._square(bound, form.linear.pop(id(bound))[0])
        self._define(rules, cones)
        self.cost, self.sense = self._line(form), sense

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
            self.lines, self.columns, self.relations, self.entries, [self.cost], Options()
        )
        program = replace(program, offset=-self.cost.lower)
        if self._squares:
            at, weights = map(np.array, zip(*self._squares, strict=True))
            shape = program.width, program.width
            program = replace(program, P=sparse.csr_array((2 * weights, (at, at)), shape))
        squares = [] if program.P is None else program.P.data
        data = program.A.data, program.b, program.c, program.offset, squares
        if not all(np.isfinite(part).all() for part in data):
            raise InputError("the model has a coefficient that is not a finite number")
        return tidied(program).program

    def prices(self, y: Any) -> Any:
        """From the duals of the program's rows, the cost's slope in each line's binding side."""
        at, signs, _ = sides(self.lines)
        return np.bincount(at, signs * y[: len(at)], len(self.lines))
