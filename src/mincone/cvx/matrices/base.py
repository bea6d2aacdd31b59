"""What every scalar function of matrices shares as a CVXPY atom."""

import math
from itertools import zip_longest
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from mincone.cvx.internals import Canonical, ConeAtom
from mincone.cvx.matrices.affine import Affine, joined
from mincone.cvx.matrices.arguments import mean_eigenvalue
from mincone.cvx.matrices.blocks import Bound
from mincone.cvx.matrices.native import QICS
from mincone.cvx.matrices.spectral import Array

# An entropy is often exactly 0, and a variable at 0 misleads scaling about its precision. So the
# atom's own variable is held off by this share of the trace, which no usual entropy cancels.
_OFFSET = 0.43


class MatrixAtom(ConeAtom):
    """A convex or concave function of Hermitian matrices.

    The last argument is a variable of the atom's own. It carries the value that the solver
    gives the atom back to `check`.
    """

    cone = "psd"
    is_entropy = False  # then the value may be 0 or negative, and its unit is the first trace
    error = 0.0  # of the exponents' rounding, or the tolerance of the rule
    supports: tuple[Array | None, ...] = ()  # `bound` is given the arguments restricted to these
    is_native = False  # whether QICS has a cone for it
    solved = False  # whether values come from a solver, and so are noisy

    def __init__(self, function: str, matrices: list[Any], scales: list[float]) -> None:
        self.function, self.scales = function, scales
        self.widths = [1] * len(matrices)  # 2 where an argument is split into real and imaginary
        self.solved = any(m.variables() for m in matrices)
        self.unit = self._unit(scales, [m.shape[0] for m in matrices])
        super().__init__(*matrices, *[cp.Variable(name=f"{function}_in_solver")] * self.solved)

    def evaluate(self, matrices: list[Array]) -> float:
        raise NotImplementedError

    def slope(self, at: int, matrices: list[Array]) -> Array | None:
        """The gradient in one real argument, or None where there is none."""
        raise NotImplementedError

    def bound(self, matrices: list[Affine], solver: str | None) -> Bound:
        """A number that the constraints keep on the right side of the function."""
        raise NotImplementedError

    def lmis(self) -> list[tuple[float, int]]:
        """Roughly how many LMIs of which real order it takes on Clarabel."""
        orders = (m.shape[0] for m in self.operands if m.variables())
        return [(3, 2 * max(orders) * (1 + any(m.is_complex() for m in self.operands)))]

    def error_at_values(self, solver: str | None) -> float:
        """How far rounding or approximation moves the function, for `check`."""
        return self.error

    def _unit(self, scales: list[float], orders: list[int]) -> float:
        if self.is_entropy:
            return scales[0] * orders[0]
        return self.evaluate([s * np.eye(n) for s, n in zip(scales, orders, strict=True)]) or 1.0

    @property
    def outside(self) -> float:
        """The value outside the domain."""
        return -math.inf if self.is_atom_concave() else math.inf

    @property
    def operands(self) -> list[Any]:
        return list(self.args[: sum(self.widths)])

    @property
    def arrays(self) -> list[Array] | None:
        """The arguments' current values."""
        values = [operand.value for operand in self.operands]
        if any(value is None for value in values):
            return None
        arrays = [joined(parts) for parts in self._grouped(values)]
        return arrays if all(np.isfinite(array).all() for array in arrays) else None

    @property
    def solver_value(self) -> float | None:
        own = self.args[sum(self.widths) :]
        if not own or own[0].value is None or (arrays := self.arrays) is None:
            return None
        offset = _OFFSET * self.is_entropy * float(arrays[0].trace().real)
        return self.unit * float(own[0].value) - offset

    def recentred(self) -> "MatrixAtom | None":
        """The same function, scaled for the current values. None if it suits them already."""
        if (arrays := self.arrays) is None:
            return None
        found = [mean_eigenvalue(array) for array in arrays]
        scales = [new if new > 0 else old for new, old in zip(found, self.scales, strict=True)]
        if abs(np.log10(scales) - np.log10(self.scales)).max() <= 1:
            return None
        with np.errstate(over="ignore"):
            unit = self._unit(scales, [len(array) for array in arrays])
        return self.copy(scales=scales, unit=unit) if unit < math.inf else None

    def _grouped(self, items: list[Any]) -> list[list[Any]]:
        ends = np.cumsum(self.widths)
        return [items[end - width : end] for end, width in zip(ends, self.widths, strict=True)]

    def numeric(self, values: list[Any]) -> float:
        arrays = [joined(parts) for parts in self._grouped(values)]
        return self.evaluate(arrays) if all(np.isfinite(a).all() for a in arrays) else math.nan

    def real_form(self, real: list[Any], imag: list[Any]) -> Any:
        args, widths = [], []
        for re, im in zip(real, imag, strict=True):
            args += (
                [re] if im is None else [cp.Constant(np.zeros(im.shape)) if re is None else re, im]
            )
            widths.append(1 + (im is not None))
        return self.copy(args, widths=widths[: len(self.widths)])

    def cone_form(self, args: list[Any], solver: str | None = None) -> Canonical:
        pairs = zip_longest(self._grouped(args), self.supports)
        value, constraints = self.bound([Affine.of(*parts).within(v) for parts, v in pairs], solver)
        if len(args) == sum(self.widths):
            return value.expression, constraints
        own = Affine.of(args[-1]).plus(
            Affine.of(args[0]).trace, -_OFFSET * self.is_entropy / self.unit
        )
        excess = own.plus(value, -1 / self.unit).expression
        link = excess == 0
        if solver == QICS:  # It is far faster if every variable stands in some cone.
            link = excess <= 0 if self.is_atom_concave() else excess >= 0
        return (self.unit * own).expression, [*constraints, link]

    @property
    def grad(self) -> dict[Any, Any]:
        # CVXPY wants every argument to have a value, and ours may have none yet.
        return super(MatrixAtom, self.copy(self.operands)).grad

    def gradients(self, values: list[Any]) -> list[Any]:
        matrices = [joined([value]) for value in values]
        slopes = (
            None if np.iscomplexobj(matrix) else self.slope(at, matrices)
            for at, matrix in enumerate(matrices)
        )
        return [None if s is None else sparse.csc_array(s.real.reshape(-1, 1)) for s in slopes]

    def conditions(self) -> list[Any]:
        return [operand >> 0 for operand in self.operands]

    def name(self) -> str:
        return self.function

    def shape_from_args(self) -> tuple[int, ...]:
        return ()

    def sign_from_args(self) -> tuple[bool, bool]:
        return False, False

    def is_atom_convex(self) -> bool:
        return not self.is_atom_concave()

    def is_incr(self, idx: int) -> bool:
        return False

    def is_decr(self, idx: int) -> bool:
        return False
