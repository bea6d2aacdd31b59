"""Reformulations of a `Program`, one a file."""
