"""LP, MPS and CBF files from a program whose cones are second-order ones.

Each cone stands on plain variables, with signs on its heads. That is the form which Gurobi, CPLEX,
Xpress and SCIP recognise as convex.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from mincone.conic.cones import Exp, Nonneg, Rotated, Soc, Zero
from mincone.conic.program import Program
from mincone.conic.transforms.logic import with_sets
from mincone.conic.transforms.plain import on_variables
from mincone.files import FilePath
from mincone.formats import names
from mincone.formats.cbf import model as cbf
from mincone.formats.converting import Named
from mincone.formats.unpacking import write_chunks

_OBJECTIVE = "objective"
_A_LINE = 2  # terms; readers take 510 characters
Products = list[tuple[float, int, int]]


def _lines(matrix: Any) -> Iterator[list[tuple[float, int]]]:
    data, at = matrix.data.tolist(), matrix.indices.tolist()
    for start, end in pairwise(matrix.indptr.tolist()):
        yield list(zip(data[start:end], at[start:end], strict=True))


class _Table:
    """What both LP and MPS files hold."""

    def __init__(self, named: Named, kind: str) -> None:
        plain, self.sense = on_variables(with_sets(named.program).program), named.sense
        program = plain.linear
        if kind == "lp" and program.offset:  # Gurobi would pass over a plain constant.
            offset, program = program.offset, replace(program.widened(1), offset=0.0)
            program.c[-1], program.lower[-1], program.upper[-1] = offset, 1, 1
        self.program = program
        self.cones: list[Products] = []  # each is ≤ 0
        for block, columns, factors in plain.cones:
            last = int(isinstance(block, Rotated))
            for at, own in zip(columns.tolist(), factors.tolist(), strict=True):
                squares = [
                    (a * a, j, j) for a, j in zip(own[last + 1 :], at[last + 1 :], strict=True)
                ]
                self.cones.append([*squares, (-own[0] * own[last], at[0], at[last])])
        logic, height = program.logic, len(program.b)
        self.switched = (
            list(zip(logic.switches.tolist(), logic.columns.tolist(), strict=True)) if logic else []
        )
        self.sets = [(each.order, each.members.tolist()) for each in logic.sets] if logic else []
        self.x = names.safe(named.columns, program.width, kind, "mincone_x")
        count = height + len(self.cones) + len(self.switched) + len(self.sets)
        self.rows = names.safe(named.rows, count, kind, "mincone_row", [_OBJECTIVE])
        pairs = [
            *zip(named.columns, self.x, strict=False),
            *zip(named.rows, self.rows, strict=False),
        ]
        self.renamed = [
            (old, new) for old, new in pairs if old and old != new and not new.startswith(old + "~")
        ]
        self.equal = np.isin(np.arange(height), program.rows(Zero)).tolist()
        self.sides, self.costs = (0.0 - program.b).tolist(), (self.sense * program.c + 0.0).tolist()
        diagonal = np.zeros(0) if program.P is None else self.sense * program.P.diagonal()
        self.squares = [(a, j, j) for j, a in enumerate(diagonal.tolist()) if a]  # twice their size
        self.ends = list(zip(program.lower.tolist(), program.upper.tolist(), strict=True))
        switches = {z for z, _ in self.switched}
        self.binary = [j in switches for j in range(program.width)]
        self.other_names = iter(self.rows[height:])


def _wrapped(words: Iterable[str]) -> str:
    return "".join(
        ("\n  " if at and not at % _A_LINE else " ") + word for at, word in enumerate(words)
    )


def _signed(a: float) -> str:
    return f"{'-' if a < 0 else '+'} {abs(a)!r}"


def _lp(table: _Table) -> Iterator[str]:
    x, program = table.x, table.program

    def terms(pairs: list[tuple[float, int]]) -> str:
        return _wrapped(f"{_signed(a)} {x[j]}" for a, j in pairs or [(0.0, 0)])

    def products(own: Products) -> str:
        words = (f"{_signed(a)} {x[i]}{' ^2' if i == j else f' * {x[j]}'}" for a, i, j in own)
        return f" [{_wrapped(words)} ]"

    yield f"{'Minimize' if table.sense > 0 else 'Maximize'}\n {_OBJECTIVE}:"
    yield terms([(a, j) for j, a in enumerate(table.costs)])  # This keeps the variables' order.
    yield f"\n  +{products(table.squares)} / 2" * bool(table.squares)
    yield "\nSubject To\n"
    for name, own, equal, side in zip(
        table.rows, _lines(program.A), table.equal, table.sides, strict=False
    ):
        yield f" {name}:{terms(own)} {'=' if equal else '>='} {side!r}\n"
    for cone in table.cones:
        yield f" {next(table.other_names)}:{products(cone)} <= 0\n"
    for z, j in table.switched:
        yield f" {next(table.other_names)}: {x[z]} = 0 -> {x[j]} = 0\n"
    yield "Bounds\n"
    for name, (lower, upper) in zip(x, table.ends, strict=True):
        free = lower == -math.inf and upper == math.inf
        yield (
            f" {name} free\n"
            if free
            else f" {lower!r} <= {name} <= {'+inf' if upper == math.inf else repr(upper)}\n"
        )
    for title, binary in ("Generals", False), ("Binaries", True):
        if own_names := [
            x[j] for j in np.flatnonzero(program.integer) if table.binary[j] == binary
        ]:
            yield f"{title}\n{_wrapped(own_names)}\n"
    yield "SOS\n" * bool(table.sets)
    for order, members in table.sets:
        weighted = (f"{x[j]}:{at}" for at, j in enumerate(members, 1))
        yield f" {next(table.other_names)}: S{order}::{_wrapped(weighted)}\n"
    yield "End\n"


def _mps(table: _Table) -> Iterator[str]:
    x, program = table.x, table.program
    cones, switched = (
        [next(table.other_names) for _ in own] for own in (table.cones, table.switched)
    )
    yield "NAME mincone\n" + "OBJSENSE\n    MAX\n" * (table.sense < 0) + f"ROWS\n N  {_OBJECTIVE}\n"
    yield from (
        f" {'GE'[equal]}  {name}\n" for name, equal in zip(table.rows, table.equal, strict=False)
    )
    yield from (
        f" {kind}  {name}\n" for kind, own in (("E", switched), ("L", cones)) for name in own
    )
    held: dict[int, list[str]] = {}
    for name, (_, j) in zip(switched, table.switched, strict=True):
        held.setdefault(j, []).append(name)
    yield "COLUMNS\n"
    within = False
    for j, (own, integer) in enumerate(
        zip(_lines(program.A.tocsc()), program.integer.tolist(), strict=True)
    ):
        yield f"    MARKER    'MARKER'                 '{'INTORG' if integer else 'INTEND'}'\n" * (
            integer != within
        )
        entries = [(_OBJECTIVE, table.costs[j]), *((table.rows[i], a) for a, i in own)]
        yield "".join(
            f"    {x[j]:<8}  {row:<8}  {a!r}\n"
            for row, a in [*entries, *((n, 1.0) for n in held.get(j, ()))]
        )
        within = integer
    yield "    MARKER    'MARKER'                 'INTEND'\n" * within + "RHS\n"
    sides = [
        (_OBJECTIVE, -table.sense * program.offset),
        *zip(table.rows, table.sides, strict=False),
    ]
    yield from (f"    RHS       {name:<8}  {side!r}\n" for name, side in sides if side)
    yield "BOUNDS\n"
    for name, (lower, upper), binary in zip(x, table.ends, table.binary, strict=True):
        if binary and lower < upper:
            yield f" BV BND       {name}\n"
            continue
        for end, open_kind, kind in (lower, "MI", "LO"), (upper, "PL", "UP"):
            yield (
                f" {open_kind} BND       {name}\n"
                if math.isinf(end)
                else f" {kind} BND       {name:<8}  {end!r}\n"
            )
    yield "SOS\n" * bool(table.sets)
    for order, members in table.sets:
        yield f" S{order} {next(table.other_names)}\n"
        yield from (f"    {x[j]:<8}  {at}\n" for at, j in enumerate(members, 1))
    titles = ["QMATRIX", *(f"QCMATRIX   {name}" for name in cones)]
    for title, products in zip(titles, [table.squares, *table.cones], strict=True):
        yield f"{title}\n" * bool(products)
        for a, i, j in products:
            both = [(i, j, a)] if i == j else [(i, j, a / 2), (j, i, a / 2)]
            yield from (f"    {x[u]:<8}  {x[v]:<8}  {value!r}\n" for u, v, value in both)
    yield "INDICATORS\n" * bool(switched)
    yield from (
        f" IF {name:<8}  {x[z]:<8}  0\n"
        for name, (z, _) in zip(switched, table.switched, strict=True)
    )
    yield "ENDATA\n"


def _as_cbf(program: Program, sense: float) -> cbf.Model:
    for sign, ends in (1.0, program.lower), (-1.0, program.upper):
        at = np.flatnonzero(np.isfinite(ends))
        rows = sign * sparse.eye_array(program.width, format="csr")[at]
        program = program.with_more_rows(rows, -sign * ends[at], [Nonneg(len(at))])
    kinds = {Zero: "L=", Nonneg: "L+", Soc: "Q", Rotated: "QR", Exp: "EXP"}
    order, factors, blocks = np.arange(len(program.b)), np.ones(len(program.b)), []
    for block, rows in program.spans():
        kind = kinds[type(block)]
        blocks += (
            [cbf.Block(kind, block.cones)]
            if kind[0] == "L"
            else [cbf.Block(kind, block.size)] * block.cones
        )
        factors[rows[:, 0]] = 0.5 if kind == "QR" else 1.0  # QR is 2·a·b ≥ c².
        order[rows] = rows[:, ::-1] if kind == "EXP" else rows
    A, b = program.A[order].sorted_indices().tocoo(), factors * program.b[order]
    data = {
        "INT": (np.flatnonzero(program.integer)[:, None], np.zeros(int(program.integer.sum()))),
        "OBJACOORD": (np.flatnonzero(program.c)[:, None], sense * program.c[program.c != 0]),
        "ACOORD": (np.column_stack([A.row, A.col]), A.data * factors[A.row]),
        "BCOORD": (np.flatnonzero(b)[:, None], b[b != 0]),
    }
    return cbf.Model(
        sense="MIN" if sense > 0 else "MAX",
        offset=float(sense * program.offset) or None,
        blocks={"VAR": [cbf.Block("F", program.width)], "CON": blocks},
        data={key: cbf.Coordinates(*own) for key, own in data.items() if len(own[1])},
    )


def write(named: Named, kind: str, path: FilePath) -> list[tuple[str, str]]:
    """Each name that had to change, with its new form."""
    if kind == "cbf":
        cbf.write(_as_cbf(named.program, named.sense), path)
        return []
    table = _Table(named, kind)
    write_chunks(path, (_lp if kind == "lp" else _mps)(table))
    return table.renamed
