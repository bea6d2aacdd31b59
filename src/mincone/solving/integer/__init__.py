"""Programs with integers, on any solver that branches."""

from mincone.solving.integer.search import solve

__all__ = ["solve"]
