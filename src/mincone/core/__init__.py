"""The exact core: from weights to the fewest cones, verified, on the standard library alone."""
