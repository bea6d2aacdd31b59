"""What `mincone.powers` will replace in a model. Nothing here changes the model."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from mincone.errors import InputError, quote
from mincone.model.convexity.algebra import EQUATION, Sum, Unproven, combined
from mincone.model.convexity.rules import Bound, Rules
from mincone.model.convexity.signs import Fact, Moved
from mincone.pyomo.backend import Disjunct, coefficient_of, components, degree, pyo, sides
from mincone.pyomo.reading import Reader, signs_of, summands


class Left(NamedTuple):
    """A term that stays in its constraint or objective, because it was not proven convex."""

    component: Any
    term: str
    reason: str

    def __str__(self) -> str:
        return f"in {quote(self.component.name, 200)}, {self.term} {self.reason}"


@dataclass(eq=False)
class Target:
    """A constraint or objective, as linear forms on the user's variables and on `bounds`."""

    component: Any
    sense: float  # 1 to minimise, −1 to maximise, 0 for a constraint
    forms: list[Sum] = field(default_factory=list)  # an objective, or each side as form ≤ 0
    kept: list[Any] = field(default_factory=list)  # for each form, what stays beside it
    bounds: list[Bound] = field(default_factory=list)
    rows: list[Sum] = field(default_factory=list)  # each is ≥ 0
    facts: list[Fact] = field(default_factory=list)
    proven: list[Sum] = field(default_factory=list)  # the signs that it takes for granted
    quadratic: bool = False  # whether solvers know it as convex already


def linear_rows(model: Any) -> Iterator[Sum]:
    """The linear constraints outside all disjuncts, each side as an expression that is ≥ 0."""
    for row in components(model, pyo.Constraint):
        body, lower, upper = sides(row)
        if degree(body) == 1:
            try:
                linear = Reader(signs_of()).read(body)
            except (InputError, RecursionError):  # It is then of no help in a proof.
                continue
            for sign, end in ((1.0, lower), (-1.0, upper)):
                if end is not None and not linear.terms:
                    yield linear.plus(Sum(coefficient_of(end)), -1.0).scaled(sign)


class Finder:
    def __init__(self, model: Any, strict: bool) -> None:
        self._model, self._strict = model, strict
        self._signs = signs_of(partial(linear_rows, model))
        self.left: list[Left] = []
        self.moved: list[tuple[Any, Moved]] = []

    def targets(self) -> Iterator[Target]:
        for kind in (pyo.Objective, pyo.Constraint):
            for component in components(self._model, kind, (pyo.Block, Disjunct)):
                body = component.expr if kind is pyo.Objective else sides(component)[0]
                sense = float(component.sense) if kind is pyo.Objective else 0.0
                try:
                    if degree(body) in (0, 1):
                        continue
                    target = self._target(component, body, sense)
                except RecursionError:
                    self._leave(component, None, Unproven("is nested too deeply"))
                    continue
                if target.forms:
                    yield target

    def _leave(self, component: Any, node: Any, refusal: InputError) -> None:
        term = getattr(refusal, "term", None)
        term = node if term is None else term
        reason = str(refusal) if isinstance(refusal, Unproven) else f"cannot be read: {refusal}"
        left = Left(component, "the expression" if term is None else quote(term, 80), reason)
        if self._strict:
            raise InputError(f"{left}; strict=False leaves such terms in place") from None
        self.left.append(left)

    def _target(self, component: Any, body: Any, sense: float) -> Target:
        self._signs.undo(0)
        self._reader = Reader(self._signs)
        self._rules = Rules(self._reader)
        target = Target(component, sense)
        if sense:
            ends = [(sense, 0.0)]
        elif component.equality:
            for part in summands(body):
                if degree(part) not in (0, 1):
                    self._leave(component, part, Unproven(EQUATION))
            return target
        else:
            _, lower, upper = sides(component)
            ends = [(sign, end) for sign, end in ((1.0, upper), (-1.0, lower)) if end is not None]
        found = [self._side(target, body, sign, end, len(ends) > 1) for sign, end in ends]
        if any(side and side[1] is not None for side in found):
            target.quadratic = False
            if not self._rules.bounds:
                return target
        target.forms, target.kept = ([side[at] for side in found if side] for at in (0, 1))
        target.bounds, target.rows = self._rules.bounds, self._rules.rows
        target.facts, target.proven = self._signs.noted(Fact), self._signs.noted(Sum)
        self.moved += [(component, each) for each in self._signs.noted(Moved)]
        return target

    def _side(self, target: Target, body: Any, sign: float, end: Any, ranged: bool) -> Any:
        """A form above ``sign·(body − end)``, and what is kept. None if this side always holds."""
        reader, rules, limit = self._reader, self._rules, Sum(coefficient_of(end))
        try:
            whole = reader.read(body).plus(limit, -1.0).scaled(sign)
            if ranged and sign < 0 and self._signs.nonneg(whole.scaled(-1.0), 0):
                return None
            before = len(rules.bounds)
            form = rules.bound(whole, True) if target.sense else rules.inequality(whole)
            target.quadratic = not ranged and degree(body) == 2 and not rules.slope
            target.quadratic &= len(rules.bounds) > before and not self._signs.noted(Moved)
            return form, None
        except InputError as refusal:
            if self._strict:
                self._leave(target.component, body, refusal)
        return self._in_parts(target, body, sign, limit)

    def _in_parts(self, target: Target, body: Any, sign: float, limit: Sum) -> tuple[Sum, Any]:
        """Each summand on its own, except that the quadratic ones go together."""
        reader, rules = self._reader, self._rules
        groups: list[list[Any]] = [[]]
        for part in summands(body):
            if degree(part) == 2:
                groups[0].append(part)
            else:
                groups.append([part])
        forms, kept = [(-sign, limit)], []
        for group in filter(None, groups):
            node = sum(group[1:], group[0])
            try:
                forms.append((1.0, rules.bound(reader.read(node).scaled(sign), True)))
            except InputError as refusal:
                self._leave(target.component, node, refusal)
                kept.append(node)
        return combined(forms), sign * sum(kept) if kept else None
