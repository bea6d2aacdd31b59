"""A power or a norm whose exponent is a Parameter."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from mincone.conic.lowering.powers import Options
from mincone.cvx.internals import Canonical, ConeAtom, canonical_form, dpp_scope_active
from mincone.errors import InputError, quote


class Following(ConeAtom):
    """``make(x, p)`` at the value that p has now.

    The cones change with p, so the atom is never DPP, and CVXPY compiles it afresh for each solve.
    """

    def __init__(self, make: Callable[..., Any], x: Any, p: Any, **keywords: Any) -> None:
        Options(keywords["effort"], keywords["tol"]).checked()
        self.make, self.keywords = make, keywords
        self.result_shape = make(x, np.full(p.shape, 2)[()], **keywords).shape
        super().__init__(x, cp.real(p) if p.is_complex() else p)

    def now(self, x: Any, **changes: Any) -> Any:
        """The ordinary atom of x."""
        p = self.args[1]
        if p.value is None:
            raise InputError(f"the exponent {quote(p)} has no value")
        return self.make(x, np.asarray(p.value)[()], **self.keywords | changes)

    def _on(self, x: Any, question: str, *args: Any) -> bool:
        if self.args[1].value is None or (self.args[1].parameters() and dpp_scope_active()):
            return False
        return bool(getattr(self.now(x), question)(*args))

    def name(self) -> str:
        return f"{self.make.__name__}({quote(self.args[0], 30)}, {quote(self.args[1])})"

    def shape_from_args(self) -> tuple[int, ...]:
        return tuple(self.result_shape)

    def sign_from_args(self) -> tuple[bool, bool]:
        linear = self.args[1].value is None or np.any(self.args[1].value == 1)
        return self.args[0].is_nonneg() or not linear or self.make.__name__ == "pnorm", False

    # CVXPY would remember its answers to these two, which change with the exponent.
    def is_convex(self) -> bool:
        return self._on(self.args[0], "is_convex")

    def is_concave(self) -> bool:
        return self._on(self.args[0], "is_concave")

    def is_atom_convex(self) -> bool:
        return self._on(cp.Variable(self.args[0].shape), "is_convex")

    def is_atom_concave(self) -> bool:
        return self._on(cp.Variable(self.args[0].shape), "is_concave")

    def is_incr(self, idx: int) -> bool:
        return False

    def is_decr(self, idx: int) -> bool:
        return False

    def numeric(self, values: list[Any]) -> Any:
        return self.now(cp.Constant(values[0])).value

    def cone_form(self, args: list[Any], solver: str | None = None) -> Canonical:
        return canonical_form(self.now(args[0]))

    def gradients(self, values: list[Any]) -> list[Any]:
        x = cp.Variable(self.args[0].shape, value=values[0])
        return [self.now(x).grad[x], 0]

    def conditions(self) -> list[Any]:
        return list(self.now(self.args[0]).domain)
