"""Sums of squares: a Gram matrix from Clarabel, rounded to an exact list of squares."""
