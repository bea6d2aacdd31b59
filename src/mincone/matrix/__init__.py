"""Matrix means, powers and entropies for CVXPY, with the fewest linear matrix inequalities.

Arguments are real symmetric or complex Hermitian: arrays, or affine expressions. An expression
that is not Hermitian stands for its Hermitian part, as it does in CVXPY's ``>>``.

`scale` is the typical eigenvalue of the variable arguments: one number, or one for each
argument. It never changes the model's meaning, only how well solvers cope. By default it is
guessed from the coefficients. For a power, `tol` is that of `mincone.represent`. For a logarithm
it is the error of the approximation, per unit of trace.
"""

from typing import Any

from mincone import moved
from mincone.cvx.matrices.quantum import conditional_entropy, entropy, relative_entropy, trace_log
from mincone.matrix.checking import check
from mincone.matrix.functions import (
    lieb,
    trace_kron_power,
    trace_power,
    tsallis_entropy,
    tsallis_relative_entropy,
)
from mincone.matrix.graphs import geo_mean_epigraph, geo_mean_hypograph, kron_power_hypograph
from mincone.matrix.key_rates import key_rate
from mincone.matrix.renyi import sandwiched_renyi

__all__ = [
    "check",
    "conditional_entropy",
    "entropy",
    "geo_mean_epigraph",
    "geo_mean_hypograph",
    "key_rate",
    "kron_power_hypograph",
    "lieb",
    "relative_entropy",
    "sandwiched_renyi",
    "trace_kron_power",
    "trace_log",
    "trace_power",
    "tsallis_entropy",
    "tsallis_relative_entropy",
]


def __getattr__(name: str) -> Any:
    return moved.attribute(__name__, name)
