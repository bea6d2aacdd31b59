"""Sums of circuits on all of Rⁿ."""
