"""Adding scaled cones to a model.

These solvers recognise ``c² ≤ a·b`` as a cone only on plain variables, with a lower bound of 0
on a and b. So an entry that is anything else, or that needs scaling, gets one copy.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from mincone.conic.dust import ROUNDING
from mincone.conic.lowering.powers import Options
from mincone.embedding.added import Added, affine_of
from mincone.embedding.backend import Backend
from mincone.embedding.hints import INF, Hint
from mincone.embedding.plans import Plan, Terms, close, plan
from mincone.embedding.records import Products, Record
from mincone.embedding.survey import declared
from mincone.model.functions import PowerCone, Relation, Unit

# A row is multiplied to keep its coefficients above this, since solvers drop tiny ones.
_LEAST = 1e-5
_TINY = 1e-4  # A variable is huge if its scaled coefficient is below this.
_ORDINARY_ROW = 1.0, 1e3  # A row whose largest term has such a size stays as it is.


class Entry(NamedTuple):
    value: Any  # a float or a linear expression
    hint: Hint
    unit: Unit = Unit(1.0)
    finest: float = 1.0  # the least coefficient of a variable in it
    box: Hint | None = None  # its declared bounds, for a conditional backend
    factor: float = 1.0  # The entry is this positive multiple of `value`.


def row_factor(largest: float, coefficients: Sequence[float]) -> float:
    """What brings a row's largest term near 1, as far as its coefficients allow."""
    if not largest or _ORDINARY_ROW[0] <= largest <= _ORDINARY_ROW[1]:
        return 1.0
    finest = min((abs(a) for a in coefficients if a), default=1.0)
    return max(1 / largest, min(_LEAST / finest, 1.0))


def _is_nonneg(backend: Backend, entry: Entry) -> bool:
    if entry.unit.shift or backend.conditional:
        return False
    if isinstance(entry.value, float):
        return entry.value >= 0
    plain = backend.plain_variable(entry.value)
    return plain is not None and plain[1] >= 0


def prepare(
    backend: Backend, relations: Sequence[Relation], entries: Sequence[Entry], options: Options
) -> Plan:
    """Find the cones. Whatever is refused, is refused here, before the model is touched."""
    nonneg = [at for at, entry in enumerate(entries) if _is_nonneg(backend, entry)]
    hints, units = [e.hint for e in entries], [e.unit for e in entries]
    found = plan(relations, hints, units, nonneg, options)
    for relation in () if backend.conditional else relations:
        own = [entries[at] for at in relation.entries]
        if any(entry.hint.step for entry in own) and all(
            isinstance(entry.value, float) or backend.is_steady(entry.value) for entry in own
        ):
            boxes = [
                declared(backend, affine_of(backend, entry.value), entry.factor) for entry in own
            ]
            close(found, relation, boxes, units)
    return found


class Emitter:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._variables: list[Any] = []
        self._constraints: list[Any] = []
        self._cones: list[Any] = []
        # For each symbol, its terms: a coefficient, an expression and its least coefficient.
        self._symbols: list[list[tuple[float, Any, float]]] = []
        self._copies: dict[tuple[Any, bool], Any] = {}
        self.relied: list[tuple[Any, Hint]] = []
        self._bounds: list[tuple[float, float]] = []  # These three are for a `Record`.
        self._rows: list[tuple[Products, bool]] = []
        self._squares: list[tuple[Products, bool]] = []

    def variable(self, lower: float = 0.0, upper: float = INF) -> Any:
        self._variables.append(self._backend.variable(len(self._variables), lower, upper))
        self._bounds.append((lower, upper))
        return self._variables[-1]

    def add(self, terms: list[tuple[float, Any]], equality: bool, switched: bool = False) -> Any:
        row = self._backend.linear(len(self._constraints), terms, equality, switched)
        self._constraints.append(row)
        self._rows.append(([(c, value, 1.0) for c, value in terms], equality))
        return row

    def _cone(self, a: Any, b: Any, tail: list[Any]) -> None:
        self._cones.append(self._backend.cone(len(self._cones), a, b, tail))
        self._squares.append(([(1.0, a, b), *((-1.0, c, c) for c in tail)], False))

    def _linear(self, row: Terms, equality: bool, copy: Any = None) -> None:
        terms = [(a * c, value, fine) for a, at in row for c, value, fine in self._symbols[at]]
        if copy is not None:
            terms.append((1.0, copy, 1.0))
        sizes = [abs(c) * fine for c, value, fine in terms if not isinstance(value, float)]
        if not sizes:
            total = [c * value for c, value, _ in terms]
            if sum(total) >= -ROUNDING * max(map(abs, total)):
                return
            terms.append((-1.0, self.variable(), 1.0))  # Pyomo takes no row without a variable.
        factor = max(1.0, _LEAST / min(sizes, default=1.0))
        self.add([(factor * c, value) for c, value, _ in terms], equality)

    def _copy(self, symbol: int, nonneg: bool, fresh: bool = False) -> Any:
        # Entries that are one expression in one unit, as a shared t is, share a copy.
        terms = self._symbols[symbol]
        same = symbol if fresh else tuple((c, id(value)) for c, value, _ in terms)
        key = same, nonneg or (same, True) in self._copies
        if key not in self._copies:
            self._copies[key] = self.variable(0.0 if nonneg else -INF)
            self._linear([(-1.0, symbol)], True, self._copies[key])
        return self._copies[key]

    def _shield(self, symbol: int) -> None:
        """Keep a huge variable out of our rows, where a solver would stop far from its optimum.

        Presolve puts it back in place of a copy, unless that copy stands in a cone.
        """
        c, value, finest = self._symbols[symbol][0]
        if not isinstance(value, float) and c * finest < _TINY:
            made = len(self._copies)
            copy = self._copy(symbol, False)
            if len(self._copies) > made:
                self._cone(self.variable(), 1.0, [copy])
            self._symbols[symbol] = [(1.0, copy, 1.0)]

    def _members(self, symbols: list[int], factors: int, first_new: int) -> list[Any]:
        """What stands for each symbol in a cone whose first `factors` entries must be ≥ 0."""
        members: list[Any] = []
        seen: set[Any] = set()
        for position, symbol in enumerate(symbols):
            (c, value, _), *rest = self._symbols[symbol]
            factor = position < factors
            if symbol >= first_new:
                members.append(value)
                continue
            plain = (
                None if rest or isinstance(value, float) else self._backend.plain_variable(value)
            )
            if not rest and isinstance(value, float):
                # A positive constant factor leaves a convex quadratic; one is enough.
                value *= c
                usable = factors == 2 and factor and value > 0 and None not in seen
                seen.add(None)
            else:
                usable = plain is not None and c == 1 and plain[0] not in seen
                usable = usable and (plain[1] >= 0 or not factor)  # type: ignore[index]
                seen.add(plain[0] if plain else ...)
            member = value if usable else self._copy(symbol, factor)
            if not usable and id(member) in seen:
                member = self._copy(symbol, factor, fresh=True)
            seen.add(id(member))
            members.append(member)
        return members

    def _scaled(self, relation: Relation, entries: Sequence[Entry]) -> None:
        first = entries[relation.entries[0]]
        for at in relation.entries:
            value, _, (size, shift), finest, _, factor = entries[at]
            self._symbols[at] = [(factor / size, value, finest)]
            if shift:
                self._symbols[at].append((-shift * first.factor / size, first.value, first.finest))

    def _detached(self, relation: Relation, entries: Sequence[Entry]) -> None:
        """Bounded copies of the entries, which can meet the relation whatever the entries do."""
        function, own = relation.function, [entries[at] for at in relation.entries]
        count = len(function.signed)
        point = [entry.unit.size + entry.unit.shift for entry in own[:count]]
        boxes = []
        for entry, inside, signed in zip(own, point, function.signed, strict=False):
            box = entry.box or Hint()
            lower = max(box.lower, 0.0) if signed else box.lower
            boxes.append(Hint(min(lower, inside), max(box.upper, inside)))
        low, high = function.span(boxes)
        if isinstance(function, PowerCone):
            boxes += [Hint(-high, high)] * (len(own) - count)
        else:
            # Beyond t's own bound the constraint holds, or fails, in any case.
            box, value = own[-1].box or Hint(), function.value(point)
            if high == INF or low == -INF:
                low, high = max(low, min(box.lower, value)), min(high, max(box.upper, value))
            boxes.append(Hint(low, high))
        copies = []
        for place, (entry, box) in enumerate(zip(own, boxes, strict=True)):
            size = entry.unit.size
            copy = self.variable(box.lower / size, box.upper / size)
            copies.append(entry._replace(value=copy, finest=1.0))
            # These rows are in the user's units, so that a big M of theirs keeps its meaning.
            sign = -1.0 if place < count or function.above else 1.0
            equality = place < count or isinstance(function, PowerCone)
            self.add([(sign * size, copy), (-sign, entry.value)], equality, switched=True)
            if entry.box and not isinstance(entry.value, float) and math.isfinite(box.most):
                self.relied.append((entry.value, entry.box._replace(step=0.0)))
        for at, entry in zip(relation.entries, copies, strict=True):
            size, shift = entry.unit
            self._symbols[at] = [(1.0, entry.value, 1.0)]
            if shift:
                self._symbols[at].append((-shift * own[0].unit.size / size, copies[0].value, 1.0))

    def emit(
        self,
        names: Sequence[str],
        relations: Sequence[Relation],
        entries: Sequence[Entry],
        found: Plan,
    ) -> Added:
        backend, columns, rows = self._backend, len(self._variables), len(self._constraints)
        self._symbols = [[] for _ in entries]
        for relation in relations:
            (self._detached if backend.conditional else self._scaled)(relation, entries)
        self.relied += [
            (entry.value, Hint(0.0))
            for entry in entries
            if not isinstance(entry.value, float) and _is_nonneg(backend, entry)
        ]
        for at in found.relied:
            if not isinstance(value := entries[at].value, float):
                self.relied.append((value, declared(backend, affine_of(backend, value))))
        self._symbols.append([(1.0, 1.0, 1.0)])
        first_new = len(self._symbols)
        self._symbols += [[(1.0, self.variable(0.0 if s else -INF), 1.0)] for s in found.nonneg]
        for cone in found.cones:
            a, b, c = self._members(cone, 2, first_new)
            self._cone(a, b, [c])
        for norm in found.norms:
            bound, *tail = self._members(norm, 1, first_new)
            self._cone(bound, bound, tail)
        for at in sorted({at for row, _ in found.rows for _, at in row if at < len(entries)}):
            self._shield(at)
        for row, equality in found.rows:
            self._linear(row, equality)
        values = [each.value if each.factor == 1 else each.factor * each.value for each in entries]
        record = Record(
            names, relations, values, self._bounds[columns:], self._rows[rows:] + self._squares
        )
        backend.keep(record, self._variables[columns:], self._constraints[rows:] + self._cones)
        backend.finish()
        return Added(
            self._variables, self._constraints, self._cones, found.error, tuple(found.ranges)
        )
