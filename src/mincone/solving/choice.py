"""Which solver takes which program."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from mincone import solvers
from mincone.conic.cones import Block, Exp, Psd, Soc
from mincone.conic.transforms.logic import unbounded_columns
from mincone.errors import InputError, LimitError, quote
from mincone.solvers import clarabel
from mincone.solvers.record import Solver
from mincone.solving.job import Problem, Settings
from mincone.solving.mip import drivers

# These search one tree with their own cuts, which beats starting afresh in every round.
_COMMERCIAL = "GUROBI", "MOSEK", "CPLEX", "COPT", "XPRESS"
_CONTINUOUS = "CLARABEL", "MOSEK", "GUROBI", "ECOS", "SCS"
_SECOND_OPINIONS = "MOSEK", "ECOS"  # interior-point methods whose duals can prove an answer


class Source(Protocol):
    """A model, whose program may depend on the solver."""

    refused: set[Any]  # the solvers that have failed on it, as by their licences

    @property
    def discrete(self) -> bool: ...
    @property
    def kinds(self) -> Collection[type[Block]]: ...
    def usual(self, settings: Settings) -> Sequence[Any] | None:
        """The solvers that the front end's own rules give, in turn, if any apply."""

    def read(self, solver: Any) -> tuple[Solver, Problem]: ...


def find(solver: Any, integer: bool) -> Solver:
    """The record for a name, or for an instance of one of CVXPY's interfaces."""
    ours = integer and solver == drivers.HIGHS.name
    return drivers.HIGHS if ours else solvers.find(solver, integer)


@dataclass
class Given:
    """The `Source` of a problem that is the same for every solver."""

    problem: Problem
    vertex: bool = False  # whether a linear program first goes to the simplex method
    gap: float | None = None  # in the place of a solver's own, unless the search is ours
    refused: set[Any] = field(default_factory=set)

    @property
    def discrete(self) -> bool:
        return bool(self.problem.program.integer.any())

    @property
    def kinds(self) -> Collection[type[Block]]:
        return self.problem.program.kinds

    def usual(self, settings: Settings) -> Sequence[Any] | None:
        program, solver = self.problem.program, settings.solver
        too_large = clarabel.squares(program) > clarabel.MAX_SQUARES
        if solver is None:
            if settings.options:
                name = quote(min(settings.options))
                raise InputError(f"the option {name} is a solver's own, so name the solver")
            if self.discrete:
                return None if program.kinds else ["HIGHS", "SCIP"]
            names = ["HIGHS"] * (self.vertex and program.is_linear)
            return names + [name for name in _CONTINUOUS if not (too_large and name == "CLARABEL")]
        if not isinstance(solver, str) or not solvers.is_installed(solver.upper()):
            raise InputError(
                f"the solver {quote(solver)} is not one of {', '.join(solvers.installed())}"
            )
        if too_large and solver.upper() == "CLARABEL":
            raise LimitError(
                "these semidefinite blocks are beyond the limit for Clarabel, which is one of "
                "order 104, since its memory grows with the fourth power of the order; use "
                "--solver SCS"
            )
        return [solver.upper()]

    def read(self, solver: Any) -> tuple[Solver, Problem]:
        found = find(solver, self.discrete)
        if self.gap and self.discrete and not (found is drivers.HIGHS and self.kinds):
            found = replace(found, default_gap=self.gap, with_gap=True)
        return found, self.problem


def candidates(source: Source, settings: Settings) -> Iterator[tuple[Any, bool]]:
    """The solvers in turn, each with whether it is only for a second opinion."""
    names = source.usual(settings)
    if settings.solver is not None or settings.options:
        yield from ((name, False) for name in names or [settings.solver])
        return
    if names is None:
        better = () if {Exp, Psd} & set(source.kinds) else _COMMERCIAL
        names = [
            *(name for name in better if name not in source.refused),
            drivers.HIGHS.name,
            "SCIP",
        ]
    further = [name for name in _SECOND_OPINIONS if name not in names and not source.discrete]
    for name in (*names, *further):
        if name is None or solvers.is_installed(name):
            yield name, name in further


def lacks(solver: Solver, problem: Problem) -> str | None:
    """What keeps the solver from taking the program, once the cones are replaced that can be."""
    program = problem.program
    if program.integer.any() and not solver.integers:
        return "integers"
    if not solver.logic and len(loose := unbounded_columns(program)):
        what = problem.describe(int(loose[0]))
        return f"logic without bounds, and none is proven for {what}; add one, or use SCIP"
    if Psd in program.kinds and Psd not in solver.cones:
        return "semidefinite matrices"
    if program.P is not None and solver.name == "QICS":
        return "quadratic objectives"
    return "cones" if program.kinds and Soc not in solver.cones else None
