"""A model of variables and constraints, the proof that it is convex, and its `Program`."""
