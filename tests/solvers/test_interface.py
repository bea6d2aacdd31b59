"""CVXPY's own interfaces, as CPLEX, COPT and Xpress are reached, on solvers that are at hand."""

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

from mincone.conic.cones import Nonneg, Zero
from mincone.conic.program import Program
from mincone.solvers import interface
from mincone.solvers.record import Call


@pytest.mark.parametrize("name", ["OSQP", "HIGHS", "GUROBI", "CLARABEL", "SCS"])
def test_a_quadratic_objective_with_both_kinds_of_row(name):
    """The least (x² + y²)/2 with x + y = 4 and x ≥ 3."""
    rows, P = np.array([[1.0, 1], [1, 0]]), sparse.eye_array(2, format="csr")
    program = Program.of(rows, [-4, -3], [Zero(1), Nonneg(1)], P=P)
    found = interface.run(name, None, program, Call({}))
    assert found.status == "optimal"
    assert (found.x, found.y) == (approx([3, 1], rel=1e-2), approx([1, 2], rel=1e-2))
