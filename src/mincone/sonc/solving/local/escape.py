"""Proofs of unboundedness under constraints: a feasible curve along which the objective falls.

Each coordinate is a sum of powers of t, and so is each polynomial along the curve. Its sign for
large t is that of its leading coefficient, which is found exactly. Floats only suggest curves.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import flint
import numpy as np

from mincone.control import Clock
from mincone.solvers import highs
from mincone.sonc.proof.balls import precision, rational, to_ball
from mincone.sonc.proof.witness import MAX_RADIUS, Sparse, sparse_terms
from mincone.sonc.reading.domain import Domain
from mincone.sonc.reading.polynomial import Polynomial
from mincone.sonc.solving.circuits.support import Array, as_matrix
from mincone.sonc.solving.local.descent import clipped
from mincone.sonc.solving.local.feasible import PointSearch
from mincone.sonc.solving.multipliers.frame import Frame

Series = dict[Any, Any]  # the coefficient, a rational or a ball, of each power of t

_MAX_WORK = 60_000  # terms, summed over all curves
_MAX_DEGREE = 40  # to which a sum is raised


def _times(left: Series, right: Series) -> Series:
    product: Series = {}
    for (p, a), (q, b) in itertools.product(left.items(), right.items()):
        product[p + q] = product.get(p + q, 0) + a * b
    return product


def _power(base: Series, e: Any) -> Series:
    base = {p: c for p, c in base.items() if not c == 0}  # noqa: SIM201 (a ball may be neither)
    if len(base) == 1:
        ((p, c),) = base.items()
        if type(e) is int and abs(e) <= 1000:
            return {p * e: c**e}
        return {p * e: c if c == 1 else flint.arb(c) ** (e if type(e) is int else to_ball(e))}
    if type(e) is not int or (not 0 < e * len(base) <= 2 * _MAX_DEGREE and (base or e < 0)):
        raise ArithmeticError
    result = base
    for _ in range(e - 1 if base else 0):
        result = _times(result, base)
    return result


def _along(terms: Sparse, curve: Sequence[Series]) -> Series:
    total: Series = {}
    for c, powers in terms:
        product = {0: rational(c)}
        for axis, e in powers:
            product = _times(product, _power(curve[axis], e))
        for p, value in product.items():
            total[p] = total.get(p, 0) + value
    return total


def _leading(series: Series) -> tuple[Any, int]:
    """The highest power and its sign, which is 0 only if the series vanishes."""
    for p in sorted(series, reverse=True):
        if series[p] > 0 or series[p] < 0:
            return p, 1 if series[p] > 0 else -1
        if not series[p] == 0:
            raise ArithmeticError
    return 0, 0


def _escapes(objective: Sparse, constraints: list[tuple[Sparse, str]], curve: list[Series]) -> bool:
    try:
        power, sign = _leading(_along(objective, curve))
        allowed = {">=": (0, 1), ">": (1,), "=": (0,)}
        return power > 0 > sign and all(
            _leading(_along(g, curve))[1] in allowed[r] for g, r in constraints
        )
    except ArithmeticError:
        return False


def _solved(constraints: list[tuple[Sparse, str]], curve: list[Series]) -> list[Series]:
    """With each equation solved for a variable that it holds only as a linear term."""
    curve, used = list(curve), set()
    for terms, relation in constraints:
        axes = [axis for _, powers in terms for axis, _ in powers]
        for at, (c, powers) in enumerate(terms if relation == "=" else ()):
            if (
                len(powers) == 1
                and powers[0][1] == 1
                and axes.count(axis := powers[0][0]) == 1
                and axis not in used
            ):
                rest = [(-value / c, own) for value, own in terms[:at] + terms[at + 1 :]]
                try:
                    curve[axis] = _along(rest, curve)
                except ArithmeticError:
                    return curve
                used.update(axes)
                break
    return curve


def _whole_direction(direction: Array, denominator: int) -> list[int]:
    top = np.abs(direction).max(initial=0) or 1
    parts = [Fraction(v / top).limit_denominator(denominator) for v in direction.tolist()]
    scale = math.lcm(*(part.denominator for part in parts))
    return [int(part * scale) for part in parts]


def _growth_rates(frame: Frame, clock: Clock) -> Iterator[list[int]]:
    """Rates w for which one term that may be negative outgrows the others within the caps."""
    length = len(frame.shift)
    caps = as_matrix([step for cap in frame.caps for step in cap.directions], length)
    # The two terms of an equation must grow alike.
    ties = [
        np.subtract(*(e for e, _ in frame.facts[k]))
        for k in frame.equations
        if len(frame.facts[k]) == 2
    ]
    caps = np.vstack([caps, *ties, *(-tie for tie in ties)]).astype(float)
    good = as_matrix(
        [frame.origin, *(e for (e, m), c in frame.objective.items() if c > 0 and not m)], length
    )
    bad = [e for (e, mask), c in frame.objective.items() if c < 0 or mask]
    for point in sorted(bad, key=sum, reverse=True)[:10]:
        rows = np.vstack([good - np.array(point, float), caps])
        for strict in (1, 0):
            right = np.concatenate([[-1], np.full(len(good) - 1, -strict), np.zeros(len(caps))])
            both = np.hstack([rows, -rows])
            found = highs.vertex(np.ones(2 * length), both, right, (0, np.inf), clock.remaining)
            if found is not None:
                yield _whole_direction(found[:length] - found[length:], 1000)
                break


def _recession(
    polynomial: Polynomial, domain: Domain, rng: Any, clock: Clock
) -> Iterator[list[int]]:
    """Directions that the linear constraints allow."""
    length = len(polynomial.variables)

    def slope(terms: Any) -> Array:
        row = np.zeros(length)
        for c, powers in sparse_terms(terms):
            if len(powers) == 1 and powers[0][1] == 1:
                row[powers[0][0]] = clipped(c)
        return row / (np.abs(row).max() or 1)

    rows = [np.zeros(length)]
    for terms, relation in domain.relations:
        if all(sum(map(abs, e)) <= 1 for e in terms):
            rows += [-slope(terms), slope(terms)][: 1 + (relation == "=")]
    for costs in (slope(polynomial.terms), *rng.normal(size=(4, length))):
        found = highs.vertex(costs, np.array(rows), np.zeros(len(rows)), (-1, 1), clock.remaining)
        if found is not None and found.any():
            yield _whole_direction(found, 10**6)


def _curves(
    polynomial: Polynomial, domain: Domain, frame: Frame, search: PointSearch, clock: Clock
) -> Iterator[list[Series]]:
    length, rng = len(polynomial.variables), np.random.default_rng(0)
    terrain = search.terrain
    points = [np.full(length, v).clip(terrain.low, terrain.high) for v in (1.0, 0.0, -1.0)]
    points += [np.array(search.best.point)] if search.best.point else []
    bases = [list(map(rational, search.simplified(x, 1e-9, np.zeros(length)))) for x in points]
    bases += [list(map(rational, x.tolist())) for x in points[3:]]
    ends = [end for end in search.ends if end.any()][:6]
    rays = [_whole_direction(end, d) for end in ends for d in (4, 1000)]
    rates = [_whole_direction(np.log(np.abs(end).clip(min=1e-300)) * (end != 0), 3) for end in ends]
    for ray in itertools.chain(rays, _recession(polynomial, domain, rng, clock)):
        yield from (
            [{0: p, 1: flint.fmpq(d)} for p, d in zip(base, ray, strict=True)] for base in bases
        )
    rates += _growth_rates(frame, clock)
    for rate, base in itertools.product(rates, bases):
        yield [{w: p} for p, w in zip(base, rate, strict=True)]
    for axis, sign, base in itertools.product(range(length), (1, -1), bases):
        yield [{0: p, 1: flint.fmpq(sign * (i == axis))} for i, p in enumerate(base)]
    factors = [
        flint.fmpq(s * a, b)
        for s in (1, 1, -1)
        for a, b in ((1, 1), (1, 1), (2, 1), (1, 2), (99, 1), (1, 99))
    ]
    for turn in range(300):
        rate = (
            rates[turn % len(rates)] if rates and turn % 2 else rng.integers(-1, 3, length).tolist()
        )
        base, picks = bases[turn // 2 % len(bases)], rng.integers(len(factors), size=length)
        curve = []
        for axis, (p, w, pick) in enumerate(zip(base, rate, picks, strict=True)):
            sign = frame.signs.get(axis)
            moving = w and not (len(frame.boxes.get(axis, ())) == 2 and w > 0)
            curve.append(
                {w: abs(factors[pick]) * sign if sign else factors[pick]} if moving else {0: p}
            )
        yield curve


def proves_escape(
    polynomial: Polynomial, domain: Domain, frame: Frame, search: PointSearch, clock: Clock
) -> bool:
    """Whether a curve is found that ends up feasible, with the objective falling without end."""
    objective = sparse_terms(polynomial.terms)
    constraints = [(sparse_terms(g), relation) for g, relation in domain.relations]
    # The variables of the equations may rest at the solution that lies next to the best point.
    tied = {i for g, r in constraints if r == "=" for _, powers in g for i, _ in powers}
    others = [(g, r) for g, r in constraints if any(i not in tied for _, own in g for i, _ in own)]
    with precision(256):
        near = 1 + flint.arb(0, 2 * MAX_RADIUS)
        resting = {i: {0: near * search.best.point[i]} for i in tied} if search.best.point else {}
    count = max(30, _MAX_WORK // (len(objective) + sum(len(g) for g, _ in constraints)))
    for curve in itertools.islice(_curves(polynomial, domain, frame, search, clock), count):
        if not clock.tick("looking for a way down"):
            break
        with precision(256):
            if _escapes(objective, constraints, curve):
                return True
            if tied and _escapes(objective, constraints, _solved(constraints, curve)):
                return True
            if resting and _escapes(
                objective, others, [resting.get(i, x) for i, x in enumerate(curve)]
            ):
                return True
    return False
