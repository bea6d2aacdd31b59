"""Replacing a model's power cones, and its exponential ones if asked, with quadratic cones.

Everything keeps its index and its meaning, and what is new goes at the end. A replaced cone under
VAR becomes free variables. One under CON becomes equations that define new variables. Each new
variable is measured in a unit that should bring it near 1.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from mincone.conic.cones import Exp, Nonneg, Power, Rotated, Soc
from mincone.conic.lowering.powers import Options
from mincone.conic.program import Array, Program
from mincone.conic.scaling import sizes
from mincone.conic.scaling import units as scaling
from mincone.conic.transforms import cuts, expansion, logarithms
from mincone.control import Clock
from mincone.errors import InputError, LimitError
from mincone.formats.cbf.model import EXPONENTIALS, POWERS, Block, Coordinates, Model
from mincone.formats.cbf.program import NONLINEAR, Cones, cones_of, whole_program

# Variables, rows and coefficients in all. Estimating sizes takes far more memory than the file.
MAX_SCALED = 5_000_000

# A file cannot be centred again after a solve, so it gets the range of an integer model.
_CONTINUOUS_WIDENING = 100


@dataclass(frozen=True)
class Logarithms:
    """What stands for the exponential cones. It contains them, so it loses no solution."""

    cones: int  # replaced
    cones_each: int  # quadratic cones for each
    error: float  # the most that a logarithm is overstated within its range
    ranges: list[list[float]]  # for each cone, in the file's order, those of its argument
    covers: bool  # whether the file's bounds keep every argument in its range


@dataclass(frozen=True)
class Conversion:
    model: Model
    power_cones: int  # replaced
    cones: int  # quadratic cones in the place of all that were replaced
    error: float  # the largest relative change of a weight by rounding; 0 when exact
    scaled: bool = False
    exp: Logarithms | None = None


def rounded(program: Program, rows: Array) -> Array:
    """The units of the rows as powers of 2, which round nothing, where the cones allow it."""
    rows = np.exp2(np.round(np.log2(rows)))
    for block, at in program.spans(Power):
        rows[at[:, -1]] = np.exp2((np.log2(rows[at[:, :-1]]) * block.shares).sum(axis=1))
    return rows


def _units(model: Model, part: Cones, whole: Program | None) -> tuple[scaling.Scaling, Any]:
    """Units for the replaced cones and their columns, and the whole program in those units."""
    inner = part.program
    if whole is None:
        return scaling.Scaling.none(inner), None
    rows = scaling.units(whole, sizes.estimate(whole)).rows
    rows[: len(inner.b)] = rounded(inner, rows[: len(inner.b)])
    columns = np.ones(inner.width)
    columns[inner.A.indices] = np.exp2(np.round(np.log2(rows[inner.entry_rows])))
    columns[: np.searchsorted(part.entries, model.count("VAR"))] = 1  # the file's own variables
    scaled = scaling.apply(whole, scaling.Scaling(np.ones(whole.width), rows, 1.0))
    return scaling.Scaling(columns, rows[: len(inner.b)], 1.0), scaled.program


def logarithms_for(program: Program, options: Options, widen: float) -> logarithms.Logarithms:
    widen *= 1 if program.integer.any() else _CONTINUOUS_WIDENING
    return logarithms.choose(program, np.ones(1), options.tol, widen)


def _described(part: Cones, units: Array, chosen: logarithms.Logarithms) -> Logarithms:
    _, y, z = part.program.rows(Exp).reshape(-1, 3).T
    in_file = np.argsort(part.program.A.indices[part.program.A.indptr[y]])
    ranges = np.outer((units[z] / units[y])[in_file], [chosen.low, chosen.high])
    return Logarithms(len(y), chosen.cones_each, chosen.error, ranges.tolist(), chosen.covers)


def _cuts(scaled: Program | None, width: int) -> tuple[Any, Array]:
    """The rows of `cuts.with_cuts` that lie on the first `width` columns."""
    if scaled is None:
        return sparse.csr_array((0, width)), np.zeros(0)
    more = cuts.with_cuts(scaled).program
    A, b = more.A[len(scaled.b) :], more.b[len(scaled.b) :]
    usable = np.flatnonzero(np.diff(A[:, width:].indptr) == 0)
    return A[usable][:, :width], b[usable]


def _runs(flags: Any) -> list[Block]:
    """Blocks for new variables, of which those flagged are nonnegative."""
    runs = np.split(flags, np.flatnonzero(np.diff(flags)) + 1)
    return [Block("L+" if run[0] else "F", len(run)) for run in runs if len(run)]


def _extended(
    model: Model, kinds: Any, part: Cones, units: Array, added: expansion.Expansion, extra: Any
) -> Model:
    """The model with the `added` program in the place of the cones of these kinds."""
    n, m, program = model.count("VAR"), model.count("CON"), added.program
    own = int(np.searchsorted(part.entries, n))
    variable = np.concatenate([part.entries[:own], n + np.arange(program.width - own)])
    links = slice(own, len(part.entries))
    nonneg = added.nonneg.copy()
    nonneg[links.stop : part.program.width] = True  # the norms of the cones' tails
    blocks = {
        section: [
            Block(free, b.size) if b.kind in kinds else b for b in model.blocks.get(section, ())
        ]
        for section, free in (("VAR", "F"), ("CON", "L="))
    }
    blocks["VAR"] += _runs(nonneg[own:])

    for block, _ in program.spans(Rotated, Soc):
        blocks["CON"] += [
            Block("QR" if isinstance(block, Rotated) else "Q", block.size)
        ] * block.cones
    factor = np.ones(len(program.b))
    for _, at in program.spans(Rotated):
        factor[at[:, 0]] = 0.5  # QR is 2·a·b ≥ c².
    order = np.concatenate([program.rows(Rotated, Soc), program.rows(Nonneg)])
    if linear := len(program.rows(Nonneg)) + len(extra[1]):
        blocks["CON"].append(Block("L+", linear))
    A, cut = program.A[order].sorted_indices().tocoo(), extra[0].sorted_indices().tocoo()
    parts: list[Any] = [
        model.entries("ACOORD"),
        (np.column_stack([part.entries[links] - n, variable[links]]), -units[links]),
        (
            np.column_stack([m + A.row.astype(np.int64), variable[A.col]]),
            A.data * factor[order][A.row],
        ),
        (np.column_stack([m + len(order) + cut.row.astype(np.int64), cut.col]), cut.data),
    ]
    data = model.data | {"ACOORD": Coordinates(*map(np.concatenate, zip(*parts, strict=True)))}
    if len(at := np.flatnonzero(extra[1])):
        constants: Any = model.entries("BCOORD"), (m + len(order) + at[:, None], extra[1][at])
        data["BCOORD"] = Coordinates(*map(np.concatenate, zip(*constants, strict=True)))
    return replace(model, blocks=blocks, data=data)


def convert(
    model: Model, options: Options, *, exp: bool = False, widen: float = 1.0, scale: bool = True
) -> Conversion:
    """With `exp`, each logarithm is accurate to ``options.tol`` on a range that `widen` extends."""
    clock, kinds = Clock(), POWERS + EXPONENTIALS * exp
    part = cones_of(model, kinds, options)
    # What is left is all in version 3, which more programs read.
    plain = replace(model, weights={}, version=min(model.version, 3))
    if not part.number:
        return Conversion(plain, 0, 0, 0.0)

    clock.tick("estimating sizes")
    exponentials = len(part.program.rows(Exp)) // 3
    small = model.extent + model.coefficients <= MAX_SCALED
    if exponentials and scale and not small:
        raise LimitError(
            f"finding the ranges for --exp is limited to {MAX_SCALED:,} variables, rows and "
            "coefficients in all; --no-scale centres every range on 1"
        )
    whole = None
    if scale and small:
        rest = cones_of(model, set(NONLINEAR) - set(kinds), options)
        whole = whole_program(model, part, rest)
    with np.errstate(all="ignore"):
        units, scaled = _units(model, part, whole)
        inner = scaling.apply(part.program, units).program
    if not (
        np.isfinite(inner.A.data).all() and units.columns.all() and np.isfinite(units.columns).all()
    ):
        raise InputError("the file's numbers span too wide a range to be scaled; try --no-scale")

    clock.tick("finding cones")
    rule, described = None, None
    if exponentials:
        chosen = logarithms_for(scaled or inner, options, widen)
        rule, described = chosen.rule, _described(part, units.rows, chosen)
    added = expansion.expand(inner, rule)
    extra = _cuts(scaled, model.count("VAR"))
    converted = _extended(plain, kinds, part, units.columns, added, extra)
    cones = sum(block.cones for block, _ in added.program.spans(Rotated, Soc))
    powers = part.number - exponentials
    return Conversion(converted, powers, cones, added.error, whole is not None, described)
