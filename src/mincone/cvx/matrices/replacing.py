"""Our atoms in the place of CVXPY's quantum entropies."""

from typing import Any

import cvxpy as cp

from mincone.cvx.matrices.quantum import LEAST_TOL, entropy, relative_entropy


def replacement(node: Any, args: list[Any], tol: float | None) -> Any:
    """Our atom for one of CVXPY's. It takes CVXPY's exact form where that suits the solver."""
    if not all(arg.is_affine() for arg in args):  # CVXPY explains that this is not DCP.
        return None
    tol = None if tol is None else max(tol, LEAST_TOL)
    if isinstance(node, cp.quantum_rel_entr):
        return relative_entropy(*args, tol=tol)
    if isinstance(node, cp.von_neumann_entr):
        return entropy(*args, tol=tol)
    return None
