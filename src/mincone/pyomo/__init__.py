"""Means, powers, norms and logarithms for Pyomo: as calls, and as transformations.

The calls work on `pyomo.environ` and `pyomo.kernel` models. Each adds one block.
"""

from mincone.embedding import Calls
from mincone.pyomo import powers, solver  # noqa: F401  (They register themselves with Pyomo.)
from mincone.pyomo.backend import backend_of
from mincone.pyomo.conflicts import conflict
from mincone.pyomo.conic import replace_power_cones

__all__ = [
    "add_exp",
    "add_geo_mean",
    "add_log",
    "add_monomial",
    "add_pnorm",
    "add_power",
    "add_power_cone",
    "conflict",
    "replace_power_cones",
]

_calls = Calls(backend_of)
add_geo_mean = _calls.add_geo_mean
add_power = _calls.add_power
add_monomial = _calls.add_monomial
add_pnorm = _calls.add_pnorm
add_power_cone = _calls.add_power_cone
add_log = _calls.add_log
add_exp = _calls.add_exp
