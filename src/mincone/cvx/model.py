"""A rewritten problem, compiled for one solver: setting its values, and judging them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from mincone.checking.primal import Point
from mincone.checking.report import Row
from mincone.checking.tolerances import PLAINLY
from mincone.checking.verdict import Review, Verdict
from mincone.conic import dust
from mincone.conic.program import Array
from mincone.cvx import domains
from mincone.cvx.compiling import Compiled, Modes
from mincone.cvx.judging import Judge
from mincone.cvx.matrices.judging import misses
from mincone.cvx.proving import defining
from mincone.cvx.rewrite import Rewriter
from mincone.cvx.terms import dense
from mincone.cvx.written import Written
from mincone.errors import quote
from mincone.model.convexity.monotone import Outer, applied
from mincone.solving import Memory

_EXACT = cp.Zero, cp.NonNeg, cp.constraints.Equality, cp.constraints.Inequality


class Model:
    def __init__(self, rewriter: Rewriter, solver: Any, modes: Modes) -> None:
        self.rewriter, self.problem, self.key = rewriter, rewriter.problem, (solver, modes)
        self.gp, self.memory = modes.gp, Memory()
        self._taken: Array | None = None  # the point whose values the variables have

    @cached_property
    def compiled(self) -> Compiled:
        return Compiled(self.problem, *self.key, self.rewriter.options)

    @property
    def outers(self) -> list[Outer]:
        return self.rewriter.proof.outers if self.rewriter.proof else []

    @cached_property
    def _conditions(self) -> list[tuple[Any, Any]]:
        return [] if self.gp else domains.conditions_of(self.problem)

    @cached_property
    def _approximate(self) -> bool:
        return any(getattr(kind, "cone", "") == "psd" for kind in self.problem.atoms())

    @cached_property
    def _nonlinear(self) -> list[tuple[int, Any]]:
        """The constraints that are more than linear rows of the program."""
        return [
            (index, each)
            for index, each in enumerate(self.problem.constraints)
            if self.gp or not (isinstance(each, _EXACT) and each.expr.is_affine())
        ]

    def by_variable(self, values: Array | None) -> dict[int, Any]:
        """Sizes of the program's columns, by the id of each variable."""
        if self.gp or values is None:
            return {}
        found = self.compiled.solution(cp.OPTIMAL, values).primal_vars
        return {key: abs(dense(value)) for key, value in found.items()}

    def take_point(self, x: Array | None) -> None:
        """Give the variables the values of a point, within every atom's domain."""
        if x is not None and self._taken is x:
            return
        variables = self.problem.variables()
        found = x is not None and self.compiled.solution(cp.OPTIMAL, x)
        for variable in variables:
            variable.save_value(found.primal_vars[variable.id] if found else None)
        if found:
            written = self.rewriter.written.domains if self.rewriter.proof else []
            for variable in self.rewriter.variables if self.rewriter.proof else ():
                if variable.id not in found.primal_vars:  # It has cancelled out.
                    variable.save_value(variable.project(np.zeros(variable.shape)))
            domains.move_inside(
                variables, [condition for _, condition in self._conditions + written]
            )
            if self.rewriter.proof and self.rewriter.proof.determined:
                defining.restore(self.rewriter.proof.determined)
        self._taken = x

    def take_duals(self, solution: Any) -> None:
        for constraint in self.problem.constraints:
            for variable in constraint.dual_variables:
                variable.save_value(None)
            if (dual := (solution.dual_vars or {}).get(constraint.id)) is not None:
                constraint.save_dual_value(dual)

    def judge(self, tol: float, point: Point, slack: float = 0.0) -> Judge:
        def excused() -> float:
            program = point.residuals.program
            constants = abs(program.b) * dust.find(program).constants * point.feasible
            return max(2 * float(constants.max(initial=0)), slack)

        return Judge(tol, lambda: self.by_variable(point.play), excused)

    def allowance(self, part: Any) -> float:
        """The error that the matrix atoms in a constraint or objective admit to."""
        atoms = domains.atoms_of(part) if self._approximate else ()
        return sum(getattr(atom, "allowance", 0.0) for atom in atoms)

    def rows(self, judge: Judge, linear: bool = True) -> Iterator[Row]:
        """One for each constraint, and for what variables and atoms require of their own.

        Without `linear`, those are left out that are linear rows or bounds of the program too.
        """
        for index, constraint in enumerate(self.problem.constraints) if linear else self._nonlinear:
            yield judge.row(f"constraint {index}", constraint, self.allowance(constraint))
        for variable in self.rewriter.variables if linear else ():
            yield from judge.variable_rows(variable)
        for atom, condition in self._conditions:
            row = judge.row("", condition)
            if not row.ok:
                yield replace(row, name=f"domain of {quote(atom.name(), 50)}")

    def describe(self, row: Row) -> Row:
        """The row, named by its constraint as the user wrote or labelled it."""
        kind, _, index = row.name.partition(" ")
        if kind != "constraint" or int(index) >= len(self.rewriter.constraints):
            return row
        constraint = self.rewriter.constraints[int(index)]
        if label := getattr(constraint, "label", None):
            return replace(row, name=quote(label, 80).strip("'"))
        return replace(row, name=f"{row.name} ({quote(constraint, 60)})")

    def as_cost(self, value: Any) -> float:
        """A value of the objective as one of the program's, which is minimised."""
        value = float(np.real(dense(value)).item())
        with np.errstate(all="ignore"):
            value = float(np.log(value)) if self.gp else value
        return value if isinstance(self.problem.objective, cp.Minimize) else -value

    def as_value(self, cost: float) -> Any:
        """The value of the user's objective."""
        if (proof := self.rewriter.proof) and proof.outers:
            if cost == np.inf:  # There is no point, whatever limit the function has.
                return np.float64(proof.sense * cost)
            return np.float64(proof.sense * applied(proof.outers, cost))
        value = np.float64(cost if isinstance(self.problem.objective, cp.Minimize) else -cost)
        return np.exp(value) if self.gp else value

    def last_word(
        self, verdict: Verdict, tol: float, slack: float, whole: Written | None = None
    ) -> list[Row]:
        """The problem may be a step towards a `whole` one, whose constraints must hold too."""
        self.take_point(verdict.point.x)
        judge, constraints = (
            self.judge(PLAINLY * tol, verdict.point, slack),
            self.problem.constraints,
        )
        value = float(self.as_value(verdict.cost))
        ends = (self.as_value(verdict.cost + way * PLAINLY * verdict.allowed) for way in (-1, 1))
        error = max(abs(end - value) for end in ends)
        missed = self.rewriter.written.missed(
            judge, value, error, lambda at: self.allowance(constraints[at]), self.gp
        )
        return [*map(self.describe, missed), *(whole.missed(judge) if whole else ())]

    def review(self, point: Point, tol: float) -> Review:
        """Judge a point of the program on the model as it was written."""
        self.take_point(point.x)
        judge, objective = self.judge(tol, point), self.problem.objective
        missed = [self.describe(row) for row in self.rows(judge, not point.feasible) if not row.ok]
        cost = self.as_cost(judge.terms.value(objective.expr))
        return Review(
            missed,
            np.inf if np.isnan(cost) else cost,
            lambda: 0.0 if self.gp else float(np.sum(judge.terms.size(objective.expr))),
            self.allowance(objective),
            misses(self.problem, tol) if self._approximate else (),
        )
