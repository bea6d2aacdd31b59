"""Any model file as a program with second-order cones only, which keeps the file's names."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mincone.conic import dust
from mincone.conic.cones import Exp, Power, Psd, Rotated, Soc
from mincone.conic.lowering.powers import Options
from mincone.conic.program import Program
from mincone.conic.scaling import sizes
from mincone.conic.scaling import units as scaling
from mincone.conic.transforms import cuts, expansion, logic
from mincone.control import Clock
from mincone.errors import InputError
from mincone.formats.algebraic import Algebraic
from mincone.formats.cbf import conversion
from mincone.formats.cbf import solving as cbf_solving
from mincone.formats.cbf.model import Model as Cbf
from mincone.model.linear import sides
from mincone.model.model import Model


@dataclass(frozen=True)
class Named:
    """The program's first columns and rows have the file's names. An empty name is none."""

    program: Program
    sense: float  # The file's objective is this times the program's.
    columns: list[str]
    rows: list[str]
    notes: list[str]
    power_cones: int = 0  # replaced
    cones: int = 0  # quadratic cones in the place of all that were replaced
    error: float = 0.0  # the largest relative change of a weight by rounding
    scaled: bool = False
    exp: conversion.Logarithms | None = None


def _notes_on_equations(model: Model) -> list[str]:
    if model.outers:
        raise InputError(
            "the objective is convex only without the function around it, which no format holds"
        )
    for each in model.determined:
        if each.doubtful:
            raise InputError(
                f"the equation {model.name(each.equation.owner)} is convex only while the "
                f"bounds of {model.label(each.variable)} do not bind, which takes a solve to check"
            )
    loose = [model.label(each.variable) for each in model.determined if each.equation.body.terms]
    more = f" and {len(loose) - 1} more" * (len(loose) > 1)
    note = "the equations that define {} were relaxed, so compute their values from the others"
    return [note.format(loose[0] + more)] if loose else []


def _named(given: Algebraic | Cbf, kind: str, options: Options) -> tuple[Named, Any]:
    """With what names a column in a message."""
    if isinstance(given, Cbf):
        names = [f"x{at}" for at in range(given.count("VAR"))]
        program = cbf_solving.problem_of(given, options).program
        return Named(program, 1.0 if given.sense == "MIN" else -1.0, names, [], []), None
    model = given.as_model(options=options, keeps_squares=kind != "cbf")
    owners = (model.sides[at].owner for at in sides(model.lines)[0].tolist())
    rows = [owner.name if owner else "" for owner in owners]
    notes = [*given.notes, *model.notes, *_notes_on_equations(model)]
    names = [column.name for column in given.columns]
    return Named(model.program, given.sense, names, rows, notes), model.own_label


def _in_good_units(named: Named) -> tuple[Program, Any]:
    """And the rows' units. What the file itself names keeps its unit."""
    program, own = named.program, np.arange(named.program.width) < len(named.columns)
    units = scaling.units(program, sizes.estimate(dust.removed(program)), keep=own)
    rows = conversion.rounded(program, units.rows)
    rows[np.flatnonzero(named.rows)] = 1
    if not named.rows:
        rows[program.linear] = 1
    columns = np.exp2(np.round(np.log2(units.columns)))
    return scaling.apply(program, scaling.Scaling(columns, rows, 1.0)).program, rows


def convert(
    given: Algebraic | Cbf, kind: str, options: Options, exp: bool, widen: float, scale: bool
) -> Named:
    """For a file of this `kind`. With `exp`, logarithms are approximated."""
    (named, label), clock = _named(given, kind, options), Clock()
    program, target = named.program, f"an {kind.upper()} file"
    if Psd in program.kinds:
        raise InputError(f"{target} cannot hold semidefinite matrices")
    if Exp in program.kinds and kind != "cbf" and not exp:
        raise InputError(
            f"{target} cannot hold logarithms and exponentials; --exp approximates them"
        )
    if kind == "cbf" and len(loose := logic.unbounded_columns(program)):
        what = logic.unbounded_behind(program, label, int(loose[0]))
        raise InputError(f"a CBF file cannot hold logic, and no bound is proven for {what}")
    lowered = logic.with_big_ms if kind == "cbf" else logic.with_reach
    program, rows = lowered(program).program, None
    powers = sum(block.cones for block, _ in program.spans(Power))
    clock.tick("estimating sizes")
    if scale := scale and bool(program.kinds):
        program, rows = _in_good_units(replace(named, program=program))
        program = cuts.with_cuts(program).program
    clock.tick("finding cones")
    rule, described = None, None
    if exp and Exp in program.kinds:
        _, y, z = (
            (np.ones(len(program.b)) if rows is None else rows)[program.rows(Exp)].reshape(-1, 3).T
        )
        chosen = conversion.logarithms_for(program, options, widen)
        ranges = np.outer(z / y, [chosen.low, chosen.high]).tolist()
        rule = chosen.rule
        described = conversion.Logarithms(
            len(y), chosen.cones_each, chosen.error, ranges, chosen.covers
        )
    added = expansion.expand(program, rule)
    before, after = (
        sum(b.cones for b, _ in p.spans(Rotated, Soc)) for p in (program, added.program)
    )
    if not np.isfinite(added.program.A.data).all():
        raise InputError("the file's numbers span too wide a range to be scaled; try --no-scale")
    return Named(
        added.program,
        named.sense,
        named.columns,
        named.rows,
        named.notes,
        powers,
        after - before,
        added.error,
        scale,
        described,
    )
