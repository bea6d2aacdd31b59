"""The units in which a program is handed over. They steer a solver, and judge nothing."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from mincone.conic import dust, indicators
from mincone.conic.cones import Power
from mincone.conic.program import Array, Program
from mincone.conic.scaling import sizes
from mincone.conic.scaling import units as scaling
from mincone.conic.scaling.units import Scaling
from mincone.conic.thresholds import SMALLEST_COEFFICIENT
from mincone.conic.transforms import ladders
from mincone.conic.transforms.big_ms import with_small_big_ms
from mincone.solving.attempts import Plan, approximates
from mincone.solving.job import Job

# Solvers' absolute tolerances suit a model whose typical numbers lie in this range.
_ORDINARY = 1e-4, 1e6
# A power multiplies the spread of sizes, so there the estimated units must be this near to 1. A
# first-order solver gains more from its own scaling, and is left more room.
_NEAR, _NEAR_FIRST_ORDER = 16.0, 256.0
_ORDINARY_COST = 1e-2, 1e4  # of a model with powers, whose gap is closed in absolute terms
_NARROWER = 1e4  # A solver's own scaling, by bounded factors, makes up for less than this.
_BIG_M = 1e4  # A switch this many times the rest of its row misleads the estimate of sizes.
_PAID = 1e-3  # of the largest term of the cost; a smaller one may be noise
_KEPT = 8.0  # Units within this factor of the last solve's are kept, so that a warm start fits.
_RESOLVED = 0.1  # As it is, a solver takes a program's columns to have at least this size.
_UNCANCELLED = 0.9  # of a column's terms in a ray: what is left if they have one sign


def _median(values: Array) -> float:
    values = abs(values[values != 0])
    return float(np.partition(values, len(values) // 2)[len(values) // 2]) if len(values) else 1.0


def _spread(program: Program) -> float:
    """The largest coefficient over the smallest, among the rows and among the costs."""
    parts = (abs(values[values != 0]) for values in (program.A.data, program.c))
    return max((float(each.max() / each.min()) for each in parts if len(each)), default=1.0)


class Units:
    """Plans for one job."""

    def __init__(self, job: Job) -> None:
        self._job, self.as_written = job, Plan(job.program)

    @cached_property
    def _literal(self) -> Plan:
        return self.of_sizes(self._job.program, sizes.estimate(self._job.program))

    @cached_property
    def dust_may_be_real(self) -> bool:
        """Whether some units make all numbers ordinary, those that look like dust too."""
        program = self._job.program
        if dust.removed(program) is program or not self._literal.units:
            return False
        scaled = scaling.apply(program, self._literal.units).program
        numbers = abs(np.concatenate([scaled.A.data, scaled.b, scaled.c]))
        return not ((numbers > 0) & (numbers < SMALLEST_COEFFICIENT)).any()

    @cached_property
    def _without_dust(self) -> Program:
        """A search in wrong units may never end, so with integers such numbers are kept."""
        program = self._job.program
        return program if program.integer.any() and self.dust_may_be_real else dust.removed(program)

    @property
    def has_dust(self) -> bool:
        return self._without_dust is not self._job.program

    @cached_property
    def dustless(self) -> Program:
        """A big M misleads as dust does, so each is as small as the bounds allow."""
        program = self._without_dust
        return with_small_big_ms(program).program if program.integer.any() else program

    @cached_property
    def ruled_out(self) -> bool:
        """Whether the model's own units plainly will not do."""
        job, program = self._job, self._job.program
        if not job.scale:
            return False
        if approximates(job) or job.may_never_end or (program.kinds and program.integer.any()):
            return True
        if Power in program.kinds:
            plan = self.estimated
            assert plan.units and plan.sizes is not None
            distance = replace(plan.units, objective=1.0).distance(Scaling.none(program))
            cost = sizes.costs(program, plan.sizes).sum() or 1.0
            near = _NEAR_FIRST_ORDER if job.solver.first_order else _NEAR
            return distance > near or not _ORDINARY_COST[0] <= cost <= _ORDINARY_COST[1]

        def odd(program: Program) -> bool:
            costs = program.c if program.P is None else np.append(program.c, program.P.data)
            typical = map(_median, (program.A.data, program.b, costs))
            return not all(_ORDINARY[0] <= each <= _ORDINARY[1] for each in typical)

        return (odd(program) and odd(self.dustless)) or self._misleads_a_search

    @property
    def _misleads_a_search(self) -> bool:
        """No dual shows a search that went wrong, so there every coefficient counts, and not just
        the typical one: a wide spread rules out the model's units if others would narrow it.
        """
        program = self._job.program
        if not program.integer.any() or _spread(program) < _NARROWER:
            return False
        assert self.estimated.units
        scaled = scaling.apply(self.dustless, self.estimated.units).program
        return _spread(scaled) * _NARROWER < _spread(self.dustless)

    @staticmethod
    def of_sizes(program: Program, expected: Array, x: Array | None = None) -> Plan:
        return Plan(program, expected, scaling.units(program, expected, x=x))

    @cached_property
    def estimated(self) -> Plan:
        plan, memory = self.of_sizes(self.dustless, sizes.estimate(self.dustless)), self._job.memory
        shape = self.dustless.shape
        last = memory.units if memory.shape == shape else None
        if last and plan.units and last.distance(plan.units) < _KEPT:
            plan = replace(plan, units=memory.units)
        memory.units, memory.shape = plan.units, shape
        return plan

    @property
    def estimated_with_dust(self) -> Plan:
        return self._literal if self.has_dust else self.estimated

    def _expected(self, plan: Plan) -> tuple[Program, Array]:
        if plan.sizes is not None:
            return plan.program, plan.sizes
        assert self.estimated.sizes is not None
        return self.dustless, np.maximum(self.estimated.sizes, _RESOLVED)

    def from_point(self, plan: Plan, x: Array) -> Plan:
        """The units that a point shows, which a solver reached with this plan."""
        program, expected = self._expected(plan)
        better = self.of_sizes(program, sizes.refine(program, expected, x), x)
        return replace(better, widen=plan.widen, symmetric=plan.symmetric)

    def from_ray(self, plan: Plan, y: Array) -> Plan | None:
        """Larger sizes for the columns that a ray of infeasibility takes to be small.

        Their terms do not cancel in it, as with the t in ``t ≥ x⁵``.
        """
        program, expected = self._expected(plan)
        slope, gain = abs(y @ program.A), -float(program.b @ y)
        loose = slope > _UNCANCELLED * (abs(y) @ program.magnitudes)
        factors = np.divide(gain, slope * expected, np.ones(program.width), where=loose)
        return self.enlarged(plan, factors) if factors.max() > 1 else None

    def without_big_ms(self, x: Array | None, cutoff: float) -> Plan | None:
        """A plan that is safe from the program's big Ms, or None if it has none to fear.

        x is a point that a search has found, and the optimum costs at most `cutoff`.
        """
        program = self._job.program
        if not (openers := indicators.opening_entries(program)).any():
            return None
        known = None
        if x is not None:  # A column without a cost may have drifted as far as a big M lets it.
            paid = sizes.costs(program, abs(x))
            known = np.where(paid > _PAID * paid.max(), abs(x), np.nan)
        expected = sizes.estimate(dust.removed(indicators.closed(program, openers)), known)
        if indicators.steepness(program, openers, expected).max() < _BIG_M:
            return None
        program = with_small_big_ms(self.dustless, cutoff).program
        if not self._job.scale:
            return Plan(program, ladders=True)
        left = indicators.steepness(program, indicators.opening_entries(program), expected)
        gentle = indicators.closed(program, left > ladders.GENTLE)
        plan = self.of_sizes(gentle, sizes.estimate(gentle, known))
        return replace(plan, program=program, ladders=True)

    def enlarged(self, plan: Plan, factors: Array) -> Plan:
        program, expected = self._expected(plan)
        return self.of_sizes(program, sizes.enlarge(program, expected, factors))
