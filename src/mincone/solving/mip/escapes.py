"""Whether an unbounded relaxation means an unbounded model.

With logic it need not, since a ray may use a column that its switch holds at 0. Branching on such
switches ends with relaxations that are bounded, or whose rays the logic allows.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mincone.checking import bounds
from mincone.conic import intervals
from mincone.conic.program import Program
from mincone.conic.transforms.logic import reach
from mincone.solvers import record
from mincone.solving.job import Answer, Job
from mincone.solving.mip.subproblem import relaxation

_NODES = 100


class Escape(NamedTuple):
    parts: list[Program]  # of the model; it is unbounded if any of them has a point
    bounded: bool  # whether a search's bound may count, once none of them has


def _applied(program: Program) -> Program:
    """With the columns at 0 whose switches can only be 0."""
    assert program.logic
    lower, upper = program.lower.copy(), program.upper.copy()
    off = program.logic.off(intervals.bounds(program).upper)
    lower[off], upper[off] = lower[off].clip(0), upper[off].clip(None, 0)
    return replace(program, lower=lower, upper=upper)


def escape(job: Job, program: Program, root: Answer) -> Escape:
    """The program has the big Ms that are proven, and `root` is its relaxation."""
    if not (logic := job.program.logic):
        return Escape([job.program], False)
    loose, waiting, parts, bounded = reach(job.program).open, [(program, root)], [], True
    for _ in range(_NODES):
        if not waiting or job.options.exhausted:
            break
        node, answer = waiting.pop()
        if answer.status != record.UNBOUNDED or answer.ray is None:
            bounded &= answer.status == record.INFEASIBLE or bounds.is_bounded(node, answer.verdict)
            continue
        box = intervals.bounds(node)
        undecided = loose & (box.lower < box.upper)[logic.switches]
        if not undecided.any():
            parts.append(replace(job.program, lower=node.lower, upper=node.upper))
            continue
        at = logic.switches[np.where(undecided, abs(answer.ray[logic.columns]), -1).argmax()]
        for value in 0.0, 1.0:
            lower, upper = node.lower.copy(), node.upper.copy()
            lower[at] = upper[at] = value
            child = _applied(replace(node, lower=lower, upper=upper))
            if np.less_equal(*intervals.bounds(child)).all():
                waiting.append((child, relaxation(job, child)))
    # Without cones, nothing grows but along a ray, and a search would meet that itself.
    return Escape(parts, program.is_linear or (bounded and not waiting))
