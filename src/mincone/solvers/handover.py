"""Giving a `Program` to a solver through CVXPY's interface to it, with no further compiling."""

from types import SimpleNamespace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from mincone.conic import cuts
from mincone.conic.program import Array, Block, Entries, Program, joined, with_bounds_as_rows
from mincone.conic.rotation import RowMap
from mincone.solvers import interfaces, internals


class Outcome(NamedTuple):
    """What a solver said. x and y are rays if it said unbounded or infeasible."""

    status: str
    value: float | None
    x: Array | None
    y: Array | None
    attr: dict[str, Any]
    interrupted: bool = False


def supported(solver: Any, integer: bool) -> list[type]:
    cones = solver.SUPPORTED_CONSTRAINTS
    return list(getattr(solver, "MI_SUPPORTED_CONSTRAINTS", cones) if integer else cones)


def psd_layout(constraint_type: type, order: int, solver: Any) -> tuple[Entries, Array]:
    """The entries of CVXPY's rows, and factors for them that make the dot product the trace's."""
    j, i = np.divmod(np.arange(order * order), order)
    if constraint_type is cp.PSD:
        return Entries(i, j, np.full(len(i), 0.5)), np.ones(len(i))
    kept = i >= j if solver.PSD_TRIANGLE_KIND.name == "LOWER" else i <= j
    i, j = i[kept], j[kept]
    factors = np.where((i == j) | bool(solver.PSD_SQRT2_SCALING), 1, np.sqrt(2))
    return Entries(i, j, np.where(i == j, 0.5, np.sqrt(0.5))), factors


class _Data(internals.ParamConeProg):
    """Numbers in the place of CVXPY's compiled form, already in the solver's order of rows."""

    def __init__(
        self, program: Program, A: Any, b: Array, constraints: list[Any], source: Any
    ) -> None:
        names = ("boolean", "integer") if program.integer.any() else ()
        flags = {name: source.x.attributes[name] for name in names}
        self.x = cp.Variable(program.width, **flags)
        self.P = None if program.P is None else sparse.csc_array(program.P)
        self._numbers = program.c, program.offset, sparse.csc_array(A), b
        self._numbers[2].sort_indices()
        self.constraints, self.constr_size = constraints, len(b)
        self.constr_map = internals.group_constraints(constraints)
        self.cone_dims = internals.ConeDims(self.constr_map)
        self.lower_bounds = None if source.lower_bounds is None else program.lower.copy()
        self.upper_bounds = None if source.upper_bounds is None else program.upper.copy()
        self.formatted, self.parameters, self.dir_cones = True, (), ()
        self.variables: list[Any] = []

    def apply_parameters(self, *args: Any, quad_obj: bool = False, **options: Any) -> Any:
        return (self.P, *self._numbers) if quad_obj else self._numbers


def _as_matrices(program: Program, solver: Any) -> tuple[Program, Any, list[Any]]:
    """For a solver that has only semidefinite cones: ``t ≥ ‖u‖`` is ``[[t, uᵀ], [u, t·I]] ⪰ 0``."""
    kind = next(k for k in supported(solver, False) if k.__name__.endswith("PSD"))
    mapped, constraints = RowMap(program), []
    for block, rows in program.spans("zero", "nonneg", "psd"):
        mapped.add(block, (rows, 1.0))
    for block, rows in program.spans("soc"):
        entries, _ = psd_layout(kind, block.size, solver)
        i, j = np.minimum(entries.i, entries.j), np.maximum(entries.i, entries.j)
        factors = ((i == j) | (i == 0)) * np.where(i == j, 1, 2 * entries.factor)
        mapped.add(Block("psd", block.cones, len(i), entries), (rows[:, j * (i == 0)], factors))
        shape = (block.size, block.size) if kind is cp.PSD else len(i)
        order = () if kind is cp.PSD else (block.size,)
        constraints += [kind(cp.Variable(shape), *order) for _ in range(block.cones)]
    return *mapped.result(), constraints


def _ordered(program: Program, compiled: Any, solver: Any) -> tuple[Program, Any, list[Any]]:
    """The rows as CVXPY orders and signs its duals, the map to them, and constraints to match."""
    mapped = RowMap(program)
    for kind, sign in (("zero", -1.0), ("nonneg", 1.0)):
        rows = program.rows(kind)
        if kind == "zero" and solver.name().startswith(cp.ECOS):  # It refuses 0 = 0.
            rows = rows[(np.diff(program.A.indptr)[rows] > 0) | (program.b[rows] != 0)]
        rows = rows[:, None]
        mapped.add(Block(kind, len(rows)), (rows, sign))
    if solver.name() == cp.SCIP:
        cuts.add_tangents(mapped, program)
    for block, rows in program.spans("soc", "rotated"):
        if block.kind == "soc":
            mapped.add(block, (rows, 1.0))
        else:
            mapped.add_turned("soc", rows)
    for kind in ("psd", "exp"):
        for block, rows in program.spans(kind):
            mapped.add(block, (rows, 1.0))
    program, matrix = mapped.result()
    matrices = list(compiled.layout.matrices)
    if len(program.rows("soc")) and cp.SOC not in supported(solver, bool(program.integer.any())):
        program, further, more = _as_matrices(program, solver)
        matrix, matrices = further @ matrix, matrices + more
    constraints = []
    for kind, count, size, _ in program.blocks:
        if kind == "soc":
            constraints.append(cp.SOC(cp.Variable(count), cp.Variable((size - 1, count))))
        elif kind == "exp":
            constraints.append(cp.ExpCone(*(cp.Variable(count) for _ in range(3))))
        elif kind == "psd":
            constraints, matrices = constraints + matrices, []
        else:
            constraints.append((cp.Zero if kind == "zero" else cp.NonNeg)(cp.Variable(count)))
    return program, matrix, constraints


def _solver_rows(program: Program, constraints: list[Any], solver: Any) -> tuple[Any, Array]:
    """The map from the `_ordered` rows to those that this solver reads, and the rows' pairing."""
    height = len(program.b)
    order, pairing = np.arange(height), np.ones(height)
    for _, rows in program.spans("exp"):
        order[rows[:, solver.EXP_CONE_ORDER]] = rows
    matrices = [each for each in constraints if type(each).__name__.endswith("PSD")]
    for block, rows in program.spans("psd"):
        pairing[rows] = psd_layout(type(matrices[0]), int(block.data.i.max()) + 1, solver)[1]
    factors = 1 / pairing
    if isinstance(solver, internals.QpSolver):
        factors[program.rows("zero")] = -1
    matrix = sparse.csr_array((factors, order, np.arange(height + 1)), (height, height))
    if matrices and hasattr(solver, "psd_format_mat"):  # Before 1.9, each solver packs its own.
        first, last = program.rows("psd")[[0, -1]]
        packed = [sparse.eye_array(first), *map(solver.psd_format_mat, matrices)]
        matrix = sparse.block_diag([*packed, sparse.eye_array(height - last - 1)], "csr") @ matrix
    return matrix, pairing


def _vector(values: Any, length: int) -> Array | None:
    try:
        vector = np.ravel(np.asarray(values, float))
    except (TypeError, ValueError):
        return None
    return vector if len(vector) == length and np.isfinite(vector).all() else None


def _duals(found: Any, program: Program, constraints: list[Any]) -> Array | None:
    given = found.dual_vars or {}
    if constraints and all(given.get(each.id) is not None for each in constraints):
        flat = [np.ravel(given[each.id], "F") for each in constraints]
        return _vector(joined(flat, float), len(program.b))
    return None if constraints or program.integer.any() else np.zeros(0)


def _rays(raw: Any, name: str) -> tuple[Any, Any]:
    """The primal and the dual ray, which CVXPY drops, from the solvers that have them."""
    if name == cp.CLARABEL:
        return raw.x, raw.z
    if name in (cp.ECOS, cp.SCS):
        return raw["x"], np.r_[raw["y"], raw.get("z", [])]
    return None, None


def _variables(compiled: Any, width: int, start: Array | None, named: bool) -> list[Any]:
    """Interfaces read a start from the variables' values. Some read their names instead."""
    if named:
        added = width - compiled.source.x.size
        return [*compiled.source.variables, *[cp.Variable(added, "mincone")] * (added > 0)]
    start = np.full(width, np.nan) if start is None else start
    parts = np.split(start, np.flatnonzero(np.diff(np.isnan(start))) + 1)
    return [SimpleNamespace(value=None if np.isnan(p).all() else p, size=len(p)) for p in parts]


def run(
    compiled: Any,
    program: Program,
    options: dict[str, Any],
    *,
    solver: Any = None,
    start: Array | None = None,
    cache: dict[str, Any] | None = None,
    warm_start: bool = False,
    verbose: bool = False,
) -> Outcome:
    """Solve a program that has no power blocks. Its first columns are those of `compiled`."""
    solver, height = solver or compiled.solver, len(program.b)
    if not solver.BOUNDED_VARIABLES and compiled.solver.BOUNDED_VARIABLES:
        program = with_bounds_as_rows(program)
    ordered, row_map, constraints = _ordered(program, compiled, solver)
    solver, direct = interfaces.adapted(solver, ordered)
    to_solver, pairing = _solver_rows(ordered, constraints, solver)
    given = _Data(
        ordered, to_solver @ ordered.A, to_solver @ ordered.b, constraints, compiled.source
    )
    named = "write_model_file" in options or solver.name() == cp.XPRESS
    given.variables = _variables(compiled, program.width, start, named)
    data, inverse = solver.apply(given)
    asked = dict(options)  # Interfaces take options out as they read them.
    raw = solver.solve_via_data(data, warm_start, verbose, options, cache)
    interfaces.require_run(solver, raw)
    found = solver.invert(raw, internals.SolverInverseData(inverse, solver, asked))

    if found.status in cp.settings.SOLUTION_PRESENT:
        # SCIP's interface appends the variables that it made for the cones.
        point = np.ravel(next(iter(found.primal_vars.values())))[: program.width]
        y = _duals(found, ordered, constraints)
    else:
        point, ray = _rays(raw, solver.name())
        y = _vector(ray, to_solver.shape[0]) if found.status in cp.settings.INF_OR_UNB else None
        y = _duals(found, ordered, constraints) if y is None else to_solver.T @ y
    if y is not None and len(direct) and point is not None:
        y = interfaces.complete(ordered, y, direct)
    y = None if y is None else (row_map.T @ (y * pairing))[:height]
    x, stopped = _vector(point, program.width), interfaces.interrupted(solver, raw)
    return Outcome(found.status, found.opt_val, x, y, found.attr, stopped)
