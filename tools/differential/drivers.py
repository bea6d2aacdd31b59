"""Settings under which a small model is searched as a large one would be."""

from mincone.solving import choice
from mincone.solving.mip import branching, drivers, tree

_HARD = [(choice, "_COMMERCIAL", ()), (drivers, "_SMALL", -1)]
DRIVERS = {
    "rounds": _HARD[:1],
    "tree": _HARD,
    "many-cones": [*_HARD, (tree, "MANY_CONES", 0)],
    "handover": [_HARD[0], (drivers, "_TRIAL", 5)],
    "branching": [*_HARD, (branching, "_CONES_AN_INTEGER", 0), (branching, "_FEWEST_CONES", 0)],
}


def force(name, setter=setattr):
    for change in DRIVERS.get(name, []):
        setter(*change)
