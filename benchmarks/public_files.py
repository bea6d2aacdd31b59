"""Public collections of continuous models, as CVXPY problems."""

import csv
import gzip
import tempfile
from pathlib import Path
from typing import Any

import cvxpy as cp
import highspy
import numpy as np
from scipy import io, sparse

from mincone.conic.cones import Exp, Rotated, Soc, Zero
from mincone.conic.lowering.powers import Options
from mincone.conic.program import Program
from mincone.conic.transforms import bounds
from mincone.formats.cbf import reader
from mincone.formats.cbf.program import NONLINEAR, cones_of, whole_program

_NO_LIMIT = 1e19


def optima(folder: Path) -> dict[Path, float]:
    """By file. An infeasible minimisation has the optimum inf."""
    with open(folder / "reference.csv") as lines:
        return {folder / line["file"]: float(line["optimum"]) for line in csv.DictReader(lines)}


def _vector(values: Any) -> np.ndarray:
    return np.ravel(values.toarray() if sparse.issparse(values) else values).astype(float)


def _ranges(x: cp.Variable, *groups: tuple[Any, Any, Any]) -> list[Any]:
    """Each group is a matrix, or None for x itself, with lower and upper sides."""
    limits = []
    for matrix, *sides in groups:
        matrix = sparse.csr_array(
            sparse.eye_array(x.size) if matrix is None else matrix, dtype=float
        )
        low, high = map(_vector, sides)
        if (same := low == high).any():
            limits.append(matrix[same] @ x == low[same])
        for sign, side in ((1, low), (-1, high)):
            if (some := ~same & (abs(side) < _NO_LIMIT)).any():
                limits.append(sign * matrix[some] @ x >= sign * side[some])
    return limits


def _from_matlab(path: Path) -> cp.Problem:
    data = io.loadmat(path, squeeze_me=False, struct_as_record=False)
    if "Problem" in data:  # as the SuiteSparse collection keeps a linear program
        lp = data["Problem"][0, 0]
        more, x = lp.aux[0, 0] if hasattr(lp, "aux") else lp, cp.Variable(lp.A.shape[1])
        limits = _ranges(x, (lp.A, lp.b, lp.b), (None, more.lo, more.hi))
        return cp.Problem(cp.Minimize(_vector(more.c) @ x), limits)
    x = cp.Variable(data["P"].shape[0])
    squares = cp.quad_form(x, data["P"].astype(float), assume_PSD=True)
    cost = squares / 2 + _vector(data["q"]) @ x + _vector(data["r"])[0]
    return cp.Problem(cp.Minimize(cost), _ranges(x, (data["A"], data["l"], data["u"])))


def _from_mps(path: Path) -> cp.Problem:
    highs = highspy.Highs()
    highs.silent()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "a.mps").write_bytes(gzip.decompress(path.read_bytes()))
        highs.readModel(f"{folder}/a.mps")
    lp = highs.getLp()
    x, entries = cp.Variable(lp.num_col_), lp.a_matrix_
    A = sparse.csc_array((entries.value_, entries.index_, entries.start_), (lp.num_row_, x.size))
    limits = _ranges(x, (A, lp.row_lower_, lp.row_upper_), (None, lp.col_lower_, lp.col_upper_))
    return cp.Problem(cp.Minimize(_vector(lp.col_cost_) @ x + lp.offset_), limits)


def in_cvxpy(program: Program, sense: str) -> cp.Problem:
    """For a program with linear, second-order and exponential cones."""
    whole, program = np.flatnonzero(program.integer), bounds.as_rows(program).program
    x, limits = cp.Variable(program.width, integer=len(whole) > 0 and (whole,)), []
    for block, rows in program.spans():
        flat = rows.ravel()
        u = cp.reshape(program.A[flat] @ x + program.b[flat], rows.T.shape, order="F")
        if isinstance(block, Rotated):
            limits.append(cp.SOC(u[0] + u[1], cp.vstack([u[:1] - u[1:2], 2 * u[2:]])))
        elif isinstance(block, Soc):
            limits.append(cp.SOC(u[0], u[1:]))
        elif isinstance(block, Exp):
            limits.append(cp.ExpCone(u[0], u[1], u[2]))
        else:
            limits.append(u == 0 if isinstance(block, Zero) else u >= 0)
    cost = program.c @ x + program.offset
    return cp.Problem(cp.Minimize(cost) if sense == "MIN" else cp.Maximize(-cost), limits)


def of_cbf(model: Any) -> cp.Problem:
    return in_cvxpy(whole_program(model, cones_of(model, NONLINEAR, Options())), model.sense)


def problem(path: Path) -> cp.Problem:
    if ".cbf" in path.suffixes:
        return of_cbf(reader.read(path))
    return (_from_mps if ".mps" in path.suffixes else _from_matlab)(path)
