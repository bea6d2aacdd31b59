"""Proofs that no point is feasible, which have nothing to spare and need no cone solver."""

from fractions import Fraction

from mincone.sonc.proof import checker
from mincone.sonc.proof.argument import Argument, Multiplier
from mincone.sonc.reading.domain import Domain
from mincone.sonc.solving.circuits.tight import combination
from mincone.sonc.solving.multipliers.frame import Frame

_MAX_ENTRIES = 20_000  # of the exact linear system


def contradictory_limits(frame: Frame, domain: Domain) -> Argument | None:
    """Constants that are false, and limits that leave a variable no room."""
    one, relations = (frame.origin, 0), ["", *(r for _, r in domain.relations)]
    for fact in frame.general:
        terms, relation = frame.facts[fact], relations[fact]
        if not terms and relation == ">":
            return Argument(None, goal=fact)
        if list(terms) == [one] and (terms[one] < 0 or relation == "="):
            return Argument(None, (), (Multiplier((fact,), {one: -1 / terms[one]}),))
    ends: dict[tuple[int, int], tuple[Fraction, bool, int, Fraction]] = {}
    for fact, (terms, relation) in enumerate(domain.relations, 1):
        for (axis, side), limit in checker.limits([(terms, relation)]).items():
            end = (*limit, fact, side / next(c for e, c in terms.items() if any(e)))
            ends[axis, side] = max(ends.get((axis, side), end), end)
    for (axis, side), (low, strict, first, a) in ends.items():
        if (axis, -side) in ends:
            high, _, second, b = ends[axis, -side]
            if low + high > 0:
                both = ((first, a), (second, b))
                return Argument(
                    None, (), tuple(Multiplier((k,), {one: c / (low + high)}) for k, c in both)
                )
            if low + high == 0 and strict:
                return Argument(None, (), (Multiplier((second,), {one: b / a}),), goal=first)
    return None


def cancelling_facts(frame: Frame, domain: Domain) -> Argument | None:
    """Multiples of facts, a strict one among them, whose sum has no term that may be positive.

    This refutes ``x + y < 1, x + y >= 1``, where a solver would find no margin.
    """
    one = frame.origin, 0
    facts = [{one: Fraction(1)}, *frame.facts[1 : len(domain.constraints) + 1]]
    strict = [0, *(k for k, (_, r) in enumerate(domain.relations, 1) if r == ">")]
    rows = {key: at for at, key in enumerate({key: 0 for terms in facts for key in terms})}
    uses = [(k, 1) for k in range(len(facts))] + [(k, -1) for k in sorted(frame.equations)]
    if len(rows) * (len(uses) + len(rows)) > _MAX_ENTRIES:
        return None
    units = {key: max(abs(terms.get(key, Fraction(0))) for terms in facts) for key in rows}
    columns, scales = [], []
    for k, sign in uses:
        sizes = (abs(c) / units[key] for key, c in facts[k].items())
        scales.append(sign / max(sizes, default=Fraction(1)))
        column = {rows[key]: c * scales[-1] / units[key] for key, c in facts[k].items()}
        columns.append(column | ({len(rows): Fraction(1)} if k in strict else {}))
    columns += [{at: Fraction(1)} for (_, mask), at in rows.items() if not mask]
    found = combination(columns, [*[Fraction(0)] * len(rows), Fraction(1)])
    if found is None:
        return None
    amounts = [Fraction(0)] * len(facts)
    for (k, _), scale, amount in zip(uses, scales, found, strict=False):
        amounts[k] += scale * amount
    goal = next(k for k in strict if amounts[k])
    others = (k for k, amount in enumerate(amounts) if amount and k != goal)
    multipliers = tuple(Multiplier((k,), {one: amounts[k] / amounts[goal]}) for k in others)
    return Argument(None, (), multipliers, goal=goal)
