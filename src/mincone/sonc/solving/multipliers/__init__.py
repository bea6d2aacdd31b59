"""Proofs under constraints, by multipliers of ever higher levels."""
