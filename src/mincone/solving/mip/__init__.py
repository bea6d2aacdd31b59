"""Programs with integers, on any solver that branches."""

from mincone.solving.mip.search import solve

__all__ = ["solve"]
