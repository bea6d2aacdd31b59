"""A relaxation as one program with exponential cones, in moment form.

Each star has a point u in logarithms, which meets the caps. The moment of each of its outer
entries is at least that of the inner one times the ratio of their monomials at u (Murray,
Chandrasekaran and Wierman, arXiv 1907.00814). The multipliers of this program are the proof.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mincone.conic.cones import Exp, Nonneg, Zero
from mincone.control import Clock
from mincone.sonc.solving.circuits.master import matrix_of
from mincone.sonc.solving.circuits.support import Array
from mincone.sonc.solving.interior import run_clarabel
from mincone.sonc.solving.multipliers.relaxation import Indices, Relaxation, Star
from mincone.sonc.solving.settings import SETTINGS

LN2 = math.log(2)


class Units(NamedTuple):
    """Powers of two, so that changing units loses nothing."""

    centre: Array  # log |x|
    entries: Indices  # log₂ of each moment's unit
    objective: int  # log₂ of the objective's unit


class Duals(NamedTuple):
    """A proof in floating point, in the program's units. Proofs can be mixed linearly."""

    bound: Any
    amounts: Array  # the coefficient of each entry
    weights: Array  # of each pair of a star and an outer entry
    portions: Array  # what each pair takes of the outer coefficient
    ray_weights: Array  # of each pair of a star and a ray
    ray_factors: Array  # the multiplier of that ray's cap


class Answer(NamedTuple):
    status: str  # "solved", "unbounded" (the moments are a ray), "infeasible" or "stalled"
    value: float  # of the moments, so an estimate from above of the best bound
    moments: Array
    points: Array  # each star's u, times its inner moment
    duals: Duals
    iterations: int
    margin: float  # that was asked for


def units_at(relaxation: Relaxation, centre: Array, lift: Array | None = None) -> Units:
    """Each term in units of its value at the centre, times e^lift."""
    logs = relaxation.matrix @ centre
    rows = relaxation.rows
    if lift is not None:
        logs[:rows] += lift[relaxation.absolute[:rows]]
    logs[rows:] = -np.inf
    np.maximum.at(logs, relaxation.column, relaxation.logs + logs[relaxation.row])
    columns = np.flatnonzero(relaxation.absolute[rows:] >= 0) + rows
    np.maximum.at(logs, relaxation.absolute[columns], logs[columns])
    logs[columns] = logs[relaxation.absolute[columns]]
    top = (relaxation.costs[1] + logs[:rows]).max()
    objective = round(top / LN2) if np.isfinite(top) else 0
    return Units(centre, np.rint(logs / LN2).astype(np.intp), objective)


class Program:
    """With `refuting`, the bound is held below 2, since an empty domain allows any."""

    def __init__(
        self, relaxation: Relaxation, stars: Sequence[Star], units: Units, refuting: bool = False
    ) -> None:
        self.relaxation, self.stars, self.units = relaxation, stars, units
        self._refuting = refuting
        rows, logs = relaxation.rows, units.entries * LN2
        none, order = np.zeros(0, np.intp), np.arange(len(stars))
        self.inner = np.array([star.inner for star in stars], np.intp)
        self.owner = np.repeat(order, np.array([len(star.outer) for star in stars], np.intp))
        self.outer = np.concatenate([none, *(star.outer for star in stars)])
        self.ray_owner = np.repeat(order, np.array([len(star.rays) for star in stars], np.intp))
        self.ray = np.concatenate([none, *(star.rays for star in stars)])
        signs, sizes = relaxation.costs
        self.costs = signs * np.exp(sizes + logs[:rows] - units.objective * LN2)
        normal = relaxation.normal[1] + logs[:rows]
        self.bound_unit = round(normal.max() / LN2)
        self._normal = np.exp(normal - self.bound_unit * LN2)
        scaled = np.exp(relaxation.logs + logs[relaxation.row] - logs[relaxation.column])
        self.values = relaxation.signs * scaled  # the columns' coefficients
        # How far each entry's unit is from its monomial at the centre, in logarithms.
        self.drift = logs - relaxation.matrix @ units.centre
        self._build()

    def _build(self) -> None:
        relaxation, inner = self.relaxation, self.inner
        count, rows, length = len(relaxation.keys), relaxation.rows, len(self.units.centre)
        absolute, plain = relaxation.absolute, relaxation.plain
        parts: list[tuple[Any, Any, Any]] = []
        height, width = 0, count

        def new_rows(number: int, stride: int = 1) -> Indices:
            nonlocal height
            height += number * stride
            return np.arange(height - number * stride, height, stride)

        def new_variables(number: int) -> Indices:
            nonlocal width
            width += number
            return np.arange(width - number, width)

        parts.append((new_rows(1), np.arange(rows), self._normal))
        self._slack = new_variables(int(self._refuting))
        parts.append((0, self._slack, 1))
        free = np.flatnonzero(absolute < 0)
        parts.append((new_rows(len(free)), free, 1))
        zeros = height
        parts.append((new_rows(len(self._slack)), self._slack, 1))
        signed = np.flatnonzero(~plain & (absolute >= 0))
        for sign in (1, -1):
            at = new_rows(len(signed))
            parts += [(at, absolute[signed], 1), (at, signed, sign)]
        lone = plain.copy()
        lone[absolute[signed]] = False
        parts.append((new_rows(int(lone.sum())), np.flatnonzero(lone), 1))
        # A reward on min(moment, reach) leaves a margin on each term that can have one.
        terms = np.flatnonzero(plain[:rows])
        self._rewarded, at = new_variables(len(terms)), new_rows(len(terms))
        self._reach = new_rows(len(terms))
        parts += [(at, terms, 1), (at, self._rewarded, -1)]
        parts.append((self._reach, self._rewarded, -1 / SETTINGS.reach))

        groups = self.ray_owner * len(relaxation.frame.caps) + relaxation.ray_cap[self.ray]
        _, first, group, sizes = np.unique(groups, True, True, True)
        self._cap_rows, several = new_rows(len(first))[group], sizes[group] > 1
        sums = first[sizes > 1]
        parts.append((self._cap_rows[sums], inner[self.ray_owner[sums]], 1))
        linear = height - zeros
        self._pair_rows = new_rows(len(self.outer), 3)
        self._ray_rows = self._cap_rows.copy()
        self._ray_rows[several] = new_rows(int(several.sum()), 3)
        self._ray_signs = np.where(several, 1.0, -1.0)
        addends, own = new_variables(int(several.sum())), inner[self.owner]
        parts += [(self._pair_rows + 1, own, 1), (self._pair_rows + 2, self.outer, 1)]
        parts.append((self._pair_rows, own, self.drift[own] - self.drift[self.outer]))
        offsets = relaxation.ray_logs + relaxation.ray_matrix @ self.units.centre
        parts += [
            (self._ray_rows, inner[self.ray_owner], self._ray_signs * offsets[self.ray]),
            (self._ray_rows[several] + 1, inner[self.ray_owner[several]], 1),
            (self._ray_rows[several] + 2, addends, 1),
            (self._cap_rows[several], addends, -1),
        ]
        steps = relaxation.matrix[self.outer] - relaxation.matrix[own]
        steps = np.vstack([steps, relaxation.ray_matrix[self.ray] * self._ray_signs[:, None]])
        arm, axis = np.nonzero(steps)
        owners = np.concatenate([self.owner, self.ray_owner])
        self._axes, place = np.unique(owners[arm] * length + axis, return_inverse=True)
        self._points = new_variables(len(self._axes))
        at = np.concatenate([self._pair_rows, self._ray_rows])
        parts.append((at[arm], self._points[place], steps[arm, axis]))

        self._entries = matrix_of(parts, (height, width))
        kept = np.concatenate([np.arange(rows), np.arange(count, width)])
        parts = [(kept, np.arange(len(kept)), 1), (relaxation.column, relaxation.row, self.values)]
        self._expand = matrix_of(parts, (width, len(kept)))
        self._rows = sparse.csc_array(-(self._entries @ self._expand))
        self._rows.sort_indices()
        self.size = (height - zeros - linear) // 3 + (zeros + linear) // 10 + 1
        self._cones = [Zero(zeros), Nonneg(linear), Exp((height - zeros - linear) // 3, 3)]

    def solve(self, margin: float, tolerance: float, step: float, clock: Clock) -> Answer:
        height, width = self._entries.shape
        count, rows = len(self.relaxation.keys), self.relaxation.rows
        costs, right = np.zeros(width), np.zeros(height)
        costs[:rows], costs[self._rewarded], costs[self._slack] = self.costs, -margin, 2
        right[0], right[self._reach] = -1, 1
        objective = np.concatenate([costs[:rows], costs[count:]])
        stage = f"solving with {self.size} cones"
        result = run_clarabel(
            objective,
            self._rows,
            right,
            self._cones,
            tolerance,
            clock,
            stage,
            max_step_fraction=step,
            # Our units are better than Clarabel's. Refining is slow, and seldom needed.
            equilibrate_enable=False,
            static_regularization_constant=1e-10,
            iterative_refinement_enable=step != SETTINGS.steps[0],
            max_iter=100,
        )
        x, z = self._expand @ np.nan_to_num(result.x), np.nan_to_num(result.z)
        name, error = str(result.status), abs(result.obj_val - result.obj_val_dual)
        error = max(result.r_prim, result.r_dual, error / max(1, abs(result.obj_val)))
        status = (
            "solved" if error < max(10 * tolerance, 10 * SETTINGS.solver_residual) else "stalled"
        )
        if "Infeasible" in name:
            status = "unbounded" if "Dual" in name else "infeasible"
        points = np.zeros(len(self.stars) * len(self.units.centre))
        points[self._axes] = x[self._points]
        duals = Duals(
            z[0],
            (z @ self._entries)[:count],
            -z[self._pair_rows],
            z[self._pair_rows + 2],
            -self._ray_signs * z[self._ray_rows],
            z[self._cap_rows],
        )
        value = float(self.costs @ x[:rows] + 2 * x[self._slack].sum())
        shape = len(self.stars), len(self.units.centre)
        return Answer(
            status, value, x[:count], points.reshape(shape), duals, result.iterations, margin
        )
