"""From a constraint or an objective to linear forms, by the cheapest rules that prove it convex."""

import math
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from itertools import tee
from typing import Any, NamedTuple

from mincone.errors import InputError, quote
from mincone.model.convexity.algebra import EQUATION, Definition, Extra, Sum, Unproven
from mincone.model.convexity.arithmetic import Arithmetic
from mincone.model.convexity.logic import Exact
from mincone.model.convexity.rebuilding import with_constants
from mincone.model.convexity.rewrites import collected
from mincone.model.convexity.rules import Rules
from mincone.model.convexity.signs import Moved, Signs
from mincone.model.convexity.switching import Perspective, Switching
from mincone.model.convexity.witness import witness

HELP = "Bounds that fix the signs of its parts may help, or a new variable for one of them"


class When(NamedTuple):
    """A constraint holds only while this binary variable is 1."""

    switch: Any
    group: Hashable = None  # Of the switches in one group, at most one is 1.


class Statement(NamedTuple):
    """``lower ≤ body ≤ upper``."""

    owner: Any
    body: Sum
    lower: float
    upper: float
    when: When | None = None
    factored: Callable[[], Sum] | None = None  # the body with its products as they are written

    @property
    def is_equation(self) -> bool:
        return self.lower == self.upper

    def changed(self, change: Callable[[Sum], Sum]) -> "Statement":
        read = self.factored
        return self._replace(body=change(self.body), factored=read and (lambda: change(read())))


class Proven(NamedTuple):
    """``form ≤ 0``, or ``form = 0``, or an objective to minimise."""

    form: Sum
    rules: Rules  # with what else that needs
    sign: float = 1.0  # of the statement's body in the form
    is_equation: bool = False
    moved: tuple[Moved, ...] = ()


def explained(place: str, refusal: Unproven, advice: str = HELP) -> str:
    term = "the expression" if refusal.term is None else quote(refusal.term, 80)
    return f"in {place}, {term} {refusal}. {refusal.witness or advice}"


@contextmanager
def within(place: Callable[[], str]) -> Iterator[None]:
    """Name the place in a refusal."""
    try:
        yield
    except RecursionError:
        raise InputError(f"in {place()}, the expression is nested too deeply") from None
    except Unproven as refusal:
        raise Unproven(explained(place(), refusal)) from None


class Prover:
    def __init__(
        self, signs: Signs, label: Callable[[Any], str], whole_atoms: bool = False
    ) -> None:
        """`label` names a variable."""
        self.signs, self._label, self._whole_atoms = signs, label, whole_atoms
        self.arithmetic = Arithmetic(signs)
        self.exact = Exact(self.arithmetic)

    def _readings(self, statement: Statement) -> Iterator[Sum]:
        yield statement.body
        body = collected(self.arithmetic, with_constants(self.arithmetic, statement.body))
        if body is not statement.body:
            yield body
        if statement.factored:
            yield with_constants(self.arithmetic, statement.factored())

    def _ways(self, statement: Statement, binaries: bool) -> Iterator[tuple[Rules, Sum]]:
        arithmetic, (first, again) = self.arithmetic, tee(self._readings(statement))
        for body in first:
            yield (
                Perspective(arithmetic) if statement.when else Rules(arithmetic, self._whole_atoms),
                body,
            )
        bodies = list(again) if binaries else []
        for body in bodies[-2:] if statement.factored else bodies[-1:]:  # those with the constants
            if statement.when:
                yield Perspective(arithmetic), self.exact(body)
            else:
                yield Switching(arithmetic, self.exact, self._whole_atoms), body

    def prove(
        self, statement: Statement, how: Callable[[Rules, Sum], Sum], binaries: bool = True
    ) -> Proven:
        """`how` is a method of the rules."""
        refusals: dict[type, Unproven] = {}
        for rules, body in self._ways(statement, binaries):
            self.signs.undo(0)
            try:
                if isinstance(rules, Perspective) and statement.when:
                    form = rules.under(self.exact, statement.when.switch, how, body)
                else:
                    form = how(rules, body)
                return Proven(form, rules, moved=tuple(self.signs.noted(Moved)))
            except Unproven as refusal:
                refusals.setdefault(type(rules), refusal)
        raise refusals.popitem()[1]  # A term that binaries can mend is not the one to blame.

    def show(self, refusal: Unproven, expression: Sum, sense: float) -> Unproven:
        refusal.witness = witness(self.signs, expression, refusal.term, self._label, sense)
        return refusal

    def domain(self, statement: Statement) -> Proven:
        """What keeps the body defined."""
        (rules := Rules(self.arithmetic, self._whole_atoms)).keep_domain(statement.body)
        return Proven(Sum(-1.0), rules)

    def objective(self, cost: Statement, sense: float) -> Proven:
        """Its body is to be minimised, and is `sense` times what the user wrote."""
        try:
            return self.prove(cost, Rules.objective)
        except Unproven as refusal:
            raise self.show(refusal, cost.body, sense) from None

    def as_linear(self, body: Sum) -> Sum | None:
        """An equal linear expression, on new variables."""
        found = self.exact(with_constants(self.arithmetic, body)) if body.terms else body
        return None if found.terms else found

    def _unless(self, when: When | None, form: Sum, is_equation: bool) -> Sum:
        """The linear form less a slack, which is 0 while the constraint holds."""
        if when is None:
            return form
        slack = Extra(Definition(), -math.inf if is_equation else 0.0)
        slack.definition.switched.append((self.exact.opposite(when.switch), slack, None))
        return form.plus(Sum.of_variable(slack), -1.0)

    def side(self, statement: Statement, sign: float, binaries: bool = True) -> Proven:
        """The upper one if `sign` is 1."""
        end = statement.upper if sign > 0 else statement.lower
        excess = statement.changed(lambda body: body.plus(Sum(end), -1.0).scaled(sign))
        if not excess.body.terms:
            return Proven(
                self._unless(statement.when, excess.body, False), Rules(self.arithmetic), sign
            )
        return self.prove(excess, Rules.inequality, binaries)._replace(sign=sign)

    def constraint(self, statement: Statement) -> Iterator[Proven]:
        _, body, lower, upper, when, _ = statement
        if statement.is_equation:
            if (form := self.as_linear(body)) is None:
                refusal = Unproven(EQUATION)
                refusal.term = next(iter(self.exact(body).terms.values()))[1].source
                raise refusal
            form = self._unless(when, form.plus(Sum(upper), -1.0), True)
            yield Proven(form, Rules(self.arithmetic), is_equation=True)
            return
        for sign, end in ((1.0, upper), (-1.0, lower)):
            # The lower side of a range may hold wherever the upper one leaves it defined.
            idle = sign < 0 and upper < math.inf and body.terms and math.isfinite(end)
            if math.isfinite(end) and not (
                idle and self.signs.nonneg(body.plus(Sum(end), -1.0), 0)
            ):
                try:
                    yield self.side(statement, sign)
                except Unproven as refusal:
                    excess = body.plus(Sum(end), -1.0).scaled(sign)
                    raise refusal if when else self.show(refusal, excess, 0.0) from None
