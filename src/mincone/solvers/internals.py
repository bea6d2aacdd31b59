"""What reaching a solver needs of CVXPY beyond its public interface, checked once on import."""

import cvxpy as cp

from mincone.errors import MissingExtraError


def unsupported(missing: Exception) -> MissingExtraError:
    return MissingExtraError(
        f"mincone does not work with CVXPY {cp.__version__} ({str(missing).partition(' (')[0]}); "
        'run pip install "cvxpy>=1.8.1,<1.11"'
    )


try:
    from cvxpy.reductions.dcp2cone.cone_matrix_stuffing import ConeDims, ParamConeProg
    from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC, SOLVER_MAP_QP
    from cvxpy.reductions.solvers.qp_solvers.qp_solver import QpSolver
    from cvxpy.reductions.solvers.solver_inverse_data import SolverInverseData
    from cvxpy.reductions.utilities import group_constraints
except ImportError as missing:
    raise unsupported(missing) from None

__all__ = [
    "SOLVER_MAP_CONIC", "SOLVER_MAP_QP", "ConeDims", "ParamConeProg", "QpSolver",
    "SolverInverseData", "group_constraints",
]  # fmt: skip
