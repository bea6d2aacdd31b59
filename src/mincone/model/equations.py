"""Nonlinear equations that define a variable, such as ``cost = f(x)``.

If the rest of the model only ever pushes that variable one way, one side of the equation is enough.
Otherwise it is substituted. Either way the model is relaxed, and `restoring` mends a point.
"""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Collection, Hashable, Iterator, Sequence
from contextlib import suppress
from functools import cache, partial
from typing import Any, NamedTuple

from mincone.checking.enclosures import Ends
from mincone.model.convexity.algebra import SAME_NUMBER, Sum, Unproven, now, variables_of
from mincone.model.convexity.directions import BOTH, DOWN, UP, directions, flipped
from mincone.model.convexity.prover import Prover, Statement, When
from mincone.model.convexity.rebuilding import Substituted
from mincone.model.convexity.signs import Signs

BINDS = (
    "the equation is convex only while the bounds of {} do not bind, and they may; "
    "write the inequality that binds"
)
_UNMET = -1e300  # the objective's side as a row, which no bound must seem to imply
_FILL = 20  # times the model's size: how much substitution may rewrite before it gives up


class Determined(NamedTuple):
    """A variable that an equation gives, once the others are known."""

    variable: Any
    equation: Statement
    rising: bool  # whether the body is, in the variable
    doubtful: bool  # whether a bound of the variable may bind, which the relaxation overlooks
    ends: Ends  # its bounds


class Resolved(NamedTuple):
    statements: list[Statement]  # those given, in their places, and then further ones
    objective: Statement
    determined: list[Determined]  # Each depends only on those after it.
    domains: list[Statement]  # whose bodies must stay defined


def _exclusive(one: When | None, other: When | None) -> bool:
    if not one or not other or one.group is None:
        return False
    return one.group == other.group and one.switch is not other.switch


def _is_bound(signs: Signs, statement: Statement) -> bool:
    """Whether it says no more than the ends of its one variable do."""
    _, body, lower, upper, when, _ = statement
    if len(body.linear) != 1 or body.terms or when or statement.is_equation:
        return False
    (low, high), size = signs.range(body), abs(now(body.constant))
    return all(
        end <= side + SAME_NUMBER * (size + abs(side))
        for end, side in ((high, upper), (-low, -lower))
    )


class _Relaxing:
    """The objective is among the statements, as a row with an upper side."""

    def __init__(
        self, prover: Prover, statements: list[Statement], pinned: Collection[int]
    ) -> None:
        self._prover, self.statements, self._pinned = prover, list(statements), pinned
        self._given, self.determined = statements, list[Determined]()
        self._variables = [variables_of(each.body) for each in statements]
        self._uses: dict[int, list[int]] = defaultdict(list)
        for at, own in enumerate(self._variables):
            for key in () if _is_bound(prover.signs, statements[at]) else own:
                self._uses[key].append(at)
        self._open = {at for at, each in enumerate(statements) if each.is_equation}
        self._blocks: dict[int, Counter[Hashable]] = defaultdict(Counter)  # its open equations
        for at in self._open:
            for key in self._variables[at]:
                self._blocks[key][self._group(at)] += 1
        self._sides: dict[int, int] = {}  # of each settled equation: where its body may not go
        self._defines: dict[int, When | None] = {}
        self._directions = cache(lambda at: directions(prover.signs, statements[at].body))
        self._is_linear = cache(lambda at: prover.as_linear(statements[at].body) is not None)

    def _group(self, at: int) -> Hashable:
        when = self._given[at].when
        return ("group", when.group) if when and when.group is not None else at

    def _forbidden(self, key: int, own: int) -> int:
        """The ways in which the variable cannot move without harm to another statement."""
        found = 0
        for at in self._uses[key]:
            other = self._given[at]
            if at != own and not _exclusive(other.when, self._given[own].when):
                walls = UP * (other.upper < math.inf) | DOWN * (other.lower > -math.inf)
                walls, ways = self._sides.get(at, walls), self._directions(at).get(key, 0)
                found |= walls * bool(ways & UP) | flipped(walls) * bool(ways & DOWN)
        return found

    def _is_idle(self, at: int, variable: Any, way: int, sign: float) -> bool:
        """Whether the equation is met before the variable reaches its bound."""
        signs, (_, body, side, *_) = self._prover.signs, self._given[at]
        if math.isinf(end := signs.ends(variable)[way == UP]):
            return True
        there = Substituted(self._prover.arithmetic, lambda v: Sum(end) if v is variable else None)
        with suppress(Unproven):
            excess = there(body).plus(Sum(side), -1.0).scaled(sign)
            # A proof by the linear rows could rest on this very equation.
            return signs.nonneg(excess) if body.terms else signs.range(excess)[0] >= 0
        return False

    def _candidates(self, at: int, keys: Collection[int]) -> Iterator[tuple[Any, int, float]]:
        """A variable, the way that it is free to move, and the side that it then meets."""
        statement, signs = self._given[at], self._prover.signs
        linear = statement.body.linear
        alike = Counter(a > 0 for a, _ in (*linear.values(), *statement.body.terms.values()))
        for key in sorted(keys, key=lambda k: alike[linear[k][0] > 0] if k in linear else math.inf):
            variable, slope = self._variables[at][key], self._directions(at).get(key, BOTH)
            taken = key in self._defines and not _exclusive(self._defines[key], statement.when)
            if not (taken or slope == BOTH or key in self._pinned or signs.is_integer(variable)):
                free = BOTH & ~self._forbidden(key, at)
                for way in (each for each in (DOWN, UP) if free & each):
                    yield variable, way, 1.0 if way == slope else -1.0

    def _settles(self, at: int, keys: Collection[int], hopeful: bool) -> bool:
        statement, binaries = self._given[at], not self._is_linear(at)

        @cache
        def convex(sign: float) -> bool:
            with suppress(Unproven):
                return bool(self._prover.side(statement, sign, binaries))
            return False

        for variable, way, sign in self._candidates(at, keys):
            idle = self._is_idle(at, variable, way, sign)
            if not (idle or hopeful) or (binaries and not convex(sign)):
                continue
            if binaries or (idle and statement.body.terms and convex(sign)):
                ends = (-math.inf, statement.upper) if sign > 0 else (statement.lower, math.inf)
                self.statements[at] = statement._replace(lower=ends[0], upper=ends[1])
            self._sides[at], self._defines[id(variable)] = UP if sign > 0 else DOWN, statement.when
            self.determined.append(
                Determined(
                    variable,
                    statement,
                    (way == UP) == (sign > 0),
                    not idle,
                    self._prover.signs.ends(variable),
                )
            )
            return True
        return False

    def _run(self, hopeful: bool) -> None:
        fresh = {
            at: [key for key in self._variables[at] if len(self._blocks[key]) == 1]
            for at in sorted(self._open)
        }
        while fresh:
            at = next(iter(fresh))
            if not self._settles(at, fresh.pop(at), hopeful):
                continue
            self._open.remove(at)
            for key in self._variables[at]:
                self._blocks[key] -= Counter([self._group(at)])
                for other in self._uses[key] if len(self._blocks[key]) == 1 else ():
                    if other in self._open:
                        fresh.setdefault(other, []).append(key)

    @property
    def left(self) -> list[int]:
        """The equations that are still not convex."""
        return [at for at in sorted(self._open) if not self._is_linear(at)]

    def run(self) -> "_Relaxing":
        self._run(hopeful=False)
        if self.left:
            self._run(hopeful=True)
        return self


class _Substituting:
    def __init__(
        self, prover: Prover, statements: list[Statement], pinned: Collection[int]
    ) -> None:
        self._prover, self.statements, self._pinned = prover, list(statements), pinned
        self.determined: list[Determined] = []
        self._uses: dict[int, set[int]] = defaultdict(set)
        for at, each in enumerate(statements):
            for key in variables_of(each.body):
                self._uses[key].add(at)
        self._budget = _FILL * sum(map(len, self._uses.values()))

    def _choice(self, at: int) -> Any:
        body, signs = self.statements[at].body, self._prover.signs
        inner = variables_of(Sum(0.0, {}, body.terms))
        own = [
            v for key, (_, v) in body.linear.items() if key not in inner and key not in self._pinned
        ]

        def rank(variable: Any) -> tuple[int, int]:
            equations = sum(
                self.statements[other].is_equation for other in self._uses[id(variable)]
            )
            return equations, sum(map(math.isfinite, signs.ends(variable)))

        return min((v for v in own if not signs.is_integer(v)), key=rank, default=None)

    def _with(self, variable: Any, value: Statement, other: Statement) -> Statement:
        def put(new: Sum, body: Sum) -> Sum:
            return Substituted(self._prover.arithmetic, lambda v: new if v is variable else None)(
                body
            )

        def factored() -> Sum:
            self._prover.arithmetic.factored = True
            try:
                return put(
                    *(each.factored() if each.factored else each.body for each in (value, other))
                )
            finally:
                self._prover.arithmetic.factored = False

        return other._replace(body=put(value.body, other.body), factored=factored)

    def run(self, chosen: Sequence[int]) -> "_Substituting":
        waiting, statements = deque(chosen), self.statements
        while waiting and self._budget > 0:
            equation = statements[at := waiting.popleft()]
            if not (equation.is_equation and equation.body.terms) or equation.when:
                continue
            if (variable := self._choice(at)) is None:
                continue
            a, y = equation.body.linear[id(variable)][0], Sum.of_variable(variable)
            value = equation.changed(partial(_solved_for, y, a, equation.upper))
            statements[at] = Statement(equation.owner, Sum(), -math.inf, math.inf)
            lower, upper = self._prover.signs.ends(variable)
            statements.append(value._replace(lower=lower, upper=upper))
            self.determined.append(Determined(variable, equation, a > 0, False, (lower, upper)))
            for key in (keys := variables_of(value.body)):
                self._uses[key].add(len(statements) - 1)
            for other in sorted(self._uses.pop(id(variable)) - {at}):
                if _is_bound(self._prover.signs, statements[other]):
                    statements[other] = statements[at]
                    continue
                statements[other] = self._with(variable, value, statements[other])
                self._budget -= len(keys) + len(statements[other].body.linear)
                waiting.append(other)
                for key in keys:
                    self._uses[key].add(other)
        return self


def _solved_for(y: Sum, a: float, side: float, body: Sum) -> Sum:
    return body.plus(y, -a).plus(Sum(side), -1.0).scaled(-1 / a)


def resolutions(
    prover: Prover, statements: list[Statement], objective: Statement, pinned: Collection[int]
) -> Iterator[Resolved]:
    """Ways to be rid of the equations, the better first. The objective is to be minimised.

    The variables with a `pinned` identity have uses that the statements do not show.
    """
    count, given = len(statements), [*statements, objective._replace(lower=-math.inf, upper=_UNMET)]
    nonlinear = [at for at, each in enumerate(statements) if each.is_equation and each.body.terms]
    if not nonlinear:
        yield Resolved(statements, objective, [], [])
        return
    first = _Relaxing(prover, given, pinned).run()
    if not first.left:
        yield Resolved(first.statements[:-1], objective, first.determined, [])
    done = False
    for chosen in [first.left] * (0 < len(first.left) < len(nonlinear)) + [nonlinear]:
        plain = _Substituting(prover, given, pinned).run(chosen)
        if not plain.determined:
            continue
        kept, determined, domains = plain.statements[: count + 1], plain.determined, []
        for at, limit in enumerate(plain.statements[count + 1 :]):
            domains.append(limit)
            for sign, end in ((1.0, limit.upper), (-1.0, limit.lower)):
                try:
                    if math.isfinite(end) and prover.side(limit, sign):
                        ends = (-math.inf, end) if sign > 0 else (end, math.inf)
                        kept.append(limit._replace(lower=ends[0], upper=ends[1]))
                except Unproven:
                    determined[at] = determined[at]._replace(doubtful=True)
        rest, done = _Relaxing(prover, kept, pinned).run(), True
        goal = rest.statements.pop(count)
        yield Resolved(rest.statements, goal, determined + rest.determined, domains)
    if first.left and not done:
        yield Resolved(first.statements[:-1], objective, first.determined, [])
