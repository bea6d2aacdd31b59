"""The variables' values without their noise, for values that no solve of ours has judged."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from mincone.checking import primal
from mincone.checking.tolerances import Tolerances
from mincone.conic.lowering.powers import Options
from mincone.cvx.compiling import Compiled, Modes
from mincone.cvx.terms import dense, integer_entries

Values = dict[int, Any]  # by the id of each variable


def cleaned(problem: Any, tol: float) -> Iterator[tuple[Values, Values]]:
    """Values near the present ones, each with the play of its entries.

    They come from the constraints on affine expressions, since only there does every column of a
    program have a value. The caller must judge all constraints on them.
    """
    variables = [v for v in problem.variables() if not v.is_complex() and v.size]
    twins = {id(v): cp.Variable(v.shape, value=1.0 * dense(v.value)) for v in variables}
    stated = (*problem.constraints, *(each for v in variables for each in v.domain))
    constraints = [
        each.tree_copy(twins)
        for each in stated
        if type(each) not in (cp.FiniteSet, cp.RelEntrConeQuad, cp.OpRelEntrConeQuad)
        and all(arg.is_affine() and not arg.is_complex() for arg in each.args)
        and all(id(v) in twins for v in each.variables())
    ]
    if not variables:
        return
    every = cp.Minimize(sum(0 * cp.sum(twin) for twin in twins.values()))
    compiled = Compiled(
        cp.Problem(every, constraints), cp.CLARABEL, Modes(ignore_dpp=True), Options()
    )
    program = compiled.read()
    x = np.nan_to_num(compiled.start(program.width))

    def by_variable(columns: Any, integers: bool) -> Values:
        found = compiled.solution(cp.OPTIMAL, columns).primal_vars
        return {
            v.id: np.where(integer_entries(v), dense(v.value) * integers, found[twins[id(v)].id])
            for v in variables
        }

    for point in primal.without_noise(program, x, Tolerances(tol)):
        yield by_variable(point.x, True), by_variable(point.play, False)


@contextmanager
def holding(variables: list[Any], values: Values) -> Iterator[None]:
    """The variables have these values for the length of the block."""
    changed = [(v, v.value) for v in variables if v.id in values and not sparse.issparse(v.value)]
    try:
        for variable, _ in changed:
            variable.save_value(values[variable.id])
        yield
    finally:
        for variable, value in changed:
            variable.save_value(value)
