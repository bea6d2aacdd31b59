"""Splitting the domain into boxes, each with a proof from a linear program."""
