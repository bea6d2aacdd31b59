"""Seeded models with known optima, written in each modelling library and solved by mincone."""
