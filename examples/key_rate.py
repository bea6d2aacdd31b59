"""The secret key rate of BB84, from the error rates that Alice and Bob observe.

Eve's uncertainty about Alice's bit is the least D(ρ ‖ Z(ρ)) over the states that explain those
rates, where Z measures Alice's qubit. Correcting the errors costs h(e) bits, for the binary
entropy h. Shor and Preskill's rate is 1 − 2h(e).
"""

import cvxpy as cp
import numpy as np

from mincone import cvx, matrix

error_rate = 0.05
binary_entropy = -error_rate * np.log2(error_rate) - (1 - error_rate) * np.log2(1 - error_rate)
z, x = np.diag([1, -1]), np.array([[0, 1], [1, 0]])

state = cp.Variable((4, 4), symmetric=True)
observed = [cp.trace(np.kron(basis, basis) @ state) == 1 - 2 * error_rate for basis in (z, x)]
measurement = [np.diag([1, 1, 0, 0]), np.diag([0, 0, 1, 1])]
uncertainty = matrix.key_rate(state, None, measurement) / np.log(2)
problem = cp.Problem(cp.Minimize(uncertainty - binary_entropy), [*observed, cp.trace(state) == 1])
problem.solve(method="mincone", solver="CLARABEL")

expected = 1 - 2 * binary_entropy
safe = cvx.report(problem).bound  # The value belongs to one state, and a worse one may exist.
print(f"key rate: at least {safe:.6f} bits a signal, closed form: {expected:.6f}")
assert problem.status == "optimal"
assert abs(problem.value - expected) < 1e-6
