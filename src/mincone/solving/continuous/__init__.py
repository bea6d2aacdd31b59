"""Programs without integers: attempts, as an ordered list of remedies."""

from mincone.solving.continuous.search import clarabel_fits, solve

__all__ = ["clarabel_fits", "solve"]
