"""CVXPY atoms with the fewest cones. Importing this also adds ``solve(method="mincone")``."""

from mincone.cvx import solve as _solve  # noqa: F401  (registers the method)
from mincone.cvx.atoms import geo_mean, monomial, pnorm, power
from mincone.cvx.reporting import report

__all__ = ["geo_mean", "monomial", "pnorm", "power", "report"]
