"""``cvx.conflict``."""

import warnings
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from mincone.control import Clock
from mincone.cvx import internals
from mincone.cvx.proving.reading import ends_of
from mincone.cvx.rewrite import require_problem
from mincone.cvx.solve import last_solve, solve
from mincone.cvx.terms import dense
from mincone.errors import quote
from mincone.solvers import record
from mincone.solving.conflict import UNPROVEN, Conflict, Filter, Limit, Members, Trial

_SIGNS = "nonneg", "pos", "nonpos", "neg", "bounds"
_SHOWN = 12  # indices in one line of the table


class _Part(NamedTuple):
    """A constraint, or one side of a variable's bounds. A member is its place, and an entry."""

    owner: Any
    side: str | None
    entries: Sequence[int]  # in column-major order; just 0 for a cone


def _index(shape: tuple[int, ...], at: int) -> tuple[int, ...]:
    return tuple(map(int, np.unravel_index(at, shape, order="F")))


def _twin(variable: Any, signed: bool) -> Any:
    """The variable without its bounds. If `signed`, it keeps its sign."""
    dropped = ("bounds",) if signed else _SIGNS
    flags = {k: v for k, v in variable.attributes.items() if k not in dropped and v is not False}
    return cp.Variable(variable.shape, variable.name(), **flags)


class _Problem:
    def __init__(self, problem: Any, solver: Any, clock: Clock) -> None:
        if solver is None and not internals.is_discrete(problem):
            solver = cp.CLARABEL  # It gives a ray for any cones.
        self._solver, self._clock, self.parts = solver, clock, []
        for each in problem.constraints:
            count = each.size if type(each) in internals.SIGNS else 1
            self.parts.append(_Part(each, None, range(count)))
        self._variables = cp.Problem(cp.Minimize(0), problem.constraints).variables()
        self.ends: dict[int, Any] = {}
        for variable in self._variables:
            for side, ends in zip(("lower", "upper"), ends_of(variable), strict=True):
                if len(entries := np.flatnonzero(np.isfinite(ends))):
                    self.ends[len(self.parts)] = ends
                    self.parts.append(_Part(variable, side, entries.tolist()))
        self.members: Members = [(k, at) for k, p in enumerate(self.parts) for at in p.entries]

    @staticmethod
    def by_part(members: Any) -> dict[int, list[int]]:
        found = defaultdict(list)
        for place, at in members:
            found[place].append(at)
        return found

    def _constraint(self, place: int, entries: list[int], twins: dict[int, Any]) -> Any:
        owner, side, every = self.parts[place]
        if side:
            x, ends = cp.vec(twins[id(owner)], order="F")[entries], self.ends[place][entries]
            return x >= ends if side == "lower" else x <= ends
        whole = owner.tree_copy(twins)
        if len(entries) == len(every):
            return whole
        args = (
            cp.vec(
                cp.broadcast_to(arg, owner.shape) if arg.shape != owner.shape else arg, order="F"
            )
            for arg in whole.args
        )
        return type(owner)(*(arg[entries] for arg in args))

    def _solved(self, chosen: dict[int, list[int]], signed: bool) -> Any:
        """With `signed`, a variable keeps its sign if all its bounds on that side are chosen."""
        whole = {
            (id(part.owner), part.side)
            for place, entries in chosen.items()
            if len(entries) == len((part := self.parts[place]).entries)
        }
        twins = {
            id(v): _twin(v, signed and (id(v), "lower" if v.is_nonneg() else "upper") in whole)
            for v in self._variables
        }
        problem = cp.Problem(
            cp.Minimize(0), [self._constraint(*each, twins) for each in chosen.items()]
        )
        limit: dict[str, Any] = {"time_limit": self._clock.remaining} if self._clock.limited else {}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            solve(problem, solver=self._solver, ignore_dpp=True, **limit)
        return problem

    def test(self, members: Members) -> Trial:
        chosen, first = self.by_part(members), len(members) == len(self.members)
        for signed in (False, True):  # Only a bound that stands as a constraint gets a dual.
            try:
                problem = self._solved(chosen, signed)
                return Trial(problem.status, self._weights(problem, chosen))
            except (cp.DCPError, cp.SolverError) as error:
                if signed and first:
                    raise
                status = UNPROVEN if isinstance(error, cp.DCPError) else record.FAILED
        return Trial(status)

    def _weights(self, problem: Any, chosen: dict[int, list[int]]) -> dict[Hashable, float]:
        last = last_solve(problem)
        if problem.status != record.INFEASIBLE or not last or last.answer.y is None:
            return {}
        compiled = last.model.compiled
        weights: dict[Hashable, float] = {}
        duals = compiled.solution(
            cp.OPTIMAL, np.zeros(compiled.source.x.size), last.answer.y
        ).dual_vars
        for (place, entries), each in zip(
            chosen.items(), last.model.problem.constraints, strict=False
        ):
            if (dual := duals.get(each.id)) is not None:
                sizes = abs(np.ravel(dense(dual), "F"))
                sizes = sizes if len(sizes) == len(entries) else np.full(len(entries), sizes.max())
                weights.update(
                    ((place, at), float(y)) for at, y in zip(entries, sizes, strict=True)
                )
        return weights


def _listed(indices: list[tuple[int, ...]] | None) -> str:
    if indices is None:
        return "all"
    shown = [str(at[0] if len(at) == 1 else at) for at in indices[:_SHOWN]]
    return ", ".join(shown) + f" and {len(indices) - _SHOWN} more" * (len(indices) > _SHOWN)


def _result(own: _Problem, search: Filter) -> Conflict:
    constraints, entries, limits, table = [], [], [], []
    for place, chosen in sorted(own.by_part(search.kept).items()):
        owner, side, every = own.parts[place]
        whole = len(chosen) == (owner.size if side else len(every))
        indices = None if whole else [_index(owner.shape, at) for at in chosen]
        if side:
            values = own.ends[place][chosen].tolist()
            limits += [
                Limit(owner, _index(owner.shape, at), side, v)
                for at, v in zip(chosen, values, strict=True)
            ]
            level = f"{values[0]:g}" if len(set(values)) == 1 else "its bounds"
            name, text = (
                f"{side} bound",
                f"{quote(owner, 40)} {'>=' if side == 'lower' else '<='} {level}",
            )
        else:
            constraints.append(owner)
            entries.append(indices)
            label = getattr(owner, "label", None)
            name = quote(label, 80).strip("'") if label else f"constraint {place}"
            text = quote(str(owner).removeprefix(f"{label}: "), 80).strip("'")
        table.append((name, _listed(indices) if owner.size > 1 else "", text))
    notes = search.notes
    return Conflict(constraints, limits, entries, not notes, search.stopped, table, notes)


def conflict(problem: Any, *, time_limit: float | None = None, solver: Any = None) -> Conflict:
    """Find constraints and bounds of an infeasible problem that cannot hold together.

    Signs such as ``nonneg=True`` count as bounds. Integers stay integers. The problem and its
    variables are not changed.

    Parameters
    ----------
    problem : cvxpy.Problem
        A problem that ``method="mincone"`` takes. Its objective plays no part.
    time_limit : float, optional
        In seconds. The set is then still infeasible, but may be larger than needed.
    solver : str, optional
        As in ``solve``.

    Returns
    -------
    Conflict
        A set from which no constraint, entry or bound can be dropped.

    Raises
    ------
    InputError
        If the constraints can all hold.
    MinconeError
        If the problem is not proven infeasible, as when the time ends first.

    Examples
    --------
    >>> x = cp.Variable(3, name="x", nonneg=True)
    >>> print(conflict(cp.Problem(cp.Minimize(0), [x <= 5, x[0] + x[2] <= -1])))
    in conflict   entries  as written
    constraint 1           x[0] + x[2] <= -1.0
    lower bound   0, 2     x >= 0
    """
    require_problem(problem)
    own = _Problem(problem, solver, clock := Clock(time_limit))
    search = Filter(own.members, own.test, clock)

    def stage(bounds: bool, singly: bool) -> Any:
        def groups(kept: Members) -> list[Members]:
            parts = own.by_part(kept).items()
            found: list[Members] = [
                [(place, at) for at in entries]
                for place, entries in parts
                if bool(own.parts[place].side) == bounds
            ]
            return (
                [[each] for group in found if len(group) > 1 for each in group] if singly else found
            )

        return groups

    search.run([stage(bounds, singly) for bounds in (False, True) for singly in (False, True)])
    return _result(own, search)
