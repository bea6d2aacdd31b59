"""Solving a `Program`: attempts in turn, until an answer passes its check."""

from mincone.conic.program import Program
from mincone.solvers.record import Solver
from mincone.solving import continuous, integer
from mincone.solving.job import Answer, Job, Logarithms, Memory

__all__ = ["Answer", "Job", "Logarithms", "Memory", "lacks", "solve"]


def lacks(solver: Solver, program: Program) -> str | None:
    """What keeps the solver from taking the program, once the cones are replaced that can be."""
    if program.integer.any() and not solver.integers:
        return "integers"
    if "psd" in program.kinds and "psd" not in solver.cones:
        return "semidefinite matrices"
    return "cones" if program.kinds and "soc" not in solver.cones else None


def solve(job: Job) -> Answer:
    return (integer if job.program.integer.any() else continuous).solve(job)
