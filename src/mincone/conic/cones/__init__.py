"""The kinds of cones, one a file: membership, sizes, symmetries, boundary and tangents."""

from mincone.conic.cones.block import Block, Cuts
from mincone.conic.cones.curved import Curved
from mincone.conic.cones.exponential import Exp
from mincone.conic.cones.linear import Nonneg, Zero
from mincone.conic.cones.power import Power
from mincone.conic.cones.rotated import Rotated
from mincone.conic.cones.second_order import Soc
from mincone.conic.cones.semidefinite import Psd

NONLINEAR = Soc, Rotated, Power, Exp, Psd  # those that can be judged as they are

__all__ = [
    "NONLINEAR",
    "Block",
    "Curved",
    "Cuts",
    "Exp",
    "Nonneg",
    "Power",
    "Psd",
    "Rotated",
    "Soc",
    "Zero",
]
