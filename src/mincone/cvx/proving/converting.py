"""A problem with the same feasible set and objective, which follows CVXPY's rules.

What follows them already stays as it is. Only the smallest parts that do not go to the prover.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from mincone.conic.lowering.powers import Options
from mincone.cvx import internals
from mincone.cvx.proving import defining
from mincone.cvx.proving.reading import Reader
from mincone.cvx.proving.vectors import AllEntries, Together
from mincone.cvx.proving.writing import Extras, Writer
from mincone.cvx.terms import dense, is_opaque
from mincone.model.convexity import squares
from mincone.model.convexity.algebra import Sum, Unproven, terms_of
from mincone.model.convexity.monotone import Outer
from mincone.model.convexity.prover import HELP, Proven, Prover, Statement, explained
from mincone.model.convexity.rules import Rules, Slope
from mincone.model.convexity.signs import Moved
from mincone.model.equations import Determined, Resolved

# What a proof may use, the cheapest first: all entries at once, each on its own, and binaries.
_VECTORS, _ENTRIES, _BINARIES = range(3)
How = Callable[[Rules, Sum], Sum]


def _fits(node: Any, above: bool) -> bool:
    return bool(node.is_convex() if above else node.is_concave())


class Proof:
    """Its `problem` has the given constraints in their places, and perhaps further ones after."""

    def __init__(self, given: Any, options: Options) -> None:
        self._given, self._options = given, options
        self._reader = Reader(given.constraints)
        self.sense = 1.0 if isinstance(given.objective, cp.Minimize) else -1.0
        refusals = []
        with self._in("a defining equation"):
            ways = list(defining.resolutions(given, self._reader, self._new_prover))
        for prover, resolved, changed in ways:
            try:
                self._convert(prover, resolved, changed)
                break
            except cp.DCPError as refusal:
                refusals.append(refusal)
        else:
            raise refusals[0]
        self.used = [(each, np.copy(dense(each.value))) for each in self._reader.used.values()]

    def _new_prover(self) -> Prover:
        return Prover(self._reader.signs, str, whole_atoms=True)

    def _convert(
        self, prover: Prover, resolved: Resolved | None, changed: dict[int, list[Statement]]
    ) -> None:
        """`changed` is as `defining.resolutions` gives it."""
        self._prover, self.extras, self._means = prover, Extras(self._options), _ENTRIES
        self._done: dict[tuple[int, bool], Any] = {}
        self._more: list[Any] = []
        self._moved: list[Moved] = []
        self.notes: list[str] = []  # what was changed, for a warning
        # By the constraint's place: what its dual is divided by, if it stands in another form.
        self.slopes: dict[int, Callable[[], Any]] = {}
        self.outers: list[Outer] = []  # If there are any, `problem` minimises their argument.
        self.determined: list[Determined] = resolved.determined if resolved else []
        with self._in("the objective", self._given.objective.expr * self.sense, self.sense):
            objective = self._objective(changed.get(-1))
        constraints = []
        for at, each in enumerate(self._given.constraints):
            signs = internals.SIGNS.get(type(each), ())
            excess = each.expr * -signs[0] if len(signs) == 1 and not each.is_dcp() else None
            with self._in(f"constraint {at}", excess):
                new = (
                    self._restated(at, each, changed[at])
                    if at in changed
                    else self._constraint(at, each)
                )
                constraints.append(new)
        with self._in("a defining equation"):
            further = [
                p for each in changed.get(len(constraints), ()) for p in prover.constraint(each)
            ]
            further += map(prover.domain, resolved.domains if resolved else ())
            self._more += [self._written(further, (len(further),))[0] <= 0] if further else []
        rest = self._more + self.extras.constraints + self._reader.domains
        self.problem = cp.Problem(objective, constraints + rest)

    @contextmanager
    def _in(self, place: str, whole: Any = None, sense: float = 0.0) -> Iterator[None]:
        """`whole` is the objective to minimise, or what must not be positive."""
        self._reader.signs.undo(0)
        self._moved = []
        try:
            yield
        except RecursionError:
            raise cp.DCPError(f"In {place}, the expression is nested too deeply.") from None
        except Unproven as refusal:
            with suppress(Unproven, RecursionError):
                entries = () if whole is None or refusal.witness else self._reader.read(whole)
                blamed = (e for e in entries if any(t.source is refusal.term for t in terms_of(e)))
                if entry := next(blamed, next(iter(entries), None)):
                    self._prover.show(refusal, entry, sense)
            advice = "It is quasiconvex, so qcp=True may help" if self._given.is_dqcp() else HELP
            raise cp.DCPError(
                "Problem does not follow DCP rules, and mincone cannot prove it convex: "
                f"{explained(place, refusal, advice)}."
            ) from None
        for moved in self._moved:
            self.notes.append(f"the quadratic in {place} {moved}")

    def _first(self, node: Any, *ways: Callable[[], Any]) -> Any:
        """The first way that works. The last refusal that says more than "unreadable" is raised."""
        refusals: list[Unproven] = []
        for way in ways:
            moved, count, done = len(self._moved), len(self._more), len(self._done)
            try:
                if (found := way()) is not None:
                    return found
            except Unproven as refusal:
                refusal.term = node if refusal.term is None else refusal.term
                refusals.append(refusal)
            del self._more[count:], self._moved[moved:]
            while len(self._done) > done:
                self._done.popitem()
        raise next(
            (each for each in reversed(refusals) if "is not made of" not in str(each)), refusals[0]
        )

    def _by(self, means: int, way: Callable[[], Any]) -> Any:
        self._means = means
        try:
            return way()
        finally:
            self._means = _ENTRIES

    def _objective(self, changed: list[Statement] | None) -> Any:
        goal = self._given.objective

        def by_parts() -> Any:
            return type(goal)(self._bound(goal.expr, self.sense > 0))

        def whole(binaries: bool) -> Any:
            [cost] = changed or self._reader.statements(goal.expr * self.sense, -math.inf, math.inf)
            proven = self._prover.prove(cost, Rules.objective, binaries)
            found, self.outers = self._written([proven], ())[0], proven.rules.outers
            return cp.Minimize(found) if self.outers else type(goal)(self.sense * found)

        if changed:
            return whole(True)
        ways = (
            by_parts,
            partial(whole, False),
            partial(whole, True),
            partial(self._by, _BINARIES, by_parts),
        )
        return self._first(goal.expr, *ways)

    def _bound(self, node: Any, above: bool) -> Any:
        """The same function, in a form that CVXPY knows as convex if `above`, or as concave."""
        if _fits(node, above):
            return node
        if (key := (id(node), above)) not in self._done:
            ways = self._covariance, self._by_arguments, self._by_entries
            self._done[key] = self._first(node, *(partial(way, node, above) for way in ways))
        return self._done[key]

    def _covariance(self, node: Any, above: bool) -> Any:
        if not isinstance(node, cp.QuadForm) or node.is_complex():
            return None
        x, matrix = node.args
        if not (x.is_affine() and x.is_real() and matrix.is_constant() and matrix.is_real()):
            return None
        if x.size > squares.MAX_COUPLED:
            return None
        sign, given = 1.0 if above else -1.0, dense(self._reader.number(matrix))
        root = squares.nearest_root(sign * (given + given.T) / 2, self._reader.signs)
        self._moved.append(self._reader.signs.noted(Moved)[-1])
        return sign * cp.quad_form(x, root.T @ root, assume_PSD=True)

    def _by_arguments(self, node: Any, above: bool) -> Any:
        if is_opaque(node) or not (node.is_atom_convex() if above else node.is_atom_concave()):
            return None
        args = []
        for at, arg in enumerate(node.args):
            if arg.is_affine():
                args.append(arg)
            elif node.is_incr(at) or node.is_decr(at):
                args.append(self._bound(arg, above == node.is_incr(at)))
            else:
                return None
        # A sign that CVXPY saw in an argument may be hidden in its new form.
        args = [
            cp.pos(new)
            if old.is_nonneg()
            and new.is_convex()
            and not new.is_nonneg()
            and not isinstance(node, internals.AffAtom)
            else new
            for old, new in zip(node.args, args, strict=True)
        ]
        return new if _fits(new := node.copy(args), above) else None

    def _written(
        self, proofs: Sequence[Proven], shape: Any, writer: Writer | None = None
    ) -> tuple[Any, Callable[[], Any]]:
        """The forms, and what gives their slopes."""
        writer = writer or Writer(proofs, self._options, self.extras)
        self._more += writer.constraints
        self._moved += [moved for each in proofs for moved in each.moved]
        slopes = [each.rules.slope or Slope() for each in proofs]
        factors = np.array(
            [slope.factor / each.sign for slope, each in zip(slopes, proofs, strict=True)]
        )
        powers, bases = (
            np.array([slope.power for slope in slopes]),
            cp.Constant(np.ones(math.prod(shape))),
        )
        if powers.any():
            bases = writer.vector([slope.base or Sum(1.0) for slope in slopes])
        found = cp.reshape(writer.vector([each.form for each in proofs]), shape, order="F")
        return found, lambda: np.reshape(factors * bases.value**powers, shape, order="F")

    def _at_once(self, node: Any, how: How) -> tuple[Any, Callable[[], Any]] | None:
        if node.size == 1 or self._means == _BINARIES:
            return None
        reader = Together(self._reader, self._given.constraints, node.shape)
        [body], rules = reader.read(node), Rules(reader, whole_atoms=True)
        proofs = [Proven(how(rules, body), rules, moved=tuple(reader.signs.noted(Moved)))]
        if not reader.holds:
            return None
        return self._written(
            proofs, node.shape, AllEntries(node.shape, proofs, self._options, self.extras)
        )

    def _proven(self, node: Any, how: How) -> tuple[Any, Callable[[], Any]]:
        def one_by_one() -> Any:
            if self._means == _VECTORS and node.size > 1:
                raise Unproven("is not made of like entries")
            entries = self._reader.statements(node, -math.inf, 0.0)
            return self._written(
                [self._prover.prove(each, how, self._means == _BINARIES) for each in entries],
                node.shape,
            )

        found: tuple[Any, Any] = self._first(node, partial(self._at_once, node, how), one_by_one)
        return found

    def _by_entries(self, node: Any, above: bool) -> Any:
        return self._proven(node, partial(Rules.bound, above=above))[0]

    def _constraint(self, at: int, constraint: Any) -> Any:
        if constraint.is_dcp():
            return constraint
        signs = internals.SIGNS.get(type(constraint), ())
        if len(signs) != 1:
            refusal = Unproven("stands in a cone or a complex equation, which needs it affine")
            refusal.term = next((arg for arg in constraint.args if not arg.is_affine()), None)
            raise refusal
        excess = constraint.expr if signs[0] < 0 else -constraint.expr

        def by_sides() -> Any:
            above = [signs[0] < 0, False]
            return type(constraint)(*map(self._bound, constraint.args, above))

        def whole() -> Any:
            found, self.slopes[at] = self._proven(excess, Rules.inequality)
            return found <= 0

        turns = [(_VECTORS, by_sides), (_VECTORS, whole)] * (excess.size > 1)
        turns += [
            (_ENTRIES, by_sides),
            (_ENTRIES, whole),
            (_BINARIES, whole),
            (_BINARIES, by_sides),
        ]
        return self._first(excess, *(partial(self._by, *turn) for turn in turns))

    def _restated(self, at: int, constraint: Any, statements: list[Statement]) -> Any:
        """Its body is the constraint's own expression, on whichever side."""
        idle = Proven(Sum(-1.0), Rules(self._reader), math.nan)
        proofs = [next(self._prover.constraint(each), idle) for each in statements]
        if all(each.is_equation for each in proofs):
            return self._written(proofs, constraint.shape)[0] == 0
        if mixed := [
            each._replace(form=each.form.scaled(-1.0)) for each in proofs if each.is_equation
        ]:
            self._more.append(self._written(mixed, (len(mixed),))[0] <= 0)
        side = signs[0] if len(signs := internals.SIGNS[type(constraint)]) == 1 else -1.0
        proofs = [p._replace(sign=math.nan if p.is_equation else -side * p.sign) for p in proofs]
        found, self.slopes[at] = self._written(proofs, constraint.shape)
        return found <= 0
