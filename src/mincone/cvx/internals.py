"""What mincone needs of CVXPY beyond its public interface, checked once on import."""

import copy
import sys
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from fractions import Fraction
from functools import partial
from typing import Any, ClassVar, NamedTuple

import cvxpy as cp
import numpy as np

from mincone.conic.cones import Exp, Psd
from mincone.solvers.internals import unsupported

try:
    from cvxpy.atoms import EXP_ATOMS, PSD_ATOMS, SOC_ATOMS
    from cvxpy.atoms.affine.add_expr import AddExpression
    from cvxpy.atoms.affine.affine_atom import AffAtom
    from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression
    from cvxpy.atoms.affine.hstack import Hstack
    from cvxpy.atoms.affine.unary_operators import NegExpression
    from cvxpy.atoms.affine.vstack import Vstack
    from cvxpy.atoms.atom import Atom
    from cvxpy.atoms.elementwise.elementwise import Elementwise
    from cvxpy.atoms.elementwise.power import Power, PowerApprox
    from cvxpy.atoms.geo_mean import GeoMean, GeoMeanApprox
    from cvxpy.atoms.pnorm import Pnorm, PnormApprox
    from cvxpy.constraints import Equality, Inequality, NonPos, power
    from cvxpy.problems.problem import SolverStats
    from cvxpy.reductions.complex2real.canonicalizers import CANON_METHODS as COMPLEX_METHODS
    from cvxpy.reductions.dcp2cone.canonicalizers import CANON_METHODS
    from cvxpy.reductions.dcp2cone.canonicalizers.quad import QUAD_CANON_METHODS
    from cvxpy.reductions.dcp2cone.dcp2cone import Dcp2Cone
    from cvxpy.reductions.dqcp2dcp import sets as level_sets
    from cvxpy.reductions.solution import Solution
    from cvxpy.transforms.partial_optimize import PartialProblem
    from cvxpy.utilities import power_tools
    from cvxpy.utilities.citations import CITATION_DICT
    from cvxpy.utilities.linalg import sparse_cholesky
    from cvxpy.utilities.scopes import dpp_scope_active

    # Since CVXPY 1.10, `perspective` is a function that makes the atom.
    Perspective: Any = getattr(
        sys.modules[cp.perspective.__module__], "PerspectiveAtom", cp.perspective
    )
    _perspective_canon = CANON_METHODS[Perspective]
    _NEEDED = (
        cp.Problem._construct_chain,
        cp.Problem._solve,
        cp.Problem.unpack,
        Atom._domain,
    )
except (ImportError, AttributeError, KeyError) as missing:
    raise unsupported(missing) from None

__all__ = [
    "AddExpression", "AffAtom", "Atom", "DivExpression", "Elementwise", "Equality", "Hstack",
    "Inequality", "MulExpression", "NegExpression", "NonPos", "PartialProblem", "Power", "Solution",
    "SolverStats", "Vstack", "dpp_scope_active", "level_sets", "sparse_cholesky",
]  # fmt: skip

# CVXPY 1.8 has no such cone.
PowCone3DApprox: Any = getattr(power, "PowCone3DApprox", ())
# It came with 1.10.
RSOC: Any = getattr(cp, "RSOC", ())
# For each kind of constraint that holds entry by entry, the multiples of its `expr` that are ≥ 0.
SIGNS: dict[type, tuple[float, ...]] = {
    Inequality: (-1.0,),
    NonPos: (-1.0,),
    cp.NonNeg: (1.0,),
    Equality: (1.0, -1.0),
    cp.Zero: (1.0, -1.0),
}
STAND_IN = "MINCONE:"  # before a solver's name, while CVXPY compiles for it on our behalf

Canonical = tuple[Any, list[Any]]  # an affine expression, and the constraints that define it

# CVXPY's `perspective` mistakes a vectorised SOC constraint for one long cone, so our atoms must
# know when they are inside one. This changes nothing for CVXPY's own atoms.
in_perspective = ContextVar("in_perspective", default=False)
# While this is a list, our scalar atoms enter themselves in it instead of making their cones.
deferred: ContextVar[list[Any] | None] = ContextVar("deferred", default=None)


def _flagged_perspective(atom: Any, args: list[Any], solver_context: Any = None) -> Canonical:
    """It compiles its function apart, for the solver that it finds by name."""
    if solver_context and solver_context.solver_name.startswith(STAND_IN):
        solver_context = copy.copy(solver_context)
        name = solver_context.solver_name.removeprefix(STAND_IN)
        solver_context.solver_name = name if name in cp.settings.SOLVERS else cp.CLARABEL
    inside, suspended = in_perspective.set(True), deferred.set(None)
    try:
        return _perspective_canon(atom, args, solver_context=solver_context)
    finally:
        in_perspective.reset(inside)
        deferred.reset(suspended)


CANON_METHODS[Perspective] = _flagged_perspective

# Since 1.10, CVXPY orders the rows for the solver in a step of its own. A stand-in takes them as
# they were written.
if _formats := sys.modules.get("cvxpy.reductions.cone_format"):
    _format = _formats.ConeFormat.apply

    def _format_unless_standing_in(step: Any, problem: Any) -> Any:
        return (
            (problem, None) if step.solver.name().startswith(STAND_IN) else _format(step, problem)
        )

    _formats.ConeFormat.apply = _format_unless_standing_in


def has_quadratic(source: Any) -> bool:
    """Of CVXPY's compiled form."""
    return bool(source.has_quad_obj if hasattr(source, "has_quad_obj") else source.P is not None)


# A solved problem holds CVXPY's tables, so a lambda in them would stop it from being pickled.
def _cone_canon(atom: "ConeAtom", args: list[Any], solver_context: Any = None) -> Canonical:
    solver = solver_context and solver_context.solver_name
    return atom.cone_form(args, solver and solver.removeprefix(STAND_IN))


def _complex_canon(atom: Any, real: list[Any], imag: list[Any], _: Any) -> tuple[Any, None]:
    return atom.real_form(real, imag), None


class ConeAtom(Atom):
    """An atom of ours. A subclass gives `cone_form`, `gradients` and `conditions`.

    Its attributes must not change after construction, since copies share them.
    """

    cone: ClassVar[str] = "soc"  # or "psd"; a "psd" atom also gives `real_form`

    def __init_subclass__(cls) -> None:
        # CVXPY looks atoms up by their exact type.
        CANON_METHODS[cls] = _cone_canon
        SOC_ATOMS.append(cls)
        if cls.cone == "psd":
            PSD_ATOMS.append(cls)
            cls._allow_complex = True
            COMPLEX_METHODS[cls] = _complex_canon

    def __init__(self, *args: Any) -> None:
        self._identity = uuid.uuid4().hex
        super().__init__(*args)

    def get_data(self) -> list[Any]:
        # CVXPY merges atoms with equal arguments and data, so only true copies may share this.
        return [self._identity]

    def copy(self, args: Any = None, id_objects: Any = None, **changes: Any) -> Any:
        """The same function of other arguments, perhaps with some attributes changed."""
        other: Any = object.__new__(type(self))
        # CVXPY keeps what it has worked out about the arguments in attributes too.
        own = {k: v for k, v in vars(self).items() if not k.startswith("_") and "__" not in k}
        vars(other).update(own, **changes)
        ConeAtom.__init__(other, *(self.args if args is None else args))
        if not changes:
            other._identity = self._identity
        return other

    def _supports_diffengine(self) -> bool:
        # That backend of CVXPY 1.10 compiles once, but our cones may depend on parameters' values.
        return not self.parameters()

    def cone_form(self, args: list[Any], solver: str | None = None) -> Canonical:
        raise NotImplementedError

    def gradients(self, values: list[Any]) -> list[Any]:
        """For each argument, the transposed Jacobian in column-major order, or None."""
        raise NotImplementedError

    def conditions(self) -> list[Any]:
        """The constraints that describe the domain."""
        raise NotImplementedError

    def _value_impl(self) -> Any:
        values = [arg._value_impl() for arg in self.operands]
        return None if any(value is None for value in values) else self.numeric(values)

    @property
    def operands(self) -> list[Any]:
        """The arguments that the value depends on."""
        return list(self.args)

    def _grad(self, values: list[Any]) -> list[Any]:
        return self.gradients(values)

    def _domain(self) -> list[Any]:
        return self.conditions()


def register_like(ours: type, theirs: type, as_cone: Callable[..., Canonical]) -> None:
    """Have CVXPY treat a subclass as it does its own atom, but for its cones."""
    CANON_METHODS[ours] = as_cone
    SOC_ATOMS.append(ours)
    for table in (QUAD_CANON_METHODS, COMPLEX_METHODS):
        table[ours] = table[theirs]


def canonical_form(expression: Any) -> Canonical:
    """An affine stand-in for an expression whose atoms' own arguments are affine."""
    return Dcp2Cone().canonicalize_tree(expression, False)


def as_expression(value: Any) -> Any:
    return cp.Expression.cast_to_const(value)


class Exponents(NamedTuple):
    """One of CVXPY's own atoms, with the exponents that the user wrote."""

    kind: str  # "geo_mean", "power" or "pnorm"
    exponents: Any
    axis: Any = None
    keepdims: bool = False


def as_written(node: Any) -> Exponents | None:
    if isinstance(node, GeoMean):
        # Since 1.9.1 the argument keeps the entries whose weight is zero, but `p` does not.
        kept = getattr(node, "_keep", np.ones(len(node.p), bool))
        positive = iter(node.p)
        weights = [next(positive) if keep else 0 for keep in kept]
        axis, keepdims = getattr(node, "axis", None), getattr(node, "keepdims", False)
        return Exponents("geo_mean", weights, axis, keepdims)
    if isinstance(node, Pnorm):
        return Exponents("pnorm", node.original_p, node.axis, node.keepdims)
    if isinstance(node, Power):
        p = node._p_orig
        return Exponents("power", p.value if isinstance(p, cp.Constant) else p)
    return None


def _tower_size(weights: Sequence[Fraction]) -> int:
    tree = power_tools.decompose(power_tools.dyad_completion(weights))
    return sum(1 not in node for node in tree)


def own_cone_count(node: Any) -> int | None:
    """The three-dimensional cones that CVXPY would use; None where it uses power cones."""
    if isinstance(node, GeoMeanApprox):
        return int(node.size) * sum(1 not in entry for entry in node.tree)
    if isinstance(node, PowerApprox):
        return int(node.size) * _tower_size(node.w)
    if isinstance(node, PnormApprox):
        p = Fraction(node.p)
        share = 1 / p if p > 1 else p if p > 0 else p / (p - 1)
        return int(node.args[0].size) * _tower_size([share, 1 - share])
    if isinstance(node, PowCone3DApprox):
        alphas, counts = np.unique(node.alpha.value, return_counts=True)
        sizes = [_tower_size(power_tools.fracify([a, 1 - a])[0]) for a in alphas.tolist()]
        return int(counts @ sizes)
    return None


def rebuild(node: Any, one: Callable[[Any], Any], many: Callable[[list[Any]], list[Any]]) -> Any:
    """The node with `one` applied to its expressions and `many` to its lists of constraints.

    It is the node itself if nothing changes.
    """

    def same(new: Sequence[Any], old: Sequence[Any]) -> bool:
        return len(new) == len(old) and all(a is b for a, b in zip(new, old, strict=True))

    if isinstance(node, cp.Problem):
        objective, constraints = one(node.objective), many(node.constraints)
        unchanged = objective is node.objective and same(constraints, node.constraints)
        return node if unchanged else cp.Problem(objective, constraints)
    if isinstance(node, Perspective):
        f = one(node.f)
        return node if f is node.f else cp.perspective(f, node.args[0], node.f_recession)
    if isinstance(node, cp.transforms.indicator):
        constraints = many(node.args)
        return node if same(constraints, node.args) else type(node)(constraints, node.err_tol)
    args = [one(arg) for arg in node.args]
    if same(args, node.args):
        return node
    if isinstance(node, PartialProblem):
        fixed = {variable.id for variable in node.dont_opt_vars}
        free = [variable for variable in args[0].variables() if variable.id not in fixed]
        return PartialProblem(args[0], free, node.dont_opt_vars, node.solver, **node._solve_kwargs)
    return node.copy(args)


def is_discrete(problem: Any) -> bool:
    """Whether it has integers, or gets them when CVXPY compiles it."""

    def has_set(node: Any) -> bool:
        if isinstance(node, cp.Problem):
            return node.is_mixed_integer() or any(map(has_set, [node.objective, *node.constraints]))
        return isinstance(node, cp.FiniteSet) or any(map(has_set, node.args))

    return has_set(problem)


def harder_cones(problem: Any) -> list[type]:
    """Which of `Exp` and `Psd` the problem needs, as far as its atoms and constraints show."""
    used = {*problem.atoms(), *map(type, problem.constraints)}
    matrices = any(v.is_psd() or v.is_nsd() for v in problem.variables() if v.ndim == 2)
    needs = {Exp: used & {*EXP_ATOMS, cp.ExpCone}, Psd: matrices or used & {*PSD_ATOMS, cp.PSD}}
    return [kind for kind, needed in needs.items() if needed]


def cite(gp: bool, solver: Any) -> None:
    """What ``bibtex=True`` prints."""
    print(CITATION_DICT["CVXPY"], CITATION_DICT["DGP" if gp else "DCP"], sep="\n")
    print(CITATION_DICT.get(solver.name(), ""))


def set_duals(constraint: Any, values: Sequence[Any]) -> None:
    for variable, value in zip(constraint.dual_variables, values, strict=True):
        variable.save_value(value)


def adopt_result(
    problem: Any, solution: Any, value: Any, stats: Any, times: tuple[float, float]
) -> None:
    """Give the user's problem the outcome of the rewritten one, which shares its variables."""
    solution = copy.copy(solution)
    solution.primal_vars = {v.id: v.value for v in problem.variables() if v.value is not None}
    solution.dual_vars = {
        constraint.id: constraint.dual_value
        for constraint in problem.constraints
        if all(variable.value is not None for variable in constraint.dual_variables[:1])
    }
    problem._solution, problem._status, problem._value = solution, solution.status, value
    problem._solver_stats = stats
    problem._compilation_time, problem._solve_time = times


def marked_entries(variable: Any, marked: Any) -> Any:
    """As an index. Since 1.10, a list holds each entry's coordinates, and before each axis's."""
    return getattr(variable, "_discrete_numpy_index", tuple)(marked)


def is_partly_binary(node: Any) -> bool:
    marked = node.attributes["boolean"] if isinstance(node, cp.Variable) else False
    return not isinstance(marked, bool | np.bool_)


@contextmanager
def true_signs(problem: Any) -> Iterator[None]:
    """CVXPY 1.8 takes a whole variable for nonnegative, if only one of its entries is binary."""
    mended = list(filter(is_partly_binary, problem.variables()))
    for each in mended:
        each.is_nonneg = partial(bool, each.attributes["nonneg"] or each.attributes["pos"])
    try:
        yield
    finally:
        for each in mended:
            vars(each).pop("is_nonneg", None)
