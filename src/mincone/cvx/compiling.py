"""From a CVXPY problem to a `Program`, and from a solution of that back to CVXPY.

CVXPY compiles for a stand-in of the solver, which takes power and exponential cones as they are.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from mincone import solvers, solving
from mincone.conic.cones import Block, Curved, Exp, Nonneg, Power, Psd, Soc, Zero
from mincone.conic.cones.curved import Curve
from mincone.conic.lowering.powers import Options
from mincone.conic.lowering.sketch import Sketch
from mincone.conic.program import Array, Indices, Program, joined, with_identity
from mincone.conic.transforms.rotation import rotated
from mincone.core.rationals import read_number
from mincone.core.weights import Weights, read_weights
from mincone.cvx import internals
from mincone.errors import InputError, import_extra
from mincone.solvers.interface import psd_layout, supported
from mincone.solvers.internals import SOLVER_MAP_CONIC

_BLOCKS = {"Zero": Zero, "NonNeg": Nonneg, "SOC": Soc, "ExpCone": Exp}


class Modes(NamedTuple):
    """The arguments of ``solve`` that decide how CVXPY compiles."""

    gp: bool = False
    enforce_dpp: bool = False
    ignore_dpp: bool = False
    canon_backend: str | None = None
    use_quad_obj: bool = True

    def keywords(self) -> dict[str, Any]:
        fields = self._asdict()
        return {"solver_opts": {"use_quad_obj": fields.pop("use_quad_obj")}, **fields}


@cache
def _stand_in_class(real: Any) -> type:
    def widened(integer: bool) -> list[type]:
        cones = supported(real, integer)
        conic = any(kind.__name__ in ("SOC", "PSD", "SvecPSD") for kind in cones)
        more = cp.SOC, cp.ExpCone, cp.PowCone3D, cp.PowConeND
        return cones + [kind for kind in more if conic and kind not in cones]

    class StandIn(real):
        SUPPORTED_CONSTRAINTS, MI_SUPPORTED_CONSTRAINTS = widened(False), widened(True)
        DIR_CONE_KINDS: frozenset[str] = frozenset()

        def name(self) -> str:
            return internals.STAND_IN + super().name()

        def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
            return {cp.settings.PARAM_PROB: problem}, {}

        def invert(self, solution: Any, inverse_data: Any) -> Any:
            return solution

    return StandIn


def _stand_in(solver: Any) -> Any:
    twin: Any = object.__new__(_stand_in_class(solver.__class__))
    vars(twin).update(vars(solver))
    return twin


@cache
def _for_any_cones() -> Any:
    """The stand-in for outer approximation: Clarabel's cones, with integers and a linear cost."""

    class AnyCones(_stand_in_class(type(SOLVER_MAP_CONIC[cp.CLARABEL]))):  # type: ignore[misc]
        MIP_CAPABLE = True

        def supports_quad_obj(self) -> bool:
            return False

    return AnyCones()


@cache
def _for_qics() -> Any:
    """CVXPY does not know QICS. The matrix atoms go by this name, and give their own cones."""

    class Qics(type(_for_any_cones())):  # type: ignore[misc]
        def name(self) -> str:
            return internals.STAND_IN + "QICS"

    return Qics()


def _choose(problem: Any, solver: Any, modes: Modes) -> Any:
    """CVXPY's choice of solver, or else one that lacks only what we can replace."""

    def chain(candidate: Any) -> Any:
        return problem._construct_chain(solver=candidate, **modes.keywords())

    try:
        return chain(solver).solver
    except cp.SolverError as refusal:
        if solver is None or isinstance(solver, str):
            names = [name for name in cp.installed_solvers() if solver in (None, name)]
            names.sort(key=lambda name: name == "ECOS_BB")  # CVXPY never picks it unasked.
            table = SOLVER_MAP_CONIC
            candidates = [table[n] for n in names if n in table and (solver or n != "ECOS_BB")]
        else:  # The stand-in's other name must not hide a clash with a solver of CVXPY's.
            candidates = [solver] * (solver.name() not in cp.settings.SOLVERS)
        for candidate in candidates:
            try:
                chain(_stand_in(candidate))
            except cp.SolverError:
                continue
            return candidate
        raise refusal from None


def would_go_to_scip(problem: Any, modes: Modes) -> bool:
    try:
        return bool(_choose(problem, None, modes).name() == cp.SCIP)
    except cp.SolverError:
        return False


def is_psd(constraint: Any) -> bool:
    return type(constraint).__name__ in ("PSD", "SvecPSD")


def _members(constraint: Any, start: int) -> Indices:
    """The rows of each of its cones, where the arguments' rows follow each other from `start`."""
    linear = isinstance(constraint, cp.Zero | cp.NonNeg)
    count = constraint.size if linear else getattr(constraint, "num_cones", lambda: 1)()
    parts = []
    for arg in constraint.args:
        parts.append(np.arange(start, start + arg.size).reshape(count, -1))
        start += arg.size
    return np.hstack(parts)


def cone_weights(cone: Any, axis: int = 0) -> tuple[list[Weights], Indices]:
    """The distinct weights of a power cone constraint, and which of them each cone has."""
    alpha, count = np.array(cone.alpha.value, float), cone.args[-1].size
    if isinstance(cone, cp.PowCone3D):
        distinct, which = np.unique(alpha.ravel("F"), return_inverse=True)
        numbers = (read_number(share, "alpha") for share in distinct)
        return [Weights.from_fractions([a, 1 - a], exact) for a, exact in numbers], which
    shares = np.moveaxis(np.atleast_1d(alpha), axis, -1).reshape(count, -1)
    distinct, which = np.unique(shares, axis=0, return_inverse=True)
    return [read_weights(row) for row in distinct], which.ravel()


@dataclass(frozen=True)
class _Layout:
    """How the program's rows come from CVXPY's. It does not depend on the parameters."""

    shape: Program  # on CVXPY's rows, and then on the atoms' own columns
    members: dict[int, Indices]  # by constraint: its rows among CVXPY's, cone by cone
    pairing: Array  # for each of CVXPY's rows, its factor from `psd_layout`
    order: Indices | None  # if the program's rows are just CVXPY's, which of them each is


def _lay_out(source: Any, atoms: list[Any], solver: Any, options: Options) -> _Layout:
    members, height = {}, 0
    for constraint in source.constraints:
        members[constraint.id] = _members(constraint, height)
        height += members[constraint.id].size
    carried: list[Any] = [
        (atom, *(members.pop(each.id).ravel() for each in carriers))
        for atom, *carriers in atoms
        if carriers[0].id in members
    ]
    marked = [each for each in carried if not isinstance(each[0], Curve)]
    sketch = Sketch(height, options, nonneg=joined([results for _, _, results in marked]))
    for atom, entries, results in marked:
        sketch.options = atom.options
        atom.lower_into(sketch, entries, results)

    alike: dict[tuple[str, int], list[Any]] = defaultdict(list)
    for constraint in source.constraints:
        if constraint.id in members:
            kind = "psd" if is_psd(constraint) else type(constraint).__name__
            alike[kind, members[constraint.id].shape[1]].append(constraint)
    blocks, pairing = [], np.ones(height)
    for (kind, size), constraints in alike.items():
        rows = np.concatenate([members[each.id] for each in constraints])
        if kind == "psd":
            order = (
                constraints[0].cone_sizes()[0]
                if hasattr(constraints[0], "cone_sizes")
                else constraints[0].shape[0]
            )
            places, pairing[rows] = psd_layout(type(constraints[0]), order, solver)
            block: Block = Psd(len(rows), size, places)
        elif kind.startswith("Pow"):
            weights: list[Weights] = []
            which = []
            for own, labels in map(cone_weights, constraints):
                which.append(labels + len(weights))
                weights += own
            block = Power.of(weights, joined(which), options)
        else:
            block = _BLOCKS[kind](len(rows), size)
        blocks.append((block, rows))
    for curve, rows in (each for each in carried if isinstance(each[0], Curve)):
        blocks.append((Curved(1, len(rows), curve), rows[None]))
    whole = sketch.program(blocks)
    used = np.delete(np.arange(whole.width), sketch.one)
    A = whole.A[:, used] @ sparse.diags_array(np.r_[pairing, np.ones(len(used) - height)])
    shape = Program.of(A, whole.b, whole.blocks)
    plain = (np.diff(shape.A.indptr) == 1).all() and (shape.A.data == 1).all() and not shape.b.any()
    order = shape.A.indices if plain and shape.width == height else None
    return _Layout(shape, members, pairing, order)


def _symmetric(P: Any, width: int) -> Any:
    """The symmetric part of CVXPY's matrix, with room for more columns."""
    P = P if P.format in ("csr", "csc") else P.tocsr()
    starts = np.append(P.indptr, np.full(width - P.shape[0], P.nnz))
    P = sparse.csr_array((P.data.copy(), P.indices.copy(), starts), (width, width))
    if (np.repeat(np.arange(width), np.diff(starts)) != P.indices).any():
        return (P + P.T) / 2
    P.eliminate_zeros()
    return P


def _finite(program: Program) -> Program:
    """A linear row with an infinite constant always holds or never, so a constant can say so."""
    if (finite := np.isfinite(program.b)).all():
        return program
    if not program.linear[~finite].all():
        raise InputError("Problem data contains Inf. Check your parameter values and constants.")
    b = np.where(finite, program.b, np.sign(program.b))
    A = sparse.csr_array(sparse.diags_array(finite * 1.0) @ program.A)
    A.eliminate_zeros()
    return program.with_rows(A, b, program.blocks)


def _is_given_cuts(problem: Any, solver: Any, modes: Modes, options: Options) -> bool:
    """With integers, outer approximation gives these solvers the cones that they lack."""
    if solver not in (cp.HIGHS, cp.GUROBI, cp.SCIP) or not solvers.is_installed(solver):
        return False
    if solver == cp.HIGHS:
        return modes.gp or not problem.is_lp()
    harder = internals.harder_cones(problem)
    return Psd in harder or (solver == cp.GUROBI and Exp in harder and options.tol is None)


class Compiled:
    """One problem for one solver. `read` gives its program at the parameters' current values."""

    def __init__(self, problem: Any, solver: Any, modes: Modes, options: Options) -> None:
        self.problem, self.modes, self._options = problem, modes, options
        integer = internals.is_discrete(problem)
        if integer and _is_given_cuts(problem, solver, modes, options):
            self.solver, self._stand_in = SOLVER_MAP_CONIC[solver], _for_any_cones()
        elif solver == "QICS":
            if integer:
                raise cp.SolverError("QICS takes no integer variables.")
            import_extra("qics", "qics")
            self.solver = self._stand_in = _for_qics()
        else:
            self.solver = _choose(problem, solver, modes)
            self._stand_in = _stand_in(self.solver)
        own = self.solver.name() if solver is None else solver
        self.record = solving.find(own, integer)
        self.source: Any = None  # CVXPY's own compiled form
        self._pattern: Any = None

    def read(self, verbose: bool = False) -> Program:
        atoms: list[Any] = []
        token = internals.deferred.set(atoms)
        try:
            with np.errstate(divide="ignore"):  # CVXPY takes the logarithm of a bound of 0.
                data, self._chain, self._inverse = self.problem.get_problem_data(
                    self._stand_in, verbose=verbose, **self.modes.keywords()
                )
        finally:
            internals.deferred.reset(token)
        if data[cp.settings.PARAM_PROB] is not self.source:
            source = data[cp.settings.PARAM_PROB]
            self.layout = _lay_out(source, atoms, self._stand_in, self._options)
            self.source = source
        return self._turned(_finite(self._program()))

    def _turned(self, program: Program) -> Program:
        """Which cones are worth turning depends on the pattern, and any choice is exact."""
        A = program.A
        pattern = self.source, A.indptr.tobytes(), A.indices.tobytes(), (program.b == 0).tobytes()
        if pattern != self._pattern:
            turned = rotated(program)
            program, self._turn = turned.program, turned.row_map
            self._pattern, self._blocks = pattern, program.blocks
        elif self._turn is not None:
            program = program.with_rows(self._turn @ A, self._turn @ program.b, self._blocks)
        return program

    def _program(self) -> Program:
        source, shape = self.source, self.layout.shape
        P, quadratic = None, internals.has_quadratic(source)
        *squares, c, offset, A, b = source.apply_parameters(quad_obj=quadratic)
        n, height = source.x.size, len(self.layout.pairing)
        A, b = (A.tocsr(copy=True), b) if height else (sparse.csr_array((0, n)), np.zeros(0))
        added = shape.width - height
        if quadratic:
            P = _symmetric(squares[0], n + added)
        if not all(np.isfinite(part).all() for part in (c, A.data, 0 if P is None else P.data)):
            raise InputError(
                "Problem data contains NaN or Inf. Check your parameter values and constants."
            )
        lower, upper = np.full(n + added, -np.inf), np.full(n + added, np.inf)
        for ours, theirs in ((lower, source.lower_bounds), (upper, source.upper_bounds)):
            if theirs is not None:
                ours[:n] = theirs
        if any(np.isnan(part).any() for part in (b, lower, upper)):
            raise InputError(
                "Problem data contains NaN. Check your parameter values and constants."
            )
        integer = np.zeros(n + added, bool)
        integer[[at[0] for at in source.x.integer_idx]] = True
        if binary := [at[0] for at in source.x.boolean_idx]:
            lower[binary], upper[binary] = lower[binary].clip(0), upper[binary].clip(None, 1)
            integer[binary] = True
        if (order := self.layout.order) is None:
            A = shape.A @ with_identity(A, added)
            b = shape.A @ np.append(b, np.zeros(added)) + shape.b
        elif (order != np.arange(height)).any():
            A, b = A[order], b[order]
        A.eliminate_zeros()
        c, offset = np.append(c, np.zeros(added)), float(np.ravel(offset)[0])
        return Program(A, b, shape.blocks, c, lower, upper, integer, offset, P)

    def names(self) -> list[str]:
        """Of CVXPY's own columns."""
        names = [""] * self.source.x.size
        for variable in self.source.variables:
            at = self.source.var_id_to_col[variable.id]
            for k, index in enumerate(np.ndindex(variable.shape[::-1])):
                places = ",".join(map(str, index[::-1]))
                names[at + k] = variable.name() + f"[{places}]" * bool(places)
        return names

    def start(self, width: int) -> Array:
        """The values that the variables have now; NaN where they have none."""
        x = np.full(width, np.nan)
        for variable in self.source.variables:
            if variable.value is not None:
                at = self.source.var_id_to_col[variable.id]
                x[at : at + variable.size] = np.ravel(variable.value, "F")
        return x

    def _duals(self, y: Array) -> Iterator[tuple[int, Any]]:
        layout = self.layout
        y = y if self._turn is None else y @ self._turn
        flat = layout.shape.weighted_rows(y)[: len(layout.pairing)] / layout.pairing**2
        for constraint in self.source.constraints:
            if constraint.id in layout.members:
                dual = flat[layout.members[constraint.id].ravel()]
                dual = -dual if isinstance(constraint, cp.Zero) else dual
                yield constraint.id, dual if dual.size > 1 else float(dual[0])
            else:  # CVXPY 1.8 wants a dual for every constraint.
                yield constraint.id, np.zeros(constraint.size)

    def solution(self, status: str, x: Any, y: Any = None, attr: Any = None) -> Any:
        """A point and duals of the program last read, as those of the problem."""
        primal = {} if x is None else {self.source.x.id: x[: self.source.x.size]}
        duals = None if y is None else dict(self._duals(y))
        # CVXPY looks for a point or not by the status, and a limit may come with either.
        like = cp.OPTIMAL if primal else cp.INFEASIBLE
        found = internals.Solution(like, 0.0, primal, duals, attr or {})
        found = self._chain.invert(found, self._inverse)
        found.status = status
        return found
