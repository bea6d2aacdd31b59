"""Bounds on polynomials and inequalities between them, with exact proofs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mincone import moved
from mincone.sonc.proof.certificate import check
from mincone.sonc.proof.circuits import as_circuit

if TYPE_CHECKING:
    from mincone.sonc.bound import lower_bound, upper_bound
    from mincone.sonc.inequalities import prove

__all__ = ["as_circuit", "check", "lower_bound", "prove", "upper_bound"]

_MODULES = {"lower_bound": "bound", "upper_bound": "bound", "prove": "inequalities"}


def __getattr__(name: str) -> Any:
    # Checking a certificate should not need a solver.
    if name in _MODULES:
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    return moved.attribute(__name__, name)
