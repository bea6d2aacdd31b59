"""``mincone.pyomo.conflict``."""

from typing import Any

from mincone.control import Clock
from mincone.errors import quote
from mincone.model import conflicts
from mincone.pyomo.parts import Parts, column_of
from mincone.solving import Settings
from mincone.solving.conflict import Conflict


def _text(row: Any) -> str:
    return (
        quote(row.expr, 80)
        if hasattr(row, "expr")
        else row.ctype.__name__.replace("Block", "a call")
    )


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
    settings, parts = Settings(solver, clock=Clock(time_limit)), Parts(model)
    return conflicts.find(parts.as_model, parts.rows, column_of, _text, settings)
