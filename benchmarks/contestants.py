"""Three solvers on a model file with integers, each in a process of its own."""

import gzip
import multiprocessing
import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import pyscipopt

import mincone
from mincone.solving import choice
from mincone.solving.mip.drivers import GAP

TUNED = {"heuristics/mpec/freq": -1, "separating/aggregation/freq": -1, "limits/gap": GAP}
_OVERTIME = 20  # seconds, after which a process is ended


class Run(NamedTuple):
    seconds: float
    claim: str = ""  # "optimal" or "infeasible", if it makes one
    plans: tuple[tuple[float, float], ...] = ()  # when each was found, and its objective


Contestant = Callable[[Path, float], Run]


def ours(path: Path, limit: float, **more: Any) -> Run:
    choice._COMMERCIAL = ()  # as after a plain install
    began = time.perf_counter()
    found = mincone.solve_file(path, time_limit=limit, **more)
    seconds = time.perf_counter() - began
    claim = found.status * (found.status in ("optimal", "infeasible"))
    if found.objective is None or found.status == "infeasible":
        return Run(seconds, claim)
    before = seconds - found.progress[-1].seconds if found.progress else 0
    plans = [(before + m.seconds, m.objective) for m in found.progress if m.objective is not None]
    return Run(seconds, claim, (*plans, (seconds, found.objective)))


def scip(path: Path, limit: float) -> Run:
    began, model, plans = time.perf_counter(), pyscipopt.Model(), []

    def found(model: Any, _: Any) -> None:
        plans.append((time.perf_counter() - began, model.getSolObjVal(model.getBestSol())))

    model.hideOutput()
    model.readProblem(str(path))
    model.setParams(TUNED | {"limits/time": limit})
    model.attachEventHandlerCallback(found, [pyscipopt.SCIP_EVENTTYPE.BESTSOLFOUND])
    model.optimize()
    if model.getNSols():
        found(model, None)
    claims = {"optimal": "optimal", "gaplimit": "optimal", "infeasible": "infeasible"}
    return Run(time.perf_counter() - began, claims.get(model.getStatus(), ""), tuple(plans))


def shot(path: Path, limit: float) -> Run:
    import SHOTpy

    began, solver, plans = time.perf_counter(), SHOTpy.Solver(), []

    def found(*_: Any) -> None:
        plans.append((time.perf_counter() - began, solver.getPrimalBound()))

    solver.updateSetting("Termination.TimeLimit", float(limit))
    solver.updateSetting("Termination.ObjectiveGap.Relative", GAP)
    solver.updateSetting("Dual.MIP.NumberOfThreads", 1)
    solver.updateSetting("Model.Convexity.AssumeConvex", True)
    solver.setProblem(str(path))
    solver.registerCallback(SHOTpy.CallbackLocation.NewPrimalSolution, found)
    solver.solveProblem()
    if solver.hasPrimalSolution():
        found()
    claims = {"OptimalGlobal": "optimal", "InfeasibleGlobal": "infeasible"}
    claim = claims.get(solver.getModelReturnStatus().name, "")
    return Run(time.perf_counter() - began, claim, tuple(plans))


def _report(contestant: Contestant, path: Path, limit: float, pipe: Any) -> None:
    os.chdir(path.parent)  # SHOT writes its logs there.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    pipe.send(contestant(path, limit))


def run(contestant: Contestant, zipped: Path, limit: float) -> Run:
    """A crash or a hang counts as a run without a plan."""
    context = multiprocessing.get_context("fork")  # The imports are not timed.
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, zipped.stem)).write_bytes(gzip.decompress(zipped.read_bytes()))
        mine, its = context.Pipe(duplex=False)
        process = context.Process(target=_report, args=(contestant, path, limit, its))
        process.start()
        its.close()
        try:
            return mine.recv() if mine.poll(limit + _OVERTIME) else Run(limit + _OVERTIME)
        except EOFError:
            return Run(limit)
        finally:
            process.kill()
            process.join()
