"""The sizes of the new variables of `mincone.powers`, from the whole model."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from mincone.conic.lowering.powers import Options
from mincone.embedding import hints
from mincone.embedding.backend import Backend
from mincone.embedding.hints import GIVEN, INF, NAN, ROWS, Hint
from mincone.embedding.limits import wary
from mincone.embedding.units import grows, units_of
from mincone.model.convexity.algebra import Sum, now
from mincone.model.convexity.rules import Bound, log_sum_exp
from mincone.model.functions import Relation, Unit
from mincone.model.linear import LinearConstraint, Variable, sketched
from mincone.pyomo.finding import Target

_STATED = GIVEN / 10  # `scale` gives a variable's size, which its sums need not have.
_FITTED = ROWS / 10  # A new variable's size from the rows gives way to that of its arguments.


def span(bound: Bound, boxes: Sequence[Hint]) -> tuple[float, float]:
    """Bounds on the true value, while the arguments stay in their boxes."""
    if bound.function is None:
        return log_sum_exp([box.lower for box in boxes]), log_sum_exp([box.upper for box in boxes])
    low, high = bound.function.span(boxes)
    return min(low, bound.most), min(high, bound.most)


class Sizes:
    def __init__(
        self,
        backend: Backend,
        targets: Sequence[Target],
        objectives: Iterable[Sum],
        given: Callable[[Any], float],
        options: Options,
    ) -> None:
        """`given` is the size that the user states for a variable, or NaN."""
        self._backend, self._given = backend, given
        self._places: dict[int, int] = {}
        self._columns: list[Variable] = []
        self._known: list[float] = []
        self.hints: dict[int, list[Hint]] = {}  # for each bound's arguments, and then for itself
        self.units: dict[int, list[Unit]] = {}
        bounds = [bound for target in targets for bound in target.bounds]
        lines = [
            self._line(terms, lower - constant, upper - constant)
            for (terms, constant), lower, upper in backend.lines()
        ]
        for target in targets:
            rows = target.rows + [form.scaled(-1.0) for form in target.forms if not target.sense]
            lines += [self._of_sum(row) for row in rows]
        entries: list[LinearConstraint] = []
        relations = []
        growing: set[int] = set()
        for bound in bounds:
            own = [self._of_sum(each) for each in (*bound.arguments, Sum.of_variable(bound))]
            if bound.function is not None:
                places = range(len(entries), len(entries) + len(own))
                relations.append(Relation(bound.function, tuple(places)))
                entries += own
                for place, entry in enumerate(own):
                    growing.update(entry.columns if grows(bound.function, place) else ())
        costs = [self._of_sum(objective) for objective in objectives]
        program = sketched(lines, self._columns, relations, entries, costs[:1], options)
        costly = [at in growing for at in range(len(self._columns))]
        self._columns = hints.with_sizes(program, self._columns, self._known, costly)
        for bound in bounds:
            self._settle(bound)

    def _place(self, variable: Any) -> int:
        if id(variable) not in self._places:
            self._places[id(variable)] = len(self._columns)
            new = isinstance(variable, Bound)
            self._columns.append(
                Variable(variable.least) if new else self._backend.column(variable)
            )
            self._known.append(NAN if new else self._given(variable))
        return self._places[id(variable)]

    def _line(
        self, terms: Sequence[tuple[float, Any]], lower: float, upper: float
    ) -> LinearConstraint:
        return LinearConstraint(
            [self._place(v) for _, v in terms], [a for a, _ in terms], lower, upper
        )

    def _of_sum(self, form: Sum) -> LinearConstraint:
        return self._line([(now(a), v) for a, v in form.linear.values()], -now(form.constant), INF)

    def hint(self, form: Sum) -> Hint:
        terms = [(now(a), self._places[id(v)]) for a, v in form.linear.values()]
        hint = hints.of_sum([(a, self._columns[at]) for a, at in terms], now(form.constant))
        stated = terms and all(self._known[at] > 0 for _, at in terms)
        return hint._replace(trust=_STATED) if stated else hint

    def _settle(self, bound: Bound) -> None:
        """Choose its units, which its arguments' sizes must then follow too."""
        at = self._places[id(bound)]
        found = [self.hint(argument) for argument in bound.arguments]
        if bound.function is not None:
            found = [wary(h) if grows(bound.function, i) else h for i, h in enumerate(found)]
        low, high = span(bound, found)
        if high == -INF or low == INF:  # No point lies in its domain.
            low, high = bound.least, INF
        column = self._columns[at]
        if bound.function is None:
            centres = [h.centre if math.isfinite(h.centre) else 0.0 for h in found]
            size, centre = 1.0, log_sum_exp(centres)
            self.units[id(bound)] = [Unit(1.0)]
        else:
            own = Hint(column.lower, min(column.upper, bound.most))
            if bound.most < INF:
                own = own._replace(guess=bound.most / 2, trust=GIVEN)
            elif column.guess > 0 and bound.least == 0:
                own = own._replace(guess=column.guess, trust=_FITTED)
            self.hints[id(bound)] = [*found, own]
            units = self.units[id(bound)] = units_of(bound.function, [*found, own])
            size, centre = units[-1].size, units[-1].size + units[-1].shift * units[0].size
        self._columns[at] = Variable(low, high, start=centre, guess=max(size, abs(centre)))

    def largest_term(self, form: Sum) -> float:
        """Logarithms count by how much they vary, which is what a solver must resolve."""
        sizes = [0.0]
        for key, (a, variable) in form.linear.items():
            own = self.units.get(key)
            size = own[-1].size if own else self.hint(Sum.of_variable(variable)).size()
            sizes.append(abs(now(a)) * size)
        return max(sizes)
