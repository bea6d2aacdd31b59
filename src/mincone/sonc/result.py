"""What `lower_bound` returns."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

from mincone.control import Clock
from mincone.errors import MinconeError
from mincone.sonc.proof.argument import Argument
from mincone.sonc.proof.certificate import rounded_down
from mincone.sonc.proof.circuits import Piece
from mincone.sonc.proof.display import summands
from mincone.sonc.reading.domain import Constraint, Definition, Domain
from mincone.sonc.reading.polynomial import Polynomial
from mincone.sonc.solving.circuits.support import Array
from mincone.sonc.solving.local.feasible import lowest_point

Point = tuple[float, ...]


@dataclass(frozen=True)
class Result:
    """A lower bound on the points that meet the constraints, and the lowest such point found.

    For a `maximum`, it is an upper bound and the highest point, and all signs are turned.
    If the bound needed no local search, that runs when `point`, `value` or `gap` is first read.
    """

    bound: float  # −inf when there is none, inf when infeasible; never above `exact_bound`
    status: str  # "certified", "numeric", "infeasible", "unbounded" or "no-bound"
    converged: bool  # whether, numerically, no circuit can improve the outcome at its level
    polynomial: Polynomial = field(repr=False)
    exact_bound: Fraction | None = field(default=None, repr=False)  # what the certificate proves
    certificate: str | None = field(default=None, repr=False)  # its JSON text
    _pieces: tuple[Piece, ...] = field(default=(), repr=False)
    _guess: Array | None = field(default=None, repr=False, compare=False)
    constraints: tuple[Constraint, ...] = field(default=(), repr=False)
    level: int = field(default=0, repr=False)  # of the multipliers that gave the bound
    notes: tuple[str, ...] = field(default=(), repr=False, compare=False)
    _argument: Argument | None = field(default=None, repr=False, compare=False)
    _found: tuple[Point | None, float] | None = field(default=None, repr=False, compare=False)
    _seconds: float = field(default=math.inf, repr=False, compare=False)  # for the local search
    boxes: int = field(default=0, repr=False)  # in the proof, if it is a tree
    integers: tuple[str, ...] = field(default=(), repr=False)
    # The polynomial's last variables, which stand for its divisors, roots and absolute values.
    definitions: tuple[Definition, ...] = field(default=(), repr=False)
    maximum: bool = field(default=False, repr=False)
    _solved: "Result | None" = field(default=None, repr=False, compare=False)  # in its place

    @cached_property
    def _best(self) -> tuple[Point | None, float]:
        if self._found is not None:
            return self._found
        return lowest_point(self.polynomial, self._guess, self.bound, Clock(self._seconds))

    @property
    def variables(self) -> tuple[str, ...]:
        names = self.polynomial.variables
        return names[: len(names) - len(self.definitions)]

    @property
    def point(self) -> Point | None:
        """The lowest feasible point found, in the order of `variables`, or None."""
        return self._best[0]

    @property
    def value(self) -> float:
        """The polynomial's value at `point`, rounded up. Without a point it is infinite."""
        return self._best[1]

    @property
    def gap(self) -> float:
        """The minimum lies within this of the bound."""
        if self.status == "infeasible":
            return 0.0
        sign = -1 if self.maximum else 1
        return math.inf if math.isinf(self.bound) else max(sign * (self.value - self.bound), 0.0)

    def decomposition(self) -> list[str]:
        """The nonnegative circuit polynomials and multiples of constraints, to 9 digits. With
        some nonnegative terms left over, they sum to the polynomial less the bound."""
        if self.status != "certified":
            raise MinconeError("only a certified bound has a decomposition")
        if self.boxes:
            raise MinconeError("a bound that is proven box by box has no single decomposition")
        if self._solved:
            return self._solved.decomposition()
        argument = self._argument or Argument(self.exact_bound, self._pieces)
        return summands(self.polynomial, Domain(self.constraints), argument)

    def __str__(self) -> str:
        side = "upper" if self.maximum else "lower"
        if self.status == "infeasible":
            return "infeasible: it is proven that no point meets the constraints"
        if self.status == "unbounded":
            where = " within the constraints" * bool(self.constraints)
            return f"unbounded: it is proven that the polynomial has no {side} bound{where}"
        if self.status == "no-bound":
            lines = [
                "no SONC bound, though the polynomial may be bounded"
                if self.converged
                else "no bound was found before the search stopped"
            ]
        elif self.exact_bound is None:
            lines = [f"numeric {side} bound, not proven: {self.bound:.9g}"]
        else:
            shown = rounded_down(self.exact_bound, self.maximum)
            lines = [f"certified {side} bound: {shown}"]
        if self.point is None:
            return "\n".join([*lines, "no feasible point was found"])
        where = ", ".join(
            f"{name} = {x:.7g}" for name, x in zip(self.variables, self.point, strict=True)
        )
        lines.append(f"best value found: {self.value:.12g}" + f" at {where}" * bool(where))
        if self.status != "no-bound":
            hint = "; a better SONC bound may exist" * (not self.converged)
            if self.boxes:
                hint = f", with {self.boxes:,} box{'es' * (self.boxes > 1)}"
            elif self.constraints and self.gap > 1e-4 * max(abs(self.bound), abs(self.value), 1):
                hint = "; ask for a smaller gap to split the domain"
            lines.append(f"gap: {self.gap:.3g}{hint}")
        return "\n".join(lines)
