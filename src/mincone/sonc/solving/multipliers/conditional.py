"""Solves one relaxation: choosing pairs, mending the units, and rounding to an argument."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from mincone.control import Clock
from mincone.sonc.proof.argument import Argument, Multiplier
from mincone.sonc.solving.circuits.support import Array, Overdue, least_squares
from mincone.sonc.solving.multipliers.moments import Answer, Duals, Program, Units, units_at
from mincone.sonc.solving.multipliers.relaxation import Relaxation, Star
from mincone.sonc.solving.multipliers.rounding import Rounding, rough
from mincone.sonc.solving.settings import SETTINGS
from mincone.sonc.solving.timing import Clocks


class Aim(NamedTuple):
    """What is known already, without the objective's constant."""

    budget: float
    bound: Fraction | None  # to be beaten
    value: Fraction | None  # at a feasible point


@dataclass
class Finding:
    """What a relaxation gave. Bounds leave out the objective's constant."""

    centre: Array  # log |x|, by the moments
    signs: Array  # of the moments of the variables; 0 where unknown
    argument: Argument | None = None
    multipliers: tuple[Multiplier, ...] = ()  # of the first solve that could not be rounded
    converged: bool = False
    empty: bool = False  # whether the solver found no feasible moments
    unbounded: bool = False  # whether it found that these multipliers give no bound
    work: int = 0  # cones times iterations


def size_of(stars: Sequence[Star]) -> int:
    return sum(len(star.outer) + len(star.rays) for star in stars)


def likely_size(relaxation: Relaxation, stars: list[Star]) -> int:
    """The cones of all the solves that it will take."""
    total = size_of(stars)
    return (
        total
        if total <= SETTINGS.all_pairs
        else min(total, 5 * size_of(first_pairs(relaxation, stars)))
    )


def first_pairs(relaxation: Relaxation, stars: list[Star]) -> list[Star]:
    """All pairs if they are few. Otherwise each star keeps the outer entries that are nearest,
    the constant, and those that reach furthest along each axis."""
    if sum(len(star.outer) for star in stars) <= SETTINGS.all_pairs:
        return stars
    matrix, kept, count = relaxation.matrix, [], SETTINGS.new_pairs if len(stars) < 300 else 1
    for star in stars:
        if len(star.outer) > 2 * count:
            points, inner = matrix[star.outer], matrix[star.inner]
            nearest = np.argsort(np.abs(points - inner).sum(axis=1), kind="stable")[:count]
            furthest = (points[:, inner != 0] * np.sign(inner[inner != 0])).argmax(axis=0)
            star = star._replace(outer=star.outer[np.unique([0, *furthest, *nearest])])
        kept.append(star)
    return kept


def _more_pairs(program: Program, answer: Answer, stars: list[Star]) -> list[Star] | None:
    """With the outer entries whose moments fall furthest below their stars' tangents."""
    matrix, moments = program.relaxation.matrix, answer.moments
    logs = np.log(np.maximum(moments, 1e-9 * np.abs(moments).max() + 1e-300)) + program.drift
    demand = np.bincount(program.owner, answer.duals.weights, len(stars))
    grown, changed = [], False
    for star, used, point, weight in zip(stars, program.stars, answer.points, demand, strict=True):
        moment = moments[star.inner]
        matters = answer.status == "unbounded" or weight * moment > 1e-9
        if len(used.outer) < len(star.outer) and moment > 1e-9 * moments.max() and matters:
            others = np.setdiff1d(star.outer, used.outer, assume_unique=True)
            steps = matrix[others] - matrix[star.inner]
            lack = steps @ point / moment + logs[star.inner] - logs[others]
            worst = np.argsort(-lack / np.abs(steps).sum(axis=1), kind="stable")[
                : SETTINGS.new_pairs
            ]
            if len(worst := worst[lack[worst] > 1e-5]):
                used, changed = used._replace(outer=np.append(used.outer, others[worst])), True
        grown.append(used)
    return grown if changed else None


def _flows(program: Program, answer: Answer) -> Array:
    """For each term, the sum of the sizes of all that adds up to its coefficient."""
    relaxation = program.relaxation
    spent = np.abs(program.values * answer.duals.amounts[relaxation.column])
    flows = np.abs(program.costs) + np.bincount(relaxation.row, spent, relaxation.rows)
    return np.bincount(relaxation.absolute[: relaxation.rows], flows, relaxation.rows).astype(float)


def _centre(program: Program, answer: Answer) -> Array:
    """The point whose monomials are nearest to the moments that matter."""
    relaxation, rows = program.relaxation, program.relaxation.rows
    if not relaxation.columns and program.inner.tolist() == [0] and answer.status == "solved":
        # A geometric program has one star, and its point is the minimiser.
        move = answer.points[0] / max(answer.moments[0], 1e-300)
        return relaxation.frame.within_limits(program.units.centre + move.clip(-20, 20))
    moments = np.abs(answer.moments[:rows]).clip(1e-8, 1e12)
    worth = _flows(program, answer) * moments
    trust = np.sqrt(worth / worth.max(initial=1e-300)) * relaxation.plain[:rows]
    logs = np.log(moments) + program.drift[:rows]
    if answer.status != "unbounded":
        logs -= logs[0]
    length = len(program.units.centre)
    design = np.vstack([relaxation.matrix[:rows] * trust[:, None], 1e-3 * np.eye(length)])
    move = least_squares(design, np.append(logs * trust, np.zeros(length)))
    return relaxation.frame.within_limits(program.units.centre + move.clip(-20, 20))


def _better_units(program: Program, answer: Answer, centre: Array) -> Units:
    """Units in which moments are at most about 1, and small coefficients can be seen."""
    relaxation, rows = program.relaxation, program.relaxation.rows
    if answer.status in ("unbounded", "infeasible"):
        return units_at(relaxation, centre)
    moved = relaxation.matrix[:rows] @ (centre - program.units.centre) - program.drift[:rows]
    moments = np.abs(answer.moments[:rows]).clip(1e-12, 1e12)
    costs = np.bincount(relaxation.absolute[:rows], np.abs(program.costs), rows)
    top = max(float((costs * moments).max()), 1e-9)
    # Between the moment and the reciprocal of the coefficient, so that neither is tiny.
    wanted = np.log(moments) - 0.5 * np.log(
        np.where(costs > 0, costs * moments / top, 1).clip(1e-12, 1)
    )
    lift = np.where(costs > 0, wanted - moved, (wanted - moved).clip(0, 5))
    return units_at(relaxation, centre, lift)


def _signs(program: Program, answer: Answer) -> Array:
    relaxation = program.relaxation
    signs = np.zeros(len(program.units.centre))
    for at, (_, mask) in enumerate(relaxation.keys[: relaxation.rows]):
        moment, size = answer.moments[at], answer.moments[relaxation.absolute[at]]
        if mask.bit_count() == 1 and abs(moment) > 0.01 * size:
            signs[mask.bit_length() - 1] += moment
    return np.sign(signs)


def _argument(program: Program, answer: Answer, found: Finding, clocks: Clocks) -> Argument | None:
    """If the margins are too thin, mix in a little of a poorer proof that has wide ones."""
    rounding = Rounding(program, answer.duals, answer.margin, clocks.proof)
    if (argument := rounding.argument()) or clocks.search.expired:
        return argument
    if answer.status == "solved" and not found.multipliers:
        found.multipliers = rounding.written().multipliers
    wide = program.solve(
        SETTINGS.wide_margin, 1e-3 * SETTINGS.wide_margin, SETTINGS.steps[0], clocks.search
    )
    found.work += program.size * wide.iterations
    if wide.status in ("unbounded", "infeasible"):
        return None
    share = max(2 * rounding.shortfall, answer.margin) / SETTINGS.wide_margin
    for part in sorted({min(share, 1), min(30 * share, 1), 1}):
        mixed = ((1 - part) * a + part * b for a, b in zip(answer.duals, wide.duals, strict=True))
        if argument := Rounding(program, Duals(*mixed), answer.margin, clocks.proof).argument():
            return argument
    return None


def refute(
    relaxation: Relaxation, stars: list[Star], centre: Array, clocks: Clocks
) -> Argument | None:
    """For a relaxation with the objective 0: an argument that no point is feasible."""
    program = Program(
        relaxation, first_pairs(relaxation, stars), units_at(relaxation, centre), True
    )
    answer = program.solve(SETTINGS.wide_margin, SETTINGS.solver_tolerance, 0.9, clocks.search)
    if answer.duals.bound < 1.5:
        return None
    size = max(1.0, np.abs(answer.duals.amounts).max())
    argument = Rounding(
        program, answer.duals, 100 * SETTINGS.moment_tolerance * size, clocks.proof
    ).argument()
    # What a bound above 1 leaves of the constant is a nonnegative term.
    return argument._replace(bound=None) if argument and (argument.bound or 0) >= 1 else None


def _generate(
    relaxation: Relaxation,
    stars: list[Star],
    used: list[Star],
    units: Units,
    step: float,
    found: Finding,
    budget: float,
    clock: Clock,
) -> tuple[Program, Answer, bool]:
    """Solve, adding pairs until they gain no more. Also says whether that point was reached."""
    rough_solves, before = used is not stars and step == SETTINGS.steps[0], math.inf
    last = None
    while True:
        program = Program(relaxation, used, units)
        tolerance = SETTINGS.rough_tolerance if rough_solves else SETTINGS.moment_tolerance
        try:
            answer = program.solve(10 * tolerance, tolerance, step, clock)
        except Overdue:
            if last is None:
                raise
            return last
        found.work += program.size * max(answer.iterations, 1)
        if clock.expired and answer.status != "solved":
            return last or (program, answer, False)
        if used is stars or answer.status == "infeasible":
            return program, answer, True
        more = _more_pairs(program, answer, stars)
        if answer.status != "unbounded":
            gain, before, last = before - answer.value, answer.value, (program, answer, False)
            more = None if abs(gain) < max(30 * tolerance, SETTINGS.loss) * abs(before) else more
        spent = clock.expired or found.work + program.size * SETTINGS.iterations > budget
        if clock.expired or (
            (spent or not more) and (not rough_solves or answer.status == "unbounded")
        ):
            return program, answer, not more
        if spent or not more:
            rough_solves, before = False, math.inf
        used = more or used


def _is_enough(program: Program, answer: Answer, bound: Fraction, aim: Aim) -> bool:
    """Whether the proof loses too little of the solver's value to be worth another attempt."""
    relaxation, unit = program.relaxation, program.units.objective
    loss = answer.value - rough(bound, unit)
    worth = float(np.abs(program.costs) @ np.abs(answer.moments[: relaxation.rows]))
    size = max(abs(rough(bound + relaxation.frame.constant, unit)), 0.1 * worth)
    if worth < 1e-6 and unit < 5:  # The bound is the constant term, and the units are near 1.
        size = max(size, 0.1)
    gap = 0 if aim.value is None else rough(aim.value, unit) - answer.value
    return loss < max(SETTINGS.loss * size, 0.02 * gap)


def prove(
    relaxation: Relaxation, stars: list[Star], centre: Array, aim: Aim, clocks: Clocks
) -> Finding:
    found = Finding(centre, np.zeros(len(centre)))
    units, used = units_at(relaxation, centre), first_pairs(relaxation, stars)
    # Rounding and checking take about this long for each star.
    seconds = len(stars) * (4e-3 + 2e-4 * len(centre))
    clocks = clocks._replace(search=clocks.search_before(seconds))
    budget = min(aim.budget, SETTINGS.first_budget)
    with suppress(Overdue):
        for step in SETTINGS.steps:
            program, answer, complete = _generate(
                relaxation, stars, used, units, step, found, budget, clocks.search
            )
            used = stars if used is stars else list(program.stars)
            found.empty = answer.status == "infeasible"
            found.unbounded = answer.status == "unbounded" and complete
            if found.empty or (
                found.unbounded and (step != SETTINGS.steps[0] or aim.bound is not None)
            ):
                break
            centre = _centre(program, answer)
            solved = answer.status == "solved" and answer.moments.max() < 1e5
            if answer.status != "unbounded":
                found.centre, found.signs = centre, _signs(program, answer)
                floor = -math.inf if aim.bound is None else rough(aim.bound, units.objective)
                if answer.value < floor + SETTINGS.loss * abs(answer.value) * solved:
                    break
                argument = _argument(program, answer, found, clocks)
                if argument and (not found.argument or argument.beats(found.argument)):
                    found.argument = argument
                bound = found.argument.bound if found.argument else None
                if bound is not None and solved and _is_enough(program, answer, bound, aim):
                    found.converged = complete
                    break
                if solved and not found.argument and step != SETTINGS.steps[0]:
                    break  # There is no margin to be had, in any units.
            if (
                clocks.search.expired
                or found.work + program.size * SETTINGS.iterations > aim.budget
            ):
                break
            units = _better_units(program, answer, centre)
    return found
