"""Clarabel's evidence, where the solver gave none that holds. A proof holds whoever found it."""

from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from mincone.checking import residuals
from mincone.conic import expansion, scaling, sizes
from mincone.conic.program import Array, Program
from mincone.conic.scaling import Scaled
from mincone.solvers import handover, internals
from mincone.solving.verdicts import RAY_MISS, Verdict, Worth

_LARGEST = 500_000  # nonzeros
_MISJUDGED = 100.0  # Units that are off by this factor may have misled the solver.


def ask(compiled: Any, scaled: Scaled, seconds: float) -> handover.Outcome | None:
    """Its answer for the scaled program without integrality, or None if that is too large."""
    program = scaled.program
    if program.A.nnz > _LARGEST or len(program.rows("psd")):
        return None
    relaxed = replace(program, integer=np.zeros(program.width, bool))
    expanded = expansion.expand(relaxed, None, compiled.cones)
    options = {"time_limit": seconds}
    found = handover.run(
        compiled, expanded.program, options, solver=internals.SOLVER_MAP_CONIC[cp.CLARABEL]
    )
    x = None if found.x is None else found.x[: program.width]
    return found._replace(x=x, y=None if found.y is None else expanded.dual(found.y))


def grown(compiled: Any, program: Program, estimate: Array, seconds: float) -> Array:
    """The sizes, enlarged where the continuous optimum is far beyond them.

    That happens with exponentials. A search that cannot reach its first point may never end.
    """
    for _ in range(4):
        scaled = scaling.scale(program, estimate)
        found = ask(compiled, scaled, seconds / 8)
        if found and found.status.startswith(cp.INFEASIBLE) and found.y is not None:
            factors = residuals.infeasibility(scaled.program, found.y).escape
        elif found and found.x is not None and "unbounded" not in found.status:
            factors = abs(scaled.point(found.x)) / estimate
        else:
            break
        if factors.max() < _MISJUDGED:
            break
        estimate = sizes.enlarge(program, estimate, factors)
    return estimate


def doubt_infeasible(compiled: Any, program: Program, verdict: Verdict, seconds: float) -> None:
    """Uphold a bare claim of infeasibility, or leave in the verdict a lead to better units."""
    found, reference = ask(compiled, verdict.reference, seconds), verdict.reference
    if found and found.status.startswith(cp.INFEASIBLE) and found.y is not None:
        miss, escape = residuals.infeasibility(reference.program, found.y)
        if miss <= RAY_MISS or escape.max() <= 1:
            return
        verdict.escape = escape
    elif found and found.status in cp.settings.SOLUTION_PRESENT and found.x is not None:
        x = reference.point(found.x)
        better = scaling.units(program, sizes.refine(program, verdict.sizes, x))
        used = scaling.units(program, verdict.sizes)
        refuted = found.status == cp.OPTIMAL and not program.integer.any()
        if not refuted and better.distance(used) < _MISJUDGED:
            return
        verdict.x = x
    else:
        return
    verdict.worth, verdict.status = Worth.UNPROVEN, cp.INFEASIBLE_INACCURATE
    verdict.faults.append("the solver says infeasible, but Clarabel could not confirm it")
