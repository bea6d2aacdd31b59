"""Integers with any cones, from HiGHS and Clarabel together."""

from dataclasses import replace

from mincone.solvers.highs import HIGHS
from mincone.solving.outer.search import run

# What the name HIGHS stands for in a model with integers.
SOLVER = replace(HIGHS, run=run, cones=frozenset({"soc", "power", "exp", "psd"}), quadratic=False)
