"""One tree in SCIP, with a constraint handler for the cones."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_HEURTIMING
from pyscipopt import SCIP_RESULT as RESULT

from mincone.conic.program import Array
from mincone.solvers import record, scip
from mincone.solving.mip.pace import Pace
from mincone.solving.mip.tree import Row, Tree, each_row

_OPTIONS = {
    # SCIP cannot see the cones, so it must not take the rest for the whole model.
    "misc/usesymmetry": 0,
    "constraints/components/maxprerounds": 0,
    "constraints/components/propfreq": -1,
    "presolving/maxrestarts": 0,
    "estimation/restarts/restartpolicy": "n",
    "misc/catchctrlc": False,
    # A node of a linear model is cheap, so many quick nodes beat a few thorough ones.
    **{f"separating/{name}/freq": 0 for name in ("aggregation", "gomory", "zerohalf", "mixing")},
    "separating/aggregation/maxroundsroot": 5,
    "separating/maxroundsroot": 10,
    "separating/poolfreq": 1,
    "branching/relpscost/maxreliable": 1.0,
    "branching/relpscost/sbiterquot": 0.1,
    "branching/relpscost/sbiterofs": 1000,
}
_WIDE = 0.5  # a gap at which the plan may be so poor that SCIP's slow heuristics pay
_BLIND = 30  # nodes that SCIP cannot solve, beyond a quarter of all, before the tree gives up
_TURN = 10  # nodes between two turns of the heuristics, unless a point is waiting


def _guarded(fallback: Any) -> Callable[..., Any]:
    """SCIP would swallow an exception, so it is kept for later."""

    def wrap(method: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(method)
        def guarded(self: Any, *given: Any) -> Any:
            try:
                return {"result": self.search.tree.search.baton.holding(method)(self, *given)}
            except BaseException as error:
                self.search.error = error
                self.model.interruptSolve()
                return {"result": fallback}

        return guarded

    return wrap


class _Search:
    def __init__(self, tree: Tree, model: Any) -> None:
        self.tree, self.model, self.linear = tree, model, tree.search.linear
        self.x = scip.build(model, self.linear)
        self._terms, self._given = [pyscipopt.scip.Term(each) for each in self.x], np.inf
        program = tree.search.strong
        in_cones = program.A.indices[~program.linear[program.entry_rows]]
        self.in_cones = np.unique(in_cones).tolist()
        self._seen = np.union1d(in_cones, np.flatnonzero(program.integer | (program.c != 0)))
        self.error: BaseException | None = None
        self.transformed: list[Any] = []
        self.pace, self.blind = Pace(), 0

    @property
    def is_lost(self) -> bool:
        return bool(self.blind > _BLIND + self.model.getNTotalNodes() // 4)

    def point(self, solution: Any, whole: bool = False) -> Array:
        """Unless it is `whole`, only what the cones, the cost and the integers need."""
        value, x = self.model.getSolVal, np.zeros(len(self.x))
        at = np.arange(len(x)) if whole else self._seen
        x[at] = [value(solution, self.x[j]) for j in at.tolist()]
        return x

    def take_cuts(self, initial: bool = False) -> None:
        """As constraints, which SCIP drops from the LP while they are idle."""
        for cuts in self.tree.fresh():
            first = self.tree.are_first(cuts) if initial else [False] * len(cuts.b)
            for (columns, values, constant), at_once in zip(each_row(cuts), first, strict=True):
                body = pyscipopt.Expr(
                    dict(zip(map(self._terms.__getitem__, columns), values, strict=True))
                )
                self.model.addCons(
                    pyscipopt.ExprCons(body, -constant, None),
                    initial=at_once,
                    removable=True,
                    check=at_once,
                    propagate=at_once,
                )

    def add_row(self, row: Row) -> bool:
        """Whether it leaves the node infeasible."""
        model, (columns, values, constant) = self.model, row
        cut = model.createEmptyRowUnspec(lhs=-constant, rhs=None, local=False)
        model.cacheRowExtensions(cut)
        for j, a in zip(columns, values, strict=True):
            model.addVarToRow(cut, self.transformed[j], a)
        model.flushRowExtensions(cut)
        if matters := model.isCutEfficacious(cut):
            model.addPoolCut(cut)  # From there, SCIP brings it to other nodes without us.
        infeasible = matters and model.addCut(cut)
        model.releaseRow(cut)
        return bool(infeasible)

    def hand_over(self, solving: bool = True) -> None:
        """The incumbent goes back to SCIP, for its own heuristics, and sets the cutoff."""
        tree, model = self.tree, self.model
        if (cutoff := tree.cutoff) < self._given:
            if (start := tree.search.start) is not None and not np.isnan(start).any():
                solution = model.createOrigSol()
                for variable, value in zip(self.x, start.tolist(), strict=True):
                    model.setSolVal(solution, variable, value)
                model.trySol(solution, printreason=False) if solving else model.addSol(solution)
            self._given = cutoff
            model.setObjlimit(min(cutoff, model.getObjlimit()))

    def report(self) -> None:
        bound = self.model.getDualbound()
        self.tree.note(
            -np.inf if self.model.isInfinity(-bound) else bound, self.model.getNTotalNodes()
        )
        if self.tree.ended:
            self.model.interruptSolve()

    def is_leaf(self) -> bool:
        return not self.model.getPseudoBranchCands()[1]


class _Cones(pyscipopt.Conshdlr):
    search: _Search

    def consinitsol(self, constraints: Any) -> None:
        self.search.transformed = list(map(self.model.getTransformedVar, self.search.x))

    def conslock(self, constraint: Any, kind: Any, up: int, down: int) -> None:
        for j in self.search.in_cones:
            variable = self.search.x[j]
            own = variable if constraint.isOriginal() else self.model.getTransformedVar(variable)
            self.model.addVarLocksType(own, kind, up + down, up + down)

    @_guarded(RESULT.INFEASIBLE)
    def conscheck(self, constraints: Any, solution: Any, *_: Any) -> Any:
        tree, x = self.search.tree, self.search.point(solution)
        if (known := tree.search.known(x)) is None:
            tree.meet(x)
        # A point counts only once its subproblem has shown what it costs.
        true = (
            known is not None and known.cost <= tree.search.strong.c @ x + 0.1 * tree.search.allowed
        )
        return RESULT.FEASIBLE if true else RESULT.INFEASIBLE

    @_guarded(RESULT.INFEASIBLE)
    def consenfolp(self, *_: Any) -> Any:
        search, tree, x = self.search, self.search.tree, self.search.point(None)
        cut_off = tree.enforce(x)
        search.hand_over()
        search.take_cuts()
        search.report()
        if tree.search.strong.c @ x >= tree.cutoff:
            return RESULT.CUTOFF
        if cut_off:
            return RESULT.CONSADDED
        if not search.is_leaf():
            return RESULT.INFEASIBLE  # SCIP then branches.
        tree.drop(x)
        return RESULT.CUTOFF

    @_guarded(RESULT.INFEASIBLE)
    def consenfops(self, *_: Any) -> Any:
        """For a node whose linear model SCIP could not solve. It may then branch for ever."""
        self.search.blind += 1
        if self.search.is_lost:
            self.model.interruptSolve()
        if not self.search.is_leaf():
            return RESULT.INFEASIBLE
        self.search.tree.drop(self.search.point(None))
        return RESULT.CUTOFF

    @_guarded(RESULT.DIDNOTFIND)
    def conssepalp(self, *_: Any) -> Any:
        search, model, node = self.search, self.model, self.model.getNTotalNodes()
        if node > 1 and not search.pace.is_due(node, model.getLPObjVal(), model.getCutoffbound()):
            return RESULT.DIDNOTRUN
        search.report()
        cuts, before = search.tree.separate(search.point(None)), model.getNCuts()
        if any(map(search.add_row, each_row(cuts))):
            return RESULT.CUTOFF
        if model.getNCuts() > before:
            return RESULT.SEPARATED
        search.pace.found_none()
        return RESULT.DIDNOTFIND


class _Repairs(pyscipopt.Heur):
    search: _Search
    _next = 0

    @_guarded(RESULT.DIDNOTFIND)
    def heurexec(self, *_: Any) -> Any:
        tree, node = self.search.tree, self.model.getNTotalNodes()
        if 1 < node < self._next and not (tree.waiting or tree.search.stopped):
            return RESULT.DIDNOTRUN
        self._next = node + _TURN
        tree.repair()
        self.search.hand_over()
        self.search.take_cuts()
        self.search.report()
        return RESULT.DIDNOTFIND


def run(tree: Tree, options: dict[str, Any], verbose: bool) -> str:
    model = scip.instance(_OPTIONS | scip.safe_for(tree.search.program), verbose)
    if tree.search.open_gap < _WIDE:
        model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.FAST)
    scip.set_options(model, options)
    search, cones, repairs = _Search(tree, model), _Cones(), _Repairs()
    cones.search = repairs.search = search
    last = -9_000_000  # after integrality, and after the logic
    model.includeConshdlr(cones, "cones", "", 0, last, last, sepafreq=1)
    model.addPyCons(model.createCons(cones, "cones"))
    when = SCIP_HEURTIMING.AFTERLPNODE | SCIP_HEURTIMING.DURINGLPLOOP
    model.includeHeur(repairs, "repairs", "", "m", priority=last, timingmask=when)
    search.take_cuts(initial=True)
    search.hand_over(solving=False)
    if tree.search.limits.clock.limited:
        model.setParam("limits/time", tree.search.limits.clock.remaining)
    try:
        with tree.search.baton.put_down():
            model.optimize()  # Without the GIL, PySCIPOpt crashes on relaying any of SCIP's errors.
    except Exception:  # PySCIPOpt raises a bare Exception for numerical trouble.
        return tree.failure
    if search.error:
        raise search.error
    status = model.getStatus()
    if status == "userinterrupt" and search.is_lost and not tree.ended:
        return tree.failure
    if status in ("unbounded", "inforunbd"):
        return record.UNDECIDED
    if not (finished := status in ("optimal", "infeasible")):
        search.report()
        tree.repair()
    else:
        tree.note(model.getDualbound() if status == "optimal" else np.inf, model.getNTotalNodes())
    return tree.status(finished)
