"""Solving a `Program`: attempts in turn, until an answer passes its check."""
