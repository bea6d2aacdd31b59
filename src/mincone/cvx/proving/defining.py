"""A CVXPY problem's nonlinear equations, for `model.equations`."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from mincone.cvx import internals
from mincone.cvx.proving.reading import Opaque, Reader, flat
from mincone.model import equations, restoring
from mincone.model.convexity.algebra import Sum, Unproven, terms_of
from mincone.model.convexity.prover import Prover, Statement
from mincone.model.equations import Determined, Resolved

_PLAIN = "nonneg", "nonpos", "pos", "neg", "bounds", "boolean", "integer"


def resolutions(
    problem: Any, reader: Reader, new_prover: Callable[[], Prover]
) -> Iterator[tuple[Prover, Resolved | None, dict[int, list[Statement]]]]:
    """Each with the statements that stand for a constraint, by its place.

    The objective has the place −1, and further constraints the one after the last.
    """
    prover, constraints = new_prover(), problem.constraints
    signs = [
        internals.SIGNS.get(type(c), ()) if all(a.is_real() for a in c.args) else ()
        for c in constraints
    ]
    wanted = [at for at, c in enumerate(constraints) if len(signs[at]) == 2 and not c.is_dcp()]
    if not wanted:
        yield prover, None, {}
        return
    hidden = [
        v
        for v in problem.variables()
        if any(on for k, on in v.attributes.items() if k not in _PLAIN)
    ]

    def read(node: Any, lower: float, upper: float, needed: bool = False) -> list[Statement]:
        try:
            return reader.statements(node, lower, upper)
        except Unproven:
            if needed:
                raise
            hidden.extend(node.variables())
            return []

    sense = 1.0 if isinstance(problem.objective, cp.Minimize) else -1.0
    goals = read(problem.objective.expr * sense, -math.inf, math.inf)
    goal, given, spans = (
        next(iter(goals), Statement(None, Sum(), -math.inf, math.inf)),
        list[Statement](),
        [],
    )
    for at, (each, own) in enumerate(zip(constraints, signs, strict=True)):
        ends = 0.0 if 1 in own else -math.inf, 0.0 if -1 in own else math.inf
        entries = read(each.expr, *ends, at in wanted) if own else []
        hidden += [] if own else each.variables()
        spans.append(slice(len(given), len(given) + len(entries)))
        given += entries
    sources = {
        id(t.source): t.source
        for s in (*given, goal)
        for t in terms_of(s.body)
        if isinstance(t, Opaque)
    }
    hidden += [v for source in sources.values() for v in source.variables()]
    real = {id(v): v for v in hidden if v.is_real()}.values()
    pinned = {key for v in real for entry in reader.read(v) for key in entry.linear}
    for resolved in equations.resolutions(prover, given, goal, pinned):
        now = resolved.statements
        changed = {
            at: now[span]
            for at, span in enumerate(spans)
            if at in wanted or any(a is not b for a, b in zip(now[span], given[span], strict=True))
        }
        changed[len(constraints)] = now[len(given) :]
        if resolved.objective.body is not goal.body:
            changed[-1] = [resolved.objective]
        yield prover, resolved, changed


def restore(determined: Sequence[Determined]) -> None:
    """Give the variables the values with which the equations hold as they were written."""
    known: dict[int, Any] = {}

    def entries(source: Any) -> Any:
        if id(source) not in known:
            known[id(source)] = flat(source.value, source.shape).astype(float)
        return known[id(source)]

    found = restoring.restored(determined, lambda item: entries(item.source)[item.index])
    for entry, *_ in determined:
        own = entries(entry.source)
        own[entry.index] = found.get(id(entry), own[entry.index])
    for variable in {
        id(each.variable.source): each.variable.source for each in determined
    }.values():
        variable.save_value(np.reshape(entries(variable), variable.shape, order="F"))
