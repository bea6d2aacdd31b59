"""Seeded models from the files that their libraries write, and SCIP on our conversions of those."""

import tempfile
from pathlib import Path

import pyscipopt

import mincone
from mincone.conic.lowering.powers import Options
from mincone.errors import InputError
from mincone.formats import converting, solving, writers
from tools.differential.libraries import SECONDS, WRITERS
from tools.differential.models import Model
from tools.differential.writer import UnwritableError, Writer

_GAP = 1e-3  # SCIP holds our cones only to its absolute tolerance.


class _Ordinary(Model):
    """In units that SCIP solves, and that the libraries print in full."""

    def unit(self):
        return 10 ** self.rng.uniform(-1, 1)

    large_count = offset = Model.count


def _written(seed, folder):
    library = ("pyomo", "gurobipy", "pyscipopt")[seed % 3]
    writer = WRITERS[library](seed)
    writer.native = writer.native and library == "pyomo"  # Neither LP nor MPS has functions.
    if library == "pyomo":
        writer.calls, writer.unless = False, lambda *given: Writer.unless(writer, *given)
    try:
        model = _Ordinary(writer, seed)
    except UnwritableError:
        return None, None
    path = Path(folder) / ("model." + ("nl" if library == "pyomo" else ("lp", "mps")[seed % 2]))
    if library == "pyscipopt":
        if any(
            c.isNonlinear() and not writer.model.checkQuadraticNonlinear(c)
            for c in writer.model.getConss()
        ):
            return None, None
        writer.model.writeProblem(str(path), verbose=False)
    elif library == "gurobipy" and (writer.model.update() or writer.model.IsNLP):
        return None, None
    else:
        writer.model.write(str(path))
    return model, path


def _by_scip(path):
    (model := pyscipopt.Model()).hideOutput()
    model.readProblem(str(path))
    # At its default tolerance, SCIP opens a big M of 1e6, in the original file too.
    model.setParams({"limits/gap": 1e-5, "limits/time": SECONDS, "numerics/feastol": 1e-8})
    model.optimize()
    return model.getObjVal() if model.getStatus() in ("optimal", "gaplimit") else None


def from_a_file(seed, solver):
    with tempfile.TemporaryDirectory() as folder:
        model, path = _written(seed, folder)
        if model is None or model.status != "optimal":
            return "unwritable", ""
        try:
            found = mincone.solve_file(path, solver, SECONDS, 1e-4)
            kind = ("lp", "mps")[seed // 2 % 2]
            named = converting.convert(solving.read(path), kind, Options(), True, 1.0, True)
        except InputError as refusal:
            return "refused", str(refusal)
        writers.write(named, kind, target := Path(folder) / f"converted.{kind}")
        # Beyond its range, an approximated logarithm is only a relaxation.
        exact = not named.exp or named.exp.covers
        values = [found.objective, *([_by_scip(target)] if exact else [])]
    note = f"{path.name}: {found.status} {values} for {model.optimum * model.factor}"
    error = _GAP * (abs(model.optimum) + model.size)
    if any(
        each is not None and abs(each / model.factor - model.optimum) > error for each in values
    ):
        return "wrong", note
    return "right" if found.status == "optimal" and None not in values else "flagged", note
