"""MPS and LP files, through SCIP's readers."""

import io
import re
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import pyscipopt

from mincone import files
from mincone.control import without_collector
from mincone.errors import InputError, quote
from mincone.files import FilePath, display_name
from mincone.formats.algebraic import Algebraic, Column, Linear
from mincone.formats.unpacking import unpacked
from mincone.model.expressions import Leaf, Node, linear
from mincone.model.linear import Variable
from mincone.model.parts import Between, Indicator, Part
from mincone.scip.printed import Listing, as_number

_EPSILON = 1e-20  # the least that SCIP allows; it drops coefficients up to this size
_EXACT = {"numerics/epsilon": _EPSILON, "numerics/sumepsilon": 1e-17}
_ENDS = {"lp": ("End", r"(?im)^[ \t]*end[ \t]*(\\.*)?$"), "mps": ("ENDATA", r"(?m)^ENDATA")}
_SENSE = r"(?im)^[^\\\n]*?\b(min|max)(imi[sz]e|imum)?\b"
# Sections that SCIP lacks, and may take for something else.
_FOREIGN = {
    "lp": r"(?im)^[ \t]*((general|nonlinear) constraints?|gencons|pwlobj|pwl|scenarios?"
    r"|nonlinear objective|(min|max)\w* multi-objectives)\b(?!\s*:)",
    "mps": r"(?m)^(GENCONS|PWLOBJ|PWLNAM|PWLCON|SCENARIOS|CSECTION|NL[A-Z]+|SETS)\b",
}
_OBJECTIVES = {"quadobj": "quadobjvar", "qmatrix": "qmatrixvar"}  # its row and variable for one
_SMALL = r"(?<![\w.])([\d.]+[eE]-\d\d+|\d*\.0{19}\d*)"
# Text that holds no coefficient, or else a small one.
_COEFFICIENTS = {
    "lp": rf"\\.*|{_SMALL}(?=[ \t]*[A-Za-z_])",
    "mps": rf"(?m)^\*.*|^(?:RHS|RANGES|BOUNDS)\b.*(?:\n[ \t*].*)*|{_SMALL}(?!\S)",
}


def _refuse_what_is_dropped(text: str, kind: str) -> None:
    if not re.search(r"[eE]-0*[1-9]\d|0{19}", text):
        return
    for found in re.finditer(_COEFFICIENTS[kind], text):
        if found[1] and found[1].count(".") <= 1 and 0 < float("0" + found[1]) <= _EPSILON:
            line = text.count("\n", 0, found.start()) + 1
            raise InputError(
                f"line {line}: SCIP's reader would drop the coefficient {quote(found[1])}, since it"
                f" is not above {_EPSILON:g}; remove it, or write its row in other units"
            )


def _loaded(text: str, kind: str) -> Any:
    (last, pattern), wanted = _ENDS[kind], "objective" if kind == "lp" else "ROWS"
    if foreign := re.search(_FOREIGN[kind], text):
        raise InputError(f"mincone cannot read the section {quote(foreign[1])}")
    if not re.search(_SENSE if kind == "lp" else r"(?m)^ROWS", text):
        raise InputError(f"this is no {kind.upper()} file, since it has no {wanted}")
    if not re.search(pattern, text):
        raise InputError(f"the file is cut short, since it has no line {last}")
    _refuse_what_is_dropped(text, kind)
    model, said = pyscipopt.Model(), io.StringIO()
    model.redirectOutput()
    model.setParams(_EXACT | {"display/verblevel": 5})
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(said), redirect_stderr(said):
        (copy := Path(folder) / f"model.{kind}").write_text(text + "\n", "utf-8")
        try:
            model.readProblem(str(copy))
        except Exception:  # PySCIPOpt raises several kinds.
            failed = True
        else:
            failed = False
    model.hideOutput()
    # It reads on past some faults, with a warning.
    fault = re.search(r"(?im)^.*?((syntax )?error|warning|ignored)\b.*$", said.getvalue())
    if failed or (fault and re.search("(?i)error|ignored", fault[0])):
        reason = re.sub(r"^\[\S+\] ERROR: ", "", fault[0]) if fault else "SCIP cannot read it"
        raise InputError(quote(reason, 200).strip("'\""))
    return model


class _Reader:
    def __init__(self, model: Any) -> None:
        self._model, self._variables = model, model.getVars()
        self._columns = {
            each.ptr(): Column(each.name, self._known(each)) for each in self._variables
        }
        self._hidden: set[int] = set()  # the variables that SCIP has added

    @staticmethod
    def _known(variable: Any) -> Variable:
        ends = map(as_number, (variable.getLbOriginal(), variable.getUbOriginal()))
        return Variable(next(ends), next(ends), variable.vtype() in ("BINARY", "INTEGER"))

    def _linear(self, row: Any) -> Linear:
        model = self._model
        pairs = zip(model.getConsVals(row), model.getConsVars(row), strict=True)
        terms = [(a, self._columns[v.ptr()]) for a, v in pairs if v.ptr() not in self._hidden]
        return Linear(
            None, row.name, terms, as_number(model.getLhs(row)), as_number(model.getRhs(row))
        )

    def _indicator(self, row: Any, found: Indicator) -> Part:
        held = self._linear(self._model.getLinearConsIndicator(row))
        name = held.name.removeprefix("indlin_")
        return Indicator(
            None,
            name,
            found.binary,
            found.value,
            Between(None, name, linear(held.terms), held.lower, held.upper),
        )

    def read(self) -> Algebraic:
        model, rows = self._model, self._model.getConss(False)
        kinds = [row.getConshdlrName() for row in rows]
        indicators = [row for row, kind in zip(rows, kinds, strict=True) if kind == "indicator"]
        self._hidden = {model.getSlackVarIndicator(row).ptr() for row in indicators}
        held = set(map(model.getLinearConsIndicator, indicators))
        listing: Any = (
            Listing(model, list(self._columns.values())) if set(kinds) - {"linear"} else {}
        )
        costs = {each.name: each for each in self._variables if each.getObj()}
        parts, squares = list[Part](), []
        for row, kind in zip(rows, kinds, strict=True):
            if kind == "linear":
                parts += [] if row in held else [self._linear(row)]
            elif kind == "indicator":
                parts.append(self._indicator(row, listing[row]))
            elif kind == "nonlinear" and _OBJECTIVES.get(row.name) in costs:
                self._hidden.add((stand_in := costs.pop(_OBJECTIVES[row.name])).ptr())
                squares.append(_without(listing[row].body, self._columns[stand_in.ptr()]))
            else:
                parts.append(listing[row])
                parts[-1].handle = None
        cost = linear(
            [(v.getObj(), self._columns[v.ptr()]) for v in costs.values()], model.getObjoffset(True)
        )
        own = sorted(
            (v for v in self._variables if v.ptr() not in self._hidden), key=lambda v: v.getIndex()
        )
        sense = 1.0 if model.getObjectiveSense() == "minimize" else -1.0
        return Algebraic(
            [self._columns[v.ptr()] for v in own], parts, Node("sum", [cost, *squares]), sense
        )


def _without(tree: Any, column: Column) -> Any:
    """With 0 for this column."""
    if isinstance(tree, Node):
        return Node(tree.operation, [_without(each, column) for each in tree.arguments])
    return 0.0 if isinstance(tree, Leaf) and tree.variable is column else tree


@without_collector()
def read(path: FilePath, kind: str) -> Algebraic:
    text = files.decode(unpacked(path), display_name(path))
    try:
        model = _loaded(text, kind)
        return _Reader(model).read()
    except InputError as reason:
        raise InputError(f"{display_name(path)}: {reason}") from None
