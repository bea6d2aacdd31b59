"""`mincone.gurobi.solve` and `mincone.scip.solve`, and what they return."""

import math
import numbers
import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mincone.control import Clock
from mincone.embedding.quadratic import QuadraticBackend
from mincone.errors import InputError, quote
from mincone.model import solved
from mincone.solving import Moment, Settings


class _Lookup:
    """Numbers for a model's variables or rows, whose keys move when others are removed."""

    def __init__(self, key: Callable[[Any], Hashable], pairs: Iterable[tuple[Any, float]]) -> None:
        self._key, self.pairs = key, list(pairs)
        self._by_key: dict[Hashable, tuple[Any, float]] = {}

    def get(self, item: Any) -> float | None:
        key = self._key(item)
        if key not in self._by_key or self._key(self._by_key[key][0]) != key:
            self._by_key = {self._key(pair[0]): pair for pair in self.pairs}
        return self._by_key[key][1] if key in self._by_key else None


@dataclass(frozen=True)
class Solution:
    """The checked outcome of a solve.

    Attributes
    ----------
    status : str
        ``"optimal"``, ``"infeasible"``, ``"unbounded"`` or ``"user_limit"``. One that ends in
        ``"_inaccurate"``, and ``"infeasible_or_unbounded"``, could not be proven.
    objective : float or None
        The objective's value at the point, or None if there is no point.
    bound : float or None
        No feasible point has a better objective. None if that is not known.
    gap : float or None
        Between those two, relative to the objective.
    solver : str
        The name of the solver that was used.
    error : float
        The largest relative change of a weight by rounding; 0 when the cones are exact.
    progress : tuple
        The `seconds`, `objective` and `bound` of a search over integers, as they moved.
    """

    status: str
    objective: float | None
    bound: float | None
    gap: float | None
    solver: str
    error: float
    _backend: QuadraticBackend = field(repr=False, compare=False)
    _values: _Lookup = field(repr=False, compare=False)
    _duals: _Lookup = field(repr=False, compare=False)
    progress: tuple[Moment, ...] = field(default=(), repr=False, compare=False)

    def _each(self, given: Any, one: Callable[[Any], float]) -> Any:
        inner = self._backend.unpack(given)
        if isinstance(inner, Mapping):
            return {key: self._each(item, one) for key, item in inner.items()}
        if isinstance(inner, np.ndarray) and not inner.shape:
            return one(inner.item())
        if not isinstance(inner, list | tuple | np.ndarray):
            return one(inner)
        found = [self._each(item, one) for item in inner]
        return found if isinstance(given, list | tuple) else np.array(found)

    def _variable(self, variable: Any) -> float:
        if (found := self._values.get(variable)) is None:
            raise InputError(f"{quote(variable)} is not one of the variables that were solved for")
        return found

    def _value(self, given: Any) -> float:
        if isinstance(given, numbers.Real):
            return float(given)
        if (body := self._backend.quadratic(given)) is None:
            raise InputError(
                f"{quote(given)} is not a linear or quadratic expression of this model"
            )
        terms = [c * self._variable(u) * self._variable(v) for c, u, v in body.products]
        terms += [a * self._variable(v) for a, v in body.affine.terms]
        return math.fsum([*terms, body.affine.constant])

    def value(self, x: Any) -> Any:
        """The value of a variable or an expression, or of each one in a list, dict or array."""
        if self.objective is None:
            raise InputError(f"there is no point to read, since the status is {self.status}")
        return self._each(x, self._value)

    def _dual(self, row: Any) -> float:
        if (found := self._duals.get(row)) is None:
            raise InputError(f"the solve has no checked dual for {quote(row)}")
        return found

    def dual(self, constraint: Any) -> Any:
        """The objective's change for each unit that a constraint's side is raised.

        With integers, these are held at their values. It takes containers, as `value` does.
        """
        return self._each(constraint, self._dual)


def solve(backend: QuadraticBackend, solver: str | None, verbose: bool, **given: Any) -> Solution:
    """`given` has the options that all solvers take."""

    def evaluator(values: list[tuple[Any, float]]) -> Callable[[Any], Any]:
        lookup = _Lookup(backend.key, values)
        return Solution("", 0.0, None, None, "", 0.0, backend, lookup, lookup).value

    settings = Settings.of(given, Clock(given.pop("time_limit")), solver=solver, verbose=verbose)
    found = solved.solve(backend.as_model(), settings, True, evaluator)
    for text in found.warnings:
        warnings.warn(text, stacklevel=3)
    return Solution(
        found.answer.status,
        found.objective,
        found.bound,
        found.answer.gap,
        found.answer.solver,
        found.error,
        backend,
        _Lookup(backend.key, found.values()),
        _Lookup(backend.row_key, ((row.handle, price) for row, price in found.duals())),
        found.answer.progress,
    )
