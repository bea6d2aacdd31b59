"""Benchmarks: each suite is a module with ``run(options) -> list[Table]``."""
