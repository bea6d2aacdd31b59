"""CVXPY atoms with the fewest cones. Importing this also adds ``solve(method="mincone")``."""

from mincone.cvx.checking import check
from mincone.cvx.conflicts import conflict
from mincone.cvx.functions import geo_mean, monomial, pnorm, power
from mincone.cvx.reporting import report
from mincone.cvx.rewrite import reformulate
from mincone.cvx.routing import disable, enable, enabled

__all__ = [
    "check",
    "conflict",
    "disable",
    "enable",
    "enabled",
    "geo_mean",
    "monomial",
    "pnorm",
    "power",
    "reformulate",
    "report",
]
