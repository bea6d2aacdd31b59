"""Who searches the integers in one attempt: a solver on its own, or a driver over our cuts."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mincone.conic import intervals
from mincone.conic.cones import Exp, Power, Psd, Soc
from mincone.conic.program import Array, Program
from mincone.conic.thresholds import MIP_TOLERANCE, SOLVER_INFINITY
from mincone.conic.transforms import expansion
from mincone.conic.transforms.aggregation import aggregated
from mincone.conic.transforms.back import Chain
from mincone.conic.transforms.factoring import factored
from mincone.conic.transforms.splitting import split
from mincone.control import Clock, deferred_interrupt
from mincone.solvers import clarabel, gurobi, highs, record, scip
from mincone.solvers.options import as_number
from mincone.solvers.record import Call, Outcome, Solver
from mincone.solving.attempts import call_solver
from mincone.solving.job import Job
from mincone.solving.mip import branching, tree
from mincone.solving.mip.heuristics import Heuristics
from mincone.solving.mip.incumbent import Incumbent
from mincone.solving.mip.outer import Rounds
from mincone.solving.mip.pool import Pool
from mincone.solving.mip.subproblems import Limits, Subproblems

GAP = 5e-5  # relative, unless the user gives one
_SMALL = 1e4  # binary digits times nonzeros: a search is done sooner than a heuristic pays off
_TRIAL = 150  # work within which rounds end sooner than SCIP could be set up
_OUT_OF_SCALE = 1e8  # a cost at which a solver's tolerances lie below the rounding of its sums
_NO_ANSWER = record.FAILED, record.UNDECIDED, record.INACCURATE


def _with_cuts(solver: Solver) -> Solver:
    return replace(
        solver,
        cones=frozenset({Soc, Power, Exp, Psd}),
        plain_exp=solver is not highs.HIGHS,  # Its report counts the logarithms, at no error.
        quadratic=False,
        branches_on_cones=False,
        with_integer_cones={},
        default_gap=max(solver.default_gap, GAP),
    )


# What the name HIGHS stands for in a model with integers, and the others where they lack its cones.
HIGHS, SCIP, GUROBI = map(_with_cuts, (highs.HIGHS, scip.SCIP, gurobi.GUROBI))


def suiting(solver: Solver, program: Program, tol: float | None) -> Solver:
    """With a `tol`, the user has asked for logarithms that are approximated."""
    if not program.integer.any() or program.P is not None:
        return solver
    if solver.name == GUROBI.name and (
        Psd in program.kinds or (Exp in program.kinds and tol is None)
    ):
        return GUROBI
    return SCIP if solver.name == SCIP.name and Psd in program.kinds else solver


def is_ours(job: Job) -> bool:
    return bool(job.program.kinds) and any(job.solver is each for each in (HIGHS, SCIP, GUROBI))


def stays_whole(means: Power) -> bool:
    """For a mean of two entries, one tangent does the work of one for each of its cones."""
    return bool(means.size == 3 and means.shares.all())


def is_hard(program: Program) -> bool:
    lower, upper = intervals.simple_bounds(program)
    digits = np.log2(1 + np.clip(upper - lower, 0, 1000)[program.integer]).sum()
    return bool(digits * program.A.nnz > _SMALL)


def _limits(job: Job, options: dict[str, Any], interrupted: Callable[[], bool]) -> Limits:
    """They are taken out of the solver's options."""
    names = job.solver.names

    def taken(wanted: tuple[str, ...], default: float) -> float:
        given = [
            options.pop(name) for name in list(options) if names.key(name) in map(names.key, wanted)
        ]
        return float(
            min((each for each in map(as_number, given) if each is not None), default=default)
        )

    clock = Clock(max(min(taken(names.time, np.inf), job.options.clock.remaining), 0))
    return Limits(
        clock, taken(names.relative_gap, GAP), taken(names.absolute_gap, MIP_TOLERANCE), interrupted
    )


class _Attempt:
    def __init__(self, job: Job, call: Call, search: Subproblems, options: dict[str, Any]) -> None:
        self._job, self._call, self._search, self._options = job, call, search, options
        self._heuristics, self.solver = Heuristics(search), job.solver.name
        self.rounds: Rounds | None = None
        self._is_hard = is_hard(search.program)

    def first_plan(self, eager: bool = False) -> str | None:
        """A status if that settles the matter."""
        search, start = self._search, self._call.start
        if settled := search.root():
            return settled
        integer = search.program.integer
        if start is not None and not np.isnan(start[integer[: len(start)]]).any():
            search.solve(np.append(start, np.zeros(len(integer) - len(start))), "the start")
        if eager or self._is_hard:
            self._heuristics.round()
        if self._job.scale and start is None and _OUT_OF_SCALE < abs(search.cost) < np.inf:
            return record.INACCURATE  # The next attempt gets the units of that point.
        return record.OPTIMAL if search.closed else search.stopped

    def better_plan(self) -> str | None:
        self._heuristics.dive()
        self._heuristics.improve()
        return record.OPTIMAL if self._search.closed else self._search.stopped

    def _in_a_tree(self, serves: bool = True) -> str:
        from mincone.solving.mip import gurobi_tree, scip_tree  # SCIP loads slowly.

        options = self._options
        if self._job.solver is HIGHS:  # They are meant for that.
            options = dict(SCIP.tighter) if options.keys() & HIGHS.tighter.keys() else {}
        run = gurobi_tree.run if self._job.solver is GUROBI else scip_tree.run
        self._search.first_cuts(tree.FIRST_CUTS)
        return run(
            tree.Tree(self._search, self._heuristics, serves),
            options,
            self._call.verbose and not self._job.any_solver,
        )

    def _in_rounds(self, trial: float, **changed: Any) -> str | None:
        self.rounds = Rounds(self._search, self._heuristics, self._options | changed, trial)
        return self.rounds.run()

    def _by_choice(self) -> tuple[str, str]:
        """With no solver named: the status, and who has given it."""
        search = self._search
        own = np.arange(search.program.width) < self._job.program.width  # no rungs of a ladder
        suits = branching.suits(search, self._job.program.integer.sum())
        if status := suits and branching.run(search, self._heuristics, own):
            return status, clarabel.CLARABEL.name
        if self._call.ranks is not None:  # SCIP's cuts would undo a ladder.
            return self._in_rounds(np.inf) or record.FAILED, HIGHS.name
        if self._is_hard and (threads := self._job.options.threads or 1) > 1:
            rounds = partial(self._in_rounds, np.inf, threads=threads - 1)
            status, by_tree = search.baton.race(rounds, partial(self._in_a_tree, serves=False))
            return status, SCIP.name if by_tree else HIGHS.name
        if status := not self._is_hard and self._in_rounds(_TRIAL):
            return status, HIGHS.name
        if (status := self._in_a_tree()) not in _NO_ANSWER:
            return status, SCIP.name
        return self._in_rounds(np.inf) or status, HIGHS.name

    def search(self) -> str:
        job = self._job
        if status := (self._is_hard or job.solver is not HIGHS) and self.better_plan():
            return status
        if job.solver is not HIGHS:
            return self._in_a_tree()
        if not job.any_solver:
            return self._in_rounds(np.inf) or record.FAILED
        status, self.solver = self._by_choice()
        return status


def on_cuts(
    incumbent: Incumbent, pool: Pool, only_a_plan: bool, job: Job, steps: Chain, call: Call
) -> Outcome:
    """The driver of an attempt. Its points go to the incumbent."""
    began, options = time.perf_counter(), highs.flat(call.options)
    options |= options.pop("scip_params", {})
    steps.then(expansion.expand, keep=stays_whole)
    for transform in aggregated, split, factored:
        steps.then(transform)
    with deferred_interrupt() as interrupted:
        search = Subproblems(job, steps, _limits(job, options, interrupted), incumbent, pool)
        own = _Attempt(job, call, search, options)
        try:
            status = own.first_plan(only_a_plan)
            status = status or (own.better_plan() or record.LIMIT if only_a_plan else own.search())
        except KeyboardInterrupt:  # within a continuous solve
            status = record.INTERRUPTED
    stuck, count = (own.rounds.stuck, own.rounds.count) if own.rounds else (None, search.count)
    stats = {
        "solve_time": time.perf_counter() - began,
        "num_iters": count,
        "searched_by": own.solver,
    }
    return Outcome(
        status, None if stuck is None else stuck[: steps.program.width], None, search.bound, stats
    )


def on_its_own(incumbent: Incumbent, job: Job, steps: Chain, call: Call) -> Outcome:
    """The solver has the cones themselves. Its points are checked at once if the user watches."""
    progress, offset = incumbent.progress, job.program.offset

    def found(x: Array) -> None:
        point = steps.point(x)
        if job.watch:
            incumbent.offer(point, only_if_feasible=True)
        else:
            progress.note(job.program.objective(point), by="the search")

    def stops_at(bound: float) -> bool:
        progress.note(bound=steps.cost(bound) + offset if abs(bound) < SOLVER_INFINITY else -np.inf)
        return progress.stopped

    outcome = call_solver(job, steps, call._replace(found=found, stops_at=stops_at))
    return outcome._replace(status=record.LIMIT) if progress.stopped else outcome
