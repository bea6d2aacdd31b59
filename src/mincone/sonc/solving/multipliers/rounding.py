"""From a solver's multipliers to an argument in rationals.

The solver was paid to leave a margin on every term, and rounding errors go into those margins.
A term that nothing can cover has no margin. It must cancel exactly, which a linear solve sees to.
"""

import math
from collections import defaultdict
from fractions import Fraction
from operator import add, sub
from typing import Any

import flint
import numpy as np

from mincone.control import Clock
from mincone.sonc.proof.argument import Argument, Multiplier
from mincone.sonc.proof.balls import fraction, rational
from mincone.sonc.proof.checker import Signed
from mincone.sonc.proof.circuits import Circuit, Piece
from mincone.sonc.reading.polynomial import Exponent
from mincone.sonc.solving.circuits.support import Array, Overdue
from mincone.sonc.solving.multipliers.moments import LN2, Duals, Program

_SAFETY = 1e-13  # room for the errors of sums of floats
_NOISE = 1e-6  # a term this small, in the program's units, may be meant to vanish
_MAX_SYSTEM = 400_000  # coefficients of the exact linear system
_ROUNDS = 8


def exact(value: float, twos: int) -> Fraction:
    above, below = float(value).as_integer_ratio()
    return Fraction(above << twos, below) if twos >= 0 else Fraction(above, below << -twos)


def rough(value: Fraction, twos: int) -> float:
    """value / 2^twos as a float that keeps its sign."""
    above, below = value.numerator << max(-twos, 0), value.denominator << max(twos, 0)
    if above and abs(excess := above.bit_length() - below.bit_length()) > 900:
        return (1 if above > 0 else -1) * (1e270 if excess > 0 else 1e-270)
    return above / below


def _pivots(matrix: Any) -> list[int]:
    """The first independent columns. They are found modulo a prime, where no number grows."""
    reduced, rank = flint.nmod_mat(matrix, 2**61 - 1).rref()
    found, column = [], 0
    for row in range(rank):
        while not reduced[row, column]:
            column += 1
        found.append(column)
    return found


def balanced_weights(steps: list[list[int]], guess: list[float]) -> list[int]:
    """Whole weights near the guess, which is sorted downwards, that make the steps sum to zero.

    The largest weights absorb the error. A step that cannot take part gets the weight 0.
    """
    weights = [int(w / guess[0] * 2**48) for w in guess]
    while any(weights):
        used = [at for at, w in enumerate(weights) if w]
        rows = [row for row in zip(*(steps[at] for at in used), strict=True) if any(row)]
        found = [weights[at] for at in used]
        if rows:
            matrix = flint.fmpz_mat(rows)
            pivots = _pivots(matrix)
            for k in pivots:
                found[k] = 0
            sums = (matrix * flint.fmpz_mat(len(found), 1, found)).entries()
            tall = [[row[k] for k in pivots] for row in rows]
            kept = _pivots(flint.fmpz_mat(tall).transpose())
            right = flint.fmpz_mat([[-sums[k]] for k in kept])
            solved, scale = flint.fmpz_mat([tall[k] for k in kept]).solve(right).numer_denom()
            found = [w * int(scale) for w in found]
            for k, weight in zip(pivots, solved.entries(), strict=True):
                found[k] = int(weight)
        if min(found) >= 0:
            common = math.gcd(*found) or 1
            for at, w in zip(used, found, strict=True):
                weights[at] = w // common
            break
        weights[used[max(k for k, w in enumerate(found) if w < 0)]] = 0
    return weights


class Rounding:
    """One attempt. An arm is an outer entry of a star or, after all of those, a ray of one."""

    def __init__(self, program: Program, duals: Duals, margin: float, clock: Clock) -> None:
        self._program, self._clock = program, clock
        self._relaxation = relaxation = program.relaxation
        self._twos = program.units.objective - program.units.entries  # of each coefficient's unit
        self._pairs = len(program.outer)
        self._owner = np.concatenate([program.owner, program.ray_owner])
        self._guess = np.concatenate([duals.weights, duals.ray_weights])
        self._portions = np.concatenate([duals.portions, duals.ray_factors])
        lift = LN2 * (self._twos[program.outer] - self._twos[program.inner[program.owner]])
        self._lift = np.concatenate([lift, relaxation.ray_logs[program.ray]])
        arms = np.bincount(self._owner, minlength=len(program.stars))[self._owner]
        self._live = (self._guess > 0.1 * margin / arms) & (self._portions > 0)
        order = np.lexsort((-self._guess, self._owner))
        self._arms = np.split(order, np.flatnonzero(np.diff(self._owner[order])) + 1)
        self._weights, self._shares = [0] * len(order), np.zeros(len(order))
        self._stale = np.ones(len(program.stars), bool)
        points = [e for e, _ in relaxation.keys] + [cap.directions[k] for cap, k in relaxation.rays]
        scale = math.lcm(*{e.denominator for point in points for e in point})
        self._whole: Any = (
            points
            if scale == 1 and all(type(e) is int for point in points for e in point)
            else [[int(e * scale) for e in point] for point in points]
        )
        self._bound = exact(duals.bound, program.units.objective - program.bound_unit)
        self._amounts = [
            exact(amount, twos) if abs(amount) > 0.01 * margin else Fraction(0)
            for amount, twos in zip(duals.amounts.tolist(), self._twos.tolist(), strict=True)
        ]
        self.shortfall = math.inf  # the most that a term lacks, in the program's units

    def _tick(self) -> None:
        if not self._clock.tick("rounding"):
            raise Overdue

    def _step(self, arm: int) -> Any:
        program = self._program
        if arm >= self._pairs:
            return self._whole[len(self._relaxation.keys) + program.ray[arm - self._pairs]]
        inner = program.inner[program.owner[arm]]
        return list(map(sub, self._whole[program.outer[arm]], self._whole[inner]))

    def _reweigh(self) -> None:
        for star in np.flatnonzero(self._stale).tolist():
            self._tick()
            arms = self._arms[star][self._live[self._arms[star]]].tolist()
            steps = [self._step(arm) for arm in arms]
            weights = balanced_weights(steps, self._guess[arms].tolist()) if arms else []
            total = sum(weights)
            for arm, weight in zip(arms, weights, strict=True):
                self._weights[arm], self._live[arm] = weight, weight > 0
                self._shares[arm] = weight / total if weight else 0
        self._stale[:] = False

    def _capacities(self, portions: Array) -> tuple[Array, Array]:
        """Each star's size, and what is left of that after its caps are paid."""
        program, live = self._program, self._live
        owner, shares, count = self._owner[live], self._shares[live], len(program.stars)
        logs = np.log(portions[live] / shares)
        spread = np.bincount(owner, shares * (np.abs(logs) + np.abs(self._lift[live])) + 0.2, count)
        total = np.bincount(owner, shares * (logs + self._lift[live]), count)
        sizes = np.exp((total - 1e-14 * (1 + spread)).clip(max=600)) * (spread > 0)
        rays = np.flatnonzero(live[self._pairs :])
        caps = len(self._relaxation.frame.caps)
        groups = program.ray_owner[rays] * caps + self._relaxation.ray_cap[program.ray[rays]]
        paid = rays[np.unique(groups, return_index=True)[1]] + self._pairs
        return sizes, sizes * (1 - _SAFETY) - np.bincount(self._owner[paid], portions[paid], count)

    def _folded(self) -> Array:
        relaxation = self._relaxation
        left: dict[int, Fraction] = defaultdict(Fraction)
        for at, (amount, to) in enumerate(
            zip(self._amounts, relaxation.absolute.tolist(), strict=True)
        ):
            if amount and to >= 0:
                left[to] += amount if to == at else -abs(amount)
        values = np.zeros(len(relaxation.keys))
        for at, value in left.items():
            values[at] = rough(value, int(self._twos[at]))
        return values

    def _share_out(self) -> Array:
        """Divide each entry among the stars that use it. Returns what is left of each."""
        program, pairs, own = self._program, self._pairs, self._folded()
        count, portions = len(own), self._portions.copy()
        for turn in range(4 * _ROUNDS):
            self._reweigh()
            self._sizes, net = self._capacities(portions)
            useless = self._live & (net <= 0)[self._owner]
            self._live &= ~useless
            gained = np.bincount(program.inner, net.clip(min=0), count)
            used = np.bincount(program.outer, (portions * self._live)[:pairs], count)
            held = own + gained - _SAFETY * (np.abs(own) + gained) * (gained + used > 0)
            short = (used > 0) & (used > held)
            if not short.any() or turn == 4 * _ROUNDS - 1:
                break
            # A little more than needed, since an entry may be covered by stars that use others.
            factors = np.ones(count)
            factors[short] = (held[short] - np.minimum(used - held, 1e-10 * used)[short]) / used[
                short
            ]
            portions[:pairs] *= factors[program.outer].clip(min=0) * (1 - 1e-15)
            dropped = self._live & (portions <= 0)
            self._live &= ~dropped
            self._stale[self._owner[dropped]] = True
        self._final = portions
        return np.asarray(held - used)

    def _subtract(self) -> None:
        """Set the rows' amounts to what the multipliers leave of the objective."""
        relaxation, amounts = self._relaxation, self._amounts
        for at, key in enumerate(relaxation.keys[: relaxation.rows]):
            amounts[at] = relaxation.objective.get(key, Fraction(0))
            if key in relaxation.modulator:
                amounts[at] -= self._bound * relaxation.modulator[key]
        for amount, column in zip(amounts[relaxation.rows :], relaxation.columns, strict=True):
            if amount:
                self._tick()
                for row, value in column:
                    amounts[row] -= amount * value

    def _shrink(self, left: Array) -> None:
        """Move towards zero the terms of multipliers that are not covered."""
        relaxation = self._relaxation
        for at in (np.flatnonzero(left[relaxation.rows :] < 0) + relaxation.rows).tolist():
            members = np.flatnonzero(relaxation.absolute == at).tolist()
            debts = [k for k in members if k != at or self._amounts[k] < 0]
            owed = sum(abs(rough(self._amounts[k], int(self._twos[k]))) for k in debts)
            factor = max(0.0, 1 + 2 * left[at] / owed - 1e-12) if owed else 0.0
            for k in debts:
                twos = int(self._twos[k])
                self._amounts[k] = exact(rough(self._amounts[k], twos) * factor, twos)

    def _cancel(self, rows: list[int]) -> bool:
        """Change the largest multipliers that can make these rows vanish."""
        relaxation, amounts = self._relaxation, self._amounts
        touching = np.unique(relaxation.column[np.isin(relaxation.row, rows)]).tolist()
        sizes = {
            at: abs(rough(amounts[at], int(self._twos[at]))) + (relaxation.absolute[at] < 0)
            for at in touching
        }
        columns = sorted((at for at in touching if sizes[at]), key=lambda at: -sizes[at])
        if len(rows) * len(columns) > _MAX_SYSTEM:
            return False
        places = {row: k for k, row in enumerate(rows)}
        system = flint.fmpq_mat(len(rows), len(columns) + 1)
        for k, at in enumerate(columns):
            for row, value in relaxation.columns[at - relaxation.rows]:
                if row in places:
                    system[places[row], k] = rational(value)
        for row, k in places.items():
            system[k, len(columns)] = rational(amounts[row])
        reduced, rank = system.rref()
        pivot = 0
        for k in range(rank):
            while not reduced[k, pivot]:
                pivot += 1
            if pivot == len(columns):
                return False
            change = reduced[k, len(columns)]
            amounts[columns[pivot]] += fraction(change)
        return True

    def argument(self) -> Argument | None:
        """None if some term stays uncovered. The checker has yet to see the result."""
        relaxation, rows = self._relaxation, self._relaxation.rows
        vanishing = np.zeros(rows, bool)
        for _ in range(_ROUNDS):
            self._subtract()
            left = self._share_out()
            if len(relaxation.modulator) == 1:  # The constant gives or takes what is needed.
                left[0], spare = 0, left[0]
            if left.min() >= 0:
                if len(relaxation.modulator) == 1:
                    self._bound += exact(spare - _SAFETY * abs(spare), int(self._twos[0]))
                return self.written()
            self.shortfall = float(-left.min())
            if (left[rows:] < 0).any():
                self._shrink(left)
                continue
            sizes = [
                abs(rough(a, int(t)))
                for a, t in zip(self._amounts[:rows], self._twos, strict=False)
            ]
            totals = np.bincount(relaxation.absolute[:rows], sizes, rows)
            lacking = (left[:rows] < 0) & (totals < _NOISE)
            vanishing |= lacking[relaxation.absolute[:rows]]
            if not lacking.any() or not self._cancel(np.flatnonzero(vanishing).tolist()):
                break
        return None

    def written(self) -> Argument:
        relaxation, program, frame = self._relaxation, self._program, self._relaxation.frame
        terms: dict[tuple[int, ...], Signed] = defaultdict(lambda: defaultdict(Fraction))
        pieces: dict[tuple[int, ...], list[Piece]] = defaultdict(list)
        products = [block.facts for block in relaxation.blocks for _ in block.entries]
        for at in range(relaxation.rows, len(products)):
            terms[products[at]][relaxation.keys[at]] += self._amounts[at]
        for key, value in relaxation.modulator.items():
            terms[0,][key] += value - (key == (frame.origin, 0))
        for star in np.unique(self._owner[self._live]).tolist():
            self._tick()
            arms = self._arms[star][self._live[self._arms[star]]].tolist()
            at = program.inner[star]
            inner, twos, facts = relaxation.keys[at][0], int(self._twos[at]), products[at]
            outer: list[Exponent] = []
            squares, factors = [], {}
            for arm in arms:
                if arm < self._pairs:
                    outer.append(relaxation.keys[program.outer[arm]][0])
                    squares.append(exact(self._final[arm], int(self._twos[program.outer[arm]])))
                    continue
                cap, k = relaxation.rays[program.ray[arm - self._pairs]]
                factor = exact(self._final[arm], twos)
                outer.append(tuple(map(add, inner, cap.directions[k])))
                squares.append(factor * cap.sizes[k])
                factors[cap.fact, cap.base, cap.factor] = factor * cap.factor
            for (fact, base, _), factor in factors.items():
                lower = tuple(map(sub, inner, base))
                terms[tuple(sorted((*facts, fact)))][lower, 0] += factor
                for (point, mask), value in frame.facts[fact].items() if facts else ():
                    terms[facts][tuple(map(add, lower, point)), mask] -= factor * value
            circuit = Circuit(inner, tuple(outer), tuple(self._weights[arm] for arm in arms))
            pieces[facts].append(Piece(circuit, tuple(squares), exact(self._sizes[star], twos)))
        multipliers = [
            Multiplier(facts, kept, tuple(pieces[facts]))
            for facts, own in terms.items()
            if (kept := {key: value for key, value in own.items() if value})
        ]
        return Argument(self._bound, tuple(pieces[()]), tuple(multipliers), frame.shift)
