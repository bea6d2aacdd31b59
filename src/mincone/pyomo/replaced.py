"""What `mincone.powers` returns, and how it judges a solution."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from mincone.checking.report import Row
from mincone.embedding import Added
from mincone.embedding.added import loosened
from mincone.embedding.audit import Audit
from mincone.embedding.hints import Hint
from mincone.errors import quote
from mincone.model.convexity.algebra import Sum, now
from mincone.model.convexity.rules import log_sum_exp
from mincone.model.misses import Miss, Values, clipped
from mincone.pyomo.backend import Environ, backend_of, pyo, value_of
from mincone.pyomo.finding import Left, Target, linear_rows
from mincone.pyomo.reading import signs_of


@dataclass
class Written:
    """What the transformation did. The keys are the identities of bounds and of targets."""

    model: Any
    targets: list[tuple[Target, Environ]] = field(default_factory=list)
    variables: dict[int, tuple[Any, float]] = field(default_factory=dict)  # each with its unit
    replacements: Any = field(default_factory=pyo.ComponentMap)
    relied: list[tuple[Any, Hint]] = field(default_factory=list)
    objective_factor: float = 1.0

    def _misses(self, target: Target, backend: Environ, audit: Audit, value: Values) -> list[Miss]:
        """At the user's variables, with each new variable at the true value of its function."""
        true: dict[int, float] = {}

        def terms(form: Sum) -> list[float]:
            return [now(form.constant)] + [
                now(a) and now(a) * (true[key] if key in true else value(variable))
                for key, (a, variable) in form.linear.items()
            ]

        def room(form: Sum, up: bool) -> float:
            own = ((now(a), v) for key, (a, v) in form.linear.items() if key not in true)
            return audit.room(backend, own, up)

        domains, found = [], []
        for bound in target.bounds:
            function, entries = bound.function, [terms(argument) for argument in bound.arguments]
            values = [sum(each) for each in entries]
            if function is None:
                true[id(bound)] = log_sum_exp(values)
                continue
            true[id(bound)] = function.value(clipped(function, values))
            domains += [
                Miss(-at, max(*map(abs, parts), room(argument, True)))
                for at, parts, argument, signed in zip(
                    values, entries, bound.arguments, function.signed, strict=False
                )
                if signed and at < 0
            ]
        for form, kept in zip(target.forms, target.kept, strict=True):
            parts = terms(form)
            own = max(abs(part) for part in parts if math.isfinite(part))
            for bound in target.bounds:  # An error in a logarithm is a relative one already.
                if bound.least < 0 and id(bound) in form.linear:
                    own = max(own, abs(now(form.linear[id(bound)][0])) * self._unit(bound))
            if target.sense:
                own = max(own, abs(sum(parts))) if math.isfinite(sum(parts)) else own
                excess = abs(sum(self._slack(form, true, value)))
            else:
                excess = sum(parts) + (0.0 if kept is None else value_of(kept))
            excess = math.inf if math.isnan(excess) else max(excess, 0.0)
            found.append(
                Miss(excess, max(own, room(form, False)) if excess and not target.sense else own)
            )
        return found + domains

    def _unit(self, bound: Any) -> float:
        return self.variables[id(bound)][1]

    def _slack(self, form: Sum, true: dict[int, float], value: Values) -> list[float]:
        """By how much each term of the solver's objective differs from the true one."""
        return [
            now(a) * (value(self.variables[key][0]) * self._unit(bound) - true[key])
            for key, (a, bound) in form.linear.items()
            if key in true and now(a)
        ]

    def rows(self, tol: float) -> list[Row]:
        whole, signs = backend_of(self.model, ""), signs_of(partial(linear_rows, self.model))
        rows = []
        for target, _ in self.targets:
            name = quote(target.component.name, 200)
            if not all(map(signs.nonneg, target.proven)):
                rows.append(Row(f"the bounds still prove {name} convex", math.inf, 1.0, False))
        audit = Audit.of(whole, tol)
        judged = [
            audit.row(
                quote(target.component.name, 200),
                partial(self._misses, target, backend, audit),
                backend,
            )
            for target, backend in self.targets
            if not backend.switched_off()
        ]
        return judged + rows + loosened(whole, self.relied) + audit.rows


@dataclass(frozen=True)
class Replaced(Added):
    """What `mincone.powers` added to the model, and what it left.

    Attributes
    ----------
    left : tuple
        With ``strict=False``, each term that stays: its `component`, `term` and `reason`.
    rows : ComponentMap
        For each constraint that was deactivated, the linear rows that stand for it.
    objective_factor : float
        What the solver's objective, bounds and duals are multiplied by. It is usually 1.
    """

    left: tuple[Left, ...] = ()
    rows: Any = field(default=None, repr=False)
    objective_factor: float = 1.0
