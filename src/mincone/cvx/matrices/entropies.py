"""Entropies and traces of logarithms, as CVXPY atoms."""

import math
from collections.abc import Iterable
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from mincone.conic.lowering.quadrature import Rule
from mincone.cvx.matrices import logarithms, native, spectral, supports
from mincone.cvx.matrices.affine import Affine
from mincone.cvx.matrices.approximated import LogAtom
from mincone.cvx.matrices.blocks import Bound, equal, psd
from mincone.cvx.matrices.spectral import Array
from mincone.errors import InputError

_EXPONENTIAL_SOLVERS = (cp.CLARABEL, cp.SCS, cp.MOSEK)
# The exact entropy has many small LMIs, which suit these and cost SCS several times the iterations.
_INTERIOR_SOLVERS = (cp.CLARABEL, cp.MOSEK)
_SMALL_ORDER = 6  # up to which a block of twice the order costs little


def _root(columns: int, is_real: bool, weight: Array) -> Array:
    """R with R·R* = weight. Only the real part of a weight counts against a real matrix."""
    values, vectors = spectral.spectrum(weight.real if is_real else weight)
    if values[0] < 0:
        raise InputError(
            f"a parameter is not positive semidefinite: it has the eigenvalue {values[0]:.3g}"
        )
    return (vectors * np.sqrt(values))[:, -columns:]


def _entropy(matrix: Array) -> Array:
    return np.array(0 - spectral.divergence(matrix, np.eye(len(matrix))))


def _null_space(matrix: Array) -> Array:
    values, vectors = spectral.spectrum(matrix)
    return (vectors * (values <= 0)) @ vectors.conj().T


def _is_definite(matrix: Array) -> Array:
    return np.array(float(spectral.spectrum(matrix)[0][0] > 0))


def _ratios(a: Array, b: Array, sizes: list[float]) -> tuple[Array, Array] | None:
    if (terms := spectral.overlap(a, b, solved=True)) is None:
        return None
    return terms.weights * terms.first, (terms.second / sizes[1]) / (terms.first / sizes[0])


def _summed(bounds: Iterable[Bound]) -> Bound:
    total, rows = Affine.of(0.0), []
    for value, own in bounds:
        total += value
        rows += own
    return total, rows


def _corner(matrix: Affine, block: Array) -> Affine:
    if len(block) == matrix.order:
        return matrix
    corner = matrix[np.ix_(block, block)]
    return corner.real if len(block) == 1 else corner


def _rank(block: Array, basis: Array | None) -> int:
    return len(block) if basis is None else int(basis.shape[1])


def _entropy_bound(rule: Rule | None, x: Affine, scale: float, solver: str | None) -> Bound:
    if solver == native.QICS:
        value, blocks = native.entropy(x.times(1 / scale))
    elif rule is None:
        value, blocks = logarithms.entropy(x.times(1 / scale))
    else:
        value, blocks = logarithms.commuting(rule, x.times(1 / scale), Affine.identity(x.order))
    return scale * value - math.log(scale) * x.trace, blocks


def _entropy_reach(order: int) -> tuple[float, float]:
    # No eigenvalue is more than n times the mean, and the guess of the mean may be low.
    return 0.01 / order, 1.0


class Entropy(LogAtom):
    """``−tr X log X``."""

    def __init__(self, matrix: Any, scale: float, tol: float) -> None:
        self.pieces: list[tuple[Array, Array | None]] = [(np.arange(matrix.shape[0]), None)]
        if matrix.variables():
            whole, blocks = supports.support(matrix), supports.diagonal_blocks([matrix])
            self.pieces = [(block, supports.within_block(whole, block)) for block in blocks]
        self.reach = _entropy_reach(matrix.shape[0])
        super().__init__("entropy", [matrix], [scale], tol)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "pieces" not in state:  # A released pickle has the whole matrix as its one piece.
            state["pieces"] = [(np.arange(state["args"][0].shape[0]), *state.pop("supports"))]
        self.__dict__.update(state)

    def evaluate(self, matrices: list[Array]) -> float:
        return float(_entropy(matrices[0]))

    def slope(self, at: int, matrices: list[Array]) -> Array | None:
        definite = _is_definite(matrices[0])
        return -spectral.logarithm(matrices[0]) - np.eye(len(matrices[0])) if definite else None

    def terms(self, matrices: list[Array]) -> tuple[Array, Array] | None:
        return _ratios(matrices[0], np.eye(len(matrices[0])), [self.scales[0], 1])

    def bound(self, matrices: list[Affine], solver: str | None) -> Bound:
        self._check_size(max(self.orders), not matrices[0].is_real, solver)
        rule = None if self.is_exact(solver) else self.rule
        return _summed(
            _entropy_bound(rule, _corner(matrices[0], block).within(basis), self.scales[0], solver)
            for block, basis in self.pieces
            if _rank(block, basis)
        )

    @property
    def orders(self) -> list[int]:
        return [_rank(*piece) for piece in self.pieces]

    def is_exact(self, solver: str | None) -> bool:
        return solver in (*_INTERIOR_SOLVERS, native.QICS)

    def is_atom_concave(self) -> bool:
        return True


class RelativeEntropy(LogAtom):
    """``tr A(log A − log B)``. Its LMIs depend on which of the two vary."""

    def __init__(
        self,
        matrices: list[Any],
        scales: list[float],
        tol: float,
        function: str = "relative_entropy",
    ) -> None:
        self.varying = [bool(matrix.variables()) for matrix in matrices[:2]]
        self.spaces = [supports.support(matrix) for matrix in matrices[:2]]
        self.pieces: list[Any] = [
            (block, *(supports.within_block(space, block) for space in self.spaces))
            for block in (supports.diagonal_blocks(matrices[:2]) if any(self.varying) else ())
        ]
        order = self.order = matrices[0].shape[0]
        own = self.spaces[0]
        if all(self.varying):
            self.has_roots, self.reach = False, (0.03, 1.0)
        elif self.varying[0]:
            self.reach = _entropy_reach(order)
        else:
            self.reach = self._weighted_reach(order)
            # Roots take blocks of order 2n, and nodes only n + rank.
            self.has_roots = own is None or 3 * own.shape[1] > order
        super().__init__(function, matrices, scales, tol)

    def __setstate__(self, state: dict[str, Any]) -> None:
        whole = [(np.arange(state["order"]), *state["spaces"])] * any(state["varying"])
        self.__dict__.update({"pieces": whole} | state)  # A released pickle has no pieces.

    def takes_roots(self, solver: str | None) -> bool:
        # While their blocks are cheap, roots let an interior-point solver reach its tolerance.
        cheap = solver in _INTERIOR_SOLVERS and self.order <= _SMALL_ORDER
        return self.has_roots or (cheap and not self.varying[0])

    def _blocks(self, order: int, is_complex: bool, solver: str | None) -> tuple[int, int]:
        if self.varying[0] or self.takes_roots(solver) or self.spaces[0] is None:
            return super()._blocks(order, is_complex, solver)
        return self.rule.cones, order * (1 + is_complex) + self.spaces[0].shape[1]

    def _weighted_reach(self, order: int) -> tuple[float, float]:
        return 0.01, 10.0 * order

    def evaluate(self, matrices: list[Array]) -> float:
        return spectral.divergence(matrices[0], matrices[1], solved=self.solved)

    def slope(self, at: int, matrices: list[Array]) -> Array | None:
        a, b = matrices
        if at:
            return spectral.gradient(b, -a, np.log, np.reciprocal)
        if not (_is_definite(a) and _is_definite(b)):
            return None if self.varying[0] else np.zeros(a.shape)
        return spectral.logarithm(a) - spectral.logarithm(b) + np.eye(len(a))

    def terms(self, matrices: list[Array]) -> tuple[Array, Array] | None:
        a, b = matrices[:2]
        if all(self.varying):
            return _ratios(a, b, self.scales)
        if self.varying[0]:
            return _ratios(a, np.eye(len(a)), [self.scales[0], 1])
        if (terms := spectral.overlap(a, b, solved=True)) is None:
            return None
        return terms.first.T @ terms.weights, terms.second / self.scales[1]

    @property
    def orders(self) -> list[int]:
        return [_rank(block, room) for block, _, room in self.pieces]

    def bound(self, matrices: list[Affine], solver: str | None) -> Bound:
        if not self.pieces:
            return self._piece(matrices[0], matrices[1], self.spaces[0], self.spaces[1], solver)
        return _summed(
            self._piece(_corner(matrices[0], block), _corner(matrices[1], block), own, room, solver)
            for block, own, room in self.pieces
            if _rank(block, own) or _rank(block, room)
        )

    def _piece(
        self, a: Affine, b: Affine, own: Array | None, room: Array | None, solver: str | None
    ) -> Bound:
        # A must lie within B's support, so everything happens where the two supports meet.
        common = supports.intersection(own, room)
        rows = supports.confined(a.times(1 / self.scales[0]), own, common)
        if common is not None and not common.size:
            return self._finish(a, Affine.of(0.0)), [*rows, psd([[b]])]
        size = b.order if room is None else room.shape[1], not (a.is_real and b.is_real), solver
        self._check_size(*size)
        spread = self._spreads(*size)
        if solver == native.QICS and self.varying[1]:
            value, blocks = self._native(a.within(room), b.within(room))
        elif all(self.varying):
            value, blocks = self._both(a.within(common), b.within(room), common, room, spread)
        elif self.varying[0]:
            value, blocks = self._first(a, b, common, solver)
        else:
            value, blocks = self._weighted_log(
                a.within(room), b.within(room), self.rule_for(solver), spread
            )
            value = self._finish(a, value)
        return value, [*rows, *blocks]

    def is_exact(self, solver: str | None) -> bool:
        return solver == native.QICS or (not self.varying[1] and solver in _INTERIOR_SOLVERS)

    def _native(self, a: Affine, b: Affine) -> Bound:
        first, second = self.scales[:2]
        value, rows = native.above("relative", [a.times(1 / first), b.times(1 / second)])
        return first * value + math.log(first / second) * a.trace, rows

    def _finish(self, a: Affine, weighted_log: Affine) -> Affine:
        """The function, from ``tr A log B``."""
        return -1 * (weighted_log if a.varies else weighted_log + a.derived(_entropy, ()).real)

    def _both(
        self, a: Affine, b: Affine, common: Array | None, room: Array | None, spread: bool
    ) -> Bound:
        basis = common if room is None or common is None else room.conj().T @ common
        first, second = self.scales[:2]
        value, blocks = logarithms.divergence(
            self.rule, a.times(1 / first), b.times(1 / second), basis, 1, spread
        )
        return first * value + math.log(first / second) * a.trace, blocks

    def _first(self, a: Affine, b: Affine, common: Array | None, solver: str | None) -> Bound:
        rule = None if self.is_exact(solver) else self.rule
        entropy, blocks = _entropy_bound(rule, a.within(common), self.scales[0], solver)
        shape = a.shape
        if b.has_parameters:
            if a.has_parameters:  # A product of two parameters is not DPP.
                held = Affine.variable([a]).times(self.scales[0])
                blocks, a = blocks + equal(held, a), held
            stray = a.times(1 / self.unit).paired_with(b.derived(_null_space, shape))
            blocks.append((stray - b.derived(_is_definite, ())).expression <= 0)
        return -1 * entropy - a.paired_with(b.derived(spectral.logarithm, shape)), blocks

    def _weighted_log(self, weight: Affine, x: Affine, rule: Rule, spread: bool) -> Bound:
        second = self.scales[1]
        rank, is_real = x.order, x.is_real
        scaled = weight.times(1 / self.unit)
        if not weight.has_parameters:
            known = scaled.value.real if is_real else scaled.value
            rank = max(len(spectral.positive_part(known)[0]), 1)
        root = scaled.derived(partial(_root, rank, is_real), (x.order, rank))
        root = root.real if is_real else root
        value, blocks = logarithms.commuting(
            rule, Affine.identity(x.order), x.times(1 / second), root, spread
        )
        return self.unit * value + math.log(second) * weight.trace, blocks

    def is_atom_concave(self) -> bool:
        return False


class TraceLog(RelativeEntropy):
    """``tr C log X``, whose first argument C has no variables."""

    def __init__(
        self, matrices: list[Any], scales: list[float], tol: float, is_determinant: bool
    ) -> None:
        self.is_determinant = is_determinant
        super().__init__(matrices, scales, tol, "trace_log")

    def _weighted_reach(self, order: int) -> tuple[float, float]:
        return 1e-4, 1e4

    def takes_roots(self, solver: str | None) -> bool:
        # Without roots, a range this wide takes over four times as many blocks.
        return self.has_roots or self.order <= _SMALL_ORDER

    def is_exact(self, solver: str | None) -> bool:
        plain = self.is_determinant and solver in _EXPONENTIAL_SOLVERS and self.spaces[1] is None
        return plain or solver == native.QICS

    def _native(self, a: Affine, b: Affine) -> Bound:
        value, rows = super()._native(a, b)
        return -1 * (value + a.derived(_entropy, ()).real), rows

    def evaluate(self, matrices: list[Array]) -> float:
        terms = spectral.overlap(matrices[0], matrices[1], solved=self.solved)
        if terms is None or not terms.second.all():
            return -math.inf
        return float((terms.weights * terms.first * np.log(terms.second)).sum())

    def slope(self, at: int, matrices: list[Array]) -> Array | None:
        weight, x = matrices
        return spectral.gradient(x, weight, np.log, np.reciprocal) if at else spectral.logarithm(x)

    def bound(self, matrices: list[Affine], solver: str | None) -> Bound:
        if solver == native.QICS or not self.is_exact(solver):
            return super().bound(matrices, solver)
        x, scale = matrices[1], self.scales[1]
        value, blocks = logarithms.determinant(x.times(1 / scale))
        return value + Affine.of(x.order * math.log(scale)), blocks

    def _finish(self, a: Affine, weighted_log: Affine) -> Affine:
        return weighted_log

    def is_atom_concave(self) -> bool:
        return True


class ConditionalEntropy(LogAtom):
    """``−D(X ‖ I ⊗ tr₁ X)``, where the first factor has order `copies`."""

    has_roots = False

    def __init__(self, matrix: Any, copies: int, scale: float, tol: float) -> None:
        self.copies, self.space = copies, supports.support(matrix)
        # X ⪯ d·(I ⊗ tr₁ X) for d = `copies`, which bounds the weight of the small ratios.
        self.reach = 1 / copies, 1.0
        super().__init__("conditional_entropy", [matrix], [scale], tol)

    def _marginal(self, matrix: Any) -> Any:
        size = matrix.shape[0] // self.copies
        corners = [matrix[at : at + size, at : at + size] for at in range(0, matrix.shape[0], size)]
        return sum(corners[1:], corners[0])

    def evaluate(self, matrices: list[Array]) -> float:
        whole = float(_entropy(matrices[0]))
        if whole == -math.inf:
            return whole
        return whole - float(_entropy(self._marginal(spectral.power(matrices[0], 1))))

    def slope(self, at: int, matrices: list[Array]) -> Array | None:
        [x] = matrices
        if not _is_definite(x):
            return None
        marginal = np.kron(np.eye(self.copies), spectral.logarithm(self._marginal(x)))
        return marginal - spectral.logarithm(x)

    def terms(self, matrices: list[Array]) -> tuple[Array, Array] | None:
        [x] = matrices
        return _ratios(x, np.kron(np.eye(self.copies), self._marginal(x)), [1, self.copies])

    def bound(self, matrices: list[Affine], solver: str | None) -> Bound:
        [x], [scale], basis = matrices, self.scales, self.space
        if solver == native.QICS:
            value, rows = native.above("conditional", [x.times(1 / scale)], self.copies)
            return -scale * value, rows
        self._check_size(x.order, not x.is_real, solver)
        b = self._marginal(x).times(1 / (scale * self.copies))
        if basis is not None:
            room = supports.span(np.hstack(np.split(basis, self.copies)))
            if room is not None:
                b, basis = b.within(room), np.kron(np.eye(self.copies), room).conj().T @ basis
        a = x.within(self.space).times(1 / scale)
        spread = self._spreads(x.order, not x.is_real, solver)
        value, blocks = logarithms.divergence(self.rule, a, b, basis, self.copies, spread)
        return math.log(self.copies) * x.trace - scale * value, blocks

    def is_atom_concave(self) -> bool:
        return True
