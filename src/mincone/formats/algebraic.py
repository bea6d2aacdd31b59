"""A model as an NL, MPS or LP file states it: named variables, rows and an objective."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from mincone.checking.enclosures import UNDEFINED, Ends
from mincone.control import without_collector
from mincone.errors import printable, quote
from mincone.model import parts
from mincone.model.convexity.algebra import Sum
from mincone.model.expressions import Shown, ends_of, linear
from mincone.model.linear import Variable
from mincone.model.model import Model
from mincone.model.parts import Between, Own, Part
from mincone.model.written import Condition, Values


@dataclass(eq=False, slots=True)
class Column:
    name: str
    known: Variable


def label(column: Column) -> str:
    return printable(column.name)


def name_of(owner: Any) -> str:
    return "the objective" if owner is None else quote(owner.name, 200)


@dataclass(eq=False)
class Linear(Part):
    """These are most of a file, and need no tree."""

    terms: Sequence[tuple[float, Column]]
    lower: float
    upper: float

    @property
    def variables(self) -> Iterable[Any]:
        return (column for _, column in self.terms)

    def add_to(self, model: Model, own: Own) -> None:
        form: dict[int, tuple[Any, Any]] = {}
        for a, column in self.terms:
            if total := a + form.pop(id(column), (0.0,))[0]:
                form[id(column)] = total, column
        model.linear(self, Sum(0.0, form), self.lower, self.upper)

    def conditions(self, values: Values) -> Iterable[Condition]:
        low = high = 0.0
        for a, column in self.terms:
            ends = values(column) or UNDEFINED
            low, high = low + a * ends[a < 0], high + a * ends[a >= 0]
        return [Condition(self, (low, high), self.lower, self.upper)]


def as_text(part: Part) -> str:
    if not isinstance(part, Linear | Between):
        return f"{type(part).__name__} on {', '.join(label(v) for v in list(part.variables)[:6])}"
    tree = part.body if isinstance(part, Between) else linear(part.terms)
    lower, upper = part.lower, part.upper
    before = f"{lower:g} <= " * (-math.inf < lower < upper < math.inf)
    after = (
        f"== {upper:g}"
        if lower == upper
        else f"<= {upper:g}"
        if upper < math.inf
        else f">= {lower:g}"
    )
    return f"{before}{str(Shown(tree, label)).removeprefix('0 + ')} {after}"


@dataclass
class Algebraic:
    columns: list[Column]
    parts: list[Part]
    objective: Any = 0.0  # a tree
    sense: float = 1.0
    notes: list[str] = field(default_factory=list)  # for a warning

    @without_collector()
    def as_model(
        self,
        keeps: Callable[[Any], bool] | None = None,
        column: Callable[[Any], Variable] = lambda each: each.known,
        **how: Any,
    ) -> Model:
        """With `keeps`, only those parts stay, and no objective. The file's columns come first."""
        model = Model(column, name_of, label, **how)
        for each in self.columns:
            model.place(each)
        kept = sorted(filter(keeps, self.parts), key=lambda part: not isinstance(part, Linear))
        parts.add_all(model, kept, lambda each: each)
        goal = 0.0 if keeps else self.objective
        model.objective(None, parts.reading(model, goal, lambda each: each), self.sense)
        model.close()
        model.written = _Written(
            [(each, column(each)) for each in self.columns], kept, goal, self.sense
        )
        return model


@dataclass
class _Written:
    columns: list[tuple[Column, Variable]]
    parts: list[Part]
    objective: Any
    sense: float

    def key(self, variable: Any) -> Hashable:
        return id(variable)

    def conditions(self, values: Values) -> Iterator[Condition]:
        for column, known in self.columns:
            yield Condition(column, values(column) or UNDEFINED, known.lower, known.upper)
        for part in self.parts:
            yield from part.conditions(values)

    def cost(self, values: Values) -> Ends:
        low, high = ends_of(self.objective, values)
        return (low, high) if self.sense > 0 else (-high, -low)
