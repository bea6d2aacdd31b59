"""A copy of a model in which every power atom is one of ours."""

from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from mincone.conic.lowering.powers import Lowering, Options
from mincone.core.exponents import read_power
from mincone.cvx import functions, parameters, scalars
from mincone.cvx.compiling import cone_weights
from mincone.cvx.emit import Emitted, positions
from mincone.cvx.following import Following
from mincone.cvx.internals import (
    Exponents,
    PowCone3DApprox,
    as_written,
    is_discrete,
    is_partly_binary,
    rebuild,
)
from mincone.cvx.matrices.replacing import replacement
from mincone.cvx.proving import Proof
from mincone.cvx.quadratic import Quadratic
from mincone.cvx.terms import dense
from mincone.cvx.written import Written
from mincone.errors import InputError


def require_problem(problem: Any) -> None:
    if not isinstance(problem, cp.Problem):
        raise InputError(f"expected a cvxpy.Problem, not {type(problem).__name__}")


def lower_cone(cone: Any, options: Options) -> Lowering:
    """A power cone constraint, on the flattened entries of its arguments."""
    count = cone.args[-1].size
    lowering = Lowering(sum(arg.size for arg in cone.args), options)
    if isinstance(cone, cp.PowCone3D):
        bases, axis = positions((count, 2)), 0
    else:
        axis = cone.axis
        bases = np.moveaxis(np.atleast_1d(positions(cone.args[0].shape)), axis, -1)
    last = np.arange(lowering.one - count, lowering.one)
    lowering.means(*cone_weights(cone, axis), bases.reshape(count, -1), last, "absolute")
    return lowering


def overrides_of(effort: str | None, tol: float | None) -> dict[str, Any]:
    """The fields of `Options` that the caller set."""
    return {key: value for key, value in (("effort", effort), ("tol", tol)) if value is not None}


class Rewriter:
    """Rewrites one problem, and keeps its compiled form and last result.

    The problem's own power cones stay, to be scaled before they are replaced, unless it is to be
    `whole`. A geometric program has no powers once CVXPY has taken logarithms.
    """

    copied = False
    proof: Proof | None = None

    def __init__(
        self, problem: Any, overrides: dict[str, Any], *, whole: bool = False, gp: bool = False
    ) -> None:
        self.atoms: list[tuple[Any, Any]] = []  # the user's, and ours
        self.cones: list[Any] = []  # the user's power cones
        self.overrides, self.options, self.gp = overrides, Options(**overrides).checked(), gp
        self.variables, self.constraints = problem.variables(), problem.constraints
        self.models: dict[Any, Any] = {}  # by the solver and the modes
        self.written = Written(problem)
        self.last: Any = None
        self.refused: set[str] = set()  # the solvers whose licences did
        self._exponents: list[tuple[Any, Any]] = []  # parameters, and the values that were used
        self._signs: list[tuple[Any, Any]] = []  # of the functions of parameters
        self._done: dict[int, Any] = {}
        self._exported = whole  # Then it must keep the user's own Parameters.
        objective, constraints = problem.objective, problem.constraints
        if not gp:
            objective, constraints = self._one(objective), self._many(constraints, whole)
        # Always a new problem, so that a plain solve() of the user's keeps its own cache.
        self.problem = cp.Problem(objective, constraints)

    @cached_property
    def discrete(self) -> bool:
        return is_discrete(self.problem)

    def prove(self) -> None:
        """Replace what CVXPY's rules refuse. What is not proven convex is a DCPError."""
        if not self.gp and not self.problem.is_dcp():
            self.proof = Proof(self.problem, self.options)
            self.problem = self.proof.problem
            self._exponents += self.proof.used

    def __reduce__(self) -> tuple[Any, ...]:
        # Solvers cannot be pickled, so an unpickled problem is rewritten afresh.
        return type(None), ()

    def __deepcopy__(self, memo: dict[int, Any]) -> "Rewriter":
        stale = object.__new__(Rewriter)
        stale.overrides, stale.copied = self.overrides, True
        return stale

    def _one(self, node: Any) -> Any:
        if is_partly_binary(node):  # The atoms above it are copied, and so forget their signs.
            return cp.reshape(node, node.shape, order="F")
        if not node.args:
            return node
        if id(node) not in self._done:
            self._done[id(node)] = self._rewrite(node)
        return self._done[id(node)]

    def _rewrite(self, node: Any) -> Any:
        new = None
        if parameters.is_function_of_parameters(node):
            if not self._exported:
                self._signs.append((node, parameters.signs(node)))
                return parameters.evaluated(node)
            if not node.args[0].is_nonneg():  # Our cones would hold only on part of its range.
                return node
        if isinstance(node, scalars.ScalarAtom):
            options = node.options._replace(**self.overrides)
            new = node.copy([self._one(node.args[0])], options=options)
        elif isinstance(node, Following):
            self._follow(node.args[1])
            new = node.now(self._one(node.args[0]), **self.overrides)
        elif written := as_written(node):
            new = self._replace(node, written)
        elif type(node) is cp.QuadForm and node.variables():
            new = Quadratic(*map(self._one, node.args))
        elif isinstance(node, cp.von_neumann_entr | cp.quantum_rel_entr) and node.variables():
            new = replacement(node, [self._one(arg) for arg in node.args], self.options.tol)
        if new is None:
            return rebuild(node, self._one, self._many)
        if isinstance(new, scalars.ScalarAtom) and node.variables():
            self.atoms.append((node, new))
        return new

    def _follow(self, exponent: Any) -> Any:
        if exponent.parameters():
            self._exponents.append((exponent, np.copy(exponent.value)))
        return exponent.value

    def _replace(self, node: Any, written: Exponents) -> Any:
        """What replaces CVXPY's atom, or None. Squares and 2-norms are minimal already."""
        x = self._one(node.args[0])
        kind, exponents, axis, keepdims = written
        keywords: dict[str, Any] = {
            "keepdims": keepdims,
            "effort": self.options.effort,
            "tol": self.options.tol,
        }
        if kind == "geo_mean":
            mean = functions.geo_mean(x, exponents, axis, **keywords)
            if mean.used.sum() > 1:
                return mean
            # CVXPY documents a single weight as that entry itself, of either sign.
            entries = cp.vec(x, order="F")[mean.fibres[:, mean.used].ravel()]
            return cp.reshape(entries, node.shape, order="F")
        if isinstance(exponents, cp.Expression):
            exponents = np.asarray(self._follow(exponents))[()]
        power = read_power(exponents)
        p = power.degree
        if kind == "pnorm":
            if p == 2:
                return cp.pnorm(x, 2, axis=axis, keepdims=keepdims)
            return functions.pnorm(x, exponents, axis, **keywords)
        if p in (0, 1, 2):
            return cp.power(x, int(p))
        if not node.variables() and not node.parameters():
            return None
        # CVXPY documents negative arguments only for p = 2, 4, 8 and so on.
        whole_line = power.even and p.numerator.bit_count() == 1
        return scalars.Power(x, [power], np.zeros((), np.intp), [whole_line], self.options)

    def _many(self, constraints: list[Any], whole: bool = True) -> list[Any]:
        result = []
        for constraint in constraints:
            if not isinstance(constraint, cp.PowCone3D | cp.PowConeND):
                result.append(self._one(constraint))
                continue
            if id(constraint) not in self._done:
                self.cones.append(constraint)
                self._follow(constraint.alpha)
                args = [self._one(arg) for arg in constraint.args]
                if whole:
                    new = Emitted(lower_cone(constraint, self.options), args).constraints
                elif isinstance(constraint, PowCone3DApprox):
                    new = [cp.PowCone3D(*args, constraint.alpha)]
                else:
                    new = [rebuild(constraint, self._one, self._many)]
                self._done[id(constraint)] = new
            result += self._done[id(constraint)]
        return result

    def is_current(self) -> bool:
        """False once a parameter has changed that is an exponent, or that a proof rests on."""
        return all(
            np.array_equal(dense(each.value), used) for each, used in self._exponents
        ) and all(parameters.signs(node) == signs for node, signs in self._signs)

    def serves(self, overrides: dict[str, Any], gp: bool) -> bool:
        return (self.overrides, self.gp) == (overrides, gp) and self.is_current()

    def recentred(self) -> "Rewriter | None":
        """A copy whose matrix atoms suit the variables' values, or None if they do already."""
        done: dict[int, Any] = {}

        def one(node: Any) -> Any:
            if node.args and id(node) not in done:
                new = rebuild(node, one, lambda nodes: list(map(one, nodes)))
                moved = new.recentred() if hasattr(new, "recentred") else None
                done[id(node)] = new if moved is None else moved
            return done.get(id(node), node)

        twin = object.__new__(Rewriter)
        vars(twin).update(vars(self), problem=one(self.problem))
        return None if twin.problem is self.problem else twin


def reformulate(problem: Any, *, effort: str | None = None, tol: float | None = None) -> Any:
    """An ordinary Problem on the same variables and parameters, with the fewest cones.

    It has no power cones, and is DPP if the problem is, so it suits ``get_problem_data``, cvxpygen
    and cvxpylayers. It is neither scaled nor checked, and a Parameter that is an exponent stays at
    the value that it has now.

    Parameters
    ----------
    problem : cvxpy.Problem
        The problem.
    effort : str, optional
        As in `mincone.represent`.
    tol : float, optional
        As in `mincone.represent`.

    Returns
    -------
    cvxpy.Problem
        A new problem. The given one is not changed.

    Raises
    ------
    InputError
        If `problem` is no Problem, or an exponent or an option is not valid.

    Examples
    --------
    >>> x = cp.Variable(3)
    >>> problem = cp.Problem(cp.Maximize(cp.geo_mean(x, [5, 7, 8])), [cp.sum(x) <= 1])
    >>> len(reformulate(problem).get_problem_data("CLARABEL")[0]["dims"].soc)
    5
    """
    require_problem(problem)
    return Rewriter(problem, overrides_of(effort, tol), whole=True).problem
