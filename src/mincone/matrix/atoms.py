"""Traces of products of matrix powers, as CVXPY atoms."""

import math
from fractions import Fraction
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from mincone.conic.lowering.powers import Lowering, Options
from mincone.core.represent import represent
from mincone.core.weights import Weights
from mincone.cvx.emit import Emitted
from mincone.cvx.matrices import lifting, native, spectral
from mincone.cvx.matrices.affine import Affine
from mincone.cvx.matrices.base import MatrixAtom
from mincone.cvx.matrices.blocks import Bound, psd
from mincone.cvx.matrices.spectral import Array
from mincone.cvx.matrices.supports import support
from mincone.errors import InputError


class TraceAtom(MatrixAtom):
    """A nonnegative function that is ``tr(C·X^p)`` in each argument X, for some C ⪰ 0."""

    def __init__(
        self,
        function: str,
        matrices: list[Any],
        exponents: list[Fraction],
        scales: list[float],
        error: float,
    ) -> None:
        self.exponents, self.error = exponents, error
        self.supports = tuple(
            support(m) if p > 0 and m.variables() else None
            for m, p in zip(matrices, exponents, strict=True)
        )
        super().__init__(function, matrices, scales)

    def weight(self, at: int, powers: list[Array]) -> Array:
        """The C of one argument, from the powers of the others."""
        raise NotImplementedError

    def _powers(self, matrices: list[Array]) -> list[Array] | None:
        powers = [
            spectral.power(m, float(p)) for m, p in zip(matrices, self.exponents, strict=True)
        ]
        found = [power for power in powers if power is not None]
        return found if len(found) == len(powers) else None

    def evaluate(self, matrices: list[Array]) -> float:
        if (powers := self._powers(matrices)) is None:
            return self.outside
        return float(np.vdot(self.weight(0, powers), powers[0]).real)

    def slope(self, at: int, matrices: list[Array]) -> Array | None:
        if (powers := self._powers(matrices)) is None:
            return None
        weight = self.weight(at, powers).real
        return spectral.power_gradient(matrices[at], float(self.exponents[at]), weight)

    def lmis(self) -> list[tuple[float, int]]:
        order = math.prod(m.shape[0] for m in self.operands if m.variables())
        return [(3, 2 * order * (1 + any(m.is_complex() for m in self.operands)))]

    def conditions(self) -> list[Any]:
        return [m >> 0 for m, p in zip(self.operands, self.exponents, strict=True) if p]

    def name(self) -> str:
        return f"{self.function}({', '.join(f'{float(p):.6g}' for p in self.exponents)})"

    def sign_from_args(self) -> tuple[bool, bool]:
        return True, False

    def is_atom_concave(self) -> bool:
        return all(0 <= p <= 1 for p in self.exponents)


class TracePower(TraceAtom):
    """``tr X^p``. Under a plain trace the scalar rearrangements are exact, as pinching shows."""

    def __init__(
        self, matrix: Any, p: Fraction, exact: bool, scale: float, tol: float | None
    ) -> None:
        shares = [-p, Fraction(1)] if p < 0 else [p, 1 - p] if p < 1 else [Fraction(1), p - 1]
        self.found = lifting.cones_for(shares, exact, tol)
        super().__init__("trace_power", [matrix], [p], [scale], self.found.error)

    def weight(self, at: int, powers: list[Array]) -> Array:
        return np.eye(len(powers[0]))

    def bound(self, matrices: list[Affine], solver: str | None) -> Bound:
        [p], [scale] = self.exponents, self.scales
        x = matrices[0].times(1 / scale)
        one = Affine.identity(x.order)
        if 0 < p < 1:
            result, blocks, _ = lifting.lift(self.found, [x, one])
        elif p < 0:
            result, blocks, _ = lifting.lift(self.found, [x, None], one)
        else:
            result, blocks, _ = lifting.lift(self.found, [None, one], x.hermitian_part())
            if not any(2 in cone[:2] for cone in self.found.cones):
                blocks.append(psd([[x]]))
        return scale ** float(p) * result.trace, blocks


class Lieb(TraceAtom):
    """``tr(K* A^(1−t) K B^t)``."""

    def __init__(
        self,
        matrices: list[Any],
        k: Array,
        t: Fraction,
        exact: bool,
        scales: list[float],
        tol: float | None,
    ) -> None:
        self.k, self.found = k, lifting.cones_for(lifting.mean_shares(t), exact, tol)
        if all(matrix.variables() for matrix in matrices):
            is_complex = any(matrix.is_complex() for matrix in matrices)
            lifting.check_kronecker_size(matrices, self.found.size, is_complex)
        self.is_native = all(m.variables() for m in matrices) and np.array_equal(k, np.eye(len(k)))
        super().__init__("lieb", matrices, [1 - t, t], scales, self.found.error)

    def weight(self, at: int, powers: list[Array]) -> Array:
        k = self.k if at == 0 else self.k.conj().T
        return k @ powers[1 - at] @ k.conj().T

    def evaluate(self, matrices: list[Array]) -> float:
        if min(self.exponents) > 0:
            return super().evaluate(matrices)
        # The argument with the negative power may be singular where the other has no weight.
        at = int(self.exponents[0] < 0)
        k = self.k.conj().T if at else self.k
        terms = spectral.overlap(matrices[at], matrices[1 - at], k, self.solved)
        if terms is None or not terms.second.all():
            return self.outside
        p = float(self.exponents[at])
        return float((terms.weights * terms.first**p * terms.second ** (1 - p)).sum())

    def _restricted_k(self) -> Array:
        left, right = self.supports or (None, None)
        k = self.k if left is None else left.conj().T @ self.k
        return k if right is None else k @ right

    def _constant_weight(self, at: int, value: Array) -> Array:
        """The C of the argument that varies."""
        power = spectral.power(value, float(self.exponents[at]))
        if power is None:
            raise InputError(f"lieb: {'AB'[at]} is outside the domain of its power")
        k = self._restricted_k() if at else self._restricted_k().conj().T
        return k @ power @ k.conj().T

    def bound(self, matrices: list[Affine], solver: str | None) -> Bound:
        t = self.exponents[1]
        scaled = [m.times(1 / s) for m, s in zip(matrices, self.scales, strict=True)]
        factors = [s ** float(p) for s, p in zip(self.scales, self.exponents, strict=True)]
        k = self._restricted_k()
        for at, matrix in enumerate(matrices):
            if not matrix.varies:
                # One constant: the other's power is its mean with the identity, of its own order.
                scaled[at] = Affine.identity(scaled[1 - at].order)
                mean, blocks, _ = lifting.two_sided_mean(self.found, scaled[0], scaled[1], t)
                function = partial(self._constant_weight, at)
                weight = matrix.derived(function, mean.shape, np.iscomplexobj(k))
                return factors[1 - at] * mean.paired_with(weight), blocks
        if solver == native.QICS and np.array_equal(k, np.eye(len(k))):
            value, rows = native.above("quasi", scaled, float(1 - t))
            return (-1 if 0 < t < 1 else 1) * math.prod(factors) * value, rows
        is_complex = any(not matrix.is_real for matrix in matrices)
        lifting.check_kronecker_size(matrices, self.found.size, is_complex, solver)
        left, right = lifting.kronecker_factors([scaled[0], scaled[1].conjugate()])
        mean, blocks, _ = lifting.two_sided_mean(self.found, left, right, t)
        return math.prod(factors) * mean.paired_with(Affine.of(np.outer(k, k.conj()))), blocks


class _Tsallis(TraceAtom):
    """``±(tr A − f)/t`` for a `TraceAtom` f and t < 1, as one atom.

    For a small t the two traces nearly cancel. So the solver, and `check`, see their difference.
    """

    is_entropy = True

    @property
    def _index(self) -> float:
        return float(1 - self.exponents[0])

    @property
    def _sign(self) -> int:
        return -1 if self.is_atom_concave() else 1

    def evaluate(self, matrices: list[Array]) -> float:
        a, b = [*matrices, np.eye(len(matrices[0]))][:2]
        return 0 + self._sign * spectral.divergence(a, b, self._index, self.solved)

    def slope(self, at: int, matrices: list[Array]) -> Array | None:
        if (slope := super().slope(at, matrices)) is None:
            return None
        return self._sign * ((at == 0) * np.eye(len(slope)) - slope) / self._index

    def bound(self, matrices: list[Affine], solver: str | None) -> Bound:
        value, blocks = super().bound(matrices, solver)
        return self._sign / self._index * (matrices[0].trace - value), blocks

    def sign_from_args(self) -> tuple[bool, bool]:
        return False, False


class TsallisEntropy(_Tsallis, TracePower):
    def name(self) -> str:
        return f"tsallis_entropy({self._index:.6g})"

    def is_atom_concave(self) -> bool:
        return True


class TsallisRelativeEntropy(_Tsallis, Lieb):
    def name(self) -> str:
        return f"tsallis_relative_entropy({self._index:.6g})"

    def is_atom_concave(self) -> bool:
        return False


class KroneckerTrace(TraceAtom):
    """``∏ tr A_i^w_i``: the geometric mean of the concave ``(tr A_i^w_i)^(1/w_i)``."""

    def __init__(
        self,
        matrices: list[Any],
        shares: list[Fraction],
        exact: bool,
        scales: list[float],
        tol: float | None,
    ) -> None:
        self.weights, self.tol = Weights.from_fractions(shares, exact), tol
        self.found = [lifting.cones_for([w, 1 - w], exact, tol) for w in shares]
        error = max(found.error for found in (*self.found, represent(self.weights, tol=tol)))
        super().__init__("trace_kron_power", matrices, shares, scales, error)

    def weight(self, at: int, powers: list[Array]) -> Array:
        others = (np.trace(power).real for i, power in enumerate(powers) if i != at)
        return math.prod(others) * np.eye(len(powers[at]))

    def bound(self, matrices: list[Affine], solver: str | None) -> Bound:
        count = len(matrices)
        # Each matrix's power mean of eigenvalues, then their mean. Held at about the norm of an
        # LMI, they take SCS half as many iterations as they do at 1.
        gain = 2 * math.sqrt(max(matrix.order for matrix in matrices))
        held = cp.Variable(count + 1)
        means = held / gain
        lowering = Lowering(count + 1, Options(tol=self.tol), nonneg=range(count + 1))
        lowering.mean(self.weights, np.arange(count)[None], np.array([count]))
        constraints = Emitted(lowering, [held], [np.full(count + 1, gain)]).constraints
        for at, (matrix, found) in enumerate(zip(matrices, self.found, strict=True)):
            x, w = matrix.times(1 / self.scales[at]), float(self.exponents[at])
            if not w:
                continue
            if x.is_fixed:
                power = spectral.power(x.value, w)
                if power is not None:
                    constraints.append(means[at] <= (np.trace(power).real / x.order) ** (1 / w))
                    continue
            # u ≤ (tr X^w / n)^(1/w) is the perspective u ≤ tr(X^w · u^(1−w)) / n.
            mixed, blocks, _ = lifting.lift(found, [x, Affine.identity(x.order, means[at])])
            constraints += [*blocks, held[at] <= (gain / x.order * mixed.trace).expression]
        sizes = zip(matrices, self.scales, self.exponents, strict=True)
        factor = math.prod(m.order * s ** float(w) for m, s, w in sizes)
        return factor * Affine.of(means[count]), constraints
