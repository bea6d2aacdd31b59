"""The user's options for one solve, across attempts that each have units of their own."""

import math
import numbers
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from mincone.conic.program import Program
from mincone.control import Clock
from mincone.solvers.record import (
    INACCURATE,
    INFEASIBLE,
    ITERATIONS,
    LIMIT,
    OPTIMAL,
    Outcome,
    Solver,
)

_LEAST_TIME = 1e-3  # To several solvers, a limit of 0 means none.
# A first-order solver that converged once gets this many times its iterations in later attempts,
# within the range. Better units should need fewer, and worse ones may never end.
_PATIENCE, _ITERATION_RANGE = 3, (5_000, 100_000)


def as_number(value: Any) -> Any:
    """The number that a solver would read, or None."""
    if isinstance(value, str):
        try:
            return int(value) if value.isdecimal() else float(value)
        except ValueError:
            return None
    return value if isinstance(value, numbers.Real) and not isinstance(value, bool) else None


def _name(key: Any) -> str:
    """Mosek also takes members of its enumerations, which print as ``dparam.mio_max_time``."""
    kind, dot, name = str(key).partition("param.")
    return f"MSK_{kind}PAR_{name}" if dot and len(kind) == 1 else str(key)


def _entries(options: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in options.items():
        if isinstance(value, dict):
            yield from _entries(value)
        else:
            yield _name(key), value


def _changed(options: Mapping[str, Any], change: Callable[[str, Any], Any]) -> dict[str, Any]:
    """An option is dropped if `change` gives ``...`` for it."""
    changed = {
        key: _changed(value, change) if isinstance(value, dict) else change(_name(key), value)
        for key, value in options.items()
    }
    return {key: value for key, value in changed.items() if value is not ...}


class Options:
    """`given` holds the solver's own. A `clock` is a further limit, and `mip_gap` replaces its gap.

    Limits on time and iterations cover all attempts together.
    """

    def __init__(
        self,
        solver: Solver,
        given: Mapping[str, Any],
        clock: Clock | None = None,
        mip_gap: float | None = None,
        threads: int | None = None,
    ) -> None:
        self.threads = threads
        self.solver, names, given, self._mip_gap = solver, solver.names, dict(given), mip_gap
        if solver.ambient:
            passed = {names.key(name) for name in given}
            ambient = solver.ambient(given).items()
            given |= {name: value for name, value in ambient if names.key(name) not in passed}
        self._options = given
        self._given = {names.key(name): value for name, value in _entries(given)}
        self._own_time = not (clock and clock.limited)
        seconds = [names.seconds(*each) for each in self._numbers(names.time).items()]
        self.clock = Clock(max(min([*seconds, (clock or Clock()).remaining]), 0))
        self._iterations = min(self._numbers(names.iterations).values(), default=math.inf)
        self._enough = 0  # the iterations of the first attempt that converged

    def _numbers(self, names: tuple[str, ...]) -> dict[str, Any]:
        key = self.solver.names.key
        found = {name: as_number(self._given.get(key(name))) for name in names if self._given}
        return {name: value for name, value in found.items() if value is not None}

    @property
    def asked_tolerance(self) -> float:
        """The loosest tolerance that the user gave the solver; 0 if none."""
        return float(max(self._numbers(self.solver.names.tolerances).values(), default=0))

    @property
    def absolute_gap(self) -> float:
        names = self.solver.names
        gaps = self._numbers(names.absolute_gap + names.absolute_tolerances)
        return float(max(gaps.values(), default=0))

    @property
    def asked_gap(self) -> float | None:
        """The relative gap that the user gave."""
        own = self._numbers(self.solver.names.relative_gap).values()
        return max(own, default=None) if self._mip_gap is None else self._mip_gap

    @property
    def can_tighten(self) -> bool:
        return bool(self.solver.tighter) and not self.asked_tolerance

    def for_attempt(
        self,
        unit: float = 1.0,
        program: Program | None = None,
        tighter: bool = False,
        gap: float | None = None,
        literal: bool = False,
        level: Callable[[float], float] | None = None,
    ) -> dict[str, Any]:
        """The options for a program whose objective has been divided by `unit`.

        `gap` is a relative gap that replaces the user's. A `literal` program must keep its columns.
        `level` gives the program's value for a cutoff, if that takes more than the unit.
        """
        solver, names, key = self.solver, self.solver.names, self.solver.names.key
        forced: dict[str, Any] = {}
        replaced: tuple[str, ...] = ()
        if self.clock.limited and names.time and not self._own_time:
            forced[names.time[0]], replaced = max(self.clock.remaining, _LEAST_TIME), names.time
        if (gap := self._mip_gap if gap is None else gap) is not None and names.relative_gap:
            forced[names.relative_gap[0]], replaced = gap, replaced + names.relative_gap

        def change(name: str, value: Any) -> Any:
            def among(*others: str) -> bool:
                return key(name) in map(key, others)

            if among(*replaced):
                return ...
            if (number := as_number(value)) is None:
                return value
            if among(*names.iterations):
                return min(number, self._iterations)
            if among(*names.absolute_tolerances):  # People also set these to ask for more digits.
                return min(number, number / unit)
            if among(*names.objective_values):
                return level(number) if level else number / unit
            return (
                number / unit if among(*names.absolute_gap, *names.objective_differences) else value
            )

        ours = dict(solver.defaults)
        if program and program.kinds:
            ours |= solver.with_integer_cones if program.integer.any() else solver.with_cones
        if solver.with_gap and names.relative_gap:
            ours[names.relative_gap[0]] = solver.default_gap
        if self.threads is not None and names.threads:
            ours[names.threads[0]] = self.threads
        if tighter and self.can_tighten:
            ours |= solver.tighter
        if literal:
            ours |= solver.literal
        if solver.first_order and self._enough and names.iterations:
            least, most = _ITERATION_RANGE
            ours[names.iterations[0]] = int(min(max(_PATIENCE * self._enough, least), most))
        ours = {
            name: value for name, value in ours.items() if key(name) not in self._given
        } | forced
        options = _changed(self._options, change)
        if names.nest and ours:
            return options | {names.nest: ours | options.get(names.nest, {})}
        return options | ours

    def spend(self, outcome: Outcome) -> Outcome:
        """Record an attempt. Its status becomes `LIMIT` exactly if the user's limits ended it."""
        self._own_time = False
        if (iterations := as_number(outcome.stats.get("num_iters"))) is not None:
            self._iterations -= iterations
            self._enough = self._enough or iterations * (outcome.status == OPTIMAL)
        names = self.solver.names
        if (
            outcome.status == INFEASIBLE
            and outcome.y is None
            and self._numbers(names.objective_values)
        ):
            return outcome._replace(status=LIMIT)  # There may be points beyond the user's cutoff.
        if outcome.status == ITERATIONS:
            theirs = self._numbers(names.iterations + names.other_limits) or self.clock.expired
            return outcome._replace(status=LIMIT if theirs else INACCURATE)
        return outcome

    @property
    def exhausted(self) -> bool:
        """Whether the limits leave no room for another attempt."""
        return self.clock.expired or self._iterations < 1
