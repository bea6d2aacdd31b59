"""Offering a program to one solver after another, for a front end that has no choice of its own."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from mincone.conic.dust import ROUNDING
from mincone.conic.program import Program
from mincone.conic.transforms.rotation import rotated
from mincone.errors import InputError, LimitError, MinconeError, quote
from mincone.solvers import record
from mincone.solving import choice, continuous, mip
from mincone.solving.job import Answer, Job


def solve(job: Job) -> Answer:
    if (job.program.lower > job.program.upper).any():
        return Answer(record.INFEASIBLE)
    return (mip if job.program.integer.any() else continuous).solve(job)


def tidied(program: Program) -> Program:
    """Solvers need a column, and need not hear of one that nothing depends on.

    The columns keep their places, and so do the linear rows that come before all cones.
    """
    program = program.widened(int(not program.width))
    crossed = program.lower > program.upper
    crossed &= np.isclose(program.lower, program.upper, rtol=ROUNDING, atol=0)
    program = replace(program, lower=np.where(crossed, program.upper, program.lower))
    used = (program.c != 0) | (np.bincount(program.A.indices, minlength=program.width) > 0)
    if program.P is not None:
        used |= np.diff(program.P.indptr) > 0
    low = np.where(program.integer, np.ceil(program.lower), program.lower)
    high = np.where(program.integer, np.floor(program.upper), program.upper)
    idle, value = ~used & (low <= high), np.clip(0, low, high)
    lower, upper = (np.where(idle, value, end) for end in (program.lower, program.upper))
    return rotated(replace(program, lower=lower, upper=upper))[0]


class Turns:
    """Iterate for each solver that takes the program, and `run` a job on it."""

    def __init__(self, program: Program, names: Iterable[str]) -> None:
        self._program, self._names = program, names
        self._failures: list[str] = []

    def __iter__(self) -> Iterator[record.Solver]:
        for name in self._names:
            solver = choice.find(name, bool(self._program.integer.any()))
            if lacking := choice.lacks(solver, self._program):
                self._failures.append(f"{name}: it takes no {lacking}")
            else:
                yield solver

    def run(self, job: Job) -> Answer | None:
        """None if the next solver should have its turn."""
        try:
            answer = solve(job)
        except (MemoryError, LimitError, InputError):
            raise
        except Exception as failure:  # Each solver has its own, for licences among other things.
            self._failures.append(f"{job.solver.name}: {quote(failure, 160)}")
            return None
        if answer.status == record.FAILED:
            self._failures.append(f"{job.solver.name}: it failed in every attempt")
            return None
        return answer

    def failure(self, advice: str = "") -> MinconeError:
        return MinconeError("\n".join([f"no solver solved this problem.{advice}", *self._failures]))
