"""A solved model's rows as its solver saw them, with a value for every column."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mincone.conic.cones import Rotated
from mincone.conic.program import Array, Program
from mincone.embedding.backend import Affine, Backend, Quadratic
from mincone.embedding.hints import INF
from mincone.errors import InputError
from mincone.model.linear import LinearConstraint, linear_program


class Snapshot(NamedTuple):
    """Both programs have the same columns, and the objective if that is linear."""

    own: Program  # the user's linear constraints
    whole: Program | None  # with what mincone added; None if something else is nonlinear
    x: Array
    places: dict[Hashable, int]  # of the variables


def _cone(row: Quadratic) -> list[Affine]:
    """(a, b, u…) with a·b ≥ ‖u‖², for a constraint that is written as the calls write theirs."""
    squares = [Affine([(c**0.5, u)]) for c, u, v in row.products if c > 0 and u is v]
    others = [(c, u, v) for c, u, v in row.products if c < 0 or u is not v]
    terms, constant = row.affine
    if not others:
        return [Affine([(-a, v) for a, v in terms], -constant), Affine((), 1.0), *squares]
    (c, a, b), *rest = others
    if rest or c > 0 or terms or constant:
        raise InputError("this is not one of our cones")
    return [Affine([(-c, a)]), Affine([(1.0, b)]), *squares]


def read(backend: Backend, values: dict[Hashable, float]) -> Snapshot:
    """`values` has each variable that the solver was given. Rows on any other are left out."""
    places: dict[Hashable, int] = {}
    variables: list[Any] = []

    def lines(rows: Any) -> list[LinearConstraint]:
        found = []
        for (terms, constant), lower, upper in rows:
            keys = [backend.key(variable) for _, variable in terms]
            if all(key in values for key in keys):
                for key, (_, variable) in zip(keys, terms, strict=True):
                    if places.setdefault(key, len(places)) == len(variables):
                        variables.append(variable)
                at = [places[key] for key in keys]
                found.append(
                    LinearConstraint(at, [a for a, _ in terms], lower - constant, upper - constant)
                )
        return found

    def entries(affines: Any) -> list[LinearConstraint]:
        return lines((each, 0.0, INF) for each in affines)

    objective = backend.linear_objective()
    own, cost = lines(backend.lines()), entries([objective] if objective else [])
    try:
        cones = sorted(map(_cone, backend.cones()), key=len)
        every, members = lines(backend.lines(ours=True)), entries(u for cone in cones for u in cone)
        complete = bool(cost) and len(members) == sum(map(len, cones))
    except InputError:
        complete = False
    columns = [backend.column(variable) for variable in variables]
    goal = linear_program(cost, columns)
    aim = {"c": goal.A.toarray().sum(axis=0), "offset": float(goal.b.sum())}
    whole = None
    if complete:
        conic = linear_program(members, columns)
        lengths = zip(*np.unique([len(cone) for cone in cones], return_counts=True), strict=True)
        blocks = [Rotated(int(count), int(size)) for size, count in lengths]
        whole = linear_program(every, columns).with_more_rows(conic.A, conic.b, blocks, **aim)
    x = np.array([values[key] for key in places], float)
    return Snapshot(replace(linear_program(own, columns), **aim), whole, x, places)
