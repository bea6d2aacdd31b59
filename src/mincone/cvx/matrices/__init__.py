"""The matrix atoms. They replace CVXPY's entropies, and `mincone.matrix` builds on them."""
