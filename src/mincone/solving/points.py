"""Whether a solver's point is optimal: feasible as written, with its value and a closed gap."""

from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from mincone.conic.program import Program
from mincone.conic.residuals import Row
from mincone.solvers.options import Settings
from mincone.solving import opinions
from mincone.solving.verdicts import Verdict, Worth, Yardstick, judge_duals


class PointJudge:
    def __init__(self, model: Any, settings: Settings, program: Program) -> None:
        self._model, self._settings, self._program = model, settings, program
        self._integer = bool(program.integer.any())

    def judge(self, verdict: Verdict, tol: float, rash: bool, stopped: bool) -> None:
        """`rash`: it was solved in units that may mislead. `stopped`: by a limit of the user's."""
        model, settings = self._model, self._settings
        verdict.tol = tol
        model.take(verdict)
        judge = model.judge(tol, verdict.sizes)
        missed = [row for row in model.rows(judge) if not row.ok]
        if missed:
            worst = max(missed, key=lambda row: row.miss)
            more = f" (and {len(missed) - 1} more)" * (len(missed) > 1)
            verdict.fail(worst, f"{model.describe(worst)}{more} is violated")

        yardstick = Yardstick.at(verdict, tol)
        if model.compiled.modes.gp:  # An error in a logarithm is a relative one.
            yardstick = replace(yardstick, terms=max(yardstick.terms, 1), value=1.0)
        elif not self._program.c.any() and (self._program.P is None or not self._program.P.nnz):
            yardstick = replace(yardstick, terms=1.0, value=1.0)
        error = 0.0
        if verdict.value is not None and np.isfinite(verdict.value):
            error, row = self._objective_row(verdict, yardstick, judge)
            verdict.rows.append(row)
            if not row.ok:
                verdict.fail(row, "the objective at this point differs from the solver's")
        has_duals = verdict.y is not None
        if has_duals:
            if settings.late_duals and not verdict.faults and not stopped:
                self._mend_duals(verdict, yardstick)
            error = max(error, judge_duals(verdict, yardstick, settings.absolute_gap))
        elif rash and yardstick.unit < 1e-3:
            verdict.faults.append("the objective is too small for the solver's tolerances")
        verdict.faults += model.misses_of_atoms(tol)
        verdict.miss = max((row.miss for row in (*missed, *verdict.rows)), default=0.0)

        # Duals that close the gap prove what the solver itself hesitates to claim.
        claimed = verdict.status == cp.OPTIMAL or (has_duals and not stopped)
        if verdict.faults or not claimed:
            verdict.worth = Worth.INFEASIBLE_POINT if missed else Worth.FEASIBLE
            if verdict.status == cp.OPTIMAL or not stopped:
                verdict.status = cp.OPTIMAL_INACCURATE
            return
        verdict.status = cp.OPTIMAL
        sharp = yardstick.is_sharp(error) or error <= settings.absolute_gap
        if not has_duals:  # Nothing but the scaling vouches for the solver's bound.
            unit = verdict.reference.units.objective * (1 if self._integer else 1e-3)
            sharp = yardstick.terms >= unit
        verdict.worth = Worth.PROVEN if sharp else Worth.LIKELY

    def _mend_duals(self, verdict: Verdict, yardstick: Yardstick) -> None:
        trial = replace(verdict, rows=[], faults=[])
        sharp = yardstick.is_sharp(judge_duals(trial, yardstick, self._settings.absolute_gap))
        if sharp and not trial.faults:
            return
        found = opinions.ask(self._model.compiled, verdict.reference, self._settings.seconds_left)
        if found and found.y is not None and found.status in cp.settings.SOLUTION_PRESENT:
            verdict.y = verdict.reference.dual(found.y)

    def _objective_row(
        self, verdict: Verdict, yardstick: Yardstick, judge: Any
    ) -> tuple[float, Row]:
        model = self._model
        worse = model.excess(judge)
        allowance = model.allowance(model.problem.objective)
        if worse < 0:  # A solver that stops within its gap need not make each cone tight.
            relative = self._settings.relative_gap * yardstick.terms * self._integer
            allowance += self._settings.absolute_gap + relative
        row = yardstick.row("objective", abs(worse), allowance=allowance)
        if not row.ok and not model.compiled.modes.gp:
            wider = float(np.sum(judge.terms.size(model.problem.objective.expr)))
            row = yardstick.row("objective", abs(worse), wider, allowance)
        return max(abs(worse) - allowance, 0.0), row
