"""Scale, solve, unscale and check, and go again from what that showed."""

import time
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from mincone.conic import cuts, expansion, logarithms, scaling, sizes
from mincone.conic.expansion import Expansion
from mincone.conic.noise import without_noise
from mincone.conic.program import Array, Program
from mincone.conic.scaling import Scaled, Scaling
from mincone.solvers import handover
from mincone.solvers.handover import supported
from mincone.solvers.options import Settings
from mincone.solving import opinions
from mincone.solving.points import PointJudge
from mincone.solving.verdicts import (
    Verdict,
    Worth,
    best_of,
    diverging,
    judge_ray,
)

MAX_ATTEMPTS = 5
_MILD, _MILD_FIRST_ORDER = 16.0, 256.0  # Within this factor of 1, the first attempt is unscaled.
_SAME_UNITS = 8.0  # Units within this factor are kept, so that a warm start still fits.

Caches = dict[tuple[Any, ...], dict[str, Any]]  # the solver's own, by the pattern of its program


@dataclass(frozen=True)
class Plan:
    """How one attempt hands the model over."""

    sizes: Array
    units: Scaling  # that suit these sizes
    scaled: bool = True  # False: the units serve only to judge the answer
    tighter: bool = False
    widen: float = 1.0  # the range of the logarithms
    symmetric: bool = False  # approximate exponential cones even if the solver has them


@dataclass
class Memory:
    """What a solve leaves for the next one, with other parameter values."""

    estimate: Scaling
    plan: Plan
    blocks: list[Any]
    caches: Caches
    x: Array | None


def _shape(program: Program) -> list[Any]:
    return [block[:3] for block in program.blocks]


class Attempts:
    """One call of ``solve``."""

    def __init__(
        self,
        model: Any,
        settings: Settings,
        *,
        scale: bool,
        warm_start: bool,
        verbose: bool,
        solver_verbose: bool,
        literal: bool = False,
    ) -> None:
        self._model, self._settings, self._scale = model, settings, scale
        self._warm_start, self._verbose = warm_start, solver_verbose
        whole = model.compiled.read(verbose)
        self._program = without_noise(whole) if scale and not literal else whole
        self._relaxed = self._program is not whole
        self.too_relaxed = False  # whether an equation that was taken for noise matters
        self._integer = bool(self._program.integer.any())
        self._linear = all(block.kind in ("zero", "nonneg") for block in self._program.blocks)
        self._points = PointJudge(model, settings, self._program)
        self._plain = Scaling.none(self._program)
        self._verdicts: list[Verdict] = []
        self._error: Exception | None = None
        self.count = 0
        self.stopped = False  # by a limit of the user's
        self.seconds = 0.0  # in the solver and its interface

    @cached_property
    def _estimate(self) -> Plan:
        estimate = sizes.estimate(self._program)
        if self._scale and self._integer and len(self._program.rows("exp")):
            seconds = self._settings.seconds_left
            estimate = opinions.grown(self._model.compiled, self._program, estimate, seconds)
        return Plan(estimate, scaling.units(self._program, estimate))

    @cached_property
    def _mild(self) -> bool:
        """Whether the model's own units are as good as our estimate, which is only rough."""
        limit = _MILD_FIRST_ORDER if self._settings.first_order else _MILD
        cost = sizes.costs(self._program, self._estimate.sizes).sum() or 1.0
        distance = replace(self._estimate.units, objective=1.0).distance(self._plain)
        return not self._integer and distance <= limit and 1e-2 <= cost <= 1e4

    def run(self) -> Verdict:
        """The best answer. The variables are left at it."""
        plan: Plan | None = replace(self._estimate, scaled=self._scale and not self._mild)
        memory = self._model.memory if self._warm_start else None
        self._start = self._model.compiled.start(self._program.width)
        if memory and memory.blocks == _shape(self._program):
            self._start = self._start if memory.x is None else memory.x
            near = memory.estimate.distance(self._estimate.units) < _SAME_UNITS
            if self._scale and near and memory.plan.scaled:
                plan = memory.plan
            elif memory.plan.scaled or (plan and plan.scaled):
                memory = None
        else:
            memory = None
        tried: list[Plan] = []
        while plan:
            tried.append(plan)
            verdict, memory = self._attempt(plan, memory if len(tried) == 1 else None)
            self._verdicts.append(verdict)
            self.count += 1
            if verdict is best_of(self._verdicts):
                self._model.memory = memory
            escaped = verdict.worth == Worth.INFEASIBLE_POINT or "unbounded" in verdict.status
            self.too_relaxed = self._relaxed and escaped
            if self.too_relaxed and "unbounded" in verdict.status:
                verdict.worth, verdict.status = Worth.NOTHING, cp.UNBOUNDED_INACCURATE
            plan = None if self.too_relaxed else self._next(tried)
        best = diverging(self._verdicts) or best_of(self._verdicts)
        undecided = best.status == cp.settings.INFEASIBLE_OR_UNBOUNDED
        if undecided and self.count > 1 and not self.stopped:
            best = self._decide(best)
        if best.worth == Worth.NOTHING and self._error:
            raise self._error
        if best.status in cp.settings.SOLUTION_PRESENT and not self._model.holds(best):
            self._model.take(best)
        return best

    def _next(self, tried: list[Plan]) -> Plan | None:
        last, plan, best = self._verdicts[-1], tried[-1], best_of(self._verdicts)
        passed = sum(verdict.worth == Worth.LIKELY for verdict in self._verdicts)
        unscaled = any(not each.scaled for each in tried)
        if self.stopped or len(tried) == MAX_ATTEMPTS:
            return None
        if best.worth == Worth.PROVEN:  # A ray rules out only points of about the sizes expected.
            doubt = best.status == cp.INFEASIBLE and not unscaled
            return replace(plan, scaled=False, tighter=False) if doubt else None
        if self._mild and self._linear and "_or_" in last.status:
            return None  # Neither cones nor units are to blame, and the solver has options for it.
        if not self._scale:  # Only the logarithms are ours to improve.
            again = last.logarithm and last.x is not None and last.worth > Worth.LIKELY
            return replace(plan, widen=1e3 * plan.widen) if again else None
        if best.worth == Worth.LIKELY and (passed > 1 or last is not best):
            return None
        if self._stalled_on_logarithms(last, plan):
            return replace(plan, scaled=True, symmetric=True)
        room = MAX_ATTEMPTS - len(tried) - (not unscaled) - 2 * self._settings.first_order
        better = self._learn(last, plan) if room > 0 or best.worth == Worth.LIKELY else None
        if better and any(
            each.scaled and each.tighter == better.tighter and each.units.distance(better.units) < 3
            and not (last.logarithm and better.widen > each.widen)
            for each in tried
        ):  # fmt: skip
            better = replace(better, tighter=True) if self._may_tighten(tried) else None
        better = better and replace(better, symmetric=plan.symmetric)
        if better or unscaled or best.worth == Worth.LIKELY:
            return better
        if best.status == cp.UNBOUNDED:  # An unscaled solver may miss a small gain altogether.
            return None
        if self._integer and best.worth == Worth.FEASIBLE:  # An unscaled search may never end.
            return None
        judge_in = next(p for p, v in zip(tried, self._verdicts, strict=True) if v is best)
        return replace(judge_in, scaled=False, tighter=False, symmetric=False)

    def _stalled_on_logarithms(self, last: Verdict, plan: Plan) -> bool:
        """Solvers are far less robust on exponential cones than on second-order ones."""
        solver = self._model.compiled.solver
        native = len(self._program.rows("exp")) > 0 and not last.logarithm
        failed = all(verdict.worth == Worth.NOTHING for verdict in self._verdicts)
        able = cp.SOC in supported(solver, self._integer) and not self._settings.first_order
        return native and failed and able and plan.scaled

    def _is_rash(self, plan: Plan) -> bool:
        """Whether it leaves a model unscaled that should not be."""
        return self._scale and not plan.scaled and not self._mild

    def _may_tighten(self, tried: list[Plan]) -> bool:
        return self._settings.can_tighten and not any(each.tighter for each in tried)

    def _learn(self, last: Verdict, plan: Plan) -> Plan | None:
        """The scaled attempt that this answer suggests."""
        program = self._program
        if last.escape is not None:
            estimate = sizes.enlarge(program, plan.sizes, last.escape)
            return Plan(estimate, scaling.units(program, estimate))
        if last.x is None:
            undecided = (
                last.status == cp.settings.INFEASIBLE_OR_UNBOUNDED or last.worth == Worth.NOTHING
            )
            return replace(plan, scaled=True) if undecided and (plan.scaled or self._mild) else None
        # An unscaled solver resolves nothing finer than its absolute tolerance.
        known = plan.sizes if plan.scaled else np.maximum(plan.sizes, 0.1)
        estimate = sizes.refine(program, known, last.x)
        tighter = plan.tighter or (
            last.status == cp.OPTIMAL and (self._integer or self._settings.first_order)
        )
        return Plan(
            estimate,
            scaling.units(program, estimate, x=last.x),
            tighter=tighter and last.worth != Worth.NOTHING,
            widen=plan.widen * (1e2 if last.faults else 1),
        )

    def _hand_over(
        self, given: Scaled, plan: Plan, caches: Caches
    ) -> tuple[Expansion, handover.Outcome]:
        """`caches` is left with the solver's own state, which serves a program of one pattern."""
        program, compiled = given.program, self._model.compiled
        logarithm = None
        native = cp.ExpCone in supported(compiled.solver, self._integer) and not plan.symmetric
        if len(program.rows("exp")) and not native:
            widen = plan.widen * (1 if plan.scaled else min(plan.units.distance(given.units), 1e12))
            logarithm = logarithms.choose(program, self._model.tol, widen)
        tight = cuts.with_cuts(program) if plan.scaled else program
        expanded = expansion.expand(tight, logarithm, compiled.cones)
        final = expanded.program

        pattern = *_shape(final), final.A.indptr.tobytes(), final.A.indices.tobytes()
        if pattern not in caches:
            caches.clear()
        start = np.full(final.width, np.nan)
        start[: program.width] = self._start / given.units.columns
        options = self._settings.for_attempt(given.units.objective, not self._linear, plan.tighter)
        began = time.perf_counter()
        outcome = handover.Outcome(cp.SOLVER_ERROR, None, None, None, {})
        try:
            outcome = handover.run(
                compiled,
                final,
                options,
                start=start,
                cache=caches.setdefault(pattern, {}),
                warm_start=self._warm_start,
                verbose=self._verbose,
            )
        except Exception as failure:  # Each solver has its own, as for a limit of its licence.
            numerical = type(failure) is cp.SolverError or isinstance(failure, ArithmeticError)
            if not numerical and not self._verdicts:
                raise
            self._error = self._error or failure
        self.seconds += time.perf_counter() - began
        status = self._settings.status(outcome.status, outcome.attr)
        self.stopped = self._settings.spend(status, outcome.attr.get("num_iters"))
        self.stopped = self.stopped or outcome.interrupted
        if outcome.interrupted and status not in cp.settings.SOLUTION_PRESENT:
            raise KeyboardInterrupt
        return expanded, outcome._replace(status=status)

    def _attempt(self, plan: Plan, memory: Memory | None) -> tuple[Verdict, Memory]:
        program, caches = self._program, memory.caches if memory else {}
        reference = scaling.apply(program, plan.units)
        given = reference if plan.scaled else scaling.apply(program, self._plain)
        expanded, (status, value, x, y, attr, _) = self._hand_over(given, plan, caches)
        logarithm = expanded.logarithm
        if x is not None:
            x = given.point(x[: program.width])
            if status in cp.settings.SOLUTION_PRESENT:
                x = np.where(program.integer, np.round(x) + 0.0, x)
        elif status in cp.settings.SOLUTION_PRESENT:
            status = cp.SOLVER_ERROR
        if y is not None:
            y = None if self._integer else given.dual(expanded.dual(y))
        value = None if value is None else value * given.units.objective
        verdict = Verdict(status, value, x, y, attr, reference, plan.sizes)
        if logarithm:
            _, ys, zs = given.units.rows[program.rows("exp")].reshape(-1, 3).T
            verdict.logarithm = logarithm, zs / ys
        if status in cp.settings.SOLUTION_PRESENT:
            error = max(expanded.error, logarithm.error if logarithm else 0)
            tol = max(self._settings.tolerance, 10 * error)
            self._points.judge(verdict, tol, self._is_rash(plan), self.stopped)
            if x is not None and self._integer and verdict.worth <= Worth.FEASIBLE:
                self._start = x
        elif status in cp.settings.INF_OR_UNB:
            judge_ray(verdict)
            if self._is_rash(plan) and verdict.worth == Worth.CLAIMED:
                verdict.worth, verdict.status = Worth.UNPROVEN, f"{status}_inaccurate"
                verdict.faults.append(f"the solver says {status} only of the unscaled model")
            elif verdict.worth == Worth.CLAIMED and status == cp.INFEASIBLE and not self.stopped:
                seconds = self._settings.seconds_left
                opinions.doubt_infeasible(self._model.compiled, program, verdict, seconds)
        solved = x if status in cp.settings.SOLUTION_PRESENT else None
        return verdict, Memory(self._estimate.units, plan, _shape(program), caches, solved)

    def _decide(self, verdict: Verdict) -> Verdict:
        """Infeasible or unbounded? Without its objective, the model can only be the first."""
        plan, program = self._estimate, self._program
        aimless = replace(program, c=np.zeros(program.width), P=None)
        expanded, outcome = self._hand_over(scaling.apply(aimless, plan.units), plan, {})
        self.count += 1
        if outcome.status in (cp.INFEASIBLE, cp.settings.INFEASIBLE_OR_UNBOUNDED):
            return replace(verdict, status=cp.INFEASIBLE, value=np.inf, worth=Worth.CLAIMED)
        if outcome.status == cp.OPTIMAL and not expanded.logarithm:
            return replace(verdict, status=cp.UNBOUNDED, value=-np.inf, worth=Worth.CLAIMED)
        return verdict
