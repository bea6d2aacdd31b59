"""What to try next on a program with integers: the first of `REMEDIES` that has a new plan."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mincone.conic.cones import Exp
from mincone.solving.attempts import Plan, approximates
from mincone.solving.job import WIDER_LOGARITHMS
from mincone.solving.mip.history import ANY_GAP, History

MAX_ATTEMPTS = 5
_MISJUDGED = 100.0  # Units that are off by this factor may have misled a search.


def as_written(history: History) -> Plan | None:
    """A linear model in ordinary units is what a search is tuned for."""
    return None if history.units.ruled_out else history.units.as_written


def a_first_point(history: History) -> Plan | None:
    """Any point's cost limits the variables, and so what a big M is needed for."""
    if history.feasible or history.attempts or not (plan := history.safe_plan):
        return None
    first = not history.made and not history.units.ruled_out
    return replace(history.units.as_written if first else plan, gap=ANY_GAP)


def without_big_ms(history: History) -> Plan | None:
    """Within its tolerance, a solver can open a big M. It may then prove a false bound."""
    if not (plan := history.safe_plan):
        return None
    again = bool(history.feasible) and history.has_tried(plan)
    return replace(plan, tighter=again and history.job.options.can_tighten)


def narrower_gap(history: History) -> Plan | None:
    """A solver measures its gap without the objective's constant, which may cancel the rest."""
    best, offset = history.feasible, history.job.program.offset
    if not best or not history.attempts or not 0 < abs(best.cost) < abs(best.cost - offset):
        return None
    last, gap = history.attempts[-1].plan, history.gap * abs(best.cost / (best.cost - offset))
    return replace(last, gap=gap / 2) if last.gap is None or gap < last.gap else None


def tighter_on_a_big_m(history: History) -> Plan | None:
    """An integer that is off by the solver's tolerance can open a row by far more."""
    if not history.attempts or not history.job.options.can_tighten:
        return None
    last, integer = history.attempts[-1], history.job.program.integer
    x = last.outcome.x
    off = x is not None and (x != np.round(x))[integer].any()
    return replace(last.plan, tighter=True) if off and not last.plan.units else None


def estimated_units(history: History) -> Plan | None:
    """The relaxation corrects them, if it is solved or if there are exponentials, whose size no
    fit of terms can tell.
    """
    if history.feasible and history.attempts:
        return None
    asked = (history.relaxed and history.relaxed.proven) or Exp in history.job.program.kinds
    return (_relaxed_units(history) if asked else None) or history.units.estimated


def _relaxed_units(history: History) -> Plan | None:
    plan, x = history.units.estimated, history.relaxation.x
    if x is None or plan.sizes is None or (abs(x) / plan.sizes).max() < _MISJUDGED:
        return None
    return history.units.enlarged(plan, abs(x) / plan.sizes)


def units_with_dust(history: History) -> Plan | None:
    """What looked like dust may be a real number in an odd unit, and no dual would show it."""
    return history.units.estimated_with_dust if history.dust_is_untried else None


def units_of_the_relaxation(history: History) -> Plan | None:
    """A search cannot reach points that are far larger than it expects."""
    return None if history.point else _relaxed_units(history)


def units_of_the_incumbent(history: History) -> Plan | None:
    """A point shows how large the variables are, and the objective."""
    if not history.point or not history.attempts:
        return None
    last = history.attempts[-1].plan
    plan = history.units.from_point(last, history.point.point.x)
    widen = plan.widen * (WIDER_LOGARITHMS if approximates(history.job) else 1)
    return replace(plan, tighter=history.job.options.can_tighten, widen=widen, gap=last.gap)


def as_written_after_all(history: History) -> Plan | None:
    """A model that solves without mincone must still solve."""
    return None if history.job.may_never_end else history.units.as_written


Remedy = Callable[[History], Plan | None]
REMEDIES: tuple[Remedy, ...] = (
    a_first_point,
    without_big_ms,
    as_written,
    narrower_gap,
    tighter_on_a_big_m,
    estimated_units,
    units_with_dust,
    units_of_the_relaxation,
    units_of_the_incumbent,
    as_written_after_all,
)
WITHOUT_SCALING: tuple[Remedy, ...] = (
    a_first_point,
    without_big_ms,
    as_written,
    narrower_gap,
    tighter_on_a_big_m,
)


def choose(history: History) -> Plan | None:
    remedies = REMEDIES if len(history.attempts) < MAX_ATTEMPTS - 1 else (as_written_after_all,)
    for remedy in remedies if history.job.scale else WITHOUT_SCALING:
        plan = remedy(history)
        if plan and not history.has_tried(plan):
            if history.job.verbose:
                print(f"mincone: {remedy.__name__.replace('_', ' ')}")
            return plan
    return None
