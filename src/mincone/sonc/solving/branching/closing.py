"""Closing the gap that the proofs on the whole domain have left."""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from mincone.sonc.proof import checker
from mincone.sonc.solving.branching import ends
from mincone.sonc.solving.branching.lifting import Lifting, expansion_size, missing
from mincone.sonc.solving.branching.tree import Tree
from mincone.sonc.solving.job import Effort, Job
from mincone.sonc.solving.settings import SETTINGS
from mincone.sonc.solving.standing import Standing
from mincone.sonc.solving.timing import Clocks

_LARGEST = 1e150  # of a term on the first box, so that floats hold their products


class Branched(NamedTuple):
    bound: Fraction | None  # None: no point is feasible
    fields: dict[str, Any]  # of the certificate


def branch(job: Job, standing: Standing, effort: Effort, clocks: Clocks) -> Branched | str:
    """The tree, or why there is none."""
    polynomial, domain = job.polynomial, job.domain
    if expansion_size(polynomial, domain) > SETTINGS.box_terms:
        return f"on a box it has more than the limit of {SETTINGS.box_terms:,} terms"
    search = standing.search
    claim = domain.claim(polynomial)
    value = search.best.value
    # Well above the best value, so that the points below it fill a volume.
    ceiling = Fraction(value + 0.01 * standing.size) if math.isfinite(value) else None
    box, nodes = ends.derived(claim, ceiling, clocks)
    if wanting := sorted({claim.variables[axis] for axis, _ in missing(claim, box)}):
        return f"no limits were found for {', '.join(wanting[:10])}"
    if any(low > high for low, high in box):
        return "its limits contradict each other"
    try:
        lifting = Lifting(polynomial, domain, box)
        with np.errstate(all="ignore"):
            sizes = lifting.on(*np.array(box, float).reshape(-1, 2).T)[1]
    except (OverflowError, checker.Invalid):
        sizes = np.array([np.inf])
    if not (sizes < _LARGEST).all():
        return "its terms are too large for floats"

    step = float(job.step)  # A bound that is less than this below a value is raised to it.

    def level() -> float:
        best, room = search.best.value, max((effort.gap or 0) / 2 * standing.size, 0.99 * step)
        enough = best - room if math.isfinite(best) else math.inf
        if job.target is None:
            return enough
        least = float(job.rounded(job.target, job.source.claim.strict))
        if step:
            return least - 0.99 * step if best >= least else -math.inf
        # Floats lose a little on each box, so a tie is beyond the tree.
        return min(enough, least + room) if enough > least else -math.inf

    tree = Tree(lifting, claim, box, search, level, clocks.search)
    tree.run(effort.proofs)
    bound = min(tree.bound(), search.best.value, math.inf if ceiling is None else float(ceiling))
    if not bound > -math.inf:
        return "no box gave a bound"
    fields = tree.fields(bound)
    return Branched(
        Fraction(bound) if bound < math.inf else None, fields | {"tree": nodes + fields["tree"]}
    )
