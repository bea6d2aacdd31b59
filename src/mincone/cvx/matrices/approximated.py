"""What the atoms with a logarithm share: the choice of a rule, and its error.

All use upper rules, so the solver sees a relaxation: its optimum is at least as good as the true
one, which is at least as good as the true value at its solution.
"""

import math
from typing import Any

import cvxpy as cp
import numpy as np

from mincone.conic.lowering import quadrature
from mincone.conic.lowering.quadrature import Rule
from mincone.cvx.matrices import lifting
from mincone.cvx.matrices.base import MatrixAtom
from mincone.cvx.matrices.native import QICS
from mincone.cvx.matrices.spectral import Array
from mincone.errors import LimitError

_LARGE_BLOCK = 11  # beyond this order, a block has more rows than an unknown has entries
_WIDENING = 100.0


class LogAtom(MatrixAtom):
    """A function that is ``±Σ weight·log x``, over ratios x of scaled eigenvalues."""

    is_entropy = is_native = True
    reach: tuple[float, float]  # the range of x on which the rule keeps to the tolerance
    has_roots = True

    def __init__(self, function: str, matrices: list[Any], scales: list[float], tol: float) -> None:
        self.error = tol
        self.rule = self.rule_for(None)
        super().__init__(function, matrices, scales)

    def takes_roots(self, solver: str | None) -> bool:
        return self.has_roots

    def rule_for(self, solver: str | None) -> Rule:
        if self.takes_roots(solver):
            return quadrature.fewest(self.error, *self.reach, "upper", damped=True)
        return quadrature.rootless(self.error, *self.reach)

    def is_exact(self, solver: str | None) -> bool:
        """Whether this solver gets exponential cones, or one of its own, in place of the rule."""
        return solver == QICS

    @property
    def orders(self) -> list[int]:
        """Of the parts that are bounded one by one."""
        return [self.operands[0].shape[0]]

    def lmis(self) -> list[tuple[float, int]]:
        is_complex = any(m.is_complex() for m in self.operands)
        return [self._size(order, is_complex, cp.CLARABEL) for order in self.orders]

    def error_at_values(self, solver: str | None = None) -> float:
        """The rule's own error at the current values, per unit of trace."""
        if self.is_exact(solver):
            return 0.0
        if (arrays := self.arrays) is None:
            return self.error
        terms = self.terms(arrays)
        if terms is None or not terms[1].all():
            return math.inf
        weights, ratios = terms
        misses = abs(self.rule_for(solver).log(ratios) - np.log(ratios))
        return float((weights * misses).sum() / (weights.sum() or 1))

    def terms(self, matrices: list[Array]) -> tuple[Array, Array] | None:
        """The weights, and the ratios x."""
        raise NotImplementedError

    @property
    def allowance(self) -> float:
        """The difference from the true value that the tolerance permits."""
        arrays = self.arrays
        return 3 * self.error * (self.unit if arrays is None else abs(arrays[0].trace().real))

    def recentred(self) -> MatrixAtom | None:
        atom: Any = super().recentred() or self
        for _ in range(4):
            if not 3 * self.error < atom.error_at_values() < math.inf:
                break
            low, high = atom.reach
            ratios = atom.terms(atom.arrays)[1]
            reach = low / _WIDENING if ratios.min() < low else low, high
            try:
                atom = atom.copy(reach=reach, rule=atom.copy(reach=reach).rule_for(None))
            except LimitError:
                break
        return None if atom is self else atom

    def _size(self, order: int, is_complex: bool, solver: str | None) -> tuple[int, int]:
        if self.is_exact(solver):
            return 2 * order, order * (1 + is_complex)
        return self._blocks(order, is_complex, solver)

    def _check_size(self, order: int, is_complex: bool, solver: str | None = None) -> None:
        if solver != QICS:
            lifting.check_size(self.function, *self._size(order, is_complex, solver), solver)

    def _spreads(self, order: int, is_complex: bool, solver: str | None) -> bool:
        """Whether the blocks are many and large enough to mislead Clarabel's ordering."""
        many = solver == cp.CLARABEL and not self.takes_roots(solver)
        return many and self._blocks(order, is_complex, solver)[1] > _LARGE_BLOCK

    def _blocks(self, order: int, is_complex: bool, solver: str | None) -> tuple[int, int]:
        """About how many LMIs there are, and their real order."""
        if self.takes_roots(solver):
            return self.rule_for(solver).cones, 2 * order * (1 + is_complex)
        return 2 * self.rule.cones, (2 + is_complex) * order
