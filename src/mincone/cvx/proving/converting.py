"""A problem with the same feasible set and objective, which follows CVXPY's rules.

What follows them already stays as it is. Only the smallest parts that do not go to the prover.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from mincone.conic.lowering.powers import Options
from mincone.cvx import internals
from mincone.cvx.proving.reading import Reader
from mincone.cvx.proving.writing import WholeAtoms, Writer
from mincone.cvx.terms import dense, is_opaque
from mincone.errors import quote
from mincone.model.convexity import squares
from mincone.model.convexity.algebra import EQUATION, Sum, Unproven
from mincone.model.convexity.signs import Moved


def _fits(node: Any, above: bool) -> bool:
    return bool(node.is_convex() if above else node.is_concave())


class Proof:
    """Its `problem` has the given constraints in their places, and perhaps further ones after."""

    def __init__(self, given: Any, options: Options) -> None:
        self._options, self._reader = options, Reader(given.constraints)
        self._done: dict[tuple[int, bool], Any] = {}
        self._more: list[Any] = []
        self.notes: list[str] = []  # what was changed, for a warning
        # By the constraint's place: what its dual is divided by, if a root of it was taken.
        self.slopes: dict[int, Callable[[], Any]] = {}
        goal = given.objective
        above = isinstance(goal, cp.Minimize)
        objective = type(goal)(self._in("the objective", lambda: self._bound(goal.expr, above)))
        constraints = [
            self._in(f"constraint {at}", partial(self._constraint, at, each))
            for at, each in enumerate(given.constraints)
        ]
        self.problem = cp.Problem(objective, constraints + self._more + self._reader.domains)
        self.used = [(each, np.copy(dense(each.value))) for each in self._reader.used.values()]

    def _in(self, place: str, convert: Callable[[], Any]) -> Any:
        signs = self._reader.signs
        signs.undo(0)
        try:
            found = convert()
        except RecursionError:
            raise cp.DCPError(f"In {place}, the expression is nested too deeply.") from None
        except Unproven as refusal:
            term = "the expression" if refusal.term is None else quote(refusal.term, 80)
            raise cp.DCPError(
                "Problem does not follow DCP rules, and mincone cannot prove it convex: "
                f"in {place}, {term} {refusal}."
            ) from None
        self.notes += [f"the quadratic in {place} {moved}" for moved in signs.noted(Moved)]
        return found

    def _first(self, node: Any, *ways: Callable[[], Any]) -> Any:
        """The first way that works. The last refusal that says more than "unreadable" is raised."""
        refusals: list[Unproven] = []
        for way in ways:
            mark, count, done = self._reader.signs.mark(), len(self._more), len(self._done)
            try:
                if (found := way()) is not None:
                    return found
            except Unproven as refusal:
                refusal.term = node if refusal.term is None else refusal.term
                refusals.append(refusal)
            self._reader.signs.undo(mark)
            del self._more[count:]
            while len(self._done) > done:
                self._done.popitem()
        raise next(
            (each for each in reversed(refusals) if "is not made of" not in str(each)), refusals[0]
        )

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

    def _written(self, rules: WholeAtoms, forms: list[Sum], shape: Any) -> tuple[Any, Writer]:
        writer = Writer(rules, self._options)
        self._more += writer.constraints
        return cp.reshape(writer.vector(forms), shape, order="F"), writer

    def _by_entries(self, node: Any, above: bool) -> Any:
        rules = WholeAtoms(self._reader)
        forms = [rules.bound(each, above) for each in self._reader.read(node)]
        return self._written(rules, forms, node.shape)[0]

    def _constraint(self, at: int, constraint: Any) -> Any:
        if constraint.is_dcp():
            return constraint
        signs = internals.SIGNS.get(type(constraint), ())
        if len(signs) != 1:
            refusal = Unproven(EQUATION if signs else "stands in a cone, which needs it affine")
            refusal.term = next((arg for arg in constraint.args if not arg.is_affine()), None)
            raise refusal

        def by_sides() -> Any:
            above = [signs[0] < 0, False]
            return type(constraint)(*map(self._bound, constraint.args, above))

        excess = constraint.expr if signs[0] < 0 else -constraint.expr
        return self._first(excess, by_sides, lambda: self._inequality(at, excess))

    def _inequality(self, at: int, excess: Any) -> Any:
        rules, forms, degrees, roots = WholeAtoms(self._reader), [], [], []
        for each in self._reader.read(excess):
            rules.rooted = None
            forms.append(rules.inequality(each))
            degree, root = rules.rooted or (1.0, Sum(1.0))
            degrees.append(degree)
            roots.append(root)
        found, writer = self._written(rules, forms, excess.shape)
        d, r = np.array(degrees), writer.vector(roots)
        self.slopes[at] = lambda: np.reshape(d * r.value ** (d - 1), excess.shape, order="F")
        return found <= 0
