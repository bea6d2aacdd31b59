"""What mincone knows of a solver, what it hands over, and what it gets back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mincone.conic.cones import Block
from mincone.conic.program import Array, Indices, Program
from mincone.errors import MinconeError

# The statuses that users see have CVXPY's names.
OPTIMAL = "optimal"
INACCURATE = "optimal_inaccurate"
INFEASIBLE = "infeasible"
UNBOUNDED = "unbounded"
UNDECIDED = "infeasible_or_unbounded"
LIMIT = "user_limit"
FAILED = "solver_error"
# These two only come from a solver. Its own default can end the iterations, which is a stall.
ITERATIONS = "iteration_limit"
INTERRUPTED = "interrupted"


class RefusedError(MinconeError):
    """The solver would not start, which other units cannot change."""


class Call(NamedTuple):
    """All that goes to a solver beside the program."""

    options: dict[str, Any]
    verbose: bool = False
    start: Array | None = None  # NaN where an entry is unknown
    cache: dict[str, Any] | None = None  # the solver's own state, from a program of this pattern
    names: Callable[[], list[str]] | None = None  # of the first columns, for a model file
    ranks: Indices | None = None  # of the first columns: a search should branch on low ones first
    found: Callable[[Array], Any] | None = None  # It is given each better point of a search.
    stops_at: Callable[[float], bool] = lambda bound: False  # It is given the bound; True stops.


class Outcome(NamedTuple):
    """What a solver claims. With `UNBOUNDED` x is a ray, and with `INFEASIBLE` y is."""

    status: str
    x: Array | None = None
    y: Array | None = None
    bound: float | None = None  # from a search over integers, without the objective's offset
    stats: Mapping[str, Any] = {}  # as CVXPY's SolverStats reads them


def _as_given(name: str, value: float) -> float:
    return value


@dataclass(frozen=True)
class OptionNames:
    """A solver's options by their meaning. Where mincone sets one, it sets the first."""

    time: tuple[str, ...] = ()
    iterations: tuple[str, ...] = ()  # limits that all attempts share
    other_limits: tuple[str, ...] = ()  # needed only where the status does not show a limit
    relative_gap: tuple[str, ...] = ()
    absolute_gap: tuple[str, ...] = ()
    objective_values: tuple[str, ...] = ()  # cutoffs and targets
    objective_differences: tuple[str, ...] = ()
    absolute_tolerances: tuple[str, ...] = ()  # on the objective of a continuous model
    tolerances: tuple[str, ...] = ()
    threads: tuple[str, ...] = ()
    nest: str | None = None  # the dictionary in which CVXPY wants them
    key: Callable[[str], str] = str.lower  # equal for two spellings of one name
    seconds: Callable[[str, float], float] = _as_given  # a time option's limit; inf for none


@dataclass(frozen=True)
class Solver:
    name: str
    run: Callable[[Program, Call], Outcome]
    cones: frozenset[type[Block]] = frozenset()  # It has Rotated if it has Soc.
    plain_exp: bool = False  # whether it has exp(x), which is an exponential cone with a constant y
    quadratic: bool = False  # whether it takes a quadratic objective
    integers: bool = False
    logic: bool = False  # whether it has indicator rows and SOS sets
    names: OptionNames = OptionNames()
    # What mincone sets where the user has not: always, for cones without and with integers, and
    # after a near miss.
    defaults: Mapping[str, Any] = field(default_factory=dict)
    with_cones: Mapping[str, Any] = field(default_factory=dict)
    with_integer_cones: Mapping[str, Any] = field(default_factory=dict)
    tighter: Mapping[str, Any] = field(default_factory=dict)
    # What keeps its presolve from replacing y by 1000·z, given only y ≤ 1000·z.
    literal: Mapping[str, Any] = field(default_factory=dict)
    first_order: bool = False  # It reaches about five digits, not eight.
    late_duals: bool = False  # It derives the duals of cones from the point, to a few digits.
    branches_on_cones: bool = False  # In poor units, or with no optimum, it may then never end.
    default_gap: float = 1e-4  # the relative gap at which its search over integers ends
    with_gap: bool = False  # whether it must be told that gap
    # The options that are in force without being passed, given those that are.
    ambient: Callable[[Mapping[str, Any]], dict[str, Any]] | None = None
