"""Rounding as part of the search: choosing among nearby weights by the cones that they need."""

import heapq
import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from mincone.core.bounds import lower_bound
from mincone.core.search import cache, kernel, rounding
from mincone.core.search.auto import EFFORTS
from mincone.core.search.found import Integers, Packed
from mincone.core.search.greedy import greedy
from mincone.core.search.methods import Search, plan
from mincone.core.search.placing import descending
from mincone.core.weights import check_searchable, error_ratio, relative_error
from mincone.errors import InputError, LimitError


class Job(NamedTuple):
    weights: Integers  # three or more, positive, coprime and descending
    exact: bool  # whether the unrounded weights are worth a search; floats' rarely are
    tol: Fraction


class Rounded(NamedTuple):
    weights: Integers  # in the job's order
    found: Packed | None  # for the same weights in descending order; None beyond the limits

    @property
    def size(self) -> float:
        return math.inf if self.found is None else self.found.size


def judge_for(search: Search) -> Search:
    """A quick method that `search` is never worse than."""
    method = search.method.replace("traversal", "greedy")
    # A dozen searches at high effort would cost a dozen times more, for little gain.
    effort = search.effort.replace("high", "default")
    return replace(search, method=method if method.startswith("greedy") else "auto", effort=effort)


def _judged(weights: Integers, search: Search) -> Rounded:
    try:
        return Rounded(weights, judge_for(search).many([descending(weights)])[0])
    except LimitError:
        return Rounded(weights, None)


def plain_within_tolerance(job: Job, search: Search) -> Rounded:
    """For numbers of any size and tolerances however small."""
    weights, effort = job.weights, EFFORTS[search.effort]
    count = max(1, effort.roundings * 32 // max(32, len(weights)))
    rough: dict[Integers, int] = {}
    for candidate in rounding.candidates(weights, job.tol, count):
        if candidate not in rough:
            check_searchable(candidate)
            rough[candidate] = len(greedy(descending(candidate), "power-two", search.clock))
        if not search.clock.tick("rounding"):
            break
    finalists = min(count, effort.finalists)
    # Greedy misjudges small totals, where cycles help, so the smallest go through as well.
    shortlist = {
        *heapq.nsmallest(finalists, rough, key=rough.__getitem__),
        *heapq.nsmallest(4 * finalists if len(weights) < 7 else 0, rough, key=sum),
    }
    return min(
        (_judged(candidate, search) for candidate in sorted(shortlist)),
        key=lambda each: (each.size, relative_error(weights, each.weights)),
    )


def _is_within(job: Job, rounded: Integers) -> bool:
    change, scale = error_ratio(job.weights, rounded)
    return change * job.tol.denominator <= job.tol.numerator * scale


def _within_tolerance(jobs: list[Job], search: Search) -> list[Rounded]:
    judge, effort = judge_for(search), EFFORTS[search.effort]
    proposals = kernel.native.round(
        [(rounding.shares(job.weights), rounding.as_double(job.tol)) for job in jobs],
        plan(judge.method, judge.effort),
        effort.roundings,
        effort.finalists,
        *kernel.pace(len(jobs), search.clock, "rounding"),
    )
    results = []
    for job, proposal in zip(jobs, proposals, strict=True):
        if proposal and _is_within(job, proposal[0]):
            best = Rounded(proposal[0], Packed(*proposal[1:]))
        else:
            best = plain_within_tolerance(job, search)
        if job.exact and lower_bound(job.weights) <= best.size:
            best = min(_judged(job.weights, search), best, key=lambda each: each.size)
        results.append(best)
    return results


def within_tolerance(jobs: Sequence[Job], search: Search) -> list[Rounded]:
    """For each job, the weights within its relative `tol` that needed the fewest cones."""
    return cache.remember(
        ("rounding", search.method, search.effort),
        jobs,
        lambda missing: _within_tolerance(missing, search),
        lambda job, best: (
            2 * cache.bytes_of(job.weights) + len(best.found.cones if best.found else b"")
        ),
        search.repeats,
    )


def _log2(value: Fraction) -> float:
    """To within 0.09, and the same on every platform."""
    shift = value.numerator.bit_length() - value.denominator.bit_length() - 1
    rest = float(value / Fraction(2) ** shift)
    return shift + (rest - 1 if rest < 2 else rest / 2)


def _exp2(exponent: float) -> Fraction:
    """The inverse of `_log2`."""
    return Fraction(2) ** math.floor(exponent) * Fraction(1 + exponent % 1)


def within_cones(weights: Integers, exact: bool, cones: int, search: Search) -> Rounded:
    """The most accurate weights found that need at most this many cones."""
    if cones < len(weights) - 1:
        raise InputError(
            f"no weights fit max_cones={cones}: "
            f"{len(weights)} positive weights need at least {len(weights) - 1}"
        )
    if len(weights) == 2:
        return Rounded(rounding.best_pair(weights, cones), None)
    if lower_bound(weights) <= cones and (best := _judged(weights, search)).size <= cones:
        return best
    best = Rounded(rounding.huffman(weights), None)
    # Bisect on the logarithm of the tolerance.
    fits = _log2(relative_error(weights, best.weights))
    fails = min(fits, 0) - 2.0 * min(
        cones + 2, 16 * cones // len(weights), sum(weights).bit_length()
    )
    while fits - fails > 0.1 and search.clock.tick("rounding"):
        middle = (fits + fails) / 2
        [candidate] = within_tolerance([Job(weights, exact, _exp2(middle))], search)
        if candidate.size <= cones:
            best, fits = candidate, _log2(relative_error(weights, candidate.weights))
        else:
            fails = middle
    return best
