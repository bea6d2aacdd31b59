"""Relations as scaled rows and cones on numbered symbols, ready to be added to a model."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

from mincone.conic.cones import Nonneg, Rotated
from mincone.conic.lowering import quadrature
from mincone.conic.lowering.powers import Lowering, Options
from mincone.conic.thresholds import STEEPEST_CUT, WIDE_LOG_REACH, WIDEST_LOG_REACH
from mincone.conic.transforms import logarithms
from mincone.core.weights import DEFAULT_TOL
from mincone.embedding.hints import Hint
from mincone.embedding.units import ratios
from mincone.model import functions
from mincone.model.functions import Exponential, Logarithm, Product, Relation, Unit

Terms = list[tuple[float, int]]

_SHORT = 20  # Plans for this many entries are kept.


@dataclass(frozen=True)
class Range:
    """Where the cones of one logarithm or exponential are accurate."""

    low: float  # the least and the greatest argument
    high: float
    error: float  # the most that a logarithm is overstated there, or an exponential's share
    covers: bool  # whether the model's bounds keep every candidate inside
    cones: int


@dataclass
class Plan:
    """The symbols are the scaled entries, then the constant 1, then the new variables."""

    nonneg: list[bool]  # for each new variable
    rows: list[tuple[Terms, bool]]  # each is ≥ 0, or = 0 if its flag is set
    cones: list[list[int]]  # (a, b, c) with a·b ≥ c²
    norms: list[list[int]]
    error: float
    ranges: list[Range] = field(default_factory=list)
    relied: list[int] = field(default_factory=list)  # entries whose bounds the rows rest on


class _Template(NamedTuple):
    """One exponential cone. Its symbols are x, y, z and then new ones."""

    nonneg: list[bool]
    rows: list[tuple[Terms, bool]]
    cones: list[list[int]]


@lru_cache(maxsize=256)
def _template(rule: quadrature.Rule) -> _Template:
    program = logarithms.cones_for(rule, 1)
    lines = [[(a, at) for at, a in enumerate(row) if a] for row in program.A.toarray().tolist()]
    nonneg = [False] * (program.width - 3)
    rows = [(lines[at], False) for at in program.rows(Nonneg)]
    cones = []
    for cone in program.rows(Rotated).reshape(-1, 3).tolist():
        members = []
        for place, at in enumerate(cone):
            if lines[at] == [(1.0, 1)]:
                members.append(1)
                continue
            members.append(3 + len(nonneg))
            nonneg.append(place < 2)
            rows.append(([*lines[at], (-1.0, members[-1])], True))
        cones.append(members)
    return _Template(nonneg, rows, cones)


def _approximate(
    function: Logarithm | Exponential, hints: Sequence[Hint], units: Sequence[Unit], tol: float
) -> tuple[quadrature.Rule, Range]:
    centre = math.exp(units[1].shift + units[2].shift)
    low, high = (end / centre for end in ratios(function, hints))
    start = min(low, 0.5) if low >= 1 / WIDEST_LOG_REACH else 1 / WIDE_LOG_REACH
    end = max(high, 2.0) if high <= WIDEST_LOG_REACH else WIDE_LOG_REACH
    # Rounded outwards, so that similar entries share one search for a rule.
    start, end = 2.0 ** math.floor(math.log2(start)), 2.0 ** math.ceil(math.log2(end))
    rule, error = _rule(tol, start, end)
    ends = start * centre, end * centre
    if isinstance(function, Exponential):
        ends = math.log(ends[0]), math.log(ends[1])
    elif hints[1].lower == hints[1].upper and hints[0].lower < hints[0].upper:
        ends = hints[1].lower / ends[1], hints[1].lower / ends[0]  # of y, in an entropy
    return rule, Range(*ends, error, start <= low and high <= end, rule.cones)


@lru_cache(maxsize=4096)
def _rule(tol: float, start: float, end: float) -> tuple[quadrature.Rule, float]:
    rule = quadrature.fewest(tol, start, end, "upper")
    return rule, rule.error(start, end)


def _means(relations: Sequence[Relation], count: int, nonneg: Any, options: Options) -> Plan:
    lowering = Lowering(count, options, nonneg)
    functions.lower(relations, lowering)
    return Plan(
        [True] * lowering.new_variables,
        [
            (list(zip(block.signs.tolist(), row, strict=True)), False)
            for block in lowering.rows
            for row in block.symbols.tolist()
        ],
        lowering.cones.tolist(),
        [row for block in lowering.norms for row in block.tolist()],
        lowering.error,
    )


@lru_cache(maxsize=1024)
def _one(kind: Any, fields: Any, entries: tuple[int, ...], nonneg: Any, options: Options) -> Plan:
    """Calls in a loop mostly state one function, again and again."""
    return _means([Relation(kind(*fields), entries)], len(entries), nonneg, options)


def plan(
    relations: Sequence[Relation],
    hints: Sequence[Hint],
    units: Sequence[Unit],
    nonneg: Sequence[int],
    options: Options,
) -> Plan:
    """No two relations share an entry. `nonneg` lists the entries that a bound keeps ≥ 0."""
    if len(relations) == 1 and len(units) <= _SHORT:
        function, entries = relations[0]
        fields = tuple(getattr(function, each.name) for each in dataclasses.fields(function))
        kind: Any = type(function)
        kept = _one(kind, fields, entries, tuple(nonneg), options.checked())
        result = Plan(list(kept.nonneg), list(kept.rows), list(kept.cones), kept.norms, kept.error)
    else:
        result = _means(relations, len(units), nonneg, options)
    for function, entries in relations:
        if not isinstance(function, Logarithm | Exponential):
            continue
        tol = DEFAULT_TOL if options.checked().tol is None else options.tol
        own = [hints[at] for at in entries], [units[at] for at in entries]
        rule, covered = _approximate(function, *own, float(tol or 0))
        template, first = _template(rule), len(units) + 1 + len(result.nonneg)
        symbols = functions.exp_entries(function, entries)
        symbols += range(first, first + len(template.nonneg))
        result.nonneg += template.nonneg
        result.rows += [([(a, symbols[at]) for a, at in row], eq) for row, eq in template.rows]
        result.cones += [[symbols[at] for at in cone] for cone in template.cones]
        result.ranges.append(covered)
        result.error = max(result.error, covered.error)
    return result


def close(found: Plan, relation: Relation, boxes: Sequence[Hint], units: Sequence[Unit]) -> None:
    """Add rows that hold the cones shut where a count is 0, for the reason that `cuts` gives.

    `boxes` are the bounds of the relation's entries, and `units` those of all entries.
    """
    function, (*x, t) = relation
    for place, (at, box) in enumerate(zip(x, boxes, strict=False)):
        if not box.step or box.lower > 0:
            continue
        if isinstance(function, Logarithm) and place == 1:
            if boxes[0].lower > 0:  # Then z cannot be 0.
                found.rows.append(([(1.0, at), (-box.step / units[at].size, len(units))], False))
                found.relied += x
        elif isinstance(function, Logarithm | Product) and not function.above:
            if isinstance(function, Product) and not 0 < function.exponents[place] < 1:
                continue
            first = [*boxes[:place], Hint(box.step, box.step), *boxes[place + 1 : -1]]
            slope = function.span(first)[1] / box.step - units[t].shift
            slope *= units[at].size / units[t].size
            if abs(slope) < STEEPEST_CUT:
                found.rows.append(([(slope, at), (-1.0, t)], False))
                found.relied += x
