"""Which solver takes a model with matrix functions, if the user names none."""

import warnings
from functools import cache
from typing import Any

import cvxpy as cp

from mincone import solvers
from mincone.cvx.domains import atoms_of
from mincone.cvx.matrices.base import MatrixAtom
from mincone.cvx.matrices.native import QICS

# Clarabel factors a dense square of each LMI's entries, and does this many of their cubes a second.
_WORK_A_SECOND = 5e7
_START_UP = 1.0  # seconds that loading QICS takes
_FAR_SLOWER = 5.0  # seconds on Clarabel, for what takes QICS a fraction of one
_TOO_SLOW = 100.0  # seconds on Clarabel, beyond which SCS's five digits are the better bargain


def _seconds(atom: MatrixAtom) -> float:
    return (
        sum(count * (order * (order + 1) / 2) ** 3 for count, order in atom.lmis()) / _WORK_A_SECOND
    )


@cache
def _suggest_qics() -> None:
    warnings.warn(
        "QICS would solve this model far faster; "
        'run pip install ".[qics]" in the mincone source folder',
        stacklevel=7,
    )


def for_matrices(problem: Any) -> list[Any]:
    """The solvers to try in turn. None is CVXPY's choice, if there is no matrix function."""
    if not any(issubclass(kind, MatrixAtom) for kind in problem.atoms()):
        return [None, cp.CLARABEL]
    parts = atoms_of(problem.objective, *problem.constraints)
    atoms = [atom for atom in parts if isinstance(atom, MatrixAtom) and atom.variables()]
    saved = sum(_seconds(atom) for atom in atoms if atom.is_native)
    others = [cp.CLARABEL] * (sum(map(_seconds, atoms)) < _TOO_SLOW) + [cp.SCS]
    if solvers.is_installed(QICS):
        # Where it does not save its own start, it is still the best second opinion.
        place = 0 if saved > _START_UP else len(others) - 1
        return others[:place] + [QICS] * any(atom.is_native for atom in atoms) + others[place:]
    if saved > _FAR_SLOWER:
        _suggest_qics()
    return others
