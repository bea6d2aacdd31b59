"""Lower bounds on polynomials by sums of nonnegative circuit polynomials, with exact proofs."""

from typing import TYPE_CHECKING, Any

from mincone import moved
from mincone.sonc.proof.certificate import check
from mincone.sonc.proof.circuits import as_circuit

if TYPE_CHECKING:
    from mincone.sonc.bound import lower_bound

__all__ = ["as_circuit", "check", "lower_bound"]


def __getattr__(name: str) -> Any:
    # Checking a certificate should not need a solver.
    if name == "lower_bound":
        from mincone.sonc.bound import lower_bound

        return lower_bound
    return moved.attribute(__name__, name)
