"""Reading a whole model as gurobipy and PySCIPOpt give it: quadratic rows, and other parts."""

import math
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

from mincone.checking.enclosures import Ends
from mincone.conic.thresholds import SMALLEST_COEFFICIENT
from mincone.control import without_collector
from mincone.embedding import survey
from mincone.embedding.added import affine_of
from mincone.embedding.backend import Affine, Backend, Quadratic
from mincone.embedding.records import Products, Record
from mincone.errors import InputError, printable, quote
from mincone.model import parts
from mincone.model.convexity.algebra import Factor, Powers, Sum
from mincone.model.expressions import Node, ends_of, leaves, linear
from mincone.model.model import Model, Reading
from mincone.model.parts import Part
from mincone.model.written import Condition, Values, of_call


class Row(NamedTuple):
    handle: Any  # the library's constraint
    name: str
    body: Quadratic
    lower: float
    upper: float


class _Product(NamedTuple):
    """A term, as a message shows it."""

    backend: "QuadraticBackend"
    pair: tuple[Any, Any]

    def __str__(self) -> str:
        return "*".join(map(self.backend.variable_name, self.pair))


class QuadraticBackend(Backend):
    @abstractmethod
    def variable_name(self, variable: Any) -> str: ...

    @abstractmethod
    def quadratic(self, value: Any) -> Quadratic | None:
        """None if this is no expression of the model, or is of a higher degree."""

    @abstractmethod
    def linear_rows(self) -> Iterable[Row]: ...

    @abstractmethod
    def quadratic_rows(self) -> Iterable[Row]:
        """Those with products."""

    @abstractmethod
    def other_parts(self) -> Sequence[Part]:
        """All other constraints. A part of the model that cannot be read is an InputError."""

    def rest_of_objective(self) -> Node | None:
        """What `objective` leaves out."""
        return None

    @abstractmethod
    def objective(self) -> tuple[Quadratic, float]:
        """With 1 to minimise it, or −1."""

    @abstractmethod
    def conditions(self, values: Values, skipped: Callable[[str], bool]) -> Iterable[Condition]:
        """For the last word: by another way than `linear_rows` and `quadratic_rows`.

        What has a `skipped` name is left out.
        """

    @abstractmethod
    def cost(self, values: Values) -> Ends: ...
    @abstractmethod
    def row_key(self, row: Any) -> Hashable: ...

    @abstractmethod
    def records(self) -> dict[str, Record]:
        """By the prefix of the names that each call gave."""

    @abstractmethod
    def names(self) -> Iterable[str]:
        """Of all variables and constraints."""

    @cached_property
    def prefix(self) -> str:
        return survey.prefix(self, self.names)

    def keep(self, record: Record, variables: list[Any], rows: list[Any]) -> None:
        self.records()[self.prefix] = record

    def lines(self, ours: bool = False) -> Iterator[tuple[Affine, float, float]]:
        for row in self.linear_rows():
            if ours or not survey.caller(row.name):
                yield row.body.affine, row.lower, row.upper

    def linear_objective(self) -> Affine | None:
        with suppress(InputError):
            (products, (terms, constant)), sense = self.objective()
            if not products and not self.rest_of_objective():
                return Affine([(sense * a, v) for a, v in terms], sense * constant)
        return None

    def cones(self) -> list[Quadratic]:
        found = []
        if self.other_parts():
            raise InputError("the model has nonlinear parts of its own")
        for _, name, (products, (terms, constant)), lower, upper in self.quadratic_rows():
            if not survey.caller(name) or lower > -math.inf:
                raise InputError("the model has nonlinear parts of its own")
            found.append(Quadratic(products, Affine(terms, constant - upper)))
        return found

    @without_collector()
    def as_model(self) -> Model:
        return _Reader(self).read()


class _Reader:
    def __init__(self, backend: QuadraticBackend) -> None:
        self._parts, self._rest = backend.other_parts(), backend.rest_of_objective()
        self._backend, self._rows = backend, [*backend.linear_rows(), *backend.quadratic_rows()]
        # The libraries may make a new object each time that they return a variable.
        self._variables = {backend.key(each): each for each in backend.all_variables()}
        self._model = Model(backend.column, _name, lambda v: printable(backend.variable_name(v)))

    def _own(self, variable: Any) -> Any:
        return self._variables[self._backend.key(variable)]

    def _sum(self, affine: Affine) -> Sum:
        linear: dict[int, tuple[Any, Any]] = {}
        for a, given in affine.terms:
            key = id(variable := self._own(given))
            linear[key] = linear[key][0] + a if key in linear else float(a), variable
        return Sum(float(affine.constant), {key: pair for key, pair in linear.items() if pair[0]})

    def _body(self, body: Quadratic) -> Sum:
        total, weights = self._sum(body.affine), defaultdict[tuple[Any, ...], float](float)
        for c, *pair in body.products:
            weights[tuple(sorted(map(self._backend.key, pair)))] += c  # type: ignore[type-var]
        for keys, c in weights.items():
            u, v = (self._variables[key] for key in keys)
            bases = map(Sum.of_variable, [u] if u is v else [u, v])
            factors = [Factor(base, 2.0 if u is v else 1.0) for base in bases]
            term = Powers(factors, _Product(self._backend, (u, v)))
            total.terms.update(Sum.of_term(term, c).terms)
        return total

    def _reading(self, body: Quadratic, rest: Node | None = None) -> Reading:
        if rest is None:
            return lambda _: self._body(body)
        read = parts.reading(self._model, rest, self._own)
        return lambda factored: self._body(body).plus(read(factored))

    def _affine(self, value: Any) -> Affine | None:
        return Affine((), value) if isinstance(value, float) else self._backend.affine(value)

    def _differs(self, row: Row, products: Products, equality: bool) -> bool:
        """Whether the row is no longer ``Σ products ≥ 0``, or ``= 0``."""
        if math.isfinite(row.upper - row.lower) != equality or (
            equality and row.lower != row.upper
        ):
            return True
        sign, side = (1.0, row.lower) if math.isfinite(row.lower) else (-1.0, row.upper)
        (terms, constant), key = row.body.affine, self._backend.key
        now = [*row.body.products, *((a, v, 1.0) for a, v in terms), (constant - side, 1.0, 1.0)]
        totals = defaultdict[frozenset[Any], list[float]](list)
        for c, *pair in [*products, *((-sign * c, u, v) for c, u, v in now)]:
            factors = []
            for affine in map(self._affine, pair):
                if affine is None:
                    return True
                factors.append([(affine.constant, None), *((a, key(v)) for a, v in affine.terms)])
            for a, u in factors[0]:
                for b, v in factors[1]:
                    totals[frozenset([u, v])].append(c * a * b)
        return not all(
            abs(sum(t)) <= SMALLEST_COEFFICIENT * max(1, *map(abs, t)) < math.inf
            for t in totals.values()
        )

    def _keys(self, body: Quadratic) -> Iterator[Hashable]:
        factors = (each for _, *pair in body.products for each in pair)
        return map(self._backend.key, [*factors, *(v for _, v in body.affine.terms)])

    def _intact(self, objective: Quadratic) -> tuple[dict[str, Record], set[Hashable]]:
        """The calls whose rows can be left out, and the variables that go with those."""
        backend, records = self._backend, self._backend.records()
        if not records:
            return {}, set()
        owners = {k: survey.caller(backend.variable_name(v)) for k, v in self._variables.items()}
        rows, columns = defaultdict(list), defaultdict(list)
        shared = {owners[key] for key in self._keys(objective)}
        used = [*leaves(self._rest), *(v for part in self._parts for v in part.variables)]
        shared |= {owners[backend.key(variable)] for variable in used}
        for row in self._rows:
            rows[caller := survey.caller(row.name)].append(row)
            shared |= {owners[key] for key in self._keys(row.body)} - {caller}
        for key, caller in owners.items():
            if caller:
                lower, upper, integer, *_ = backend.column(self._variables[key])
                columns[caller].append(None if integer else (lower, upper))
        intact = {}
        for caller, record in records.items():
            own = sorted(rows[caller], key=lambda row: survey.order(row.name))
            if (
                caller not in shared
                and sorted(columns[caller], key=str) == sorted(record.bounds, key=str)
                and len(own) == len(record.rows)
                and not any(self._differs(a, *b) for a, b in zip(own, record.rows, strict=True))
                and all(self._is_present(value) for value in record.values)
            ):
                intact[caller] = record
        return intact, {key for key, caller in owners.items() if caller in intact}

    def _is_present(self, value: Any) -> bool:
        affine = self._affine(value)
        return (
            affine is not None and set(self._keys(Quadratic([], affine))) <= self._variables.keys()
        )

    def read(self) -> Model:
        model, (objective, sense) = self._model, self._backend.objective()
        intact, unused = self._intact(objective)
        for key, variable in self._variables.items():
            if key not in unused:
                model.place(variable)
        rows = [row for row in self._rows if not intact or survey.caller(row.name) not in intact]
        for row in rows:
            if not row.body.products:
                model.linear(row, self._sum(row.body.affine), row.lower, row.upper)
        for record in intact.values():
            forms = [self._sum(self._affine(value) or Affine(())) for value in record.values]
            for name, (function, places) in zip(record.names, record.relations, strict=True):
                model.relation(function, [forms[at] for at in places], name)
        parts.add_all(model, self._parts, self._own)
        for row in rows:
            if row.body.products:
                model.nonlinear(row, self._reading(row.body), row.lower, row.upper)
        model.objective(None, self._reading(objective, self._rest), sense)
        model.close()
        model.written = _Written(self._backend, intact, self._parts)
        return model


class _Written:
    def __init__(
        self, backend: QuadraticBackend, calls: dict[str, Record], others: Sequence[Part]
    ) -> None:
        self._others = others
        self._backend, self._calls, self.key, self.cost = backend, calls, backend.key, backend.cost

    def _entry(self, value: Any, values: Values) -> Ends:
        return ends_of(linear(*affine_of(self._backend, value)), values)

    def conditions(self, values: Values) -> Iterator[Condition]:
        calls = self._calls
        yield from self._backend.conditions(
            values, lambda name: bool(calls) and survey.caller(name) in calls
        )
        for part in self._others:
            yield from part.conditions(values)
        for record in calls.values():
            entries = [self._entry(value, values) for value in record.values]
            for name, (function, places) in zip(record.names, record.relations, strict=True):
                yield from of_call(name, function, [entries[at] for at in places])


def _name(owner: Row | Part | str | None) -> str:
    if owner is None:
        return "the objective"
    return quote(owner if isinstance(owner, str) else owner.name, 200)
