"""Judging an answer from the data, the point and the duals or the ray, and nothing else."""
