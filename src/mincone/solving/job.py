"""What a solve is given, and what it returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from mincone.checking.last_word import LastWord
from mincone.checking.tolerances import Tolerances
from mincone.checking.verdict import Reviewer, Verdict, as_program
from mincone.conic.program import Array, Program
from mincone.conic.scaling.units import Scaling
from mincone.conic.transforms.logarithms import Logarithms
from mincone.control import Clock
from mincone.errors import InputError, quote
from mincone.solvers import record
from mincone.solvers.options import Options, as_number
from mincone.solvers.record import Solver

_FIRST_ORDER_TOLERANCE = 1e-4  # These solvers stop at 1e-5 by default.
_MARGIN = 10  # A check asks for a digit less than the user asked of the solver.
_MOST_THREADS = 1024
OVERTIME = 0.5  # seconds beyond a time limit in which a last point is still checked
WIDER_LOGARITHMS = 1e3  # the factor by which their range grows after a point that failed


class Moment(NamedTuple):
    """Of a search over integers, in the values of the user's objective."""

    seconds: float
    objective: float | None
    bound: float | None


@dataclass(frozen=True)
class Event:
    """What `on_incumbent` is given for each better point. That point has passed the check.

    Attributes
    ----------
    objective : float
        The objective's value at the point.
    bound : float or None
        The search has ruled out any better objective. Only the last bound gets challenged.
    seconds : float
        Since the search began.
    value : callable
        ``value(x)`` gives a variable's or an expression's value there. For a file, x is a name.
    """

    seconds: float
    objective: float
    bound: float | None
    value: Callable[[Any], Any] = field(repr=False)


Watch = Callable[[Event], Any]  # True stops the search.


@dataclass(frozen=True)
class Settings:
    """What the user asks of a solve, in any front end."""

    solver: Any = None  # a name, or an instance of one of CVXPY's interfaces
    options: Mapping[str, Any] = field(default_factory=dict)  # that solver's own
    clock: Clock = field(default_factory=Clock)  # for all solvers together
    mip_gap: float | None = None
    scale: bool = True  # False: no other units are tried
    tol: float | None = None  # of a logarithm, on a solver without exponential cones
    verbose: bool = False
    threads: int | None = None
    watch: Watch | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any], clock: Clock | None = None, **fields: Any) -> "Settings":
        """`given` has the solver's own options, and those that all solvers take."""
        options = dict(given)
        seconds, gap = options.pop("time_limit", None), options.pop("mip_gap", None)
        own = Clock(as_number(seconds) or seconds)
        if gap is not None and (as_number(gap) is None or not 0 <= as_number(gap) < np.inf):
            raise InputError(f"mip_gap must be 0 or more, not {quote(gap)}")
        if (threads := options.pop("threads", None)) is not None:
            if (
                (count := as_number(threads)) is None
                or not 0 <= count <= _MOST_THREADS
                or count % 1
            ):
                raise InputError(
                    f"threads must be a whole number up to {_MOST_THREADS}, not {quote(threads)}"
                )
            fields["threads"] = int(count)
        if (watch := options.pop("on_incumbent", None)) is not None:
            if not callable(watch):
                raise InputError(f"on_incumbent must be a function, not {quote(watch)}")
            fields["watch"] = watch
        clock = min(own, clock or own, key=lambda each: each.remaining)
        return cls(options=options, clock=clock, mip_gap=gap and float(gap), **fields)


@dataclass
class Memory:
    """What a solve leaves for the next, on the same model with other numbers."""

    cones: dict[int, Any] = field(default_factory=dict)  # the cache of `expansion.expand`
    units: Scaling | None = None  # the last that were estimated
    shape: Any = None  # of the blocks that those were for
    plan: Any = None  # the last whose answer was proven
    pattern: Any = None  # of the program and units that `cache` was made for
    cache: dict[str, Any] = field(default_factory=dict)  # the solver's own state


@dataclass(frozen=True)
class Problem:
    """What a front end has read."""

    program: Program
    reviewer: Reviewer = as_program
    start: Array | None = None  # NaN where an entry is unknown
    memory: Memory = field(default_factory=Memory)
    absolute: float = 0.0  # an error in the objective that never matters, as in a logarithm
    names: Callable[[], list[str]] | None = None  # of the columns
    # What a switched column stands for, in a message.
    describe: Callable[[int], str] = "column {}".format
    shown: Callable[[float], float] = float  # the user's value for a cost
    # The cost for a cutoff or a target. CVXPY's users state those for the solver, not the model.
    cost_of: Callable[[float], float] | None = None
    last_word: LastWord | None = None  # None only if the model is the program itself
    altered: bool = False  # whether a number of the model was moved on the way to the program
    # If the cost is only the argument of the objective: the rising function that gives that.
    outer: Callable[[float], float] | None = None
    lacks_zeros: bool = False  # whether that argument is infinite at some points of the model
    # For a point, what gives the values of the user's variables and expressions there.
    values_at: Callable[[Array], Callable[[Any], Any]] = lambda x: x.__getitem__
    origin: Any = None  # for the front end: what the program was read from
    # The same model in a form that suits a flagged point better, if there is one.
    restated: Callable[[Array | None], "Problem | None"] | None = None


@dataclass(frozen=True, kw_only=True)
class Job(Problem):
    """A problem on one solver."""

    options: Options
    scale: bool = True
    tol: float | None = None
    verbose: bool = False
    watch: Watch | None = None
    any_solver: bool = False  # whether the user has left the choice of solver to us
    asked_by: tuple[str, ...] = ()  # the solvers that have failed on it, and wait for this one

    @property
    def solver(self) -> Solver:
        return self.options.solver

    @property
    def may_never_end(self) -> bool:
        return self.solver.branches_on_cones and bool(self.program.kinds)

    def tolerances(self, error: float = 0.0) -> Tolerances:
        """For an answer to cones that are themselves off by `error`."""
        usual = _FIRST_ORDER_TOLERANCE if self.solver.first_order else Tolerances.relative
        asked = _MARGIN * max(self.options.asked_tolerance, error)
        return Tolerances(max(usual, asked), max(self.absolute, self.options.absolute_gap))

    def on(self, solver: Solver, clock: Any = None, **changes: Any) -> "Job":
        """The same job for a helper, which is silent and has none of the user's options."""
        options = Options(solver, {}, clock or self.options.clock)
        helper = replace(self, options=options, verbose=False, start=None, names=None, watch=None)
        return replace(helper, memory=Memory(self.memory.cones), **changes)


@dataclass(frozen=True)
class Answer:
    """The outcome of a solve. Its values are those of the program, which is a minimisation."""

    status: str  # as CVXPY names it
    verdict: Verdict | None = None  # of the best point, if there is one
    y: Array | None = None  # duals that passed the check, or the ray that proves infeasibility
    bound: float | None = None  # below which no feasible point lies
    faults: tuple[str, ...] = ()  # why the status claims less than it might
    stats: Mapping[str, Any] = field(default_factory=dict)  # the solver's own
    logarithms: Logarithms | None = None
    solves: int = 0  # calls of the user's solver
    seconds: float = 0.0  # spent in those
    solver: str = ""  # its name
    problem: Problem | None = None  # that the point and the duals belong to
    progress: tuple[Moment, ...] = ()
    ray: Array | None = None  # along which a continuous program is unbounded

    @property
    def x(self) -> Array | None:
        return None if self.verdict is None else self.verdict.point.x

    @property
    def proven(self) -> bool:
        return self.status in (record.OPTIMAL, record.INFEASIBLE, record.UNBOUNDED)

    @property
    def flagged(self) -> bool:
        return self.status.endswith("_inaccurate")

    @property
    def warnings(self) -> list[str]:
        return [f"Solution may be inaccurate: {'; '.join(self.faults)}."] * bool(self.faults)

    def after(self, *others: "Answer") -> "Answer":
        """With the work that went into the others counted too."""
        solves = self.solves + sum(each.solves for each in others)
        return replace(self, solves=solves, seconds=self.seconds + sum(a.seconds for a in others))

    @property
    def gap(self) -> float | None:
        """Between the point's cost and the bound, relative to the cost."""
        if self.verdict is None or self.bound is None or not self.verdict.feasible:
            return None
        outer = (self.problem and self.problem.outer) or float
        cost = outer(self.verdict.cost)
        open_gap = max(cost - outer(self.bound), 0.0)
        return open_gap / abs(cost) if cost else np.inf if open_gap > self.verdict.allowed else 0.0
