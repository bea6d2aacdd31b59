"""Limits for the variables that lack them, from the constraints and the best value."""

from fractions import Fraction
from typing import Any

from mincone.sonc.proof import certificate, checker
from mincone.sonc.proof.checker import Box, Claim
from mincone.sonc.reading.domain import Constraint, Domain
from mincone.sonc.reading.polynomial import Polynomial
from mincone.sonc.solving.branching.lifting import missing
from mincone.sonc.solving.hierarchy import Hierarchy
from mincone.sonc.solving.job import Job
from mincone.sonc.solving.settings import SETTINGS
from mincone.sonc.solving.timing import Clocks


def _limit(
    claim: Claim,
    box: Box,
    axis: int,
    side: int,
    level: Fraction | None,
    depth: int | None,
    clocks: Clocks,
) -> dict[str, Any] | None:
    names, (low, high) = tuple(claim.variables), box[axis]
    goal = Polynomial(names, checker.linear(len(box), axis, side))
    relations = checker.constraints_on(claim, box, level)
    domain = Domain(tuple(Constraint(Polynomial(names, g), r) for g, r in relations))
    hierarchy = Hierarchy(Job.plain(goal, domain), depth, clocks, any_bound=True)
    hierarchy.run()
    for argument, _ in reversed(hierarchy.standing.arguments):
        if argument.bound is None:
            continue
        value = side * argument.bound
        old, other = (low, high)[::side]
        if (old is None or side * old < side * value) and (
            other is None or side * value <= side * other
        ):
            proof = {
                "level": certificate.number(level),
                **certificate.contradiction(argument, len(box)),
            }
            try:
                checker.check_argument(
                    claim._replace(bound=level), box, proof, (axis, side, value), bool
                )
            except checker.Invalid:
                continue
            return {"axis": axis, "side": side, "at": certificate.number(value), **proof}
    return None


def derived(
    claim: Claim, level: Fraction | None, clocks: Clocks
) -> tuple[Box, list[dict[str, Any]]]:
    """A box that holds all feasible points below the level, and the nodes that prove it.

    Some limits may still be `missing`.
    """
    box, depth = checker.box_of(claim), 0
    nodes: list[dict[str, Any]] = []
    # Each way is a level, and that of the multipliers. None rises within the usual budget.
    ways: list[tuple[Fraction | None, int | None]] = [(level, 0), (level, None)]
    if (
        claim.constraints
        and level is not None
        and len(box) * len(claim.terms) > SETTINGS.limits_alone
    ):
        ways.insert(0, (None, 0))
    while depth < len(ways) and (wanted := list(missing(claim, box))):
        before = len(nodes)
        for axis, side in wanted:
            if not clocks.search.tick(f"looking for limits on {claim.variables[axis]}"):
                return box, nodes
            if step := _limit(claim, box, axis, side, *ways[depth], clocks):
                nodes.append({"limits": [step]})
                box = checker.narrowed(claim, box, axis, side, Fraction(step["at"]))
        depth = 0 if len(nodes) > before else depth + 1
    return box, nodes
