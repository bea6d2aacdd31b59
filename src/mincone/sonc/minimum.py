"""The steps towards a bound, in order: circuits, multipliers and squares, and the tree."""

import math
import sys
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from mincone.control import Clock
from mincone.errors import LimitError
from mincone.sonc.proof import certificate
from mincone.sonc.proof.argument import Argument
from mincone.sonc.result import Result
from mincone.sonc.solving.branching.closing import Branched, branch
from mincone.sonc.solving.branching.lifting import expansion_size
from mincone.sonc.solving.circuits.support import Overdue
from mincone.sonc.solving.circuits.unconstrained import decompose
from mincone.sonc.solving.hierarchy import Hierarchy, is_small
from mincone.sonc.solving.job import Effort, Job
from mincone.sonc.solving.settings import SETTINGS
from mincone.sonc.solving.standing import Standing
from mincone.sonc.solving.timing import Clocks


def _float_below(value: Fraction) -> float:
    if value < -sys.float_info.max:
        raise LimitError("the bound is below the range of a float; scale the polynomial")
    nearest = float(min(value, Fraction(sys.float_info.max)))
    return nearest if nearest <= value else math.nextafter(nearest, -math.inf)


def _conclude(
    result: Result,
    job: Job,
    arguments: list[tuple[Argument, int]],
    estimate: Fraction | None,
    certify: bool,
    clock: Clock,
) -> Result:
    """The result with the last argument that the checker accepts, or else with the estimate."""
    for argument, level in reversed(arguments):
        bound = None if argument.bound is None else job.rounded(argument.bound)
        if bound is not None and not (certify and job.suffices(argument.bound)):
            return replace(result, bound=_float_below(bound), status="numeric", level=level)
        text = None
        with suppress(Overdue):
            text = certificate.write_argument(job.source, argument, clock)
        if text is not None:
            return replace(
                result,
                bound=math.inf if bound is None else _float_below(bound),
                status="infeasible" if bound is None else "certified",
                exact_bound=bound,
                certificate=text,
                level=level,
                _pieces=argument.pieces,
                _argument=argument,
            )
        result = replace(result, converged=False)
        estimate = (
            estimate if bound is None else bound if estimate is None else max(bound, estimate)
        )
    if estimate is None:
        return result
    return replace(result, bound=_float_below(estimate), status="numeric")


def _split(result: Result, job: Job, standing: Standing, effort: Effort, clocks: Clocks) -> Result:
    """The result with the tree's bound, if that is better and the checker accepts it."""
    found: Branched | str = "the search was stopped"
    with suppress(Overdue, KeyboardInterrupt):
        found = branch(job, standing, effort, clocks)
    result = replace(result, _found=standing.search.best)
    if isinstance(found, str):
        return replace(result, notes=(*result.notes, f"the domain was not split: {found}"))
    exact = None if found.bound is None else job.rounded(found.bound)
    bound, text = math.inf if exact is None else _float_below(exact), None
    certify = effort.certify and job.suffices(found.bound)
    if bound <= result.bound and (result.certificate or not certify):
        return result
    if certify or exact is None:
        with suppress(Overdue, KeyboardInterrupt):
            text = certificate.write_tree(job.source, *found, clocks.proof)
        if text is None:
            return replace(result, notes=(*result.notes, "the tree's proof was not completed"))
    return replace(
        result,
        bound=bound,
        status="infeasible" if exact is None else "certified" if text else "numeric",
        converged=bound >= result.value - (effort.gap or 0) * standing.size,
        exact_bound=exact if text else None,
        certificate=text,
        boxes=sum("split" in node for node in found.fields["tree"]) + 1,
        level=0,
        _pieces=(),
        _argument=None,
    )


def solve(job: Job, effort: Effort, clocks: Clocks) -> Result:
    """The result is in the job's own variables."""
    polynomial, domain, (level, gap, _, certify, cones) = job.polynomial, job.domain, effort
    result = Result(
        -math.inf,
        "no-bound",
        False,
        polynomial,
        constraints=domain.constraints,
        notes=polynomial.notes,
    )
    start = None
    if not domain.constraints:
        splits = gap is not None and expansion_size(polynomial, domain) <= SETTINGS.box_terms
        refine = bool(level or splits or domain.integers or job.target is not None)
        refine = cones is None and (refine or is_small(polynomial, level, True))
        start = decompose(polynomial.terms, polynomial.origin, cones, certify or refine, clocks)
        if cones is None and not refine and start.estimate is None:
            refine = is_small(polynomial, level, False)
        result = replace(result, converged=start.converged, _guess=start.guess)
        if start.unbounded and not domain.integers and job.target is None:
            return replace(result, status="unbounded", _seconds=clocks.proof.remaining)
        if not refine:
            arguments = (
                [(start.argument, 0)]
                if start.argument and (certify or start.estimate is None)
                else []
            )
            result = _conclude(result, job, arguments, start.estimate, certify, clocks.proof)
            return replace(result, _seconds=clocks.proof.remaining)
    hierarchy = None
    with suppress(Overdue):
        hierarchy = None if clocks.first.expired else Hierarchy(job, level, clocks, gap=gap or 0)
    if hierarchy is None:
        arguments = [(start.argument, 0)] if start and start.argument else []
        found = None if start and not domain.integers else (None, math.inf)
        result = replace(result, converged=False, _seconds=0, _found=found)
        return _conclude(result, job, arguments, None, certify, clocks.proof)
    hierarchy.run(start)
    standing = hierarchy.standing
    result = replace(
        result,
        converged=hierarchy.converged,
        notes=(*result.notes, *hierarchy.notes),
        _found=standing.search.best,
    )
    if standing.unbounded:
        return replace(result, status="unbounded")
    estimate = start.estimate if start else None
    result = _conclude(result, job, standing.arguments, estimate, certify, clocks.proof)
    is_settled = job.target is not None and (result.certificate or result.value < job.target)
    if gap is None or is_settled or result.gap <= gap * standing.size or clocks.search.expired:
        return result
    return _split(result, job, standing, effort, clocks)
