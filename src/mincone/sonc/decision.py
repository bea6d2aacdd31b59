"""Whether a polynomial is nonnegative, or positive, where the answer may hang on a tie."""

from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from mincone.sonc import minimum
from mincone.sonc.proof import certificate, checker
from mincone.sonc.reading.domain import problem_of
from mincone.sonc.solving.circuits.support import Overdue
from mincone.sonc.solving.gram import search
from mincone.sonc.solving.gram.ring import Ring
from mincone.sonc.solving.job import Effort, Job
from mincone.sonc.solving.multipliers.frame import frame_of
from mincone.sonc.solving.settings import SETTINGS
from mincone.sonc.solving.timing import Clocks


class Decision(NamedTuple):
    certificate: str | None
    points: list[tuple[float, ...]]  # the lowest that were found, in the user's variables


def _claim(job: Job) -> checker.Claim:
    return job.domain.claim(job.polynomial, job.target, job.source.claim.strict)


def _at_one_scale(job: Job) -> Job | None:
    try:
        claim = checker.scaled(_claim(job))
        checker.check_defined(claim, 3)
    except checker.Invalid:
        return None
    stated = job.domain.relations[: len(job.domain.relations) - job.domain.implied]
    if claim.constraints[1 : len(stated) + 1] != stated:  # It would be a stronger claim.
        return None
    polynomial, domain = problem_of(claim, len(claim.constraints) - len(stated) - 1)
    return replace(
        job, polynomial=polynomial, domain=domain, source=job.source._replace(scaled=True)
    )


def _by_squares(jobs: list[Job], entries: range, clocks: Clocks) -> str | None:
    """Tries the shapes of all jobs that have so many entries, the small ones first."""
    ladders = []
    for job in jobs:
        zeros = [Fraction(0)] * len(job.polynomial.variables)
        logs = (
            np.zeros(len(zeros))
            if job.source.scaled
            else frame_of(job.polynomial, job.domain).centre
        )
        ring = Ring(_claim(job), job.domain.implied, zeros, logs)
        shapes = search.refuting_shapes(ring, entries.stop - 1, clocks.search)
        ladders.append([(job, ring, shape) for shape in shapes if shape.entries in entries])
    rungs = [rung for own in zip_longest(*ladders) for rung in own if rung]
    for job, ring, shape in sorted(rungs, key=lambda rung: rung[2].entries):
        argument = search.refutation(ring, shape, clocks.search)
        if argument and (text := certificate.write_argument(job.source, argument, clocks.proof)):
            return text
    return None


def decide(job: Job, clocks: Clocks) -> Decision:
    """For a job with a target of 0. Quick steps come first, and a low point ends the search."""
    jobs, points = [job, *filter(None, [_at_one_scale(job)])], list[tuple[float, ...]]()
    proofs = SETTINGS.proofs if clocks.search.limited else SETTINGS.unasked_proofs
    small = SETTINGS.gram_entries // 2
    steps: list[Effort | range] = [
        Effort(level=0),
        range(small),
        Effort(gap=SETTINGS.branching_gap, proofs=proofs),
        range(small, SETTINGS.most_gram_entries),
    ]
    with suppress(Overdue):
        for step in steps:
            if isinstance(step, range):
                if text := _by_squares(jobs, step, clocks):
                    return Decision(text, points)
                continue
            for own in jobs if step.level == 0 else jobs[-1:]:
                found = minimum.solve(own, step, clocks)
                if (point := own.point(found.point)) is not None:
                    points.append(point)
                if found.certificate or found.value < 0 or clocks.search.expired:
                    return Decision(found.certificate, points[::-1])
    return Decision(None, points[::-1])
