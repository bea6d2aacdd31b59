"""Solving a `Program`: attempts in turn, until an answer passes its check."""

from mincone.solving import continuous, integer
from mincone.solving.choice import find, for_integers, lacks
from mincone.solving.job import Answer, Job, Logarithms, Memory

__all__ = ["Answer", "Job", "Logarithms", "Memory", "find", "for_integers", "lacks", "solve"]


def solve(job: Job) -> Answer:
    return (integer if job.program.integer.any() else continuous).solve(job)
