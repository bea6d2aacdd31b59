"""A rewritten problem, compiled for one solver: setting its values, and judging them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from mincone.conic.program import Array
from mincone.conic.residuals import Row
from mincone.cvx import domains, hooks
from mincone.cvx.compiling import Compiled, Modes
from mincone.cvx.judging import Judge
from mincone.cvx.rewrite import Rewriter
from mincone.cvx.terms import dense
from mincone.errors import quote
from mincone.solving.verdicts import Verdict


class Model:
    def __init__(self, rewriter: Rewriter, solver: Any, modes: Modes) -> None:
        self.rewriter, self.problem, self.key = rewriter, rewriter.problem, (solver, modes)
        self.tol = rewriter.options.tol
        self.memory: Any = None  # of `attempts`
        self.solution: Any = None  # the last one taken
        self._taken: tuple[Any, Any] = None, None

    @cached_property
    def compiled(self) -> Compiled:
        return Compiled(self.problem, *self.key, self.rewriter.options)

    @cached_property
    def _conditions(self) -> list[tuple[Any, Any]]:
        return [] if self.key[1].gp else domains.conditions_of(self.problem)

    @cached_property
    def _approximate(self) -> bool:
        return any(getattr(kind, "cone", "") == "psd" for kind in self.problem.atoms())

    def typical(self, sizes: Array) -> dict[int, Any]:
        """The sizes of the program's columns, by the id of each variable."""
        if self.compiled.modes.gp:
            return {}
        found = self.compiled.solution(cp.OPTIMAL, 0.0, sizes, None, {}).primal_vars
        return {key: abs(dense(value)) for key, value in found.items()}

    def take(self, verdict: Verdict) -> None:
        """Give the variables and the duals this answer's values."""
        solved = verdict.status in cp.settings.SOLUTION_PRESENT
        value = np.nan if verdict.value is None else verdict.value
        self.solution = self.compiled.solution(
            verdict.status, value, verdict.x if solved else None, verdict.y, verdict.attr
        )
        self._taken = verdict, verdict.y
        variables = self.problem.variables()
        for variable in variables:
            variable.save_value(self.solution.primal_vars[variable.id] if solved else None)
        for constraint in self.problem.constraints:
            for variable in constraint.dual_variables:
                variable.save_value(None)
            if (dual := (self.solution.dual_vars or {}).get(constraint.id)) is not None:
                constraint.save_dual_value(dual)
        if solved:
            conditions = [condition for _, condition in self._conditions]
            domains.move_inside(variables, conditions, lambda: self.typical(verdict.sizes))

    def holds(self, verdict: Verdict) -> bool:
        """Whether this answer was the last taken, and its duals have not been withheld since."""
        return self._taken[0] is verdict and self._taken[1] is verdict.y

    def judge(self, tol: float, sizes: Array) -> Judge:
        return Judge(tol, lambda: self.typical(sizes))

    def allowance(self, part: Any) -> float:
        """The error that the matrix atoms in a constraint or objective admit to."""
        atoms = domains.atoms_of(part) if self._approximate else ()
        return sum(getattr(atom, "allowance", 0.0) for atom in atoms)

    def rows(self, judge: Judge) -> Iterator[Row]:
        """One for each constraint, and for what variables and atoms require of their own."""
        for index, constraint in enumerate(self.problem.constraints):
            yield judge.row(f"constraint {index}", constraint, self.allowance(constraint))
        for variable in self.rewriter.variables:
            yield from judge.variable_rows(variable)
        for atom, condition in self._conditions:
            row = judge.row("", condition)
            if not row.ok:
                yield replace(row, name=f"domain of {quote(atom.name(), 50)}")

    def describe(self, row: Row) -> str:
        """A row's name, with its constraint as the user wrote or labelled it."""
        kind, _, index = row.name.partition(" ")
        if kind != "constraint" or int(index) >= len(self.rewriter.constraints):
            return row.name
        constraint = self.rewriter.constraints[int(index)]
        if label := getattr(constraint, "label", None):
            return quote(label, 80).strip("'")
        return f"{row.name} ({quote(constraint, 60)})"

    def value(self, verdict: Verdict) -> Any:
        """The objective at the variables' values."""
        with np.errstate(all="ignore"):
            value = self.problem.objective.value
        if np.isfinite(value):
            return value
        terms = self.judge(verdict.tol, verdict.sizes).terms
        return np.float64(dense(terms.value(self.problem.objective.expr)).item())

    def excess(self, judge: Judge) -> float:
        """By how much the objective at the variables' values is worse than the solver's."""
        true = np.float64(np.real(dense(judge.terms.value(self.problem.objective.expr))).item())
        with np.errstate(all="ignore"):
            claimed = self.solution.opt_val
            difference = np.log(true / claimed) if self.key[1].gp else true - claimed
        sign = 1 if isinstance(self.problem.objective, cp.Minimize) else -1
        return np.inf if np.isnan(difference) else float(sign * difference)

    def misses_of_atoms(self, tol: float) -> list[str]:
        judges = hooks.judges if self._approximate else []
        return [miss for judge in judges for miss in judge(self.problem, tol)]
