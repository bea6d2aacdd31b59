"""What a call returns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from mincone.checking.report import Check, Row, read_tolerance
from mincone.embedding.audit import Audit
from mincone.embedding.backend import Affine, Backend
from mincone.embedding.hints import Hint
from mincone.embedding.plans import Range
from mincone.embedding.survey import declared
from mincone.errors import InputError, quote
from mincone.model.functions import Relation
from mincone.model.misses import Miss, Values, misses


@dataclass(frozen=True)
class Stated:
    """The constraints as the user meant them, and what their cones take for granted."""

    kind: type[Backend]
    model: Any
    names: Sequence[str]
    relations: Sequence[Relation]
    values: Sequence[Any]  # of the entries: numbers and the library's expressions
    relied: Sequence[tuple[Any, Hint]]  # expressions that must stay within these bounds

    def backend(self) -> Backend:
        return self.kind.reading(self.model)

    def rows(self, tol: float) -> list[Row]:
        backend = self.backend()
        if backend.switched_off():
            return loosened(backend, self.relied)
        forms = [affine_of(backend, value) for value in self.values]
        audit = Audit.of(backend, tol, [variable for form in forms for _, variable in form.terms])

        def find(relation: Relation, value: Values) -> list[Miss]:
            own = [forms[at] for at in relation.entries]
            parts = [[a * value(v) for a, v in form.terms] + [form.constant] for form in own]
            return misses(
                relation.function,
                [math.fsum(each) for each in parts],
                [max(map(abs, each)) for each in parts],
                lambda at, up: audit.room(backend, own[at].terms, up),
            )

        named = zip(self.names, self.relations, strict=True)
        judged = [audit.row(name, partial(find, each), backend) for name, each in named]
        return [*judged, *loosened(backend, self.relied), *audit.rows]


def affine_of(backend: Backend, value: Any) -> Affine:
    found = Affine((), value) if isinstance(value, float) else backend.affine(value)
    if found is None:
        raise InputError(f"{value} is no longer linear")
    return found


def loosened(backend: Backend, relied: Sequence[tuple[Any, Hint]]) -> list[Row]:
    """A failing row for each bound that was relied on, and has been widened since."""
    rows = []
    for value, then in relied:
        now = declared(backend, affine_of(backend, value))
        if now.lower < then.lower or now.upper > then.upper or now.step < then.step:
            name = quote(getattr(value, "VarName", None) or value)
            kind = "whole and within" if then.step else "within"
            claim = f"{name} is still {kind} [{then.lower:g}, {then.upper:g}]"
            rows.append(Row(claim, math.inf, 1.0, False))
    return rows


@dataclass(frozen=True)
class Added:
    """What one call added to the model.

    Attributes
    ----------
    variables, constraints, cones : list
        The new variables, linear constraints and quadratic constraints.
    error : float
        The largest error of a rounded weight or of a logarithm; 0 when exact.
    ranges : tuple
        For each logarithm or exponential: `low`, `high`, `error`, `covers` and `cones`.
    """

    variables: list[Any]
    constraints: list[Any]
    cones: list[Any]
    error: float
    ranges: tuple[Range, ...] = ()
    _stated: Any = field(default=None, repr=False, compare=False)

    @property
    def covers(self) -> bool:
        """Whether the bounds keep every logarithm and exponential within its range."""
        return all(each.covers for each in self.ranges)

    def check(self, tol: float = 1e-5) -> Check:
        """Judge the solution on the true functions, each relative to its own terms.

        Parameters
        ----------
        tol : float, optional
            The largest relative violation that passes.

        Returns
        -------
        Check
            It is true if all its `rows` hold, and prints as a table.

        Raises
        ------
        InputError
            If the model has no solution.
        """
        if self._stated is None:
            raise InputError("this result is from a release that did not record what to check")
        return Check(tuple(self._stated.rows(read_tolerance(tol))))
