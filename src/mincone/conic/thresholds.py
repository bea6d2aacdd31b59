"""The thresholds that more than one file relies on. Those of the check are in `checking`."""

# Floats

LARGEST_LOG = 700.0  # exp overflows just beyond this
SOLVER_INFINITY = 1e20  # Solvers take any number from here on for infinite.
SUM_ROUNDING = 8 * 2.0**-52  # of a short sum, beside its terms
ROUNDING_MARGIN = 1e-9  # of a row's terms; added to a derived bound, so that it cuts off no point

# Solvers

# Branch and bound holds rows, integrality and the objective to this absolute tolerance.
MIP_TOLERANCE = 1e-6
# A cut with a larger slope is no stronger than its cone within that tolerance, and harms the LP.
STEEPEST_CUT = 1 / MIP_TOLERANCE
SMALLEST_COEFFICIENT = 1e-9  # Solvers drop a smaller one from its row.
LARGEST_COEFFICIENT = 1e15  # They refuse a model with a larger one.
ORDINARY_SIZES = 0.3, 100.0  # Entries that all have such sizes need no scaling.

# Logarithms

# How far an argument may lie from its estimate, as a factor, where no bound says. The range is far
# wider if we cannot cheaply solve again: with integers, or where users call their own solver.
LOG_REACH, WIDE_LOG_REACH = 1e2, 1e4
WIDEST_LOG_REACH = 1e15  # A bound beyond this stands for "no limit".

# Sizes that users state. Their products must not overflow.

STATED_SIZES = 1e-100, 1e100
