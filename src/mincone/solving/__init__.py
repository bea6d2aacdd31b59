"""The one solve of every front end: solvers and attempts in turn, until an answer is proven."""

from mincone.solving.choice import Given, Source, find
from mincone.solving.fallback import UnsolvedError, solve, stages
from mincone.solving.job import Answer, Event, Memory, Moment, Problem, Settings

__all__ = [
    "Answer",
    "Event",
    "Given",
    "Memory",
    "Moment",
    "Problem",
    "Settings",
    "Source",
    "UnsolvedError",
    "find",
    "solve",
    "stages",
]
