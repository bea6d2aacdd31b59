"""One record for each solver, and the way from a `Program` to it and back."""
