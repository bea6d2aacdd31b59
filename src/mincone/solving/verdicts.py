"""What one answer of a solver is worth."""

from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any

import cvxpy as cp
import numpy as np

from mincone.checking import residuals
from mincone.conic import sizes
from mincone.conic.program import Array
from mincone.conic.residuals import Row
from mincone.conic.scaling import Scaled

RAY_MISS = 1e-3  # so a ray rules out every point within 1,000 times the estimated sizes


class Worth(IntEnum):
    PROVEN = 0
    LIKELY = 1  # passes, but another attempt may do better
    CLAIMED = 2  # infeasible or unbounded, from a solver that gives no ray
    FEASIBLE = 3
    UNPROVEN = 4  # infeasible or unbounded, with a ray that fails
    INFEASIBLE_POINT = 5
    NOTHING = 6


@dataclass
class Verdict:
    """An attempt's answer, in the units of the compiled problem."""

    status: str
    value: float | None
    x: Any  # a point or a ray, or None
    y: Any  # duals or a ray, or None
    attr: dict[str, Any]
    reference: Scaled  # the best scaling known, in which it is judged
    sizes: Array
    worth: Worth = Worth.NOTHING
    rows: list[Row] = field(default_factory=list)  # those that depend on the solver's answer
    faults: list[str] = field(default_factory=list)
    miss: float = np.inf
    tol: float = 0.0  # that the rows were held to
    escape: Array | None = None  # see `residuals.Ray`
    logarithm: Any = None  # the approximation of exponential cones, if any

    def fail(self, row: Row, what: str) -> None:
        self.faults.append(f"{what} by {row.violation:.2g}, a relative {row.miss:.2g}")


def best_of(verdicts: list[Verdict]) -> Verdict:
    """The most trustworthy. A point refutes "infeasible", and duals refute "unbounded"."""
    points = [
        v
        for v in verdicts
        if v.status in cp.settings.SOLUTION_PRESENT and v.worth <= Worth.FEASIBLE
    ]
    bounded = any(v.worth <= Worth.LIKELY and v.y is not None for v in points)
    for verdict in verdicts:
        if (points and verdict.status == cp.INFEASIBLE) or (
            bounded and verdict.status == cp.UNBOUNDED
        ):
            verdict.worth, verdict.status = Worth.NOTHING, f"{verdict.status}_inaccurate"
    return min(reversed(verdicts), key=lambda verdict: (verdict.worth, verdict.miss))


def diverging(verdicts: list[Verdict]) -> Verdict | None:
    """Unbounded, if no attempt settled, and the feasible points point to that."""
    points = [v for v in verdicts if v.worth == Worth.FEASIBLE and v.value is not None]
    if not points or any(verdict.worth < Worth.FEASIBLE for verdict in verdicts):
        return None
    reach = [abs(v.x / verdicts[0].sizes).max() for v in points]
    far = points[int(np.argmax(reach))]
    fleeing = max(reach) > max(1e12, 1e3 * reach[0]) and far.value < points[0].value  # type: ignore[operator]
    endless = replace(far, status=cp.UNBOUNDED, value=-np.inf, x=None, y=None, rows=[])
    if verdicts[0].status == cp.settings.INFEASIBLE_OR_UNBOUNDED:
        return endless if fleeing or min(v.miss for v in points) > 1e-2 else None
    faults = ["the objective kept improving as the variables grew, but no ray proves it endless"]
    return replace(endless, status=cp.UNBOUNDED_INACCURATE, faults=faults) if fleeing else None


def judge_ray(verdict: Verdict) -> None:
    """For the statuses infeasible and unbounded."""
    reference, infeasible = verdict.reference, verdict.status.startswith(cp.INFEASIBLE)
    ray = verdict.y if infeasible else verdict.x
    if ray is None or reference.program.integer.any() or "_or_" in verdict.status:
        verdict.worth = (
            Worth.CLAIMED if verdict.status in (cp.INFEASIBLE, cp.UNBOUNDED) else Worth.UNPROVEN
        )
        verdict.x = verdict.y = None
        return
    if infeasible:
        miss, verdict.escape = residuals.infeasibility(reference.program, reference.own_dual(ray))
    else:
        miss = residuals.unboundedness(reference.program, ray / reference.units.columns)
    verdict.miss, claim = miss, cp.INFEASIBLE if infeasible else cp.UNBOUNDED
    if miss <= (RAY_MISS if infeasible else RAY_MISS / 100):
        verdict.worth, verdict.status = Worth.PROVEN, claim
    else:
        verdict.worth, verdict.status, verdict.y = Worth.UNPROVEN, f"{claim}_inaccurate", None
        verdict.faults.append(f"the solver says {claim}, but its ray does not prove it")


@dataclass(frozen=True)
class Yardstick:
    """What an error in the objective is measured against."""

    terms: float  # the size of the objective's own terms at the point
    unit: float  # the size that they were expected to have
    value: float
    tol: float

    @classmethod
    def at(cls, verdict: Verdict, tol: float) -> "Yardstick":
        program, units = verdict.reference.program, verdict.reference.units
        x = verdict.x / units.columns
        squares = 0.0 if program.P is None else abs(x @ (program.P @ x)) / 2
        terms = (abs(program.c) @ abs(x) + squares) * units.objective
        expected = sizes.costs(program, np.where(program.integer, 1, verdict.sizes / units.columns))
        unit = float(expected.max(initial=0)) or 1.0
        return cls(terms, unit * units.objective, abs(program.objective(x)) * units.objective, tol)

    @property
    def is_zero(self) -> bool:
        """Whether the terms are lost in the solver's noise, as they are when the optimum is 0."""
        return self.terms <= self.tol * self.unit / 10

    def row(self, name: str, error: float, wider: float = 0.0, allowance: float = 0.0) -> Row:
        """`wider` is the size of what the terms are computed from, which bounds their precision."""
        scale = max(self.terms, wider / 100, self.unit / 10 * self.is_zero)
        miss = error / scale if np.isfinite(error) else np.inf
        return Row(name, error, miss, miss <= self.tol or error <= allowance)

    def is_sharp(self, error: float) -> bool:
        """Whether the error is small even beside what is left once the terms have cancelled."""
        return error <= self.tol * np.clip(self.value, self.terms / 100, self.terms)


def judge_duals(verdict: Verdict, yardstick: Yardstick, allowance: float) -> float:
    """The duality gap. Duals that leave it open are withheld."""
    reference = verdict.reference
    x, y = verdict.x / reference.units.columns, reference.own_dual(verdict.y)
    size, outside, terms = (
        part * reference.units.objective for part in residuals.gap(reference.program, x, y)
    )
    row = yardstick.row("duality gap", size, terms, allowance)
    verdict.rows.append(row)
    if not row.ok:
        what = "lie outside the dual cone" if outside > size / 2 else "leave the gap open"
        verdict.fail(row, f"the duals are withheld, since they {what}")
        verdict.y = None
    return size
