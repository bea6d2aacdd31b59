"""Mediated sets: each point is the midpoint of two others, or of vertices of a simplex."""

from mincone.mediated.joint import JointSet, joint_set
from mincone.mediated.maximal import maximal_set
from mincone.mediated.sequences import sequence, successive_sequences
from mincone.mediated.sets import (
    MediatedSet,
    from_points,
    from_representation,
    is_mediated,
    mediated_set,
)
from mincone.mediated.trees import Tree, tree

__all__ = [
    "JointSet",
    "MediatedSet",
    "Tree",
    "from_points",
    "from_representation",
    "is_mediated",
    "joint_set",
    "maximal_set",
    "mediated_set",
    "sequence",
    "successive_sequences",
    "tree",
]
