"""Solving a `Program`: attempts in turn, until an answer passes its check."""

from mincone.solving.choice import candidates, find, for_integers, lacks
from mincone.solving.job import Answer, Job, Logarithms, Memory
from mincone.solving.turns import Turns, solve, tidied

__all__ = [
    "Answer",
    "Job",
    "Logarithms",
    "Memory",
    "Turns",
    "candidates",
    "find",
    "for_integers",
    "lacks",
    "solve",
    "tidied",
]
