"""One tree in Gurobi, with the cuts as lazy constraints."""

from typing import Any

import numpy as np

from mincone.conic.transforms.plain import on_variables
from mincone.errors import import_extra
from mincone.solvers import gurobi, record
from mincone.solvers.record import RefusedError
from mincone.solving.mip.tree import Tree, each_row

_ROOT_ROUNDS = 30


def run(tree: Tree, options: dict[str, Any], verbose: bool) -> str:
    gp, model, search = import_extra("gurobipy", "gurobi"), gurobi.empty(options), tree.search
    model.setParam("OutputFlag", verbose)
    x = gurobi.build(gp, model, on_variables(search.linear))[0]
    for A, b in tree.fresh():
        model.addMConstr(A, x, ">", -b)
    settings = {"LazyConstraints": 1, "PreCrush": 1, "MIPGap": search.limits.gap / 2}
    for name, value in (options | settings | {"TimeLimit": search.limits.clock.remaining}).items():
        if name not in gurobi.NO_PARAMETERS:
            model.setParam(name, value)
    if (start := search.start) is not None:
        x.Start = np.nan_to_num(start, nan=gp.GRB.UNDEFINED)
    variables, kinds, errors = x.tolist(), gp.GRB.Callback, list[BaseException]()
    lazy, given, rounds = list[Any](), search.cost, 0

    def add(to: Any, rows: Any) -> None:
        for columns, values, constant in rows:
            to(gp.LinExpr(values, [variables[j] for j in columns]), ">", -constant)

    def at_a_point(point: Any) -> None:
        tree.enforce(point)
        search.refine()
        lazy.extend(tree.fresh())
        # It may forget a lazy constraint, so all are looked at again.
        missed = [
            type(c)(c.A[at], c.b[at]) for c in lazy if (at := c.A @ point + c.b < -1e-5).any()
        ]
        add(model.cbLazy, (row for cuts in missed for row in each_row(cuts)))
        if not missed:  # Gurobi now takes the point for its best, at the linear model's cost.
            tree.drop(point)

    def at_a_node() -> None:
        nonlocal given, rounds
        if search.cost < given and (best := search.start) is not None:
            given, known = search.cost, ~np.isnan(best)
            model.cbSetSolution(x[known].tolist(), best[known].tolist())
        rounds += 1
        if model.cbGet(kinds.MIPNODE_STATUS) == gp.GRB.OPTIMAL and (
            rounds < _ROOT_ROUNDS or not rounds % _ROOT_ROUNDS
        ):
            add(model.cbCut, each_row(tree.separate(model.cbGetNodeRel(x))))

    def callback(_: Any, where: int) -> None:
        try:
            if where == kinds.MIPSOL:
                at_a_point(model.cbGetSolution(x))
            elif where == kinds.MIPNODE:
                at_a_node()
            elif (
                where == kinds.MIP and abs(bound := model.cbGet(kinds.MIP_OBJBND)) < gp.GRB.INFINITY
            ):
                tree.note(bound, int(model.cbGet(kinds.MIP_NODCNT)))
        except BaseException as error:  # Gurobi would swallow it.
            errors.append(error)
        if errors or tree.ended:
            model.terminate()

    try:
        model.optimize(callback)
    except gp.GurobiError as refusal:
        raise RefusedError(f"Solver 'GUROBI' failed: {refusal}") from None
    if errors:
        raise errors[0]
    if model.Status in (gp.GRB.UNBOUNDED, gp.GRB.INF_OR_UNBD):
        return record.UNDECIDED
    tree.note(np.inf if model.Status == gp.GRB.INFEASIBLE else model.ObjBound, int(model.NodeCount))
    return tree.status(model.Status in (gp.GRB.OPTIMAL, gp.GRB.INFEASIBLE))
