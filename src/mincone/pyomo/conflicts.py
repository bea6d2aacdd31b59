"""``mincone.pyomo.conflict``."""

import math
from collections.abc import Hashable
from typing import Any

from mincone.control import Clock
from mincone.errors import MinconeError, quote
from mincone.model import solved
from mincone.model.convexity.algebra import Unproven
from mincone.model.linear import Variable
from mincone.pyomo.logic import is_boolean
from mincone.pyomo.parts import Parts, column_of, name_of
from mincone.solvers import record
from mincone.solving import Settings
from mincone.solving.conflict import UNPROVEN, Conflict, Filter, Limit, Members, Trial

_SIDES = "lower", "upper"


def _is_binary(variable: Any) -> bool:
    return is_boolean(variable) or variable.is_binary()


class _Model:
    """A member is the identity of a constraint, or that of a variable with a side."""

    def __init__(self, model: Any, solver: str | None, clock: Clock) -> None:
        self._parts = parts = Parts(model)
        self._settings = Settings(solver, clock=clock)
        self.rows = {id(row): row for row in parts.rows}
        collected = parts.as_model(lambda part: id(part) in self.rows)
        self.limits = {
            (id(variable), side): Limit(variable, (), _SIDES[side], end)
            for at, variable in collected.own
            for side, end in enumerate(collected.columns[at][:2])
            if math.isfinite(end) and not (_is_binary(variable) and end == side)
        }

    def test(self, members: Members) -> Trial:
        kept = set(members)

        def column(variable: Any) -> Variable:
            found = column_of(variable)
            free = (0.0, 1.0) if _is_binary(variable) else (-math.inf, math.inf)
            lower, upper = (found[k] if (id(variable), k) in kept else free[k] for k in (0, 1))
            return found._replace(lower=lower, upper=upper)

        try:
            collected = self._parts.as_model(lambda part: id(part) in kept, column)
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


def conflict(model: Any, *, time_limit: float | None = None, solver: str | None = None) -> Conflict:
    """Find constraints and bounds of an infeasible model that cannot hold together.

    Integers stay integers, and fixed variables keep their values. The model is not changed.

    Parameters
    ----------
    model : Pyomo model
        A model that ``SolverFactory("mincone")`` can read.
    time_limit : float, optional
        In seconds. The set is then still infeasible, but may be larger than needed.
    solver : str, optional
        The name of an installed solver.

    Returns
    -------
    Conflict
        A set from which none can be dropped. An `add_` call stands in it as its block.

    Raises
    ------
    InputError
        If the model is feasible, or cannot be read.
    MinconeError
        If the model is not proven infeasible, as when the time ends first.
    """
    own = _Model(model, solver, clock := Clock(time_limit))
    search = Filter([*own.rows, *own.limits], own.test, clock)
    search.run(
        [
            lambda kept: [[member] for member in kept if member in own.rows],
            lambda kept: [[member] for member in kept if member in own.limits],
        ]
    )
    kept = set(search.kept)
    rows = [row for key, row in own.rows.items() if key in kept]
    limits = [limit for key, limit in own.limits.items() if key in kept]
    table = [
        (name_of(row).strip("'"), "", quote(getattr(row, "expr", "a call"), 80)) for row in rows
    ]
    for variable, _, side, value in limits:
        name = name_of(variable).strip("'")
        table.append((f"{side} bound", "", f"{name} {'>=' if side == 'lower' else '<='} {value:g}"))
    notes = search.notes
    return Conflict(rows, limits, [None] * len(rows), not notes, search.stopped, table, notes)
