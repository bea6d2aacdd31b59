"""A conflict among the constraints and bounds of a `Model`."""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any

from mincone.errors import MinconeError
from mincone.model import solved
from mincone.model.convexity.algebra import Unproven
from mincone.model.linear import Variable
from mincone.model.model import Model
from mincone.solvers import record
from mincone.solving import Settings
from mincone.solving.conflict import UNPROVEN, Conflict, Filter, Limit, Members, Trial

_SIDES = "lower", "upper"

# The model with the constraints that the first function keeps, and the second one's variables.
Build = Callable[[Callable[[Any], bool], Callable[[Any], Variable]], Model]


def _free(known: Variable) -> tuple[float, float]:
    """A binary keeps its bounds."""
    return (
        (0.0, 1.0)
        if known.integer and known.lower >= 0 and known.upper <= 1
        else (-math.inf, math.inf)
    )


class _Members:
    """A member is the identity of a constraint, or that of a variable with a side."""

    def __init__(
        self,
        build: Build,
        rows: Sequence[Any],
        column: Callable[[Any], Variable],
        settings: Settings,
    ) -> None:
        self._build, self._column, self._settings = build, column, settings
        self.rows = {id(row): row for row in rows}
        self.whole = build(lambda part: id(part) in self.rows, column)
        self.limits = {
            (id(variable), side): Limit(variable, (), _SIDES[side], end)
            for _, variable in self.whole.own
            for side, end in enumerate(column(variable)[:2])
            if end != _free(column(variable))[side]
        }

    def test(self, members: Members) -> Trial:
        kept = set(members)

        def column(variable: Any) -> Variable:
            found = self._column(variable)
            free = _free(found)
            lower, upper = (found[k] if (id(variable), k) in kept else free[k] for k in (0, 1))
            return found._replace(lower=lower, upper=upper)

        try:
            collected = self._build(lambda part: id(part) in kept, column)
            answer = solved.solve(collected, self._settings).answer
        except Unproven:
            return Trial(UNPROVEN)
        except MinconeError:
            if len(kept) == len(self.rows) + len(self.limits):
                raise
            return Trial(record.FAILED)
        if answer.status != record.INFEASIBLE or answer.y is None:
            return Trial(answer.status)
        weights: dict[Hashable, float] = {m: 0.0 for m in members if m in self.limits}
        for side, price in zip(
            collected.sides, abs(collected.prices(answer.y)).tolist(), strict=True
        ):
            if side.owner is not None:
                weights[id(side.owner)] = weights.get(id(side.owner), 0.0) + price
        slopes = collected.program.weighted_rows(answer.y).tolist()
        for at, variable in collected.own:  # A bound takes up what the rows leave.
            weights[id(variable), int(slopes[at] > 0)] = abs(slopes[at])
        return Trial(answer.status, weights)


def find(
    build: Build,
    rows: Sequence[Any],
    column: Callable[[Any], Variable],
    text: Callable[[Any], str],
    settings: Settings,
) -> Conflict:
    """`text` shows a constraint."""
    own = _Members(build, rows, column, settings)
    search = Filter([*own.rows, *own.limits], own.test, settings.clock)
    search.run(
        [
            lambda kept: [[member] for member in kept if member in own.rows],
            lambda kept: [[member] for member in kept if member in own.limits],
        ]
    )
    kept = set(search.kept)
    rows = [row for key, row in own.rows.items() if key in kept]
    limits = [limit for key, limit in own.limits.items() if key in kept]
    table = [(own.whole.name(row).strip("'"), "", text(row)) for row in rows]
    for variable, _, side, value in limits:
        name = own.whole.label(variable)
        table.append((f"{side} bound", "", f"{name} {'>=' if side == 'lower' else '<='} {value:g}"))
    notes = search.notes
    return Conflict(rows, limits, [None] * len(rows), not notes, search.stopped, table, notes)
