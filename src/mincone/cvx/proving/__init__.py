"""Models that are convex, though CVXPY's rules do not show it."""

from mincone.cvx.proving.converting import Proof

__all__ = ["Proof"]
