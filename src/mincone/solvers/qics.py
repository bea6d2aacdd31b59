"""QICS, by He, Saunderson and Fawzi, which has cones for quantum entropies."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg, sparse

from mincone.conic.cones import Block, Curved, Exp, Nonneg, Psd, Rotated, Soc, Zero
from mincone.conic.cones.semidefinite import square
from mincone.conic.program import Array, Indices, Program
from mincone.conic.transforms import bounds
from mincone.conic.transforms.rotation import RowMap
from mincone.errors import import_extra
from mincone.solvers import record
from mincone.solvers.record import Call, OptionNames, Outcome, Solver

_STATUSES = {
    "optimal": record.OPTIMAL,
    "pinfeas": record.INFEASIBLE,
    "near_pinfeas": record.INFEASIBLE,
    "dinfeas": record.UNBOUNDED,
    "near_dinfeas": record.UNBOUNDED,
}
_EXITS = {"max_iter": record.ITERATIONS, "max_time": record.LIMIT}
_DEPENDENT = 1e-11  # what is left of an equation of size 1, if it repeats the others
_CENTRED, _CENTRING_STEPS = 0.1, 12  # Newton's decrement at which one more step is enough
_EQUAL = 1e-14  # Rows that differ by this share are copies of each other.
_INVERTIBLE = 1e-6  # A change of variables may lose six digits, and no more.


def _cone(cones: Any, block: Block) -> Any:
    if isinstance(block, Psd):
        return cones.PosSemidefinite(block.order)
    if not isinstance(block, Curved):
        return (
            cones.SecondOrder(block.size - 1) if isinstance(block, Soc) else cones.ClassRelEntr(1)
        )
    curve = block.curve
    n, data, field = curve.order, curve.data, {"iscomplex": curve.is_complex}
    if curve.name == "conditional":
        return cones.QuantCondEntr((data, n // data), 0, **field)
    if curve.name == "key":

        class KeyRate(cones.QuantKeyDist):
            def get_init_point(self, out: Any) -> Any:
                """QICS 1.1 starts from a complex t if a block is complex and of order 1."""
                self.set_point(super().get_init_point(out), out)
                return out

        return KeyRate(list(data.reshape(len(data), -1, n)), data.shape[1], **field)
    if curve.name in ("entropy", "relative"):
        return (cones.QuantEntr if curve.name == "entropy" else cones.QuantRelEntr)(n, **field)
    return (cones.QuasiEntr if curve.name == "quasi" else cones.SandQuasiEntr)(n, data, **field)


def _as_complex(
    program: Program, rows: Indices, order: int
) -> tuple[Indices, Indices, Array] | None:
    """If a whole matrix is [[A, −B], [B, A]]: twice the rows of A + iB, and the second's signs."""
    if order % 2:
        return None
    (a, minus_b), (b, again) = (
        np.hsplit(half, 2) for half in np.vsplit(rows.reshape(order, order), 2)
    )
    first, second = np.stack([a, b], 2).ravel(), np.stack([again, minus_b], 2).ravel()
    signs = np.tile([1.0, -1.0], a.size)
    data = sparse.hstack([program.A, sparse.csr_array(program.b[:, None])], "csr")
    difference = data[first] - sparse.diags_array(signs) @ data[second]
    return (
        (first, second, signs) if abs(difference).max() <= _EQUAL * abs(data[first]).max() else None
    )


def _in_its_cones(cones: Any, program: Program) -> tuple[Program, Any, list[Any]]:
    """The program with its equations first, the map of its rows, and QICS's cones for the rest."""
    whole = RowMap(program)
    for block, rows in program.spans():
        if isinstance(block, Rotated):
            whole.add_turned(Soc, rows)
        elif isinstance(block, Psd):
            whole.add_matrices(block, rows, square(block.order))
        else:
            whole.add(block, (rows, [-1.0, 1.0, 1.0] if isinstance(block, Exp) else 1.0))
    program = (first := whole.result()).program
    mapped, found = RowMap(program), []
    for kind in (Zero, Nonneg):
        mapped.add(kind(len(at := program.rows(kind))), (at[:, None], 1.0))
    found += [cones.NonNegOrthant(len(at))] if len(at) else []
    for block, lines in program.spans(Soc, Exp, Psd, Curved):
        for rows in lines:
            halves = isinstance(block, Psd) and _as_complex(program, rows, block.order)
            if isinstance(block, Psd) and halves:
                mapped.add(Psd(1, len(halves[0])), (halves[0], 0.5), (halves[1], halves[2] / 2))
                found.append(cones.PosSemidefinite(block.order // 2, iscomplex=True))
            else:
                mapped.add(replace(block, cones=1), (rows, 1.0))
                found.append(_cone(cones, block))
    second = mapped.result()
    return second.program, second.row_map @ first.row_map, found


def _independent(A: Any, b: Array) -> Indices:
    """QICS needs equations that do not repeat each other, and a Hermitian one holds each twice."""
    rows = np.column_stack([A, b])
    sizes = abs(rows).max(axis=1, initial=0)
    used = np.flatnonzero(sizes > _DEPENDENT**1.5 * sizes.max(initial=0))
    if not len(used):
        return used
    triangle, order = linalg.qr((rows[used] / sizes[used, None]).T, mode="r", pivoting=True)
    return np.sort(used[order[: int((abs(triangle.diagonal()) > _DEPENDENT).sum())]])


def _in_standard_form(
    qics: Any, cones: list[Any], data: dict[str, Any]
) -> tuple[dict[str, Any], Any] | None:
    """The model with the cones' own entries s as its variables, and M with ``x = M·(s − h)``.

    A step then solves for the equations alone. None unless those are far fewer than the variables.
    """
    pieces = [
        sparse.eye_array(size)
        if kind == "r"
        else qics.vectorize.get_full_to_compact_op(
            math.isqrt(size // (1 + (kind == "h"))), kind == "h"
        )
        for cone in cones
        for size, kind in zip(cone.dim, cone.type, strict=True)
    ]
    packed, width = sparse.block_diag(pieces, "csr"), len(data["c"])
    spare = packed.shape[0] - width
    if not 0 <= spare < width / 2 - len(data["b"]):
        return None
    basis, triangle = linalg.qr((packed @ -data["G"]).toarray())
    if not abs(triangle.diagonal()).min() > _INVERTIBLE * abs(triangle.diagonal()).max():
        return None
    back = linalg.solve_triangular(triangle[:width], basis[:, :width].T) @ packed
    A = np.vstack([data["A"] @ back, basis[:, width:].T @ packed])
    b = np.vstack([data["b"], np.zeros((spare, 1))]) + A @ data["h"]
    c = back.T @ data["c"]
    return {"c": c, "A": A, "b": b, "offset": -(c.T @ data["h"]).item()}, back


def _touching(cone: Any, s: list[Any], z: list[Any]) -> Array:
    """The point at which the barrier's gradient is a multiple of z.

    The tangent plane there accounts for z exactly. That at the last iterate s would be off by the
    square root of the gap.
    """

    def dot(one: list[Any], other: list[Any]) -> float:
        return float(sum(np.vdot(a, b).real for a, b in zip(one, other, strict=True)))

    mu, inside = dot(s, z) / cone.nu, s
    for _ in range(_CENTRING_STEPS if mu > 0 else 0):
        cone.set_point(s, [part / mu for part in z])
        if not cone.get_feas():
            s = inside
            break
        off = [g + part / mu for g, part in zip(cone.grad_ip(cone.zeros()), z, strict=True)]
        try:
            cone.invhess_prod_ip(step := cone.zeros(), off)
        except (TypeError, ValueError):  # Its Hessian has no factors in floats.
            break
        length = max(dot(step, off), 0.0) ** 0.5
        share = 1 / (1 + length) if length > 0.5 else 1.0
        inside, s = s, [part - share * move for part, move in zip(s, step, strict=True)]
        if length < _CENTRED:
            break
    return np.concatenate([np.ascontiguousarray(part).view(float).ravel() for part in s])


def run(program: Program, call: Call) -> Outcome:
    qics = import_extra("qics", "qics")
    given = bounds.as_rows(program).program
    if not given.kinds and not len(given.rows(Nonneg)):  # It needs some cone.
        given = given.with_more_rows(sparse.csr_array((1, given.width)), [1.0], [Nonneg(1)])
    given, row_map, cones = _in_its_cones(qics.cones, given)
    count = len(given.rows(Zero))
    A = given.A[:count].toarray()
    kept = _independent(A, given.b[:count])
    G, h = sparse.csr_matrix(-given.A[count:]), given.b[count:, None]
    data = {"c": given.c[:, None], "A": -A[kept], "b": given.b[kept, None], "G": G, "h": h}
    standard = _in_standard_form(qics, cones, data)
    model = qics.Model(cones=cones, **(standard[0] if standard else data))
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        solver = qics.Solver(model, **{"verbose": 2 * call.verbose} | call.options)
        try:
            found = solver.solve()
        except (TypeError, ValueError, ArithmeticError):  # as when a factorisation fails
            return Outcome(record.FAILED)
        curved = [
            isinstance(block, Curved) for block in given.blocks if not isinstance(block, Zero)
        ]
        points = zip(cones, found["s_opt"], found["z_opt"], strict=False)
        touching = [_touching(*each) for each, own in zip(points, curved, strict=True) if own]
    y = np.append(np.zeros(count), found["z_opt"].vec)
    y[kept] = found["y_opt"].ravel()[: len(kept)]
    status = _STATUSES.get(found["sol_status"], _EXITS.get(found["exit_status"], record.INACCURATE))
    stats = {
        "solve_time": found["solve_time"],
        "num_iters": found["num_iter"],
        "touching": touching,
    }
    x = standard[1] @ (found["x_opt"] - h) if standard else found["x_opt"]
    return Outcome(status, x.ravel(), (y @ row_map)[: len(program.b)], None, stats)


QICS = Solver(
    "QICS",
    run,
    cones=frozenset({Soc, Exp, Psd, Curved}),
    names=OptionNames(
        time=("max_time",), iterations=("max_iter",), tolerances=("tol_gap", "tol_feas")
    ),
    tighter={"tol_gap": 1e-10, "tol_feas": 1e-10},
)
