"""The one solve of every front end: solvers and attempts in turn, until an answer is proven."""

from mincone.solving.choice import Given, Source, find
from mincone.solving.fallback import UnsolvedError, solve, stages
from mincone.solving.job import Answer, Memory, Problem, Settings

__all__ = [
    "Answer",
    "Given",
    "Memory",
    "Problem",
    "Settings",
    "Source",
    "UnsolvedError",
    "find",
    "solve",
    "stages",
]
