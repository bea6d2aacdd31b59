"""Reaching any other solver through CVXPY's interface to it, with no further compiling."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from mincone.conic.cones import Exp, Nonneg, Psd, Rotated, Soc, Zero
from mincone.conic.cones.semidefinite import Entries, triangle
from mincone.conic.program import Array, Mask, Program, joined
from mincone.conic.transforms import bounds
from mincone.conic.transforms.back import Transformed
from mincone.conic.transforms.rotation import RowMap
from mincone.solvers import internals, record
from mincone.solvers.record import Call, Outcome

# What a solver's own result says beyond CVXPY's: a status or None, a ray x, a ray y, and a bound.
Reader = Callable[[Any], Outcome]

_STATUSES = {
    cp.OPTIMAL: record.OPTIMAL,
    cp.OPTIMAL_INACCURATE: record.ITERATIONS,  # Several interfaces call a limit so.
    cp.USER_LIMIT: record.ITERATIONS,
    **dict.fromkeys((cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE), record.INFEASIBLE),
    **dict.fromkeys((cp.UNBOUNDED, cp.UNBOUNDED_INACCURATE), record.UNBOUNDED),
    cp.settings.INFEASIBLE_OR_UNBOUNDED: record.UNDECIDED,
}


def supported(solver: Any, integer: bool) -> list[type]:
    cones = solver.SUPPORTED_CONSTRAINTS
    return list(getattr(solver, "MI_SUPPORTED_CONSTRAINTS", cones) if integer else cones)


def psd_layout(constraint_type: type, order: int, solver: Any) -> tuple[Entries, Array]:
    """The entries of CVXPY's rows, and factors for them that make the dot product the trace's."""
    if constraint_type is cp.PSD:
        j, i = np.divmod(np.arange(order * order), order)
        return Entries(i, j, np.full(len(i), 0.5)), np.ones(len(i))
    entries = triangle(order, upper=solver.PSD_TRIANGLE_KIND.name != "LOWER")
    plain = (entries.i == entries.j) | bool(solver.PSD_SQRT2_SCALING)
    return entries, np.where(plain, 1, np.sqrt(2))


class _Data(internals.ParamConeProg):
    """Numbers in the place of CVXPY's compiled form, already in the solver's order of rows."""

    def __init__(self, integer: Mask, constraints: list[Any], solver: Any) -> None:
        whole = [(at,) for at in np.flatnonzero(integer).tolist()]
        self.x = cp.Variable(len(integer), "x")
        self.x.attributes["integer"], self.x.integer_idx = bool(whole), whole
        self.constraints, self.constr_map = constraints, internals.group_constraints(constraints)
        self.cone_dims = internals.ConeDims(self.constr_map)
        self.formatted = not isinstance(solver, internals.QpSolver)  # Those sign the rows.
        self.parameters, self.dir_cones = (), ()
        self.variables: list[Any] = []

    def fill(self, program: Program, row_map: Any) -> None:
        self.P = None if program.P is None else program.P.T  # by columns, as it is symmetric
        self._numbers = program.c, 0.0, (row_map @ program.A).tocsc(), row_map @ program.b
        self.constr_size = row_map.shape[0]
        self.lower_bounds, self.upper_bounds = (
            end.copy() if np.isfinite(end).any() else None for end in (program.lower, program.upper)
        )

    def apply_parameters(self, *args: Any, quad_obj: bool = False, **options: Any) -> Any:
        if quad_obj and self.P is None:
            return sparse.csc_array((self.x.size, self.x.size)), *self._numbers
        return (self.P, *self._numbers) if quad_obj else self._numbers


def _matrix_kind(solver: Any) -> type:
    return next(kind for kind in supported(solver, False) if kind.__name__.endswith("PSD"))


def _as_matrices(program: Program, solver: Any) -> Transformed:
    """For a solver that has only semidefinite cones: ``t ≥ ‖u‖`` is ``[[t, uᵀ], [u, t·I]] ⪰ 0``."""
    mapped = RowMap(program)
    for block, rows in program.spans(Zero, Nonneg, Psd):
        mapped.add(block, (rows, 1.0))
    for block, rows in program.spans(Soc):
        entries, _ = psd_layout(_matrix_kind(solver), block.size, solver)
        i, j = np.minimum(entries.i, entries.j), np.maximum(entries.i, entries.j)
        factors = ((i == j) | (i == 0)) * np.where(i == j, 1, 2 * entries.factor)
        mapped.add(Psd(block.cones, len(i), entries), (rows[:, j * (i == 0)], factors))
    return mapped.result()


def _ordered(program: Program, solver: Any) -> tuple[Program, Any]:
    """The rows as CVXPY orders and signs its duals, and the map to them."""
    mapped = RowMap(program)
    equal, rows = program.rows(Zero), program.rows(Nonneg)
    signs = np.ones(len(rows))
    if solver.name().startswith(cp.ECOS):  # It refuses 0 = b, which is −|b| ≥ 0.
        bare = np.diff(program.A.indptr)[equal] == 0
        equal, moved = equal[~bare], equal[bare & (program.b[equal] != 0)]
        rows, signs = np.append(rows, moved), np.append(signs, -np.sign(program.b[moved]))
    mapped.add(Zero(len(equal)), (equal[:, None], -1.0))
    mapped.add(Nonneg(len(rows)), (rows[:, None], signs[:, None]))
    for block, rows in program.spans(Soc, Rotated):
        if isinstance(block, Soc):
            mapped.add(block, (rows, 1.0))
        else:
            mapped.add_turned(Soc, rows)
    for block, rows in program.spans(Psd):
        entries, _ = psd_layout(_matrix_kind(solver), block.order, solver)
        mapped.add_matrices(block, rows, entries)
    for block, rows in program.spans(Exp):
        mapped.add(block, (rows, 1.0))
    program, matrix = (found := mapped.result()).program, found.row_map
    if Soc in program.kinds and cp.SOC not in supported(solver, bool(program.integer.any())):
        further = _as_matrices(program, solver)
        program, matrix = further.program, further.row_map @ matrix
    return program, matrix


def _constraints(program: Program, solver: Any) -> list[Any]:
    """Constraints of the same shapes as the `_ordered` blocks."""
    constraints = []
    for block in program.blocks:
        kind, count, size = block.shape
        if kind is Soc:
            constraints.append(cp.SOC(cp.Variable(count), cp.Variable((size - 1, count))))
        elif kind is Exp:
            constraints.append(cp.ExpCone(*(cp.Variable(count) for _ in range(3))))
        elif isinstance(block, Psd):
            make, order = _matrix_kind(solver), block.order
            shape, more = ((order, order), ()) if make is cp.PSD else (size, (order,))
            constraints += [make(cp.Variable(shape), *more) for _ in range(count)]
        else:
            constraints.append((cp.Zero if kind is Zero else cp.NonNeg)(cp.Variable(count)))
    return constraints


def _solver_rows(program: Program, constraints: list[Any], solver: Any) -> tuple[Any, Array]:
    """The map from the `_ordered` rows to those that this solver reads, and the rows' pairing."""
    height = len(program.b)
    order, pairing = np.arange(height), np.ones(height)
    for _, rows in program.spans(Exp):
        order[rows[:, solver.EXP_CONE_ORDER]] = rows
    matrices = [each for each in constraints if type(each).__name__.endswith("PSD")]
    for block, rows in program.spans(Psd):
        pairing[rows] = psd_layout(type(matrices[0]), block.order, solver)[1]
    factors = 1 / pairing
    if isinstance(solver, internals.QpSolver):
        factors[program.rows(Zero)] = -1
    matrix = sparse.csr_array((factors, order, np.arange(height + 1)), (height, height))
    if matrices and hasattr(solver, "psd_format_mat"):  # Before 1.9, each solver packs its own.
        first, last = program.rows(Psd)[[0, -1]]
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
    if all(given.get(each.id) is not None for each in constraints):
        flat = [np.ravel(given[each.id], "F") for each in constraints]
        return _vector(joined(flat, float), len(program.b))
    return None


def _variables(given: _Data, start: Array | None, solver: Any) -> list[Any]:
    """Interfaces read a start from the variables' values."""
    if solver.name() == cp.XPRESS:  # It reads their names too, and integers as users state them.
        whole = np.ravel(given.x.integer_idx).astype(int)
        variable = cp.Variable(given.x.size, "x", integer=(whole,) if len(whole) else False)
        variable.save_value(start)
        return [variable]
    if start is None:
        return [given.x]
    parts = np.split(start, np.flatnonzero(np.diff(np.isnan(start))) + 1)
    return [SimpleNamespace(value=None if np.isnan(p).all() else p, size=len(p)) for p in parts]


def _fitting(solver: Any, program: Program) -> Any:
    """CVXPY has two interfaces to some solvers: one for cones, and one for quadratic objectives."""
    if not isinstance(solver, str):
        return solver
    conic, quadratic = internals.SOLVER_MAP_CONIC.get(solver), internals.SOLVER_MAP_QP.get(solver)
    return quadratic if not conic or (quadratic and program.P is not None) else conic


class _Layout:
    """How a program's rows become the solver's. It serves any program of the same pattern."""

    def __init__(self, program: Program, solver: Any) -> None:
        self.ordered, row_map = _ordered(program, solver)
        self.constraints = _constraints(self.ordered, solver)
        to_solver, pairing = _solver_rows(self.ordered, self.constraints, solver)
        self.forward = sparse.csr_array(to_solver @ row_map)
        self.data = _Data(program.integer, self.constraints, solver)
        self.from_duals = sparse.csr_array(row_map.T @ sparse.diags_array(pairing))
        self.from_ray = self.from_duals @ to_solver.T


def run(solver: Any, read: Reader | None, program: Program, call: Call) -> Outcome:
    """`solver` is a name that CVXPY knows, or an instance of one of its interfaces."""
    solver, height = _fitting(solver, program), len(program.b)
    quadratic = isinstance(solver, internals.QpSolver)
    if not solver.BOUNDED_VARIABLES:
        program = bounds.as_rows(program).program
    if not len(program.rows(Nonneg)) and not program.kinds and not quadratic:  # It may need a cone.
        program = program.with_more_rows((1, program.width), np.ones(1), [Nonneg(1)])
    cache = {} if call.cache is None else call.cache
    # Beyond the pattern, the layout depends on which bounds are finite and which rows are 0 = 0.
    key = program.A.indices.tobytes(), (program.b[np.diff(program.A.indptr) == 0] == 0).tobytes()
    if cache.get("key") != key:
        cache.clear()
        cache.update(key=key, layout=_Layout(program, solver))
    layout = cache["layout"]
    given = layout.data
    given.fill(program, layout.forward)
    given.variables = _variables(given, call.start, solver)
    data, inverse = solver.apply(given)
    options = dict(call.options)  # Interfaces remove what they read.
    try:
        raw = solver.solve_via_data(data, True, call.verbose, options, cache)
    except (cp.SolverError, ArithmeticError) as error:
        if isinstance(error, cp.SolverError) and type(error) is not cp.SolverError:
            raise
        return Outcome(record.FAILED, stats={"error": error})
    own = read(raw) if read else Outcome("")
    found = solver.invert(raw, internals.SolverInverseData(inverse, solver, dict(call.options)))
    status = own.status or _STATUSES.get(found.status, record.FAILED)

    x, y = own.x, _duals(found, layout.ordered, layout.constraints)
    y = None if y is None else (layout.from_duals @ y)[:height]
    if found.status in cp.settings.SOLUTION_PRESENT:
        x = np.ravel(next(iter(found.primal_vars.values())))[: program.width]
    elif (ray := _vector(own.y, layout.forward.shape[0])) is not None:
        y = (layout.from_ray @ ray)[:height]
    return Outcome(status, _vector(x, program.width), y, own.bound, found.attr)
