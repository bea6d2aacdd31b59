"""The Conic Benchmark Format, behind ``mincone convert`` and ``mincone solve``."""
