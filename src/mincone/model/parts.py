"""Constraints on trees, and logic: what they add to a model, and what they require of a point."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from mincone.checking.enclosures import UNDEFINED
from mincone.model import written
from mincone.model.convexity.arithmetic import Arithmetic
from mincone.model.convexity.prover import When
from mincone.model.expressions import Reader, ends_of, leaves
from mincone.model.model import Model, Reading
from mincone.model.written import Condition, Values

Own = Callable[[Any], Any]  # the model's one object for a variable


def reading(model: Model, tree: Any, own: Own) -> Reading:
    return lambda factored: Reader(Arithmetic(model.signs, factored), model.label, own).read(tree)


@dataclass(eq=False)
class Part:
    handle: Any  # the library's constraint
    name: str

    @property
    def variables(self) -> Iterable[Any]:
        raise NotImplementedError

    @property
    def binaries(self) -> Sequence[Any]:
        """The variables that it makes binary, whatever they were declared to be."""
        return ()

    def add_to(self, model: Model, own: Own) -> None:
        raise NotImplementedError

    def conditions(self, values: Values) -> Iterable[Condition]:
        raise NotImplementedError


@dataclass(eq=False)
class Between(Part):
    body: Any  # a tree
    lower: float
    upper: float
    logical: bool = False  # whether all its variables are binary

    @property
    def variables(self) -> Iterable[Any]:
        return leaves(self.body)

    @property
    def binaries(self) -> Sequence[Any]:
        return list(self.variables) if self.logical else ()

    def add_to(self, model: Model, own: Own, when: When | None = None, owner: Any = None) -> None:
        model.nonlinear(owner or self, reading(model, self.body, own), self.lower, self.upper, when)

    def conditions(self, values: Values) -> Iterable[Condition]:
        return [Condition(self, ends_of(self.body, values), self.lower, self.upper)]


@dataclass(eq=False)
class Indicator(Part):
    """The row holds while the binary has this value."""

    binary: Any
    value: bool
    row: Between

    @property
    def variables(self) -> Iterable[Any]:
        return [self.binary, *self.row.variables]

    @property
    def binaries(self) -> Sequence[Any]:
        return [self.binary]

    def _when(self, model: Model, own: Own, value: bool) -> When:
        binary = own(self.binary)
        return When(binary if value else model.prover.exact.opposite(binary), id(binary))

    def add_to(self, model: Model, own: Own) -> None:
        self.row.add_to(model, own, self._when(model, own, self.value), self)

    def conditions(self, values: Values) -> Iterator[Condition]:
        yield written.of_binary(self, ends := values(self.binary) or UNDEFINED)
        if written.is_on(ends) == self.value:
            yield from (each._replace(owner=self) for each in self.row.conditions(values))


class Vanishing(Indicator):
    """Its row says that one variable is 0."""

    def add_to(self, model: Model, own: Own) -> None:
        model.switch(self._when(model, own, not self.value).switch, own(self.row.body.variable))


@dataclass(eq=False)
class Either(Part):
    """At least one of the rows holds."""

    rows: Sequence[Between]

    @property
    def variables(self) -> Iterable[Any]:
        return (variable for row in self.rows for variable in row.variables)

    def add_to(self, model: Model, own: Own) -> None:
        for row, when in zip(self.rows, model.choices(len(self.rows)), strict=True):
            row.add_to(model, own, when, self)

    def conditions(self, values: Values) -> Iterable[Condition]:
        return written.of_either(self, (row.conditions(values) for row in self.rows))


@dataclass(eq=False)
class Sos(Part):
    """At most `order` neighbours among the members are not 0."""

    order: int
    members: Sequence[Any]

    @property
    def variables(self) -> Iterable[Any]:
        return self.members

    def add_to(self, model: Model, own: Own) -> None:
        model.special_set(self.order, list(map(own, self.members)))

    def conditions(self, values: Values) -> Iterable[Condition]:
        return [written.of_set(self, self.order, [values(v) or UNDEFINED for v in self.members])]


@dataclass(eq=False)
class Semicontinuous(Part):
    """The variable is 0, or lies between these ends."""

    variable: Any
    lower: float
    upper: float

    @property
    def variables(self) -> Iterable[Any]:
        return [self.variable]

    def add_to(self, model: Model, own: Own) -> None:
        model.semicontinuous(own(self.variable), self.lower, self.upper)

    def conditions(self, values: Values) -> Iterable[Condition]:
        ends = values(self.variable) or UNDEFINED
        choices = (0.0, 0.0), (self.lower, self.upper)
        return written.of_either(self, ([Condition(self, ends, *each)] for each in choices))


def by_weight(members: Sequence[Any], weights: Sequence[float]) -> list[Any]:
    """In the order of an SOS set."""
    return [members[at] for at in sorted(range(len(members)), key=weights.__getitem__)]


def add_all(model: Model, parts: Sequence[Part], own: Own) -> None:
    for part in parts:
        for variable in part.binaries:
            model.binary(own(variable))
    for part in parts:
        part.add_to(model, own)
